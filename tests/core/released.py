"""Small nets, and what a release stored of them.

`format_1.zip` was written by ``python tests/core/released.py tests/core/format_1`` with pp_inertia 0.1.0
(commit 447f924) installed, and `format_2.zip` likewise with commit e6d9533.
Write such an archive with each release, and never write one again.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import pandapower as pp
import pandas as pd

import pp_inertia as ppi

SECURED = {"secure": ("rocof", "nadir")}
VARIANTS = {
    "plain": {},
    "must-run": {"inertia": "rmr", "pricing": "mp"},
    "secured": SECURED,
    "too much": {"min_inertia_mws": 1e5},
}


def mixed():
    """Every kind of element that the release scheduled."""
    net = pp.create_empty_network(f_hz=50)
    north, south = pp.create_buses(net, 2, 220)
    low = pp.create_bus(net, 110)
    pp.create_line_from_parameters(net, north, south, 1, 0, 10, 0, 0.3, max_loading_percent=100)
    pp.create_transformer_from_parameters(net, south, low, 400, 220, 110, 0.2, 12, 0, 0)
    pp.create_dcline(net, north, south, 0, 2, 0, 1, 1, max_p_mw=20)
    for i in range(5):
        data = {"h_s": 5 + i, "min_up_h": 2, "ramp_up_mw_per_h": 40, "startup_cost_eur": 200}
        pp.create_gen(net, i % 2, 0, min_p_mw=10, max_p_mw=90, controllable=True, **data)
        pp.create_poly_cost(net, i, "gen", 20 + 5 * i, cp0_eur=100, cp2_eur_per_mw2=0.01)
    pp.create_pwl_cost(
        net, pp.create_ext_grid(net, north, min_p_mw=0, max_p_mw=15), "ext_grid", [[0, 15, 33]]
    )
    pp.create_sgen(net, low, 0, type="PV", h_s=3, deload=0.05, error_std=0.1)
    pp.create_sgen(net, low, 4)
    pp.create_load(net, low, 0, min_p_mw=0, max_p_mw=500)  # not controllable, so the limits mean nothing
    pp.create_storage(net, low, 0, 30, soc_percent=50, min_p_mw=-10, max_p_mw=10, efficiency=0.9, h_max_s=6)
    ppi.set_profile(net, "load", "p_mw", pd.DataFrame({0: [110, 130, 160, 140]}))
    ppi.set_profile(net, "sgen", "p_mw", pd.DataFrame({0: [0, 20, 40, 10]}))
    limits = {"rocof_max_hz_per_s": 1.0, "nadir_max_hz": 1.0, "penalty_load_eur_per_mwh": 1000}
    ppi.set_options(net, min_inertia_mws=1200, reserve_mw=10, mip_gap=1e-6, solver="highs", **limits)
    return net


def timed():
    net = mixed()
    hours = pd.date_range("2030-06-01", periods=4, freq="30min")
    ppi.set_profile(net, "load", "p_mw", pd.DataFrame({0: [110, 130, 160, 140]}, hours))
    return net


def outage():
    """The release made the failing unit ramp down beforehand."""
    net = mixed()
    net.gen["ramp_down_mw_per_h"] = 10.0
    ppi.set_profile(net, "gen", "in_service", pd.DataFrame({0: [True, True, True, False]}))
    return net


def bidding():
    """The release held this load at its `p_mw`."""
    net = mixed()
    pp.create_poly_cost(
        net, pp.create_load(net, 0, 5, min_p_mw=0, max_p_mw=9, controllable=True), "load", -90
    )
    return net


def held_storage():
    """The release scheduled it."""
    net = mixed()
    net.storage["controllable"] = False
    return net


def surveyed():
    """With columns of pandapower's that the second release did not read."""
    net = timed()
    net.gen["xdss_pu"], net.bus["area"] = 0.2, [1, 2, 2]
    net.line = net.line.assign(r_ohm_per_km=1.0, max_loading_percent_nminus1=120.0, parallel=2)
    return net


def pumped():
    """The second release gave this storage no inertia."""
    net = mixed()
    net.storage = net.storage.drop(columns="h_max_s").assign(h_s=4.0)
    return net


def write_format_2(folder):
    for make, options in ((surveyed, SECURED), (pumped, {})):
        ppi.run_iauc(net := make(), **options)
        pp.to_json(net, str(folder / f"{make.__name__}.json"))


def write_format_1(folder):
    for make in (mixed, timed, outage, bidding, held_storage):
        ppi.run_iauc(net := make())
        pp.to_json(net, str(folder / f"{make.__name__}.json"))
        ppi.run_study(make(), VARIANTS if make is mixed else None, folder=folder / "study", workers=1)
    ppi.run_iauc(net := timed(), **SECURED)
    pp.to_json(net, str(folder / "secured.json"))
    pp.to_excel(net, str(folder / "secured.xlsx"))
    ppi.run_rolling(net := mixed(), 2, 1, folder=folder / "rolling")
    pp.to_json(net, str(folder / "rolling.json"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        globals()[f"write_{Path(sys.argv[1]).name}"](Path(scratch))
        shutil.make_archive(sys.argv[1], "zip", scratch)

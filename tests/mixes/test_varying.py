"""Every declared column and option that may vary, varying, through every part of the package."""

import dataclasses
import os

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.core.columns import COLUMNS
from pp_inertia.core.options import Options
from tests.mixes import whole
from tests.nets import add_battery, add_line, add_load, add_plant, add_unit, one_bus

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")

VARYING = sorted(
    {(et, column.name) for column in COLUMNS if column.profile for et in column.tables}
    | {("", field.name) for field in dataclasses.fields(Options) if field.metadata["rule"].kind == "per_step"}
)
# For cells that the net leaves empty. A new column or option that may vary needs a value here.
USUAL = {
    "response_max_mw": 4.0, "response_cost_eur_per_mw_h": 1.0, "error_mean": 0.02, "error_std": 0.05,
    "h_error_mean_s": 0.1, "h_error_std_s": 0.1, "inflow_mw": 2.0, "discharge_cost_eur_per_mwh": 1.0,
    "min_e_mwh": 3.0, "max_loading_percent": 100.0, "max_loading_percent_nminus1": 130.0, "q_mvar": 1.0,
    "min_fault_level_mva": 300.0, "min_inertia_mws": 900.0, "reference_loss_mw": 8.0, "error_mean_mw": 1.0,
    "error_std_mw": 2.0, "reserve_mw": 6.0, "reserve_down_mw": 4.0, "co2_price_eur_per_t": 12.0,
    "cp2_eur_per_mw2": 0.01, "cp0_eur": 20.0, "min_p_mw": 1.0, "p_mw": 2.0,
}  # fmt: skip


def everything():
    """Every kind of element, with three units, plants and stores. Row 0 of each table will vary."""
    net = one_bus(30.0)
    pp.create_buses(net, 4, [110.0, 110.0, 20.0, 10.0])
    for ends in ((0, 1), (1, 2), (0, 2), (0, 1)):
        add_line(net, *ends, 70)
    pp.create_impedance(net, 1, 2, 0.01, 0.2, 80.0)
    pp.create_transformer(net, 2, 3, "40 MVA 110/20 kV")
    pp.create_transformer3w(net, 1, 3, 4, "63/25/38 MVA 110/20/10 kV")
    net.trafo["shift_degree"] = 0.0
    pp.create_dcline(net, 0, 2, 3.0, 2.0, 0.1, 1.0, 1.0, max_p_mw=10.0)
    add_unit(net, 10, 120, 20, c=50, h_s=5, co2_t_per_mwh=0.8, trip_share=0.1, startup_cost_eur=40)
    add_unit(net, 10, 120, 30, bus=1, c=40, h_s=6, co2_t_per_mwh=0.4, trip_share=0.1, condenser_mw=1.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 2, min_p_mw=-20.0, max_p_mw=80.0), "ext_grid", 40)
    set_column(net, "ext_grid", "h_s", [6.0]), set_column(net, "ext_grid", "trip_share", [0.1])
    for bus in range(3):
        add_plant(net, 15.0, bus=bus, h_s=2.0, controllable=True, max_p_mw=14.0)
        add_battery(net, 8, 30, bus=bus, efficiency=0.9, **[{"h_max_s": 5.0}, {"h_s": 3.0}, {}][bus])
    net.load.loc[0, ["controllable", "min_p_mw", "max_p_mw"]] = True, 2.0, 30.0
    pp.create_poly_cost(net, 0, "load", -35)
    add_load(net, 2, 90.0), add_load(net, 3, 8.0)
    pp.create_motor(net, 3, 1.0, 0.9), pp.create_shunt(net, 2, 1.0, 0.5)
    pp.create_ward(net, 1, 1.0, 0.0, 1.0, 0.0), pp.create_xward(net, 1, 1.0, 0.0, 1.0, 0.0, 1.0, 5.0, 1.0)
    pp.create_asymmetric_load(net, 3, 0.1, 0.2, 0.3), pp.create_asymmetric_sgen(net, 3, 0.1, 0.2, 0.3)
    ppi.create_split(net, "east", [2], rocof_max_hz_per_s=4.0)
    ppi.set_options(net, secure=("rocof", "n-1"), rocof_max_hz_per_s=2.0, h_min_s=5.0)
    ppi.set_options(net, **{name: price for name, price in whole.PENALTIES.items() if "security" not in name})
    return net


def varied(names, steps):
    net, factor = everything(), np.array([1.0, 0.8, 1.1, 0.9])[:steps]
    for et, name in names:
        if not et:
            ppi.set_options(net, **{name: USUAL[name] * factor})
        elif name == "in_service":
            out = sum(map(ord, et)) % steps
            ppi.set_profile(net, et, name, pd.DataFrame({0: np.arange(steps) != out}))
        else:
            given = net[et][name].iloc[0] if name in net[et] else np.nan
            usual = USUAL[name] if pd.isna(given) or not given else given
            ppi.set_profile(net, et, name, pd.DataFrame({0: usual * factor}))
    ppi.set_profile(net, "load", "scaling", pd.DataFrame({1: factor[::-1]}))
    return net


def run_through(names, steps, folder):
    net = varied(names, steps)
    ppi.run_iauc(net, pricing=(), **whole.TIGHT)
    whole.prices(net), whole.rolling(net), whole.pyomo(net), whole.report(net, folder / "report.html")


def culprits(names, steps, folder):
    """A small set of them that still fails."""
    for half in (names[: len(names) // 2], names[len(names) // 2 :]) if len(names) > 1 else ():
        try:
            run_through(half, steps, folder)
        except Exception:
            return culprits(half, steps, folder)
    return names


SETS = {"all": (VARYING, 3), "even": (VARYING[::2], 4), "odd": (VARYING[1::2], 3)}
if os.environ.get("PP_INERTIA_MIXES"):
    SETS |= {f"{et}.{name}": ([(et, name)], 3) for et, name in VARYING}


@pytest.mark.parametrize(
    ("names", "steps"),
    [
        pytest.param(*chosen, id=name, marks=[pytest.mark.long] * (name != "all"))
        for name, chosen in SETS.items()
    ],
)
def test_a_run_with_them_varying_is_whole(names, steps, tmp_path):
    """With three steps, there are as many steps as units, as plants and as stores."""
    try:
        run_through(names, steps, tmp_path)
    except Exception as fault:
        fault.add_note(f"It fails when only these vary: {culprits(names, steps, tmp_path)}")
        raise

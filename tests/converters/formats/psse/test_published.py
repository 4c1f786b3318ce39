"""Public cases, against their published figures, their stored power flow and their MATPOWER twin."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

from pp_inertia.converters import from_matpower, from_psse, read_dyr


def inertia_mws(net):
    return (net.gen["h_s"] * net.gen["h_base_mva"]).sum()


@pytest.mark.parametrize(
    ("name", "figures"), [("kundur", (10, 4, 22_815, 2_734)), ("npcc", (140, 48, 565_876, 27_689))]
)
def test_andes_cases(name, figures):
    if (andes := find_spec("andes")) is None:
        pytest.skip("ANDES is not installed")
    raw = Path(andes.origin).parent / "cases" / name / f"{name}.raw"  # importing it takes seconds
    net = from_psse(raw, raw.with_name(f"{name}_full.dyr"))
    assert (len(net.bus), len(net.gen), inertia_mws(net), net.load["p_mw"].sum()) == approx(figures, abs=0.5)
    solved = pd.read_csv(raw, skiprows=3, nrows=len(net.bus), header=None, quotechar="'")
    pp.runpp(net, numba=False)
    assert net.res_bus["vm_pu"].to_numpy() == approx(solved[7], abs=2e-5)
    assert np.ptp(net.res_bus["va_degree"].to_numpy() - solved[8]) < 0.005


@pytest.mark.long
def test_each_side_of_a_split_falls_as_in_andes(tmp_path):
    """The four areas of NPCC that exchange more than 100 MW. The rest moves by under 0.05 Hz/s."""
    pytest.importorskip("andes")
    from benchmarks.psse import generate_code, split_rows

    with np.errstate():  # ANDES changes these settings for the whole process
        generate_code(tmp_path)
        table = pd.DataFrame(split_rows(tmp_path, (1, 2, 3, 6))).astype(float)
    assert table["Inside, ours"].tolist() == approx(table["Inside, ANDES"].tolist(), rel=0.1)
    assert table["Outside, ours"].tolist() == approx(table["Outside, ANDES"].tolist(), rel=0.1, abs=0.001)


def flows_mw(net):
    """From the lower bus number to the higher, parallel circuits together."""
    pp.rundcpp(net)
    ends = {"line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv")}
    parts = []
    for et, (first, second) in ends.items():
        a, b = (net[et][f"{end}_bus"].astype(int) for end in (first, second))
        flow = net[f"res_{et}"][f"p_{first}_mw"] * np.sign(b - a)
        parts.append(flow.groupby([np.minimum(a, b), np.maximum(a, b)]).sum())
    return pd.concat([part for part in parts if len(part)]).groupby(level=[0, 1]).sum()


def test_texas_agrees_with_its_matpower_case(shared_data):
    folder = shared_data / "activsg2000"
    with pytest.warns(UserWarning, match="models skipped: 434 IEEEST, 278 ESST4B") as caught:
        net = from_psse(folder / "ACTIVSg2000.RAW", folder / "ACTIVSg2000_dynamics.dyr")
    assert len(caught) == 1
    counts = [(net.gen[column] > 0).sum() for column in ("h_s", "droop", "t_water_s")]
    assert (len(net.bus), counts) == (2000, [410 + 25, 367 + 43 + 25, 25])
    assert inertia_mws(net) == approx(455e3, abs=500)

    twin = from_matpower(folder / "ACTIVSg2000.m")
    read_dyr(twin, folder / "ACTIVSg2000_dynamics.dyr")
    columns = ["bus", "h_s", "h_base_mva", "t_reheat_s", "f_hp"]
    pd.testing.assert_frame_equal(twin.gen[columns], net.gen[columns], rtol=1e-3)
    alike = (twin.gen["max_p_mw"] - net.gen["max_p_mw"]).abs() < 0.01  # the droop is on Pmax
    assert alike[net.gen["droop"] > 0].mean() > 0.9
    assert twin.gen["droop"][alike].tolist() == approx(net.gen["droop"][alike].tolist(), rel=5e-3)
    ours, theirs = flows_mw(net), flows_mw(twin)
    assert ours.index.equals(theirs.index)
    assert (ours - theirs).abs().max() < 0.05  # the .m file rounds power to 0.01 MW

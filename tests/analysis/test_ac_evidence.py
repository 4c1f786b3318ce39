"""Our DC losses and fault levels beside pandapower's AC power flow and its short-circuit calculation."""

import copy

import pandapower as pp
import pandapower.networks
import pytest
from pandapower.shortcircuit import calc_sc
from pandapower.toolbox import replace_ext_grid_by_gen

import pp_inertia as ppi
from pp_inertia.networks.common import set_short_circuit_data

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning", "ignore::DeprecationWarning")
QUICK = {"inertia": "none", "pricing": (), "mip_gap": 0.01}


@pytest.fixture(scope="module")
def rts(shared_data):
    return ppi.networks.rts_gmlc(shared_data / "rts-gmlc")


def one_step(request, name, **options):
    """Solved, and applied. A number is an hour of RTS-GMLC's default day."""
    if isinstance(name, int):
        net = copy.deepcopy(request.getfixturevalue("rts"))
        options |= {"start": name, "end": name + 1, "reserve_mw": 100.0}
    else:
        net = getattr(pandapower.networks, name)()
    if not options.get("losses"):
        if len(net.ext_grid):
            replace_ext_grid_by_gen(net, slack=True)
            set_short_circuit_data(net, net.gen["max_p_mw"] / 0.85, 0.2)
        net.bus["min_fault_level_mva"] = 1.0
    ppi.run_iauc(net, **QUICK, **options)
    ppi.apply_step(net, 0)
    return net


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case39", "case_illinois200", 3, 12, 18])
def test_scheduled_losses_are_near_those_of_runpp(request, name):
    """The aim is 20%. DC leaves out the reactive current, and takes every voltage as nominal."""
    net = one_step(request, name, losses=True)
    pp.runpp(net, numba=False)
    in_ac = sum(net[f"res_{et}"]["pl_mw"].sum() for et in ("line", "trafo"))
    assert net.res_iauc_system["losses_mw"].sum() == pytest.approx(in_ac, rel=0.1)


@pytest.mark.parametrize(("name", "within"), [("case39", 0.035), (3, 0.07), (18, 0.07)])
def test_fault_levels_are_near_those_of_calc_sc(request, name, within):
    net = one_step(request, name)
    net.dcline = net.dcline.iloc[:0]  # calc_sc fails with one
    calc_sc(net, case="min")
    ours = net.res_iauc_strength.set_index("bus")["fault_level_mva"][net.bus.index]
    assert ours.tolist() == pytest.approx(net.res_bus_sc["skss_mw"].tolist(), rel=within)

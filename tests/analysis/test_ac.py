"""Expected values are by hand, or from ``runpp`` on a net that the test sets up itself."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

import pp_inertia as ppi
from pp_inertia.analysis.ac import ac_sentence, check_ac
from pp_inertia.studies.real_time.run import run_real_time
from tests.nets import add_battery, add_line, add_load, add_plant, add_unit, one_bus, two_units

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def solved(net, **options):
    ppi.run_iauc(net, **{"inertia": "none", "pricing": (), "mip_gap": 1e-7} | options)
    return net


def town(load_mw=100.0, net=None):
    """A load at a new bus, behind a line that loses about 0.0002·f² MW. Returns the net and the far bus."""
    net = one_bus(load_mw) if net is None else net
    near = 0 if len(net.bus) == 1 else add_town(net, load_mw)
    line = add_line(net, far := pp.create_bus(net, 110.0), near, 400)
    net.line.loc[line, "r_ohm_per_km"] = 2.42
    return net, far


def add_town(net, load_mw):
    add_load(net, bus := pp.create_bus(net, 110.0), load_mw)
    return bus


@pytest.fixture
def flows(monkeypatch):
    """The net after each power flow that `check_ac` runs."""
    seen, runpp = [], pp.runpp

    def watched(net, **options):
        runpp(net, **options)
        seen.append({name: net[name].copy() for name in ("res_gen", "res_bus", "res_storage")})

    monkeypatch.setattr(pp, "runpp", watched)
    return seen


def test_a_row_holds_what_runpp_gives_and_the_net_stays_as_it_was():
    net, far = town([100.0, 390.0])
    add_unit(net, 0, 600, 10, bus=far)
    net.bus["min_vm_pu"] = 0.9
    before = copy.deepcopy(solved(net))
    table = check_ac(net)
    assert nets_equal(net, before)
    for step, row in table.iterrows():
        ppi.apply_step(net, step)
        pp.runpp(net)
        assert [row.uncovered_mw, row.losses_mw] == pytest.approx([net.res_line.pl_mw[0]] * 2, rel=1e-6)
        assert (row.vm_min_pu, row.vm_min_bus, row.vm_max_bus) == (
            pytest.approx(net.res_bus.vm_pu[0]),
            0,
            far,
        )
        assert row.loading_percent == pytest.approx(net.res_line.loading_percent[0])
    assert table["loading_branch"].tolist() == ["line 0"] * 2
    assert table["breaks"].tolist() == ["", "voltage,loading"] and table["violations"].tolist() == [0, 2]
    assert "break their limits in step 1; branches are overloaded" in ac_sentence(table)
    assert ac_sentence(table[:1]) == "AC was checked in 1 step: no limit is broken."
    pd.testing.assert_frame_equal(check_ac(net), table)  # a step that was applied changes nothing


def test_governors_share_by_their_gain_within_their_room(flows):
    """The gains are 100/0.05, 200/0.05, 100/0.02 and 0, and the last governor has just 0.1 MW of room."""
    net, far = town(200.0)
    for least, most, droop in ((50, 100, 0.05), (0, 200, 0.05), (99.9, 100, 0.02), (20, 100, 0.0)):
        add_unit(net, least, most, 10 + least, bus=far, droop=droop, must_run=True)
    lost = check_ac(solved(net))["losses_mw"][0]
    extra = flows[-1]["res_gen"]["p_mw"] - net.res_iauc_gen["p_mw"]
    assert extra.tolist() == pytest.approx([(lost - 0.1) / 3, 2 * (lost - 0.1) / 3, 0.1, 0], abs=1e-4)
    lost = check_ac(net, distributed_slack=False)["losses_mw"][0]
    assert (flows[-1]["res_gen"]["p_mw"] - net.res_iauc_gen["p_mw"]).tolist() == pytest.approx(
        [lost, 0, 0, 0]
    )


def test_each_island_makes_up_its_own_losses_and_a_link_keeps_its_power(flows):
    """In the second island a battery with the unit's gain takes half."""
    net, far = town(100.0)
    _, other = town(200.0, net)
    for bus, price in ((far, 10), (far, 20), (other, 30)):
        add_unit(net, 0, 300, price, bus=bus, must_run=True, km=1.0)
    add_battery(net, 30, 100, bus=other, droop=0.005)
    pp.create_dcline(net, far, other, 50.0, 0.0, 0.0, 1.0, 1.0)
    row = check_ac(solved(net)).iloc[0]
    extra = (flows[-1]["res_gen"]["p_mw"] - net.res_iauc_gen["p_mw"]).tolist()
    small, large = 2 * extra[0], row.losses_mw - 2 * extra[0]
    assert [small, large] == pytest.approx([0.0002 * 100**2, 0.0002 * 200**2], rel=0.15)
    assert [*extra[1:], -flows[-1]["res_storage"]["p_mw"][0]] == pytest.approx(
        [small / 2, large / 2, large / 2], rel=0.02
    )
    assert row.uncovered_mw == pytest.approx(row.losses_mw) and row.breaks == ""


@pytest.mark.parametrize(("rated", "grid_share"), [({}, 1), ({"min_p_mw": 0.0, "max_p_mw": 100.0}, 0)])
def test_a_stiff_grid_takes_all_and_a_rated_one_keeps_its_schedule(flows, rated, grid_share):
    net, far = town(100.0)
    add_unit(net, 60, 200, 50, bus=far, must_run=True)
    pp.create_poly_cost(net, pp.create_ext_grid(net, far, **rated), "ext_grid", 10)
    lost = check_ac(solved(net))["losses_mw"][0]
    expected = [60 + lost * (1 - grid_share), 40 + lost * grid_share]
    assert flows[-1]["res_gen"]["p_mw"].tolist() == pytest.approx(expected, abs=1e-4)


def test_reactive_limits_bind_the_slack_too():
    net, far = town(100.0)
    add_unit(net, 0, 200, 10, bus=far), add_unit(net, 0, 200, 50, must_run=True)
    net.gen["vm_pu"], net.gen["min_q_mvar"], net.gen["max_q_mvar"] = [1.1, 1.0], -50.0, [10.0, 50.0]
    net.gen.loc[1, "min_q_mvar"] = -200.0
    row = check_ac(solved(net)).iloc[0]
    alone = copy.deepcopy(net)  # the first unit at its limit, as a fixed injection
    alone.gen["in_service"], alone.gen["slack"] = [False, True], [False, True]
    pp.create_sgen(alone, far, 100 + row.losses_mw / 2, 10.0)
    pp.runpp(alone)
    assert (row.vm_max_pu, row.breaks) == (pytest.approx(alone.res_bus.vm_pu[far], abs=1e-6), "")
    free = check_ac(net, enforce_q_lims=False).iloc[0]
    assert (free.vm_max_pu, free.unit_violations) == (pytest.approx(1.1), 1)


def test_losses_that_nobody_has_room_for_and_a_step_that_collapses():
    net, far = town([100.0, 2000.0, 50.0])
    net.line["max_i_ka"] = 100.0
    add_unit(net, 0, 2000, 10, bus=far)
    ppi.set_profile(net, "gen", "max_p_mw", pd.DataFrame({0: [100.0, 2000.0, 100.0]}))
    table = check_ac(solved(net))
    assert table["breaks"].tolist() == ["units", "convergence", ""]
    assert table["converged"].tolist() == [True, False, True] and np.isnan(table["vm_min_pu"][1])
    assert "does not converge in step 1" in ac_sentence(table)


def test_unserved_load_is_not_counted_as_uncovered():
    net, far = town(300.0)
    add_unit(net, 0, 100, 10, bus=far)
    row = check_ac(solved(net, penalty_load_eur_per_mwh=1000)).iloc[0]
    assert row.uncovered_mw == pytest.approx(0.0002 * 100**2, rel=0.1)


def test_a_plant_with_a_set_point_holds_it_while_it_produces_and_a_unit_that_is_off_does_not():
    net, far = town([100.0, 100.0])
    add_unit(net, 0, 200, 10, bus=far), add_unit(net, 10, 50, 90), add_plant(net, [20.0, 0.0])
    net.sgen["vm_pu"] = 1.0
    low = check_ac(solved(net))["vm_min_pu"]
    assert low[0] == pytest.approx(1) and low[1] < 0.98
    ppi.apply_step(net, 0)
    pp.runpp(net)
    assert net.res_bus.vm_pu[0] == pytest.approx(1) and net.gen["in_service"].tolist() == [True, False, True]
    ppi.apply_step(net, 1)
    assert net.gen["in_service"].tolist() == [True, False, False]


def test_refusals():
    net, far = town()
    add_unit(net, 0, 200, 10, bus=far)
    with pytest.raises(ppi.InputError, match="no result"):
        check_ac(net)
    with pytest.raises(ppi.InputError, match=r"step 0.*newton"):
        check_ac(solved(net), algorithm="newton")


def test_a_condenser_and_a_turning_pump_hold_their_voltage():
    """Each is there for its inertia, and is not needed in the second step."""
    for kind in ("gen", "storage"):
        net, far = town([100.0, 100.0])
        add_unit(net, 0, 200, 10, bus=far, h_s=1)
        if kind == "gen":
            add_unit(net, 10, 50, 90, h_s=4, condenser_mw=1.0)
        else:
            add_battery(
                net, 50, 100, efficiency=0.8, h_s=4, condenser_mw=1.0, min_charge_mw=40, min_discharge_mw=40
            )
        table = check_ac(solved(net, inertia="optimal", min_inertia_mws=(400, 200)))
        assert net[f"res_iauc_{kind}"]["condensing"].sum() == 1
        assert table["vm_min_pu"][0] == pytest.approx(1) and table["vm_min_pu"][1] < 0.98
        assert table["uncovered_mw"].tolist() == pytest.approx(table["losses_mw"].tolist())
        ppi.apply_step(net, 0)
        pp.rundcpp(net)
        assert net.res_gen["p_mw"][0] == pytest.approx(101)


def test_an_island_of_converters_and_one_that_an_outage_makes():
    """In step 1 the tie is out, and a plant with a battery beside it feeds the second town alone."""
    net, far = town([100.0, 100.0])
    _, other = town(30.0, net)
    add_unit(net, 0, 300, 10, bus=far), add_plant(net, 30.0, bus=other), add_battery(net, 5, 10, bus=other)
    ppi.set_profile(net, "line", "in_service", pd.DataFrame({add_line(net, far, other): [True, False]}))
    table = check_ac(solved(net))
    assert table["breaks"].tolist() == ["", ""]
    assert table["uncovered_mw"].tolist() == pytest.approx([0.0002 * (100**2 + 30**2)] * 2, rel=0.1)


def test_a_day_in_real_time_is_checked_at_its_own_steps_with_its_outages():
    """In the second half hour the wind drops and the unit in town trips, so all comes over the line."""
    net, far = town(100.0)
    add_unit(net, 0, 200, 10, bus=far), add_unit(net, 20, 20, 5), add_plant(net, 30.0)
    actuals = {
        ("sgen", "p_mw"): pd.DataFrame({0: [30.0, 0.0]}),
        ("gen", "in_service"): pd.DataFrame({1: [True, False]}),
    }
    table = check_ac(run_real_time(solved(net), actuals).net)
    assert table["uncovered_mw"].tolist() == pytest.approx([0.0002 * 50**2, 0.0002 * 100**2], rel=0.1)
    assert table["vm_min_pu"][0] == pytest.approx(1) and table["vm_min_pu"][1] < 0.98


def test_a_single_bus_has_nothing_uncovered():
    net = two_units()
    ppi.run_iauc(net, pricing=())
    row = ppi.check_ac(net).iloc[0]
    assert (row.converged, row.uncovered_mw, row.vm_min_pu) == (True, pytest.approx(0, abs=1e-6), 1)

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from pandapower.toolbox import drop_elements, reindex_elements

from pp_inertia import InputError, apply_step, run_iauc, set_options, set_profile
from pp_inertia.analysis.step import without_step
from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.converters.inputs.record import stale_inputs
from tests.converters.inputs.tools import (
    FORMATS,
    assert_rundcpp_gives_the_schedule,
    assert_same_tables,
    frame,
    full,
    multivoltage,
    plain,
    reloaded,
)
from tests.nets import add_line, add_unit, one_bus

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
DEMAND = frame({0: [10.0, 130.0, 60.0]})


def run(net, **options):
    return run_iauc(net, **{"inertia": "none", "pricing": (), "solver": "highs", "mip_gap": 1e-7, **options})


def day(net):
    set_profile(net, "load", "p_mw", DEMAND)
    return net


def test_example_multivoltage():
    net = multivoltage()
    set_profile(net, "load", "scaling", frame({load: [0.5, 1.0] for load in net.load.index}))
    run(net)
    assert_rundcpp_gives_the_schedule(net)


def test_no_slack_with_storage_pv_and_scaled_set_points():
    net = day(full())
    net.gen["scaling"] = [0.0, 2.0]
    net.sgen["scaling"] = net.storage["scaling"] = 0.5
    run(net)
    assert_rundcpp_gives_the_schedule(net)
    pp.runpp(net)
    assert net.converged


def test_two_external_grids_carry_their_scheduled_shares():
    net = day(plain())
    net.gen["slack"] = True
    for bus, cost in ((0, 5.0), (2, 20.0)):
        grid = pp.create_ext_grid(net, bus, va_degree=10.0, min_p_mw=3.0, max_p_mw=25.0)
        pp.create_poly_cost(net, grid, "ext_grid", cost)
    pp.create_transformer_from_parameters(
        net, 0, 2, 50.0, 110.0, 110.0, 0.3, 12.0, 0.0, 0.0, shift_degree=2.0
    )
    run(net)
    assert_rundcpp_gives_the_schedule(net)


def test_lossy_links_in_both_directions_feed_an_island_without_a_machine():
    net = day(plain())
    far = pp.create_bus(net, 110.0)
    load, _ = pp.create_load(net, far, 0.0), pp.create_sgen(net, far, 10.0, type="PV")
    set_profile(net, "load", "p_mw", frame({load: [30.0, 2.0, 10.0]}))
    pp.create_dcline(net, 0, far, 0.0, 3.0, 0.5, 1.0, 1.02, max_p_mw=40.0)
    run(net)
    sent = net.res_iauc_branch.query("et == 'dcline'").p_set_mw.to_numpy()
    assert sent[:2] == pytest.approx([20.5 / 0.97, -8], abs=1e-4)
    assert_rundcpp_gives_the_schedule(net)
    assert len(net.gen) == 3
    pp.runpp(net)
    assert net.converged


def test_two_slack_gens_in_one_island():
    net = day(plain())
    net.gen["slack"] = True
    run(net)
    assert_rundcpp_gives_the_schedule(net)


def test_the_slack_moves_while_its_unit_is_offline():
    net = day(plain())
    net.gen["slack"] = [False, True]
    run(net)
    apply_step(net, 0)
    assert net.gen.in_service.tolist() == [True, False]
    assert net.gen.slack[0]
    apply_step(net, 1)
    assert net.gen.slack.tolist() == [False, True]
    assert net.load.q_mvar.tolist() == pytest.approx([26, 5])


def test_unserved_load_is_taken_off_the_loads():
    net = plain()
    net.load["p_mw"] = [200.0, 0.0]
    pp.create_ward(net, 2, 40.0, 0.0, 0.0, 0.0)
    run(net, penalty_load_eur_per_mwh=1000)
    assert_rundcpp_gives_the_schedule(net)
    assert (net.load.p_mw[0], net.load.q_mvar[0], net.ward.ps_mw[0]) == pytest.approx((150, 9, 30))


@pytest.mark.parametrize("kind", FORMATS)
def test_inputs_options_and_results_survive_saving_after_a_step(kind, tmp_path):
    net = day(full())
    set_options(net, reserve_mw=[1, 2, 3])
    set_column(net, "gen", "startup_cost_after", ["2h=50", None])
    net.poly_cost = net.poly_cost.drop(1)
    pp.create_pwl_cost(net, 1, "gen", [[10, 40, 30], [40, 80, 35]])
    passed = {("sgen", "p_mw"): frame({0: [0.0, 7.0, 3.0]})}
    cost = run(net, profiles=passed).cost_eur
    apply_step(net, 0)
    loaded = reloaded(net, kind, tmp_path)
    assert stale_inputs(loaded) == []
    pd.testing.assert_frame_equal(loaded.res_iauc_gen, net.res_iauc_gen, check_index_type=False)
    apply_step(loaded, 1)
    assert loaded.sgen.p_mw[0] == pytest.approx(7)
    assert run(loaded, profiles=passed).cost_eur == pytest.approx(cost)


def test_the_memory_follows_the_elements_and_yields_to_an_edit():
    net = day(plain())
    run(net)
    apply_step(net, 0)
    reindex_elements(net, "gen", [5, 4])
    drop_elements(net, "load", [1])
    net.gen.loc[5, "p_mw"] = 33.0
    before = without_step(net)
    assert before.gen.in_service.tolist() == [True, True]
    assert before.gen.p_mw.tolist() == [33, 0]
    assert before.load.p_mw.tolist() == [60]


@pytest.mark.parametrize("source", ["simbench", "controller"])
def test_other_tools_profiles_give_the_same_answer_before_and_after_a_step(source):
    net = plain()
    if source == "simbench":
        net.load["profile"] = ["G1", None]
        net["profiles"] = {"load": pd.DataFrame({"G1_pload": DEMAND[0] / 60, "G1_qload": 0.5})}
    else:
        ConstControl(net, "load", "p_mw", 0, profile_name=0, data_source=DFData(DEMAND))
    by_merit_order = 10 * (30 + 100 + 80) + 30 * 50
    assert run(net).cost_eur == pytest.approx(by_merit_order)
    apply_step(net, 1)
    assert net.load.p_mw.tolist() == pytest.approx([130, 20])
    assert run(net).cost_eur == pytest.approx(by_merit_order)


def test_refusals_leave_the_net_as_it_was():
    net = day(plain())
    with pytest.raises(InputError, match="no result"):
        apply_step(net, 0)
    run(net)
    apply_step(net, np.int64(1))
    before = copy.deepcopy(net)
    for step in (3, -1, 1.5, "1", True):
        with pytest.raises(InputError, match="from 0 to 2"):
            apply_step(net, step)
    assert_same_tables(net, before)
    net.res_iauc_gen = net.res_iauc_gen.iloc[:2]
    with pytest.raises(InputError, match="res_iauc_gen has 0 rows for step 1"):
        apply_step(net, 2)
    pd.testing.assert_frame_equal(net.load, before.load)
    net.load.loc[1, "p_mw"] = 21.0
    with pytest.raises(InputError, match=r"stale.*load\.p_mw"):
        apply_step(net, 0)


def test_a_line_that_is_out_leaves_an_island_with_a_bid_and_a_surplus():
    """Cut off in step 1, the 50 MW unit at bus 1 feeds the bid's 20 MW and lets 30 go."""
    net = one_bus([80.0, 80.0])
    add_unit(net, 0, 100, 30), add_unit(net, 50, 50, 10, bus=pp.create_bus(net, 110.0), must_run=True)
    bid = pp.create_load(net, 1, 10.0, 5.0, scaling=0.5, controllable=True, max_p_mw=20.0)
    pp.create_poly_cost(net, bid, "load", -15)
    set_profile(net, "line", "in_service", frame({add_line(net, 0, 1): [True, False]}))
    run(net, penalty_excess_eur_per_mwh=5)
    assert_rundcpp_gives_the_schedule(net)
    assert net.res_load["p_mw"].tolist() == pytest.approx([80, 20, 30]) and not net.line["in_service"][0]
    assert net.load["q_mvar"][bid] == pytest.approx(10) and without_step(net).line["in_service"][0]

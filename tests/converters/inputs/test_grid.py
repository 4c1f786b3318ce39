import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.toolbox import reindex_buses, reindex_elements

from tests.converters.inputs.tools import (
    assert_flows_equal_rundcpp,
    assert_same_tables,
    fresh,
    multivoltage,
    plain,
    read,
    refusal,
    warning,
)


def with_slack():
    net = plain()
    pp.create_ext_grid(net, 0)
    return net


@pytest.mark.parametrize("build", [pn.example_multivoltage, pn.case24_ieee_rts, pn.case89pegase])
def test_flows_equal_rundcpp_on_pandapowers_nets(build):
    net = fresh(build)
    before = copy.deepcopy(net)
    read(net)
    assert_same_tables(net, before)
    assert_flows_equal_rundcpp(net)


def test_phase_shifters_taps_and_switches_with_impedance():
    net = with_slack()
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2}
    for changer in (
        {"shift_degree": 3.0},
        {**taps, "tap_step_degree": 1.5, "tap_changer_type": "Ideal"},
        {**taps, "tap_step_percent": 2.0, "tap_changer_type": "Ratio"},
    ):
        pp.create_transformer_from_parameters(net, 0, 2, 50.0, 110.0, 110.0, 0.3, 12.0, 20.0, 0.1, **changer)
    pp.create_switch(net, 1, 2, "b", z_ohm=4.0)
    pp.create_switch(net, 0, 1, "b", z_ohm=4.0, closed=False)
    pp.create_impedance(net, 0, 1, 0.01, 0.2, 70.0)
    grid = assert_flows_equal_rundcpp(net).grid
    assert np.count_nonzero(grid.shift_mw) == 2
    assert grid.element[grid.et == "switch"].tolist() == [0]
    assert grid.limit_mw[grid.et == "impedance"].tolist() == [70]


def test_odd_indices_and_shuffled_rows():
    net = multivoltage()
    net.switch.loc[(net.switch.et == "l") & (net.switch.element == 2), "closed"] = False
    reindex_buses(net, {bus: 900 - 7 * bus for bus in net.bus.index})
    for et in ("line", "trafo", "load", "sgen"):
        reindex_elements(net, et, [500 - 3 * index for index in net[et].index])
    for et in ("bus", "line", "load"):
        net[et] = net[et].sample(frac=1, random_state=1)
    assert_flows_equal_rundcpp(net)


def test_a_huge_bus_index_needs_no_huge_lookup():
    net = plain()
    reindex_buses(net, {2: 4_000_000_000})
    assert read(net).grid.bus.tolist() == [0, 1, 4_000_000_000]


@pytest.mark.parametrize("how", ["switch", "bus"])
def test_a_three_winding_transformer_with_a_dead_winding_keeps_three_branches(how):
    net = with_slack()
    mv_bus, lv_bus = pp.create_buses(net, 2, [20.0, 10.0])
    pp.create_load(net, mv_bus, 6.0)
    for hv_bus in (0, 1):
        pp.create_transformer3w(net, hv_bus, mv_bus, lv_bus, "63/25/38 MVA 110/20/10 kV")
    if how == "switch":
        pp.create_switch(net, lv_bus, 0, "t3", closed=False)
    else:
        net.bus.loc[lv_bus, "in_service"] = False
    grid = assert_flows_equal_rundcpp(net).grid
    assert grid.rating_mw[grid.et == "trafo3w"].tolist() == [63, 25, 38] * 2


def test_nothing_flows_through_a_dead_bus():
    net = with_slack()
    net.bus.loc[1, "in_service"] = False
    case = assert_flows_equal_rundcpp(net)
    assert case.grid.bus.tolist() == [0, 2]
    assert case.demand_mw.sum() == 60


def test_motors_wards_and_shunts_draw_what_rundcpp_says():
    net = with_slack()
    pp.create_motor(net, 1, 4.0, 0.9, efficiency_percent=80.0, loading_percent=50.0, scaling=2.0)
    pp.create_ward(net, 1, 1.0, 0.0, 2.0, 0.0)
    pp.create_xward(net, 2, 3.0, 0.0, 4.0, 0.0, 1.0, 10.0, 1.0)
    pp.create_shunt(net, 2, 1.0, p_mw=0.5, vn_kv=100.0, step=2, max_step=2)
    pp.create_shunt(
        net, 1, 1.0, p_mw=9.0, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0
    )
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": 0.0, "p_mw": [0.1, 0.7]}
    )
    pp.create_storage(net, 1, 3.0, 10.0)
    assert assert_flows_equal_rundcpp(net).demand_mw.sum() == pytest.approx(80 + 5 + 3 + 7 + 1.21 + 0.7)


def test_asymmetric_elements_count_and_are_named():
    net = plain()
    pp.create_asymmetric_load(net, 0, 1.0, 2.0, 3.0, scaling=2.0)
    pp.create_asymmetric_sgen(net, 0, 1.0)
    assert read(net).demand_mw[0, 0] == 11
    assert "asymmetric_load 0" in warning(net)


def test_limits():
    net = plain()
    net.line["max_loading_percent"] = [50.0, np.nan, 0.0]
    net.line.loc[0, ["df", "parallel"]] = [0.8, 2]
    pp.create_transformer_from_parameters(
        net, 0, 2, 50.0, 110.0, 110.0, 0.3, 12.0, 0.0, 0.0, max_loading_percent=80.0, parallel=3
    )
    full_mw = 3**0.5 * 110
    grid = read(net).grid
    assert grid.limit_mw == pytest.approx([0.8 * full_mw, np.inf, np.inf, 120])
    assert grid.rating_mw == pytest.approx([1.6 * full_mw, full_mw, full_mw, 150])
    net.trafo["vkr_percent"] = 12.0
    assert "trafo 0, vkr_percent" in str(refusal(net))


def test_islands_need_no_slack_and_empty_ones_are_left_out():
    net = plain()
    empty, unsupplied, linked, fused = (pp.create_bus(net, 110.0, index=index) for index in (5, 9, 7, 8))
    pp.create_shunt(net, empty, 1.0, p_mw=1.0)
    pp.create_load(net, unsupplied, 4.0)
    pp.create_dcline(net, 0, linked, 0.0, 0.0, 0.0, 1.0, 1.0, max_p_mw=5.0)
    pp.create_switch(net, linked, fused, "b")
    case = read(net)
    grid = case.grid
    assert grid.bus.tolist() == [0, 1, 2, 7, 8, 9]
    assert grid.island[grid.bus_node].tolist() == [0, 0, 0, 1, 1, 2]
    assert grid.n_nodes == 5
    assert case.requirements.load_mw.tolist() == [[80, 0, 4]]


def test_a_single_bus():
    net = fresh(pp.create_empty_network)
    pp.create_load(net, pp.create_bus(net, 20.0, index=4), 1.0)
    case = read(net)
    assert (case.grid.n_nodes, len(case.grid.element), len(case.units)) == (1, 0, 0)
    assert case.units.p_max.shape == (1, 0)


def test_a_limit_on_a_line_with_no_rating_is_named():
    net = plain()
    net.line["max_loading_percent"], net.line["max_i_ka"] = 50.0, [np.nan, 0.0, 1.0]
    assert np.isinf(read(net).grid.limit_mw).tolist() == [True, True, False]
    assert "line 0, 1: max_loading_percent but no rating" in warning(net)

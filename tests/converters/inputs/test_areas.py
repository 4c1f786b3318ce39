"""Outages, losses, fault levels, machines among storage, and splits."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import toolbox

from pp_inertia import IaucWarning, InputError
from pp_inertia.converters.inputs.record import record_run, stale_inputs
from pp_inertia.converters.inputs.splits import StoredSplit, create_split, create_splits, stored_splits
from tests.converters.inputs.tools import (
    FORMATS,
    assert_same_tables,
    frame,
    full,
    multivoltage,
    places,
    plain,
    read,
    refusal,
    reloaded,
    warning,
)

RATING_MW = 110 * 3**0.5


def test_branches_trip_and_are_rated_as_listed():
    net = plain()
    net.line["parallel"], net.line["trip_share"] = [2, 1, 1], [np.nan, 0, 1]
    net.line["trip_group"], net.line["overload_cost_eur_per_mwh"] = ["East", None, " east"], [5, np.nan, 1e9]
    net.line["max_loading_percent_nminus1"] = [130, np.nan, 1e9]
    grid = read(net).grid
    assert grid.circuits.tolist() == [2, 1, 1] and grid.trips.tolist() == [True, False, True]
    assert grid.trip_group.tolist() == ["East", "", "East"]
    np.testing.assert_allclose(grid.nminus1_mw, [2.6 * RATING_MW, np.nan, np.inf])
    np.testing.assert_allclose(grid.overload_eur_per_mwh, [5, np.nan, np.inf])
    case = read(net, {("line", "max_loading_percent_nminus1"): frame({1: [50, 60, 70]})})
    assert case.cut(slice(1, 3)).grid.nminus1_mw[:, 1] == pytest.approx(np.array([0.6, 0.7]) * RATING_MW)
    net.line.loc[1, "overload_cost_eur_per_mwh"] = -1
    assert places(refusal(net)) == {("line", 1, "overload_cost_eur_per_mwh")}


def test_resistances_follow_from_the_nameplates():
    """r/V² for a line; the per-unit r over its base for the others, as a star for three windings."""
    net = plain()
    net.line["r_ohm_per_km"], net.line["parallel"] = [12.1, -1.0, 0.0], [2, 1, 1]
    far = pp.create_buses(net, 4, [20.0, 110.0, 20.0, 10.0])
    pp.create_transformer_from_parameters(net, 0, far[0], 50, 110, 20, 0.5, 10, 0, 0)
    pp.create_impedance(net, 0, far[1], 0.02, 0.1, 200)
    pp.create_transformer3w_from_parameters(
        net, 0, *far[2:], 110, 20, 10, *[40] * 3, *[10] * 3, *[0.4] * 3, 0, 0
    )
    grid = read(net, losses=True).grid
    assert grid.resistance == pytest.approx([5e-4, 0, 0, 1e-4, 5e-5, 5e-5, 5e-5, 1e-4])
    assert "line 1: a negative resistance counts as none" in warning(net, losses=True)
    assert "resistance" not in warning(net) and not read(net).grid.resistance.any()


def test_fault_levels_of_machines_grids_and_converters():
    net = full()
    net.gen["xdss_pu"], net.gen["sn_mva"] = [0.25, np.nan], [125.0, np.nan]
    pp.create_ext_grid(net, 0, s_sc_min_mva=3000.0), pp.create_ext_grid(net, 1)
    assert "xdss_pu" not in warning(net) and read(net).min_fault_level_mva is None
    net.sgen["min_scr"] = 3.0
    case = read(net)
    assert case.units.fault_mva == pytest.approx([500, 400, 3000, 10 * RATING_MW])
    assert (case.renewables.min_scr, case.renewables.fault_mva, case.storage.fault_mva) == (3, 0, 0)
    assert "gen 1: no xdss_pu, assumed 0.2" in warning(net)
    net.storage["xdss_pu"], net.storage["sn_mva"] = 0.5, 12.0
    assert read(net).storage.fault_mva == 24
    net.gen.loc[1, "xdss_pu"] = 0.0
    assert places(refusal(net)) == {("gen", 1, "xdss_pu")}
    net.sgen["min_scr"] = 0.0
    read(net)


def test_joined_buses_need_the_larger_fault_level_in_each_step():
    net = plain()
    pp.create_switch(net, 2, pp.create_bus(net, 110), "b"), pp.create_bus(net, 110)
    net.bus["min_fault_level_mva"] = [np.nan, np.nan, 300, np.nan, 50]
    profiles = {("bus", "min_fault_level_mva"): frame({3: [100, 400]})}
    assert read(net, profiles).min_fault_level_mva.tolist() == [[0, 0, 300], [0, 0, 400]]
    assert "bus 4: not energised" in warning(net)


def test_storage_with_an_inertia_constant_is_a_machine():
    net = full()
    net.storage = net.storage.assign(min_charge_mw=6.0, startup_cost_eur=30.0, condenser_mw=0.5)
    store = read(net).storage
    assert (store.synchronous, store.min_charge_mw, store.droop, store.t_reheat_s, store.km) == (
        0,
        0,
        0,
        0,
        1,
    )
    assert "storage 0: not a machine with h_s" in warning(net)
    net.storage["h_s"] = 4.0
    store = read(net).storage
    assert (store.synchronous, store.inertia_mws, store.min_charge_mw, store.startup_eur) == (1, 40, 6, 30)
    assert (store.condenser_mw, store.droop, store.t_reheat_s, store.km) == (0.5, 0.05, 8, 0.95)
    net.storage["min_discharge_mw"] = 11.0
    assert places(refusal(net)) == {("storage", 0, "min_discharge_mw")}


def test_energy_limits_vary_and_cyclic_storage_has_no_end_of_its_own():
    net = full()
    profiles = {("storage", "max_e_mwh"): frame({0: [30, 15]}), ("storage", "min_e_mwh"): frame({0: [0, 5]})}
    store = read(net, profiles).storage
    assert (store.e_max.T.tolist(), store.e_min.T.tolist()) == ([[30, 15]], [[0, 5]])
    assert (store.e_initial, store.e_final, store.size_mwh) == (20, 15, 40)
    net.storage["cyclic"] = "yes"
    store = read(net, profiles).storage
    assert (store.cyclic, store.e_final) == (True, 5)
    net.storage["end_soc_percent"] = 50.0
    assert "at most 37.5" in str(refusal(net, profiles))


def test_the_columns_of_units_and_the_options_that_go_together():
    net = plain()
    net.gen = net.gen.assign(condenser_mw=[2, None], fast_start=["off", "on"], response_block=[True, None])
    units = read(net).units
    np.testing.assert_array_equal(units.condenser_mw, [2, np.nan])
    assert (units.fast_start.tolist(), units.response_block.tolist()) == ([False, True], [True, False])
    assert not read(net, formulation="paper").options.curtailed_reserve
    assert places(refusal(net, secure="settling")) == {("options", None, "settling_max_hz")}


@pytest.mark.parametrize("kind", FORMATS)
def test_a_split_is_saved_with_the_net(kind, tmp_path):
    net = plain()
    create_split(net, "1", [2], nadir_max_hz=0.8), create_split(net, "north", pd.Series([0, 2]))
    net.update(record_run(net, read(net), None))
    net = reloaded(net, kind, tmp_path)
    one, north = read(net).splits
    assert (one.name, one.nadir_max_hz, one.rocof_max_hz_per_s) == ("1", 0.8, None)
    assert north.inside.tolist() == [True, False, True] and stale_inputs(net) == []
    net.iauc_split["in_service"] = ["off", True]
    assert stale_inputs(net) == ['split "1"']


def test_a_split_follows_its_buses():
    net, other = plain(), plain()
    create_split(net, "a", [1, 2]), create_split(other, "a", [0], 1.0)
    toolbox.reindex_buses(net, {1: 7})
    net = toolbox.merge_nets(net, other, validate=False, std_prio_on_net1=True)
    first, second = stored_splits(net)
    assert (first.buses, second) == ([2, 7], StoredSplit("a (2)", [net.gen.bus.iloc[2]], 1.0, None, None))
    assert "not in net.iauc_split" in warning(toolbox.select_subnet(net, [0, 2, 7]))
    assert len(read(toolbox.select_subnet(net, [0, 2, 7], keep_everything_else=True)).splits) == 1
    toolbox.drop_buses(net, [7])
    assert stored_splits(net)[0].buses == [2]
    with pytest.warns(IaucWarning, match="replaces"):
        create_split(net, "a", 0)
    assert [split.buses for split in stored_splits(net)] == [[0]]


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (("a", [9]), "got 9, expected an index that is in net.bus"),
        (("a", [True, False, False]), "expected an index"),
        (("a", []), "an AC branch"),
        (("a", [0, 1, 2]), "an AC branch"),
        (("", [0]), "some text"),
        (("a", [0], 0), "rocof_max_hz_per_s: got 0"),
    ],
)
def test_a_faulty_split_leaves_the_net_alone(arguments, text):
    net = plain()
    with pytest.raises(InputError, match=text):
        create_split(net, *arguments)
    assert_same_tables(net, plain())


def test_a_split_needs_a_branch_that_can_open():
    net = plain()
    create_split(net, "a", [0])
    net.line["in_service"] = [False, True, False]
    assert "while in service" in str(refusal(net))
    pp.create_switch(net, 0, 1, "b")
    assert "got [0, 1], expected these on one side" in str(refusal(net))


def test_a_split_for_each_voltage_level_cuts_only_transformers():
    net = multivoltage()
    assert create_splits(net, "vn_kv") == [f"vn_kv {kv}" for kv in (10, 20, 0.4, 110, 380)]
    grid = (case := read(net)).grid
    for split in case.splits:
        across = split.inside[grid.from_node] != split.inside[grid.to_node]
        assert {"trafo", "trafo3w"} >= set(grid.et[across]) != set()
    with pytest.raises(InputError, match="no AC branch"):
        create_splits(net, "in_service")

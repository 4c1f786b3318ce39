"""How the columns of real fleets and of frequency security reach the case."""

import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.converters.inputs.screening import near_miss
from pp_inertia.core.columns import COLUMNS
from tests.converters.inputs.tools import frame, fresh, full, places, plain, read, refusal, warning


def having(net, et, index=0, **columns):
    for name, value in columns.items():
        set_column(net, et, name, {index: value})
    return net


def cost_at(part, position, power):
    kinks = sum(rise * max(0, power - at) for at, rise in part.kinks[position])
    return part.cost_a[position] * power**2 + part.cost_b[position] * power + part.cost_c[position] + kinks


def test_any_element_trips_and_responds():
    net = full()
    pp.create_sgen(net, 0, 3.0)
    for et, index in (("gen", 0), ("sgen", 0), ("sgen", 1), ("storage", 0), ("dcline", 0), ("load", 1)):
        having(net, et, index, trip_share=0.5, response_max_mw=4, droop=0.02, deadband_hz=0.01)
    net.gen["trip_group"], net.load["trip_group"] = [7.0, np.nan], [None, 7]
    who = read(net, {("load", "in_service"): frame({1: [1, 0]})}).providers
    assert who.et.tolist() == ["gen", "gen", "sgen", "storage", "sgen", "load", "dcline", "dcline"]
    assert np.nan_to_num(who.trip_share).tolist() == [0.5, 0] + [0.5] * 6
    assert who.trip_group.tolist() == ["7", "", "", "", "", "7", "", ""]
    assert who.response_max_mw.tolist() == [[4, 0, 4, 4, 0, 4, 4, 4], [4, 0, 4, 4, 0, 0, 4, 4]]
    assert who.response_ramp_s.tolist() == [10, 10] + [1] * 6
    assert who.droop.tolist() == [0.02, 0.05, 0.02, 0.02, 0, 0.02, 0.02, 0.02]
    assert "sgen 1: held at p_mw·scaling, so it has no response" in warning(net)


def test_hydro_follows_kundurs_rule():
    """T_W = 2 s and H = 4 s: r = 2.15·2/8 = 0.5375, and the reset time is 4.5·2 = 9 s."""
    net = having(having(plain(), "gen", t_water_s=2), "gen", 1, t_water_s=2, t_reheat_s=30, f_hp=0.2)
    units = read(net).units
    assert units.f_hp == pytest.approx([0.05 / 0.5375, 0.2])
    assert units.t_reheat_s == pytest.approx([9 * 0.5375 / 0.05, 30])
    assert places(refusal(having(net, "gen", h_s=0))) == {("gen", 0, "h_s")}


def test_chosen_inertia_takes_the_place_of_deloading():
    net = having(full(), "sgen", h_s=3)
    assert "sgen 0: h_s with no deload has no power behind it" in warning(net)
    assert "no power behind" not in warning(having(net, "sgen", type="Hydro"))
    assert "no power behind" not in warning(having(net, "sgen", type="wind", deload=0.1))
    plants = read(having(net, "sgen", h_max_s=8, type="other")).renewables
    assert (plants.h_s[0], plants.h_max_s[0], plants.p_min[0, 0], plants.p_max[0, 0]) == (0, 8, 0, 10)
    assert places(refusal(having(net, "sgen", curtailable=False))) == {("sgen", 0, "curtailable")}


def test_what_is_larger_than_any_loss_and_does_not_trip_is_named():
    net = plain()
    net.line["max_loading_percent"] = 100.0
    pp.create_load(net, 0, 101.0), pp.create_sgen(net, 0, 120.0)
    assert "sgen 0, load 2: larger than the largest loss" in warning(net)
    assert "sgen 0: larger" in warning(net, reference_loss_mw=110)
    assert warning(net, contingencies="units") == ""
    assert warning(having(having(net, "sgen", trip_share=0), "load", 2, trip_share=1)) == ""
    assert warning(having(net, "load", 2, trip_share=0)) == "" and not len(read(net).loads)
    pp.create_ext_grid(net, 0)
    assert "ext_grid 0: no rating and no trip_share" in warning(net)


def test_a_gen_that_is_not_committable_runs():
    assert read(having(plain(), "gen", 1, committable=False)).units.must_run.tolist() == [False, True]


def test_a_unit_holds_no_more_reserve_than_its_limit():
    """The cheap unit may hold 5 of its spare 20 MW, so the other runs at its least: 70·10 + 10·30."""
    net = having(plain(), "gen", reserve_max_mw=5)
    assert ppi.run_iauc(net, inertia="none", pricing=(), reserve_mw=15).cost_eur == pytest.approx(1000)
    assert ppi.validate(net).empty


def test_cost_profiles_and_the_carbon_price():
    net = having(plain(), "gen", co2_t_per_mwh=0.5, no_load_cost_eur_per_h=1)
    net.poly_cost.index = [8, 3]
    net.poly_cost.loc[3, "cp1_eur_per_mw"] = np.nan
    profiles = {
        ("poly_cost", "cp1_eur_per_mw"): frame({3: [5, -6]}),
        ("poly_cost", "cp0_eur"): frame({8: [2, 4]}),
    }
    units = read(net, profiles, co2_price_eur_per_t=[40, 20]).units
    assert (units.cost_b.tolist(), units.cost_c.tolist()) == ([[30, 5], [20, -6]], [[3, 0], [5, 0]])
    profiles["poly_cost", "cp2_eur_per_mw2"] = frame({8: [0, -1]})
    assert places(refusal(net, profiles)) == {("poly_cost", 8, "cp2_eur_per_mw2")}
    assert "no effect" in warning(plain(), co2_cap_t=5)


def test_a_falling_marginal_cost_counts_only_where_the_unit_runs():
    net = plain()
    net.poly_cost = net.poly_cost.iloc[:0]
    for gen in (0, 1):
        pp.create_pwl_cost(net, gen, "gen", [[0, 20, 40], [20, 50, 20], [50, 100, 25]])
    units = read(net).units
    assert units.kinks == (((50, 5),), ((20, -20), (50, 5)))
    assert cost_at(units, 0, 66) == cost_at(units, 1, 66) == 20 * 40 + 30 * 20 + 16 * 25


@pytest.mark.parametrize("points", [[[0, 30, -50], [30, 60, -20]], [[-60, -30, -20], [-30, 0, -50]]])
def test_a_stepped_bid_may_be_written_on_either_axis(points):
    net = plain()
    pp.create_pwl_cost(net, pp.create_load(net, 0, 5.0, max_p_mw=60.0, controllable=True), "load", points)
    case = read(net)
    assert (case.loads.p_min.tolist(), case.loads.p_max.tolist(), case.demand_mw.sum()) == (
        [[-60]],
        [[0]],
        80,
    )
    worth = [cost_at(case.loads, 0, 0) - cost_at(case.loads, 0, -taken) for taken in (30, 60)]
    assert worth == [1500, 2100]
    assert "load 2: " in warning(net)


def test_a_tariff_on_a_load_has_the_sign_of_its_cost():
    net = plain()
    row = pp.create_poly_cost(
        net, pp.create_load(net, 0, 5.0, max_p_mw=6.0, controllable=True), "load", -40.0
    )
    by_step = read(net, {("poly_cost", "cp1_eur_per_mw"): frame({row: [-40, -10]})}).loads.cost_b
    assert by_step.tolist() == [read(net).loads.cost_b.tolist(), [10]]


def test_storage_columns():
    net = having(full(), "storage", charge_efficiency=0.8, standing_loss_percent_per_h=2, end_soc_percent=10)
    stores = read(net, {("storage", "inflow_mw"): frame({0: [3, 0]})}).storage
    assert (stores.charge_efficiency[0], stores.discharge_efficiency[0], stores.standing_loss[0]) == (
        0.8,
        0.9,
        0.02,
    )
    assert (stores.e_initial[0], stores.e_final[0], stores.inflow_mw.tolist()) == (20, 4, [[3], [0]])


def test_storage_is_held_if_not_controllable_or_as_simbench_gives_it():
    net, profile = full(), {("storage", "p_mw"): frame({0: [2, -3]})}
    assert len(read(net, profile).storage) == 1
    assert read(having(net, "storage", max_p_mw=0), profile).injections.p_mw.tolist() == [[-2], [3]]
    assert "cannot discharge" in warning(net)
    net = having(full(), "storage", controllable=False, p_mw=4)
    assert read(net).injections.p_mw.tolist() == [[-4]]
    assert "storage 0: controllable is False" in warning(net)


def test_a_plant_prepared_for_opf_gives_its_limit_unless_it_has_a_forecast():
    net = having(full(), "sgen", controllable=True, max_p_mw=40)
    assert read(net).renewables.available_mw.tolist() == [[40]]
    assert read(net, {("sgen", "p_mw"): frame({0: [5, 50]})}).renewables.p_max.tolist() == [[5], [40]]
    assert read(having(net, "sgen", controllable=False)).renewables.p_max.tolist() == [[10]]
    assert "sgen 0: not controllable, but curtailable" in warning(net)


def test_outages_split_islands_and_an_empty_one_needs_nothing():
    net = having(plain(), "line", max_loading_percent=100)
    pp.create_line_from_parameters(net, 2, pp.create_bus(net, 110.0), 1.0, 0.0, 10.0, 0.0, 1.0)
    profiles = {
        ("line", "in_service"): frame({1: [1, 0, 1], 2: [0, 0, 1], 3: [1, 1, 0]}),
        ("line", "max_loading_percent"): frame({0: [100, 50, 100]}),
        ("load", "p_mw"): frame({0: [90, 60, 60]}),
    }
    case = read(net, profiles, reserve_mw=5, h_min_s=1)
    assert case.grid.island_by_step.tolist() == [[0, 0, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1]]
    assert case.grid.in_service.sum(axis=1).tolist() == [3, 2, 3]
    assert case.grid.limit_mw[:, 0] == pytest.approx(np.array([1, 0.5, 1]) * 110 * 3**0.5)
    assert case.requirements.required_mws.tolist() == [[110, 0], [20, 90], [110, 0]]
    assert case.requirements.reserve_mw.tolist() == [[5, 0], [5, 5], [5, 0]]
    assert read(net, profiles, end=1).grid.island_by_step is None


def test_a_candidate_counts_as_built_and_is_named():
    net = having(plain(), "gen", capital_cost_eur_per_year=5)
    assert len(read(net).units) == 2
    assert "gen 0: a candidate" in warning(net)
    assert places(refusal(having(net, "gen", capital_cost_eur_per_year=-1))) == {
        ("gen", 0, "capital_cost_eur_per_year")
    }


def test_every_number_of_ours_is_checked_on_every_table():
    for column in (column for column in COLUMNS if column.ours and column.kind != "text"):
        net = full()
        tables = [et for et in column.tables if len(net[et])]
        for et in tables:
            net[et][column.name] = "much"
        assert {et for et, _, name in places(refusal(net)) if name == column.name} == set(tables), column.name


def test_placeholder_ratings_are_named():
    assert "may be a placeholder; it gives an inertia of 249 s" in warning(fresh(pn.iceland))
    assert "placeholder" not in warning(fresh(pn.case39))


def test_an_old_pandapower_net_brings_no_warning_of_pandapowers():
    net = fresh(pn.case24_ieee_rts)
    with warnings.catch_warnings(action="error"):
        read_case(net, warn=False)


@pytest.mark.parametrize(
    ("et", "column", "hint"),
    [
        ("gen", "ramp_up_mw_per_min", "'ramp_up_mw_per_h' (in MW/h)"),
        ("gen", "ramp_limit_start_up", "'startup_ramp_mw' (in MW)"),
        ("gen", "stand_by_cost", "'no_load_cost_eur_per_h' (in €/h)"),
        ("gen", "Droop [%]", "'droop' (a fraction)"),
        ("gen", "co2_kg_per_mwh", "'co2_t_per_mwh' (in t/MWh)"),
        ("gen", "marginal_cost", "'cp1_eur_per_mw' in net.poly_cost (in €/MWh)"),
        ("storage", "efficiency_percent", "'efficiency' (a fraction)"),
        ("storage", "self-discharge_percent_per_day", "'standing_loss_percent_per_h' (in %/h)"),
        ("storage", "virtual_inertia", "'h_max_s' (in s)"),
        ("load", "response_delay_ms", "'response_delay_s' (in s)"),
    ],
)
def test_a_hint_gives_the_column_and_its_unit(et, column, hint):
    assert near_miss(et, column) == hint


def test_a_column_on_a_table_that_does_not_take_it_is_named():
    net = plain()
    net.gen["inflow_mw"], net.line["capital_cost_eur_per_year"] = 5.0, 1.0
    assert "gen: the column 'inflow_mw' is read only on storage" in warning(net)
    assert "line: the column 'capital_cost_eur_per_year' is read only on gen, sgen" in warning(net)


def test_pandapowers_own_columns_get_no_hint():
    net, limits = full(), {"min_p_mw": 0.0, "max_p_mw": 1.0, "min_q_mvar": 0.0, "max_q_mvar": 1.0}
    for create in (pp.create_gen, pp.create_sgen, pp.create_load, pp.create_ext_grid):
        create(net, 0, 1.0, controllable=True, **limits)
    assert [
        (et, name)
        for et in ("gen", "sgen", "ext_grid", "load", "storage", "dcline")
        for name in net[et]
        if near_miss(et, name)
    ] == []


@pytest.mark.parametrize("size", [1e-12, 1e6])
def test_checks_do_not_depend_on_the_size_of_the_net(size):
    net = full()
    net.gen[["min_p_mw", "max_p_mw"]] *= size
    net.gen.loc[0, "min_p_mw"], net.sgen["p_mw"] = 101 * size, -size
    assert places(refusal(net)) == {("gen", 0, "min_p_mw"), ("sgen", 0, "p_mw")}

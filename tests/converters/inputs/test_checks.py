import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from pp_inertia import IaucWarning, InputError
from pp_inertia.converters.inputs import screening
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.screening import NOT_MODELLED
from pp_inertia.core.columns import BRANCH_TABLES, ELEMENT_TABLES
from tests.converters.inputs.tools import (
    assert_same_tables,
    frame,
    fresh,
    full,
    places,
    plain,
    read,
    refusal,
    warning,
)

FAULTS = [
    ("load", {"p_mw": np.nan}, "p_mw", "a number"),
    ("load", {"scaling": -1.0}, "scaling", "≥ 0"),
    ("load", {"bus": 77}, "bus", "net.bus"),
    ("gen", {"h_s": -1.0}, "h_s", "from 0"),
    ("gen", {"h_s": "4,5"}, "h_s", "a number"),
    ("gen", {"min_up_h": -2.0}, "min_up_h", "≥ 0"),
    ("gen", {"startup_cost_eur": np.inf}, "startup_cost_eur", "≥ 0"),
    ("gen", {"must_run": "maybe"}, "must_run", "True or False"),
    ("gen", {"min_p_mw": 101.0}, "min_p_mw", "at most max_p_mw (100)"),
    ("gen", {"droop": 5.0}, "droop", "not a percentage"),
    ("gen", {"startup_ramp_mw": 19.0}, "startup_ramp_mw", "at least min_p_mw (20)"),
    ("gen", {"shutdown_ramp_mw": 19.0}, "shutdown_ramp_mw", "at least min_p_mw (20)"),
    ("gen", {"initial_status_h": 0.0}, "initial_status_h", "online"),
    ("gen", {"initial_status_h": -3.0, "initial_p_mw": 30.0}, "initial_p_mw", "offline"),
    ("gen", {"initial_status_h": 3.0, "initial_p_mw": 0.0}, "initial_p_mw", "from 20 to 100"),
    ("gen", {"initial_p_mw": 130.0}, "initial_p_mw", "from 20 to 100"),
    ("gen", {"initial_status_h": -1.0, "min_down_h": 4.0, "must_run": 1.0}, "initial_status_h", "must run"),
    ("gen", {"startup_cost_after": "cold"}, "startup_cost_after", "text such as"),
    ("gen", {"startup_cost_after": "2h=9; 5h=8"}, "startup_cost_after", "never fall"),
    ("gen", {"startup_cost_eur": 10.0, "startup_cost_after": "2h=9"}, "startup_cost_after", "never fall"),
    ("gen", {"max_p_mw": 1e9}, "h_base_mva", "unlimited"),
    ("sgen", {"deload": 5.0}, "deload", "not a percentage"),
    ("sgen", {"error_std": 10.0}, "error_std", "not a percentage"),
    ("sgen", {"p_mw": -1.0}, "p_mw", "≥ 0"),
    ("storage", {"efficiency": 95.0}, "efficiency", "not a percentage"),
    ("storage", {"min_p_mw": 5.0}, "min_p_mw", "discharging is negative"),
    ("storage", {"soc_percent": 120.0}, "soc_percent", "to 100"),
    ("storage", {"min_e_mwh": 30.0}, "soc_percent", "at least 75"),
    ("storage", {"min_e_mwh": 50.0}, "min_e_mwh", "at most max_e_mwh"),
    ("dcline", {"min_p_mw": 16.0}, "max_p_mw", "at least min_p_mw"),
    ("line", {"x_ohm_per_km": 0.0}, "x_ohm_per_km", "other than zero"),
    ("line", {"length_km": np.nan}, "length_km", "a number"),
    ("line", {"max_loading_percent": -5.0}, "max_loading_percent", "≥ 0"),
    ("bus", {"vn_kv": 0.0}, "vn_kv", "> 0"),
    ("poly_cost", {"cp2_eur_per_mw2": -0.1}, "cp2_eur_per_mw2", "concave"),
    ("poly_cost", {"cp1_eur_per_mw": np.nan}, "cp1_eur_per_mw", "a number"),
]


@pytest.mark.parametrize(("et", "cells", "column", "words"), FAULTS)
def test_a_faulty_cell_is_named(et, cells, column, words):
    net = full()
    for name, value in cells.items():
        if isinstance(value, str):
            net[et][name] = pd.Series({0: value})
        else:
            net[et].loc[0, name] = value
    error = refusal(net)
    assert places(error) == {(et, 0, column)}
    assert f"{et} 0, {column}: got" in str(error)
    assert words in str(error)


def test_one_error_lists_faults_of_tables_profiles_and_options_and_leaves_the_net():
    net = full()
    net.gen["h_s"] = [-1.0, -2.0]
    net.line.loc[2, "x_ohm_per_km"] = 0.0
    before = copy.deepcopy(net)
    error = refusal(net, {("load", "p_mw"): frame({0: [1, np.nan], 9: [1, 2]})}, epsilon=5)
    assert places(error) == {
        ("gen", 0, "h_s"),
        ("gen", 1, "h_s"),
        ("line", 2, "x_ohm_per_km"),
        ("load", 0, "p_mw"),
        ("load", 9, "p_mw"),
        ("options", None, "epsilon"),
    }
    assert list(error.problems.columns) == ["table", "index", "column", "value", "expected"]
    assert error.problems.query("table == 'gen'")["value"].tolist() == [-1, -2]
    assert_same_tables(net, before)


def test_a_long_list_is_cut_in_the_message_but_not_in_the_table():
    net = plain()
    pp.create_loads(net, [0] * 500, np.nan)
    error = refusal(net)
    assert len(error.problems) == 500
    assert "492 more" in str(error)


def test_faults_in_rows_that_take_no_part_do_not_count():
    net = plain()
    net.gen.loc[1, ["h_s", "in_service"]] = [-1.0, False]
    net.line.loc[2, ["x_ohm_per_km", "in_service"]] = [0.0, False]
    case = read(net)
    assert case.units.element.tolist() == [0]
    assert case.grid.element.tolist() == [0, 1]


def test_a_limit_that_a_profile_breaks_names_the_step():
    error = refusal(plain(), {("gen", "max_p_mw"): frame({0: [100, 100, 5]})})
    assert "at most max_p_mw (5) in step 2" in str(error)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([[0, 50, 20], [60, 100, 30]], "ascending"),
        ([[0, 50]], "a list of"),
    ],
)
def test_a_faulty_piecewise_cost(points, words):
    net = plain()
    net.poly_cost = net.poly_cost.drop(0)
    pp.create_pwl_cost(net, 0, "gen", points)
    error = refusal(net)
    assert places(error) == {("pwl_cost", 0, "points")}
    assert words in str(error)


def test_two_costs_for_one_element():
    net = plain()
    pp.create_pwl_cost(net, 0, "gen", [[0, 100, 5]], check=False)
    assert "only one cost for gen 0" in str(refusal(net))


def test_a_concave_cost_on_a_renewable():
    net = full()
    pp.create_pwl_cost(net, 0, "sgen", [[0, 5, 20], [5, 10, 19]])
    assert "only a unit with finite limits may have a concave cost" in str(refusal(net))


def test_what_cannot_be_modelled_is_refused_by_name_unless_out_of_service():
    net = plain()
    pp.create_tcsc(net, 0, 1, 1.0, -10.0, 0.0, 140.0)
    pp.create_svc(net, 2, 1.0, -10.0, 1.0, 140.0)
    assert places(refusal(net)) == {("tcsc", 0, "in_service")}
    net.tcsc["in_service"] = False
    assert read(net).grid.et.tolist() == ["line"] * 3


def test_a_dc_grid_is_refused_by_name():
    net = plain()
    one, other = (pp.create_bus_dc(net, 110.0) for _ in range(2))
    pp.create_vsc(net, 0, one, 0.1, 5.0, 0.1)
    pp.create_line_dc_from_parameters(net, one, other, 1.0, 0.1, 1.0)
    assert places(refusal(net)) == {("vsc", 0, "in_service"), ("line_dc", 0, "in_service")}


def test_every_kind_of_element_that_pandapower_has_is_read_or_refused():
    tables = {name for name, t in plain().items() if isinstance(t, pd.DataFrame) and "in_service" in t}
    without_active_power = {"bus", "bus_dc", "svc", "ssc", "controller"}
    assert tables - {*ELEMENT_TABLES, *BRANCH_TABLES, *NOT_MODELLED} == without_active_power


def test_duplicate_indices_an_empty_net_and_no_net():
    net = plain()
    net.load.index = [3, 3]
    assert places(refusal(net)) == {("load", 3, "index")}
    assert "nothing to schedule" in str(refusal(fresh(pp.create_empty_network)))
    with pytest.raises(InputError, match="pandapower net"):
        read_case("case9.json")


@pytest.mark.parametrize(
    ("column", "meant"),
    [
        ("H_s", "h_s"),
        ("min_up_time", "min_up_h"),
        ("start_up_cost", "startup_cost_eur"),
        ("ramp_up_mw_per_hr", "ramp_up_mw_per_h"),
    ],
)
def test_a_column_that_nearly_matches_is_warned_of(column, meant):
    net = plain()
    net.gen[column] = 1.0
    assert f"did you mean {meant!r}" in warning(net)


def test_a_complete_net_gives_no_warning_and_a_warning_points_at_the_caller():
    net = full()
    net.gen["owner"] = "someone"
    net.dcline[["min_p_mw", "loss_percent"]] = [-15.0, 0.0]
    assert warning(net) == ""
    del net.gen["h_s"]
    with pytest.warns(IaucWarning) as caught:
        read_case(net)
    assert caught[0].filename == __file__


def test_size_limits_point_to_rolling_windows():
    net = plain()
    pp.create_loads(net, [0] * 4000, 0.01)
    year = {("load", "p_mw"): frame({0: np.ones(8760)})}
    assert "run_rolling" in str(refusal(net, year))
    with pytest.raises(InputError, match="200,000,000"):
        read_case(net, {("load", "p_mw"): frame({0: np.ones(200_000)})}, check_size=False)
    net = plain()
    pp.create_sgens(net, [0] * 200, 1.0, type="PV")
    assert "202 scheduled resources times 8,760 steps" in str(refusal(net, year))


def test_rolling_windows_may_exceed_the_limits_of_one_run(monkeypatch):
    monkeypatch.setattr(screening, "MAX_ELEMENT_STEPS", 20)
    monkeypatch.setattr(screening, "MAX_SCHEDULED_STEPS", 5)
    steps = {("load", "p_mw"): frame({0: [1, 2, 3]})}
    assert "10 elements times 3 steps" in str(refusal(plain(), steps))
    assert read_case(plain(), steps, check_size=False).n_steps == 3


@pytest.mark.parametrize(
    ("et", "column", "value", "unit"),
    [
        ("gen", "co2_t_per_mwh", 850.0, "kg/MWh"),
        ("gen", "h_s", 400.0, "MW·s"),
        ("storage", "soc_percent", 0.5, "per unit"),
        ("storage", "response_delay_s", 250.0, "ms"),
        ("line", "max_loading_percent", 0.7, "per unit"),
    ],
)
def test_a_value_that_belongs_to_another_unit_is_named(et, column, value, unit):
    net = full()
    assert "is it in" not in warning(net)
    net[et].loc[0, column] = value
    assert f"{et} 0: {column} is {value:g}" in warning(net) and f"is it in {unit}?" in warning(net)


def test_a_number_too_large_for_a_solver_is_refused_by_name():
    net = plain()
    for name in ("penalty_load_eur_per_mwh", "min_inertia_mws", "rocof_max_hz_per_s", "step_h"):
        assert places(refusal(net, **{name: 1e30})) == {("options", None, name)}
    assert places(refusal(net, step_h=1e-30, h_min_s=10**400)) == {
        ("options", None, n) for n in ("step_h", "h_min_s")
    }
    assert read(net, time_limit_s=1e30).options.time_limit_s == 1e30
    net.gen["startup_cost_eur"], net.poly_cost["cp1_eur_per_mw"] = [1e30, 0], [10, -1e30]
    assert places(refusal(net)) == {("gen", 0, "startup_cost_eur"), ("poly_cost", 1, "cp1_eur_per_mw")}


def test_a_rating_that_is_no_limit_is_named_if_it_could_be_exceeded():
    """The net draws 80 MW, and 0.1 kA are 19 MW."""
    net = plain()
    net.line["max_i_ka"], net.line["max_loading_percent"] = [0.1, 0.1, 1], [None, 0, None]
    assert "\n  line 0: no max_loading_percent" in warning(net)


@pytest.mark.parametrize("water_s", [14.0, 60.0])
def test_a_long_water_time_gets_a_governor_that_is_slow_enough(water_s):
    """With H = 4 s, the transient droop is 2.3·Tw/8 and the reset time 5·Tw."""
    net = plain()
    net.gen["t_water_s"] = water_s
    units = read(net).units
    assert units.f_hp == pytest.approx(0.05 / (2.3 * water_s / 8))
    assert units.f_hp * units.t_reheat_s == pytest.approx(5 * water_s)

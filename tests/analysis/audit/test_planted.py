"""`validate` finds a violation of each kind that is planted in a sound result."""

import copy

import pandapower as pp
import pytest

import pp_inertia as ppi
from tests.analysis.audit.planting import rows, solved, under
from tests.nets import add_line, add_unit, one_bus, small_day, two_units

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


@pytest.fixture(scope="module")
def day():
    net = small_day()
    pp.create_sgen(net, 0, 3.0)
    pp.create_dcline(net, 0, 2, 0.0, 2.0, 0.1, 1.0, 1.0, max_p_mw=10.0)
    return solved(net, reserve_mw=10)


@pytest.fixture(scope="module")
def peaker():
    """Gen 1 makes 50, 0, 0, 30, 60, 0 MW, after 3 h online at 40 MW."""
    net = one_bus([150, 50, 50, 130, 160, 50])
    add_unit(net, 0, 100, 10, must_run=True)
    add_unit(net, 20, 100, 30, initial_status_h=3, initial_p_mw=40, startup_cost_eur=5)
    return solved(net, inertia="none")


@pytest.fixture(scope="module")
def pair():
    """Gen 0 sends 100 MW over two equal lines; gen 1 idles."""
    net = one_bus(100.0)
    add_unit(net, 0, 200, 20, bus=pp.create_bus(net, 110.0), h_s=5, must_run=True)
    add_unit(net, 0, 400, 30, h_s=5, must_run=True)
    add_line(net, 1, 0, 200)
    add_line(net, 1, 0, 80)
    return solved(net)


@pytest.mark.parametrize(
    ("column", "value", "check", "expected"),
    [
        ("max_p_mw", 55, "p_max", {4: 5}),
        ("min_p_mw", 35, "p_min", {3: 5}),
        ("min_up_h", 4.5, "min_up", {1: 0.5, 5: 2.5}),
        ("min_down_h", 3, "min_down", {3: 1}),
        ("ramp_up_mw_per_h", 8, "ramp_up", {0: 2, 4: 22}),
        ("ramp_up_mw_per_h", 25, "startup_ramp", {3: 5}),
        ("startup_ramp_mw", 22, "startup_ramp", {3: 8}),
        ("shutdown_ramp_mw", 55, "shutdown_ramp", {5: 5}),
        ("must_run", True, "status", {1: 1, 2: 1, 5: 1}),
        ("startup_cost_after", "2h=12; 3h=99", "cost", {3: 7}),
        ("shutdown_cost_eur", 9, "cost", {1: 9, 5: 9}),
    ],
)
def test_a_units_rules(peaker, column, value, check, expected):
    found = under(peaker, {("gen", 1, column): value}).dropna(subset="step")
    assert rows(found, check) == [[step, "gen", 1, amount] for step, amount in expected.items()]


def test_the_papers_single_ramp_and_a_fall(peaker):
    changes = {("gen", 0, "ramp_down_mw_per_h"): 45, ("gen", 1, "ramp_up_mw_per_h"): 28}
    found = under(peaker, changes, formulation="paper")
    assert rows(found, "ramp_up") == [[3, "gen", 1, 2], [4, "gen", 1, 2]]
    assert rows(under(peaker, changes), "ramp_down") == [[1, "gen", 0, 5], [5, "gen", 0, 5]]


@pytest.mark.parametrize(
    ("options", "check", "expected"),
    [
        ({"min_inertia_mws": 3200.0}, "inertia", [0, "island", 0, 200]),
        ({"min_inertia_mws": 3200.0, "inertia": "rmr"}, "inertia", [0, "island", 0, 200]),
        ({"reserve_mw": 7.0}, "spinning_reserve", [0, "island", 0, 7]),
        ({"error_std_mw": 1.0}, "reserve", [0, "island", 0, 1]),
        ({"secure": ("n-1",), "emergency_rating": 1.1}, "n-1", [0, "line", 1, 12]),
        ({"secure": ("rocof",)}, "rocof", [0, "gen", 0, 100 - 2 * 0.5 / 50 * 2000]),
    ],
)
def test_the_systems_rules(pair, options, check, expected):
    assert rows(under(pair, **options), check) == [expected]


def test_a_branch_limit(pair):
    assert rows(under(pair, {("line", 1, "max_loading_percent"): 50.0}), "branch") == [[0, "line", 1, 10]]


def test_the_nadir_is_the_published_one():
    """Anderson and Mirheydar's system: H = 4 s, a loss of 0.3 pu and 60 Hz give a drop of 1.949718 Hz."""
    net = one_bus(100.0, f_hz=60.0)
    add_unit(net, 30, 30, 20, must_run=True)
    add_unit(net, 0, 100, 30, h_s=4, must_run=True, trip_share=0.0)
    pp.create_sgen(net, 0, 70.0)
    solved(net, inertia="none")
    [[*who, amount]] = rows(under(net, secure=("nadir",)), "nadir")
    assert who == [0, "gen", 0] and amount == pytest.approx(1.949718 - 0.55, abs=2e-4)
    assert under(net, secure=("nadir",), nadir_max_hz=1.95).empty


@pytest.mark.parametrize(
    ("table", "query", "column", "change", "checks"),
    [
        ("gen", "element == 0", "p_mw", 0.01, "balance cost"),
        ("gen", "element == 0", "alpha", -2, "alpha reserve"),
        ("gen", "element == 0", "reserve_mw", 500, "spinning_reserve ramp_up"),
        ("gen", "element == 0", "inertia_mws", 1, "reported"),
        ("gen", "element == 0", "alpha", 30, "chance"),
        ("sgen", "element == 0", "p_mw", 5, "renewable"),
        ("sgen", "element == 1", "p_mw", 1, "set_point"),
        ("storage", "element == 0", "p_mw", 40, "storage_power storage_balance"),
        ("storage", "element == 0", "e_mwh", 50, "storage_energy"),
        ("storage", "element == 0", "e_mwh", -50, "storage_energy"),
        ("storage", "element == 0", "inertia_mws", 200, "storage_inertia"),
        ("branch", "et == 'line'", "p_from_mw", 1, "flow"),
        ("branch", "et == 'dcline'", "p_set_mw", 25, "link"),
        ("system", "island == 0", "inertia_short_mws", 5, "shortfall"),
        ("system", "island == 0", "required_mws", 5, "reported"),
    ],
)
def test_a_changed_cell_of_the_result(day, table, query, column, change, checks):
    net = copy.deepcopy(day)
    results = net[f"res_iauc_{table}"]
    results.loc[results.query(f"step == 3 and {query}").index, column] += change
    assert set(checks.split()) <= set(ppi.validate(net).query("step == 3", engine="python")["check"])


def test_storage_must_end_as_full_as_it_began(day):
    found = under(day, {("storage", 0, "soc_percent"): 100.0})
    assert "ends below its start" in found.query("step == 5", engine="python")["detail"].tolist()


@pytest.mark.parametrize(
    ("column", "change", "check"),
    [
        ("cost_eur", 1, "cost"),
        ("penalty_eur", 1, "cost"),
        ("bound_eur", 500, "bound"),
        ("bound_eur", -500, "bound"),
    ],
)
def test_the_totals(pair, column, change, check):
    net = copy.deepcopy(pair)
    net.res_iauc_run[column] += change
    found = ppi.validate(net).query("check == @check")
    assert found["amount"].tolist() == pytest.approx([abs(change)], abs=1e-3)
    assert ppi.validate(net, tolerance=100).empty


def test_unserved_load_needs_its_penalty_and_a_demand():
    net = one_bus(130.0)
    add_unit(net, 0, 100, 20)
    solved(net, inertia="none", penalty_load_eur_per_mwh=500)
    assert rows(under(net, penalty_load_eur_per_mwh=None), "shortfall") == [[0, "island", 0, 30]]
    assert rows(under(net, {("load", 0, "p_mw"): 20.0}), "unserved") == [[0, "bus", 0, 10]]


def test_a_unit_that_the_must_run_rule_added_stays_at_its_minimum():
    net = solved(two_units(), inertia="rmr")
    assert rows(under(net, {("gen", 1, "min_p_mw"): 15.0}), "rmr") == [[0, "gen", 1, 5]]
    assert rows(under(net, inertia="optimal"), "rmr") == [[0, "gen", 1, 1]]


def test_a_stale_result_names_what_changed(day):
    net = copy.deepcopy(day)
    net.gen.loc[1, "max_p_mw"] = 131.0
    found = ppi.validate(net)
    assert found["check"].tolist() == ["stale"] and "gen.max_p_mw" in found["detail"][0]


@pytest.mark.parametrize(
    "damage",
    [
        lambda table: table.iloc[1:],
        lambda table: table.iloc[[0, *range(len(table))]],
        lambda table: table.drop(columns="alpha"),
        lambda table: table.assign(p_mw=float("nan")),
    ],
)
def test_a_damaged_table_is_a_finding(pair, damage):
    net = copy.deepcopy(pair)
    net["res_iauc_gen"] = damage(net.res_iauc_gen)
    found = ppi.validate(net)
    assert found["check"].tolist() == ["missing"] and "res_iauc_gen" in found["detail"][0]


def test_what_cannot_be_audited_is_refused(pair):
    with pytest.raises(ppi.InputError, match="no result"):
        ppi.validate(two_units())
    with pytest.raises(ppi.InputError, match="tolerance"):
        ppi.validate(pair, tolerance=float("nan"))

"""`validate` finds a planted fault in each rule of real fleets, of response and of operators' limits."""

import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from tests.analysis.audit.planting import cells, profile, rows, solved, under
from tests.nets import add_battery, add_line, add_load, add_plant, add_unit, one_bus
from tests.random_nets import random_system, to_net

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
GEN, WIND, STORE, LINK, BID = ("gen", 0), ("sgen", 0), ("storage", 0), ("dcline", 0), ("load", 2)


@pytest.fixture(scope="module")
def fleet():
    """Two steps in which nothing is sold but energy.

    Gen 0 (20 to 200 MW) makes 105 and 65 MW, sent over two lines, beside 30 MW of wind. The bid takes
    15 MW. The link (at most 25) sends 20 MW to another island. A 10 MW battery idles at 10 of 20 MWh.
    """
    net = one_bus([100.0, 60.0])
    add_unit(net, 20, 200, 20, bus=pp.create_bus(net, 110.0), h_s=5, must_run=True)
    add_line(net, 1, 0, 80), add_line(net, 1, 0, 80)
    add_plant(net, 30.0)
    add_battery(net, 10, 20, efficiency=0.8)
    add_load(net, pp.create_bus(net, 110.0), 20.0)
    pp.create_dcline(net, 0, 2, 0.0, 0.0, 0.0, 1.0, 1.0, max_p_mw=25.0)
    pp.create_poly_cost(net, pp.create_load(net, 0, 0.0, controllable=True, max_p_mw=15.0), "load", -50)
    return solved(net, inertia="none")


@pytest.mark.parametrize(
    ("who", "inputs", "results", "check", "amounts"),
    [
        (GEN, {"response_max_mw": 5}, {"response_mw": 8}, "response", [3]),
        (GEN, {"response_max_mw": 99}, {"response_mw": 60, "reserve_mw": 40}, "response", [5]),
        (GEN, {"response_max_mw": 9, "response_cost_eur_per_mw_h": 2}, {"response_mw": 4}, "cost", [8]),
        (GEN, {}, {"reserve_down_mw": 90}, "reserve_down", [5]),
        (GEN, {"ramp_down_mw_per_h": 50, "initial_p_mw": 110}, {"reserve_down_mw": 48}, "ramp_down", [3]),
        (GEN, {"co2_t_per_mwh": 0.2}, {"co2_t": 20}, "reported", [1, 13]),
        (WIND, {"response_max_mw": 9}, {"response_mw": 4}, "headroom", [4]),
        (WIND, {"h_max_s": 2}, {"inertia_mws": 100, "p_mw": 20}, "renewable_inertia", [40]),
        (WIND, {"h_max_s": 9}, {"inertia_mws": 100}, "headroom", [2]),
        (WIND, {"h_max_s": 9, "error_mean": 0.9}, {"inertia_mws": 200, "p_mw": 9}, "headroom", [1]),
        (WIND, {"controllable": True, "max_p_mw": 26}, {}, "renewable", [4, 4]),
        (STORE, {"reserve_max_mw": 3}, {"reserve_mw": 5}, "spinning_reserve", [2]),
        (STORE, {"reserve_max_mw": 9}, {"reserve_mw": 9}, "storage_energy", [9 / 0.8 - 10]),
        (STORE, {"reserve_max_mw": 20}, {"reserve_down_mw": 12}, "storage_power", [2]),
        (STORE, {"reserve_max_mw": 20}, {"reserve_down_mw": 15}, "storage_energy", [2]),
        (
            STORE,
            {"response_max_mw": 9, "reserve_max_mw": 9},
            {"response_mw": 7, "reserve_mw": 4},
            "storage_power",
            [1],
        ),
        (
            STORE,
            {"response_max_mw": 9, "response_duration_s": 7200},
            {"response_mw": 6},
            "storage_energy",
            [5],
        ),
        (STORE, {"standing_loss_percent_per_h": 10}, {}, "storage_balance", [1, 1]),
        (STORE, {"charge_efficiency": 0.5}, {"p_mw": 4}, "storage_balance", [2]),
        (STORE, {"discharge_efficiency": 0.5}, {"p_mw": -4}, "storage_balance", [8]),
        (STORE, {"inflow_mw": 3}, {"spill_mw": 3}, "storage_balance", [3]),
        (STORE, {"inflow_mw": 3}, {"spill_mw": 4}, "spill", [1]),
        (STORE, {"end_soc_percent": 80}, {}, "storage_energy", [6]),
        (STORE, {"ramp_up_mw_per_h": 1}, {"p_mw": 4}, "ramp_up", [3]),
        (STORE, {"controllable": False, "p_mw": 2}, {}, "set_point", [2, 2]),
        (LINK, {"ramp_down_mw_per_h": 1}, {"p_set_mw": 24}, "ramp_down", [3]),
        (LINK, {"response_max_mw": 9}, {"response_mw": 7}, "response", [2]),
        (LINK, {"response_max_mw": 90}, {"response_mw": 46, "response_from_mw": 46}, "response", [1]),
        (BID, {"max_p_mw": 11}, {}, "bid", [4, 4]),
        (BID, {"min_p_mw": 5}, {"p_mw": 2}, "bid", [3]),
        (BID, {"response_max_mw": 90}, {"response_mw": 16}, "response", [1]),
    ],
)
def test_an_elements_rules(fleet, who, inputs, results, check, amounts):
    found = under(fleet, cells(who, **inputs), cells(who, **results))
    assert [
        amount for _, *where, amount in rows(found.dropna(subset="step"), check) if tuple(where) == who
    ] == amounts


def limit(*rule, **bounds):
    return lambda net: ppi.create_limit(net, "rule", *rule, **bounds)


def surplus(net):
    net["res_iauc_excess"] = pd.DataFrame({"step": [1], "bus": [0], "p_mw": [6.0]})


@pytest.mark.parametrize(
    ("edit", "options", "check", "amounts"),
    [
        (profile("poly_cost", "cp1_eur_per_mw", 0, [20.0, 21.0]), {}, "cost", [65, 65]),
        (profile("poly_cost", "cp1_eur_per_mw", 1, [-50.0, -48.0]), {}, "cost", [30, 30]),
        (profile("line", "in_service", 1, [False, True]), {}, "branch", [25]),
        (profile("line", "max_loading_percent", 1, [100.0, 25.0]), {}, "branch", [12.5]),
        (limit("p_mw", {"line": {0: 1, 1: 2}}, high=[200, 90]), {}, "limit", [7.5]),
        (limit("p_mw", {"dcline": [0], "load": [0, 2]}, low=100), {}, "limit", [5]),
        (limit("p_mw", {"gen": [0]}, high=150, over="horizon"), {}, "limit", [20]),
        (limit("on", {"gen": [0]}, low=[1, 2]), {}, "limit", [1]),
        (limit("inertia_mws", {"gen": [0]}, low=1200), {}, "limit", [200, 200]),
        (limit("response_mw", {"storage": [0]}, low=[0, 3]), {}, "limit", [3]),
        (None, {"reserve_down_mw": (0.0, 4.0)}, "reserve_down", [4, 4]),
        (None, {"snsp_max": 0.9}, "snsp", [2, 2]),  # the link feeds the whole of the other island
        (None, {"snsp_max": 0.3}, "snsp", [14, 30 - 0.3 * 95, 14]),
        (surplus, {}, "shortfall", [6]),
        (surplus, {"penalty_excess_eur_per_mwh": 10.0}, "cost", [60, 60]),
    ],
)
def test_the_systems_rules(fleet, edit, options, check, amounts):
    found = under(fleet, edit=edit, **options)
    assert found.loc[found["check"] == check, "amount"].tolist() == pytest.approx(amounts)


def test_carbon(fleet):
    found = under(fleet, cells(GEN, co2_t_per_mwh=0.5), co2_cap_t=80.0, co2_price_eur_per_t=2.0)
    assert found.query("check == 'co2_cap'")["amount"].tolist() == pytest.approx([5])
    assert [amount for *_, amount in rows(found.dropna(subset="step"), "cost")] == [105, 65]


def test_a_falling_marginal_cost_is_taken_as_it_is(fleet):
    """At 105 MW the curve costs 50·30 + 55·10, which is 50 less than was stored."""

    def falling(net):
        net.poly_cost = net.poly_cost.drop(0)
        pp.create_pwl_cost(net, 0, "gen", [[0, 50, 30], [50, 200, 10]])

    assert rows(under(fleet, edit=falling), "cost")[0] == [0, "gen", 0, 50]


def test_only_a_forced_outage_frees_ramps_and_the_minimum_up_time():
    """Gen 1 makes 50, 0 and 50 MW."""
    net = one_bus([150.0, 50.0, 150.0])
    add_unit(net, 0, 100, 10, must_run=True), add_unit(net, 20, 100, 30, initial_status_h=1)
    solved(net, inertia="none")
    rules = cells(("gen", 1), min_up_h=5, min_down_h=4, ramp_down_mw_per_h=5)
    assert set(under(net, rules)["check"]) == {"min_up", "min_down", "shutdown_ramp"}
    outage = profile("gen", "in_service", 1, [True, False, True])
    assert set(under(net, rules, edit=outage)["check"]) == {"min_down"}
    assert under(net, rules | cells(("gen", 1), must_run=True), edit=outage).empty


def test_a_link_within_an_island_is_an_outage():
    """The link sends 40 of 100 MW. Without it, the one line carries all."""
    net = one_bus(100.0)
    add_unit(net, 0, 200, 20, bus=pp.create_bus(net, 110.0))
    add_line(net, 1, 0, 70)
    pp.create_dcline(net, 1, 0, 40.0, 0.0, 0.0, 1.0, 1.0)
    solved(net, inertia="none")
    assert rows(under(net, secure=("n-1",), emergency_rating=1.0), "n-1") == [[0, "line", 0, 30]]
    assert under(net, secure=("n-1",), contingencies="units").empty


def test_a_stretch_of_long_profiles():
    """The floor follows the peak of the whole profile, and a bound is cut like the profiles."""
    net = one_bus([200.0, 50.0, 60.0, 70.0])
    add_unit(net, 0, 300, 20, h_s=5)
    solved(net, start=1, end=3)
    assert net.res_iauc_system["required_mws"].tolist() == [700, 700]
    found = under(net, edit=limit("p_mw", {"gen": [0]}, high=[0, 99, 52, 0]))
    assert rows(found, "limit") == [[1, "limit", 0, 8]]


@pytest.mark.parametrize(("power", "money"), [(1e-6, 1e-3), (1e-6, 1e7), (1e3, 1e-3), (1e3, 1e7)])
def test_no_tolerance_is_absolute(power, money):
    """A sound result passes and an error of a ten-thousandth is found, in any units."""
    system = random_system(3, ["storage", "lines", "errors", "quadratic", "inertia"], chance=0)
    net = solved(to_net(system, power=power, money=money))
    table = net.res_iauc_gen
    row = table["p_mw"].idxmax()
    for column, check in (("cost_eur", "cost"), ("p_mw", "balance")):
        table.loc[row, column] *= 1.0001
        assert check in set(ppi.validate(net)["check"])

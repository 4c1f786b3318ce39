"""`validate` finds a planted fault in each rule of machines, outages, splits, strength, errors and losses."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from tests.analysis.audit.planting import cells, profile, rows, solved, under
from tests.nets import add_battery, add_line, add_plant, add_unit, one_bus

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
NORTH, SOUTH, SPARE, WIND, STORE = ("gen", 0), ("gen", 1), ("gen", 2), ("sgen", 0), ("storage", 0)
A, B, C = (("line", k) for k in range(3))
FIRM = {"must_run": True, "trip_share": 0.0, "droop": 0.0, "sn_mva": 200.0, "xdss_pu": 0.2}


def north_and_south():
    """The south (bus 0) draws 120 MW, of which 30 are wind and 90 come over three equal lines, rated 50 MW.

    The lines are 1,000 MVA together, and so is each machine that runs: one in the north with 2,000 MW·s, one
    idling in the south with 1,000. A third is off, and a battery stands at 20 of its 40 MWh.
    """
    net = one_bus(120.0)
    add_unit(net, 0, 400, 10, bus=pp.create_bus(net, 110.0), h_s=5, **FIRM)
    add_unit(net, 0, 200, 50, h_s=5, **FIRM)
    add_unit(net, 10, 100, 60, c=100, h_s=4, trip_share=0.0)
    for _ in range(3):
        add_line(net, 1, 0, 50, x_ohm=36.3)
    add_plant(net, 30.0, trip_share=0.0)
    add_battery(net, 20, 40, efficiency=0.8, trip_share=0.0)
    ppi.set_options(net, inertia="none", load_damping=0.0)
    return net


@pytest.fixture(scope="module")
def net():
    return solved(north_and_south())


def amounts(found, check, who=None):
    return [
        amount
        for _, *where, amount in rows(found.dropna(subset="step"), check)
        if who in (None, tuple(where))
    ]


PUMPED = {"h_s": 3.0, "min_charge_mw": 8.0, "min_discharge_mw": 5.0}
TURNING = {"on": True, "inertia_mws": 60.0}


@pytest.mark.parametrize(
    ("who", "inputs", "results", "check", "expected"),
    [
        (SPARE, {}, {"condensing": True}, "status", [1]),
        (SOUTH, {"condenser_mw": 2}, {"condensing": True, "p_mw": -2}, "status", [1]),
        (SPARE, {"condenser_mw": 2}, {"condensing": True, "p_mw": -0.5, "inertia_mws": 400}, "p_max", [1.5]),
        (SPARE, {"condenser_mw": 2}, {"condensing": True, "p_mw": -2}, "reported", [400]),
        (SPARE, {"condenser_mw": 0}, {"condensing": True, "reserve_mw": 3}, "spinning_reserve", [3]),
        (STORE, PUMPED, {"on": False, "inertia_mws": 60}, "storage_inertia", [60]),
        (STORE, PUMPED, {"on": False, "p_mw": 9}, "storage_power", [9]),
        (STORE, PUMPED, TURNING | {"p_mw": 6}, "storage_power", [2]),
        (STORE, PUMPED, TURNING | {"p_mw": -1}, "storage_power", [4]),
        (
            STORE,
            PUMPED | {"response_max_mw": 9},
            TURNING | {"p_mw": 10, "response_mw": 5},
            "storage_power",
            [3],
        ),
        (STORE, {"cyclic": True}, {"p_mw": 5, "e_mwh": 24}, "storage_balance", [4]),
        (STORE, {"response_max_mw": 9, "response_block": True}, {"response_mw": 7}, "response", [2]),
        (WIND, {"error_std": 0.1}, {"alpha": 1, "p_mw": 28}, "chance", [round(1.644854 * 3 - 2, 4)]),
        (WIND, {"error_std": 0.1, "curtailable": False}, {"alpha": 0.5}, "alpha", [0.5]),
    ],
)
def test_an_elements_rules(net, who, inputs, results, check, expected):
    assert amounts(under(net, cells(who, **inputs), cells(who, **results)), check, who) == expected


def test_curtailed_reserve_must_be_allowed(net):
    plant = cells(WIND, error_std=0.1), cells(WIND, alpha=1.0, p_mw=20.0)
    assert amounts(under(net, *plant), "alpha") == []
    assert amounts(under(net, *plant, curtailed_reserve=False), "alpha") == [1]


def test_storage_over_two_steps():
    """It stores 16 MWh in the cheap step, on top of 20, and gives them back."""
    net = one_bus([50.0, 150.0])
    add_unit(net, 0, 100, 10), add_unit(net, 0, 100, 50), add_battery(net, 20, 40, efficiency=0.8)
    solved(net, inertia="none")
    assert rows(under(net, edit=profile("storage", "max_e_mwh", 0, [30.0, 40.0])), "storage_energy")[0][
        ::3
    ] == [0, 6]
    assert rows(under(net, edit=profile("storage", "min_e_mwh", 0, [0.0, 27.0])), "storage_energy")[0][
        ::3
    ] == [1, 7]

    def starts_late(net):
        net.res_iauc_storage["on"] = [False, True]

    found = under(net, cells(STORE, h_s=3.0, startup_cost_eur=11.0), edit=starts_late)
    assert amounts(found, "cost", STORE) == [11]


TOWER = cells(A, trip_group="Tower") | cells(B, trip_group="tower")
NEVER = cells(B, trip_share=0.0) | cells(C, trip_share=0.0)


@pytest.mark.parametrize(
    ("changes", "who", "expected"),
    [
        ({}, C, []),
        (cells(C, max_loading_percent_nminus1=80.0), C, [5, 5]),
        (cells(C, max_loading_percent_nminus1=80.0) | NEVER, C, [5]),
        (TOWER, C, [40]),
        (TOWER | cells(C, max_loading_percent_nminus1=160.0), C, [10]),
        (TOWER | cells(B, trip_share=0.0), C, []),
        # Of A's two circuits, each of twice the reactance and 12.5 MW, one is left with a fifth of 90 MW.
        (cells(A, parallel=2, x_ohm_per_km=72.6, max_loading_percent=25.0) | NEVER, A, [5.5]),
    ],
)
def test_outages(net, changes, who, expected):
    assert amounts(under(net, changes, secure=("n-1",)), "n-1", who) == expected


def test_an_overload_is_paid_for_once_at_its_worst(net):
    """C carries 5 MW too many as it is, and 20 after either outage."""
    changes = cells(C, max_loading_percent=50.0, overload_cost_eur_per_mwh=7.0)
    found = under(net, changes, secure=("n-1",), penalty_overload_eur_per_mwh=100.0)
    assert amounts(found, "overload") == [20] and not {"branch", "n-1"} & set(found["check"])
    assert found.query("detail.str.startswith('cost_eur of the run')")["amount"].tolist() == pytest.approx(
        [140]
    )


def split(**limits):
    return lambda net: ppi.create_split(net, "south", [0], **limits)


def test_both_sides_of_a_split(net):
    """At 0.5 Hz/s the south can lose 20 MW and the north 40; at 2 Hz/s, 80 and 160."""
    assert amounts(under(net, edit=split(), secure=("rocof",)), "rocof") == [70, 50]
    assert amounts(under(net, edit=split(rocof_max_hz_per_s=2), secure=("rocof",)), "rocof") == [10]
    assert amounts(under(net, edit=split()), "rocof") == []


def test_only_its_own_response_helps_a_side(net):
    """Damping of 25 gives the south 60 MW for each Hz, however strong the north's governor is."""
    found = under(
        net, cells(NORTH, droop=0.01), edit=split(nadir_max_hz=1), secure=("nadir",), load_damping=25.0
    )
    assert amounts(found, "nadir") == pytest.approx([0.5], abs=1e-4)


def test_a_side_needs_inertia_if_it_has_load(net):
    assert amounts(under(net, cells(SOUTH, h_s=0.0), edit=split(), secure=("rocof",)), "no_inertia") == [120]
    assert amounts(under(net, cells(NORTH, h_s=0.0), edit=split(), secure=("rocof",)), "rocof") == [70]


def test_a_loss_of_no_power_must_leave_some_inertia(net):
    changes = cells(NORTH, h_s=0.0) | cells(SOUTH, trip_share=1.0)
    assert rows(under(net, changes, secure=("nadir",)), "no_inertia") == [[0, "gen", 1, 120]]


def test_rocof_over_a_window(net):
    """Response of 20 MW in 0.2 s gives 8 of the 40 MW·s that a loss of 80 MW takes in 0.5 s."""
    seller = cells(STORE, response_max_mw=20.0, response_ramp_s=0.2), cells(STORE, response_mw=20.0)
    found = under(net, *seller, secure=("rocof",), reference_loss_mw=80.0, rocof_window_s=0.5)
    assert amounts(found, "rocof") == pytest.approx([50 * 32 / 6000 / 0.5 - 0.5], abs=2e-4)


def test_a_later_window_can_be_the_steepest(net):
    """30 MW take the frequency down by 0.25 Hz/s for 4 s. Then 180 MW bring it back at 1.25 Hz/s."""
    shape = {"response_max_mw": 180.0, "response_ramp_s": 0.0, "response_delay_s": 4.0}
    seller = cells(SOUTH, **shape), cells(SOUTH, response_mw=180.0)
    found = under(net, *seller, secure=("rocof",), reference_loss_mw=30.0, rocof_window_s=0.5)
    assert amounts(found, "rocof") == pytest.approx([0.75], abs=1e-3)


@pytest.mark.parametrize(("trigger_hz", "missing"), [(0.1, 4.8), (0.3, 14.8)])
def test_settling(net, trigger_hz, missing):
    """At 0.2 Hz the governor gives 0.95·200/0.05·0.004 = 15.2 MW of 30, and response 10 if triggered."""
    changes = cells(SOUTH, droop=0.05) | cells(STORE, response_max_mw=10.0, response_trigger_hz=trigger_hz)
    options = {"secure": ("settling",), "settling_max_hz": 0.2, "reference_loss_mw": 30.0}
    assert amounts(under(net, changes, cells(STORE, response_mw=10.0), **options), "settling") == [missing]


@pytest.mark.parametrize(
    ("changes", "results", "missing"),
    [
        (cells(("bus", 0), min_fault_level_mva=1700.0), {}, 200),
        (cells(WIND, min_scr=60.0), {}, 300),
        (cells(WIND, min_scr=60.0) | cells(STORE, xdss_pu=0.5, sn_mva=25.0), {}, 250),
        (cells(WIND, min_scr=70.0) | cells(SPARE, condenser_mw=0.0), cells(SPARE, condensing=True), 100),
    ],
)
def test_strength(net, changes, results, missing):
    """The south has 1,000 MVA of its own and 500 from the north. The spare unit adds a typical 100/0.2."""
    assert rows(under(net, changes, results), "strength") == [[0, "bus", 0, missing]]


def test_a_shortfall_of_security_must_be_as_large_as_the_breach_and_paid_for(net):
    def short(net):
        net.res_iauc_system["security_short_mw"] = 25.0

    rule = {"secure": ("rocof",), "reference_loss_mw": 90.0}
    assert amounts(under(net, edit=short, **rule), "shortfall") == [25]
    found = under(net, edit=short, penalty_security_eur_per_mwh=4.0, **rule)
    assert amounts(found, "rocof") == [90 - 60 - 25]
    assert found.query("check == 'cost'")["amount"].tolist() == pytest.approx([100, 100])


def test_margins_from_the_nearest_rows_of_history(net):
    """Of the 200 rows near 30 MW, the 11th worst lacks 18.9 MW. The far rows lack much more."""
    forecast = np.r_[np.full(200, 31.0), np.full(100, 90.0)]
    frames = (
        pd.DataFrame({0: mw}) for mw in (forecast, forecast - np.r_[np.arange(200) / 10, np.full(100, 80)])
    )
    found = under(
        net, {}, cells(WIND, alpha=1.0, p_mw=20.0), lambda net: ppi.set_errors(net, "sgen", *frames)
    )
    assert amounts(found, "chance") == [8.9]


@pytest.mark.parametrize(("covering", "expected"), [(NORTH, [round(30 + 1.644854 * 4 - 35, 4)]), (SOUTH, [])])
def test_a_branch_keeps_room_for_the_errors_that_cross_it(net, covering, expected):
    changes = cells(WIND, error_std=0.4) | cells(A, max_loading_percent=70.0)
    assert (
        amounts(under(net, changes, cells(covering, alpha=1.0), epsilon_branch=0.05), "branch_chance")
        == expected
    )


def test_losses():
    """The line loses 0.001·f², and f − 0.0005·f² = 100."""
    net = one_bus(100.0)
    add_unit(net, 0, 200, 10, bus=pp.create_bus(net, 110.0)), add_line(net, 1, 0, x_ohm=30)
    net.line["r_ohm_per_km"], lost = 12.1, 0.001 * (1000 - 800_000**0.5) ** 2
    solved(net, inertia="none", losses=True)
    assert net.res_iauc_gen["p_mw"].item() == pytest.approx(100 + lost, abs=1e-3 * lost)
    assert amounts(under(net, {}, cells(NORTH, p_mw=100 + 1.002 * lost)), "balance")
    net.res_iauc_branch["pl_mw"] += 0.5
    assert amounts(ppi.validate(net), "losses") == pytest.approx([0.5], abs=0.03)


@pytest.fixture(scope="module")
def judged():
    """The split breaks its limits, the floor is met, and everything else holds."""
    net = north_and_south()
    net.gen["droop"], net.bus["min_fault_level_mva"] = 0.05, 900.0
    ppi.create_split(net, "south", [0])
    options = {"reference_loss_mw": 10.0, "settling_max_hz": 0.3, "zenith_max_hz": 0.5}
    return solved(net, inertia="optimal", secure="n-1", pricing=("mp", "achp"), **options)


def edited(net, table, query, column, value):
    net = copy.deepcopy(net)
    results = net[f"res_iauc_{table}"]
    chosen = results.query(query).index if query else results.index
    assert len(chosen)
    results.loc[chosen, column] = value(results.loc[chosen, column]) if callable(value) else value
    return ppi.validate(net)


@pytest.mark.parametrize(
    "rule",
    [
        "balance",
        "branches",
        "n-1",
        "reserve",
        "inertia",
        "rocof",
        "nadir",
        "zenith",
        "settling",
        "splits",
        "strength",
    ],
)
def test_a_verdict_that_lies(judged, rule):
    found = edited(judged, "check", f"check == '{rule}'", "holds", rule == "splits")
    assert set(found["check"]) == {"verdict"} and found["detail"].str.startswith(rule).any()


@pytest.mark.parametrize(
    ("table", "query", "column", "value", "check"),
    [
        ("run", "", "secure", True, "verdict"),
        ("check", "check == 'n-1'", "asked", False, "verdict"),
        ("system", "", "breaks", "", "verdict"),
        ("system", "", "margin_up_mw", 1.0, "reported"),
        ("split", "side == 'inside'", "loss_mw", -90.0, "reported"),
        ("strength", "bus == 0", "fault_level_mva", 1510.0, "reported"),
        ("market", "scheme == 'mp'", "congestion_rent_eur", lambda x: x + 1, "books"),
        ("market", "scheme == 'achp'", "load_pays_eur", lambda x: x + 1, "books"),
        ("settlement", "et == 'sgen'", "uplift_eur", 1.0, "books"),
        ("settlement", "et == 'sgen'", "profit_eur", 0.0, "books"),
        ("lmp", "bus == 0", "price_eur_per_mwh", lambda x: x + 1, "books"),
    ],
)
def test_a_changed_cell_of_what_is_said_and_paid(judged, table, query, column, value, check):
    assert set(edited(judged, table, query, column, value)["check"]) == {check}

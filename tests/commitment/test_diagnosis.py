"""Each reason for which there is no schedule, with amounts worked out by hand."""

import copy
import dataclasses
import re
from statistics import NormalDist

import numpy as np
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import signal

import pp_inertia as ppi
from pp_inertia.commitment.diagnosis import explain, rounds
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.core.shortfalls import name_steps, quantity
from pp_inertia.solve.clock import Clock, OutOfTime
from tests.nets import add_battery, add_line, add_load, add_plant, add_unit, one_bus, two_units

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
Z = NormalDist().inv_cdf(0.95)


@pytest.fixture(params=["highs", "gurobi"])
def refused(request):
    """Runs a net, checks the (requirement, step, amount) rows of the error, and returns the error."""
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")

    def run(net, rows, *, within=1e-4, **options):
        with pytest.raises(ppi.InfeasibleError) as caught:
            ppi.run_iauc(net, solver=request.param, **{"inertia": "none", **options})
        table = caught.value.shortfalls
        assert list(table) == ["requirement", "step", "island", "et", "element", "amount", "unit"]
        assert table[["requirement", "step"]].to_numpy(na_value=None).tolist() == [list(r[:2]) for r in rows]
        assert table["amount"].tolist() == pytest.approx([r[2] for r in rows], rel=within, nan_ok=True)
        return caught.value

    return run


def fed_over(*limits_mw, load_mw=100.0):
    """A unit at bus 1 feeds bus 0 over equal lines."""
    net = one_bus(load_mw)
    pp.create_bus(net, 110.0)
    add_unit(net, 0, 500, 20, bus=1, h_s=2)
    for limit in limits_mw:
        add_line(net, 1, 0, limit)
    return net


def test_too_little_capacity(refused):
    net = one_bus([100, 180, 175, 160, 100])
    add_unit(net, 10, 100, 20)
    add_unit(net, 10, 50, 30)
    before = copy.deepcopy(net)
    error = refused(net, [("energy", 1, 30), ("energy", 2, 25), ("energy", 3, 10)])
    assert str(error).splitlines() == [
        "No schedule meets the requirements:",
        "- supply is up to 30 MW short of demand in steps 1 to 3 with every unit online.",
        "Add supply or lower the demand, or set penalty_load_eur_per_mwh.",
    ]
    assert pp.toolbox.nets_equal(net, before) and set(net) == set(before)


def test_a_ramp_holds_capacity_back(refused):
    net = one_bus([50, 100])
    add_unit(net, 0, 200, 20, ramp_up_mw_per_h=20, initial_p_mw=30)
    assert "30 MW short of demand in step 1; the capacity is there" in str(refused(net, [("energy", 1, 30)]))


def test_a_surplus_is_a_negative_shortfall(refused):
    net = one_bus([100, 40])
    add_unit(net, 30, 200, 20, must_run=True)
    add_plant(net, [0, 25], curtailable=False)
    error = refused(net, [("energy", 1, -15)], penalty_load_eur_per_mwh=1000)
    assert "cannot be turned down exceeds demand by 15 MW in step 1." in str(error)


def test_storage_runs_empty_and_the_peak_is_blamed(refused):
    net = one_bus([50, 50, 130, 50])
    add_unit(net, 0, 100, 20)
    add_battery(net, 50, 20)
    assert "stored energy" in str(refused(net, [("energy", 2, 10)]))


def test_the_short_island_is_named_and_not_the_one_that_feeds_it(refused):
    net = one_bus(80.0)
    add_unit(net, 0, 100, 20)
    add_load(net, pp.create_bus(net, 110.0, index=7), 50.0)
    pp.create_dcline(net, 0, 7, 0, 0, 0, 1, 1, max_p_mw=60)
    error = refused(net, [("energy", 0, 30)])
    assert "30 MW short of demand in step 0 on island 1 (that of bus 7)." in str(error)
    assert error.shortfalls["island"].tolist() == [1]


def test_spinning_reserve(refused):
    net = one_bus([50, 90])
    add_unit(net, 0, 100, 20)
    error = refused(net, [("reserve", 1, 15)], reserve_mw=25)
    assert "reserve is 15 MW short in step 1 with every unit online." in str(error)


@pytest.mark.parametrize(
    ("load", "short"), [(90, 10 * Z + 2 - 10), (25, (10 * Z + 2) * (1 - 5 / (10 * Z - 2)))]
)
def test_reserve_for_forecast_errors_upward_and_downward(refused, load, short):
    net = one_bus(load)
    add_unit(net, 20, 100, 20)
    refused(net, [("reserve", 0, short)], error_std_mw=10, error_mean_mw=2)


def test_inertia_with_every_unit_online(refused):
    net = one_bus([100] * 7)
    add_unit(net, 10, 200, 20, h_s=5)
    add_unit(net, 10, 100, 30, h_s=4)
    add_battery(net, 10, 10, h_max_s=10)
    needed = [0, 0, 4600, 4600, 4600, 4600, 1500]
    error = refused(
        net, [("inertia", t, 3100) for t in range(2, 6)], inertia="optimal", min_inertia_mws=needed
    )
    assert "- inertia is 3.1 GW·s short in steps 2 to 5 with every unit online." in str(error)
    assert set(error.shortfalls["unit"]) == {"MW·s"}


@pytest.mark.parametrize("rule", ["optimal", "rmr"])
def test_inertia_that_the_demand_leaves_no_room_for(refused, rule):
    net = one_bus(60.0)
    add_unit(net, 40, 200, 20, h_s=5)
    add_unit(net, 40, 100, 30, h_s=4)
    error = refused(net, [("inertia", 0, 200)], inertia=rule, min_inertia_mws=1200)
    assert "200 MW·s short in step 0; more units have inertia" in str(error)


def test_an_external_grid_is_said_to_have_no_inertia(refused):
    net = one_bus(10.0)
    pp.create_ext_grid(net, 0)
    error = refused(net, [("inertia", 0, 35)], inertia="optimal")
    assert "35 MW·s short in step 0.\nAn ext_grid has no inertia" in str(error)


def pair(load_mw):
    net = one_bus(load_mw)
    for _ in range(2):
        add_unit(net, 0, 200, 20, h_s=5)
    return net


def test_rocof(refused):
    """Each carries 50 MW, and the 1000 MW·s left bear 2·0.5/50·1000 = 20 MW."""
    error = refused(pair(100.0), [("rocof", 0, 30)], secure="rocof")
    assert "the worst trip is 30 MW more than the RoCoF limit allows in step 0." in str(error)


def test_nadir(refused):
    """The other unit's cap is not reached, so the drop is the peak of a linear step response."""
    gain, mass, damping = 200 * 0.95 / 0.05, 2000, 100
    denominator = np.polyadd(np.polymul([mass, damping], [8, 1]), [gain * 0.3 * 8, gain])
    hz_per_mw = 50 * signal.step(([8, 1], denominator), T=np.linspace(0, 20, 2001))[1].max()
    bearable = 0.55 / hz_per_mw
    error = refused(pair(100.0), [("nadir", 0, 50 - bearable)], secure="nadir", within=5e-3)
    assert "more than the nadir limit allows in step 0." in str(error)


def test_a_named_line(refused):
    error = refused(fed_over(None, 30, load_mw=[50, 100]), [("branch", 1, 20)], secure="n-1")
    assert "- line 1 is overloaded by 20 MW in step 1.\n" in str(error)
    assert error.shortfalls[["et", "element"]].to_numpy().tolist() == [["line", 1]]


def test_n_minus_1_names_the_outage(refused):
    error = refused(fed_over(200, 60), [("n-1", 0, 100 - 1.2 * 60)], secure="n-1", emergency_rating=1.2)
    assert "- line 1 is overloaded by 28 MW in step 0 after the outage of line 0." in str(error)


def test_a_large_system_gets_its_n_minus_1_overloads_from_single_steps(refused, monkeypatch):
    monkeypatch.setattr("pp_inertia.commitment.diagnosis.rounds._MANY_DECISIONS", 0)
    error = refused(fed_over(200, 60), [("n-1", 0, 100 - 60)], secure="n-1", emergency_rating=1.0)
    assert "after the outage of line 0." in str(error) and "each step is taken by itself" in str(error)


def test_independent_failures_are_all_told(refused):
    rows = [("branch", 0, 30), ("reserve", 0, 50), ("inertia", 0, 500)]
    refused(fed_over(70), rows, inertia="optimal", min_inertia_mws=1500, reserve_mw=450)


def test_what_a_penalty_allows_is_not_blamed_nor_advised(refused):
    net = fed_over(70)
    pp.create_sgen(net, 1, 90.0)
    penalties = {"load_eur_per_mwh": 1e3, "reserve_eur_per_mwh": 10, "inertia_eur_per_mws_h": 1}
    options = {f"penalty_{name}": price for name, price in penalties.items()}
    error = refused(net, [("branch", 0, 20)], inertia="optimal", h_min_s=99, reserve_mw=900, **options)
    assert re.findall(r"penalty_\w+", str(error)) == ["penalty_overload_eur_per_mwh"]


def test_many_overloads_show_the_largest_and_the_other_kinds():
    net = one_bus(1.0)
    add_unit(net, 0, 1000, 20)
    for k in range(20):
        add_load(net, pp.create_bus(net, 110.0), 11.0 + k)
        add_line(net, 0, k + 1, 10)
    with pytest.raises(ppi.InfeasibleError) as caught:
        ppi.run_iauc(net)
    text = str(caught.value)
    assert text.splitlines()[1] == "- line 19 is overloaded by 20 MW in step 0."
    assert "- inertia is" in text and "- and 14 more" in text and len(caught.value.shortfalls) == 21


@pytest.mark.parametrize(
    ("columns", "step", "amount", "words"),
    [
        (
            {
                "initial_status_h": 1.5,
                "min_up_h": 6,
                "initial_p_mw": 90,
                "ramp_down_mw_per_h": 10,
                "shutdown_ramp_mw": 100,
            },
            2,
            2.5,
            "min_up_h is 6 h and would have to be at most 3.5 h",
        ),
        (
            {"initial_p_mw": 100, "ramp_down_mw_per_h": 10, "shutdown_ramp_mw": 20},
            2,
            60,
            "shutdown_ramp_mw is 20 MW and would have to be at least 80 MW",
        ),
        (
            {"must_run": True, "initial_p_mw": 90, "ramp_down_mw_per_h": 10},
            2,
            10,
            "ramp_down_mw_per_h is 10 MW/h and would have to be at least 20 MW/h",
        ),
    ],
)
def test_a_unit_that_cannot_keep_its_limits_through_a_derating(refused, columns, step, amount, words):
    net = one_bus([100] * 5)
    add_unit(net, 0, 200, 20)
    unit = add_unit(net, 10, 100, 30, **columns)
    ppi.set_profile(net, "gen", "max_p_mw", pd.DataFrame({unit: [100.0, 100, 30, 100, 100]}))
    error = refused(net, [("own limits", step, amount)])
    assert f"- gen 1 cannot keep its own limits in step {step}: {words}." in str(error)


def test_storage_that_a_rolling_window_cannot_refill():
    """From 2 MWh it gains 2·5·0.8, and must end at 20."""
    net = one_bus([50, 50])
    add_unit(net, 0, 100, 20)
    add_battery(net, 5, 40, efficiency=0.8)
    case = read_case(net, None, {"inertia": "none"})
    case = dataclasses.replace(case, storage=dataclasses.replace(case.storage, e_initial=np.array([2.0])))
    error = explain(case, Clock())
    assert (
        "storage 0 cannot be refilled: it is 10 MWh short of the energy that it must hold in step 1."
        in str(error)
    )


def test_extra_constraints_are_named(refused):
    def rules(model):
        model.fine = pyo.Constraint(expr=model.p_mw["gen", 0, 0] >= 10)
        model.cap = pyo.Constraint(model.steps, rule=lambda m, t: m.p_mw["gen", 0, t] <= 60)

    net = one_bus([50, 100])
    add_unit(net, 0, 200, 20)
    error = refused(net, [("extra", 1, 40)], extra_constraints=rules)
    assert "- the extra constraint cap[1] is missed by 40 in step 1." in str(error)


def test_an_extra_bound_and_a_constraint_over_all_steps(refused):
    def rules(model):
        model.on["gen", 0, 1].fix(0)
        model.fuel = pyo.Constraint(expr=sum(model.p_mw["gen", 0, t] for t in model.steps) <= 120)

    net = one_bus([50, 100])
    add_unit(net, 0, 200, 20)
    error = refused(net, [("extra", 1, 1), ("extra", None, 30)], extra_constraints=rules)
    assert "on gen 0 (on) is missed by 1 in step 1.\n- the extra constraint fuel is missed by 30." in str(
        error
    )


def test_the_must_run_rule_picks_a_unit_that_does_not_fit(refused):
    net = one_bus(100.0)
    add_unit(net, 50, 200, 20, h_s=1, must_run=True)
    add_unit(net, 80, 100, 30, h_s=6)
    add_unit(net, 10, 100, 40, h_s=6)
    error = refused(net, [("energy", 0, -30)], inertia="rmr", min_inertia_mws=700)
    assert 'inertia="rmr" adds (gen 1)' in str(error)
    assert ppi.run_iauc(net, min_inertia_mws=700).status == "optimal"


def test_a_round_that_runs_out_of_time_keeps_the_others(monkeypatch):
    solve, calls = rounds.solve_on_highs, []

    def slow_in_the_third_round(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise OutOfTime
        return solve(*arguments)

    monkeypatch.setattr(rounds, "solve_on_highs", slow_in_the_third_round)
    with pytest.raises(ppi.InfeasibleError, match="whether this can be met: inertia") as caught:
        ppi.run_iauc(two_units(), reserve_mw=250)
    assert caught.value.shortfalls["amount"].tolist() == pytest.approx([50])


def test_steps_and_amounts_in_words():
    assert name_steps([11, 2, 3, 4, 5, 9]) == "steps 2 to 5, 9 and 11"
    assert name_steps(range(0, 100, 2)) == "50 steps from 0 to 98"
    assert [quantity(x, "MW") for x in (0.00123456, 999.99, 12_345_678)] == [
        "0.001235 MW",
        "1 GW",
        "12,350 GW",
    ]

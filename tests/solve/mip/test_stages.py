"""The stages that only large systems reach, each by itself on a small one, against SciPy's optimum."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse

import pp_inertia as ppi
from pp_inertia.model.program import Rows
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip import search
from pp_inertia.solve.mip.branching import Rounds
from pp_inertia.solve.mip.large_fleets import search_large_fleet
from pp_inertia.solve.mip.neighbourhoods import rounded
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.steps import StepSearch
from pp_inertia.solve.scaling import Scaled
from tests.nets import add_battery, add_unit, one_bus
from tests.solve.mip.test_brute_force import Grid, optimum
from tests.solve.mip.test_search import fleet, plain_optimum
from tests.solve.tools import program_of

GAP = 1e-5


def started(net):
    """The state, the hints, and the size of the programme's unit of money."""
    scaled = Scaled(program_of(net))
    return SearchState(scaled.program, GAP, Clock(threads=2)), scaled.program.hints, scaled.money


def with_a_point(net):
    state, hints, money = started(net)
    state.solve_root()
    state.offer(rounded(state, hints, state.root.x))
    return state, hints, money


@pytest.mark.parametrize("seed", range(3))
def test_the_tree_and_the_neighbourhoods_prove_the_optimum(seed):
    state, hints, money = with_a_point(net := fleet(seed, steps=6))
    (rounds := Rounds(state, hints, state.root.x)).mend()
    rounds.prove(None)
    best = plain_optimum(net)
    assert state.closed and state.bound * money <= best + 1e-3
    assert state.cost * money == approx(best, rel=GAP)


@pytest.mark.parametrize("seed", range(2))
def test_rounding_unit_by_unit_ends_on_a_schedule(seed):
    state, hints, money = started(Grid(seed).net())
    state.solve_root()
    state.offer(rounded(state, hints, state.root.x, by_unit=True))
    assert optimum(seed) - 1e-3 <= state.cost * money <= 1.1 * optimum(seed)


def test_starting_from_the_steps_apart_leads_to_the_same_relaxation():
    plain, apart = (started(Grid(0).net())[0] for _ in range(2))
    plain.solve_root()
    apart.solve_root(rounds=1)
    assert apart.relaxation.program.separate(apart.root.x, False)
    apart.relaxation.start_apart()
    apart.solve_root()
    assert apart.bound == approx(plain.bound)


def test_a_commitment_that_falls_short_is_mended():
    """Units 0 and 1 carry the load, but the inertia takes one more."""
    net = one_bus([150.0] * 4)
    for cost in (10, 11, 30, 40):
        add_unit(net, 20, 100, cost, h_s=5, min_up_h=2)
    ppi.set_options(net, min_inertia_mws=1200)
    state, hints, money = started(net)
    state.solve_root()
    x = state.root.x.copy()
    x[hints.on] = [1, 1, 0, 0]
    assert state.attempt(x) is None and state.best is None
    Rounds(state, hints, state.root.x).mend()
    assert state.best is not None
    Rounds(state, hints, state.root.x).improve(patience=1)
    assert state.cost * money == approx(4 * (100 * 10 + 30 * 11 + 20 * 30))


@pytest.mark.parametrize("tied", [False, True])
def test_the_steps_bounds_add_up_to_a_bound_which_is_exact_if_nothing_ties_them(tied):
    net = fleet(0, steps=4)
    if not tied:
        net.gen = net.gen.drop(columns=net.gen.filter(regex="^(ramp|min_up|min_down|startup)").columns)
    state, _, money = with_a_point(net)
    StepSearch(state).search()
    assert state.root.value < state.bound <= plain_optimum(net) / money + 1e-3
    assert tied or state.closed


def test_column_generation_reaches_the_relaxations_bound_and_a_schedule():
    net = fleet(2, units=8, steps=6)
    net.gen["startup_cost_after"] = [f"4h={2 * cost + 50}" for cost in net.gen["startup_cost_eur"]]
    (state, hints, money), whole = started(net), started(net)[0]
    whole.solve_root()
    search_large_fleet(state, hints)
    best = plain_optimum(net)
    assert whole.bound * (1 - 1e-4) <= state.bound <= best / money + 1e-3
    assert best - 1e-3 <= state.cost * money <= 1.01 * best


def test_a_battery_does_not_burn_what_a_cheap_unit_has_too_much():
    """The unit's 100 MW exceed the load by 10, which a full battery could waste only by going both ways."""
    net = one_bus([90.0] * 2)
    add_unit(net, 100, 100, 1)
    add_unit(net, 0, 100, 50, c=1)
    add_battery(net, 100, 50, soc_percent=100, efficiency=0.8, end_soc_percent=100)
    ppi.set_options(net, inertia="none")
    state, hints, _ = with_a_point(net)
    assert state.best is not None and not state.best.x[hints.on[0, 0]]


def test_one_thread_and_two_give_the_same_schedule(monkeypatch):
    monkeypatch.setattr(search, "_FEW_DECISIONS", 0)
    one, two = (
        ppi.run_iauc(fleet(3, steps=6), threads=threads, mip_gap=GAP, pricing=()) for threads in (1, 2)
    )
    pd.testing.assert_frame_equal(one.net.res_iauc_gen, two.net.res_iauc_gen, check_exact=True)


def test_ctrl_c_offers_the_best_schedule_and_leaves_the_net_until_it_is_accepted(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "_cut", interrupt)
    with pytest.raises(ppi.Interrupted) as stop:
        ppi.run_iauc(net := fleet(1), mip_gap=1e-7)
    assert "res_iauc_gen" not in net and np.isfinite(stop.value.gap)
    result = stop.value.accept()
    assert result.status == "interrupted" and result.cost_eur == approx(stop.value.cost_eur)
    assert ppi.validate(net).empty


def test_reading_rows_leaves_them_as_they_are_so_that_two_threads_can_share_them():
    rows = Rows(sparse.csr_array(([1.0, -2.0, 3.0], [2, 0, 2], [0, 3])), np.zeros(1), np.ones(1))
    before = rows.matrix.indices.tolist()
    assert abs(rows.matrix).toarray().tolist() == [[2, 0, 4]]
    assert rows.matrix.indices.tolist() == before

"""The search on HiGHS, on systems too large to enumerate, against SciPy's branch and bound."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia import commitment
from pp_inertia.solve import clock
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.highs import Highs
from pp_inertia.solve.mip import search
from tests.nets import add_unit, one_bus, small_day
from tests.solve.tools import at_root, by_scipy, program_of


def fleet(seed, units=8, steps=8):
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(40, 200, units)
    net = one_bus(sizes.sum() * (0.5 + 0.2 * np.sin(np.arange(steps)) + rng.uniform(-0.05, 0.05, steps)))
    net.load["trip_share"] = 0.0
    for size in sizes:
        times = dict(zip(("min_up_h", "min_down_h"), rng.integers(1, 4, 2), strict=True))
        ramps = dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), size * rng.uniform(0.4, 1))
        costs = {"c": size * rng.uniform(2, 6), "startup_cost_eur": size * rng.uniform(0, 8)}
        add_unit(
            net, 0.35 * size, size, rng.uniform(15, 30), h_s=rng.uniform(3, 8), **times, **ramps, **costs
        )
    ppi.set_options(net, min_inertia_mws=3 * sizes.sum(), reserve_mw=0.05 * sizes.sum(), solver="highs")
    return net


def plain_optimum(net):
    program = program_of(net)
    return by_scipy(program, program.cost) + program.offset


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(k, marks=pytest.mark.long) for k in range(2, 6))])
def test_at_each_gap_cost_and_bound_enclose_the_optimum(seed):
    net = fleet(seed)
    best = plain_optimum(net)
    for gap in (1e-2, 1e-3, 1e-7):
        result = ppi.run_iauc(net, mip_gap=gap, pricing=())
        assert result.bound_eur - 1e-3 <= best <= result.cost_eur + 1e-3
        assert result.gap <= gap and result.status == "optimal"


def test_it_needs_no_hints():
    program = program_of(net := fleet(0))
    program.hints = None
    assert program.objective(search.solve_on_highs(program, 1e-7, Clock()).x) == approx(plain_optimum(net))


@pytest.mark.long
def test_the_same_input_gives_the_same_tables():
    first, second = (ppi.run_iauc(ppi.networks.ieee118(0.3), solver="highs").net for _ in range(2))
    for name in ("gen", "storage", "lmp", "settlement"):
        pd.testing.assert_frame_equal(first[f"res_iauc_{name}"], second[f"res_iauc_{name}"], check_exact=True)


def run_out(timer):
    timer._end = -np.inf


def test_a_time_limit_returns_the_best_schedule_so_far_and_says_so(monkeypatch):
    monkeypatch.setattr(search, "_cut", lambda state: run_out(state.clock))
    net = fleet(1)
    result = ppi.run_iauc(net, mip_gap=1e-7, time_limit_s=1000)
    assert result.status == "time_limit" and "TIME LIMIT" in str(result)
    assert result.bound_eur < plain_optimum(net) <= result.cost_eur + 1e-3
    assert ppi.validate(net).empty and len(net.res_iauc_lmp)


def test_the_search_leaves_time_for_the_prices_only_once_it_has_a_schedule(monkeypatch):
    """The prices are made to seem endless, so a quarter of the limit is left to the search."""
    now, left, cut = [0.0], [], search._cut
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(commitment, "_SOLVE_PER_BUILD", 1e12)
    monkeypatch.setattr(search, "is_large", lambda state: left.append(state.clock.remaining()))

    def late(state):
        left.append(state.clock.remaining())
        now[0] = 300.0
        cut(state)

    monkeypatch.setattr(search, "_cut", late)
    result = ppi.run_iauc(net := fleet(1), mip_gap=1e-7, time_limit_s=1000, pricing="mp")
    assert left == approx([1000, 250], rel=0.05)
    assert result.status == "time_limit" and len(net.res_iauc_lmp)


def test_what_branch_and_bound_found_is_kept_when_the_time_is_up(monkeypatch):
    state, solve_mip = at_root(net := fleet(1)), Highs.solve_mip

    def until_the_end(*arguments):
        outcome = solve_mip(*arguments)
        run_out(state.clock)
        return outcome

    monkeypatch.setattr(Highs, "solve_mip", until_the_end)
    search.prove(state)
    assert state.cost == approx(plain_optimum(net))


@pytest.mark.parametrize("solver", ["highs", "auto"])
def test_with_no_schedule_in_time_it_raises(solver):
    net = small_day()
    with pytest.raises(ppi.SolverError, match="time_limit_s=1e-09"):
        ppi.run_iauc(net, time_limit_s=1e-9, solver=solver)
    assert "res_iauc_gen" not in net

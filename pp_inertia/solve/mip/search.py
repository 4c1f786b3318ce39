"""The mixed-integer quadratic programme on HiGHS, which has no such solver of its own.

The linear relaxation is usually within the gap of the optimum, so the work lies in finding a schedule.
The stages run from cheap to costly, and the search ends as soon as one closes the gap; full branch and bound
comes last. Every limit on the work is a count and not a time, so the same input gives the same answer.
"""

import contextlib
import math
from collections.abc import Generator, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import Program, Rows, stack
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.highs import LEAN, Highs, MipOutcome
from pp_inertia.solve.mip.branching import Rounds
from pp_inertia.solve.mip.large_fleets import is_large, search_large_fleet
from pp_inertia.solve.mip.neighbourhoods import rounded
from pp_inertia.solve.mip.relaxation import clashes, fractional
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.steps import StepSearch
from pp_inertia.solve.mip.surrogate import SurrogateSearch
from pp_inertia.solve.outcome import Infeasible, Outcome
from pp_inertia.solve.scaling import Scaled

_CUT_ROUNDS = 30
_SLOW = 3e8  # work on the relaxation, after which a schedule comes before cuts
_FEW_ENTRIES = 20_000
_FEW_DECISIONS = 300  # HiGHS's own branch and bound is the quicker for fewer
FINEST_GAP = 1e-9


def solve_on_highs(program: Program, gap: float, clock: Clock) -> Outcome:
    scaled = Scaled(program)
    return scaled.outcome(search(scaled.program, gap, clock, scaled.money))


def search(program: Program, gap: float, clock: Clock, money: float = 1.0) -> Outcome:
    """For a programme that is scaled already."""
    state = SearchState(program, max(gap, FINEST_GAP), clock, money)
    timed_out = False
    clock.leave_time(0)
    try:
        with contextlib.closing(_stages(state)) as stages:
            for stage in stages:
                if state.closed:
                    break
                state.say(stage)
    except (OutOfTime, KeyboardInterrupt) as stop:
        if state.best is None:
            raise
        if isinstance(stop, KeyboardInterrupt):
            clock.take(stop)
        timed_out = not state.closed
    assert state.best is not None
    return Outcome(state.best.x[: program.n_cols], state.bound, timed_out, "highs")


def _stages(state: SearchState) -> Generator[str, None, None]:
    """Yields the name of each stage before it runs."""
    relaxation, hints = state.relaxation, state.relaxation.program.hints
    hints = hints if hints is not None and (hints.on >= 0).any() else None
    if hints is not None and is_large(state):
        yield "pricing the units"
        search_large_fleet(state, hints)
    yield "solving the relaxation"
    congested, surrogate = _solve_root(state), None
    yield "looking for a schedule"
    if not len(fractional(state.root.x, relaxation.integers)):
        state.attempt(state.root.x)
    elif hints is not None and hints.surrogate is not None and not congested:
        surrogate = SurrogateSearch(state, hints)
    rounds = hints and Rounds(state, hints, state.root.x)
    rounded_first = state.best is None and relaxation.lp.work > _SLOW
    if hints and rounds and rounded_first:
        yield "rounding"
        state.offer(rounded(state, hints, state.root.x, by_unit=congested))
        rounds.mend()
    if congested:
        yield "solving the relaxation"
        state.return_to_root()
        state.solve_root()
        if rounds and rounded_first:
            rounds.near = state.root.x
            rounds.improve(patience=2)
    yield "cutting"
    if surrogate is not None and surrogate.trusted and len(relaxation.integers) > _FEW_DECISIONS:
        side = state.clock.branch()
        with side.meanwhile(partial(surrogate.restart, side)) as wait:
            _cut(state)
            yield "looking for a better schedule"
            wait()
        surrogate.check()
    else:
        _cut(state)
    yield from _sharpen(state)
    if hints and rounds:
        if (surrogate is None or not surrogate.trusted) and not (rounded_first and state.best):
            yield "rounding"
            state.offer(rounded(state, hints, state.root.x))
        if len(relaxation.integers) > _FEW_DECISIONS:
            rounds.near = state.root.x
            if hints.memory == 1:
                StepSearch(state).search()
            rounds.mend()
            rounds.prove(surrogate)
    yield "branch and bound"
    prove(state)


def _solve_root(state: SearchState) -> bool:
    """Returns whether the first lazy rows outweigh the listed ones. Simplex can then take minutes to find
    that they cannot all hold, which single steps mostly show within a second. The root is then left
    unfinished, so that a first schedule comes sooner."""
    relaxation, program, congested = state.relaxation, state.relaxation.program, False
    relaxation.release()
    if program.separators and program.hints is not None and program.hints.memory > 1:
        state.solve_root(rounds=1)
        listed = sum(rows.matrix.nnz for rows in program.rows)
        lazy = sum(rows.matrix.nnz for rows in program.separate(state.root.x, False))
        if congested := lazy > listed + _FEW_ENTRIES:
            relaxation.start_apart()
    state.solve_root(rounds=2 if congested else math.inf)
    return congested


def _cut(state: SearchState) -> None:
    """Add rounding cuts while the last three rounds raise the bound by enough to matter."""
    relaxation, values = state.relaxation, [state.root.value]
    state.return_to_root()
    while len(values) <= _CUT_ROUNDS and not state.closed and relaxation.cut(state.root.x):
        relaxation.tighten(state.root.x, 5 * state.accuracy * abs(state.bound), False)
        state.solve_root(rounds=1)
        values.append(state.root.value)
        worthwhile = 0.1 * min(state.target - state.bound, 0.3 * state.allowance)
        if len(values) > 3 and values[-1] - values[-4] < worthwhile:
            break
    if len(values) > 1 and not state.closed:
        state.solve_root()


def _sharpen(state: SearchState) -> Iterator[str]:
    """Close a gap that may be no more than the error of the tangents."""
    error = 2 * state.accuracy * abs(state.bound)
    if state.best is not None and state.relaxation.tangents.count and state.target - state.bound < error:
        yield "refining the costs"
        state.attempt(state.best.x, coarseness=0.1)
        yield "refining the bound"
        state.return_to_root()
        state.solve_root(coarseness=0.1)


def prove(state: SearchState) -> None:
    """Branch and bound, again with more rows each time that its answer turns out to break some."""
    relaxation, gap = state.relaxation, 0.9 * state.gap
    contested = relaxation.program.exclusive[:0]
    while not state.closed:
        outcome = _branch_and_bound(state, contested, gap)
        state.bound = max(state.bound, min(outcome.bound, state.cost))
        if outcome.x is None:
            if outcome.finished and state.best is None:
                raise Infeasible
            state.clock.remaining()
            continue
        x = outcome.x[: len(relaxation.lower)]
        pairs = np.unique(np.vstack([contested, clashes(relaxation.program, x)]), axis=0)
        learned = relaxation.tighten(x, state.accuracy * abs(state.bound), True)
        learned, contested = learned or len(pairs) > len(contested), pairs
        state.keep(outcome.x, sure=True)
        state.say("branch and bound")
        if not learned and outcome.finished:
            if gap < FINEST_GAP:  # what is left lies within the solver's tolerances
                return
            gap /= 4


def _branch_and_bound(state: SearchState, contested: Ints, gap: float) -> MipOutcome:
    """Only the `contested` exclusive pairs get a binary to part them."""
    bounds = state.narrowed(state.cost)
    relaxation, best = state.relaxation, state.best
    tangents, width, count = relaxation.tangents, len(relaxation.lower), len(contested)
    lower, upper = np.append(bounds[0], np.zeros(count)), np.append(bounds[1], np.ones(count))
    mip = Highs(lower, upper, np.append(relaxation.cost, np.zeros(count)), relaxation.offset, state.clock)
    blocks = [
        relaxation.all_rows(state.root.x),
        tangents.spread(lower, upper),
        _parting_rows(contested, relaxation.upper),
    ]
    rows = stack(blocks, width + count)
    mip.add(rows.pick(rows.can_bind(lower, upper)))
    integer = np.arange(width + count) >= width
    integer[relaxation.integers] = True
    start: Floats | None = None
    if best is not None:
        start = np.append(best.x, np.where(best.x[contested[:, 0]] > best.x[contested[:, 1]], 1.0, 0.0))
    mip.set(**LEAN, mip_abs_gap=1e-8, mip_rel_gap=gap)
    return mip.solve_mip(integer, start, lambda _, bound: bound >= state.target)


def _parting_rows(pairs: Ints, upper: Floats) -> Rows:
    """first ≤ its bound·m and second ≤ its bound·(1 − m), with the columns m after all others."""
    count, width = len(pairs), len(upper)
    rows, modes = np.arange(2 * count), np.tile(width + np.arange(count), 2)
    first, second = upper[pairs[:, 0]], upper[pairs[:, 1]]
    entries = np.concatenate([np.ones(2 * count), -first, second])
    where = np.tile(rows, 2), np.concatenate([pairs.T.ravel(), modes])
    matrix = sparse.csr_array((entries, where), shape=(2 * count, width + count))
    return Rows(matrix, np.full(2 * count, -np.inf), np.concatenate([np.zeros(count), second]))

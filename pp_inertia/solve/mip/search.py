"""The mixed-integer quadratic programme on HiGHS, which has no such solver of its own.

The linear relaxation is usually within the gap of the optimum, so the work lies in finding a schedule.
The stages run from cheap to costly, and the search ends as soon as one closes the gap; full branch and bound
comes last. Every limit on the work is a count and not a time, so the same input gives the same answer.
"""

from collections.abc import Iterator

from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mip.branching import improve
from pp_inertia.solve.mip.highs_mip import FINEST_GAP, prove
from pp_inertia.solve.mip.large_fleets import is_large, search_large_fleet
from pp_inertia.solve.mip.neighbourhoods import Neighbourhoods
from pp_inertia.solve.mip.relaxation import fractional
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.surrogate import SurrogateSearch
from pp_inertia.solve.outcome import Outcome
from pp_inertia.solve.scaling import Scaled

_CUTS_AND_RESTARTS = ((30, 0),)  # rounds of cuts, then fresh descents in the surrogate
_DECISIONS_PER_RESTART = 400
_FEW_DECISIONS = 300  # HiGHS's own branch and bound is the quicker for fewer


def solve_on_highs(program: Program, gap: float, clock: Clock) -> Outcome:
    scaled = Scaled(program)
    return scaled.outcome(search(scaled.program, gap, clock, scaled.money))


def search(program: Program, gap: float, clock: Clock, money: float = 1.0) -> Outcome:
    """For a programme that is scaled already."""
    state = SearchState(program, max(gap, FINEST_GAP), clock, money)
    timed_out = False
    try:
        for stage in _stages(state):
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


def _stages(state: SearchState) -> Iterator[str]:
    """Yields the name of each stage before it runs."""
    relaxation, hints = state.relaxation, state.relaxation.program.hints
    if is_large(state):
        search_large_fleet(state)
    yield "solving the relaxation"
    relaxation.release()
    state.solve_root()
    surrogate = None
    yield "looking for a schedule"
    if not len(fractional(state.root.x, relaxation.integers)):
        state.attempt(state.root.x)
    elif hints is not None and (hints.on >= 0).any():
        surrogate = SurrogateSearch(state, hints)
    for rounds, restarts in _CUTS_AND_RESTARTS:
        yield "cutting"
        _cut(state, rounds)
        yield from _sharpen(state)
        if surrogate is None or not surrogate.trusted:
            break
        for _ in range(min(restarts, len(relaxation.integers) // _DECISIONS_PER_RESTART)):
            before = state.cost
            yield "looking for a better schedule"
            surrogate.restart()
            if state.cost < before:
                yield from _sharpen(state)
    yield "rounding"
    state.return_to_root()
    state.dive(state.root)
    if len(relaxation.integers) > _FEW_DECISIONS:
        yield "branching"
        improve(
            state, Neighbourhoods(state, state.root.x, (relaxation.lower, relaxation.upper)), proving=True
        )
    yield "branch and bound"
    prove(state)


def _cut(state: SearchState, rounds: int) -> None:
    """Add rounding cuts while the last three rounds raise the bound by enough to matter."""
    relaxation, values = state.relaxation, [state.root.value]
    state.return_to_root()
    while len(values) <= rounds and not state.closed and relaxation.cut(state.root.x):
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

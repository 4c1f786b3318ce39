"""The mixed-integer quadratic programme on HiGHS, which has no such solver of its own.

The linear relaxation is usually within the gap of the optimum, so the work lies in finding a schedule.
The stages run from cheap to costly, and the search ends as soon as one closes the gap; full branch and bound
comes last. Every limit on the work is a count and not a time, so the same input gives the same answer.
"""

from collections.abc import Iterator

from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mip.dive import fractional
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.sub_mip import FINEST_GAP, prove, search_nearby
from pp_inertia.solve.mip.surrogate import SurrogateSearch
from pp_inertia.solve.mip.tree import Tree
from pp_inertia.solve.outcome import Outcome

_CUTS_AND_RESTARTS = ((10, 3), (30, 12))  # rounds of cuts, then fresh descents in the surrogate
_DECISIONS_PER_RESTART = 400
_FIRST_NODES, _CHEAP_NODES, _MOST_NODES = 8, 128, 2048
_MOST_NUMBERS = 5e7  # in the points of all nodes together


def solve_on_highs(program: Program, gap: float, clock: Clock) -> Outcome:
    state = SearchState(program, max(gap, FINEST_GAP), clock)
    timed_out = False
    try:
        for stage in _stages(state):
            if state.closed:
                break
            state.say(stage)
    except OutOfTime:
        if state.best is None:
            raise
        timed_out = True
    assert state.best is not None
    return Outcome(state.best.x[: program.n_cols], state.bound, timed_out, "highs")


def _stages(state: SearchState) -> Iterator[str]:
    """Yields the name of each stage before it runs."""
    relaxation, hints = state.relaxation, state.relaxation.program.hints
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
    yield from _grow_tree(state)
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


def _grow_tree(state: SearchState) -> Iterator[str]:
    """Grow a small tree while each doubling closes a fair part of the gap, and search near its best node."""
    tree, nodes = Tree(state.relaxation, state.root, 2 * state.accuracy), _FIRST_NODES
    while nodes <= min(_MOST_NODES, _MOST_NUMBERS / len(state.root.x)):
        yield "branching"
        before = state.bound
        if nodes == _FIRST_NODES:
            state.return_to_root()
        tree.grow(nodes, state.target)
        if (point := tree.enter_best()) is None and state.best is None:
            return
        state.bound = max(state.bound, min(tree.bound, state.cost))
        if point is None:
            return
        left = state.target - before
        fair = 0.05 * min(left, 3 * state.allowance) if nodes < _CHEAP_NODES else 0.1 * left
        paid = state.bound - before > fair
        if paid and nodes.bit_length() % 2 == 0:  # at every other doubling
            yield "rounding"
            state.dive(point)
        if nodes == _FIRST_NODES or not paid:
            yield "searching near the best schedule"
            search_nearby(state, point.x)
        if not paid and nodes > _FIRST_NODES:
            return
        nodes *= 2

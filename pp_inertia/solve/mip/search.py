"""The mixed-integer quadratic programme on HiGHS, which has no such solver of its own.

The linear relaxation is usually within the gap of the optimum, so the work lies in finding a schedule.
The stages run from cheap to dear, and the search ends as soon as one closes the gap; full branch and bound
comes last. Every limit on the work is a count and not a time, so the same input gives the same answer.
"""

from collections.abc import Iterator

from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mip.branching import FINEST_GAP, prove, search_nearby
from pp_inertia.solve.mip.dive import fractional
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.surrogate import Sketcher
from pp_inertia.solve.mip.tree import Tree
from pp_inertia.solve.outcome import Outcome

_CUTS_AND_RESTARTS = ((10, 3), (30, 12))  # rounds of cuts, then fresh descents in the sketch
_DECISIONS_PER_RESTART = 400
_FIRST_NODES, _CHEAP_NODES, _MOST_NODES = 8, 128, 2048
_MOST_NUMBERS = 5e7  # in the points of all nodes together


def solve_on_highs(program: Program, gap: float, clock: Clock) -> Outcome:
    standing = SearchState(program, max(gap, FINEST_GAP), clock)
    timed_out = False
    try:
        for stage in _stages(standing):
            if standing.closed:
                break
            standing.say(stage)
    except OutOfTime:
        if standing.best is None:
            raise
        timed_out = not standing.closed
    assert standing.best is not None
    return Outcome(standing.best.x[: program.n_cols], standing.bound, timed_out, "highs")


def _stages(standing: SearchState) -> Iterator[str]:
    """Yields the name of each stage before it runs."""
    relaxation, guide = standing.relaxation, standing.relaxation.program.hints
    sketcher = None
    yield "looking for a schedule"
    if not len(fractional(standing.root.x, relaxation.integers)):
        standing.attempt(standing.root.x)
    elif guide is not None and (guide.on >= 0).any():
        sketcher = Sketcher(standing, guide)
        sketcher.begin()
    for rounds, restarts in _CUTS_AND_RESTARTS:
        yield "cutting"
        _cut(standing, rounds)
        yield from _sharpen(standing)
        if sketcher is None or not sketcher.trusted:
            break
        for _ in range(min(restarts, len(relaxation.integers) // _DECISIONS_PER_RESTART)):
            before = standing.cost
            yield "looking for a better schedule"
            sketcher.restart()
            if standing.cost < before:
                yield from _sharpen(standing)
    yield "rounding"
    standing.return_to_root()
    standing.dive(standing.root)
    yield from _branch(standing)
    yield "branch and bound"
    prove(standing)


def _cut(standing: SearchState, rounds: int) -> None:
    """Add rounding cuts while the last three rounds raise the bound by enough to matter."""
    relaxation, values = standing.relaxation, [standing.root.value]
    standing.return_to_root()
    while len(values) <= rounds and not standing.closed and relaxation.cut(standing.root.x):
        relaxation.tighten(standing.root.x, 5 * standing.accuracy * abs(standing.bound), False)
        standing.solve_root(rounds=1)
        values.append(standing.root.value)
        worthwhile = 0.1 * min(standing.target - standing.bound, 0.3 * standing.allowance)
        if len(values) > 3 and values[-1] - values[-4] < worthwhile:
            break
    if len(values) > 1 and not standing.closed:
        standing.solve_root()


def _sharpen(standing: SearchState) -> Iterator[str]:
    """Close a gap that may be no more than the error of the tangents."""
    error = 2 * standing.accuracy * abs(standing.bound)
    if (
        standing.best is not None
        and standing.relaxation.tangents.count
        and standing.target - standing.bound < error
    ):
        yield "refining the costs"
        standing.attempt(standing.best.x, coarseness=0.1)
        yield "refining the bound"
        standing.return_to_root()
        standing.solve_root(coarseness=0.1)


def _branch(standing: SearchState) -> Iterator[str]:
    """Grow a small tree while each doubling closes a fair part of the gap, and search near its best node."""
    tree, nodes = Tree(standing.relaxation, standing.root, 2 * standing.accuracy), _FIRST_NODES
    while nodes <= min(_MOST_NODES, _MOST_NUMBERS / len(standing.root.x)):
        yield "branching"
        before = standing.bound
        if nodes == _FIRST_NODES:
            standing.return_to_root()
        tree.grow(nodes, standing.target)
        if (point := tree.enter_best()) is None and standing.best is None:
            return
        standing.bound = max(standing.bound, min(tree.bound, standing.cost))
        if point is None:
            return
        left = standing.target - before
        fair = 0.05 * min(left, 3 * standing.allowance) if nodes < _CHEAP_NODES else 0.1 * left
        paid = standing.bound - before > fair
        if paid and nodes.bit_length() % 2 == 0:  # at every other doubling
            yield "rounding"
            standing.dive(point)
        if nodes == _FIRST_NODES or not paid:
            yield "searching near the best schedule"
            search_nearby(standing, point.x)
        if not paid and nodes > _FIRST_NODES:
            return
        nodes *= 2

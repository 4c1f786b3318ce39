"""Branch and bound over the sizes.

The model of a box is exact for most candidates, so the first box is usually the last. It is split where the
model only bounds a candidate's effect, or where solving the periods apart leaves a gap.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.solve.clock import OutOfTime
from pp_inertia.studies.sizing.bounds import Cut, bounds_apart, bounds_jointly
from pp_inertia.studies.sizing.choices import Choices
from pp_inertia.studies.sizing.problem import Box

_NARROWEST = 1e-6
# A size that just meets a limit in the box's model may just miss it in a period's own, by rounding or by
# another tangent of the nadir. It is then tried this much larger.
_MARGINS = (0.0, 1e-6, 1e-4, 2e-3, 2e-2)
_FIRST_GAP = 0.03  # for the choice that is only there to have one
# Under the must-run rule, and for linked periods that are solved apart, no box is small enough to close the
# gap. Shares are then searched only on a grid, more finely around the best choice, and for so many boxes.
_GRID, _FINE_GRID, _MOST_BOXES, _MOST_LARGE_BOXES = 1 / 8, 1e-3, 60, 8


@dataclass(eq=False)
class Node:
    box: Box
    bound: float
    cuts: list[Cut]


def find_first(choices: Choices, earlier: Floats | None) -> None:
    """Try the choice for fewer periods, or else building everything. Raises `OutOfTime`."""
    if earlier is not None:
        choices.evaluate(earlier)
    for time_share in (0.3, 1.0) * (choices.best.cost_eur == math.inf):  # it is tried again if time ran out
        choices.evaluate(choices.problem.box.high, time_share=time_share, least_gap=_FIRST_GAP)


def search(choices: Choices, cuts: list[Cut]) -> bool:
    """Leaves the answer in ``choices.best`` and ``choices.bound``. Returns whether time ran out.

    `cuts` hold for all choices, and are added to.
    """
    problem = choices.problem
    waiting, settled, boxes = [Node(problem.box, -math.inf, cuts)], math.inf, 0
    try:
        choices.evaluate(problem.box.low, time_share=0.25)
        while waiting and not choices.closes((node := min(waiting, key=lambda node: node.bound)).bound):
            waiting.remove(node)
            shares = _bound(choices, node, min([settled, *(other.bound for other in waiting)]))
            boxes += 1
            parts = [] if choices.closes(node.bound) else _split(choices, node.box, shares, boxes)
            waiting += [Node(part, node.bound, list(node.cuts)) for part in parts]
            settled = settled if parts else min(settled, node.bound)
    except OutOfTime:
        return True
    return False


def _bound(choices: Choices, node: Node, elsewhere: float) -> Floats:
    """Raise the node's bound, and try the choices that its model proposes. Returns the last of them."""
    box, problem, shares = node.box, choices.problem, node.box.high
    exact = not (problem.apart or choices.by_rule or (problem.nonlinear & (box.low < box.high)).any())
    bounds: Iterable[tuple[float, Floats | None]]
    if np.array_equal(box.low, box.high) and not (problem.linked and problem.apart and shares.any()):
        bounds = [(choices.evaluate(shares, -math.inf).bound_eur, None)]
    else:
        bounds = bounds_apart(choices, box, node.cuts) if problem.apart else bounds_jointly(choices, box)
    for bound, proposed in bounds:
        node.bound = max(node.bound, bound)
        choices.bound = min(node.bound, elsewhere)
        choices.say("bounding")
        shares = shares if proposed is None else proposed
        for margin in () if proposed is None else _MARGINS:
            larger = np.where(problem.divisible, np.minimum(shares * (1 + margin), 1), shares)
            if choices.closes(node.bound) or (
                choices.evaluate(larger, node.bound).cost_eur < math.inf and not exact
            ):
                break
        if choices.closes(node.bound):
            break
    return shares


def _split(choices: Choices, box: Box, shares: Floats, boxes: int) -> list[Box]:
    """Two boxes that cover it, or none if no smaller box would have a better bound."""
    problem, width, narrowest = choices.problem, box.high - box.low, _NARROWEST
    if choices.by_rule or (problem.linked and problem.apart):
        narrowest = _FINE_GRID if box.holds(choices.best.shares) else _GRID
        if (
            boxes >= (_MOST_LARGE_BOXES if problem.apart else _MOST_BOXES)
            and choices.best.cost_eur < math.inf
        ):
            narrowest = 1.0
    wide = (width > narrowest) | (~problem.divisible & (width > 0))
    others = wide & (problem.apart | choices.by_rule | ~problem.divisible)
    chosen = wide & problem.nonlinear if (wide & problem.nonlinear).any() else others
    if not chosen.any():
        return []
    # A candidate that is built has the error that the box's model leaves out.
    doubt = (shares - box.low + 0.1 * width) * (problem.capital + problem.capital.mean() + 1e-300)
    at = int(np.where(chosen, doubt, -1).argmax())
    below, above = box.high.copy(), box.low.copy()
    if problem.divisible[at]:
        below[at] = above[at] = np.clip(
            shares[at], box.low[at] + 0.2 * width[at], box.high[at] - 0.2 * width[at]
        )
    else:
        below[at], above[at] = 0.0, 1.0
    return [Box(box.low, below), Box(above, box.high)]

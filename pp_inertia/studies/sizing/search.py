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
from pp_inertia.studies.sizing.problem import Box, Problem

JOINT_DECISIONS = 1500  # up to so many steps times units, all periods are one programme
_NARROWEST = 1e-6
# A size that just meets a limit in the box's model may just miss it in a period's own, by rounding or by
# another tangent of the nadir. It is then tried this much larger.
_MARGINS = (0.0, 1e-6, 1e-4, 2e-3, 2e-2)


@dataclass(eq=False)
class Node:
    box: Box
    bound: float
    cuts: list[Cut]


def apart(problem: Problem) -> bool:
    """Whether the periods are solved apart."""
    return problem.decisions > JOINT_DECISIONS


def search(choices: Choices) -> bool:
    """Leaves the answer in ``choices.best`` and ``choices.bound``. Returns whether time ran out."""
    waiting, settled = [Node(choices.problem.box, -math.inf, [])], math.inf
    try:
        while waiting and not choices.closes((node := min(waiting, key=lambda own: own.bound)).bound):
            waiting.remove(node)
            elsewhere = min([settled, *(own.bound for own in waiting)])
            shares = _bound(choices, node, elsewhere)
            parts = [] if choices.closes(node.bound) else _split(choices.problem, node.box, shares)
            waiting += [Node(part, node.bound, list(node.cuts)) for part in parts]
            settled = settled if parts else min(settled, node.bound)
    except OutOfTime:
        return True
    return False


def _bound(choices: Choices, node: Node, elsewhere: float) -> Floats:
    """Raise the node's bound, and try the choices that its model proposes. Returns the last of them."""
    box, problem, shares = node.box, choices.problem, node.box.high
    exact = not apart(problem) and not (problem.nonlinear & (box.low < box.high)).any()
    bounds: Iterable[tuple[float, Floats | None]]
    if np.array_equal(box.low, box.high):
        bounds = [(choices.evaluate(shares).bound_eur, None)]
    else:
        bounds = bounds_apart(choices, box, node.cuts) if apart(problem) else bounds_jointly(choices, box)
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


def _split(problem: Problem, box: Box, shares: Floats) -> list[Box]:
    """Two boxes that cover it, or none if no smaller box would have a better bound."""
    width = box.high - box.low
    wide = width > _NARROWEST
    chosen = next(
        (
            own
            for own in (wide & problem.nonlinear, wide & (apart(problem) | ~problem.divisible))
            if own.any()
        ),
        None,
    )
    if chosen is None:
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

"""Best-first branching on the live LP.

A node here costs one warm solve, whereas HiGHS's own branch and bound starts cold and sets up for seconds.
That pays where a few large units carry most of the gap.
"""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.solve.mip.dive import fractional
from pp_inertia.solve.mip.relaxation import Point, Relaxation


@dataclass(order=True)
class _Node:
    value: float
    number: int
    limits: tuple[tuple[int, float, float], ...] = field(compare=False)  # column, lower, upper
    point: Point = field(compare=False)


class Tree:
    def __init__(self, relaxation: Relaxation, root: Point, accuracy: float) -> None:
        self._relaxation, self._accuracy = relaxation, accuracy
        self._open = [_Node(root.value, 0, (), root)]
        self._closed = math.inf  # the least bound of the nodes that are no longer open
        self.nodes = 0
        self._weight = np.ones(len(root.x))
        if (hints := relaxation.program.hints) is not None:
            self._weight[hints.on[hints.on >= 0]] = hints.weight[hints.on >= 0]

    @property
    def bound(self) -> float:
        return min(self._closed, self._open[0].value if self._open else math.inf)

    def enter_best(self) -> Point | None:
        """Give the LP the bounds of the most promising node, and return its optimum."""
        if not self._open:
            return None
        self._enter(self._open[0].limits)
        return self._open[0].point

    def grow(self, nodes: int, cutoff: float) -> None:
        """Branch until there are so many nodes, none is below `cutoff`, or the best one is integral."""
        while self._open and self.nodes < nodes and self._open[0].value < cutoff:
            node = self._open[0]
            if not len(open_ := fractional(node.point.x, self._relaxation.integers)):
                return
            col = self._choose(open_, node.point.x)
            self._enter(node.limits)
            lp, value, children = self._relaxation.lp, node.point.x[col], []
            for side in ((col, lp.lower[col], math.floor(value)), (col, math.ceil(value), lp.upper[col])):
                self.nodes += 1
                self._enter(limits := (*node.limits, side))
                point = self._relaxation.solve(self._accuracy, cutoff=cutoff)
                if point is None:
                    self._closed = min(self._closed, cutoff)
                else:
                    children.append(_Node(max(point.value, node.value), self.nodes, limits, point))
            heapq.heappop(self._open)
            for child in children:
                heapq.heappush(self._open, child)

    def _choose(self, open_: Ints, x: Floats) -> int:
        """The weightiest open decision; of a unit's equal ones, the middle step, which carries the others."""
        score = self._weight[open_] * np.sqrt(np.abs(x[open_] - x[open_].round()))
        best = open_[score > 0.999 * score.max()]
        return int(best[len(best) // 2])

    def _enter(self, limits: tuple[tuple[int, float, float], ...]) -> None:
        lower, upper = self._relaxation.lower.copy(), self._relaxation.upper.copy()
        for col, low, high in limits:
            lower[col], upper[col] = low, high
        self._relaxation.lp.reset_bounds(lower, upper)

"""Branch and bound on a subproblem's live LP: best first, with plunges, by pseudocosts.

HiGHS's own starts cold, sets up for seconds and cannot take rows in as they are broken.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.solve.backends.highs import Basis
from pp_inertia.solve.mip.relaxation import Point, fractional
from pp_inertia.solve.mip.subproblem import Subproblem

_Limits = tuple[tuple[int, float, float], ...]  # column, lower, upper


@dataclass(order=True)
class _Node:
    value: float
    number: int
    limits: _Limits = field(compare=False)
    cols: Ints = field(compare=False)  # those that are fractional
    values: Floats = field(compare=False)
    pair: Ints = field(compare=False)  # where none is: two exclusive columns that are both in use
    basis: Basis = field(compare=False)


class Tree:
    """It looks only for points that cost less than `cutoff`, and each by `step` less than the last."""

    def __init__(self, sub: Subproblem, accuracy: float, cutoff: float, step: float, plunge: int) -> None:
        """Every `plunge`-th node that is taken up is followed down to a leaf."""
        self.sub, self.cutoff, self._accuracy, self._step, self._plunge = sub, cutoff, accuracy, step, plunge
        self._bounds = sub.lp.lower.copy(), sub.lp.upper.copy()
        self._open: list[_Node] = []
        self._next: _Node | None = None  # in a plunge
        self._gain, self._tries = np.zeros((2, 2, len(sub.integers)))  # down and up, per unit of change
        self.best: Point | None = None  # in the relaxation's columns
        self.nodes = self._taken = 0

    @property
    def bound(self) -> float:
        if not self.nodes:
            return -math.inf
        return min([self.cutoff, *(node.value for node in (*self._open[:1], self._next) if node is not None)])

    @property
    def finished(self) -> bool:
        return self.bound >= self.cutoff

    def grow(self, work: float, enough: float = -math.inf) -> None:
        """Branch for so much more of the LP's work, or until a point costs less than `enough`."""
        lp, until = self.sub.lp, self.sub.lp.work + work
        if not self.nodes:
            self._open += self._solve((), -math.inf)[1]
        while not self.finished and lp.work < until and (self.best is None or self.best.value >= enough):
            plunging = self._next is not None or self._taken % self._plunge == 0
            if self._next is None:
                self._next, self._taken = heapq.heappop(self._open), self._taken + 1
                lp.restore(self._next.basis)
            children = self._branch(self._next) if self._next.value < self.cutoff else []
            self._next = children.pop(0) if plunging and children else None
            for child in children:
                heapq.heappush(self._open, child)

    def _branch(self, node: _Node) -> list[_Node]:
        """Its children that stay open, the cheaper first."""
        if not len(node.cols):
            closed = (self._solve((*node.limits, (col, 0.0, 0.0)), node.value)[1] for col in node.pair)
            return sorted(itertools.chain(*closed))
        chosen = self._choose(node)
        col, value, children = int(node.cols[chosen]), node.values[chosen], []
        place = np.searchsorted(self.sub.integers, col)
        sides = [(0, (col, -math.inf, math.floor(value))), (1, (col, math.ceil(value), math.inf))]
        for up, side in sides[:: 1 if value % 1 > 0.5 else -1]:  # the LP ends at the likelier one
            reached, child = self._solve((*node.limits, side), node.value)
            children += child
            if math.isfinite(reached):
                self._gain[up, place] += max(reached - node.value, 0.0) / abs(up - value % 1)
                self._tries[up, place] += 1
        return sorted(children)

    def _solve(self, limits: _Limits, least: float) -> tuple[float, list[_Node]]:
        """The value under these limits, and a node if that leaves something open."""
        sub, (lower, upper) = self.sub, (bound.copy() for bound in self._bounds)
        for col, low, high in limits:
            lower[col], upper[col] = max(lower[col], low), min(upper[col], high)
        sub.lp.reset_bounds(lower, upper)
        point = sub.solve(self._accuracy, cutoff=self.cutoff, separate=not limits)
        self.nodes += 1
        if point is None or point.value >= self.cutoff:
            return self.cutoff, []
        cols, pairs = fractional(point.x, sub.integers), sub.clashes(point.x)
        if len(cols) or len(pairs):
            value, worst = max(point.value, least), pairs[np.argsort(-point.x[pairs].min(axis=1))[:1]].ravel()
            return value, [_Node(value, self.nodes, limits, cols, point.x[cols], worst, sub.lp.basis())]
        self.best, self.cutoff = Point(sub.space.point(point.x), point.value), point.value - self._step
        return point.value, []

    def _choose(self, node: _Node) -> int:
        """The greatest product of the expected gains. A column with no history takes its family's, and a
        family its weight. Of a unit's equal steps, the middle one carries the others."""
        weight, family, places = (
            self.sub.weight,
            self.sub.family,
            np.searchsorted(self.sub.integers, node.cols),
        )
        per_weight = (self._gain.sum() + 1e-3) / ((self._tries * weight).sum() + 1e-3)
        score = (node.values % 1) * (-node.values % 1)
        for gain, tries in zip(self._gain, self._tries, strict=True):
            gains, count = (np.bincount(family, part)[family[places]] for part in (gain, tries))
            usual = (gains + 2 * per_weight * weight[places]) / (count + 2)
            score *= (gain[places] + usual) / (tries[places] + 1)
        best = np.flatnonzero(score >= 0.999 * score.max())
        return int(best[len(best) // 2])

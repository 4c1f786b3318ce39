"""The relaxation with many columns fixed, as a small LP of its own, and branch and bound on it.

The tree is searched best first, with plunges, by pseudocosts. HiGHS's own starts cold, sets up for seconds
and cannot take rows in as they are broken.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import TOLERANCE, Rows, stack
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.highs import Basis, Highs
from pp_inertia.solve.mip.relaxation import OVERLAP, Point, Relaxation, fractional
from pp_inertia.solve.presolve import FreeColumns, tightened

_SINGLE = 0.1  # the weight of one unit's status, as a share of that of its kind's count
_TIGHT = 1e-4
_Limits = tuple[tuple[int, float, float], ...]  # column, lower, upper


class Subproblem:
    """Its columns are the free ones, then an integer count of the online units of each kind in each step.

    Like units stand in for each other, so branching on one of them hardly moves the bound. Their count does.
    It starts with the `rows` that are tight at one of the points `near`, and takes in others as they break.
    Separators keep state, so of the subproblems that run at one time only one may be `separating`.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        rows: Rows,
        bounds: tuple[Floats, Floats],
        near: list[Floats],
        clock: Clock,
        separating: bool = False,
    ) -> None:
        self._relaxation, self.separating = relaxation, separating
        self.space = space = FreeColumns(*bounds)
        self._elastic = bool(bounds[1][relaxation.slack].any())
        pairs = relaxation.program.exclusive
        self._pairs = np.searchsorted(space.cols, pairs[space.free[pairs].all(axis=1)])
        whole = np.flatnonzero(np.isin(space.cols, relaxation.integers))
        counts, self.weight, self.family = self._counts(space.cols[whole])
        width, extra = len(space.cols), counts.shape[0]
        self.integers = np.append(whole, width + np.arange(extra))
        lower, upper = np.append(space.lower, np.zeros(extra)), np.append(space.upper, counts.sum(axis=1))
        lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-6), np.floor(upper[whole] + 1e-6)
        cost, offset = relaxation.cost, relaxation.offset + relaxation.cost @ space.fixed
        dormant = np.pad(
            np.all([relaxation.dormant, *(x == 0 for x in near)], axis=0)[space.cols], (0, extra)
        )
        self.lp = Highs(lower, upper, np.pad(cost[space.cols], (0, extra)), offset, clock, dormant)
        needed = space.needed(rows)
        first = (
            np.any([needed.excess(x) > -_TIGHT for x in near], axis=0) if near else np.ones(len(needed), bool)
        )
        self._waiting = space.rows(needed.pick(~first))
        self._taken = np.zeros(len(self._waiting), dtype=bool)
        self.lp.add(space.rows(needed.pick(first)))
        summed = counts @ sparse.eye_array(width, format="csr")[whole]
        matrix = sparse.hstack([summed, -sparse.eye_array(extra)], format="csr")
        self.lp.add(Rows(matrix, np.zeros(extra), np.zeros(extra)))

    def _counts(self, cols: Ints) -> tuple[sparse.csr_array, Floats, Ints]:
        """Which of these integer columns each count sums, and the weight and family of columns and counts.

        The members of a family are expected to move the bound alike.
        """
        hints = self._relaxation.program.hints
        weight, family = np.ones(len(cols)), np.zeros(len(cols), dtype=np.int64)
        if hints is None:
            return sparse.csr_array((0, len(cols))), weight, family
        step, unit = np.nonzero(np.isin(hints.on, cols))
        place, kind, own = np.searchsorted(cols, hints.on[step, unit]), hints.kind[unit], hints.weight[unit]
        _, first, count, size = np.unique(kind * len(hints.on) + step, True, True, True)
        alone = size[count] == 1
        weight[place], family[place] = np.where(alone, 1, _SINGLE) * own, 2 * kind + 1 + alone
        counts = sparse.csr_array((np.ones(len(place)), (count, place)), (len(first), len(cols)))
        first = first[size > 1]
        return counts[size > 1], np.append(weight, own[first]), np.append(family, 2 * kind[first] + 2)

    def add(self, blocks: list[Rows]) -> bool:
        """Rows over the relaxation's columns. Returns whether any of them matters here."""
        if not any(map(len, blocks)):
            return False
        rows = stack(blocks, len(self.space.fixed))
        rows = replace(rows, cells=blocks[0].cells) if len(blocks) == 1 and not blocks[0].shape else rows
        needed = self.space.needed(self._relaxation.elastic(rows) if self._elastic else rows)
        if len(needed):
            self.lp.add(self.space.rows(needed))
        return bool(len(needed))

    def solve(self, accuracy: float, *, cutoff: float = math.inf, separate: bool = True) -> Point | None:
        """`accuracy` is in money. An integral point is always separated, and any other only on request."""
        program, tangents = self._relaxation.program, self._relaxation.tangents
        tries = 3
        while (y := self.lp.solve_lp(cutoff)) is not None:
            if (broken := ~self._taken & (self._waiting.excess(y) > TOLERANCE)).any():
                self._taken |= broken
                self.lp.add(self._waiting.pick(broken))
                continue
            value, found, integral = self.lp.objective, [], not len(fractional(y, self.integers))
            x = self.space.point(y)
            if self.separating and (separate or integral):
                found += program.separate(x, integral)
                # A point that uses slack would break each new row, and there may be no end of those.
                if x[self._relaxation.slack].sum() > TOLERANCE and (tries := tries - 1) < 0:
                    self.add(found)
                    found = []
            if tangents.count:
                found.append(tangents.cuts(x, accuracy / (5 if integral else 1), self.space.free))
            if not self.add(found):
                self.lp.expect_short_solves()
                return Point(y, value)
        return None

    def clashes(self, y: Floats) -> Ints:
        """The exclusive pairs that are both in use, in its own columns."""
        return self._pairs[y[self._pairs].min(axis=1, initial=np.inf) > OVERLAP]

    def duals_by_cell(self, count: int) -> Floats:
        """Of the rows whose `cells` number them from 0 to `count` − 1; −1 stands for any other."""
        duals = np.zeros(count + 1)
        for rows, values in self.lp.duals().items():
            duals[-1 if rows.cells is None else rows.cells] = 0.0 if rows.cells is None else values
        return duals[:-1]


def around(
    relaxation: Relaxation,
    rows: Rows,
    bounds: tuple[Floats, Floats],
    near: list[Floats],
    clock: Clock,
    separating: bool = True,
) -> Subproblem:
    """Within these bounds and what they imply. Its rows are elastic if the bounds let a slack leave 0."""
    rows = rows.pick(abs(rows.matrix) @ (bounds[1] > bounds[0]) > 0)
    rows = relaxation.elastic(rows) if bounds[1][relaxation.slack].any() else rows
    return Subproblem(relaxation, rows, tightened(rows, *bounds), near, clock, separating)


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

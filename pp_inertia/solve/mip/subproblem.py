"""The relaxation with many columns fixed and taken out, as a small linear programme of its own."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import TOLERANCE, Rows, stack
from pp_inertia.solve.backends.highs import Highs
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.relaxation import OVERLAP, Point, Relaxation, fractional
from pp_inertia.solve.presolve import FreeColumns, tightened

_SINGLE = 0.1  # the weight of one unit's status, as a share of that of its kind's count
_TIGHT = 1e-4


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

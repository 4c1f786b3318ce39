"""The relaxation with many columns fixed and taken out, as a small linear programme of its own."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import Rows, stack
from pp_inertia.solve.backends.highs import Highs
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.relaxation import Point, Relaxation, fractional
from pp_inertia.solve.presolve import FreeColumns

_SINGLE = 0.1  # the weight of one unit's status, as a share of that of its kind's count


class Subproblem:
    """Its columns are the free ones, then an integer count of the online units of each kind in each step.

    Like units stand in for each other, so branching on one of them hardly moves the bound. Their count does.
    Separators keep state, so of the subproblems that run at one time only one may be `separating`.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        rows: Rows,
        bounds: tuple[Floats, Floats],
        clock: Clock,
        separating: bool,
    ) -> None:
        self._program, self._tangents, self._separating = relaxation.program, relaxation.tangents, separating
        self.space = space = FreeColumns(*bounds)
        whole = np.flatnonzero(np.isin(space.cols, relaxation.integers))
        counts, self.weight, self.family = self._counts(space.cols[whole])
        width, extra = len(space.cols), counts.shape[0]
        self.integers = np.append(whole, width + np.arange(extra))
        lower, upper = np.append(space.lower, np.zeros(extra)), np.append(space.upper, counts.sum(axis=1))
        lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-6), np.floor(upper[whole] + 1e-6)
        cost, offset = self._tangents.cost, self._tangents.offset + self._tangents.cost @ space.fixed
        self.lp = Highs(lower, upper, np.append(cost[space.cols], np.zeros(extra)), offset, clock)
        needed = space.needed(replace(rows, cells=np.arange(len(rows))))
        self._first = needed.cells
        self.lp.add(space.rows(needed))
        summed = counts @ sparse.eye_array(width, format="csr")[whole]
        matrix = sparse.hstack([summed, -sparse.eye_array(extra)], format="csr")
        self.lp.add(Rows(matrix, np.zeros(extra), np.zeros(extra)))

    def _counts(self, cols: Ints) -> tuple[sparse.csr_array, Floats, Ints]:
        """Which of these integer columns each count sums, and the weight and family of columns and counts.

        The members of a family are expected to move the bound alike.
        """
        hints, weight, family = self._program.hints, np.ones(len(cols)), np.zeros(len(cols), dtype=np.int64)
        if hints is None:
            return sparse.csr_array((0, len(cols))), weight, family
        step, unit = np.nonzero(np.isin(hints.on, cols))
        place, kind, own = np.searchsorted(cols, hints.on[step, unit]), hints.kind[unit], hints.weight[unit]
        weight[place], family[place] = _SINGLE * own, 2 * kind + 1
        _, first, count = np.unique(kind * len(hints.on) + step, return_index=True, return_inverse=True)
        counts = sparse.csr_array((np.ones(len(place)), (count, place)), (len(first), len(cols)))
        return counts, np.append(weight, own[first]), np.append(family, 2 * kind[first] + 2)

    def add(self, blocks: list[Rows]) -> bool:
        """Rows over the relaxation's columns. Returns whether any of them matters here."""
        needed = self.space.needed(stack(blocks, len(self.space.fixed)))
        if len(needed):
            self.lp.add(self.space.rows(needed))
        return bool(len(needed))

    def solve(self, accuracy: float, *, cutoff: float = math.inf, separate: bool = True) -> Point | None:
        """As the relaxation's, but an integral point is always separated and any other only on request."""
        while (y := self.lp.solve_lp(cutoff)) is not None:
            value, found, integral = self.lp.objective, [], not len(fractional(y, self.integers))
            x = self.space.point(y)
            if self._separating and (separate or integral):
                found += self._program.separate(x, integral)
            if self._tangents.count:
                found.append(self._tangents.cuts(x, accuracy * abs(value) / (5 if integral else 1)))
            if not any(map(len, found)) or not self.add(found):
                self.lp.expect_short_solves()
                return Point(y, value)
        return None

    def first_duals(self, count: int) -> Floats:
        """Of the `count` rows that it was made with."""
        duals = np.zeros(count)
        duals[self._first] = self.lp.duals()[self.lp.blocks[0]]
        return duals

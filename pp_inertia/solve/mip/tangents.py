"""Outer approximation of the quadratic cost.

With u the unit's status, w·q² is at least w·(2·q₀·q − q₀²·u) for any q₀: a perspective tangent, exact at
q = q₀·u. One tangent is put into the linear cost, and a column z ≥ 0 per term takes what the others add.
"""

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import Program, Rows, stack
from pp_inertia.solve.perspective import Terms

_SPREAD = np.array([0.0, 0.25, 0.5, 0.75])  # shares of the range, for outputs that the LP has not been at
_FAR = 20.0  # 2% of what a typical source costs in a step
_NOISE = 1e-6  # an error in money below what the solver's tolerances can resolve


class Tangents:
    def __init__(self, program: Program) -> None:
        self._terms = terms = Terms.of(program)
        self._width, self.count = program.n_cols, len(terms)
        self._anchor = np.where(terms.low >= 0, terms.high, 0.0)
        self._first = terms.tangents(self._anchor)
        linear = self._first.sum(axis=0)
        self.cost = np.concatenate([program.cost + linear[:-1], np.ones(self.count)])
        self.offset = program.offset + float(linear[-1])

    def _state(self, x: Floats) -> tuple[Floats, Floats]:
        """Each term's value per unit of status, and the z that would make its cost exact."""
        point = np.append(x[: self._width], 1.0)
        on = self._terms.on @ point
        level = np.divide(self._terms.value @ point, on, out=self._anchor.copy(), where=on > 1e-6)
        return level, self._terms.weight * on * (level - self._anchor) ** 2

    def exact(self, x: Floats) -> Floats:
        """The point with its z columns raised to the true cost."""
        return np.concatenate([x[: self._width], self._state(x)[1], x[self._width + self.count :]])

    def cuts(self, x: Floats, allowed: float, free: Bools | None = None) -> Rows:
        """Tangents where the cost is under-estimated, unless the error is within `allowed` in all."""
        level, needed = self._state(x)
        error = np.maximum(needed - x[self._width : self._width + self.count], 0)
        if free is not None:
            error *= free[self._width : self._width + self.count]
        if error.sum() <= allowed:
            return stack([], self._width + self.count)
        order = np.argsort(error)
        terms = np.sort(order[(error[order].cumsum() > allowed / 4) & (error[order] > _NOISE)])
        return self._rows(terms, level[terms])

    def lowest(self) -> Rows:
        """Tangents at the least output, where the first would be far off. They save many rounds."""
        terms, open_ = self._terms, abs(self._terms.value[:, :-1]).sum(axis=1) > 0
        far = np.flatnonzero(open_ & (terms.weight * (self._anchor - terms.low) ** 2 > _FAR))
        return self._rows(far, terms.low[far])

    def spread(self, lower: Floats, upper: Floats, fixed_too: bool = False) -> Rows:
        """Tangents across the range, for the terms whose status the column bounds leave open."""
        low, high = self._terms.low, self._terms.high
        undecided = self._terms.on[:, :-1] @ (upper - lower)[: self._width] > 0
        terms = np.flatnonzero((undecided | fixed_too) & (high > low))
        levels = low[terms] + _SPREAD[:, None] * (high - low)[terms]
        return self._rows(np.tile(terms, len(_SPREAD)), levels.ravel())

    def labels(self, of_columns: Ints) -> Ints:
        """Labels from −1 up of the programme's columns, followed by the highest in each term."""
        touched = (abs(self._terms.value) + abs(self._terms.on))[:, :-1].sign()
        highest = (touched * (of_columns + 1)).max(axis=1).toarray().ravel() if self.count else np.zeros(0)
        return np.append(of_columns, highest.astype(np.int64) - 1)

    def _rows(self, terms: Ints, level: Floats) -> Rows:
        left = self._terms.pick(terms).tangents(level) - self._first[terms]
        matrix = sparse.hstack([left[:, :-1], -sparse.eye_array(self.count, format="csr")[terms]], "csr")
        return Rows(matrix, np.full(len(terms), -np.inf), -left[:, -1:].toarray().ravel())

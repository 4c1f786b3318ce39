"""Outer approximation of the quadratic cost.

With u the unit's status, w·q² is at least w·(2·q₀·q − q₀²·u) for any q₀: a perspective tangent, exact at
q = q₀·u. One tangent is put into the linear cost, and a column z ≥ 0 per term takes what the others add.
"""

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import Program, Rows

_NOISE = 1e-6  # an error in money below what the solver's tolerances can resolve


class Tangents:
    def __init__(self, program: Program) -> None:
        squares, width = program.squares, program.n_cols
        used = np.flatnonzero(np.concatenate([[], *(s.weight.ravel() for s in squares)]))

        def joined(arrays: list[Floats]) -> Floats:
            return np.concatenate([[], *(array.ravel() for array in arrays)])[used]

        def stacked(matrices: list[sparse.csr_array]) -> sparse.csr_array:
            return sparse.vstack([sparse.csr_array((0, width)), *matrices], format="csr")[used]

        self._weight = joined([s.weight for s in squares])
        self._low, self._high = joined([s.low for s in squares]), joined([s.high for s in squares])
        self._value = stacked([s.value.matrix(width) for s in squares])
        self._value_const = joined([s.value.const for s in squares])
        self._on = stacked([s.on.matrix(width) for s in squares])
        self._on_const = joined([s.on.const for s in squares])
        self._width, self.count = width, len(used)
        self._anchor = np.where(self._low >= 0, self._high, 0.0)
        slope, drop = 2 * self._weight * self._anchor, self._weight * self._anchor**2
        linear = program.cost + slope @ self._value - drop @ self._on
        self.cost = np.concatenate([linear, np.ones(self.count)])
        self.offset = program.offset + float(slope @ self._value_const - drop @ self._on_const)

    def _state(self, x: Floats) -> tuple[Floats, Floats]:
        """Each term's value per unit of status, and the z that would make its cost exact."""
        on = self._on @ x[: self._width] + self._on_const
        value = self._value @ x[: self._width] + self._value_const
        level = np.divide(value, on, out=self._anchor.copy(), where=on > 1e-6)
        return level, self._weight * on * (level - self._anchor) ** 2

    def exact(self, x: Floats) -> Floats:
        """The point with its z columns raised to the true cost."""
        return np.concatenate([x[: self._width], self._state(x)[1]])

    def cuts(self, x: Floats, allowed: float) -> Rows:
        """Tangents where the cost is under-estimated, unless the error is within `allowed` in all."""
        level, needed = self._state(x)
        error = np.maximum(needed - x[self._width : self._width + self.count], 0)
        order = np.argsort(error)
        worst = order[(error[order].cumsum() > allowed / 4) & (error[order] > _NOISE)]
        terms = np.sort(worst) if error.sum() > allowed else worst[:0]
        return self._rows(terms, level[terms])

    def spread(self, shares: list[float], lower: Floats, upper: Floats) -> Rows:
        """Tangents at these shares of the range, for the terms whose status the column bounds leave open."""
        undecided = self._on @ (upper - lower)[: self._width] > 0
        terms = np.flatnonzero(undecided & (self._high > self._low))
        levels = self._low[terms] + np.array(shares)[:, None] * (self._high - self._low)[terms]
        return self._rows(np.tile(terms, len(shares)), levels.ravel())

    def _rows(self, terms: Ints, level: Floats) -> Rows:
        weight, anchor = self._weight[terms], self._anchor[terms]
        slope, drop = 2 * weight * (level - anchor), weight * (level**2 - anchor**2)
        left = sparse.diags_array(slope) @ self._value[terms] - sparse.diags_array(drop) @ self._on[terms]
        own = sparse.csr_array(
            (-np.ones(len(terms)), (np.arange(len(terms)), terms)), (len(terms), self.count)
        )
        upper = drop * self._on_const[terms] - slope * self._value_const[terms]
        return Rows(sparse.hstack([left, own], format="csr"), np.full(len(terms), -np.inf), upper)

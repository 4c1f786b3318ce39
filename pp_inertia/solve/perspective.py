"""Quadratic costs in the form weight·value²/on, which is their convex hull between off and on.

With u the unit's status, w·q² is at least w·(2·q₀·q − q₀²·u) for any q₀: a perspective tangent, exact at
q = q₀·u. One tangent is put into the linear cost, and a column z ≥ 0 per term takes what the others add.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program, Rows, Square, stack

_OFF = 1e-9
_SPREAD = np.array([0.0, 0.25, 0.5, 0.75])  # shares of the range, for outputs that the LP has not been at
_FAR = 20.0  # 2% of what a typical source costs in a step
_NOISE = 1e-6  # an error in money below what the solver's tolerances can resolve


@dataclass(frozen=True, eq=False)
class SquareTerms:
    """A row of `value` and of `on` for each term. Constants are coefficients of a column that is 1."""

    weight: Floats
    value: sparse.csr_array
    on: sparse.csr_array
    low: Floats
    high: Floats

    @staticmethod
    def of(program: Program) -> "SquareTerms":
        """The programme's squares. The column that is 1 follows its own."""

        def matrix(expr: Expr) -> sparse.csr_array:
            return sparse.hstack([expr.matrix(program.n_cols), expr.const.reshape(-1, 1)], format="csr")

        parts = [
            SquareTerms(s.weight.ravel(), matrix(s.value), matrix(s.on), s.low.ravel(), s.high.ravel())
            for s in program.squares
        ]
        terms = join_terms(parts, program.n_cols + 1)
        return terms.pick(np.flatnonzero(terms.weight))

    def __len__(self) -> int:
        return len(self.weight)

    def pick(self, terms: Ints) -> "SquareTerms":
        return SquareTerms(
            self.weight[terms], self.value[terms], self.on[terms], self.low[terms], self.high[terms]
        )

    def substitute(self, columns: sparse.csr_array) -> "SquareTerms":
        """In new variables y, where x = columns·y. Terms that vanish are left out."""
        terms = SquareTerms(self.weight, self.value @ columns, self.on @ columns, self.low, self.high)
        return terms.pick(np.flatnonzero(abs(terms.value).sum(axis=1)))

    def square(self) -> Square:
        """As a programme states them. The last column must be the one that is 1."""

        def expr(matrix: sparse.csr_array) -> Expr:
            linear = matrix[:, :-1].tocoo()
            cell, col = linear.row.astype(np.int64), linear.col.astype(np.int64)
            return Expr(matrix[:, -1:].toarray(), cell, col, linear.data)

        return Square(
            self.weight[:, None], expr(self.value), expr(self.on), self.low[:, None], self.high[:, None]
        )

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """Each term's value per unit of `on`, and its cost."""
        on, value = self.on @ x[: self.on.shape[1]], self.value @ x[: self.value.shape[1]]
        level = np.divide(value, on, out=np.zeros(len(self)), where=on > _OFF)
        return level, self.weight * level * value

    def tangents(self, level: Floats) -> sparse.csr_array:
        """For each term, a linear function that never exceeds its cost and equals it at this level."""
        slope, drop = (sparse.diags_array(self.weight * factor) for factor in (2 * level, level**2))
        return sparse.csr_array(slope @ self.value - drop @ self.on)


def widened(matrices: list[sparse.csr_array], width: int) -> sparse.csr_array:
    """Matrices made when there were fewer columns, one below the other."""
    wide = [sparse.csr_array((m.data, m.indices, m.indptr), shape=(m.shape[0], width)) for m in matrices]
    return sparse.vstack([sparse.csr_array((0, width)), *wide], format="csr")


def join_terms(parts: list[SquareTerms], width: int) -> SquareTerms:
    weight, low, high = (
        np.concatenate([[], *(getattr(part, name) for part in parts)]) for name in ("weight", "low", "high")
    )
    value, on = (widened([getattr(part, name) for part in parts], width) for name in ("value", "on"))
    return SquareTerms(weight, value, on, low, high)


class Tangents:
    def __init__(self, program: Program) -> None:
        self._terms = terms = SquareTerms.of(program)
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

"""Quadratic costs in the form weight·value²/on, which is their convex hull between off and on."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program, Square

_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class Terms:
    """A row of `value` and of `on` for each term. Constants are coefficients of a column that is 1."""

    weight: Floats
    value: sparse.csr_array
    on: sparse.csr_array
    low: Floats
    high: Floats

    @staticmethod
    def of(program: Program) -> "Terms":
        """The programme's squares. The column that is 1 follows its own."""

        def matrix(expr: Expr) -> sparse.csr_array:
            return sparse.hstack([expr.matrix(program.n_cols), expr.const.reshape(-1, 1)], format="csr")

        parts = [
            Terms(s.weight.ravel(), matrix(s.value), matrix(s.on), s.low.ravel(), s.high.ravel())
            for s in program.squares
        ]
        terms = join_terms(parts, program.n_cols + 1)
        return terms.pick(np.flatnonzero(terms.weight))

    def __len__(self) -> int:
        return len(self.weight)

    def pick(self, terms: Ints) -> "Terms":
        return Terms(self.weight[terms], self.value[terms], self.on[terms], self.low[terms], self.high[terms])

    def substitute(self, columns: sparse.csr_array) -> "Terms":
        """In new variables y, where x = columns·y. Terms that vanish are left out."""
        terms = Terms(self.weight, self.value @ columns, self.on @ columns, self.low, self.high)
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


def join_terms(parts: list[Terms], width: int) -> Terms:
    weight, low, high = (
        np.concatenate([[], *(getattr(part, name) for part in parts)]) for name in ("weight", "low", "high")
    )
    value, on = (widened([getattr(part, name) for part in parts], width) for name in ("value", "on"))
    return Terms(weight, value, on, low, high)

"""A programme in its own natural units, so that no tolerance in this folder depends on the user's.

A power is counted in hundredths of a typical source, and money in thousandths of what that source costs
in a step. Whether the net is in watts or gigawatts, euros or rupiah, the solvers see the same numbers.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Duals, Knapsack, LpSolution, Program, Rows, Surrogate
from pp_inertia.solve.outcome import Outcome

_BASE_MW, _BASE_EUR = 100.0, 1000.0


class _ZeroIfMissing(Duals):
    def __missing__(self, rows: Rows) -> Floats:
        return np.zeros(len(rows))


class Scaled:
    """`program` is the scaled copy. What its separators find is added to the original too."""

    def __init__(self, original: Program) -> None:
        self._original, self.money = original, original.base_eur / _BASE_EUR
        within_one = (original.size == 1) & (original.lower >= 0) & (original.upper <= 1)
        self._share = original.integer | within_one
        self.unit = unit = np.where(self._share, 1.0, original.size / _BASE_MW)
        self._rows: dict[Rows, tuple[Rows, Floats]] = {}
        self.program = program = Program(_BASE_MW, _BASE_EUR)
        program.lower, program.upper = original.lower / unit, original.upper / unit
        program.size, program.integer = original.size / unit, original.integer.copy()
        program.cost, program.offset = original.cost * unit / self.money, original.offset / self.money
        program.exclusive, program.switched = original.exclusive, original.switched
        program.step = original.step
        program.squares = [
            replace(square, weight=square.weight / self.money, value=self._expr(square.value))
            for square in original.squares
        ]
        program.rows, program.pool = self._all(original.rows), self._all(original.pool)
        program.coupling = self._all(original.coupling)
        program.groups = {self.rows(rows): groups for rows, groups in original.groups.items()}
        if original.separators:
            program.separators = [lambda x, candidate: self._all(original.separate(self.point(x), candidate))]
        if original.knapsack is not None:
            program.knapsack = partial(self._knapsack, original.knapsack)
        if (hints := original.hints) is not None:
            program.hints = replace(
                hints,
                surrogate=hints.surrogate and partial(self._surrogate, hints.surrogate),
                cuts=lambda x: self._all(hints.cuts(self.point(x))),
                rough_duals=lambda: {
                    self.rows(rows): duals * self._rows[rows][1] / self.money
                    for rows, duals in hints.rough_duals().items()
                },
            )

    def point(self, x: Floats) -> Floats:
        """In the original's units, as are `duals` and `outcome`."""
        return x[: len(self.unit)] * self.unit

    def duals(self, duals: Duals) -> Duals:
        known = ((rows, *pair) for rows, pair in self._rows.items() if pair[0] in duals)
        return _ZeroIfMissing({rows: duals[scaled] * self.money / unit for rows, scaled, unit in known})

    def outcome(self, outcome: Outcome) -> Outcome:
        x = self.point(outcome.x).clip(self._original.lower, self._original.upper)
        return replace(outcome, x=x, bound=outcome.bound * self.money)

    def rows(self, rows: Rows) -> Rows:
        """A row's largest coefficient becomes 1. Those of statuses and shares count only if it has no other,
        since they can be as large as a stand-in for no limit."""
        if rows not in self._rows:
            matrix, data = rows.matrix, rows.matrix.data * self.unit[rows.matrix.indices]
            row = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))
            largest = np.zeros((2, len(rows)))
            np.maximum.at(largest.reshape(-1), self._share[matrix.indices] * len(rows) + row, np.abs(data))
            unit = np.maximum(largest[0], np.where(largest[0] > 0, 1e-7, 1.0) * largest[1])
            unit[unit == 0] = self._original.base_mw / _BASE_MW
            scaled = sparse.csr_array((data / unit[row], matrix.indices, matrix.indptr), matrix.shape)
            self._rows[rows] = Rows(scaled, rows.lower / unit, rows.upper / unit, rows.name), unit
        return self._rows[rows][0]

    def _all(self, blocks: list[Rows]) -> list[Rows]:
        return [self.rows(rows) for rows in blocks]

    def _expr(self, expr: Expr) -> Expr:
        return replace(expr, coef=expr.coef * self.unit[expr.col])

    def _knapsack(self, build: Callable[[], Knapsack]) -> Knapsack:
        knapsack, mw = build(), self._original.base_mw / _BASE_MW
        rest, columns = knapsack.rest, sparse.diags_array(self.unit[: knapsack.rest.matrix.shape[1]] / mw)
        rest = Rows(sparse.csr_array(rest.matrix @ columns), rest.lower / mw, rest.upper / mw)
        return replace(knapsack, rest=rest, sizes=knapsack.sizes / mw)

    def _surrogate(self, build: Callable[[list[LpSolution]], Surrogate], near: list[LpSolution]) -> Surrogate:
        return build([(self.point(x), self.duals(duals)) for x, duals in near])

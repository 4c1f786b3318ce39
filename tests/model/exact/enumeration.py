"""Minimise a small convex programme over every listed assignment of its binaries.

A linear expression is a plain vector, whose entry 0 is its constant. `ONE` is the constant 1.
"""

import heapq
import itertools

import highspy
import numpy as np
from scipy import sparse

_SIZE = 600
ONE = np.eye(1, _SIZE)[0]


class Programme:
    def __init__(self):
        self.low, self.high = [1.0], [1.0]
        self.rows, self.equations, self.squares = [], [], []
        self.cost = 0 * ONE
        self.choices = []  # (switch, expressions of which one must be 0, or None if the switch itself counts)

    def variable(self, low=0.0, high=np.inf):
        self.low.append(low)
        self.high.append(high)
        return np.eye(1, _SIZE, len(self.low) - 1)[0]

    def at_most(self, left, right):
        self.rows.append(left - right)

    def equal(self, left, right):
        self.equations.append(left - right)

    def binary(self):
        switch = self.variable(0, 1)
        self.choices.append((switch.argmax(), None))
        return switch

    def either(self, first, first_most, second, second_most, *, switch_counts=False):
        """Only one of two flows may be above 0. Returns a switch that is 1 for the first."""
        switch = self.variable(0, 1)
        self.at_most(first, first_most * switch)
        self.at_most(second, second_most * (ONE - switch))
        self.choices.append((switch.argmax(), None if switch_counts else (first, second)))
        return switch

    def minimum(self, binaries, assignments):
        """`assignments` holds (values, added cost). Returns inf if none is feasible.

        Each assignment is first solved without its squares, which can only lower its cost. They are then
        taken up cheapest first, until the cheapest is a true solution.
        """
        solver, order = _Solver(self), itertools.count()
        places, waiting = [binary.argmax() for binary in binaries], []
        for values, added in assignments:
            fixed = dict(zip(places, values, strict=True))
            waiting.append((added + solver.linear(fixed)[0], next(order), added, fixed, None))
        heapq.heapify(waiting)
        while waiting and waiting[0][0] < np.inf:
            value, _, added, fixed, x = heapq.heappop(waiting)
            if x is None:
                children = [fixed]
            elif (switch := self._undecided(x, fixed)) is not None:
                children = [fixed | {switch: side} for side in (0, 1)]
            else:
                return value
            for child in children:
                cost, x = solver.exact(child)
                heapq.heappush(waiting, (added + cost, next(order), added, child, x))
        return np.inf

    def _undecided(self, x, fixed):
        for switch, flows in self.choices:
            doubt = min(x[switch], 1 - x[switch]) if flows is None else min(f[: len(x)] @ x for f in flows)
            if doubt > 1e-7 and switch not in fixed:
                return switch
        return None


class _Solver:
    """The simplex method, with a variable above each square that tangents push up to it."""

    def __init__(self, programme):
        n = len(programme.low)
        rows, equations, self.squares = (
            np.reshape([row for row in part if row.any()], (-1, _SIZE))[:, :n]
            for part in (programme.rows, programme.equations, programme.squares)
        )
        m = len(self.squares)
        self.low, self.high = np.array(programme.low), np.array(programme.high)
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.addVars(n + m, np.r_[self.low, np.zeros(m)], np.r_[self.high, np.full(m, np.inf)])
        self.highs.changeColsCost(n + m, np.arange(n + m), np.r_[programme.cost[:n], np.ones(m)])
        self._add(rows, -np.inf)
        self._add(equations, 0.0)

    def _add(self, rows, least):
        matrix, count = sparse.csr_matrix(rows), len(rows)
        self.highs.addRows(
            count,
            np.full(count, least),
            np.zeros(count),
            matrix.nnz,
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )

    def linear(self, fixed):
        low, high = self.low.copy(), self.high.copy()
        low[list(fixed)] = high[list(fixed)] = list(fixed.values())
        self.highs.changeColsBounds(len(low), np.arange(len(low)), low, high)
        for _ in ("warm", "cold"):
            self.highs.run()
            status = self.highs.getModelStatus()
            if status == highspy.HighsModelStatus.kInfeasible:
                return np.inf, None
            if status == highspy.HighsModelStatus.kOptimal:
                return self.highs.getObjectiveValue(), np.array(self.highs.getSolution().col_value)
            self.highs.clearSolver()
        raise AssertionError(status)

    def exact(self, fixed):
        """Within 1e-5 of the true cost for each square."""
        n = len(self.low)
        while True:
            cost, x = self.linear(fixed)
            if x is None:
                return cost, x
            at = self.squares @ x[:n]
            below = at**2 - x[n:] > 1e-5
            if not below.any():
                return cost, x[:n]
            tangents = np.hstack([2 * at[:, None] * self.squares, -np.eye(len(at))])
            tangents[:, 0] -= at**2
            self._add(tangents[below], -np.inf)

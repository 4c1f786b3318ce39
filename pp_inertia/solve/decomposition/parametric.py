"""The relaxation of a programme, as a convex function of the values of some of its columns."""

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.relaxation import Relaxation
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.scaling import Scaled


class ParametricLp:
    """The `columns` lie from 0 to 1. Each may stray from the value that it is given at its `penalty`, so
    the function is finite everywhere, and never above the true one."""

    def __init__(self, program: Program, columns: Ints, penalty: Floats, clock: Clock) -> None:
        ones = np.ones((1, len(columns)))
        given, more, less = (program.variables(0.0, ones, size=1.0) for _ in range(3))
        program.equal(Expr(0 * ones, np.arange(len(columns)), columns, ones[0]), given + more - less)
        program.add_cost(penalty * (more + less))
        scaled = Scaled(program)
        self._given, self._relaxation = given.columns()[0], Relaxation(scaled.program, clock)
        self._money = scaled.money

    def tangent(self, at: Floats, accuracy: float) -> tuple[float, Floats]:
        """The value and the slopes. Raises `Infeasible` if no values of the columns allow a solution."""
        self._relaxation.lp.bound(self._given, at, at)
        if (point := self._relaxation.solve(accuracy)) is None:
            raise Infeasible
        return point.value * self._money, self._relaxation.lp.reduced_costs()[self._given] * self._money

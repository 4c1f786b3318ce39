import numpy as np
import pytest

from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program, Square
from pp_inertia.solve import convex
from pp_inertia.solve.clock import Clock


def test_a_dense_row_that_was_far_from_its_limit_comes_in_when_it_is_broken(monkeypatch):
    """Each of 60 outputs would be 10 by itself. Their sum may be 300, which the start at 0 is far from."""
    monkeypatch.setattr(convex, "_MANY_DENSE", 0)
    program, ones = Program(100.0, 1000.0), np.ones((1, 60))
    p = program.variables(0.0, 100 * ones)
    program.add_cost(-20 * p)
    program.squares.append(Square(ones, p, Expr.of(ones), 0 * ones, 100 * ones))
    program.at_most(p.sum_by(np.zeros(60, dtype=int), 1), 300.0)
    assert convex.optimum(program, Clock(), np.zeros(60)) == pytest.approx(5.0)

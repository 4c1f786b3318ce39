"""Programmes and their relaxations, for tests of the search."""

from scipy.optimize import Bounds, LinearConstraint, milp

from pp_inertia.converters.inputs.case import read_case
from pp_inertia.model.build import build
from pp_inertia.model.program import stack
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.state import SearchState


def program_of(net, **options):
    return build(read_case(net, None, options)).program


def by_scipy(program, cost):
    """The least of a linear cost over the programme's listed rows, or None if it has no solution."""
    rows = stack([*program.rows, *program.pool], program.n_cols)
    limits, bounds = (
        LinearConstraint(rows.matrix, rows.lower, rows.upper),
        Bounds(program.lower, program.upper),
    )
    exact = {"mip_rel_gap": 1e-9}
    return milp(cost, constraints=limits, bounds=bounds, integrality=program.integer, options=exact).fun


def at_root(net, **options):
    state = SearchState(program_of(net, **options), 1e-7, Clock())
    state.solve_root()
    return state


def cut_rounds(state, most=10):
    """The cuts of each round, until there are no more."""
    relaxation = state.relaxation
    while most and relaxation.cut(state.root.x):
        yield relaxation.lp.blocks[-1]
        state.solve_root()
        most -= 1

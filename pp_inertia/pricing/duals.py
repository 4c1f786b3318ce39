"""Prices as the duals of a convex programme."""

from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.program import Program
from pp_inertia.model.system import System
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.convex import duals_at
from pp_inertia.solve.mixed import solve_exactly


def dual_prices(case: Case, schedule: Schedule, program: Program, system: System) -> Prices:
    system.start_from(schedule)
    x = solve_exactly(program, case.options)
    return system.prices(duals_at(program, x, system.perturbations(), Clock()))

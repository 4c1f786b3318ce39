"""Marginal prices: the duals of the whole horizon with the commitment fixed."""

from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.build import build
from pp_inertia.model.program import Program
from pp_inertia.model.system import System
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.convex import duals_at
from pp_inertia.solve.mixed import solve_exactly


def marginal_prices(case: Case, schedule: Schedule) -> Prices:
    model = build(
        case,
        status=(schedule.on, schedule.on),
        pinned=schedule.rmr,
        direction=schedule.link_forward,
        held=schedule,
    )
    for binaries, values in model.resources.choices(case, schedule):
        model.program.fix(binaries, values)
    return dual_prices(case, schedule, model.program, model.system)


def dual_prices(case: Case, schedule: Schedule, program: Program, system: System) -> Prices:
    system.start_from(schedule)
    x = solve_exactly(program, case.options)
    return system.prices(duals_at(program, x, system.perturbations(), Clock()))

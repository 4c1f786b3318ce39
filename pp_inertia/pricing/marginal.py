"""Marginal prices: the duals of the whole horizon with the commitment fixed."""

from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.build import Model, build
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
    return dual_prices(model, schedule)


def dual_prices(model: Model, schedule: Schedule) -> Prices:
    program, system = model.program, model.system
    system.start_from(schedule)
    x = solve_exactly(program, model.case.options)
    return system.prices(duals_at(program, x, system.perturbations(), Clock()))

"""Marginal prices: the duals of the whole horizon with the commitment fixed."""

from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.build import build
from pp_inertia.pricing.duals import dual_prices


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

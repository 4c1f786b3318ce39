"""What a schedule costs, by plain arithmetic."""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import running_cost, transition_costs
from pp_inertia.model.products import services


def provider_costs(case: Case, schedule: Schedule) -> Floats:
    """Each provider's expected cost in each step."""
    units, required = case.units, case.requirements
    expected = schedule.p_mw + case.at(required.error_mean_mw, units) * schedule.alpha
    spread = units.cost_a * (case.at(required.error_std_mw, units) * schedule.alpha) ** 2
    hourly = case.flat(
        units=schedule.on * (running_cost(units, expected) + spread),
        renewables=case.renewables.cost_b * schedule.renewable_mw,
    )
    for product in services():
        hourly += (
            case.flat(**{own: offer.cost for own, offer in product.offers(case).items()})
            * schedule.sold[product.name]
        )
    return case.step_h * hourly + case.flat(units=transition_costs(case, schedule.on))


def penalty_cost(case: Case, schedule: Schedule) -> float:
    short = [(case.options.penalty_load_eur_per_mwh, schedule.unserved_mw)]
    short += [(own.penalty(case), own.worth(case) * schedule.short[own.name]) for own in services()]
    return case.step_h * sum((penalty or 0.0) * float(np.sum(amount)) for penalty, amount in short)


def total_cost(case: Case, schedule: Schedule) -> float:
    """The objective: expected cost, and penalties for any shortfall."""
    return float(provider_costs(case, schedule).sum()) + penalty_cost(case, schedule)

"""What a schedule costs, by plain arithmetic."""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import expected_mw, running_cost, storage_starts, transition_costs
from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.products import services


def provider_costs(case: Case, schedule: Schedule) -> Floats:
    """Each provider's expected cost in each step."""
    units, storage = case.units, case.storage
    spread = units.cost_a * (case.at(case.requirements.error_std_mw, units) * schedule.alpha) ** 2
    wear = storage.discharge_cost_eur_per_mwh * schedule.discharge_mw
    made_up = case.at(case.requirements.error_mean_mw) * schedule.sold["reserve"]
    of_links = running_cost(case.links, schedule.link_mw)
    hourly = case.flat(
        units=schedule.on * (running_cost(units, expected_mw(case, schedule)) + spread),
        renewables=running_cost(case.renewables, schedule.renewable_mw + made_up[:, case.span("renewables")]),
        storage=running_cost(storage, schedule.discharge_mw - schedule.charge_mw) + wear,
        loads=running_cost(case.loads, schedule.load_mw),
        terminals=np.hstack([of_links, 0 * of_links]),
    )
    for product in services():
        hourly += (
            case.flat(**{own: offer.cost for own, offer in product.offers(case).items()})
            * schedule.sold[product.name]
        )
    added = schedule.added.cost_eur if schedule.added else 0.0
    starts = storage.startup_eur * storage_starts(case, schedule)
    return case.step_h * hourly + case.flat(units=transition_costs(case, schedule.on), storage=starts) + added


def penalty_cost(case: Case, schedule: Schedule) -> float:
    return sum(constraint.penalty_eur(case, schedule) for constraint in CONSTRAINTS)


def extra_cost(schedule: Schedule) -> float:
    """The user's own terms of cost that belong to no element."""
    return float(schedule.added.other_eur.sum()) if schedule.added else 0.0


def total_cost(case: Case, schedule: Schedule) -> float:
    """The objective: expected cost, and penalties for any shortfall."""
    return float(provider_costs(case, schedule).sum()) + penalty_cost(case, schedule) + extra_cost(schedule)

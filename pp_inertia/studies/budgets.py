"""Share a limit on the whole horizon, such as a carbon cap, among stretches that are solved apart."""

import dataclasses

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.limits import limit_values


def pace(case: Case) -> Floats:
    """Each step's claim on a budget: its demand plus the part of it that renewables cannot serve."""
    demand = (case.demand_mw.sum(axis=1) - case.loads.p_min.sum(axis=1)).clip(0)
    given = case.renewables.p_max.sum(axis=1) + case.injections.p_mw.sum(axis=1)
    claim = demand + (demand - given).clip(0)
    return claim + 1e-9 * claim.max() if claim.any() else np.ones(case.n_steps)


def with_budgets(case: Case, low: Floats, high: Floats) -> Case:
    """The case with these bounds on its limits over the horizon, in their order."""
    bounds = iter(zip(low[:, None], high[:, None], strict=True))
    limits = [
        dataclasses.replace(limit, **dict(zip(("low", "high"), next(bounds), strict=True)))
        if limit.over_horizon
        else limit
        for limit in case.limits
    ]
    return dataclasses.replace(case, limits=tuple(limits))


def budgets(case: Case) -> Floats:
    """The low and the high bound of each limit over the horizon, as (2, limits)."""
    return np.reshape([np.r_[own.low, own.high] for own in case.limits if own.over_horizon], (-1, 2)).T


def spending(case: Case, schedule: Schedule) -> Floats:
    """What a schedule uses of each limit over the horizon."""
    values = limit_values(case, schedule) if budgets(case).size else {}
    return np.array([case.step_h * values[own.name].sum() for own in case.limits if own.over_horizon])

"""The pay for the headroom that governors keep."""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Program
from pp_inertia.model.resources.units import UnitVars
from pp_inertia.model.security.headroom import add_headroom
from pp_inertia.model.security.nadir import split_headroom
from pp_inertia.model.security.trips import fleet_of


def headroom_pay(case: Case, schedule: Schedule, prices: Prices) -> Floats:
    """By provider, over the horizon."""
    if prices.response is None:
        return np.zeros(len(case.providers))
    hourly = (prices.response * split_headroom(case, fleet_of(case, schedule))).sum(axis=0)
    return case.step_h * case.flat(units=hourly).sum(axis=0)


def headroom_sales(program: Program, alone: Case, unit: UnitVars, prices: Prices, position: int) -> Expr:
    """What the only unit of a case, which is at `position` in the prices, earns an hour for headroom."""
    if prices.response is None:
        return Expr.of(np.zeros(unit.p.shape))
    levels = add_headroom(program, alone.with_options(secure=("nadir",)), unit)
    return total(
        [price[:, [position]] * held for price, held in zip(prices.response, levels, strict=True)],
        unit.p.shape,
    )

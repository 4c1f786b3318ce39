"""The pay for the room that governors keep, and the charge on the losses that make it necessary."""

from collections.abc import Sequence

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Program
from pp_inertia.model.resources.sales import Dispatch
from pp_inertia.model.security.fleet import FALL, RISE, fleet_of
from pp_inertia.model.security.headroom import RESPONSE_LEVELS, add_headroom, split_room


def headroom_pay(case: Case, schedule: Schedule, prices: Prices) -> Floats:
    """By provider, over the horizon."""
    if prices.response is None:
        return np.zeros(len(case.providers))
    fleet, (price, signs) = fleet_of(case, schedule), _room_prices(case, prices.response)
    held = np.concatenate([split_room(case, fleet, sign) for sign in signs])
    return case.step_h * (price * held).sum(axis=(0, 1))


def loss_charges(case: Case, schedule: Schedule, prices: Prices) -> Floats:
    """By provider, over the horizon. A load is charged on all that it draws."""
    if prices.loss is None:
        return np.zeros(len(case.providers))
    return case.step_h * (prices.loss * fleet_of(case, schedule).p_mw).sum(axis=0)


def headroom_sales(
    program: Program,
    case: Case,
    alone: Case,
    own: Dispatch,
    prices: Prices,
    resource: str,
    positions: Sequence[int],
) -> Expr:
    """What one element earns an hour for its room. `alone` is the case with no other of its resource."""
    if prices.response is None:
        return Expr.of(np.zeros(own.p.shape))
    price, signs = _room_prices(case, prices.response)
    price = price[..., case.span(resource).start + np.array(positions)]
    at, count = np.arange(len(alone.providers))[alone.span(resource)], len(alone.providers)
    flat = (part.sum_by(at, count) for part in (own.on, own.p, own.sold("inertia"), own.sold("response")))
    levels = add_headroom(program, alone, signs, *flat) if price.any() else []
    return total([paid * held.take(at) for paid, held in zip(price, levels, strict=False)], own.p.shape)


def _room_prices(case: Case, given: Floats) -> tuple[Floats, list[int]]:
    """For every provider, and the signs of loss that they are for."""
    price = np.pad(given, ((0, 0), (0, 0), (0, len(case.providers) - given.shape[2])))
    return price, [FALL, RISE][: len(given) // len(RESPONSE_LEVELS)]

"""What the rows of the losses pay each provider, and charge it."""

import dataclasses

import numpy as np

from pp_inertia.core.arrays import Floats, sum_by
from pp_inertia.core.prices import Prices
from pp_inertia.model.security.contingencies import OWN
from pp_inertia.model.security.fleet import RISE
from pp_inertia.model.security.headroom import RESPONSE_LEVELS, secured_signs
from pp_inertia.model.security.support import INERTIA, RESPONSE, ROOM, Support


def loss_prices(support: Support, prices: Prices, pooled: Floats, own: Floats, size: Floats) -> Prices:
    """Add to the islands' prices. The arrays are those of `LossRows.worth`, summed over the limits."""
    case, losses = support.trips.case, support.trips.losses
    pooled, own, size = (part.reshape(case.n_steps, -1) / case.step_h for part in (pooled, own, size))
    paid = np.take_along_axis(pooled, support.pool, axis=1) * (support.quantity != INERTIA)
    worth = support.by_provider(paid - own)  # none helps with its own loss

    burden, itself, count = size[:, losses.loss] * losses.share, losses.source == OWN, len(case.providers)
    drawn = sum_by(burden * ~itself, losses.source.clip(0), count)  # a link's response, from its other end
    adjustments = prices.adjustments | {"inertia": worth[INERTIA], "response": worth[RESPONSE] - drawn}
    caused = (
        sum_by(burden * itself, losses.provider, count) if case.options.security_paid_by == "causer" else None
    )
    return dataclasses.replace(
        prices, adjustments=adjustments, response=_rooms(support, worth[ROOM:]), loss=caused
    )


def _rooms(support: Support, worth: Floats) -> Floats | None:
    """The levels upward come first, and the units. The others are there only if they can be paid."""
    case, governed = support.trips.case, support.trips.responders.governed
    if secured_signs(case.options) == [RISE]:
        worth = np.pad(worth, ((len(RESPONSE_LEVELS), 0), (0, 0), (0, 0)))
    only_units = (governed < len(case.units)).all()
    return None if not len(worth) else worth[..., : len(case.units)] if only_units else worth

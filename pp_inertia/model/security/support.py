"""What holds the frequency up, sorted so that a plane needs few slopes and a row few columns.

A plane has a slope for each *class* of support: inertia, the load that bids, each shape of response, and for
each kind of governor its gain and each segment of its room. A *term* is what one provider gives of one
class.
"""

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.frequency.planes import Planes
from pp_inertia.model.expr import Expr, beside
from pp_inertia.model.program import Program
from pp_inertia.model.security.contingencies import provider_islands
from pp_inertia.model.security.fleet import FALL, Fleet
from pp_inertia.model.security.headroom import RESPONSE_LEVELS, secured_signs, split_room
from pp_inertia.model.security.trips import Trips

INERTIA, BIDS, RESPONSE, GAIN, ROOM = range(5)  # the quantities; the segments of room follow from ROOM on


class Support:
    """`quantities` are (steps, providers), in the order above, and `firm` is each island's inertia."""

    def __init__(self, program: Program, trips: Trips, quantities: list[Expr], firm: Expr) -> None:
        self.trips, case, who = trips, trips.case, trips.responders
        self._signs, swinging = secured_signs(case.options), who.governors.swinging[who.kind]
        answers = np.full(len(who.sellers), FALL in self._signs)
        # For each quantity: its providers, the kind of each, and how many kinds there are.
        parts = [(some, np.zeros_like(some), 1) for some in map(_not_zero, quantities[:RESPONSE])]
        parts.append((who.sellers[answers], who.shape[answers], len(who.shapes)))
        parts.append((who.governed[swinging], who.kind[swinging], len(who.governors)))
        parts += [(who.governed, who.kind, len(who.governors))] * (len(quantities) - ROOM)
        providers, kinds, counts = zip(*parts, strict=True)
        self.quantity = np.repeat(np.arange(len(parts)), list(map(len, providers)))
        self.provider, self.n_classes = np.concatenate(providers), sum(counts)
        self.kind = np.concatenate(kinds) + np.cumsum([0, *counts])[self.quantity]
        self.terms = beside([own.take(some) for own, some in zip(quantities, providers, strict=True)])
        self.pool = provider_islands(case)[:, self.provider] * self.n_classes + self.kind  # of each term
        width = case.grid.n_islands * self.n_classes
        sums = (self.terms * (self.quantity != INERTIA)).sum_by(self.pool, width)
        self.pooled = _shortened(program, sums) + firm.sum_by(np.arange(0, width, self.n_classes), width)

    def terms_of(self, fleet: Fleet) -> Floats:
        """(steps, terms), with each governor's room filling its segments from the first."""
        own = [fleet.inertia_mws, fleet.bid_mw, fleet.response_mw, fleet.online * self.trips.responders.gain]
        quantities = np.concatenate(
            [own, *(split_room(self.trips.case, fleet, sign) for sign in self._signs)]
        )
        return quantities[self.quantity, :, self.provider].T

    def slopes_of(self, planes: Planes, sign: int) -> Floats:
        """(planes, classes)."""
        rooms = [planes.per_headroom.reshape(-1, len(planes.per_mws)) * (way == sign) for way in self._signs]
        per_bid, per_response = planes.per_damping * self.trips.case.options.load_damping, planes.per_response
        return np.vstack([planes.per_mws, per_bid, per_response * (sign == FALL), planes.per_gain, *rooms]).T

    def by_provider(self, of_terms: Floats) -> Floats:
        """(steps, terms) as (quantities, steps, providers)."""
        values = np.zeros(
            (ROOM + len(RESPONSE_LEVELS) * len(self._signs), len(of_terms), len(self.trips.case.providers))
        )
        values[self.quantity, :, self.provider] = of_terms.T
        return values


def _not_zero(value: Expr) -> Ints:
    return np.union1d(np.flatnonzero(value.const.any(axis=0)), value.cell % value.shape[1])


def _shortened(program: Program, sums: Expr) -> Expr:
    """The same values, with a variable standing for each long sum."""
    long = np.bincount(sums.cell, minlength=sums.const.size).reshape(sums.shape) > 3
    variable = program.variables(np.where(long, -np.inf, 0.0), np.where(long, np.inf, 0.0), name="support_mw")
    program.within(variable - sums, 0.0, 0.0, long, name="support")
    return variable + sums * ~long

"""What holds the frequency up, sorted so that a plane needs few slopes and a row few columns.

A plane has a slope for each *class* of support: inertia, each shape of response, and for each kind of
governor its gain and each segment of its room. A *term* is what one provider gives of one class.
"""

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.frequency.planes import Planes
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Program
from pp_inertia.model.security.contingencies import provider_islands
from pp_inertia.model.security.fleet import FALL, Fleet
from pp_inertia.model.security.headroom import RESPONSE_LEVELS, secured_signs, split_room
from pp_inertia.model.security.trips import Trips

INERTIA, RESPONSE, GAIN, ROOM = range(4)  # the quantities of a provider; its segments follow from ROOM on


class Support:
    """`quantities` are (steps, providers), in the order above, and `firm` is each island's inertia."""

    def __init__(self, program: Program, trips: Trips, quantities: list[Expr], firm: Expr) -> None:
        self.trips, case, who = trips, trips.case, trips.responders
        self._signs, swinging = secured_signs(case.options), who.governors.swinging[who.kind]
        everyone = np.arange(len(case.providers))
        inert = everyone[
            quantities[INERTIA].const.any(axis=0)
            | np.isin(everyone, quantities[INERTIA].cell % len(everyone))
        ]
        answers = np.full(len(who.sellers), FALL in self._signs)
        parts: list[
            tuple[Ints, Ints, int]
        ] = [  # the providers of each quantity, their kinds, and how many kinds
            (inert, np.zeros_like(inert), 1),
            (who.sellers[answers], who.shape[answers], len(who.shapes)),
            (who.governed[swinging], who.kind[swinging], len(who.governors)),
            *[(who.governed, who.kind, len(who.governors))] * (len(quantities) - ROOM),
        ]
        *self._first, self.n_classes = np.cumsum([0, *(count for _, _, count in parts)]).tolist()
        self.quantity = np.repeat(np.arange(len(parts)), [len(providers) for providers, _, _ in parts])
        self.provider = np.concatenate([providers for providers, _, _ in parts])
        self.kind = np.concatenate(
            [first + kind for first, (_, kind, _) in zip(self._first, parts, strict=True)]
        )

        places = [np.flatnonzero(self.quantity == k) for k in range(len(parts))]
        placed = [
            q.take(self.provider[at]).sum_by(at, len(self.kind))
            for q, at in zip(quantities, places, strict=True)
        ]
        self.terms = total(placed, (case.n_steps, len(self.kind)))
        self.pool = provider_islands(case)[:, self.provider] * self.n_classes + self.kind  # of each term
        width = case.grid.n_islands * self.n_classes
        sums = (self.terms * (self.quantity != INERTIA)).sum_by(self.pool, width)
        self.pooled = _shortened(program, sums) + firm.sum_by(np.arange(0, width, self.n_classes), width)

    def terms_of(self, fleet: Fleet) -> Floats:
        """(steps, terms), with each governor's room filling its segments from the first."""
        own = [fleet.inertia_mws, fleet.response_mw, fleet.online * self.trips.responders.gain]
        quantities = np.concatenate(
            [own, *(split_room(self.trips.case, fleet, sign) for sign in self._signs)]
        )
        return quantities[self.quantity, :, self.provider].T

    def slopes_of(self, planes: Planes, sign: int) -> Floats:
        """(planes, classes)."""
        rooms = [planes.per_headroom.reshape(-1, len(planes.per_mws)) * (way == sign) for way in self._signs]
        return np.vstack([planes.per_mws, planes.per_response * (sign == FALL), planes.per_gain, *rooms]).T

    def by_provider(self, of_terms: Floats) -> Floats:
        """(steps, terms) as (quantities, steps, providers)."""
        values = np.zeros(
            (ROOM + len(RESPONSE_LEVELS) * len(self._signs), len(of_terms), len(self.trips.case.providers))
        )
        values[self.quantity, :, self.provider] = of_terms.T
        return values


def _shortened(program: Program, sums: Expr) -> Expr:
    """The same values, with a variable standing for each long sum."""
    long = np.bincount(sums.cell, minlength=sums.const.size).reshape(sums.shape) > 3
    variable = program.variables(np.where(long, -np.inf, 0.0), np.where(long, np.inf, 0.0), name="support_mw")
    program.within(variable - sums, 0.0, 0.0, long, name="support")
    return variable + sums * ~long

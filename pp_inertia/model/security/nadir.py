"""The limits on the nadir and the zenith, as linear rows that are added until simulation agrees.

The largest loss that an island rides through is a function of its inertia, its load, its response and its
governors' room. Where a simulated loss breaks the limit, a tangent plane of that function becomes a limit on
every loss of that step and island.
"""

import dataclasses

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.frequency.planes import tolerable_loss
from pp_inertia.model.program import Rows
from pp_inertia.model.security.fleet import RESPONSE_LEVELS, Fleet, full_response_mw, limit_hz, secured_signs
from pp_inertia.model.security.tangents import NEAR, LossRows, Support, Tangents

# Each plane is lowered by a share, so that finitely many of them suffice. With no governor they are exact.
MARGIN, EXACT_MARGIN = 1e-3, 3e-5
_ROUGH = 1.01  # the share of the limit that a point may reach if it is no candidate
_THIN = 0.25  # governors that could cover less than this share of a loss are next to none
_USUAL = 0.45  # the share of its full response that a governor tends to hold in a secure schedule


class NadirLimit:
    """Finds the planes for the losses of one sign. The zenith is the nadir of the mirror image."""

    def __init__(self, support: Support, rows: LossRows, sign: int) -> None:
        self._support, self._trips, self.rows, self._sign = support, support.trips, rows, sign
        self._limit_hz = limit_hz(support.trips.case.options, sign)
        self._kept: Fleet | None = None
        self._quiet = 0  # calls since a simulation last found a fault

    def separate(self, fleet: Fleet, size_mw: Floats, candidate: bool) -> list[Rows]:
        if found := self.rows.broken(fleet, size_mw):
            return found
        self._quiet += 1
        if not candidate and self._quiet.bit_count() > 1:  # a search is simulated ever less often
            return []
        if not candidate and not len(self.rows.planes.step):
            self._add_planes(fleet, size_mw, _ROUGH, self._plausible(fleet, size_mw))
        else:
            self._add_planes(fleet, size_mw, 1.0 if candidate else _ROUGH, fleet)
        return self.rows.broken(fleet, size_mw)

    def start_from(self, fleet: Fleet) -> list[Rows]:
        """Rows for the losses that come near the limit; neither these nor later ones cut this fleet off."""
        self._kept, size_mw = fleet, self._trips.sizes(fleet)
        self._add_planes(fleet, size_mw, NEAR, fleet)
        return self.rows.broken(fleet, size_mw, NEAR)

    def _plausible(self, fleet: Fleet, size_mw: Floats) -> Fleet:
        """Where to take the first tangents, which at the first point itself would be wrong near the optimum.

        That point holds no room and no response, and may run so few units that a loss leaves next to no
        governors.
        """
        case, losses, units = self._trips.case, self._trips.losses, self._trips.case.span("units")
        full, size = full_response_mw(case, self._sign), (self._sign * size_mw).clip(0)
        others = np.take_along_axis(case.by_island(full * fleet.online), losses.island, axis=1)
        thin, largest = np.zeros((2, *self._trips.shape))
        where = (np.arange(case.n_steps)[:, None], losses.island)
        np.maximum.at(thin, where, others - losses.taken(full * fleet.online) < _THIN * size)
        np.maximum.at(largest, where, size)
        on = fleet.online.copy()
        on[:, units] = np.where(case.at(thin, case.units) > 0, case.units.available, on[:, units])
        offered = on * np.minimum(case.providers.response_max_mw, case.at(largest))
        taken_up = np.minimum(largest / np.maximum(case.by_island(offered), self._trips.least_mw), 1)
        return dataclasses.replace(
            fleet,
            online=on,
            inertia_mws=fleet.inertia_mws + case.flat(units=case.units.inertia_mws) * (on - fleet.online),
            response_mw=np.maximum(fleet.response_mw, offered * case.at(taken_up)),
            headroom_mw=np.maximum(fleet.headroom_mw, _USUAL * full * on),
            footroom_mw=np.maximum(fleet.footroom_mw, _USUAL * full * on),
        )

    def _add_planes(self, fleet: Fleet, size_mw: Floats, share: float, touching: Fleet) -> None:
        """Add tangents at `touching` where the worst loss of `fleet` goes beyond this share of the limit."""
        trips, sign = self._trips, self._sign
        options, limit = trips.case.options, self._limit_hz / trips.case.f_hz
        worst, back = trips.furthest(fleet, size_mw, sign)
        reached = worst.value / self._limit_hz
        swung = back.value / limit_hz(options, -sign) * (-sign in secured_signs(options))
        step, island = np.nonzero(np.maximum(reached, swung) > share)
        if not len(step):
            return
        loss = np.where(reached > share, worst.loss, back.loss)[step, island]
        reached, swung = reached[step, island], swung[step, island]
        swing = trips.swing(touching, step, loss, sign, size_mw, trips.inertia_left(touching))
        found = tolerable_loss(swing, limit, RESPONSE_LEVELS)
        kept = 1 - np.where(swing.gain.any(axis=0), MARGIN, EXACT_MARGIN)
        if touching is fleet:  # whatever its own error, a plane must cut off a loss that breaks a limit
            most = (swing.loss - trips.least_mw / 2) / np.where(reached > 1, 1, np.maximum(reached, swung))
            cut = most / np.maximum(found.at(swing, limit, RESPONSE_LEVELS), most)
            kept *= np.where(np.maximum(reached, swung) > 1, cut, 1)
        slopes = kept[:, None] * self._support.slopes_of(found, sign)
        fixed = swing.damping - options.load_damping * trips.case.by_island(touching.bid_mw)[step, island]
        self.rows.add(Tangents(step, island, slopes, kept * found.per_damping * fixed), self._kept)
        self._quiet = 0

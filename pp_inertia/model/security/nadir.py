"""The limits that need simulation, as linear rows that are added until simulation agrees.

The largest loss that a zone rides through is a function of its inertia, its load, its response and its
governors' room. Where a simulated loss breaks the limit, a tangent plane of that function becomes a limit on
every loss of that step and zone.
"""

import dataclasses

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.frequency.planes import tolerable_loss
from pp_inertia.model.program import Rows
from pp_inertia.model.security.fleet import Fleet, full_response_mw, limit_hz, secured_signs
from pp_inertia.model.security.tangents import NEAR, LossPlanes, LossRows, Support
from pp_inertia.model.security.trips import Worst

# Each plane is lowered by a share, so that finitely many of them suffice. With no governor they are exact.
MARGIN, EXACT_MARGIN = 1e-3, 3e-5
_ROUGH = 1.01  # the share of the limit that a point may reach if it is no candidate
_THIN = 0.25  # governors that could cover less than this share of a loss are next to none
_USUAL = 0.45  # the share of its full response that a governor tends to hold in a secure schedule


class NadirLimit:
    """Finds the planes for the losses of one sign.

    The zenith is the nadir of the mirror image. A limit on the RoCoF over a window is one on the nadir within
    the first window.
    """

    def __init__(self, support: Support, rows: LossRows, sign: int, windowed: bool = False) -> None:
        self._support, self._trips, self.rows, self.sign = support, support.trips, rows, sign
        options = support.trips.options
        self.until_s = options.rocof_window_s if windowed else np.inf
        self.limit_hz = options.rocof_max_hz_per_s * self.until_s if windowed else limit_hz(options, sign)
        self.levels = support.levels(sign, self.limit_hz)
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
        """Rows for the losses that come near the limit."""
        size_mw = self._trips.sizes(fleet)
        self._add_planes(fleet, size_mw, NEAR, fleet)
        return self.rows.broken(fleet, size_mw, NEAR)

    def shares(self, fleet: Fleet, size_mw: Floats, whole: bool = True) -> tuple[Worst, Worst]:
        """The shares of a limit that the worst loss reaches: at first, and in what follows."""
        trips, options, sign = self._trips, self._trips.options, self.sign
        if self.until_s < np.inf:
            found, limits = trips.windows(fleet, size_mw, sign, whole), [options.rocof_max_hz_per_s] * 2
        else:
            back = limit_hz(options, -sign) if -sign in secured_signs(options) else np.inf
            found, limits = trips.furthest(fleet, size_mw, sign), [self.limit_hz, back]
        first, later = (Worst(w.value / most, w.loss) for w, most in zip(found, limits, strict=True))
        return first, later

    def _plausible(self, fleet: Fleet, size_mw: Floats) -> Fleet:
        """Where to take the first tangents, which at the first point itself would be wrong near the optimum.

        That point holds no room and no response, and may run so few units that a loss leaves next to no
        governors.
        """
        trips, case, losses = self._trips, self._trips.case, self._trips.losses
        full, size = full_response_mw(case, self.limit_hz), (self.sign * size_mw).clip(0)
        others = trips.of_losses(trips.by_zone(full * fleet.online))
        thin, largest = np.zeros((2, *trips.shape))
        where, units = (np.arange(case.n_steps)[:, None], losses.zone), case.span("units")
        np.maximum.at(thin, where, others - losses.taken(full * fleet.online) < _THIN * size)
        np.maximum.at(largest, where, size)
        on, node = fleet.online.copy(), case.providers.node
        on[:, units] = np.where(trips.zones.at(thin, node[units]) > 0, case.units.available, on[:, units])
        offered = on * np.minimum(case.providers.response_max_mw, trips.zones.at(largest, node))
        taken_up = np.minimum(largest / np.maximum(trips.by_zone(offered), trips.least_mw), 1)
        turning = np.maximum(fleet.inertia_mws, case.flat(units=case.units.inertia_mws) * on)
        return dataclasses.replace(
            fleet,
            online=on,
            inertia_mws=np.where(on > fleet.online, turning, fleet.inertia_mws),
            response_mw=np.maximum(fleet.response_mw, offered * trips.zones.at(taken_up, node).clip(0, 1)),
            headroom_mw=np.maximum(fleet.headroom_mw, _USUAL * full * on),
            footroom_mw=np.maximum(fleet.footroom_mw, _USUAL * full * on),
        )

    def _add_planes(self, fleet: Fleet, size_mw: Floats, share: float, touching: Fleet) -> None:
        """Add tangents at `touching` where the worst loss of `fleet` goes beyond this share of the limit."""
        trips, sign, limit = self._trips, self.sign, self.limit_hz / self._trips.case.f_hz
        worst, back = self.shares(fleet, size_mw, share <= 1)
        step, zone = np.nonzero(np.maximum(worst.value, back.value) > share)
        if not len(step):
            return
        loss = np.where(worst.value > share, worst.loss, back.loss)[step, zone]
        reached, swung = worst.value[step, zone], back.value[step, zone]
        swing = trips.swing(touching, step, loss, sign, size_mw, trips.inertia_left(touching), self.until_s)
        found = tolerable_loss(swing, limit, self.levels)
        kept = 1 - np.where(swing.gain.any(axis=0), MARGIN, EXACT_MARGIN)
        if touching is fleet:  # whatever its own error, a plane must cut off a loss that breaks a limit
            most = (swing.loss - trips.least_mw / 2) / np.where(reached > 1, 1, np.maximum(reached, swung))
            cut = most / np.maximum(found.at(swing, limit, self.levels), most)
            kept *= np.where(np.maximum(reached, swung) > 1, cut, 1)
        slopes = kept[:, None] * self._support.slopes_of(found, sign)
        fixed = swing.damping - trips.options.load_damping * trips.by_zone(touching.bid_mw)[step, zone]
        self.rows.add(LossPlanes(step, zone, slopes, kept * found.per_damping * fixed))
        self._quiet = 0

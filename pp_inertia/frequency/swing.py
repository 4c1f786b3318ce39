"""The swing equation of many events side by side.

With x the drop in per unit of f₀, and everything else in MW,

    mass·x' = loss − damping·x − Σ min(headroom, gain·(x − lag)),    lag' = (1 − F_H)·x' − lag/T_R,

where `lag` is how far a reheat governor trails the drop. Governors with the same F_H and T_R are of one
*kind* and share it. Events run along the last axis of every array.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Units

COLLAPSE = 1.0  # the drop at which the frequency is zero


@dataclass(frozen=True, eq=False)
class Swing:
    loss: Floats  # (events,), above 0
    mass: Floats  # (events,), 2E
    damping: Floats  # (events,), D·load
    gain: Floats  # (governors, events), rating·Km/R
    headroom: Floats  # (governors, events)
    kind: Ints  # (governors,)
    slow_share: Floats  # (kinds, 1), 1 − F_H
    reheat_s: Floats  # (kinds, 1), above 0

    def __len__(self) -> int:
        return len(self.loss)

    def select(self, events: Ints | Bools) -> "Swing":
        names = ("loss", "mass", "damping", "gain", "headroom")
        chosen = {name: np.ascontiguousarray(getattr(self, name)[..., events]) for name in names}
        return dataclasses.replace(self, **chosen)

    def with_loss(self, loss: Floats) -> "Swing":
        return dataclasses.replace(self, loss=loss)

    def deficit(self, drop: Floats, lag: Floats) -> Floats:
        """The part of the loss that the rotating masses still supply."""
        response = (drop - lag).take(self.kind, axis=0)
        response *= self.gain
        np.minimum(response, self.headroom, out=response)
        return self.loss - self.damping * drop - response.sum(axis=0)

    def settling_drop(self) -> Floats:
        return self._balance(self.gain)

    def massless_drop(self) -> Floats:
        """Where the frequency jumps to if there is no inertia: reheat stages have had no time to act."""
        return self._balance(self.gain * (1 - self.slow_share[self.kind]))

    def _balance(self, gain: Floats) -> Floats:
        """The least drop that covers the loss. The cover is concave, so Newton's method ends on it."""
        drop = np.zeros(len(self))
        for _ in range(len(gain) + 1):
            wanted = gain * drop
            short = self.loss - self.damping * drop - np.minimum(wanted, self.headroom).sum(axis=0)
            moving = (short > 1e-13 * self.loss) & (drop < COLLAPSE)
            if not moving.any():
                break
            slope = self.damping + (gain * (wanted < self.headroom)).sum(axis=0)
            rise = np.divide(short, slope, out=np.full(len(self), COLLAPSE), where=slope > np.abs(short))
            drop = np.where(moving, np.minimum(drop + rise, COLLAPSE), drop)
        return drop


def governor_gain(case: Case) -> Floats:
    """rating·Km/R as (steps, units), in MW per unit of drop; 0 with no governor."""
    units = case.units
    governed = units.droop > 0
    return np.where(governed, units.rating_mw * units.km / np.where(governed, units.droop, 1.0), 0.0)


def governor_kinds(units: Units) -> tuple[Ints, Floats, Floats]:
    """Each unit's kind, and each kind's 1 − F_H and T_R as columns."""
    lagging = (units.droop > 0) & (units.t_reheat_s > 0) & (units.f_hp < 1)
    pairs = np.where(lagging, 1 - units.f_hp + 1j * units.t_reheat_s, 1j)  # complex numbers sort as pairs
    distinct, kind = np.unique(pairs, return_inverse=True)
    return kind, distinct.real[:, None].copy(), distinct.imag[:, None].copy()

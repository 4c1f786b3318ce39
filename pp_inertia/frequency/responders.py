"""The two ways to answer a loss: a governor that follows the frequency, and response of a fixed shape.

Responders that behave alike are of one *kind*. A drop is in per unit of f₀, and events run along the last
axis of every array.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pp_inertia.core.arrays import Bools, Floats, Ints

_APART = 1 + 1e-4  # equal time constants are moved this far apart, so that partial fractions exist
_STEP_S = 1e-6  # a step is a ramp this short


@dataclass(frozen=True, eq=False)
class Governors:
    """Kinds of governor, as partial fractions: 1 − Σ weight·T·s/(1 + T·s) of the drop beyond the dead band.

    Each term of the sum is a *lag*: a part of the output that still trails the drop.
    """

    deadband: Floats  # (kinds, 1)
    time_s: Floats  # (lags, kinds, 1), above 0
    weight: Floats  # (lags, kinds, 1)
    swinging: Bools  # (kinds,): it can trail by more than a quarter period, and so feed a swing

    @staticmethod
    def of(
        deadband: Floats, f_hp: Floats, t_reheat_s: Floats, t_governor_s: Floats, t_water_s: Floats
    ) -> tuple["Governors", Ints]:
        """The kinds among these governors, and the kind of each."""
        reheats = (t_reheat_s > 0) & (f_hp != 1)
        traits = [deadband, reheats * f_hp * t_reheat_s, reheats * t_reheat_s, t_governor_s, t_water_s]
        distinct, kind = np.unique(np.column_stack(traits), axis=0, return_inverse=True)
        deadband, lead, reheat, servo, water = distinct.T
        times = np.sort([reheat, servo, water / 2], axis=0)
        for k in (1, 2):
            times[k] = np.maximum(times[k], _APART * times[k - 1])
        pole = 1 / np.where(times > 0, times, 1.0)
        others = [np.prod(1 - np.delete(times, k, axis=0) * pole[k], axis=0) for k in range(3)]
        residue = (1 - lead * pole) * (1 + water * pole)
        weight = np.divide(residue, others, out=np.zeros(times.shape), where=times > 0)
        used = (times > 0).any(axis=1) | np.array([False, False, True])
        swinging = (servo > 0) | (water > 0) | (lead > reheat)
        return Governors(deadband[:, None], 1 / pole[used, :, None], weight[used, :, None], swinging), kind

    def __len__(self) -> int:
        return len(self.swinging)

    def pick(self, kinds: Ints) -> "Governors":
        lags = self.time_s[:, kinds], self.weight[:, kinds]
        return Governors(self.deadband[kinds], *lags, self.swinging[kinds])

    @cached_property
    def banded(self) -> bool:
        return bool(self.deadband.any())

    @property
    def prompt(self) -> Floats:
        """The share of each kind's output that comes at once, (kinds, 1)."""
        return 1 - self.weight.sum(axis=0)

    def sensed(self, drop: Floats) -> Floats:
        """The drop beyond each kind's dead band."""
        return drop - np.clip(drop, -self.deadband, self.deadband) if self.banded else drop

    def passing(self, before: Floats, after: Floats) -> Floats | float:
        """The share of a change in the drop that each kind senses."""
        if not self.banded:
            return 1.0
        change, outside = after - before, (np.abs(before) >= self.deadband) * 1.0
        sensed = self.sensed(after) - self.sensed(before)
        return np.divide(sensed, change, out=outside, where=np.abs(change) > 1e-9 * np.abs(before))

    def transfer(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Each kind's transfer function at these points, (kinds, points)."""
        return 1 - (self.weight * self.time_s * s / (1 + self.time_s * s)).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Shapes:
    """Kinds of response, as (shapes, 1) arrays. Each waits, rises in a straight line, and holds."""

    delay_s: Floats
    ramp_s: Floats  # above 0
    trigger: Floats  # the drop at which its clock starts

    @staticmethod
    def of(delay_s: Floats, ramp_s: Floats, trigger: Floats) -> tuple["Shapes", Ints]:
        """The kinds among these shapes, and the kind of each."""
        traits = np.column_stack([delay_s, np.maximum(ramp_s, _STEP_S), trigger])
        distinct, kind = np.unique(traits, axis=0, return_inverse=True)
        return Shapes(*distinct.T[:, :, None]), kind

    def __len__(self) -> int:
        return len(self.delay_s)

    def pick(self, kinds: Ints | Bools) -> "Shapes":
        return Shapes(self.delay_s[kinds], self.ramp_s[kinds], self.trigger[kinds])

    def power(self, clock_s: Floats) -> Floats:
        """What one MW of each shape gives when its clock shows this time."""
        return np.clip((clock_s - self.delay_s) / self.ramp_s, 0, 1)

    def energy(self, clock_s: Floats) -> Floats:
        """What it has given by then, in MW·s."""
        held_s = np.maximum(clock_s - self.delay_s - self.ramp_s, 0)
        return self.ramp_s * self.power(clock_s) ** 2 / 2 + held_s

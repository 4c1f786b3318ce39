"""The swing equation of many events side by side.

With x the drop in per unit of f₀, E the inertia in MW·s, and everything else in MW,

    2E·x' = loss − damping·x − Σ clip(gain·governor(x), −footroom, headroom) − Σ response·shape(t).

A rise in frequency is the mirror image of a fall: its headroom is the room downward, and it has no response.
Events run along the last axis of every array.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.frequency.responders import Governors, Shapes

STANDSTILL = 1.0  # the drop at which the frequency is zero
COVERED = 1e-10  # a smaller share of the loss is rounding


@dataclass(frozen=True, eq=False)
class Swing:
    loss: Floats  # (events,), above 0
    inertia: Floats  # (events,)
    damping: Floats  # (events,), D·load
    gain: Floats  # (governors, events), rating·Km/R
    headroom: Floats  # (governors, events)
    footroom: Floats  # (governors, events)
    response: Floats  # (shapes, events)
    kind: Ints  # (governors,)
    governors: Governors
    shapes: Shapes

    def __len__(self) -> int:
        return len(self.loss)

    def select(self, events: Ints | Bools) -> "Swing":
        names = ("loss", "inertia", "damping", "gain", "headroom", "footroom", "response")
        chosen: dict[str, Any] = {
            name: np.ascontiguousarray(getattr(self, name)[..., events]) for name in names
        }
        return dataclasses.replace(self, **chosen)

    def with_loss(self, loss: Floats) -> "Swing":
        return dataclasses.replace(self, loss=loss)

    def without_idle_kinds(self) -> "Swing":
        used, kind = np.unique(self.kind, return_inverse=True)
        sold = np.asarray(self.response.any(axis=1))
        kinds = {"governors": self.governors.pick(used), "shapes": self.shapes.pick(sold)}
        return dataclasses.replace(self, kind=kind, response=self.response[sold], **kinds)  # type: ignore[arg-type]

    @cached_property
    def swinging(self) -> Bools:
        """The events that may swing further after their first turn. In the others that turn is the nadir."""
        return np.asarray((self.gain[self.governors.swinging[self.kind]] > 0).any(axis=0))

    def by_kind(self, values: Floats) -> Floats:
        """Sum the governors, which are the last axis but one, into their kinds."""
        return (self.kind == np.arange(len(self.governors))[:, None]).astype(float) @ values

    def governed(self, output: Floats) -> Floats:
        """What each governor gives, with `output` that of each kind per unit of gain."""
        given = output.take(self.kind, axis=-2)
        given *= self.gain
        np.minimum(given, self.headroom, out=given)
        return np.maximum(given, -self.footroom, out=given) if self.swinging.any() else given

    def responded(self, clock_s: Floats) -> Floats:
        return (self.response * self.shapes.power(clock_s)).sum(axis=0)

    def deficit(self, drop: Floats, lag: Floats, response: Floats | None) -> Floats:
        """The part of the loss that the inertia still supplies. Response never lifts above f₀."""
        output = self.governors.sensed(drop) - (lag[0] if len(lag) == 1 else lag.sum(axis=0))
        short = self.loss - self.damping * drop - self.governed(output).sum(axis=0)
        return short if response is None else short - np.where(drop > 0, response, short.clip(0, response))

    def settling_drop(self, started: Bools | bool = True) -> Floats:
        """With the response of the shapes that have `started`."""
        return self._balance(self.loss - (self.response * started).sum(axis=0), self.gain)

    def instant_drop(self) -> Floats:
        """Where the frequency jumps to if there is no inertia: only what acts at once has had time."""
        drop = self._balance(self.loss, self.gain * self.governors.prompt[self.kind].clip(0))
        return np.where(self.swinging, STANDSTILL, drop)

    def _balance(self, loss: Floats, gain: Floats) -> Floats:
        """The least drop that covers the loss.

        The cover is concave between the edges of dead bands, so Newton's method ends on it from below.
        """
        drop, edges = np.zeros(len(self)), self.governors.deadband[self.kind]
        for _ in range(2 * len(gain) + 2):
            wanted = gain * np.maximum(drop - edges, 0)
            short = loss - self.damping * drop - np.minimum(wanted, self.headroom).sum(axis=0)
            moving = (short > COVERED * self.loss) & (drop < STANDSTILL)
            if not moving.any():
                break
            slope = self.damping + (gain * ((wanted < self.headroom) & (drop >= edges))).sum(axis=0)
            rise = np.divide(short, slope, out=np.full(len(self), STANDSTILL), where=slope > np.abs(short))
            edge = np.where(edges > drop, edges, STANDSTILL).min(axis=0, initial=STANDSTILL)
            drop = np.where(moving, np.minimum(drop + rise, edge), drop)
        return drop

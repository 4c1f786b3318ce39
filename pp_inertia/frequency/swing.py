"""The swing equation of many events side by side.

With x the drop in per unit of f₀, E the inertia in MW·s, and everything else in MW,

    2E·x' = loss − damping·x − Σ clip(gain·governor(x), −footroom, headroom) − Σ response·shape(t).

A rise in frequency is the mirror image of a fall: its headroom is the room downward, and it has no response.
Events run along the last axis of every array.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    until_s: float = math.inf  # if finite, only the drop up to this time counts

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


_AXIS = 1j * np.geomspace(1e-4, 1e4, 600)


def swings_grow(swing: Swing, settling: Floats) -> Bools:
    """Whether small swings about the settling frequency grow.

    They do if the characteristic function 2E·s + damping + Σ gain·governor(s) has a zero in the right half
    plane. It has no pole there, so by Nyquist's criterion it has no such zero if its phase along the
    imaginary axis ends at a quarter turn.
    """
    grows = np.zeros(len(swing), dtype=bool)
    events = np.flatnonzero(swing.swinging & (settling > 0) & (settling < STANDSTILL))
    if len(events):
        values = _characteristic(swing.select(events), settling[events])
        grows[events] = np.abs(np.unwrap(np.angle(values))[:, -1]) > np.pi
    return grows


def damping_slopes(swing: Swing, settling: Floats) -> tuple[Floats, Floats, Floats]:
    """The tangent of the damping at the swing's own frequency, for events whose swings grow.

    Returns its slopes in the inertia, the load's damping and each kind's
    gain. The swing's frequency, where the characteristic function is real, moves with all of them.
    """
    values, each = _characteristic(swing, settling), np.arange(len(swing))
    crossing = (values.imag[:, :-1] < 0) & (values.imag[:, 1:] >= 0)
    at = np.where(crossing, values.real[:, :-1], np.inf).argmin(axis=1)
    along = values[each, at + 1] - values[each, at]
    normal = 1j * np.abs(along) / along  # turns the curve there so that it runs straight upward
    per_gain = (normal * swing.governors.transfer(_AXIS[at])).real
    return (2 * normal * _AXIS[at]).real, normal.real, per_gain


def _characteristic(swing: Swing, settling: Floats) -> NDArray[np.complex128]:
    """(events, points). A governor counts if it settles beyond its dead band and within its headroom."""
    sensed = settling - swing.governors.deadband[swing.kind]
    gain = swing.by_kind(swing.gain * ((sensed > 0) & (swing.gain * sensed < swing.headroom)))
    own = 2 * swing.inertia[:, None] * _AXIS + swing.damping[:, None]
    return own + gain.T @ swing.governors.transfer(_AXIS)  # type: ignore[arg-type]

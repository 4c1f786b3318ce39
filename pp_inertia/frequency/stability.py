"""Whether small swings about the settling frequency grow.

They do if the characteristic function 2E·s + damping + Σ gain·governor(s) has a zero in the right half
plane. It has no pole there, so by Nyquist's criterion it has no such zero if its phase along the imaginary
axis ends at a quarter turn.
"""

import numpy as np
from numpy.typing import NDArray

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.frequency.swing import STANDSTILL, Swing

_AXIS = 1j * np.geomspace(1e-4, 1e4, 600)


def swings_grow(swing: Swing, settling: Floats) -> Bools:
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

"""Tangent planes of the largest loss that an island can take within its nadir limit.

The swing equation holds at every instant, so for any weights λ(t) that sum to 1

    loss = E·∫λ·2x' + load·∫λ·D·x + Σ ∫λ·min(headroom, governor).

On the trajectory that just reaches the limit, with its adjoint as the weights, a change in the trajectory
cancels to first order, and the right side is the tangent of that largest loss in all of its data.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.errors import SolverError
from pp_inertia.frequency.adjoint import Path
from pp_inertia.frequency.nadir import Trace, find_nadirs
from pp_inertia.frequency.swing import Swing, governor_gain, governor_kinds
from pp_inertia.model.security.trips import Fleet, swing_after

ROUGH, FINE = 1e-3, 2e-5  # the integrator's tolerance while searching, and on the limiting trajectory
NEAR = 2e-3  # how near the limit that trajectory must end; the plane's error is about its square
INSTANT_S = 0.01  # the tangent at no inertia is upright; it is taken as that of a fall this short


@dataclass(frozen=True, eq=False)
class Planes:
    """L* ≈ per_mws·E + per_load·load + Σ slopes·(headroom in each segment), for each of n trips."""

    loss_mw: Floats  # (n,), L* itself
    per_mws: Floats  # (n,)
    per_load: Floats  # (n,)
    slopes: Floats  # (n, units, levels), non-increasing, in [0, 1]


def full_response_mw(case: Case) -> Floats:
    """What each governor would give if the frequency stayed at its limit, as (steps, units)."""
    return governor_gain(case) * case.options.nadir_max_hz / case.f_hz


def tolerable_loss(case: Case, fleet: Fleet, step: Ints, unit: Ints, levels: Sequence[float]) -> Planes:
    """The plane of the island left by each trip. Segments end at `levels` times the full response."""
    limit = case.options.nadir_max_hz / case.f_hz
    swing = swing_after(case, fleet, np.asarray(step, dtype=np.int64), np.asarray(unit, dtype=np.int64))
    ends = np.concatenate([[0.0], levels])
    loss = _cover(swing, limit, np.full((len(swing.reheat_s), len(swing)), limit))
    per_mws, mean_drop = np.zeros(len(swing)), np.full(len(swing), limit)
    slopes = np.ones((len(swing.reheat_s), len(swing), len(levels)))

    massless = swing.mass <= 0
    if massless.any():  # all weight lies on the first instant
        prompt = np.repeat(1 - swing.slow_share, massless.sum(), axis=1)
        loss[massless] = _cover(swing.select(massless), limit, limit * prompt)
        per_mws[massless] = 2 * limit / INSTANT_S
        slopes[:, massless] = _chords(prompt[None], np.ones((1, massless.sum())), ends)

    events = np.flatnonzero(~massless & (loss > 0))
    overshoots, path = _limiting_paths(swing.with_loss(loss * (1 - 1e-6)).select(events), limit)
    if path is not None:
        events = events[overshoots]
        weight, scale = path.weights(), limit / path.drop[-1]  # scaled to end on the limit exactly
        per_mws[events] = 2 * scale * (weight * path.rate()).sum(axis=0)
        mean_drop[events] = scale * (weight * path.drop).sum(axis=0)
        slopes[:, events] = _chords(path.governor / path.drop[-1], weight, ends)
        response = np.minimum(scale * path.wanted, path.swing.headroom).sum(axis=1)
        loss[events] = (
            per_mws[events] * path.swing.mass / 2
            + mean_drop[events] * path.swing.damping
            + (weight * response).sum(axis=0)
        )
    kind = governor_kinds(case.units)[0]
    return Planes(loss, per_mws, case.options.load_damping * mean_drop, slopes.transpose(1, 0, 2)[:, kind])


def _cover(swing: Swing, drop: float, governor: Floats) -> Floats:
    """The power from load and governors, with `governor` each kind's output per unit of gain."""
    return swing.damping * drop + np.minimum(swing.gain * governor[swing.kind], swing.headroom).sum(axis=0)


def _chords(response: Floats, weight: Floats, ends: Floats) -> Floats:
    """The weighted share of each segment in use. `response` is (times, kinds, events), 1 when full."""
    filled = np.clip((response[..., None] - ends[:-1]) / np.diff(ends), 0, 1)
    return np.minimum(np.einsum("te,tkel->kel", weight, filled), 1.0)


def _limiting_paths(swing: Swing, limit: float) -> tuple[Bools, Path | None]:
    """Which events overshoot the limit that they settle on, and their paths that just reach it."""
    drop = find_nadirs(swing, tolerance=FINE).drop
    overshoots = drop > limit * (1 + FINE)
    if not overshoots.any():
        return overshoots, None
    swing = swing.select(overshoots)
    search = _Search(swing.loss, drop[overshoots], limit)
    for _ in range(4):
        if search.update(find_nadirs(swing.with_loss(search.loss), tolerance=ROUGH).drop, 10 * NEAR):
            break
    search.reopen()
    for _ in range(100):
        trial, trace = swing.with_loss(search.loss), Trace(swing)
        if search.update(find_nadirs(trial, tolerance=FINE, trace=trace).drop, NEAR):
            return overshoots, Path(trial, trace)
    raise SolverError("The search for the largest tolerable loss did not converge.")


class _Search:
    """The secant method for the loss whose nadir is the limit, kept within a bracket."""

    def __init__(self, loss: Floats, drop: Floats, limit: float) -> None:
        self.limit, self.most, self.last_loss, self.last_drop = limit, loss, loss, drop
        self.loss = loss * limit / drop
        self.reopen()

    def reopen(self) -> None:
        """Forget the bracket, which a rough simulation may have set wrongly."""
        self.low, self.high = np.zeros(len(self.most)), self.most

    def update(self, drop: Floats, near: float) -> bool:
        """Take the drops of the present losses, move on, and say if all were near the limit."""
        miss = np.abs(drop / self.limit - 1)
        self.low = np.where(drop < self.limit, self.loss, self.low)
        self.high = np.where(drop < self.limit, self.high, self.loss)
        found = (miss <= NEAR) | (self.high - self.low <= 1e-9 * self.most)
        change = drop - self.last_drop
        slope = np.divide(self.loss - self.last_loss, change, out=np.zeros(len(drop)), where=change != 0)
        guess = self.loss + slope * (self.limit - drop)
        guess = np.where((guess > self.low) & (guess < self.high), guess, (self.low + self.high) / 2)
        self.last_loss = np.where(found, self.last_loss, self.loss)
        self.last_drop = np.where(found, self.last_drop, drop)
        self.loss = np.where(found, self.loss, guess)
        return bool((found | (miss <= near)).all())

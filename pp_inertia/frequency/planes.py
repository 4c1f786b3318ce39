"""Tangent planes of the largest loss that an island can take within a limit on its drop.

The swing equation holds at every instant, so for any weights λ(t) that sum to 1

    loss = E·∫λ·2x' + damping·∫λ·x + Σ ∫λ·min(headroom, governor) + Σ response·∫λ·shape.

On the trajectory that just reaches the limit, with its adjoint as the weights, a change in the trajectory
cancels to first order, and the right side is the tangent of that largest loss in all of its data. With no
governors, damping or triggers the weights are even up to the nadir's time t, and the plane is the exact row
loss·t ≤ 2E·limit + Σ response·energy(t).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.frequency.nadir import Trace, find_nadirs
from pp_inertia.frequency.responders import Governors, Shapes
from pp_inertia.frequency.swing import Swing, damping_slopes, swings_grow

ROUGH, FINE = 1e-3, 2e-5  # the integrator's tolerance while searching, and on the limiting trajectory
NEAR = 2e-3  # how near the limit that trajectory must end; the plane's error is about its square
INSTANT_S = 0.01  # the tangent at no inertia is upright; it is taken as that of a fall this short
_STEADY = 0.02  # the damping to aim for, as a share of what the governors that feed a swing take of it

Levels = Sequence[float] | Floats  # (levels,) or (levels, kinds)


@dataclass(frozen=True, eq=False)
class Planes:
    """What each quantity adds to the tolerable loss. Events run along the last axis."""

    per_mws: Floats
    per_damping: Floats
    per_response: Floats  # (shapes, events), in [0, 1]
    per_gain: Floats  # (kinds, events): what a water column takes at first, whatever the headroom
    per_headroom: Floats  # (levels, kinds, events), in [0, 1] and falling from level to level

    def at(self, swing: Swing, limit: float, levels: Levels) -> Floats:
        """The loss that each plane allows its own event."""
        full = swing.gain * (limit - swing.governors.deadband).clip(0)[swing.kind]
        segments = np.diff(
            np.minimum(swing.headroom, _ends(swing.governors, levels)[:, swing.kind, None] * full), axis=0
        )
        governors = (self.per_headroom[:, swing.kind] * segments).sum(axis=0) + self.per_gain[
            swing.kind
        ] * swing.gain
        own = self.per_mws * swing.inertia + self.per_damping * swing.damping
        return own + governors.sum(axis=0) + (self.per_response * swing.response).sum(axis=0)


def _ends(kinds: Governors, levels: Levels) -> Floats:
    """(levels + 1, kinds), from 0 on."""
    return np.pad(np.broadcast_to(np.transpose(levels), (len(kinds), len(levels))).T, ((1, 0), (0, 0)))


def settling_planes(kinds: Governors, shapes: Shapes, limit: float, levels: Levels, count: int) -> Planes:
    """Where the frequency settles at the limit, all weight lies on the end of time."""
    return Planes(
        np.zeros(count),
        np.full(count, limit),
        np.tile((shapes.trigger < limit) * 1.0, count),
        np.zeros((len(kinds), count)),
        _chords(np.ones((1, len(kinds), count)), np.ones((1, count)), _ends(kinds, levels)),
    )


def tolerable_loss(swing: Swing, limit: float, levels: Levels) -> Planes:
    """The plane of each event's island. The search for it starts at the event's own loss.

    Headroom counts in segments, which end at `levels` times what the governor gives if held at the limit.
    """
    kinds, shapes, count = swing.governors, swing.shapes, len(swing)
    full, ends = (limit - kinds.deadband).clip(0), _ends(kinds, levels)
    per_full = np.divide(1, full, out=np.zeros_like(full), where=full > 0)
    fires = shapes.trigger < limit
    planes = settling_planes(kinds, shapes, limit, levels, count)
    cover = swing.damping * limit + swing.governed(np.tile(full, count)).sum(axis=0)
    cover += (swing.response * fires).sum(axis=0) + 2.02 * swing.inertia * limit / swing.until_s

    instant = swing.inertia <= 0  # here it lies on the first instant
    planes.per_mws[instant] = 2 * limit / INSTANT_S
    planes.per_response[:, instant] = (shapes.trigger == 0) * shapes.energy(np.array(INSTANT_S)) / INSTANT_S
    planes.per_headroom[..., instant] = _chords(kinds.prompt[None], np.ones((1, 1)), ends)

    settling = swing.settling_drop().clip(None, 0.99 * limit)
    grows = swings_grow(swing, settling) & ~instant & (swing.until_s == np.inf)
    if grows.any():
        _steady(planes, swing, np.flatnonzero(grows), settling[grows], per_full, ends)

    events = np.flatnonzero(~instant & ~grows & (cover > 0))
    overshoots, path = _limiting_paths(swing.select(events), cover[events] * (1 - 1e-6), limit)
    if path is not None:
        events, scale = events[overshoots], limit / path.drop[-1]  # scaled to end on the limit exactly
        planes.per_mws[events] = 2 * scale * (path.weight * path.rate).sum(axis=0).clip(0)
        planes.per_damping[events] = scale * (path.weight * path.drop).sum(axis=0)
        planes.per_response[:, events] = path.mean_shapes().clip(0, 1) * fires
        planes.per_gain[:, events] = scale * (path.weight[:, None] * path.output.clip(None, 0)).sum(axis=0)
        planes.per_headroom[..., events] = _chords(scale * path.output * per_full, path.weight, ends)
    return planes


def _steady(
    planes: Planes, swing: Swing, events: Ints, settling: Floats, per_full: Floats, ends: Floats
) -> None:
    """Where swings grow, no loss is tolerable, and the plane is the tangent of their damping.

    It is scaled to allow the event's loss once that damping is a little above zero.
    """
    swing = swing.select(events)
    per_mws, per_damping, per_gain = damping_slopes(swing, settling)
    feeding = per_gain.clip(None, 0)
    scale = swing.loss / (_STEADY * -(feeding * swing.by_kind(swing.gain)).sum(axis=0))
    planes.per_mws[events], planes.per_damping[events] = scale * per_mws, scale * per_damping
    planes.per_response[:, events], planes.per_gain[:, events] = 0.0, scale * feeding
    # A governor damps only if it has the headroom to settle freely.
    sensed = np.broadcast_to(swing.governors.sensed(settling), per_gain.shape)
    per_mw = np.divide(per_gain.clip(0), sensed, out=np.zeros(sensed.shape), where=sensed > 0)
    planes.per_headroom[..., events] = (
        scale * per_mw * _chords((sensed * per_full)[None], np.ones((1, len(events))), ends)
    )


def _chords(output: Floats, weight: Floats, ends: Floats) -> Floats:
    """The weighted share of each segment in use. `output` is (times, kinds, events), 1 when full."""
    start, width = ends[:-1].T[:, None], np.diff(ends, axis=0).T[:, None]
    filled = np.clip((output[..., None] - start) / np.where(width > 0, width, np.inf), 0, 1)
    return np.minimum(np.einsum("te,tkel->lke", weight, filled), 1.0)


def _limiting_paths(swing: Swing, most: Floats, limit: float) -> tuple[Bools, "Path | None"]:
    """Which events overshoot the limit if they settle on it, and their paths that just reach it."""
    search = _Search(np.minimum(swing.loss, most), most, limit)
    for _ in range(6):
        found = find_nadirs(swing.with_loss(search.loss), tolerance=ROUGH, first_turn=True)
        if search.update(found.drop, 10 * NEAR):
            break
    search.reopen()
    for left in reversed(range(60)):
        trial, trace = swing.with_loss(search.loss), Trace(swing)
        found = find_nadirs(trial, tolerance=FINE, trace=trace)
        if search.update(found.drop, NEAR) or not left:
            break
    settles = (trial.loss >= most) & (found.drop <= limit * (1 + FINE))
    overshoots = ~settles & np.isfinite(found.time_s)
    if not overshoots.any():
        return overshoots, None
    for history in (trace.time_s, trace.drop, trace.lag):
        history[:] = [state[..., overshoots] for state in history]
    return overshoots, Path(trial.select(overshoots), trace, found.started_s[:, overshoots])


class _Search:
    """The secant method for the loss whose nadir is the limit, kept within a bracket and below `most`."""

    def __init__(self, loss: Floats, most: Floats, limit: float) -> None:
        self.loss, self.most, self.limit = np.where(loss > 0, loss, most), most, limit
        self.last_loss, self.last_drop = np.zeros((2, len(loss)))
        self.reopen()

    def reopen(self) -> None:
        """Forget the bracket, which a rough simulation may have set wrongly."""
        self.low, self.high = np.zeros(len(self.most)), np.full(len(self.most), np.inf)

    def update(self, drop: Floats, near: float) -> bool:
        """Take the drops of the present losses, move on, and say if all were near the limit."""
        miss = np.abs(drop / self.limit - 1)
        self.low = np.where(drop < self.limit, self.loss, self.low)
        self.high = np.where(drop < self.limit, self.high, self.loss)
        found = (miss <= NEAR) | (np.minimum(self.high, self.most) - self.low <= 1e-7 * self.most)
        # The drop goes with a power of the loss: the first under governors, the second under ramps.
        known = (self.last_drop > 0) & (self.last_loss != self.loss)
        rise, run = (
            np.log(np.divide(new, old, out=np.full(len(drop), np.e), where=known))
            for new, old in ((drop, self.last_drop), (self.loss, self.last_loss))
        )
        guess = np.minimum(self.loss * (self.limit / drop) ** (1 / (rise / run).clip(0.5, 1e3)), self.most)
        halved = (self.low + np.minimum(self.high, self.most)) / 2
        guess = np.where((guess > self.low) & (guess < self.high), guess, halved)
        self.last_loss = np.where(found, self.last_loss, self.loss)
        self.last_drop = np.where(found, self.last_drop, drop)
        self.loss = np.where(found, self.loss, guess)
        return bool((found | (miss <= near)).all())


class Path:
    """Trajectories from the loss to the nadir, weighted by the adjoint of the nadir, scaled to sum to 1.

    Time is the first axis and events are the last.
    """

    def __init__(self, swing: Swing, trace: Trace, started_s: Floats) -> None:
        self.swing, drop = swing, np.array(trace.drop)
        nadir = drop.argmax(axis=0)
        until = np.minimum(np.arange(nadir.max() + 1)[:, None], nadir)
        self.drop, time_s = (np.take_along_axis(part, until, 0) for part in (drop, np.array(trace.time_s)))
        self._step_s, self._clock_s = np.diff(time_s, axis=0), time_s[:, None] - started_s
        lag = np.take_along_axis(np.array(trace.lag), until[:, None], 0)
        self.output = swing.governors.sensed(self.drop[:, None]) - lag  # per kind and unit of gain
        self._given, self._shape = swing.governed(self.output), swing.shapes.power(self._clock_s)
        answer = self._given.sum(axis=1) + (swing.response * self._shape).sum(axis=1)
        self.rate = (swing.loss - swing.damping * self.drop - answer) / (2 * swing.inertia)

        early, late = np.maximum(self._adjoint(), 1e-12)
        whole = (self._step_s * (early + late) / 2).sum(axis=0)
        self._mean, self._rise = (early + late) / 2 / whole, (late - early) / whole
        self.weight = np.zeros_like(self.drop)  # of each instant
        self.weight[:-1] += self._step_s * (self._mean / 2 - self._rise / 12)
        self.weight[1:] += self._step_s * (self._mean / 2 + self._rise / 12)

    def mean_shapes(self) -> Floats:
        """The weighted power of one MW of each shape. It is exact even if a corner lies within a step."""
        energy = np.diff(self.swing.shapes.energy(self._clock_s), axis=0)
        tilt = (self._rise * self._step_s / 12)[:, None] * np.diff(self._shape, axis=0)
        return (self._mean[:, None] * energy + tilt).sum(axis=0)

    def _free_gain(self) -> Floats:
        """Each kind's gain that is not capped, as its mean over each step."""
        given, asked = np.diff(self.swing.by_kind(self._given), axis=0), np.diff(self.output, axis=0)
        return np.divide(given, asked, out=np.zeros_like(given), where=np.abs(asked) > 1e-13 * self.drop[-1])

    def _adjoint(self) -> Floats:
        """Its values at the start and the end of each step.

        They follow, back from the nadir and by the trapezoidal rule with exact lags, from

            2E·λ' = −(damping + Σ gain·prompt)·λ − Σ μ,    T·μ' = gain·weight·λ − μ.

        At a trigger λ jumps, because a megawatt before it only puts the response off.
        """
        swing, kinds, gain = self.swing, self.swing.governors, self._free_gain()
        sensing = np.broadcast_to(kinds.passing(self.drop[:-1, None], self.drop[1:, None]), gain.shape)
        span = np.maximum(self._step_s[:, None, None] / kinds.time_s, 1e-100)
        left, mean_left = np.exp(-span), -np.expm1(-span) / span
        from_old = gain[:, None] * kinds.weight * (mean_left - left)
        from_new = gain[:, None] * kinds.weight * (1 - mean_left)
        prompt = swing.damping + (sensing * gain * kinds.prompt).sum(axis=1)
        half = self._step_s / (4 * swing.inertia)
        kept, divisor = 1 - half * prompt, 1 + half * (prompt + (sensing * from_new.sum(axis=1)).sum(axis=1))
        fires = np.diff((self._clock_s >= 0) * 1, axis=0, prepend=(self._clock_s[:1] >= 0) * 1)
        put_off = fires * swing.response / (2 * swing.inertia * np.maximum(self.rate, 1e-100))[:, None]
        rises, triggered = np.diff(self._shape, axis=0), fires.any()

        ends, now = np.zeros((2, *half.shape)), np.ones(len(swing))
        lagged, ramped = np.zeros(span.shape[1:]), np.zeros(swing.response.shape)
        for i in reversed(range(len(half))):
            known = left[i] * lagged + from_old[i] * now
            before = (kept[i] * now - half[i] * (sensing[i] * (lagged + known)).sum(axis=(0, 1))) / divisor[i]
            lagged, ends[:, i] = known + from_new[i] * before, (before, now)
            if triggered:
                ramped += (before + now) / 2 * rises[i]
                jump = (put_off[i] * ramped).sum(axis=0)
                before = before - np.clip(jump, 0, np.abs(before))
            now = before
        return ends

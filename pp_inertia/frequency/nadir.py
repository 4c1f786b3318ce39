"""Integrate many swing equations at once, each with its own step length, until each one's nadir is known."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.errors import SolverError
from pp_inertia.frequency.swing import COVERED, STANDSTILL, Swing, swings_grow

TOLERANCE = 4e-6  # the error of one step, as a share of the drop
MOST_STEPS = 20_000
_LATER_STEPS, _LATER_TOLERANCE = 70, 5e-4  # for the swings after the first, about three of them
_SWING_S, _LONGEST_S = 6.0, 60.0  # for how long windows are followed: in a swing, and at most
_BETWEEN = 1.004  # a window that ends between two steps is known to within this ratio
_QUICKEST_S = 2e-3  # the shortest time constant of an island that may swing


@dataclass(frozen=True, eq=False)
class Nadirs:
    drop: Floats  # per unit, at most STANDSTILL
    time_s: Floats  # inf where the frequency sinks to its settling value without overshoot
    settling: Floats
    rebound: Floats  # how far it swings back beyond f₀
    grows: Bools  # the swings about the settling value grow, whatever `drop` says
    started_s: Floats  # (shapes, events): when each one's clock started; inf if it never did


class Trace:
    """The state of every event after each round. An event that did not move repeats its last state."""

    def __init__(self, swing: Swing) -> None:
        self.time_s: list[Floats] = [np.zeros(len(swing))]
        self.drop: list[Floats] = [np.zeros(len(swing))]
        self.lag: list[Floats] = [np.zeros((len(swing.governors), len(swing)))]

    def add(self, events: Ints, time_s: Floats, drop: Floats, lag: Floats) -> None:
        for history, values in ((self.time_s, time_s), (self.drop, drop), (self.lag, lag.sum(axis=0))):
            history.append(history[-1].copy())
            history[-1][..., events] = values


def find_nadirs(
    swing: Swing, *, tolerance: float = TOLERANCE, trace: Trace | None = None, first_turn: bool = False
) -> Nadirs:
    """With `first_turn`, the swings after it are not followed, though one of them may go further."""
    settling, instant = swing.settling_drop(), swing.inertia <= 0
    drop, time_s, rebound = settling.copy(), np.full(len(swing), np.inf), np.zeros(len(swing))
    started_s = np.zeros(swing.response.shape)
    if instant.any():
        drop[instant], time_s[instant] = swing.select(instant).instant_drop(), 0.0
    triggered, brief = (swing.shapes.trigger > 0).any(), swing.until_s < np.inf
    events = np.flatnonzero(~instant & ((settling < STANDSTILL) | triggered | brief))
    fall = _Fall(swing.select(events), events, settling[events], tolerance)
    for count in range(MOST_STEPS):
        if not fall.running.any():
            grows = swings_grow(swing, settling) & ~instant & (not brief)
            return Nadirs(np.minimum(drop, STANDSTILL), time_s, settling, rebound, grows, started_s)
        ended = fall.advance()
        if first_turn:
            ended |= fall.running & (fall.later > 0)
        if count % 4 == 3 and not brief:
            ended |= fall.running & fall.is_held()
        if trace is not None:
            trace.add(fall.events, fall.time_s, fall.drop, fall.lag)
        if ended.any():
            done, overshot = fall.events[ended], (fall.deepest > fall.settling) | brief
            drop[done] = np.where(overshot, fall.deepest, fall.settling)[ended]
            time_s[done] = np.where(overshot, fall.deepest_s, np.inf)[ended]
            settling[done], started_s[:, done] = fall.settling[ended], fall.started_s[:, ended]
            rebound[done] = np.where(fall.rebound > _LATER_TOLERANCE * fall.deepest, fall.rebound, 0)[ended]
            fall.retire(ended)
    raise SolverError("The frequency simulation found no nadir. Check the units' inertia and governor data.")


def steepest_windows(swing: Swing, window_s: float) -> Floats:
    """The largest change of the drop within this time, either way, for events that have inertia.

    A later window can be steeper than the first while response comes in, or a water column holds back.
    """
    brief = dataclasses.replace(swing, until_s=_LONGEST_S)
    fall = _Fall(brief, np.arange(len(swing)), swing.settling_drop(), TOLERANCE, window_s)
    shapes, busy_s, times, drops = swing.shapes, np.zeros(len(swing)), [fall.time_s], [fall.drop]
    while fall.running.any() and len(times) < MOST_STEPS // 4:
        to_first = np.where(fall.time_s < window_s * (1 - 1e-9), window_s - fall.time_s, np.inf)
        fall.step_s = np.minimum(np.minimum(fall.step_s, to_first), window_s / 10)
        fall.advance()
        times.append(fall.time_s)
        drops.append(fall.drop)
        clock_s, sold = fall.time_s - fall.started_s, swing.response > 0
        waiting = np.isinf(clock_s) & (fall.later == 0) & ~fall.is_held()
        rising = np.isfinite(clock_s) & (clock_s < shapes.delay_s + shapes.ramp_s)
        busy_s = np.where(((waiting | rising) & sold).any(axis=0), fall.time_s, busy_s)
        last_s = np.minimum(busy_s + 2 * window_s + _SWING_S * swing.swinging, _LONGEST_S * (1 - 1e-9))
        back = (fall.later > 0) & (fall.drop <= 1e-4 * fall.deepest) & ~swing.swinging
        fall.running &= (fall.time_s < last_s) & (fall.drop < STANDSTILL) & ~back
    steepest = np.zeros(len(swing))
    for event, (time_s, drop) in enumerate(zip(np.transpose(times), np.transpose(drops), strict=True)):
        starts = np.r_[time_s, (time_s - window_s).clip(0)]
        change = np.abs(np.interp(starts + window_s, time_s, drop) - np.interp(starts, time_s, drop))
        steepest[event] = change.max() if change.max() > _BETWEEN * change[0] else change[0]
    return steepest


class _Fall:
    """The events whose nadir is not yet known. Every array here runs over them last."""

    def __init__(
        self, swing: Swing, events: Ints, settling: Floats, tolerance: float, window_s: float = np.inf
    ) -> None:
        least = swing.swinging * _QUICKEST_S / 2 * (swing.damping + swing.gain.sum(axis=0))
        self.swing = swing = dataclasses.replace(swing, inertia=np.maximum(swing.inertia, least))
        self.events, self.tolerance, self.settling = events, tolerance, settling
        self.time_s, self.drop, self.deepest, self.deepest_s, self.rebound = np.zeros((5, len(swing)))
        self.lag = np.zeros((*swing.governors.weight.shape[:2], len(swing)))
        self.rate = swing.loss / (2 * swing.inertia)
        self.reach = self.rate * min(swing.until_s, window_s)  # a bound on the drop that matters
        self.started_s = np.where(swing.shapes.trigger > 0, np.inf, np.zeros(swing.response.shape))
        self.next_trigger = np.full(len(swing), np.inf)
        if (swing.shapes.trigger > 0).any():
            self._await_triggers()
        self.step_s = 2 * tolerance ** (1 / 3) * np.where(settling > 0, settling, 0.01) / self.rate
        self.running = np.ones(len(swing), dtype=bool)
        self.landing_s = np.full(len(swing), np.inf)  # if finite, the next step, which ends on the first turn
        self.later = np.zeros(len(swing), dtype=np.int64)  # the steps from the first turn on

    def advance(self) -> Bools:
        """Try one step of each event, and return those that it ends."""
        first, landing, falling = self.rate, np.isfinite(self.landing_s), self.later == 0
        clock_s = self.time_s - self.started_s
        left_s = np.maximum(self.swing.until_s - self.time_s, 1e-12)
        step = np.minimum(np.minimum(self.step_s, self.landing_s), left_s)
        if len(clock_s):
            step = np.minimum(step, self._until_change(clock_s))
        drop, lag, middle, last = take_step(self.swing, clock_s, self.drop, self.lag, first, step)
        bend = first - 2 * middle + last
        # Simpson's rule against the midpoint rule sees a governor reach its cap. The second bound keeps a
        # fading rate resolved, which the first would let go.
        ahead = np.minimum(np.minimum(self.settling, self.next_trigger), self.reach)
        scale = np.maximum(np.maximum(drop, self.deepest), ahead)
        allowed = np.minimum(6 * self.tolerance * scale / step, 0.2 * np.maximum(first, np.abs(last)))
        allowed = np.where(falling, allowed, 6 * _LATER_TOLERANCE * scale / step)
        error = np.abs(bend) / np.maximum(allowed, 1e-100)
        good = self.running & ((error <= 1) | landing)
        passed = good & falling & (last < 0) & ~landing
        taken = good & ~passed
        if not falling.all():
            self._note_turns(taken & ~falling & (first * last < 0), step, last)
            # Response stops at f₀, so a step that went beyond with nothing to drive it there is an error.
            drop = np.where(
                (self.drop >= 0) & (last >= 0) & self.swing.response.any(axis=0), drop.clip(0), drop
            )

        self.time_s = self.time_s + step * taken
        self.drop, self.lag = np.where(taken, drop, self.drop), np.where(taken, lag, self.lag)
        self.rate = np.where(taken, last, first)
        self.deepest_s = np.where(self.drop > self.deepest, self.time_s, self.deepest_s)
        self.deepest = np.maximum(self.deepest, self.drop)
        self.later = self.later + (taken & (landing | (last <= 0) | ~falling))
        if (self.drop >= self.next_trigger * (1 - 1e-7)).any():
            self._start_clocks()

        wished = step * np.minimum(np.maximum(0.85 / np.cbrt(error + 1e-9), 0.2), 2.5)
        wished = np.where(good & (step < self.step_s), np.maximum(wished, self.step_s), wished)
        self.step_s, self.landing_s = np.where(self.running, wished, step), np.full(len(step), np.inf)
        if passed.any():
            share = zero_of_parabola(first[passed], last[passed], bend[passed])
            self.landing_s[passed], self.step_s[passed] = step[passed] * share, step[passed]
        over = (drop >= STANDSTILL) | (step >= left_s)
        return taken & ((self.later > _LATER_STEPS * self.swing.swinging) | over)

    def _until_change(self, clock_s: Floats) -> Floats:
        """The time until a ramp starts or ends, or at the present rate a trigger is reached."""
        shapes = self.swing.shapes
        ahead = np.stack([shapes.delay_s - clock_s, shapes.delay_s + shapes.ramp_s - clock_s])
        corner = ahead.min(axis=(0, 1), initial=np.inf, where=(ahead > 1e-11) & (self.swing.response > 0))
        return np.minimum(corner, (self.next_trigger - self.drop) / np.maximum(self.rate, 1e-100))

    def _start_clocks(self) -> None:
        beyond = self.drop - self.swing.shapes.trigger
        due = np.isinf(self.started_s) & (beyond >= -1e-7 * self.swing.shapes.trigger)
        since_s = beyond.clip(0) / np.maximum(
            self.rate, self.drop / np.maximum(self.time_s, 1e-100) / 100 + 1e-100
        )
        self.started_s = np.where(due, self.time_s - since_s, self.started_s)
        response = self.swing.responded(self.time_s - self.started_s)
        self.rate = self.swing.deficit(self.drop, self.lag, response) / (2 * self.swing.inertia)
        self.later = np.maximum(self.later, self.rate <= 0)
        self._await_triggers()

    def _await_triggers(self) -> None:
        waiting = np.isinf(self.started_s)
        self.next_trigger = np.where(waiting, self.swing.shapes.trigger, np.inf).min(axis=0)
        self.settling = self.swing.settling_drop(~waiting)

    def _note_turns(self, turning: Bools, step: Floats, last: Floats) -> None:
        """A later turn lies within this step, where a straight line puts the rate at zero."""
        after_s = np.divide(step * self.rate, self.rate - last, out=np.zeros(len(step)), where=turning)
        extreme = self.drop + self.rate * after_s / 2
        self.deepest_s = np.where(extreme > self.deepest, self.time_s + after_s, self.deepest_s)
        self.deepest = np.maximum(self.deepest, extreme)
        self.rebound = np.maximum(self.rebound, -extreme * (self.drop < 0))

    def is_held(self) -> Bools:
        """Whether the answer so far already bars any further overshoot: it only grows until the nadir.

        That is not so in an island that may swing, which has to come to rest.
        """
        swing, kinds = self.swing, self.swing.governors
        ceiling = np.maximum(self.drop, self.settling) * (1 + 0.02 * self.tolerance)
        lag = self.lag + kinds.weight * (kinds.sensed(ceiling) - kinds.sensed(self.drop))
        response = swing.responded(self.time_s - self.started_s)
        held = swing.deficit(ceiling, lag, response) <= COVERED * swing.loss
        if swing.swinging.any():
            near = np.abs(self.drop - self.settling) <= 1e-4 * self.deepest
            calm = np.abs(2 * swing.inertia * self.rate) <= 1e-4 * swing.loss
            held = np.where(swing.swinging, (near & calm) | (self.time_s > 1e6), held)
        return held & np.isinf(self.landing_s) & (ceiling < self.next_trigger)

    def retire(self, ended: Bools) -> None:
        """Stop some events, and drop the stopped from the arrays once that is worth the copy."""
        self.running = keep = self.running & ~ended
        if keep.mean() < 0.7:
            self.swing = self.swing.select(keep)
            for name, values in vars(self).items():
                if isinstance(values, np.ndarray):
                    setattr(self, name, values.compress(keep, axis=-1))


def take_step(
    swing: Swing, clock_s: Floats, drop: Floats, lag: Floats, first: Floats, step: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The drop and lags after the step, and the rate of drop at its middle and its end.

    `first` is the rate at its start, and `clock_s` what the clock of each shape shows then. The scheme is the
    fourth-order exponential Runge-Kutta of Cox and Matthews, which takes a short lag exactly. Little inertia
    needs no implicit method, because the nadir then comes just as early.
    """
    kinds, per_mw, half = swing.governors, 0.5 / swing.inertia, 0.5 * step
    midway, final = (swing.responded(clock_s + t) if len(clock_s) else None for t in (half, step))
    span = np.maximum(step / kinds.time_s, 1e-100)
    half_gone = -np.expm1(-0.5 * span)
    half_left, half_feed = 1 - half_gone, kinds.weight * kinds.time_s * half_gone
    half_faded = half_left * lag
    faded = half_left * half_faded

    def rate(reached: Floats, kept: Floats, fed: Floats, response: Floats | None) -> Floats:
        lags = kept + half_feed * (fed * kinds.passing(drop, reached))
        return swing.deficit(reached, lags, response) * per_mw

    second = rate(drop + half * first, half_faded, first, midway)
    third = rate(drop + half * second, half_faded, second, midway)
    fourth = rate(drop + step * third, faded, 2 * third - half_gone * first, final)

    middle = 0.5 * (second + third)
    bend = first - 2 * middle + fourth
    phi1 = half_gone * (1 + half_left) / span
    phi2 = np.where(span > 1e-4, (1 - phi1) / span, 1 / 2 - span / 6)  # series, where the quotients cancel
    phi3 = np.where(span > 1e-4, (0.5 - phi2) / span, 1 / 6)
    fed = phi1 * first + phi2 * (fourth - first - 2 * bend) + phi3 * (4 * bend)
    reached = drop + step * (middle + bend / 6)
    lag = faded + kinds.weight * fed * (step * kinds.passing(drop, reached))
    return reached, lag, middle, swing.deficit(reached, lag, final) * per_mw


def zero_of_parabola(first: Floats, last: Floats, bend: Floats) -> Floats:
    """The share of a step at which a rate that starts above zero and ends below it is zero."""
    slope = last - first - 2 * bend
    return 2 * first / (np.sqrt(np.maximum(slope**2 - 8 * bend * first, 0)) - slope)

"""Integrate many swing equations at once, each with its own step length, and stop each at its nadir.

The method is the fourth-order exponential Runge-Kutta scheme of Cox and Matthews, which takes a short
reheat time exactly. Little inertia needs no implicit method, because the nadir then comes just as early.
"""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.errors import SolverError
from pp_inertia.frequency.swing import COLLAPSE, Swing

TOLERANCE = 4e-6  # the error of one step, as a share of the drop
MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Nadirs:
    drop: Floats  # per unit, at most COLLAPSE
    time_s: Floats  # inf where the frequency sinks to its settling value without overshoot
    settling: Floats


class Trace:
    """The state of every event after each round. An event that did not move repeats its last state."""

    def __init__(self, swing: Swing) -> None:
        self.time_s: list[Floats] = [np.zeros(len(swing))]
        self.drop: list[Floats] = [np.zeros(len(swing))]
        self.lag: list[Floats] = [np.zeros((len(swing.reheat_s), len(swing)))]

    def add(self, events: Ints, time_s: Floats, drop: Floats, lag: Floats) -> None:
        for history, values in ((self.time_s, time_s), (self.drop, drop), (self.lag, lag)):
            history.append(history[-1].copy())
            history[-1][..., events] = values


def find_nadirs(swing: Swing, *, tolerance: float = TOLERANCE, trace: Trace | None = None) -> Nadirs:
    settling = swing.settling_drop()
    drop, time_s = settling.copy(), np.full(len(swing), np.inf)
    massless = swing.mass <= 0
    if massless.any():
        drop[massless], time_s[massless] = swing.select(massless).massless_drop(), 0.0
    events = np.flatnonzero(~massless & (settling < COLLAPSE) & (settling > 0))
    fall = _Fall(swing.select(events), events, settling[events], tolerance)
    for count in range(MOST_STEPS):
        if not fall.running.any():
            return Nadirs(np.minimum(drop, COLLAPSE), time_s, settling)
        ended = fall.advance()
        if count % 4 == 3:
            ended |= fall.running & fall.is_held()
        if trace is not None:
            trace.add(fall.events, fall.time_s, fall.drop, fall.lag)
        if ended.any():
            overshot = ended & (fall.drop > fall.settling)
            drop[fall.events[overshot]] = fall.drop[overshot]
            time_s[fall.events[overshot]] = fall.time_s[overshot]
            fall.retire(ended)
    raise SolverError("The frequency simulation found no nadir. Check the units' inertia and governor data.")


class _Fall:
    """The events whose frequency is still falling."""

    def __init__(self, swing: Swing, events: Ints, settling: Floats, tolerance: float) -> None:
        self.swing, self.events, self.settling, self.tolerance = swing, events, settling, tolerance
        self.time_s, self.drop = np.zeros(len(swing)), np.zeros(len(swing))
        self.lag = np.zeros((len(swing.reheat_s), len(swing)))
        self.rate = swing.loss / swing.mass
        self.step_s = 2 * tolerance ** (1 / 3) * settling / self.rate
        self.running = np.ones(len(swing), dtype=bool)
        self.landing = np.zeros(len(swing), dtype=bool)  # the next step ends on the nadir

    def advance(self) -> Bools:
        """Try one step of each event, and return those that it ends."""
        step, first = self.step_s, self.rate
        drop, lag, middle, last = _step(self.swing, self.drop, self.lag, first, step)
        bend = first - 2 * middle + last
        # Simpson's rule against the midpoint rule sees a governor reach its cap. The second bound keeps a
        # fading rate resolved, which the first would let go.
        allowed = np.minimum(
            6 * self.tolerance * np.maximum(drop, self.settling) / step, 0.2 * np.maximum(first, np.abs(last))
        )
        error = np.abs(bend) / np.maximum(allowed, 1e-100)
        good = self.running & ((error <= 1) | self.landing)
        passed = good & (last < 0) & ~self.landing
        taken = good & ~passed
        ended = taken & (self.landing | (last <= 0) | (drop >= COLLAPSE))
        self.time_s = self.time_s + step * taken
        self.drop, self.lag = np.where(taken, drop, self.drop), np.where(taken, lag, self.lag)
        self.rate = np.where(taken, last, first)
        factor = np.minimum(np.maximum(0.85 / np.cbrt(error + 1e-9), 0.2), 2.5)
        if passed.any():
            factor[passed] = _zero_of_parabola(first[passed], last[passed], bend[passed])
        self.step_s, self.landing = np.where(self.running, step * factor, step), passed
        return ended

    def is_held(self) -> Bools:
        """Whether the response so far already bars any further overshoot: it only grows until the nadir."""
        ceiling = np.maximum(self.drop, self.settling) * (1 + 0.02 * self.tolerance)
        lag = self.lag + self.swing.slow_share * (ceiling - self.drop)
        return ~self.landing & (self.swing.deficit(ceiling, lag) <= 1e-12 * self.swing.loss)

    def retire(self, ended: Bools) -> None:
        """Stop some events, and drop the stopped from the arrays once that is worth the copy."""
        self.running = keep = self.running & ~ended
        if keep.mean() < 0.7:
            self.swing = self.swing.select(keep)
            for name in (
                "events",
                "settling",
                "time_s",
                "drop",
                "lag",
                "rate",
                "step_s",
                "running",
                "landing",
            ):
                setattr(self, name, getattr(self, name).compress(keep, axis=-1))


def _step(
    swing: Swing, drop: Floats, lag: Floats, first: Floats, step: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The drop and lags after one step, and the rate of drop at its middle and its end."""
    span = np.maximum(step / swing.reheat_s, 1e-100)
    half_gone = -np.expm1(-0.5 * span)
    half_left, half_feed = 1 - half_gone, swing.slow_share * swing.reheat_s * half_gone
    faded, half = half_left * lag, 0.5 * step
    early = faded + half_feed * first
    second = swing.deficit(drop + half * first, early) / swing.mass
    third = swing.deficit(drop + half * second, faded + half_feed * second) / swing.mass
    late = half_left * early + half_feed * (2 * third - first)
    fourth = swing.deficit(drop + step * third, late) / swing.mass

    middle = 0.5 * (second + third)
    bend = first - 2 * middle + fourth
    phi1 = half_gone * (1 + half_left) / span
    phi2 = np.where(span > 1e-4, (1 - phi1) / span, 1 / 2)  # their limits, where the quotients cancel
    phi3 = np.where(span > 1e-4, (0.5 - phi2) / span, 1 / 6)
    fed = phi1 * first + phi2 * (fourth - first - 2 * bend) + phi3 * (4 * bend)
    drop, lag = drop + step * (middle + bend / 6), half_left * faded + swing.slow_share * step * fed
    return drop, lag, middle, swing.deficit(drop, lag) / swing.mass


def _zero_of_parabola(first: Floats, last: Floats, bend: Floats) -> Floats:
    """The share of a step at which a rate that starts above zero and ends below it is zero."""
    slope = last - first - 2 * bend
    return 2 * first / (np.sqrt(np.maximum(slope**2 - 8 * bend * first, 0)) - slope)

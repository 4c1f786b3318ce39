"""One step of the swing equation, by the fourth-order exponential Runge-Kutta scheme of Cox and Matthews.

It takes a short lag exactly. Little inertia needs no implicit method, because the nadir then comes just as
early.
"""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.frequency.swing import Swing


def take_step(
    swing: Swing, clock_s: Floats, drop: Floats, lag: Floats, first: Floats, step: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The drop and lags after the step, and the rate of drop at its middle and its end.

    `first` is the rate at its start, and `clock_s` what the clock of each shape shows then.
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

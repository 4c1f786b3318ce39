"""A simulation of the frequency that shares nothing with the one that made the schedule."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints

_LONGEST_S = 120.0  # a slower fall is judged by where it settles
_SWINGING_S = 40.0  # how long a lag or a water column is watched for a second, deeper swing
_STEP_WITH_RESPONSE_S = 0.025


@dataclass(frozen=True, eq=False)
class Events:
    """Losses side by side. Deviations are in per unit of f₀; a rise is simulated as its mirror image."""

    loss_mw: Floats
    twice_mws: Floats
    damping_mw: Floats
    gain: Floats  # this and the rest are (events, providers)
    up_mw: Floats
    down_mw: Floats
    prompt: Floats
    reheat_s: Floats
    lag_s: Floats
    water_s: Floats
    deadband: Floats
    response_mw: Floats
    trigger: Floats
    delay_s: Floats
    ramp_s: Floats

    @classmethod
    def joined(cls, parts: list["Events"]) -> "Events":
        return cls(
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])}
        )

    def only(self, events: Ints | Bools, providers: Bools | slice = slice(None)) -> "Events":
        fields = {name: values[events] for name, values in vars(self).items()}
        return Events(**{name: x if x.ndim == 1 else x[:, providers] for name, x in fields.items()})

    def plainly_within(self, limit: Floats) -> Bools:
        """Whether damping and what governors give at once make the loss good at the limit."""
        prompt = self.gain * self.prompt * (self.lag_s == 0) * (limit[:, None] - self.deadband).clip(0)
        cover = self.damping_mw * limit + np.minimum(prompt, self.up_mw).sum(axis=1)
        return (self.loss_mw <= cover) & (self.twice_mws > 0) & ~(self.gain * self.water_s).any(axis=1)

    def steady_mw(self, x: Floats, fired: Any = True) -> Floats:
        """What makes the loss good for ever at the (events, 1) deviations x."""
        given = np.minimum(self.gain * (x - self.deadband).clip(0), self.up_mw) + self.response_mw * fired
        return self.damping_mw * x[:, 0] + given.sum(axis=1)

    def settling(self) -> Floats:
        """The least deviation at which the loss is made good for ever; 1 if there is none."""
        low, high = np.zeros((len(self.loss_mw), 1)), np.ones((len(self.loss_mw), 1))
        for _ in range(30):
            x = (low + high) / 2
            enough = (self.steady_mw(x) >= self.loss_mw * (1 - 1e-5))[:, None]
            low, high = np.where(enough, low, x), np.where(enough, x, high)
        return high[:, 0]


def deepest(events: Events) -> Floats:
    """The largest deviation of each event, at most 1."""
    extreme = np.where(events.twice_mws > 0, events.settling(), 1.0)
    alive = extreme < 1
    if alive.any():
        acting = np.asarray((events.gain[alive] + events.response_mw[alive]).any(axis=0))
        extreme[alive] = np.maximum(extreme[alive], _integrate(events.only(alive, acting)))
    return extreme.clip(0, 1)


def steepest(events: Events, window_s: float) -> Floats:
    """The largest mean rate of change over a window, in per unit a second. Each event has some inertia."""
    acting = np.asarray((events.gain + events.response_mw).any(axis=0))
    return _integrate(events.only(np.arange(len(events.loss_mw)), acting), window_s) / window_s


def _integrate(e: Events, window_s: float = 0.0) -> Floats:
    """The largest deviation or, with a window, its largest change within that time, by classical Runge-Kutta.

    What the response has delivered is known exactly, so it is no part of the state. The state is the
    deviation without the response, then each governor's reheater, lag and water column.
    """
    n = e.gain.shape[1]
    times = np.stack([e.reheat_s, e.lag_s, e.water_s / 2]) * (e.gain > 0)
    rates = np.divide(1, times, out=np.zeros_like(times), where=times > 0)
    start = np.where(e.trigger > 0, np.inf, e.delay_s)
    ramp, prompt = e.ramp_s.clip(1e-9), np.where(times[0] > 0, e.prompt, 1.0)
    selling, lagged, hydro = e.response_mw.any(axis=1), times[1] > 0, times[2] > 0

    def deviation(t: Floats, state: Floats) -> Floats:
        if not selling.any():
            return state[:, :1]
        since = (t - start).clip(0)
        delivered = np.where(since < ramp, since**2 / (2 * ramp), since - ramp / 2)
        return state[:, :1] - ((e.response_mw * delivered).sum(axis=1) / e.twice_mws)[:, None]

    def slope(t: Floats, state: Floats) -> Floats:
        x, (slow, lag, water) = deviation(t, state), np.hsplit(state[:, 1:], [n, 2 * n])
        seen = x - x.clip(-e.deadband, e.deadband)
        asked = slow + prompt * (seen - slow)
        gate = np.where(lagged, lag, asked)
        given = (e.gain * np.where(hydro, 3 * water - 2 * gate, gate)).clip(-e.down_mw, e.up_mw).sum(axis=1)
        fall = (e.loss_mw - e.damping_mw * x[:, 0] - given) / e.twice_mws
        return np.column_stack([fall, *(rates * [seen - slow, asked - lag, gate - water])])

    at_once = (e.gain * prompt * np.where(hydro, 2, 1)).sum(axis=1)
    speed = (e.damping_mw + at_once) / e.twice_mws + np.sqrt((e.gain * rates[0]).sum(axis=1) / e.twice_mws)
    speed += 0.25 * rates.max(axis=(0, 2), initial=0.0)
    dt = np.minimum(0.1 / speed.clip(1e-9), np.where(selling, _STEP_WITH_RESPONSE_S, 0.5))[:, None]
    span = np.ceil(window_s / dt[:, 0]).astype(int)  # the steps of a window
    dt = window_s / span[:, None] if window_s else dt
    path, change = [np.zeros(len(dt))], np.zeros(len(dt))
    watched = np.where((lagged | hydro).any(axis=1), _SWINGING_S, 0.0)
    state, t, x = np.zeros((len(dt), 1 + 3 * n)), 0 * dt, 0 * dt
    extreme, going = np.zeros(len(dt)), np.ones(len(dt), dtype=bool)
    while going.any():
        k1 = slope(t, state)
        k2 = slope(t + dt / 2, state + dt / 2 * k1)
        k3 = slope(t + dt / 2, state + dt / 2 * k2)
        k4 = slope(t + dt, state + dt * k3)
        state, t = state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4), t + dt
        turns = (k1[:, 0] > 0) & (k4[:, 0] < 0) & ~selling  # within this step, as a parabola does
        peak = x[:, 0] + dt[:, 0] * k1[:, 0] ** 2 / np.where(turns, 2 * (k1 - k4)[:, 0], np.inf)
        before, x = x, deviation(t, state)
        if (fired := np.isinf(start) & (x >= e.trigger)).any():
            late = dt * (x - e.trigger) / np.maximum(x - before, 1e-15)
            start = np.where(fired, t - late + e.delay_s, start)
            x = deviation(t, state)
        state[:, :1] -= x.clip(None, 0) * selling[:, None]  # type: ignore[index]  # it stops at f₀
        falling = x[:, 0] > extreme + 1e-7 * dt[:, 0]
        extreme = np.where(going, np.max([extreme, x[:, 0], peak], axis=0), extreme)
        if window_s:  # the slope eases off once all that is triggered has risen, and the water has caught up
            path.append(x[:, 0].clip(0, 1))
            for steps in np.unique(span[span < len(path)]):
                change = np.where(
                    going & (span == steps), np.fmax(change, abs(path[-1] - path[-1 - steps])), change
                )
            last = np.where(
                e.response_mw > 0, np.where(np.isinf(start), t * falling[:, None], start + ramp), 0
            )
            busy = np.maximum(last.max(axis=1, initial=0.0), watched / 4)
            going &= (t[:, 0] < np.minimum(busy, _SWINGING_S) + 0.999 * window_s) & (extreme < 1)
        else:
            going &= (falling | (t[:, 0] < watched)) & (extreme < 1) & (t[:, 0] < _LONGEST_S)
    return change if window_s else extreme

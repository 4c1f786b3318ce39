"""How much a megawatt at each instant of a fall does for its nadir."""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.frequency.nadir import Trace
from pp_inertia.frequency.swing import Swing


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

"""How much a megawatt at each instant of a fall does for its nadir."""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.frequency.nadir import Trace
from pp_inertia.frequency.swing import Swing


class Path:
    """Trajectories from the trip to the nadir. Time is the first axis and events are the last."""

    def __init__(self, swing: Swing, trace: Trace) -> None:
        self.swing = swing
        self.step_s = np.diff(trace.time_s, axis=0)
        self.drop = np.array(trace.drop)
        self.governor = self.drop[:, None] - np.array(trace.lag)  # per kind and unit of gain
        self.wanted = swing.gain * self.governor[:, swing.kind]  # per governor, before its cap
        self.given = np.minimum(self.wanted, swing.headroom)

    def rate(self) -> Floats:
        swing = self.swing
        return np.maximum(swing.loss - swing.damping * self.drop - self.given.sum(axis=1), 0) / swing.mass

    def weights(self) -> Floats:
        """The adjoint of the nadir times each instant's share of the time, summing to 1."""
        adjoint = np.maximum(self._adjoint(), 0)
        weight = np.zeros_like(adjoint)
        weight[:-1] += self.step_s * (2 * adjoint[:-1] + adjoint[1:])
        weight[1:] += self.step_s * (adjoint[:-1] + 2 * adjoint[1:])
        return weight / weight.sum(axis=0)

    def _free_gain(self) -> Floats:
        """Each kind's gain that is not yet capped, as its mean over each step."""
        members = self.swing.kind == np.arange(self.governor.shape[1])[:, None]
        given, asked = np.diff(members.astype(float) @ self.given, axis=0), np.diff(self.governor, axis=0)
        return np.divide(given, asked, out=np.zeros_like(given), where=asked > 1e-13 * self.drop[-1])

    def _adjoint(self) -> Floats:
        """Integrate, back from the nadir and by the trapezoidal rule with exact lags,

        mass·λ' = −(damping + Σ gain·F_H)·λ − Σ μ,    T_R·μ' = gain·(1 − F_H)·λ − μ.
        """
        swing, gain = self.swing, self._free_gain()
        span = np.maximum(self.step_s[:, None] / swing.reheat_s, 1e-100)
        left, mean_left = np.exp(-span), -np.expm1(-span) / span
        from_old = gain * swing.slow_share * (mean_left - left)
        from_new = gain * swing.slow_share * (1 - mean_left)
        prompt = swing.damping + (gain * (1 - swing.slow_share)).sum(axis=1)
        half = self.step_s / (2 * swing.mass)
        kept, divisor = 1 - half * prompt, 1 + half * (prompt + from_new.sum(axis=1))

        adjoint, lagged = np.ones_like(self.drop), np.zeros_like(gain[0])
        for i in reversed(range(len(self.step_s))):
            known = left[i] * lagged + from_old[i] * adjoint[i + 1]
            adjoint[i] = (kept[i] * adjoint[i + 1] - half[i] * (lagged + known).sum(axis=0)) / divisor[i]
            lagged = known + from_new[i] * adjoint[i]
        return adjoint

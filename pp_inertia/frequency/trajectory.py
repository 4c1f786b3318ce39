"""The whole course of the frequency after one loss."""

import numpy as np
from scipy.integrate import solve_ivp

from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import SolverError
from pp_inertia.frequency.swing import STANDSTILL, Swing

JUMP_S = 1e-5  # no inertia is drawn as so little that the frequency would be gone in this time
_EASING = 1e-8  # within this drop of f₀, response eases off


def drops_at(swing: Swing, started_s: Floats, times: Floats) -> Floats:
    """The drop of a single event at these times. A frequency that reaches zero stays there."""
    kinds, shapes = swing.governors, swing.shapes
    per_mw = 1 / np.maximum(2 * swing.inertia, JUMP_S * swing.loss)

    def rates(time_s: float, state: Floats) -> Floats:
        """The state is the drop, and what each lag has followed of it so far."""
        drop = state[:1]
        behind = kinds.sensed(drop) - state[1:].reshape(kinds.time_s.shape)
        response = swing.responded(time_s - started_s) * np.clip(drop / _EASING, 0, 1)
        rate = (swing.deficit(drop, kinds.weight * behind, None) - response) * per_mw
        return np.append(rate, behind / kinds.time_s)

    def standstill(_: float, state: Floats) -> float:
        return abs(state[0]) - STANDSTILL

    standstill.terminal = True  # type: ignore[attr-defined]
    accuracy = {"rtol": 1e-9, "atol": 1e-12, "max_step": times[-1] / 100 if len(shapes) else np.inf}
    start = np.zeros(1 + kinds.time_s.size)
    run = solve_ivp(rates, (0, times[-1]), start, "LSODA", times, events=standstill, **accuracy)
    if not run.success:
        raise SolverError(f"The frequency simulation failed: {run.message}")
    return np.append(run.y[0], np.full(len(times) - len(run.t), STANDSTILL))

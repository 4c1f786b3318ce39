"""The whole course of the frequency after one loss."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import SolverError
from pp_inertia.frequency.nadir import find_nadirs
from pp_inertia.frequency.swing import COLLAPSE, Swing
from pp_inertia.model.security.trips import LEAST_LOSS_MW, NO_UNIT, Fleet, swing_after
from pp_inertia.results.verdict import ROUNDING

POINTS = 601
_JUMP_S = 1e-5  # no inertia is drawn as so little that the frequency would be gone in this time


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """What one loss does to the frequency of an island. Nadir and settling value are frequencies."""

    trajectory: pd.DataFrame = field(repr=False)  # time_s, f_hz
    rocof_hz_per_s: float  # −inf where no inertia is left
    nadir_hz: float
    nadir_time_s: float  # inf where the frequency sinks to its settling value without overshoot
    settling_hz: float
    loss_mw: float
    unit: tuple[str, int] | None  # None for a fixed loss, or where no unit produces
    step: int
    island: int
    f_hz: float
    rocof_max_hz_per_s: float
    nadir_max_hz: float

    def __str__(self) -> str:
        event = "Loss of" if self.unit is None else f"Trip of {self.unit[0]} {self.unit[1]} at"
        lowest = self.f_hz - self.nadir_max_hz
        if self.nadir_hz == 0:
            when = "(collapse)"
        else:
            when = "(no overshoot)" if math.isinf(self.nadir_time_s) else f"after {self.nadir_time_s:.2f} s"
        rocof = _verdict(-self.rocof_hz_per_s - self.rocof_max_hz_per_s)
        return (
            f"{event} {self.loss_mw:,.1f} MW in step {self.step}, island {self.island}\n"
            f"  RoCoF     {self.rocof_hz_per_s:.3f} Hz/s, {rocof} {self.rocof_max_hz_per_s:g} Hz/s\n"
            f"  Nadir     {self.nadir_hz:.3f} Hz {when}, {_verdict(lowest - self.nadir_hz)} {lowest:g} Hz\n"
            f"  Settling  {self.settling_hz:.3f} Hz"
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _verdict(excess: float) -> str:
    return "BREAKS the limit of" if excess > ROUNDING else "within the limit of"


def simulate(
    case: Case, fleet: Fleet, step: int, island: int, unit: int, loss_mw: float, duration_s: float
) -> FrequencyResponse:
    """Lose this power, and with it the inertia and governor of `unit` unless that is NO_UNIT."""
    f_hz, times = case.f_hz, np.linspace(0, duration_s, POINTS)
    rocof, nadir, nadir_time_s, settling, drop = 0.0, 0.0, 0.0, 0.0, np.zeros(POINTS)
    if loss_mw > LEAST_LOSS_MW:
        swing = swing_after(case, fleet, np.array([step]), np.array([unit]), np.array([island]))
        swing = swing.with_loss(np.array([loss_mw]))
        found = find_nadirs(swing, tolerance=1e-8)
        nadir, nadir_time_s, settling = found.drop[0], found.time_s[0], found.settling[0]
        rocof = -f_hz * loss_mw / swing.mass[0] if swing.mass[0] > 0 else -math.inf
        if swing.mass[0] > _JUMP_S * loss_mw and nadir_time_s < duration_s:
            times = np.union1d(times, [nadir_time_s])
        drop = _drops(swing, times)
    return FrequencyResponse(
        trajectory=pd.DataFrame({"time_s": times, "f_hz": f_hz * (1 - drop)}),
        rocof_hz_per_s=float(rocof),
        nadir_hz=float(f_hz * (1 - nadir)),
        nadir_time_s=float(nadir_time_s),
        settling_hz=float(f_hz * (1 - settling)) if nadir < COLLAPSE else 0.0,
        loss_mw=float(loss_mw),
        unit=None if unit == NO_UNIT else (str(case.units.et[unit]), int(case.units.element[unit])),
        step=step,
        island=island,
        f_hz=f_hz,
        rocof_max_hz_per_s=case.options.rocof_max_hz_per_s,
        nadir_max_hz=case.options.nadir_max_hz,
    )


def _drops(swing: Swing, times: Floats) -> Floats:
    """The drop of a single event at these times. A frequency that reaches zero stays there."""
    swing = dataclasses.replace(swing, mass=np.maximum(swing.mass, _JUMP_S * swing.loss))

    def rates(_: float, state: Floats) -> Floats:
        drop, lag = state[:1], state[1:, None]
        rate = swing.deficit(drop, lag) / swing.mass
        return np.append(rate, swing.slow_share * rate - lag / swing.reheat_s)

    def collapse(_: float, state: Floats) -> float:
        return state[0] - COLLAPSE

    collapse.terminal = True  # type: ignore[attr-defined]
    start = np.zeros(1 + len(swing.reheat_s))
    run = solve_ivp(rates, (0, times[-1]), start, "LSODA", times, events=collapse, rtol=1e-9, atol=1e-12)
    if not run.success:
        raise SolverError(f"The frequency simulation failed: {run.message}")
    return np.append(run.y[0], np.full(len(times) - len(run.t), COLLAPSE))

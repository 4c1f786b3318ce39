"""The axis of steps, which shows times where the profiles have them."""

import math
from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from pp_inertia.core.errors import InputError
from pp_inertia.plotting.style import width_in
from pp_inertia.plotting.subjects import Run

_DAY = 1440
_ROUND_MINUTES = (1, 5, 15, 30, 60, 120, 180, 360, 720, _DAY, 2 * _DAY, 7 * _DAY, 14 * _DAY)
_INCHES_A_LABEL = 0.85


def step_axis(ax: Axes, *runs: Run) -> None:
    """Positions are always step numbers. Runs on different dates are labelled with those too."""
    longest = max(runs, key=lambda run: run.case.n_steps)
    if len({run.case.step_h for run in runs}) > 1:
        raise InputError("The cases have steps of different lengths: draw them apart.")
    if longest.times and all(run.times and run.times[0] == longest.times[0] for run in runs):
        _show_times(ax, longest.times, 60 * longest.case.step_h)
    else:
        number_steps(ax, longest.case.n_steps, f"Step ({longest.case.step_h:.3g} h each)")


def number_steps(ax: Axes, n_steps: int, label: str) -> None:
    least = n_steps / max(1.4 * width_in(ax), 2)
    every = next((one for one in (1, 2, 3, 6, 12, 24, 48, 168) if one >= least), 168 * math.ceil(least / 168))
    ax.set_xticks(range(0, n_steps, every))
    ax.set_xlim(-0.5, n_steps - 0.5)
    ax.set_xlabel(label)


def _show_times(ax: Axes, times: list[datetime], step_minutes: float) -> None:
    ticks = _round_times(times, step_minutes, max(width_in(ax) / _INCHES_A_LABEL, 2))
    by_clock = any((times[step].hour, times[step].minute) != (0, 0) for step in ticks) or len(ticks) == 1
    dated = {step for k, step in enumerate(ticks) if not k or times[step].day != times[ticks[k - 1]].day}

    def label(position: float, _: object) -> str:
        step = min(max(round(position), 0), len(times) - 1)
        day = f"{times[step].day} {times[step]:%b}"
        return f"{times[step]:%H:%M}" + f"\n{day}" * (step in dated) if by_clock else day

    ax.set_xticks(ticks)
    ax.xaxis.set_major_formatter(FuncFormatter(label))
    ax.set_xlim(-0.5, len(times) - 0.5)
    ax.set_xlabel(f"Time ({' to '.join(dict.fromkeys(str(times[k].year) for k in (0, -1)))})")


def _round_times(times: list[datetime], step_minutes: float, most: float) -> list[int]:
    """The steps that start at round times on the clock, or if none do, evenly spaced ones."""
    minutes = np.array([_DAY * (time.toordinal() - 1) + 60 * time.hour + time.minute for time in times])
    least = max(len(times) / most, 1) * step_minutes
    if every := next((one for one in _ROUND_MINUTES if one >= least - 1e-6), None):
        ticks = np.flatnonzero(minutes % every == 0)
    else:
        firsts = np.flatnonzero((minutes % _DAY == 0) & [time.day == 1 for time in times])
        ticks = firsts[:: max(math.ceil(len(firsts) / most), 1)]
    if not 2 <= len(ticks) <= most + 1:
        ticks = np.arange(0, len(times), math.ceil(len(times) / most))
    return ticks.tolist()

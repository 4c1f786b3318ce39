"""The worst loss of every step, against each limit on the frequency."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn
from pp_inertia.model.security.fleet import FALL, RISE, limit_hz
from pp_inertia.plotting import style
from pp_inertia.plotting.style import Look
from pp_inertia.plotting.subjects import Run, runs_of
from pp_inertia.plotting.time_axis import step_axis


@in_turn
def rocof(subject: Any, ax: Axes | None = None) -> Axes:
    """The steepest RoCoF that one loss causes in each step, on any island, against its limit."""

    def read(run: Run) -> tuple[Floats, float, float]:
        steepest = np.where(np.isfinite(run.rocof_hz_per_s), run.rocof_hz_per_s, np.nan).min(axis=1)
        return steepest, 0.0, -run.case.options.rocof_max_hz_per_s

    return _by_step(runs_of(subject), ax, "Worst RoCoF (Hz/s)", read, "no inertia is left")


@in_turn
def nadir(subject: Any, ax: Axes | None = None) -> Axes:
    """The lowest frequency that one loss causes in each step, on any island, against its limit.

    A step in which the frequency would collapse gets a mark at the edge, and no number.
    """
    return _by_step(runs_of(subject), ax, "Worst nadir (Hz)", lambda run: _extreme(run, FALL), "collapse")


@in_turn
def zenith(subject: Any, ax: Axes | None = None) -> Axes:
    """The highest frequency that one loss causes in each step, on any island, against its limit."""
    runs = runs_of(subject)
    if any(np.isnan(run.system("zenith_hz")).all() for run in runs.values()):
        raise InputError("The stored result has no zenith. Call `run_iauc` again.")
    return _by_step(runs, ax, "Worst zenith (Hz)", lambda run: _extreme(run, RISE), "collapse")


def _extreme(run: Run, sign: int) -> tuple[Floats, float, float]:
    f_hz = run.case.f_hz
    worst = sign * (sign * run.extreme_hz(sign)).min(axis=1)
    return worst, f_hz, f_hz - sign * limit_hz(run.case.options, sign)


def _by_step(
    runs: dict[str, Run],
    ax: Axes | None,
    title: str,
    read: Callable[[Run], tuple[Floats, float, float]],
    off_scale: str,
) -> Axes:
    """`read` gives a value for each step, NaN where it is off any scale; the value at rest; and the limit."""
    ax = style.axes(ax, style.with_room_for(len(runs)))
    step_axis(ax, *runs.values())
    labels = ["worst loss"] if list(runs) == [""] else style.case_labels(runs)
    limits, marked = set(), 0
    for number, (label, run) in enumerate(zip(labels, runs.values(), strict=True)):
        worst, at_rest, limit = read(run)
        limits.add(limit)
        style.by_step(ax, worst, number, label)
        ax.axhline(at_rest, color=style.GREY, linewidth=0.6)
        if len(lost := np.flatnonzero(np.isnan(worst))):
            edge = np.full(len(lost), 1 - 0.05 * marked if limit > at_rest else 0.05 * marked)
            look: Look = {"color": style.line_style(number)["color"], "transform": ax.get_xaxis_transform()}
            name = off_scale if len(runs) == 1 else f"{label}:\n{off_scale}"
            ax.plot(lost, edge, "X", label=name, clip_on=False, **look)
            marked += 1
    for value in limits:
        ax.axhline(value, label=f"limit {value:g}".replace("-", "−"), **style.LIMIT)
    ax.margins(y=0.12 + 0.05 * marked)
    style.value_axis(ax, title)
    style.legend(ax)
    return ax

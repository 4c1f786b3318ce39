"""The frequency after one trip, and the worst trip of every step."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.analysis.frequency_response import FrequencyResponse, frequency_response
from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError
from pp_inertia.plotting import style
from pp_inertia.plotting.sources import unit_names
from pp_inertia.plotting.style import Look
from pp_inertia.plotting.subjects import Run, is_several, runs_of
from pp_inertia.plotting.time_axis import step_axis


def frequency(subject: Any, ax: Axes | None = None, *, step: int | None = None, **event: Any) -> Axes:
    """The frequency after a loss, with its RoCoF and nadir. A study, or a dict of runs, gets a line for each.

    Args:
        subject: Also what `frequency_response` returned, or a dict of such.
        step: By default that of the lowest nadir in any of the runs.
        event: `loss_mw`, `unit`, `island` or `duration_s`, as for `frequency_response`.
    """
    responses, title = _responses(subject, step, event)
    ax = style.axes(ax, style.with_room_for(3 * len(responses)))
    for number, (label, response) in enumerate(
        zip(style.case_labels(responses), responses.values(), strict=True)
    ):
        heading = f"{label}\nloss {round(response.loss_mw, 1):,.6g} MW, "
        _curve(ax, response, heading if is_several(subject) else "", style.line_style(number))
    for lowest in {response.f_hz - response.nadir_max_hz for response in responses.values()}:
        ax.axhline(lowest, label=f"nadir limit {lowest:g} Hz", **style.LIMIT)
    ax.set_xlabel("Time after the loss (s)")
    ax.margins(x=0.01, y=0.08)
    style.value_axis(ax, "Frequency (Hz)")
    style.title(ax, title)
    style.legend(ax)
    return ax


def _responses(
    subject: Any, step: int | None, event: dict[str, Any]
) -> tuple[dict[str, FrequencyResponse], str]:
    given = subject if isinstance(subject, dict) and is_several(subject) else {"": subject}
    if given and all(isinstance(one, FrequencyResponse) for one in given.values()):
        if step is not None or event:
            raise InputError("A response is already simulated: give step and the loss to frequency_response.")
        responses = {str(label): one for label, one in given.items()}
        return responses, _title(list(responses.values()), None)
    runs = runs_of(subject)
    if step is None:
        shared, island = min(run.case.n_steps for run in runs.values()), event.get("island")
        nadirs = [
            run.system("nadir_hz")[:shared, slice(None) if island is None else [run.island(island)]].min(
                axis=1
            )
            for run in runs.values()
        ]
        step = int(np.min(nadirs, axis=0).argmin())
    responses = {label: frequency_response(run.net, step, **event) for label, run in runs.items()}
    return responses, _title(list(responses.values()), next(iter(runs.values())))


def _title(responses: list[FrequencyResponse], run: Run | None) -> str:
    first = responses[0]
    when = f" in step {first.step}" if len({response.step for response in responses}) == 1 else ""
    if len({(response.unit, round(response.loss_mw, 1)) for response in responses}) > 1:
        return f"Each case's own loss{when}"
    if first.unit is None:
        return f"Loss of {first.loss_mw:,.6g} MW{when}"
    name = f"{first.unit[0]} {first.unit[1]}"
    if run is not None:
        name = unit_names(run)[
            list(zip(run.case.units.et, run.case.units.element, strict=True)).index(first.unit)
        ]
    return f"Trip of {name} at {round(first.loss_mw, 1):,.6g} MW{when}"


def _curve(ax: Axes, response: FrequencyResponse, heading: str, look: Look) -> None:
    times, hz = (response.trajectory[column].to_numpy() for column in ("time_s", "f_hz"))
    slope, colour = response.rocof_hz_per_s, look["color"]
    steep = f"RoCoF {slope:.2f} Hz/s".replace("-", "−") if math.isfinite(slope) else "no inertia is left"
    low = f"nadir {response.nadir_hz:.2f} Hz" if response.nadir_hz > 0 else "the frequency collapses"
    seen = response.nadir_time_s <= times[-1]
    if not seen and response.nadir_hz > 0:
        low += ", later"
    ax.plot(times, hz, linewidth=2, label=f"{heading}{steep}\n{low}", **look)
    if seen:
        ax.plot(response.nadir_time_s, response.nadir_hz, "v", color=colour, markersize=8, zorder=5)
    if -math.inf < slope < 0:
        until = min((hz.min() - response.f_hz) / slope, times[-1])
        tangent = (response.f_hz, response.f_hz + slope * until)
        ax.plot((0, until), tangent, color=colour, linewidth=0.8, alpha=0.7)
        if not heading:
            ax.annotate(
                "RoCoF", (until / 4, response.f_hz + slope * until / 4), (8, 0), textcoords="offset points"
            )
    if seen and not heading:
        at = (response.nadir_time_s, response.nadir_hz)
        ax.annotate("nadir", at, (8, -10), textcoords="offset points")


def rocof(subject: Any, ax: Axes | None = None) -> Axes:
    """The steepest RoCoF that one trip causes in each step, on any island, against its limit."""
    return _worst_trips(
        runs_of(subject),
        ax,
        "Worst RoCoF (Hz/s)",
        lambda run: (np.where(np.isfinite(run.rocof_hz_per_s), run.rocof_hz_per_s, np.nan), 0.0),
        lambda run: -run.case.options.rocof_max_hz_per_s,
        "no inertia is left",
    )


def nadir(subject: Any, ax: Axes | None = None) -> Axes:
    """The lowest frequency that one trip causes in each step, on any island, against its limit."""
    return _worst_trips(
        runs_of(subject),
        ax,
        "Worst nadir (Hz)",
        lambda run: (np.where(run.system("nadir_hz") > 0, run.system("nadir_hz"), np.nan), run.case.f_hz),
        lambda run: run.case.f_hz - run.case.options.nadir_max_hz,
        "the frequency collapses",
    )


def _worst_trips(
    runs: dict[str, Run],
    ax: Axes | None,
    title: str,
    read: Callable[[Run], tuple[Floats, float]],
    limit: Callable[[Run], float],
    off_scale: str,
) -> Axes:
    """`read` gives (steps, islands) values, NaN where they are off any scale, and the value at rest."""
    ax = style.axes(ax, style.with_room_for(len(runs)))
    step_axis(ax, *runs.values())
    labels = ["worst trip"] if list(runs) == [""] else style.case_labels(runs)
    for number, (label, run) in enumerate(zip(labels, runs.values(), strict=True)):
        values, at_rest = read(run)
        worst = values.min(axis=1)
        style.by_step(ax, worst, number, label)
        ax.axhline(at_rest, color=style.GREY, linewidth=0.6)
        if len(lost := np.flatnonzero(np.isnan(worst))):
            look: Look = {
                "markersize": 9,
                "color": style.line_style(number)["color"],
                "transform": ax.get_xaxis_transform(),
            }
            ax.plot(
                lost, np.zeros(len(lost)), "v", label=f"off the scale:\n{off_scale}", clip_on=False, **look
            )
    for value in set(map(limit, runs.values())):
        ax.axhline(value, label=f"limit {value:g}".replace("-", "−"), **style.LIMIT)
    ax.margins(y=0.12)
    style.value_axis(ax, title)
    style.legend(ax)
    return ax

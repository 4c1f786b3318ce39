"""The frequency after one loss, and the worst loss of every step against each limit."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.analysis.frequency_response import FrequencyResponse, frequency_response
from pp_inertia.analysis.solved import Run
from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn
from pp_inertia.model.security.fleet import FALL, RISE, limit_hz
from pp_inertia.plotting import style
from pp_inertia.plotting.style import Look, drawable, step_axis
from pp_inertia.plotting.subjects import is_several, runs_of
from pp_inertia.results.verdict import COLLAPSE


@in_turn
def frequency(subject: Any, ax: Axes | None = None, *, step: int | None = None, **event: Any) -> Axes:
    """The frequency after a loss, with its RoCoF and nadir. A study, or a dict of runs, gets a line for each.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
            Also what `frequency_response` returned, or a dict of such.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        step: By default that of the lowest nadir in any of the runs.
        event: `loss_mw`, `unit`, `loss`, `island` or `duration_s`, as for `frequency_response`.

    Example:
        >>> ppi.plotting.frequency({"secured": secured, "free": free}, step=3, loss_mw=400)
    """
    responses, title = _responses(subject, step, event)
    ax = style.axes(ax, style.with_room_for(3 * len(responses)))
    for number, (label, response) in enumerate(
        zip(style.case_labels(responses), responses.values(), strict=True)
    ):
        heading = f"{label}\nloss {style.rounded(response.loss_mw)} MW, "
        _curve(ax, response, heading if is_several(subject) else "", style.line_style(number))
    allowed = [
        one.f_hz + (one.zenith_max_hz if one.loss_mw < 0 else -one.nadir_max_hz) for one in responses.values()
    ]
    for hz in set(allowed):
        ax.axhline(hz, label=f"limit {hz:g} Hz", **style.LIMIT)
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
    first, when = responses[0], ""
    if len({response.step for response in responses}) == 1:
        when = f" {run.when(first.step)}" if run else f" in step {first.step}"
    if len({(response.loss, style.rounded(response.loss_mw)) for response in responses}) > 1:
        return f"Each case's own loss{when}"
    if first.unit is None and not first.loss.startswith("group"):
        return f"Loss of {style.rounded(first.loss_mw)} MW{when}"
    name = drawable(run.loss_name(first.loss) if run else first.loss, first.loss)
    return f"Trip of {name} at {style.rounded(first.loss_mw)} MW{when}"


def _curve(ax: Axes, response: FrequencyResponse, heading: str, look: Look) -> None:
    """A curve ends where protection would end it."""
    times, hz = (response.trajectory[column].to_numpy() for column in ("time_s", "f_hz"))
    slope, colour, f_hz = response.rocof_hz_per_s, look["color"], response.f_hz
    name, extreme = ("zenith", response.zenith_hz) if response.loss_mw < 0 else ("nadir", response.nadir_hz)
    steep = f"RoCoF {slope:.2f} Hz/s".replace("-", "−") if math.isfinite(slope) else "no inertia is left"
    seen = response.nadir_time_s <= times[-1] and not response.collapse
    outcome = "collapse" if response.collapse else f"{name} {extreme:.2f} Hz" + ", later" * (not seen)
    reach = max(COLLAPSE * f_hz, response.nadir_max_hz, response.zenith_max_hz)
    if response.collapse and (beyond := np.abs(hz - f_hz) > reach).any():
        kept = beyond.argmax() + 1
        times, hz = times[:kept], hz[:kept].clip(f_hz - reach, f_hz + reach)
        ax.plot(times[-1], hz[-1], "X", color=colour, markersize=9, zorder=5)
    ax.plot(times, hz, linewidth=2, label=f"{heading}{steep}\n{outcome}", **look)
    if seen:
        marker = "^" if name == "zenith" else "v"
        ax.plot(response.nadir_time_s, extreme, marker, color=colour, markersize=8, zorder=5)
    if 0 < abs(slope) < math.inf:
        until = min(np.abs(hz - f_hz).max() / abs(slope), times[-1])
        ax.plot((0, until), (f_hz, f_hz + slope * until), color=colour, linewidth=0.8, alpha=0.7)
        if not heading:
            ax.annotate("RoCoF", (until / 4, f_hz + slope * until / 4), (8, 0), textcoords="offset points")
    if seen and not heading:
        ax.annotate(name, (response.nadir_time_s, extreme), (8, -10), textcoords="offset points")


@in_turn
def rocof(subject: Any, ax: Axes | None = None) -> Axes:
    """The steepest RoCoF that one loss causes in each step, on any island, against its limit.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: The axes to draw on, which are returned. By default those of a new figure.
    """

    def read(run: Run) -> tuple[Floats, float, float]:
        steepest = np.where(np.isfinite(run.rocof_hz_per_s), run.rocof_hz_per_s, np.nan).min(axis=1)
        return steepest, 0.0, -run.case.options.rocof_max_hz_per_s

    return _by_step(runs_of(subject), ax, "Worst RoCoF (Hz/s)", read, "no inertia is left")


@in_turn
def nadir(subject: Any, ax: Axes | None = None) -> Axes:
    """The lowest frequency that one loss causes in each step, on any island, against its limit.

    A step in which the frequency would collapse gets a mark at the edge, and no number.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: The axes to draw on, which are returned. By default those of a new figure.
    """
    return _by_step(runs_of(subject), ax, "Worst nadir (Hz)", lambda run: _extreme(run, FALL), "collapse")


@in_turn
def zenith(subject: Any, ax: Axes | None = None) -> Axes:
    """The highest frequency that one loss causes in each step, on any island, against its limit.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: The axes to draw on, which are returned. By default those of a new figure.
    """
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

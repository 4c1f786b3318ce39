"""The frequency after one loss, and the worst loss of every step against each limit."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pp_inertia.analysis.frequency_response import FrequencyResponse, frequency_response
from pp_inertia.analysis.solved import Run
from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError
from pp_inertia.core.options import Options
from pp_inertia.core.problems import listing
from pp_inertia.core.threads import in_turn
from pp_inertia.core.zones import SIDES
from pp_inertia.model.constraints.frequency import COLLAPSE, collapses
from pp_inertia.model.security.fleet import FALL, RISE, limit_hz, split_options
from pp_inertia.plotting import style
from pp_inertia.plotting.style import Look, drawable
from pp_inertia.plotting.subjects import is_several, runs_of

_TITLES = {
    "rocof": "Worst RoCoF (Hz/s)",
    "nadir": "Worst nadir (Hz)",
    "zenith": "Worst zenith (Hz)",
    "settling": "Settles at (Hz)",
}


@in_turn
def frequency(subject: Any, ax: Axes | None = None, *, step: int | None = None, **event: Any) -> Axes:
    """The frequency after a loss, with its RoCoF and nadir. A study, or a dict of runs, gets a line for each.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
            Also what `frequency_response` returned, or a dict of such.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        step: By default that of the lowest nadir in any of the runs, or for a split of the steepest RoCoF.
        event: `loss_mw`, `unit`, `loss`, `island` or `duration_s`, as for `frequency_response`.
            With ``loss="split south"`` both sides are drawn.

    Example:
        >>> ppi.plotting.frequency({"secured": secured, "free": free}, step=3, loss_mw=400)
    """
    responses, title = _responses(subject, step, event)
    responses = {
        ", ".join(filter(None, (label, side))): one
        for label, response in responses.items()
        for side, one in (response.sides or {"": response}).items()
        if one.assessed or not side
    }
    ax, labelled = style.axes(ax, style.with_room_for(3 * len(responses))), list(responses) != [""]
    for number, (label, response) in enumerate(
        zip(style.case_labels(responses), responses.values(), strict=True)
    ):
        heading = f"{label}\nloss {style.rounded(response.loss_mw)} MW, "
        _curve(ax, response, heading if labelled else "", style.line_style(number))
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
    if step is None and str(event.get("loss")).startswith("split "):
        tables = [
            rows
            for run in runs.values()
            for rows in sides_of(run, event["loss"].removeprefix("split "))[0].values()
        ]
        rows = pd.concat(tables).dropna(subset="nadir_hz")
        step = (
            int(rows["step"].iloc[rows["rocof_hz_per_s"].abs().fillna(np.inf).argmax()]) if len(rows) else 0
        )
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
    if all(response.side and response.loss == first.loss for response in responses):
        return f"The {drawable(first.loss, 'split', 48)}{when}"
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
        ax.annotate(
            name,
            (response.nadir_time_s, extreme),
            (8, 6 if name == "zenith" else -14),
            textcoords="offset points",
        )


@in_turn
def rocof(subject: Any, ax: Axes | None = None, *, split: str | None = None) -> Axes:
    """The steepest RoCoF that one loss causes in each step, on any island, against its limit.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        split: The name of a split, whose two sides are then drawn against its own limit.
    """
    return _by_step(runs_of(subject), ax, "rocof", split)


@in_turn
def nadir(subject: Any, ax: Axes | None = None, *, split: str | None = None) -> Axes:
    """The lowest frequency that one loss causes in each step, on any island, against its limit.

    A step in which the frequency would collapse gets a mark at the edge, and no number.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        split: The name of a split, whose two sides are then drawn against its own limit.
    """
    return _by_step(runs_of(subject), ax, "nadir", split)


@in_turn
def zenith(subject: Any, ax: Axes | None = None, *, split: str | None = None) -> Axes:
    """The highest frequency that one loss causes in each step, on any island, against its limit.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        split: The name of a split, whose two sides are then drawn against its own limit.
    """
    return _by_step(runs_of(subject), ax, "zenith", split)


@in_turn
def settling(subject: Any, ax: Axes | None = None, *, split: str | None = None) -> Axes:
    """The steady frequency furthest from nominal after one loss in each step, against its limit.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        split: The name of a split, whose two sides are then drawn against its own limit.
    """
    return _by_step(runs_of(subject), ax, "settling", split)


def worst_by_step(
    run: Run, measure: str, rows: pd.DataFrame, options: Options
) -> tuple[Floats, Floats, list[float]]:
    """From rows of `res_iauc_system` or `res_iauc_split`: the worst value of each step, ±1 where that is
    above or below any scale and so left NaN, and the limits that these values face."""
    f_hz, is_rocof = run.case.f_hz, measure == "rocof"
    rows, at_rest = rows.dropna(subset="nadir_hz"), 0.0 if is_rocof else f_hz
    values = rows["rocof_hz_per_s"].fillna(-np.inf) if is_rocof else rows[f"{measure}_hz"].dropna()
    furthest = (values - at_rest).abs().groupby(rows["step"]).idxmax()
    worst = values[furthest].set_axis(furthest.index).reindex(range(run.case.n_steps)).to_numpy(float)
    allowed = {
        "rocof": options.rocof_max_hz_per_s,
        "nadir": limit_hz(options, FALL),
        "zenith": limit_hz(options, RISE),
        "settling": options.settling_max_hz or 0.0,
    }[measure]
    lost = np.isinf(worst) if is_rocof else collapses(f_hz, worst, allowed)
    off, worst = np.where(lost, np.sign(worst - at_rest), 0.0), np.where(lost, np.nan, worst)
    ways = {"nadir": [-1], "zenith": [1]}.get(measure, [-1] + [1] * bool((worst > at_rest).any()))
    return worst, off, [at_rest + way * allowed for way in ways if allowed]


def sides_of(run: Run, split: str) -> tuple[dict[str, pd.DataFrame], Options]:
    """Each side's rows of `res_iauc_split`, and the options with the split's own limits."""
    known = {one.name: one for one in run.case.splits}
    if not isinstance(split, str) or split not in known:
        raise InputError(f"split is {split!r}, but the splits are {listing(known) or 'none'}")
    table = run.table("split")
    rows = table[table["name"].astype(str) == split]
    return {side: rows[rows["side"] == side] for side in SIDES}, split_options(run.case.options, known[split])


def _by_step(runs: dict[str, Run], ax: Axes | None, measure: str, split: str | None) -> Axes:
    lines = []
    for label, run in zip(
        [""] if list(runs) == [""] else style.case_labels(runs), runs.values(), strict=True
    ):
        if measure != "rocof" and np.isnan(run.system(f"{measure}_hz")).all():
            raise InputError(f"The stored result has no {measure}. Call `run_iauc` again.")
        parts, options = (
            ({"": run.table("system")}, run.case.options) if split is None else sides_of(run, split)
        )
        for side, rows in parts.items():
            name = ", ".join(filter(None, (label, side))) or "worst loss"
            lines.append((name, run, *worst_by_step(run, measure, rows, options)))
    ax, limits, marked = style.axes(ax, style.with_room_for(len(lines))), set(), 0
    style.step_axis(ax, *runs.values())
    for number, (label, run, worst, off, bounds) in enumerate(lines):
        limits.update(bounds)
        style.by_step(ax, worst, number, label)
        ax.axhline(0.0 if measure == "rocof" else run.case.f_hz, color=style.GREY, linewidth=0.6)
        if len(lost := np.flatnonzero(off)):
            edge = 0.5 + off[lost] * (0.5 - 0.05 * marked)
            look: Look = {"color": style.line_style(number)["color"], "transform": ax.get_xaxis_transform()}
            name = f"{label}:\n" * (len(lines) > 1) + (
                "no inertia is left" if measure == "rocof" else "collapse"
            )
            ax.plot(lost, edge, "X", label=name, clip_on=False, **look)
            marked += 1
    for value in limits:
        both_ways = measure == "rocof" and -value in limits
        ax.axhline(
            value,
            label=f"limit ±{abs(value):g}" if both_ways else f"limit {value:g}".replace("-", "−"),
            **style.LIMIT,
        )
    ax.margins(y=0.12 + 0.05 * marked)
    style.value_axis(ax, _TITLES[measure])
    style.legend(ax)
    return ax

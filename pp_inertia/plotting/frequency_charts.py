"""The frequency after one loss."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.analysis.frequency_response import FrequencyResponse, frequency_response
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn
from pp_inertia.plotting import style
from pp_inertia.plotting.lettering import drawable
from pp_inertia.plotting.style import Look
from pp_inertia.plotting.subjects import Run, is_several, runs_of
from pp_inertia.results.verdict import COLLAPSE


@in_turn
def frequency(subject: Any, ax: Axes | None = None, *, step: int | None = None, **event: Any) -> Axes:
    """The frequency after a loss, with its RoCoF and nadir. A study, or a dict of runs, gets a line for each.

    Args:
        subject: Also what `frequency_response` returned, or a dict of such.
        step: By default that of the lowest nadir in any of the runs.
        event: `loss_mw`, `unit`, `loss`, `island` or `duration_s`, as for `frequency_response`.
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

"""What answers the largest loss, and how inertia and response stand in for each other."""

import dataclasses
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.core.arrays import Floats
from pp_inertia.core.threads import in_turn
from pp_inertia.frequency.nadir import find_nadirs
from pp_inertia.frequency.swing import Swing
from pp_inertia.model.security.fleet import FALL, fleet_of, governor_gain
from pp_inertia.model.security.trips import NO_LOSS, Trips
from pp_inertia.plotting import style
from pp_inertia.plotting.sources import Layer, stack
from pp_inertia.plotting.subjects import Run, run_of
from pp_inertia.plotting.time_axis import step_axis

_KINDS = {
    "storage": ("storage", style.PURPLE),
    "terminals": ("HVDC links", style.OLIVE),
    "loads": ("loads", style.ROSE),
    "renewables": ("renewables", style.TEAL),
    "injections": ("fixed injections", style.GREY),
    "units": ("units", style.SAND),
}
_POINTS, _HALVINGS, _MOST_TIMES = 24, 11, 8.0  # the curve ends at that many times the response held


@in_turn
def response(subject: Any, ax: Axes | None = None, *, island: int | None = None) -> Axes:
    """The frequency response that is held in each step, by kind of provider, against the largest loss.

    Governors count with what they would give at the nadir limit, within their headroom.

    Args:
        island: By default that with the most demand.
    """
    run = run_of(subject)
    case, island = run.case, run.island(island)
    fleet, here = fleet_of(case, run.schedule), case.island_of(case.providers) == island
    drop = (case.options.nadir_max_hz - case.providers.deadband_hz).clip(0) / case.f_hz
    governed = np.minimum(fleet.headroom_mw, fleet.online * governor_gain(case) * drop)
    sold = fleet.response_mw * here
    layers = [
        Layer(name, colour, sold[:, case.span(own)].sum(axis=1)) for own, (name, colour) in _KINDS.items()
    ]
    layers.append(Layer("governors and droop", style.CYAN, (governed * here).sum(axis=1)))
    trips = Trips(case)
    largest = (trips.sizes(fleet) * (trips.losses.island == island)).max(axis=1, initial=0)
    divisor, unit = style.prefixed(max(np.sum([one.values for one in layers], 0).max(), largest.max()), "MW")
    ax = style.axes(ax)
    stack(ax, layers, divisor)
    ax.stairs(
        largest / divisor, style.edges(case.n_steps), baseline=None, label="largest loss", **style.LIMIT
    )
    ax.update_datalim([(0, 0)])
    ax.margins(y=0.08)
    step_axis(ax, run)
    style.value_axis(ax, f"Response{style.of_island(run, island)} ({unit})")
    style.legend(ax, reverse=True)
    return ax


@in_turn
def tradeoff(
    subject: Any, ax: Axes | None = None, *, step: int | None = None, island: int | None = None
) -> Axes:
    """The response that keeps the worst loss within the nadir limit, for each amount of inertia.

    The curve comes from simulating that loss with all response and all governors scaled alike. Both axes
    count what is left after the loss, and a dot marks the schedule.

    Args:
        step: By default that with the least inertia among those with the lowest nadir.
        island: By default that with the most demand.
    """
    run = run_of(subject)
    case, island = run.case, run.island(island)
    if step is None:
        step = int(
            np.lexsort((run.system("inertia_mws")[:, island], run.system("nadir_hz")[:, island].round(2)))[0]
        )
    swing, limit = _worst_fall(run, run.step(step), island), case.options.nadir_max_hz / case.f_hz
    ax = style.axes(ax, (7, 3.8))
    held = 0.0 if swing is None else _held_mw(swing, limit)
    if swing is None or held <= 0:
        style.value_axis(ax, "Response (MW)")
        ax.set_xticks([])
        return style.note(ax, "No infeed can be lost" if swing is None else "Nothing responds")
    least = swing.loss[0] * case.f_hz / (2 * case.options.rocof_max_hz_per_s)
    inertia = np.linspace(
        0.5 * (min(swing.inertia[0], least) or least), 2 * max(swing.inertia[0], least), _POINTS
    )
    per_mws, mws = style.prefixed(inertia[-1], "MW·s")
    x, needed = inertia / per_mws, held * _scale_needed(swing, inertia, limit)
    top = 2 * max(held, np.nan_to_num(needed[-1]))
    ax.plot(x, needed, color=style.INDIGO, linewidth=2, label="nadir limit")
    ax.axvline(least / per_mws, label="RoCoF limit", **style.LIMIT)
    fine = np.union1d(x, least / per_mws)
    secure = fine >= least / per_mws
    ax.fill_between(
        fine, np.interp(fine, x, needed), top, secure, color=style.TEAL, alpha=0.25, lw=0, label="secure"
    )
    ax.plot(swing.inertia / per_mws, [held], "o", color=style.WINE, zorder=5, clip_on=False, label="schedule")
    ax.set(xlim=(min(x[0], swing.inertia[0] / per_mws), x[-1]), ylim=(0, top), xlabel=f"Inertia ({mws})")
    style.plain_numbers(ax.xaxis)
    style.value_axis(ax, f"Response{style.of_island(run, island)} (MW)")
    style.title(ax, f"Loss of {style.rounded(swing.loss[0])} MW {run.when(step)}")
    style.legend(ax)
    return ax


def _worst_fall(run: Run, step: int, island: int) -> Swing | None:
    trips, fleet = Trips(run.case), fleet_of(run.case, run.schedule)
    size = trips.sizes(fleet) * (np.arange(run.case.n_steps) == step)[:, None]
    loss = trips.furthest(fleet, size, FALL)[0].loss[step, island]
    if loss == NO_LOSS:
        return None
    return trips.swing(fleet, np.array([step]), np.array([loss]), FALL, size, trips.inertia_left(fleet))


def _held_mw(swing: Swing, limit: float) -> float:
    return float(swing.response.sum() + swing.governed((limit - swing.governors.deadband).clip(0)).sum())


def _scale_needed(swing: Swing, inertia: Floats, limit: float) -> Floats:
    """By bisection, the least factor on all that responds; NaN where the largest one is not enough."""
    copies = dataclasses.replace(swing.select(np.zeros(len(inertia), dtype=np.int64)), inertia=inertia)
    low, high = np.zeros(len(inertia)), np.full(len(inertia), _MOST_TIMES)
    for _ in range(_HALVINGS):
        scale = (low + high) / 2
        scaled = {
            name: scale * getattr(copies, name) for name in ("gain", "headroom", "footroom", "response")
        }
        found = find_nadirs(dataclasses.replace(copies, **scaled), tolerance=1e-4)
        holds = (found.drop <= limit) & ~found.grows
        low, high = np.where(holds, low, scale), np.where(holds, scale, high)
    return np.where(high < _MOST_TIMES, (low + high) / 2, np.nan)

"""What is held against a loss or a forecast error: inertia, response and reserve."""

import dataclasses
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.analysis.monte_carlo.rates import MonteCarlo
from pp_inertia.analysis.monte_carlo.sampling import monte_carlo
from pp_inertia.analysis.solved import Run, run_of
from pp_inertia.core.arrays import Floats
from pp_inertia.core.threads import in_turn
from pp_inertia.frequency.nadir import find_nadirs
from pp_inertia.frequency.swing import Swing
from pp_inertia.model.security.fleet import FALL, fleet_of, governor_gain
from pp_inertia.model.security.trips import NO_LOSS, Trips
from pp_inertia.plotting import style
from pp_inertia.plotting.schedule_charts import Layer, plant_layers, stack
from pp_inertia.plotting.style import Look, number_steps, step_axis
from pp_inertia.plotting.subjects import is_several, runs_of

_KINDS = {
    "storage": ("storage", style.PURPLE),
    "terminals": ("HVDC links", style.OLIVE),
    "loads": ("loads", style.ROSE),
    "renewables": ("renewables", style.TEAL),
    "injections": ("fixed injections", style.GREY),
    "units": ("units", style.SAND),
}
_POINTS, _HALVINGS, _MOST_TIMES = 24, 11, 8.0  # the curve ends at that many times the response held
_MARKERS = "os^vD<>"


@in_turn
def inertia(subject: Any, ax: Axes | None = None, *, compare: Any = None, island: int | None = None) -> Axes:
    """Firm inertia by source against the requirement. A study, or a dict of runs, gets a line for each.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        compare: Another run, or a dict of them by label, drawn as lines over the sources.
        island: By default that with the most demand.

    Example:
        >>> ppi.plotting.inertia(net, compare={"without the requirement": free})
    """
    stacked = None if is_several(subject) else run_of(subject)
    lines = {} if stacked else runs_of(subject)
    if compare is not None:
        lines |= runs_of(compare if is_several(compare) else {"comparison": compare})
    runs = [stacked, *lines.values()] if stacked else list(lines.values())
    island = runs[0].island(island)
    firm, required = (
        [run.system(column)[:, run.island(island)] for run in runs]
        for column in ("inertia_mws", "required_mws")
    )
    divisor, unit = style.prefixed(np.concatenate(firm + required).max(), "MW·s")
    ax = style.axes(ax, style.with_room_for(len(lines) + 6))
    step_axis(ax, *runs)
    if stacked:
        stack(ax, _sources(stacked, island), divisor)
        _shortfall(ax, stacked, island, divisor, "shortfall")
    for number, (label, run) in enumerate(zip(style.case_labels(lines), lines.values(), strict=True)):
        look: Look = style.line_style(number) | {"linewidth": 2, "zorder": 5, "label": label}
        ax.stairs(
            firm[number + bool(stacked)] / divisor, style.edges(run.case.n_steps), baseline=None, **look
        )
        if stacked and len(lines) == 1:
            _shortfall(ax, run, island, divisor, "its shortfall")
    for needed in dict.fromkeys(map(tuple, required)):
        edges = style.edges(len(needed))
        ax.stairs(np.array(needed) / divisor, edges, baseline=None, label="requirement", **style.LIMIT)
    ax.set_ylim(min(0, ax.dataLim.y0), 1.06 * max(ax.dataLim.y1, 0) or 1)
    style.value_axis(ax, f"Firm inertia{style.of_island(runs[0], island)} ({unit})")
    style.legend(ax, reverse=stacked is not None)
    return ax


def _sources(run: Run, island: int) -> list[Layer]:
    case, schedule = run.case, run.schedule
    given = schedule.sold["inertia"] * (case.island_of(case.providers) == island)
    return [
        Layer("synchronous units", style.CYAN, given[:, case.span("units")].sum(axis=1)),
        *plant_layers([run], given[:, case.span("renewables")]),
        Layer("storage", style.PURPLE, given[:, case.span("storage")].sum(axis=1)),
        Layer("added resources", style.ROSE, given[:, case.span("injections")].sum(axis=1)),
    ]


def _shortfall(ax: Axes, run: Run, island: int, divisor: float, label: str) -> None:
    short = run.short_of_inertia[:, island]
    if short.any():
        firm, required = (run.system(name)[:, island] / divisor for name in ("inertia_mws", "required_mws"))
        look: Look = {
            "hatch": "////",
            "edgecolor": style.WINE,
            "facecolor": "#FFFFFFB0",
            "linewidth": 0,
            "zorder": 3,
        }
        top = np.where(short, required, firm)
        ax.stairs(top, style.edges(len(short)), baseline=firm, fill=True, label=label, **look)


@in_turn
def response(subject: Any, ax: Axes | None = None, *, island: int | None = None) -> Axes:
    """The frequency response that is held in each step, by kind of provider, against the largest loss.

    Governors count with what they would give at the nadir limit, within their headroom.

    Args:
        subject: A solved net, or its `Result`.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        island: By default that with the most demand.
    """
    run = run_of(subject)
    case, island = run.case, run.island(island)
    fleet, here = fleet_of(case, run.schedule), case.island_of(case.providers) == island
    drop = (case.options.nadir_max_hz - case.providers.deadband_hz).clip(0) / case.f_hz
    governed = np.minimum(fleet.headroom_mw, fleet.online * governor_gain(case) * drop)
    sold = fleet.response_mw * here
    layers = [
        Layer(name, colour, sold[:, case.span(kind)].sum(axis=1)) for kind, (name, colour) in _KINDS.items()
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
        subject: A solved net, or its `Result`.
        ax: The axes to draw on, which are returned. By default those of a new figure.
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


@in_turn
def violations(subject: Any, ax: Axes | None = None) -> Axes:
    """The highest violation rate of each kind of limit in each step, with its 95% interval, against ε.

    A limit that binds is broken at the rate ε, so such points scatter about the line; a ring marks one that
    chance cannot explain. Kinds that are never broken are left out.

    Args:
        subject: What `monte_carlo` returned, or a solved net, on which it is run with its defaults.
        ax: The axes to draw on, which are returned. By default those of a new figure.
    """
    sampled = subject if isinstance(subject, MonteCarlo) else monte_carlo(run_of(subject).net)
    table = sampled.constraints
    worst = table.loc[table.groupby(["constraint", "step"], sort=False)["rate"].idxmax()]
    kinds = [
        (kind, rows) for kind, rows in worst.groupby("constraint", sort=False) if rows["violations"].any()
    ]
    n_steps = int(table["step"].to_numpy().max(initial=0)) + 1
    ax, size = style.axes(ax), 4.0 if n_steps <= 48 else 2.0
    for number, (kind, rows) in enumerate(kinds):
        at = rows["step"].to_numpy() + 0.6 * ((number + 0.5) / len(kinds) - 0.5)
        rate, low, high = (100 * rows[column].to_numpy() for column in ("rate", "low", "high"))
        look: Look = {"color": style.SERIES[number], "markersize": size, "linewidth": size / 5}
        label = str(kind).replace("_", " ")
        ax.errorbar(at, rate, (rate - low, high - rate), fmt=_MARKERS[number], label=label, **look)
        if (above := rows["above_epsilon"].to_numpy()).any():
            ring: Look = {"markersize": 2.5 * size, "markerfacecolor": "none", "color": style.WINE}
            ax.plot(at[above], rate[above], "o", label="significantly above ε", **ring)
    if not kinds:
        ax.text(0.5, 0.3, "No sample breaks a limit", transform=ax.transAxes, ha="center", color=style.GREY)
    ax.axhline(100 * sampled.epsilon, label=f"ε = {100 * sampled.epsilon:g}%", **style.LIMIT)
    top = 100 * max(1.4 * sampled.epsilon, 1.08 * worst["high"].to_numpy().max(initial=0))
    ax.set_ylim(-0.02 * top, top)
    number_steps(ax, n_steps, "Step")
    style.value_axis(ax, f"Violation rate (% of {sampled.samples:,} samples)")
    style.legend(ax)
    return ax

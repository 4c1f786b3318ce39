"""The schedule by step: who supplies the demand, which units are online, and how full storage is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from pp_inertia.analysis.comparison import Comparison
from pp_inertia.analysis.solved import Run, run_of
from pp_inertia.core.arrays import Floats
from pp_inertia.core.resources import Elements
from pp_inertia.core.threads import in_turn
from pp_inertia.plotting import style
from pp_inertia.plotting.style import Look, as_written, drawable, step_axis
from pp_inertia.plotting.subjects import is_several, runs_of

_MOST_NAMED, _NOISE = 6, 1e-6
_POINTS_A_NAME = 6.0  # the least height in which a row's name can be read
_POINTS_IF_NARROW = 8.5  # since such a figure is likely to be shown on a phone
_UNIT_COLOURS = (style.INDIGO, style.CYAN, style.ROSE, style.OLIVE, style.WINE)
_SUNNY_COLOURS, _PLANT_COLOURS = (style.SAND, "#F2EABB"), (style.TEAL, style.GREEN)
_MOST_WITH_IDLE = 30  # units


@dataclass(frozen=True, eq=False)
class Layer:
    label: str
    colour: str
    values: Floats  # by step


@in_turn
def dispatch(subject: Any, ax: Axes | None = None) -> Axes:
    """Output by source against demand, over all islands. Charging, exports and losses lie below zero.

    Demand includes what the loads that bid take.

    Args:
        subject: A solved net or its `Result`. For a `Comparison`, the change in each source is drawn.
        ax: The axes to draw on, which are returned. By default those of a new figure.

    Example:
        >>> ppi.plotting.dispatch(net).figure.savefig("dispatch.png")
    """
    if isinstance(subject, Comparison):
        return _change_in_dispatch(subject, ax)
    run = run_of(subject)
    case, layers = run.case, _supply([(run, 1)])
    supply = np.sum([layer.values.clip(0) for layer in layers], axis=0)
    curtailed = run.amounts["curtailed_mwh"].sum(axis=1) / case.step_h
    divisor, unit = style.prefixed(supply.max(), "MW")
    ax, edges = style.axes(ax), style.edges(case.n_steps)
    stack(ax, layers, divisor)
    if curtailed.max() > _NOISE * supply.max():
        look: Look = {"hatch": "////", "edgecolor": style.GREY, "facecolor": "none", "linewidth": 0}
        top = (supply + curtailed) / divisor
        ax.stairs(top, edges, baseline=supply / divisor, fill=True, label="curtailed", **look)
    demand = case.demand_mw.sum(axis=1) / divisor
    if (bids := -_power_mw(run, "loads").sum(axis=1)).any():
        ax.stairs(demand, edges, baseline=None, color=style.INK, linestyle=":", label="fixed demand")
        demand = demand + bids / divisor
    ax.stairs(demand, edges, baseline=None, color=style.INK, linewidth=1.6, label="demand")
    ax.use_sticky_edges = ax.dataLim.y0 >= 0
    step_axis(ax, run)
    style.value_axis(ax, f"Power ({unit})")
    style.legend(ax, reverse=True)
    return ax


def _change_in_dispatch(comparison: Comparison, ax: Axes | None) -> Axes:
    finest = comparison.finest
    layers = _supply([(comparison.after, 1), (comparison.before, -1)])
    largest = max(np.abs(layer.values).max() for layer in layers)
    ax, (divisor, unit) = style.axes(ax), style.prefixed(largest, "MW")
    step_axis(ax, finest)
    style.value_axis(ax, f"Change in output ({unit})")
    if largest <= _NOISE * finest.case.base_mw:
        return style.note(ax, "No kind of source changes its output")
    stack(ax, layers, divisor)
    ax.use_sticky_edges = False
    ax.axhline(0, color=style.INK, linewidth=0.8)
    style.legend(ax, reverse=True)
    return ax


def _power_mw(run: Run, group: str) -> Floats:
    return run.amounts["energy_mwh"][:, run.case.span(group)] / run.case.step_h


def _supply(signed: Sequence[tuple[Run, int]]) -> list[Layer]:
    """The sum of some runs, each with its sign, in the shortest of their steps.

    Units get a layer each if there are few, else one for each `type`; the cheapest come first.
    """
    runs = [run for run, _ in signed]
    n_steps, few = (
        max(run.case.n_steps for run in runs),
        all(len(run.case.units) <= len(_UNIT_COLOURS) for run in runs),
    )

    def joined(read: Callable[[Run], Floats]) -> Floats:
        return np.hstack(
            [sign * read(run).repeat(n_steps // run.case.n_steps, axis=0) for run, sign in signed]
        )

    def total(read: Callable[[Run], Floats]) -> Floats:
        return joined(read).sum(axis=1)

    labels = [
        np.array(unit_names(run) if few else _types(run, run.case.units, "units"), object)[merit_order(run)]
        for run in runs
    ]
    of_units = joined(lambda run: _power_mw(run, "units")[:, merit_order(run)])
    return [
        *_grouped(np.concatenate(labels), of_units, _UNIT_COLOURS, "other units"),
        Layer("fixed injections", style.GREY, total(lambda run: _power_mw(run, "injections"))),
        *plant_layers(runs, joined(lambda run: _power_mw(run, "renewables"))),
        Layer("storage", style.PURPLE, total(lambda run: _power_mw(run, "storage"))),
        Layer("losses", style.PALE, total(lambda run: np.c_[_power_mw(run, "terminals"), -run.losses_mw])),
        Layer("unserved load", style.INK, total(lambda run: run.schedule.unserved_mw)),
        Layer("surplus", style.INK, total(lambda run: -run.schedule.excess_mw)),
    ]


@in_turn
def curtailment(subject: Any, ax: Axes | None = None) -> Axes:
    """What renewables could have produced and did not, by `type`. Several runs get a line each.

    Args:
        subject: A solved net or its `Result`, a `Study`, a `Comparison`, or a dict of runs by label.
        ax: The axes to draw on, which are returned. By default those of a new figure.
    """
    runs = runs_of(subject)
    curtailed = [
        run.amounts["curtailed_mwh"][:, run.case.span("renewables")] / run.case.step_h
        for run in runs.values()
    ]
    largest = max(power.sum(axis=1).max() for power in curtailed)
    ax, (divisor, unit) = style.axes(ax, style.with_room_for(len(runs))), style.prefixed(largest, "MW")
    step_axis(ax, *runs.values())
    style.value_axis(ax, f"Curtailed power ({unit})")
    if largest <= _NOISE * min(run.case.base_mw for run in runs.values()):
        return style.note(ax, "Nothing is curtailed")
    if is_several(subject):
        for number, (label, power) in enumerate(zip(style.case_labels(runs), curtailed, strict=True)):
            look: Look = style.line_style(number) | {"linewidth": 1.8, "label": label, "baseline": None}
            ax.stairs(power.sum(axis=1) / divisor, style.edges(len(power)), **look)
    else:
        stack(ax, plant_layers(list(runs.values()), curtailed[0]), divisor)
    style.legend(ax, reverse=not is_several(subject))
    return ax


@in_turn
def storage(subject: Any, ax: Axes | None = None) -> Axes:
    """The state of charge from the start to the end of each step. A large fleet gets its total and range.

    Args:
        subject: A solved net, or its `Result`.
        ax: The axes to draw on, which are returned. By default those of a new figure.
    """
    run = run_of(subject)
    batteries, edges = run.case.storage, style.edges(run.case.n_steps)
    ax = style.axes(ax, (8.5, 3.2))
    step_axis(ax, run)
    style.value_axis(ax, "State of charge (%)")
    capacity = run.case.by_step(batteries.e_max).max(axis=0)
    sized = np.flatnonzero(capacity > 0)
    if not len(sized):
        return style.note(ax, "No storage is scheduled")
    first = np.where(batteries.cyclic, run.schedule.energy_mwh[-1], batteries.e_initial)
    energy = np.vstack([first, run.schedule.energy_mwh])[:, sized]
    percent = 100 * energy / capacity[sized]
    if len(sized) <= _MOST_NAMED:
        names = run.texts(batteries, "name")
        for number, position in enumerate(sized.tolist()):
            label = drawable(names[position], batteries.label(position))
            ax.plot(edges, percent[:, number], label=label, **style.line_style(number))
    else:
        low, high = percent.min(axis=1), percent.max(axis=1)
        ax.fill_between(edges, low, high, color=style.PURPLE, alpha=0.2, lw=0, label="emptiest to fullest")
        label = f"all {len(sized)} ({capacity.sum():,.0f} MWh)"
        ax.plot(
            edges, 100 * energy.sum(axis=1) / capacity.sum(), color=style.PURPLE, linewidth=2, label=label
        )
    ax.set_ylim(0, 103)
    style.legend(ax)
    return ax


@in_turn
def commitment(subject: Any, ax: Axes | None = None) -> Axes:
    """Each unit's output as a share of its rating, the cheapest on top, under the number of units online.

    Returns the axes of the heat map; the count is ``ax.child_axes[0]``. Where the rows are too thin for
    every name, only some are named. Of more than 30 units, those that never turn are left out.

    Args:
        subject: A solved net, or its `Result`.
        ax: The axes to draw on, which are returned. By default those of a new figure.
    """
    run = run_of(subject)
    units, order, condensing = run.case.units, shown_units(run), run.schedule.condensing
    ax = style.axes(ax, (8.5, height_for(len(order))))
    ax.grid(False)
    step_axis(ax, run)
    idle = len(units) - len(order)
    ax.set_ylabel("Cheapest unit on top" + f"\n({idle} more stay offline)" * bool(idle))
    if not len(order):
        return style.note(ax, "No unit is online" if idle else "The net has no units")
    rating = np.where(np.isfinite(units.p_max), units.p_max, units.rating_mw).max(axis=0)
    percent = 100 * np.abs(run.schedule.p_mw) / np.where(rating > 0, rating, np.inf)
    shown = np.ma.masked_array(percent, ~run.schedule.on).T[order]
    colours = mpl.colormaps[f"{style.SCALE}_r"].with_extremes(bad="white")
    image = ax.imshow(
        shown, colours, vmin=0, vmax=100, aspect="auto", interpolation="nearest", origin="upper"
    )
    if condensing.any():
        turning = np.ma.masked_array(condensing, ~condensing).T[order]
        ax.imshow(
            turning, ListedColormap([style.ROSE]), aspect="auto", interpolation="nearest", origin="upper"
        )
        ax.fill([], [], color=style.ROSE, label="turns as a condenser")
        style.legend(ax, below=True)
    style.keep_room(ax, right_in=0.7, top_in=0.6)
    inches = _height_in(ax)
    _name_rows(ax, np.array(unit_names(run))[order], 72 * inches)
    corner = ScaledTranslation(0, 1, ax.transAxes)  # type: ignore[arg-type]
    from_top = ax.figure.dpi_scale_trans + corner  # in inches
    above = blended_transform_factory(ax.transAxes, from_top)
    _count(ax.inset_axes((0, 0.14, 1, 0.65), transform=above, sharex=ax), run)
    length = min(2.4 / inches, 1)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 1 - length, 0.025, length)))
    bar.set_label("Output (% of rating)\nwhite: offline")
    return ax


def shown_units(run: Run) -> np.ndarray:
    order, turns = merit_order(run), run.schedule.on | run.schedule.condensing
    return order[turns[:, order].any(axis=0)] if len(order) > _MOST_WITH_IDLE else order


def height_for(n_units: int) -> float:
    """The height of a figure, in inches, in which up to 160 units all have their names."""
    return float(np.clip(1.8 + 0.14 * n_units, 3.6, 16))


def _height_in(ax: Axes) -> float:
    """That of the heat map. A layout engine will give it the whole cell, less the strip and the labels."""
    cell = ax.get_subplotspec()
    if cell is None or ax.figure.get_layout_engine() is None:
        return ax.bbox.height / ax.figure.dpi
    whole = ax.figure.bbox.height / ax.figure.dpi * len(cell.rowspan) / cell.get_gridspec().nrows
    return max(whole - 1.5, whole / 2)


def _name_rows(ax: Axes, names: np.ndarray, points: float) -> None:
    every = math.ceil(len(names) * (_POINTS_IF_NARROW if style.is_narrow(ax) else _POINTS_A_NAME) / points)
    size = min(9, every * points / len(names))
    ax.set_yticks(range(0, len(names), every), names[::every], fontsize=size)
    ax.tick_params(axis="y", length=2)
    as_written(*ax.get_yticklabels())


def _count(ax: Axes, run: Run) -> None:
    online = run.schedule.on.sum(axis=1)
    style.axes(ax).stairs(online, style.edges(len(online)), fill=True, color=style.CYAN)
    ax.set_ylim(0, 1.1 * max(online.max(), 1))
    ax.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    ax.tick_params(labelbottom=False)
    ax.set_ylabel("Units\nonline")


def unit_names(run: Run) -> list[str]:
    units = run.case.units
    return [drawable(name, units.label(k)) for k, name in enumerate(run.texts(units, "name"))]


def merit_order(run: Run) -> np.ndarray:
    """The units' positions, by rising marginal cost at half their rating, as a mean over the steps."""
    units = run.case.units
    half = units.rating_mw.max(axis=0) / 2
    rises = [sum(rise for at, rise in kinks if at < mw) for kinks, mw in zip(units.kinks, half, strict=True)]
    marginal = run.case.by_step(units.cost_b + 2 * units.cost_a * half).mean(axis=0) + np.array(rises)
    return np.argsort(np.where(units.p_max.max(axis=0) > 0, marginal, np.inf), kind="stable")


def plant_layers(runs: Sequence[Run], values: Floats) -> list[Layer]:
    """A layer for each `type` of renewable; the sunny ones are yellow."""
    labels = np.array(
        [text for run in runs for text in _types(run, run.case.renewables, "renewables")], object
    )
    sunny = np.array([any(word in label.lower() for word in ("pv", "solar")) for label in labels], bool)
    return [
        *_grouped(labels[sunny], values[:, sunny], _SUNNY_COLOURS, "other solar"),
        *_grouped(labels[~sunny], values[:, ~sunny], _PLANT_COLOURS, "other renewables"),
    ]


def _types(run: Run, who: Elements, plural: str) -> list[str]:
    given = zip(run.texts(who, "type"), who.et.tolist(), strict=True)
    types = [drawable(text, "external grid" if et == "ext_grid" else "") for text, et in given]
    return [text or ("other " if set(types) - {"", "external grid"} else "") + plural for text in types]


def _grouped(labels: np.ndarray, values: Floats, colours: Sequence[str], rest: str) -> list[Layer]:
    """Where the colours run out, the smallest groups become one."""
    sums = pd.DataFrame(values.T).groupby(labels, sort=False).sum()
    if len(sums) > len(colours):
        kept = sums.abs().sum(axis=1).drop(rest, errors="ignore").nlargest(len(colours) - 1).index
        small = ~sums.index.isin(kept)
        sums = pd.concat([sums[~small], sums[small].sum().to_frame(rest).T])
    return [Layer(str(name), colours[k], row.to_numpy()) for k, (name, row) in enumerate(sums.iterrows())]


def stack(ax: Axes, layers: Sequence[Layer], divisor: float) -> None:
    """Pile what is positive up from zero and what is negative down from it. Leave out what is nothing."""
    edges, labelled = style.edges(len(layers[0].values)), set()
    noise = _NOISE * max(np.abs(layer.values).max() for layer in layers) / divisor
    for sign in (1, -1):
        base = np.zeros(len(edges) - 1)
        for number, layer in enumerate(layers):
            part = sign * np.maximum(sign * layer.values, 0) / divisor
            if np.abs(part).max() > max(noise, 1e-9):
                label = "_again" if number in labelled else layer.label
                look: Look = {"facecolor": layer.colour, "linewidth": 0, "label": label}
                ax.stairs(base + part, edges, baseline=base, fill=True, **look).sticky_edges.y[:] = [0]
                labelled.add(number)
                base = base + part

"""Inertia against its requirement."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pp_inertia.core.threads import in_turn
from pp_inertia.plotting import style
from pp_inertia.plotting.sources import Layer, plant_layers, stack
from pp_inertia.plotting.style import Look
from pp_inertia.plotting.subjects import Run, is_several, run_of, runs_of
from pp_inertia.plotting.time_axis import step_axis


@in_turn
def inertia(subject: Any, ax: Axes | None = None, *, compare: Any = None, island: int | None = None) -> Axes:
    """Firm inertia by source against the requirement. A study, or a dict of runs, gets a line for each.

    Args:
        compare: Another run, or a dict of them by label, drawn as lines over the sources.
        island: By default that with the most demand.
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
        *plant_layers(run, given[:, case.span("renewables")]),
        Layer("storage", style.PURPLE, given[:, case.span("storage")].sum(axis=1)),
        Layer("added resources", style.ROSE, given[:, case.span("injections")].sum(axis=1)),
    ]


def _shortfall(ax: Axes, run: Run, island: int, divisor: float, label: str) -> None:
    short = run.broken["inertia"][:, island]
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

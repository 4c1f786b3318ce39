"""A map of energy prices and congestion."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.threads import in_turn
from pp_inertia.plotting import style
from pp_inertia.plotting.lettering import drawable
from pp_inertia.plotting.positions import node_positions
from pp_inertia.plotting.price_chart import node_prices
from pp_inertia.plotting.style import Look
from pp_inertia.plotting.subjects import Run, run_of

_FULL = 1 - 1e-4


@in_turn
def grid_map(
    subject: Any, ax: Axes | None = None, *, step: int | None = None, scheme: str | None = None
) -> Axes:
    """Buses coloured by their energy price, and branches as thick as they are loaded.

    A net without coordinates is laid out by its connections, and one without prices shows only congestion.

    Args:
        step: By default that in which prices differ most between buses, then that with most congestion.
        scheme: By default the first that was priced.
    """
    run = run_of(subject)
    grid, links = run.case.grid, run.case.links
    scheme = run.scheme(scheme) if run.schemes or scheme is not None else None
    price = np.zeros(run.case.demand_mw.shape) if scheme is None else node_prices(run, scheme)
    nodes = np.unique(grid.bus_node)
    loading, full = branch_loading(run)
    if step is None:
        step = int(np.lexsort((-full.sum(axis=1), -np.ptp(price[:, nodes], axis=1).round(4)))[0])
    step = run.step(step)
    places, surveyed = node_positions(run)
    ax = style.axes(ax, (8.5, 6))
    ends = places[np.c_[np.r_[grid.from_node, links.from_node], np.r_[grid.to_node, links.to_node]]]
    _branches(ax, ends, loading[step], full[step], np.arange(len(ends)) >= len(grid.et))
    x, y = places[nodes].T
    look: Look = {"s": np.clip(5000 / len(nodes), 5, 160), "zorder": 3, "linewidths": 0.4}
    if scheme is None:
        ax.scatter(x, y, color=style.CYAN, edgecolors=style.INK, **look)
    else:
        shown = price[step, nodes]
        pad = 0.5 if np.ptp(shown) < 0.01 else 0  # rounding must not be stretched over the whole scale
        scale: Look = {"cmap": style.SCALE, "vmin": shown.min() - pad, "vmax": shown.max() + pad}
        dots = ax.scatter(x, y, c=shown, edgecolors=style.INK, **scale, **look)
        style.keep_room(ax, right_in=0.5)
        bar = ax.figure.colorbar(dots, cax=ax.inset_axes((1.02, 0.15, 0.025, 0.7)))
        unit = f"{drawable(run.currency, 'money')}/MWh"
        style.value_axis(bar.ax, f"Energy price under {style.scheme_label(scheme)} ({unit})")
    count = int(full[step].sum())
    title = f"{count or 'No'} branch{'es' * (count > 1)} at the limit {run.when(step)}"
    style.title(ax, title + " (schematic layout)" * (not surveyed))
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.06)
    ax.set_axis_off()
    style.legend(ax, below=True)
    return ax


def branch_loading(run: Run) -> tuple[Floats, Bools]:
    """Loading in per cent and whether it is at the limit, as (steps, branches and then links)."""
    grid, links = run.case.grid, run.case.links
    keys = [*zip(grid.et, grid.element, strict=True), *(("dcline", link) for link in links.element)]
    if not keys:
        return np.zeros((run.case.n_steps, 0)), np.zeros((run.case.n_steps, 0), dtype=bool)
    table = run.table("branch").pivot(index="step", columns=["et", "element"], values="loading_percent")
    loading = np.nan_to_num(table.reindex(columns=keys).to_numpy(float))
    allowed = 100 * grid.limit_mw / np.where(grid.rating_mw > 0, grid.rating_mw, np.nan)
    return loading, loading >= _FULL * np.r_[allowed, np.full(len(links), 100.0)]


def _branches(ax: Axes, ends: Floats, loading: Floats, full: Bools, direct: Bools) -> None:
    kinds = (
        ("branch, thicker if loaded", ~full & ~direct, "#AAAAAA", "-"),
        ("HVDC link", ~full & direct, style.GREY, ":"),
        ("at its limit", full & ~direct, style.WINE, "-"),
        ("HVDC link at its limit", full & direct, style.WINE, ":"),
    )
    for label, chosen, colour, dashes in kinds:
        if chosen.any():
            widths = np.where(full, 4, 0.6 + 2 * loading.clip(0, 100) / 100)[chosen]
            lines = LineCollection(list(ends[chosen]), colors=colour, linewidths=widths, linestyles=dashes)
            ax.add_collection(lines).set_label(label)

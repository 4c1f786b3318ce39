"""The grid: a map of prices and congestion, the most loaded branches, and fault levels."""

import itertools
import json
import math
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from pp_inertia.analysis.solved import Run, run_of
from pp_inertia.core.arrays import Bools, Floats, side_by_side
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.core.threads import in_turn
from pp_inertia.plotting import style
from pp_inertia.plotting.style import Look, as_written, drawable

BUS_PRICES = {  # each product's column of res_iauc_lmp, and what it is a price for
    "energy": ("price_eur_per_mwh", "MWh"),
    "inertia": ("inertia_eur_per_mws_h", "MW·s/h"),
    "fault_level": ("fault_level_eur_per_mva_h", "MVA/h"),
    "reserve": ("reserve_eur_per_h", "h"),
}
_FULL, _NOISE, _MOST_BRANCHES = 1 - 1e-4, 1e-4, 8
_MOST_SPRUNG = 400  # nodes; a larger grid gets the faster spectral layout


@in_turn
def grid_map(
    subject: Any,
    ax: Axes | None = None,
    *,
    step: int | None = None,
    scheme: str | None = None,
    product: str = "energy",
) -> Axes:
    """Buses coloured by their price, and branches as thick as they are loaded.

    A net without coordinates is laid out by its connections, and one without prices shows only congestion.

    Args:
        subject: A solved net, or its `Result`.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        step: By default that in which prices differ most between buses, then that with most congestion.
        scheme: By default the first that was priced.
        product: Whose price is shown: "energy", "inertia", "fault_level" or "reserve".

    Example:
        >>> ppi.plotting.grid_map(net, step=18, product="inertia")
    """
    if product not in list(BUS_PRICES):
        raise InputError(f"product is {product!r}, expected one of {', '.join(BUS_PRICES)}")
    run, (column, per) = run_of(subject), BUS_PRICES[product]
    grid, links = run.case.grid, run.case.links
    scheme = run.scheme(scheme) if run.schemes or scheme is not None or product != "energy" else None
    price = np.zeros(run.case.demand_mw.shape) if scheme is None else run.node_prices(scheme, column)
    nodes = np.unique(grid.bus_node)
    percent, full = _branch_loading(run)
    if step is None:
        spread = np.ptp(price[:, nodes], axis=1) / (np.abs(price).max() or 1)
        step = int(np.lexsort((-price.max(axis=1), -full.sum(axis=1), -spread.round(6)))[0])
    step = run.step(step)
    places, surveyed = node_positions(run)
    ax = style.axes(ax, (8.5, 6))
    ends = places[np.c_[np.r_[grid.from_node, links.from_node], np.r_[grid.to_node, links.to_node]]]
    _branches(ax, ends, percent[step], full[step], np.arange(len(ends)) >= len(grid.et))
    x, y = places[nodes].T
    look: Look = {"s": np.clip(5000 / len(nodes), 5, 160), "zorder": 3, "linewidths": 0.4}
    if scheme is None:
        ax.scatter(x, y, color=style.CYAN, edgecolors=style.INK, **look)
    else:
        shown = price[step, nodes]
        level = max(np.abs(shown).max(), _NOISE * run.case.base_price)
        pad = 0.05 * level if np.ptp(shown) < 1e-4 * level else 0  # rounding must not fill the whole scale
        scale: Look = {"cmap": style.SCALE, "vmin": shown.min() - pad, "vmax": shown.max() + pad}
        dots = ax.scatter(x, y, c=shown, edgecolors=style.INK, **scale, **look)
        style.keep_room(ax, right_in=0.5)
        bar = ax.figure.colorbar(dots, cax=ax.inset_axes((1.02, 0.15, 0.025, 0.7)))
        unit = f"{drawable(run.currency, 'money')}/{per}"
        name = product.capitalize().replace("_", " ")
        style.value_axis(bar.ax, f"{name} price under {style.scheme_label(scheme)} ({unit})")
    count = int(full[step].sum())
    title = f"{count or 'No'} branch{'es' * (count > 1)} at the limit {run.when(step)}"
    title = title if product == "energy" else f"Prices {run.when(step)}"
    style.title(ax, title + " (schematic layout)" * (not surveyed))
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.06)
    ax.set_axis_off()
    style.legend(ax, below=True)
    return ax


@in_turn
def loading(subject: Any, ax: Axes | None = None) -> Axes:
    """The most loaded branches: their highest loading as scheduled, and after the worst outage of another.

    Args:
        subject: A solved net, or its `Result`.
        ax: The axes to draw on, which are returned. By default those of a new figure.
    """
    rows = run_of(subject).branches.head(_MOST_BRANCHES)
    ax, places = style.axes(ax), np.arange(len(rows))
    ax.set_xlabel("Highest loading (% of rating)")
    if rows.empty:
        return style.note(ax, "No branch has a rating")
    ax.barh(places, rows["nminus1_loading_percent"], 0.7, color=style.ROSE, label="after an outage")
    ax.barh(places, rows["loading_percent"], 0.4, color=style.INDIGO, label="as scheduled")
    ax.axvline(100, label="rating", **style.LIMIT)
    keys = zip(rows["name"], rows["et"], rows["element"], strict=True)
    ax.set_yticks(places, [drawable(name, f"{et} {element}", 16) for name, et, element in keys])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.grid(False)
    as_written(*ax.get_yticklabels())
    style.legend(ax)
    return ax


@in_turn
def strength(subject: Any, ax: Axes | None = None, *, bus: int | None = None) -> Axes:
    """The fault level at a bus in each step, against what is needed there.

    Args:
        subject: A solved net, or its `Result`.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        bus: An index in `net.bus`. By default the bus that comes nearest to its need, or misses it most.
    """
    run = run_of(subject)
    table, weakest = run.table("strength"), weakest_steps(run)["bus"].tolist()
    if bus is not None and (isinstance(bus, bool) or bus not in weakest):
        raise InputError(
            f"bus is {bus!r}, but those that need a fault level are {listing(weakest) or 'none'}"
        )
    ax = style.axes(ax)
    style.step_axis(ax, run)
    style.value_axis(ax, "Fault level (MVA)")
    if not weakest:
        return style.note(ax, "No bus needs a fault level")
    bus = weakest[0] if bus is None else bus
    rows = table[table["bus"] == bus].set_index("step").reindex(range(run.case.n_steps))
    level, edges = rows["fault_level_mva"].replace(np.inf, np.nan), style.edges(run.case.n_steps)
    ax.stairs(level, edges, baseline=None, color=style.INDIGO, linewidth=2, label="fault level")
    ax.stairs(rows["required_mva"], edges, baseline=None, label="needed", **style.LIMIT)
    ax.set_ylim(0, 1.08 * ax.dataLim.y1 or 1)
    style.title(ax, drawable(run.loss_name(f"bus {bus}"), f"bus {bus}", 48))
    style.legend(ax)
    return ax


def weakest_steps(run: Run) -> pd.DataFrame:
    """Each bus's row of `res_iauc_strength` with the least to spare, the weakest bus first."""
    table = run.table("strength")
    share = table["fault_level_mva"] / table["required_mva"].where(table["required_mva"] > 0)
    return table.loc[share.sort_values(kind="stable").index].drop_duplicates("bus")


def _branch_loading(run: Run) -> tuple[Floats, Bools]:
    """Loading in per cent and whether it is at the limit, as (steps, branches and then links)."""
    grid, links = run.case.grid, run.case.links
    keys = [*zip(grid.et, grid.element, strict=True), *(("dcline", link) for link in links.element)]
    if not keys:
        return np.zeros((run.case.n_steps, 0)), np.zeros((run.case.n_steps, 0), dtype=bool)
    table = run.table("branch").pivot(index="step", columns=["et", "element"], values="loading_percent")
    percent = np.nan_to_num(table.reindex(columns=keys).to_numpy(float))
    allowed = 100 * grid.limit_mw / np.where(grid.rating_mw > 0, grid.rating_mw, np.nan)
    return percent, percent >= _FULL * side_by_side([allowed, np.full(len(links), 100.0)])


def _branches(ax: Axes, ends: Floats, percent: Floats, full: Bools, direct: Bools) -> None:
    kinds = (
        ("branch, thicker if loaded", ~full & ~direct, "#AAAAAA", "-"),
        ("HVDC link", ~full & direct, style.GREY, ":"),
        ("at its limit", full & ~direct, style.WINE, "-"),
        ("HVDC link at its limit", full & direct, style.WINE, ":"),
    )
    for label, chosen, colour, dashes in kinds:
        if chosen.any():
            widths = np.where(full, 4, 0.6 + 2 * percent.clip(0, 100) / 100)[chosen]
            lines = LineCollection(list(ends[chosen]), colors=colour, linewidths=widths, linestyles=dashes)
            ax.add_collection(lines).set_label(label)


def node_positions(run: Run) -> tuple[Floats, bool]:
    """(nodes, 2), and whether they come from the buses' `geo`. A node without lies among its neighbours."""
    grid, links = run.case.grid, run.case.links
    graph = nx.empty_graph(grid.n_nodes)
    for branches in (grid, links):
        graph.add_edges_from(zip(branches.from_node.tolist(), branches.to_node.tolist(), strict=True))
    places = np.full((grid.n_nodes, 2), np.nan)
    if "geo" in run.net.bus:
        given = np.array([_point(cell) for cell in run.net.bus["geo"].loc[grid.bus]])
        known = np.isfinite(given).all(axis=1)
        places[grid.bus_node[known]] = given[known]
    placed = np.flatnonzero(~np.isnan(places[:, 0]))
    if 2 * len(placed) >= grid.n_nodes and (extent := np.ptp(places[placed], axis=0).max()) > 0:
        for node in itertools.chain.from_iterable(list(nx.bfs_layers(graph, placed.tolist()))[1:]):
            aside = 0.02 * extent * np.array([math.cos(node), math.sin(node)])
            places[node] = np.nanmean(places[list(graph[node])], axis=0) + aside
        if not np.isnan(places).any():
            return places, True
    return _laid_out(graph), False


def _point(cell: Any) -> tuple[float, float]:
    try:
        x, y = (json.loads(cell) if isinstance(cell, str) else cell)["coordinates"][:2]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError, IndexError):
        return math.nan, math.nan


def _laid_out(graph: nx.Graph) -> Floats:
    """Islands are chained together for the layout, which would otherwise fling them apart."""
    graph.add_edges_from(list(itertools.pairwise(min(part) for part in nx.connected_components(graph))))
    layout = nx.kamada_kawai_layout if len(graph) <= _MOST_SPRUNG else nx.spectral_layout
    found = layout(graph)
    return np.array([found[node] for node in range(len(graph))])

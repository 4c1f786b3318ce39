"""Where the nodes of the grid lie on a map."""

import itertools
import json
import math
from typing import Any

import networkx as nx
import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.plotting.subjects import Run

_MOST_SPRUNG = 400  # nodes; a larger grid gets the faster spectral layout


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

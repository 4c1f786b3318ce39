"""Buses and branches as the `Grid` of a case: checked, rated and split into islands."""

from math import sqrt

import networkx as nx
import numpy as np
import pandas as pd

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.dc_model import SWITCHED, DcModel, build_dc_model
from pp_inertia.converters.inputs.rows import Reading, Rows, terminals
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.case import Grid
from pp_inertia.core.columns import BRANCH_TABLES, columns_of
from pp_inertia.core.errors import InputError

_NOT_ZERO = {
    "line": ("x_ohm_per_km", "length_km"),
    "trafo": ("vk_percent",),
    "trafo3w": ("vk_hv_percent", "vk_mv_percent", "vk_lv_percent"),
    "impedance": ("xft_pu",),
}
_ZERO_REACTANCE = "a reactance other than zero (join buses with a closed switch instead)"


def read_branches(reading: Reading) -> dict[str, Rows]:
    """The checked rows of each branch table, with the switches that matter."""
    branches = {et: reading.rows(et) for et in BRANCH_TABLES}
    Rows(reading, "bus", np.arange(len(reading.net.bus))).number("vn_kv")
    reading.rows("bus")
    for et, rows in branches.items():
        values = {name: rows.number(name) for name in columns_of(et)}
        for name in _NOT_ZERO.get(et, ()):
            rows.refuse(values[name] == 0, name, values[name], _ZERO_REACTANCE)
            if name.startswith("vk"):
                real = name.replace("vk", "vkr")
                no_reactance = (np.abs(values[real]) >= np.abs(values[name])) & (values[name] != 0)
                rows.refuse(no_reactance, real, values[real], f"less than {name} ({{}})", values[name])
    return {**branches, "switch": _switches(branches)}


def _switches(branches: dict[str, Rows]) -> Rows:
    """Closed ones between live buses, and open ones at the end of a branch in service."""
    rows = branches["switch"]
    net, codes, closed = rows.reading.net, rows.text("et"), rows.flag("closed")
    rows.refuse(~np.isin(codes, list(SWITCHED)), "et", codes, "'b', 'l', 't' or 't3'")
    element, bus = numbers_in(rows.table, "element")[rows.positions], rows.bus()
    live, matters = numbers_in(net.bus, "in_service") == 1, np.zeros(len(rows), dtype=bool)
    for code, et in SWITCHED.items():
        acting = (codes == code) & (closed == (et == "bus"))
        if not acting.any():
            continue
        row = net[et].index.get_indexer(element)
        rows.refuse(acting & (row < 0), "element", rows.cells("element"), f"an index that is in net.{et}")
        if et == "bus":
            matters |= acting & (row >= 0) & live[bus] & live[row]
        elif (acting := acting & np.isin(element, branches[et].index)).any():
            ends = [numbers_in(net[et], column)[row] == net.bus.index[bus] for column in terminals(et)]
            rows.refuse(acting & ~np.any(ends, axis=0), "bus", rows.cells("bus"), f"a bus of its {et}")
            matters |= acting
    return rows.where(matters)


def build_grid(reading: Reading, branches: dict[str, Rows], occupied: Ints) -> tuple[Grid, Ints]:
    """The grid of the islands with an `occupied` bus, and the node of each row of ``net.bus`` (or −1)."""
    net = reading.net
    try:
        model = build_dc_model(net, branches)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, UserWarning) as fault:
        raise InputError(f"pandapower cannot build the DC model of this net: {fault!r}") from fault
    table = _branch_table(model, branches)
    x, shift = model.radian_per_mw[table.index], model.shift_radian[table.index]
    for _, row in table[(x == 0) | ~np.isfinite(x + shift)].iterrows():
        reading.problems.add(row["et"], row["element"], None, "no usable reactance", _ZERO_REACTANCE)
    reading.problems.raise_any()
    live = numbers_in(net.bus, "in_service") == 1
    ends, n_nodes = _loosened(model, np.stack([model.from_node, model.to_node])[:, table.index], live)
    island = _islands(n_nodes, ends, model.bus_node, net.bus.index.to_numpy(), occupied)
    node = np.where(island >= 0, np.cumsum(island >= 0) - 1, -1)
    bus_node, kept = node[model.bus_node], island[ends[0]] >= 0
    buses = np.flatnonzero(bus_node >= 0)
    buses = buses[np.argsort(net.bus.index[buses])]
    grid = Grid(
        island=island[island >= 0],
        bus=net.bus.index.to_numpy(dtype=np.int64)[buses],
        bus_node=bus_node[buses],
        et=table["et"].to_numpy(dtype=str)[kept],
        element=table["element"].to_numpy(dtype=np.int64)[kept],
        from_node=node[ends[0, kept]],
        to_node=node[ends[1, kept]],
        susceptance=1 / x[kept],
        shift_mw=-shift[kept] / x[kept],
        limit_mw=table["limit"].to_numpy(dtype=float)[kept],
        rating_mw=table["rating"].to_numpy(dtype=float)[kept],
    )
    return grid, bus_node


def _branch_table(model: DcModel, branches: dict[str, Rows]) -> pd.DataFrame:
    """A row per branch, indexed by its place in the model, with the windings of a trafo3w side by side."""
    parts = []
    for et, (start, stop) in model.spans.items():
        rows = branches[et]
        if et == "switch":
            rows = rows.where((rows.text("et") == "b") & (rows.number("z_ohm") > 0))
        rating = _rating(rows)
        rating = np.where((rating > 0) & np.isfinite(rating), rating, np.nan)
        if "max_loading_percent" in columns_of(et):
            limit = rating * rows.number("max_loading_percent") / 100
            unrated = np.isnan(rating).any(axis=0) & (rows.number("max_loading_percent") > 0)
            rows.note(unrated, "max_loading_percent but no rating, so no limit")
        else:
            limit = rating * (et == "impedance")
        columns = {
            "et": et,
            "element": np.repeat(rows.index, len(rating)),
            "rating": rating.T.ravel(),
            "limit": np.where(limit > 0, limit, np.inf).T.ravel(),
        }
        parts.append(pd.DataFrame(columns, index=np.arange(start, stop).reshape(rating.shape).T.ravel()))
    empty = pd.DataFrame(columns=["et", "element", "rating", "limit"], index=np.zeros(0, dtype=np.int64))
    return pd.concat(parts) if parts else empty


def _rating(rows: Rows) -> Floats:
    """(windings, rows)."""
    if rows.et == "trafo3w":
        return np.array([rows.number(f"sn_{side}_mva") for side in ("hv", "mv", "lv")])
    if rows.et in ("line", "switch"):
        kv = numbers_in(rows.reading.net.bus, "vn_kv")[rows.bus(terminals(rows.et)[0])]
        rating = sqrt(3) * kv * rows.number("max_i_ka" if rows.et == "line" else "in_ka")
    else:
        rating = rows.number("sn_mva")
    if rows.et in ("line", "trafo"):
        rating = rating * rows.number("df") * rows.number("parallel")
    return rating[None, :]


def _loosened(model: DcModel, ends: Ints, live: Bools) -> tuple[Ints, int]:
    """Give each branch end at a dead bus a node of its own, so that nothing flows through that bus."""
    loose = np.isin(ends, model.bus_node[~live])
    ends[loose] = model.n_nodes + np.arange(loose.sum())
    return ends, model.n_nodes + int(loose.sum())


def _islands(n_nodes: int, ends: Ints, bus_node: Ints, bus: Ints, occupied: Ints) -> Ints:
    """Each node's island, in the order of the islands' lowest bus index; −1 where nothing is connected."""
    graph = nx.empty_graph(n_nodes)
    graph.add_edges_from(ends.T.tolist())
    component = np.empty(n_nodes, dtype=np.int64)
    for number, nodes in enumerate(nx.connected_components(graph)):
        component[list(nodes)] = number
    in_order = pd.unique(component[bus_node[np.argsort(bus)]])
    energised = in_order[np.isin(in_order, component[bus_node[occupied]])]
    return pd.Index(energised).get_indexer(component).astype(np.int64)

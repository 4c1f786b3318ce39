"""Buses and branches as the `Grid` of a case: checked, rated and split into islands."""

from math import sqrt

import numpy as np
import pandas as pd

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.dc_model import SWITCHED, DcModel, build_dc_model
from pp_inertia.converters.inputs.islands import find_islands, islands_by_step
from pp_inertia.converters.inputs.rows import Reading, Rows, ever, terminals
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
    table, limit, in_service = _branch_table(model, branches, reading.n_steps)
    x, shift = model.radian_per_mw[table.index], model.shift_radian[table.index]
    for _, row in table[(x == 0) | ~np.isfinite(x + shift)].iterrows():
        reading.problems.add(row["et"], row["element"], None, "no usable reactance", _ZERO_REACTANCE)
    reading.problems.raise_any()
    live = numbers_in(net.bus, "in_service") == 1
    ends, n_nodes = _loosened(model, np.stack([model.from_node, model.to_node])[:, table.index], live)
    in_order = model.bus_node[np.argsort(net.bus.index.to_numpy())]
    island = find_islands(n_nodes, ends, in_order, model.bus_node[occupied])
    node = np.where(island >= 0, np.cumsum(island >= 0) - 1, -1)
    bus_node, kept = node[model.bus_node], island[ends[0]] >= 0
    buses = np.flatnonzero(bus_node >= 0)
    buses = buses[np.argsort(net.bus.index[buses])]
    island, ends, in_service = island[island >= 0], node[ends[:, kept]], in_service[:, kept]
    outages, limit = not in_service.all(), limit[:, kept]
    grid = Grid(
        island=island,
        bus=net.bus.index.to_numpy(dtype=np.int64)[buses],
        bus_node=bus_node[buses],
        et=table["et"].to_numpy(dtype=str)[kept],
        element=table["element"].to_numpy(dtype=np.int64)[kept],
        from_node=ends[0],
        to_node=ends[1],
        susceptance=1 / x[kept],
        shift_mw=-shift[kept] / x[kept],
        limit_mw=limit[0].copy() if (limit == limit[0]).all() else limit,
        rating_mw=table["rating"].to_numpy(dtype=float)[kept],
        in_service=in_service if outages else None,
        island_by_step=islands_by_step(island, ends, bus_node[buses], in_service) if outages else None,
    )
    return grid, bus_node


def _branch_table(
    model: DcModel, branches: dict[str, Rows], n_steps: int
) -> tuple[pd.DataFrame, Floats, Bools]:
    """A row per branch, indexed by its place in the model, with the windings of a trafo3w side by side.

    With it come the branches' limits and whether they are in service, by step.
    """
    parts, limits, serving = [], [np.zeros((n_steps, 0))], [np.zeros((n_steps, 0), dtype=bool)]
    for et, (start, stop) in model.spans.items():
        rows = branches[et]
        if et == "switch":
            rows = rows.where((rows.text("et") == "b") & (rows.number("z_ohm") > 0))
        rating = _rating(rows)
        rating = np.where((rating > 0) & np.isfinite(rating), rating, np.nan)
        percent = np.full((n_steps, len(rows)), 100.0 * (et == "impedance"))
        if "max_loading_percent" in columns_of(et):
            percent = rows.timed("max_loading_percent")
            unrated = np.isnan(rating).any(axis=0) & ever(percent > 0)
            rows.note(unrated, "max_loading_percent but no rating, so no limit")
            zeroed = rows.profiled("max_loading_percent") & ever(percent == 0)
            rows.note(zeroed, "max_loading_percent 0 means no limit; for an outage give in_service a profile")
        limit = rating.T.ravel() * np.repeat(percent, len(rating), axis=1) / 100
        limits.append(np.where(limit > 0, limit, np.inf))
        there = np.ones(percent.shape, dtype=bool) if et == "switch" else rows.in_service()
        serving.append(np.repeat(there, len(rating), axis=1))
        columns = {"et": et, "element": np.repeat(rows.index, len(rating)), "rating": rating.T.ravel()}
        parts.append(pd.DataFrame(columns, index=np.arange(start, stop).reshape(rating.shape).T.ravel()))
    empty = pd.DataFrame(columns=["et", "element", "rating"], index=np.zeros(0, dtype=np.int64))
    return pd.concat(parts) if parts else empty, np.hstack(limits), np.hstack(serving)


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

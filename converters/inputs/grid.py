"""Buses, branches and HVDC links: checked, rated and split into islands."""

from math import sqrt
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.dc_model import SWITCHED, DcModel, build_dc_model
from pp_inertia.converters.inputs.rows import Reading, TableRows, ever, exceeds, terminals, unless_varying
from pp_inertia.converters.inputs.security import security_fields, trip_fields
from pp_inertia.core.arrays import Bools, Floats, Ints, side_by_side
from pp_inertia.core.case import Grid
from pp_inertia.core.columns import BRANCH_TABLES, columns_of
from pp_inertia.core.errors import InputError
from pp_inertia.core.resources import Links

_NOT_ZERO = {
    "line": ("x_ohm_per_km", "length_km"),
    "trafo": ("vk_percent",),
    "trafo3w": ("vk_hv_percent", "vk_mv_percent", "vk_lv_percent"),
    "impedance": ("xft_pu",),
}
_ZERO_REACTANCE = "a reactance other than zero (join buses with a closed switch instead)"


def read_branches(reading: Reading) -> dict[str, TableRows]:
    """The checked rows of each branch table, with the switches that matter."""
    branches = {et: reading.rows(et) for et in BRANCH_TABLES}
    TableRows(reading, "bus", np.arange(len(reading.net.bus))).number("vn_kv")
    reading.rows("bus")
    for et, rows in branches.items():
        values = {name: rows.number(name) for name, spec in columns_of(et).items() if spec.kind != "text"}
        for name in _NOT_ZERO.get(et, ()):
            rows.refuse(values[name] == 0, name, values[name], _ZERO_REACTANCE)
            if name.startswith("vk"):
                real = name.replace("vk", "vkr")
                no_reactance = (np.abs(values[real]) >= np.abs(values[name])) & (values[name] != 0)
                rows.refuse(no_reactance, real, values[real], f"less than {name} ({{}})", values[name])
    return {**branches, "switch": _switches(branches)}


def _switches(branches: dict[str, TableRows]) -> TableRows:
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


def build_grid(
    reading: Reading, branches: dict[str, TableRows], occupied: Ints, *, losses: bool = False
) -> tuple[Grid, Ints]:
    """The grid of the islands with an `occupied` bus, and the node of each row of ``net.bus`` (or −1)."""
    net = reading.net
    try:
        model = build_dc_model(net, branches)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, UserWarning) as fault:
        raise InputError(f"pandapower cannot build the DC model of this net: {fault!r}") from fault
    parts = [_branch_fields(branches[et], model, losses) for et in BRANCH_TABLES]
    fields = {name: side_by_side([part[name] for part in parts]) for name in parts[0]}
    fields["et"] = np.array(fields["et"].tolist(), dtype=str)  # its width is part of the keys of kept folders
    place, in_service = fields.pop("place"), fields.pop("in_service")
    x, shift = model.radian_per_mw[place], model.shift_radian[place]
    for k in np.flatnonzero((x == 0) | ~np.isfinite(x + shift)):
        reading.problems.add(
            str(fields["et"][k]), fields["element"][k], None, "no usable reactance", _ZERO_REACTANCE
        )
    reading.problems.raise_any()
    live = numbers_in(net.bus, "in_service") == 1
    ends, n_nodes = _loosened(model, np.stack([model.from_node, model.to_node])[:, place], live)
    in_order = model.bus_node[np.argsort(net.bus.index.to_numpy())]
    island = find_islands(n_nodes, ends, in_order, model.bus_node[occupied])
    node = np.where(island >= 0, np.cumsum(island >= 0) - 1, -1)
    bus_node, kept = node[model.bus_node], island[ends[0]] >= 0
    buses = np.flatnonzero(bus_node >= 0)
    buses = buses[np.argsort(net.bus.index[buses])]
    island, ends, in_service = island[island >= 0], node[ends[:, kept]], in_service[:, kept]
    outages, fields = not in_service.all(), {name: values[..., kept] for name, values in fields.items()}
    fields.update({name: unless_varying(fields[name]) for name in ("limit_mw", "nminus1_mw")})
    grid = Grid(
        island=island,
        bus=net.bus.index.to_numpy(dtype=np.int64)[buses],
        bus_node=bus_node[buses],
        from_node=ends[0],
        to_node=ends[1],
        susceptance=1 / x[kept],
        shift_mw=-shift[kept] / x[kept],
        **fields,
        in_service=in_service if outages else None,
        island_by_step=islands_by_step(island, ends, bus_node[buses], in_service) if outages else None,
    )
    return grid, bus_node


def _branch_fields(rows: TableRows, model: DcModel, losses: bool) -> dict[str, Any]:
    """The fields of a `Grid` for one table, and each branch's place in the model.

    The windings of a trafo3w stand side by side.
    """
    et, n_steps = rows.et, rows.reading.n_steps
    if et == "switch":
        rows = rows.where((rows.text("et") == "b") & (rows.number("z_ohm") > 0))
        rows.note(np.ones(len(rows), dtype=bool), "its R/X is 2, as in a power flow; rundcopp takes 0.5")
    rating = _rating(rows)
    rating = np.where((rating > 0) & np.isfinite(rating), rating, np.nan)
    place = np.arange(*model.spans.get(et, (0, 0))).reshape(rating.shape)
    trips = trip_fields(rows)
    share, known = trips["trip_share"], columns_of(et)
    rows.note((share > 0) & (share < 1), "a branch trips whole or never, so its trip_share counts as 1")
    overload = "overload_cost_eur_per_mwh"
    by_row = {
        "et": np.full(len(rows), et),
        "element": rows.index,
        "in_service": np.ones((n_steps, len(rows)), dtype=bool) if et == "switch" else rows.in_service(),
        "circuits": np.ones(len(rows), dtype=np.int64),
        "trips": share > 0,
        "trip_group": trips["trip_group"],
        "overload_eur_per_mwh": rows.number(overload) if overload in known else np.full(len(rows), np.nan),
    }
    if "parallel" in known:
        by_row["circuits"] = np.fmax(np.rint(rows.number("parallel")), 1).astype(np.int64)
    normal = _limit(rows, rating, "max_loading_percent", 100.0 * (et == "impedance"))
    return {
        **{name: np.repeat(values, len(rating), axis=-1) for name, values in by_row.items()},
        "place": place.T.ravel(),
        "rating_mw": rating.T.ravel(),
        "limit_mw": np.where(np.isnan(normal), np.inf, normal),
        "nminus1_mw": _limit(rows, rating, "max_loading_percent_nminus1", 0.0),
        "resistance": _resistance(rows, model, place).T.ravel() if losses else np.zeros(place.size),
    }


def _limit(rows: TableRows, rating: Floats, column: str, otherwise: float) -> Floats:
    """(steps, branches) in MW, and NaN where none is set. `otherwise` is for a table without the column."""
    percent = np.full((rows.reading.n_steps, len(rows)), otherwise)
    if column in columns_of(rows.et):
        percent = rows.timed(column)
        rows.note(np.isnan(rating).any(axis=0) & ever(percent > 0), f"{column} but no rating, so no limit")
        if column == "max_loading_percent":
            text = "max_loading_percent 0 means no limit; for an outage give in_service a profile"
            rows.note(rows.profiled(column) & ever(percent == 0), text)
        else:
            rows.note(ever(percent == 0), f"{column} 0 counts as no value")
    limit = rating.T.ravel() * np.repeat(percent, len(rating), axis=1) / 100
    return np.where(limit > 0, limit, np.nan)


def _resistance(rows: TableRows, model: DcModel, place: Ints) -> Floats:
    """(windings, rows). Iron losses alone leave a transformer's series branch a trace of a negative one."""
    resistance = model.resistance[place]
    noise = 1e-4 * np.abs(model.radian_per_mw[place]) * rows.et.startswith("trafo")
    rows.note(ever(resistance < -noise), "a negative resistance counts as none")
    rows.note(ever(np.isnan(resistance)), "no resistance, so no losses")
    return np.fmax(resistance, 0)


def _rating(rows: TableRows) -> Floats:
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


def find_islands(n_nodes: int, ends: Ints, nodes_in_order: Ints, occupied: Ints) -> Ints:
    """Each node's island, numbered as they appear in `nodes_in_order`; −1 if none of it is `occupied`."""
    graph = sparse.coo_array((np.ones(ends.shape[1]), (ends[0], ends[1])), shape=(n_nodes, n_nodes))
    component = connected_components(graph, directed=False)[1]
    in_order = pd.unique(component[nodes_in_order])
    energised = in_order[np.isin(in_order, component[occupied])]
    return pd.Index(energised).get_indexer(component).astype(np.int64)


def islands_by_step(island: Ints, ends: Ints, bus_node: Ints, in_service: Bools) -> Ints | None:
    """(steps, nodes), or None if no outage splits an island. A node that is cut off is an island too."""
    nodes = np.arange(len(island))
    states, state_of = np.unique(in_service, axis=0, return_inverse=True)
    found = np.array([find_islands(len(nodes), ends[:, on], np.r_[bus_node, nodes], nodes) for on in states])
    return None if (found == island).all() else found[state_of.ravel()]


def read_links(rows: TableRows, costs: Costs, plenty_mw: float) -> Links:
    """`plenty_mw` stands in for a limit that is infinite."""
    available, p_min, p_max = rows.in_service(), rows.timed("min_p_mw"), rows.timed("max_p_mw")
    held = ~rows.given("max_p_mw")
    rows.note(held, "no max_p_mw, so held at p_mw")
    rows.note(~held & rows.profiled("p_mw"), "scheduled, so the p_mw profile is not used")
    two_way = ~held & ~rows.given("min_p_mw")
    rows.note(two_way, "no min_p_mw, so it may run both ways, unlike in runopp and rundcopp")
    lossy = ~held & (rows.number("loss_percent") > 0)
    rows.note(
        lossy, "loss_percent is of the power sent, as in a power flow; rundcopp takes it of that received"
    )
    p_min = np.where(np.isnan(p_min), -p_max, p_min)
    p_min[:, held] = p_max[:, held] = rows.where(held).timed("p_mw")
    rows.refuse(exceeds(p_min, p_max) & available, "max_p_mw", p_max, "at least min_p_mw ({})", p_min)
    rows.note(ever(np.isinf(p_min) | np.isinf(p_max)), f"no finite limit, assumed {plenty_mw:.6g} MW")
    p_min, p_max = (np.where(np.isinf(p), np.copysign(plenty_mw, p), p) * available for p in (p_min, p_max))
    return Links(
        element=rows.index,
        **security_fields(rows),
        **costs.fields(rows, p_min, p_max),
        ramp_up_mw_per_h=rows.number("ramp_up_mw_per_h"),
        ramp_down_mw_per_h=rows.number("ramp_down_mw_per_h"),
        from_node=rows.bus("from_bus"),
        to_node=rows.bus("to_bus"),
        available=available,
        p_min=np.minimum(p_min, p_max),
        p_max=p_max,
        loss_share=rows.number("loss_percent") / 100,
        loss_mw=rows.number("loss_mw"),
    )

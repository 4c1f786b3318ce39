"""Splits as data on the net: a row for each in one table, and its key in the rows of its buses.

As with limits, the keys follow their rows when pandapower renumbers, drops or merges buses.
"""

import copy
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import as_numbers, as_texts
from pp_inertia.converters.inputs.grid import find_islands
from pp_inertia.converters.inputs.limit_table import (
    is_in_service,
    limit_names,
    name_cell,
    new_key,
    put_keys,
    with_row,
)
from pp_inertia.converters.inputs.limits import unused_name
from pp_inertia.converters.inputs.rows import Reading, terminals
from pp_inertia.converters.inputs.stored import require_net, stored_table
from pp_inertia.core.arrays import Bools, Ints
from pp_inertia.core.case import Grid
from pp_inertia.core.columns import BRANCH_TABLES
from pp_inertia.core.errors import InputError, warn_user
from pp_inertia.core.option_checks import RULES, allowed, plain_value
from pp_inertia.core.problems import Problems, listing, suggestion
from pp_inertia.core.threads import in_turn
from pp_inertia.core.zones import Split

TABLE, MEMBERS = "iauc_split", "iauc_splits"
LIMITS = ("rocof_max_hz_per_s", "nadir_max_hz", "zenith_max_hz")
_COLUMNS = ("name", *LIMITS, "in_service", "key")
_ACROSS = "buses that an AC branch joins to other buses"


@dataclass(frozen=True)
class StoredSplit:
    """The arguments that `create_split` would take for the net as it is now."""

    name: str
    buses: list[int]
    rocof_max_hz_per_s: float | None
    nadir_max_hz: float | None
    zenith_max_hz: float | None


@in_turn
def create_split(
    net: pandapowerNet,
    name: str,
    buses: Iterable[int],
    rocof_max_hz_per_s: float | None = None,
    nadir_max_hz: float | None = None,
    zenith_max_hz: float | None = None,
) -> None:
    """Store a split: the opening of every AC branch between some buses and the rest of their island.

    Both sides are always judged, and `secure=` enforces their limits. The split is saved with the net, as a
    row of ``net.iauc_split``, whose `in_service` turns it off. One with the same name is replaced.

    Parameters
    ----------
    net
        The pandapower net.
    name
        Names the split in the results and in the diagnosis.
    buses
        The indices of the buses inside it.
    rocof_max_hz_per_s, nadir_max_hz, zenith_max_hz
        The limits after this split. One that is not given is the option's.

    Examples
    --------
    >>> create_split(net, "south", net.bus.index[net.bus.zone == 3], rocof_max_hz_per_s=1.0)
    """
    require_net(net)
    problems, place = Problems(), repr(name)
    if not isinstance(name, str) or not name.strip():
        problems.add("split", None, "name", name, "some text")
    given = dict(zip(LIMITS, (rocof_max_hz_per_s, nadir_max_hz, zenith_max_hz), strict=True))
    limits, inside = _checked_limits(place, given, problems), _inside(net, place, buses, problems)
    problems.raise_any()
    name, members = name.strip(), net.bus.index[inside].tolist()
    key = new_key(name, limits, members)
    row = {"name": name_cell(name)} | {
        column: np.nan if value is None else value for column, value in limits.items()
    }
    table, dropped = with_row(
        stored_table(net, TABLE, _COLUMNS), "split", name, row | {"in_service": True, "key": key}
    )
    put_keys(net.bus, MEMBERS, dropped, key, dict.fromkeys(members, key))
    net[TABLE] = table


@in_turn
def create_splits(net: pandapowerNet, column: str, **limits: float | None) -> list[str]:
    """Store a split for each value in a column of ``net.bus``, and return their names.

    A text is its own name, and a number is named as in "zone 3". `limits` are those of `create_split`.
    """
    if column not in net.bus:
        raise InputError(f"net.bus has no column {column!r}{suggestion(column, map(str, net.bus.columns))}")
    cells, (values, no_number) = as_texts(net.bus[column]), as_numbers(net.bus[column])
    labels = np.where(no_number | (cells == ""), cells, [f"{column} {value:.15g}" for value in values])
    names = sorted(set(labels.tolist()) - {""}, key=lambda name: (0 if no_number.any() else len(name), name))
    joined = [name for name in names if _is_joined(net, labels == name)]
    if not joined:
        raise InputError(
            f"bus, {column}: no AC branch joins buses with different values, so there is no split"
        )
    if apart := [name for name in names if name not in joined]:
        warn_user(f"{listing(apart)}: no AC branch leads to other buses, so there is no split")
    draft = copy.copy(net)
    draft["bus"] = net.bus.copy()
    for name in joined:
        create_split(draft, name, net.bus.index[labels == name], **limits)
    net["bus"][MEMBERS], net[TABLE] = draft.bus[MEMBERS], draft[TABLE]
    return joined


def _checked_limits(place: str, given: Mapping[Any, Any], problems: Problems) -> dict[str, float | None]:
    limits = dict.fromkeys(LIMITS)
    for name in LIMITS:
        value = given[name]
        try:
            unset = pd.api.types.is_scalar(value) and pd.isna(value)
            limits[name] = None if unset else plain_value(RULES[name], value)
        except ValueError as fault:
            problems.add("split", place, name, value, f"{allowed(RULES[name])}{fault}")
    return limits


def _inside(net: pandapowerNet, place: str, buses: Any, problems: Problems) -> Bools:
    listed, before = list(buses) if pd.api.types.is_list_like(buses) else [buses], len(problems)
    for bus in listed:
        if isinstance(bus, bool) or not isinstance(bus, numbers.Real) or bus not in net.bus.index:
            problems.add("split", place, "buses", bus, "an index that is in net.bus")
    if len(problems) > before:
        return np.zeros(len(net.bus), dtype=bool)
    inside = np.asarray(net.bus.index.isin(listed))
    if not _is_joined(net, inside):
        problems.add("split", place, "buses", net.bus.index[inside].tolist(), _ACROSS)
    return inside


def _is_joined(net: pandapowerNet, inside: Bools) -> bool:
    """Whether a branch or a switch leads across, be it in service or not."""
    buses = net.bus.index[inside]
    for et in BRANCH_TABLES:
        table = net[et][net[et]["et"] == "b"] if et == "switch" else net[et]
        ends = np.array([table[end].isin(buses) for end in (*terminals(et), *["element"] * (et == "switch"))])
        if (ends.any(axis=0) & ~ends.all(axis=0)).any():
            return True
    return False


def stored_splits(
    net: pandapowerNet, problems: Problems | None = None, notes: list[str] | None = None
) -> list[StoredSplit]:
    """Those in service that still have a bus. Without `problems`, faults are raised."""
    found, notes = Problems() if problems is None else problems, [] if notes is None else notes
    if TABLE not in net and MEMBERS not in net.bus:
        return []
    table, members = stored_table(net, TABLE, _COLUMNS), dict[str, list[int]]()
    cells = as_texts(net.bus[MEMBERS]).tolist() if MEMBERS in net.bus else []
    for bus, cell in zip(net.bus.index.tolist(), cells, strict=False):
        for key in filter(None, cell.split(";")):
            members.setdefault(key, []).append(bus)
    if orphans := sorted({bus for key in members.keys() - set(table["key"]) for bus in members[key]}):
        how = "`select_subnet` needs `keep_everything_else=True` to copy it"
        notes.append(f"bus {listing(orphans)}: inside a split that is not in net.{TABLE} ({how})")
    table, splits = table[is_in_service(table, "split", found)], dict[str, StoredSplit]()
    for name, twice, row in zip(
        limit_names(table), table["key"].duplicated(), table.to_dict("records"), strict=True
    ):
        if twice:
            expected = "one (a net was merged with its copy): replace both with `create_split`"
            found.add("split", repr(name), None, "two such splits", expected)
        elif row["key"] not in members:
            notes.append(f"split {name!r}: none of its buses is left in the net, so it is left out")
        else:
            free = unused_name(name, splits)
            notes += [f"split {name!r}: there are several, so one is called {free!r}"] * (free != name)
            splits[free] = StoredSplit(
                free, sorted(members[row["key"]]), **_checked_limits(repr(name), row, found)
            )
    if problems is None:
        found.raise_any()
    return list(splits.values())


def read_splits(reading: Reading, grid: Grid, node: Ints) -> tuple[Split, ...]:
    """`node` is that of each row of ``net.bus``, or −1."""
    splits, problems, buses = [], reading.problems, reading.net.bus.index
    ends = np.stack([grid.from_node, grid.to_node])
    for split in stored_splits(reading.net, problems, reading.notes):
        place, chosen = repr(split.name), np.asarray(buses.isin(split.buses))
        torn = (node >= 0) & np.isin(node, np.intersect1d(node[chosen], node[~chosen]))
        inside = _sides(grid.n_nodes, ends, node[chosen & (node >= 0)], grid.bus_node)
        across = inside[ends[0]] != inside[ends[1]]
        if torn.any():
            expected = "these on one side, as closed switches join them (a switch with z_ohm can open)"
            problems.add("split", place, "buses", buses[torn].tolist(), expected)
        elif not across.any():
            expected = f"{_ACROSS} while in service (or set its in_service in net.{TABLE} to False)"
            problems.add("split", place, "buses", split.buses, expected)
        nodes = np.flatnonzero(np.isin(grid.island, grid.island[ends[0, across]]))
        parts = find_islands(grid.n_nodes, ends[:, ~across], nodes, grid.bus_node).max(initial=-1) + 1
        if parts > 2 * len(np.unique(grid.island[nodes])):
            text = f"it leaves {parts} parts, and those on one side are taken to share a frequency"
            reading.notes.append(f"split {place}: {text}")
        splits.append(Split(split.name, inside, *(getattr(split, name) for name in LIMITS)))
    problems.raise_any()
    return tuple(splits)


def _sides(n_nodes: int, ends: Ints, inside: Ints, bus_node: Ints) -> Bools:
    """A node with no bus, such as a star point or a line's open end, goes with most of its neighbours."""
    side = np.zeros(n_nodes)
    side[bus_node] = -1
    side[inside] = 1
    for _ in range(2):  # an open winding is two branches from any bus
        votes = np.bincount(ends.ravel(), side[ends[::-1].ravel()], n_nodes)
        side = np.where(side == 0, np.sign(votes), side)
    return side > 0

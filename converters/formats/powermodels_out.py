"""A net as PowerModels network data, with branches from pandapower's own π-model."""

import copy
import json
import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import BR_B, BR_R, BR_X, SHIFT, TAP

from pp_inertia.converters.files.atomic import write_text
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.formats.assemble import empty_net
from pp_inertia.converters.formats.network import (
    AREA,
    EMERGENCY,
    FORMAT_VERSION,
    INDEX,
    KINDS,
    LOADING,
    OWN,
    RULE,
    TABLE,
    WEIGHTS,
    WIDEST_ANGLE,
    per_unit_bases,
)
from pp_inertia.converters.formats.powermodels_elements import Component, as_given, element_parts
from pp_inertia.converters.formats.records import Source
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.columns import as_numbers, as_texts, numbers_in
from pp_inertia.converters.inputs.dc_model import SWITCHED
from pp_inertia.converters.inputs.grid import build_grid, read_branches
from pp_inertia.converters.inputs.horizon import pick_horizon
from pp_inertia.converters.inputs.limits import StoredLimit, stored_limits
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.options import stored_options
from pp_inertia.converters.inputs.profiles import ProfileSet, gather
from pp_inertia.converters.inputs.rows import Reading, TableRows, terminals
from pp_inertia.converters.inputs.splits import stored_splits
from pp_inertia.core.arrays import Bools, Ints
from pp_inertia.core.columns import BRANCH_TABLES, UNLIMITED
from pp_inertia.core.problems import Problems
from pp_inertia.core.threads import in_turn

_BUS = {"vm": 1.0, "va": 0.0, "vmin": 0.9, "vmax": 1.1, "area": 1, "zone": 1}


@in_turn
def to_powermodels(
    net: pandapowerNet, path: FilePath | None = None, *, per_unit: bool = True
) -> dict[str, Any]:
    """The net as a PowerModels dict.

    A net with profiles becomes a multinetwork with a network for each step. Our columns, limits, splits and
    stored options are carried along, so `from_powermodels` gives back a net with the same optimum.

    Parameters
    ----------
    net
        It is not changed.
    path
        A file to write the dict to, as JSON.
    per_unit
        Whether powers are per unit of ``net.sn_mva`` and angles in radians, or in MW and degrees.
    """
    case = read_case(net)
    net, source, base_mva = without_step(net), Source("to_powermodels"), float(net.sn_mva)
    # Elements that are out of service are written too, unchecked, so this reading's problems are dropped.
    profiles = gather(net, None, Problems(), [], rolling=False)
    labels = ProfileSet(net, None, Problems(), []).steps
    reading, limits = Reading(net, profiles, max(len(labels), 1), Problems()), stored_limits(net)
    buses = bus_numbers(net)
    steps: list[dict[str, Any]] = [{kind: {} for kind in KINDS} for _ in range(reading.n_steps)]
    parts = [
        *grid_parts(reading, buses, source.notes),
        *element_parts(reading, buses, base_mva if per_unit else 1.0, source.notes),
    ]
    for kind in KINDS:
        if alike := [with_weights(part, limits) for part in parts if part.kind == kind and len(part.index)]:
            for part, numbers in zip(alike, _numbers(alike), strict=True):
                _add(steps, part, numbers, per_unit_bases(kind, base_mva) if per_unit else {})
    options = {name: list(v) if isinstance(v, tuple) else v for name, v in stored_options(net).items()}
    horizon = pick_horizon(labels, options, Problems())  # the steps lose their times
    options |= {name: getattr(horizon, name) for name in ("start", "end") if options.get(name) is not None}
    ours: dict[str, Any] = {"format_version": FORMAT_VERSION, "options": options}
    ours |= {"limits": [rule_fields(limit) for limit in limits]} if limits else {}
    ours |= {"splits": [asdict(split) for split in splits]} if (splits := stored_splits(net)) else {}
    if any("rate_c" in branch for branch in steps[0]["branch"].values()):
        ours["emergency_rating"] = "C"
    if case.history is not None:
        source.notes.append("the history of `set_errors` is not written")
    shared = {"per_unit": bool(per_unit), "baseMVA": base_mva}
    networks = [{**shared, "time_elapsed": case.step_h, **step} for step in steps]
    data = {
        "name": str(net.name or ""),
        "source_type": "pandapower",
        "f_hz": case.f_hz,
        OWN: ours,
        "multinetwork": len(networks) > 1,
        **shared,
    }
    data |= {"currency": net["currency"]} if "currency" in net else {}
    data |= {"nw": {str(k + 1): nw for k, nw in enumerate(networks)}} if len(networks) > 1 else networks[0]
    if path is not None:
        if len(networks) > 1:
            source.notes.append("PowerModels opens a multinetwork only with parse_file(path; validate=false)")
        write_text(path, json.dumps(data, allow_nan=False))
    source.warn()
    return data


def _numbers(parts: list[Component]) -> list[Ints]:
    """The indices, raised by 1 if there is a 0. Where two tables share an index, one follows the other."""
    every = np.concatenate([part.index for part in parts]).astype(np.int64)
    distinct, numbers, last = len(np.unique(every)) == len(every), [], 0
    for part in parts:
        lowest = every.min() if distinct else part.index.min()
        numbers.append(part.index + max(last + 1 - lowest, 0) if part.numbers is None else part.numbers)
        last = 0 if distinct else numbers[-1].max()
    return numbers


def _add(steps: list[dict[str, Any]], part: Component, numbers: Ints, bases: dict[str, float]) -> None:
    fields = {"index": numbers, TABLE: part.et, INDEX: part.index, **part.fields}
    shape = (len(steps), len(numbers))
    columns = {
        name: np.broadcast_to(_cells(values, bases.get(name)), shape) for name, values in fields.items()
    }
    for at, step in enumerate(steps):
        for number, *cells in zip(
            numbers, *(column[at].tolist() for column in columns.values()), strict=True
        ):
            known = {
                name: _copy(cell) for name, cell in zip(columns, cells, strict=True) if not _is_empty(cell)
            }
            step[part.kind][str(number)] = {**known, "source_id": [part.et, known[INDEX]]}


def _cells(values: Any, base: float | None) -> np.ndarray:
    """JSON has no infinity."""
    cells = values.to_numpy() if isinstance(values, pd.Series) else np.asarray(values)
    return cells.clip(-UNLIMITED, UNLIMITED) / (base or 1) if cells.dtype.kind == "f" else cells


def _is_empty(cell: Any) -> bool:
    return cell is None or cell == "" or (isinstance(cell, float) and math.isnan(cell))


def _copy(cell: Any) -> Any:
    return cell.copy() if isinstance(cell, list | dict) else cell


def bus_numbers(net: pp.pandapowerNet) -> Ints:
    """For each row of ``net.bus``. They start at 1 or above."""
    index = net.bus.index.to_numpy(dtype=np.int64)
    return index + max(1 - index.min(), 0)


def grid_parts(reading: Reading, buses: Ints, notes: list[str]) -> Iterator[Component]:
    """A three-winding transformer becomes a bus at its star point and three branches."""
    net = reading.net
    bare, stars = _all_connected(net), buses.max() + 1 + np.arange(len(net.trafo3w))
    yield _buses(reading, buses)
    star = {"bus_i": stars, "bus_type": 1, "base_kv": numbers_in(bare.bus, "vn_kv")[bare.trafo3w["hv_bus"]]}
    yield Component("bus", "trafo3w", net.trafo3w.index.to_numpy(), _BUS | star, stars, limited_as=None)
    ratings = {key: frame for key, frame in reading.profiles.items() if key[1] in (LOADING, EMERGENCY)}
    rated = Reading(bare, ratings, reading.n_steps, Problems())
    grid, _ = build_grid(rated, read_branches(rated), np.arange(len(buses)))
    model, start = _pi_model(bare, notes), 0
    for et in BRANCH_TABLES:
        table, at = net[et].loc[bare[et].index], [buses[bare[et][end]] for end in _ends(et)]
        legs = [(None, *at)]
        if et == "trafo3w":
            legs = [("hv_bus", at[0], stars), ("mv_bus", stars, at[1]), ("lv_bus", stars, at[2])]
        for leg, (winding, f_bus, t_bus) in enumerate(legs):
            rows = np.flatnonzero(grid.et == et)[leg :: len(legs)]
            limit, group = grid.limit_mw[..., rows], grid.trip_group[rows]
            if et == "trafo3w":  # its windings trip as one
                group = np.where(group == "", [f"trafo3w {index}" for index in table.index], group)
            fields = {
                **{name: values[start : start + len(table)] for name, values in model.items()},
                "f_bus": f_bus,
                "t_bus": t_bus,
                "rate_a": np.where(np.isfinite(limit), limit, np.nan),
                "rate_c": grid.nminus1_mw[..., rows],
                "parallel": np.where(grid.circuits[rows] > 1, grid.circuits[rows], np.array(None)),
                "trip_share": np.where(grid.trips[rows], np.nan, 0.0),
                "trip_group": np.where(grid.trips[rows], group, ""),
                "overload_cost_eur_per_mwh": grid.overload_eur_per_mwh[rows],
                "angmin": -WIDEST_ANGLE,
                "angmax": WIDEST_ANGLE,
                "br_status": _carries(reading, et, table, winding).astype(int),
                "transformer": et.startswith("trafo"),
                "name": as_texts(table["name"]),
            }
            yield Component("branch", et, table.index.to_numpy(), fields, limited_as=None if leg else "")
            start += len(table)
    yield _switches(net, net.switch[net.switch["et"] == "b"].drop(bare.switch.index), buses)


def _ends(et: str) -> tuple[str, ...]:
    return ("bus", "element") if et == "switch" else terminals(et)


def _buses(reading: Reading, buses: Ints) -> Component:
    """PowerModels numbers its areas, so one that has a name gets a field of ours."""
    net = reading.net
    bus, gens, grids = (
        net.bus,
        *(net[et][numbers_in(net[et], "in_service") == 1] for et in ("gen", "ext_grid")),
    )
    reference = bus.index.isin([*grids["bus"], *gens["bus"][numbers_in(gens, "slack") == 1]])
    kind = np.select(
        [numbers_in(bus, "in_service") != 1, reference, bus.index.isin(gens["bus"])], [4, 3, 2], 1
    )
    fields = {
        "bus_i": buses,
        "bus_type": kind,
        "base_kv": numbers_in(bus, "vn_kv"),
        "name": as_texts(bus["name"]),
    }
    for name, column in (("vmin", "min_vm_pu"), ("vmax", "max_vm_pu"), ("zone", "zone")):
        given = np.nan_to_num(numbers_in(bus, column), nan=_BUS[name])
        fields[name] = given.astype(type(_BUS[name]))
    area, zone = (as_texts(bus.get(name, pd.Series(None, bus.index))) for name in ("area", "zone"))
    label = pd.Series(np.where(area != "", area, zone))
    number = as_numbers(label)[0]
    fields["area"] = np.where(number % 1 == 0, number, _BUS["area"]).astype(int)
    fields[AREA] = np.where(number % 1 == 0, "", label)
    fields["min_fault_level_mva"] = as_given(
        TableRows(reading, "bus", np.arange(len(bus))), "min_fault_level_mva"
    )
    return Component("bus", "bus", bus.index.to_numpy(), _BUS | fields, buses)


def _all_connected(net: pp.pandapowerNet) -> pp.pandapowerNet:
    """The buses, numbered from 0, and the branches, all in service, so that `to_ppc` keeps their order."""
    bare = empty_net("", net.f_hz, net.sn_mva)
    pp.create_buses(bare, len(net.bus), numbers_in(net.bus, "vn_kv"))
    pp.create_ext_grid(bare, 0)
    bare.update({name: copy.deepcopy(table) for name, table in net.items() if name.startswith("trafo_char")})
    for et in BRANCH_TABLES:
        table = net[et].assign(in_service=True)
        if et == "switch":
            table = table[(table["et"] == "b") & (numbers_in(table, "z_ohm") > 0)].assign(closed=True)
        bare[et] = table.assign(**{end: net.bus.index.get_indexer(table[end]) for end in _ends(et)})
    return bare


def _pi_model(bare: pp.pandapowerNet, notes: list[str]) -> dict[str, np.ndarray]:
    """In the order of `BRANCH_TABLES`, with all hv, then all mv, then all lv windings of the trafo3w."""
    with np.errstate(all="ignore"):
        ppc = to_ppc(bare, check_connectivity=False, init="flat", mode="pf")
    if "branch_x_asym" in ppc or "branch_r_asym" in ppc:
        notes.append("an asymmetric impedance is written with its values from from_bus to to_bus")
    branch = ppc["branch"].real
    if (np.abs(branch[:, SHIFT]) >= WIDEST_ANGLE).any():
        notes.append("PowerModels keeps angles within 90° across a branch: set larger shift_degree to 0")
    g, g_more, b_more = (
        np.real(ppc.get(f"branch_{name}", 0 * branch[:, 0])) for name in ("g", "g_asym", "b_asym")
    )
    return {
        "br_r": branch[:, BR_R],
        "br_x": branch[:, BR_X],
        "g_fr": g / 2,
        "g_to": (g + g_more) / 2,
        "b_fr": branch[:, BR_B] / 2,
        "b_to": (branch[:, BR_B] + b_more) / 2,
        "tap": np.where(branch[:, TAP] == 0, 1, branch[:, TAP]),
        "shift": branch[:, SHIFT],
    }


def _carries(reading: Reading, et: str, table: pd.DataFrame, end: str | None) -> Bools:
    """In service, with no open switch at either end, or at a winding's one `end`."""
    if et == "switch":
        return numbers_in(table, "closed") == 1
    net = reading.net
    opened = net.switch[(net.switch["et"].map(SWITCHED) == et) & (numbers_in(net.switch, "closed") == 0)]
    if end is not None:
        opened = opened[opened["bus"].to_numpy() == table[end].reindex(opened["element"]).to_numpy()]
    return TableRows(reading, et, np.arange(len(table))).in_service() & ~table.index.isin(opened["element"])


def _switches(net: pp.pandapowerNet, table: pd.DataFrame, buses: Ints) -> Component:
    ends = {
        name: buses[net.bus.index.get_indexer(table[c])]
        for name, c in (("f_bus", "bus"), ("t_bus", "element"))
    }
    fields = {"state": numbers_in(table, "closed").astype(int), "status": 1, "psw": 0.0, "qsw": 0.0}
    return Component(
        "switch", "switch", table.index.to_numpy(), ends | fields | {"name": as_texts(table["name"])}
    )


def rule_fields(limit: StoredLimit) -> dict[str, Any]:
    return {name: list(v) if isinstance(v, tuple) else v for name, v in asdict(limit).items() if name in RULE}


def with_weights(part: Component, limits: list[StoredLimit]) -> Component:
    """Storage that becomes an sgen counts its power the other way."""
    if not limits or part.limited_as is None:
        return part
    et, sign = part.limited_as or part.et, -1 if part.limited_as else 1
    cells = [
        {
            limit.name: limit.elements[et][index] * (sign if limit.quantity == "p_mw" else 1)
            for limit in limits
            if index in limit.elements.get(et, ())
        }
        or None
        for index in part.index.tolist()
    ]
    return replace(part, fields=part.fields | {WEIGHTS: pd.Series(cells, dtype=object)})

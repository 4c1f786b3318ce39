"""Buses, branches and switches as PowerModels components, from pandapower's own π-model."""

import copy
from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import BR_B, BR_R, BR_X, SHIFT, TAP

from pp_inertia.converters.formats.assemble import empty_net
from pp_inertia.converters.formats.powermodels_elements import Part
from pp_inertia.converters.formats.powermodels_fields import LOADING, WIDEST_ANGLE
from pp_inertia.converters.inputs.columns import as_texts, numbers_in
from pp_inertia.converters.inputs.dc_model import SWITCHED
from pp_inertia.converters.inputs.grid import build_grid, read_branches
from pp_inertia.converters.inputs.rows import Reading, Rows, terminals
from pp_inertia.core.arrays import Bools, Ints
from pp_inertia.core.columns import BRANCH_TABLES
from pp_inertia.core.problems import Problems

_BUS = {"vm": 1.0, "va": 0.0, "vmin": 0.9, "vmax": 1.1, "area": 1, "zone": 1}


def bus_numbers(net: pp.pandapowerNet) -> Ints:
    """For each row of ``net.bus``. They start at 1 or above."""
    index = net.bus.index.to_numpy(dtype=np.int64)
    return index + max(1 - index.min(), 0)


def grid_parts(reading: Reading, buses: Ints, notes: list[str]) -> Iterator[Part]:
    """A three-winding transformer becomes a bus at its star point and three branches."""
    net = reading.net
    bare, stars = _all_connected(net), buses.max() + 1 + np.arange(len(net.trafo3w))
    yield _buses(net, buses)
    star = {"bus_i": stars, "bus_type": 1, "base_kv": numbers_in(bare.bus, "vn_kv")[bare.trafo3w["hv_bus"]]}
    yield Part("bus", "trafo3w", net.trafo3w.index.to_numpy(), _BUS | star, stars, limited_as=None)
    ratings = {key: frame for key, frame in reading.profiles.items() if key[1] == LOADING}
    rated = Reading(bare, ratings, reading.n_steps, Problems())
    grid, _ = build_grid(rated, read_branches(rated), np.arange(len(buses)))
    model, start = _pi_model(bare, notes), 0
    for et in BRANCH_TABLES:
        table, at = net[et].loc[bare[et].index], [buses[bare[et][end]] for end in _ends(et)]
        legs = [(None, *at)]
        if et == "trafo3w":
            legs = [("hv_bus", at[0], stars), ("mv_bus", stars, at[1]), ("lv_bus", stars, at[2])]
        limits = grid.limit_mw[..., grid.et == et]
        for leg, (winding, f_bus, t_bus) in enumerate(legs):
            limit = limits[..., leg :: len(legs)]
            fields = {
                **{name: values[start : start + len(table)] for name, values in model.items()},
                "f_bus": f_bus,
                "t_bus": t_bus,
                "rate_a": np.where(np.isfinite(limit), limit, np.nan),
                "angmin": -WIDEST_ANGLE,
                "angmax": WIDEST_ANGLE,
                "br_status": _carries(reading, et, table, winding).astype(int),
                "transformer": et.startswith("trafo"),
                "name": as_texts(table["name"]),
            }
            yield Part("branch", et, table.index.to_numpy(), fields, limited_as=None if leg else "")
            start += len(table)
    yield _switches(net, net.switch[net.switch["et"] == "b"].drop(bare.switch.index), buses)


def _ends(et: str) -> tuple[str, ...]:
    return ("bus", "element") if et == "switch" else terminals(et)


def _buses(net: pp.pandapowerNet, buses: Ints) -> Part:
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
    for name, column in (("vmin", "min_vm_pu"), ("vmax", "max_vm_pu"), ("area", "area"), ("zone", "zone")):
        given = np.nan_to_num(numbers_in(bus, column), nan=_BUS[name])
        fields[name] = given.astype(type(_BUS[name]))
    return Part("bus", "bus", bus.index.to_numpy(), _BUS | fields, buses)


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
    return Rows(reading, et, np.arange(len(table))).in_service() & ~table.index.isin(opened["element"])


def _switches(net: pp.pandapowerNet, table: pd.DataFrame, buses: Ints) -> Part:
    ends = {
        name: buses[net.bus.index.get_indexer(table[c])]
        for name, c in (("f_bus", "bus"), ("t_bus", "element"))
    }
    fields = {"state": numbers_in(table, "closed").astype(int), "status": 1, "psw": 0.0, "qsw": 0.0}
    return Part("switch", "switch", table.index.to_numpy(), ends | fields | {"name": as_texts(table["name"])})

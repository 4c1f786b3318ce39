"""Write one step of a stored result into the element tables, ready for a power flow."""

import dataclasses
from typing import Any

import numpy as np
from pandapower import create_load, pandapowerNet

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.demand import drawn_mw
from pp_inertia.converters.inputs.frames import Profiles
from pp_inertia.converters.inputs.memory import ADDED, WRITTEN_TABLES, without_step, write
from pp_inertia.converters.inputs.record import recorded_profiles
from pp_inertia.converters.inputs.rows import Reading
from pp_inertia.converters.inputs.slack import nodes_of, place_slacks
from pp_inertia.core.arguments import whole_number
from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.columns import DEMAND_TABLES
from pp_inertia.core.problems import Problems
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.threads import in_turn
from pp_inertia.model.accounts import node_injections
from pp_inertia.model.network import Networks
from pp_inertia.results.links import set_points
from pp_inertia.stored import stored_result

__all__ = ["apply_step", "without_step"]

_PROFILED = ("p_mw", "q_mvar", "scaling", "in_service", "min_p_mw", "max_p_mw", "max_loading_percent")
_SHED = {  # what is scaled down to serve less demand
    "load": ("p_mw", "q_mvar"),
    "ward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "xward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "shunt": ("p_mw",),
}


@in_turn
def apply_step(net: pandapowerNet, step: int) -> None:
    """Write a step's loads, set-points and outages into the net, for ``runpp`` or ``rundcpp``.

    Each island gets a slack, and a surplus becomes a load. The values that are overwritten are remembered, so
    a later `run_iauc` gives the same answer; a cell that you change afterwards counts as yours.
    """
    case, schedule = stored_result(net)
    step = whole_number("step", step, 0, case.n_steps - 1)
    grid = next(
        network.grid for own, network in Networks(case.grid).parts if step in np.arange(case.n_steps)[own]
    )
    case = dataclasses.replace(case, grid=dataclasses.replace(grid, island_by_step=None))
    draft = without_step(net)
    draft.update({et: draft[et].copy() for et in WRITTEN_TABLES})
    _write_profiles(draft, recorded_profiles(net), step)
    bids = ~case.loads.fixed_mw.any(axis=0)
    if schedule.unserved_mw[step].any():
        _shed(draft, case, schedule.unserved_mw[step], case.loads.element[bids])
    _write_bids(draft, case.loads.element[bids], -schedule.load_mw[step, bids])
    _write_dispatch(draft, case, schedule, step)
    _write_links(draft, case, schedule, step)
    _add_surplus(draft, case, schedule.excess_mw[step])
    place_slacks(draft, case, step, node_injections(case, schedule)[step])
    net.update({et: draft[et] for et in WRITTEN_TABLES})


def _write_profiles(net: pandapowerNet, profiles: Profiles, step: int) -> None:
    if (frame := profiles.get(("load", "p_mw"))) is not None:
        _keep_power_factor(net, frame.columns, frame.to_numpy()[step])
    for (et, variable), frame in profiles.items():
        if variable in _PROFILED:
            write(net[et], variable, frame.columns, frame.to_numpy(dtype=float)[step])


def _keep_power_factor(net: pandapowerNet, loads: Any, new_mw: Floats) -> None:
    p_mw, q_mvar = (numbers_in(net.load.loc[loads], name) for name in ("p_mw", "q_mvar"))
    write(
        net.load, "q_mvar", loads, q_mvar * np.divide(new_mw, p_mw, out=np.ones_like(p_mw), where=p_mw != 0)
    )


def _write_bids(net: pandapowerNet, loads: Ints, p_mw: Floats) -> None:
    _keep_power_factor(net, loads, p_mw)
    write(net.load, "p_mw", loads, p_mw)
    write(net.load, "scaling", loads, 1.0)


def _add_surplus(net: pandapowerNet, case: Case, excess_mw: Floats) -> None:
    for node in np.flatnonzero(excess_mw > 0):
        bus = case.grid.bus[case.grid.bus_node == node][0]
        index = create_load(net, bus, excess_mw[node], name="surplus added by apply_step")
        net.load.loc[index, ADDED] = 1.0


def _write_dispatch(net: pandapowerNet, case: Case, schedule: Schedule, step: int) -> None:
    """Fixed injections already hold their values."""
    powers = (schedule.p_mw, schedule.renewable_mw, schedule.charge_mw - schedule.discharge_mw)
    for group, p_mw in zip((case.units, case.renewables, case.storage), powers, strict=True):
        for et in np.unique(group.et).tolist():
            own, table = group.et == et, net[et]
            elements = group.element[own]
            if group is case.units:
                write(table, "in_service", elements, schedule.on[step, own])
            if et != "ext_grid":
                scaling = numbers_in(table.loc[elements], "scaling")
                scaling = np.where(scaling > 0, scaling, 1.0)
                write(table, "scaling", elements, scaling)
                write(table, "p_mw", elements, p_mw[step, own] / scaling)
    if schedule.added is not None:
        hosts = case.hosts & schedule.added.p_mw.any(axis=0)
        write(net.sgen, "scaling", case.providers.element[hosts], 1.0)
        write(net.sgen, "p_mw", case.providers.element[hosts], schedule.added.p_mw[step, hosts])


def _write_links(net: pandapowerNet, case: Case, schedule: Schedule, step: int) -> None:
    """pandapower would run a link with one end at a dead bus."""
    write(net.dcline, "in_service", net.dcline.index.difference(case.links.element), 0.0)
    write(net.dcline, "p_mw", case.links.element, set_points(case, schedule)[step])


def _shed(net: pandapowerNet, case: Case, unserved: Floats, bids: Ints) -> None:
    """Share each node's unserved load among all that draws a fixed power there."""
    reading, drawn, drawing = Reading(net, {}, 1, Problems()), np.zeros_like(unserved), []
    for et in DEMAND_TABLES:
        live = reading.elements(et)
        live = live.where(~np.isin(live.index, bids)) if et == "load" else live
        power, node = drawn_mw(live)[0], nodes_of(case.grid, live.cells("bus"))
        draws = (power > 0) & (node >= 0)
        np.add.at(drawn, node[draws], power[draws])
        drawing.append((et, live.index[draws], node[draws]))
    served = np.clip(1 - np.divide(unserved, drawn, out=np.zeros_like(drawn), where=drawn > 0), 0, 1)
    for et, elements, node in drawing:
        for column in _SHED.get(et, ("scaling",)):
            write(net[et], column, elements, numbers_in(net[et].loc[elements], column) * served[node])

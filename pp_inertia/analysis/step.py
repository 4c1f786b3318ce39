"""Write one step of a stored result into the element tables, ready for a power flow."""

import numbers

import numpy as np
from pandapower import pandapowerNet

from pp_inertia.analysis.stored import stored_result
from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.demand import drawn_mw
from pp_inertia.converters.inputs.frames import Profiles
from pp_inertia.converters.inputs.memory import without_step, write
from pp_inertia.converters.inputs.record import recorded_profiles
from pp_inertia.converters.inputs.rows import Reading
from pp_inertia.converters.inputs.slack import nodes_of, place_slacks
from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.columns import DEMAND_TABLES, ELEMENT_TABLES
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import Problems
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.threads import in_turn
from pp_inertia.model.accounts import node_injections
from pp_inertia.results.links import set_points

__all__ = ["apply_step", "without_step"]

_SHED = {  # what is scaled down to serve less demand
    "load": ("p_mw", "q_mvar"),
    "ward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "xward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "shunt": ("p_mw",),
}


@in_turn
def apply_step(net: pandapowerNet, step: int) -> None:
    """Write a step's loads, set-points and on/off state into the net, for ``runpp`` or ``rundcpp``.

    Each island gets a slack. The values that are overwritten are remembered, so a later `run_iauc` gives
    the same answer; a cell that you change afterwards counts as yours.
    """
    case, schedule = stored_result(net)
    if isinstance(step, bool) or not isinstance(step, numbers.Integral) or not 0 <= step < case.n_steps:
        raise InputError(f"step: got {step!r}, expected a whole number from 0 to {case.n_steps - 1}")
    draft = without_step(net)
    draft.update({et: draft[et].copy() for et in ELEMENT_TABLES})
    _write_profiles(draft, recorded_profiles(net), step)
    if schedule.unserved_mw[step].any():
        _shed(draft, case, schedule.unserved_mw[step])
    _write_dispatch(draft, case, schedule, step)
    _write_links(draft, case, schedule, step)
    place_slacks(draft, case, step, node_injections(case, schedule)[step])
    net.update({et: draft[et] for et in ELEMENT_TABLES})


def _write_profiles(net: pandapowerNet, profiles: Profiles, step: int) -> None:
    """A load with no profile of its own for q keeps its power factor."""
    if (frame := profiles.get(("load", "p_mw"))) is not None:
        p_mw, q_mvar = (numbers_in(net.load.loc[frame.columns], name) for name in ("p_mw", "q_mvar"))
        ratio = np.divide(frame.to_numpy()[step], p_mw, out=np.ones_like(p_mw), where=np.abs(p_mw) > 0)
        write(net.load, "q_mvar", frame.columns, q_mvar * ratio)
    for (et, variable), frame in profiles.items():
        if variable in ("p_mw", "q_mvar", "scaling", "in_service", "min_p_mw", "max_p_mw"):
            write(net[et], variable, frame.columns, frame.to_numpy(dtype=float)[step])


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


def _write_links(net: pandapowerNet, case: Case, schedule: Schedule, step: int) -> None:
    """pandapower would run a link with one end at a dead bus."""
    write(net.dcline, "in_service", net.dcline.index.difference(case.links.element), 0.0)
    write(net.dcline, "p_mw", case.links.element, set_points(case, schedule)[step])


def _shed(net: pandapowerNet, case: Case, unserved: Floats) -> None:
    """Share each node's unserved load among all that draws power there."""
    reading, drawn, drawing = Reading(net, {}, 1, Problems()), np.zeros_like(unserved), []
    for et in DEMAND_TABLES:
        live = reading.elements(et)
        power, node = drawn_mw(live)[0], nodes_of(case.grid, live.cells("bus"))
        draws = (power > 0) & (node >= 0)
        np.add.at(drawn, node[draws], power[draws])
        drawing.append((et, live.index[draws], node[draws]))
    served = np.clip(1 - np.divide(unserved, drawn, out=np.zeros_like(drawn), where=drawn > 0), 0, 1)
    for et, elements, node in drawing:
        for column in _SHED.get(et, ("scaling",)):
            write(net[et], column, elements, numbers_in(net[et].loc[elements], column) * served[node])

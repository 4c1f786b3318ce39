"""The fault level that each source gives, and that each bus needs."""

import dataclasses
from math import sqrt

import numpy as np

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.machines import h_by_type
from pp_inertia.converters.inputs.rows import Reading, Rows, ever
from pp_inertia.core.arrays import Bools, Floats, Ints, Record
from pp_inertia.core.resources import Elements, Injections, Renewables, Storage, Units

TYPICAL_XDSS_PU = 0.2
TYPICAL_GRID_KA = 10.0


def with_fault_levels(reading: Reading, sources: Record) -> Record:
    """Units, renewables, storage or injections with their `fault_mva`."""
    fault_mva, (rating, machine) = np.zeros(len(sources)), _ratings(sources)
    for et in np.unique(sources.et).tolist():
        here = sources.et == et
        rows = Rows(reading, et, reading.net[et].index.get_indexer(sources.element[here]))
        fault_mva[here] = _fault_mva(rows, rating[here], machine[here])
        if isinstance(sources, Injections):
            at_times = ~rows.in_service().all(axis=0)
            rows.note(
                at_times & (fault_mva[here] > 0), "held, and out of service at times, so no fault level"
            )
            fault_mva[here] *= ~at_times
    return dataclasses.replace(sources, fault_mva=fault_mva)


def _ratings(sources: Elements) -> tuple[Floats, Bools]:
    """Each one's most power, and whether it is a machine. A gen that only draws power is a load."""
    converters = np.zeros(len(sources), dtype=bool)
    if isinstance(sources, Units):
        drawing = (sources.p_max <= 0).all(axis=0) & ever(sources.p_min < 0) & ~ever(sources.inertia_mws > 0)
        return sources.rating_mw.max(axis=0), ~drawing
    if isinstance(sources, Storage):
        return sources.discharge_max.max(axis=0), sources.synchronous
    if isinstance(sources, Renewables):
        return sources.available_mw.max(axis=0), converters
    assert isinstance(sources, Injections)
    return np.abs(sources.p_mw).max(axis=0), converters


def _fault_mva(rows: Rows, rating_mw: Floats, machine: Bools) -> Floats:
    h_base = rows.number("h_base_mva")
    base = np.where(h_base > 0, h_base, rating_mw)
    if rows.et == "ext_grid":
        given = rows.number("s_sc_min_mva")
        rows.refuse((given < 0) | np.isinf(given), "s_sc_min_mva", given, "a finite number ≥ 0")
        rated = np.isnan(given) & (base > 0)
        rows.note(rated, f"no s_sc_min_mva, assumed a machine with an xdss_pu of {TYPICAL_XDSS_PU:g}")
        rows.note(np.isnan(given) & ~rated, f"no s_sc_min_mva, assumed {TYPICAL_GRID_KA:g} kA")
        typical = sqrt(3) * TYPICAL_GRID_KA * numbers_in(rows.reading.net.bus, "vn_kv")[rows.bus()]
        return np.select([rated, np.isnan(given)], [base / TYPICAL_XDSS_PU, typical], given)
    reactance, sn_mva = rows.number("xdss_pu"), rows.number("sn_mva")
    rows.refuse(reactance <= 0, "xdss_pu", reactance, "a reactance > 0")
    assumed = np.isnan(reactance) & machine & ((h_by_type(rows) > 0) | (rows.et == "storage"))
    rows.note(assumed, f"no xdss_pu, assumed {TYPICAL_XDSS_PU:g}")
    reactance = np.where(assumed, TYPICAL_XDSS_PU, np.where(reactance > 0, reactance, np.inf))
    baseless = np.isfinite(reactance) & ~(sn_mva > 0)
    rows.note(baseless & (base > 0), "no sn_mva, so xdss_pu is on h_base_mva or else on its most power")
    rows.note(baseless & (base == 0), "no sn_mva and no rating, so no fault level")
    return np.where(sn_mva > 0, sn_mva, base) / reactance


def least_fault_levels(reading: Reading, needed_mva: Floats, node: Ints, n_nodes: int) -> Floats | None:
    """From what the rows of ``net.bus`` need to what their nodes do; None if none needs any."""
    buses = Rows(reading, "bus", np.arange(len(node)))
    needy = ever(np.atleast_2d(needed_mva) > 0)
    buses.note(needy & (node < 0), "not energised, so its min_fault_level_mva is left out")
    if not (needy := needy & (node >= 0)).any():
        return None
    by_node = np.zeros((n_nodes, *needed_mva.shape[:-1]))
    np.maximum.at(by_node, node[needy], needed_mva.T[needy])
    return np.ascontiguousarray(by_node.T)

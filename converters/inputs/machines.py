"""The inertia and governors of synchronous machines, and the fault levels of sources and buses."""

import dataclasses
import re
from math import sqrt

import numpy as np

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.rows import Reading, TableRows, ever
from pp_inertia.core.arrays import Bools, Floats, Ints, Record
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Elements, Injections, Renewables, Storage, Units

DEFAULT_H_S = 5.0
DEFAULT_DROOP = 0.05
GOVERNOR = ("t_reheat_s", "f_hp", "km", "t_governor_s", "t_water_s")
_RULE_S = (
    10.0  # Kundur's factors head for 0 as the water time grows, so beyond this one they are those of 1 s
)
_OVERSIZED = 10  # times the peak demand; no real fleet is so large
# Round figures for a first look, by a word in `type`. The first that matches counts.
TYPICAL_H_S = {
    "pv|solar|photovoltaic|wind|wp|wt|battery|inverter": 0.0,
    "condenser|syncon|sync_cond": 2.0,
    "diesel|engine": 2.0,
    "hydro|water|ror|river": 3.0,
    "coal|lignite|steam|oil|biomass|geothermal|waste": 4.0,
    "gas|lng|ng|ccgt|ocgt|cc|ct": 5.0,
    "nuclear": 6.0,
}
TYPICAL_XDSS_PU = 0.2
TYPICAL_GRID_KA = 10.0


def read_dynamics(rows: TableRows, p_max: Floats) -> dict[str, Floats]:
    h_s, base, droop = rows.number("h_s"), rows.number("h_base_mva"), rows.number("droop")
    spare = base if rows.et == "ext_grid" else np.where(np.isnan(base), rows.number("sn_mva"), base)
    rating = np.where(np.isinf(p_max), spare, np.maximum(p_max, 0))
    baseless = ever(np.isinf(p_max) & np.isnan(spare))
    expected = "a base for h_s and droop, as max_p_mw is unlimited"
    rows.refuse(baseless & ((h_s > 0) | (droop > 0)), "h_base_mva", base, expected)
    if rows.et == "ext_grid":
        rows.note(np.isnan(h_s) & ever(rating > 0), "no h_s, assumed to have no inertia")
        h_s = np.nan_to_num(h_s)
    else:
        idle = (rating == 0).all(axis=0) & np.isnan(base)
        rows.note(idle & (h_s > 0), "no inertia, as max_p_mw is 0 and there is no h_base_mva")
        h_s = np.where(np.isnan(h_s), _typical_h(rows, np.isnan(h_s) & ~idle, baseless), h_s)
    rating = np.nan_to_num(rating)
    inertia = h_s * np.where(np.isnan(base), rating, base)
    droop = np.where(np.isnan(droop), DEFAULT_DROOP * (~baseless & (rows.et != "ext_grid")), droop)
    return {
        "inertia_mws": inertia,
        "rating_mw": rating,
        **read_governors(rows, droop, inertia.max(axis=0), rating.max(axis=0)),
    }


def note_placeholder_ratings(reading: Reading, case: Case) -> None:
    """Case files often give every machine one huge ``max_p_mw``, which says nothing about its inertia."""
    units = case.units
    taken = np.hstack([case.loads.p_min, np.where(units.p_max <= 0, units.p_min, 0)])
    drawn = case.demand_mw.sum(axis=1) - taken.sum(axis=1)
    rating, peak = units.rating_mw.max(axis=0), drawn.max()
    large = (rating > peak) & units.inertia_mws.any(axis=0)
    if peak <= 0 or rating[large].sum() <= _OVERSIZED * peak:
        return
    seconds = units.inertia_mws.sum(axis=1).max() / peak
    text = (
        f"max_p_mw exceeds all demand and may be a placeholder; it gives an inertia of {seconds:.3g} s on "
        "that demand, so set h_base_mva to the true rating"
    )
    for et in np.unique(units.et[large]).tolist():
        rows = reading.elements(et)
        rows.note(
            np.isin(rows.index, units.element[large & (units.et == et)]) & ~rows.given("h_base_mva"), text
        )


def read_governors(
    rows: TableRows, droop: Floats, inertia_mws: Floats, rating_mw: Floats
) -> dict[str, Floats]:
    """Hydro gets the transient droop and reset time of Kundur, Power System Stability and Control, 9.1.3."""
    fields = {name: rows.number(name) for name in GOVERNOR}
    water = fields["t_water_s"]
    hydro = (water > 0) & (droop > 0) & (rating_mw > 0)
    no_share, no_time = hydro & ~rows.given("f_hp"), hydro & ~rows.given("t_reheat_s")
    expected = "a number > 0 to tune a hydro governor by, or a value in f_hp"
    rows.refuse(no_share & (inertia_mws == 0), "h_s", rows.cells("h_s"), expected)
    with np.errstate(all="ignore"):
        beyond = np.where(water > _RULE_S, 0, water - 1)
        transient = (2.3 - 0.15 * beyond) * water * rating_mw / (2 * inertia_mws)
        share = np.where(no_share, np.minimum(droop / transient, 1), fields["f_hp"])
        reheat = np.where(no_time, (5 - 0.5 * beyond) * water / share, fields["t_reheat_s"])
    expected = "a number > 0 for a hydro governor, or a value in t_reheat_s"
    rows.refuse(no_time & ~no_share & (share == 0), "f_hp", share, expected)
    return {**fields, "droop": droop, "f_hp": share, "t_reheat_s": reheat}


def _typical_h(rows: TableRows, missing: Bools, baseless: Bools) -> Floats:
    typical = h_by_type(rows)
    for value in np.unique(typical):
        rows.note(missing & ~baseless & (typical == value), f"no h_s, assumed {value:g} s")
    rows.note(missing & baseless, "no h_s and no rating, so no inertia")
    return typical


def h_by_type(rows: TableRows) -> Floats:
    """By each row's ``type``; 0 for a converter."""
    kinds, which = np.unique(rows.text("type"), return_inverse=True)
    return np.array([typical_h_s(kind) for kind in kinds])[which]


def typical_h_s(kind: str) -> float:
    """Long words may be part of another, as in "hydropower"; abbreviations stand alone."""
    text = kind.lower()
    words = re.findall("[a-z]+", text)
    for names, h_s in TYPICAL_H_S.items():
        if any(name in (text if len(name) > 3 else words) for name in names.split("|")):
            return h_s
    return DEFAULT_H_S


def with_fault_levels(reading: Reading, sources: Record) -> Record:
    """Units, renewables, storage or injections with their `fault_mva`."""
    fault_mva, (rating, machine) = np.zeros((1, len(sources))), _ratings(sources)
    for et in np.unique(sources.et).tolist():
        here = sources.et == et
        rows = TableRows(reading, et, reading.net[et].index.get_indexer(sources.element[here]))
        given = np.where(rows.in_service(), _fault_mva(rows, rating[here], machine[here]), 0.0)
        fault_mva = np.array(np.broadcast_to(fault_mva, (len(given), len(sources))))
        fault_mva[:, here] = given
    steady = (fault_mva == fault_mva[0]).all()
    return dataclasses.replace(sources, fault_mva=fault_mva[0] if steady else fault_mva)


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


def _fault_mva(rows: TableRows, rating_mw: Floats, machine: Bools) -> Floats:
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
    buses = TableRows(reading, "bus", np.arange(len(node)))
    needy = ever(np.atleast_2d(needed_mva) > 0)
    buses.note(needy & (node < 0), "not energised, so its min_fault_level_mva is left out")
    if not (needy := needy & (node >= 0)).any():
        return None
    by_node = np.zeros((n_nodes, *needed_mva.shape[:-1]))
    np.maximum.at(by_node, node[needy], needed_mva.T[needy])
    return np.ascontiguousarray(by_node.T)

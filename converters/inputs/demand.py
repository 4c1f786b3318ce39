"""The active power that loads, motors, wards and shunts draw, the loads that bid, and each island's peak."""

import numpy as np
import pandas as pd
from scipy import sparse

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.frames import Key
from pp_inertia.converters.inputs.profiles import ProfileSet
from pp_inertia.converters.inputs.rows import Reading, TableRows, ever, exceeds
from pp_inertia.converters.inputs.security import security_fields
from pp_inertia.converters.inputs.units import is_held, power_limits
from pp_inertia.core.arrays import Bools, Floats, Ints, sum_by
from pp_inertia.core.case import Grid
from pp_inertia.core.columns import DEMAND_TABLES
from pp_inertia.core.problems import Problems
from pp_inertia.core.resources import Loads, Units

Term = tuple[TableRows, Floats, tuple[str, ...]]  # rows, their demand at profiles of 1, and the factors on it
_POWER = ("p_mw", "scaling", "in_service")


def demand_rows(reading: Reading, costs: Costs) -> tuple[list[TableRows], TableRows]:
    """The rows of each table whose demand is fixed, and the loads that bid."""
    loads = reading.elements("load")
    controllable, priced = loads.flag("controllable"), costs.given(loads)
    bids = is_bid(loads, costs)
    needs = "held at p_mw·scaling; to bid it needs controllable, a cost and a finite max_p_mw"
    loads.note((controllable | priced) & ~bids, needs)
    others = [reading.elements(et) for et in DEMAND_TABLES[1:] if len(reading.net[et])]
    for rows in others:
        rows.note(costs.given(rows), "fixed demand, so its cost is left out")
        summed = np.full(len(rows), rows.et.startswith("asymmetric"))
        rows.note(summed, "its phases are summed, as in runpp; rundcpp omits it")
    return [loads.where(~bids), *others], loads.where(bids)


def is_bid(loads: TableRows, costs: Costs) -> Bools:
    bids = loads.flag("controllable") & costs.given(loads)
    bids[bids] = np.isfinite(loads.where(bids).timed("max_p_mw")).all(axis=0)
    return bids


def demand_by_bus(fixed: list[TableRows]) -> Floats:
    """(steps, rows of ``net.bus``)."""
    return np.sum([sum_by(drawn_mw(rows), rows.bus(), len(rows.reading.net.bus)) for rows in fixed], axis=0)


def read_bids(rows: TableRows, costs: Costs) -> Loads:
    available = rows.in_service()
    least, most = np.nan_to_num(rows.timed("min_p_mw"), neginf=0), rows.timed("max_p_mw")
    rows.refuse(exceeds(least, most) & available, "min_p_mw", least, "at most max_p_mw ({})", most)
    rows.note(ever(~np.isfinite(rows.timed("min_p_mw"))), "no min_p_mw, assumed 0")
    rows.note(rows.profiled("p_mw"), "it bids, so the p_mw profile is not used; give one of max_p_mw")
    p_min, p_max = np.where(available, -most, 0), np.where(available, -np.minimum(least, most), 0)
    return Loads(
        **rows.identity(),
        **security_fields(rows),
        **costs.fields(rows, p_min, p_max),
        fixed_mw=np.zeros_like(p_min),
        p_min=p_min,
        p_max=p_max,
    )


def read_fixed_loads(rows: TableRows) -> Loads:
    """Those that respond or trip."""
    fields = security_fields(rows)
    responds = np.atleast_2d(fields["response_max_mw"]).any(axis=0) | (fields["droop"] > 0)
    rows = rows.where(responds | (fields["trip_share"] > 0) | (fields["trip_group"] != ""))
    drawn = rows.power()
    none = np.zeros_like(drawn)
    return Loads(**rows.identity(), **security_fields(rows), fixed_mw=drawn, p_min=none, p_max=none)


def drawn_mw(rows: TableRows) -> Floats:
    """(steps, rows), at nominal voltage."""
    if rows.et == "load":
        return rows.power()
    if rows.et == "shunt":
        power = _shunt(rows)
    elif rows.et == "motor":
        shaft = rows.number("pn_mech_mw") * rows.number("loading_percent")
        power = shaft / rows.number("efficiency_percent") * rows.timed("scaling")
    elif rows.et in ("ward", "xward"):
        power = rows.number("ps_mw") + rows.number("pz_mw")
    else:
        phases = rows.number("p_a_mw") + rows.number("p_b_mw") + rows.number("p_c_mw")
        power = (-1 if rows.et == "asymmetric_sgen" else 1) * phases * rows.timed("scaling")
    return power * rows.in_service()


def _shunt(rows: TableRows) -> Floats:
    net = rows.reading.net
    bus_kv, rated_kv = numbers_in(net.bus, "vn_kv")[rows.bus()], rows.number("vn_kv")
    step, tabled = rows.number("step"), numbers_in(rows.table, "step_dependency_table")[rows.positions] == 1
    power = rows.timed("p_mw") * step
    if tabled.any():
        table, ids = net.get("shunt_characteristic_table"), numbers_in(rows.table, "id_characteristic_table")
        columns = (
            [] if table is None else [numbers_in(table, c) for c in ("id_characteristic", "step", "p_mw")]
        )
        by_step = {(curve, at): mw for curve, at, mw in zip(*columns, strict=True)}
        found = np.array([by_step.get(key, np.nan) for key in zip(ids[rows.positions], step, strict=True)])
        rows.refuse(
            tabled & np.isnan(found), "step", step, "a step that is in net.shunt_characteristic_table"
        )
        power = np.where(tabled, found, power)
    return power * np.where(np.isnan(rated_kv), 1, bus_kv / rated_kv) ** 2


def peak_demand(
    reading: Reading, whole: ProfileSet, costs: Costs, units: Units, grid: Grid, node: Ints
) -> Floats:
    """(steps, islands), or (1, islands). An island that an outage makes has the peak of its own buses.

    The profile may be far longer than the horizon. So each element's demand is read once, for profiles of 1,
    and then multiplied by its profiles a few steps at a time.
    """
    ones = {key: pd.DataFrame(_one(key), [0], frame.columns) for key, frame in reading.profiles.items()}
    terms = _terms(Reading(reading.net, ones, 1, Problems()), costs, units)
    layouts, layout_of = np.unique(np.atleast_2d(grid.islands), axis=0, return_inverse=True)
    at = np.concatenate([node[rows.bus()] for rows, _, _ in terms])
    element, layout = np.nonzero(np.repeat(at[:, None] >= 0, len(layouts), axis=1))
    places = layout * grid.n_islands + layouts[layout, at[element]], element
    mw = np.concatenate([mw for _, mw, _ in terms])[element]
    weights = sparse.csr_array((mw, places), shape=(len(layouts) * grid.n_islands, len(at)))
    factors, first = [], 0
    for rows, _, columns in terms:
        for key in ((rows.et, column) for column in columns if rows.profiled(column).any()):
            place = whole.elements(key).get_indexer(rows.index)
            factors.append((key, first + np.flatnonzero(place >= 0), place[place >= 0]))
        first += len(rows)
    peak = np.zeros(weights.shape[0])
    for steps in whole.stretches(len(at)) if factors else [slice(0, 1)]:
        scale = np.ones((len(at), steps.stop - steps.start))
        for key, own, place in factors:
            scale[own] *= whole.values(key, steps).T[place] * _one(key)
        scale[~np.isfinite(scale)] = 0  # faults outside the horizon do not count
        peak = np.maximum(peak, (weights @ scale).max(axis=1))
    return peak.reshape(len(layouts), -1)[layout_of.ravel()]


def _one(key: Key) -> float:
    """A unit that draws power has its limits below 0."""
    return -1.0 if key[0] in ("gen", "sgen") and key[1].endswith("p_mw") else 1.0


def _terms(reading: Reading, costs: Costs, units: Units) -> list[Term]:
    """A load that bids, and a gen that only draws power, count at the most that they may take."""
    fixed, bids = demand_rows(reading, costs)
    terms: list[Term] = [(rows, drawn_mw(rows)[0], _POWER) for rows in fixed]
    terms.append((bids, bids.timed("max_p_mw")[0], ("max_p_mw", "in_service")))
    drawing = (units.p_max <= 0).all(axis=0) & (units.p_min < 0).any(axis=0) & (units.et != "ext_grid")
    drawing &= np.isfinite(units.p_min).all(axis=0)
    for et in np.unique(units.et[drawing]).tolist():
        rows = reading.elements(et)
        rows = rows.where(np.isin(rows.index, units.element[drawing & (units.et == et)]))
        by_limit = rows.given("min_p_mw") & ~is_held(rows)
        for own, columns in (
            (rows.where(by_limit), ("min_p_mw", "in_service")),
            (rows.where(~by_limit), _POWER),
        ):
            terms.append((own, -power_limits(own)[0][0], columns))
    return terms

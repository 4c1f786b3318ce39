"""Demand, loads that bid or respond, and fixed injections."""

from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.costs import has_cost, running_cost
from pp_inertia.analysis.audit.offers import check_response, response_cost
from pp_inertia.analysis.audit.tables import Rows, Run
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.converters.inputs.record import had_extra_constraints
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.columns import DEMAND_TABLES


def bids(loads: Rows) -> Bools:
    return (
        (loads.number("controllable") == 1)
        & has_cost(loads)
        & np.isfinite(loads.timed("max_p_mw")).all(axis=0)
    )


def fixed_demand(run: Run) -> list[tuple[Rows, Floats]]:
    """The rows of each table that draw a given power, with that power."""
    tables = [rows.where(~bids(rows)) if rows.et == "load" else rows for rows in map(run.rows, DEMAND_TABLES)]
    return [(rows, np.where(rows.in_service, _drawn(rows), 0.0)) for rows in tables if len(rows.index)]


def check_demand(totals: Totals) -> None:
    for rows, drawn in fixed_demand(totals.run):
        np.add.at(totals.demand_mw.T, totals.grid.nodes(rows), drawn.T)
    loads, found = totals.run.rows("load"), totals.found
    rows = loads.where(bids(loads))
    p, on, high = rows.result("p_mw"), rows.in_service, rows.timed("max_p_mw")
    low = np.nan_to_num(rows.timed("min_p_mw"), neginf=0.0)
    found.at_most("bid", rows, p, on * high, "MW", "takes more than it bids for")
    found.at_least("bid", rows, p, on * low, "MW", "takes less than its least")
    cost, leeway = running_cost(rows, p)
    totals.add_cost(rows, cost + _add_loads(totals, rows, p, bid_mw=p), leeway)
    fixed = loads.where(~bids(loads))
    responds = np.asarray(fixed.timed("response_max_mw", 0.0).any(axis=0))
    for rows, listed in ((fixed.where(responds), True), (fixed.where(~responds), False)):
        p = rows.in_service * rows.set_point
        totals.cost_eur += _add_loads(totals, rows, p, listed, supplied=False).sum()


def _add_loads(totals: Totals, rows: Rows, p: Floats, listed: bool = True, **more: Any) -> Floats:
    """Returns the cost of their response. Only those that are `listed` have results."""
    response = check_response(totals, rows) if listed else 0 * p
    totals.found.at_most("response", rows, response, p.clip(0), "MW", "more response than demand")
    totals.add(rows, -p, table_mw=p, response_mw=response, trips=0.0, **more)
    return response_cost(rows, response)


def _drawn(rows: Rows) -> Floats:
    scaling = rows.timed("scaling", 1.0)
    match rows.et:
        case "load":
            return rows.set_point
        case "motor":
            load = rows.number("loading_percent") / rows.number("efficiency_percent")
            return scaling * load * rows.number("pn_mech_mw")
        case "ward" | "xward":
            return rows.timed("ps_mw") + rows.timed("pz_mw")
        case "shunt":
            kv = rows.run.net.bus["vn_kv"][rows.table["bus"]].to_numpy(dtype=float)
            return _shunt_mw(rows) * (kv / rows.number("vn_kv", kv)) ** 2
    phases = scaling * sum(rows.number(f"p_{phase}_mw") for phase in "abc")
    return phases if rows.et == "asymmetric_load" else -phases


def _shunt_mw(rows: Rows) -> Floats:
    power = rows.timed("p_mw") * rows.number("step")
    tabled = rows.number("step_dependency_table") == 1
    if tabled.any():
        curves = rows.run.net["shunt_characteristic_table"].set_index(["id_characteristic", "step"])
        keys = pd.MultiIndex.from_frame(rows.table.loc[tabled, ["id_characteristic_table", "step"]])
        power[:, tabled] = curves["p_mw"][keys].to_numpy(dtype=float)
    return power


def check_fixed(totals: Totals, rows: Rows, sign: int) -> None:
    """Static generators (+1) and storage (−1) that are not scheduled."""
    if sign > 0 and had_extra_constraints(totals.run.net):
        # One with no power may stand for a resource of the user's own, whose rules are not stored.
        idle = ~np.asarray((rows.in_service * rows.set_point).any(axis=0))
        hosts, rows = rows.where(idle), rows.where(~idle)
        p, inertia = hosts.result("p_mw"), hosts.result("inertia_mws")
        totals.add(hosts, p, table_mw=p, trips=0.0, converter_mw=p, inertia_mws=inertia)
        totals.cost_eur += hosts.result("cost_eur").sum()
    p = rows.result("p_mw")
    given = np.where(rows.in_service, rows.set_point, 0.0)
    totals.found.equal("set_point", rows, p, given, "MW", "a fixed injection is off its set-point")
    totals.add(
        rows,
        sign * p,
        table_mw=p,
        trips=0.0,
        **{"converter_mw" if sign > 0 else "storage_mw": sign * p},  # type: ignore[arg-type]
    )

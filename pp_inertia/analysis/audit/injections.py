"""Demand, fixed injections and HVDC links."""

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.tables import Rows
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.core.arrays import Floats
from pp_inertia.core.columns import DEMAND_TABLES


def add_demand(totals: Totals) -> None:
    for et in DEMAND_TABLES:
        rows = totals.run.rows(et)
        if len(rows.index):
            np.add.at(
                totals.demand_mw.T, totals.grid.nodes(rows), np.where(rows.in_service, _drawn(rows), 0).T
            )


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
    p = rows.result("p_mw")
    given = np.where(rows.in_service, rows.set_point, 0.0)
    totals.found.equal("set_point", rows, p, given, "MW", "a fixed injection is off its set-point")
    totals.inject(rows, sign * p)


def check_links(totals: Totals) -> None:
    rows, found = totals.run.rows("dcline", ("from_bus", "to_bus")), totals.found
    sent, p_from = (
        totals.run.result("branch", c, rows.index, et="dcline") for c in ("p_set_mw", "p_from_mw")
    )
    on, most = rows.in_service, rows.timed("max_p_mw")
    held = np.isnan(most)
    high = np.where(held, rows.timed("p_mw"), most)
    low = np.where(held, high, rows.timed("min_p_mw", -most))
    found.at_most("link", rows, sent, np.where(on, high, 0.0), "MW", "sends more than its limit")
    found.at_least("link", rows, sent, np.where(on, low, 0.0), "MW", "sends less than its limit")
    received = np.abs(sent) * (1 - rows.number("loss_percent", 0.0) / 100) - on * rows.number("loss_mw", 0.0)
    at_from, at_to = np.where(sent > 0, -sent, received), np.where(sent > 0, received, sent)
    found.equal(
        "link", rows, p_from, -at_from, "MW", "p_from_mw does not follow from p_set_mw and the losses"
    )
    totals.inject(rows, at_from, "from_bus")
    totals.inject(rows, at_to, "to_bus")

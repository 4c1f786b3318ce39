"""Rules that elements of several kinds share."""

from typing import Any

import numpy as np

from pp_inertia.analysis.audit.tables import Rows
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.core.arrays import Floats


def check_response(totals: Totals, rows: Rows, sold: Floats | None = None) -> Floats:
    """The response that the rows sell, which must lie within their offer."""
    sold = rows.result("response_mw", 0.0) if sold is None else sold
    most = rows.in_service * rows.timed("response_max_mw", 0.0)
    totals.found.at_least("response", rows, sold, 0.0, "MW", "the response is negative")
    totals.found.at_most("response", rows, sold, most, "MW", "more than response_max_mw")
    return sold


def response_cost(rows: Rows, sold: Floats) -> Floats:
    return rows.run.step_h * sold * rows.timed("response_cost_eur_per_mw_h", 0.0)


def check_reserves(totals: Totals, rows: Rows, most: Any) -> tuple[Floats, Floats]:
    """Upward and downward spinning reserve."""
    up, down = rows.result("reserve_mw", 0.0), rows.result("reserve_down_mw", 0.0)
    for check, held in (("spinning_reserve", up), ("reserve_down", down)):
        totals.found.at_least(check, rows, held, 0.0, "MW", "the reserve is negative")
        totals.found.at_most(check, rows, held, most, "MW", "more than reserve_max_mw")
    return up, down


def check_ramps(totals: Totals, rows: Rows, p_mw: Floats) -> None:
    """Of storage and links. No ramp holds into the first step or into an outage."""
    change = np.where(rows.in_service, np.diff(p_mw, axis=0, prepend=np.nan), np.nan)
    for way, sign, verb in (("up", 1, "rises"), ("down", -1, "falls")):
        most = rows.number(f"ramp_{way}_mw_per_h", np.inf) * rows.run.step_h
        totals.found.at_most(f"ramp_{way}", rows, sign * change, most, "MW", f"{verb} too fast")


def held_for_inertia(rows: Rows, mws: Floats) -> Floats:
    """The power that a converter keeps free to give this inertia at the highest RoCoF."""
    return 2 * mws * rows.run.options.rocof_max_hz_per_s / rows.run.net.f_hz


def droop_gain(rows: Rows, rating_mw: Floats, default: float = 0.0) -> Floats:
    """MW for each per unit of frequency."""
    droop = rows.number("droop", default)
    return rating_mw / np.where(droop > 0, droop, np.inf)

"""Cost curves, from `poly_cost` and `pwl_cost`, and the rules that several kinds of element share."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.tables import AuditedRows
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.columns import UNLIMITED

# As in rundcopp, their constant is subtracted, and a curve whose slopes fall is taken at −p_mw and negated.
_DRAWING = ("load", "storage", "dcline")
_ROUNDING = 1e-5  # a fall in slope that moves the cost by less than this share may have been levelled


def _entries(rows: AuditedRows, name: str) -> pd.DataFrame:
    table = rows.run.net[name]
    table = table[(table["et"] == rows.et) & table["element"].isin(rows.index)]
    return table[table["power_type"] != "q"] if "power_type" in table else table


def has_cost(rows: AuditedRows) -> Bools:
    return np.isin(
        rows.index, [*_entries(rows, "poly_cost")["element"], *_entries(rows, "pwl_cost")["element"]]
    )


def hourly_cost(rows: AuditedRows, mean_mw: Floats, std_mw: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """The expected cost of an hour at the table's own ``p_mw``, and how far levelling may have moved it."""
    drawing, costs = rows.et in _DRAWING, _entries(rows, "poly_cost")
    poly, place = AuditedRows(rows.run, "poly_cost", costs), rows.table.index.get_indexer(costs["element"])
    c, b, a = np.zeros((3, *mean_mw.shape))
    for term, name in ((c, "cp0_eur"), (b, "cp1_eur_per_mw"), (a, "cp2_eur_per_mw2")):
        term[:, place] = poly.timed(name, 0.0)
    cost = np.abs(a) * (mean_mw**2 + std_mw**2) + b * mean_mw + (-c if drawing else c)
    leeway = np.zeros(len(rows.index))
    for element, points in _entries(rows, "pwl_cost")[["element", "points"]].itertuples(index=False):
        at, segments = rows.table.index.get_loc(element), _segments(points)
        starts, ends, slopes = segments.T
        sign = -1 if drawing and (np.diff(slopes) <= _ROUNDING * np.abs(slopes).max()).all() else 1
        power, rises = sign * mean_mw[:, at], np.diff(slopes)
        cost[:, at] += sign * (slopes[0] * power + (power[:, None] - starts[1:]).clip(0) @ rises)
        widths = (ends - starts).clip(0, UNLIMITED)
        falls = (np.maximum.accumulate(sign * slopes) - sign * slopes) @ widths
        leeway[at] = (
            falls if falls <= _ROUNDING * (abs(starts[0] * slopes[0]) + np.abs(slopes) @ widths) else 0
        )
    return cost, leeway


def running_cost(rows: AuditedRows, p_mw: Floats) -> tuple[Floats, Floats]:
    """The same for whole steps, of elements that bear their curve while in service."""
    hours = rows.in_service * rows.run.step_h
    cost, leeway = hourly_cost(rows, p_mw)
    return hours * cost, hours * leeway


def _segments(points: Any) -> Floats:
    """Rows of (from MW, to MW, slope), without empty ones. A net from Excel holds them as text."""
    if isinstance(points, str):
        points = re.findall(r"(?<![\w.])-?(?:inf|\d[\d.]*(?:e[-+]?\d+)?)", points.lower())
    table = np.array(points, dtype=float).reshape(-1, 3)
    wide = table[:, 1] > table[:, 0]
    return table[wide] if wide.any() else table[:1]


def startup_cost(rows: AuditedRows, hours_off: Floats) -> Floats:
    """What a start would cost after these (steps, units) times offline."""
    cost = np.zeros_like(hours_off) + rows.number("startup_cost_eur", 0.0)
    for place, text in enumerate(rows.texts("startup_cost_after")):
        stages = [stage.lower().replace("h", "").split("=") for stage in text.split(";") if stage.strip()]
        for hours, price in sorted((float(hours), float(price)) for hours, price in stages):
            cost[hours_off[:, place] >= hours - 1e-9, place] = price
    return cost


def check_response(
    totals: Totals, rows: AuditedRows, sold: Floats | None = None, demand: Any = np.inf
) -> Floats:
    """The response that the rows sell, within their offer. A load's block is at most its demand."""
    sold = rows.result("response_mw", 0.0) if sold is None else sold
    most = rows.in_service * rows.timed("response_max_mw", 0.0)
    totals.found.at_least("response", rows, sold, 0.0, "MW", "the response is negative")
    totals.found.at_most("response", rows, sold, most, "MW", "more than response_max_mw")
    partial = np.minimum(sold, np.minimum(most, demand) - sold) * (rows.number("response_block") == 1)
    totals.found.at_most("response", rows, partial, 0.0, "MW", "a block is armed in part")
    return sold


def response_cost(rows: AuditedRows, sold: Floats) -> Floats:
    return rows.run.step_h * sold * rows.timed("response_cost_eur_per_mw_h", 0.0)


def check_reserves(totals: Totals, rows: AuditedRows, most: Any) -> tuple[Floats, Floats]:
    """Upward and downward spinning reserve."""
    up, down = rows.result("reserve_mw", 0.0), rows.result("reserve_down_mw", 0.0)
    for check, held in (("spinning_reserve", up), ("reserve_down", down)):
        totals.found.at_least(check, rows, held, 0.0, "MW", "the reserve is negative")
        totals.found.at_most(check, rows, held, most, "MW", "more than reserve_max_mw")
    return up, down


def check_ramps(totals: Totals, rows: AuditedRows, p_mw: Floats) -> None:
    """Of storage and links. No ramp holds into the first step or into an outage."""
    change = np.where(rows.in_service, np.diff(p_mw, axis=0, prepend=np.nan), np.nan)
    for way, sign, verb in (("up", 1, "rises"), ("down", -1, "falls")):
        most = rows.number(f"ramp_{way}_mw_per_h", np.inf) * rows.run.step_h
        totals.found.at_most(f"ramp_{way}", rows, sign * change, most, "MW", f"{verb} too fast")


def held_for_inertia(rows: AuditedRows, mws: Floats) -> Floats:
    """The power that a converter keeps free to give this inertia at the highest RoCoF."""
    return 2 * mws * rows.run.loosest("rocof", "rocof_max_hz_per_s") / rows.run.net.f_hz


def droop_gain(rows: AuditedRows, rating_mw: Floats, default: Any = 0.0) -> Floats:
    """MW for each per unit of frequency."""
    droop = rows.number("droop", default)
    return rating_mw / np.where(droop > 0, droop, np.inf)


def governor(rows: AuditedRows, rating_mw: Floats, inertia_mws: Floats) -> dict[str, Floats]:
    """Of machines while they generate. Hydro's defaults follow Kundur's rule for the transient droop."""
    usual = 0.0 if rows.et == "ext_grid" else 0.05
    droop, water = rows.number("droop", usual), rows.number("t_water_s", 0.0)
    h_s = inertia_mws.max(axis=0) / np.where(rating_mw.any(axis=0), rating_mw.max(axis=0), np.inf)
    hydro, beyond = (water > 0) & (droop > 0) & (h_s > 0), np.where(water > 10, 0.0, water - 1)
    transient = (2.3 - 0.15 * beyond) * water / np.where(hydro, 2 * h_s, 1.0)
    share = np.minimum(droop / np.where(hydro, transient, 1.0), 1.0)
    share = rows.number("f_hp", np.where(hydro, share, 0.3))
    reset_s = (5 - 0.5 * beyond) * water / np.where(share > 0, share, 1.0)
    return {
        "gain": rows.number("km", 0.95) * droop_gain(rows, rating_mw, usual),
        "prompt": share,
        "reheat_s": rows.number("t_reheat_s", np.where(hydro, reset_s, 8.0)),
        "lag_s": rows.number("t_governor_s", 0.0),
        "water_s": water,
    }


def check_condensing(
    totals: Totals, rows: AuditedRows, on: Bools, able: Bools | bool = True
) -> tuple[Bools, Floats]:
    """Where machines turn without generating, and what they draw for it."""
    condensing, draw = rows.result("condensing", 0.0) != 0, rows.number("condenser_mw")
    allowed = rows.in_service & ~on & able & ~np.isnan(draw)
    totals.found.at_most("status", rows, condensing, allowed, "", "condenses though it cannot")
    return condensing, condensing * np.nan_to_num(draw)


def fault_mva(rows: AuditedRows, rating_mw: Floats, machine: Bools | bool = False) -> Floats:
    """What each source adds to the fault level at its bus. A converter needs an `xdss_pu` for that."""
    base = rows.number("h_base_mva")
    base = np.where(base > 0, base, rating_mw.max(axis=0))
    if rows.et == "ext_grid":
        return rows.number("s_sc_min_mva", np.where(base > 0, base / 0.2, np.sqrt(3) * 10 * rows.kv()))
    base = np.where(rows.number("sn_mva") > 0, rows.number("sn_mva"), base)
    reactance = rows.number("xdss_pu", np.where(machine, 0.2, np.inf))
    return base / np.where(reactance > 0, reactance, np.inf)

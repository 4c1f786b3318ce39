"""Renewables: their output, their forecast errors and their firm inertia."""

from typing import Any

import numpy as np

from pp_inertia.analysis.audit.costs import running_cost
from pp_inertia.analysis.audit.injections import check_fixed
from pp_inertia.analysis.audit.offers import check_response, droop_gain, held_for_inertia, response_cost
from pp_inertia.analysis.audit.tables import Rows
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.analysis.audit.unit_data import PV_OR_WIND, RENEWABLE_COLUMNS, is_marked, is_unit
from pp_inertia.core.arrays import Bools, Floats


def check_plants(totals: Totals) -> None:
    rows = totals.run.rows("sgen")
    rows = rows.where(~is_unit(rows))
    renewable = is_marked(rows) & (~(rows.set_point < 0).any(axis=0) | _has_values(rows)) | rows.typed(
        PV_OR_WIND
    )
    check_fixed(totals, rows.where(~renewable), 1)
    rows = rows.where(renewable)
    available, low, high = _limits(rows)
    _add_errors(totals, rows, available)
    p, found, base = rows.result("p_mw"), totals.found, rows.in_service * rows.timed("h_base_mva", available)
    inertia, chooses = rows.result("inertia_mws"), rows.number("h_max_s", 0.0) > 0
    fixed = _firm_inertia(totals, rows, base, ~chooses)
    found.equal("reported", rows, inertia, np.where(chooses, np.nan, fixed), "MW·s", "inertia_mws is wrong")
    chosen = chooses * inertia
    found.at_least("renewable_inertia", rows, chosen, 0.0, "MW·s", "inertia_mws is negative")
    most = rows.number("h_max_s", 0.0) * base
    found.at_most("renewable_inertia", rows, chosen, most, "MW·s", "more inertia than h_max_s allows")
    response = check_response(totals, rows)
    held = held_for_inertia(rows, chosen) + response
    found.at_most("renewable", rows, p, high, "MW", "above what is available after deloading")
    found.at_least("renewable", rows, p, low, "MW", "curtailed further than it may be")
    top = (1 - ~chooses * rows.number("deload", 0.0)) * available
    found.at_most(
        "headroom", rows, np.where(held > 0, p + held, np.nan), top, "MW", "no room for what it sells"
    )
    firm = available * (1 - rows.timed("error_mean", 0.0) - totals.z * rows.timed("error_std", 0.0)).clip(0)
    found.at_most("headroom", rows, chooses * held, firm, "MW", "holds back more than is firm")
    found.equal("reported", rows, rows.result("available_mw"), available, "MW", "available_mw is wrong")
    found.equal("reported", rows, rows.result("curtailed_mw"), high - p, "MW", "curtailed_mw is wrong")
    cost, leeway = running_cost(rows, p)
    cost -= (rows.number("controllable") != 1) * running_cost(rows, 0 * p)[0]
    totals.add_cost(rows, cost + response_cost(rows, response), leeway)
    answers: dict[str, Any] = {
        "response_mw": response,
        "gain": droop_gain(rows, base),
        "up_mw": top - p - held,
        "down_mw": p,
    }
    totals.add(rows, p, table_mw=p, converter_mw=p, inertia_mws=fixed + chosen, **answers)


def _has_values(rows: Rows) -> Bools:
    """A column filled with zeros does not make a renewable of an sgen that draws power."""
    return np.any([(rows.timed(mark, 0.0) != 0).any(axis=0) for mark in RENEWABLE_COLUMNS], axis=0)


def _limits(rows: Rows) -> tuple[Floats, Floats, Floats]:
    """The available power, and the least and most output."""
    chooses, controllable = rows.number("h_max_s", 0.0) > 0, rows.number("controllable") == 1
    curtailable = rows.number("curtailable", rows.typed(PV_OR_WIND) | chooses) == 1
    cap = np.where(
        curtailable & (controllable | rows.varies("max_p_mw")), rows.timed("max_p_mw", np.inf), np.inf
    )
    by_cap = controllable & np.isfinite(cap).all(axis=0) & ~rows.varies("p_mw") & ~rows.varies("scaling")
    available = np.where(rows.in_service, np.where(by_cap, cap, rows.set_point), 0.0).clip(0)
    high = np.minimum((1 - ~chooses * rows.number("deload", 0.0)) * available, cap.clip(0))
    return available, np.where(curtailable, rows.timed("min_p_mw", 0.0).clip(0, high), high), high


def _add_errors(totals: Totals, rows: Rows, available: Floats) -> None:
    run, sigma = totals.run, rows.timed("error_std", 0.0) * available
    rho, mean, std = run.options.error_correlation, run.options.error_mean_mw, run.options.error_std_mw
    variance = (1 - rho) * totals.total(rows, sigma**2) + rho * totals.total(rows, sigma) ** 2
    own_mean = totals.total(rows, rows.timed("error_mean", 0.0) * available)
    totals.mean_mw += own_mean if mean is None else run.per_step(mean) * totals.energised
    totals.std_mw += np.sqrt(variance) if std is None else run.per_step(std) * totals.energised


def _firm_inertia(totals: Totals, rows: Rows, base: Floats, fixed: Bools) -> Floats:
    """A plant with a `fixed` one bears its own mean error, and the margin by its share of the variance."""
    h_s = fixed * rows.number("h_s", 0.0)
    mean, std = (fixed * rows.in_service * rows.timed(f"h_error_{name}_s", 0.0) for name in ("mean", "std"))
    if totals.run.paper:
        seconds = totals.z * np.sqrt(totals.total(rows, std**2)) - totals.total(rows, mean)
        return (h_s + (h_s > 0) * totals.at(seconds, rows)) * base
    deviation = totals.at(np.sqrt(totals.total(rows, (std * base) ** 2)), rows)
    return (h_s - mean) * base - totals.z * (std * base) ** 2 / np.where(deviation > 0, deviation, np.inf)

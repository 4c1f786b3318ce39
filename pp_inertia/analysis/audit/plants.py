"""Renewables: their output, their forecast errors and their firm inertia."""

import numpy as np

from pp_inertia.analysis.audit.costs import hourly_cost
from pp_inertia.analysis.audit.injections import check_fixed
from pp_inertia.analysis.audit.tables import Rows
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.analysis.audit.unit_data import PV_OR_WIND, is_unit
from pp_inertia.core.arrays import Bools, Floats

_MARKS = (
    "h_s",
    "h_base_mva",
    "curtailable",
    "deload",
    "error_mean",
    "error_std",
    "h_error_mean_s",
    "h_error_std_s",
)


def check_plants(totals: Totals) -> None:
    rows = totals.run.rows("sgen")
    rows = rows.where(~is_unit(rows))
    renewable = rows.typed(PV_OR_WIND) | np.any([~np.isnan(rows.timed(mark)[0]) for mark in _MARKS], axis=0)
    renewable &= rows.typed(PV_OR_WIND) | ~(rows.set_point < 0).any(axis=0) | _has_values(rows)
    check_fixed(totals, rows.where(~renewable), 1)
    rows = rows.where(renewable)
    available = np.where(rows.in_service, rows.set_point.clip(0), 0.0)
    _check_output(totals, rows, available)
    _add_errors(totals, rows, available)
    firm = _firm_inertia(totals, rows, np.where(rows.in_service, rows.timed("h_base_mva", available), 0.0))
    reported = totals.total(rows, rows.result("inertia_mws"))
    totals.found.equal(
        "reported", totals, reported, firm, "MW·s", "the renewables' inertia_mws add up wrongly"
    )
    totals.firm_mws += firm


def _has_values(rows: Rows) -> Bools:
    """A column filled with zeros does not make a renewable of an sgen that draws power."""
    return np.any([(rows.timed(mark, 0.0) != 0).any(axis=0) for mark in _MARKS], axis=0)


def _check_output(totals: Totals, rows: Rows, available: Floats) -> None:
    p, found = rows.result("p_mw"), totals.found
    curtailable = rows.number("curtailable", rows.typed(PV_OR_WIND)) == 1
    capped = curtailable & ((rows.number("controllable") == 1) | rows.varies("max_p_mw"))
    cap = np.where(capped, rows.timed("max_p_mw", np.inf), np.inf)
    high = np.minimum((1 - rows.number("deload", 0.0)) * available, cap)
    low = np.where(curtailable, rows.timed("min_p_mw", 0.0).clip(0, high), high)
    found.at_most("renewable", rows, p, high, "MW", "above what is available after deloading")
    found.at_least("renewable", rows, p, low, "MW", "curtailed further than it may be")
    found.equal("reported", rows, rows.result("available_mw"), available, "MW", "available_mw is wrong")
    found.equal("reported", rows, rows.result("curtailed_mw"), high - p, "MW", "curtailed_mw is wrong")
    cost = totals.run.step_h * (hourly_cost(rows, p, 0 * p)[0] - hourly_cost(rows, 0 * p, 0 * p)[0])
    found.equal("cost", rows, rows.result("cost_eur"), cost, "€", "cost_eur is wrong")
    totals.cost_eur += cost.sum()
    totals.inject(rows, p)


def _add_errors(totals: Totals, rows: Rows, available: Floats) -> None:
    run, sigma = totals.run, rows.timed("error_std", 0.0) * available
    rho, mean, std = run.options.error_correlation, run.options.error_mean_mw, run.options.error_std_mw
    variance = (1 - rho) * totals.total(rows, sigma**2) + rho * totals.total(rows, sigma) ** 2
    own_mean = totals.total(rows, rows.timed("error_mean", 0.0) * available)
    totals.mean_mw += own_mean if mean is None else run.per_step(mean)
    totals.std_mw += np.sqrt(variance) if std is None else run.per_step(std)


def _firm_inertia(totals: Totals, rows: Rows, base: Floats) -> Floats:
    mean, std = (rows.in_service * rows.timed(f"h_error_{name}_s", 0.0) for name in ("mean", "std"))
    offered = totals.total(rows, rows.number("h_s", 0.0) * base)
    if totals.run.paper:
        seconds = totals.z * np.sqrt(totals.total(rows, std**2)) - totals.total(rows, mean)
        return offered + seconds * totals.total(rows, base * (rows.number("h_s") > 0))
    return (
        offered - totals.total(rows, mean * base) - totals.z * np.sqrt(totals.total(rows, (std * base) ** 2))
    )

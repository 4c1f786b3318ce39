"""Renewables: their output, their forecast errors and their firm inertia."""

import numpy as np

from pp_inertia.analysis.audit.books import Books
from pp_inertia.analysis.audit.costs import hourly_cost
from pp_inertia.analysis.audit.injections import check_fixed
from pp_inertia.analysis.audit.tables import Rows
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


def check_plants(books: Books) -> None:
    rows = books.run.rows("sgen")
    rows = rows.where(~is_unit(rows))
    renewable = rows.typed(PV_OR_WIND) | np.any([~np.isnan(rows.timed(mark)[0]) for mark in _MARKS], axis=0)
    renewable &= rows.typed(PV_OR_WIND) | ~(rows.set_point < 0).any(axis=0) | _has_values(rows)
    check_fixed(books, rows.where(~renewable), 1)
    rows = rows.where(renewable)
    available = np.where(rows.in_service, rows.set_point.clip(0), 0.0)
    _check_output(books, rows, available)
    _book_errors(books, rows, available)
    firm = _firm_inertia(books, rows, np.where(rows.in_service, rows.timed("h_base_mva", available), 0.0))
    reported = books.total(rows, rows.result("inertia_mws"))
    books.found.equal("reported", books, reported, firm, "MW·s", "the renewables' inertia_mws add up wrongly")
    books.firm_mws += firm


def _has_values(rows: Rows) -> Bools:
    """A column filled with zeros does not make a renewable of an sgen that draws power."""
    return np.any([(rows.timed(mark, 0.0) != 0).any(axis=0) for mark in _MARKS], axis=0)


def _check_output(books: Books, rows: Rows, available: Floats) -> None:
    p, found = rows.result("p_mw"), books.found
    curtailable = rows.number("curtailable", rows.typed(PV_OR_WIND)) == 1
    capped = curtailable & ((rows.number("controllable") == 1) | rows.varies("max_p_mw"))
    cap = np.where(capped, rows.timed("max_p_mw", np.inf), np.inf)
    high = np.minimum((1 - rows.number("deload", 0.0)) * available, cap)
    low = np.where(curtailable, rows.timed("min_p_mw", 0.0).clip(0, high), high)
    found.at_most("renewable", rows, p, high, "MW", "above what is available after deloading")
    found.at_least("renewable", rows, p, low, "MW", "curtailed further than it may be")
    found.equal("reported", rows, rows.result("available_mw"), available, "MW", "available_mw is wrong")
    found.equal("reported", rows, rows.result("curtailed_mw"), high - p, "MW", "curtailed_mw is wrong")
    cost = books.run.step_h * (hourly_cost(rows, p, 0 * p)[0] - hourly_cost(rows, 0 * p, 0 * p)[0])
    found.equal("cost", rows, rows.result("cost_eur"), cost, "€", "cost_eur is wrong")
    books.cost_eur += cost.sum()
    books.inject(rows, p)


def _book_errors(books: Books, rows: Rows, available: Floats) -> None:
    run, sigma = books.run, rows.timed("error_std", 0.0) * available
    rho, mean, std = run.options.error_correlation, run.options.error_mean_mw, run.options.error_std_mw
    variance = (1 - rho) * books.total(rows, sigma**2) + rho * books.total(rows, sigma) ** 2
    own_mean = books.total(rows, rows.timed("error_mean", 0.0) * available)
    books.mean_mw += own_mean if mean is None else run.per_step(mean)
    books.std_mw += np.sqrt(variance) if std is None else run.per_step(std)


def _firm_inertia(books: Books, rows: Rows, base: Floats) -> Floats:
    mean, std = (rows.in_service * rows.timed(f"h_error_{name}_s", 0.0) for name in ("mean", "std"))
    offered = books.total(rows, rows.number("h_s", 0.0) * base)
    if books.run.paper:
        seconds = books.z * np.sqrt(books.total(rows, std**2)) - books.total(rows, mean)
        return offered + seconds * books.total(rows, base * (rows.number("h_s") > 0))
    return offered - books.total(rows, mean * base) - books.z * np.sqrt(books.total(rows, (std * base) ** 2))

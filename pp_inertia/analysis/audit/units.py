"""The rules and the cost of synchronous units."""

import numpy as np

from pp_inertia.analysis.audit.costs import hourly_cost, startup_cost
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.analysis.audit.unit_data import Units
from pp_inertia.core.arrays import Bools, Floats


def check_units(totals: Totals, units: Units) -> None:
    rows, on = units.rows, units.on
    if not len(rows.index):
        return
    was_on, hours = _history(units, totals.run.step_h)
    _check_status(totals, units, was_on, hours)
    _check_output(totals, units)
    _check_ramps(totals, units, was_on)
    _check_cost(totals, units, was_on, hours)
    inertia = on * units.inertia_mws
    totals.found.equal("reported", rows, rows.result("inertia_mws"), inertia, "MW·s", "inertia_mws is wrong")
    totals.inject(rows, units.p_mw)
    totals.firm_mws += totals.total(rows, inertia)
    totals.online += totals.total(rows, on.astype(float))


def _history(units: Units, step_h: float) -> tuple[Bools, Floats]:
    """The state before each step, and for how many hours it had lasted."""
    on, output = units.on, units.rows.number("initial_p_mw")
    long_on = np.where(np.isnan(output), on[0], (output != 0) | (units.always_on[0] & (units.p_min[0] <= 0)))
    status = units.rows.number("initial_status_h", np.where(long_on, np.inf, -np.inf))
    was_on, hours = np.vstack([status > 0, on[:-1]]), np.tile(np.abs(status), (len(on), 1))
    for step in range(1, len(on)):
        hours[step] = np.where(on[step - 1] == was_on[step - 1], hours[step - 1], 0.0) + step_h
    return was_on, hours


def _check_status(totals: Totals, units: Units, was_on: Bools, hours: Floats) -> None:
    rows, on, found = units.rows, units.on, totals.found
    start, stop = on & ~was_on, was_on & ~on
    found.at_most("status", rows, on, rows.in_service, "", "online while out of service")
    found.at_least("status", rows, on, units.always_on, "", "offline though it must run")
    found.equal("reported", rows, rows.result("startup"), start, "", "startup does not follow from on")
    found.equal("reported", rows, rows.result("shutdown"), stop, "", "shutdown does not follow from on")
    for name, change, verb in (("min_up", stop, "stops"), ("min_down", start, "starts")):
        least = rows.number(f"{name}_h", 0.0)
        found.at_least(name, rows, np.where(change, hours, np.nan), least, "h", f"{verb} too soon")
    added = rows.result("rmr") != 0
    allowed = on & (totals.run.options.inertia == "rmr")
    found.at_most("rmr", rows, added, allowed, "", "marked as added by a must-run rule that did not add it")
    found.equal(
        "rmr", rows, units.p_mw, np.where(added, units.p_min, np.nan), "MW", "not at its least output"
    )


def _check_output(totals: Totals, units: Units) -> None:
    rows, on, p, found = units.rows, units.on, units.p_mw, totals.found
    alpha, reserve, island = rows.result("alpha"), rows.result("reserve_mw"), totals.islands(rows)
    low, high = np.where(on, units.p_min, 0.0), np.where(on, units.p_max, 0.0)
    found.at_most("p_max", rows, p, high, "MW", "above its most output")
    found.at_least("p_min", rows, p, low, "MW", "below its least output")
    found.at_least("alpha", rows, alpha, 0.0, "", "alpha is negative")
    found.at_most("alpha", rows, alpha, on * totals.uncertain[:, island], "", "alpha is too high")
    found.at_least("spinning_reserve", rows, reserve, 0.0, "MW", "reserve_mw is negative")
    up, down = alpha * totals.margin_up_mw[:, island], alpha * totals.margin_down_mw[:, island]
    found.at_most(
        "chance", rows, np.where(up > 0, p + up, np.nan), high, "MW", "no room to follow a shortfall"
    )
    found.at_least("chance", rows, np.where(down > 0, p - down, np.nan), low, "MW", "no room for a surplus")
    top = np.where(reserve > 0, p + up.clip(0) + reserve, np.nan)
    found.at_most("spinning_reserve", rows, top, high, "MW", "no room for its reserve")
    totals.alpha += totals.total(rows, alpha)
    totals.reserve_mw += totals.total(rows, reserve)


def _check_ramps(totals: Totals, units: Units, was_on: Bools) -> None:
    rows, on, p, found = units.rows, units.on, units.p_mw, totals.found
    rise, fall = (rows.number(f"ramp_{way}_mw_per_h", np.inf) * totals.run.step_h for way in ("up", "down"))
    first = np.where(was_on[0], rows.number("initial_p_mw"), 0.0)
    first[np.isnan(rows.number("initial_status_h", rows.number("initial_p_mw")))] = np.nan
    before, top = np.vstack([first, p[:-1]]), p + rows.result("reserve_mw")
    if totals.run.paper:
        found.at_most("ramp_up", rows, top - before, rise, "MW", "rises too fast")
        found.at_most("ramp_down", rows, before - p, fall, "MW", "falls too fast")
        return
    starting = rows.number("startup_ramp_mw", np.maximum(units.p_min, rise))
    stopping = rows.number(
        "shutdown_ramp_mw", np.maximum(np.vstack([units.p_min[:1], units.p_min[:-1]]), fall)
    )
    for check, where, value, limit, detail in (
        ("ramp_up", was_on, top - before, rise, "rises too fast"),
        ("ramp_down", on, before - p, fall, "falls too fast"),
        ("startup_ramp", on & ~was_on, top, starting, "starts too high"),
        ("shutdown_ramp", was_on & ~on, np.vstack([first, top[:-1]]), stopping, "stops from too high"),
    ):
        found.at_most(check, rows, np.where(where, value, np.nan), limit, "MW", detail)


def _check_cost(totals: Totals, units: Units, was_on: Bools, hours: Floats) -> None:
    rows, on, net = units.rows, units.on, totals.run.net
    alpha, island = rows.result("alpha"), totals.islands(rows)
    mean = units.p_mw + alpha * totals.mean_mw[:, island]
    hourly, leeway = hourly_cost(rows, mean, alpha * totals.std_mw[:, island])
    if net.poly_cost.empty and (net.pwl_cost["power_type"] == "q").all():
        hourly = mean
    cost = on * totals.run.step_h * (hourly + rows.number("no_load_cost_eur_per_h", 0.0))
    cost += (on & ~was_on) * startup_cost(rows, hours) + (was_on & ~on) * rows.number(
        "shutdown_cost_eur", 0.0
    )
    leeway = on * totals.run.step_h * leeway
    reported = rows.result("cost_eur")
    totals.found.equal(
        "cost", rows, reported, reported.clip(cost - leeway, cost + leeway), "€", "cost_eur is wrong"
    )
    totals.cost_eur += cost.sum()
    totals.cost_leeway_eur += leeway.sum()

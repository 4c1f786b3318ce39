"""Which rows are synchronous units, their limits and inertia, their rules and their cost."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pp_inertia.analysis.audit.offers import (
    check_condensing,
    check_reserves,
    check_response,
    fault_mva,
    governor,
    has_cost,
    hourly_cost,
    response_cost,
    startup_cost,
)
from pp_inertia.analysis.audit.tables import AuditedRows, AuditedRun
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.core.arrays import Bools, Floats

PV_OR_WIND = "solar|photovolt|wind|pv|rpv|tpv|rtpv|upv|dpv|wp|wpp|wt|wtg|wka|wea"
RENEWABLE_COLUMNS = (
    "h_s", "h_max_s", "h_base_mva", "curtailable", "deload", "error_mean", "error_std", "h_error_mean_s",
    "h_error_std_s",
)  # fmt: skip
_TYPICAL_H_S = {
    "pv|solar|photovoltaic|wind|wp|wt|battery|inverter": 0.0,
    "condenser|syncon|sync_cond|diesel|engine": 2.0,
    "hydro|water|ror": 3.0,
    "coal|lignite|steam|oil|biomass": 4.0,
    "gas|lng|ng|ccgt|ocgt|cc|ct": 5.0,
    "nuclear": 6.0,
}


@dataclass(frozen=True, eq=False)
class AuditedUnits:
    """The units of one table. Arrays are (steps, units)."""

    rows: AuditedRows
    always_on: Bools
    p_min: Floats
    p_max: Floats
    rating_mw: Floats
    inertia_mws: Floats  # while online

    @cached_property
    def on(self) -> Bools:
        return self.rows.result("on") != 0

    @cached_property
    def p_mw(self) -> Floats:
        """What it generates, without the draw of a unit that condenses."""
        drawn = self.rows.result("condensing", 0.0) * self.rows.number("condenser_mw", 0.0)
        return self.rows.result("p_mw") + drawn


def is_marked(sgens: AuditedRows) -> Bools:
    """Whether a column of a renewable is filled."""
    return np.any([~np.isnan(sgens.timed(column)[0]) for column in RENEWABLE_COLUMNS], axis=0)


def is_unit(sgens: AuditedRows) -> Bools:
    prepared = has_cost(sgens) | (~np.isnan(sgens.timed("max_p_mw")[0]) & ~is_marked(sgens))
    dispatched = (sgens.number("controllable") == 1) & prepared & ~sgens.typed(PV_OR_WIND)
    return dispatched | (sgens.number("committable") == 1)


def read_units(run: AuditedRun) -> list[AuditedUnits]:
    sgens = run.rows("sgen")
    return [_units(rows) for rows in (run.rows("gen"), run.rows("ext_grid"), sgens.where(is_unit(sgens)))]


def _units(rows: AuditedRows) -> AuditedUnits:
    p_min, p_max = _limits(rows)
    external = rows.et == "ext_grid"
    held = (rows.et == "gen") & (rows.number("controllable") == 0)
    nameplate = rows.number("h_base_mva", rows.number("sn_mva", 0.0))
    rating = np.where(np.isfinite(p_max), p_max.clip(0), nameplate)
    rating = np.where(held, rows.timed("max_p_mw", rows.set_point).clip(0), rating)
    p_min, p_max = np.where(held, rows.set_point, p_min), np.where(held, rows.set_point, p_max)
    switched = rows.number("committable", 0.0 if external else 1.0) == 1
    unlimited = (np.isinf(p_min) | np.isinf(p_max)).any(axis=0)
    always_on = rows.in_service & (held | ~switched | unlimited | (rows.number("must_run") == 1))
    h_s = rows.number("h_s", 0.0 if external else _typical_h_s(rows))
    return AuditedUnits(rows, always_on, p_min, p_max, rating, h_s * rows.timed("h_base_mva", rating))


def _typical_h_s(rows: AuditedRows) -> Floats:
    return np.select([rows.typed(words) for words in _TYPICAL_H_S], list(_TYPICAL_H_S.values()), 5.0)


def _limits(rows: AuditedRows) -> tuple[Floats, Floats]:
    if rows.et == "ext_grid":
        floor = np.where(rows.number("committable") == 1, 0.0, -np.inf)
        return rows.timed("min_p_mw", floor), rows.timed("max_p_mw", np.inf)
    unbounded, rated = np.isnan(rows.timed("max_p_mw")[0]), rows.number("sn_mva") > 0
    slack, set_point = unbounded & (rows.number("slack") == 1), np.where(unbounded, rows.set_point, 0.0)
    p_min = rows.timed("min_p_mw", np.where(slack & ~rated, -np.inf, set_point.clip(None, 0)))
    stand_in = np.select(
        [rated & (slack | (set_point <= 0).all(axis=0)), slack],
        [rows.number("sn_mva"), np.inf],
        np.maximum(set_point, p_min).clip(0),
    )
    return p_min, rows.timed("max_p_mw", stand_in)


def check_units(totals: Totals, units: AuditedUnits) -> None:
    rows = units.rows
    if not len(rows.index):
        return
    on, p, (was_on, hours) = units.on, units.p_mw, _history(units, totals.run.step_h)
    _check_status(totals, units, was_on, hours)
    reserve, lower = check_reserves(totals, rows, rows.number("reserve_max_mw", np.inf))
    response = check_response(totals, rows)
    condensing, drawn = check_condensing(totals, rows, on)
    alpha, inertia = rows.result("alpha"), (on | condensing) * units.inertia_mws
    _check_output(totals, units, alpha, reserve, lower, response)
    _check_ramps(totals, units, was_on, p - lower, p + reserve)
    mean = p + alpha * totals.at(totals.mean_mw, rows)
    co2_t = totals.run.step_h * rows.number("co2_t_per_mwh", 0.0) * mean
    cost, leeway = _cost(units, mean, alpha * totals.at(totals.std_mw, rows), was_on, hours)
    cost += (
        response_cost(rows, response) + totals.run.per_step(totals.run.options.co2_price_eur_per_t) * co2_t
    )
    totals.add_cost(rows, cost, leeway)
    totals.found.equal("reported", rows, rows.result("inertia_mws"), inertia, "MW·s", "inertia_mws is wrong")
    totals.found.equal("reported", rows, rows.result("co2_t", co2_t), co2_t, "t", "co2_t is wrong")
    unrated = (rows.et == "ext_grid") & np.isinf(units.p_max) & np.isnan(rows.number("h_base_mva"))
    draws = (units.p_max <= 0).all(axis=0) & (units.p_min < 0).any(axis=0) & ~units.inertia_mws.any(axis=0)
    held: dict[str, Any] = governor(rows, units.rating_mw, units.inertia_mws)
    held |= {"gain": on * held["gain"], "up_mw": units.p_max - p - response, "down_mw": p - units.p_min}
    held |= {"alpha": alpha, "reserve_mw": reserve, "reserve_down_mw": lower, "response_mw": response}
    held |= {"idling_mw": drawn}
    held |= {"unit": 1.0, "unrated": unrated, "trips": ~unrated, "on": on, "live": on | condensing}
    held |= {"fault_mva": fault_mva(rows, units.rating_mw, ~draws & (_typical_h_s(rows) > 0))}
    totals.add(rows, p - drawn, table_mw=p - drawn, inertia_mws=inertia, co2_t=co2_t, **held)


def _history(units: AuditedUnits, step_h: float) -> tuple[Bools, Floats]:
    """The state before each step, and for how many hours it had lasted."""
    on, output = units.on, units.rows.number("initial_p_mw")
    long_on = np.where(np.isnan(output), on[0], (output != 0) | (units.always_on[0] & (units.p_min[0] <= 0)))
    status = units.rows.number("initial_status_h", np.where(long_on, np.inf, -np.inf))
    was_on, hours = np.vstack([status > 0, on[:-1]]), np.tile(np.abs(status), (len(on), 1))
    for step in range(1, len(on)):
        hours[step] = np.where(on[step - 1] == was_on[step - 1], hours[step - 1], 0.0) + step_h
    return was_on, hours


def _check_status(totals: Totals, units: AuditedUnits, was_on: Bools, hours: Floats) -> None:
    rows, on, found = units.rows, units.on, totals.found
    start, stop = on & ~was_on, was_on & ~on
    found.at_most("status", rows, on, rows.in_service, "", "online while out of service")
    found.at_least("status", rows, on, units.always_on, "", "offline though it must run")
    found.equal("reported", rows, rows.result("startup"), start, "", "startup does not follow from on")
    found.equal("reported", rows, rows.result("shutdown"), stop, "", "shutdown does not follow from on")
    # An outage ends a run at any time, and a unit that must run returns from it at once.
    back = np.vstack([np.zeros_like(on[:1]), ~rows.in_service[:-1]])
    chosen_stop, chosen_start = stop & rows.in_service, start & ~(units.always_on & back)
    for name, change, verb in (("min_up", chosen_stop, "stops"), ("min_down", chosen_start, "starts")):
        least = rows.number(f"{name}_h", 0.0)
        found.at_least(name, rows, np.where(change, hours, np.nan), least, "h", f"{verb} too soon")
    added = rows.result("rmr") != 0
    allowed = on & (totals.run.options.inertia == "rmr")
    found.at_most("rmr", rows, added, allowed, "", "marked as added by a must-run rule that did not add it")
    found.equal(
        "rmr", rows, units.p_mw, np.where(added, units.p_min, np.nan), "MW", "not at its least output"
    )


def _check_output(
    totals: Totals, units: AuditedUnits, alpha: Floats, reserve: Floats, lower: Floats, response: Floats
) -> None:
    rows, on, p, found = units.rows, units.on, units.p_mw, totals.found
    low, high = np.where(on, units.p_min, 0.0), np.where(on, units.p_max, 0.0)
    found.at_most("p_max", rows, p, high, "MW", "above its most output")
    found.at_least("p_min", rows, p, low, "MW", "below its least output")
    found.at_least("alpha", rows, alpha, 0.0, "", "alpha is negative")
    found.at_most("alpha", rows, alpha, on * totals.at(totals.uncertain, rows), "", "alpha is too high")
    up, down = alpha * totals.at(totals.margin_up_mw, rows), alpha * totals.at(totals.margin_down_mw, rows)
    top = p  # each of these stands on those before it
    for check, held, detail in (
        ("chance", up.clip(0), "no room to follow a shortfall"),
        ("spinning_reserve", reserve, "no room for its reserve"),
        ("response", response, "no room for its response"),
    ):
        top = top + held
        found.at_most(check, rows, np.where(held > 0, top, np.nan), high, "MW", detail)
    found.at_least("chance", rows, np.where(down > 0, p - down, np.nan), low, "MW", "no room for a surplus")
    bottom = np.where(lower > 0, p - down.clip(0) - lower, np.nan)
    found.at_least("reserve_down", rows, bottom, low, "MW", "no room for its downward reserve")


def _check_ramps(totals: Totals, units: AuditedUnits, was_on: Bools, bottom: Floats, top: Floats) -> None:
    """`bottom` and `top` are the output with its reserve called, downward and upward."""
    rows, on, p, found = units.rows, units.on, units.p_mw, totals.found
    rise, fall = (rows.number(f"ramp_{way}_mw_per_h", np.inf) * totals.run.step_h for way in ("up", "down"))
    first = np.where(was_on[0], rows.number("initial_p_mw"), 0.0)
    first[np.isnan(rows.number("initial_status_h", rows.number("initial_p_mw")))] = np.nan
    before = np.where(rows.in_service, np.vstack([first, p[:-1]]), np.nan)
    for sign, limit in ((1, units.p_max), (-1, units.p_min)) if totals.run.must_go_on else ():
        with np.errstate(invalid="ignore"):  # a limit that has moved past the output takes it along at once
            forced = (sign * (before - limit) > 0) & (np.abs(p - limit) <= found.allowed("MW", limit))
        before = np.where(forced & on & was_on, np.nan, before)
    if totals.run.paper:
        found.at_most("ramp_up", rows, top - before, rise, "MW", "rises too fast")
        found.at_most("ramp_down", rows, before - bottom, fall, "MW", "falls too fast")
        return
    starting = rows.number("startup_ramp_mw", np.maximum(units.p_min, rise))
    stopping = rows.number(
        "shutdown_ramp_mw", np.maximum(np.vstack([units.p_min[:1], units.p_min[:-1]]), fall)
    )
    for check, where, value, limit, detail in (
        ("ramp_up", was_on, top - before, rise, "rises too fast"),
        ("ramp_down", on, before - bottom, fall, "falls too fast"),
        ("startup_ramp", on & ~was_on, top, starting, "starts too high"),
        (
            "shutdown_ramp",
            was_on & ~on & rows.in_service,
            np.vstack([first, top[:-1]]),
            stopping,
            "stops from too high",
        ),
    ):
        found.at_most(check, rows, np.where(where, value, np.nan), limit, "MW", detail)


def _cost(
    units: AuditedUnits, mean: Floats, std: Floats, was_on: Bools, hours: Floats
) -> tuple[Floats, Floats]:
    rows, on, net = units.rows, units.on, units.rows.run.net
    hourly, leeway = hourly_cost(rows, mean, std)
    if net.poly_cost.empty and (net.pwl_cost["power_type"] == "q").all():
        hourly = mean
    cost = on * rows.run.step_h * (hourly + rows.number("no_load_cost_eur_per_h", 0.0))
    cost += (on & ~was_on) * startup_cost(rows, hours)
    return cost + (was_on & ~on) * rows.number("shutdown_cost_eur", 0.0), on * rows.run.step_h * leeway

"""Gens, external grids and committable sgens as `Units`."""

from typing import Any

import numpy as np

from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.machines import read_dynamics
from pp_inertia.converters.inputs.rows import TableRows, exceeds
from pp_inertia.converters.inputs.security import security_fields
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.resources import Pairs, Units

_AS_GIVEN = (
    "min_up_h",
    "min_down_h",
    "ramp_up_mw_per_h",
    "ramp_down_mw_per_h",
    "co2_t_per_mwh",
    "reserve_max_mw",
    "condenser_mw",
)


def read_units(rows: TableRows, costs: Costs) -> Units:
    available = rows.in_service()
    held = is_held(rows)
    always_on = held | ~rows.flag("committable", rows.et != "ext_grid")
    must_run = rows.flag("must_run") | always_on
    p_min, p_max = _grid_limits(rows, always_on) if rows.et == "ext_grid" else power_limits(rows)
    rows.refuse(exceeds(p_min, p_max) & available, "min_p_mw", p_min, "at most max_p_mw ({})", p_max)
    rows.refuse(p_min == np.inf, "min_p_mw", p_min, "a finite number")
    rows.refuse(p_max == -np.inf, "max_p_mw", p_max, "a finite number")
    p_min = np.minimum(p_min, p_max)
    unlimited = (np.isinf(p_min) | np.isinf(p_max)).any(axis=0)
    rows.note(unlimited & ~must_run, "no finite limits, so always online")
    must_run = must_run | unlimited
    lowest = np.where(available, p_min, np.inf).min(axis=0)
    given = {name: rows.number(name) for name in (*_AS_GIVEN, "startup_ramp_mw", "shutdown_ramp_mw")}
    for name in ("startup_ramp_mw", "shutdown_ramp_mw"):
        rows.refuse(exceeds(lowest, given[name]), name, given[name], "at least min_p_mw ({})", lowest)
    size = rows.timed("max_p_mw")  # a gen that is held at a lower output is no smaller for it
    fields: dict[str, Any] = {
        **rows.identity(),
        **given,
        "fast_start": rows.flag("fast_start"),
        **security_fields(rows, ramp_s=10.0),
        **read_dynamics(rows, np.where(held & np.isfinite(size), size, p_max)),
        **_costs(rows, costs, p_min, p_max),
        **_initial_state(rows, p_min, p_max, must_run, available),
    }
    return Units(available=available, must_run=must_run, p_min=p_min, p_max=p_max, **fields)


def _grid_limits(rows: TableRows, always_on: Bools) -> tuple[Floats, Floats]:
    p_min, p_max = rows.timed("min_p_mw"), rows.timed("max_p_mw")
    expected = "a finite number, as the external grid is committable"
    rows.refuse(~np.isfinite(p_max) & ~always_on, "max_p_mw", p_max, expected)
    floor = np.where(always_on, -np.inf, 0.0)
    return np.where(np.isnan(p_min), floor, p_min), np.where(np.isnan(p_max), np.inf, p_max)


def is_held(rows: TableRows) -> Bools:
    return ~rows.flag("controllable") if rows.et == "gen" else np.zeros(len(rows), dtype=bool)


def power_limits(rows: TableRows) -> tuple[Floats, Floats]:
    """Of gens or sgens, while online."""
    p_min, p_max, held = rows.timed("min_p_mw"), rows.timed("max_p_mw"), is_held(rows)
    open_ended = ~rows.given("max_p_mw") & ~held
    rows.note(rows.profiled("p_mw") & ~open_ended & ~held, "dispatched, so the p_mw profile is not used")
    power = np.zeros_like(p_max)
    needed = held | open_ended
    power[:, needed] = rows.where(needed).timed("p_mw") * rows.where(needed).timed("scaling")
    rated = np.nan_to_num(rows.number("sn_mva"))
    slack = open_ended & (rows.flag("slack") if rows.et == "gen" else False)
    by_rating = open_ended & (rated > 0) & (slack | ~(power > 0).any(axis=0))
    endless = slack & ~by_rating
    rows.note(open_ended & ~by_rating & ~endless, "no max_p_mw, assumed p_mw·scaling")
    rows.note(by_rating, "no max_p_mw, assumed sn_mva")
    if "min_p_mw" in rows.table:
        no_floor = ~rows.given("min_p_mw") & ~open_ended & ~held
        rows.note(no_floor, "no min_p_mw, assumed 0; rundcopp would set no limit")
    scaled = held & (rows.timed("scaling") != 1).any(axis=0) if held.any() else held
    rows.note(scaled, "held at p_mw·scaling, as in a power flow; rundcopp would leave scaling out")
    floor = np.where(endless, -np.inf, np.minimum(power, 0))
    p_min = np.where(np.isnan(p_min), floor, p_min)
    ceiling = np.select([endless, by_rating], [np.inf, rated], np.maximum(power, np.maximum(p_min, 0)))
    return np.where(held, power, p_min), np.where(held, power, np.where(open_ended, ceiling, p_max))


def _costs(rows: TableRows, costs: Costs, p_min: Floats, p_max: Floats) -> dict[str, Any]:
    fields, missing = costs.fields(rows, p_min, p_max, units=True), ~costs.given(rows)
    assumed = 0.0 if costs.any_given else 1.0
    rows.note(missing, f"no cost, assumed {assumed:g} per MWh")
    startup = rows.number("startup_cost_eur")
    return {
        **fields,
        "cost_b": np.where(missing, assumed, fields["cost_b"]),
        "cost_c": fields["cost_c"] + rows.number("no_load_cost_eur_per_h"),
        "startup_eur": startup,
        "startup_after": startup_tiers(rows, startup),
        "shutdown_eur": rows.number("shutdown_cost_eur"),
    }


def _initial_state(
    rows: TableRows, p_min: Floats, p_max: Floats, must_run: Bools, available: Bools
) -> dict[str, Floats]:
    status, power = rows.number("initial_status_h"), rows.number("initial_p_mw")
    rows.refuse(status == 0, "initial_status_h", status, "hours online (> 0) or offline (< 0), or no value")
    # Limits that vary are not known for the time before the first step, so the widest ones count.
    lowest = np.fmin(p_min.min(axis=0), rows.number("min_p_mw"))
    highest = np.fmax(p_max.max(axis=0), rows.number("max_p_mw"))
    implied = np.where((power != 0) | (must_run & (lowest <= 0)), np.inf, -np.inf)
    status = np.where(np.isnan(status) & ~np.isnan(power), implied, status)
    on, off = status > 0, status < 0
    rows.refuse(off & (np.abs(power) > 0), "initial_p_mw", power, "0, as initial_status_h says offline")
    outside = on & (exceeds(lowest, power, highest) | exceeds(power, highest, lowest))
    rows.refuse(outside, "initial_p_mw", power, "from {} to {}, as the unit starts online", lowest, highest)
    down = rows.number("min_down_h")
    expected = "at least min_down_h ({}) offline, as the unit must run from the first step"
    rows.refuse(
        off & must_run & available[0] & exceeds(down, -status), "initial_status_h", status, expected, down
    )
    return {
        "initial_status_h": status,
        "initial_p_mw": np.where(off, 0.0, power),
        "initial_reserve_mw": np.zeros(len(rows)),
    }


def startup_tiers(rows: TableRows, first_eur: np.ndarray) -> tuple[Pairs, ...]:
    """Read ``startup_cost_after``, such as "10h=900; 24h=1500"."""
    tiers: list[Pairs] = []
    for element, text, first in zip(
        rows.index, rows.text("startup_cost_after").tolist(), first_eur, strict=True
    ):
        try:
            tiers.append(tiers_in(text, first) if text else ())
        except ValueError as fault:
            rows.reading.problems.add(rows.et, element, "startup_cost_after", text, str(fault))
            tiers.append(())
    return tuple(tiers)


def tiers_in(text: str, first_eur: float) -> Pairs:
    try:
        pairs = [part.lower().split("=") for part in text.split(";") if part.strip()]
        tiers = sorted((float(hours.strip().removesuffix("h")), float(cost)) for hours, cost in pairs)
    except ValueError:
        tiers = []
    if not tiers or not np.isfinite(tiers).all():
        raise ValueError("text such as '10h=900; 24h=1500'")
    hours, costs = np.array(tiers).T
    if hours[0] <= 0 or (np.diff(hours) == 0).any():
        raise ValueError("hours above 0, each named once")
    if (np.diff(costs, prepend=first_eur) < 0).any():
        raise ValueError(f"costs that never fall with time offline, from startup_cost_eur ({first_eur:g}) on")
    return tuple(tiers)

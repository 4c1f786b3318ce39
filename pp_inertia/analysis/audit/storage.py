"""The power, energy and inertia of storage."""

from typing import Any

import numpy as np

from pp_inertia.analysis.audit import offers
from pp_inertia.analysis.audit.costs import running_cost
from pp_inertia.analysis.audit.injections import check_fixed
from pp_inertia.analysis.audit.tables import Rows
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.core.arrays import Bools, Floats


def _is_scheduled(rows: Rows) -> Bools:
    limits = rows.timed("min_p_mw")[0], rows.timed("max_p_mw")[0], rows.number("max_e_mwh")
    follows = rows.varies("p_mw") & ~(rows.timed("max_p_mw", 0.0) + rows.timed("inflow_mw", 0.0)).any(axis=0)
    return np.isfinite(limits).all(axis=0) & (rows.number("controllable", ~follows) == 1)


def check_storage(totals: Totals) -> None:
    rows, found = totals.run.rows("storage"), totals.found
    check_fixed(totals, rows.where(~_is_scheduled(rows)), -1)
    rows = rows.where(_is_scheduled(rows))
    if not len(rows.index):
        return
    p, alpha, inertia = (rows.result(name) for name in ("p_mw", "alpha", "inertia_mws"))
    # The paper has a factor for each direction, and `alpha` is their difference.
    on_charge = rows.result("alpha_charge") if totals.run.paper else alpha
    on_discharge = alpha + on_charge if totals.run.paper else alpha
    most = rows.in_service * totals.at(totals.uncertain, rows)
    found.at_least("alpha", rows, np.minimum(on_charge, on_discharge), 0.0, "", "alpha is negative")
    found.at_most("alpha", rows, np.maximum(on_charge, on_discharge), most, "", "alpha is too high")
    reserve, lower = offers.check_reserves(totals, rows, rows.number("reserve_max_mw", 0.0))
    response = offers.check_response(totals, rows)
    sold: dict[str, Any] = {
        "inertia_mws": inertia,
        "reserve_mw": reserve,
        "reserve_down_mw": lower,
        "response_mw": response,
    }
    answers = _check_power(totals, rows, p, (on_charge, on_discharge), sold)
    _check_energy(totals, rows, p, (on_charge, on_discharge), sold)
    offers.check_ramps(totals, rows, -p)
    cost, leeway = running_cost(rows, p)
    cost += totals.run.step_h * rows.timed("discharge_cost_eur_per_mwh", 0.0) * (-p).clip(0)
    totals.add_cost(rows, cost + offers.response_cost(rows, response), leeway)
    totals.add(rows, -p, table_mw=p, storage_mw=-p, alpha=alpha, **sold, **answers)  # type: ignore[arg-type]


def _check_power(
    totals: Totals, rows: Rows, p: Floats, factors: tuple[Floats, Floats], sold: dict[str, Floats]
) -> dict[str, Floats]:
    """Returns the gain of its droop, and the power that is free for it."""
    found, inertia, response = totals.found, sold["inertia_mws"], sold["response_mw"]
    most_in = np.where(rows.in_service, rows.timed("max_p_mw"), 0.0)
    most_out = np.where(rows.in_service, -rows.timed("min_p_mw"), 0.0)
    h_s = rows.number("h_max_s", 0.0)
    most = h_s * np.where(h_s > 0, most_out, 0.0)
    found.at_least("storage_inertia", rows, inertia, 0.0, "MW·s", "inertia_mws is negative")
    found.at_most("storage_inertia", rows, inertia, most, "MW·s", "more inertia than h_max_s allows")
    held = offers.held_for_inertia(rows, inertia)
    for verb, power, margin, called, most in (
        (
            "discharges",
            -p,
            factors[1] * totals.at(totals.margin_up_mw, rows),
            sold["reserve_mw"] + response,
            most_out,
        ),
        ("charges", p, factors[0] * totals.at(totals.margin_down_mw, rows), sold["reserve_down_mw"], most_in),
    ):
        needed = np.maximum(power.clip(0) + (held + margin).clip(0), power + held + margin + called)
        found.at_most("storage_power", rows, needed, most, "MW", f"{verb} too fast, with what it holds back")
    free = {"up_mw": most_out + p - held - response, "down_mw": most_in - p - held}
    return {"gain": offers.droop_gain(rows, most_out), **free}


def _check_energy(
    totals: Totals, rows: Rows, p: Floats, factors: tuple[Floats, Floats], sold: dict[str, Floats]
) -> None:
    run, found, energy = totals.run, totals.found, rows.result("e_mwh")
    kc, kd = (
        rows.number(f"{way}_efficiency", rows.number("efficiency", 1.0)) for way in ("charge", "discharge")
    )
    low, high = rows.number("min_e_mwh", 0.0), rows.number("max_e_mwh")
    start = np.where(np.isnan(soc := rows.number("soc_percent")), (low + high) / 2, soc / 100 * high)
    mean, inflow, spill = (
        totals.at(totals.mean_mw, rows),
        rows.timed("inflow_mw", 0.0),
        rows.result("spill_mw", 0.0),
    )
    found.at_least("spill", rows, spill, 0.0, "MW", "spill_mw is negative")
    found.at_most("spill", rows, spill, inflow, "MW", "spills more than flows in")
    stored = kc * (p.clip(0) + run.paper * mean * factors[0]) - ((-p).clip(0) + mean * factors[1]) / kd
    kept = (1 - rows.number("standing_loss_percent_per_h", 0.0) / 100) ** run.step_h
    expected = kept * np.vstack([start, energy[:-1]]) + run.step_h * (stored + inflow - spill)
    found.equal(
        "storage_balance", rows, energy, expected, "MWh", "e_mwh does not follow from the step before"
    )
    held = 2 * sold["inertia_mws"] * run.options.nadir_max_hz / run.net.f_hz / (1 if run.paper else 3600)
    swing = 0.0 if run.paper else run.step_h * factors[1] * totals.z * totals.at(totals.std_mw, rows)
    called = sold["reserve_mw"] + sold["response_mw"] * rows.number("response_duration_s", 900.0) / 3600
    found.at_least("storage_energy", rows, energy - held - (swing + called) / kd, low, "MWh", "too empty")
    fullest = energy + held + (swing + sold["reserve_down_mw"]) * kc
    found.at_most("storage_energy", rows, fullest, high, "MWh", "too full")
    last = np.where(np.arange(run.n_steps)[:, None] == run.n_steps - 1, energy, np.nan)
    end = rows.number("end_soc_percent") / 100 * high
    found.at_least(
        "storage_energy", rows, last, np.where(np.isnan(end), start, np.nan), "MWh", "ends below its start"
    )
    found.at_least("storage_energy", rows, last, end, "MWh", "ends below end_soc_percent")
    share = 100 * energy / np.where(high > 0, high, np.inf)
    found.equal("reported", rows, rows.result("soc_percent"), share, "%", "soc_percent is wrong")

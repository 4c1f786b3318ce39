"""Loads, fixed injections, renewables, storage and HVDC links."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.errors import Errors
from pp_inertia.analysis.audit.offers import (
    check_condensing,
    check_ramps,
    check_reserves,
    check_response,
    droop_gain,
    fault_mva,
    governor,
    has_cost,
    held_for_inertia,
    response_cost,
    running_cost,
)
from pp_inertia.analysis.audit.tables import AuditedRows, AuditedRun
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.analysis.audit.units import PV_OR_WIND, RENEWABLE_COLUMNS, is_marked, is_unit
from pp_inertia.converters.inputs.record import had_extra_constraints
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.columns import DEMAND_TABLES, UNLIMITED

_OF_MACHINES = (
    "min_charge_mw", "min_discharge_mw", "startup_cost_eur", "condenser_mw", "t_reheat_s", "f_hp", "km",
    "t_governor_s", "t_water_s",
)  # fmt: skip


def bids(loads: AuditedRows) -> Bools:
    return (
        (loads.number("controllable") == 1)
        & has_cost(loads)
        & np.isfinite(loads.timed("max_p_mw")).all(axis=0)
    )


def fixed_demand(run: AuditedRun) -> list[tuple[AuditedRows, Floats]]:
    """The rows of each table that draw a given power, with that power."""
    tables = [rows.where(~bids(rows)) if rows.et == "load" else rows for rows in map(run.rows, DEMAND_TABLES)]
    return [(rows, np.where(rows.in_service, _drawn(rows), 0.0)) for rows in tables if len(rows.index)]


def check_demand(totals: Totals) -> None:
    for rows, drawn in fixed_demand(totals.run):
        np.add.at(totals.demand_mw.T, totals.grid.nodes(rows), drawn.T)
    loads, found = totals.run.rows("load"), totals.found
    rows = loads.where(bids(loads))
    p, on, high = rows.result("p_mw"), rows.in_service, rows.timed("max_p_mw")
    low = np.nan_to_num(rows.timed("min_p_mw"), neginf=0.0)
    found.at_most("bid", rows, p, on * high, "MW", "takes more than it bids for")
    found.at_least("bid", rows, p, on * low, "MW", "takes less than its least")
    cost, leeway = running_cost(rows, p)
    totals.add_cost(rows, cost + _add_loads(totals, rows, p, bid_mw=p, bid_max_mw=on * high), leeway)
    fixed = loads.where(~bids(loads))
    responds = np.asarray(fixed.timed("response_max_mw", 0.0).any(axis=0))
    for rows, listed in ((fixed.where(responds), True), (fixed.where(~responds), False)):
        p = rows.in_service * rows.set_point
        totals.cost_eur += _add_loads(totals, rows, p, listed, supplied=False).sum()


def _add_loads(totals: Totals, rows: AuditedRows, p: Floats, listed: bool = True, **more: Any) -> Floats:
    """Returns the cost of their response. Only those that are `listed` have results."""
    response = check_response(totals, rows, demand=p.clip(0)) if listed else 0 * p
    totals.found.at_most("response", rows, response, p.clip(0), "MW", "more response than demand")
    totals.add(rows, -p, table_mw=p, response_mw=response, trips=0.0, **more)
    return response_cost(rows, response)


def _drawn(rows: AuditedRows) -> Floats:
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
            return _shunt_mw(rows) * (rows.kv() / rows.number("vn_kv", rows.kv())) ** 2
    phases = scaling * sum(rows.number(f"p_{phase}_mw") for phase in "abc")
    return phases if rows.et == "asymmetric_load" else -phases


def _shunt_mw(rows: AuditedRows) -> Floats:
    power = rows.timed("p_mw") * rows.number("step")
    tabled = rows.number("step_dependency_table") == 1
    if tabled.any():
        curves = rows.run.net["shunt_characteristic_table"].set_index(["id_characteristic", "step"])
        keys = pd.MultiIndex.from_frame(rows.table.loc[tabled, ["id_characteristic_table", "step"]])
        power[:, tabled] = curves["p_mw"][keys].to_numpy(dtype=float)
    return power


def check_fixed(totals: Totals, rows: AuditedRows, sign: int) -> None:
    """Static generators (+1) and storage (−1) that are not scheduled."""
    if sign > 0 and had_extra_constraints(totals.run.net):
        # One with no power may stand for a resource of the user's own, whose rules are not stored.
        idle = ~np.asarray((rows.in_service * rows.set_point).any(axis=0))
        hosts, rows = rows.where(idle), rows.where(~idle)
        p, inertia = hosts.result("p_mw"), hosts.result("inertia_mws")
        totals.add(hosts, p, table_mw=p, trips=0.0, converter_mw=p, inertia_mws=inertia)
        totals.cost_eur += hosts.result("cost_eur").sum()
    p = rows.result("p_mw")
    given = np.where(rows.in_service, rows.set_point, 0.0)
    totals.found.equal("set_point", rows, p, given, "MW", "a fixed injection is off its set-point")
    held: dict[str, Any] = {"converter_mw" if sign > 0 else "storage_mw": sign * p}
    held["fault_mva"] = fault_mva(rows, np.abs(given))
    totals.add(rows, sign * p, table_mw=p, trips=0.0, **held)


def check_plants(totals: Totals) -> Errors:
    rows = totals.run.rows("sgen")
    rows = sgens = rows.where(~is_unit(rows))
    renewable = is_marked(rows) & (~(rows.set_point < 0).any(axis=0) | _has_values(rows)) | rows.typed(
        PV_OR_WIND
    )
    check_fixed(totals, rows.where(~renewable), 1)
    rows = rows.where(renewable)
    available, low, high = _plant_limits(rows)
    loads = totals.run.rows("load")
    errors = Errors(totals, rows, available, [sgens, loads.where(~bids(loads))])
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
    alpha = _check_curtailed_reserve(totals, rows, p, np.minimum(top - held, high))
    found.at_most("headroom", rows, chooses * held, errors.firm_mw, "MW", "holds back more than is firm")
    found.equal("reported", rows, rows.result("available_mw"), available, "MW", "available_mw is wrong")
    found.equal("reported", rows, rows.result("curtailed_mw"), high - p, "MW", "curtailed_mw is wrong")
    cost, leeway = running_cost(rows, p + alpha * totals.at(totals.mean_mw, rows))
    cost -= (rows.number("controllable") != 1) * running_cost(rows, 0 * p)[0]
    totals.add_cost(rows, cost + response_cost(rows, response), leeway)
    answers: dict[str, Any] = {
        "response_mw": response,
        "gain": droop_gain(rows, base),
        "up_mw": top - p - held,
        "down_mw": p,
        "fault_mva": fault_mva(rows, available),
        "needs_mva": rows.number("min_scr", 0.0) * p,
    }
    totals.add(rows, p, table_mw=p, converter_mw=p, inertia_mws=fixed + chosen, alpha=alpha, **answers)
    return errors


def _check_curtailed_reserve(totals: Totals, rows: AuditedRows, p: Floats, most: Floats) -> Floats:
    """A plant makes up a shortfall out of the power that it leaves unused. Returns its factor."""
    alpha, found = rows.result("alpha"), totals.found
    allowed = totals.run.options.curtailed_reserve and not totals.run.paper
    may = allowed * _is_curtailable(rows) * rows.in_service * totals.at(totals.uncertain, rows)
    found.at_least("alpha", rows, alpha, 0.0, "", "alpha is negative")
    found.at_most("alpha", rows, alpha, may, "", "alpha is too high")
    up = alpha * totals.at(totals.margin_up_mw, rows)
    found.at_most(
        "chance", rows, np.where(up > 0, p + up, np.nan), most, "MW", "no room to follow a shortfall"
    )
    return alpha


def _is_curtailable(rows: AuditedRows) -> Bools:
    return rows.number("curtailable", rows.typed(PV_OR_WIND) | (rows.number("h_max_s", 0.0) > 0)) == 1


def _has_values(rows: AuditedRows) -> Bools:
    """A column filled with zeros does not make a renewable of an sgen that draws power."""
    return np.any([(rows.timed(mark, 0.0) != 0).any(axis=0) for mark in RENEWABLE_COLUMNS], axis=0)


def _plant_limits(rows: AuditedRows) -> tuple[Floats, Floats, Floats]:
    """The available power, and the least and most output."""
    chooses, controllable = rows.number("h_max_s", 0.0) > 0, rows.number("controllable") == 1
    curtailable = _is_curtailable(rows)
    cap = np.where(
        curtailable & (controllable | rows.varies("max_p_mw")), rows.timed("max_p_mw", np.inf), np.inf
    )
    by_cap = controllable & np.isfinite(cap).all(axis=0) & ~rows.varies("p_mw") & ~rows.varies("scaling")
    available = np.where(rows.in_service, np.where(by_cap, cap, rows.set_point), 0.0).clip(0)
    high = np.minimum((1 - ~chooses * rows.number("deload", 0.0)) * available, cap.clip(0))
    return available, np.where(curtailable, rows.timed("min_p_mw", 0.0).clip(0, high), high), high


def _firm_inertia(totals: Totals, rows: AuditedRows, base: Floats, fixed: Bools) -> Floats:
    """A plant with a `fixed` one bears its own mean error, and the margin by its share of the variance."""
    h_s = fixed * rows.number("h_s", 0.0)
    mean, std = (fixed * rows.in_service * rows.timed(f"h_error_{name}_s", 0.0) for name in ("mean", "std"))
    if totals.run.paper:
        seconds = totals.z * np.sqrt(totals.total(rows, std**2)) - totals.total(rows, mean)
        return (h_s + (h_s > 0) * totals.at(seconds, rows)) * base
    deviation = totals.at(np.sqrt(totals.total(rows, (std * base) ** 2)), rows)
    return (h_s - mean) * base - totals.z * (std * base) ** 2 / np.where(deviation > 0, deviation, np.inf)


def _is_scheduled(rows: AuditedRows) -> Bools:
    limits = rows.timed("min_p_mw")[0], rows.timed("max_p_mw")[0], rows.timed("max_e_mwh")[0]
    follows = rows.varies("p_mw") & ~(rows.timed("max_p_mw", 0.0) + rows.timed("inflow_mw", 0.0)).any(axis=0)
    return np.isfinite(limits).all(axis=0) & (rows.number("controllable", ~follows) == 1)


def check_storage(totals: Totals) -> None:
    rows, found = totals.run.rows("storage"), totals.found
    check_fixed(totals, rows.where(~_is_scheduled(rows)), -1)
    rows = rows.where(_is_scheduled(rows))
    if not len(rows.index):
        return
    machines = _check_machines(totals, rows)
    p, alpha, inertia = (
        rows.result("p_mw") - machines.drawn_mw,
        rows.result("alpha"),
        rows.result("inertia_mws"),
    )
    # The paper has a factor for each direction, and `alpha` is their difference.
    on_charge = rows.result("alpha_charge") if totals.run.paper else alpha
    on_discharge = alpha + on_charge if totals.run.paper else alpha
    most = machines.working * totals.at(totals.uncertain, rows)
    found.at_least("alpha", rows, np.minimum(on_charge, on_discharge), 0.0, "", "alpha is negative")
    found.at_most("alpha", rows, np.maximum(on_charge, on_discharge), most, "", "alpha is too high")
    reserve, lower = check_reserves(totals, rows, rows.number("reserve_max_mw", 0.0))
    response = check_response(totals, rows)
    sold: dict[str, Any] = {
        "inertia_mws": inertia * ~machines.chosen,
        "reserve_mw": reserve,
        "reserve_down_mw": lower,
        "response_mw": response,
    }
    answers = _check_power(totals, rows, machines, p, (on_charge, on_discharge), sold)
    _check_energy(totals, rows, p, (on_charge, on_discharge), sold)
    check_ramps(totals, rows, -p)
    cost, leeway = running_cost(rows, p)
    cost += totals.run.step_h * rows.timed("discharge_cost_eur_per_mwh", 0.0) * (-p).clip(0)
    totals.add_cost(rows, cost + response_cost(rows, response) + machines.startup_eur, leeway)
    drawn, sold["inertia_mws"] = p + machines.drawn_mw, inertia
    answers |= {"fault_mva": fault_mva(rows, _ratings(rows)[1], machines.chosen), "live": machines.live}
    totals.add(
        rows, -drawn, table_mw=drawn, storage_mw=-drawn * ~machines.chosen, alpha=alpha, **sold, **answers
    )  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class _Machines:
    """The state of storage that is a synchronous machine. The rest works whenever it is in service."""

    chosen: Bools  # which rows are machines
    working: Bools  # it pumps or generates
    live: Bools  # or it condenses
    drawn_mw: Floats  # by condensing
    inertia_mws: Floats  # while it turns
    startup_eur: Floats


def _ratings(rows: AuditedRows) -> tuple[Floats, Floats]:
    """The most charging and discharging power."""
    serving = rows.in_service
    return np.where(serving, rows.timed("max_p_mw"), 0.0), np.where(serving, -rows.timed("min_p_mw"), 0.0)


def _check_machines(totals: Totals, rows: AuditedRows) -> _Machines:
    found, h_s = totals.found, rows.number("h_s")
    stated = np.any([rows.number(name, 0.0) != 0 for name in _OF_MACHINES], axis=0)
    chosen = ((h_s > 0) | ((h_s == 0) & stated)) & ~(rows.number("h_max_s") > 0)
    on = chosen & (rows.result("on", 0.0) != 0)
    condensing, drawn = check_condensing(totals, rows, on, chosen)
    found.at_most("status", rows, on, rows.in_service, "", "online while out of service")
    inertia = chosen * np.nan_to_num(h_s) * rows.number("h_base_mva", _ratings(rows)[1])
    expected = np.where(chosen, (on | condensing) * inertia, np.nan)
    found.equal(
        "storage_inertia", rows, rows.result("inertia_mws"), expected, "MW·s", "not that of its state"
    )
    starts = on & ~np.vstack([on[:1], on[:-1]])
    working, cost = np.where(chosen, on, rows.in_service), starts * rows.number("startup_cost_eur", 0.0)
    return _Machines(chosen, working, working | condensing, drawn, inertia, cost)


def _check_power(
    totals: Totals,
    rows: AuditedRows,
    machines: _Machines,
    p: Floats,
    factors: tuple[Floats, Floats],
    sold: dict[str, Floats],
) -> dict[str, Any]:
    """Returns its droop or governor, and the power that is free for that."""
    found, inertia, response = totals.found, sold["inertia_mws"], sold["response_mw"]
    most_in, most_out = (machines.working * rating for rating in _ratings(rows))
    h_s = rows.number("h_max_s", 0.0)
    most = h_s * np.where(h_s > 0, most_out, 0.0)
    found.at_least("storage_inertia", rows, inertia, 0.0, "MW·s", "inertia_mws is negative")
    found.at_most("storage_inertia", rows, inertia, most, "MW·s", "more inertia than h_max_s allows")
    held = held_for_inertia(rows, inertia)
    least_in, least_out = (rows.number(f"min_{way}_mw", 0.0) for way in ("charge", "discharge"))
    pumps = p > np.minimum(found.trace_mw, np.where(most_in > 0, 5e-4 * most_in, np.inf))
    edges = np.where(pumps, -least_in, most_out), np.where(pumps, most_in, -least_out)
    margins = totals.at(totals.margin_up_mw, rows), totals.at(totals.margin_down_mw, rows)
    for verb, power, margin, called, most, edge in (
        ("gives", -p, factors[1] * margins[0], sold["reserve_mw"] + response, most_out, edges[0]),
        ("takes", p, factors[0] * margins[1], sold["reserve_down_mw"], most_in, edges[1]),
    ):
        needed = np.maximum(power.clip(0) + (held + margin).clip(0), power + held + margin + called)
        # A machine stays within the range of its present mode.
        needed = np.where(machines.chosen, power + margin.clip(0) + called, needed)
        most = np.where(machines.chosen, machines.working * edge, most)
        found.at_most("storage_power", rows, needed, most, "MW", f"{verb} too much, with what it holds back")
    turbine = governor(rows, _ratings(rows)[1], machines.inertia_mws) | {"down_mw": -p - least_out}
    turbine["gain"] = turbine["gain"] * machines.working * ~pumps
    converter: dict[str, Any] = {
        "gain": droop_gain(rows, most_out),
        "prompt": 1.0,
        "down_mw": most_in - p - held,
    }
    answers = {name: np.where(machines.chosen, x, converter.get(name, 0.0)) for name, x in turbine.items()}
    return answers | {"up_mw": most_out + p - held - response}


def _check_energy(
    totals: Totals, rows: AuditedRows, p: Floats, factors: tuple[Floats, Floats], sold: dict[str, Floats]
) -> None:
    run, found, energy = totals.run, totals.found, rows.result("e_mwh")
    kc, kd = (
        rows.number(f"{way}_efficiency", rows.number("efficiency", 1.0)) for way in ("charge", "discharge")
    )
    low, high, cyclic = rows.timed("min_e_mwh", 0.0), rows.timed("max_e_mwh"), rows.number("cyclic") == 1
    size = rows.number("max_e_mwh")
    size = np.where(np.isfinite(size) & (size > 0), size, high.max(axis=0))
    start = np.where(np.isnan(soc := rows.number("soc_percent")), (low[0] + high[0]) / 2, soc / 100 * size)
    start = np.where(cyclic, energy[-1], start)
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
    held = (
        2
        * sold["inertia_mws"]
        * run.loosest("nadir", "nadir_max_hz")
        / run.net.f_hz
        / (1 if run.paper else 3600)
    )
    # The expected shortfall is part of the balance, so only what lies beyond it must be held.
    share = (not run.paper) * run.step_h * factors[1]
    drained = share * (totals.at(totals.margin_up_mw, rows) - mean).clip(0)
    filled = share * (totals.at(totals.margin_down_mw, rows) + mean).clip(0)
    called = sold["reserve_mw"] + sold["response_mw"] * rows.number("response_duration_s", 900.0) / 3600
    found.at_least("storage_energy", rows, energy - held - (drained + called) / kd, low, "MWh", "too empty")
    fullest = energy + held + (filled + sold["reserve_down_mw"]) * kc
    found.at_most("storage_energy", rows, fullest, high, "MWh", "too full")
    last = np.where(np.arange(run.n_steps)[:, None] == run.n_steps - 1, energy, np.nan)
    end = rows.number("end_soc_percent") / 100 * size
    usual = np.where(np.isnan(end), np.minimum(start, high[-1]), np.nan)
    found.at_least("storage_energy", rows, last, usual, "MWh", "ends below its start")
    found.at_least("storage_energy", rows, last, end, "MWh", "ends below end_soc_percent")
    share = 100 * energy / np.where(size > 0, size, np.inf)
    found.equal("reported", rows, rows.result("soc_percent"), share, "%", "soc_percent is wrong")


def check_links(totals: Totals) -> None:
    rows, found = totals.run.rows("dcline"), totals.found
    sent, on, most = rows.result("p_set_mw"), rows.in_service, rows.timed("max_p_mw")
    held = np.isnan(most)
    high = np.where(on, np.where(held, rows.timed("p_mw"), most), 0.0)
    low = np.where(on, np.where(held, high, rows.timed("min_p_mw", -most)), 0.0)
    found.at_most("link", rows, sent, high, "MW", "sends more than its limit")
    found.at_least("link", rows, sent, low, "MW", "sends less than its limit")
    check_ramps(totals, rows, sent)
    kept, p_from = 1 - rows.number("loss_percent", 0.0) / 100, rows.result("p_from_mw")
    received = np.abs(sent) * kept - on * rows.number("loss_mw", 0.0)
    at_from, at_to = np.where(sent > 0, -sent, received), np.where(sent > 0, received, sent)
    found.equal(
        "link", rows, p_from, -at_from, "MW", "p_from_mw does not follow from p_set_mw and the losses"
    )
    cost, leeway = running_cost(rows, sent)
    islands = [totals.islands(rows, end) for end in ("from_bus", "to_bus")]
    apart = on & (islands[0] != islands[1])
    to_from = rows.result("response_from_mw", 0.0)
    to_to = rows.result("response_mw", 0.0) - to_from
    for end, response, power, free, other in (
        ("from_bus", to_from, at_from, (sent - low, high - sent), islands[1]),
        ("to_bus", to_to, at_to, (high - sent, sent - low), islands[0]),
    ):
        check_response(totals, rows, response)
        found.at_most(
            "response",
            rows,
            response,
            np.where(apart, free[0].clip(0), 0.0),
            "MW",
            "no room for its response",
        )
        cost += response_cost(rows, response)
        gain = apart * droop_gain(rows, np.maximum(high, -low).clip(0, UNLIMITED))
        rooms = {"up_mw": free[0] - response, "down_mw": free[1]}
        flow = -power * (end == "from_bus")
        terminal: dict[str, Any] = {
            "link_mw": power,
            "table_mw": flow,
            "other_island": other,
            "can_trip": apart,
        }
        totals.add(rows, power, end, response_mw=response, gain=gain, **rooms, **terminal)  # type: ignore[arg-type]
    totals.add_cost(rows, cost, leeway)

"""Checks on a net as a whole: its tables and size, what cannot be modelled, and what looks like a mistake."""

import difflib
import functools
import math
import numbers
import re

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.rows import Reading, ever
from pp_inertia.converters.inputs.security import largest_mw
from pp_inertia.core.case import Case
from pp_inertia.core.columns import (
    BRANCH_TABLES,
    CAPITAL_COLUMNS,
    COLUMNS,
    ELEMENT_TABLES,
    UNIT_TABLES,
    columns_of,
)
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import Problems

_STAND_IN_MW = 0.999e6  # the readers give an unrated branch a rating of 1e6 MVA
NOT_MODELLED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc")
MAX_ELEMENT_STEPS = 30_000_000  # buses, branches and elements, times steps, in one run
MAX_SCHEDULED_STEPS = 1_000_000  # units, renewables, storage, links and bids, times steps, in one run
MAX_ROLLING_STEPS = 200_000_000  # as the first, over the whole horizon of run_rolling
# What other tools, and habit, call our columns. A unit at the end of a name is ignored.
_ALIASES = {
    "h_s": "h inertia inertia_constant inertia_time_constant",
    "h_max_s": "h inertia virtual_inertia synthetic_inertia",
    "min_p_mw": "p_min p_min_pu min_stable_level min_stable_generation power_output_minimum",
    "max_p_mw": "p_max p_max_pu p_nom max_capacity power_output_maximum",
    "max_e_mwh": "e_nom max_hours energy_rating energy_capacity",
    "min_up_h": "min_up_time minimum_up_time up_time time_up_minimum mut",
    "min_down_h": "min_down_time minimum_down_time down_time time_down_minimum mdt",
    "ramp_up_mw_per_h": "ramp ramp_limit_up ramp_up_limit ramp_rate ramp_up_rate max_ramp_up ramp_10 ramp_30",
    "ramp_down_mw_per_h": "ramp_limit_down ramp_down_limit ramp_down_rate max_ramp_down",
    "startup_ramp_mw": "ramp_limit_start_up ramp_startup_limit startup_limit startup_capacity",
    "shutdown_ramp_mw": "ramp_limit_shut_down ramp_shutdown_limit shutdown_limit shutdown_capacity",
    "startup_cost_eur": "start_cost startup",
    "shutdown_cost_eur": "stop_cost shutdown",
    "no_load_cost_eur_per_h": "stand_by_cost fixed_cost idle_cost",
    "initial_status_h": "up_time_before down_time_before time_up_t0 time_down_t0 initial_state",
    "initial_p_mw": "p_init initial_power power_output_t0",
    "co2_t_per_mwh": "co2_emissions co2_intensity co2_rate emissions emission_factor emission_rate",
    "t_governor_s": "t_g",
    "t_water_s": "t_w water_starting_time",
    "soc_percent": "state_of_charge_initial initial_soc",
    "end_soc_percent": "final_soc soc_end soc_final",
    "cyclic": "cyclic_state_of_charge e_cyclic",
    "min_scr": "scr short_circuit_ratio",
    "fast_start": "quick_start",
    "efficiency": "eta round_trip_efficiency",
    "charge_efficiency": "efficiency_store eta_charge efficiency_charge charging_efficiency",
    "discharge_efficiency": "efficiency_dispatch eta_discharge efficiency_discharge discharging_efficiency",
    "standing_loss_percent_per_h": "self_discharge",
    "discharge_cost_eur_per_mwh": "marginal_cost degradation_cost wear_cost",
    "response_max_mw": "response max_response ffr fcr pfr",
    "capital_cost_eur_per_year": "capex investment_cost annuity",
}
_UNITS = (
    r"(_(per|mwh?|kwh?|gw|mva|pu|percent|pct|eur|usd|s|sec|min|minutes?|h|hr|hours?|day|a|year|t|kg|m?hz))+$"
)
_COSTS = ("marginalcost", "variablecost", "fuelcost", "cost")


def check_tables(net: pandapowerNet) -> None:
    """Refuse at once a net whose rows cannot even be told apart."""
    problems = Problems()
    for et in ("bus", *BRANCH_TABLES, *ELEMENT_TABLES, "poly_cost", "pwl_cost"):
        table = net.get(et)
        if not isinstance(table, pd.DataFrame):
            problems.add(et, None, None, type(table).__name__, "a table")
            continue
        for column in table.columns[table.columns.duplicated()]:
            problems.add(et, None, column, "two such columns", "one")
        if len(table) and not et.endswith("cost"):
            if table.index.inferred_type != "integer":
                problems.add(et, None, "index", table.index[0], "whole numbers")
            for index in table.index[table.index.duplicated()]:
                problems.add(et, index, "index", "two such rows", "one")
    problems.raise_any()


def screen(net: pandapowerNet, problems: Problems, notes: list[str]) -> None:
    for name in ("f_hz", "sn_mva"):
        value = net.get(name)
        if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
            problems.add("net", None, name, value, "a number > 0")
    for et in NOT_MODELLED:
        table = net.get(et)
        if isinstance(table, pd.DataFrame):
            for index in table.index[numbers_in(table, "in_service") != 0]:
                problems.add(et, index, "in_service", True, f"False: a {et} cannot be modelled")
    for et in (et for et in (*ELEMENT_TABLES, *BRANCH_TABLES) if len(net[et])):
        for column in map(str, net[et].columns):
            if (homes := read_only_on(et, column)) and net[et][column].notna().any():
                notes.append(f"{et}: the column {column!r} is read only on {homes}")
            elif et in (*UNIT_TABLES, "storage", "dcline", "load") and (meant := near_miss(et, column)):
                notes.append(f"{et}: the column {column!r} is not read; did you mean {meant}?")


def note_other_units(reading: Reading) -> None:
    """Name the values that make sense only in another unit. They are taken as they stand."""
    for spec in COLUMNS:
        for et in spec.tables if spec.usual else ():
            table, frame = reading.net[et], reading.profiles.get((et, spec.name))
            if spec.usual is None or not len(table) or (spec.name not in table and frame is None):
                continue
            rows, (low, high, other) = reading.rows(et), spec.usual
            size = np.abs(rows.timed(spec.name) if frame is not None else rows.number(spec.name)[None]).max(
                axis=0
            )
            if (odd := ((size > 0) & (size < low)) | (size > high)).any():
                rows.note(
                    odd,
                    f"{spec.name} is {size[odd][0]:g}, read in {spec.unit or 'per unit'}; is it in {other}?",
                )


def note_unlimited_branches(reading: Reading, case: Case) -> None:
    """Name those with a rating but no limit, unless all the power of the net could not overload them."""
    units, most = case.units, largest_mw(case)
    unlimited = np.isinf(most).any(axis=0)
    flexible = np.where(unlimited, 0, most)
    drawing = case.flat(
        units=units.p_min < 0, storage=1, loads=1, terminals=1, injections=case.injections.p_mw < 0
    )
    within = case.links.p_max.clip(0).sum(axis=1) - case.links.p_min.clip(None, 0).sum(axis=1)
    supplied = flexible.sum(axis=1) + within - case.demand_mw.clip(None, 0).sum(axis=1)
    drawn = (flexible * drawing).sum(axis=1) + within + case.demand_mw.clip(0).sum(axis=1)
    most_mw = (np.maximum if unlimited.any() else np.minimum)(supplied, drawn).max()
    exposed = case.grid.rating_mw < (_STAND_IN_MW if unlimited.sum() > 1 else min(most_mw, _STAND_IN_MW))
    for et in ("line", "trafo", "trafo3w"):
        if (here := exposed & (case.grid.et == et)).any():
            rows = reading.rows(et)
            unset = np.isin(rows.index, case.grid.element[here]) & ~rows.given("max_loading_percent")
            rows.note(unset, "no max_loading_percent, so as in pandapower it may carry more than its rating")


def note_candidates(reading: Reading, sizing: bool) -> None:
    """Check their columns, which only sizing uses."""
    for et in ("gen", "sgen", "storage", "dcline"):
        if {*CAPITAL_COLUMNS, "divisible"} & set(reading.net[et].columns):
            rows = reading.elements(et)
            costs = [rows.number(name) for name in CAPITAL_COLUMNS if name in columns_of(et)]
            candidate, divisible = ever(~np.isnan(costs)), rows.flag("divisible")
            rows.note(
                divisible & ~candidate, "divisible, but no capital_cost_eur_per_year, so not a candidate"
            )
            text = (
                "a candidate, taken as built in full at no capital cost; `run_sizing` decides what to build"
            )
            rows.note(candidate & (not sizing), text)


def check_horizon(net: pandapowerNet, n_steps: int, *, rolling: bool) -> None:
    count = sum(len(net[et]) for et in ("bus", *BRANCH_TABLES, *ELEMENT_TABLES))
    if count * n_steps > MAX_ROLLING_STEPS:
        advice = "Cut the profiles into periods and give each to `run_rolling`."
        raise _too_large(count, "elements", n_steps, MAX_ROLLING_STEPS, advice)
    if not rolling and count * n_steps > MAX_ELEMENT_STEPS:
        raise _too_large(count, "elements", n_steps, MAX_ELEMENT_STEPS)


def check_scheduled(count: int, n_steps: int) -> None:
    if count * n_steps > MAX_SCHEDULED_STEPS:
        raise _too_large(count, "scheduled resources", n_steps, MAX_SCHEDULED_STEPS)


def _too_large(count: int, what: str, n_steps: int, limit: int, advice: str = "") -> InputError:
    advice = advice or "Solve it in windows with `run_rolling(net, window, lookahead)`."
    return InputError(f"{count:,} {what} times {n_steps:,} steps is over the limit of {limit:,}. {advice}")


@functools.lru_cache(maxsize=4096)
def read_only_on(et: str, column: str) -> str:
    """The tables on which a column of ours is read, if this is not one of them."""
    alike = [spec for spec in COLUMNS if spec.name == column]
    if column in columns_of(et) or not all(spec.ours for spec in alike):
        return ""
    return ", ".join(table for spec in alike for table in spec.tables)


@functools.lru_cache(maxsize=4096)
def near_miss(et: str, column: str) -> str | None:
    """Such as "'ramp_up_mw_per_h' (in MW/h)"; None if the column is read, or is like none that is."""
    known = columns_of(et)
    if column in known or column.startswith("iauc_"):
        return None
    names = [name for name, spec in known.items() if spec.ours or spec.group not in ("", "pandapower")]
    spellings = {_stem(a): name for name in reversed(names) for a in _ALIASES.get(name, "").split()}
    spellings |= {_stem(name): name for name in reversed(names)}
    ours = {_bare(name): name for name in names if known[name].ours and name != "min_p_mw"}
    meant = ours.get(_bare(column)) or spellings.get(_stem(column))
    meant = meant or next(
        (ours[near] for near in difflib.get_close_matches(_bare(column), ours, 1, 0.85)), None
    )
    if meant is None:
        return "'cp1_eur_per_mw' in net.poly_cost (in €/MWh)" if _stem(column) in _COSTS else None
    spec = known[meant]
    unit = f"in {spec.unit}" if spec.unit else "a fraction" if spec.kind == "number" else spec.allowed
    return f"{meant!r} ({unit})"


def _bare(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def _stem(name: str) -> str:
    words = re.sub("[^a-z0-9]+", "_", name.lower()).strip("_")
    return _bare(re.sub(_UNITS, "", words))

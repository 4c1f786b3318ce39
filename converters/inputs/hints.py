"""Tell which of our columns was meant by a name that is not one."""

import difflib
import functools
import re

from pp_inertia.core.columns import COLUMNS, columns_of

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

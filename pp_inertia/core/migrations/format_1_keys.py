"""What the name of a file in a study folder of format 1 was a hash of, in that order and in those words."""

import dataclasses
from typing import Any

import numpy as np

from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule

SALT = (1, "0.1.0")
PRICING_OPTIONS = "pricing pricing_units startup_allocation lost_opportunity chp_tolerance chp_time_limit_s"
# Each part of a case: its field then, its class then, and that class's fields.
_PARTS = {
    "options": (
        "options",
        "Options",
        "inertia h_min_s p_sys_mw min_inertia_mws epsilon rocof_max_hz_per_s nadir_max_hz load_damping "
        "error_mean_mw error_std_mw error_correlation reserve_mw step_h formulation secure emergency_rating "
        "penalty_load_eur_per_mwh penalty_reserve_eur_per_mwh penalty_inertia_eur_per_mws_h "
        f"extra_constraints {PRICING_OPTIONS} solver mip_gap time_limit_s threads progress",
    ),
    "f_hz": None,
    "grid": (
        "grid",
        "Grid",
        "island bus bus_node et element from_node to_node susceptance shift_mw limit_mw rating_mw",
    ),
    "demand_mw": None,
    "units": (
        "units",
        "Units",
        "et element node available must_run p_min p_max inertia_mws rating_mw cost_a cost_b cost_c kinks "
        "startup_eur startup_after shutdown_eur min_up_h min_down_h ramp_up_mw_per_h ramp_down_mw_per_h "
        "startup_ramp_mw shutdown_ramp_mw initial_status_h initial_p_mw initial_reserve_mw droop t_reheat_s "
        "f_hp km",
    ),
    "renewables": (
        "renewables",
        "Renewables",
        "et element node available_mw p_min p_max base_mw error_mean_mw error_std_mw h_error_mean_s "
        "h_error_std_s h_s cost_b",
    ),
    "storage": (
        "storage",
        "Storage",
        "et element node charge_max discharge_max available e_min e_max e_initial e_final efficiency h_max_s",
    ),
    "injections": ("injections", "Injections", "et element node p_mw"),
    "links": ("links", "Links", "element from_node to_node available p_min p_max loss_share loss_mw"),
    "requirements": (
        "needs",
        "Needs",
        "load_mw required_mws reserve_mw error_mean_mw error_std_mw margin_up_mw margin_down_mw "
        "renewable_mws",
    ),
}
_RENAMED = {"efficiency": "charge_efficiency"}


def _record(name: str, fields: dict[str, Any]) -> Any:
    return dataclasses.make_dataclass(name, list(fields), eq=False)(**fields)


def former_case(case: Case, inputs: set[str]) -> Any:
    """This case as it was hashed, or None if the release could not have given its result.

    `inputs` names what the result depends on and is not neutral, such as "units.p_max".
    """
    parts: dict[str, Any] = {}
    known = {"options.contingencies", "storage.discharge_efficiency"}
    for part, former in _PARTS.items():
        own = getattr(case, part)
        if former is None:
            parts[part] = own
            known.add(part)
            continue
        names = {name: _RENAMED.get(name, name) for name in former[2].split()}
        parts[former[0]] = _record(former[1], {then: getattr(own, now) for then, now in names.items()})
        known |= {f"{part}.{now}" for now in names.values()}
    storage = case.storage
    alike = np.array_equal(storage.charge_efficiency, storage.discharge_efficiency)
    return _record("Case", parts) if inputs <= known and alike and not _has_forced_outage(case) else None


def former_schedule(case: Case, schedule: Schedule) -> Any:
    sold, short, units, storage = schedule.sold, schedule.short, case.span("units"), case.span("storage")
    same = dict(vars(schedule))
    moved = {
        "alpha": sold["reserve"][:, units],
        "reserve_mw": sold["spinning"][:, units],
        "storage_alpha": sold["reserve"][:, storage],
        "storage_mws": sold["inertia"][:, storage],
        "alpha_short": short["reserve"],
        "reserve_short_mw": short["spinning"],
        "inertia_short_mws": short["inertia"],
    }
    names = (
        "on p_mw alpha reserve_mw rmr renewable_mw charge_mw discharge_mw energy_mwh storage_alpha "
        "storage_alpha_charge storage_mws link_mw link_forward unserved_mw alpha_short reserve_short_mw "
        "inertia_short_mws"
    )
    return _record("Schedule", {name: (same | moved)[name] for name in names.split()})


def _has_forced_outage(case: Case) -> bool:
    """The release held a unit to its ramps and minimum times on the way into an outage."""
    units = case.units
    failing = (np.vstack([units.initial_status_h > 0, units.available[:-1]]) & ~units.available).any(axis=0)
    limited = np.isfinite([units.ramp_down_mw_per_h, units.shutdown_ramp_mw]).any(axis=0)
    limited |= (case.options.formulation == "paper") & np.isfinite(units.ramp_up_mw_per_h)
    return bool(
        (
            failing
            & (limited | (np.maximum(units.min_up_h, units.must_run * units.min_down_h) > case.step_h))
        ).any()
    )

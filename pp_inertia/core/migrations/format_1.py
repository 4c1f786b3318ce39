"""Format 1, which version 0.1.0 wrote. Its names are facts about files that exist: never change them."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.case import Case

_UNIT = "step element on startup shutdown p_mw alpha inertia_mws cost_eur reserve_mw rmr"
COLUMNS = {
    "res_iauc_run": "format_version status cost_eur bound_eur gap solver penalty_eur secure",
    "res_iauc_gen": _UNIT,
    "res_iauc_ext_grid": _UNIT,
    "res_iauc_sgen": f"{_UNIT} available_mw curtailed_mw",
    "res_iauc_storage": "step element p_mw e_mwh soc_percent alpha inertia_mws alpha_charge",
    "res_iauc_branch": "step et element p_from_mw loading_percent p_set_mw",
    "res_iauc_system": "step island load_mw inertia_mws required_mws error_mean_mw error_std_mw units_online "
    "rocof_hz_per_s nadir_hz unserved_mw alpha_short reserve_short_mw inertia_short_mws",
    "res_iauc_unserved": "step bus p_mw",
    "res_iauc_splitting": "et element",
    "res_iauc_lmp": "scheme step bus price_eur_per_mwh",
    "res_iauc_price": "scheme step island reserve_eur_per_h inertia_eur_per_mws_h spinning_eur_per_mwh",
    "res_iauc_settlement": "scheme et element cost_eur energy_eur reserve_eur inertia_eur uplift_eur "
    "profit_eur response_eur opportunity_eur lost_opportunity_eur",
    "res_iauc_market": "scheme load_pays_eur energy_eur reserve_eur inertia_eur uplift_eur revenue_eur "
    "congestion_rent_eur mean_energy_eur_per_mwh mean_reserve_eur_per_h mean_inertia_eur_per_mws_h "
    "lost_opportunity_eur lower_bound_eur upper_bound_eur converged",
}
# What pandapower's own functions put in a net, and the fingerprint of this format did not look at.
UNREAD = (
    "load.min_p_mw",
    "load.max_p_mw",
    "storage.controllable",
    "timestamps of the profiles",
    "the first timestamp",
)


def upgrade(kind: str, stored: dict[str, Any], case: Case | None) -> dict[str, Any]:
    if kind == "Failure":
        stored["parts"] = (stored.pop("message"),)
    elif kind == "Schedule":
        assert case is not None
        stored = _schedule(stored, case)
    elif kind == "tables":
        stored = with_option(stored, "contingencies", "units")
    return stored


def with_option(tables: dict[str, Any], name: str, value: Any) -> dict[str, Any]:
    """Record the value that a later option had in effect."""
    if (options := tables.get("res_iauc_options")) is None or name in set(options.get("option", ())):
        return tables
    row = pd.DataFrame([{"option": name, "part": -1, "value": json.dumps([value]), "format_version": 1}])
    return tables | {"res_iauc_options": pd.concat([options, row], ignore_index=True)}


def _schedule(old: dict[str, Any], case: Case) -> dict[str, Any]:
    """Each product was a field or two of its own."""
    inertia = {"units": old["on"] * case.units.inertia_mws, "renewables": case.requirements.renewable_mws}
    sold = {
        "reserve": case.flat(units=old.pop("alpha"), storage=old.pop("storage_alpha")),
        "spinning": case.flat(units=old.pop("reserve_mw")),
        "inertia": case.flat(storage=old.pop("storage_mws"), **inertia),
    }
    missing = {"reserve": "alpha_short", "spinning": "reserve_short_mw", "inertia": "inertia_short_mws"}
    short = {product: old.pop(name) for product, name in missing.items()}
    nothing = {"load_mw": np.zeros(case.loads.p_max.shape), "excess_mw": np.zeros(case.demand_mw.shape)}
    return old | nothing | {"sold": sold, "short": short}


def corrected(case: Case, tables: Mapping[str, Any]) -> list[str]:
    """What today's reading of the net gives `case`, and the run that wrote `tables` did not see."""
    stored, system, plants = tables.get("res_iauc_storage"), tables.get("res_iauc_system"), case.renewables
    scheduled = (
        set() if stored is None or "e_mwh" not in stored else set(stored.dropna(subset="e_mwh").element)
    )
    costed = [getattr(case, name) for name in ("storage", "links", "injections")]
    found = {
        "loads that bid": case.loads.p_min.any() or case.loads.p_max.any(),
        "storage.controllable": scheduled != set(case.storage.element),
        "costs": any(w.cost_b.any() for w in costed)
        or any(w.cost_a.any() or w.cost_c.any() or any(w.kinks) for w in (*costed, plants)),
        "the demand": _differs(system, case.demand_mw.sum(), "load_mw")
        or _differs(system, case.requirements.required_mws.sum(), "required_mws"),
    }
    if (sgens := tables.get("res_iauc_sgen")) is not None and "element" in sgens:
        units, fixed, own = case.units, case.injections, sgens[sgens["element"].isin(plants.element)]
        most = (
            units.p_max[units.available & (units.et == "sgen")].sum()
            + fixed.p_mw[:, fixed.et == "sgen"].sum()
        )
        found["the power of sgens"] = _differs(own, plants.p_max.sum(), "p_mw", "curtailed_mw") or _differs(
            sgens, most + plants.available_mw.sum(), "available_mw"
        )
    return [name for name, differs in found.items() if differs]


def _differs(table: pd.DataFrame | None, total: float, *columns: str) -> bool:
    """A table that is damaged is left to its reader."""
    if table is None or not set(columns) <= set(table) or not np.isfinite(total):
        return False
    return not np.isclose(
        table[list(columns)].apply(pd.to_numeric, errors="coerce").sum().sum(), total, rtol=1e-6
    )

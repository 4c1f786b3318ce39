"""The tables of a schedule."""

from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule, firm_inertia
from pp_inertia.model.accounts import previous_status, provider_mw
from pp_inertia.model.costs import provider_costs
from pp_inertia.model.network import Network
from pp_inertia.model.products import services
from pp_inertia.results.branches import branch_table
from pp_inertia.results.layout import PROVIDER_TABLES, columns_of
from pp_inertia.results.long import long_table
from pp_inertia.results.security import frequency_columns


def schedule_tables(case: Case, schedule: Schedule) -> dict[str, pd.DataFrame]:
    who, values, network, tables = case.providers, _by_provider(case, schedule), Network(case.grid), {}
    for et in PROVIDER_TABLES:
        own = np.flatnonzero(who.et == et)
        own = own[np.argsort(who.element[own])]
        columns = {column: values[column][:, own] for column in columns_of(f"res_iauc_{et}")[2:]}
        tables[f"res_iauc_{et}"] = long_table(case.n_steps, {"element": who.element[own]}, **columns)
    return tables | {
        "res_iauc_branch": branch_table(case, schedule, network),
        "res_iauc_system": _system(case, schedule),
        "res_iauc_unserved": _unserved(case, schedule),
        "res_iauc_splitting": _splitting(case, network),
    }


def _by_provider(case: Case, schedule: Schedule) -> dict[str, Any]:
    """Every column, as a (steps, providers) array."""
    units, plants, storage, on = case.units, case.renewables, case.storage, schedule.on
    before, energy, power = previous_status(units, on), schedule.energy_mwh, provider_mw(case, schedule)
    soc = 100 * np.divide(energy, storage.e_max, out=np.zeros_like(energy), where=storage.e_max > 0)
    most = np.where(units.available, units.p_max, 0.0)
    return {product.column: schedule.sold[product.name] for product in services()} | {
        "on": case.flat(units=~on) == 0,
        "startup": case.flat(units=on & ~before) > 0,
        "shutdown": case.flat(units=before & ~on) > 0,
        "rmr": case.flat(units=schedule.rmr) > 0,
        "p_mw": np.where(np.isin(case.providers.et, ("storage", "load")), -power, power),
        "cost_eur": provider_costs(case, schedule),
        "available_mw": case.flat(
            units=most, renewables=plants.available_mw, injections=case.injections.p_mw
        ),
        "curtailed_mw": case.flat(renewables=(plants.p_max - schedule.renewable_mw).clip(0)),
        "e_mwh": case.flat(storage=energy, injections=np.nan),
        "soc_percent": case.flat(storage=soc, injections=np.nan),
        "alpha_charge": case.flat(storage=schedule.storage_alpha_charge),
    }


def _system(case: Case, schedule: Schedule) -> pd.DataFrame:
    required, islands = case.requirements, case.grid.n_islands
    return long_table(
        case.n_steps,
        {"island": np.arange(islands)},
        load_mw=required.load_mw,
        inertia_mws=firm_inertia(case, schedule),
        required_mws=required.required_mws,
        error_mean_mw=required.error_mean_mw,
        error_std_mw=required.error_std_mw,
        units_online=case.by_island(schedule.on, case.units).astype(np.int64),
        **frequency_columns(case, schedule),
        unserved_mw=sum_by(schedule.unserved_mw, case.grid.islands, islands),
        **{own.short_column: schedule.short[own.name] for own in services() if own.short_column},
    )[columns_of("res_iauc_system")]


def _unserved(case: Case, schedule: Schedule) -> pd.DataFrame:
    """Buses that closed switches join appear under the lowest of their indices."""
    step, node = np.nonzero(schedule.unserved_mw > 1e-11 * case.base_mw)
    bus = pd.Series(case.grid.bus).groupby(case.grid.bus_node).min()
    return pd.DataFrame({"step": step, "bus": bus[node].to_numpy(), "p_mw": schedule.unserved_mw[step, node]})


def _splitting(case: Case, network: Network) -> pd.DataFrame:
    branches = np.array(network.outages[1] if "n-1" in case.options.secure else [], dtype=np.int64)
    return pd.DataFrame({"et": case.grid.et[branches], "element": case.grid.element[branches]})

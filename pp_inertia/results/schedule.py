"""The tables of a schedule."""

from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule, firm_inertia
from pp_inertia.model.accounts import emissions, previous_status, provider_mw
from pp_inertia.model.costs import provider_costs
from pp_inertia.model.network import Networks
from pp_inertia.model.products import services
from pp_inertia.model.resources.storage import spill_mw
from pp_inertia.results.added import variable_table
from pp_inertia.results.branches import branch_table
from pp_inertia.results.layout import PROVIDER_TABLES, columns_of
from pp_inertia.results.limits import limit_table
from pp_inertia.results.long import long_table, with_times
from pp_inertia.results.security import frequency_columns


def schedule_tables(case: Case, schedule: Schedule) -> dict[str, pd.DataFrame]:
    who, values, network, tables = case.providers, _by_provider(case, schedule), Networks(case.grid), {}
    for et in PROVIDER_TABLES:
        own = np.flatnonzero(who.et == et)
        own = own[np.argsort(who.element[own])]
        columns = {column: values[column][:, own] for column in columns_of(f"res_iauc_{et}")[2:]}
        tables[f"res_iauc_{et}"] = long_table(case.n_steps, {"element": who.element[own]}, **columns)
    tables |= {
        "res_iauc_branch": branch_table(case, schedule, network, values["cost_eur"]),
        "res_iauc_system": _system(case, schedule),
        "res_iauc_unserved": _by_bus(case, schedule.unserved_mw),
        "res_iauc_excess": _by_bus(case, schedule.excess_mw),
        "res_iauc_limit": limit_table(case, schedule),
        "res_iauc_variable": variable_table(schedule),
        "res_iauc_splitting": _splitting(case, network),
    }
    return with_times(case, tables)


def _by_provider(case: Case, schedule: Schedule) -> dict[str, Any]:
    """Every column, as a (steps, providers) array."""
    units, plants, storage, on = case.units, case.renewables, case.storage, schedule.on
    before, energy, power = (
        previous_status(units, on, case.periodic),
        schedule.energy_mwh,
        provider_mw(case, schedule),
    )
    soc = 100 * np.divide(energy, storage.e_max, out=np.zeros_like(energy), where=storage.e_max > 0)
    most = np.where(units.available, units.p_max, 0.0)
    return {product.column: schedule.sold[product.name] for product in services()} | {
        "on": case.flat(units=~on) == 0,
        "startup": case.flat(units=on & ~before) > 0,
        "shutdown": case.flat(units=before & ~on) > 0,
        "rmr": case.flat(units=schedule.rmr) > 0,
        "p_mw": np.where(
            np.isin(case.providers.et, ("storage", "load")),
            case.flat(loads=case.loads.fixed_mw) - power,
            power,
        ),
        "cost_eur": provider_costs(case, schedule),
        "available_mw": case.flat(
            units=most, renewables=plants.available_mw, injections=case.injections.p_mw
        ),
        "curtailed_mw": case.flat(renewables=(plants.p_max - schedule.renewable_mw).clip(0)),
        "e_mwh": case.flat(storage=energy, injections=np.nan),
        "soc_percent": case.flat(storage=soc, injections=np.nan),
        "co2_t": case.flat(units=emissions(case, schedule)),
        "spill_mw": case.flat(storage=spill_mw(case, schedule)),
        "alpha_charge": case.flat(storage=schedule.storage_alpha_charge),
    }


def _system(case: Case, schedule: Schedule) -> pd.DataFrame:
    required, islands = case.requirements, case.grid.n_islands
    return long_table(
        case.n_steps,
        {"island": np.arange(islands)},
        load_mw=required.load_mw - case.by_island(schedule.load_mw, case.loads),
        inertia_mws=firm_inertia(case, schedule),
        required_mws=required.required_mws,
        error_mean_mw=required.error_mean_mw,
        error_std_mw=required.error_std_mw,
        units_online=case.by_island(schedule.on, case.units).astype(np.int64),
        **frequency_columns(case, schedule),
        unserved_mw=sum_by(schedule.unserved_mw, case.grid.islands, islands),
        excess_mw=sum_by(schedule.excess_mw, case.grid.islands, islands),
        **{own.short_column: schedule.short[own.name] for own in services() if own.short_column},
    )[columns_of("res_iauc_system")]


def _by_bus(case: Case, power: Floats) -> pd.DataFrame:
    """Buses that closed switches join appear under the lowest of their indices."""
    step, node = np.nonzero(power > 1e-11 * case.base_mw)
    bus = pd.Series(case.grid.bus).groupby(case.grid.bus_node).min()
    return pd.DataFrame({"step": step, "bus": bus[node].to_numpy(), "p_mw": power[step, node]})


def _splitting(case: Case, networks: Networks) -> pd.DataFrame:
    parts = networks.parts if "n-1" in case.options.secure else []
    branches = np.array(
        sorted({branch for _, network in parts for branch in network.outages[1]}), dtype=np.int64
    )
    return pd.DataFrame({"et": case.grid.et[branches], "element": case.grid.element[branches]})

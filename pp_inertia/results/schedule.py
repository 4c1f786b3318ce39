"""The tables of a schedule."""

from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.case import Case
from pp_inertia.core.long_tables import long_table, with_times
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import emissions, previous_status, provider_mw
from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.constraints.branches import schedule_flows
from pp_inertia.model.costs import provider_costs
from pp_inertia.model.products import services
from pp_inertia.model.resources.storage import spill_mw
from pp_inertia.results.branches import branch_table
from pp_inertia.results.layout import COLUMNS, PROVIDER_TABLES, columns_of, empty_table
from pp_inertia.results.market import MARKET_TABLES
from pp_inertia.results.verdict import breaks, check_table


def schedule_tables(case: Case, schedule: Schedule) -> dict[str, pd.DataFrame]:
    who, values = case.providers, _by_provider(case, schedule)
    tables = {name: empty_table(name) for name in COLUMNS if name not in ("res_iauc_run", *MARKET_TABLES)}
    for et in PROVIDER_TABLES:
        rows = np.flatnonzero(who.et == et)
        rows = rows[np.argsort(who.element[rows])]
        columns = {column: values[column][:, rows] for column in columns_of(f"res_iauc_{et}")[2:]}
        tables[f"res_iauc_{et}"] = long_table(case.n_steps, {"element": who.element[rows]}, **columns)
    found = [constraint.assess(case, schedule) for constraint in CONSTRAINTS]
    checks = [check for each in found for check in each.checks]
    system = long_table(
        case.n_steps,
        {"island": np.arange(case.grid.n_islands)},
        load_mw=case.requirements.load_mw - case.by_island(schedule.load_mw, case.loads),
        units_online=case.by_island(schedule.on, case.units).astype(np.int64),
        breaks=breaks(case, checks),
        **{name: column for each in found for name, column in each.system.items()},
    )
    tables |= {name: table for each in found for name, table in each.tables.items()}
    branches = branch_table(case, schedule, schedule_flows(case, schedule), values["cost_eur"])
    tables |= {
        "res_iauc_branch": branches[columns_of("res_iauc_branch")],
        "res_iauc_system": system[columns_of("res_iauc_system")],
        "res_iauc_check": check_table(checks),
    }
    steps = enumerate(schedule.added.by_step() if schedule.added else [])
    if variables := sorted((name, step, value + 0.0) for step, each in steps for name, value in each.items()):
        tables["res_iauc_variable"] = pd.DataFrame(variables, columns=columns_of("res_iauc_variable"))
    return with_times(case, tables)


def _by_provider(case: Case, schedule: Schedule) -> dict[str, Any]:
    """Every column, as a (steps, providers) array."""
    units, plants, storage, on = case.units, case.renewables, case.storage, schedule.on
    before, energy, power = (
        previous_status(units, on, case.periodic),
        schedule.energy_mwh,
        provider_mw(case, schedule),
    )
    size = np.where(np.isnan(storage.size_mwh), storage.e_max, storage.size_mwh)
    soc = 100 * np.divide(energy, size, out=np.zeros_like(energy), where=size > 0)
    most = np.where(units.available, units.p_max, 0.0)
    return {product.column: schedule.sold[product.name] for product in services()} | {
        "on": case.flat(units=~on, storage=storage.synchronous & ~schedule.storage_on) == 0,
        "condensing": case.flat(units=schedule.condensing, storage=schedule.storage_condensing) > 0,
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

"""The tables of a schedule."""

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Elements
from pp_inertia.core.schedule import Schedule, firm_inertia
from pp_inertia.model import accounts
from pp_inertia.model.network import Network
from pp_inertia.model.security.trips import fleet_of, worst_trips
from pp_inertia.results.branches import branch_table
from pp_inertia.results.long import joined, long_table

_BY_STEP = ["step", "element"]


def schedule_tables(case: Case, schedule: Schedule) -> dict[str, pd.DataFrame]:
    units, network = _units(case, schedule), Network(case.grid)
    only_sgen = ["available_mw", "curtailed_mw"]
    return {
        "res_iauc_gen": _of([units], "gen").drop(columns=only_sgen),
        "res_iauc_ext_grid": _of([units], "ext_grid").drop(columns=only_sgen),
        "res_iauc_sgen": _of([units, *_static_generators(case, schedule)], "sgen"),
        "res_iauc_storage": _of(_storage(case, schedule), "storage"),
        "res_iauc_branch": branch_table(case, schedule, network),
        "res_iauc_system": _system(case, schedule),
        "res_iauc_unserved": _unserved(case, schedule),
        "res_iauc_splitting": _splitting(case, network),
    }


def _of(tables: list[pd.DataFrame], et: str) -> pd.DataFrame:
    return joined([table[table["et"] == et].drop(columns="et") for table in tables], _BY_STEP)


def _table(case: Case, who: Elements, **columns: object) -> pd.DataFrame:
    return long_table(case.n_steps, {"et": who.et, "element": who.element}, **columns)


def _units(case: Case, schedule: Schedule) -> pd.DataFrame:
    units, on = case.units, schedule.on
    before = accounts.previous_status(units, on)
    return _table(
        case,
        units,
        on=on,
        startup=on & ~before,
        shutdown=before & ~on,
        p_mw=schedule.p_mw,
        alpha=schedule.alpha,
        inertia_mws=on * units.inertia_mws,
        cost_eur=accounts.unit_costs(case, schedule),
        reserve_mw=schedule.reserve_mw,
        rmr=schedule.rmr,
        available_mw=np.where(units.available, units.p_max, 0.0),
        curtailed_mw=0.0,
    )


def _static_generators(case: Case, schedule: Schedule) -> list[pd.DataFrame]:
    def table(
        who: Elements, p: Floats, inertia: object, cost: object, most: Floats, cut: object
    ) -> pd.DataFrame:
        state = {"on": True, "startup": False, "shutdown": False, "p_mw": p, "alpha": 0.0}
        rest = {"inertia_mws": inertia, "cost_eur": cost, "reserve_mw": 0.0, "rmr": False}
        return _table(case, who, **state, **rest, available_mw=most, curtailed_mw=cut)

    plants, fixed, output = case.renewables, case.injections, schedule.renewable_mw
    cost, curtailed = accounts.renewable_costs(case, schedule), (plants.p_max - output).clip(0)
    return [
        table(plants, output, case.requirements.renewable_mws, cost, plants.available_mw, curtailed),
        table(fixed, fixed.p_mw, 0.0, 0.0, fixed.p_mw, 0.0),
    ]


def _storage(case: Case, schedule: Schedule) -> list[pd.DataFrame]:
    storage, energy = case.storage, schedule.energy_mwh
    scheduled = _table(
        case,
        storage,
        p_mw=schedule.charge_mw - schedule.discharge_mw,
        e_mwh=energy,
        soc_percent=100
        * np.divide(energy, storage.e_max, out=np.zeros_like(energy), where=storage.e_max > 0),
        alpha=schedule.storage_alpha,
        inertia_mws=schedule.storage_mws,
        alpha_charge=schedule.storage_alpha_charge,
    )
    idle = {"e_mwh": np.nan, "soc_percent": np.nan, "alpha": 0.0, "inertia_mws": 0.0, "alpha_charge": 0.0}
    return [scheduled, _table(case, case.injections, p_mw=-case.injections.p_mw, **idle)]


def _system(case: Case, schedule: Schedule) -> pd.DataFrame:
    needs, islands = case.requirements, case.grid.n_islands
    worst = worst_trips(case, fleet_of(case, schedule))
    return long_table(
        case.n_steps,
        {"island": np.arange(islands)},
        load_mw=needs.load_mw,
        inertia_mws=firm_inertia(case, schedule),
        required_mws=needs.required_mws,
        error_mean_mw=needs.error_mean_mw,
        error_std_mw=needs.error_std_mw,
        units_online=sum_by(schedule.on, case.island_of(case.units), islands).astype(np.int64),
        rocof_hz_per_s=worst.rocof_hz_per_s,
        nadir_hz=worst.nadir_hz,
        unserved_mw=sum_by(schedule.unserved_mw, case.grid.island, islands),
        alpha_short=schedule.alpha_short,
        reserve_short_mw=schedule.reserve_short_mw,
        inertia_short_mws=schedule.inertia_short_mws,
    )


def _unserved(case: Case, schedule: Schedule) -> pd.DataFrame:
    """Buses that closed switches join appear under the lowest of their indices."""
    step, node = np.nonzero(schedule.unserved_mw > 1e-9)
    bus = pd.Series(case.grid.bus).groupby(case.grid.bus_node).min()
    return pd.DataFrame({"step": step, "bus": bus[node].to_numpy(), "p_mw": schedule.unserved_mw[step, node]})


def _splitting(case: Case, network: Network) -> pd.DataFrame:
    branches = np.array(network.outages[1] if "n-1" in case.options.secure else [], dtype=np.int64)
    return pd.DataFrame({"et": case.grid.et[branches], "element": case.grid.element[branches]})

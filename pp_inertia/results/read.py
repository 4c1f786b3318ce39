"""Read a schedule back from its tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Floats, Ints, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.resources import Elements
from pp_inertia.core.schedule import Added, Schedule
from pp_inertia.model.constraints.constraint import SECURITY
from pp_inertia.model.products import services
from pp_inertia.model.products.product import Product
from pp_inertia.results.layout import PROVIDER_TABLES, from_end
from pp_inertia.results.links import from_set_points


def read_schedule(case: Case, tables: Mapping[str, pd.DataFrame]) -> Schedule:
    """Raises `InputError` if a table is damaged."""

    def of(who: Elements, *columns: str, among: tuple[str, ...] = PROVIDER_TABLES) -> Floats:
        values = np.zeros((len(columns), case.n_steps, len(who)))
        for et in set(who.et) & set(PROVIDER_TABLES) & set(among):
            name, own = f"res_iauc_{et}", who.et == et
            values[..., own] = _wide(tables[name], name, case.n_steps, "element", who.element[own], columns)
        return values

    def by_island(column: str) -> Floats:
        name, islands = "res_iauc_system", np.arange(case.grid.n_islands)
        if not column:
            return np.zeros((case.n_steps, len(islands)))
        return _wide(tables[name], name, case.n_steps, "island", islands, (column,))[0]

    on, p, rmr, condensing = of(case.units, "on", "p_mw", "rmr", "condensing")
    charging, energy, alpha_charge, *modes = of(
        case.storage, "p_mw", "e_mwh", "alpha_charge", "on", "condensing"
    )
    running, idling = (case.storage.synchronous & (mode > 0) for mode in modes)
    secured = (
        {}
        if case.options.penalty_security_eur_per_mwh is None
        else {SECURITY: by_island("security_short_mw")}
    )
    charging *= ~idling

    def of_links(*columns: str) -> Floats:
        rows, name = tables["res_iauc_branch"], "res_iauc_branch"
        rows = rows[rows["et"] == "dcline"] if len(case.links) else rows.iloc[:0]
        return _wide(rows, name, case.n_steps, "element", case.links.element, columns)

    def sold(product: Product) -> Floats:
        amounts = of(case.providers, product.column, among=product.tables)[0]
        if "dcline" in product.tables:
            both, at_from = of_links(product.column, from_end(product.column))
            amounts[:, case.span("terminals")] = np.hstack([at_from, both - at_from])
        return amounts

    sent, forward = from_set_points(case, of_links("p_set_mw")[0])
    return Schedule(
        on=on > 0,
        p_mw=p * (condensing == 0),
        condensing=condensing > 0,
        storage_on=running,
        storage_condensing=idling,
        rmr=rmr > 0,
        renewable_mw=of(case.renewables, "p_mw")[0],
        charge_mw=charging.clip(0),
        discharge_mw=(-charging).clip(0),
        energy_mwh=energy,
        storage_alpha_charge=alpha_charge,
        load_mw=(case.loads.fixed_mw - of(case.loads, "p_mw")[0]).clip(case.loads.p_min, case.loads.p_max),
        link_mw=sent,
        link_forward=forward,
        unserved_mw=_by_node(tables, "unserved", case, by_island("unserved_mw")),
        excess_mw=_by_node(tables, "excess", case, by_island("excess_mw")),
        sold={product.name: sold(product) for product in services()},
        short={product.name: by_island(product.short_column) for product in services()} | secured,
        added=_added(case, tables, *of(case.providers, "p_mw", "cost_eur", among=("sgen",))),
    )


def _added(case: Case, tables: Mapping[str, pd.DataFrame], p_mw: Floats, cost_eur: Floats) -> Added | None:
    """`p_mw` and `cost_eur` are the sgens' columns, as (steps, providers)."""
    other, table = np.zeros((case.n_steps, 1)), tables["res_iauc_variable"]
    other[0] = pd.to_numeric(tables["res_iauc_run"]["extra_cost_eur"], errors="coerce").sum()
    if not (len(table) or other.any() or case.hosts.any()):
        return None
    variables: list[dict[str, float]] = [{} for _ in other]
    steps, values = (pd.to_numeric(table[column], errors="coerce") for column in ("step", "value"))
    for name, step, value in zip(table["name"], steps, values, strict=True):
        if 0 <= step < case.n_steps:
            variables[int(step)][str(name)] = float(value)
    return Added.of(p_mw * case.hosts, cost_eur * case.hosts, other, variables)


def _numbers(table: pd.DataFrame, column: str) -> Floats:
    return pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _wide(
    table: pd.DataFrame, name: str, n_steps: int, key: str, labels: Ints, columns: tuple[str, ...]
) -> Floats:
    """(columns, steps, labels), from rows in any order. There must be one for each step and label."""
    step = pd.Index(np.arange(n_steps)).get_indexer(_numbers(table, "step"))
    place = pd.Index(labels).get_indexer(_numbers(table, key))
    wanted = (step >= 0) & (place >= 0)
    cell = (step * len(labels) + place)[wanted]

    def first(wrong: np.ndarray) -> str:
        at_step, at_place = divmod(int(wrong.argmax()), len(labels))
        return f"step {at_step}, {key} {labels[at_place]}"

    count = np.bincount(cell, minlength=n_steps * len(labels))
    if (count != 1).any():
        raise damaged_result(name, f"has {count[count != 1][0]} rows for {first(count != 1)}")
    values = np.empty((len(columns), len(cell)))
    for column, own in zip(columns, values, strict=True):
        own[cell] = _numbers(table, column)[wanted]
        if not np.isfinite(own).all():
            raise damaged_result(name, f"has no {column} for {first(~np.isfinite(own))}")
    return values.reshape(len(columns), n_steps, len(labels))


def _by_node(tables: Mapping[str, pd.DataFrame], kind: str, case: Case, by_island_mw: Floats) -> Floats:
    """The table has rows only where there is some, so the islands' totals tell whether it is whole."""
    table, grid, power = tables[f"res_iauc_{kind}"], case.grid, np.zeros(case.demand_mw.shape)
    step = pd.Index(np.arange(case.n_steps)).get_indexer(_numbers(table, "step"))
    node = np.append(grid.bus_node, -1)[pd.Index(grid.bus).get_indexer(_numbers(table, "bus"))]
    known = (step >= 0) & (node >= 0)
    np.add.at(power, (step[known], node[known]), _numbers(table, "p_mw")[known])
    if not np.allclose(
        sum_by(power, grid.islands, grid.n_islands), by_island_mw, rtol=1e-9, atol=1e-6 * case.base_mw
    ):
        raise damaged_result(f"res_iauc_{kind}", f"does not add up to {kind}_mw in net.res_iauc_system")
    return power


def damaged_result(name: str, fault: str) -> InputError:
    return InputError(f"net.{name} {fault}. Call run_iauc again.")

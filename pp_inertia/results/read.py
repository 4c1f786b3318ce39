"""Read a stored result back from the net's tables."""

from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.record import recorded_case, require_result
from pp_inertia.converters.inputs.slack import nodes_of
from pp_inertia.converters.inputs.stored import stored_table
from pp_inertia.core.arrays import Floats, Ints, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.resources import Elements
from pp_inertia.core.schedule import Schedule
from pp_inertia.results.layout import COLUMNS, empty_table
from pp_inertia.results.links import from_set_points


def stored_tables(net: Any) -> dict[str, pd.DataFrame]:
    """Every ``res_iauc_*`` table, with the empty ones that ``to_excel`` leaves out. They may be stale."""
    require_result(net)
    if stored_table(net, "res_iauc_run", ()).empty:
        raise _damaged("res_iauc_run", "is missing")
    tables = {name: table for name, table in net.items() if name.startswith("res_iauc_")}
    for name, columns in COLUMNS.items():
        table = tables.get(name)
        if not isinstance(table, pd.DataFrame) or table.empty:
            tables[name] = empty_table(name)
        elif lost := [column for column in columns.split() if column not in table]:
            raise _damaged(name, f"has lost its column {', '.join(lost)}")
    return tables


def stored_result(net: Any) -> tuple[Case, Schedule]:
    """Raises `InputError` if there is no result, if it is damaged, or if the inputs have changed since."""
    tables, case = stored_tables(net), recorded_case(net)

    def of(who: Elements, *columns: str) -> Floats:
        values = np.zeros((len(columns), case.n_steps, len(who)))
        for et in np.unique(who.et):
            name, own = f"res_iauc_{et}", who.et == et
            values[..., own] = _wide(tables[name], name, case.n_steps, "element", who.element[own], columns)
        return values

    on, p, alpha, reserve, rmr = of(case.units, "on", "p_mw", "alpha", "reserve_mw", "rmr")
    charging, energy, *offers = of(case.storage, "p_mw", "e_mwh", "alpha", "alpha_charge", "inertia_mws")
    shortfalls = ("unserved_mw", "alpha_short", "reserve_short_mw", "inertia_short_mws")
    unserved, alpha_short, reserve_short, inertia_short = _wide(
        tables["res_iauc_system"],
        "res_iauc_system",
        case.n_steps,
        "island",
        np.arange(case.grid.n_islands),
        shortfalls,
    )
    sent, forward = from_set_points(case, _link_set_points(tables["res_iauc_branch"], case))
    return case, Schedule(
        on=on > 0,
        p_mw=p,
        alpha=alpha,
        reserve_mw=reserve,
        rmr=rmr > 0,
        renewable_mw=of(case.renewables, "p_mw")[0],
        charge_mw=charging.clip(0),
        discharge_mw=(-charging).clip(0),
        energy_mwh=energy,
        storage_alpha=offers[0],
        storage_alpha_charge=offers[1],
        storage_mws=offers[2],
        link_mw=sent,
        link_forward=forward,
        unserved_mw=_unserved(tables["res_iauc_unserved"], case, unserved),
        alpha_short=alpha_short,
        reserve_short_mw=reserve_short,
        inertia_short_mws=inertia_short,
    )


def _wide(
    table: pd.DataFrame, name: str, n_steps: int, key: str, labels: Ints, columns: tuple[str, ...]
) -> Floats:
    """(columns, steps, labels), from rows in any order. There must be one for each step and label."""
    step = pd.Index(np.arange(n_steps)).get_indexer(numbers_in(table, "step"))
    place = pd.Index(labels).get_indexer(numbers_in(table, key))
    wanted = (step >= 0) & (place >= 0)
    cell = (step * len(labels) + place)[wanted]

    def first(wrong: np.ndarray) -> str:
        at_step, at_place = divmod(int(wrong.argmax()), len(labels))
        return f"step {at_step}, {key} {labels[at_place]}"

    count = np.bincount(cell, minlength=n_steps * len(labels))
    if (count != 1).any():
        raise _damaged(name, f"has {count[count != 1][0]} rows for {first(count != 1)}")
    values = np.empty((len(columns), len(cell)))
    for column, own in zip(columns, values, strict=True):
        own[cell] = numbers_in(table, column)[wanted]
        if not np.isfinite(own).all():
            raise _damaged(name, f"has no {column} for {first(~np.isfinite(own))}")
    return values.reshape(len(columns), n_steps, len(labels))


def _link_set_points(branches: pd.DataFrame, case: Case) -> Floats:
    if not len(case.links):
        return np.zeros((case.n_steps, 0))
    rows = branches[branches["et"] == "dcline"]
    return _wide(rows, "res_iauc_branch", case.n_steps, "element", case.links.element, ("p_set_mw",))[0]


def _unserved(table: pd.DataFrame, case: Case, by_island_mw: Floats) -> Floats:
    """The table has rows only where load is shed, so the islands' totals tell whether it is whole."""
    grid, unserved = case.grid, np.zeros(case.demand_mw.shape)
    step = pd.Index(np.arange(case.n_steps)).get_indexer(numbers_in(table, "step"))
    node = nodes_of(grid, numbers_in(table, "bus"))
    known = (step >= 0) & (node >= 0)
    np.add.at(unserved, (step[known], node[known]), numbers_in(table, "p_mw")[known])
    if not np.allclose(sum_by(unserved, grid.island, grid.n_islands), by_island_mw, rtol=1e-9, atol=1e-4):
        raise _damaged("res_iauc_unserved", "does not add up to unserved_mw in net.res_iauc_system")
    return unserved


def _damaged(name: str, fault: str) -> InputError:
    return InputError(f"net.{name} {fault}. Call run_iauc again.")

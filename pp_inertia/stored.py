"""The result that is stored on a net: put its tables there, and take them back."""

import contextlib
import copy
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pp_inertia.converters.inputs.record import record_run, recorded_case, require_result
from pp_inertia.converters.inputs.stored import format_of, stored_table
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.migrations import FORMAT_VERSION, format_1
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Commitment, Schedule
from pp_inertia.model.accounts import emissions
from pp_inertia.model.costs import extra_cost, penalty_cost
from pp_inertia.results.layout import COLUMNS, columns_of, empty_table
from pp_inertia.results.market import market_tables
from pp_inertia.results.read import damaged_result, read_schedule
from pp_inertia.results.schedule import schedule_tables
from pp_inertia.results.security import with_frequency_columns
from pp_inertia.results.verdict import is_secure
from pp_inertia.solve.clock import relative_gap


def result_tables(
    net: Any, profiles: Any, case: Case, commitment: Commitment, prices: dict[str, Prices]
) -> dict[str, pd.DataFrame]:
    return case_tables(case, commitment, prices) | record_run(net, case, profiles)


def case_tables(case: Case, commitment: Commitment, prices: dict[str, Prices]) -> dict[str, pd.DataFrame]:
    """Those that need no net."""
    schedule = commitment.schedule
    tables = schedule_tables(case, schedule)
    run = {
        "format_version": FORMAT_VERSION,
        "status": commitment.status,
        "cost_eur": commitment.cost_eur,
        "bound_eur": commitment.bound_eur,
        "gap": relative_gap(commitment.cost_eur, commitment.bound_eur),
        "solver": commitment.solver,
        "penalty_eur": penalty_cost(case, schedule),
        "secure": is_secure(case.options, case.f_hz, tables["res_iauc_system"]),
        "co2_t": float(emissions(case, schedule).sum()),
        "extra_cost_eur": extra_cost(schedule),
    }
    tables["res_iauc_run"] = pd.DataFrame([run])
    return tables | market_tables(case, schedule, prices)


def replace_results(net: Any, tables: Mapping[str, pd.DataFrame]) -> None:
    """The one moment at which a run changes the net: a single update, which Ctrl-C cannot cut in two."""
    left_over = [name for name in net if name.startswith("res_iauc_") and name not in tables]
    dict.update(net, tables)
    for name in left_over:
        if not name.startswith("res_iauc_sizing"):  # a sizing stays until the next one
            del net[name]


def stored_tables(net: Any) -> dict[str, pd.DataFrame]:
    """Every ``res_iauc_*`` table, with the empty ones that ``to_excel`` leaves out. They may be stale.

    A result from before a product existed holds none of it.
    """
    require_result(net)
    if stored_table(net, "res_iauc_run", ()).empty:
        raise damaged_result("res_iauc_run", "is missing")
    tables = {name: own for name, own in in_present_format(net).items() if name.startswith("res_iauc_")}
    for name, columns in COLUMNS.items():
        table = tables.get(name)
        if not isinstance(table, pd.DataFrame) or table.empty:
            tables[name] = empty_table(name)
        elif lost := [column for column in columns.split() if column not in table]:
            raise damaged_result(name, f"has lost its column {', '.join(lost)}")
    tables["res_iauc_system"] = with_frequency_columns(tables["res_iauc_system"], net.f_hz)
    for name in COLUMNS:
        if newer := [column for column in columns_of(name) if column not in tables[name]]:
            tables[name] = tables[name].assign(**dict.fromkeys(newer, 0.0))
    return tables


def stored_result(net: Any) -> tuple[Case, Schedule]:
    """Raises `InputError` if there is no result, if it is damaged, or if the inputs have changed since."""
    tables, case = stored_tables(net), recorded_case(net)
    return case, read_schedule(case, tables)


_KEYS = ("step", "et", "element", "island", "bus", "name")


def in_present_format(net: Any) -> Any:
    """The net itself, or a copy that shares its input tables: only read it."""
    if format_of(net, "res_iauc_run") == FORMAT_VERSION:
        return net
    view, case = copy.copy(net), None
    with contextlib.suppress(InputError):  # a stale result is refused by whoever reads it
        case = recorded_case(net)
    view.update(completed({name: net.get(name) for name in COLUMNS}, case))
    return view


def completed(stored: Mapping[str, Any], case: Case | None) -> dict[str, pd.DataFrame]:
    """A quantity that the result did not know is 0. What follows from its schedule is worked out."""
    tables, whole = dict(stored), True
    if format_of(tables, "res_iauc_run") == FORMAT_VERSION:
        return tables
    for name in COLUMNS:
        if not isinstance(table := tables.get(name), pd.DataFrame) or table.empty:
            tables[name] = empty_table(name)
            continue
        released = format_1.COLUMNS.get(name, "").split()
        whole &= set(released) <= set(table)
        tables[name] = table.assign(
            **{own: 0.0 for own in columns_of(name) if own not in {*table, *released}}
        )
    tables["res_iauc_run"] = tables["res_iauc_run"].assign(format_version=FORMAT_VERSION)
    if case is None or not whole:
        return tables
    with contextlib.suppress(InputError):  # and so is a damaged one
        for name, fresh in schedule_tables(case, read_schedule(case, tables)).items():
            known = stored[name] if name in format_1.COLUMNS and len(tables[name]) else None
            tables[name] = fresh if name not in format_1.COLUMNS else _widened(known, fresh, tables[name])
    return tables


def _widened(known: pd.DataFrame | None, fresh: pd.DataFrame, otherwise: pd.DataFrame) -> pd.DataFrame:
    if known is None:
        return otherwise
    keys = [key for key in _KEYS if key in fresh]
    table = known.merge(fresh[[*keys, *fresh.columns.difference(known.columns)]], "left", on=keys)
    return table[list(dict.fromkeys([*fresh.columns, *known.columns]))]

"""The result that is stored on a net: put its tables there, and take them back."""

import contextlib
import copy
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from pp_inertia.converters.inputs.record import record_run, recorded_case, require_result
from pp_inertia.converters.inputs.stored import format_of, stored_table
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.long_tables import long_table
from pp_inertia.core.migrations import FORMAT_VERSION
from pp_inertia.core.options import Options
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Commitment, Schedule
from pp_inertia.model.accounts import emissions
from pp_inertia.model.costs import extra_cost, penalty_cost
from pp_inertia.results.layout import COLUMNS, columns_of, empty_table, when_absent
from pp_inertia.results.market import market_tables
from pp_inertia.results.read import damaged_result, read_schedule
from pp_inertia.results.result import Result, make_result
from pp_inertia.results.schedule import schedule_tables
from pp_inertia.results.verdict import is_secure
from pp_inertia.solve.clock import relative_gap


def publish(
    net: Any, tables: Mapping[str, pd.DataFrame], options: Options, seconds: Mapping[str, float]
) -> Result:
    """The end of every run: sum its tables up, and only then put them on the net."""
    result = make_result(net, tables, options, seconds)
    replace_results(net, tables)
    return result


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
        "secure": is_secure(tables["res_iauc_check"]),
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
    return tables | {name: _filled(name, tables[name]) for name in COLUMNS}


def _filled(name: str, table: pd.DataFrame, but: Collection[str] = ()) -> pd.DataFrame:
    newer = {column: when_absent(column) for column in columns_of(name) if column not in {*table, *but}}
    # A spreadsheet keeps no empty text.
    newer |= {text: table[text].fillna("") for text in ("worst_outage", "breaks", "where") if text in table}
    return table.assign(**newer) if newer else table


def stored_result(net: Any) -> tuple[Case, Schedule]:
    """Raises `InputError` if there is no result, if it is damaged, or if the inputs have changed since."""
    tables, case = stored_tables(net), recorded_case(net)
    return case, read_schedule(case, tables)


_KEYS = ("scheme", "step", "et", "element", "island", "bus", "name")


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
    for name, columns in COLUMNS.items():
        if not isinstance(table := tables.get(name), pd.DataFrame) or table.empty:
            tables[name] = empty_table(name)
            continue
        whole &= set(columns.split()) <= set(table)
        tables[name] = _filled(name, table, columns.split())
    tables["res_iauc_run"] = tables["res_iauc_run"].assign(format_version=FORMAT_VERSION)
    if case is None or not whole:
        return tables
    with contextlib.suppress(InputError):  # and so is a damaged one
        fresh = schedule_tables(case, read_schedule(case, tables))
        if len(tables["res_iauc_lmp"]):
            fresh["res_iauc_lmp"] = _at_buses(case, tables)
        for name, table in fresh.items():
            tables[name] = _widened(stored[name], table) if len(tables[name]) else table
    return tables


def _at_buses(case: Case, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Inertia and reserve had one price in each island."""
    grid, lmp = case.grid, tables["res_iauc_lmp"]
    place = long_table(case.n_steps, {"bus": grid.bus}, island=grid.islands[..., grid.bus_node])
    columns = ["inertia_eur_per_mws_h", "reserve_eur_per_h"]
    prices = tables["res_iauc_price"][["scheme", "step", "island", *columns]]
    return lmp.drop(columns=columns).merge(place, "left").merge(prices, "left")[list(lmp.columns)]


def _widened(known: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    keys = [key for key in _KEYS if key in fresh]
    if not len(newer := fresh.columns.difference(known.columns)):
        return known
    table = known.merge(fresh[[*keys, *newer]], "left", on=keys)
    return table[list(dict.fromkeys([*fresh.columns, *known.columns]))]

"""Give a result of an older format the columns and tables that have been added since."""

import contextlib
import copy
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pp_inertia.converters.inputs.record import recorded_case
from pp_inertia.converters.inputs.stored import format_of
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.migrations import FORMAT_VERSION, format_1
from pp_inertia.results.layout import COLUMNS, columns_of, empty_table
from pp_inertia.results.read import read_schedule
from pp_inertia.results.schedule import schedule_tables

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

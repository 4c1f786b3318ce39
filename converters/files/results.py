"""Write results as one Excel workbook, with names and times."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.atomic import write_bytes
from pp_inertia.converters.files.elements import ElementNames
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.files.writing import MAX_PAGE_ROWS, Value, Worksheet, flattened, workbook_bytes
from pp_inertia.converters.inputs.record import require_result
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn

_PREFIX = "res_iauc_"


@in_turn
def write_results(results: Any, path: FilePath) -> None:
    """Write a workbook with a summary and a sheet for each result table that has rows.

    Elements and buses have their names beside them, and steps their times. Text stays text.

    Parameters
    ----------
    results
        A solved net, the result of a run or of real time, or a comparison.
    path
        The .xlsx file, which is written whole or not at all.

    Examples
    --------
    >>> write_results(run_iauc(net), "results.xlsx")
    """
    if not str(path).lower().endswith(".xlsx"):
        raise InputError(f"{path}: the results go to an Excel workbook, so its name must end in .xlsx")
    net = results if isinstance(results, pandapowerNet) else getattr(results, "net", None)
    if isinstance(net, pandapowerNet):
        require_result(net)
        tables = real_time_tables(results) | {name: net[name] for name in net if name.startswith(_PREFIX)}
        tables = {name: with_names(net, name, table) for name, table in tables.items()}
    elif isinstance(given := getattr(results, "tables", None), Mapping):
        tables = dict(given)
    else:
        raise InputError(f"Expected a solved net, a result or a comparison, not {type(results).__name__}.")
    write_bytes(path, results_workbook(tables, "" if results is net else str(results)))


def real_time_tables(result: Any) -> dict[str, pd.DataFrame]:
    """The two settlements, if this is a result of `run_real_time`."""
    names = ("settlement", "payments", "market") if hasattr(result, "day_ahead") else ()
    return {f"real_time_{name}": getattr(result, name) for name in names}


def with_names(net: Any, title: str, table: pd.DataFrame) -> pd.DataFrame:
    """A result table with the name of each element or bus beside its index."""
    table = table.copy(deep=False)
    key = next((column for column in ("element", "bus") if column in table), None)
    if key and "name" not in table:
        kind = "bus" if key == "bus" else title.removeprefix("res_iauc_")
        kinds = table["et"] if "et" in table else [kind] * len(table)
        names = ElementNames(net, [et for et in set(kinds) if et in net]).names
        found = [names.get(element, "") for element in zip(kinds, table[key], strict=True)]
        table.insert(table.columns.get_loc(key) + 1, "name", pd.Series(found, table.index, object))
    return table


def results_workbook(tables: Mapping[str, pd.DataFrame], summary: str, left_out: Iterable[str] = ()) -> bytes:
    """A table that is too long for a sheet goes on in the next. Those `left_out` are only listed."""
    pages, contents, left_out = [], list[list[Value]](), set(left_out)
    for name, table in tables.items():
        table, title = flattened(table), name.removeprefix(_PREFIX)[:25]
        starts = () if name in left_out else range(0, len(table), MAX_PAGE_ROWS - 1)
        titles = [f"{title} ({part})" if part > 1 else title for part in range(1, len(starts) + 1)]
        for title, start in zip(titles, starts, strict=True):
            part = table.iloc[start : start + MAX_PAGE_ROWS - 1]
            pages.append(
                Worksheet(title, {str(h): _cells(str(h), cells) for h, cells in part.items()}, frozen=1)
            )
        contents.append([name, len(table), "none: too long" if name in left_out else ", ".join(titles)])
    columns = {heading: [row[k] for row in contents] for k, heading in enumerate(("Table", "Rows", "Sheet"))}
    return workbook_bytes([Worksheet("summary", columns, above=tuple(summary.splitlines())), *pages])


def _cells(heading: str, column: pd.Series) -> list[Value]:
    """Times become the spreadsheet's own, unless they have an offset, which it could not hold."""
    cells = column.tolist()
    if heading == "time":
        with suppress(ValueError, TypeError):
            times = {cell: pd.Timestamp(cell) for cell in set(cells)}
            cells = [cell if times[cell].tzinfo else times[cell] for cell in cells]
    return [_cell(cell) for cell in cells]


def _cell(cell: Any) -> Value:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else "" if math.isnan(cell) else str(cell)
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, pd.Timestamp):
        return cell.isoformat() if cell.tzinfo else cell.to_pydatetime()
    return cell if isinstance(cell, int) else str(cell)

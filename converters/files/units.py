"""Read unit data from CSV files and Excel workbooks."""

import math
import re

import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.costs import COST_NAMES, COST_TABLES, set_cost, with_costs
from pp_inertia.converters.files.elements import Elements
from pp_inertia.converters.files.labels import fold
from pp_inertia.converters.files.limits import is_limits
from pp_inertia.converters.files.profile_keys import profile_key
from pp_inertia.converters.files.reading import FileReading, reading_into
from pp_inertia.converters.files.source import only_one, open_sheets
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.files.unit_table import UnitTable
from pp_inertia.converters.files.values import SAME_NUMBER
from pp_inertia.converters.inputs.columns import as_texts, numbers_in, set_column
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.core.columns import ELEMENT_TABLES
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import suggestion
from pp_inertia.core.threads import in_turn


@in_turn
def read_unit_data(
    net: pandapowerNet,
    path: FilePath,
    et: str | None = None,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> None:
    """Set input columns and ``poly_cost`` coefficients from a CSV or Excel table with a row per element.

    A column ``name`` or ``index`` says which element. Without `et`, its table comes from a column ``et``,
    from a sheet or file named like ``gen`` (every such sheet is read), or from the element's name. An empty
    cell leaves the net's value. After an error the net is as it was.
    """
    if et is not None and et not in ELEMENT_TABLES:
        raise InputError(
            f"et={et!r} is not one of {', '.join(ELEMENT_TABLES)}{suggestion(et, ELEMENT_TABLES)}"
        )

    def wanted(name: str | None) -> str | None:
        table = table_named(name or "")
        return table if et in (None, table) else None

    with reading_into(net) as reading:
        names = Elements(net, ELEMENT_TABLES).names.values()
        sheets = open_sheets(path, sheet=sheet, prefer=wanted, encoding=encoding, names=names)
        tables = [UnitTable(reading, each, wanted(each.title)) for each in sheets if wanted(each.title)]
        if not tables:
            table = et or table_named(re.sub(r"\.\w+$", "", sheets[0].names[-1]))
            free = [each for each in sheets if sheet is not None or not is_taken(each.title or "")]
            tables = [UnitTable(reading, each, table) for each in free]
            likely = tables if len(tables) == 1 else [each for each in tables if each.matched and each.keys]
            tables = [only_one(likely, sheets[0], f"{table or 'unit'} data")]
        for each in tables:
            store_unit_data(reading, each, decimal)


def table_named(name: str) -> str | None:
    """The table that a title such as ``gen`` or ``Ext grid`` names."""
    table = fold(name).replace(" ", "_")
    return table if table in COST_TABLES else None


def is_taken(title: str) -> bool:
    return bool(table_named(title) or profile_key(title) or is_limits(title))


def store_unit_data(reading: FileReading, table: UnitTable, decimal: str | None) -> None:
    """Write the values that differ from the net's, so that a file changes no more than it has to."""
    values = table.read(decimal)
    before = without_step(reading.net)
    current = {et: with_costs(before, et) for et in {et for et, _ in values}}
    for (et, name), given in values.items():
        if not (changed := _changed(current[et], name, given)):
            continue
        if name in COST_NAMES:
            set_cost(reading, table.table.sheet.source, et, name, changed)
        else:
            reading.own(et)
            set_column(reading.draft, et, name, changed)


def _changed(table: pd.DataFrame, name: str, given: dict[int, float | str]) -> dict[int, float | str]:
    if name not in table:
        return given
    numbers = dict(zip(table.index, numbers_in(table, name), strict=True))
    texts = dict(zip(table.index, as_texts(table[name]), strict=True))
    return {
        index: value
        for index, value in given.items()
        if not (
            value == texts[index]
            if isinstance(value, str)
            else math.isclose(value, numbers[index], rel_tol=SAME_NUMBER)
        )
    }

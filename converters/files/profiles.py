"""Read profiles from CSV files and Excel workbooks."""

import datetime as dt
from collections.abc import Iterable

import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.costs import COST_NAMES, cost_rows
from pp_inertia.converters.files.elements import Elements
from pp_inertia.converters.files.profile_keys import FILE_KEYS, profile_key
from pp_inertia.converters.files.profile_table import ProfileTable, Spelling
from pp_inertia.converters.files.reading import FileReading, reading_into
from pp_inertia.converters.files.sheet import Sheet
from pp_inertia.converters.files.source import only_one, open_sheets
from pp_inertia.converters.files.spacing import find_zone
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.inputs.frames import TABLES, Key, may_vary
from pp_inertia.converters.inputs.profiles import set_profile
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import Problems, suggestion
from pp_inertia.core.threads import in_turn


@in_turn
def read_profile(
    net: pandapowerNet,
    path: FilePath,
    et: str | None = None,
    variable: str | None = None,
    *,
    elements: int | str | Iterable[int | str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | dt.tzinfo | None = None,
) -> None:
    """Store a CSV or Excel table on the net: a row per step, a column per element name or index.

    Without `et` and `variable` they come from a sheet or file name such as ``load.p_mw``, and every sheet
    so named is read. Timestamps give the step length. The other arguments settle what a file leaves open:
    the `sheet` (title or position), its `encoding`, the `decimal` mark, whether 01/02/2024 has the day
    first, and the `timezone` whose clock it keeps. After an error the net is as it was.

    `elements` says whose values a table of one column holds: an index or name, several, or `"all"`.
    Several share a power in proportion to their present ones, and each take any other value as it is.
    """
    spelling = Spelling(decimal, dayfirst, find_zone(timezone))
    if et is not None and (et, variable) not in FILE_KEYS and (variable is not None or et not in TABLES):
        may_vary(et, variable, problems := Problems())
        problems.raise_any()

    def wanted(name: str | None) -> Key | None:
        key = profile_key(name or "")
        return key if key and et in (None, key[0]) and variable in (None, key[1]) else None

    with reading_into(net) as reading:
        names = Elements(net, [et] if et else TABLES).names.values()
        sheets = open_sheets(path, sheet=sheet, prefer=wanted, encoding=encoding, names=names)
        tables = [ProfileTable(reading, each, key) for each in sheets if (key := wanted(each.title))]
        if not tables:
            key = (et, variable) if et and variable else wanted(sheets[0].names[-1])
            tables = [_untitled(reading, sheets, key, chosen=sheet is not None)]
        elif sheet is None and variable is None:
            reading.notes += _misspelt_titles(sheets[0])
        store_profiles(reading, [(table, table.read(spelling, elements=elements)) for table in tables])


def store_profiles(reading: FileReading, frames: list[tuple[ProfileTable, pd.DataFrame | None]]) -> None:
    """The profiles of one file must agree in their steps, and give no element two."""
    read = [(table.key, table.table.sheet, frame) for table, frame in frames if frame is not None]
    seen: dict[tuple[Key, int], Sheet] = {}
    for key, sheet, frame in read:
        _, first_sheet, first = read[0]
        if len(frame) != len(first):
            reading.fault(
                sheet.source, f"it has {len(frame)} steps, but {first_sheet.title!r} has {len(first)}"
            )
        if twice := [element for element in frame if seen.setdefault((key, element), sheet) is not sheet]:
            other = seen[key, twice[0]].title
            reading.fault(sheet.source, f"{key[0]} {twice[0]} is also in {other!r}; choose one with `sheet=`")
    reading.raise_faults()
    for (et, variable), sheet, frame in read:
        if variable in COST_NAMES and et != "poly_cost":
            rows = cost_rows(reading, sheet.source, et, variable, set(frame))
            et, frame = "poly_cost", frame[rows.tolist()].set_axis(rows.index, axis=1)
        if not frame.empty:
            reading.own(et)
            set_profile(reading.draft, et, variable, frame)


def _untitled(reading: FileReading, sheets: list[Sheet], key: Key | None, *, chosen: bool) -> ProfileTable:
    if key is None:
        raise InputError(
            f"{sheets[0].path}: say which profile this is, as in `read_profile(net, path, 'load', 'p_mw')`, "
            "or give the file or its sheets names such as load.p_mw"
        )
    tables = [
        ProfileTable(reading, each, key) for each in sheets if chosen or not profile_key(each.title or "")
    ]
    likely = tables if len(tables) == 1 else [table for table in tables if table.matched and table.table.rows]
    return only_one(likely, sheets[0], f"the profile {'.'.join(key)}")


def _misspelt_titles(sheet: Sheet) -> list[str]:
    known = [".".join(key) for key in FILE_KEYS]
    return [
        f"{sheet.path}: sheet {title!r} was not read, since it names no profile{suggestion(title, known)}"
        for title in sheet.titles
        if "." in title and not profile_key(title) and suggestion(title, known)
    ]

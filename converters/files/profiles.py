"""Read profiles from CSV files and Excel workbooks: a row per step and a column per element."""

import copy
import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.cells import (
    BadValue,
    as_text,
    at_bus,
    fold,
    is_number,
    out_of_range,
    split_unit,
    to_value,
    unit_fault,
)
from pp_inertia.converters.files.columns import COST_NAMES, FILE_KEYS, cost_rows, file_columns, profile_key
from pp_inertia.converters.files.elements import ElementNames, NoMatch
from pp_inertia.converters.files.reading import FileReading, only_one, open_sheets, reading_into
from pp_inertia.converters.files.spacing import find_zone
from pp_inertia.converters.files.table import Sheet, find_decimal, find_table, is_total
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.files.timeline import find_time_columns, read_timeline, time_role
from pp_inertia.converters.inputs.frames import TABLES, Key, may_vary
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.profiles import set_profile
from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import Problems, suggestion
from pp_inertia.core.threads import in_turn

_GENERAL = re.compile(r"values?|werte?|valeur|valor|값|mw|mvar|power|load|demand|forecast|price")
_TOTALS = ("p_mw", "q_mvar", "inflow_mw")


def is_general(label: str, key: Key) -> bool:
    """Whether a heading says only what kind of value stands below it."""
    word = fold(split_unit(label)[0])
    return bool(_GENERAL.fullmatch(word)) or word in (*key, ".".join(key))


def meant(elements: ElementNames, sheet: Sheet, given: Any) -> list[int]:
    """Those `given`, else the element after which the sheet or file is named, else the only one."""
    every = [index for _, index in elements.names]
    if given is None:
        titles = [name for name in (sheet.title, Path(sheet.path).stem) if name and elements.is_name(name)]
        if not titles and len(every) != 1:
            raise NoMatch(
                f"it names no {elements.tables[0]}. Say whose values these are with `elements=`: "
                "one, several, or all"
            )
        return [elements.find(titles[0], "name")[1]] if titles else every
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if len(items) == 1 and str(items[0]) == "all" and not elements.is_name("all"):
        items = every
    if not items:
        raise NoMatch(f"no {elements.tables[0]} was chosen with `elements=`")
    labels = (item if isinstance(item, str) else f"index={item}" for item in items)
    return list(dict.fromkeys(elements.find(label)[1] for label in labels))


def shares(table: pd.DataFrame, variable: str) -> Floats:
    """A power is a total, shared as the rows in service share it now. Anything else holds for each."""
    if variable not in _TOTALS or len(table) == 1:
        return np.ones(len(table))
    running = table["in_service"].to_numpy(dtype=bool)
    for column in (variable, "max_p_mw", "sn_mva"):
        weights = np.nan_to_num(table.get(column, pd.Series(0.0, table.index)).to_numpy(float)) * running
        if weights.sum():
            return weights / weights.sum()
    raise NoMatch(f"it is shared in proportion to {variable} in the net, which adds up to 0")


Sources = dict[int, dict[int, float]]  # for each element, its share of each column


@dataclass(frozen=True)
class Spelling:
    """What the user has said about how the file writes numbers and times."""

    decimal: str | None = None
    dayfirst: bool | None = None
    zone: dt.tzinfo | None = None
    gaps: bool = False  # between the times


class ProfileTable:
    def __init__(self, reading: FileReading, sheet: Sheet, key: Key) -> None:
        self.reading, self.key = reading, key
        self.elements = elements = ElementNames(reading.net, [key[0]], sheet.may_be_garbled)
        self.table = find_table(
            sheet, lambda label: elements.knows(label) or bool(time_role(label)), elements.is_name
        )
        self.matched = [column for column in self.table.columns if elements.knows(self.table.label(column))]

    def read(
        self, spelling: Spelling, *, skip_empty: bool = False, elements: Any = None
    ) -> pd.DataFrame | None:
        """None if there are faults, or if ``skip_empty`` leaves no column."""
        table = self.table.checked()
        others = sorted(set(table.columns) - set(self.matched))
        roles = find_time_columns(table, others)
        self._check_layout(roles)
        filled = [column for column in table.columns if column not in roles and not table.is_empty(column)]
        if (lone := self._lone_column(filled, chosen=elements is not None)) is not None:
            sources = self._shared(lone, elements)
        else:
            self._account_for([column for column in others if column in filled])
            sources = self._elements([c for c in self.matched if c in filled or not skip_empty])
        if not sources:
            return None
        if not roles:
            self._check_empty_rows(len(self.matched) or 1)
        steps, note = read_timeline(table, roles, spelling.dayfirst, spelling.zone, gaps=spelling.gaps)
        self.reading.notes += [note] if note else []
        owners = {column: element for element, columns in sources.items() for column in columns}
        decimal = find_decimal(table, owners, spelling.decimal)
        read = {column: self._values(element, column, decimal) for column, element in owners.items()}
        values = {column: each for column, each in read.items() if each is not None}
        if len(values) < len(read):
            return None
        sums = {key: sum(share * values[c] for c, share in each.items()) for key, each in sources.items()}
        return pd.DataFrame(sums, index=steps)

    def _lone_column(self, filled: list[int], *, chosen: bool) -> int | None:
        """The only column of values, if its heading is not to say whose they are."""
        table = self.table
        valued = filled if len(filled) == 1 else [c for c in filled if is_number(table.rows[0].at(c))]
        if chosen and len(valued) != 1:
            raise InputError(
                f"{table.sheet.where(table.header)}: `elements=` is for one column of values, "
                f"and there are {len(valued)}"
            )
        if chosen and is_number(table.header.at(valued[0])):
            raise InputError(f"{table.sheet.where(table.header)}: expected a heading, such as value")
        general = len(valued) == 1 and not self.matched and is_general(table.label(valued[0]), self.key)
        return valued[0] if chosen or general else None

    def _shared(self, column: int, given: Any) -> Sources:
        table, (et, variable) = self.table, self.key
        try:
            if why := unit_fault(table.unit(column), variable):
                raise NoMatch(why)
            chosen = meant(self.elements, table.sheet, given)
            parts = shares(without_step(self.reading.net)[et].loc[chosen], variable)
        except NoMatch as fault:
            self.reading.fault(table.where(table.header, column), str(fault))
            return {}
        return {element: {column: part} for element, part in zip(chosen, parts, strict=True)}

    def _check_layout(self, roles: dict[int, str]) -> None:
        table, et = self.table, self.key[0]
        for column in sorted(set(table.columns) - {*roles, *self.matched[1:]}):
            cells = [cell for row in table.rows[:100] if (cell := row.at(column)) != ""]
            if cells and all(self.elements.is_name(as_text(cell)) and not is_number(cell) for cell in cells):
                raise InputError(
                    f"{table.where(table.header, column)}: {et} names run down it, "
                    f"but a profile has a row per step and a column per {et}"
                )
        for column in self.matched if not roles else ():
            if time_role(label := table.label(column)):
                raise InputError(
                    f"{table.where(table.header, column)}: it could be the time or the {et} of that name. "
                    f"Write name={label}, or give the time column another heading."
                )

    def _account_for(self, unknown: list[int]) -> None:
        """Remarks and totals are passed over. Numbers that belong to no element are a fault."""
        table, et = self.table, self.key[0]
        for column in unknown:
            place, label = table.where(table.header, column), table.label(column)
            cells = [row.at(column) for row in table.rows]
            if is_total(label) or (self.matched and not any(map(is_number, cells))):
                self.reading.notes.append(f"{place}: ignored, since it is no {et} of the net")
            elif label:
                self._find(column, None)
            else:
                self.reading.fault(place, "it has values but no heading")
        if not self.matched and not any(not is_total(table.label(column)) for column in unknown):
            self.reading.fault(
                table.sheet.where(table.header), f"no heading is the name or index of any {et}"
            )

    def _find(self, column: int, numbering: str | None) -> int | None:
        try:
            return self.elements.find(self.table.label(column), numbering)[1]
        except NoMatch as fault:
            self.reading.fault(self.table.sheet.where(self.table.header), str(fault))
            return None

    def _elements(self, columns: list[int]) -> Sources:
        table, found = self.table, Sources()
        at_buses = {
            c: named
            for c in columns
            if (named := at_bus(table.label(c))) and not self.elements.is_name(table.label(c))
        }
        if other := [c for c, place in at_buses.items() if not self.key[1].endswith(f"_{place[2]}")]:
            columns = [column for column in columns if column not in other]
            why = f"{table.where(table.header, other[0])}: columns like this do not hold {self.key[1]}"
            if not columns:
                raise InputError(why)
            self.reading.notes.append(f"{why}, and are ignored")
        numbering = self.elements.numbering(map(table.label, self.matched))
        for column in columns:
            if (element := self._find(column, numbering)) is None:
                continue
            place = table.where(table.header, column)
            in_name = split_unit(self.elements.names[self.key[0], element])[1]
            earlier = [at_buses.get(c) for c in found.get(element, ())]  # those at one bus add up
            if earlier and (None in earlier or at_buses.get(column) in (None, *earlier)):
                self.reading.fault(
                    place, f"{self.key[0]} {element} already has column {min(found[element]) + 1}"
                )
            elif table.unit(column) != in_name and (fault := unit_fault(table.unit(column), self.key[1])):
                self.reading.fault(place, fault)
            elif table.is_empty(column):
                self.reading.fault(place, "it is empty, and that is not read as zero; fill it or remove it")
            else:
                found.setdefault(element, {})[column] = 1.0
        return found

    def _check_empty_rows(self, n_columns: int) -> None:
        """With no time column, nothing shows whether an empty row stands for a step."""
        table = self.table
        skipped = next(
            (a._replace(line=a.line + 1) for a, b in pairwise(table.rows) if b.line > a.line + 1), None
        )
        if skipped and n_columns == 1:
            self.reading.fault(
                table.sheet.where(skipped), "it is empty, and that is not read as zero; fill it or remove it"
            )
        elif skipped:
            self.reading.notes.append(f"{table.sheet.where(skipped)}: empty rows were not counted as steps")

    def _values(self, element: int, column: int, decimal: str) -> Floats | None:
        (et, variable), rows = self.key, self.table.rows
        spec, values = file_columns(et)[variable], np.empty(len(rows))
        label, row = self.table.label(column), self.table.header
        try:
            scale, note = self.table.title_scale(column, spec.unit, *[label] * (column not in self.matched))
            self.reading.notes += [note] if note else []
            for step, row in enumerate(rows):
                values[step] = to_value(row.at(column), spec, decimal, scale)
            if (refused := spec.refuses(values)).any():
                row = rows[refused.argmax()]
                raise BadValue(out_of_range(values[refused.argmax()], spec))
        except BadValue as fault:
            self.reading.fault(
                self.table.where(row, column), str(fault), (et, element, variable, row.at(column))
            )
            return None
        return values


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

    Timestamps give the step length.

    Parameters
    ----------
    net
        The pandapower net. After an error it is as it was.
    path
        A CSV file or an .xlsx workbook.
    et, variable
        The table and its column. Without them they come from a sheet or file name such as ``load.p_mw``,
        and every sheet so named is read.
    elements
        Whose values a table of one column holds: an index or name, several, or `"all"`. Several share a
        power in proportion to their present ones, and each take any other value as it is.
    sheet
        The title or position of a workbook's sheet, if several could be meant.
    encoding
        The code page of a text file, if its names come out garbled.
    decimal
        `"."` or `","`, if the numbers do not show it.
    dayfirst
        Whether 01/02/2024 is in February, if the dates do not show it.
    timezone
        The zone whose clock the timestamps keep, such as `"Europe/Berlin"`.

    Examples
    --------
    >>> read_profile(net, "demand.csv", "load", "p_mw")
    """
    spelling = Spelling(decimal, dayfirst, find_zone(timezone))
    if et is not None and (et, variable) not in FILE_KEYS and (variable is not None or et not in TABLES):
        may_vary(et, variable, problems := Problems())
        problems.raise_any()

    def wanted(name: str | None) -> Key | None:
        key = profile_key(name or "")
        return key if key and et in (None, key[0]) and variable in (None, key[1]) else None

    with reading_into(net) as reading:
        names = ElementNames(net, [et] if et else TABLES).names.values()
        sheets = open_sheets(path, sheet=sheet, prefer=wanted, encoding=encoding, names=names)
        tables = [ProfileTable(reading, each, key) for each in sheets if (key := wanted(each.title))]
        if not tables:
            key = (et, variable) if et and variable else wanted(sheets[0].names[-1])
            tables = [_untitled(reading, sheets, key, chosen=sheet is not None)]
        elif sheet is None and variable is None:
            reading.notes += _misspelt_titles(sheets[0])
        store_profiles(reading, [(table, table.read(spelling, elements=elements)) for table in tables])


def read_frame(
    net: pandapowerNet,
    path: FilePath,
    key: Key,
    prefer: str = "",
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | dt.tzinfo | None = None,
) -> pd.DataFrame:
    """A table as `read_profile` reads it, but not stored, and with gaps allowed between its times.

    Of a workbook's sheets, those with the word `prefer` in their titles come first.
    """
    spelling, names = (
        Spelling(decimal, dayfirst, find_zone(timezone), gaps=True),
        ElementNames(net, [key[0]]).names,
    )
    with reading_into(copy.copy(net)) as reading:
        sheets = open_sheets(
            path,
            sheet=sheet,
            prefer=lambda title: prefer in fold(title),
            encoding=encoding,
            names=names.values(),
        )
        sheets = [each for each in sheets if profile_key(each.title or "") in (key, None)] or sheets
        frame = _untitled(reading, sheets, key, chosen=True).read(spelling)
    assert frame is not None  # its faults have been raised
    return frame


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
            reading.editable(et)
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

"""Read unit data from CSV files and Excel workbooks: a row per element and a column per quantity."""

import math
import re
from collections import defaultdict

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.cells import (
    SAME_NUMBER,
    BadValue,
    as_text,
    fold,
    nearest,
    out_of_range,
    split_unit,
    to_text,
    to_value,
    unit_fault,
)
from pp_inertia.converters.files.columns import (
    COST_NAMES,
    COST_TABLES,
    GRID_TABLES,
    file_columns,
    profile_key,
    set_cost,
    study_columns,
    with_costs,
)
from pp_inertia.converters.files.elements import Element, ElementNames, NoMatch
from pp_inertia.converters.files.limits import rule_sheet
from pp_inertia.converters.files.reading import FileReading, only_one, open_sheets, reading_into
from pp_inertia.converters.files.table import Row, Sheet, find_decimal, find_table
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.inputs.columns import as_texts, numbers_in, set_column
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.screening import near_miss
from pp_inertia.core.columns import ELEMENT_TABLES
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import suggestion
from pp_inertia.core.threads import in_turn

UnitValues = dict[tuple[str, str], dict[int, float | str]]  # by table and column, then by element

_KEY_ROLES = {
    **dict.fromkeys(("et", "table", "element_type"), "et"),
    **dict.fromkeys(("index", "idx"), "index"),
    **dict.fromkeys(("name", "unit_name", "이름", "발전기명"), "name"),
    **dict.fromkeys(("element", "unit", "generator", "id"), "either"),
}
_SURELY_MISSPELT = 0.7


class UnitTable:
    """With no ``et``, a column says each row's table, or its name is looked for in all, the loads last."""

    def __init__(self, reading: FileReading, sheet: Sheet, et: str | None) -> None:
        self.reading = reading
        self._find(sheet, et, [et] if et else [*COST_TABLES])
        named = {fold(self._key(row, "et")) for row in self.table.rows}
        if not et and (grid := [name for name in GRID_TABLES if name in named]):
            self._find(sheet, et, [*COST_TABLES, *grid])

    @property
    def is_aside(self) -> bool:
        """Whether it lists buses or branches without any of the columns that a study fills in."""
        return all(
            et in GRID_TABLES and study_columns(et).keys().isdisjoint(self.matched.values())
            for et in self.specs
        )

    def _find(self, sheet: Sheet, et: str | None, tables: list[str]) -> None:
        reading = self.reading
        self.elements = ElementNames(reading.net, [et] if et else COST_TABLES[:-1], sheet.may_be_garbled)
        self.within = {name: ElementNames(reading.net, [name], sheet.may_be_garbled) for name in tables}
        self.specs = {name: file_columns(name) for name in tables}
        self.known = {name: spec for specs in self.specs.values() for name, spec in specs.items()}
        self.table = table = find_table(sheet, self._is_heading, self.elements.is_name)
        self.headings = {column: self._heading(table.label(column)) for column in table.columns}
        self.matched = {column: name for column, name in self.headings.items() if name in self.known}
        self.keys = self._key_columns()

    def _heading(self, label: str) -> str:
        """``Max P [MW]`` and ``max_p_mw (MW)`` are both ``max_p_mw``."""
        whole, bare = (
            re.sub(r"[\s\[\]()_-]+", "_", fold(text)).strip("_") for text in (label, split_unit(label)[0])
        )
        return whole if whole in self.known else bare

    def _is_heading(self, label: str) -> bool:
        return (name := self._heading(label)) in self.known or name in _KEY_ROLES

    def _key_columns(self) -> dict[str, int]:
        keys = {_KEY_ROLES[name]: c for c, name in reversed(self.headings.items()) if name in _KEY_ROLES}
        first, name = next(iter(self.headings.items()))
        if name in ("", "unnamed:_0") or (keys.keys() <= {"et"} and not self._is_heading(name)):
            keys.setdefault("either", first)
        return keys

    def read(self, decimal: str | None) -> UnitValues:
        table = self.table.checked()
        if self.keys.keys() <= {"et"}:
            raise InputError(f"{table.sheet.where(table.header)}: a column 'name' or 'index' is needed")
        self._check_headings()
        numeric = [column for column, name in self.matched.items() if self.known[name].kind == "number"]
        decimal = find_decimal(table, numeric, decimal)
        values: UnitValues = defaultdict(dict)
        for (et, index), row in self._rows().items():
            for column, name in self.matched.items():
                try:
                    if row.at(column) != "":
                        values[et, name][index] = self._value(et, name, row, column, decimal)
                except BadValue as fault:
                    self.reading.fault(
                        table.where(row, column), str(fault), (et, index, name, row.at(column))
                    )
        return values

    def _check_headings(self) -> None:
        table, reading = self.table, self.reading
        theirs = {fold(str(name)) for et in self.specs for name in reading.net[et].columns}
        for column, name in self.headings.items():
            place = table.where(table.header, column)
            if column in self.matched:
                if list(self.matched.values()).count(name) > 1:
                    reading.fault(place, f"{name} has more than one column")
                elif why := unit_fault(table.unit(column), name):
                    reading.fault(place, why)
                elif self._title_disagrees(column, unit := self.known[name].unit):
                    why = f"the heading means {unit}, but a title gives another unit"
                    reading.fault(place, f"{why}; convert the values, and write [{unit}] after the heading")
            elif column in self.keys.values() or table.is_empty(column):
                continue
            elif name not in theirs and nearest(name, self.known, cutoff=_SURELY_MISSPELT):
                reading.fault(place, f"there is no such column; did you mean {self._meant(name)}?")
            else:
                hint = (
                    f"; the nearest is {near}"
                    if (near := self._meant(name, guess=name not in theirs))
                    else ""
                )
                reading.notes.append(f"{place}: ignored, since it is not an input column{hint}")
        if not self.matched:
            reading.fault(
                table.sheet.where(table.header), "no heading is an input column, such as h_s or max_p_mw"
            )

    def _title_disagrees(self, column: int, unit: str) -> bool:
        try:
            return self.table.title_scale(column, unit, alone=False)[0] != 1
        except BadValue:
            return True

    def _meant(self, name: str, *, guess: bool = True) -> str | None:
        """With its unit, since the values may need converting as well."""
        if meant := next(filter(None, (near_miss(et, name) for et in self.specs)), None):
            return meant
        near = nearest(name, self.known, cutoff=0.5) if guess else None
        return near and f"{near!r}" + f" (in {self.known[near].unit})" * bool(self.known[near].unit)

    def _rows(self) -> dict[Element, Row]:
        found: dict[Element, Row] = {}
        numbering = self.elements.numbering(
            self._key(row, "name") or self._key(row, "either") for row in self.table.rows
        )
        for row in self.table.rows:
            try:
                et, index = element = self._element(row, numbering)
                if found.setdefault(element, row) is not row:
                    raise NoMatch(f"{et} {index} already has row {found[element].line}")
            except NoMatch as fault:
                self.reading.fault(self.table.sheet.where(row), str(fault))
        return found

    def _key(self, row: Row, role: str) -> str:
        return as_text(row.at(self.keys[role])) if role in self.keys else ""

    def _element(self, row: Row, numbering: str | None) -> Element:
        et, index, name, either = (self._key(row, role) for role in ("et", "index", "name", "either"))
        if et and fold(et) not in self.within:
            raise NoMatch(f"expected the table {' or '.join(self.within)}, got {et!r}")
        elements = self.within[fold(et)] if et else self.elements
        if (
            not (et or elements.knows(index or name or either))
            and "load" in self.within
            and self.within["load"].is_name(name or either)
        ):
            elements = self.within["load"]
        if not index:
            if name and (elements.is_name(name) or not either):
                return elements.find(name, "name" if elements.is_name(name) else numbering)
            if not either:
                raise NoMatch("it has no name or index")
            if name and not self.table.label(self.keys["either"]):  # a row number is no stand-in for a name
                return elements.find(name)
            index = either
        element = elements.find(index, "index" if "index" in self.keys else numbering)
        actual = elements.names[element]
        if name and fold(name) != fold(actual) and (actual or elements.is_name(name)):
            raise NoMatch(f"{element[0]} {element[1]} is named {actual!r} in the net, not {name!r}")
        return element

    def _value(self, et: str, name: str, row: Row, column: int, decimal: str) -> float | str:
        if (spec := self.specs[et].get(name)) is None:
            raise BadValue(f"{name} is not a column of {et}")
        if spec.kind == "text":
            return to_text(row.at(column))
        value = to_value(row.at(column), spec, decimal)
        if spec.refuses(np.array([value]))[0]:
            raise BadValue(out_of_range(value, spec))
        return value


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

    A column ``name`` or ``index`` says which element. An empty cell leaves the net's value.

    Parameters
    ----------
    net
        The pandapower net. After an error it is as it was.
    path
        A CSV file or an .xlsx workbook.
    et
        The table, such as `"gen"`, `"line"` or `"bus"`. Without it, that comes from a column ``et``, from a
        sheet or file so named (every such sheet is read), or from the element's name.
    sheet
        The title or position of a workbook's sheet, if several could be meant.
    encoding
        The code page of a text file, if its names come out garbled.
    decimal
        `"."` or `","`, if the numbers do not show it.

    Examples
    --------
    >>> read_unit_data(net, "fleet.csv", "gen")
    """
    known = (*ELEMENT_TABLES, *GRID_TABLES)
    if et is not None and et not in known:
        raise InputError(f"et={et!r} is not one of {', '.join(known)}{suggestion(et, known)}")

    def wanted(name: str | None) -> str | None:
        table = table_named(name or "")
        return table if et in (None, table) else None

    with reading_into(net) as reading:
        names = ElementNames(net, known).names.values()
        sheets = open_sheets(path, sheet=sheet, prefer=wanted, encoding=encoding, names=names)
        tables = [UnitTable(reading, each, wanted(each.title)) for each in sheets if wanted(each.title)]
        if tables and et is None and sheet is None:
            tables = [each for each in tables if not each.is_aside]
            sheets = sheets if tables else open_sheets(path, encoding=encoding)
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
    return table if table in (*COST_TABLES, *GRID_TABLES) else None


def is_taken(title: str) -> bool:
    return bool(table_named(title) or profile_key(title) or rule_sheet(title))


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
            reading.editable(et)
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

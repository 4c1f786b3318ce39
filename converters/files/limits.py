"""Read limits from a sheet: a row for each element of a limit, and one for each step of a varying bound."""

import dataclasses
import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from typing import Any

from pandapower import pandapowerNet

from pp_inertia.converters.files.cells import (
    SAME_NUMBER,
    BadValue,
    as_text,
    fold,
    nearest,
    split_unit,
    to_text,
    to_value,
    unit_fault,
)
from pp_inertia.converters.files.elements import Elements, NoMatch
from pp_inertia.converters.files.reading import FileReading, only_one, open_sheets, reading_into
from pp_inertia.converters.files.table import Row, Sheet, find_decimal, find_table, is_total
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.inputs.limit_table import QUANTITIES, TABLES, create_limit
from pp_inertia.converters.inputs.limits import stored_limits
from pp_inertia.core.column_spec import Column
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import suggestion
from pp_inertia.core.threads import in_turn

HEADINGS = {
    "name": "The limit's name. A row without one continues the limit above",
    "quantity": f"What is summed: {', '.join(QUANTITIES)}",
    "over": "step (if empty), or horizon for the sum over all steps times their hours",
    "low": "The least that the sum may be",
    "high": "The most that the sum may be",
    "et": "The element's table, such as gen or line",
    "element": "Its name or index; several may be separated by semicolons",
    "weight": "Its factor in the sum; 1 if empty",
    "step": "For a low or high that varies: the step, from 0, in which this row's holds",
}
_SYNONYMS = {"limit": "name", "table": "et", "elements": "element", "min": "low", "max": "high"}
_NUMBERS = ("low", "high", "weight", "step")


@dataclass
class Rule:
    """What the rows of one limit have said so far."""

    row: Row
    said: dict[tuple[str, float | None], Any] = field(default_factory=dict)  # by heading and step
    elements: dict[str, dict[int, float]] = field(default_factory=dict)

    def arguments(self) -> dict[str, Any]:
        """Those of `create_limit`."""
        quantity, over = self.said.get(("quantity", None)), self.said.get(("over", None), "step")
        bounds = {side: self._bound(side) for side in ("low", "high")}
        return {"quantity": quantity, "elements": self.elements, **bounds, "over": over}

    def _bound(self, side: str) -> Any:
        values = {step: value for (heading, step), value in self.said.items() if heading == side}
        if values.keys() <= {None}:
            return values.get(None)
        if None in values:
            raise BadValue(f"{side} is given both with a step and without")
        if missing := [step for step in range(len(values)) if step not in values]:
            raise BadValue(f"{side} has no row for step {missing[0]}; steps count from 0")
        return tuple(values[step] for step in range(len(values)))


def _heading(label: str) -> str:
    word = fold(split_unit(label)[0])
    return _SYNONYMS.get(word, word)


class LimitSheet:
    def __init__(self, reading: FileReading, sheet: Sheet) -> None:
        self.reading = reading
        self.table = table = find_table(sheet, lambda label: _heading(label) in HEADINGS, is_total)
        self.columns = {h: c for c in table.columns if (h := _heading(table.label(c))) in HEADINGS}
        self._within = {et: Elements(reading.net, [et], sheet.may_be_garbled) for et in TABLES}
        self._within[""] = Elements(reading.net, TABLES, sheet.may_be_garbled)

    def read(self, decimal: str | None, known: Collection[str]) -> dict[str, Rule]:
        """Names that differ only in letter case or the like are one, unless they are `known` apart."""
        spellings = {fold(name): name for name in known}
        table, rules, name = self.table.checked(), dict[str, Rule](), ""
        self._check_headings()
        decimal = find_decimal(table, [c for h, c in self.columns.items() if h in _NUMBERS], decimal)
        for row in table.rows:
            cells = {}
            for heading, column in self.columns.items():
                try:
                    if row.at(column) != "":
                        cells[heading] = _value(row, column, heading, decimal)
                except BadValue as fault:
                    self.reading.fault(table.where(row, column), str(fault))
            try:
                if not (name := cells.get("name", name)):  # type: ignore[assignment]
                    raise BadValue("the first limit has no name")
                name = name if name in known else spellings.setdefault(fold(name), name)
                self._add(rules.setdefault(name, Rule(row)), cells)
            except (BadValue, NoMatch) as fault:
                self.reading.fault(table.sheet.where(row), str(fault))
        return rules

    def _check_headings(self) -> None:
        table = self.table
        if missing := [heading for heading in ("name", "quantity", "element") if heading not in self.columns]:
            raise InputError(f"{table.sheet.where(table.header)}: limits need a column {missing[0]!r}")
        for column in (column for column in table.columns if not table.is_empty(column)):
            place, heading = table.where(table.header, column), _heading(table.label(column))
            if heading in HEADINGS and self.columns[heading] != column:
                self.reading.fault(place, f"{heading} has more than one column")
            elif heading in ("low", "high") and all(
                unit_fault(table.unit(column), like) for like in ("p_mw", "e_mwh")
            ):
                self.reading.fault(place, f"the values are in {table.unit(column)}; convert them to MW")
            elif heading not in HEADINGS and (near := nearest(heading, HEADINGS, cutoff=0.7)):
                self.reading.fault(place, f"there is no such column (did you mean {near!r}?)")
            elif heading not in HEADINGS:
                self.reading.notes.append(f"{place}: ignored, since it is not a column of limits")

    def _add(self, rule: Rule, cells: dict[str, Any]) -> None:
        for heading in cells.keys() & {"quantity", "over", "low", "high"}:
            step = cells.get("step") if heading in _NUMBERS else None
            if (before := rule.said.setdefault((heading, step), cells[heading])) != cells[heading]:
                raise BadValue(
                    f"{heading} is {cells[heading]!r}, but {before!r} in an earlier row of this limit"
                )
        if (et := cells.get("et", "")) not in self._within:
            raise BadValue(f"there is no table {et!r} for limits{suggestion(et, TABLES)}")
        if not (text := cells.get("element")):
            if cells.keys() & {"et", "weight"}:
                raise BadValue("it has a table or a weight, but no element")
            return
        within = self._within[et]
        labels = [text] if within.is_name(text) else [*filter(None, map(str.strip, re.split("[;,]", text)))]
        for label in labels:
            table, index = within.find(label)
            if index in rule.elements.setdefault(table, {}):
                raise BadValue(f"{table} {index} is already part of this limit")
            rule.elements[table][index] = cells.get("weight", 1.0)


def _value(row: Row, column: int, heading: str, decimal: str) -> float | str:
    cell = row.at(column)
    if heading in _NUMBERS:
        return to_value(cell, Column(heading, (), "", "", low=-inf, unlimited=True), decimal)
    return to_text(cell) if heading in ("name", "element") else fold(as_text(cell)).replace(" ", "_")


LIMITS = "limits"


@in_turn
def read_limits(
    net: pandapowerNet,
    path: FilePath,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> None:
    """Create limits from a CSV or Excel table with a row for each element of each limit.

    Its columns are `name`, `quantity`, `over`, `low` and `high` as in `create_limit`, then `et`, `element`
    (a name or an index) and `weight`. A bound that varies has a row for each `step`. A limit that the net
    has under the same name is replaced. After an error the net is as it was.
    """
    with reading_into(net) as reading:
        names = Elements(net, TABLES).names.values()
        sheets = open_sheets(path, sheet=sheet, prefer=is_limits, encoding=encoding, names=names)
        tables = [LimitSheet(reading, each) for each in sheets]
        likely = tables if len(tables) == 1 else [each for each in tables if "quantity" in each.columns]
        store_limits(reading, only_one(likely, sheets[0], LIMITS), decimal)


def is_limits(title: str) -> bool:
    return fold(title) in (LIMITS, "limit")


def store_limits(reading: FileReading, sheet: LimitSheet, decimal: str | None) -> list[str]:
    """Write those that differ from the net's, and return the names of the net's that the sheet lacks."""
    present = {}
    with suppress(InputError):  # the sheet may be what mends them
        present = {limit.name: dataclasses.asdict(limit) for limit in stored_limits(reading.net)}
    rules = sheet.read(decimal, present)
    reading.raise_faults()
    for name, rule in rules.items():
        place = sheet.table.sheet.where(rule.row)
        try:
            if not _same(arguments := {"name": name, **rule.arguments()}, present.get(name)):
                for et in TABLES:
                    reading.own(et)
                create_limit(reading.draft, **arguments)
        except (BadValue, InputError) as fault:
            reading.fault(place, f"limit {name!r}: " * isinstance(fault, BadValue) + str(fault))
    return [name for name in present if name not in rules]


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=SAME_NUMBER)
    return bool(one == other)

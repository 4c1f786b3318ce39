"""Read one sheet as limits: a row for each element of a limit, and one for each step of a varying bound."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from math import inf
from typing import Any

from pp_inertia.converters.files.elements import Elements, NoMatch
from pp_inertia.converters.files.labels import as_text, fold, nearest, split_unit, unit_fault
from pp_inertia.converters.files.numerals import find_decimal
from pp_inertia.converters.files.reading import FileReading
from pp_inertia.converters.files.sheet import Row, Sheet
from pp_inertia.converters.files.table import find_table, is_total
from pp_inertia.converters.files.values import BadValue, to_text, to_value
from pp_inertia.converters.inputs.limit_table import QUANTITIES, TABLES
from pp_inertia.core.column_spec import Column
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import suggestion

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

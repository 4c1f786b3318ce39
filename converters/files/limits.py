"""Read limits and splits from sheets, with a row for each of their elements."""

import dataclasses
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from pandapower import pandapowerNet

from pp_inertia.converters.files.cells import (
    SAME_NUMBER,
    BadValue,
    Cell,
    Percent,
    as_text,
    fold,
    nearest,
    split_unit,
    to_number,
    to_text,
    to_value,
    unit_fault,
)
from pp_inertia.converters.files.elements import ElementNames, NoMatch
from pp_inertia.converters.files.reading import FileReading, only_one, open_sheets, reading_into
from pp_inertia.converters.files.table import Row, Sheet, find_decimal, find_table, is_total
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.inputs import splits
from pp_inertia.converters.inputs.limit_table import QUANTITIES, TABLE, TABLES, create_limit, limit_names
from pp_inertia.converters.inputs.limits import stored_limits
from pp_inertia.core.columns import Column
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
    "in_service": "no turns the limit off",
    "step": "For a low or high that varies: the step, from 0, in which this row's holds",
}
SPLIT_HEADINGS = {
    "name": "The split's name. A row without one continues the split above",
    "buses": "The name or index of a bus inside it; several may be separated by semicolons",
    "rocof_max_hz_per_s": "The limit on RoCoF after it; the option's if empty",
    "nadir_max_hz": "The most that the frequency may fall; the option's if empty",
    "zenith_max_hz": "The most that it may rise; the option's if empty",
    "in_service": "no turns the split off",
}
_SWITCHES = {"active": "in_service", "enabled": "in_service"}


@dataclass
class LimitRule:
    """What the rows of one limit or split have said so far."""

    row: Row
    said: dict[tuple[str, float | None], Any] = field(default_factory=dict)  # by heading and step
    elements: dict[str, dict[int, float]] = field(default_factory=dict)

    def say(self, heading: str, value: Any, step: float | None = None) -> None:
        if (before := self.said.setdefault((heading, step), value)) != value:
            raise BadValue(f"{heading} is {value!r}, but {before!r} in an earlier row of this name")

    def bound(self, side: str, scale: float) -> Any:
        values = {step: value * scale for (heading, step), value in self.said.items() if heading == side}
        if values.keys() <= {None}:
            return values.get(None)
        if None in values:
            raise BadValue(f"{side} is given both with a step and without")
        if missing := [step for step in range(len(values)) if step not in values]:
            raise BadValue(f"{side} has no row for step {missing[0]}; steps count from 0")
        return tuple(values[step] for step in range(len(values)))


class RuleSheet(ABC):
    """A sheet of named rules, each in one row or more. A row without a name continues the rule above."""

    kind: ClassVar[str]
    stored_in: ClassVar[str]
    tables: ClassVar[tuple[str, ...]]  # of its elements
    headings: ClassVar[dict[str, str]]
    needed: ClassVar[tuple[str, ...]]
    numbers: ClassVar[tuple[str, ...]]
    synonyms: ClassVar[dict[str, str]]

    def __init__(self, reading: FileReading, sheet: Sheet) -> None:
        self.reading = reading
        self.table = table = find_table(sheet, lambda label: self._heading(label) in self.headings, is_total)
        self.columns = {h: c for c in table.columns if (h := self._heading(table.label(c))) in self.headings}
        self._within = {et: ElementNames(reading.net, [et], sheet.may_be_garbled) for et in self.tables}
        self._within[""] = ElementNames(reading.net, self.tables, sheet.may_be_garbled)

    @abstractmethod
    def _present(self) -> list[Any]:
        """The net's rules, as dataclasses of the arguments of `_create`."""

    @abstractmethod
    def _create(self, arguments: dict[str, Any]) -> None: ...

    @abstractmethod
    def _arguments(self, rule: LimitRule) -> dict[str, Any]: ...

    @abstractmethod
    def _add(self, rule: LimitRule, cells: dict[str, Any]) -> None: ...

    @abstractmethod
    def _unit_fault(self, heading: str, unit: str) -> str | None: ...

    def store(self, decimal: str | None) -> list[str]:
        """Write those that differ from the net's, and return the names of the net's that the sheet lacks."""
        reading, present = self.reading, {}
        with suppress(InputError):  # the sheet may be what mends them
            present = {rule.name: dataclasses.asdict(rule) for rule in self._present()}
        rules = self._read(decimal, present)
        reading.raise_faults()
        for name, rule in rules.items():
            try:
                if not _same(arguments := {"name": name, **self._arguments(rule)}, present.get(name)):
                    for et in self.tables:
                        reading.editable(et)
                    self._create(arguments)
            except (BadValue, InputError) as fault:
                whose = f"{self.kind} {name!r}: " * isinstance(fault, BadValue)
                reading.fault(self.table.sheet.where(rule.row), f"{whose}{fault}")
        reading.raise_faults()
        if off := {name for name, rule in rules.items() if rule.said.get(("in_service", None)) is False}:
            stored = reading.draft[self.stored_in] = reading.draft[self.stored_in].copy()
            stored["in_service"] = stored["in_service"].mask(
                [name in off for name in limit_names(stored)], False
            )
        return [name for name in present if name not in rules]

    def _heading(self, label: str) -> str:
        word = fold(split_unit(label)[0]).replace(" ", "_")
        return {self.kind: "name", **_SWITCHES, **self.synonyms}.get(word, word)

    def _read(self, decimal: str | None, known: Collection[str]) -> dict[str, LimitRule]:
        """Names that differ only in letter case or the like are one, unless they are `known` apart."""
        spellings = {fold(name).rstrip("."): name for name in known}
        table, rules, name = self.table.checked(), dict[str, LimitRule](), ""
        self._check_headings()
        decimal = find_decimal(table, [c for h, c in self.columns.items() if h in self.numbers], decimal)
        for row in table.rows:
            cells: dict[str, Any] = {}
            for heading, column in self.columns.items():
                try:
                    if row.at(column) != "":
                        cells[heading] = self._value(row.at(column), heading, decimal)
                except BadValue as fault:
                    self.reading.fault(table.where(row, column), str(fault))
            try:
                if not (name := cells.get("name", name)):
                    raise BadValue(f"the first {self.kind} has no name")
                name = name if name in known else spellings.setdefault(fold(name).rstrip("."), name)
                self._add(rule := rules.setdefault(name, LimitRule(row)), cells)
                if "in_service" in cells:
                    rule.say("in_service", cells["in_service"])
            except (BadValue, NoMatch) as fault:
                self.reading.fault(table.sheet.where(row), str(fault))
        return rules

    def _check_headings(self) -> None:
        table, reading = self.table, self.reading
        if missing := [heading for heading in self.needed if heading not in self.columns]:
            raise InputError(f"{table.sheet.where(table.header)}: {self.kind}s need a column {missing[0]!r}")
        for column in (column for column in table.columns if not table.is_empty(column)):
            place, heading = table.where(table.header, column), self._heading(table.label(column))
            if heading not in self.headings:
                if near := nearest(heading, self.headings, cutoff=0.7):
                    reading.fault(place, f"there is no such column (did you mean {near!r}?)")
                else:
                    reading.notes.append(f"{place}: ignored, since it is not a column of {self.kind}s")
            elif self.columns[heading] != column:
                reading.fault(place, f"{heading} has more than one column")
            elif why := self._unit_fault(heading, table.unit(column)):
                reading.fault(place, why)

    def _value(self, cell: Cell, heading: str, decimal: str) -> float | str:
        if heading == "in_service":
            return bool(to_value(cell, Column(heading, (), "", "", kind="flag"), decimal))
        if heading not in self.numbers:
            return to_text(cell)
        if heading != "weight" and isinstance(to_number(cell, decimal), Percent):
            shown = cell if isinstance(cell, str) else f"{100 * cell:g}%"
            raise BadValue(f"expected an amount, got the percentage {shown}")
        return to_value(cell, Column(heading, (), "", "", low=-math.inf, unlimited=True), decimal)

    def _labels(self, text: str, et: str) -> list[str]:
        if self._within[et].is_name(text):
            return [text]
        return [*filter(None, map(str.strip, re.split("[;,]", text)))]


class LimitSheet(RuleSheet):
    kind, stored_in, tables, headings = "limit", TABLE, TABLES, HEADINGS
    needed, numbers = ("name", "quantity", "element"), ("low", "high", "weight", "step")
    synonyms: ClassVar = {"table": "et", "elements": "element", "min": "low", "max": "high"}

    def _present(self) -> list[Any]:
        return stored_limits(self.reading.net)

    def _create(self, arguments: dict[str, Any]) -> None:
        create_limit(self.reading.draft, **arguments)

    def _arguments(self, rule: LimitRule) -> dict[str, Any]:
        quantity, over = rule.said.get(("quantity", None), ""), rule.said.get(("over", None), "step")
        arguments = {"quantity": quantity or None, "elements": rule.elements, "over": over}
        unit = ("MW" if over == "step" else "MWh") * quantity.endswith("_mw")
        for side in ("low", "high"):
            scale, note = (
                self.table.title_scale(self.columns[side], unit) if side in self.columns else (1, None)
            )
            self.reading.notes += [note] if note and scale != 1 else []
            arguments[side] = rule.bound(side, scale)
        return arguments

    def _unit_fault(self, heading: str, unit: str) -> str | None:
        other = heading in ("low", "high") and all(unit_fault(unit, like) for like in ("p_mw", "e_mwh"))
        return f"the values are in {unit}; convert them to MW" if other else None

    def _add(self, rule: LimitRule, cells: dict[str, Any]) -> None:
        cells |= {
            key: fold(cells[key]).replace(" ", "_") for key in cells.keys() & {"quantity", "over", "et"}
        }
        for heading in cells.keys() & {"quantity", "over", "low", "high"}:
            rule.say(heading, cells[heading], cells.get("step") if heading in self.numbers else None)
        if (et := cells.get("et", "")) not in self._within:
            raise BadValue(f"there is no table {et!r} for limits{suggestion(et, TABLES)}")
        if "element" not in cells and cells.keys() & {"et", "weight"}:
            raise BadValue("it has a table or a weight, but no element")
        for label in self._labels(cells.get("element", ""), et):
            table, index = self._within[et].find(label)
            if index in rule.elements.setdefault(table, {}):
                raise BadValue(f"{table} {index} is already part of this limit")
            rule.elements[table][index] = cells.get("weight", 1.0)


class SplitSheet(RuleSheet):
    kind, stored_in, tables, headings = "split", splits.TABLE, ("bus",), SPLIT_HEADINGS
    needed, numbers = ("name", "buses"), splits.LIMITS
    synonyms: ClassVar = {"bus": "buses"}

    def _present(self) -> list[Any]:
        return splits.stored_splits(self.reading.net)

    def _create(self, arguments: dict[str, Any]) -> None:
        splits.create_split(self.reading.draft, **arguments)

    def _arguments(self, rule: LimitRule) -> dict[str, Any]:
        limits = {name: rule.said.get((name, None)) for name in self.numbers}
        return {"buses": sorted(rule.elements.get("bus", ())), **limits}

    def _unit_fault(self, heading: str, unit: str) -> str | None:
        return unit_fault(unit, heading) if heading in self.numbers else None

    @cached_property
    def _numbering(self) -> str | None:
        cells = (as_text(row.at(self.columns["buses"])) for row in self.table.rows)
        return self._within["bus"].numbering(label for cell in cells for label in self._labels(cell, "bus"))

    def _add(self, rule: LimitRule, cells: dict[str, Any]) -> None:
        for heading in cells.keys() & set(self.numbers):
            rule.say(heading, cells[heading])
        for label in self._labels(cells.get("buses", ""), "bus"):
            rule.elements.setdefault("bus", {})[self._within["bus"].find(label, self._numbering)[1]] = 1.0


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
    has under the same name is replaced, and `in_service` may turn one off.

    Parameters
    ----------
    net
        The pandapower net. After an error it is as it was.
    path
        A CSV file or an .xlsx workbook.
    sheet
        The title or position of a workbook's sheet, if several could be meant.
    encoding
        The code page of a text file, if its names come out garbled.
    decimal
        `"."` or `","`, if the numbers do not show it.
    """
    with reading_into(net) as reading:
        names = ElementNames(net, TABLES).names.values()
        sheets = open_sheets(
            path,
            sheet=sheet,
            prefer=lambda title: rule_sheet(title) is LimitSheet,
            encoding=encoding,
            names=names,
        )
        tables = [LimitSheet(reading, each) for each in sheets]
        likely = tables if len(tables) == 1 else [each for each in tables if "quantity" in each.columns]
        only_one(likely, sheets[0], "limits").store(decimal)


def rule_sheet(title: str) -> type[RuleSheet] | None:
    """The reader of a sheet with a title such as ``limits`` or ``Split``."""
    return {"limit": LimitSheet, "split": SplitSheet}.get(fold(title).removesuffix("s"))


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=SAME_NUMBER)
    return bool(one == other)

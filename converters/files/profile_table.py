"""Read one sheet as a profile: a row per step and a column per element."""

import datetime as dt
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.files.costs import file_columns
from pp_inertia.converters.files.elements import Elements, NoMatch
from pp_inertia.converters.files.labels import as_text, at_bus, split_unit, unit_fault
from pp_inertia.converters.files.lone_column import is_general, meant, shares
from pp_inertia.converters.files.numerals import find_decimal, is_number
from pp_inertia.converters.files.reading import FileReading
from pp_inertia.converters.files.sheet import Sheet
from pp_inertia.converters.files.table import find_table, is_total
from pp_inertia.converters.files.time_columns import find_time_columns, time_role
from pp_inertia.converters.files.timeline import read_timeline
from pp_inertia.converters.files.values import BadValue, out_of_range, to_value
from pp_inertia.converters.inputs.frames import Key
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError

Sources = dict[int, dict[int, float]]  # for each element, its share of each column


@dataclass(frozen=True)
class Spelling:
    """What the user has said about how the file writes numbers and times."""

    decimal: str | None = None
    dayfirst: bool | None = None
    zone: dt.tzinfo | None = None


class ProfileTable:
    def __init__(self, reading: FileReading, sheet: Sheet, key: Key) -> None:
        self.reading, self.key = reading, key
        self.elements = elements = Elements(reading.net, [key[0]], sheet.may_be_garbled)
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
        steps, note = read_timeline(table, roles, spelling.dayfirst, spelling.zone)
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
        try:
            for step, row in enumerate(rows):
                values[step] = to_value(row.at(column), spec, decimal)
            if (refused := spec.refuses(values)).any():
                row = rows[refused.argmax()]
                raise BadValue(out_of_range(values[refused.argmax()], spec))
        except BadValue as fault:
            self.reading.fault(
                self.table.where(row, column), str(fault), (et, element, variable, row.at(column))
            )
            return None
        return values

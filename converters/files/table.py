"""The cells of a CSV file or a worksheet, and the table among them: its header, units and rows."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pp_inertia.converters.files.cells import (
    BadValue,
    Cell,
    as_text,
    fold,
    is_unit,
    measure,
    split_quantity,
    split_unit,
    to_number,
    units_in,
)
from pp_inertia.converters.files.text import SPLIT_IT
from pp_inertia.core.errors import InputError

MAX_ROWS, MAX_CELLS = 2_000_000, 20_000_000


class Row(NamedTuple):
    line: int
    cells: list[Cell]  # without the empty cells at its end

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    path: str
    title: str | None  # None for a text file
    rows: list[Row]  # without the empty ones
    separator: str | None = None
    titles: tuple[str, ...] = ()  # of all the workbook's sheets
    may_be_garbled: bool = False  # it was read in a legacy code page

    @property
    def source(self) -> str:
        return self.path if self.title is None else f"{self.path}, sheet {self.title!r}"

    @property
    def names(self) -> list[str]:
        """What may say which data it holds: its title, then its file's name."""
        return [name for name in (self.title, Path(self.path).name) if name]

    def where(self, row: Row) -> str:
        return f"{self.source}, {'line' if self.title is None else 'row'} {row.line}"


def trimmed_row(line: int, cells: list[Cell]) -> Row:
    while cells and cells[-1] == "":
        cells.pop()
    return Row(line, cells)


def check_table_size(rows: int, cells: int, source: str) -> None:
    for count, most, what in ((rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "cells")):
        if count > most:
            raise InputError(
                f"{source}: the table has more than {most:,} {what}, which is the limit. {SPLIT_IT}"
            )


logger = logging.getLogger(__name__)

_TITLE_ROWS = 50
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean|합계|총계|계|평균):?")
_TALLY = re.compile(r"total mw \w+|total mvar \w+|num (load|gen)s?")  # PowerWorld's


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: Row
    rows: list[Row]
    units_row: Row | None
    titles: list[Row]  # above the header

    @cached_property
    def columns(self) -> list[int]:
        """Those that have a heading or hold something."""
        return sorted(self._filled | {column for column, cell in enumerate(self.header.cells) if cell != ""})

    @cached_property
    def _filled(self) -> set[int]:
        return {column for row in self.rows for column, cell in enumerate(row.cells) if cell != ""}

    def checked(self) -> "Table":
        """Refuse a table without rows, or one whose cells an unquoted separator may have shifted."""
        sheet, header = self.sheet, self.header
        if not self.rows:
            raise InputError(f"{sheet.where(header)}: there are no rows below this header")
        for row in self.rows if sheet.title is None else ():
            if len(row.cells) > len(header.cells):
                raise InputError(
                    f"{sheet.where(row)}: there are {len(row.cells)} cells, but the header on line "
                    f"{header.line} has {len(header.cells)}. Give each column a heading, and put quotation "
                    f"marks round a number or name that holds {sheet.separator!r}."
                )
        return self

    def label(self, column: int) -> str:
        return as_text(self.header.at(column))

    def unit(self, column: int) -> str:
        """The unit stated below a heading, or in brackets after it."""
        below = as_text(self.units_row.at(column)).strip("[]()") if self.units_row else ""
        return below or split_unit(self.label(column))[1]

    def title_scale(self, column: int, unit: str, *more: str, alone: bool = True) -> tuple[float, str | None]:
        """The factor that brings a column to `unit` from that in the titles (and `more`), and a note.

        A unit with the heading wins. Of a row with several units, a column has the one above it. Unless
        the table holds this quantity `alone`, a unit of another kind is taken to be that of other columns.
        """
        if self.unit(column) or not (wanted := measure(unit)):
            return 1.0, None
        texts = [self.sheet.title or "", *more]
        for row in self.titles:
            cells = [cell for cell in map(as_text, row.cells) if units_in(cell) or is_unit(cell)]
            texts += [as_text(row.at(column))] if len(cells) > 1 else cells
        stated = {each: text for text in texts for each in units_in(f"[{text}]" if is_unit(text) else text)}
        found = {each: measure(each) or ("share", 1.0) for each in stated}
        alike = {size / wanted[1]: each for each, (kind, size) in found.items() if kind == wanted[0]}
        if len(alike) > 1:
            raise BadValue(f"the titles say {' and '.join(alike.values())}; put its unit after its heading")
        for factor, each in alike.items():
            note = f"{self.sheet.source}: {each} was converted to {unit}, since it says {stated[each]!r}"
            return factor, note if factor != 1 else None
        for each, (kind, size) in found.items():
            if alone and ("/" in kind) == ("/" in wanted[0]):
                if size != 1:
                    raise BadValue(
                        f"it says {stated[each]!r} above, but {unit} is needed; convert the values"
                    )
                return (
                    1.0,
                    f"{self.sheet.source}: it says {stated[each]!r}, but the values were read as {unit}",
                )
        return 1.0, None

    def is_empty(self, column: int) -> bool:
        return column not in self._filled

    def where(self, row: Row, column: int) -> str:
        return (
            f"{self.sheet.where(row)}, column {repr(label) if (label := self.label(column)) else column + 1}"
        )


def is_total(label: str) -> bool:
    text = fold(split_unit(label)[0])
    return bool(_TOTAL.fullmatch(text) or _TALLY.fullmatch(text))


def find_table(sheet: Sheet, is_heading: Callable[[str], bool], is_name: Callable[[str], bool]) -> Table:
    """``is_heading`` knows the columns that may come. ``is_name`` tells an element from a row of totals."""
    start = _header_position(sheet.rows[:_TITLE_ROWS], is_heading)
    header, rows = sheet.rows[start], sheet.rows[start + 1 :]
    units_row = None
    if rows and _holds_units(rows[0], header, is_name):
        units_row = rows.pop(0)
    while (
        rows and is_total(first := as_text(next(c for c in rows[-1].cells if c != ""))) and not is_name(first)
    ):
        logger.info("%s: skipped as a row of totals", sheet.where(rows.pop()))
    return Table(sheet, header, rows, units_row, sheet.rows[:start])


def _header_position(rows: list[Row], is_heading: Callable[[str], bool]) -> int:
    """The row with the most known headings, else the first that is as wide as the table.

    Numbers count only beside a known word, since a row of data may well look like element indices.
    """

    def known(row: Row) -> int:
        labels = [label for label in map(as_text, row.cells) if label and is_heading(label)]
        return 0 if all(label.isdecimal() for label in labels) else len(labels)

    scores = [known(row) for row in rows]
    if max(scores):
        return scores.index(max(scores))
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    return next(position for position, row in enumerate(rows) if len(row.cells) >= width)


def _holds_units(row: Row, header: Row, is_name: Callable[[str], bool]) -> bool:
    """A heading merged over both rows is repeated among the units."""
    texts = [as_text(cell) for column, cell in enumerate(row.cells) if cell not in ("", header.at(column))]
    if texts == ["-"] * len(header.cells):
        return False  # more likely a step without values
    return all(is_unit(text) and not is_name(text) for text in texts)


def find_decimal(table: Table, columns: Iterable[int], given: str | None) -> str:
    """The decimal mark: as given, or as shown by the first number that can be read in only one way."""
    if given is not None:
        if given not in (".", ","):
            raise InputError(f"decimal must be '.' or ',', not {given!r}")
        return given
    doubtful = None
    for column in columns:
        for row in table.rows:
            cell = split_quantity(row.at(column))[0]
            if not isinstance(cell, str) or cell.isdecimal():
                continue
            point, comma = to_number(cell, "."), to_number(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            # Where commas separate the cells, the point is the decimal mark unless a number shows otherwise.
            if point != comma and not doubtful and (table.sheet.separator != "," or "," in cell):
                doubtful = (
                    f"{table.where(row, column)}: {cell!r} is {point:g} with a decimal point and "
                    f"{comma:g} with a decimal comma. Say which with `decimal='.'` or `decimal=','`."
                )
    if doubtful:
        raise InputError(doubtful)
    return "."

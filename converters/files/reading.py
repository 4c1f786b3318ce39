"""Open a CSV file or a workbook, and make one call's changes to a net together or not at all."""

import copy
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeVar

import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.cells import fold
from pp_inertia.converters.files.delimited import split_text
from pp_inertia.converters.files.excel import is_workbook, read_sheets
from pp_inertia.converters.files.table import Sheet, check_table_size
from pp_inertia.converters.files.text import FilePath, decode, is_unicode, read_bytes
from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.core.errors import InputError, warn_user

Found = TypeVar("Found")


def open_sheets(
    path: FilePath,
    *,
    sheet: str | int | None = None,
    prefer: Callable[[str], object] = lambda title: True,
    encoding: str | None = None,
    names: Iterable[str] = (),
) -> list[Sheet]:
    """A text file's one table, or a workbook's ``sheet``, else those it prefers by title, else all.

    ``names`` are expected in the file, and settle its code page.
    """
    data, source = read_bytes(path), str(path)

    def choose(titles: list[str]) -> list[str]:
        if sheet is None:
            return [title for title in titles if prefer(title)] or titles
        for position, title in enumerate(titles):
            if sheet == position if isinstance(sheet, Integral) else fold(str(sheet)) == fold(title):
                return [title]
        raise InputError(f"{source}: there is no sheet {sheet!r}; it has {', '.join(map(repr, titles))}")

    if is_workbook(data, source):
        sheets = read_sheets(data, source, choose)
    elif sheet is not None:
        raise InputError(f"{source}: sheet={sheet!r} was given, but this is a text file and not a workbook")
    else:
        check_table_size(data.count(b"\n"), 0, source)
        legacy, text = not is_unicode(data), decode(data, source, encoding, names)
        del data
        sheets = [replace(split_text(text, source), may_be_garbled=legacy)]
    if not any(each.rows for each in sheets):
        raise InputError(f"{sheets[0].source if len(sheets) == 1 else source}: it is empty")
    return [each for each in sheets if each.rows]


def only_one(tables: list[Found], sheet: Sheet, what: str) -> Found:
    """The one table that fits, of those in ``sheet``'s workbook."""
    if len(tables) != 1:
        raise InputError(
            f"{sheet.path}: {'more than one' if tables else 'no'} sheet seems to hold {what}. "
            f"Choose one of {', '.join(map(repr, sheet.titles))} with `sheet=`."
        )
    return tables[0]


_SHOWN = 10


class FileReading:
    """``draft`` is the net being changed. Call `editable` before changing one of its tables."""

    def __init__(self, net: pandapowerNet) -> None:
        self.net, self.draft = net, copy.copy(net)
        self.notes: list[str] = []
        self._faults: list[str] = []
        self._problems: list[tuple[Any, ...]] = []

    def editable(self, table: str) -> pd.DataFrame:
        if self.draft[table] is self.net[table]:
            self.draft[table] = self.net[table].copy()
        return self.draft[table]

    def fault(self, place: str, why: str, cell: tuple[str, int, str, Any] | None = None) -> None:
        """``cell`` is the table, index, column and value, where the fault is in a value."""
        self._faults.append(f"{place}: {why}")
        if cell:
            self._problems.append((*cell, why))

    def raise_faults(self) -> None:
        if not (count := len(self._faults)):
            return
        lines = [f"{count:,} problems in the file:"] * (count > 1) + self._faults[:_SHOWN]
        lines += [f"... and {count - _SHOWN:,} more"] * (count > _SHOWN)
        problems = pd.DataFrame(self._problems, columns=["table", "index", "column", "value", "expected"])
        raise InputError("\n  ".join(lines), problems if self._problems else None)


@contextmanager
def reading_into(net: pandapowerNet) -> Iterator[FileReading]:
    require_net(net)
    reading = FileReading(net)
    yield reading
    reading.raise_faults()
    for note in dict.fromkeys(reading.notes):  # first, since warnings may be set to raise
        warn_user(note)
    dict.update(net, reading.draft)

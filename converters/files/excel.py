"""Read the cells of an Excel workbook."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from pp_inertia.converters.files.cells import Cell, Percent, Uncomputed
from pp_inertia.converters.files.table import Row, Sheet, check_cell_count, trimmed_row
from pp_inertia.converters.files.text import MAX_FILE_BYTES
from pp_inertia.core.errors import InputError

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_LITERAL = re.compile(r'"[^"]*"|\\.')


def is_workbook(data: bytes, path: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: this is an old .xls workbook, or one with a password. Save it as .xlsx without one."
        )
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, path: str, choose: Callable[[list[str]], list[str]]) -> list[Sheet]:
    """The worksheets that ``choose`` picks by their titles."""
    try:
        book = _Book(data, path)
        return [book.sheet(title) for title in choose(list(book.titles))]
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip, XML or openpyxl code
        raise InputError(f"{path}: this is not an .xlsx workbook, or it is damaged ({error})") from error


class _Book:
    def __init__(self, data: bytes, path: str) -> None:
        self.data, self.path, self.cell_count = data, path, 0
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: unpacked, the workbook is over the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. "
                "Split a long horizon into several files, and solve each in windows with `run_rolling`."
            )
        self.values = self._open(data_only=True)
        self.titles = tuple(page.title for page in self.values.worksheets)
        # Libraries that write a formula without computing it store 0 as its result, and set this flag.
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        self.zero_is_a_stand_in = any(_NEVER_CALCULATED.search(archive.read(name)) for name in parts)

    def _open(self, *, data_only: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(self.data), True, data_only=data_only, keep_links=False)

    def sheet(self, title: str) -> Sheet:
        with self.values[title]._get_source() as source:  # read-only sheets do not list merged cells
            xml = source.read()
        formulas = _cells(self._open(data_only=False)[title]) if _FORMULA.search(xml) else repeat(())
        rows = []
        for line, (cells, written) in enumerate(zip(_cells(self.values[title]), formulas, strict=False), 1):
            self.cell_count += len(cells)
            check_cell_count(self.cell_count, self.path)
            contents = [_content(cell) for cell in cells]
            for column, cell in enumerate(written):
                if cell.data_type == "f" and self._lacks_result(cells[column]):
                    contents[column] = Uncomputed(getattr(cell.value, "text", cell.value))
            if (row := trimmed_row(line, contents)).cells:
                rows.append(row)
        _fill_merged(rows, [area.decode() for area in _MERGED.findall(xml)])
        return Sheet(self.path, title, rows, titles=self.titles)

    def _lacks_result(self, cell: Any) -> bool:
        if cell.value is None:
            return self.zero_is_a_stand_in or cell.data_type != "str"  # "str": the result is ""
        return self.zero_is_a_stand_in and cell.value == 0


def _cells(page: Any) -> Iterator[tuple[Any, ...]]:
    page.reset_dimensions()  # some programs state a wrong size
    return page.iter_rows()


def _content(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool | str):
        return str(value).strip()
    if isinstance(value, int | float):
        if "%" in cell.number_format and "%" in _LITERAL.sub("", cell.number_format):
            return Percent(value)
        return str(int(value)) if abs(value) < 1e15 and value == int(value) else float(value)
    return _time_text(value)


def _time_text(value: dt.date | dt.time | dt.timedelta) -> str:
    """Excel counts time in fractions of a day, so that a filled series drifts off the whole second."""
    if isinstance(value, dt.datetime) and value.year > 1904:
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, dt.datetime):  # a clock time from 24:00 on
        value = value - dt.datetime(value.year - 1, 12, 31) - dt.timedelta(days=value.year == 1904)
    elif isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    elif isinstance(value, dt.date):
        return value.isoformat()
    minutes, seconds = divmod(round(value.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _fill_merged(rows: list[Row], areas: list[str]) -> None:
    """A cell merged down over several rows holds for each of them."""
    position = {row.line: i for i, row in enumerate(rows)}
    for area in areas:
        left, top, _, bottom = range_boundaries(area)
        if top not in position or (value := rows[position[top]].at(left - 1)) == "":
            continue
        for row in rows[position[top] + 1 : position[top] + 1 + bottom - top]:
            if row.line <= bottom:
                row.cells.extend([""] * (left - len(row.cells)))
                row.cells[left - 1] = value

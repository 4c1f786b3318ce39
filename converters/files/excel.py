"""Read the cells of an Excel workbook."""

import datetime as dt
import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import IO, Any

import openpyxl
from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries

from pp_inertia.converters.files import table
from pp_inertia.converters.files.cells import Cell, Percent, Uncomputed
from pp_inertia.converters.files.table import Row, Sheet, check_table_size, trimmed_row
from pp_inertia.converters.files.text import check_unpacked
from pp_inertia.core.errors import InputError

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_FILLED = re.compile(rb'c r="([A-Z]{1,3})(\d+)"[^>/]*>')
_SHEET = re.compile(r"worksheets/[^/]*\.xml$")
_LARGEST_PARTS = {"sharedStrings.xml": 100e6, "styles.xml": 20e6, "workbook.xml": 20e6}
_CHUNK = 4_000_000
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_LITERAL = re.compile(r'"[^"]*"|\\.')


def is_workbook(data: bytes, path: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: this is an old .xls workbook, or one with a password. Save it as .xlsx without one."
        )
    return data.startswith(b"PK\x03\x04")


def check_workbook(data: bytes, path: str) -> None:
    """Refuse, without parsing it, a workbook that is too large to be read whole as rectangles of cells."""
    archive, cells = _unpackable(data, path), 0
    for part in filter(_SHEET.search, archive.namelist()):
        with archive.open(part) as source:
            rows, columns = _extent(source)
        cells += rows * columns
        if rows * columns > table.MAX_CELLS:
            raise InputError(
                f"{path}: a sheet reaches to row {rows:,} and column {get_column_letter(columns)}, which is "
                f"over the limit of {table.MAX_CELLS:,} cells. If a stray cell lies there, delete its row."
            )
        check_table_size(0, cells, path)


def _unpackable(data: bytes, path: str) -> zipfile.ZipFile:
    """The archive, unless it is too large, or the texts and styles are, which are always read whole."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked(sum(part.file_size for part in archive.infolist()), path)
    for part in archive.infolist():
        if part.file_size > (most := _LARGEST_PARTS.get(part.filename.rpartition("/")[2], math.inf)):
            raise InputError(
                f"{path}: unpacked, its part {part.filename} is over the limit of {most / 1e6:,.0f} MB. "
                "Copy the values into a new workbook, or save them as CSV."
            )
    return archive


def _cell_count(xml: bytes) -> int:
    return sum(map(xml.count, (b"<c ", b"<c>", b"<c/", b":c ", b":c>")))


def _extent(source: IO[bytes]) -> tuple[int, int]:
    """The last row and column of a sheet's XML that hold something."""
    rows = columns = cells = 0
    rest = b""
    while rows * columns <= table.MAX_CELLS and (chunk := source.read(_CHUNK)):
        cells += _cell_count(chunk)
        if places := _FILLED.findall(rest + chunk):
            letters = max({letters for letters, _ in places}, key=lambda each: (len(each), each))
            rows = max(rows, int(places[-1][1]))
            columns = max(columns, column_index_from_string(letters.decode()))
        rest = chunk[-200:]
    return (rows, columns) if rows else (cells, 1)  # cells need not say where they are


def read_sheets(data: bytes, path: str, choose: Callable[[list[str]], list[str]]) -> list[Sheet]:
    """The worksheets that ``choose`` picks by their titles."""
    try:
        book = _Book(data, path)
        titles = choose(list(book.titles))
        book.check_size(titles)
        return [book.sheet(title) for title in titles]
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip, XML or openpyxl code
        raise InputError(f"{path}: this is not an .xlsx workbook, or it is damaged ({error})") from error


class _Book:
    def __init__(self, data: bytes, path: str) -> None:
        self.data, self.path, self.cell_count = data, path, 0
        archive = _unpackable(data, path)
        self.values = self._open(data_only=True)
        self.titles = tuple(page.title for page in self.values.worksheets)
        # Libraries that write a formula without computing it store 0 as its result, and set this flag.
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        self.zero_is_a_stand_in = any(_NEVER_CALCULATED.search(archive.read(name)) for name in parts)

    def _open(self, *, data_only: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(self.data), True, data_only=data_only, keep_links=False)

    def check_size(self, titles: list[str]) -> None:
        """Count the cells in seconds, where reading them would take minutes."""
        cells = 0
        for title in titles:
            with self.values[title]._get_source() as source:
                while chunk := source.read(_CHUNK):
                    cells += _cell_count(chunk)
                    check_table_size(0, cells, self.path)

    def _count(self, row: int, more: int) -> None:
        """Empty cells to the left of a filled one take room too."""
        self.cell_count += more
        check_table_size(row, self.cell_count, self.path)

    def sheet(self, title: str) -> Sheet:
        with self.values[title]._get_source() as source:  # read-only sheets do not list merged cells
            xml = source.read()
        formulas = _cells(self._open(data_only=False)[title]) if _FORMULA.search(xml) else repeat(())
        rows = []
        for line, (cells, written) in enumerate(zip(_cells(self.values[title]), formulas, strict=False), 1):
            self._count(line, len(cells))
            contents = [_content(cell) for cell in cells]
            for column, cell in enumerate(written):
                if cell.data_type == "f" and self._lacks_result(cells[column]):
                    contents[column] = Uncomputed(getattr(cell.value, "text", cell.value))
            if (row := trimmed_row(line, contents)).cells:
                rows.append(row)
        _fill_merged(rows, [area.decode() for area in _MERGED.findall(xml)], self._count)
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


def _fill_merged(rows: list[Row], areas: list[str], count: Callable[[int, int], None]) -> None:
    """A cell merged down over several rows holds for each of them."""
    position = {row.line: i for i, row in enumerate(rows)}
    for area in areas:
        left, top, _, bottom = range_boundaries(area)
        if top not in position or (value := rows[position[top]].at(left - 1)) == "":
            continue
        for row in rows[position[top] + 1 : position[top] + 1 + bottom - top]:
            if row.line <= bottom:
                count(row.line, max(left - len(row.cells), 0))
                row.cells.extend([""] * (left - len(row.cells)))
                row.cells[left - 1] = value

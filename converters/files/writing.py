"""Write tables as CSV files and Excel workbooks in which text is always text."""

import datetime as dt
import io
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xlsxwriter

from pp_inertia.converters.files.atomic import write_text
from pp_inertia.converters.files.text import FilePath
from pp_inertia.core.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(frame: pd.DataFrame, path: FilePath) -> None:
    """Write ``frame`` whole or not at all, as UTF-8 with the byte-order mark that Excel needs.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. The index is written
    unless it is unnamed and holds only whole numbers.
    """
    frame = flattened(frame)
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text))
    safe.columns = pd.Index([_as_text(label) for label in frame.columns])
    write_text(path, "\ufeff" + safe.to_csv(index=False, lineterminator="\r\n"))


def flattened(frame: pd.DataFrame) -> pd.DataFrame:
    """With one row of headings, and its index as columns unless that is unnamed and holds whole numbers."""
    if frame.index.names != [None] or not (frame.empty or pd.api.types.is_integer_dtype(frame.index)):
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.copy(deep=False)
    frame.columns = pd.Index([_heading(label) for label in frame.columns])
    return frame


def _heading(label: object) -> object:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else label


def _as_text(value: object) -> object:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


Value = str | bool | float | dt.datetime

MAX_PAGE_ROWS, _MAX_COLUMNS = 1_048_576, 16_384
_WIDEST = 60
_STYLES: dict[str, dict[str, Any]] = {
    "heading": {"bold": True, "bg_color": "#DDE6F0", "bottom": 1, "num_format": "@"},
    "text": {"num_format": "@", "valign": "top"},  # stays text when the cell is edited
    "long": {"num_format": "@", "valign": "top", "text_wrap": True},
    "time": {"num_format": "yyyy-mm-dd hh:mm", "align": "left"},
}


@dataclass(frozen=True)
class Worksheet:
    title: str
    columns: dict[str, list[Value]]  # by heading; "" is an empty cell
    frozen: int = 0  # columns that stay in view
    above: tuple[str, ...] = ()  # lines of text above the table
    hints: dict[str, str] = field(default_factory=dict)  # shown when a cell of that column is selected


def check_page_size(rows: int, columns: int, path: str) -> None:
    if rows > MAX_PAGE_ROWS or columns > _MAX_COLUMNS:
        raise InputError(
            f"{path}: {rows:,} rows by {columns:,} columns do not fit in a worksheet, which has "
            f"{MAX_PAGE_ROWS:,} by {_MAX_COLUMNS:,}. Give the profiles as CSV files to `read_profile`."
        )


def workbook_bytes(pages: list[Worksheet]) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        for page in pages:
            _write_page(book.add_worksheet(page.title), page, styles)
    return buffer.getvalue()


def _write_page(sheet: Any, page: Worksheet, styles: dict[str, Any]) -> None:
    for row, line in enumerate(page.above):
        _write_text(sheet, row, 0, line, None)
    top = len(page.above) + bool(page.above)
    last = top + max(map(len, page.columns.values()))
    for column, (heading, values) in enumerate(page.columns.items()):
        _write_text(sheet, top, column, heading, styles["heading"])
        for row, value in enumerate(values, top + 1):
            _write_cell(sheet, row, column, value, styles)
        texts = [heading, *(str(value) for value in values[:200] if isinstance(value, str | dt.datetime))]
        sheet.set_column(column, column, min(max(9, *map(len, texts)) + 2, _WIDEST))
        if hint := page.hints.get(heading):
            prompt = {"validate": "any", "input_title": heading[:32], "input_message": hint[:255]}
            sheet.data_validation(top, column, max(last, top + 1), column, prompt)
    if page.frozen:
        sheet.freeze_panes(top + 1, page.frozen)


def _write_cell(sheet: Any, row: int, column: int, value: Value, styles: dict[str, Any]) -> None:
    if isinstance(value, dt.datetime):
        sheet.write_datetime(row, column, value, styles["time"])
    elif not isinstance(value, str):
        sheet.write(row, column, value)
    elif value:
        _write_text(sheet, row, column, value, styles["long" if len(value) > _WIDEST - 2 else "text"])


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would pass this on as raw XML
        text += " "
    sheet.write_string(row, column, text, style)

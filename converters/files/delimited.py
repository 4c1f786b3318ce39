"""Split the text of a CSV file into cells, whatever separates them."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from pp_inertia.converters.files.cells import is_number, split_quantity
from pp_inertia.converters.files.table import Row, Sheet, check_table_size, trimmed_row
from pp_inertia.core.errors import InputError

_SEPARATORS = "\t;|,"  # the comma last: it is also met inside numbers
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_FENCE = re.compile(r"^```\w*[ ]*$", re.MULTILINE)
_NUMBER = re.compile(r"[-+−]?\d[\d.\s]*(,\d+\s*)?|[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?\s*")
_END = "\x1e"
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 100, 2_000_000


def split_text(text: str, path: str) -> Sheet:
    declared = _DECLARED.match(text)
    text = _FENCE.sub("", text[declared.end() :] if declared else text)
    separator = declared[1] if declared else _find_separator(text[:_SAMPLE_CHARACTERS])
    lines = text.count("\n")
    check_table_size(lines, lines + (text.count(separator) if separator else 0), path)
    return Sheet(path, None, list(_rows(text, separator, path)), separator)


def _find_separator(sample: str) -> str | None:
    """The character that splits the most rows, or None for a single column.

    Rows of numbers say most: a title may hold any punctuation, and so may a column of remarks.
    """
    split, bare = {}, {}
    for separator in _SEPARATORS:
        with suppress(csv.Error):
            rows = list(islice(filter(None, _reader(sample, separator)), _SAMPLE_ROWS))
            if not (_is_one_column(rows) if separator == "," else _is_within_cells(rows)):
                split[separator] = sum(len(row) > 1 for row in rows)
                bare[separator] = sum(len(row) > 1 and any(map(_is_amount, row)) for row in rows)
    likely = [name for name in bare if bare[name] > max(bare.values()) / 2]
    return next(
        iter(likely), max((name for name in split if split[name]), key=split.__getitem__, default=None)
    )


def _is_amount(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or is_number(split_quantity(cell.strip())[0])


def _is_one_column(rows: list[list[str]]) -> bool:
    """Whether the commas are all decimal commas, below a heading that has none."""
    numbers = [bool(_NUMBER.fullmatch(",".join(row))) for row in rows]
    first = numbers.index(True) if True in numbers else 0
    return first > 0 and len(rows[first - 1]) == 1 and all(numbers[first:])


def _is_within_cells(rows: list[list[str]]) -> bool:
    """Whether a separator only lists items in cells, in rows that commas split like the header above."""
    split = [position for position, row in enumerate(rows) if len(row) > 1]
    commas = ["".join(row).count(",") for row in rows]
    return bool(split and split[0]) and all(2 <= commas[k] <= max(commas[: split[0]]) for k in split)


def _reader(text: str, separator: str | None) -> Any:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))  # StringIO would take 4 bytes a character
    return csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)


def _rows(text: str, separator: str | None, path: str) -> Iterator[Row]:
    """An open quotation mark would swallow the rest of the file, and with it the end mark added here."""
    reader, line = _reader(f"{text}\n{_END}", separator), 1
    with suppress(csv.Error):
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if (row := trimmed_row(line, [cell.strip() for cell in cells])).cells:
                yield row
            line = reader.line_num + 1
    raise InputError(f"{path}, line {line}: a quotation mark is never closed, or this is not a table")

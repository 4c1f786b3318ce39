"""Read numbers as people write them, with one decimal mark for a whole table."""

import math
import re
import unicodedata
from collections.abc import Iterable

from pp_inertia.converters.files.labels import split_quantity
from pp_inertia.converters.files.sheet import Cell, Percent, Uncomputed
from pp_inertia.converters.files.table import Table
from pp_inertia.core.errors import InputError


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": re.compile(r"-?\d+\.?\d*"), ",": re.compile(r"-?\d+,?\d*")}
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")


def to_number(cell: Cell, decimal: str) -> float | None:
    """The finite number in a cell, if it holds one."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else None
    if len(cell) < 30 and _PLAIN[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").removeprefix("'")
    if text != cell and any(char.isnumeric() and not char.isdecimal() for char in cell):
        return None  # 10² is not 102
    percent, text = text.endswith("%"), text.removesuffix("%").strip()
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if not _NUMBER[decimal].fullmatch(text):
        return None
    number = float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    if not math.isfinite(number):
        return None
    return Percent(number / 100) if percent else number


def is_number(cell: Cell) -> bool:
    return any(to_number(cell, decimal) is not None for decimal in _NUMBER)


def why_not_a_number(cell: Cell, decimal: str) -> str:
    if cell == "":
        return "the cell is empty, and an empty cell is not read as zero"
    if isinstance(cell, Uncomputed):
        return f"the formula {cell} has no stored result; open the workbook in a spreadsheet and save it"
    if is_number(cell):
        mark = "point" if decimal == "." else "comma"
        return f"{cell!r} is not a number with a decimal {mark}, as the table is read (`decimal=`)"
    return f"{cell!r} is not a number"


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

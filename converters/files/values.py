"""Read a cell as a value of one input column."""

import math

from pp_inertia.converters.files.labels import as_text, fold, split_quantity
from pp_inertia.converters.files.numerals import to_number, why_not_a_number
from pp_inertia.converters.files.sheet import Cell, Percent, Uncomputed
from pp_inertia.core.columns import Column

SAME_NUMBER = 1e-14  # a spreadsheet keeps 15 digits
_FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "y", "on", "x", "wahr", "ja", "vrai", "예"), 1.0),
    **dict.fromkeys(("0", "false", "no", "n", "off", "falsch", "nein", "faux", "아니오"), 0.0),
}
_INFINITE = {sign + word: float(f"{sign}inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}


class BadValue(Exception):
    """Why a cell is no value of its column."""


def to_value(cell: Cell, spec: Column, decimal: str) -> float:
    """A number, or a flag as 0 or 1. Its range is not checked."""
    if spec.kind == "flag" and cell != "" and not isinstance(cell, Uncomputed):
        if (flag := _FLAGS.get(fold(as_text(cell)))) is None:
            raise BadValue(f"expected {spec.allowed}, got {cell!r}")
        return flag
    number = to_number(cell, decimal)
    if number is None:
        amount, unit = split_quantity(cell)
        if unit and fold(unit) != fold(spec.unit):
            raise BadValue(f"expected {spec.unit or 'a plain number'}, got {cell!r}")
        number = to_number(amount, decimal)
    if number is None:
        number = _INFINITE.get(fold(as_text(cell)), math.nan)
        if math.isnan(number) or not spec.unlimited:
            raise BadValue(why_not_a_number(cell, decimal))
    if isinstance(number, Percent) and spec.unit:
        if not spec.unit.startswith("%"):
            raise BadValue(f"expected {spec.unit}, got the percentage {100 * number:g}%")
        return round(100 * number, 12)
    return float(number)


def out_of_range(value: float, spec: Column) -> str:
    return f"expected {spec.expected(value)}, got {value:.10g}"


def to_text(cell: Cell) -> str:
    if isinstance(cell, Uncomputed):
        raise BadValue(why_not_a_number(cell, "."))
    return as_text(cell)

"""Read one cell as a person would: a name, a unit, a number however it is written, or a column's value."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable

from pp_inertia.converters.inputs.columns import FLAG_WORDS
from pp_inertia.core.columns import Column

Cell = str | float  # trimmed text, "" if empty; a float only where a workbook holds a fraction


class Percent(float):
    """A number shown as a percentage. Its value is the fraction: 0.04 for 4%."""


class Uncomputed(str):
    """A formula whose result is not in the workbook."""


_WHOLE = re.compile(r"0*(\d+?)(?:[.,]0+)?")
_BRACKETED = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]", re.DOTALL)
_QUANTITY = re.compile(r"(.*\d)\s*([^\d%]+)")
_MONEY = "eur|usd|gbp|krw|won|[€$£₩원]"
_ATOM = rf"[kmg]?(?:w|va|var)[·. ]?2?[hs]?2?|s|sec|ms|min|h|hrs?|hours?|hz|p\.?u\.?|%|k?(?:{_MONEY})"
_UNIT = re.compile(
    rf"-|(?:{_ATOM})(?:\s*/\s*\(?(?:{_ATOM})(?:[· ]h)?\)?)*|[dmyhs]{{2,4}}(?:[-./: ][dmyhs]{{2,4}})+|utc"
    rf"|(?:t|k?g|lbs?)(?: ?co2)?/[km]wh|k?(?:{_MONEY})/(?:a|yr|year)|m?hz"
)
_OTHER_SCALE = re.compile(rf"\b(?:[kg]?(?:w|va)2?[hs]?2?|ms|min|k?g|lbs?|mhz)\b|\bk(?:{_MONEY})|%")
_MEASURE = re.compile(rf"(?:(?P<amount>{_MONEY}|ct|cent|t|k?g)/)?(?P<prefix>[kmg]?)(?P<base>wh?|var?)")
_IN_TITLE = re.compile(
    r"(?P<lead>(?:\b(?:in|en|units?|einheit|단위)[: ]+|[\[(] ?))?(?<![\w/])"
    rf"(?P<unit>(?:(?:{_MONEY}|ct|cent|t|k?g) ?/ ?)?"
    r"(?:(?P<spelt>(?-i:[kMG](?:Wh?|VA|[vV][aA]r))|(?<=[^\d] )[kmg]wh?$)|[kmg]?(?:wh?|var?)(?! ?\d\d?\b))"
    r"|p\.?u\.?|per unit|%)(?![\w/])",
    re.IGNORECASE,
)
_AT_BUS = re.compile(r"(?:bus|load|gen) (\d+) #(\w+) (mw|mvar)", re.IGNORECASE)


def at_bus(label: str) -> tuple[str, str, str] | None:
    """The bus, id and unit in a heading of PowerWorld's, such as ``Bus 1001 #1 MW``."""
    match = _AT_BUS.fullmatch(fold(label))
    return (fold(match[1]), fold(match[2]), match[3]) if match else None


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def fold(label: str) -> str:
    """What is left without letter case, odd spaces, a spreadsheet's leading apostrophe and 007 for 7."""
    text = " ".join(unicodedata.normalize("NFKC", label).replace("\u200b", "").casefold().split())
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text.removeprefix("'")


def split_unit(label: str) -> tuple[str, str]:
    """``"North [MW]"`` is ``("North", "MW")``. Brackets that hold no unit stay in the name."""
    match = _BRACKETED.fullmatch(label)
    return (match[1], match[2]) if match and match[1] and is_unit(match[2]) else (label, "")


def split_quantity(cell: Cell) -> tuple[Cell, str]:
    """``"4.5 s"`` is ``("4.5", "s")``."""
    match = _QUANTITY.fullmatch(cell) if isinstance(cell, str) and len(cell) < 60 else None
    return (match[1], match[2]) if match and is_unit(match[2]) else (cell, "")


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(fold(text[1:-1] if text[:1] + text[-1:] in ("[]", "()") else text)))


def unit_fault(stated: str, column: str) -> str | None:
    """Why numbers in the ``stated`` unit cannot go into ``column``, whose name ends in its unit."""
    unit, is_power = fold(stated), bool(re.search(r"_(mw|mva|mvar)(_|$)", column))
    if "_percent" in column:
        fits = unit in ("", "-", "%", "%/h" if column.endswith("_per_h") else "%")
    elif unit in ("s", "sec", "h", "hr", "hours"):
        fits = not column.endswith("_h" if unit[0] == "s" else "_s")
    elif re.fullmatch(r"p\.?u\.?", unit):
        fits = not (is_power or column.endswith("_mwh"))
    elif unit in ("mw", "mwh"):
        fits = is_power if unit == "mw" else column.endswith("_mwh")
    else:
        fits = not _OTHER_SCALE.search(unit)
    return None if fits else f"the values are in {stated}, which is not the unit of {column}; convert them"


def units_in(title: str) -> list[str]:
    """The units that a title gives its table, as "Load in kW" does, and not "500 kW sets" or "KW 12"."""
    text = re.sub(r"(?<=\w)_(?=\w)", " ", unicodedata.normalize("NFKC", title))
    return [
        match["unit"]
        for match in _IN_TITLE.finditer(text)
        if match["lead"] or (match["spelt"] and not re.search(r"\d ?$", text[: match.start()]))
    ]


def measure(unit: str) -> tuple[str, float] | None:
    """What a unit of power or energy, or an amount per such, measures; and its size against that with MW."""
    if not (match := _MEASURE.fullmatch(fold(unit).replace(" ", ""))):
        return None
    amount, size = match["amount"], {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}[match["prefix"]]
    if not amount:
        return match["base"], size
    kind = "t" if amount in ("t", "kg", "g") else "money"
    return f"{kind}/{match['base']}", {"kg": 1e-3, "g": 1e-6, "ct": 0.01, "cent": 0.01}.get(
        amount, 1.0
    ) / size


def nearest(label: str, choices: Iterable[str], *, cutoff: float = 0.6) -> str | None:
    folded = {fold(choice): choice for choice in choices}
    close = difflib.get_close_matches(fold(label), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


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


SAME_NUMBER = 1e-14  # a spreadsheet keeps 15 digits
_FLAGS = {"1": True, "0": False, **FLAG_WORDS}
_INFINITE = {sign + word: float(f"{sign}inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}


class BadValue(Exception):
    """Why a cell is no value of its column."""


def to_value(cell: Cell, spec: Column, decimal: str, scale: float = 1.0) -> float:
    """A number, times `scale` unless it has its own unit; or a flag as 0 or 1. Its range is not checked."""
    if spec.kind == "flag" and cell != "" and not isinstance(cell, Uncomputed):
        if (flag := _FLAGS.get(fold(as_text(cell)))) is None:
            raise BadValue(f"expected {spec.allowed}, got {cell!r}")
        return float(flag)
    number = to_number(cell, decimal)
    if number is None:
        amount, unit = split_quantity(cell)
        if unit and fold(unit) != fold(spec.unit):
            raise BadValue(f"expected {spec.unit or 'a plain number'}, got {cell!r}")
        number, scale = to_number(amount, decimal), 1.0
    if number is None:
        number = _INFINITE.get(fold(as_text(cell)), math.nan)
        if math.isnan(number) or not spec.unlimited:
            raise BadValue(why_not_a_number(cell, decimal))
    if isinstance(number, Percent) and spec.unit:
        if not spec.unit.startswith("%"):
            raise BadValue(f"expected {spec.unit}, got the percentage {100 * number:g}%")
        return round(100 * number, 12)
    return float(number) if scale == 1 else float(f"{number * scale:.15g}")


def out_of_range(value: float, spec: Column) -> str:
    return f"expected {spec.expected(value)}, got {value:.10g}"


def to_text(cell: Cell) -> str:
    if isinstance(cell, Uncomputed):
        raise BadValue(why_not_a_number(cell, "."))
    return as_text(cell)

"""Compare headings and names as a reader would, and recognise the units written with them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from pp_inertia.converters.files.sheet import Cell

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


def nearest(label: str, choices: Iterable[str], *, cutoff: float = 0.6) -> str | None:
    folded = {fold(choice): choice for choice in choices}
    close = difflib.get_close_matches(fold(label), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None

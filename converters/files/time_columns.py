"""Tell the columns that say when a row holds, and read them."""

import datetime as dt
import re
from dataclasses import dataclass

from pp_inertia.converters.files.dates import Stamp, parse_stamp
from pp_inertia.converters.files.labels import as_text, fold
from pp_inertia.converters.files.numerals import to_number, why_not_a_number
from pp_inertia.converters.files.sheet import Row, Uncomputed
from pp_inertia.converters.files.table import Table
from pp_inertia.core.errors import InputError

_ROLES = {
    "year": "year|jahr|년|연도|년도",
    "month": "month|monat|월",
    "day": "day|tag|일",
    "minute": "minutes?|min|분",
    "hour": "hours?( of (the )?(day|year)| ending| beginning)?|hr|he|h|stunde|heure|hora|시|시간|거래시간",
    "step": "(time ?)?steps?|periods?|settlement period|interval|index|t|no|nr|#|unnamed: 0",
    "time": "((local|utc|start) )?(time|date|date ?/? ?time|time ?stamp)( (utc|local|start))?"
    "|snapshots?|start|from|zeit|zeitstempel|uhrzeit|datum|von|fecha|일시|날짜|일자|거래일자?|시각",
    "end": "end( time)?|time end|to|until|bis",
}
_NUMBERED = re.compile(r"(?:he|h|t|hour|step)? ?(\d{1,6}(?:[.,]\d+)?) ?[abhx*]?")  # HE01; 2A and 2B in autumn
_HOURS_IN = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600}


@dataclass(frozen=True)
class Count:
    values: list[float]
    hours: bool  # False where it numbers steps of unknown length


def time_role(label: str) -> str | None:
    words = re.sub(r"\s*[\[(].*[\])]$", "", fold(label)).replace("_", " ").rstrip(".")
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)


def find_time_columns(table: Table, candidates: list[int]) -> dict[int, str]:
    """The role of each time column: known by its heading or, failing that, by what it holds."""
    filled = [column for column in candidates if not table.is_empty(column)]
    roles = {column: role for column in filled if (role := time_role(table.label(column)))}
    if "time" not in roles.values():
        for column in filled:
            first = as_text(table.rows[0].at(column))
            if column not in roles and to_number(first, ".") is None and _is_stamp(first):
                roles[column] = "time"
    if filled and filled[0] == table.columns[0] and not table.label(filled[0]):
        first = as_text(table.rows[0].at(filled[0]))
        if _is_stamp(first) or first.isdecimal():  # the index, as pandas writes it
            roles.setdefault(filled[0], "step")
    if set(roles.values()) == {"end"}:
        return dict.fromkeys(roles, "time")
    return roles


def holds_stamps(table: Table, column: int, role: str) -> bool:
    first = as_text(table.rows[0].at(column))
    if role == "time":
        return _is_stamp(first) or not _NUMBERED.fullmatch(fold(first))
    return (
        role in ("day", "hour", "step")
        and _is_stamp(first)
        and not (role == "step" and len(first) == 5 and first.isdecimal())
    )


def _is_stamp(text: str) -> bool:
    return any(parse_stamp(text, dayfirst=dayfirst) for dayfirst in (True, False))


def read_stamps(table: Table, column: int, *, dayfirst: bool, fill: bool) -> list[Stamp]:
    """With ``fill``, a date written only in its day's first row holds for the rows below."""
    stamps: list[Stamp] = []
    for row in table.rows:
        text = as_text(row.at(column))
        if not text and fill and stamps and stamps[-1].date and not stamps[-1].clock:
            stamps.append(stamps[-1])
            continue
        stamp = parse_stamp(text, dayfirst=dayfirst)
        if stamp is None or (stamps and (stamp.date is None) != (stamps[0].date is None)):
            like = "like the others" if stamps else "such as 2024-01-31 13:00"
            if parse_stamp(text, dayfirst=not dayfirst):
                like = f"like the others with the {'day' if dayfirst else 'month'} first (`dayfirst=`)"
            raise _unreadable(table, row, column, f"a date or time {like}")
        stamps.append(stamp)
    return stamps


def read_count(table: Table, column: int, role: str) -> Count:
    values = []
    for row in table.rows:
        if not (match := _NUMBERED.fullmatch(fold(as_text(row.at(column))))):
            raise _unreadable(table, row, column, f"the number of the {'step' if role == 'time' else role}")
        values.append(float(match[1].replace(",", ".")))
    scale = _HOURS_IN.get(fold(table.unit(column))) if role == "time" else None
    return Count([value * (scale or 1) for value in values], role == "hour" or scale is not None)


def read_calendar(table: Table, columns: dict[str, int]) -> list[Stamp]:
    """Dates from columns of year, month and day. With no year it is 1970, or 1972 for a leap year."""
    parts = {role: read_count(table, column, role).values for role, column in columns.items()}
    if "month" not in parts:
        return [
            Stamp(dt.date(1970, 1, 1) + dt.timedelta(days=day - min(parts["day"][0], 1)))
            for day in parts["day"]
        ]
    days = list(zip(parts["month"], parts["day"], strict=True))
    years = parts.get("year", [1972 if (2, 29) in days else 1970] * len(days))
    stamps = []
    for row, year, (month, day) in zip(table.rows, years, days, strict=True):
        if not (stamp := parse_stamp(f"{year + 2000 * (year < 100):g}-{month:g}-{day:g}", dayfirst=False)):
            raise InputError(f"{table.sheet.where(row)}: there is no date {year:g}-{month:02g}-{day:02g}")
        stamps.append(stamp)
    return stamps


def _unreadable(table: Table, row: Row, column: int, expected: str) -> InputError:
    cell = row.at(column)
    if isinstance(cell, Uncomputed):
        return InputError(f"{table.where(row, column)}: {why_not_a_number(cell, '.')}")
    found = "an empty cell" if cell == "" else repr(cell)
    return InputError(f"{table.where(row, column)}: expected {expected}, got {found}")

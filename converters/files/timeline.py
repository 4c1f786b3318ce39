"""Find a profile's time columns, and make its index from them: evenly spaced instants, or step numbers."""

import datetime as dt
import re
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from pp_inertia.converters.files.cells import Uncomputed, as_text, fold, to_number, why_not_a_number
from pp_inertia.converters.files.spacing import (
    Count,
    Uneven,
    check_even,
    counted_steps,
    hours_of_day,
    instants,
    undated,
    usual_step,
    with_gaps,
    without_leap_days,
)
from pp_inertia.converters.files.table import Row, Table
from pp_inertia.converters.inputs.clocks import (
    Stamp,
    date_order,
    local_times,
    parse_stamp,
    wall_clock,
    without_period_ends,
)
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
    texts = without_period_ends([as_text(row.at(column)) for row in table.rows])
    for row, text in zip(table.rows, texts, strict=True):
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


_ZERO, _DAY = dt.timedelta(0), dt.timedelta(days=1)


class Timeline(NamedTuple):
    steps: pd.Index
    note: str | None = None  # what had to be assumed


def read_timeline(
    table: Table, roles: dict[int, str], dayfirst: bool | None, zone: dt.tzinfo | None, *, gaps: bool = False
) -> Timeline:
    """With `gaps`, dated rows need only be in order. A reading without gaps is still preferred."""
    if gaps:
        with suppress(InputError):
            return read_timeline(table, roles, dayfirst, zone)
    reader = _TimeReader(table, roles, zone, gaps)
    try:
        if dayfirst is None:
            cells = {as_text(row.at(c)): (row, c) for c in reader.stamped for row in reversed(table.rows)}
            dayfirst, doubtful = date_order(sorted(cells, key=lambda text: cells[text][0].line))
            if doubtful:
                return _either_order(reader, f"{table.where(*cells[doubtful])}: {doubtful!r}")
        return reader.read(dayfirst)
    except Uneven as fault:
        row = table.rows[fault.position]
        shown = " ".join(as_text(row.at(column)) for column in sorted(roles))
        raise InputError(f"{table.sheet.where(row)}: {shown!r} {fault}") from None


def _either_order(reader: "_TimeReader", doubtful: str) -> Timeline:
    """Take the order that leaves no gaps. Steps of a day could be steps of a month in the other."""
    found, faults = [], []
    for dayfirst in (True, False):
        try:
            found.append(reader.read(dayfirst))
        except Uneven as fault:
            faults.append(fault)
    if not found:
        raise max(faults, key=lambda fault: fault.position)
    steps, note = best = min(found, key=_step_length)
    advice = (
        f"{doubtful} may have the day or the month first. Say which with `dayfirst=True` or `dayfirst=False`."
    )
    if _step_length(best) >= _DAY:
        raise InputError(advice)
    if isinstance(steps, pd.DatetimeIndex) and [*map(_step_length, found)] == [_step_length(best)] * 2:
        note = f"{advice} It was read as {steps[0]:%Y-%m-%d}; the values and the step length are the same."
    return Timeline(steps, note)


def _step_length(timeline: Timeline) -> dt.timedelta:
    steps = timeline.steps
    return steps[1] - steps[0] if isinstance(steps, pd.DatetimeIndex) and len(steps) > 1 else _ZERO


class _TimeReader:
    def __init__(self, table: Table, roles: dict[int, str], zone: dt.tzinfo | None, gaps: bool) -> None:
        self.table, self.zone, self.gaps = table, zone, gaps
        self.stamped = [column for column, role in roles.items() if holds_stamps(table, column, role)]
        self.numbered = {
            role: column for column, role in reversed(roles.items()) if column not in self.stamped
        }

    def read(self, dayfirst: bool) -> Timeline:
        fill = len(self.stamped) + len(self.numbered) > 1
        columns = [read_stamps(self.table, column, dayfirst=dayfirst, fill=fill) for column in self.stamped]
        for stamps in columns:
            if stamps[0].date and any(stamp.clock for stamp in stamps):
                return self._dated(stamps)
        dates = next((stamps for stamps in columns if stamps[0].date), None) or self._calendar()
        clocks = next((stamps for stamps in columns if not stamps[0].date), None)
        if clocks and dates:
            return self._dated(
                [clock._replace(date=day.date) for day, clock in zip(dates, clocks, strict=True)]
            )
        if clocks:
            return Timeline(undated([stamp.clock or _ZERO for stamp in clocks], _DAY))
        count = self._count()
        if dates and count and (hours := hours_of_day(dates, count)):
            return self._dated(
                [Stamp(day.date, hour) for day, hour in zip(dates, hours, strict=True)], counted=True
            )
        if dates and (not count or len({day.date for day in dates}) == len(dates)):
            return self._dated(dates)
        return self._counted(count) if count else Timeline(pd.RangeIndex(len(self.table.rows)))

    def _calendar(self) -> list[Stamp] | None:
        columns = {role: at for role, at in self.numbered.items() if role in ("year", "month", "day")}
        if "day" in columns and as_text(self.table.rows[0].at(columns["day"])).isdecimal():
            return read_calendar(self.table, columns)
        return None  # "day" may hold the day of the week

    def _count(self) -> Count | None:
        counts = [
            read_count(self.table, self.numbered[role], role)
            for role in ("hour", "time", "step")
            if role in self.numbered
        ]
        minutes = (
            read_count(self.table, self.numbered["minute"], "minute") if "minute" in self.numbered else None
        )
        if minutes and counts and not counts[0].hours:
            return counts[0]
        if minutes:
            hours = counts[0].values if counts else [0.0] * len(minutes.values)
            return Count(
                [hour + minute / 60 for hour, minute in zip(hours, minutes.values, strict=True)], True
            )
        return counts[0] if counts else None

    def _dated(self, stamps: list[Stamp], *, counted: bool = False) -> Timeline:
        walls = wall_clock(stamps)
        offsets = [stamp.offset for stamp in stamps if stamp.offset is not None]
        if len(offsets) == len(stamps):
            moments = [wall - offset for wall, offset in zip(walls, offsets, strict=True)]
            check_even(moments, usual_step(moments), gaps=self.gaps)
            if self.zone:
                return Timeline(pd.DatetimeIndex(moments, tz="UTC").tz_convert(self.zone))
            steps, note = local_times(pd.DatetimeIndex(walls), pd.TimedeltaIndex(offsets))
            return Timeline(steps, note and f"{self.table.sheet.source}: {note}. Give one with `timezone=`.")
        if self.gaps:
            return Timeline(with_gaps(walls, self.zone))
        if self.zone is None and (even := without_leap_days(walls)) != walls:
            instants(even, None, counted=counted)
            return Timeline(pd.DatetimeIndex(walls), f"{self.table.sheet.source}: it has no 29 February.")
        steps, assumed = instants(walls, self.zone, counted=counted)
        note = (
            f"{self.table.sheet.source}: an hour that is skipped or repeated was taken for the "
            f"daylight-saving change, as in {assumed}. Confirm it with `timezone=`."
        )
        return Timeline(steps, note if assumed else None)

    def _counted(self, count: Count) -> Timeline:
        steps, first = counted_steps(count), count.values[0]
        if first <= 1 or isinstance(steps, pd.DatetimeIndex):
            return Timeline(steps)
        place = self.table.sheet.where(self.table.rows[0])
        return Timeline(steps, f"{place}: the count starts at {first:g}, and this row becomes step 0.")

"""Turn clock readings or counts into even steps, across daylight saving, or say where they break."""

import calendar
import datetime as dt
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from zoneinfo import ZoneInfo

import pandas as pd

from pp_inertia.converters.inputs.clocks import UNDATED, USUAL_ZONES, Stamp
from pp_inertia.core.errors import InputError

_DAY = dt.timedelta(days=1)


class Uneven(Exception):
    """``position`` is the first reading that is not one step after the one before."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(cause)
        self.position = position


def find_zone(timezone: str | dt.tzinfo | None) -> dt.tzinfo | None:
    if timezone is None or isinstance(timezone, dt.tzinfo):
        return timezone
    try:
        return ZoneInfo(timezone)
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(
            f"`timezone={timezone!r}` is not a time zone such as 'Europe/Berlin' or 'UTC'"
        ) from None


def usual_step(readings: list[dt.datetime]) -> dt.timedelta:
    """The commonest advance, and the shortest of those."""
    advances = Counter(later - earlier for earlier, later in pairwise(readings) if later > earlier)
    return min(advances, key=lambda step: (-advances[step], step), default=dt.timedelta(hours=1))


def without_leap_days(readings: list[dt.datetime]) -> list[dt.datetime]:
    """The readings, with each gap closed that is all of a 29 February and no more."""
    step, skipped, closed = usual_step(readings), 0 * _DAY, readings[:1]
    for earlier, later in pairwise(readings):
        if later - earlier == step + _DAY and calendar.isleap(later.year):
            march = dt.datetime(later.year, 3, 1)
            skipped += _DAY * (earlier <= march - _DAY and march <= later)
        closed.append(later - skipped)
    return closed


def check_even(readings: list[dt.datetime], step: dt.timedelta, *, gaps: bool = False) -> None:
    advances = [later - earlier for earlier, later in pairwise(readings)]
    for position, advance in enumerate(advances, 1):
        if advance == step or (gaps and advance > step):
            continue
        if not advance:
            raise Uneven(position, "repeats the step before")
        if advance < dt.timedelta(0):
            raise Uneven(position, "is earlier than the step before")
        gap = f"comes {_span(advance)} after the step before, but the steps are {_span(step)} long"
        raise Uneven(position, f"{gap}: a row is missing or out of order")


def with_gaps(readings: list[dt.datetime], zone: dt.tzinfo | None) -> pd.DatetimeIndex:
    """Readings in rising order. In a `zone`, those that the clock has shown before are its second ones."""
    index = pd.DatetimeIndex(readings)
    if zone is not None:
        index = index.tz_localize(zone, ambiguous=~index.duplicated(), nonexistent="shift_forward")
        readings = list(index.tz_convert("UTC"))
    check_even(readings, usual_step(readings), gaps=True)
    return index


def instants(
    readings: list[dt.datetime], zone: dt.tzinfo | None, *, counted: bool
) -> tuple[pd.DatetimeIndex, str | None]:
    """Evenly spaced instants, and the zone whose clock change had to be assumed for that, if any.

    ``counted`` readings come from numbered hours, which may run to 23 or 25 on the day of a change.
    """
    step = usual_step(readings)
    if zone is not None and (index := _in_zone(readings, step, zone, counted)) is not None:
        return index, None
    try:
        check_even(readings, step)
    except Uneven:
        for name in USUAL_ZONES if zone is None else ():
            if (index := _in_zone(readings, step, ZoneInfo(name), counted)) is not None:
                return index, name
        raise
    index = pd.DatetimeIndex(readings)
    if zone is None or step >= _DAY:
        return index, None
    change = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna().argmax()
    raise Uneven(
        int(change), f"does not follow the clock change of {zone}; leave out `timezone=` if none is kept"
    )


def _in_zone(
    readings: list[dt.datetime], step: dt.timedelta, zone: dt.tzinfo, counted: bool
) -> pd.DatetimeIndex | None:
    wall = pd.DatetimeIndex(readings)
    for summer in (True, False):  # the first reading may itself be in the repeated hour
        start = wall[0].tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
        index = pd.date_range(start.tz_convert("UTC"), periods=len(wall), freq=step).tz_convert(zone)
        # A step is labelled by the clock at one of its two ends, which differ at a change.
        if any(wall.equals((index + shift).tz_localize(None) - shift) for shift in (0 * step, -step, step)):
            return index
        if counted and wall.equals(_counted_from_midnight(index)):
            return index
    return None


def _counted_from_midnight(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    days = index.tz_localize(None).normalize()
    return days + (index - days.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward"))


def _span(length: dt.timedelta) -> str:
    minutes = length.total_seconds() / 60
    return f"{minutes:g} min" if minutes < 60 else f"{minutes / 60:g} h"


_ZERO, _HOUR = dt.timedelta(0), dt.timedelta(hours=1)
_PERIODS_A_DAY = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class Count:
    values: list[float]
    hours: bool  # False where it numbers steps of unknown length


def counted_steps(count: Count) -> pd.Index:
    """Plain step numbers, unless the count is in hours and its step is not one hour."""
    span = 24 if count.hours else max(count.values) - min(count.values) + 1
    restarts = span * _HOUR if span in _PERIODS_A_DAY else None
    steps = undated([_hours(value) for value in count.values], restarts, numbered=not count.hours)
    return pd.RangeIndex(len(steps)) if len(steps) < 2 or steps[1] - steps[0] == _HOUR else steps


def _hours(count: float) -> dt.timedelta:
    return dt.timedelta(seconds=10 * round(count * 360))  # 0.333 h is 20 minutes


def hours_of_day(dates: list[Stamp], count: Count) -> list[dt.timedelta] | None:
    """Each row's time since midnight, or None if the numbers do not count within the day."""
    values = count.values
    several_days = dates[0].date != dates[-1].date
    if several_days and all(earlier < later for earlier, later in pairwise(values)):
        return None
    from_one = min(values) >= 1 and (min(values) == 1 or max(values) >= 24)
    most = max(values) + (not from_one)
    a_day = (
        24
        if count.hours
        else next((n for n in _PERIODS_A_DAY if abs(most - n) <= n / 24), most * several_days)
    )
    return [_hours((value - from_one) * 24 / a_day) for value in values] if a_day else None


def undated(
    times: list[dt.timedelta], restarts: dt.timedelta | None, *, numbered: bool = False
) -> pd.DatetimeIndex:
    readings = [UNDATED + time for time in times]
    step, passed = _HOUR if numbered else usual_step(readings), _ZERO
    for position, (earlier, later) in enumerate(pairwise(times), 1):
        if restarts and later + restarts - earlier == step:
            passed += restarts
        elif numbered and later - earlier != step:
            raise Uneven(position, f"follows {earlier / _HOUR:g}, but steps are numbered one by one")
        readings[position] += passed
    check_even(readings, step)
    return pd.DatetimeIndex(readings)

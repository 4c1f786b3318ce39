"""Read a date, a clock time or both, in the common spellings."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from pp_inertia.converters.files.cells import fold

_CLOCK = re.compile(
    r"(?:^|(?<=[\st_]))(?P<before>오전|오후)? ?(?P<h>\d\d?)"
    r"(?::(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|시(?: ?(?P<bun>\d\d?)분)?|(?= ?(?:[ap]\.?m|uhr)))"
    r" ?(?:(?P<after>[ap])\.?m\.?|uhr)? ?"
    r"(?:(?P<utc>z|utc|gmt)|(?:utc|gmt)?(?P<sign>[-+])(?P<oh>[01]\d):?(?P<om>[0-5]\d)?|[a-z]{1,3}[tz])?"
)
_PERIOD_END = re.compile(r"(?<=:\d\d)(?: [-–] | ?~ ?).*|(?<=^\d\d:\d\d)[-–]\d\d:\d\d")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)t?(?:(\d\d)(\d\d)?(\d\d)?)?")
_WEEKDAY = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\([월화수목금토일]\)|(?<=\d)(?:st|nd|rd|th)\b"
)
_MONTHS = (
    "jan",
    "feb",
    "mar|mär|mrz",
    "apr",
    "may|mai",
    "jun",
    "jul",
    "aug",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez",
)
_EXCEL_EPOCH, _UNIX_EPOCH = dt.datetime(1899, 12, 30), dt.datetime(1970, 1, 1)


class Stamp(NamedTuple):
    date: dt.date | None
    clock: dt.timedelta | None = None  # since midnight; 24:00 is allowed
    offset: dt.timedelta | None = None  # from UTC


def parse_stamp(text: str, *, dayfirst: bool) -> Stamp | None:
    """``dayfirst`` orders dates such as 01/02/2024. Of a period, "00:00 - 01:00", the start is taken."""
    text = _PERIOD_END.sub("", fold(text))
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?|1\d{9}", text):
        return _from_count(float(text.replace(",", ".")))
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = compact.groups()
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute or '00'}:{second or '00'}" if hour else "")
    clock = _CLOCK.search(text)
    if clock is None:
        date = _parse_date(text, dayfirst)
        return Stamp(date) if date else None
    before = text[: clock.start()].rstrip(" ,_")
    date = _parse_date(re.sub(r"(?<=\d)t$", "", before), dayfirst)
    since_midnight = _since_midnight(clock)
    if (before and not date) or text[clock.end() :] or since_midnight is None:
        return None
    return Stamp(date, since_midnight, _offset(clock))


def _from_count(count: float) -> Stamp:
    """Seconds of Unix time, or a spreadsheet's days, which a CSV file may have rounded to four decimals."""
    if count >= 1e9:
        moment, offset = _UNIX_EPOCH + dt.timedelta(seconds=count), dt.timedelta(0)
    else:
        moment, offset = _EXCEL_EPOCH + dt.timedelta(seconds=10 * round(count * 8640)), None
    clock = moment - dt.datetime.combine(moment.date(), dt.time())
    return Stamp(moment.date(), clock if clock or offset is not None else None, offset)


def _since_midnight(clock: re.Match[str]) -> dt.timedelta | None:
    hour, minute = int(clock["h"]), int(clock["m"] or clock["bun"] or 0)
    second = round(float((clock["s"] or "0").replace(",", ".")))
    if half := clock["before"] or clock["after"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half in ("p", "오후") else 0)
    return dt.timedelta(hours=hour, minutes=minute, seconds=second) if minute < 60 and second <= 60 else None


def _offset(clock: re.Match[str]) -> dt.timedelta | None:
    if clock["sign"]:
        size = dt.timedelta(hours=int(clock["oh"]), minutes=int(clock["om"] or 0))
        return -size if clock["sign"] == "-" else size
    return dt.timedelta(0) if clock["utc"] else None


@lru_cache(maxsize=64)
def _parse_date(text: str, dayfirst: bool) -> dt.date | None:
    parts = re.findall(r"\d+|[^\d\s,./\-년월일]+", _WEEKDAY.sub("", text))
    words = [part for part in parts if not part.isdecimal()]
    if len(parts) != 3 or len(words) > 1 or max(map(len, parts)) > 9:
        return None
    if words:
        month = next((str(i) for i, name in enumerate(_MONTHS, 1) if re.match(name, words[0])), "0")
        day, year = (part for part in parts if part.isdecimal())
        day, year = (year, day) if len(day) == 4 else (day, year)
    elif len(parts[0]) == 4 or "년" in text:
        year, month, day = parts
    else:
        day, month, year = parts if dayfirst else (parts[1], parts[0], parts[2])
    try:
        date = dt.date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except ValueError:
        return None
    return date if 1900 < date.year < 2200 else None

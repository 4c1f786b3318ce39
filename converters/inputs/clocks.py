"""Read times however they are spelt: a single label, and the labels of a profile's rows."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from pp_inertia.core.errors import warn_user

UNDATED = pd.Timestamp(0)  # times of day and durations count from here
_EPOCHS = {"ms": (10**11, 10**13), "s": (10**8, 10**10)}  # 1973 to 2286, and far above any count of steps
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_CLOCK = re.compile(
    r"(?:^|(?<=[\st_]))(?P<before>오전|오후)? ?(?P<h>\d\d?)"
    r"(?::(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|시(?: ?(?P<bun>\d\d?)분)?|(?= ?(?:[ap]\.?m|uhr)))"
    r" ?(?:(?P<after>[ap])\.?m\.?|uhr)? ?"
    r"(?:(?P<utc>z|utc|gmt)|(?:utc|gmt)?(?P<sign>[-+])(?P<oh>[01]\d):?(?P<om>[0-5]\d)?|[a-z]{1,3}[tz])?"
)
_PERIOD_END = re.compile(
    r"(?:(?<=:\d\d)|(?<=[ap]m)|(?<=[./]\d{4}))(?: [-–] | ?(?:~|–|to) ?|-(?=\d\d?[./])).*"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)t?(?:(\d\d)(\d\d)?(\d\d)?)?")
_WEEKDAY = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\([월화수목금토일]\)|(?<=\d)(?:st|nd|rd|th)\b"
)
_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_YEAR_LAST = re.compile(r"(?<![\d/.-])(\d\d?)([/.-])(\d\d?)\2\d\d")
_EXCEL_EPOCH, _UNIX_EPOCH = dt.datetime(1899, 12, 30), dt.datetime(1970, 1, 1)
_ZERO, _DAY = dt.timedelta(0), dt.timedelta(days=1)
# One zone for each common rule. A file that fits one exactly has a clock change and not a gap.
USUAL_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_ZONEINFO = "ZoneInfo/"


class Stamp(NamedTuple):
    date: dt.date | None
    clock: dt.timedelta | None = None  # since midnight; 24:00 is allowed
    offset: dt.timedelta | None = None  # from UTC


def parse_stamp(text: str, *, dayfirst: bool) -> Stamp | None:
    """``dayfirst`` orders dates such as 01/02/2024. Of a period, "00:00 - 01:00", the start is taken."""
    text = _PERIOD_END.sub(
        "", " ".join(unicodedata.normalize("NFKC", text).casefold().split()).strip("'\u200b")
    )
    text = re.sub(r"^(\d\d?:\d\d(?: ?[ap]m)?)-\d.*", r"\1", text)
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
        month = next((str(i) for i, name in enumerate(_MONTHS.split(), 1) if re.match(name, words[0])), "0")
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


def without_period_ends(texts: list[str]) -> list[str]:
    """In "31.01.2030 00:00-01:00" the end looks like an offset, but it is where the next label starts."""
    ends = [re.search(r"(\d\d?:\d\d)-(\d\d?:\d\d)$", text) for text in texts[:2]]
    if (
        len(ends) == 2
        and ends[0]
        and ends[1]
        and ends[1][1] == ends[0][2].replace("24:", "00:") != ends[1][2]
    ):
        return [re.sub(r"-\d\d?:\d\d$", "", text) for text in texts]
    return texts


def date_order(texts: Iterable[str]) -> tuple[bool, str | None]:
    """Whether the day comes first and, if nothing shows it, a date that can be read both ways."""
    doubtful = None
    for text in texts:
        if match := _YEAR_LAST.search(text):
            first, second = int(match[1]), int(match[3])
            if max(first, second) > 12 or match[2] == ".":
                return second <= 12, None
            doubtful = doubtful or (text if first != second else None)
    return True, doubtful


def wall_clock(stamps: list[Stamp]) -> list[dt.datetime]:
    """What the clock shows. A 0:00 that follows the afternoon of its own date stands for 24:00."""
    walls = [dt.datetime.combine(s.date or _UNIX_EPOCH, dt.time()) + (s.clock or _ZERO) for s in stamps]
    later = (
        b + _DAY if b.time() == dt.time() and _DAY / 2 <= a - b < _DAY else b for a, b in pairwise(walls)
    )
    return [*walls[:1], *later]


def local_times(walls: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> tuple[pd.DatetimeIndex, str | None]:
    """Times with offsets from UTC, in a zone whose clock shows them all as written. Failing that, a note."""
    moments, first = (walls - offsets).tz_localize("UTC"), dt.timezone(offsets[0])
    changes = np.flatnonzero(offsets[1:] != offsets[:-1])
    if not len(changes):
        return moments.tz_convert(first), None
    probes = [(moments[k].to_pydatetime(), offsets[k]) for k in (changes[0], changes[0] + 1)]
    for zone in map(ZoneInfo, [*USUAL_ZONES, *sorted(available_timezones() - {"localtime"})]):
        likely = all(moment.astimezone(zone).utcoffset() == offset for moment, offset in probes)
        if likely and (moments.tz_convert(zone).tz_localize(None) == walls).all():
            return moments.tz_convert(zone), None
    note = (
        f"the offsets follow no time zone, so the results, and `start` and `end` without one, are in {first}"
    )
    return moments.tz_convert(first), note


def zone_name(times: pd.DatetimeIndex) -> str:
    """A name by which `in_zone` restores the clock of `times`, or "" if they have no zone."""
    if times.tz is None:
        return ""
    walls, utc = times.tz_localize(None), times.tz_convert("UTC").tz_localize(None)
    if (in_zone(utc, str(times.tz)).tz_localize(None) == walls).all():
        return str(times.tz)
    zone = local_times(walls, walls - utc)[0].tz  # pandas' own zones have no summer time after 2037
    return f"{_ZONEINFO}{zone}" if isinstance(zone, ZoneInfo) else str(zone)


def in_zone(utc: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """Times in UTC on the clock that `zone_name` named. They stay in UTC if that is not known here."""
    if not name:
        return utc
    try:
        zone = ZoneInfo(name.removeprefix(_ZONEINFO)) if name.startswith(_ZONEINFO) else name
        return utc.tz_localize("UTC").tz_convert(zone)
    except (KeyError, ValueError):
        return utc.tz_localize("UTC")


def step_index(index: pd.Index) -> pd.Index:
    """Timestamps, or else a count of the steps. A count in place of unreadable labels is named after them."""
    if isinstance(index, pd.RangeIndex) and index.step == 1:
        return pd.RangeIndex(len(index), name=unread(index))
    lone_span = len(index) == 1 and isinstance(index, pd.IntervalIndex | pd.PeriodIndex)
    if (times := _times(index)) is not None and not times.hasnans and not lone_span:
        return times.rename(None)
    numbers = as_step_numbers(index)
    if (len(index) < 2 and not lone_span) or (numbers is not None and (np.diff(numbers) == 1).all()):
        return pd.RangeIndex(len(index))
    return pd.RangeIndex(len(index), name="labels " + ", ".join(str(label)[:30] for label in index[:3]))


def unread(steps: pd.Index) -> str | None:
    """The first few labels that `step_index` could not read."""
    return steps.name if isinstance(steps.name, str) and steps.name.startswith("labels ") else None


def as_step_numbers(index: pd.Index) -> np.ndarray | None:
    """The labels as whole numbers, if they all are."""
    if isinstance(index, pd.MultiIndex) or index.dtype.kind not in "iufO":
        return None
    try:
        numbers = np.asarray(index, dtype=float)
    except (TypeError, ValueError):
        return None
    return numbers if (numbers == np.round(numbers)).all() else None


def _times(index: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        return _from_levels([index.get_level_values(level) for level in range(index.nlevels)])
    if isinstance(index, pd.CategoricalIndex):
        return _times(pd.Index(list(index)))
    if isinstance(index, pd.IntervalIndex):
        return _times(index.left)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.TimedeltaIndex):
        return UNDATED + index
    if not len(index) or index.dtype.kind in "bc":
        return None
    if (numbers := as_step_numbers(index)) is not None:  # what to_json and to_excel make of timestamps
        units = [
            unit for unit, (low, high) in _EPOCHS.items() if low <= numbers.min() <= numbers.max() <= high
        ]
        stamped = units and len(numbers) > 1 and not (numbers.min() > 19e8 and units == ["s"])  # 2030030100
        return pd.to_datetime(numbers.astype(np.int64), unit=units[0]) if stamped else None
    if index.dtype.kind == "f":
        return None
    if all(isinstance(label, str | dt.date | dt.time) for label in index):
        return _from_texts(pd.Index([str(label).strip() for label in index]))
    inferred = pd.Index(list(index))
    return _times(inferred) if inferred.dtype != object or isinstance(inferred, pd.MultiIndex) else None


def _from_texts(texts: pd.Index) -> pd.DatetimeIndex | None:
    if texts.str.fullmatch(r"\d{4}-\d\d(-\d\d([ T][\d:.]+)?)?").all():
        with suppress(ValueError):  # plain ISO 8601, which pandas reads far faster
            return pd.to_datetime(texts, format="ISO8601")
    if texts.str.fullmatch(r"\d{1,4} days? \d\d:\d\d:\d\d").all():
        return UNDATED + pd.to_timedelta(texts)
    labels = without_period_ends(list(texts))
    dayfirst, doubtful = date_order(labels)
    readings = [_from_stamps(labels, order) for order in ((True, False) if doubtful else (dayfirst,))]
    return _evener([times for times in readings if times is not None])


def _from_stamps(labels: list[str], dayfirst: bool) -> pd.DatetimeIndex | None:
    stamps: list[Stamp] = []
    for label in labels:
        stamp = parse_stamp(label, dayfirst=dayfirst)
        if stamp is None or (stamps and (stamp.date is None) != (stamps[0].date is None)):
            return None
        stamps.append(stamp)
    if stamps[0].date is None:  # a time that falls back begins the next day
        seconds = np.array([(stamp.clock or _ZERO).total_seconds() for stamp in stamps])
        seconds += 86400 * np.cumsum(np.diff(seconds, prepend=0) < -7200)
        return UNDATED + pd.to_timedelta(seconds, "s")
    walls, offsets = pd.DatetimeIndex(wall_clock(stamps)), [stamp.offset for stamp in stamps]
    if None in offsets:
        return walls
    times, note = local_times(walls, pd.TimedeltaIndex(offsets))
    if note:
        warn_user(f"a profile's labels: {note}")
    return times


def _evener(readings: list[pd.DatetimeIndex]) -> pd.DatetimeIndex | None:
    """Day and month are told apart by which gives the evener steps. If neither does, only times count."""
    kinds = [len(np.unique(np.diff(times.asi8))) for times in readings]
    best = [times for times, count in zip(readings, kinds, strict=True) if count == min(kinds)]
    if len(best) < 2:
        return best[0] if best else None
    spans = [abs(times[-1] - times[0]) for times in best]
    shortest = best[spans.index(min(spans))]
    return UNDATED + (shortest - shortest[0].normalize()) if spans[0] == spans[1] else shortest


def _from_levels(levels: list[pd.Index]) -> pd.DatetimeIndex | None:
    """One level of timestamps; a date and a time of day or an hour; or a year, month, day and so on."""
    named = {str(level.name).lower(): level for level in levels if level.dtype.kind in "iu"}
    clocks = [times for level in levels if (times := _times(level)) is not None]
    dates = [times for times in clocks if not is_undated(times)]
    if not dates and set(_PARTS[:3]) <= set(named):
        days = pd.to_datetime(pd.DataFrame({part: named[part] for part in _PARTS[:3]}), errors="coerce")
        dates = [pd.DatetimeIndex(days)]
    whole = max(dates or clocks, key=lambda times: times.nunique(), default=None)
    if whole is None or whole.is_unique:
        return whole
    offsets = [times - times.normalize() for times in clocks if dates and is_undated(times)]
    for part in (part for part in _PARTS[3:] if part in named):
        from_one = part == "hour" and named[part].max() == 24  # hour 1 is the one that ends at 1:00
        offsets.append(pd.to_timedelta(named[part].to_numpy() - from_one, part + "s"))
    return whole + sum(offsets[1:], offsets[0]) if offsets else None


def is_undated(times: pd.DatetimeIndex) -> bool:
    return times.tz is None and len(times) > 0 and times[0].year == UNDATED.year

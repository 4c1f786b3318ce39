"""Read the labels of a profile's rows as times, however they are spelt."""

import datetime
import re

import numpy as np
import pandas as pd

UNDATED = pd.Timestamp(0)  # times of day and durations count from here
_EPOCHS = {"ms": (10**11, 10**13), "s": (10**8, 10**10)}  # 1973 to 2286, and far above any count of steps
_TIME = r"(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))?\s*(?P<half>[ap]m)?"
_DATE = r"(?P<date>\d{1,4}[-./](?:\d{1,2}|[a-z]{3})[-./]\d{1,4})"
_LABEL = re.compile(rf"^(?:{_DATE}[ t,]*)?(?:{_TIME})?(?:\s*(?:-|–|to)\s*\d.*)?$")  # of a span, its start
_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d-%b-%Y", "%d-%b-%y")
_EITHER_WAY = ("%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y", "%d/%m/%y", "%m/%d/%y")
_PARTS = ("year", "month", "day", "hour", "minute", "second")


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
    if all(isinstance(label, str | datetime.date | datetime.time) for label in index):
        return _from_texts(pd.Index([str(label).strip() for label in index]))
    inferred = pd.Index(list(index))
    return _times(inferred) if inferred.dtype != object or isinstance(inferred, pd.MultiIndex) else None


def _from_texts(texts: pd.Index) -> pd.DatetimeIndex | None:
    if texts.str.match(r"\d{4}-?\d\d(-\d\d|\d\dT)|\d{4}-\d\d$").all():
        zoned = bool(texts.str.contains(r":\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)$").any())
        try:
            times = pd.to_datetime(texts, format="ISO8601", utc=zoned)
            return times.tz_convert(pd.Timestamp(texts[0]).tz) if zoned else times
        except ValueError:
            pass
    if texts.str.fullmatch(r"\d{1,4} days? \d\d:\d\d:\d\d").all():
        return UNDATED + pd.to_timedelta(texts)
    parts = texts.str.lower().str.extract(_LABEL)
    dated, timed = parts["date"].notna(), parts["h"].notna()
    if not dated.all() and (dated.any() or not timed.all()):
        return None
    hour, minute, second = (np.nan_to_num(parts[name].to_numpy(dtype=float)) for name in "hms")
    hour = np.where(parts["half"].notna(), hour % 12 + 12 * (parts["half"] == "pm"), hour)
    seconds = 3600 * hour + 60 * minute + second
    if not dated.any():  # a time that falls back begins the next day
        return UNDATED + pd.to_timedelta(
            seconds + 86400 * np.cumsum(np.diff(seconds, prepend=0) < -7200), "s"
        )
    return _on_dates(pd.Index(parts["date"]), pd.to_timedelta(seconds, "s"))


def _on_dates(dates: pd.Index, times: pd.TimedeltaIndex) -> pd.DatetimeIndex | None:
    """Day and month are told apart by which gives the evener steps. If neither does, only times count."""
    readings = []
    for spelling in (*_DATES, *_EITHER_WAY):
        try:
            readings.append(pd.to_datetime(dates, format=spelling) + times)
        except ValueError:
            continue
        if spelling in _DATES:
            break
    kinds = [len(np.unique(np.diff(own.asi8))) for own in readings]
    best = [own for own, count in zip(readings, kinds, strict=True) if count == min(kinds)]
    if not best or best[0].equals(best[-1]):
        return best[0] if best else None
    shortest = min(best, key=lambda own: abs(own[-1] - own[0]))
    alike = abs(best[0][-1] - best[0][0]) == abs(best[-1][-1] - best[-1][0])
    return UNDATED + (shortest - shortest[0].normalize()) if alike else shortest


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

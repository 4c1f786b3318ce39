"""Which steps of the profiles a run takes, and how long each is."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.inputs.clocks import is_undated, unread
from pp_inertia.converters.inputs.frames import Key
from pp_inertia.core.arrays import Texts
from pp_inertia.core.option_checks import per_step_lengths
from pp_inertia.core.problems import Problems

_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Horizon:
    """The steps from `start` to before `end`, out of `steps`. That is empty if there are no profiles."""

    steps: pd.Index
    start: int
    end: int

    def __len__(self) -> int:
        return self.end - self.start

    @property
    def window(self) -> slice:
        return slice(self.start, self.end)

    def cut(self, values: tuple[float, ...]) -> tuple[float, ...] | None:
        """Values for each step of the profiles or of the horizon, as the latter. None for other lengths."""
        return {len(self.steps): values[self.window], len(self): values}.get(len(values))

    def lengths(self) -> str:
        """What `cut` takes, in words."""
        if len(self.steps) > len(self):
            return f"one number, {len(self.steps)} as the profiles have, or {len(self)} from `start` to `end`"
        why = "the profiles have" if len(self.steps) else "there are no profiles"
        return f"one number, or {len(self)} as {why}"

    def times(self) -> Texts | None:
        if not isinstance(self.steps, pd.DatetimeIndex) or is_undated(self.steps):
            return None
        return np.array([[time.isoformat()] for time in self.steps[self.window]])


def pick_horizon(steps: pd.Index, options: Mapping[str, Any], problems: Problems) -> Horizon:
    """By the checked options `start` and `end`. If they are at fault, the first step stands in."""
    count, before = max(len(steps), 1), len(problems)
    places = {"start": 0, "end": count}
    for name in (name for name in places if options.get(name) is not None):
        try:
            places[name] = _position(steps, options[name], places["start"], name == "end")
        except ValueError as fault:
            problems.add("options", None, name, options[name], str(fault))
    if places["start"] >= count:
        problems.add("options", None, "start", options["start"], f"one of the {count} steps of the profiles")
    elif places["end"] <= places["start"]:
        problems.add(
            "options", None, "end", options["end"], "a later step than `start`; `end` is not included"
        )
    return Horizon(steps, **places) if len(problems) == before else Horizon(steps, 0, 1)


def _position(steps: pd.Index, moment: int | str, start: int, ends: bool) -> int:
    """The first step that begins at or after a time. A time of day is the next such from `start` on."""
    if isinstance(moment, int):
        if moment > max(len(steps), 1):
            raise ValueError(f"at most {max(len(steps), 1)}, the number of steps of the profiles")
        return moment
    if not isinstance(steps, pd.DatetimeIndex):
        raise ValueError("a step number, as the profiles have no times")
    if moment[2] == ":":
        first = steps[min(start, len(steps) - 1)].tz_localize(None)
        time = pd.Timestamp.combine(first.date(), datetime.time.fromisoformat(moment))
        time += pd.Timedelta(days=int(time <= first if ends else time < first))
    elif is_undated(steps):
        raise ValueError("a step number or a time of day, as the profiles have no dates")
    else:
        time = pd.Timestamp(moment)
    if time.tz is not None and steps.tz is None:
        raise ValueError("a time with no zone, as those of the profiles have none")
    clock = steps if time.tz is not None else steps.tz_localize(None)
    last = clock[-1] + (steps[-1] - steps[-2] if len(clock) > 1 else 24 * _HOUR)
    if not clock[0] <= time <= last:
        raise ValueError(f"a time from {clock[0]} to {last}, which the profiles cover")
    return int(np.append(clock >= time, True).argmax())


def cut_options(options: dict[str, Any], horizon: Horizon, problems: Problems) -> None:
    """Bring those that are given step by step to the steps of the horizon."""
    for name, length in per_step_lengths(options).items():
        options[name] = horizon.cut(options[name])
        if options[name] is None:
            problems.add("options", None, name, f"{length} values", horizon.lengths())


def step_length(
    labels: list[tuple[Key, pd.Index]],
    horizon: Horizon,
    given_h: float | None,
    problems: Problems,
    notes: list[str],
) -> float:
    """The option if it is given, else what the timestamps say, else an hour."""
    first = max(min(horizon.start, len(horizon.steps) - 2), 0)
    window = slice(first, max(horizon.end, first + 2))
    clocks = [
        (key, rows[window]) for key, rows in labels if isinstance(rows, pd.DatetimeIndex) and len(rows) > 1
    ]
    if not clocks:
        unknown = {key: unread(rows) for key, rows in labels if unread(rows) and given_h is None}
        for key, sample in unknown.items():
            text = f"the {sample} give no step length, so each row is taken as one hour; set `step_h`"
            notes.append(f"the profile of {' '.join(key)}: {text}")
        return given_h or 1.0
    first_key, first_clock = clocks[0]
    step_h = _usual_step(first_clock)
    if len(first_clock) < 4 and first_clock.tz is None and _may_change(first_clock).any():
        step_h = _usual_step(dict(labels)[first_key][max(first - 2, 0) : first + 5])  # not the clock's jump
    if given_h is not None:
        if not np.isclose(given_h, step_h, atol=0):
            notes.append(f"`step_h={given_h:g}` is used, though the timestamps are {step_h:g} h apart")
        return given_h
    for (et, variable), clock in clocks:
        if (step := _first_uneven(clock, step_h)) is not None:
            found = f"{clock[step]} after {clock[step - 1]}"
            spacing = f"{step_h:g} h apart" if step_h > 0 else "in rising order"
            problems.add(et, None, variable, found, f"timestamps {spacing}, or the option `step_h`")
        elif _comparable(clock, first_clock) and clock[0] != first_clock[0]:
            notes.append(
                f"the profile of {et} {variable} starts at {clock[0]} and that of {' '.join(first_key)} at "
                f"{first_clock[0]}; they are matched row by row"
            )
    return step_h if step_h > 0 else 1.0


def _comparable(one: pd.DatetimeIndex, other: pd.DatetimeIndex) -> bool:
    return (one.tz is None) == (other.tz is None) and is_undated(one) == is_undated(other)


def _gaps(clock: pd.DatetimeIndex) -> np.ndarray:
    """In hours. Many published years leave out 29 February."""
    gaps, at = np.asarray((clock[1:] - clock[:-1]) / _HOUR, dtype=float), clock[1:]
    skipped = at.is_leap_year & (at.dayofyear == 61) & (clock[:-1].dayofyear == 59) & (gaps > 24)
    return gaps - 24 * skipped


def _usual_step(clock: pd.DatetimeIndex) -> float:
    gaps, counts = np.unique(_gaps(clock), return_counts=True)
    return float(gaps[counts.argmax()])


def _may_change(clock: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray((clock.dayofweek == 6) & (clock.hour <= 4) & clock.month.isin([3, 4, 9, 10, 11]))


def _first_uneven(clock: pd.DatetimeIndex, step_h: float) -> int | None:
    """Local time may jump by an hour early on a Sunday in spring or autumn, and a day be 23 or 25 h."""
    error = np.abs(_gaps(clock) - step_h)
    if clock.tz is None:
        clock_change = _may_change(clock[1:])
    else:
        clock_change = np.abs(_gaps(clock.tz_localize(None)) - step_h) < 1e-6
    even = ((error < 1e-6) | (clock_change & (np.abs(error - 1) < 1e-6))) & (step_h > 0)
    return None if even.all() else int(even.argmin()) + 1

"""How many steps there are, and how long each is."""

from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.inputs.frames import Profiles
from pp_inertia.core.option_checks import per_step_lengths
from pp_inertia.core.problems import Problems

_HOUR = pd.Timedelta(hours=1)


def count_steps(profiles: Profiles, options: dict[str, Any], problems: Problems) -> int:
    n_steps = next((len(frame) for frame in profiles.values()), 1)
    for name, length in per_step_lengths(options).items():
        if length != n_steps:
            why = "as the profiles have" if profiles else "as there are no profiles"
            problems.add("options", None, name, f"{length} values", f"one number, or {n_steps} {why}")
            del options[name]
    return n_steps


def step_length(profiles: Profiles, given_h: float | None, problems: Problems, notes: list[str]) -> float:
    """The option if it is given, else what the timestamps say, else an hour."""
    clocks = {
        key: f.index for key, f in profiles.items() if isinstance(f.index, pd.DatetimeIndex) and len(f) > 1
    }
    if not clocks:
        return given_h or 1.0
    first, first_clock = next(iter(clocks.items()))
    step_h = _usual_step(first_clock)
    if given_h is not None:
        if not np.isclose(given_h, step_h):
            notes.append(f"step_h={given_h:g} is used, though the timestamps are {step_h:g} h apart")
        return given_h
    for (et, variable), clock in clocks.items():
        if (step := _first_uneven(clock, step_h)) is not None:
            found = f"{clock[step]} after {clock[step - 1]}"
            spacing = f"{step_h:g} h apart" if step_h > 0 else "in rising order"
            problems.add(et, None, variable, found, f"timestamps {spacing}, or the option `step_h`")
        elif (clock.tz is None) == (first_clock.tz is None) and clock[0] != first_clock[0]:
            notes.append(
                f"the profile of {et} {variable} starts at {clock[0]} and that of {' '.join(first)} at "
                f"{first_clock[0]}; they are matched row by row"
            )
    return step_h if step_h > 0 else 1.0


def _gaps(clock: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray((clock[1:] - clock[:-1]) / _HOUR, dtype=float)


def _usual_step(clock: pd.DatetimeIndex) -> float:
    gaps, counts = np.unique(_gaps(clock), return_counts=True)
    return float(gaps[counts.argmax()])


def _first_uneven(clock: pd.DatetimeIndex, step_h: float) -> int | None:
    """Local time may jump by an hour early on a Sunday in spring or autumn, and a day be 23 or 25 h."""
    error, at = np.abs(_gaps(clock) - step_h), clock[1:]
    if clock.tz is None:
        clock_change = (at.dayofweek == 6) & (at.hour <= 4) & at.month.isin([3, 4, 9, 10, 11])
    else:
        clock_change = np.abs(_gaps(clock.tz_localize(None)) - step_h) < 1e-6
    even = ((error < 1e-6) | (clock_change & (np.abs(error - 1) < 1e-6))) & (step_h > 0)
    return None if even.all() else int(even.argmin()) + 1

"""From a solved net and actual values to the net and the case of the real steps."""

import copy
import dataclasses
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.clocks import is_undated
from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.frames import Key, ProfileBlock, Profiles, check_values
from pp_inertia.converters.inputs.horizon import Horizon, pick_horizon, step_length
from pp_inertia.converters.inputs.limit_table import create_limit
from pp_inertia.converters.inputs.limits import stored_limits
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.profiles import ProfileSet, given_blocks
from pp_inertia.converters.inputs.record import call_profiles, recorded_profiles
from pp_inertia.core.arrays import Floats, Ints, cut_steps
from pp_inertia.core.case import Case
from pp_inertia.core.columns import UNLIMITED, columns_of
from pp_inertia.core.errors import IaucWarning, InputError
from pp_inertia.core.option_checks import per_step_lengths
from pp_inertia.core.problems import Problems, listing
from pp_inertia.core.schedule import Schedule

_HOUR = pd.Timedelta(hours=1)
_MOST_PARTS = 3600  # real steps in a scheduled one


@dataclass(frozen=True, eq=False)
class Day:
    """The schedule's horizon in real steps. `both` has them twice: as forecast, and then as they were."""

    net: Any
    profiles: Profiles
    both: Case
    parts: int  # real steps in each scheduled one

    @property
    def n_steps(self) -> int:
        return self.both.n_steps // 2

    @cached_property
    def forecast(self) -> Case:
        return self.both.cut(slice(self.n_steps))

    @cached_property
    def actual(self) -> Case:
        return self.both.cut(slice(self.n_steps, None))

    def mixed(self, actual: range, forecast: range) -> Case:
        """Some steps as they were, followed by some as they were forecast."""
        steps = np.array([*(step + self.n_steps for step in actual), *forecast])
        options = vars(self.both.options)
        by_step = {name: tuple(options[name][k] for k in steps) for name in per_step_lengths(options)}
        return cut_steps(self.both, steps).with_options(**by_step)  # type: ignore[arg-type]


def read_day(net: Any, ahead: Case, schedule: Schedule, actuals: Any, options: dict[str, Any]) -> Day:
    """`options` are all those of the real steps, but `step_h` is None unless the user gave it."""
    view, recorded = without_step(net), recorded_profiles(net)
    whole = ProfileSet(view, call_profiles(net), Problems(), []).steps
    horizon = pick_horizon(whole, vars(ahead.options), Problems())
    found, parts = _read_actuals(view, actuals, horizon, ahead.step_h, options["step_h"])
    steps = np.arange(ahead.n_steps).repeat(parts)
    forecast = {
        key: frame.iloc[steps].reset_index(drop=True).astype(float) for key, frame in recorded.items()
    }
    for key, frame in found.items():
        new = frame.columns.difference(forecast[key].columns if key in forecast else [])
        plain = pd.DataFrame(_without_profile(view, ahead, key, frame[new])[steps], columns=new)
        forecast[key] = pd.concat([forecast.get(key), plain], axis=1)
    for key in {("sgen", "error_mean"), ("sgen", "error_std")} & set(forecast):
        forecast[key] *= 0.0
        found.pop(key, None)
    _ease_levels(forecast, ahead, schedule, parts)
    actual = {key: frame.copy() for key, frame in forecast.items()}
    for key, frame in found.items():
        actual[key][frame.columns] = frame

    options = options | {"step_h": ahead.step_h / parts, "start": None, "end": None}
    for name, length in per_step_lengths(options).items():
        if length not in (ahead.n_steps, len(steps)):
            expected = f"one, {ahead.n_steps} as the schedule has steps, or {len(steps)} as real time has"
            raise InputError(f"Option {name}: got {length} values, expected {expected}.")
        options[name] = tuple(np.repeat(options[name], len(steps) // length).tolist())
    real = _real_net(view, ahead, schedule)
    if not actual and len(steps) > 1:  # only a profile can say how many steps there are
        et = next(et for et in ("load", "gen", "sgen", "ext_grid", "storage") if len(real[et]))
        first = real[et].index[0]
        forecast = actual = {(et, "in_service"): pd.DataFrame({first: real[et].in_service[first]}, steps * 0)}
    if (times := _real_times(horizon, ahead.step_h, parts, len(steps))) is not None:
        actual = {key: frame.set_axis(times) for key, frame in actual.items()}

    def read(profiles: Profiles, copies: int) -> Case:
        _cut_limits(real, view, horizon, np.tile(steps, copies))
        by_step = {name: options[name] * copies for name in per_step_lengths(options)}
        return read_case(real, profiles, options | by_step, warn=False, check_size=False)

    twice = {key: pd.concat([frame, actual[key]], ignore_index=True) for key, frame in forecast.items()}
    alone = read(actual, 1)
    peaked = options["p_sys_mw"] is None and options["min_inertia_mws"] is None
    if peaked and alone.grid.n_islands == ahead.grid.n_islands == 1 and ahead.options.h_min_s > 0:
        # The floor stays on the peak that was forecast: nobody knows the real one beforehand.
        options["p_sys_mw"] = float(ahead.requirements.required_mws.max()) / ahead.options.h_min_s
    both = read(twice, 2) if twice else cut_steps(alone, np.zeros(2, dtype=np.int64))  # type: ignore[arg-type]
    _cut_limits(real, view, horizon, steps)
    _refuse_newcomers(ahead, both)
    required = both.requirements
    if options["p_sys_mw"] is None and alone.grid.n_islands == both.grid.n_islands:
        floor = required.required_mws.copy()
        floor[len(steps) :] = alone.requirements.required_mws
        required = dataclasses.replace(required, required_mws=floor)
    both = dataclasses.replace(
        both,
        requirements=required,
        grid=dataclasses.replace(both.grid, horizon_islands=both.grid.n_islands),
        times=None if alone.times is None else np.vstack([alone.times] * 2),
    )
    return Day(real, actual, both, parts)


def _read_actuals(
    net: Any, actuals: Any, horizon: Horizon, step_h: float, real_h: float | None
) -> tuple[Profiles, int]:
    """Frames with a row for each real step, and how many of these a scheduled step has."""
    if not isinstance(actuals, Mapping):
        expected = "a dict such as {('sgen', 'p_mw'): frame}"
        raise InputError(f"`actuals` is a {type(actuals).__name__}, expected {expected}.")
    problems, frames = Problems(), {}
    parts = 1 if real_h is None else _parts(step_h, real_h, "`step_h`")
    for block in given_blocks(net, actuals, problems):
        frames[block.key] = pd.DataFrame(
            block.values(_rows(block, horizon, step_h, real_h and parts)), columns=block.elements
        )
        check_values(block.key, frames[block.key], problems)
    try:
        problems.raise_any()
    except InputError as fault:
        raise InputError(f"`actuals`: {fault}", fault.problems) from None
    finest = math.lcm(parts, *(len(frame) // len(horizon) for frame in frames.values()))
    if real_h is not None and finest > parts:
        raise InputError(f"`step_h={real_h:g}` is not a whole fraction of the steps of all actual values.")
    if finest > _MOST_PARTS:
        raise InputError(f"`actuals`: their steps have no common length above {step_h / finest:.3g} h.")
    count = finest * len(horizon)
    return {
        key: frame.iloc[np.arange(count) * len(frame) // count].reset_index(drop=True)
        for key, frame in frames.items()
    }, finest


def _parts(step_h: float, real_h: float, what: str) -> int:
    parts = round(step_h / real_h)
    if parts < 1 or not math.isclose(parts * real_h, step_h, rel_tol=1e-3):
        raise InputError(
            f"{what}: a step of {60 * real_h:.4g} minutes does not divide the schedule's of "
            f"{60 * step_h:.4g} minutes."
        )
    return parts


def _rows(block: ProfileBlock, horizon: Horizon, step_h: float, asked: float | None) -> slice:
    """Those of the schedule's horizon: found by their times if both have dates, and else by their number."""
    what, rows, count, whole = f"`actuals` of {' '.join(block.key)}", block.steps, len(horizon), horizon.steps
    if not isinstance(rows, pd.DatetimeIndex) or len(rows) < 2:
        like_profiles = len(rows) == len(whole) * (asked or 1) or len(rows) % count
        if len(whole) > count and like_profiles and not len(rows) % len(whole):
            return slice(*(step * len(rows) // len(whole) for step in (horizon.start, horizon.end)))
        if len(rows) % count:
            fault = "do not cover" if len(rows) < count else "do not divide evenly among"
            raise InputError(
                f"{what}: {len(rows):,} rows {fault} the {count:,} steps of the schedule's horizon. Give "
                "the same whole number of rows for each step, or timestamps."
            )
        return slice(None)
    problems = Problems()
    real_h = step_length([(block.key, rows)], Horizon(rows, 0, len(rows)), None, problems, [])
    if len(problems):
        raise InputError(f"{what}: the timestamps are not evenly spaced in rising order, expected no gaps.")
    parts, first = _parts(step_h, real_h, what), 0
    if horizon.times() is not None and not is_undated(rows):
        begin = whole[horizon.start]
        if (rows.tz is None) != (begin.tz is None):
            raise InputError(f"{what}: only one of these and the schedule's profiles has times with a zone.")
        if not (rows == begin).any():
            raise InputError(
                f"{what}: from {rows[0]} to {rows[-1]} there is no row for {begin}, so they do not cover "
                "the schedule's horizon, which begins then."
            )
        first = int((rows == begin).argmax())
    elif len(rows) == parts * len(whole):
        first = parts * horizon.start
    if len(rows) - first < parts * count:
        raise InputError(
            f"{what}: they end after {(len(rows) - first) * real_h:g} h, so they do not cover the "
            f"{count * step_h:g} h of the schedule's horizon."
        )
    return slice(first, first + parts * count)


def _without_profile(net: Any, ahead: Case, key: Key, actual: pd.DataFrame) -> Floats:
    """What the schedule assumed for elements that had no profile, by scheduled step."""
    (et, variable), elements = key, actual.columns
    table, plants = net[et].loc[elements], ahead.renewables
    cells = numbers_in(table, variable)
    cells = np.where(np.isnan(cells), columns_of(et)[variable].default, cells)
    values = np.tile(np.where(np.isfinite(cells), cells, actual.iloc[0].to_numpy()), (ahead.n_steps, 1))
    if key == ("sgen", "p_mw"):  # a controllable plant was scheduled up to its max_p_mw
        place, scaling = pd.Index(plants.element).get_indexer(elements), numbers_in(table, "scaling")
        by_limit = (place >= 0) & (numbers_in(table, "controllable") == 1) & (scaling > 0)
        values[:, by_limit] = plants.available_mw[:, place[by_limit]] / scaling[by_limit]
    return values


def first_levels(case: Case, schedule: Schedule) -> Floats:
    return np.where(case.storage.cyclic, schedule.energy_mwh[-1], case.storage.e_initial)


def along_steps(first: Floats, ends: Floats, parts: int) -> Floats:
    """Levels at the ends of steps, on straight lines through the ends of their parts."""
    share = np.tile(np.arange(parts - 1, -1, -1) / parts, len(ends))[:, None]
    return ends.repeat(parts, axis=0) - share * np.diff(ends, axis=0, prepend=first[None]).repeat(
        parts, axis=0
    )


def _ease_levels(forecast: Profiles, ahead: Case, schedule: Schedule, parts: int) -> None:
    """A limit on stored energy holds at the end of its step, so it moves there along the real steps."""
    levels = pd.Series(first_levels(ahead, schedule), ahead.storage.element)
    for name, wider in (("min_e_mwh", np.fmin), ("max_e_mwh", np.fmax)):
        if (frame := forecast.get(("storage", name))) is not None and np.isfinite(frame.to_numpy()).all():
            ends = frame.to_numpy()[::parts]
            first = wider(ends[0], levels.reindex(frame.columns).to_numpy())
            forecast["storage", name] = pd.DataFrame(along_steps(first, ends, parts), columns=frame.columns)


def _real_net(net: Any, ahead: Case, schedule: Schedule) -> Any:
    """A copy with no result and no errors that begins where the schedule does. Its storage may end empty."""
    real = copy.copy(net)
    for name in [name for name in net if name.startswith("res_iauc_")]:
        del real[name]
    real, units, storage = copy.deepcopy(real), ahead.units, ahead.storage

    def put(et: str, column: str, elements: Ints, values: Any) -> None:
        if len(elements):
            cells = numbers_in(real[et], column).copy()
            cells[real[et].index.get_indexer(elements)] = values
            real[et][column] = cells

    for column in ("error_mean", "error_std"):
        put("sgen", column, real.sgen.index[np.nan_to_num(numbers_in(real.sgen, column)) != 0], 0.0)
    waiting = units.fast_start & np.isnan(units.initial_status_h) & ~schedule.on[0]
    for et in set(units.et[waiting].tolist()):
        put(et, "initial_status_h", units.element[waiting & (units.et == et)], -UNLIMITED)
    put("storage", "end_soc_percent", storage.element, 0.0)
    if storage.cyclic.any():
        size = numbers_in(real.storage.loc[storage.element], "max_e_mwh")
        size = np.where(np.isfinite(size) & (size > 0), size, ahead.by_step(storage.e_max).max(axis=0))
        percent = (100 * first_levels(ahead, schedule) / np.where(size > 0, size, 1)).clip(0, 100)
        put("storage", "soc_percent", storage.element[storage.cyclic], percent[storage.cyclic])
        real.storage["cyclic"] = False
    return real


def _cut_limits(real: Any, net: Any, horizon: Horizon, steps: Ints) -> None:
    """Give the limits whose bounds vary those of these scheduled steps."""
    for limit in stored_limits(net):
        bounds = [limit.low, limit.high]
        if any(isinstance(bound, tuple) for bound in bounds):
            low, high = (np.array(horizon.cut(b))[steps] if isinstance(b, tuple) else b for b in bounds)
            with warnings.catch_warnings(action="ignore", category=IaucWarning):  # that it is replaced
                create_limit(real, limit.name, limit.quantity, limit.elements, low, high, limit.over)


def _real_times(horizon: Horizon, step_h: float, parts: int, count: int) -> pd.DatetimeIndex | None:
    if not isinstance(horizon.steps, pd.DatetimeIndex):
        return None
    within = (np.arange(count) % parts * (step_h / parts) * _HOUR).astype("timedelta64[ns]")
    return horizon.steps[horizon.window].repeat(parts) + pd.TimedeltaIndex(within).round("ms")


def _refuse_newcomers(ahead: Case, both: Case) -> None:
    def members(case: Case) -> set[str]:
        kinds = ("units", "renewables", "storage", "injections", "loads", "terminals")
        parts = {kind: getattr(case, kind) for kind in kinds}
        named = {(kind, part.label(k)) for kind, part in parts.items() for k in range(len(part))}
        return {f"{label} ({kind})" for kind, label in named} | {
            f"bus {bus}" for bus in case.grid.bus.tolist()
        }

    if odd := sorted({name.partition(" (")[0] for name in members(ahead) ^ members(both)}):
        raise InputError(
            f"`actuals`: {listing(odd)} would take a part in real time that the schedule does not know. An "
            "element must be in service in some scheduled step, and of the same kind."
        )

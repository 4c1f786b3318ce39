"""Past forecasts and what then happened, stored on the net as series that the elements' rows name."""

import os
from collections.abc import Iterator
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs import profiles
from pp_inertia.converters.inputs.clocks import is_undated
from pp_inertia.converters.inputs.frames import check_values, frame_blocks
from pp_inertia.converters.inputs.rows import Reading, TableRows
from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.errors import InputError, warn_user
from pp_inertia.core.history import History, rows_for
from pp_inertia.core.options import Options
from pp_inertia.core.problems import Problems, listing
from pp_inertia.core.resources import Renewables
from pp_inertia.core.threads import in_turn

TABLE = "iauc_error_series"
ROLES = ("forecast", "actual")
KEYS = [(et, role) for et in ("sgen", "load") for role in ROLES]
Table: TypeAlias = pd.DataFrame | str | os.PathLike[str]
_BEYOND = 1.5  # a forecast this many times the largest in the history is not like any in it
_OTHER_UNIT = 10  # actual values this many times their forecast, or as much smaller, are no forecast error


@in_turn
def set_errors(net: pandapowerNet, et: str, forecast: Table | None, actual: Table | None = None) -> None:
    """Store past forecasts and what then happened, so that margins come from the real errors.

    Each step takes the errors of the past rows whose forecast was most like its own. The history is saved
    with the net. Other elements keep the history that they have, or else their normal errors.

    Parameters
    ----------
    net
        The pandapower net.
    et
        `"sgen"` or `"load"`.
    forecast
        The power that was forecast, in MW: a frame with a row per step and a column per element index, or
        the path of a CSV or Excel file such as `read_profile` takes. `None` removes the table's history.
    actual
        The power that was then available, or drawn, for the same elements and times. Several rows for each
        one of the forecast are averaged.

    Examples
    --------
    >>> set_errors(net, "sgen", "wind_day_ahead.csv", "wind_metered.csv")
    """
    require_net(net)
    if not isinstance(et, str) or (et, "forecast") not in KEYS:
        raise InputError(f"`et` is {et!r}, expected 'sgen' or 'load'")
    if (forecast is None) != (actual is None):
        raise InputError("give both `forecast` and `actual`, or None for both to remove the history")
    frames: list[pd.DataFrame | None] = [None, None]
    if forecast is not None:
        frames[:] = _matched(et, _frame(net, et, "forecast", forecast), _frame(net, et, "actual", actual))
    profiles.store_series(net, TABLE, KEYS, {(et, role): f for role, f in zip(ROLES, frames, strict=True)})


def _frame(net: pandapowerNet, et: str, role: str, given: Any) -> pd.DataFrame:
    key, problems = (et, "p_mw"), Problems()
    if isinstance(given, str | os.PathLike):
        from pp_inertia.converters.files.profiles import read_frame  # which itself stands on this package

        given = read_frame(net, given, key, role)
    found = [pd.DataFrame(b.values(), b.steps, b.elements) for b in frame_blocks(net, key, given, problems)]
    for frame in found:
        check_values(key, frame, problems)
    try:
        problems.raise_any()
    except InputError as fault:
        raise InputError(f"`{role}`: {fault}", fault.problems) from None
    if not found:
        raise InputError(f"`{role}` has no columns, expected one for each {et}")
    return found[0]


def _is_dated(steps: pd.Index) -> bool:
    return isinstance(steps, pd.DatetimeIndex) and not is_undated(steps)


def _matched(et: str, forecast: pd.DataFrame, actual: pd.DataFrame) -> list[pd.DataFrame]:
    """The two on the same rows and columns."""
    if len(odd := forecast.columns.symmetric_difference(actual.columns)):
        raise InputError(f"{et} {listing(odd)}: in only one of `forecast` and `actual`, expected in both")
    finer, rest = divmod(len(actual), len(forecast))
    if rest:
        raise InputError(
            f"`forecast` has {len(forecast):,} rows and `actual` has {len(actual):,}, expected as many, "
            "or a whole number of them for each row of the forecast"
        )
    if _is_dated(forecast.index) and _is_dated(actual.index):
        forecast, actual = forecast.sort_index(kind="stable"), actual.sort_index(kind="stable")
        _check_times(forecast.index, actual.index, finer)
    steps = (
        forecast.index if _is_dated(forecast.index) or not _is_dated(actual.index) else actual.index[::finer]
    )
    means = actual[forecast.columns].to_numpy().reshape(len(forecast), finer, -1).mean(axis=1)
    planned, real = np.abs(forecast.to_numpy()).mean(), np.abs(means).mean()
    if max(planned, real) > _OTHER_UNIT * min(planned, real) > 0:
        warn_user(f"`forecast` has a mean of {planned:.4g} and `actual` of {real:.4g}: are both in MW?")
    return [forecast.set_axis(steps), pd.DataFrame(means, steps, forecast.columns)]


def _check_times(forecast: pd.DatetimeIndex, actual: pd.DatetimeIndex, finer: int) -> None:
    """A row of the forecast is labelled as the first of its actual rows, or every row as the last."""
    if (forecast.tz is None) != (actual.tz is None):
        raise InputError(
            "only one of `forecast` and `actual` has times with a zone, expected both or neither"
        )
    differ = actual[::finer] != forecast
    if differ.any() and (actual[finer - 1 :: finer] != forecast).any():
        row = int(differ.argmax())
        raise InputError(
            f"row {row} of `forecast` is for {forecast[row]}, but its values in `actual` begin at "
            f"{actual[row * finer]}, expected the same times in both"
        )


def _stored_frames(net: pandapowerNet, et: str, problems: Problems) -> Iterator[list[pd.DataFrame]]:
    """A forecast and its actual values, for each set of elements that have the same rows."""
    blocks = list(profiles.stored_blocks(net, TABLE, [(et, role) for role in ROLES], problems))
    actual = {tuple(block.elements): block for block in blocks if block.key[1] == "actual"}
    for block in (block for block in blocks if block.key[1] == "forecast"):
        if (other := actual.get(tuple(block.elements))) is None or len(other.steps) != len(block.steps):
            found = "a forecast without its actual values"
            problems.add(et, block.elements[0], "iauc_actual_series", found, "what `set_errors` wrote")
        else:
            yield [pd.DataFrame(each.values(), each.steps, each.elements) for each in (block, other)]


def stored_errors(net: pandapowerNet, et: str) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The forecast and the actual values of a table's elements, on the rows that all histories share."""
    problems = Problems()
    found = _aligned(net, problems, [])
    problems.raise_any()
    return found.get(et)


def _aligned(
    net: pandapowerNet, problems: Problems, notes: list[str]
) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """Errors that happen together stand in one row: by their times if these differ, else row by row."""
    sets = [(et, pair) for et in ("sgen", "load") for pair in _stored_frames(net, et, problems)]
    labels = [pair[0].index for _, pair in sets]
    if not all(steps.equals(labels[0]) for steps in labels):
        if all(map(_is_dated, labels)) and len({steps.tz is None for steps in labels}) == 1:
            common = reduce(pd.Index.intersection, labels)
            sets = [(et, [f[~f.index.duplicated()].loc[common] for f in pair]) for et, pair in sets]
            if len(common) < max(map(len, labels)):
                notes.append(
                    f"the histories of errors differ in their times, so only {len(common):,} rows count"
                )
        elif len(set(map(len, labels))) > 1:
            et, (odd, _) = next(each for each in sets if len(each[1][0]) != len(labels[0]))
            expected = f"{len(labels[0]):,} as for {sets[0][0]} {sets[0][1][0].columns[0]}, or times in both"
            problems.add(et, odd.columns[0], None, f"a history of {len(odd):,} rows", expected)
            return {}
    found = {}
    for et in dict.fromkeys(et for et, _ in sets):
        pairs = [pair for table, pair in sets if table == et]
        steps = sets[0][1][0].index
        forecast, actual = (
            pd.concat([p[k].set_axis(steps) for p in pairs], axis=1).sort_index(axis=1) for k in (0, 1)
        )
        found[et] = forecast, actual
    return found


def read_history(
    reading: Reading, options: Options, plants: Renewables, given: list[TableRows], node: Ints
) -> History | None:
    """`given` are the sgens and loads whose power is given. `node` is that of each row of ``net.bus``."""
    stored, problems = _aligned(reading.net, reading.problems, reading.notes), reading.problems
    problems.raise_any()
    if not stored:
        return None
    if options.error_mean_mw is not None or options.error_std_mw is not None:
        reading.notes.append("`error_mean_mw` or `error_std_mw` is set, so the history of errors is not used")
        return None
    sgens = reading.elements("sgen")
    renewable = sgens.where(np.isin(sgens.index, plants.element))
    candidates = [(renewable, plants.available_mw), *((rows, rows.power()) for rows in given)]
    parts = [
        _fields(rows, now_mw, *stored[rows.et], node) for rows, now_mw in candidates if rows.et in stored
    ]
    for et, (forecast, _) in stored.items():
        rows, used = reading.elements(et), np.concatenate([p["element"][p["et"] == et] for p in parts])
        unused = np.isin(rows.index, forecast.columns) & ~np.isin(rows.index, used)
        rows.note(unused, "dispatched, so its history of errors is not used")
        if et == "sgen":
            replaced = np.isin(renewable.index, used) & renewable.in_use("error_mean", "error_std")
            renewable.note(replaced, "its history takes the place of error_mean and error_std")
    if not any(len(part["element"]) for part in parts):
        return None
    history = History(**{name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]})
    if len(history.past_mw) < (least := rows_for(1, options.epsilon)):
        expected = f"at least {least:,}, or a larger `epsilon` than {options.epsilon:g}"
        found = f"a history of {len(history.past_mw):,} rows"
        problems.add(str(history.et[0]), history.element[0], None, found, expected)
    if not np.isfinite(history.shortfall_mw).all():
        problems.add(TABLE, None, None, "an empty cell", "what `set_errors` wrote")
    problems.raise_any()
    return history


def _fields(
    every: TableRows, now_mw: Floats, forecast: pd.DataFrame, actual: pd.DataFrame, node: Ints
) -> dict[str, Any]:
    """Those of a `History`, for the rows that have one."""
    chosen = np.isin(every.index, forecast.columns)
    rows, now_mw = every.where(chosen), now_mw[:, chosen]
    past_mw, sign = forecast[rows.index].to_numpy(), 1 if rows.et == "sgen" else -1
    beyond = np.abs(now_mw).max(axis=0) > _BEYOND * np.abs(past_mw).max(axis=0, initial=0)
    rows.note(beyond, "its forecast is far above any in its history, whose errors are in MW and not scaled")
    return {
        **rows.identity(),
        "node": node[rows.bus()],
        "past_mw": past_mw,
        "shortfall_mw": sign * (past_mw - actual[rows.index].to_numpy()),
        "forecast_mw": now_mw,
        "in_service": rows.in_service(),
    }

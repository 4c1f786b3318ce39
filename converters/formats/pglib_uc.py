"""Instances of the pglib-uc benchmark, with the meaning that its reference model gives them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.formats.assemble import add_elements, empty_net
from pp_inertia.converters.formats.curves import ROUNDING, SAME, Cost, finite_list, piecewise, start_columns
from pp_inertia.converters.formats.network import frame_of, initial_power, positive
from pp_inertia.converters.formats.records import Data, Records, Source, open_json, records_at
from pp_inertia.converters.inputs.options import set_options
from pp_inertia.converters.inputs.profiles import set_profile
from pp_inertia.core.arrays import Floats
from pp_inertia.core.threads import in_turn

_KEYS = ("time_periods", "demand", "thermal_generators", "reserves", "renewable_generators")
_JUST_NOW_H = 1e-6  # an initial status of 0 hours would have no sign


@in_turn
def from_pglib_uc(path: FilePath | Data) -> pp.pandapowerNet:
    """Read a pglib-uc instance as a net with one bus.

    Thermal units are gens and renewables sgens, in the file's order and under its names. The net stores
    ``inertia="none"`` and the reserve, so `run_iauc` solves the benchmark's own problem.

    Parameters
    ----------
    path
        A JSON file, plain or gzipped, or its content as a dict.
    """
    return pglib_net(*open_json(path, "pglib-uc"))


def pglib_net(data: Data, source: Source, f_hz: float | None = None) -> pp.pandapowerNet:
    if missing := [key for key in _KEYS[:3] if key not in data]:
        raise source.error("", f"there is no {missing[0]!r}; this is not a pglib-uc instance")
    n_steps = positive(data["time_periods"], "time_periods", source)
    demand = _series(data["demand"], n_steps, "demand", source)
    reserve = _series(data.get("reserves", 0 * demand), n_steps, "reserves", source)
    net = empty_net(Path(source.name).stem, positive(60 if f_hz is None else f_hz, "f_hz", source), 100.0)
    net["currency"] = "$"
    pp.create_load(net, pp.create_bus(net, 230.0, name="system"), demand[0], name="demand")
    set_profile(net, "load", "p_mw", pd.DataFrame(demand))
    units = replace(_named(data, "thermal_generators", source), kind="gen")
    add_elements(net, "gen", _units(units, bool(reserve.any())))
    _add_renewables(net, _named(data, "renewable_generators", source), n_steps)
    set_options(net, inertia="none", reserve_mw=tuple(reserve.clip(0).tolist()))
    if unread := [key for key in data if key not in _KEYS]:
        source.notes.append(f"not read: {', '.join(map(str, unread))}")
    source.warn()
    return net


def _named(data: Data, key: str, source: Source) -> Records:
    return records_at(data, key, source).assign(name=list(data.get(key) or {}))


def _series(cell: Any, n_steps: float, place: str, source: Source) -> Floats:
    values = finite_list(cell)
    if values is None or len(values) != n_steps:
        raise source.error(place, f"expected a list of {n_steps:g} numbers, one for each time period")
    return values


def _units(rows: Records, has_reserve: bool) -> pd.DataFrame:
    """The reference model ramps the output above Pmin, so its ramps also bind a start and a stop."""
    p_min, p_max = rows.number("power_output_minimum"), rows.number("power_output_maximum")
    up, down, stop = (rows.number(f"ramp_{name}_limit") for name in ("up", "down", "shutdown"))
    stricter = has_reserve & (p_min + down < np.minimum(stop, p_max) - ROUNDING * p_max)
    rows.note(
        stricter, "before a stop, the ramp limits output plus reserve; the benchmark limits only output"
    )
    on, min_down = rows.among("unit_on_t0", (0, 1), "0 or 1") == 1, rows.number("time_down_minimum")
    hours = np.maximum(np.where(on, rows.number("time_up_t0"), rows.number("time_down_t0")), _JUST_NOW_H)
    starts = _points(rows, "startup", "lag")
    early = np.array(
        [len(lag) > 1 and lag[0] > max(least, 1) for (lag, _), least in zip(starts, min_down, strict=True)]
    )
    rows.note(
        early, "a start before the first lag costs as the first category; in the benchmark, as the last"
    )
    curves = _points(rows, "piecewise_production", "mw")
    ends = np.array([mw[[0, -1]] for mw, _ in curves]).reshape(-1, 2)
    unfit = (np.abs(ends - np.column_stack([p_min, p_max])) > ROUNDING * p_max[:, None]).any(axis=1)
    rows.refuse(unfit, "piecewise_production", "points from the minimum output to the maximum")
    for name in ("ramp_startup_limit", "ramp_shutdown_limit"):
        rows.refuse(rows.number(name) < p_min - ROUNDING * p_max, name, "at least the minimum output")
    must_run = rows.among("must_run", (0, 1), "0 or 1") == 1
    rows.refuse(must_run & ~on & (hours < min_down), "must_run", "0, as the unit must still stay offline")
    initial = initial_power(rows, on, rows.number("power_output_t0"), p_min, p_max)
    return frame_of(
        rows,
        "gen",
        bus=0,
        p_mw=initial,
        min_p_mw=p_min,
        max_p_mw=p_max,
        controllable=True,
        slack=np.arange(len(rows)) == 0,
        must_run=must_run,
        min_up_h=rows.number("time_up_minimum"),
        min_down_h=min_down,
        ramp_up_mw_per_h=up,
        ramp_down_mw_per_h=down,
        startup_ramp_mw=np.minimum(rows.number("ramp_startup_limit"), p_min + up),
        shutdown_ramp_mw=np.minimum(stop, p_min + down),
        **start_columns(rows, starts),
        initial_status_h=np.where(on, hours, -hours),
        initial_p_mw=initial,
        cost=pd.Series([_lower_hull(*curve) for curve in curves], dtype=object),
    )


def _points(rows: Records, name: str, along: str) -> list[tuple[Floats, Floats]]:
    """Each row's list of objects with a cost, as the values of `along` and the costs."""
    points = []
    for row, cell in enumerate(rows.raw(name)):
        listed = isinstance(cell, list) and cell and all(isinstance(point, Mapping) for point in cell)
        at, cost = (finite_list([p.get(key) for p in cell]) if listed else None for key in (along, "cost"))
        if at is None or cost is None or (np.diff(at) < 0).any():
            expected = f"a list of objects with a cost, in rising order of {along}"
            raise rows.source.error(f"{rows.places[row]}, {name}", f"expected {expected}")
        points.append((at, cost))
    return points


def _lower_hull(mw: Floats, cost: Floats) -> Cost:
    """The reference model mixes any of the points, so one that lies above the others' hull never counts."""
    hull: list[tuple[float, float]] = []
    for x, y in sorted(zip(mw.tolist(), cost.tolist(), strict=True)):
        if hull and x - hull[-1][0] <= SAME * abs(x):
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) <= (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return piecewise(*np.array(hull).T)


def _add_renewables(net: pp.pandapowerNet, rows: Records, n_steps: float) -> None:
    if not len(rows):
        return
    limits = {}
    for column, name in (("min_p_mw", "power_output_minimum"), ("p_mw", "power_output_maximum")):
        cells = zip(rows.raw(name), rows.places, strict=True)
        limits[column] = pd.DataFrame(
            [_series(c, n_steps, f"{at}, {name}", rows.source) for c, at in cells]
        ).T
    crossed = (limits["min_p_mw"] > limits["p_mw"] + SAME * limits["p_mw"].abs()).any().to_numpy()
    rows.refuse(crossed, "power_output_minimum", "no more than the maximum in each period")
    first = {column: frame.iloc[0] for column, frame in limits.items()}
    add_elements(net, "sgen", frame_of(rows, "sgen", bus=0, curtailable=True, **first))
    for column, frame in limits.items():
        set_profile(net, "sgen", column, frame)

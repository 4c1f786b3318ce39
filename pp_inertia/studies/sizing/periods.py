"""The stretches of a horizon that stand for a year, each with its weight."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.arguments import whole_number
from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError

YEAR_H = 8760.0
_COLUMNS = ["start", "end", "weight", "kind"]


def choose_periods(case: Case, periods: Any) -> pd.DataFrame:
    """A row for each: its first step, the step after its last, how often it occurs in a year, and why."""
    if periods is None:
        rows = [(0, case.n_steps, YEAR_H / (case.n_steps * case.step_h), "horizon")]
    elif isinstance(periods, numbers.Real):
        rows = _representative_days(case, whole_number("periods", periods, 1))
    elif isinstance(periods, Iterable) and not isinstance(periods, str) and (given := list(periods)):
        rows = [_given(case, period) for period in given]
    else:
        raise InputError(
            f"`periods` is {periods!r}; expected None, a number of days or a list of (start, end, weight)."
        )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _given(case: Case, period: Any) -> tuple[int, int, float, str]:
    def refuse(expected: str) -> InputError:
        return InputError(f"`periods` holds {period!r}; expected {expected}.")

    if isinstance(period, str) or not isinstance(period, Iterable) or len(parts := tuple(period)) != 3:
        raise refuse("(start, end, weight)")
    weight = parts[2]
    if isinstance(weight, bool) or not isinstance(weight, numbers.Real) or not 0 < weight < math.inf:  # type: ignore[operator]
        raise refuse("a weight above 0: how often the period occurs in a year")
    start, end = (_step(case, edge) for edge in parts[:2])
    if not 0 <= start < end <= case.n_steps:
        times = "" if case.times is None else f", or times of steps from {case.times[0, 0]} on"
        raise refuse(f"a start before its end, both steps from 0 to {case.n_steps}{times}")
    return int(start), int(end), float(weight), "given"


def _step(case: Case, edge: Any) -> float:
    """NaN if it is neither a step, nor the time at which one begins or the last ends."""
    if isinstance(edge, numbers.Real):
        return math.nan if isinstance(edge, bool) or edge % 1 else float(edge)
    try:
        time = pd.Timestamp(edge)
    except (TypeError, ValueError):
        return math.nan
    stamps = [] if case.times is None else [pd.Timestamp(text) for text in case.times[:, 0].tolist()]
    stamps += [last + pd.Timedelta(hours=case.step_h) for last in stamps[-1:]]
    alike = (stamp if time.tz else stamp.tz_localize(None) for stamp in stamps)
    return next((step for step, stamp in enumerate(alike) if stamp == time), math.nan)


def _representative_days(case: Case, count: int) -> list[tuple[int, int, float, str]]:
    """The two extreme days stand for themselves, and `count` real days for clusters of the others."""
    length = round(24 / case.step_h)
    if not math.isclose(length * case.step_h, 24) or case.n_steps < length:
        raise InputError(
            f"`periods={count}` needs whole days, but there are {case.n_steps} steps of {case.step_h:g} h. "
            "Give longer profiles, or a list of (start, end, weight)."
        )
    n_days = case.n_steps // length
    demand = case.demand_mw.sum(axis=1)[: n_days * length]
    net_load = demand - np.hstack([case.renewables.p_max, case.injections.p_mw]).sum(axis=1)[: len(demand)]
    days = {int(net_load.argmin()) // length: (1, "least net load")}
    peak = int(demand.argmax()) // length
    days[peak] = (1, "least net load and peak demand" if peak in days else "peak demand")
    others = np.setdiff1d(np.arange(n_days), list(days))
    features = _features(case)[: len(demand)].reshape(n_days, -1)
    days |= {int(others[day]): (size, "typical") for day, size in _clusters(features[others], count)}
    return [
        (day * length, (day + 1) * length, size * YEAR_H / (24 * n_days), kind)
        for day, (size, kind) in sorted(days.items())
    ]


def _features(case: Case) -> Floats:
    """What tells one step from another, all in MW, so that each counts by its size in the system."""
    units, plants = case.units, case.renewables
    capacity = np.where(units.available & np.isfinite(units.p_max), units.p_max, 0.0)
    inflow = np.broadcast_to(case.storage.inflow_mw, case.storage.charge_max.shape)
    powers = [
        case.requirements.load_mw,
        case.by_island(plants.p_max, plants) + case.by_island(case.injections.p_mw, case.injections),
        case.by_island(capacity, units) + case.by_island(inflow, case.storage),
    ]
    costs = np.broadcast_to(units.cost_b, capacity.shape) / case.base_price
    return np.hstack([*powers, powers[0] - powers[1], case.by_island(costs * capacity, units)])


def _clusters(features: Floats, count: int) -> list[tuple[int, int]]:
    """The medoid and the size of each cluster. Ward's method needs no random start."""
    if len(features) <= count:
        return [(day, 1) for day in range(len(features))]
    try:
        from tsam.periodAggregation import aggregatePeriods
    except ImportError:
        raise InputError("Representative days need tsam: pip install 'tsam<3'") from None
    _, medoids, cluster = aggregatePeriods(features, count, clusterMethod="hierarchical")
    return list(zip(medoids, np.bincount(cluster).tolist(), strict=True))

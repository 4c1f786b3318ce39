"""The stretches of a horizon that stand for a year, each with its weight."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.cluster import hierarchy
from scipy.spatial import distance

from pp_inertia.core.arguments import whole_number
from pp_inertia.core.arrays import Floats, Ints, over_steps
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError, warn_user
from pp_inertia.model.accounts import running_cost

YEAR_H = 8760.0
_COLUMNS = ["start", "end", "weight", "kind"]


@dataclass(frozen=True, eq=False)
class Days:
    """The calendar of a horizon. Its last day may be a part of one."""

    edges: Ints  # each day's first step, and the number of steps
    stand_in: Ints  # for each day, the day that stands for it
    kinds: dict[int, str]  # why some days stand only for themselves

    @property
    def period(self) -> Ints:
        """The number of each day's period."""
        return np.unique(self.stand_in, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class Periods:
    table: pd.DataFrame  # for each: its first step, the step after its last, its weight, and why it is one
    repeats: float  # how often the horizon fits into a year
    days: Days | None = None  # if the periods are typical days

    @staticmethod
    def of_days(days: Days, repeats: float) -> "Periods":
        rows = [
            (days.edges[day], days.edges[day + 1], count * repeats, days.kinds.get(day, "typical"))
            for day, count in zip(*np.unique(days.stand_in, return_counts=True), strict=True)
        ]
        return Periods(pd.DataFrame(rows, columns=_COLUMNS), repeats, days)

    def with_days(self, added: Mapping[int, str]) -> "Periods":
        """With these days taken out of their clusters, each for its reason."""
        assert self.days is not None
        stand_in, kinds = self.days.stand_in.copy(), {day: f"added: {why}" for day, why in added.items()}
        stand_in[list(added)] = list(added)
        return Periods.of_days(Days(self.days.edges, stand_in, self.days.kinds | kinds), self.repeats)


def choose_periods(case: Case, periods: Any) -> Periods:
    """From the argument of `run_sizing`."""
    repeats = YEAR_H / (case.n_steps * case.step_h)
    if isinstance(periods, numbers.Real):
        return _typical_days(case, whole_number("`periods`", periods, 1))
    if periods is None:
        rows = [(0, case.n_steps, repeats, "horizon")]
    elif isinstance(periods, Iterable) and not isinstance(periods, str) and (given := list(periods)):
        rows = [_given(case, period) for period in given]
    else:
        raise InputError(
            f"`periods` is {periods!r}; expected None, a number of days or a list of (start, end, weight)."
        )
    hours = case.step_h * sum((end - start) * weight for start, end, weight, _ in rows)
    if not 0.8 <= hours / YEAR_H <= 1.25:
        warn_user(
            f"The weights of `periods` make {hours:,g} hours, and their cost is set against the capital cost "
            f"of a year of {YEAR_H:,g}. A weight is how often its period occurs in a year."
        )
    return Periods(pd.DataFrame(rows, columns=_COLUMNS), repeats)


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


def _typical_days(case: Case, count: int) -> Periods:
    """The extreme days and a last part of a day stand for themselves, and `count` days for the others."""
    length = round(24 / case.step_h)
    if not math.isclose(length * case.step_h, 24) or case.n_steps < length:
        raise InputError(
            f"`periods={count}` needs whole days, but there are {case.n_steps} steps of {case.step_h:g} h. "
            "Give longer profiles, or a list of (start, end, weight)."
        )
    edges, n_whole = np.r_[np.arange(0, case.n_steps, length), case.n_steps], case.n_steps // length
    demand, net_load = case.demand_mw.sum(axis=1), net_load_mw(case)
    kinds = dict.fromkeys(range(n_whole, len(edges) - 1), "part of a day")
    kinds[least := int(net_load.argmin()) // length] = "least net load"
    peak = int(demand.argmax()) // length
    kinds[peak] = "least net load and peak demand" if peak == least else "peak demand"
    stand_in = np.arange(len(edges) - 1)
    others = np.setdiff1d(stand_in, list(kinds))
    features = step_features(case)[: n_whole * length]
    features = features.reshape(n_whole, length * features.shape[1])[others]
    costs = np.add.reduceat(_merit_order_cost(case, net_load), edges[:-1])[others]
    stand_in[others] = others[_representatives(features, costs, count)]
    return Periods.of_days(Days(edges, stand_in, kinds), YEAR_H / (case.n_steps * case.step_h))


def net_load_mw(case: Case) -> Floats:
    return case.demand_mw.sum(axis=1) - np.hstack([case.renewables.p_max, case.injections.p_mw]).sum(axis=1)


def step_features(case: Case) -> Floats:
    """What tells one step from another, in MW so that each thing counts by its size in the system."""
    units, plants, storage = case.units, case.renewables, case.storage
    peak = np.abs(case.demand_mw).sum(axis=1).max() or case.base_mw
    capacity = np.where(units.available, units.p_max.clip(None, peak), 0.0)
    supply = case.flat(renewables=plants.p_max, injections=case.injections.p_mw, storage=storage.inflow_mw)
    sizes = case.flat(
        units=np.where(units.available, (units.p_max - units.p_min.clip(None, 0)).clip(None, peak), 0.0),
        renewables=plants.p_max,
        storage=storage.discharge_max,
        loads=-case.loads.p_min,
        terminals=np.tile(case.links.p_max, 2),
    )
    prices = case.providers.cost_b / case.base_price * sizes
    by_place = [case.demand_mw, supply, capacity, prices, net_load_mw(case)[:, None]]
    by_island = [case.requirements.load_mw, case.by_island(supply), case.by_island(capacity, units)]
    rest: list[Floats] = []

    def note(values: NDArray[Any]) -> NDArray[Any]:
        """Whatever else varies counts as one typical source would, for each kind of input."""
        if values.dtype.kind in "fb" and values.shape[-2] > 1:
            flat = np.moveaxis(values, -2, 0).reshape(case.n_steps, -1).astype(float)
            largest = np.abs(flat).max(axis=0, where=np.isfinite(flat), initial=0.0)
            flat = np.nan_to_num(flat / np.where(largest > 0, largest, 1.0), posinf=2.0, neginf=-2.0)
            flat = flat[:, np.ptp(flat, axis=0) > 0]
            rest.append(flat * min(case.base_mw, peak) / 4 / math.sqrt(flat.shape[1] or 1))
        return values

    over_steps(note, case)
    features = np.hstack([*by_place, *by_island, *rest])
    return features[:, np.ptp(features, axis=0) > 0]


def _merit_order_cost(case: Case, net_load: Floats) -> Floats:
    """A rough cost of each step, with the units taken in the order of their cost at full output."""
    units = case.units
    most = np.where(units.available, units.p_max.clip(0, max(net_load.max(), 0.0)), 0.0)
    price = np.divide(running_cost(units, most), most, out=np.zeros(most.shape), where=most > 0)
    order = np.argsort(price, axis=1, kind="stable")
    most, price = (np.take_along_axis(values, order, axis=1) for values in (most, price))
    return np.asarray((price * (net_load[:, None] - most.cumsum(axis=1) + most).clip(0, most)).sum(axis=1))


def _representatives(features: Floats, costs: Floats, count: int) -> Ints:
    """For each day, the day that stands for it. Ward's method makes the clusters, with no random start.

    Of the days near a cluster's centre, the one is taken whose rough cost keeps the year's total right.
    """
    if len(features) <= count:
        return np.arange(len(features))
    features = np.hstack([features, np.zeros((len(features), 1))])  # where nothing varies, there are none
    cluster = hierarchy.cut_tree(hierarchy.ward(distance.pdist(features)), count)[:, 0]
    chosen, error = np.zeros(len(features), dtype=np.int64), 0.0
    for label in np.argsort(-np.bincount(cluster), kind="stable"):
        days = np.flatnonzero(cluster == label)
        spread = np.linalg.norm(features[days] - features[days].mean(axis=0), axis=1)
        central = days[np.argsort(spread, kind="stable")[: math.ceil(len(days) / 2)]]
        errors = error + len(days) * costs[central] - costs[days].sum()
        best = np.abs(errors).argmin()
        chosen[days], error = central[best], errors[best]
    return chosen

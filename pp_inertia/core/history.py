"""Forecast errors from history: which past rows stand for a step, and what margins they ask for."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from pp_inertia.core.arrays import BoolsByStep, ByStep, Floats, Ints, Texts


@dataclass(frozen=True, eq=False)
class History:
    """Past forecasts of some sgens and loads, and their errors, as (rows, elements)."""

    et: Texts
    element: Ints
    node: Ints
    past_mw: Floats  # as forecast
    shortfall_mw: Floats  # what a plant gave less than that, or a load drew more
    forecast_mw: ByStep  # of the case's own steps
    in_service: BoolsByStep

    def scaled(self, share: Floats) -> "History":
        """The history of elements that are built only to these shares."""
        powers = {name: getattr(self, name) * share for name in ("past_mw", "shortfall_mw", "forecast_mw")}
        return dataclasses.replace(self, in_service=self.in_service & (share > 0), **powers)

    def samples(self, islands: Ints, epsilon: float, steps: range) -> Iterator[tuple[int, int, Ints, Floats]]:
        """For each step and island with a history: its elements, and their equally likely shortfalls.

        `islands` is that of each node, by step if it varies.
        """
        count, kinds = rows_for(10, epsilon), np.stack([self.et == "sgen", self.et == "load"])
        totals: dict[bytes, Floats] = {}
        for step in steps:
            island_of = (islands[step] if islands.ndim == 2 else islands)[self.node]
            for island in np.unique(island_of[self.in_service[step]]).tolist():
                here = (island_of == island) & self.in_service[step]
                if (key := here.tobytes()) not in totals:
                    totals = dict(list(totals.items())[-64:]) | {key: (kinds & here) @ self.past_mw.T}
                now = (kinds & here) @ self.forecast_mw[step]
                rows, members = _nearest(totals[key], now, count), np.flatnonzero(here)
                yield step, island, members, self.shortfall_mw[np.ix_(rows, members)]


def rows_for(failures: float, epsilon: float) -> int:
    """The rows among which so many failures are expected."""
    return math.ceil(failures / epsilon - 1e-9)


def _nearest(past_mw: Floats, now_mw: Floats, count: int) -> Ints:
    """The distances of the plants' total and of the loads' add up. Rows as near as the last one count too."""
    distance = np.abs(past_mw - now_mw[:, None]).sum(axis=0)
    if len(distance) <= count:
        return np.arange(len(distance))
    last = np.partition(distance, count - 1)[count - 1]
    return np.flatnonzero(distance <= last + 1e-12 * (last + np.abs(now_mw).sum()))


def margin(samples: Floats, epsilon: float, std: float = 0.0) -> Any:
    """The least value that at most ε of the samples exceed, for each column if there are several.

    With `std`, a normal error of that deviation is added to each sample of one column.
    """
    if std <= 1e-12 * np.abs(samples).max():
        place = len(samples) - 1 - math.floor(epsilon * len(samples) + 1e-9)
        return np.partition(samples, place, axis=0)[place]
    ends = samples.min() - std, samples.max() + 40 * std
    return brentq(lambda value: ndtr((samples - value) / std).mean() - epsilon, *ends, xtol=1e-10 * std)

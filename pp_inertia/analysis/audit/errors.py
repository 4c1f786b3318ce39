"""Forecast errors, normal or from history: each island's margins, and how far they move the flows."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pp_inertia.analysis.audit.tables import AuditedRows
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.converters.inputs.history import stored_errors
from pp_inertia.core.arrays import Floats, Ints


class Errors:
    """Making it fills in the mean, the deviation and the margins of `totals`."""

    def __init__(
        self, totals: Totals, plants: AuditedRows, available: Floats, forecast: list[AuditedRows]
    ) -> None:
        """`forecast` holds the sgens and the loads that follow a forecast, and so may have a history."""
        self.totals, self.plants, self.available = totals, plants, available
        run, options = totals.run, totals.run.options
        known = [_history(rows, plants, available) for rows in forecast]
        normal = ~np.isin(plants.index, known[0][0].index)
        self.mean, self.std = (normal * plants.timed(f"error_{x}", 0.0) * available for x in ("mean", "std"))
        self.firm_mw = (available - self.mean - totals.z * self.std).clip(0)  # there with probability 1 − ε
        rho = options.error_correlation
        variance = (1 - rho) * totals.total(plants, self.std**2) + rho * totals.total(plants, self.std) ** 2
        totals.mean_mw, totals.std_mw = (
            summed if given is None else run.per_step(given) * totals.energised
            for given, summed in (
                (options.error_mean_mw, totals.total(plants, self.mean)),
                (options.error_std_mw, np.sqrt(variance)),
            )
        )
        totals.margin_down_mw = totals.z * totals.std_mw - totals.mean_mw
        totals.margin_up_mw = totals.margin_down_mw + (0 if run.paper else 2) * totals.mean_mw
        self.samples: dict[tuple[int, int], tuple[Ints, Floats]] = {}  # by step and island: nodes, shortfalls
        if any(len(rows.index) for rows, *_ in known):
            for step, island in np.argwhere(totals.energised).tolist():
                self._add_samples(known, step, island)

    def _add_samples(
        self, known: list[tuple[AuditedRows, Floats, Floats, Floats]], step: int, island: int
    ) -> None:
        """The past rows whose totals, of the plants and of the loads, are nearest. Ties count too."""
        totals, epsilon, at = self.totals, self.totals.run.options.epsilon, (step, island)
        distance, nodes, shortfalls, plants = np.zeros(1), [], [], []
        for rows, now, past, shortfall in known:
            if (here := (totals.islands(rows)[step] == island) & rows.in_service[step]).any():
                distance = distance + np.abs(past[:, here].sum(axis=1) - now[step, here].sum())
                nodes.append(totals.grid.nodes(rows)[here])
                shortfalls.append(shortfall[:, here])
                plants.append(pd.Index(self.plants.index).get_indexer(rows.index[here]))
                plants[-1][rows.et != "sgen"] = -1
        if not nodes:
            return
        farthest = np.sort(distance)[: math.ceil(10 / epsilon - 1e-9)][-1]
        samples = np.hstack(shortfalls)[distance <= farthest + 1e-11 * (farthest + totals.found.sizes["MW"])]
        self.samples[at] = np.concatenate(nodes), samples
        total, noise = samples.sum(axis=1) + totals.mean_mw[at], totals.std_mw[at]
        totals.margin_up_mw[at], totals.margin_down_mw[at] = (
            _margin(x, epsilon, noise) for x in (total, -total)
        )
        totals.mean_mw[at], totals.std_mw[at] = total.mean(), np.sqrt(total.var() + noise**2)
        for plant, alone in zip(np.concatenate(plants), samples.T, strict=True):
            if plant >= 0:
                worst = max(_margin(alone, epsilon), alone.mean())
                self.firm_mw[step, plant] = max(self.available[step, plant] - worst, 0.0)

    def largest_flows(self, flows: Floats) -> Floats:
        """What each branch carries, in the worse direction, with the probability 1 − `epsilon_branch`."""
        totals, grid = self.totals, self.totals.grid
        z = -NormalDist().inv_cdf(totals.run.options.epsilon_branch or 0.5)
        alpha, (mean, variance) = np.zeros(grid.island.shape), np.zeros((2, *flows.shape))
        np.add.at(alpha.T, totals.flat("node")[0], totals.flat("alpha").T)
        for topology in grid.topologies:
            for step in topology.steps:
                for island in np.flatnonzero(totals.uncertain[step]).tolist():
                    cover = alpha[step] * (topology.island == island)
                    for places, centre, covariance in self._parts(step, island):
                        moved = topology.shares(
                            cover - places
                        )  # (errors, branches), for each MW of shortfall
                        mean[step] += centre @ moved
                        variance[step] += ((covariance @ moved) * moved).sum(axis=0)
        return np.abs(flows + mean) + z * np.sqrt(variance.clip(0))

    def _parts(self, step: int, island: int) -> list[tuple[Floats, Floats, Floats]]:
        """Independent sets of errors: their shares by node, their means and their covariance."""
        totals, options = self.totals, self.totals.run.options
        node, here = np.arange(totals.grid.island.shape[1]), totals.islands(self.plants)[step] == island
        places, rho = 1.0 * (totals.grid.nodes(self.plants)[here, None] == node), options.error_correlation
        mean = self.mean[step, here] * (options.error_mean_mw is None)
        std = self.std[step, here] * (options.error_std_mw is None)
        parts = [(places, mean, (1 - rho) * np.diag(std**2) + rho * np.outer(std, std))] * bool(here.any())
        if (options.error_mean_mw, options.error_std_mw) != (
            None,
            None,
        ):  # on the plants, or else on the load
            inside, load = totals.grid.island[step] == island, totals.demand_mw[step].copy()
            np.add.at(load, totals.flat("node")[0], totals.flat("bid_max_mw")[step])
            weights = next(
                w for w in (self.available[step, here] @ places, inside * load.clip(0), inside) if w.any()
            )
            given = (
                totals.run.per_step(value)[step] for value in (options.error_mean_mw, options.error_std_mw)
            )
            parts.append((weights[None] / weights.sum(), next(given), next(given)[None] ** 2))
        if (step, island) in self.samples:
            nodes, samples = self.samples[step, island]
            covariance = np.atleast_2d(np.cov(samples, rowvar=False, bias=True))
            parts.append((1.0 * (nodes[:, None] == node), samples.mean(axis=0), covariance))
        return parts


def _history(
    rows: AuditedRows, plants: AuditedRows, available: Floats
) -> tuple[AuditedRows, Floats, Floats, Floats]:
    """The rows that have a history, their forecasts now and then, and their shortfalls."""
    options = rows.run.options
    stated = options.error_mean_mw is not None or options.error_std_mw is not None
    frames = None if stated else stored_errors(rows.run.net, rows.et)
    forecast, actual = frames or (pd.DataFrame(), pd.DataFrame())
    rows = rows.where(np.isin(rows.index, forecast.columns))
    now, plant = rows.in_service * rows.set_point, pd.Index(plants.index).get_indexer(rows.index)
    if rows.et == "sgen":
        now[:, plant >= 0] = available[:, plant[plant >= 0]]
    past, real = (frame[rows.index].to_numpy(dtype=float) for frame in (forecast, actual))
    return rows, now, past, past - real if rows.et == "sgen" else real - past


def _margin(samples: Floats, epsilon: float, noise: float = 0.0) -> float:
    """The least value that at most ε of the samples exceed, with a normal error added to each."""
    if noise <= 1e-12 * np.abs(samples).max():
        return float(np.sort(samples)[::-1][int(epsilon * len(samples) + 1e-9)])
    low, high = samples.min() - 10 * noise, samples.max() + 10 * noise
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if ndtr((samples - middle) / noise).mean() > epsilon else (low, middle)
    return float(high)

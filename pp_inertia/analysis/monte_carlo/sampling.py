"""Play sampled forecast errors against a schedule."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandapower import pandapowerNet

from pp_inertia.analysis.monte_carlo import violations
from pp_inertia.analysis.monte_carlo.forecast_errors import (
    DrawnErrors,
    GivenErrors,
    plant_shortfalls,
    source_islands,
)
from pp_inertia.analysis.monte_carlo.rates import MonteCarlo, with_rates, with_verdicts
from pp_inertia.core.arguments import whole_number
from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.errors import IaucWarning
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.threads import in_turn
from pp_inertia.model.costs import total_cost
from pp_inertia.stored import stored_result

CHUNK = 500_000  # numbers in the largest array of one batch of samples


@in_turn
def monte_carlo(
    net: pandapowerNet,
    samples: int = 10_000,
    seed: int = 0,
    *,
    errors: ArrayLike | Mapping[int, ArrayLike] | None = None,
) -> MonteCarlo:
    """Count how often forecast errors break the limits of the stored schedule, and what they cost.

    The errors are those that the schedule was made for: rows of the history of `set_errors`, and normal
    errors for the plants that have none.

    Parameters
    ----------
    net
        A net on which `run_iauc` has run.
    samples
        How many errors to draw for each step. Not used with `errors`.
    seed
        The same seed gives the same result.
    errors
        Your own shortfalls (forecast less real power) in MW, a row for each sample. An array of shape
        (samples,), (samples, steps) or (samples, steps, islands) holds island totals. A dict from sgen
        index to an array of one of the first two shapes holds single plants.

    Examples
    --------
    >>> played = monte_carlo(net, samples=100_000)
    >>> played.constraints.query("above_epsilon")
    """
    case, schedule = stored_result(net)
    samples, rng = whole_number("samples", samples, 1), np.random.default_rng(whole_number("seed", seed, 0))
    source = DrawnErrors(case, samples, rng) if errors is None else GivenErrors(case, errors)
    samples, tally = source.samples, _Tally(case, schedule, source.samples)
    size = max(CHUNK // max(len(case.providers), len(case.grid.et), len(source_islands(case, 0))), 1)
    for step in range(case.n_steps):
        flows = tally.branches.flows(step)
        for start in range(0, samples, size):
            rows = range(start, min(start + size, samples))
            tally.add(step, rows, source.draw(step, rows), *flows)
    _warn_if_uncovered(case, schedule, tally.largest_mw)

    tables = [tally.limit_table(limit) for limit in tally.limits]
    if case.options.inertia != "none":
        tables.append(_inertia_table(violations.inertia_violations(case, schedule, samples, rng)))
    tables = [table for table in tables if len(table)] or tables[:1]
    constraints = with_rates(pd.concat(tables, ignore_index=True), samples)
    expected = total_cost(case, schedule)
    return MonteCarlo(
        constraints=with_verdicts(
            constraints.astype({"element": "Int64"}), constraints["violations"], samples, case.options.epsilon
        ),
        branches=tally.branch_table(samples),
        cost=pd.Series(expected + tally.beyond_eur, name="cost_eur").rename_axis("sample"),
        expected_cost_eur=expected,
        samples=samples,
        epsilon=case.options.epsilon,
    )


class _Tally:
    """Counts and costs, summed over batches of samples."""

    def __init__(self, case: Case, schedule: Schedule, samples: int) -> None:
        self._case, self._schedule = case, schedule
        self.limits, self.branches = (
            violations.limits_of(case, schedule),
            violations.SampledBranches(case, schedule),
        )
        self.beyond_eur, self.largest_mw = np.zeros(samples), np.zeros(case.requirements.load_mw.shape)
        self._broken = {limit: np.zeros(limit.room.shape, dtype=np.int64) for limit in self.limits}
        shape = case.n_steps, len(self.branches.elements)
        self._overloads, self._by_direction = np.zeros(shape, np.int64), np.zeros((2, *shape), np.int64)
        self._sum_mw, self._most_mw = np.zeros(shape), np.zeros(shape)

    def add(self, step: int, rows: range, by_source: Floats, flows: Floats, per_mw: Floats) -> None:
        case = self._case
        shortfall = by_source @ (source_islands(case, step)[:, None] == np.arange(case.grid.n_islands))
        for limit, counts in self._broken.items():
            if not limit.active[step].any():
                continue
            if limit.on_own_error:
                felt = plant_shortfalls(case, step, by_source)
            else:
                felt = shortfall[:, case.by_step(case.island_of(limit.elements))[step]]
            counts[step] += limit.violations(step, felt)
        over = self.branches.overloads(step, flows, by_source @ per_mw)
        worst = over.max(axis=0)
        self._by_direction[:, step] += np.count_nonzero(over, axis=1)
        self._overloads[step] += np.count_nonzero(worst, axis=0)
        self._sum_mw[step] += worst.sum(axis=0)
        self._most_mw[step] = np.maximum(self._most_mw[step], worst.max(axis=0))
        cost = violations.cost_beyond_expected(case, self._schedule, step, shortfall)
        self.beyond_eur[rows.start : rows.stop] += cost
        self.largest_mw[step] = np.maximum(self.largest_mw[step], np.abs(shortfall).max(axis=0))

    def limit_table(self, limit: violations.ChanceLimit) -> pd.DataFrame:
        step, place = np.nonzero(limit.active)
        return pd.DataFrame(
            {
                "constraint": limit.name,
                "step": step,
                "island": np.broadcast_to(self._case.island_of(limit.elements), limit.active.shape)[
                    step, place
                ],
                "et": limit.elements.et[place],
                "element": limit.elements.element[place],
                "violations": self._broken[limit][step, place],
            }
        )

    def branch_table(self, samples: int) -> pd.DataFrame:
        step, place = np.indices(self._overloads.shape).reshape(2, -1)
        table = self.branches.elements.iloc[place].reset_index(drop=True)
        table.insert(0, "step", step)
        counts, one_way = self._overloads.ravel(), self._by_direction.max(axis=0).ravel()
        table = with_rates(table.assign(violations=counts), samples).assign(
            mean_overload_mw=self._sum_mw.ravel() / np.maximum(counts, 1),
            max_overload_mw=self._most_mw.ravel(),
            one_way_rate=one_way / samples,
        )
        return with_verdicts(table, one_way, samples, self._case.options.epsilon_branch)


def _inertia_table(counts: Ints) -> pd.DataFrame:
    step, island = np.indices(counts.shape).reshape(2, -1)
    where = {"step": step, "island": island, "et": "", "element": np.nan}
    return pd.DataFrame({"constraint": "inertia", **where, "violations": counts.ravel()})


def _warn_if_uncovered(case: Case, schedule: Schedule, largest_mw: Floats) -> None:
    covered = case.by_island(schedule.sold["reserve"])
    steps = np.flatnonzero(((covered < 1 - 1e-4) & (largest_mw > 0)).any(axis=1))
    if len(steps):
        warnings.warn(
            f"In {len(steps)} of {case.n_steps} steps, from step {steps[0]}, the participation factors "
            "sum to less than 1: the schedule expected no error there, or is short of reserve. The rest of "
            "the error falls on the load, where it breaks no unit's limit and costs nothing.",
            IaucWarning,
            stacklevel=4,
        )

"""Violation rates with their confidence intervals, and the result that holds them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import beta, binom

from pp_inertia.core.threads import in_turn

CONFIDENCE = 0.95
FALSE_ALARM = 0.01  # the chance that any row of a sound schedule is marked as above ε


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """How a schedule fares under sampled forecast errors. `low` and `high` bound a rate at 95%."""

    # constraint, step, island, et, element, violations, rate, low, high, epsilon, above_epsilon
    constraints: pd.DataFrame = field(repr=False)
    # step, et, element, violations, rate, low, high, mean_overload_mw, max_overload_mw, one_way_rate,
    # epsilon, above_epsilon
    branches: pd.DataFrame = field(repr=False)
    cost: pd.Series = field(repr=False)  # the realised cost of the whole horizon in each sample
    expected_cost_eur: float
    samples: int
    epsilon: float

    @in_turn
    def __str__(self) -> str:
        table, above = self.constraints, int(self.constraints["above_epsilon"].sum())
        worst = table.loc[table.groupby("constraint", sort=False)["rate"].idxmax()]
        lines = [
            f"{self.samples:,} samples: {above or 'none'} of {len(table):,} chance constraints broken "
            f"significantly more often than epsilon = {100 * self.epsilon:g}%",
            f"  {'':<18} {'worst':>7}  {'95% interval':<18}  where",
            *(_line(row["constraint"], row) for _, row in worst.iterrows()),
        ]
        if len(self.branches):
            lines += _branch_lines(self.branches)
        low, high = self.cost.quantile([0.05, 0.95])
        lines.append(
            f"Realised cost: mean {self.cost.mean():,.0f} (expected {self.expected_cost_eur:,.0f}), "
            f"90% of samples from {low:,.0f} to {high:,.0f}"
        )
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _branch_lines(table: pd.DataFrame) -> Iterator[str]:
    flagged = table[table["above_epsilon"]]
    yield _line("branch overload", table.loc[(flagged if len(flagged) else table)["rate"].idxmax()])
    if (largest := table.loc[table["max_overload_mw"].idxmax()])["violations"]:
        where = f"{largest['et']} {largest['element']}, step {largest['step']}"
        yield f"Largest overload: {largest['max_overload_mw']:,.4g} MW on {where}"
    if table["epsilon"].notna().any():
        yield (
            f"{len(flagged) or 'None'} of {len(table):,} branch limits broken one way significantly more "
            f"often than epsilon_branch = {100 * table['epsilon'].iloc[0]:g}%"
        )


def _line(name: str, row: pd.Series) -> str:
    who = f"{row['et']} {row['element']}" if row["et"] else f"island {row['island']}"
    where = f"{who}, step {row['step']}" if row["violations"] else ""
    interval = f"{row['low']:.2%} to {row['high']:.2%}"
    flag = "  ABOVE EPSILON" if row.get("above_epsilon") else ""
    return f"  {name:<18} {row['rate']:>7.2%}  {interval:<18}  {where}{flag}".rstrip()


def with_rates(table: pd.DataFrame, samples: int) -> pd.DataFrame:
    """Add the rate of `violations` and its Clopper-Pearson interval."""
    counts, row = np.unique(table["violations"].to_numpy(), return_inverse=True)
    tail = (1 - CONFIDENCE) / 2
    low = np.where(counts > 0, beta.ppf(tail, np.maximum(counts, 1), samples - counts + 1), 0.0)
    high = np.where(counts < samples, beta.isf(tail, counts + 1, np.maximum(samples - counts, 1)), 1.0)
    return table.assign(rate=counts[row] / samples, low=low[row], high=high[row])


def with_verdicts(table: pd.DataFrame, counts: Any, samples: int, epsilon: float | None) -> pd.DataFrame:
    """Mark the rows that chance cannot explain, allowing for how many rows there are (Bonferroni)."""
    if epsilon is None:
        return table.assign(epsilon=np.nan, above_epsilon=False)
    most = binom.isf(FALSE_ALARM / max(len(table), 1), samples, epsilon)
    return table.assign(epsilon=epsilon, above_epsilon=counts > most)

"""Cost curves of other formats, as pandapower's polynomials and segments."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pp_inertia.converters.formats.records import Records
from pp_inertia.core.arrays import Floats

ROUNDING = 1e-5  # of a unit's size: published files round their numbers this much
SAME = 1e-11  # of a number's size: the error of our own arithmetic


class Cost(NamedTuple):
    """``a·p² + b·p + c``; or, with `segments`, pandapower's piecewise curve raised by `c`."""

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    segments: tuple[tuple[float, float, float], ...] = ()

    def mirrored(self) -> "Cost":
        """The same cost as a function of −p."""
        segments = tuple((-upper, -lower, -slope) for lower, upper, slope in reversed(self.segments))
        rises = sum(after[0] * (after[2] - before[2]) for before, after in pairwise(self.segments))
        return Cost(self.a, -self.b, self.c - rises, segments)


def as_pandapowers(et: str, cost: Cost) -> Cost:
    """A cost on an element's own ``p_mw``, in the terms that pandapower reads as that cost.

    Where power is drawn it subtracts `c`, and takes falling slopes for a curve on −p. A piecewise cost has no
    offset there, so it is written from the end at which it needs none.
    """
    if et not in ("load", "storage", "dcline"):
        return cost
    if not cost.segments:
        return cost._replace(c=-cost.c)
    other = cost.mirrored()
    if abs(other.c) >= ROUNDING * abs(cost.c):
        return cost
    return Cost(segments=tuple((lower, upper, -slope) for lower, upper, slope in other.segments))


def piecewise(mw: Floats, cost: Floats) -> Cost:
    """The curve through these points, of which some may be repeats."""
    width, rise = np.diff(mw), np.diff(cost)
    wide = np.abs(width) > SAME * np.abs(mw).max()
    if (width[wide] < 0).any() or (np.abs(rise[~wide]) > ROUNDING * np.abs(cost).max()).any():
        raise ValueError("points in rising order of power, with one cost at each")
    if not wide.any():
        return Cost(c=float(cost[0]))
    edges, slopes = np.append(mw[0], mw[1:][wide]).tolist(), (rise[wide] / width[wide]).tolist()
    segments = tuple(zip(edges[:-1], edges[1:], slopes, strict=True))
    return Cost(c=float(cost[0] - slopes[0] * mw[0]), segments=segments)


def read_costs(rows: Records, mw_per_unit: float = 1.0) -> np.ndarray:
    """The `model` and `cost` fields of MATPOWER and PowerModels; None for a row that has no cost."""
    model, costs = rows.number("model", 2.0), np.full(len(rows), None)
    rows.refuse((model != 1) & (model != 2), "model", "1 (piecewise linear) or 2 (polynomial)")
    for row in np.flatnonzero(rows.given("cost")):
        try:
            costs[row] = _cost(model[row], rows.cells["cost"].iloc[row], mw_per_unit)
        except ValueError as fault:
            rows.refuse(np.arange(len(rows)) == row, "cost", str(fault))
    return costs


def _cost(model: float, cell: Any, mw_per_unit: float) -> Cost:
    terms = finite_list(cell)
    if terms is None:
        raise ValueError("a list of numbers")
    if model == 1 and len(terms):
        if len(terms) % 2:
            raise ValueError("pairs of power and cost")
        return piecewise(terms[::2] * mw_per_unit, terms[1::2])
    if terms[:-3].any():
        raise ValueError("a polynomial of degree 2 at most; give a higher one as points")
    a, b, c = np.append(np.zeros(3), terms)[-3:].tolist()
    return Cost(a / mw_per_unit**2, b / mw_per_unit, c)


def finite_list(cell: Any) -> Floats | None:
    try:
        values = np.array(cell, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
    return values if values.ndim == 1 and np.isfinite(values).all() else None


def later_starts(hours: Iterable[float], costs: Iterable[float]) -> str | None:
    """`startup_cost_after` for categories from hot to cold, each with the hours at which it begins."""
    (_, first), *later = zip(hours, costs, strict=True)
    tiers = {float(after): float(cost) for after, cost in later if after > 0 and cost != first}
    return "; ".join(f"{after:.15g}h={cost:.15g}" for after, cost in tiers.items()) or None


def start_columns(rows: Records, starts: Sequence[tuple[Floats, Floats]]) -> dict[str, list[Any]]:
    """Our two columns, from each unit's hours and costs. No start costs less than a hotter one, or than 0."""
    rising = [np.maximum.accumulate(costs.clip(0)) for _, costs in starts]
    raised = [(costs != given).any() for costs, (_, given) in zip(rising, starts, strict=True)]
    rows.note(np.array(raised), "start-up costs that are negative, or fall with time offline, are raised")
    return {
        "startup_cost_eur": [costs[0] for costs in rising],
        "startup_cost_after": [later_starts(hours, c) for (hours, _), c in zip(starts, rising, strict=True)],
    }

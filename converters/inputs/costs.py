"""pandapower's polynomial and piecewise-linear costs as one convex curve per element."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_inertia.converters.inputs.columns import as_texts, numbers_in
from pp_inertia.converters.inputs.rows import Reading, Rows
from pp_inertia.core.arrays import Bools
from pp_inertia.core.columns import ELEMENT_TABLES
from pp_inertia.core.problems import listing
from pp_inertia.core.resources import Pairs

POLY_COLUMNS = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")
_SLOPE_NOISE = 1e-6  # a fall in slope below this share of the slope is rounding
_MONEY_NOISE = 1e-5  # so is one that changes the cost by less than this share of the curve's whole cost


@dataclass(frozen=True)
class Curve:
    """``a·q² + b·q + c + Σ rise·max(0, q − at)``."""

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    kinks: Pairs = ()


class Costs:
    """The cost rows of a net. A row is checked when the element it belongs to is read."""

    def __init__(self, reading: Reading) -> None:
        self._reading, net = reading, reading.net
        self._poly = np.column_stack([numbers_in(net.poly_cost, column) for column in POLY_COLUMNS])
        self._rows: dict[tuple[str, float], list[tuple[str, int]]] = {}
        for name in ("poly_cost", "pwl_cost"):
            table = net[name]
            reactive = as_texts(table["power_type"]) == "q" if "power_type" in table else np.zeros(len(table))
            for row, key in enumerate(zip(as_texts(table["et"]), numbers_in(table, "element"), strict=True)):
                if not reactive[row]:
                    self._rows.setdefault(key, []).append((name, row))
        self.any_given = bool(self._rows)
        types = {et for et, _ in self._rows}
        known = {et: set(net[et].index) if et in ELEMENT_TABLES else set() for et in types}
        if orphans := [f"{et} {element:g}" for et, element in self._rows if element not in known[et]]:
            reading.notes.append(f"costs of elements that do not exist are ignored: {listing(orphans)}")

    def given(self, rows: Rows) -> Bools:
        return np.array([(rows.et, element) in self._rows for element in rows.index.tolist()], dtype=bool)

    def curves(self, rows: Rows) -> list[Curve]:
        """A curve of zero where there is no cost, or a faulty one."""
        return [self._curve(rows.et, element) for element in rows.index.tolist()]

    def _curve(self, et: str, element: int) -> Curve:
        found, net, problems = self._rows.get((et, element)), self._reading.net, self._reading.problems
        if not found:
            return Curve()
        name, row = found[-1]
        index = net[name].index[row]
        if len(found) > 1:
            problems.add(
                name, index, "element", element, f"only one cost for {et} {element}, not {len(found)}"
            )
        elif name == "pwl_cost":
            points = net[name]["points"].iloc[row]
            try:
                return _piecewise(segments(points))
            except ValueError as fault:
                problems.add(name, index, "points", points, f"{fault} for {et} {element}")
        elif not (finite := np.isfinite(self._poly[row])).all():
            for column in np.array(POLY_COLUMNS)[~finite].tolist():
                problems.add(name, index, column, net[name][column].iloc[row], f"a number for {et} {element}")
        elif self._poly[row, 0] < 0:
            expected = f"a number ≥ 0 for {et} {element} (a concave cost cannot be modelled)"
            problems.add(name, index, POLY_COLUMNS[0], self._poly[row, 0], expected)
        else:
            a, b, c = self._poly[row].tolist()
            return Curve(a, b, c)
        return Curve()


def segments(points: Any) -> np.ndarray:
    """Rows of (from MW, to MW, slope). Excel hands the list back as the text that Python printed."""
    try:
        if isinstance(points, str):
            bare = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", points)
            points = json.loads(bare.replace("(", "[").replace(")", "]").replace("inf", "Infinity"))
        table = np.array(points, dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 3 or np.isnan(table).any() or np.isinf(table[:, 2]).any():
        raise ValueError("a list of [from MW, to MW, cost per MWh]")
    return table


def _piecewise(table: np.ndarray) -> Curve:
    """As in pandapower, the first segment's line runs through the origin."""
    if (table[:, 1] < table[:, 0]).any() or not np.allclose(table[1:, 0], table[:-1, 1], rtol=1e-9):
        raise ValueError("ascending segments, each from where the one before ends,")
    wide = table[:, 1] > table[:, 0]
    lower, upper, slope = np.clip(table[wide] if wide.any() else table[:1], -1e15, 1e15).T
    convex = np.maximum.accumulate(slope)
    whole = abs(lower[0] * slope[0]) + np.abs(slope) @ (upper - lower)
    fall = convex - slope
    if (fall > _SLOPE_NOISE * np.abs(convex)).any() and fall @ (upper - lower) > _MONEY_NOISE * whole:
        raise ValueError("slopes that never fall (a concave cost cannot be modelled)")
    kinks = zip(lower[1:].tolist(), np.diff(convex).tolist(), strict=True)
    return Curve(b=float(slope[0]), kinks=tuple((at, rise) for at, rise in kinks if rise > 0))


def startup_tiers(rows: Rows, first_eur: np.ndarray) -> tuple[Pairs, ...]:
    """Read ``startup_cost_after``, such as "10h=900; 24h=1500"."""
    tiers: list[Pairs] = []
    for element, text, first in zip(
        rows.index, rows.text("startup_cost_after").tolist(), first_eur, strict=True
    ):
        try:
            tiers.append(_tiers(text, first) if text else ())
        except ValueError as fault:
            rows.reading.problems.add(rows.et, element, "startup_cost_after", text, str(fault))
            tiers.append(())
    return tuple(tiers)


def _tiers(text: str, first_eur: float) -> Pairs:
    try:
        pairs = [part.lower().split("=") for part in text.split(";") if part.strip()]
        tiers = sorted((float(hours.strip().removesuffix("h")), float(cost)) for hours, cost in pairs)
    except ValueError:
        tiers = []
    if not tiers or not np.isfinite(tiers).all():
        raise ValueError("text such as '10h=900; 24h=1500'")
    hours, costs = np.array(tiers).T
    if hours[0] <= 0 or (np.diff(hours) == 0).any():
        raise ValueError("hours above 0, each named once")
    if (np.diff(costs, prepend=first_eur) < 0).any():
        raise ValueError(f"costs that never fall with time offline, from startup_cost_eur ({first_eur:g}) on")
    return tuple(tiers)

"""pandapower's polynomial and piecewise-linear costs, read as ``rundcopp`` reads them."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_inertia.converters.inputs.columns import as_texts, numbers_in
from pp_inertia.converters.inputs.rows import Reading, TableRows, ever
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.columns import ELEMENT_TABLES, POLY_COLUMNS, columns_of
from pp_inertia.core.option_checks import LARGEST
from pp_inertia.core.problems import listing
from pp_inertia.core.resources import Pairs

_SLOPE_NOISE = 1e-6  # a fall in slope below this share of the slope is rounding
_MONEY_NOISE = 1e-5  # so is one that changes the cost by less than this share of the curve's whole cost
# These count power that they draw as positive. rundcopp negates each term of their cost, and takes it at −p.
_DRAWING = ("load", "storage", "dcline")


@dataclass(frozen=True)
class Curve:
    """``a·q² + b·q + c + Σ rise·max(0, q − at)``."""

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    kinks: Pairs = ()

    @property
    def convex(self) -> bool:
        return all(rise > 0 for _, rise in self.kinks)

    def mirrored(self) -> "Curve":
        """The same cost as a function of −q."""
        b = -self.b - sum(rise for _, rise in self.kinks)
        c = self.c - sum(rise * at for at, rise in self.kinks)
        return Curve(self.a, b, c, tuple((-at, rise) for at, rise in reversed(self.kinks)))

    def within(self, lowest: float, highest: float) -> "Curve":
        """The same cost over that range, without the kinks that lie outside it."""
        below = [(at, rise) for at, rise in self.kinks if at <= lowest]
        b, c = self.b + sum(rise for _, rise in below), self.c - sum(rise * at for at, rise in below)
        return Curve(self.a, b, c, tuple((at, rise) for at, rise in self.kinks if lowest < at < highest))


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


def piecewise(points: Any, sign: float = 1.0) -> Curve:
    """As in pandapower, the first segment's line runs through the origin. `sign` multiplies the slopes."""
    table = segments(points)
    joined = np.allclose(table[1:, 0], table[:-1, 1], rtol=1e-9, atol=0)
    if (table[:, 1] < table[:, 0]).any() or not joined:
        raise ValueError("ascending segments, each from where the one before ends,")
    wide = table[:, 1] > table[:, 0]
    table = table[wide] if wide.any() else table[:1]
    (lower, upper), slope = np.clip(table[:, :2], -1e15, 1e15).T, sign * table[:, 2]
    levelled = np.maximum.accumulate(slope)
    whole, fall = abs(lower[0] * slope[0]) + np.abs(slope) @ (upper - lower), levelled - slope
    if (fall <= _SLOPE_NOISE * np.abs(levelled)).all() or fall @ (upper - lower) <= _MONEY_NOISE * whole:
        slope = levelled
    kinks = zip(lower[1:].tolist(), np.diff(slope).tolist(), strict=True)
    return Curve(b=float(slope[0]), kinks=tuple((at, rise) for at, rise in kinks if rise))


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

    def given(self, rows: TableRows) -> Bools:
        return np.array([(rows.et, element) in self._rows for element in rows.index.tolist()], dtype=bool)

    def curves(self, rows: TableRows) -> list[Curve]:
        """On the element's own ``p_mw``, without profiles. Zero where there is no cost, or a faulty one."""
        return [self._curve(rows, element) for element in rows.index.tolist()]

    def fields(self, rows: TableRows, p_min: Floats, p_max: Floats, *, units: bool = False) -> dict[str, Any]:
        """The cost fields of a `Resource`, whose power lies between these limits."""
        curves = self.curves(rows)
        mirror = rows.et in ("load", "storage")
        curves = [curve.mirrored() for curve in curves] if mirror else curves
        lowest, highest = p_min.min(axis=0), p_max.max(axis=0)
        curves = [c if c.convex else c.within(lowest[k], highest[k]) for k, c in enumerate(curves)]
        falling = np.array([not curve.convex for curve in curves], dtype=bool)
        allowed = units & np.isfinite(lowest) & np.isfinite(highest)
        rows.note(falling & allowed, "a marginal cost that falls is followed exactly, unlike in rundcopp")
        for element in rows.index[falling & ~allowed].tolist():
            why = "only a unit with finite limits may have a concave cost"
            self._refuse(rows.et, element, "points", f"slopes that never fall ({why})")
        terms = np.array([(curve.a, curve.b, curve.c) for curve in curves], dtype=float).reshape(-1, 3).T
        a, b, c = (self._by_step(rows, *pair) for pair in zip(POLY_COLUMNS, terms, strict=True))
        if not units and c.any() and not rows.in_service().all():
            c = c * rows.in_service()
        return {"cost_a": a, "cost_b": b, "cost_c": c, "kinks": tuple(curve.kinks for curve in curves)}

    def _by_step(self, rows: TableRows, column: str, values: Floats) -> Floats:
        """`values` with the column's profiles laid over them, if any of the rows has one."""
        frame, labels = self._reading.profiles.get(("poly_cost", column)), self._reading.net.poly_cost.index
        if frame is None:
            return values
        found = [self._rows.get((rows.et, element), [("", 0)])[-1] for element in rows.index.tolist()]
        place = frame.columns.get_indexer(
            [labels[row] if name == "poly_cost" else None for name, row in found]
        )
        if (place < 0).all():
            return values
        series = frame.to_numpy()[:, place]
        if column == "cp2_eur_per_mw2" and rows.et in _DRAWING:
            series = np.abs(series)
        elif column == "cp2_eur_per_mw2":
            for element in rows.index[ever(series < 0) & (place >= 0)].tolist():
                self._refuse(rows.et, element, column, "a profile ≥ 0 (a concave cost cannot be modelled)")
        elif rows.et in (_DRAWING if column == "cp0_eur" else ("load", "storage")):
            series = -series
        return np.where(place >= 0, series, values)

    def _refuse(self, et: str, element: int, column: str, expected: str) -> None:
        name, row = self._rows[et, element][-1]
        table = self._reading.net[name]
        value = table[column].iloc[row] if column in table else None
        self._reading.problems.add(name, table.index[row], column, value, f"{expected} for {et} {element}")

    def _curve(self, rows: TableRows, element: int) -> Curve:
        found = self._rows.get((rows.et, element))
        if not found:
            return Curve()
        if len(found) > 1:
            self._refuse(rows.et, element, "element", "only one cost")
            return Curve()
        name, row = found[0]
        if name == "poly_cost":
            return self._polynomial(rows, element, row)
        try:
            return _piecewise(rows, element, self._reading.net.pwl_cost["points"].iloc[row])
        except ValueError as fault:
            self._refuse(rows.et, element, "points", str(fault))
            return Curve()

    def _polynomial(self, rows: TableRows, element: int, row: int) -> Curve:
        terms, label = self._poly[row].tolist(), self._reading.net.poly_cost.index[row]
        for place, column in enumerate(POLY_COLUMNS):
            if label in self._reading.profiles.get(("poly_cost", column), ()):
                terms[place] = 0.0
            elif not abs(terms[place]) <= LARGEST:
                self._refuse(rows.et, element, column, columns_of("poly_cost")[column].expected(terms[place]))
                terms[place] = 0.0
        a, b, c = terms
        if c and len(self._reading.net.pwl_cost):
            self._reading.notes.append("cp0_eur counts, though rundcopp drops it in a net with any pwl_cost")
        if rows.et in _DRAWING:
            own = rows.index == element
            rows.note(own & (a > 0), "cp2_eur_per_mw2 adds to its cost; rundcopp would subtract it")
            rows.note(own & (c != 0), "cp0_eur is subtracted from the cost, as in rundcopp")
            return Curve(abs(a), b, -c)
        if a < 0:
            self._refuse(
                rows.et, element, POLY_COLUMNS[0], "a number ≥ 0 (a concave cost cannot be modelled)"
            )
        return Curve(max(a, 0.0), b, c)


def _piecewise(rows: TableRows, element: int, points: Any) -> Curve:
    """Where power is drawn, rundcopp's reading holds if it is convex. Else rundcopp has no sound answer."""
    if rows.et not in _DRAWING:
        return piecewise(points)
    theirs, own = piecewise(points, sign=-1), rows.index == element
    if theirs.convex:
        rows.note(own & bool(theirs.kinks), "as in rundcopp, the breakpoints of its cost are on −p_mw")
        return theirs.mirrored()
    rows.note(own, "the breakpoints of its cost are on p_mw; rundcopp would take them on −p_mw")
    return piecewise(points)

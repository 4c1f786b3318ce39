"""One cost curve, and how pandapower's piecewise-linear points become one."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_inertia.core.resources import Pairs

_SLOPE_NOISE = 1e-6  # a fall in slope below this share of the slope is rounding
_MONEY_NOISE = 1e-5  # so is one that changes the cost by less than this share of the curve's whole cost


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

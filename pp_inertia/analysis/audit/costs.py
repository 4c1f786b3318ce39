"""Cost curves, straight from `poly_cost` and `pwl_cost`."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.tables import Rows
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.columns import UNLIMITED


def _entries(rows: Rows, name: str) -> pd.DataFrame:
    table = rows.run.net[name]
    table = table[(table["et"] == rows.et) & table["element"].isin(rows.index)]
    return (table[table["power_type"] != "q"] if "power_type" in table else table).set_index("element")


def has_cost(rows: Rows) -> Bools:
    return np.isin(rows.index, [*_entries(rows, "poly_cost").index, *_entries(rows, "pwl_cost").index])


def hourly_cost(rows: Rows, mean_mw: Floats, std_mw: Floats) -> tuple[Floats, Floats]:
    """The expected cost of an hour online, and by how much levelling a curve may have moved it."""
    poly = Rows(rows.run, "poly_cost", _entries(rows, "poly_cost").reindex(rows.index))
    c, b, a = (poly.number(name, 0.0) for name in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"))
    cost, leeway = a * (mean_mw**2 + std_mw**2) + b * mean_mw + c, np.zeros(len(rows.index))
    for element, points in _entries(rows, "pwl_cost")["points"].items():
        place = rows.table.index.get_loc(element)
        segments = _segments(points)
        cost[:, place] += segments[0][2] * mean_mw[:, place]
        for (_, _, before), (start, _, slope) in pairwise(segments):
            cost[:, place] += (slope - before) * np.maximum(mean_mw[:, place] - start, 0.0)
            leeway[place] += max(before - slope, 0.0) * min(segments[-1][1] - segments[0][0], UNLIMITED)
    return cost, leeway


def _segments(points: Any) -> Floats:
    """Rows of (from MW, to MW, slope), without empty ones. A net from Excel holds them as text."""
    if isinstance(points, str):
        points = re.findall(r"(?<![\w.])-?(?:inf|\d[\d.]*(?:e[-+]?\d+)?)", points.lower())
    table = np.array(points, dtype=float).reshape(-1, 3)
    wide = table[:, 1] > table[:, 0]
    return table[wide] if wide.any() else table[:1]


def startup_cost(rows: Rows, hours_off: Floats) -> Floats:
    """What a start would cost after these (steps, units) times offline."""
    cost = np.zeros_like(hours_off) + rows.number("startup_cost_eur", 0.0)
    for place, text in enumerate(rows.texts("startup_cost_after")):
        stages = [stage.lower().replace("h", "").split("=") for stage in text.split(";") if stage.strip()]
        for hours, price in sorted((float(hours), float(price)) for hours, price in stages):
            cost[hours_off[:, place] >= hours - 1e-9, place] = price
    return cost

"""The operator's limits with their prices, and the emissions."""

import numpy as np
import pandas as pd

from pp_inertia.plotting.subjects import Run
from pp_inertia.reporting.parts import Table, amount, number
from pp_inertia.reporting.payments import short_name


def limit_tables(run: Run) -> list[Table]:
    if not run.case.limits:
        return []
    prices = run.table("limit_price").groupby(["name", "scheme"])["price_eur"].mean()
    rows = [
        [str(name), _bounds(own), _reached(own), *(_price(prices[name, scheme]) for scheme in run.schemes)]
        for name, own in run.table("limit").groupby("name", sort=False)
    ]
    header = ["Limit", "Bounds", "Reached", *(f"{short_name(scheme)} price" for scheme in run.schemes)]
    note = (
        f"A price is what one more unit of room would save, in {run.currency}; by step, the mean for an hour."
    )
    return [Table("Limits", header, rows, range(3, len(header)), note * bool(run.schemes))]


def _price(value: float) -> str:
    return number(value, 4 if 0 < value < 1 else 2)


def _bounds(rows: pd.DataFrame) -> str:
    words = []
    for side, sign in (("low", "≥"), ("high", "≤")):
        if len(given := rows[side].dropna()):
            words.append(f"{sign} {' to '.join(dict.fromkeys(map(amount, (given.min(), given.max()))))}")
    return ", ".join(words) + " in all" * bool(rows["step"].iloc[0] < 0)


def _reached(rows: pd.DataFrame) -> str:
    near = 1e-5 * rows[["value", "low", "high"]].abs().max(axis=None)
    reached = (rows["value"] <= rows["low"] + near) | (rows["value"] >= rows["high"] - near)
    if rows["step"].iloc[0] < 0:
        return "Yes" if reached.all() else f"No: {amount(rows['value'].iloc[0])}"
    return f"In {reached.sum()} of {len(rows)} steps"


def emission_tables(run: Run) -> list[Table]:
    units, tonnes = run.case.units, run.case.units.co2_t_per_mwh
    if not tonnes.any():
        return []
    found = pd.concat([run.table(et).assign(et=et) for et in np.unique(units.et)])
    found = found.groupby(["et", "element"], as_index=False)[["p_mw", "co2_t"]].sum().query("co2_t != 0")
    kinds = [text or "other units" for text in run.texts(found, "type")]
    sums = (
        found.groupby(np.array(kinds, dtype=object))[["p_mw", "co2_t"]]
        .sum()
        .sort_values("co2_t", ascending=False)
    )
    named = [*sums.iterrows(), ("All", sums.sum())]
    rows = [[str(kind), amount(run.case.step_h * own["p_mw"]), amount(own["co2_t"])] for kind, own in named]
    return [Table("Emissions", ("Type of unit", "Output, MWh", "CO₂, t"), rows, (1, 2))]

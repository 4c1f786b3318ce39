"""A sizing in sentences, for its summary and for the report. `money` words an amount."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from pp_inertia.studies.entries import Tables
from pp_inertia.studies.sizing.tables import PERIOD, REVENUE, RUN, SIZING, YEAR

Money = Callable[[float], str]
plain: Money = "{:,.0f}".format
_ENDED = {
    "optimal": "",
    "time_limit": " The time limit ended the search.",
    "feasible": " No closer bound was found.",
}


def built(chosen: pd.DataFrame) -> str:
    return (
        f"Build {(chosen['built'] > 0).sum() or 'none'} of {len(chosen)} candidate{'s' * (len(chosen) > 1)}"
    )


def added(periods: pd.DataFrame) -> list[str]:
    """The days that the screen made periods of."""
    rows = periods[periods["kind"].str.startswith("added: ")]
    days = [
        (str(row["time"])[:10] if "time" in row else f"the day from step {row.start}") + f" ({row.kind[7:]})"
        for _, row in rows.iterrows()
    ]
    return [f"Added because an earlier choice failed there: {', '.join(days)}."] * bool(days)


def cost(run: Mapping[str, Any], money: Money) -> list[str]:
    total, capital, operating = (money(run[f"{part}_eur"]) for part in ("cost", "capital", "operating"))
    proof = "No lower bound is proven."
    if not math.isnan(run["bound_eur"]):
        bound, gap = money(run["bound_eur"]), run["gap"]
        proof = f"On these periods no choice costs less than {bound}, a gap of {gap:.2%}."
    return [
        f"A year costs {total}: {capital} for capital and {operating} for operation.",
        proof + _ENDED.get(run["status"], ""),
    ]


def saving(run: Mapping[str, Any], money: Money) -> str:
    if not run["unbuilt_feasible"]:
        return "With nothing built, no schedule meets the requirements."
    if math.isnan(run["unbuilt_eur"]):
        return "With nothing built, no schedule was found in the time that was left."
    saved, least = (run[name] - run["cost_eur"] for name in ("unbuilt_eur", "unbuilt_bound_eur"))
    text = f"With nothing built a year costs {money(run['unbuilt_eur'])}, so the saving is {money(saved)}"
    return (
        text + f", of which {money(max(least, 0))} is proven" * bool(saved > 0 and least < 0.99 * saved) + "."
    )


def year(row: Mapping[str, Any], money: Money) -> list[str]:
    error = row["estimate_error"]
    off = f"{abs(error):.2%} too {'high' if error > 0 else 'low'}" if abs(error) >= 5e-5 else "right"
    short = f" The inertia requirement is not met in {row['hours_short_of_inertia']:,g} of them."
    return [
        f"Run over all {row['hours']:,g} hours, a year costs {money(row['cost_eur'])}, "
        f"so the estimate was {off}.",
        f"Hours that are not secure: {row['hours_not_secure']:,g}."
        + short * bool(row["hours_short_of_inertia"]),
    ]


def summary(found: Tables, names: Sequence[str]) -> str:
    chosen, run, revenue, periods = found[SIZING], found[RUN].iloc[0], found[REVENUE], found[PERIOD]
    shown = {
        "candidate": [
            f"{et} {i} {name}".strip() for et, i, name in zip(chosen.et, chosen.element, names, strict=True)
        ],
        "built": [
            f"{power:.0%}" if power == energy else f"{power:.0%} of MW, {energy:.0%} of MWh"
            for power, energy in zip(chosen["built"], chosen["built_energy"], strict=True)
        ],
        "capital": chosen["capital_eur"].map(plain),
    }
    for scheme, rows in revenue.groupby("scheme", sort=False):
        profit = chosen.merge(rows, "left", on=["et", "element"])["profit_eur"]
        shown[f"profit, {scheme}"] = ["-" if math.isnan(value) else plain(round(value)) for value in profit]
    insecure = int((~periods["secure"].astype(bool)).sum())
    lines = [
        f"{built(chosen)}. Periods: {len(periods)}"
        + f", of which {insecure} not secure" * bool(insecure)
        + ".",
        *added(periods),
        *cost(run, plain),
        saving(run, plain),
        *(line for _, row in found[YEAR].iterrows() for line in year(row, plain)),
    ]
    return "\n".join(lines) + "\n\n" + pd.DataFrame(shown).to_string(index=False)

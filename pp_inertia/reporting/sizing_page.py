"""The parts of the report on a sizing: what was built, what it saves, and whether it pays its way."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import as_texts
from pp_inertia.converters.inputs.record import OPTIONS, stale_inputs
from pp_inertia.converters.inputs.stored import stored_table
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.plotting import style
from pp_inertia.plotting.style import as_written, drawable
from pp_inertia.reporting.parts import (
    Answer,
    Chart,
    Page,
    PageTable,
    Part,
    amount,
    chart,
    count,
    money,
    number,
    title_of,
)
from pp_inertia.reporting.payments import long_name
from pp_inertia.studies.entries import Tables
from pp_inertia.studies.sizing import words
from pp_inertia.studies.sizing.tables import (
    PERIOD,
    REVENUE,
    RUN,
    SIZING,
    YEAR,
    has_sizing,
    stale_sizing,
    stored_sizing,
)

_INCOME = {"energy": style.CYAN, "reserve": style.SAND, "inertia": style.TEAL}
_MOST_BARS = 20
_MODEL = (
    "Each period is a full commitment, and its cost counts as often in a year as its weight says.",
    "A period or an hour is secure if every check that was asked for holds in it.",
    "The gap is proven for these periods. Only a run of the whole year tells how well they stand for it.",
    "Revenue is at the prices of the system as built. A candidate lowers the prices that it is paid, so one"
    " that saves more than it costs may still not earn its capital.",
)


def is_only_sized(net: Any) -> bool:
    """Whether it is a net with a sizing and no result that still holds."""
    if not isinstance(net, pandapowerNet) or not has_sizing(net):
        return False
    return stored_table(net, OPTIONS, ()).empty or bool(stale_inputs(net))


def sizing_page(net: Any, currency: str) -> Page:
    if stale := stale_sizing(net):
        raise InputError(f"The sizing is stale. Changed since: {listing(stale)}. Call `run_sizing` again.")
    found = stored_sizing(net)
    parts, charts = _parts(net, found, currency)
    extent = f"{count(len(found[SIZING]), 'candidate')} · {count(len(found[PERIOD]), 'period')}"
    cautions = ["The gap is wider than was asked for."] * (found[RUN]["status"].iloc[0] != "optimal")
    return Page(title_of(net, "What to build"), extent, cautions, charts, parts, _MODEL)


def with_sizing(page: Page, net: Any, currency: str) -> Page:
    """The page of a run, with the sizing that its net came from, if that still holds."""
    if not has_sizing(net) or stale_sizing(net):
        return page
    (*parts, last), charts = _parts(net, stored_sizing(net), currency)
    last = replace(last, blocks=[*charts, *last.blocks])
    return replace(page, parts=[*page.parts, *parts, last], model=[*page.model, *_MODEL])


def _parts(net: Any, found: Tables, currency: str) -> tuple[list[Part], list[Chart]]:
    chosen, run, worded = _named(net, found[SIZING]), found[RUN].iloc[0], partial(money, currency=currency)
    revenue, saved = _named(net, found[REVENUE]), run["unbuilt_eur"] - run["cost_eur"]
    headline = words.built(chosen) + (f" and save {worded(saved)} a year" if saved > 0 else "")
    rows = [
        (row.name, _built(row.built, row.built_energy), amount(row.capital_eur))
        for row in chosen.itertuples()
    ]
    parts = [
        Part(
            "What to build",
            Answer("What should be built?", headline, [*words.cost(run, worded), words.saving(run, worded)]),
            [PageTable("Candidates", ("Candidate", "Built", f"Capital ({currency} a year)"), rows, (1, 2))],
        ),
        Part(
            "The year", _year(found, worded), [_periods(found[PERIOD], currency)], words.added(found[PERIOD])
        ),
    ]
    if revenue.empty:
        return parts, []
    first = revenue[revenue["scheme"] == revenue["scheme"].iloc[0]]
    scheme, paying = style.scheme_label(first["scheme"].iloc[0]), int((first["profit_eur"] >= 0).sum())
    profit = first["profit_eur"].sum()
    left = f"{'make' if profit >= 0 else 'lose'} {worded(abs(profit))}"
    answer = Answer(
        "Do the candidates earn their capital?",
        f"{paying} of {len(first)}, at {scheme} prices.",
        [f"Under {long_name(first['scheme'].iloc[0])} and before uplift, together they {left} a year."],
    )
    shown = first.nlargest(_MOST_BARS, "capital_eur").sort_index()
    caption = f"A year at {scheme} prices. For each candidate, its revenue is above and its costs are below."
    picture = chart("Revenue against cost", caption, 1.0 + 0.65 * len(shown), partial(_draw, shown, currency))
    return [*parts, Part("Candidates' revenue", answer, _accounts(revenue, currency))], [picture]


def _built(power: float, energy: float) -> str:
    return f"{power:.0%}" if power == energy else f"{power:.0%} of MW, {energy:.0%} of MWh"


def _named(net: Any, table: pd.DataFrame) -> pd.DataFrame:
    keys = zip(table["et"], table["element"], strict=True)
    return table.assign(name=[str(as_texts(net[et]["name"].loc[[i]])[0]) or f"{et} {i}" for et, i in keys])


def _year(found: Tables, worded: words.Money) -> Answer:
    question = "Does it hold for the whole year?"
    if found[YEAR].empty:
        secure = found[PERIOD]["secure"].astype(bool)
        sentence = f"It is secure in {secure.sum()} of {count(len(secure), 'period')}."
        sentence += " To check every hour, call run_year on the sizing."
        return Answer(question, "Not checked.", [sentence])
    row = found[YEAR].iloc[0]
    hours = row["hours_not_secure"]
    headline = f"{hours:,g} of {row['hours']:,g} hours are not secure" if hours else "Every hour is secure"
    return Answer(question, headline, words.year(row, worded), "bad" if hours else "good")


def _periods(periods: pd.DataFrame, currency: str) -> PageTable:
    rows = [
        (
            str(row["time"])[:16].replace("T", " ") if "time" in row else f"step {row['start']}",
            str(row["end"] - row["start"]),
            row["kind"],
            number(row["weight"], 1),
            amount(row["cost_eur"]),
            "yes" if row["secure"] else "no",
        )
        for _, row in periods.iterrows()
    ]
    header = ("From", "Steps", "Chosen as", "Weight", f"Cost ({currency})", "Secure")
    return PageTable("The periods that stand for the year", header, rows, (1, 3, 4))


def _accounts(revenue: pd.DataFrame, currency: str) -> list[PageTable]:
    names = (*_INCOME, "operating", "capital", "profit", "uplift")
    note = "Reserve includes frequency response. Profit is revenue less both costs, and leaves out uplift."
    return [
        PageTable(
            f"A year at {style.scheme_label(str(scheme))} prices ({currency})",
            ("Candidate", *(name.capitalize() for name in names)),
            [(row["name"], *(amount(row[f"{name}_eur"]) for name in names)) for _, row in rows.iterrows()],
            range(1, len(names) + 1),
            note,
            folded=place > 0 or None,
        )
        for place, (scheme, rows) in enumerate(revenue.groupby("scheme", sort=False))
    ]


def _draw(rows: pd.DataFrame, currency: str, ax: Axes) -> None:
    ax, places = style.axes(ax), np.arange(len(rows))
    largest = max(rows.filter(like="_eur").abs().max().max(), 1.0)
    power = min(int(math.log10(largest)) // 3, 3)
    for shift, colours in ((0.0, _INCOME), (0.25, {"capital": style.INDIGO, "operating": style.GREY})):
        right, left = np.zeros((2, len(rows)))
        for name, colour in colours.items():
            value = rows[f"{name}_eur"].to_numpy(dtype=float) / 1000**power
            ax.barh(places + shift, value, 0.23, np.where(value < 0, left, right), color=colour, label=name)
            right, left = right + value.clip(0), left + value.clip(None, 0)
    labels = [drawable(row.name, f"{row.et} {row.element}", 44) for row in rows.itertuples()]
    ax.set_yticks(places - 0.13, labels, horizontalalignment="left", verticalalignment="bottom")
    ax.tick_params(axis="y", length=0, pad=-3)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.grid(False)
    ax.locator_params(axis="x", nbins=5)
    style.plain_numbers(ax.xaxis)
    unit = ("", "thousand ", "million ", "billion ")[power] + drawable(currency, "money")
    as_written(ax.set_xlabel(f"A year ({unit})"), *ax.get_yticklabels())
    style.legend(ax, below=True)

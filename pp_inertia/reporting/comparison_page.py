"""The report on two runs side by side, whose sentences, tables and charts other pages share."""

import math
from collections.abc import Sequence
from functools import partial

import pandas as pd

from pp_inertia import plotting
from pp_inertia.analysis.comparison import SIDES, Comparison, resource_names
from pp_inertia.analysis.solved import area_label
from pp_inertia.reporting import basis
from pp_inertia.reporting.parts import (
    LEAST,
    MOST_ROWS,
    Answer,
    Chart,
    Page,
    PageTable,
    Part,
    amount,
    chart,
    figures_table,
    money,
    number,
    signed,
    title_of,
)
from pp_inertia.reporting.payments import GROUPS, long_name, short_name
from pp_inertia.reporting.security import both_checks_table, both_verdicts, trip_charts

_SIDES = ("Before", "After")
_BY_STEP = {
    "units_online": "Units online",
    "unserved_mwh": "Unserved load",
    "curtailed_mwh": "Curtailment",
    "co2_t": "Emissions",
}
_TOTALS = {
    "cost_eur": "Cost (€)",
    "penalty_eur": "of which penalties (€)",
    "demand_mwh": "Demand, MWh",
    "unserved_mwh": "Unserved, MWh",
    "curtailed_mwh": "Curtailed, MWh",
    "losses_mwh": "Losses, MWh",
    "co2_t": "CO₂, t",
    "online_h": "Hours online",
    "condensing_h": "Hours as a condenser",
    "startups": "Start-ups",
}
_BOOKS = {
    "load_pays_eur": "Consumers pay",
    "loss_charge_eur": "Plants that may trip pay",
    "energy_eur": "For energy",
    "reserve_eur": "For reserve",
    "inertia_eur": "For inertia",
    "strength_eur": "of which for fault level",
    "uplift_eur": "For uplift",
    "revenue_eur": "Suppliers' revenue",
    "congestion_rent_eur": "Congestion rent",
    "limit_rent_eur": "Limits' rent",
}
_OF_AREAS = {
    "demand_mwh": "Demand, MWh",
    "generation_mwh": "Output, MWh",
    "import_mwh": "Net import, MWh",
    "unserved_mwh": "Unserved, MWh",
    "curtailed_mwh": "Curtailed, MWh",
    "co2_t": "CO₂, t",
    "inertia_mws": "Mean inertia, MW·s",
    "cost_eur": "Cost (€)",
    "price_eur_per_mwh": "Price (€/MWh)",
    "load_pays_eur": "Consumers pay (€)",
}
_OF_UNITS = {
    "energy_mwh": "Output, MWh",
    "online_h": "Hours online",
    "condensing_h": "Hours as a condenser",
    "startups": "Start-ups",
    "curtailed_mwh": "Curtailed, MWh",
    "co2_t": "CO₂, t",
    "cost_eur": "Cost (€)",
    "profit_eur": "Profit (€)",
}
_QUESTIONS = {
    "energy_mwh": "Which resources produce more",
    "online_h": "Which units are online longer",
    "condensing_h": "Which units turn longer as condensers",
}
_OF_STEPS = {
    "cost_eur": "Cost (€)",
    "units_online": "Units online",
    "inertia_mws": "Inertia, MW·s",
    "unserved_mwh": "Unserved, MWh",
    "curtailed_mwh": "Curtailed, MWh",
    "co2_t": "CO₂, t",
    "price_eur_per_mwh": "Price (€/MWh)",
}


def comparison_page(comparison: Comparison) -> Page:
    runs = dict(zip(_SIDES, comparison.runs.values(), strict=True))
    solves = basis.solver_table(runs)
    assumed = list(dict.fromkeys(line for run in runs.values() for line in basis.assumed(run)))
    trips = trip_charts(comparison.runs) if _in_like_steps(comparison) else []
    held = [_by_step(comparison, "Firm inertia", "inertia_mws", "The sum over all islands.")]
    moved = chart(
        "The change in dispatch",
        "What supplies more lies above zero, and what supplies less below.",
        3.0,
        partial(plotting.dispatch, comparison),
    )
    parts = [
        Part("Security", both_verdicts(runs), [both_checks_table(runs), *trips[1:], *held]),
        Part("Cost", _cost(comparison), [totals_table(comparison, _SIDES), _options(comparison)]),
        _schedule_part(comparison),
        _payments_part(comparison),
    ]
    return Page(
        f"{title_of(comparison.after.net, 'Two runs')}: before and after",
        basis.extent(comparison.after),
        [*comparison.notes, *basis.cautions(runs, solves, assumed)],
        [*trips[:1], moved],
        parts,
        basis.MODEL,
        assumed,
        [*basis.options_tables(runs)[-2:], solves],
    )


def _in_like_steps(comparison: Comparison) -> bool:
    return comparison.before.case.step_h == comparison.after.case.step_h


def _by_step(comparison: Comparison, title: str, quantity: str, caption: str = "In each step.") -> Chart:
    return chart(title, caption, 2.6, partial(plotting.changes, comparison, quantity=quantity, by="step"))


def _cost(comparison: Comparison) -> Answer:
    currency, change, (low, high) = comparison.after.currency, comparison.cost_eur, comparison.cost_range_eur
    before, after = (run.outcome["cost_eur"] for run in comparison.runs.values())
    share = f", or {abs(change) / before:.2%}" if before > 0 else ""
    headline = f"{more_or_less(change, currency)}{share}." if abs(change) >= LEAST else "Nothing."
    told = f"The expected cost goes from {money(before, currency)} to {money(after, currency)}."
    if math.isnan(high - low):
        told += " A run has no proven bound, so a part of the change may be the solver's doing."
    elif money(low, currency) != money(high, currency):
        told += " The solver's gaps leave the true change"
        told += f" between {money(low, currency)} and {money(high, currency)}."
    return Answer("What does the change cost?", headline, [told])


def _options(comparison: Comparison) -> PageTable:
    rows = [[name, *map(basis.shown, pair)] for name, pair in comparison.changed_options.items()]
    return PageTable("The options that differ", ("Option", *_SIDES), rows)


def _schedule_part(comparison: Comparison) -> Part:
    steps, blocks = comparison.steps, list[PageTable | Chart]()
    blocks += unit_charts(comparison, ["energy_mwh", "online_h", "condensing_h"])
    changed = [name for name in _BY_STEP if steps[f"{name}_change"].abs().max() >= LEAST]
    blocks += [_by_step(comparison, _BY_STEP[name], name) for name in changed]
    blocks += [
        *changed_areas(comparison),
        changed_units(comparison),
        changed_steps(comparison),
    ]
    return Part("What changes, where and when", None, blocks, side_effects(comparison))


def _payments_part(comparison: Comparison) -> Part:
    question = "Who pays the difference?"
    if comparison.scheme is None:
        return Part("Payments", Answer(question, "Not worked out.", ["The runs share no pricing scheme."]))
    bill = more_or_less(comparison.areas["load_pays_eur_change"].sum(), comparison.after.currency)
    charts = [
        _by_step(
            comparison,
            "Energy price",
            "price_eur_per_mwh",
            "The mean over the buses, weighted by their demand.",
        ),
        bar_chart(comparison, "Who gains or loses", "profit_eur"),
    ]
    if len(comparison.areas) > 1:
        charts.append(bar_chart(comparison, "The bill by area", "load_pays_eur", "area"))
    answer = Answer(question, f"Consumers pay {bill}.", bill_sentences(comparison))
    return Part("Payments", answer, [*charts, *books_tables(comparison, _SIDES)])


def what_security_changes(premium: Comparison) -> tuple[list[PageTable | Chart], list[str]]:
    """For the page of a run, against the same case without regard to frequency."""
    units = changed_units(premium, "What security changes by resource", folded=True)
    if not units.rows:
        return [], []
    sides = ("Ignoring frequency", "This run")
    caption = "Against the schedule that ignores frequency: more above zero, less below."
    blocks: list[PageTable | Chart] = [
        chart("What security changes", caption, 3.0, partial(plotting.dispatch, premium)),
        *unit_charts(premium, ["online_h", "condensing_h"]),
        totals_table(premium, sides, "What security changes in all", folded=True),
        *changed_areas(premium, "What security changes by area"),
        units,
    ]
    return blocks, [*side_effects(premium), *bill_sentences(premium)]


def bar_chart(comparison: Comparison, title: str, quantity: str, by: str = "unit") -> Chart:
    bars = min(int((getattr(comparison, f"{by}s")[f"{quantity}_change"].abs() >= LEAST).sum()), 10)
    draw = partial(plotting.changes, comparison, quantity=quantity, by=by)
    return chart(title, "The largest changes, either way.", 0.9 + 0.36 * max(bars, 2), draw)


def unit_charts(comparison: Comparison, quantities: Sequence[str]) -> list[Chart]:
    changed = [name for name in quantities if comparison.units[f"{name}_change"].abs().max() >= LEAST]
    return [bar_chart(comparison, _QUESTIONS[name], name) for name in changed]


def change_of(comparison: Comparison, quantity: str) -> float:
    return float(comparison.totals.set_index("quantity")["change"][quantity])


def side_effects(comparison: Comparison) -> list[str]:
    sentences, units = [], comparison.units
    for quantity, what, unit in (
        ("unserved_mwh", "Unserved load", "MWh"),
        ("curtailed_mwh", "Curtailment", "MWh"),
        ("co2_t", "CO₂", "t"),
    ):
        if abs(change := change_of(comparison, quantity)) >= LEAST:
            by_area = comparison.areas.set_index("area")[f"{quantity}_change"] * change
            by_step = comparison.steps[f"{quantity}_change"] * change
            most = [f"in area {by_area.idxmax()}"] * (len(by_area) > 1)
            most += [when(comparison, int(by_step.argmax()))] * (len(by_step) > 1)
            where = f", most {' and '.join(most)}" * bool(most)
            sentences.append(
                f"{what} {'rises' if change > 0 else 'falls'} by {amount(abs(change))} {unit}{where}."
            )
    if len(more := units[units["online_h_change"] >= LEAST].nlargest(3, "online_h_change")):
        hours = [
            f"{name}, by {h:,.4g} h"
            for name, h in zip(resource_names(more), more["online_h_change"], strict=True)
        ]
        sentences.append(f"Time online rises most for {'; '.join(hours)}.")
    return sentences


def when(comparison: Comparison, step: int) -> str:
    """By the shorter steps, as the charts count them."""
    return comparison.finest.when(step * round(comparison.step_h / comparison.finest.case.step_h))


def bill_sentences(comparison: Comparison) -> list[str]:
    """Who bears the change in cost: consumers, suppliers or those who collect rent."""
    if comparison.scheme is None:
        return []
    books = comparison.payments[comparison.payments["scheme"] == comparison.scheme]
    change, currency = books.set_index("quantity")["change"], comparison.after.currency
    parties = {
        "consumers pay {}": change["load_pays_eur"],
        "suppliers earn {} after their costs": comparison.units["profit_eur_change"].sum(),
        "congestion and limits collect {}": change["congestion_rent_eur"] + change["limit_rent_eur"],
    }
    told = [text.format(more_or_less(eur, currency)) for text, eur in parties.items() if abs(eur) >= LEAST]
    return [f"Under {long_name(comparison.scheme)}, {'; '.join(told) or 'no total changes'}."]


def more_or_less(eur: float, currency: str) -> str:
    return f"{money(abs(eur), currency)} {'more' if eur > 0 else 'less'}" if abs(eur) >= LEAST else "the same"


def totals_table(
    comparison: Comparison, sides: Sequence[str], title: str = "In all", folded: bool = False
) -> PageTable:
    return _sides_table(title, comparison.totals, _in(_TOTALS, comparison.after.currency), sides, folded)


def books_tables(comparison: Comparison, sides: Sequence[str]) -> list[PageTable]:
    """The books under each scheme, and who gains by kind of resource."""
    currency, units = comparison.after.currency, comparison.units
    tables = [
        _sides_table(
            f"The books under {short_name(str(scheme))} ({currency})",
            rows,
            _BOOKS,
            sides,
            scheme != comparison.scheme,
        )
        for scheme, rows in comparison.payments.groupby("scheme", sort=False)
    ]
    if comparison.scheme is None:
        return tables
    columns = {
        "revenue_eur": "Revenue",
        "uplift_eur": "Uplift",
        "cost_eur": "Own cost",
        "profit_eur": "Profit",
    }
    groups = _changes(units, columns).groupby(units["group"]).sum().reindex(list(GROUPS)).dropna()
    groups = groups[(groups.abs() >= LEAST).any(axis=1)].rename(index=GROUPS, columns=columns)
    title = f"The change for suppliers under {short_name(comparison.scheme)} ({currency})"
    return [figures_table(title, "Suppliers", groups, changes=True), *tables]


def _sides_table(
    title: str, table: pd.DataFrame, labels: dict[str, str], sides: Sequence[str], folded: bool
) -> PageTable:
    figures = table.set_index("quantity")[[*SIDES, "change"]].reindex(list(labels)).dropna()
    figures = figures[(figures.abs() >= LEAST).any(axis=1)]
    rows = []
    for name, before, after, change in figures.itertuples():
        digits = _digits(pd.Series([before, after]))
        rows.append([labels[name], number(before, digits), number(after, digits), signed(change, digits)])
    return PageTable(title, ("Amount", *sides, "Change"), rows, (1, 2, 3), folded=folded)


def area_table(
    title: str, table: pd.DataFrame, currency: str, scheme: str | None, changes: bool = False
) -> PageTable:
    note = "Cost is that of the area's resources."
    if scheme is not None:
        note += f" Under {short_name(scheme)}, consumers pay for energy at their buses' prices, and share the"
        note += " rest of their island's bill by the energy that they take."
    return _by_column(title, "Area", table.rename(index=area_label), _in(_OF_AREAS, currency), note, changes)


def changed_areas(comparison: Comparison, title: str = "The change by area") -> list[PageTable]:
    if len(areas := comparison.areas.set_index("area")) < 2:
        return []
    return [area_table(title, _changes(areas, _OF_AREAS), comparison.after.currency, comparison.scheme, True)]


def changed_units(
    comparison: Comparison, title: str = "The change by resource", folded: bool | None = None
) -> PageTable:
    table = _changes(comparison.units, _OF_UNITS).set_axis(resource_names(comparison.units))
    table = table[(table.abs() >= LEAST).any(axis=1)]
    shown = table.sort_values(["energy_mwh", "cost_eur"], key=abs, ascending=False).head(MOST_ROWS)
    note = f"These are the {MOST_ROWS} of {len(table):,} whose output changes most." * (
        len(table) > MOST_ROWS
    )
    return _by_column(title, "Resource", shown, _in(_OF_UNITS, comparison.after.currency), note, True, folded)


def changed_steps(comparison: Comparison) -> PageTable:
    steps = comparison.steps
    labels = steps["time"].str[:16].str.replace("T", " ") if "time" in steps else steps["step"]
    table = _changes(steps, _OF_STEPS).set_axis(pd.Index(labels))
    shown = table[
        (steps["cost_eur_change"].abs().rank(method="first", ascending=False) <= MOST_ROWS).to_numpy()
    ]
    note = "The cost leaves out penalties."
    note += f" These are the {MOST_ROWS} steps in which it changes most." * (len(table) > MOST_ROWS)
    headings = _in(_OF_STEPS, comparison.after.currency)
    return _by_column("The change by step", "Step", shown, headings, note, True, folded=True)


def _changes(table: pd.DataFrame, quantities: dict[str, str]) -> pd.DataFrame:
    return table.filter([f"{name}_change" for name in quantities]).rename(
        columns=lambda name: name.removesuffix("_change")
    )


def _in(headings: dict[str, str], currency: str) -> dict[str, str]:
    return {name: heading.replace("€", currency) for name, heading in headings.items()}


def _digits(values: pd.Series) -> int:
    return 0 if values.abs().max() >= 1000 or (values.round(2) % 1 == 0).all() else 2


def _by_column(
    title: str,
    first: str,
    table: pd.DataFrame,
    headings: dict[str, str],
    note: str,
    changes: bool,
    folded: bool | None = None,
) -> PageTable:
    """Each column has its own number of decimals, and one that holds nothing is left out."""
    written = signed if changes else number
    kept = [name for name in headings if name in table and table[name].abs().max() >= LEAST]
    columns = [table[name].map(partial(written, digits=_digits(table[name]))) for name in kept]
    rows = [[str(label), *cells] for label, *cells in zip(table.index, *columns, strict=True)] if kept else []
    return PageTable(
        title, [first, *(headings[name] for name in kept)], rows, range(1, 1 + len(kept)), note, folded
    )

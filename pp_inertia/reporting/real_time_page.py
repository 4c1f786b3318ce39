"""The report on a day in real time: forecast against outcome."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pp_inertia import plotting
from pp_inertia.analysis.comparison import Comparison, resource_names
from pp_inertia.analysis.solved import Run
from pp_inertia.core.arrays import Floats
from pp_inertia.model.products import ENERGY
from pp_inertia.plotting import style
from pp_inertia.plotting.market_charts import (
    both_by_step,
    largest_changes,
    price_by_step,
    price_title,
    priced_products,
    resource_labels,
)
from pp_inertia.reporting import basis
from pp_inertia.reporting.comparison_page import (
    changed_areas,
    changed_steps,
    changed_units,
    more_or_less,
    side_effects,
    totals_table,
    unit_charts,
)
from pp_inertia.reporting.grid import ac_part, grid_part
from pp_inertia.reporting.parts import (
    LEAST,
    Answer,
    Chart,
    Page,
    PageTable,
    Part,
    amount,
    chart,
    figures_table,
    money,
    title_of,
)
from pp_inertia.reporting.payments import long_name, short_name
from pp_inertia.reporting.run_page import dispatch_chart
from pp_inertia.reporting.security import (
    both_checks_table,
    security,
    splits_part,
    strength_part,
    title_of_rule,
    trip_charts,
    with_ac,
)
from pp_inertia.results.verdict import broken_steps
from pp_inertia.studies.real_time.run import RealTime

Reader = Callable[[Run], Floats]

_SIDES = ("Day ahead", "Real time")
_MODEL = (
    "In real time the commitment holds, but for forced outages and units that start fast. Each step knows its"
    " own actual values, and only the forecast of later ones. What cannot be kept falls short at a penalty.",
    "A resource is paid the day-ahead prices on its schedule, and the real-time prices on the difference.",
)
_SPIKE = 20
_SETTLED = {"day_ahead_eur": "Day ahead", "real_time_eur": "Real time", "uplift_eur": "Uplift"}


def real_time_page(day: RealTime, change: Comparison, ac: pd.DataFrame | None) -> Page:
    """`change` leads from the schedule to the real steps. It has no scheme, since those are settled twice."""
    real, runs = change.after, dict(zip(_SIDES, change.runs.values(), strict=True))
    solves, assumed = basis.solver_table(runs), basis.assumed(change.before)
    minutes = [[title_of_rule(rule), _minutes(value)] for rule, value in day.insecure.items()]
    held = [
        PageTable("Insecure minutes by rule", ("Rule", "Minutes"), minutes, (1,)),
        both_checks_table(runs),
    ]
    parts = [
        Part("Security", with_ac(_security(day, real), ac), [*held, *trip_charts(real)]),
        splits_part(real),
        strength_part(real),
        Part("Cost", _cost(day, change), _what_changed(change), side_effects(change)),
        _payments_part(day, change),
        grid_part(real),
        ac_part(real, ac),
    ]
    forecasts: dict[str, Reader] = {"Demand (MW)": lambda run: run.case.demand_mw.sum(axis=1)}
    if len(real.case.renewables):
        forecasts["Renewables\navailable (MW)"] = lambda run: run.case.renewables.available_mw.sum(axis=1)
    caption = "What the schedule was made for, and what came."
    return Page(
        f"{title_of(real.net, 'Real time')}: forecast and outcome",
        basis.extent(real),
        basis.cautions(runs, solves, assumed),
        [_both("Forecast against outcome", caption, change, forecasts), dispatch_chart(real)],
        parts,
        [*_MODEL, *basis.MODEL],
        assumed,
        [*basis.options_tables(runs), solves],
    )


def _both(
    title: str, caption: str, change: Comparison, readers: dict[str, Reader], spiky: bool = False
) -> Chart:
    """A panel for each reader, with a line for the day ahead and one for real time."""
    runs = {side.lower(): run for side, run in zip(_SIDES, change.runs.values(), strict=True)}

    def draw(panels: np.ndarray) -> None:
        for panel, (label, read) in zip(np.ravel(panels), readers.items(), strict=True):
            both_by_step(panel, runs, read, label)
            usual, highest = (np.abs(read(run)).max() for run in runs.values())
            if spiky and highest > _SPIKE * usual > 0:  # a penalty would flatten all other prices
                panel.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)))
                panel.autoscale(axis="y")
                style.plain_numbers(panel.yaxis)
        for panel in np.ravel(panels)[:-1]:
            panel.get_legend().remove()
            panel.label_outer()

    return chart(title, caption, 1.1 + 1.4 * len(readers), draw, rows=len(readers))


def _minutes(value: float) -> str:
    return f"{round(value, 1):,.10g}"


def _security(day: RealTime, real: Run) -> Answer:
    question, answer = "Did it stay secure?", security(real)
    if not day.insecure_minutes:
        return Answer(question, answer.headline, answer.sentences, answer.tone)
    whole, first = 60 * real.case.step_h * real.case.n_steps, broken_steps(real.table("system"))[0]
    headline = f"No. {_minutes(day.insecure_minutes)} of {_minutes(whole)} minutes were insecure."
    return Answer(
        question, headline, [*answer.sentences, f"It was first insecure {real.when(first)}."], "bad"
    )


def _cost(day: RealTime, change: Comparison) -> Answer:
    currency, expected, penalty = (
        change.after.currency,
        change.before.outcome["cost_eur"],
        change.after.outcome["penalty_eur"],
    )
    against = f"{more_or_less(change.cost_eur, currency)} than" if abs(change.cost_eur) >= LEAST else "as"
    told = f"The day ahead expected {money(expected, currency)}. In real time"
    told += (
        f" {amount(day.unserved_mwh)} MWh went unserved and {amount(day.curtailed_mwh)} MWh was curtailed."
    )
    told += f" Penalties are {money(penalty, currency)} of the cost." * bool(penalty >= LEAST)
    return Answer("What did it really cost?", f"{money(day.cost_eur, currency)}: {against} expected.", [told])


def _what_changed(change: Comparison) -> list[PageTable | Chart]:
    caption = "Against the schedule: what supplied more lies above zero, and what supplied less below."
    charts = [chart("The change in dispatch", caption, 3.0, partial(plotting.dispatch, change))]
    lost: dict[str, Reader] = {
        "Unserved (MW)": lambda run: run.schedule.unserved_mw.sum(axis=1),
        "Curtailed (MW)": lambda run: run.amounts["curtailed_mwh"].sum(axis=1) / run.case.step_h,
    }
    if lost := {
        name: read
        for name, read in lost.items()
        if any(read(run).max() >= LEAST for run in change.runs.values())
    }:
        charts.append(_both("Unserved and curtailed power", "As planned, and as it came.", change, lost))
    charts += unit_charts(change, ["energy_mwh", "online_h"])
    return [
        totals_table(change, _SIDES),
        *charts,
        *changed_areas(change),
        changed_units(change),
        changed_steps(change),
    ]


def _payments_part(day: RealTime, change: Comparison) -> Part:
    question, currency = "Who gained or lost?", change.after.currency
    if day.market.empty:
        return Part("Payments", Answer(question, "Not worked out.", ["The day was run without prices."]))
    market = day.market.set_index("scheme")
    scheme = market.index[0]
    accounts = _accounts(day, change, scheme)
    pays, planned = (
        table["load_pays_eur"][scheme]
        for table in (market, change.before.table("market").set_index("scheme"))
    )
    told = [f"consumers pay {more_or_less(pays - planned, currency)}"]
    for verb, row in (
        ("gained", accounts.nlargest(1, "gain_eur")),
        ("lost", accounts.nsmallest(1, "gain_eur")),
    ):
        if len(row) and (gain := row["gain_eur"].iloc[0]) * (1 if verb == "gained" else -1) >= LEAST:
            told.append(f"{resource_names(row)[0]} {verb} most, {money(abs(gain), currency)}")
    sentence = f"Against the day ahead and under {long_name(scheme)}, {'; '.join(told)}."
    title = f"Profit ({style.drawable(currency, 'money')}): the change"
    draw = partial(
        largest_changes,
        labels=resource_labels(accounts),
        change=accounts["gain_eur"].to_numpy(float),
        title=title,
    )
    bars = min(int((accounts["gain_eur"].abs() >= LEAST).sum()), 10)
    gains = chart(
        "Who gained or lost",
        "The real profit, less that which the day ahead promised.",
        0.9 + 0.36 * max(bars, 2),
        draw,
    )
    answer = Answer(question, f"Consumers pay {money(pays, currency)}.", [sentence])
    return Part(
        "Payments", answer, [_prices(change, scheme), gains, *_books(day, accounts, scheme, currency)]
    )


def _accounts(day: RealTime, change: Comparison, scheme: str) -> pd.DataFrame:
    keys = ["et", "element"]
    promised = change.before.table("settlement").query("scheme == @scheme").set_index(keys)["profit_eur"]
    table = day.settlement[day.settlement["scheme"] == scheme].join(promised.rename("promised_eur"), on=keys)
    gain = table["profit_eur"] - table["promised_eur"].fillna(0.0)
    return table.assign(name=change.after.texts(table, "name"), gain_eur=gain)


def _prices(change: Comparison, scheme: str) -> Chart:
    island, readers = change.before.island(None), dict[str, Reader]()
    for product in priced_products().values():
        read = partial(price_by_step, scheme=scheme, product=product, island=island)
        if product is ENERGY or any(read(run).any() for run in change.runs.values()):
            readers[price_title(product, change.after, island)] = read
    caption = (
        f"Under {short_name(scheme)}. That of energy is the mean over the buses, weighted by their demand."
    )
    return _both("Both prices", caption, change, readers, spiky=True)


def _books(day: RealTime, accounts: pd.DataFrame, scheme: str, currency: str) -> list[PageTable]:
    books = _SETTLED | {"load_pays_eur": "Consumers pay", "revenue_eur": "Suppliers' revenue"}
    books |= {"congestion_rent_eur": "Congestion rent", "limit_rent_eur": "Limits' rent"}
    market = day.market.set_index("scheme")[list(books)].rename(index=short_name, columns=books).T
    note = "Consumers pay the first three rows. That equals suppliers' revenue, uplift and the rents."
    paid = day.payments[day.payments["scheme"] == scheme]
    products = paid.groupby("product", sort=False)[["day_ahead_eur", "real_time_eur"]].sum()
    products = products[(products.abs() >= LEAST).any(axis=1)].rename(
        index=lambda name: name.capitalize().replace("_", " "), columns=_SETTLED
    )
    columns = _SETTLED | {"cost_eur": "Own cost", "profit_eur": "Profit", "gain_eur": "Gain"}
    each = (
        accounts[list(columns)]
        .set_axis(resource_names(accounts))
        .sort_values("gain_eur")
        .rename(columns=columns)
    )
    unit = f"under {short_name(scheme)} ({currency})"
    return [
        figures_table(f"The two settlements ({currency})", "Amount", market, note),
        figures_table(f"What suppliers are paid {unit}", "For", products),
        figures_table(
            f"Every resource {unit}", "Resource", each, "The gain is the profit less that of the day ahead."
        ),
    ]

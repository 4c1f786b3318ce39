"""The report on two runs side by side."""

import math
from functools import partial

from pp_inertia import plotting
from pp_inertia.analysis.comparison import Comparison
from pp_inertia.reporting import basis, changes
from pp_inertia.reporting.changes import bar_chart, more_or_less
from pp_inertia.reporting.parts import LEAST, Answer, Chart, Page, Part, Table, chart, money, title_of
from pp_inertia.reporting.security import both_checks_table, both_verdicts, trip_charts

_SIDES = ("Before", "After")
_BY_STEP = {
    "units_online": "Units online",
    "unserved_mwh": "Unserved load",
    "curtailed_mwh": "Curtailment",
    "co2_t": "Emissions",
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
        Part("Cost", _cost(comparison), [changes.totals_table(comparison, _SIDES), _options(comparison)]),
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


def _options(comparison: Comparison) -> Table:
    rows = [[name, *map(basis.shown, pair)] for name, pair in comparison.changed_options.items()]
    return Table("The options that differ", ("Option", *_SIDES), rows)


def _schedule_part(comparison: Comparison) -> Part:
    steps, blocks = comparison.steps, list[Table | Chart]()
    blocks += changes.unit_charts(comparison, ["energy_mwh", "online_h", "condensing_h"])
    changed = [name for name in _BY_STEP if steps[f"{name}_change"].abs().max() >= LEAST]
    blocks += [_by_step(comparison, _BY_STEP[name], name) for name in changed]
    blocks += [
        *changes.changed_areas(comparison),
        changes.changed_units(comparison),
        changes.changed_steps(comparison),
    ]
    return Part("What changes, where and when", None, blocks, changes.side_effects(comparison))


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
    answer = Answer(question, f"Consumers pay {bill}.", changes.bill_sentences(comparison))
    return Part("Payments", answer, [*charts, *changes.books_tables(comparison, _SIDES)])

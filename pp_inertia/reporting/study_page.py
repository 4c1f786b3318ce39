"""The report on a study."""

from collections import Counter
from collections.abc import Mapping
from functools import partial

import pandas as pd

from pp_inertia import plotting
from pp_inertia.analysis.comparison import Comparison
from pp_inertia.analysis.solved import Run
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.plotting.market_charts import arrange
from pp_inertia.plotting.subjects import study_labels
from pp_inertia.reporting import basis, payments
from pp_inertia.reporting.cost import Baselines, buys_inertia, in_short, premium_range, question
from pp_inertia.reporting.parts import Answer, Chart, Page, PageTable, Part, amount, chart, count, money
from pp_inertia.reporting.run_page import price_chart
from pp_inertia.reporting.security import QUESTION, failed, reason, trip_charts, verdict_cells
from pp_inertia.results import verdict
from pp_inertia.studies.study import Study

_MOST_LINES, _MOST_BOXES, _MOST_BARS = 5, 6, 20  # in one chart
_MOST_GROUPS = 8  # charts of one kind
Premiums = Mapping[str, Comparison | str]


def study_page(study: Study, runs: dict[str, Run], compare: bool) -> Page:
    cases = study.cases.assign(label=study_labels(study))
    if len({run.currency for run in runs.values()}) > 1:
        raise InputError(
            "The nets of the study are in different currencies: report each with study.net(...)."
        )
    baselines = Baselines(runs.values(), compare)
    premiums = {label: baselines.premium(run) for label, run in runs.items() if buys_inertia(run)}
    solves = basis.solver_table(runs)
    nets = {
        str(net): [label for label in rows["label"] if label in runs]
        for net, rows in cases.groupby("net", sort=False)
    }
    groups = [
        (f": {net}" if len(nets) > 1 else "", part)
        for net, labels in nets.items()
        for part in _batches({label: runs[label] for label in labels}, _MOST_LINES)
    ]
    if len(nets) == len(cases) and len({(run.case.step_h, run.case.f_hz) for run in runs.values()}) == 1:
        groups = [("", part) for part in _batches(runs, _MOST_LINES)]
    assumed = list(dict.fromkeys(line for run in runs.values() for line in basis.assumed(run)))
    cautions = basis.cautions(runs, solves, assumed)
    if len(groups) > _MOST_GROUPS or len(runs) > _MOST_GROUPS * _MOST_BOXES:
        cautions.append("The tables hold every case, but the charts only the first ones.")
    variants = count(cases["variant"].nunique(), "variant")
    by_step = [one for of, batch in groups[:_MOST_GROUPS] for one in _by_step(batch, of)]
    return Page(
        "Unit commitment study",
        f"{count(len(cases), 'case')} · {count(len(nets), 'net')} · {variants}",
        cautions,
        _overview(runs),
        [*_verdict(cases, runs, premiums), Part("Inertia and frequency", blocks=by_step)],
        basis.MODEL,
        assumed,
        [*basis.options_tables(runs), solves] if runs else [],
    )


def _batches(runs: dict[str, Run], size: int) -> list[dict[str, Run]]:
    """At most `size` runs each, all with one step length."""
    lengths = dict.fromkeys(run.case.step_h for run in runs.values())
    alike = [[item for item in runs.items() if item[1].case.step_h == length] for length in lengths]
    return [dict(items[start : start + size]) for items in alike for start in range(0, len(items), size)]


def _overview(runs: dict[str, Run]) -> list[Chart]:
    groups = list(arrange({label: run for label, run in runs.items() if run.schemes}).values())
    priced = [
        {run for group in groups[start : start + _MOST_BOXES] for run, _ in group.values()}
        for start in range(0, len(groups), _MOST_BOXES)
    ]
    bars = "The percentage is the excess over the cheapest case in the chart."
    return [
        *(
            chart("Expected cost", bars, 0.7 + 0.45 * len(part), partial(plotting.costs, part))
            for part in _batches(runs, _MOST_BARS)[:_MOST_GROUPS]
        ),
        *(
            price_chart({label: run for label, run in runs.items() if run in batch})
            for batch in priced[:_MOST_GROUPS]
        ),
    ]


def _by_step(runs: dict[str, Run], of: str) -> list[Chart]:
    caption = "A case meets the requirement where its line is on or above the dashed one."
    inertia = chart(f"Inertia against the requirement{of}", caption, 2.9, partial(plotting.inertia, runs))
    return [inertia, *trip_charts(runs, of)]


def _some(labels: list[str]) -> str:
    return listing(f"“{label}”" for label in labels)


def _security(cases: pd.DataFrame, runs: Mapping[str, Run]) -> Answer:
    secure = [label for label, run in runs.items() if not failed(run)]
    reasons = Counter(text for run in runs.values() for text in dict.fromkeys(map(reason, failed(run))))
    sentences = [f"{text.removesuffix('.')} in {count(n, 'case')}." for text, n in reasons.items()]
    if unsolved := [label for label in cases["label"] if label not in runs]:
        sentences.append(f"No schedule was found for {_some(unsolved)}.")
    if len(secure) == len(cases):
        checks = [run.table("check") for run in runs.values()]
        told = list(dict.fromkeys(map(verdict.headline, checks)))
        sentences = (
            told
            if len(told) == 1
            else ["The cases differ in what was asked for: see the table of what was checked."]
        )
        return Answer(QUESTION, "Yes, in what each case asked for.", sentences, "good")
    if not secure:
        return Answer(QUESTION, "No case is secure.", sentences, "bad")
    headline = f"In {len(secure)} of {count(len(cases), 'case')}."
    return Answer(
        QUESTION,
        headline,
        [f"The secure case{'s are' if len(secure) > 1 else ' is'} {_some(secure)}.", *sentences],
        "bad",
    )


def _cost(runs: Mapping[str, Run], premiums: Premiums) -> Answer:
    known = {label: premium for label, premium in premiums.items() if isinstance(premium, Comparison)}
    reasons = list(dict.fromkeys(premium for premium in premiums.values() if isinstance(premium, str)))
    if not known:
        return Answer(
            question(runs.values()),
            "Not worked out." if premiums else "Nothing. No case enforced it.",
            reasons,
        )
    least, most = (pick(known, key=lambda label: known[label].cost_eur) for pick in (min, max))
    currency = runs[most].currency
    low, high = (in_short(known[label], currency) for label in (least, most))
    sentences = [
        "Each case is compared with the same one scheduled without inertia requirement and frequency limits."
    ]
    if low == high:
        return Answer(question(runs.values()), f"{high}.", sentences + reasons)
    sentences.append(
        f"It costs least in “{least}” and most in “{most}”. The table of cases gives each figure."
    )
    low, high = (text[0].lower() + text[1:] for text in (low, high))
    return Answer(question(runs.values()), f"From {low} to {high}.", sentences + reasons)


def _owed(runs: Mapping[str, Run]) -> Answer:
    rows = [(label, row) for label, run in runs.items() for _, row in run.table("market").iterrows()]
    if not rows:
        return Answer(payments.QUESTION, "Not worked out.", ["The cases were run without prices."])
    currency = next(iter(runs.values())).currency

    def span(values: list[float]) -> str:
        return " to ".join(dict.fromkeys(money(pick(values), currency) for pick in (min, max)))

    owed = span([row["revenue_eur"] + row["uplift_eur"] for _, row in rows])
    sentences = [f"That depends on the case and the scheme. Suppliers are owed {owed}."]
    for scheme in dict.fromkeys(row["scheme"] for _, row in rows):
        uplift = span([row["uplift_eur"] for _, row in rows if row["scheme"] == scheme])
        sentences.append(f"Uplift under {payments.long_name(scheme)} is {uplift}.")
    return Answer(
        payments.QUESTION, f"Consumers pay {span([row['load_pays_eur'] for _, row in rows])}.", sentences
    )


def _verdict(cases: pd.DataFrame, runs: Mapping[str, Run], premiums: Premiums) -> list[Part]:
    unit = f" ({next(iter(runs.values())).currency})" if runs else ""
    header = ("Case", "Cost", "Extra cost", "Its range", "RoCoF, Hz/s", "Nadir, Hz", "Secure")
    note = "The range is what the solver's gaps leave open. RoCoF and nadir are those of the worst loss."
    rows = [[label, *_case_cells(run, premiums.get(label))] for label, run in runs.items()]
    unsolved = cases[~cases["label"].isin(list(runs))]
    paid = [[label, *cells] for label, run in runs.items() for cells in _payment_cells(run)]
    paid_header = ("Case", "Scheme", "Consumers pay", "Uplift", "Paid for inertia", "Most uplift goes to")
    found = [
        PageTable(f"The cases{unit}", header, rows, range(1, 6), note),
        PageTable(
            "What was checked",
            ("Case", "Verdict"),
            [[label, verdict.headline(run.table("check"))] for label, run in runs.items()],
        ),
        PageTable(
            "Cases without a schedule", ("Case", "Why"), unsolved[["label", "error"]].to_numpy().tolist()
        ),
    ]
    secure = Part("Security", _security(cases, runs), [table for table in found if table.rows])
    if not runs:
        return [secure]
    tables = [PageTable(f"By case and scheme{unit}", paid_header, paid, range(2, 5), payments.UPLIFT)] * bool(
        paid
    )
    return [secure, Part("Cost", _cost(runs, premiums)), Part("Payments", _owed(runs), tables)]


def _case_cells(run: Run, premium: Comparison | str | None) -> list[str]:
    extra = ["–", "–"]
    if isinstance(premium, Comparison):
        low, high = map(amount, premium_range(premium))
        extra = [amount(max(premium.cost_eur, 0)), "exact" if low == high else f"{low} to {high}"]
    return [amount(run.outcome["cost_eur"]), *extra, *verdict_cells(run)]


def _payment_cells(run: Run) -> list[list[str]]:
    accounts, rows = payments.named_accounts(run), []
    for _, row in run.table("market").iterrows():
        owed = payments.owed_uplift(accounts, row["scheme"])
        most = f"{owed['who'].iloc[0]}: {amount(owed['uplift_eur'].iloc[0])}" if len(owed) else "–"
        sums = [amount(row[f"{name}_eur"]) for name in ("load_pays", "uplift", "inertia")]
        rows.append([payments.short_name(row["scheme"]), *sums, most])
    return rows

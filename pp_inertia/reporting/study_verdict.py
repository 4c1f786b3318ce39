"""The verdict on a study, in words and tables."""

from collections.abc import Mapping

import pandas as pd

from pp_inertia.core.problems import listing
from pp_inertia.plotting.subjects import Run
from pp_inertia.reporting import payments
from pp_inertia.reporting.parts import Answer, Part, Table, amount, count, money
from pp_inertia.reporting.premium import Premium, in_short, question
from pp_inertia.reporting.security import FREQUENCY, any_loss, failures, is_secure, verdict_cells

Premiums = Mapping[str, Premium | str]


def _some(labels: list[str]) -> str:
    return listing(f"“{label}”" for label in labels)


def _security(cases: pd.DataFrame, runs: Mapping[str, Run]) -> Answer:
    secure = [label for label, run in runs.items() if is_secure(run)]
    failed = [failures(run).keys() for run in runs.values()]
    kinds = {
        "One loss can break the frequency limits": set(FREQUENCY),
        "Inertia falls short of the requirement": {"inertia"},
        "Load or reserve is not covered": {"load", "reserve"},
    }
    hits = {text: sum(bool(names & own) for own in failed) for text, names in kinds.items()}
    sentences = [f"{text} in {count(n, 'case')}." for text, n in hits.items() if n]
    if unsolved := [label for label in cases["label"] if label not in runs]:
        sentences.append(f"No schedule was found for {_some(unsolved)}.")
    if len(secure) == len(cases):
        losses = min(map(any_loss, runs.values()), key=lambda words: "unit" not in words)
        sentences = [f"Inertia meets the requirement, and the frequency limits hold after {losses}."]
        if stiff := sum(not run.system("assessed").all() for run in runs.values()):
            sentences.insert(0, f"In {count(stiff, 'case')} an external grid holds a frequency, unassessed.")
        return Answer("Is it secure?", "Yes, in every case.", sentences, "good")
    if not secure:
        return Answer("Is it secure?", "No case is secure.", sentences, "bad")
    headline = f"In {len(secure)} of {count(len(cases), 'case')}."
    return Answer(
        "Is it secure?",
        headline,
        [f"The secure case{'s are' if len(secure) > 1 else ' is'} {_some(secure)}.", *sentences],
        "bad",
    )


def _cost(runs: Mapping[str, Run], premiums: Premiums) -> Answer:
    known = {label: premium for label, premium in premiums.items() if isinstance(premium, Premium)}
    reasons = list(dict.fromkeys(premium for premium in premiums.values() if isinstance(premium, str)))
    if not known:
        return Answer(
            question(runs.values()),
            "Not worked out." if premiums else "Nothing. No case enforced it.",
            reasons,
        )
    least, most = (pick(known, key=lambda label: known[label].found) for pick in (min, max))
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


def parts(cases: pd.DataFrame, runs: Mapping[str, Run], premiums: Premiums) -> list[Part]:
    unit = f" ({next(iter(runs.values())).currency})" if runs else ""
    header = ("Case", "Cost", "Extra cost", "Its range", "RoCoF, Hz/s", "Nadir, Hz", "Secure")
    note = "The range is what the solver's gaps leave open. RoCoF and nadir are those of the worst loss."
    rows = [[label, *_case_cells(run, premiums.get(label))] for label, run in runs.items()]
    failed = cases[~cases["label"].isin(list(runs))]
    paid = [[label, *cells] for label, run in runs.items() for cells in _payment_cells(run)]
    paid_header = ("Case", "Scheme", "Consumers pay", "Uplift", "Paid for inertia", "Most uplift goes to")
    found = [
        Table(f"The cases{unit}", header, rows, range(1, 6), note),
        Table("Cases without a schedule", ("Case", "Why"), failed[["label", "error"]].to_numpy().tolist()),
    ]
    secure = Part("Security", _security(cases, runs), [table for table in found if table.rows])
    if not runs:
        return [secure]
    tables = [Table(f"By case and scheme{unit}", paid_header, paid, range(2, 5), payments.UPLIFT)] * bool(
        paid
    )
    return [secure, Part("Cost", _cost(runs, premiums)), Part("Payments", _owed(runs), tables)]


def _case_cells(run: Run, premium: Premium | str | None) -> list[str]:
    extra = ["–", "–"]
    if isinstance(premium, Premium):
        low, high = amount(premium.low), amount(premium.high)
        extra = [amount(max(premium.found, 0)), "exact" if low == high else f"{low} to {high}"]
    return [amount(run.outcome["cost_eur"]), *extra, *verdict_cells(run)]


def _payment_cells(run: Run) -> list[list[str]]:
    accounts, rows = payments.named_accounts(run), []
    for _, row in run.table("market").iterrows():
        owed = payments.owed_uplift(accounts, row["scheme"])
        most = f"{owed['who'].iloc[0]}: {amount(owed['uplift_eur'].iloc[0])}" if len(owed) else "–"
        sums = [amount(row[f"{name}_eur"]) for name in ("load_pays", "uplift", "inertia")]
        rows.append([payments.short_name(row["scheme"]), *sums, most])
    return rows

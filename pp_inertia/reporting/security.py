"""Is the schedule secure? `res_iauc_check` says so, and this puts it into words, tables and charts."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia import plotting
from pp_inertia.analysis.ac import ac_sentence
from pp_inertia.analysis.solved import Run
from pp_inertia.core.shortfalls import name_steps
from pp_inertia.model.constraints.frequency import collapses
from pp_inertia.model.security.fleet import FALL, RISE, limit_hz, zenith_counts
from pp_inertia.plotting.frequency_charts import sides_of, worst_by_step
from pp_inertia.plotting.grid_charts import weakest_steps
from pp_inertia.plotting.subjects import runs_of
from pp_inertia.reporting.parts import MOST_ROWS, Answer, Chart, PageTable, Part, amount, chart, count, number
from pp_inertia.results import verdict
from pp_inertia.results.summary import worst_row

QUESTION = "Is it secure?"
_FREQUENCY = ("rocof", "nadir", "zenith", "settling")
_REASONS = {  # the first that applies is the headline
    "balance": "Supply and demand do not balance.",
    **dict.fromkeys(_FREQUENCY, "One loss can break the frequency limits."),
    "splits": "A split can break the frequency limits.",
    "branches": "A branch is overloaded.",
    "n-1": "One outage can overload a branch.",
    "strength": "A fault level is too low.",
    "inertia": "Inertia falls short of the requirement.",
    "reserve": "Reserve falls short.",
}
_HEADINGS = {
    "balance": "Power not served or not absorbed",
    "n-1": "Branches after an outage (N-1)",
    "inertia": "Firm inertia",
    "rocof": "Rate of change of frequency (RoCoF)",
    "nadir": "Lowest frequency (nadir)",
    "zenith": "Highest frequency (zenith)",
    "settling": "Settling frequency",
}
_MOST_SPLITS, _MOST_BUSES = 3, 2  # that get charts


def failed(run: Run) -> list[str]:
    """The rules that count and are broken."""
    check = run.table("check")
    return check["check"][check["asked"].astype(bool) & _is_broken(check)].tolist()


def _is_broken(check: pd.DataFrame) -> pd.Series:
    return check["holds"].astype("boolean").eq(False).fillna(False).astype(bool)


def title_of_rule(rule: str) -> str:
    return verdict.titles().get(rule, (rule,))[0]


def reason(rule: str) -> str:
    return _REASONS.get(rule, f"It breaks {title_of_rule(rule)}.")


def verdict_cells(run: Run) -> list[str]:
    """The worst RoCoF, the worst nadir and the verdict, for a row of a table."""
    outcome = f"No: {', '.join(map(title_of_rule, failed(run)))}" if failed(run) else "Yes"
    return [number(run.rocof_hz_per_s.min(), 2), _hz(run, run.system("nadir_hz").min(), 2), outcome]


def _hz(run: Run, value: float, digits: int, unit: str = "") -> str:
    allowed = limit_hz(run.case.options, FALL if value < run.case.f_hz else RISE)
    return "collapse" if collapses(run.case.f_hz, value, allowed) else number(value, digits) + unit


def security(run: Run) -> Answer:
    """The first sentence says what was checked and what was not."""
    check, broken, assessed = run.table("check"), failed(run), run.system("assessed") > 0
    sentences = [verdict.headline(check), *_frequency(run) * bool(assessed.any()), *_caveats(run)]
    if broken:
        first = next((rule for rule in _REASONS if rule in broken), broken[0])
        headline = reason(first)
        if first in _FREQUENCY and run.system("collapse").any():
            headline = "One loss can make the frequency collapse."
        if first == "balance" and run.schedule.unserved_mw.sum() > run.schedule.excess_mw.sum():
            headline = "Some load is not served."
        return Answer(QUESTION, f"No. {headline}", sentences, "bad")
    if not assessed.any():
        return Answer(QUESTION, "The frequency was not assessed.", sentences)
    whole = assessed.all() and not (_is_broken(check) | check["holds"].isna()).any()
    return Answer(
        QUESTION, "Yes, in every check." if whole else "Yes, in what was asked for.", sentences, "good"
    )


def _frequency(run: Run) -> list[str]:
    options, f_hz, steepest = run.case.options, run.case.f_hz, -run.rocof_hz_per_s.min()
    window = f" over {options.rocof_window_s:g} s" * (options.rocof_window_s > 0)
    fall = (
        f"changes by {number(steepest, 2)} Hz/s{window}"
        if np.isfinite(steepest)
        else "has no inertia to hold it"
    )
    lowest = _hz(run, run.system("nadir_hz").min(), 2, " Hz")
    loss = "the trip of any one unit" if options.contingencies == "units" else "any one credible loss"
    depth = "collapses" if lowest == "collapse" else f"falls to {lowest}"
    sentences = [f"After {loss}, the frequency at worst {fall} and {depth}."]
    if (worst := worst_row(run.table("system"), options, f_hz, zenith_counts(options))) is not None:
        size = f"{amount(abs(worst['worst_loss_mw']))} MW" + " of demand" * bool(worst["worst_loss_mw"] < 0)
        sentences.append(
            f"The worst loss is {run.loss_name(worst['worst_loss'])}, with {size} {run.when(worst['step'])}."
        )
    asked = run.table("check").query("asked")["check"].tolist()
    wanted = [rule for rule in _FREQUENCY if rule in asked]
    missed = set(wanted) if "splits" in failed(run) else set(wanted) & set(failed(run))
    if missed - set(options.secure):
        names = ", ".join(f'"{rule}"' for rule in wanted)
        sentences.append(f"This run did not enforce all of these limits; secure=({names}) does that.")
    return sentences


def _caveats(run: Run) -> list[str]:
    sentences, stiff = [], run.system("assessed") == 0
    if "balance" in failed(run):
        for power, fate in (
            (run.schedule.unserved_mw, "of load goes unserved"),
            (run.schedule.excess_mw, "cannot be absorbed"),
        ):
            if steps := int((power.sum(axis=1).round(4) > 0).sum()):
                sentences.append(
                    f"{amount(run.case.step_h * power.sum())} MWh {fate}, in {steps} of {len(power)} steps."
                )
    if stiff.any():
        islands = np.flatnonzero(stiff.any(axis=0))
        where = "" if stiff.all() else f" in island{'s' * (len(islands) > 1)} {', '.join(map(str, islands))}"
        sentences.append(
            f"An external grid with no rating holds the frequency{where}, so it is not assessed."
        )
    if splitting := len(run.table("splitting")):
        sentences.append(f"N-1 leaves aside {count(splitting, 'branch')} whose outage would split the grid.")
    return sentences


def _checks(run: Run) -> dict[str, list[str]]:
    """By heading: limit, worst value, place and result. A rule with nothing to check is left out."""
    check, rows = run.table("check"), {}
    for row, broken in zip(check.to_dict("records"), _is_broken(check), strict=True):
        rule, step, title = row["check"], row["step"], title_of_rule(row["check"])
        heading = _HEADINGS.get(rule, title[0].upper() + title[1:])
        if step < 0 and not broken:
            if pd.isna(row["holds"]) or (row["asked"] and rule in _FREQUENCY):
                rows[heading] = ["–", "–", "–", "Not checked" if pd.isna(row["holds"]) else "Not assessed"]
            continue
        result = f"Not asked for, {'broken' if broken else 'kept'}"
        if row["asked"]:
            steps = verdict.broken_steps(run.table("system"), rule)
            result = "Holds" if not broken else f"Fails in {name_steps(steps)}" if len(steps) else "Fails"
        where = "" if pd.isna(row["where"]) else str(row["where"])
        unit = verdict.titles().get(rule, ("", ""))[1]
        unit = ("Hz/s" if where.startswith("RoCoF ") else "Hz") if rule == "splits" else unit
        place = re.sub(r"\b\w+ \d+\b", lambda found: run.loss_name(found[0]), where)
        places = [place] * (place != "island 0" or run.case.grid.n_islands > 1) + [run.moment(max(step, 0))]
        nowhere = row["limit"] == 0 and not broken  # nothing falls short
        figures = [_figure(run, row[column], unit) for column in ("limit", "worst")]
        rows[heading] = [*figures, "–" if nowhere else ", ".join(filter(None, places)), result]
    return rows


def _figure(run: Run, value: float, unit: str) -> str:
    """A saved net holds NaN for a RoCoF without end."""
    if unit == "Hz":
        return _hz(run, value, 3, " Hz")
    if unit == "Hz/s":
        return f"{number(np.inf if np.isnan(value) else value, 3)} Hz/s"
    return f"{number(value, 1)}%" if unit == "%" else f"{amount(value)} {unit}".strip()


def checks_table(run: Run) -> PageTable:
    rows = [[heading, *cells] for heading, cells in _checks(run).items()]
    note = f"Step 0 starts {run.when(0)}." if run.times else "Steps are counted from 0."
    note += " A collapse is a frequency that no protection would allow." * any(
        "collapse" in row for row in rows
    )
    return PageTable(
        "The checks", ("Check", "Limit", "Worst", "Where", "Result"), rows, (1, 2), note, folded=False
    )


def both_verdicts(runs: dict[str, Run]) -> Answer:
    """Of two runs. The tone is that of the second."""
    words = ", ".join(f"{side.lower()} {'no' if failed(run) else 'yes'}" for side, run in runs.items())
    first, second = (f"{side}: {verdict.headline(run.table('check'))}" for side, run in runs.items())
    return Answer(QUESTION, f"{words.capitalize()}.", [second, first], security(list(runs.values())[-1]).tone)


def both_checks_table(runs: dict[str, Run]) -> PageTable:
    checks, nothing = [_checks(run) for run in runs.values()], ["–"] * 4
    rows = [
        [heading, *(found.get(heading, nothing)[column] for column in (1, 3) for found in checks)]
        for heading in dict.fromkeys([*checks[1], *checks[0]])
    ]
    header = ["Check", *(f"{what}, {side.lower()}" for what in ("Worst", "Result") for side in runs)]
    return PageTable("The checks", header, rows, (1, 2), folded=False)


def with_ac(answer: Answer, ac: pd.DataFrame | None) -> Answer:
    """The verdict, with what a table of `check_ac` adds to it."""
    if ac is None:
        return answer
    broken = bool(ac["breaks"].fillna("").astype(bool).any())
    headline = f"{answer.headline} {'The AC check fails.' if broken else 'The AC check passes.'}"
    first, *others = answer.sentences
    return Answer(
        answer.question, headline, [f"{first} {ac_sentence(ac)}", *others], "bad" if broken else answer.tone
    )


def trip_charts(subject: Run | dict[str, Run], of: str = "") -> list[Chart]:
    """The frequency after the worst loss, and then the worst loss of each step."""
    if not any(run.system("assessed").any() for run in runs_of(subject).values()):
        return []
    caption = "This is the step with the lowest nadir. The thin line is the slope at the first instant."
    trace = chart(f"Frequency after the worst loss{of}", caption, 3.2, partial(plotting.frequency, subject))
    return [trace, _extremes_chart(f"The worst loss in each step{of}", subject)]


def _extremes_chart(title: str, subject: Run | dict[str, Run], split: str | None = None) -> Chart:
    every = [
        run.case.options if split is None else sides_of(run, split)[1] for run in runs_of(subject).values()
    ]
    figures = [plotting.rocof, plotting.nadir]
    figures += [plotting.zenith] * all(map(zenith_counts, every))
    figures += [plotting.settling] * all(options.settling_max_hz is not None for options in every)

    def draw(panels: Any) -> None:
        for figure, panel in zip(figures, panels, strict=True):
            figure(subject, panel, split=split)
        for panel in panels[:-1]:
            panel.set_xlabel("")

    caption = "How fast the frequency changes (RoCoF), and how far. The dashes are the limits."
    return chart(title, caption, 2.3 * len(figures), draw, rows=len(figures))


def splits_part(run: Run) -> Part:
    """The splits with the steepest RoCoF are drawn."""
    rows, steepest = [], dict[str, float]()
    for split in run.case.splits:
        sides, options = sides_of(run, split.name)
        for side, steps in sides.items():
            if (assessed := steps.dropna(subset="nadir_hz")).empty:
                rows.append([f"{split.name}, {side}", *["–"] * 3, "not assessed", "–", "–"])
                continue
            rocof = assessed["rocof_hz_per_s"].abs().fillna(np.inf).max()
            steepest[split.name] = max(steepest.get(split.name, 0), rocof / options.rocof_max_hz_per_s)
            extremes = []
            for measure, pick in (("nadir", np.nanmin), ("zenith", np.nanmax)):
                worst, lost, _ = worst_by_step(run, measure, assessed, options)
                extremes.append("collapse" if lost.any() else number(pick(worst), 2))
            flows = [max((way * steps["loss_mw"]).max(), 0) for way in (1, -1)]
            rows.append(
                [
                    f"{split.name}, {side}",
                    *map(amount, [*flows, steps["inertia_mws"].min()]),
                    number(rocof, 2),
                    *extremes,
                ]
            )
    charts, caption = (
        [],
        "The step with the steepest RoCoF. A side that imports falls, and one that exports rises.",
    )
    for name in sorted(steepest, key=lambda name: -steepest[name])[:_MOST_SPLITS]:
        draw = partial(plotting.frequency, run, loss=f"split {name}")
        charts.append(chart(f"Both sides of the split {name}", caption, 3.2, draw))
        charts.append(_extremes_chart(f"The split {name} in each step", run, name))
    header = (
        "Split and side",
        "Import, MW",
        "Export, MW",
        "Inertia, MW·s",
        "RoCoF, Hz/s",
        "Nadir, Hz",
        "Zenith, Hz",
    )
    note = "Each figure is the worst of any step. Inside are the split's buses, and outside the others."
    return Part(
        "Splits", None, [*charts, PageTable("The sides of each split", header, rows, range(1, 7), note)]
    )


def strength_part(run: Run) -> Part:
    weakest = weakest_steps(run).head(MOST_ROWS)
    caption = (
        "What a bus needs is its least fault level, or what the short-circuit ratios of its plants ask for."
    )
    charts = [
        chart("Fault level", caption, 2.8, partial(plotting.strength, run, bus=bus))
        for bus in weakest["bus"].tolist()[:_MOST_BUSES]
    ]
    rows = [
        [
            run.loss_name(f"bus {row.bus}"),
            *map(amount, (row.fault_level_mva, row.required_mva)),
            run.moment(row.step),
        ]
        for row in weakest.astype(object).itertuples()
    ]
    header = ("Bus", "Fault level, MVA", "Needed, MVA", "When")
    table = PageTable("Each bus in the step with the least to spare", header, rows, (1, 2))
    return Part("System strength", None, [*charts, table])

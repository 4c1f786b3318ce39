"""The parts of the report on a study."""

from functools import partial
from typing import Any

from pp_inertia import plotting
from pp_inertia.core.errors import InputError
from pp_inertia.plotting.price_chart import arrange
from pp_inertia.plotting.subjects import Run, study_labels
from pp_inertia.reporting import basis, study_verdict
from pp_inertia.reporting.parts import Chart, chart, count
from pp_inertia.reporting.premium import Baselines, buys_inertia
from pp_inertia.reporting.run_page import price_chart, trip_charts
from pp_inertia.studies.study import Study

_MOST_LINES, _MOST_BOXES, _MOST_BARS = 5, 6, 20  # in one chart
_MOST_GROUPS = 8  # charts of one kind


def study_page(study: Study, runs: dict[str, Run], compare: bool) -> dict[str, Any]:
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
        for part in _parts({label: runs[label] for label in labels}, _MOST_LINES)
    ]
    if len(nets) == len(cases) and len({(run.case.step_h, run.case.f_hz) for run in runs.values()}) == 1:
        groups = [("", part) for part in _parts(runs, _MOST_LINES)]
    assumed = list(dict.fromkeys(line for run in runs.values() for line in basis.assumed(run)))
    cautions = basis.cautions(runs, solves, assumed)
    if len(groups) > _MOST_GROUPS or len(runs) > _MOST_GROUPS * _MOST_BOXES:
        cautions.append("The tables hold every case, but the charts only the first ones.")
    variants = count(cases["variant"].nunique(), "variant")
    return {
        "title": "Unit commitment study",
        "extent": f"{count(len(cases), 'case')} · {count(len(nets), 'net')} · {variants}",
        "cautions": cautions,
        "parts": study_verdict.parts(cases, runs, premiums),
        "charts": _overview(runs) + [one for of, part in groups[:_MOST_GROUPS] for one in _by_step(part, of)],
        "assumed": assumed,
        "model": basis.MODEL,
        "basis": [*basis.options_tables(runs), solves] if runs else [],
    }


def _parts(runs: dict[str, Run], size: int) -> list[dict[str, Run]]:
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
            for part in _parts(runs, _MOST_BARS)[:_MOST_GROUPS]
        ),
        *(
            price_chart({label: run for label, run in runs.items() if run in own})
            for own in priced[:_MOST_GROUPS]
        ),
    ]


def _by_step(runs: dict[str, Run], of: str) -> list[Chart]:
    caption = "A case meets the requirement where its line is on or above the dashed one."
    inertia = chart(f"Inertia against the requirement{of}", caption, 2.9, partial(plotting.inertia, runs))
    return [inertia, *trip_charts(runs, of)]

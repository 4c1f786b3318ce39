"""What a figure is drawn from: a run, or several with their labels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.analysis.comparison import Comparison
from pp_inertia.analysis.solved import Run, run_of
from pp_inertia.core.errors import InputError
from pp_inertia.studies.study import Study


def is_several(subject: Any) -> bool:
    return isinstance(subject, Study | Comparison | Mapping) and not isinstance(subject, pandapowerNet)


def study_labels(study: Study) -> list[str]:
    """A different label for each case, out of those of net and variant that vary."""
    cases = study.cases
    columns = [column for column in ("net", "variant") if cases[column].nunique() > 1] or ["net"]
    labels = [", ".join(map(str, row)) for row in zip(*(cases[column] for column in columns), strict=True)]
    return [f"{text} ({k + 1})" if labels.count(text) > 1 else text for k, text in enumerate(labels)]


def solved_cases(study: Study) -> dict[str, Run]:
    cases = zip(
        study_labels(study), *(study.cases[key] for key in ("net", "variant", "cost_eur")), strict=True
    )
    return {
        label: replace(run_of(study.net(net, variant)), place=(str(net), str(variant)))
        for label, net, variant, cost in cases
        if pd.notna(cost)
    }


def runs_of(subject: Any) -> dict[str, Run]:
    """The runs of a study, a comparison or a dict, by label. A lone run has the label ""."""
    if not is_several(subject):
        return {"": run_of(subject)}
    if isinstance(subject, Comparison):
        return subject.runs
    if isinstance(subject, Study):
        subject = solved_cases(subject)
    if not subject:
        raise InputError("There is no solved case to draw.")
    return {str(label): run_of(one) for label, one in subject.items()}


def common_currency(runs: Mapping[str, Run]) -> str:
    found = list(dict.fromkeys(run.currency for run in runs.values()))
    if len(found) > 1:
        raise InputError(f"The cases are in different currencies ({', '.join(found)}): draw them apart.")
    return found[0]

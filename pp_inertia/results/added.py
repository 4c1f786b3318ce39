"""The user's own variables, costs and resources, to the tables and back."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Added, Schedule
from pp_inertia.results.layout import empty_table

_NAME = "res_iauc_variable"


def variable_table(schedule: Schedule) -> pd.DataFrame:
    steps = enumerate(schedule.added.by_step() if schedule.added else [])
    rows = sorted((name, step, value + 0.0) for step, own in steps for name, value in own.items())
    return pd.DataFrame(rows, columns=["name", "step", "value"]) if rows else empty_table(_NAME)


def read_added(
    case: Case, tables: Mapping[str, pd.DataFrame], p_mw: Floats, cost_eur: Floats
) -> Added | None:
    """`p_mw` and `cost_eur` are the sgens' columns, as (steps, providers)."""
    other, table = np.zeros((case.n_steps, 1)), tables[_NAME]
    other[0] = pd.to_numeric(tables["res_iauc_run"]["extra_cost_eur"], errors="coerce").sum()
    if not (len(table) or other.any() or case.hosts.any()):
        return None
    variables: list[dict[str, float]] = [{} for _ in other]
    steps, values = (pd.to_numeric(table[column], errors="coerce") for column in ("step", "value"))
    for name, step, value in zip(table["name"], steps, values, strict=True):
        if 0 <= step < case.n_steps:
            variables[int(step)][str(name)] = float(value)
    return Added.of(p_mw * case.hosts, cost_eur * case.hosts, other, variables)

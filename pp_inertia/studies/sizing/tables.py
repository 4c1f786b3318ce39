"""The tables of a sizing. They stay on the net through later runs, until the next sizing."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.record import changed_inputs
from pp_inertia.converters.inputs.stored import FORMAT_VERSION, damaged, stored_table
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.schedule import Commitment
from pp_inertia.pricing.registry import Scheme
from pp_inertia.solve.clock import relative_gap
from pp_inertia.studies.entries import Tables
from pp_inertia.studies.plan import own_schemes, priced_tables
from pp_inertia.studies.sizing.candidates import capital_cost
from pp_inertia.studies.sizing.choices import Choice, Choices

SIZING = "res_iauc_sizing"
RUN, PERIOD, REVENUE, YEAR, INPUTS = (f"{SIZING}_{n}" for n in ("run", "period", "revenue", "year", "inputs"))
_INCOME = ["energy_eur", "reserve_eur", "inertia_eur"]
_SETTLED = [*_INCOME, "uplift_eur", "cost_eur", "profit_eur"]
COLUMNS = {
    SIZING: ["et", "element", "built", "capital_eur", "built_energy"],
    RUN: [
        *("status", "cost_eur", "bound_eur", "gap", "capital_eur", "operating_eur"),
        *("unbuilt_eur", "unbuilt_bound_eur", "unbuilt_feasible", "had_profiles"),
    ],
    PERIOD: ["start", "end", "weight", "kind", "cost_eur", "secure"],
    REVENUE: [
        "scheme",
        "et",
        "element",
        *_INCOME,
        "uplift_eur",
        "operating_eur",
        "capital_eur",
        "profit_eur",
    ],
    YEAR: ["status", "cost_eur", "estimate_error", "hours", "hours_not_secure", "hours_short_of_inertia"],
}


def sizing_tables(choices: Choices, status: str, unbuilt: Choice) -> Tables:
    problem, best = choices.problem, choices.best
    capital, bound = problem.capital * best.shares, min(choices.bound, best.cost_eur)
    chosen = problem.chosen(best.shares)
    chosen = chosen.assign(capital_eur=capital_cost(chosen))[COLUMNS[SIZING]]
    run = {
        "format_version": FORMAT_VERSION,
        "status": status,
        "cost_eur": best.cost_eur,
        "bound_eur": _finite(bound),
        "gap": relative_gap(best.cost_eur, _finite(bound)),
        "capital_eur": capital.sum(),
        "operating_eur": best.cost_eur - capital.sum(),
        "unbuilt_eur": _finite(unbuilt.cost_eur),
        "unbuilt_bound_eur": _finite(unbuilt.bound_eur),
        "unbuilt_feasible": unbuilt.bound_eur < math.inf,
        "had_profiles": bool(problem.given),
    }
    works: list[Any] = [
        partial(_settled, choices.runner.prepared(case), commitment, own_schemes(case))
        for case, commitment in zip(best.cases, best.commitments, strict=True)
    ]
    secure, settlements = zip(*choices.side_by_side("pricing", works), strict=True)
    periods = problem.periods.table.assign(
        cost_eur=[solved.cost_eur for solved in best.commitments], secure=secure
    )
    if problem.times is not None:
        periods.insert(2, "time", problem.times.astype(object))
    revenue = _revenue(chosen, settlements, problem.weights.tolist())
    return {SIZING: chosen, RUN: pd.DataFrame([run]), PERIOD: periods, REVENUE: revenue}


def _finite(value: float) -> float:
    return value if math.isfinite(value) else math.nan


def _settled(case: Case, commitment: Commitment, schemes: dict[str, Scheme]) -> tuple[bool, pd.DataFrame]:
    found = priced_tables(case.with_options(lost_opportunity=False), commitment, schemes)
    return bool(found["res_iauc_run"]["secure"].iloc[0]), found["res_iauc_settlement"]


def _revenue(chosen: pd.DataFrame, settlements: Any, weights: list[float]) -> pd.DataFrame:
    """A year's settlement of each candidate that is built. Its profit is before uplift and after capital."""
    keys = ["scheme", "et", "element"]
    weighted = [
        table.set_index(keys)[_SETTLED] * weight for table, weight in zip(settlements, weights, strict=True)
    ]
    year = pd.concat(weighted).groupby(keys, sort=False).sum().reset_index()
    table = year.merge(chosen[chosen["built"] > 0], on=keys[1:])
    profit = table["profit_eur"] - table["uplift_eur"]
    operating = table[_INCOME].sum(axis=1) - profit
    return table.assign(operating_eur=operating, profit_eur=profit - table["capital_eur"])[COLUMNS[REVENUE]]


def has_sizing(net: Any) -> bool:
    return not stored_table(net, RUN, ()).empty


def stored_sizing(net: Any) -> Tables:
    """Every table of the net's sizing, with the empty ones that ``to_excel`` leaves out."""
    if not has_sizing(net):
        raise InputError("The net holds no sizing: call `run_sizing` first.")
    found = {}
    for name, columns in COLUMNS.items():
        table = net.get(name)
        found[name] = (
            table if isinstance(table, pd.DataFrame) and len(table) else pd.DataFrame(columns=columns)
        )
        if name == SIZING and "built_energy" not in found[name] and "built" in found[name]:  # format 2
            found[name] = found[name].assign(built_energy=found[name]["built"])
        if lost := [column for column in columns if column not in found[name]]:
            raise damaged(name, f"it has no column {', '.join(lost)}")
    shares = np.r_[numbers_in(found[SIZING], "built"), numbers_in(found[SIZING], "built_energy")]
    if not len(shares) or not np.all((shares >= 0) & (shares <= 1)):
        raise damaged(SIZING, "built is not a share from 0 to 1 for each candidate")
    return found


def stale_sizing(net: Any) -> list[str]:
    """The inputs that have changed since the sizing, other than by `apply_sizing`."""
    return changed_inputs(net, INPUTS)

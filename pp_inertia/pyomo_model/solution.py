"""From a solved Pyomo model to the result tables."""

import copy
import dataclasses
import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from pp_inertia.analysis.audit import validate
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.record import INPUTS, differences, record_run
from pp_inertia.core.case import Case
from pp_inertia.core.errors import IaucWarning, InputError, SolverError
from pp_inertia.core.option_checks import check_options, override
from pp_inertia.core.options import PRICING_OPTIONS
from pp_inertia.core.prices import Prices
from pp_inertia.core.problems import listing
from pp_inertia.core.schedule import Commitment, Schedule
from pp_inertia.core.threads import in_turn
from pp_inertia.model.build import build
from pp_inertia.model.costs import total_cost
from pp_inertia.model.extra.reading import TermReader
from pp_inertia.pricing.registry import check_schemes, price
from pp_inertia.pyomo_model.export import ATTRIBUTE, Handover
from pp_inertia.results.result import Result, make_result
from pp_inertia.stored import replace_results, result_tables


@in_turn
def from_pyomo(net: Any, model: Any, **options: Any) -> Result:
    """Take the schedule of a solved model from `to_pyomo`, and write the tables as `run_iauc` does.

    The schedule is audited, its losses are simulated, and it is priced and settled, with the linear
    constraints and the terms of cost that were added to the model.
    The result has the status "feasible" and no bound, which only the solver knows. If a changed
    model has let the schedule break the net's own rules, an `IaucWarning` says which.

    Raises `InputError` if the model holds no solution or is another net's, and leaves the net as it was.

    Parameters
    ----------
    net
        The net from which the model was made.
    model
        What `to_pyomo` returned, or a copy of it, with a solution loaded.
    **options
        The pricing options of `run_iauc`.
    """
    started, net = time.perf_counter(), load_net(net)
    if not isinstance(handover := getattr(model, ATTRIBUTE, None), Handover):
        raise InputError(f"Expected a model that to_pyomo returned, not {type(model).__name__}.")
    origin, given = handover.origin, check_options(options)
    if refused := [name for name in given if name not in PRICING_OPTIONS]:
        raise InputError(f"{', '.join(refused)} would change the model: pass it to to_pyomo instead.")
    case = origin.case.with_options(**override({}, given))
    check_schemes(case.options.pricing)
    if changed := differences(origin.inputs, record_run(net, case, origin.profiles)[INPUTS]):
        raise InputError(
            f"The model was built from another net, or this one has changed: {listing(changed)}."
        )
    require_solved(model, case.base_mw)
    notes: list[str] = []
    case, schedule = _schedule(case, model, handover, notes)
    commitment = Commitment(schedule, "feasible", total_cost(case, schedule), math.nan, "pyomo")
    tables = result_tables(net, origin.profiles, case, commitment, dict(_prices(case, schedule, notes)))
    draft = copy.copy(net)
    replace_results(draft, tables)
    if len(broken := validate(draft)):
        counts = ", ".join(f"{check} ({count})" for check, count in broken["check"].value_counts().items())
        notes.insert(0, f"the schedule fails these checks of the audit, which `validate` lists: {counts}")
    result = make_result(net, tables, case.options, {"write": time.perf_counter() - started})
    if notes:  # first, since warnings may be set to raise
        warnings.warn("\n  ".join(["From the Pyomo model:", *notes]), IaucWarning, stacklevel=2)
    replace_results(net, tables)
    return result


def _schedule(case: Case, model: Any, handover: Handover, notes: list[str]) -> tuple[Case, Schedule]:
    """The schedule, and the case with the user's terms as they are now."""
    columns, reading = handover.columns, TermReader(case, model)
    with _integers_free(model):
        _read_changes(reading, model, handover, notes)
        terms = reading.finish()
    values = np.array([value_of(variable) for variable in columns.variables])
    built = build(handover.origin.case)
    x = columns.matrix @ np.where(handover.origin.integer, values.round(), values) + columns.const
    added = terms.outcome(np.array([value_of(variable) for variable in reading.variables]))
    schedule = dataclasses.replace(built, extra=None).schedule(x, terms.sets_chosen_inertia(case))
    if handover.origin.had_function or len(terms.name) or added.other_eur.any():
        return case.with_options(extra_constraints=terms), dataclasses.replace(schedule, added=added)
    return case.with_options(extra_constraints=None), schedule


def _read_changes(reading: TermReader, model: Any, handover: Handover, notes: list[str]) -> None:
    """The user's constraints and costs, if they are in the named quantities and the user's variables."""
    ours = {id(component) for component in handover.ours}
    left_out = []

    def read(add: Any, part: Any, expr: Any) -> None:
        try:
            if any(id(variable.parent_component()) in ours for variable in identify_variables(expr)):
                raise InputError(part.name)
            add()
        except InputError:
            left_out.append(part.name)

    for (variable, _), bounds in zip(reading.ours.values(), handover.bounds, strict=True):
        if variable.fixed or variable.bounds != bounds:
            reading.add_bounds(variable)
    for family in model.component_objects(pyo.Constraint, active=True):
        for row in (row for row in family.values() if row.active) if id(family) not in ours else ():
            read(lambda row=row: reading.add_constraint(row), row, row.body)
    for objective in model.component_data_objects(pyo.Objective, active=True):
        rest = _beside(int(objective.sense) * objective.expr, handover.operating_cost)
        if rest is None or handover.operating_cost.expr is not handover.operating_expr:
            notes.append(
                "the objective was replaced; the cost and the prices are those of the net's own costs"
            )
        else:
            read(lambda rest=rest, name=objective.name: reading.add_cost(rest, name), objective, rest)
    if left_out:
        why = "not linear in the named quantities and your own variables"
        notes.append(f"the cost and the prices leave out what is {why}: {listing(left_out)}")


def _beside(objective: Any, cost: Any) -> Any:
    """What the objective adds to `cost`; None if it is no such sum."""
    probe = pyo.Var(initialize=0.0)
    probe.construct()
    parts = generate_standard_repn(replace_expressions(objective, {id(cost): probe}))
    factors = [c for v, c in zip(parts.linear_vars, parts.linear_coefs, strict=True) if v is probe]
    return replace_expressions(objective, {id(cost): 0.0}) if factors == [1] else None


@contextmanager
def _integers_free(model: Any) -> Iterator[None]:
    """Fixing the commitment is how duals are had, and no rule of the market."""
    fixed = [
        own
        for own in model.component_data_objects(pyo.Var)
        if own.fixed and own.parent_component() is model.on
    ]
    fixed = fixed if len(fixed) >= sum(own.lb != own.ub for own in model.on.values()) else []
    for variable in fixed:
        variable.unfix()
    try:
        yield
    finally:
        for variable in fixed:
            variable.fix()


def _prices(case: Case, schedule: Schedule, notes: list[str]) -> Iterator[tuple[str, Prices]]:
    for scheme in case.options.pricing:
        try:
            yield scheme, price(case, schedule, scheme)
        except SolverError:
            notes.append(
                f"there are no {scheme!r} prices, since that programme has no solution for the schedule"
            )


_TOLERANCE = 1e-5  # of a typical power and of the bound: wider than solvers' own
_WHOLE = 1e-4


def value_of(variable: Any) -> float:
    """A solver gives no value to a variable that nothing uses."""
    if variable.value is not None:
        return float(variable.value)
    return _nearest(0.0, *variable.bounds)


def _nearest(value: float, low: float | None, high: float | None) -> float:
    return min(max(value, -math.inf if low is None else low), math.inf if high is None else high)


def require_solved(model: Any, base_mw: float) -> None:
    def outside(value: float, low: float | None, high: float | None) -> bool:
        nearest = _nearest(value, low, high)
        return not abs(value - nearest) <= _TOLERANCE * (max(base_mw, 1.0) + abs(nearest))

    broken = []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if (value := pyo.value(row.body, exception=False)) is None:
            if unknown := [own.name for own in identify_variables(row.body) if own.value is None]:
                raise InputError(
                    f"The model is not solved: {unknown[0]} has no value. Solve it and load the solution. "
                    "If the solver found it infeasible, run_iauc says why."
                )
        elif outside(value, row.lb, row.ub):
            broken.append(row.name)
    for variable in model.component_data_objects(pyo.Var):
        if (value := variable.value) is not None:
            whole = variable.is_integer() or variable.parent_component() is model.on
            if outside(value, *variable.bounds) or (whole and abs(value - round(value)) > _WHOLE):
                broken.append(variable.name)
    if broken:
        raise InputError(
            f"The values in the model are no solution of it: they break {listing(broken)}. "
            "The solver may have found it infeasible or solved only its relaxation, "
            "or it was changed after it was solved."
        )

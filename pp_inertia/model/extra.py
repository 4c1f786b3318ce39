"""The user's own constraints, written on a Pyomo view of the model's variables."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program, Rows
from pp_inertia.model.resources.fleet import Resources

_Row = tuple[list[tuple[Any, float]], float, float]  # (variable, coefficient) terms, lower, upper


def _quantities(case: Case, offer: Resources) -> dict[str, list[tuple[list[tuple[str, int]], Expr]]]:
    """The Pyomo variables by name, each with the elements it covers. Signs are those of the result tables."""
    units, plants, stores = (
        list(zip(group.et.tolist(), group.element.tolist(), strict=True))
        for group in (case.units, case.renewables, case.storage)
    )
    links, unit, store = [("dcline", k) for k in case.links.element.tolist()], offer.units, offer.storage
    charging = store.charge - store.discharge
    return {
        "on": [(units, unit.on)],
        "p_mw": [
            (units, unit.p),
            (plants, offer.renewables.p),
            (stores, charging),
            (links, offer.links.sent),
        ],
        "alpha": [(units, unit.sold("reserve")), (stores, store.sold("reserve"))],
        "reserve_mw": [(units, unit.sold("spinning"))],
        "inertia_mws": [(units, case.units.inertia_mws * unit.on), (stores, store.sold("inertia"))],
        "e_mwh": [(stores, store.energy)],
    }


def add_extra_constraints(program: Program, case: Case, offer: Resources, *, one_step: bool = False) -> bool:
    """Call the user's function and add its rows; with `one_step`, only those on our variables of one step.

    Returns whether any row involves a storage's inertia.
    """
    model = pyo.ConcreteModel(name="pp_inertia")
    model.steps = pyo.RangeSet(0, case.n_steps - 1)
    variables, exprs = [], []
    for name, groups in _quantities(case, offer).items():
        keys = [(*key, step) for elements, _ in groups for step in range(case.n_steps) for key in elements]
        model.add_component(name, pyo.Var(pyo.Set(initialize=keys, dimen=3)))
        variables += [model.component(name)[key] for key in keys]
        exprs += [expr for _, expr in groups]
    assert case.options.extra_constraints is not None
    case.options.extra_constraints(model)

    place = {id(variable): k for k, variable in enumerate(variables)}
    rows = _read_rows(model, variables)
    if one_step:
        rows = [row for row in rows if all(id(variable) in place for variable, _ in row[0])]
        rows = [row for row in rows if len({variable.index()[2] for variable, _ in row[0]}) == 1]
    for variable in (variable for terms, _, _ in rows for variable, _ in terms):
        if id(variable) not in place:
            place[id(variable)] = len(place)
            low, high = variable.bounds
            bounds = (
                np.array([[-np.inf if low is None else low]]),
                np.array([[np.inf if high is None else high]]),
            )
            exprs.append(program.variables(*bounds, integer=variable.is_integer()))

    weights = sparse.dok_array((len(rows), len(place)))
    for k, (terms, _, _) in enumerate(rows):
        for variable, coefficient in terms:
            weights[k, place[id(variable)]] = coefficient
    matrix = weights.tocsr() @ sparse.vstack([expr.matrix(program.n_cols) for expr in exprs], format="csr")
    shift = weights.tocsr() @ np.concatenate([expr.const.ravel() for expr in exprs])
    lower, upper = np.array([row[1:] for row in rows]).reshape(-1, 2).T
    program.rows.append(Rows(sparse.csr_array(matrix), lower - shift, upper - shift))
    used = (variable for terms, _, _ in rows for variable, _ in terms)
    return any(v.parent_component() is model.inertia_mws and v.index()[0] == "storage" for v in used)


def _read_rows(model: Any, ours: list[Any]) -> list[_Row]:
    """The model's constraints, and the bounds and fixings that the user put on our variables."""
    for kind in (pyo.Objective, pyo.SOSConstraint, pyo.LogicalConstraint):
        for component in model.component_data_objects(kind, active=True):
            raise InputError(f"extra_constraints: '{component.name}' is not a linear constraint.")
    rows: list[_Row] = []
    for variable in ours:
        low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
        if low is not None or high is not None:
            rows.append(
                ([(variable, 1.0)], -np.inf if low is None else low, np.inf if high is None else high)
            )
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        body = generate_standard_repn(constraint.body)
        if not body.is_linear():
            raise InputError(f"extra_constraints: '{constraint.name}' is not a linear constraint.")
        low = -np.inf if constraint.lb is None else constraint.lb - body.constant
        high = np.inf if constraint.ub is None else constraint.ub - body.constant
        rows.append((list(zip(body.linear_vars, body.linear_coefs, strict=True)), low, high))
    return rows

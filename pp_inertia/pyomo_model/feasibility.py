"""Whether the values in a Pyomo model are a solution of it."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing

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

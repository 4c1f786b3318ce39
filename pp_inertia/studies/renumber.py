"""A window counts its steps from 0. Whatever the user sees of it counts them over the whole horizon."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from pp_inertia.core.case import Case
from pp_inertia.core.errors import InfeasibleError, InputError, Part
from pp_inertia.studies.failure import Failure


def renumbered(failure: Failure, first: int) -> tuple[list[Part], pd.DataFrame | None]:
    """The message and the shortfalls of a case that began at step `first`."""
    parts = [p if isinstance(p, str) else tuple(step + first for step in p) for p in failure.parts]
    table = failure.shortfalls
    return parts, None if table is None else table.assign(step=table["step"] + first)


def infeasible_window(failure: Failure, first: int, stop: int) -> InfeasibleError:
    """The error of the window of steps `first` to ``stop - 1``."""
    parts, table = renumbered(failure, first)
    if first > 0:
        advice = ", given the schedule before them. If that schedule is the cause, use a longer `lookahead`."
        parts += ["\nThis is so for ", tuple(range(first, stop)), advice]
    return InfeasibleError(parts, table)


def with_whole_steps(window: Case, first: int) -> Case:
    """Let `extra_constraints` see the window's variables under the step numbers of the whole horizon."""
    function = window.options.extra_constraints
    if function is None:
        return window
    return window.with_options(extra_constraints=lambda model: _call_shifted(function, model, first))


def _call_shifted(function: Callable[[Any], Any], model: Any, first: int) -> None:
    import pyomo.environ as pyo  # slow to import

    variables, last = list(model.component_objects(pyo.Var)), first + len(model.steps) - 1
    model.window = view = pyo.Block()
    view.steps = pyo.RangeSet(first, last)
    for variable in variables:
        shifted = {(et, element, step + first): own for (et, element, step), own in variable.items()}
        view.add_component(variable.local_name, pyo.Reference(shifted, ctype=pyo.Var))
    try:
        function(view)
    except KeyError as error:
        raise InputError(
            f"extra_constraints was called for the window of steps {first} to {last} and asked for something "
            f"that it lacks: {error}. Use only the steps in model.steps."
        ) from error

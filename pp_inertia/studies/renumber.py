"""A window counts its steps from 0. Whatever the user sees of it counts them over the whole horizon."""

import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from pp_inertia.core.case import Case
from pp_inertia.core.errors import IaucWarning, InfeasibleError, InputError, Part
from pp_inertia.model.extra.terms import terms_of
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
    return window if function is None else window.with_options(extra_constraints=_InWindow(function, first))


def held_by_window(case: Case, steps: int) -> bool:
    """Whether `extra_constraints` span steps. Then only the windows' own programmes can price them."""
    if case.options.extra_constraints is None:
        return False
    whole = not {"achp", "aip"}.isdisjoint(case.options.pricing)  # they would call it for the whole horizon
    terms = terms_of(with_whole_steps(case if whole else case.cut(slice(2 * steps)), 0))
    if spanning := bool(terms and terms.spans_steps()):
        warnings.warn(
            "extra_constraints that span steps hold in each window apart: a budget is there again for every "
            "window, and your own variables carry nothing over. create_limit can share a budget.",
            IaucWarning,
            stacklevel=4,
        )
    return spanning


class _InWindow:
    def __init__(self, function: Callable[[Any], Any], first_step: int) -> None:
        self._function, self.first_step = function, first_step

    def __call__(self, model: Any) -> None:
        try:
            self._function(model)
        except KeyError as error:
            raise InputError(
                f"extra_constraints was called for the window of steps {self.first_step} to "
                f"{model.steps.last()} and asked for something that it lacks: {error}. "
                "Use only the steps in model.steps."
            ) from error

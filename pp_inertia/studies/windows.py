"""Schedule a horizon one window after another, going back where a window finds no way on.

A window counts its steps from 0. Whatever the user sees of it counts them over the whole horizon.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pp_inertia.commitment import commit
from pp_inertia.core.case import Case
from pp_inertia.core.errors import IaucWarning, InfeasibleError, InputError, Part, SolverError
from pp_inertia.core.schedule import Commitment
from pp_inertia.model.costs import penalty_cost
from pp_inertia.model.extra.terms import terms_of
from pp_inertia.studies.carry import State, Stitching, memory_h
from pp_inertia.studies.keys import essential, for_case, schedule_key
from pp_inertia.studies.outlook import Outlook, budgets
from pp_inertia.studies.runners import Failure
from pp_inertia.studies.store import Key, Store

_FURTHEST_BACK_H = 168.0
_NOISE = 1e-6
_AHEAD = (0.0, 0.1, 0.25, 0.5, 1.0)  # how far a window may run ahead of the plan: see `Outlook.aimed`


@dataclass(frozen=True, eq=False)
class Window:
    """A solved window, lookahead included."""

    state: State
    case: Case
    commitment: Commitment
    key: Key | None
    stored: bool


def window_ends(n_steps: int, window: int, lookahead: int) -> list[tuple[int, int]]:
    """Where each window's kept steps and its lookahead stop. One that sees the end is kept whole."""
    kept = range(window, n_steps - lookahead, window)
    return [*((stop, stop + lookahead) for stop in kept), (n_steps, n_steps)]


def solve_part(
    case: Case,
    outlook: Outlook,
    past: Stitching,
    keep: int,
    stop: int,
    store: Store,
    fallbacks: Sequence[Case],
) -> tuple[Window, int]:
    """A window, and the step up to which to keep it. With `fallbacks`, a window that has no schedule stops
    before its first step that falls short, and such steps are then solved alone as the first of those."""
    try:
        return solve_window(case, outlook, past, stop, store), keep
    except InfeasibleError as error:
        if not fallbacks:
            raise
        now, table = past.n_steps, error.shortfalls
        short = set() if table is None else set(table["step"].dropna().astype(int))
    if now < (first := min((step for step in short if step >= now), default=now)) < stop:
        return solve_part(case, outlook, past, min(keep, first), first, store, fallbacks)
    last = next(step for step in range(now + 1, stop + 1) if step not in short or step == stop)
    return solve_part(fallbacks[0], outlook, past, min(keep, last), last, store, fallbacks[1:])


def solve_window(case: Case, outlook: Outlook, past: Stitching, stop: int, store: Store) -> Window:
    """Schedule up to `stop`, from the end of `past` or, if that leads nowhere, from an earlier step."""
    for state in _starts(case, past):
        outcome = _solve_from(state.case_until(case, stop), outlook, state, store)
        if isinstance(outcome, Window):
            return outcome
        error = _infeasible_window(outcome, state.step, stop)
    raise error


def _starts(case: Case, past: Stitching) -> Iterator[State]:
    """The present, a window ago, and as long ago as a decision can matter."""
    now = past.state_at(past.n_steps)
    yield now
    memory = math.ceil(min(memory_h(case), _FURTHEST_BACK_H) / case.step_h)
    backs = (past.window, past.window + memory) if memory else ()
    for step in sorted({max(now.step - back, 0) for back in backs} - {now.step}, reverse=True):
        yield past.state_at(step)


def _solve_from(case: Case, outlook: Outlook, state: State, store: Store) -> Window | Failure:
    """Refilling storage and keeping to the plan are our own rules, so they give way before a requirement."""

    def solved(refill: bool, ahead: float) -> Window | Failure:
        """A case that differs in nothing is not solved again."""
        aimed = outlook.aimed(case, state.step, state.spent, refill=refill, ahead=ahead)
        if (rules := (aimed.storage.e_final.tobytes(), budgets(aimed).tobytes())) not in known:
            known[rules] = _commit(state, aimed, store)
        return known[rules]

    known: dict[tuple[bytes, bytes], Window | Failure] = {}
    if _penalty(solved(True, 0.0)) <= _NOISE * case.base_mw * case.base_price:
        return solved(True, 0.0)
    loosest = solved(False, 1.0)
    if isinstance(loosest, Failure):
        return loosest
    # With all that is left at hand a window would spend it, so it gets the least of these that serves.
    tries = (solved(refill, ahead) for ahead in _AHEAD for refill in (True, False))
    return next((found for found in tries if _penalty(found) <= _penalty(loosest) * (1 + _NOISE)), loosest)


def _penalty(outcome: Window | Failure) -> float:
    return (
        math.inf if isinstance(outcome, Failure) else penalty_cost(outcome.case, outcome.commitment.schedule)
    )


def _commit(state: State, case: Case, store: Store) -> Window | Failure:
    case = with_whole_steps(case, state.step).with_options(progress=False)
    key = schedule_key(essential(case)) if store else None
    outcome = store.load(key, essential(case))
    if isinstance(outcome, Failure) and len(outcome.parts) == 1:  # format 1 kept no steps to renumber
        outcome = None
    stored = outcome is not None
    if not stored:
        try:
            outcome = commit(essential(case))
        except InfeasibleError as error:
            outcome = Failure.of(error)
        except SolverError as error:
            steps = f"Steps {state.step} to {state.step + case.n_steps - 1}: "
            raise SolverError([steps, *error.parts]) from error
        store.save(key, outcome)
    return (
        outcome if isinstance(outcome, Failure) else Window(state, case, for_case(case, outcome), key, stored)
    )


def renumbered(failure: Failure, first: int) -> tuple[list[Part], pd.DataFrame | None]:
    """The message and the shortfalls of a case that began at step `first`."""
    parts = [p if isinstance(p, str) else tuple(step + first for step in p) for p in failure.parts]
    table = failure.shortfalls
    return parts, None if table is None else table.assign(step=table["step"] + first)


def _infeasible_window(failure: Failure, first: int, stop: int) -> InfeasibleError:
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

"""Schedule a horizon one window after another, going back where a window finds no way on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pp_inertia.analysis.commitment import commit
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InfeasibleError, SolverError
from pp_inertia.core.schedule import Commitment
from pp_inertia.model.costs import penalty_cost
from pp_inertia.studies.carry import State, memory_h, window_case
from pp_inertia.studies.failure import Failure
from pp_inertia.studies.keys import schedule_key
from pp_inertia.studies.renumber import infeasible_window, with_whole_steps
from pp_inertia.studies.stitching import Stitching
from pp_inertia.studies.store import Store

_FURTHEST_BACK_H = 168.0
_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Window:
    """A solved window, lookahead included."""

    state: State
    case: Case
    commitment: Commitment
    key: str | None
    stored: bool


def window_ends(n_steps: int, window: int, lookahead: int) -> list[tuple[int, int]]:
    """Where each window's kept steps and its lookahead stop. One that sees the end is kept whole."""
    kept = range(window, n_steps - lookahead, window)
    return [*((stop, stop + lookahead) for stop in kept), (n_steps, n_steps)]


def solve_window(case: Case, past: Stitching, stop: int, store: Store) -> Window:
    """Schedule up to `stop`, from the end of `past` or, if that leads nowhere, from an earlier step."""
    for state in _starts(case, past):
        outcome = _solve_from(case, state, stop, store)
        if isinstance(outcome, Window):
            return outcome
        error = infeasible_window(outcome, state.step, stop)
    raise error


def _starts(case: Case, past: Stitching) -> Iterator[State]:
    """The present, a window ago, and as long ago as a decision can matter."""
    now = past.state_at(past.n_steps)
    yield now
    memory = math.ceil(min(memory_h(case), _FURTHEST_BACK_H) / case.step_h)
    backs = (past.window, past.window + memory) if memory else ()
    for step in sorted({max(now.step - back, 0) for back in backs} - {now.step}, reverse=True):
        yield past.state_at(step)


def _solve_from(case: Case, state: State, stop: int, store: Store) -> Window | Failure:
    """Refilling storage is our own rule, so it gives way before any requirement does."""
    refilled, free = (window_case(case, state, stop, refill=refill) for refill in (True, False))
    first = _commit(state, refilled, store)
    if _penalty(first) <= _NOISE or np.array_equal(refilled.storage.e_final, free.storage.e_final):
        return first
    second = _commit(state, free, store)
    return (
        first if _penalty(first) < math.inf and _penalty(first) <= _penalty(second) * (1 + _NOISE) else second
    )


def _penalty(outcome: Window | Failure) -> float:
    return (
        math.inf if isinstance(outcome, Failure) else penalty_cost(outcome.case, outcome.commitment.schedule)
    )


def _commit(state: State, case: Case, store: Store) -> Window | Failure:
    case = with_whole_steps(case, state.step).with_options(progress=False)
    key = schedule_key(store, case)
    outcome = store.load(key)
    stored = outcome is not None
    if not stored:
        try:
            outcome = commit(case)
        except InfeasibleError as error:
            outcome = Failure.of(error)
        except SolverError as error:
            steps = f"Steps {state.step} to {state.step + case.n_steps - 1}: "
            raise SolverError([steps, *error.parts]) from error
        store.save(key, outcome)
    return outcome if isinstance(outcome, Failure) else Window(state, case, outcome, key, stored)

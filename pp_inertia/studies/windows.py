"""Schedule a horizon one window after another, going back where a window finds no way on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pp_inertia.commitment import commit
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InfeasibleError, SolverError
from pp_inertia.core.schedule import Commitment
from pp_inertia.model.costs import penalty_cost
from pp_inertia.studies.budgets import budgets
from pp_inertia.studies.carry import State, memory_h, window_case
from pp_inertia.studies.failure import Failure
from pp_inertia.studies.keys import essential, for_case, schedule_key
from pp_inertia.studies.renumber import infeasible_window, with_whole_steps
from pp_inertia.studies.stitching import Stitching
from pp_inertia.studies.store import Key, Store

_FURTHEST_BACK_H = 168.0
_NOISE = 1e-6
_AHEAD = (0.0, 0.1, 0.25, 0.5, 1.0)  # how far a window may run ahead of a budget's pace: see `window_case`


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
    case: Case, past: Stitching, keep: int, stop: int, store: Store, fallbacks: Sequence[dict[str, Any]]
) -> tuple[Window, int]:
    """A window, and the step up to which to keep it. With `fallbacks`, a window that has no schedule stops
    before its first step that falls short, and such steps are then solved alone with other options."""
    try:
        return solve_window(case, past, stop, store), keep
    except InfeasibleError as error:
        if not fallbacks:
            raise
        now, table = past.n_steps, error.shortfalls
        short = set() if table is None else set(table["step"].dropna().astype(int))
    if now < (first := min((step for step in short if step >= now), default=now)) < stop:
        return solve_part(case, past, min(keep, first), first, store, fallbacks)
    last = next(step for step in range(now + 1, stop + 1) if step not in short or step == stop)
    return solve_part(case.with_options(**fallbacks[0]), past, min(keep, last), last, store, fallbacks[1:])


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
    """Refilling storage and pacing budgets are our own rules, so they give way before a requirement does."""

    def solved(refill: bool, ahead: float) -> Window | Failure:
        """A case that differs in nothing is not solved again."""
        own = window_case(case, state, stop, refill=refill, ahead=ahead)
        if (rules := (own.storage.e_final.tobytes(), budgets(own).tobytes())) not in known:
            known[rules] = _commit(state, own, store)
        return known[rules]

    known: dict[tuple[bytes, bytes], Window | Failure] = {}
    if _penalty(solved(True, 0.0)) <= _NOISE * case.base_mw * case.base_price:
        return solved(True, 0.0)
    loosest = solved(False, 1.0)
    if isinstance(loosest, Failure):
        return loosest
    # With all that is left at hand a window would spend it, so it gets the least of these that serves.
    tries = (solved(refill, ahead) for ahead in _AHEAD for refill in (True, False))
    return next((own for own in tries if _penalty(own) <= _penalty(loosest) * (1 + _NOISE)), loosest)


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

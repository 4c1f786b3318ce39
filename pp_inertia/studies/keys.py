"""What a piece of work depends on, so that equal work is shared and changed work is done again."""

from typing import Any

from pp_inertia.core.case import Case
from pp_inertia.core.options import PRICING_OPTIONS
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.build import build
from pp_inertia.pricing.registry import _BUILT_IN
from pp_inertia.studies.store import Store

# The case holds these as arrays, of which a window sees only its own steps.
_AS_ARRAYS = ("min_inertia_mws", "error_mean_mw", "error_std_mw", "reserve_mw")
_APART = (*PRICING_OPTIONS, *_AS_ARRAYS, "extra_constraints", "threads", "progress")


def schedule_inputs(case: Case) -> Case:
    """The case without the options that leave its schedule alone, and without `extra_constraints`."""
    return case.with_options(**dict.fromkeys(_APART))


def schedule_key(store: Store, case: Case) -> str | None:
    return store.key("schedule", schedule_inputs(case), _extra_rows(case)) if store else None


def priced_key(
    store: Store, kind: str, case: Case, solved: str | None, schedule: Schedule, schemes: tuple[str, ...]
) -> str | None:
    """`solved` is the schedule's key. The user's own scheme may have been edited, so it is never kept."""
    if not set(schemes) <= set(_BUILT_IN):
        return None
    options = {name: getattr(case.options, name) for name in PRICING_OPTIONS} | {"pricing": schemes}
    return store.key(kind, solved, schedule, options)


def _extra_rows(case: Case) -> Any:
    """A function is known by the model that it makes: its text says nothing of the data that it reads."""
    if case.options.extra_constraints is None:
        return None
    program = build(case).program
    rows = [(r.matrix.indptr, r.matrix.indices, r.matrix.data, r.lower, r.upper) for r in program.rows]
    return rows, program.lower, program.upper, program.integer

"""Say why a case has no schedule."""

import numpy as np

from pp_inertia.commitment.diagnosis.extra import missed_alone, missed_constraints
from pp_inertia.commitment.diagnosis.own_limits import (
    stuck_at_minimum,
    stuck_on_ramps,
    stuck_units,
    unfilled_storage,
)
from pp_inertia.commitment.diagnosis.rounds import ElasticRounds
from pp_inertia.core.arrays import Bools
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InfeasibleError
from pp_inertia.core.problems import listing
from pp_inertia.core.shortfalls import Shortfall, Wording, describe, table
from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.extra.terms import terms_of
from pp_inertia.solve.clock import Clock, OutOfTime

_WORDING = {
    "own limits": Wording(
        "{element} cannot keep its own limits",
        "Minimum times and ramps hold through must_run and in_service too: check them together",
    ),
    "storage": Wording(
        "{element} cannot be refilled: it is {amount} short of the energy that it must hold",
        "Lower end_soc_percent or soc_percent, or raise max_p_mw",
    ),
    "extra": Wording(
        "the extra constraint {name} is missed by {amount}", "Without extra_constraints there is a schedule"
    ),
    "rmr": Wording("{element} cannot be brought to min_p_mw", "Raise its ramps"),
}


def explain(case: Case, clock: Clock, pinned: Bools | None = None) -> InfeasibleError:
    """`pinned` marks the units that the must-run rule added."""
    clock.say("no schedule exists; finding out why")
    rounds = ElasticRounds(clock)
    try:
        found = _causes(case, rounds, pinned)
    except OutOfTime:
        found, limit = rounds.found, case.options.time_limit_s
        which = "every cause" if found else "the cause"
        rounds.notes.append(f"`time_limit_s={limit:g}` ran out before {which} was found; allow more time.")
    wording = _WORDING | {kind: words for each in CONSTRAINTS for kind, words in each.wording.items()}
    return InfeasibleError(describe(found, case.options, wording, rounds.notes), table(found))


def _causes(case: Case, rounds: ElasticRounds, pinned: Bools | None) -> list[Shortfall]:
    plain = case.with_options(extra_constraints=None)
    terms = terms_of(case)
    found = [*stuck_units(plain), *unfilled_storage(plain)] or [*stuck_on_ramps(plain)]
    if terms and not found:
        found = missed_alone(case, terms, rounds)
    supplied = plain.with_options(extra_constraints=terms and terms.only(~terms.binds_ours))
    found = found or rounds.requirements(supplied)
    if terms and not found and not rounds.notes:
        found = missed_constraints(case, terms, rounds)
    if not found and not rounds.notes and pinned is not None and pinned.any():
        names = listing(map(case.units.label, np.flatnonzero(pinned.any(axis=0)).tolist()))
        found = list(stuck_at_minimum(plain, pinned)) or rounds.requirements(supplied, pinned)
        rounds.notes.append(
            f'This is so with the units that `inertia="rmr"` adds ({names}) at their min_p_mw. '
            'With `inertia="optimal"` there is a schedule.'
        )
    if not found and not rounds.notes:
        rounds.notes.append(
            "They are missed by less than the solver's tolerance. Loosen the limits that bind."
        )
    return found

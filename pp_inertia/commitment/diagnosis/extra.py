"""Which of the user's own constraints cannot be met."""

import numpy as np

from pp_inertia.commitment.diagnosis.rounds import ElasticRounds
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.core.shortfalls import NOISE, Shortfall
from pp_inertia.model.build import build, new_program
from pp_inertia.model.extra.rows import Extra
from pp_inertia.model.extra.terms import Terms, terms_of
from pp_inertia.model.program import Program
from pp_inertia.model.ratings import unlimited_mw
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mip.search import solve_on_highs
from pp_inertia.solve.outcome import Infeasible


def missed_alone(case: Case, terms: Terms, rounds: ElasticRounds) -> list[Shortfall]:
    """Rows on the user's own variables that contradict each other."""
    if not (own := terms.only(~terms.binds_ours)).label.size:
        return []
    program = new_program(case)
    extra = Extra(program, case, own.only(np.zeros(own.label.size, dtype=bool)).without_costs(), None)
    return _missed(case, program, extra, own, rounds)


def missed_constraints(case: Case, terms: Terms, rounds: ElasticRounds) -> list[Shortfall]:
    """The user's rows on our variables may be missed, each in its own unit, while all others hold."""
    model = build(case.with_options(extra_constraints=terms.only(~terms.binds_ours)), elastic="extra")
    assert model.extra is not None
    return _missed(case, model.program, model.extra, terms.only(terms.binds_ours), rounds)


def refuse_endless_gain(case: Case, clock: Clock | None = None) -> None:
    """A solver cannot always tell a cost without a minimum from a problem without a solution."""
    if (terms := terms_of(case)) is None:
        return
    open_ended = terms.own & (np.isinf(terms.lower) | np.isinf(terms.upper))
    if not open_ended[terms.cost_eur.col].any():
        return
    far = 1e3 * unlimited_mw(case) * max(case.base_price, 1.0)
    capped = terms._replace(lower=terms.lower.clip(-far), upper=terms.upper.clip(None, far))
    model = build(case.with_options(extra_constraints=capped))
    model.program.integer[:] = False
    try:
        x = solve_on_highs(model.program, 1e-3, (clock or Clock()).at_most(30.0)).x
    except (Infeasible, OutOfTime):
        return
    assert model.extra is not None
    away = open_ended & (np.abs(model.extra.variables.value(x)[0]) > far / 2)
    if away[terms.cost_eur.col].any():
        names = listing(dict.fromkeys(terms.name[away].tolist()))
        raise InputError(f"extra_constraints: the cost has no minimum. Give bounds to {names}.") from None


def _missed(
    case: Case, program: Program, extra: Extra, terms: Terms, rounds: ElasticRounds
) -> list[Shortfall]:
    over, under = (program.variables(0.0, np.full(terms.rows.shape, np.inf)) for _ in range(2))
    program.add_cost(over + under)
    program.within(extra.expr(terms.rows) + under - over, terms.row_lower, terms.row_upper)
    if (x := rounds.least(program, "extra_constraints")) is None:
        return []
    missed = zip(terms.label.tolist(), *terms.steps_of_rows(), (over + under).value(x)[0], strict=True)
    return [
        Shortfall("extra", int(first) if first == last >= 0 else None, None, by, "", name=name)
        for name, first, last, by in missed
        if by > NOISE * min(case.base_mw, 1e3)
    ]

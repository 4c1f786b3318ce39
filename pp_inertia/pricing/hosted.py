"""What the user's own resources could gain at given prices if they chose for themselves."""

import dataclasses

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.build import new_program
from pp_inertia.model.extra.rows import Extra
from pp_inertia.model.extra.terms import terms_of
from pp_inertia.model.products import ENERGY, INERTIA
from pp_inertia.model.ratings import unlimited_mw
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mixed import solve
from pp_inertia.solve.outcome import Infeasible


def hosted_gain(case: Case, schedule: Schedule, prices: Prices) -> Floats:
    """By provider, within the rows on the user's variables alone.

    It is NaN for resources that hang on our variables, since they have no choice of their own.
    """
    added, gain = schedule.added, np.zeros(len(case.providers))
    if added is None or not case.hosts.any() or (terms := terms_of(case)) is None:
        return gain
    count = len(case.providers)
    costs = terms.cost_eur * (np.arange(count + 1) < count)
    squares = terms.square_cell % (count + 1) < count
    terms = terms._replace(cost_eur=costs, squared=terms.squared * squares)
    used = np.concatenate([own.col for own in (terms.p_mw, terms.inertia_mws, costs, terms.squared)])
    tied = terms.rows.col[terms.binds_ours[terms.rows.cell]]
    if not terms.own[used].all() or np.isin(tied, used).any():
        return np.where(case.hosts, np.nan, 0.0)
    per_mw = case.step_h * (ENERGY.price(case, prices) - (0.0 if prices.loss is None else prices.loss))
    per_mws, far = case.step_h * INERTIA.price(case, prices), 1e3 * unlimited_mw(case)
    program = new_program(case)
    extra = Extra(
        program, case, terms._replace(lower=terms.lower.clip(-far), upper=terms.upper.clip(None, far)), None
    )
    power, inertia = extra.expr(terms.p_mw), extra.expr(terms.inertia_mws)
    program.add_cost(-(per_mw * power + per_mws * inertia))
    try:
        options = dataclasses.replace(case.options, solver="highs", mip_gap=1e-8)
        x = solve(program, options, Clock()).x if program.n_cols else np.zeros(0)
    except Infeasible:  # rolling windows may each keep rules that the whole horizon cannot
        return np.where(case.hosts, np.nan, 0.0)
    more = per_mw * (power.value(x) - added.p_mw) + per_mws * (inertia.value(x) - schedule.sold["inertia"])
    return case.hosts * (more - extra.outcome(x).cost_eur + added.cost_eur).sum(axis=0)

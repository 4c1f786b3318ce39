"""Renewables, and the injections whose power is given."""

import numpy as np

from pp_inertia.core.arrays import sum_by
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program
from pp_inertia.model.resources.sales import Dispatch, Sales, always_on


def add_renewables(program: Program, case: Case) -> Dispatch:
    """Plants of equal cost at one node share a variable, unless some row can tell them apart."""
    plants, on = case.renewables, always_on(case.renewables.p_max)
    span = plants.p_max - plants.p_min
    if case.options.extra_constraints is None and len(plants):
        kinds, group = np.unique(np.column_stack([plants.node, plants.cost_b]), axis=0, return_inverse=True)
        joint = sum_by(span, group, len(kinds))
        share = np.divide(span, joint[:, group], out=np.zeros_like(span), where=span > 0)
        output = share * program.variables(0.0, joint, name="renewable_mw").take(group) + plants.p_min
    else:
        output = program.variables(plants.p_min, plants.p_max, name="renewable_mw")
    program.add_cost(case.step_h * plants.cost_b * output)
    sales = Sales(program, case, "renewables", on)
    program.at_most(output + sales.take("up_mw"), plants.p_max, name="max_renewable")
    program.at_most(sales.take("down_mw") + plants.p_min, output, name="min_renewable")
    return Dispatch(output, on, sales)


def add_injections(program: Program, case: Case) -> Dispatch:
    on = always_on(case.injections.p_mw)
    return Dispatch(Expr.of(case.injections.p_mw), on, Sales(program, case, "injections", on))

"""Renewables, and the injections whose power is given."""

import numpy as np

from pp_inertia.core.arrays import Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.requirements import quantile
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.expr import Expr
from pp_inertia.model.products import INERTIA
from pp_inertia.model.products.inertia import frequency_secured
from pp_inertia.model.program import Program
from pp_inertia.model.resources.curves import add_curve
from pp_inertia.model.resources.sales import Dispatch, Sales, always_on


def add_renewables(program: Program, case: Case) -> Dispatch:
    """Like plants at one node share a variable and are curtailed alike, unless a row can tell them apart."""
    plants, on = case.renewables, always_on(case.renewables.p_max)
    span, sales = plants.p_max - plants.p_min, Sales(program, case, "renewables", on)
    kinds, group = np.unique(_traits(case, sales), axis=1, return_inverse=True)
    joint = sum_by(span, group, kinds.shape[1])
    share = np.divide(span, joint[:, group], out=np.zeros_like(span), where=span > 0)
    output = share * program.variables(0.0, joint, name="renewable_mw").take(group) + plants.p_min
    add_curve(program, case, plants, output, plants.p_min, plants.p_max)
    held = sales.take("up_mw")
    if len(held.col):
        program.at_most(output + held, plants.p_max, name="max_renewable")
        program.at_most(held, firm_mw(case), plants.h_max_s > 0, name="firm_headroom")
    program.at_most(
        sales.take("down_mw") + plants.p_min,
        output,
        any(np.any(own.down_mw) for own in sales.offers.values()),
        name="min_renewable",
    )
    return Dispatch(output, on, sales)


def firm_mw(case: Case) -> Floats:
    """The power that each plant has with probability 1 − ε."""
    plants, z = case.renewables, quantile(case.options.epsilon)
    return (plants.available_mw - plants.error_mean_mw - z * plants.error_std_mw).clip(0)


def _traits(case: Case, sales: Sales) -> Floats:
    """(traits, plants)."""
    plants, options = case.renewables, case.options
    apart = np.array([bool(kinks) for kinks in plants.kinks], dtype=bool) | np.atleast_2d(plants.cost_a).any(
        axis=0
    )
    for amount in sales.chosen.values():
        apart |= (amount.columns() >= 0).any(axis=0)
    if frequency_secured(case) and options.contingencies == "all":
        apart |= (plants.trip_share != 0) | (plants.droop > 0)
    apart |= options.extra_constraints is not None
    weights = [own for limit in case.limits for own in limit.terms.get("energy", ())]
    limited = [own[:, case.span("renewables")] for own in weights]
    return np.vstack([plants.node, plants.cost_b, *limited, apart * np.arange(1, len(plants) + 1)])


def spare_plant_inertia(case: Case, schedule: Schedule) -> Floats:
    """The most inertia that each plant has room for, beside that which it gives anyway."""
    offer, plants = INERTIA.offers(case)["renewables"], case.renewables
    sold = {name: amounts[:, case.span("renewables")] for name, amounts in schedule.sold.items()}
    others = Sales(
        Program(), case, "renewables", always_on(plants.p_max), sold | {INERTIA.name: 0 * plants.p_max}
    )
    room = np.minimum(plants.p_max - schedule.renewable_mw, firm_mw(case)) - others.take("up_mw").const
    return (room / offer.up_mw).clip(0, offer.most)


def add_injections(program: Program, case: Case) -> Dispatch:
    on = always_on(case.injections.p_mw)
    return Dispatch(Expr.of(case.injections.p_mw), on, Sales(program, case, "injections", on))

"""Renewables, and the injections whose power is given."""

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.requirements import quantile
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.expr import Expr
from pp_inertia.model.products import INERTIA, PARTICIPATION, services
from pp_inertia.model.products.inertia import frequency_secured
from pp_inertia.model.program import Program
from pp_inertia.model.resources.curves import add_curve
from pp_inertia.model.resources.sales import Dispatch, Sales, always_on


def add_renewables(program: Program, case: Case) -> Dispatch:
    """Like plants at one node share a variable and are curtailed alike, unless a row can tell them apart."""
    plants, on, pooled = case.renewables, always_on(case.renewables.p_max), _pooled(case)
    span = plants.p_max - plants.p_min
    sales = Sales(program, case, "renewables", on, barred={PARTICIPATION.name: pooled})
    kinds, group = np.unique(_traits(case, sales), axis=1, return_inverse=True)
    joint = sum_by(span, group, kinds.shape[1])
    share = np.divide(span, joint[:, group], out=np.zeros_like(span), where=span > 0)
    output = share * program.variables(0.0, joint, name="renewable_mw").take(group) + plants.p_min
    add_curve(program, case, plants, output + sales.take("mean_mw"), plants.p_min, plants.p_max)
    held = sales.take("up_mw")
    if len(held.col):
        program.at_most(output + held, plants.p_max, name="max_renewable")
        promised = sales.take("up_mw", besides=PARTICIPATION.name)
        program.at_most(promised, firm_mw(case), plants.h_max_s > 0, name="firm_headroom")
    program.at_most(
        sales.take("down_mw") + plants.p_min,
        output,
        any(np.any(offer.down_mw) for offer in sales.offers.values()),
        name="min_renewable",
    )
    if pooled.any():
        island, count = case.island_of(plants), case.grid.n_islands
        able = PARTICIPATION.enforced(case) & (case.by_island(span * pooled, plants) > 0)
        alpha = program.variables(0.0, able, name="curtailed_alpha", size=1.0)
        unused = ((plants.p_max - output - held) * pooled).sum_by(island, count)
        program.at_most(case.requirements.margin_up_mw * alpha, unused, able, name="curtailed_reserve")
        sales.chosen[PARTICIPATION.name] += _shares(case, span * pooled) * alpha.take(island)
    return Dispatch(output, on, sales)


def _pooled(case: Case) -> Bools:
    """The plants whose participation nothing tells apart. Those of an island share one factor."""
    plants, options = case.renewables, case.options
    if "renewables" not in PARTICIPATION.offers(case) or not PARTICIPATION.enforced(case).any():
        return np.zeros(len(plants), dtype=bool)
    costly = case.by_step(plants.cost_a).any(axis=0) | case.by_step(plants.cost_b).any(axis=0)
    costly |= np.array([bool(kinks) for kinks in plants.kinks], dtype=bool)
    apart = costly & case.requirements.error_mean_mw.any()
    for limit in (limit for limit in case.limits if PARTICIPATION.name in limit.terms):
        apart |= limit.terms[PARTICIPATION.name][..., case.span("renewables")].any(axis=(0, 1))
    return ~(apart | (options.extra_constraints is not None) | (options.epsilon_branch is not None))


def _shares(case: Case, amounts: Floats) -> Floats:
    """Each plant's share of the sum over its island."""
    whole = case.at(case.by_island(amounts, case.renewables), case.renewables)
    return np.divide(amounts, whole, out=np.zeros_like(amounts), where=whole > 0)


def share_participation(case: Case, schedule: Schedule) -> None:
    """Share out each island's pooled factor by the power that its plants leave unused."""
    plants, pooled = case.renewables, _pooled(case)
    if pooled.any():
        alpha = schedule.sold[PARTICIPATION.name][:, case.span("renewables")]
        unused = plants.p_max - schedule.renewable_mw - _held_mw(case, schedule, PARTICIPATION.name)
        unused = unused * (unused > 1e-9 * case.base_mw) + 1e-15 * (plants.p_max - plants.p_min)
        whole = case.at(case.by_island(alpha * pooled, plants), plants)
        alpha[:, pooled] = (whole * _shares(case, unused * pooled))[:, pooled]


def _held_mw(case: Case, schedule: Schedule, besides: str) -> Floats:
    """The room upward that each plant's sales take, but for those of one product."""
    held = np.zeros(schedule.renewable_mw.shape)
    for product in services():
        if product.name != besides and (offer := product.offers(case).get("renewables")):
            held += offer.up_mw * (schedule.sold[product.name][:, case.span("renewables")] - offer.given)
    return held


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
    apart |= (options.extra_constraints is not None) | (plants.min_scr > 0)
    weights = [own for limit in case.limits for own in limit.terms.get("energy", ())]
    limited = [own[:, case.span("renewables")] for own in weights]
    return np.vstack([plants.node, plants.cost_b, *limited, apart * np.arange(1, len(plants) + 1)])


def spare_plant_inertia(case: Case, schedule: Schedule) -> Floats:
    """The most inertia that each plant has room for, beside that which it gives anyway."""
    offer, plants = INERTIA.offers(case)["renewables"], case.renewables
    alpha = schedule.sold[PARTICIPATION.name][:, case.span("renewables")]
    for_errors = alpha * case.at(case.requirements.margin_up_mw.clip(0), plants)  # it need not be firm
    room = np.minimum(plants.p_max - schedule.renewable_mw, firm_mw(case) + for_errors)
    room -= _held_mw(case, schedule, INERTIA.name)
    return (room / offer.up_mw).clip(0, offer.most)


def add_injections(program: Program, case: Case) -> Dispatch:
    on = always_on(case.injections.p_mw)
    return Dispatch(Expr.of(case.injections.p_mw), on, Sales(program, case, "injections", on))

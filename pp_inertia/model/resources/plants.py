"""Renewables and HVDC links."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, sum_by
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program


def add_renewables(program: Program, case: Case) -> Expr:
    """Each plant's output. Plants of equal cost at one node share a variable and are curtailed alike,
    unless extra constraints may tell them apart."""
    plants = case.renewables
    span = plants.p_max - plants.p_min
    if case.options.extra_constraints is None and len(plants):
        kinds, group = np.unique(np.column_stack([plants.node, plants.cost_b]), axis=0, return_inverse=True)
        joint = sum_by(span, group, len(kinds))
        share = np.divide(span, joint[:, group], out=np.zeros_like(span), where=span > 0)
        output = share * program.variables(0.0, joint).take(group) + plants.p_min
    else:
        output = program.variables(plants.p_min, plants.p_max)
    program.add_cost(case.step_h * plants.cost_b * output)
    return output


@dataclass(frozen=True, eq=False)
class LinkVars:
    sent: Expr
    forward: Expr  # binary; without losses it means nothing
    at_from: Expr
    at_to: Expr


def lossy(case: Case) -> Bools:
    return (case.links.loss_share != 0) | (case.links.loss_mw != 0)


def add_links(program: Program, case: Case, direction: Bools | None = None) -> LinkVars:
    """Losses fall at the receiving end, so a lossy link has a binary direction, unless that is given."""
    links, split = case.links, lossy(case)
    must, may = (links.p_min >= 0) | ~split, (links.p_max > 0) | (links.p_min >= 0) | ~split
    if direction is not None:
        must = may = direction | ~split
    forward = program.variables(must, may, integer=True)
    ahead_max, back_max = links.p_max.clip(0), (-links.p_min).clip(0)
    ahead = program.variables(
        np.where(split, links.p_min.clip(0), links.p_min), np.where(split, ahead_max, links.p_max)
    )
    back = program.variables(split * (-links.p_max).clip(0), split * back_max)
    program.at_most(ahead, ahead_max * forward, split)
    program.at_most(back, back_max * (1.0 - forward), split)
    kept, fixed = 1 - links.loss_share, links.loss_mw * links.available
    at_from = kept * back - ahead - fixed * (1.0 - forward)
    return LinkVars(ahead - back, forward, at_from, kept * ahead - back - fixed * forward)

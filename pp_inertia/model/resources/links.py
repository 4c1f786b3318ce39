"""HVDC links."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr, beside
from pp_inertia.model.program import Program
from pp_inertia.model.resources.curves import add_curve
from pp_inertia.model.resources.ramps import add_ramps
from pp_inertia.model.resources.sales import Dispatch, Sales


@dataclass(frozen=True, eq=False)
class LinkVars(Dispatch):
    """The dispatch is that of the terminals."""

    sent: Expr
    forward: Expr  # binary; without losses it means nothing


def lossy(case: Case) -> Bools:
    return (case.links.loss_share != 0) | (case.links.loss_mw != 0)


def add_links(
    program: Program, case: Case, direction: Bools | None = None, earlier: Floats | None = None
) -> LinkVars:
    """Losses fall at the receiving end, so a lossy link has a binary direction, unless that is given.

    Its ramps start from the power `earlier`, if that is given.
    """
    links, split = case.links, lossy(case)
    must, may = (links.p_min >= 0) | ~split, (links.p_max > 0) | (links.p_min >= 0) | ~split
    if direction is not None:
        must = may = direction | ~split
    forward = program.variables(must, may, name="link_forward", integer=True)
    ahead_max, back_max = links.p_max.clip(0), (-links.p_min).clip(0)
    least = np.where(split, links.p_min.clip(0), links.p_min)
    ahead = program.variables(least, np.where(split, ahead_max, links.p_max), name="sent_ahead_mw")
    back = program.variables(split * (-links.p_max).clip(0), split * back_max, name="sent_back_mw")
    program.at_most(ahead, ahead_max * forward, split, name="link_direction")
    program.at_most(back, back_max * (1.0 - forward), split, name="link_direction")
    kept, fixed = 1 - links.loss_share, links.loss_mw * links.available
    p = beside([kept * back - ahead - fixed * (1.0 - forward), kept * ahead - back - fixed * forward])
    on = Expr.of(np.tile(links.available, 2))
    sent, sales = ahead - back, Sales(program, case, "terminals", on)
    spare = [sent - links.p_min, links.p_max - sent]
    for held, room in ((sales.take("up_mw"), spare), (sales.take("down_mw"), spare[::-1])):
        program.at_most(held, beside(room), bool(len(held.col)), name="link_capacity")
    add_ramps(program, case, links, sent, "link", earlier)
    add_curve(program, case, links, sent, links.p_min, links.p_max)
    return LinkVars(p, on, sales, sent, forward)

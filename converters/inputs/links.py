"""HVDC links."""

import numpy as np

from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.rows import Rows, ever, exceeds
from pp_inertia.converters.inputs.security import security_fields
from pp_inertia.core.resources import Links


def read_links(rows: Rows, costs: Costs, plenty_mw: float) -> Links:
    """`plenty_mw` stands in for a limit that is infinite."""
    available, p_min, p_max = rows.in_service(), rows.timed("min_p_mw"), rows.timed("max_p_mw")
    held = ~rows.given("max_p_mw")
    rows.note(held, "no max_p_mw, so held at p_mw")
    rows.note(~held & rows.profiled("p_mw"), "scheduled, so the p_mw profile is not used")
    two_way = ~held & ~rows.given("min_p_mw")
    rows.note(two_way, "no min_p_mw, so it may run both ways, unlike in runopp and rundcopp")
    lossy = ~held & (rows.number("loss_percent") > 0)
    rows.note(
        lossy, "loss_percent is of the power sent, as in a power flow; rundcopp takes it of that received"
    )
    p_min = np.where(np.isnan(p_min), -p_max, p_min)
    p_min[:, held] = p_max[:, held] = rows.where(held).timed("p_mw")
    rows.refuse(exceeds(p_min, p_max) & available, "max_p_mw", p_max, "at least min_p_mw ({})", p_min)
    rows.note(ever(np.isinf(p_min) | np.isinf(p_max)), f"no finite limit, assumed {plenty_mw:.6g} MW")
    p_min, p_max = (np.where(np.isinf(p), np.copysign(plenty_mw, p), p) * available for p in (p_min, p_max))
    return Links(
        element=rows.index,
        **security_fields(rows),
        **costs.fields(rows, p_min, p_max),
        ramp_up_mw_per_h=rows.number("ramp_up_mw_per_h"),
        ramp_down_mw_per_h=rows.number("ramp_down_mw_per_h"),
        from_node=rows.bus("from_bus"),
        to_node=rows.bus("to_bus"),
        available=available,
        p_min=np.minimum(p_min, p_max),
        p_max=p_max,
        loss_share=rows.number("loss_percent") / 100,
        loss_mw=rows.number("loss_mw"),
    )

"""Storage that can be scheduled, and HVDC links."""

import numpy as np

from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.rows import Rows, ever, exceeds
from pp_inertia.core.resources import Links, Storage


def sort_storage(rows: Rows, costs: Costs) -> tuple[Rows, Rows]:
    """That which is scheduled, and that whose power is given."""
    limits = np.isfinite(rows.timed("min_p_mw")) & np.isfinite(rows.timed("max_p_mw"))
    scheduled = limits.all(axis=0) & np.isfinite(rows.number("max_e_mwh"))
    rows.note(~scheduled, "held at p_mw·scaling; to be scheduled it needs min_p_mw, max_p_mw and max_e_mwh")
    rows.note(scheduled & rows.profiled("p_mw"), "scheduled, so the p_mw profile is not used")
    rows.note(costs.given(rows), "a cost on storage is not modelled")
    return rows.where(scheduled), rows.where(~scheduled)


def read_storage(rows: Rows) -> Storage:
    available, p_min, p_max = rows.in_service(), rows.timed("min_p_mw"), rows.timed("max_p_mw")
    rows.refuse(p_min > 0, "min_p_mw", p_min, "a number ≤ 0 (discharging is negative)")
    rows.refuse(p_max < 0, "max_p_mw", p_max, "a number ≥ 0 (charging is positive)")
    e_min, e_max, soc = rows.number("min_e_mwh"), rows.number("max_e_mwh"), rows.number("soc_percent")
    rows.refuse(e_min > e_max, "min_e_mwh", e_min, "at most max_e_mwh ({})", e_max)
    energy = np.where(np.isnan(soc), (e_min + e_max) / 2, soc / 100 * e_max)
    too_low = exceeds(e_min, energy) & (e_min <= e_max)
    least = 100 * e_min / np.where(e_max > 0, e_max, 1)
    rows.refuse(too_low, "soc_percent", soc, "at least {}, which is min_e_mwh", least)
    rows.note(np.isnan(soc), "no soc_percent, assumed half-way between min_e_mwh and max_e_mwh")
    rows.note(~rows.given("efficiency"), "no efficiency, assumed 1")
    energy = np.maximum(energy, e_min)
    return Storage(
        **rows.identity(),
        charge_max=p_max * available,
        discharge_max=np.abs(p_min) * available,
        available=available,
        e_min=e_min,
        e_max=e_max,
        e_initial=energy,
        e_final=energy,
        charge_efficiency=rows.number("efficiency"),
        discharge_efficiency=rows.number("efficiency"),
        h_max_s=rows.number("h_max_s"),
    )


def read_links(rows: Rows, costs: Costs, plenty_mw: float) -> Links:
    """`plenty_mw` stands in for a limit that is infinite."""
    available, p_min, p_max = rows.in_service(), rows.timed("min_p_mw"), rows.timed("max_p_mw")
    held = ~rows.given("max_p_mw")
    rows.note(held, "no max_p_mw, so held at p_mw")
    rows.note(~held & rows.profiled("p_mw"), "scheduled, so the p_mw profile is not used")
    rows.note(costs.given(rows), "a cost on a dcline is not modelled")
    p_min = np.where(np.isnan(p_min), -p_max, p_min)
    p_min[:, held] = p_max[:, held] = rows.where(held).timed("p_mw")
    rows.refuse(exceeds(p_min, p_max) & available, "max_p_mw", p_max, "at least min_p_mw ({})", p_min)
    rows.note(ever(np.isinf(p_min) | np.isinf(p_max)), f"no finite limit, assumed {plenty_mw:.0f} MW")
    p_min, p_max = (np.where(np.isinf(p), np.copysign(plenty_mw, p), p) * available for p in (p_min, p_max))
    return Links(
        element=rows.index,
        from_node=rows.bus("from_bus"),
        to_node=rows.bus("to_bus"),
        available=available,
        p_min=np.minimum(p_min, p_max),
        p_max=p_max,
        loss_share=rows.number("loss_percent") / 100,
        loss_mw=rows.number("loss_mw"),
    )

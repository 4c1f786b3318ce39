"""Storage, and which of it is scheduled."""

from typing import Any

import numpy as np

from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.rows import Rows, exceeds
from pp_inertia.converters.inputs.security import security_fields
from pp_inertia.core.arrays import Floats
from pp_inertia.core.resources import Storage


def sort_storage(rows: Rows, costs: Costs) -> tuple[Rows, Rows]:
    """That which is scheduled, and that whose power is given."""
    limits = np.isfinite(rows.timed("min_p_mw")) & np.isfinite(rows.timed("max_p_mw"))
    complete, free = limits.all(axis=0) & np.isfinite(rows.number("max_e_mwh")), rows.flag("controllable")
    rows.note(~complete, "held at p_mw·scaling; to be scheduled it needs min_p_mw, max_p_mw and max_e_mwh")
    filled = "controllable is False, which pandapower may have filled in, so it is held at p_mw·scaling"
    rows.note(complete & ~free, filled)
    # SimBench gives its storage a profile, and limits under which it could never charge.
    follows = complete & rows.profiled("p_mw") & ~rows.given("controllable") & _never_filled(rows)
    rows.note(follows, "max_p_mw is 0, so it is not scheduled and follows its p_mw profile")
    scheduled = complete & free & ~follows
    rows.note(scheduled & rows.profiled("p_mw"), "scheduled, so the p_mw profile is not used")
    rows.note(~scheduled & costs.given(rows), "not scheduled, so its cost is left out")
    return rows.where(scheduled), rows.where(~scheduled)


def _never_filled(rows: Rows) -> np.ndarray:
    return np.asarray((rows.timed("max_p_mw") == 0).all(axis=0) & ~rows.in_use("inflow_mw"))


def read_storage(rows: Rows, costs: Costs) -> Storage:
    available, p_min, p_max = rows.in_service(), rows.timed("min_p_mw"), rows.timed("max_p_mw")
    rows.refuse(p_min > 0, "min_p_mw", p_min, "a number ≤ 0 (discharging is negative)")
    rows.refuse(p_max < 0, "max_p_mw", p_max, "a number ≥ 0 (charging is positive)")
    charge, discharge = p_max * available, np.abs(p_min) * available
    both, one_way = rows.number("efficiency"), {}
    for name in ("charge_efficiency", "discharge_efficiency"):
        one_way[name] = np.where(rows.given(name), rows.number(name), both)
    stated = [rows.given(name) | rows.given("efficiency") for name in one_way]
    rows.note(~stated[0] & ~stated[1], "no efficiency, assumed 1")
    for name, own, other in zip(one_way, stated, reversed(stated), strict=True):
        rows.note(~own & other, f"no {name}, assumed 1")
    fields: dict[str, Any] = {
        **rows.identity(),
        **security_fields(rows),
        **costs.fields(rows, -charge, discharge),
        **_levels(rows),
        **one_way,
        **{name: rows.number(name) for name in ("h_max_s", "ramp_up_mw_per_h", "ramp_down_mw_per_h")},
        **{name: rows.varying(name) for name in ("inflow_mw", "discharge_cost_eur_per_mwh")},
    }
    return Storage(
        **fields,
        charge_max=charge,
        discharge_max=discharge,
        available=available,
        standing_loss=rows.number("standing_loss_percent_per_h") / 100,
        reserve_max_mw=np.minimum(rows.number("reserve_max_mw"), (charge + discharge).max(axis=0)),
    )


def _levels(rows: Rows) -> dict[str, Floats]:
    e_min, e_max, soc = rows.number("min_e_mwh"), rows.number("max_e_mwh"), rows.number("soc_percent")
    rows.refuse(e_min > e_max, "min_e_mwh", e_min, "at most max_e_mwh ({})", e_max)
    energy = np.where(np.isnan(soc), (e_min + e_max) / 2, soc / 100 * e_max)
    too_low = exceeds(e_min, energy, e_max) & (e_min <= e_max)
    least = 100 * e_min / np.where(e_max > 0, e_max, 1)
    rows.refuse(too_low, "soc_percent", soc, "at least {}, which is min_e_mwh", least)
    rows.note(np.isnan(soc), "no soc_percent, assumed half-way between min_e_mwh and max_e_mwh")
    energy, end = np.maximum(energy, e_min), rows.number("end_soc_percent") / 100 * e_max
    as_for_opf = rows.given("controllable") & (rows.reading.n_steps == 1) & ~rows.in_use("inflow_mw")
    idle = np.isnan(end) & (as_for_opf | _never_filled(rows))
    rows.note(idle, "no end_soc_percent, so unlike in rundcopp it must end as full and cannot discharge")
    final = np.where(np.isnan(end), energy, np.maximum(end, e_min))
    return {"e_min": e_min, "e_max": e_max, "e_initial": energy, "e_final": final}

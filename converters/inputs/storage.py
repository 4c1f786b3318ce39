"""Storage, and which of it is scheduled."""

from typing import Any

import numpy as np

from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.machines import DEFAULT_DROOP, GOVERNOR, read_governors
from pp_inertia.converters.inputs.rows import TableRows, ever, exceeds, unless_varying
from pp_inertia.converters.inputs.security import security_fields
from pp_inertia.core.arrays import Floats
from pp_inertia.core.resources import Storage

_OF_MACHINES = ("min_charge_mw", "min_discharge_mw", "startup_cost_eur")


def sort_storage(rows: TableRows, costs: Costs) -> tuple[TableRows, TableRows]:
    """That which is scheduled, and that whose power is given."""
    limits = np.isfinite(rows.timed("min_p_mw")) & np.isfinite(rows.timed("max_p_mw"))
    complete, free = ~ever(~limits | ~np.isfinite(rows.timed("max_e_mwh"))), rows.flag("controllable")
    rows.note(~complete, "held at p_mw·scaling; to be scheduled it needs min_p_mw, max_p_mw and max_e_mwh")
    filled = "controllable is False, which pandapower may have filled in, so it is held at p_mw·scaling"
    rows.note(complete & ~free, filled)
    # SimBench gives its storage a profile, and limits under which it could never charge.
    follows = complete & rows.profiled("p_mw") & ~rows.given("controllable") & _never_filled(rows)
    rows.note(follows, "max_p_mw is 0, so it is not scheduled and follows its p_mw profile")
    scheduled = complete & free & ~follows
    rows.note(scheduled & rows.profiled("p_mw"), "scheduled, so the p_mw profile is not used")
    rows.note(~scheduled & costs.given(rows), "not scheduled, so its cost is left out")
    rows.note(~scheduled & rows.in_use("h_s"), "not scheduled, so it has no inertia")
    return rows.where(scheduled), rows.where(~scheduled)


def _never_filled(rows: TableRows) -> np.ndarray:
    return np.asarray((rows.timed("max_p_mw") == 0).all(axis=0) & ~rows.in_use("inflow_mw"))


def read_storage(rows: TableRows, costs: Costs) -> Storage:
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
        **_machines(rows, charge, discharge),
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


def _machines(rows: TableRows, charge: Floats, discharge: Floats) -> dict[str, Any]:
    """The fields of storage that is a synchronous machine. The rest answers at once, as a converter does."""
    h_s, base, chooses = rows.number("h_s"), rows.number("h_base_mva"), rows.number("h_max_s") > 0
    stated = rows.in_use(*_OF_MACHINES, "condenser_mw", *GOVERNOR)
    turns = ((h_s > 0) | ((h_s == 0) & stated)) & ~chooses
    rows.note(chooses & (h_s > 0), "h_max_s makes it a converter, so h_s is not used")
    rows.note(stated & ~turns, "not a machine with h_s, so the columns of one are not used")
    fields = {name: rows.number(name) * turns for name in _OF_MACHINES}
    for name, most, limit in (
        ("min_charge_mw", charge, "max_p_mw"),
        ("min_discharge_mw", discharge, "−min_p_mw"),
    ):
        most = most.max(axis=0)
        rows.refuse(
            exceeds(fields[name], most) & (most > 0), name, fields[name], f"at most {limit} ({{}})", most
        )
    inertia = np.where(turns, h_s * np.where(np.isnan(base), discharge, base), 0)
    rows.note(
        turns & (h_s > 0) & np.isnan(base) & ~discharge.any(axis=0), "no inertia, as it has no h_base_mva"
    )
    droop = np.where(rows.given("droop"), rows.number("droop"), DEFAULT_DROOP * turns)
    governors = read_governors(rows, droop * turns, inertia.max(axis=0), discharge.max(axis=0))
    return {
        "synchronous": turns,
        "inertia_mws": unless_varying(inertia),
        "startup_eur": fields.pop("startup_cost_eur"),
        "condenser_mw": np.where(turns, rows.number("condenser_mw"), np.nan),
        "droop": droop,
        **fields,
        **{name: np.where(turns, governors[name], float(name == "km")) for name in GOVERNOR},
    }


def _levels(rows: TableRows) -> dict[str, Any]:
    """Percentages are of the table's ``max_e_mwh``, or with none there, of the most in its profile."""
    e_min, e_max, soc = rows.timed("min_e_mwh"), rows.timed("max_e_mwh"), rows.number("soc_percent")
    rows.refuse(e_min > e_max, "min_e_mwh", e_min, "at most max_e_mwh ({})", e_max)
    size, cyclic, varies = rows.number("max_e_mwh"), rows.flag("cyclic"), rows.profiled("min_e_mwh")
    size = np.where(np.isfinite(size) & (size > 0), size, e_max.max(axis=0))
    energy = np.where(np.isnan(soc), (e_min[0] + e_max[0]) / 2, soc / 100 * size)
    too_low = exceeds(e_min[0], energy, size) & (e_min[0] <= e_max[0]) & ~cyclic & ~varies
    percent = 100 / np.where(size > 0, size, 1)
    rows.refuse(too_low, "soc_percent", soc, "at least {}, which is min_e_mwh", e_min[0] * percent)
    rows.note(np.isnan(soc) & ~cyclic, "no soc_percent, assumed half-way between min_e_mwh and max_e_mwh")
    rows.note(~np.isnan(soc) & cyclic, "cyclic, so it chooses its first level and soc_percent is not used")
    energy, end_soc = np.where(varies, energy, np.maximum(energy, e_min[0])), rows.number("end_soc_percent")
    end, expected = end_soc / 100 * size, "at most {}, which is max_e_mwh in the last step"
    rows.refuse(exceeds(end, e_max[-1], size), "end_soc_percent", end_soc, expected, e_max[-1] * percent)
    as_for_opf = rows.given("controllable") & (rows.reading.n_steps == 1) & ~rows.in_use("inflow_mw")
    idle = np.isnan(end) & (as_for_opf | _never_filled(rows))
    rows.note(idle, "no end_soc_percent, so unlike in rundcopp it must end as full and cannot discharge")
    final = np.clip(np.where(np.isnan(end), energy * ~cyclic, end), e_min[-1], e_max[-1])
    limits = {"e_min": unless_varying(e_min), "e_max": unless_varying(e_max)}
    limits["size_mwh"] = np.where(rows.profiled("max_e_mwh"), size, np.nan)
    return {**limits, "e_initial": energy, "e_final": final, "cyclic": cyclic}

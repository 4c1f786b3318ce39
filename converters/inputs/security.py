"""How an element of any kind trips and answers a loss."""

from typing import Any

import numpy as np

from pp_inertia.converters.inputs.rows import Reading, TableRows
from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.problems import listing

_SHAPE = ("response_delay_s", "response_trigger_hz", "response_duration_s")


def trip_fields(rows: TableRows) -> dict[str, Any]:
    """A group is the same in any letter case, and whether its column holds 1 or 1.0."""
    names = [name.removesuffix(".0") for name in rows.text("trip_group").tolist()]
    groups = [rows.reading.groups.setdefault(" ".join(name.casefold().split()), name) for name in names]
    return {"trip_share": rows.number("trip_share"), "trip_group": np.array(groups, dtype=str)}


def security_fields(rows: TableRows, ramp_s: float = 1.0) -> dict[str, Any]:
    """The fields of a `Resource` that concern losses. `ramp_s` is the default of ``response_ramp_s``."""
    shaped = rows.in_use(*_SHAPE, "response_ramp_s", "response_cost_eur_per_mw_h", "response_block")
    rows.note(shaped & ~rows.given("response_max_mw"), "no response_max_mw, so it sells no response")
    most = rows.varying("response_max_mw")
    if most.any() and not rows.in_service().all():
        most = most * rows.in_service()
    return {
        **trip_fields(rows),
        **{name: rows.number(name) for name in (*_SHAPE, "deadband_hz")},
        "response_max_mw": most,
        "response_block": rows.flag("response_block"),
        "response_ramp_s": np.nan_to_num(rows.number("response_ramp_s"), nan=ramp_s),
        "response_cost_eur_per_mw_h": rows.varying("response_cost_eur_per_mw_h"),
        "droop": np.nan_to_num(rows.number("droop")),
    }


def note_unconsidered_losses(reading: Reading, case: Case) -> None:
    """Name what is larger than any loss of its island can be, and does not trip since nobody said so."""
    if case.options.contingencies != "all":
        return
    who, size = case.providers, largest_mw(case)
    unrated = (who.et == "ext_grid") & np.isinf(size).any(axis=0)
    passive = unrated | (case.flat(injections=1, loads=1)[0] > 0)
    silent = passive & np.isnan(who.trip_share) & (who.trip_group == "")
    share = np.where(silent, 0, np.nan_to_num(who.trip_share, nan=1))
    loss = np.where(share > 0, size, 0) * share
    for group in np.unique(who.trip_group[who.trip_group != ""]):
        loss[:, who.trip_group == group] = loss[:, who.trip_group == group].sum(axis=1, keepdims=True)
    largest, island = case.requirements.reference_loss_mw.copy(), case.island_of(who)
    np.maximum.at(largest, (np.arange(case.n_steps)[:, None], island), loss)
    stiff = case.by_island(np.where(unrated & (share == 0), size, 0)) > 0
    largest[stiff] = np.inf
    found = [who.label(k) for k in np.flatnonzero(silent & (size > case.at(largest)).any(axis=0)).tolist()]
    loads = reading.elements("load")
    loads = loads.where(~np.isin(loads.index, case.loads.element) & ~loads.given("trip_share"))
    place = np.searchsorted(case.grid.bus, reading.net.bus.index[loads.bus()])
    at_load = np.broadcast_to(case.grid.islands[..., case.grid.bus_node[place]], (case.n_steps, len(loads)))
    larger = np.abs(loads.power()) > np.take_along_axis(largest, at_load, axis=1)
    found += [f"load {index}" for index in loads.index[larger.any(axis=0)]]
    if found:
        text = "larger than the largest loss considered, but with no trip_share it does not trip"
        reading.notes.append(f"{listing(found)}: {text}")
    if grids := who.element[silent & unrated].tolist():
        text = "no rating and no trip_share, so it never trips and its island's frequency is not assessed"
        reading.notes.append(f"ext_grid {listing(grids)}: {text}")


def largest_mw(case: Case) -> Floats:
    """The most power that each provider may feed in or draw. A link within one island is no loss."""
    units, loads, links = case.units, case.loads, case.links
    between = case.grid.islands[..., links.from_node] != case.grid.islands[..., links.to_node]
    return case.flat(
        units=np.where(units.available, np.maximum(units.p_max, -units.p_min), 0),
        renewables=case.renewables.p_max,
        storage=np.maximum(case.storage.charge_max, case.storage.discharge_max),
        injections=np.abs(case.injections.p_mw),
        loads=np.abs(loads.fixed_mw) + np.maximum(loads.p_max, -loads.p_min),
        terminals=np.tile(np.maximum(links.p_max, -links.p_min) * between, 2),
    )

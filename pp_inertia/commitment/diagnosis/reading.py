"""Read the shortfalls off the solution of a round, with what can be said of their cause."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pp_inertia.commitment.diagnosis.frequency import frequency_shortfalls
from pp_inertia.core.arrays import Bools, Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.shortfalls import NOISE, Shortfall
from pp_inertia.model.build import Model
from pp_inertia.model.expr import total
from pp_inertia.model.products import services
from pp_inertia.model.security.branch_limits import link_transfers, outages

_HELD_BACK = (
    "; the capacity is there, but minimum outputs, minimum times, ramps or stored energy hold it back"
)
_KEPT_OFF = "; more units have inertia, but their own limits or the other requirements keep them offline"
_LIMIT_UNITS = defaultdict(lambda: "MW", on="units", inertia="MW·s")
_NO_GRID_INERTIA = "An ext_grid has no inertia unless it has h_s and h_base_mva."


def read_shortfalls(model: Model, name: str, x: Floats) -> Iterator[Shortfall]:
    case, system, grid = model.case, model.system, model.case.grid
    if name in ("branch", "n-1"):
        yield from _overloads(model, name, x)
        return
    if name == "limit":
        yield from _missed_limits(model, x)
        return
    if system.frequency is not None and name in system.frequency.excess:
        yield from frequency_shortfalls(system.frequency, name, x)
        return
    if name == "energy":
        amounts = {"energy": system.balance.deficit, "surplus": system.balance.surplus}
    else:
        short = [own.worth(case) * system.short[own.name] for own in services() if own.line == name]
        amounts = {name: total(short, short[0].shape)}
    units, inertia = case.units, name == "inertia"
    inert = case.by_island((units.et == "ext_grid") & (units.inertia_mws == 0), units) > 0
    islands = np.broadcast_to(grid.islands, case.demand_mw.shape)
    for kind, expr in amounts.items():
        amount, remarks = expr.value(x), _remarks(model, kind, x)
        for t, i in np.argwhere(amount > NOISE * case.base_mw):
            bus = grid.bus[islands[t, grid.bus_node] == i].min()
            remark = f" on island {i} (that of bus {bus})" * (grid.n_islands > 1) + remarks[t, i]
            advice = _NO_GRID_INERTIA if inertia and inert[t, i] else ""
            yield Shortfall(
                kind, t, i, amount[t, i], "MW·s" if inertia else "MW", remark=remark, advice=advice
            )


def _missed_limits(model: Model, x: Floats) -> Iterator[Shortfall]:
    for limit in model.case.limits:
        unit = _LIMIT_UNITS[next(iter(limit.terms))]
        unit = (
            "t"
            if limit.name == "co2_cap_t"
            else f"{unit}·h".replace("MW·h", "MWh")
            if limit.over_horizon
            else unit
        )
        for side, missed in zip(("low", "high"), model.system.limits.missed[limit.name], strict=True):
            amount = missed.value(x)[:, 0]
            for t in np.flatnonzero(amount > NOISE * model.program.size[missed.col]).tolist():
                step, remark = None if limit.over_horizon else t, f", against its {side}"
                yield Shortfall("limit", step, None, amount[t], unit, name=limit.name, remark=remark)


def _remarks(model: Model, kind: str, x: Floats) -> NDArray[Any]:
    """(steps, islands)."""
    case, units, islands = model.case, model.case.units, model.case.grid.n_islands
    useful = units.available & ((units.inertia_mws if kind == "inertia" else units.p_max) > 0)
    on = model.resources.units.on.value(x) > 0.5
    idle, online = (sum_by(useful & state, case.island_of(units), islands) > 0 for state in (~on, on))
    everything = online & ~idle & (kind in ("energy", "reserve", "inertia"))
    held_back = _has_capacity(case) & (kind == "energy")
    return np.select(
        [held_back, idle & (kind == "inertia"), everything],
        [_HELD_BACK, _KEPT_OFF, " with every unit online"],
        "",
    )


def _has_capacity(case: Case) -> Bools:
    """Where an island that no link draws on has the power for its demand."""
    grid = case.grid
    sources = (
        (case.units, np.where(case.units.available, case.units.p_max, 0.0)),
        (case.renewables, case.renewables.p_max),
        (case.storage, case.storage.discharge_max),
        (case.injections, case.injections.p_mw),
    )
    most = sum(sum_by(power, case.island_of(group), grid.n_islands) for group, power in sources)
    linked = case.by_island(case.flat(terminals=1)) > 0
    return (most >= case.requirements.load_mw) & ~linked


def _overloads(model: Model, name: str, x: Floats) -> Iterator[Shortfall]:
    grid, over, noise = model.case.grid, model.system.balance.overload.value(x), NOISE * model.case.base_mw
    causes = _outages(model, x) if name == "n-1" and over.max() > noise else np.full(over.shape, "")
    for t, b in np.argwhere(over > noise):
        island = np.broadcast_to(grid.islands, model.case.demand_mw.shape)[t, grid.from_node[b]]
        yield Shortfall(name, t, island, over[t, b], "MW", grid.et[b], grid.element[b], remark=causes[t, b])


def _outages(model: Model, x: Floats) -> NDArray[Any]:
    """For each step and branch, words that name the outage which takes it furthest over its limit."""
    case, grid, balance = model.case, model.case.grid, model.system.balance
    flows = balance.branches.networks.flows(balance.injection.value(x))
    carried = np.hstack([flows, link_transfers(case, model.resources.power).value(x)])
    names = [*map("{} {}".format, grid.et, grid.element), *map("dcline {}".format, case.links.element)]
    # What an outage must exceed to be worse than the intact grid, whose limit is lower.
    worst = np.abs(flows) + (case.options.emergency_rating - 1) * np.nan_to_num(grid.limit_mw, posinf=0)
    causes = np.full(flows.shape, " if the other branches are to stand an outage", dtype=object)
    for steps, network in balance.branches.networks.parts:
        for outage, factors in outages(case, network):
            after = np.zeros(flows.shape)
            after[steps] = np.abs(flows + carried[:, outage.opened] @ factors)[steps]
            after[:, outage.branches] = 0.0
            causes[after > worst + NOISE * case.base_mw] = f" after the outage of {names[outage.opened[0]]}"
            worst = np.maximum(worst, after)
    return causes

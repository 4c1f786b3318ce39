"""Read the shortfalls off the solution of a round, with what can be said of their cause."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pp_inertia.analysis.diagnosis.frequency import frequency_shortfalls
from pp_inertia.core.arrays import Bools, Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.shortfalls import NOISE, Shortfall
from pp_inertia.model.accounts import node_injections
from pp_inertia.model.build import Model
from pp_inertia.model.expr import total
from pp_inertia.model.network import Network
from pp_inertia.model.products import services

_HELD_BACK = (
    "; the capacity is there, but minimum outputs, minimum times, ramps or stored energy hold it back"
)
_KEPT_OFF = "; more units have inertia, but their own limits or the other requirements keep them offline"
_NO_GRID_INERTIA = "An ext_grid has no inertia unless it has h_s and h_base_mva."


def read_shortfalls(model: Model, name: str, x: Floats) -> Iterator[Shortfall]:
    case, system, grid = model.case, model.system, model.case.grid
    if name in ("branch", "n-1"):
        yield from _overloads(model, name, x)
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
    inert = case.island_of(units)[(units.et == "ext_grid") & ~units.inertia_mws.any(axis=0)]
    for kind, expr in amounts.items():
        amount, remarks = expr.value(x), _remarks(model, kind, x)
        for t, i in np.argwhere(amount > NOISE):
            bus = grid.bus[grid.island[grid.bus_node] == i].min()
            remark = f" on island {i} (that of bus {bus})" * (grid.n_islands > 1) + remarks[t, i]
            advice = _NO_GRID_INERTIA if inertia and i in inert else ""
            yield Shortfall(
                kind, t, i, amount[t, i], "MW·s" if inertia else "MW", remark=remark, advice=advice
            )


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
    grid, links = case.grid, case.links
    sources = (
        (case.units, np.where(case.units.available, case.units.p_max, 0.0)),
        (case.renewables, case.renewables.p_max),
        (case.storage, case.storage.discharge_max),
        (case.injections, case.injections.p_mw),
    )
    most = sum(sum_by(power, case.island_of(group), grid.n_islands) for group, power in sources)
    linked = np.isin(np.arange(grid.n_islands), grid.island[np.r_[links.from_node, links.to_node]])
    return (most >= case.requirements.load_mw) & ~linked


def _overloads(model: Model, name: str, x: Floats) -> Iterator[Shortfall]:
    grid, over = model.case.grid, model.system.balance.overload.value(x)
    causes = _outages(model, x) if name == "n-1" and over.max() > NOISE else np.full(over.shape, "")
    for t, b in np.argwhere(over > NOISE):
        island = grid.island[grid.from_node[b]]
        yield Shortfall(name, t, island, over[t, b], "MW", grid.et[b], grid.element[b], remark=causes[t, b])


def _outages(model: Model, x: Floats) -> NDArray[Any]:
    """For each step and branch, words that name the outage which takes it furthest over its limit."""
    case, grid, network = model.case, model.case.grid, Network(model.case.grid)
    try:
        flows = network.flows(node_injections(case, model.schedule(x)))
    except InputError:  # with no costs, unlimited units may trade any amount
        return np.full((case.n_steps, len(grid.et)), " after the outage of another branch")
    # What an outage must exceed to be worse than the intact grid, whose limit is lower.
    worst = np.abs(flows) + (case.options.emergency_rating - 1) * np.nan_to_num(grid.limit_mw, posinf=0)
    causes = np.full(flows.shape, " if the other branches are to stand an outage", dtype=object)
    for outage, factors in network.outage_factors():
        after, lost = np.abs(flows + flows[:, outage.opened] @ factors), outage.branches
        after[:, lost] = 0.0
        causes[after > worst + NOISE] = f" after the outage of {grid.et[lost[0]]} {grid.element[lost[0]]}"
        worst = np.maximum(worst, after)
    return causes

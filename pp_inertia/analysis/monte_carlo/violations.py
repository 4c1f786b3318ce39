"""What a shortfall does in one step: the limits it breaks, the branches it overloads and what it costs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_inertia.analysis.monte_carlo.forecast_errors import load_shares, source_islands, source_nodes
from pp_inertia.core.arrays import Bools, Floats, Ints, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Elements
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import node_injections, running_cost
from pp_inertia.model.network import Network

SOLVER_ROUNDING = 1e-3  # MW or MWh by which a schedule may lie beyond a limit that it sits on
NOTICED = 1e-6  # the least excess that counts as a violation


@dataclass(frozen=True, eq=False)
class Limit:
    """One kind of limit, as (steps, elements) arrays. It breaks where ``per_mw·shortfall > room``."""

    name: str
    elements: Elements
    active: Bools
    per_mw: Floats
    room: Floats

    def violations(self, step: int, island: Ints, shortfall: Floats) -> Ints:
        """How many of the (samples, islands) shortfalls break it, for each element."""
        return (self.per_mw[step] * shortfall[:, island] > self.room[step] + NOTICED).sum(axis=0)


def limits_of(case: Case, schedule: Schedule) -> list[Limit]:
    """The physical limits, which are the same whichever formulation made the schedule."""
    units, storage, options = case.units, case.storage, case.options
    alpha, net_mw = (
        schedule.sold["reserve"][:, case.span("storage")],
        schedule.discharge_mw - schedule.charge_mw,
    )
    held_mw = 2 * schedule.sold["inertia"][:, case.span("storage")] * options.rocof_max_hz_per_s / case.f_hz
    held_mwh = 2 * schedule.sold["inertia"][:, case.span("storage")] * options.nadir_max_hz / case.f_hz / 3600
    drain, fill = (
        case.step_h * alpha / storage.discharge_efficiency,
        -case.step_h * alpha * storage.charge_efficiency,
    )
    mean = case.requirements.error_mean_mw[:, case.island_of(storage)]  # the scheduled energy includes it
    of_units = {
        "unit_upper": (schedule.alpha, units.p_max - schedule.p_mw),
        "unit_lower": (-schedule.alpha, schedule.p_mw - units.p_min),
    }
    of_storage = {
        "storage_discharge": (alpha, storage.discharge_max - net_mw - held_mw),
        "storage_charge": (-alpha, storage.charge_max + net_mw - held_mw),
        "storage_empty": (drain, schedule.energy_mwh - held_mwh - storage.e_min + drain * mean),
        "storage_full": (fill, storage.e_max - schedule.energy_mwh - held_mwh + fill * mean),
    }
    return [
        Limit(name, elements, active, per_mw, _without_rounding(room))
        for elements, active, rows in (
            (units, schedule.on, of_units),
            (storage, storage.available, of_storage),
        )
        for name, (per_mw, room) in rows.items()
    ]


def _without_rounding(room: Floats) -> Floats:
    return np.where(room > -SOLVER_ROUNDING, np.maximum(room, 0), room)


def inertia_violations(case: Case, schedule: Schedule, samples: int, rng: np.random.Generator) -> Ints:
    """How often the real inertia falls below the requirement, (steps, islands)."""
    plants, islands = case.renewables, case.grid.n_islands
    parts = (
        (schedule.on * case.units.inertia_mws, case.units),
        (schedule.sold["inertia"][:, case.span("storage")], case.storage),
        ((plants.h_s - plants.h_error_mean_s) * plants.base_mw, plants),
    )
    mean = np.sum([sum_by(mws, case.island_of(elements), islands) for mws, elements in parts], axis=0)
    std = np.sqrt(sum_by((plants.h_error_std_s * plants.base_mw) ** 2, case.island_of(plants), islands))
    room = mean - case.requirements.required_mws * (1 - NOTICED)
    counts = np.zeros(room.shape, dtype=np.int64)
    for place in np.ndindex(room.shape):
        counts[place] = (std[place] * rng.standard_normal(samples) > room[place]).sum()
    return counts


def realised_running_cost(case: Case, schedule: Schedule, step: int, shortfall: Floats) -> Floats:
    """The units' running cost in one step for each of the (samples, islands) shortfalls."""
    output = schedule.p_mw[step] + schedule.alpha[step] * shortfall[:, case.island_of(case.units)]
    return case.step_h * running_cost(case.units, output) @ schedule.on[step].astype(float)


def participation(case: Case, schedule: Schedule) -> Floats:
    """The share of its island's shortfall that each node makes up, (steps, nodes)."""
    of_units = sum_by(schedule.alpha, case.units.node, case.grid.n_nodes)
    return of_units + sum_by(
        schedule.sold["reserve"][:, case.span("storage")], case.storage.node, case.grid.n_nodes
    )


class Branches:
    """The branches that have a limit. `elements` names them, a three-winding transformer once."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        grid = case.grid
        self._case, self._network = case, Network(grid)
        limited = np.flatnonzero(np.isfinite(grid.limit_mw))
        self._limited = limited[np.lexsort((grid.element[limited], grid.et[limited]))]
        names = pd.DataFrame({"et": grid.et[self._limited], "element": grid.element[self._limited]})
        self._first = np.flatnonzero(~names.duplicated())
        self.elements = names.iloc[self._first]
        self._scheduled = self._network.flows(node_injections(case, schedule))[:, self._limited]
        self._participation = participation(case, schedule)

    def sensitivity(self, step: int) -> Floats:
        """Flow per MW of each source's shortfall. What no resource makes up falls on the load."""
        case = self._case
        taken = (case.grid.island == np.arange(case.grid.n_islands)[:, None]) * self._participation[step]
        taken += (1 - taken.sum(axis=1, keepdims=True)) * load_shares(case, step)
        flows = self._network.flows(taken[source_islands(case)] - source_nodes(case, step))
        return (flows - self._network.shift_flow)[:, self._limited]

    def overloads(self, step: int, change_mw: Floats) -> Bools:
        """Which elements each of the (samples, branches) changes in flow overloads."""
        scheduled, limit = self._scheduled[step], self._case.grid.limit_mw[self._limited]
        limit = np.abs(scheduled) + _without_rounding(limit - np.abs(scheduled)) + NOTICED
        over = np.abs(scheduled + change_mw) > limit
        return over if len(self._first) == len(limit) else np.logical_or.reduceat(over, self._first, axis=1)

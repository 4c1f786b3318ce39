"""What a shortfall does in one step: the limits that it breaks, the branches that it overloads, its cost."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_inertia.analysis.monte_carlo.forecast_errors import island_nodes, source_islands, source_nodes
from pp_inertia.core.arrays import Bools, Floats, Ints, cut_steps, pick_elements, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.requirements import load_shares
from pp_inertia.core.resources import Elements
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import node_injections, running_cost
from pp_inertia.model.network import Networks

# Shares of a typical source's size.
SOLVER_ROUNDING = 1e-5  # by which a schedule may lie beyond a limit that it sits on
NOTICED = 1e-8  # the least excess that counts as a violation


@dataclass(frozen=True, eq=False)
class ChanceLimit:
    """One kind of limit, as (steps, elements) arrays. It breaks where ``per_mw·shortfall > room``."""

    name: str
    elements: Elements
    active: Bools
    per_mw: Floats
    room: Floats

    @property
    def on_own_error(self) -> bool:
        """Whether the shortfall is the element's, and not that of its island."""
        return self.name == "renewable_headroom"

    def violations(self, step: int, shortfall: Floats) -> Ints:
        """How many of the (samples, elements) shortfalls break it, for each element."""
        return (self.per_mw[step] * shortfall > self.room[step]).sum(axis=0)


def limits_of(case: Case, schedule: Schedule) -> list[ChanceLimit]:
    """The physical limits, less what is held for inertia and response. Any formulation has the same."""
    units, plants, storage, options = case.units, case.renewables, case.storage, case.options
    response, inertia = schedule.sold["response"], schedule.sold["inertia"]
    held_mw = 2 * inertia * options.rocof_max_hz_per_s / case.f_hz
    of_units = {
        "unit_upper": (schedule.alpha, units.p_max - schedule.p_mw - response[:, case.span("units")]),
        "unit_lower": (-schedule.alpha, schedule.p_mw - units.p_min),
    }
    own = case.span("renewables")
    promised = held_mw[:, own] * (plants.h_max_s > 0) + response[:, own]
    of_plants = {"renewable_headroom": (np.ones_like(promised), plants.available_mw - promised)}
    following = schedule.sold["reserve"][:, own]
    of_curtailed = {"renewable_upper": (following, plants.p_max - schedule.renewable_mw - promised)}
    own = case.span("storage")
    alpha, net_mw = schedule.sold["reserve"][:, own], schedule.discharge_mw - schedule.charge_mw
    held_mwh = 2 * inertia[:, own] * options.nadir_max_hz / case.f_hz / 3600
    lasting_mwh = response[:, own] * storage.response_duration_s / 3600 / storage.discharge_efficiency
    drain = case.step_h * alpha / storage.discharge_efficiency
    fill = -case.step_h * alpha * storage.charge_efficiency
    mean = case.at(case.requirements.error_mean_mw, storage)  # the scheduled energy includes it
    # A machine keeps to the range of its present mode, and its inertia holds no power or energy back.
    held_mw, held_mwh = (held * ~storage.synchronous for held in (held_mw[:, own], held_mwh))
    most = np.where(schedule.storage_on & (net_mw < 0), -storage.min_charge_mw, storage.discharge_max)
    least = np.where(schedule.storage_on & (net_mw >= 0), storage.min_discharge_mw, -storage.charge_max)
    of_storage = {
        "storage_discharge": (alpha, most - net_mw - held_mw - response[:, own]),
        "storage_charge": (-alpha, net_mw - least - held_mw),
        "storage_empty": (drain, schedule.energy_mwh - held_mwh - lasting_mwh - storage.e_min + drain * mean),
        "storage_full": (fill, storage.e_max - schedule.energy_mwh - held_mwh + fill * mean),
    }
    return [
        ChanceLimit(name, elements, active, per_mw, with_margin(case, room))
        for elements, active, rows in (
            (units, schedule.on, of_units),
            (plants, promised > SOLVER_ROUNDING * case.base_mw, of_plants),
            (plants, following > SOLVER_ROUNDING, of_curtailed),
            (storage, storage.available, of_storage),
        )
        for name, (per_mw, room) in rows.items()
    ]


def with_margin(case: Case, room: Floats) -> Floats:
    """The room that is left, such that rounding alone breaks nothing."""
    return (
        np.where(room > -SOLVER_ROUNDING * case.base_mw, np.maximum(room, 0), room) + NOTICED * case.base_mw
    )


def inertia_violations(case: Case, schedule: Schedule, samples: int, rng: np.random.Generator) -> Ints:
    """How often the real inertia falls below the requirement, (steps, islands)."""
    plants, own, mws = case.renewables, case.span("renewables"), schedule.sold["inertia"].copy()
    mws[:, own] += (plants.h_s - plants.h_error_mean_s) * plants.base_mw - case.requirements.renewable_mws
    std = np.sqrt(case.by_island((plants.h_error_std_s * plants.base_mw) ** 2, plants))
    room = case.by_island(mws) - case.requirements.required_mws * (1 - 1e-6)
    counts = np.zeros(room.shape, dtype=np.int64)
    for place in np.ndindex(room.shape):
        counts[place] = (std[place] * rng.standard_normal(samples) > room[place]).sum()
    return counts


def cost_beyond_expected(case: Case, schedule: Schedule, step: int, shortfall: Floats) -> Floats:
    """What units and plants cost more than expected in a step, for (samples, islands) shortfalls."""
    beyond, required = np.zeros(len(shortfall)), case.requirements
    for name, power in (("units", schedule.p_mw), ("renewables", schedule.renewable_mw)):
        alpha = schedule.sold["reserve"][step, case.span(name)]
        who = pick_elements(cut_steps(getattr(case, name), slice(step, step + 1)), np.flatnonzero(alpha))
        island, p_mw, alpha = (
            case.by_step(case.island_of(who))[step],
            power[step, alpha != 0],
            alpha[alpha != 0],
        )
        mean, std = required.error_mean_mw[[step]][:, island], required.error_std_mw[[step]][:, island]
        expected = running_cost(who, p_mw + alpha * mean) + who.cost_a * (alpha * std) ** 2 * (
            name == "units"
        )
        beyond += (running_cost(who, p_mw + alpha * shortfall[:, island]) - expected).sum(axis=1)
    return case.step_h * beyond


class SampledBranches:
    """The branches with a limit in some step. `elements` names them, a three-winding transformer once."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self._case, grid = case, case.grid
        limited = np.flatnonzero(np.isfinite(np.atleast_2d(grid.limit_mw)).any(axis=0))
        self._limited = limited[np.lexsort((grid.element[limited], grid.et[limited]))]
        names = pd.DataFrame({"et": grid.et[self._limited], "element": grid.element[self._limited]})
        self._first = np.flatnonzero(~names.duplicated())
        self.elements = names.iloc[self._first]
        self._injections = node_injections(case, schedule)
        self._participation = sum_by(schedule.sold["reserve"], case.providers.node, grid.n_nodes)
        steps = np.arange(case.n_steps)
        self._network = {step: network for own, network in Networks(grid).parts for step in steps[own]}

    def flows(self, step: int) -> tuple[Floats, Floats]:
        """As scheduled, and per MW of each source's shortfall. What nobody makes up falls on the load."""
        case, network = self._case, self._network[step]
        taken = island_nodes(case, step) * self._participation[step]
        taken += (1 - taken.sum(axis=1, keepdims=True)) * load_shares(case, step)
        moved = (
            network.flows(taken[source_islands(case, step)] - source_nodes(case, step)) - network.shift_flow
        )
        return network.flows(self._injections[[step]])[0, self._limited], moved[:, self._limited]

    def overloads(self, step: int, scheduled: Floats, change_mw: Floats) -> Floats:
        """(2, samples, elements): by how much each change in flow overloads each, forward and backward."""
        case = self._case
        limit = case.by_step(case.grid.limit_mw)[step, self._limited]
        noticed = np.abs(scheduled) + with_margin(case, limit - np.abs(scheduled))
        flow = np.multiply.outer([1, -1], scheduled + change_mw)
        over = np.where(flow > noticed, flow - limit, 0)
        return over if len(self._first) == len(limit) else np.maximum.reduceat(over, self._first, axis=2)

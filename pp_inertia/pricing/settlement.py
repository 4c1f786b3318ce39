"""Who is paid what for a schedule at given prices."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.resources import Elements
from pp_inertia.core.schedule import Schedule, firm_inertia
from pp_inertia.model.accounts import link_injections, node_injections, renewable_costs, unit_costs
from pp_inertia.model.network import Network
from pp_inertia.model.resources.units import has_errors
from pp_inertia.model.security.nadir import split_headroom
from pp_inertia.model.security.trips import fleet_of


@dataclass(frozen=True, eq=False)
class Accounts:
    """One group of resources over the horizon. `response` is a part of `reserve`."""

    who: Elements
    cost: Floats
    energy: Floats
    reserve: Floats
    inertia: Floats
    response: Floats
    opportunity: Floats
    uplift: Floats

    @property
    def revenue(self) -> Floats:
        return self.energy + self.reserve + self.inertia


@dataclass(frozen=True, eq=False)
class Settlement:
    """The three charges are what load pays before uplift, worked out from the demand side."""

    accounts: dict[str, Accounts]  # by the case's field: "units", "renewables", "storage", "injections"
    energy_charge: float
    reserve_charge: float
    inertia_charge: float
    congestion_rent: float


def settle(case: Case, schedule: Schedule, prices: Prices) -> Settlement:
    hours, grid = case.step_h, case.grid
    spinning = np.zeros_like(prices.reserve) if prices.spinning is None else prices.spinning
    accounts = _accounts(case, schedule, prices, spinning)
    flows = Network(grid).flows(node_injections(case, schedule))
    at_from, at_to = link_injections(case, schedule)
    rent = (flows * (prices.energy[:, grid.to_node] - prices.energy[:, grid.from_node])).sum()
    rent += (
        at_from * prices.energy[:, case.links.from_node] + at_to * prices.energy[:, case.links.to_node]
    ).sum()
    reserve = prices.reserve * (has_errors(case) - schedule.alpha_short)
    reserve = reserve + spinning * held_reserve(case, schedule)
    return Settlement(
        accounts,
        energy_charge=hours * float((prices.energy * (case.demand_mw - schedule.unserved_mw)).sum()),
        reserve_charge=hours * float(reserve.sum()) + float(accounts["units"].response.sum()),
        inertia_charge=hours * float((prices.inertia * firm_inertia(case, schedule)).sum()),
        congestion_rent=hours * float(rent),
    )


def held_reserve(case: Case, schedule: Schedule) -> Floats:
    """The spinning reserve on each island, which may exceed the requirement where it is free."""
    return sum_by(schedule.reserve_mw, case.island_of(case.units), case.grid.n_islands)


def _accounts(case: Case, schedule: Schedule, prices: Prices, spinning: Floats) -> dict[str, Accounts]:
    def at_node(who: Elements, power: Floats) -> Floats:
        return case.step_h * (prices.energy[:, who.node] * power).sum(axis=0)

    def on_island(who: Elements, price: Floats, amount: Floats) -> Floats:
        return case.step_h * (price[:, case.island_of(who)] * amount).sum(axis=0)

    def made_whole(who: Elements, cost: Floats, *revenues: Floats, response: Floats) -> Accounts:
        energy, reserve, inertia = revenues
        uplift = np.maximum(cost - energy - reserve - inertia, 0)
        return Accounts(who, cost, energy, reserve, inertia, response, np.zeros(len(who)), uplift)

    units, plants, storage, fixed = case.units, case.renewables, case.storage, case.injections
    response = np.zeros(len(units))
    if prices.response is not None:
        response = case.step_h * (prices.response * split_headroom(case, fleet_of(case, schedule))).sum(
            axis=(0, 1)
        )
    reserve = on_island(units, prices.reserve, schedule.alpha) + on_island(
        units, spinning, schedule.reserve_mw
    )
    deloading = at_node(plants, plants.available_mw - plants.p_max)
    plant_inertia = on_island(plants, prices.inertia, case.requirements.renewable_mws)
    no_plant, no_storage, no_fixed = (np.zeros(len(who)) for who in (plants, storage, fixed))
    return {
        "units": made_whole(
            units,
            unit_costs(case, schedule).sum(axis=0),
            at_node(units, schedule.p_mw),
            reserve + response,
            on_island(units, prices.inertia, schedule.on * units.inertia_mws),
            response=response,
        ),
        "renewables": Accounts(
            plants,
            cost=renewable_costs(case, schedule).sum(axis=0),
            energy=at_node(plants, schedule.renewable_mw),
            reserve=no_plant,
            inertia=plant_inertia,
            response=no_plant,
            opportunity=deloading,
            uplift=np.maximum(deloading - plant_inertia, 0),
        ),
        "storage": made_whole(
            storage,
            no_storage,
            at_node(storage, schedule.discharge_mw - schedule.charge_mw),
            on_island(storage, prices.reserve, schedule.storage_alpha),
            on_island(storage, prices.inertia, schedule.storage_mws),
            response=no_storage,
        ),
        "injections": Accounts(fixed, no_fixed, at_node(fixed, fixed.p_mw), *[no_fixed] * 5),
    }

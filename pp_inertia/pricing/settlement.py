"""Who is paid what for a schedule at given prices."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import node_injections
from pp_inertia.model.costs import provider_costs
from pp_inertia.model.network import Network
from pp_inertia.model.products import LINES, PRODUCTS, services
from pp_inertia.pricing.security import headroom_pay


@dataclass(frozen=True, eq=False)
class Settlement:
    """Over the horizon. The arrays run over the providers."""

    cost: Floats
    paid: dict[str, Floats]  # by product
    headroom: Floats  # the pay for governors' headroom, on the line of reserve
    lines: dict[str, Floats]
    opportunity: Floats
    uplift: Floats
    charges: dict[str, float]  # by line: what load pays before uplift, worked out from the demand side
    congestion_rent: float  # of branches, and the energy line of the links' terminals

    @property
    def revenue(self) -> Floats:
        return np.sum(list(self.lines.values()), axis=0)


def settle(case: Case, schedule: Schedule, prices: Prices) -> Settlement:
    hours, grid, plants = case.step_h, case.grid, case.renewables
    paid = {
        own.name: hours * (own.price(case, prices) * own.amounts(case, schedule)).sum(axis=0)
        for own in PRODUCTS
    }
    headroom, cost = headroom_pay(case, schedule, prices), provider_costs(case, schedule).sum(axis=0)
    lines = {
        line: sum((paid[own.name] for own in PRODUCTS if own.line == line), np.zeros(len(cost)))
        for line in LINES
    }
    lines["reserve"] += headroom

    uplift = (cost - sum(lines.values())).clip(0)
    deloaded = prices.energy[:, plants.node] * (plants.available_mw - plants.p_max)
    opportunity = hours * case.flat(renewables=deloaded).sum(axis=0)
    uplift[case.span("renewables")] = (opportunity - lines["inertia"]).clip(0)[case.span("renewables")]
    uplift[case.span("injections")] = uplift[case.span("terminals")] = 0.0

    charges = dict.fromkeys(LINES, 0.0) | {"reserve": float(headroom.sum())}
    charges["energy"] = hours * float((prices.energy * (case.demand_mw - schedule.unserved_mw)).sum())
    for own in services():
        sold = own.amounts(case, schedule)
        bought = own.required(case) - schedule.short[own.name] if own.exact else case.by_island(sold)
        adjusted = (prices.adjustments.get(own.name, 0.0) * sold).sum()
        charges[own.line] += hours * float((prices.of(own.name) * bought).sum() + adjusted)

    flows = Network(grid).flows(node_injections(case, schedule))
    rent = hours * (flows * (prices.energy[:, grid.to_node] - prices.energy[:, grid.from_node])).sum()
    rent += lines["energy"][case.span("terminals")].sum()
    lines["energy"][case.span("terminals")] = 0.0
    return Settlement(cost, paid, headroom, lines, opportunity, uplift, charges, float(rent))

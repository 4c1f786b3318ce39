"""Lost opportunity cost: what following the schedule forgoes at given prices."""

import math
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule, firm_inertia
from pp_inertia.model.accounts import alpha_mw, link_injections, node_injections
from pp_inertia.model.resources.units import has_errors
from pp_inertia.pricing import self_schedule
from pp_inertia.pricing.settlement import held_reserve, settle


@dataclass(frozen=True, eq=False)
class LostOpportunity:
    """Over the horizon. No part is negative, and one without a limit may be infinite."""

    resources: dict[str, Floats]  # by the case's field: "units", "renewables", "storage"
    network: float  # congestion rent, of branches and HVDC links
    requirements: float  # paid for more than is required, or gone short at other than the penalty

    @property
    def total(self) -> float:
        """The schedule's cost less the value of the Lagrangian dual at the prices."""
        return sum(float(own.sum()) for own in self.resources.values()) + self.network + self.requirements


def lost_opportunity(case: Case, schedule: Schedule, prices: Prices) -> LostOpportunity:
    accounts, plants = settle(case, schedule, prices).accounts, case.renewables
    best = {
        "units": [self_schedule.unit_profit(case, prices, k, p) for k, p in enumerate(schedule.p_mw.T)],
        "storage": [self_schedule.storage_profit(case, prices, k) for k in range(len(case.storage))],
    }
    resources = {
        part: (np.array(profit) - accounts[part].revenue + accounts[part].cost).clip(0)
        for part, profit in best.items()
    }
    margin = case.step_h * (prices.energy[:, plants.node] - plants.cost_b)
    resources["renewables"] = _forgone(margin, schedule.renewable_mw, plants.p_min, plants.p_max).sum(axis=0)
    requirements = _surpluses(case, schedule, prices) + _shortfalls(case, schedule, prices)
    return LostOpportunity(resources, _lost_rent(case, schedule, prices), case.step_h * requirements)


def _forgone(margin: Floats, chosen: Floats, least: Floats | float, most: Floats) -> Floats:
    """What a quantity that earns `margin` apiece would gain at the better of its limits."""
    return (margin * (np.where(margin > 0, most, least) - chosen)).clip(0)


def _lost_rent(case: Case, schedule: Schedule, prices: Prices) -> float:
    lost = max(self_schedule.extra_network_rent(case, prices, node_injections(case, schedule)), 0.0)
    if len(case.links):
        ends = zip((case.links.from_node, case.links.to_node), link_injections(case, schedule), strict=True)
        rent = case.step_h * sum(float((prices.energy[:, node] * power).sum()) for node, power in ends)
        lost += max(self_schedule.link_rent(case, prices) - rent, 0.0)
    return lost


def _surpluses(case: Case, schedule: Schedule, prices: Prices) -> float:
    """Price times surplus, per hour. At a negative price the buyer would want a surplus without end.

    Under a frequency limit no fixed amount of inertia is required, so none counts as surplus.
    """
    needs, rows = case.requirements, []
    if case.options.inertia != "none" and not {"rocof", "nadir"} & set(case.options.secure):
        met = firm_inertia(case, schedule) + schedule.inertia_short_mws
        rows.append((prices.inertia, met - needs.required_mws))
    if prices.spinning is not None:
        met = held_reserve(case, schedule) + schedule.reserve_short_mw
        rows.append((prices.spinning * (needs.reserve_mw > 0), met - needs.reserve_mw))
    if any((price < -self_schedule.price_noise(price)).any() for price, _ in rows):
        return math.inf
    return sum(float((price * surplus).clip(0).sum()) for price, surplus in rows)


def _shortfalls(case: Case, schedule: Schedule, prices: Prices) -> float:
    """Per hour. A penalty is an offer to go without, up to the whole requirement."""
    options, needs = case.options, case.requirements
    offers = []
    if (penalty := options.penalty_load_eur_per_mwh) is not None:
        offers.append((prices.energy - penalty, schedule.unserved_mw, case.demand_mw.clip(0)))
    if (penalty := options.penalty_reserve_eur_per_mwh) is not None:
        spinning = np.zeros_like(prices.reserve) if prices.spinning is None else prices.spinning
        offers.append(
            (prices.reserve - penalty * alpha_mw(case), schedule.alpha_short, has_errors(case) * 1.0)
        )
        offers.append((spinning - penalty, schedule.reserve_short_mw, needs.reserve_mw))
    if (penalty := options.penalty_inertia_eur_per_mws_h) is not None and options.inertia != "none":
        most = np.maximum(needs.required_mws, schedule.inertia_short_mws)
        offers.append((prices.inertia - penalty, schedule.inertia_short_mws, most))
    return sum(float(_forgone(margin, short, 0.0, most).sum()) for margin, short, most in offers)

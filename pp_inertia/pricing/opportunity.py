"""Lost opportunity cost: what following the schedule forgoes at given prices."""

import math
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.limits import limited_quantities, piece_values
from pp_inertia.model.products import INERTIA, services
from pp_inertia.model.products.inertia import frequency_secured
from pp_inertia.model.ratings import unlimited_mw
from pp_inertia.pricing.hosted import hosted_gain
from pp_inertia.pricing.self_schedule import PriceTaker, extra_network_rent, price_noise
from pp_inertia.pricing.settlement import settle


@dataclass(frozen=True, eq=False)
class LostOpportunity:
    """Over the horizon. No part is negative, and one without a limit may be infinite."""

    providers: Floats  # 0 for the links' terminals
    network: float  # congestion rent, of branches and HVDC links
    requirements: float  # paid for more than is required, or gone short at other than the penalty

    @property
    def total(self) -> float:
        """The schedule's cost less the value of the Lagrangian dual at the prices."""
        return float(self.providers.sum()) + self.network + self.requirements


def lost_opportunity(case: Case, schedule: Schedule, prices: Prices) -> LostOpportunity:
    settled, taker, ends = settle(case, schedule, prices), PriceTaker(case, prices), case.span("terminals")
    profit = settled.revenue - settled.cost - settled.loss_charge
    best = profit.copy()
    best[case.span("units")] = [taker.unit(k, p) for k, p in enumerate(schedule.p_mw.T)]
    for resource in ("renewables", "storage", "loads"):
        best[case.span(resource)] = [taker.other(resource, k) for k in range(len(getattr(case, resource)))]
    best += hosted_gain(case, schedule, prices)
    if prices.loss is not None:  # a fixed load bears its charge whatever it sells
        best += case.step_h * (prices.loss * case.flat(loads=case.loads.fixed_mw)).sum(axis=0)
    links = sum(taker.other("terminals", k) for k in range(len(case.links)))
    links -= float((profit + settled.link_rent)[ends].sum())
    network = max(extra_network_rent(case, schedule, prices), 0.0) + max(links, 0.0)
    return LostOpportunity(
        (best - profit).clip(0), network, case.step_h * _requirements(case, schedule, prices)
    )


def _requirements(case: Case, schedule: Schedule, prices: Prices) -> float:
    """Per hour: price times surplus, and what a penalty, as an offer to go without, would gain.

    At a negative price the buyer would want a surplus without end. Under a frequency limit no fixed amount
    of inertia is required, so none counts as surplus.
    """
    lost = 0.0
    if (penalty := case.options.penalty_load_eur_per_mwh) is not None:
        lost += _forgone(prices.energy - penalty, schedule.unserved_mw, case.demand_mw.clip(0))
    if (penalty := case.options.penalty_excess_eur_per_mwh) is not None:
        gain = -prices.energy - penalty
        endless = gain > price_noise(case, prices.energy)
        lost += _forgone(gain, schedule.excess_mw, np.where(endless, unlimited_mw(case), schedule.excess_mw))
    lost += _unused_limits(case, schedule, prices)
    for product in services():
        price, short = prices.of(product.name) * product.enforced(case), schedule.short[product.name]
        if not product.exact and not (product is INERTIA and frequency_secured(case)):
            if (price < -price_noise(case, price)).any():
                return math.inf
            surplus = case.by_island(product.amounts(case, schedule)) + short - product.required(case)
            lost += float((price * surplus).clip(0).sum())
        if (penalty := product.penalty(case)) is not None:
            lost += _forgone(price - penalty * product.worth(case), short, product.most_short(case))
    return lost


def _unused_limits(case: Case, schedule: Schedule, prices: Prices) -> float:
    """Per hour: each limit's price times the room that the schedule leaves to its bound."""
    lost, quantities = 0.0, limited_quantities(case, schedule)
    for limit in (limit for limit in case.limits if limit.name in prices.limits):
        dual, value = prices.limits[limit.name], piece_values(limit, quantities)
        bound = np.where(dual > 0, limit.low, limit.high) / (
            case.step_h * case.n_steps if limit.over_horizon else 1.0
        )
        lost += max(float((dual * (value - np.where(np.isfinite(bound), bound, value))).sum()), 0.0)
    return lost


def _forgone(margin: Floats, chosen: Floats, most: Floats) -> float:
    """What a quantity that earns `margin` apiece would gain at 0 or at its most."""
    return float((margin * (np.where(margin > 0, most, 0.0) - chosen)).clip(0).sum())

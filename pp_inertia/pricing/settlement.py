"""Who is paid what for a schedule at given prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import at_both_ends, node_injections, provider_mw, running_cost, turning
from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.constraints.limits import limited_quantities
from pp_inertia.model.costs import provider_costs
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.network import Networks
from pp_inertia.model.products import ENERGY, LINES, PRODUCTS, services
from pp_inertia.model.products.product import limit_price, limit_terms
from pp_inertia.model.program import Program
from pp_inertia.model.resources.sales import Dispatch
from pp_inertia.model.security.fleet import FALL, RISE, add_headroom, fleet_of, level_count, split_room

_ONLINE = "inertia"  # the line that pays for being online, where a limit counts units


@dataclass(frozen=True, eq=False)
class Settlement:
    """Over the horizon. The arrays run over the providers."""

    cost: Floats
    paid: dict[str, Floats]  # by product, and by constraint
    headroom: Floats  # the pay for governors' headroom, on the line of reserve
    lines: dict[str, Floats]
    link_rent: Floats  # what a link's terminals earn at the nodal prices: congestion rent, and on no line
    loss_charge: Floats
    opportunity: Floats
    uplift: Floats
    charges: dict[str, float]  # by line: what load is charged, worked out from the demand side
    congestion_rent: float
    limit_rent: float

    @property
    def revenue(self) -> Floats:
        return np.sum(list(self.lines.values()), axis=0)


def settle(case: Case, schedule: Schedule, prices: Prices) -> Settlement:
    def summed(price: Floats | float, amount: Floats) -> Floats:
        return case.step_h * (price * amount).sum(axis=0)

    grid, plants, power = case.grid, case.renewables, provider_mw(case, schedule)
    paid = {own.name: summed(own.price(case, prices), own.amounts(case, schedule)) for own in PRODUCTS}
    headroom, cost = headroom_pay(case, schedule, prices), provider_costs(case, schedule).sum(axis=0)
    lines = {line: sum((paid[own.name] for own in PRODUCTS if own.line == line), 0 * cost) for line in LINES}
    link_rent = summed(ENERGY.zonal_price(case, prices), power) * (case.providers.et == "dcline")
    lines["energy"] -= link_rent
    lines["reserve"] += headroom
    lines[_ONLINE] += summed(limit_price(case, prices, "on"), case.flat(units=schedule.on))
    lines["energy"] += summed(limit_price(case, prices, "condensing"), case.flat(units=schedule.condensing))
    loss_charge = loss_charges(case, schedule, prices)

    deloaded = case.flat(renewables=plants.available_mw - plants.p_max)
    opportunity = summed(ENERGY.zonal_price(case, prices), deloaded)

    charges = _load_charges(case, schedule, prices)
    charges["reserve"] += float(headroom.sum())
    limit_rent, of_flows = _limit_rents(case, schedule, prices, charges)
    for rule in (rule for rule in CONSTRAINTS if rule.name in prices.rates):
        rates = prices.rates[rule.name].items()
        paid[rule.name] = pay = sum(
            (summed(rate, _quantity(case, schedule, name)) for name, rate in rates), 0 * cost
        )
        rent = max(case.step_h * float(np.sum(prices.rents.get(rule.name, 0.0))), -float(pay.sum()))
        lines[rule.line] += pay
        charges[rule.line] += float(pay.sum()) + rent
        limit_rent += rent
    profit = sum(lines.values()) + link_rent - cost + _curve_offsets(case, schedule)
    deloading = opportunity - lines["inertia"] + paid.get("strength", 0 * cost).clip(None, 0)
    uplift = _uplift(case, profit, loss_charge, deloading)
    flows = Networks(grid).flows(node_injections(case, schedule))
    of_branches = summed(prices.energy[:, grid.to_node] - prices.energy[:, grid.from_node], flows)
    of_losses = summed(prices.energy, at_both_ends(case, case.options.losses * grid.resistance * flows**2))
    rent = float(of_branches.sum() - of_losses.sum() + link_rent.sum()) - of_flows
    return Settlement(
        cost,
        paid,
        headroom,
        lines,
        link_rent,
        loss_charge,
        opportunity,
        uplift,
        charges,
        rent,
        limit_rent + of_flows,
    )


def _quantity(case: Case, schedule: Schedule, name: str) -> Floats:
    products = {product.name: product for product in PRODUCTS}
    return turning(case, schedule) if name == "turning" else products[name].amounts(case, schedule)


def _curve_offsets(case: Case, schedule: Schedule) -> Floats:
    """A piecewise curve that begins below 0 MW has some value at 0 MW, which is nobody's cost."""
    units = case.units
    at_zero = running_cost(case.providers, case.flat())
    at_zero[:, case.span("units")] = (
        schedule.on * (running_cost(units, 0 * schedule.p_mw) - units.cost_c) * (units.p_min < 0).any(axis=0)
    )
    at_zero[:, case.span("terminals")][:, len(case.links) :] = 0.0
    return case.step_h * at_zero.sum(axis=0)


def _uplift(case: Case, profit: Floats, loss_charge: Floats, deloading: Floats) -> Floats:
    """What makes each whole. A renewable gets what deloading forgoes, and a charge that it cannot bear."""
    uplift, plants, ends = (loss_charge - profit).clip(0), case.span("renewables"), case.span("terminals")
    uplift[plants] = (deloading.clip(0) + (loss_charge - profit.clip(0)).clip(0))[plants]
    # A link's margin is congestion rent, whatever its sign, and counts only toward its charge.
    margin, charge = (np.reshape(values[ends], (2, -1)).sum(axis=0) for values in (profit, loss_charge))
    uplift[ends] = np.r_[(charge - margin.clip(0)).clip(0), 0 * charge]
    uplift[case.span("injections")] *= case.hosts[case.span("injections")]
    uplift[case.span("loads")] *= ~case.loads.fixed_mw.any(axis=0)
    return uplift


def _load_charges(case: Case, schedule: Schedule, prices: Prices) -> dict[str, float]:
    hourly = dict.fromkeys(LINES, 0.0)
    hourly["energy"] = float(
        (prices.energy * (case.demand_mw - schedule.unserved_mw + schedule.excess_mw)).sum()
    )
    for own in PRODUCTS:
        sold = own.amounts(case, schedule)
        hourly[own.line] += float((prices.adjustments.get(own.name, 0.0) * sold).sum())
        if own in services():
            bought = own.required(case) - schedule.short[own.name] if own.exact else case.by_island(sold)
            hourly[own.line] += float((prices.of(own.name) * bought).sum())
    return {line: case.step_h * amount for line, amount in hourly.items()}


def _limit_rents(
    case: Case, schedule: Schedule, prices: Prices, charges: dict[str, float]
) -> tuple[float, float]:
    """The rent that limits take from providers, and that on flows.

    A limit that pays providers more than it takes from them is added to load's `charges` instead.
    """
    line = {product.name: product.line for product in PRODUCTS} | {"on": _ONLINE, "condensing": "energy"}
    quantities, rent, of_flows = limited_quantities(case, schedule), 0.0, 0.0
    for limit in (limit for limit in case.limits if limit.name in prices.limits):
        dual = case.step_h * prices.limits[limit.name]
        pays = {
            name: float((dual * own * quantities[name]).sum())
            for name, own in limit_terms(case, limit).items()
        }
        of_flows -= pays.get("flow", 0.0)
        pays = {name: amount for name, amount in pays.items() if name in line}
        if sum(pays.values()) <= 0:
            rent -= sum(pays.values())
        else:
            for name, amount in pays.items():
                charges[line[name]] += amount
    return rent, of_flows


def headroom_pay(case: Case, schedule: Schedule, prices: Prices) -> Floats:
    """By provider, over the horizon."""
    if prices.response is None:
        return np.zeros(len(case.providers))
    fleet, (price, signs) = fleet_of(case, schedule), _room_prices(case, prices.response)
    held = np.concatenate([split_room(case, fleet, sign) for sign in signs])
    return case.step_h * (price * held).sum(axis=(0, 1))


def loss_charges(case: Case, schedule: Schedule, prices: Prices) -> Floats:
    """By provider, over the horizon. A load is charged on all that it draws."""
    if prices.loss is None:
        return np.zeros(len(case.providers))
    return case.step_h * (prices.loss * fleet_of(case, schedule).p_mw).sum(axis=0)


def headroom_sales(
    program: Program,
    case: Case,
    alone: Case,
    own: Dispatch,
    prices: Prices,
    resource: str,
    positions: Sequence[int],
) -> Expr:
    """What one element earns an hour for its room. `alone` is the case with no other of its resource."""
    if prices.response is None:
        return Expr.of(np.zeros(own.p.shape))
    price, signs = _room_prices(case, prices.response)
    price = price[..., case.span(resource).start + np.array(positions)]
    at, count = np.arange(len(alone.providers))[alone.span(resource)], len(alone.providers)
    flat = (part.sum_by(at, count) for part in (own.on, own.power, own.sold("inertia"), own.sold("response")))
    levels = add_headroom(program, alone, signs, *flat) if price.any() else []
    return total([paid * held.take(at) for paid, held in zip(price, levels, strict=False)], own.p.shape)


def _room_prices(case: Case, given: Floats) -> tuple[Floats, list[int]]:
    """For every provider, and the signs of loss that they are for."""
    price = np.pad(given, ((0, 0), (0, 0), (0, len(case.providers) - given.shape[2])))
    return price, [FALL, RISE][: 1 + (len(given) > level_count(case, FALL))]

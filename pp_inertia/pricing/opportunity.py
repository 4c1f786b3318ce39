"""Lost opportunity cost: what each resource, and the network, could earn more if it chose for itself.

Without a limit, the smallest error in a price would be worth an endless trade. So whatever is unlimited
pays a tiny toll on each MWh by which it leaves the schedule, and earns `inf` if it runs away even so.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats, sum_by, take
from pp_inertia.core.case import Case
from pp_inertia.core.errors import SolverError
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import node_injections, provider_mw
from pp_inertia.model.build import new_program
from pp_inertia.model.constraints import Branches, Frequency
from pp_inertia.model.constraints.limits import flow_limit_price, limited_quantities, piece_values
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.extra.rows import Extra
from pp_inertia.model.extra.terms import terms_of
from pp_inertia.model.outages import link_transfers, overload_prices
from pp_inertia.model.products import ENERGY, INERTIA, services
from pp_inertia.model.products.inertia import frequency_secured
from pp_inertia.model.products.product import limit_price
from pp_inertia.model.program import Program
from pp_inertia.model.ratings import power_limits, unlimited_mw
from pp_inertia.model.resources.links import add_links
from pp_inertia.model.resources.loads import add_loads
from pp_inertia.model.resources.renewables import add_renewables
from pp_inertia.model.resources.sales import Dispatch
from pp_inertia.model.resources.storage import add_storage
from pp_inertia.model.resources.transitions import add_units
from pp_inertia.model.security.branch_limits import BranchLimits
from pp_inertia.pricing.settlement import headroom_sales, settle
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mixed import solve
from pp_inertia.solve.outcome import Infeasible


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
    if prices.marginal_loss is not None:  # whoever pays for it, a larger loss has this cost
        prices = dataclasses.replace(prices, loss=prices.marginal_loss)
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
    of inertia is required, so the surplus is that of the limits' own rows, if the scheme tells it.
    """
    lost = 0.0 if prices.surplus is None else float(prices.surplus.sum())
    lost = max(lost + Frequency.penalty_eur(case, schedule) / case.step_h, 0.0)
    if (penalty := case.options.penalty_load_eur_per_mwh) is not None:
        lost += _forgone(prices.energy - penalty, schedule.unserved_mw, case.demand_mw.clip(0))
    if (penalty := case.options.penalty_excess_eur_per_mwh) is not None:
        gain = -prices.energy - penalty
        endless = gain > price_noise(case, prices.energy)
        lost += _forgone(gain, schedule.excess_mw, np.where(endless, unlimited_mw(case), schedule.excess_mw))
    lost += _unused_limits(case, schedule, prices)
    for product in services():
        price, short, known = prices.of(product.name), schedule.short[product.name], True
        if product is INERTIA and frequency_secured(case):
            known = prices.inertia_for_losses is not None
            price = price - (0.0 if prices.inertia_for_losses is None else prices.inertia_for_losses)
        price = price * product.enforced(case)
        if known and not product.exact:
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
        dual, value = prices.limits[limit.name], piece_values(case, limit, quantities)
        bound = np.where(dual > 0, limit.low, limit.high) / (
            case.step_h * case.n_steps if limit.over_horizon else 1.0
        )
        lost += max(float((dual * (value - np.where(np.isfinite(bound), bound, value))).sum()), 0.0)
    return lost


def _forgone(margin: Floats, chosen: Floats, most: Floats) -> float:
    """What a quantity that earns `margin` apiece would gain at 0 or at its most."""
    return float((margin * (np.where(margin > 0, most, 0.0) - chosen)).clip(0).sum())


_NOISE = 1e-7  # as a share of the largest price
_GAP = 1e-8
_FAR = 1e6  # in typical sources: a change of injection that no limited branch would let through
_STEPS_AT_ONCE = 24
_ADD: dict[str, Callable[[Program, Case], Dispatch]] = {
    "renewables": add_renewables,
    "storage": add_storage,
    "loads": add_loads,
    "terminals": add_links,
}


def price_noise(case: Case, prices: Floats) -> float:
    """How far a price may be off through rounding alone."""
    return _NOISE * max(float(np.abs(prices).max(initial=0.0)), 0.3 * case.base_price)


def _optimum(program: Program, case: Case, who: str) -> Floats:
    if not program.n_cols:
        return np.zeros(0)
    options = dataclasses.replace(case.options, solver="highs", mip_gap=_GAP)
    try:
        return solve(program, options, Clock()).x
    except Infeasible:
        raise SolverError(f"Lost opportunity cost: {who} has no schedule within its own limits.") from None


def _tolled_move(program: Program, most_mw: Floats, toll: float) -> tuple[Expr, Expr]:
    """A change either way, and the toll on it, which is added to the cost."""
    up, down = program.variables(0.0, most_mw), program.variables(0.0, most_mw)
    paid = toll * (up + down)
    program.add_cost(paid)
    return up - down, paid


class PriceTaker:
    """The best profits of single elements, over the horizon."""

    def __init__(self, case: Case, prices: Prices) -> None:
        p_min, p_max = power_limits(case)
        self._case, self._prices = case, prices
        self._limited = dataclasses.replace(
            case, units=dataclasses.replace(case.units, p_min=p_min, p_max=p_max)
        )
        self._energy = ENERGY.price(case, prices) - (0.0 if prices.loss is None else prices.loss)
        self._online = np.broadcast_to(limit_price(case, prices, "on"), self._energy.shape)
        self._services = {product.name: product.price(case, prices) for product in services()}
        self._turning = 0 * self._energy + limit_price(case, prices, "condensing")
        self._online = self._online - self._turning
        for name, rate in (pair for rates in prices.rates.values() for pair in rates.items()):
            sums = self._services | {"energy": self._energy, "turning": self._turning}
            sums[name] += rate

    def _sell(
        self, program: Program, alone: Case, own: Dispatch, resource: str, positions: list[int]
    ) -> None:
        at = self._case.span(resource).start + np.array(positions)
        sales = [price[:, at] * own.sold(name) for name, price in self._services.items()]
        sales.append(headroom_sales(program, self._case, alone, own, self._prices, resource, positions))
        sales += [self._online[:, at] * own.on, self._turning[:, at] * own.sales.turning]
        program.add_cost(-self._case.step_h * total([self._energy[:, at] * own.power, *sales], own.p.shape))

    def unit(self, position: int, scheduled_mw: Floats) -> float:
        case, program, alone = (
            self._case,
            new_program(self._case),
            self._limited.only("units", np.array([position])),
        )
        unit, noise = add_units(program, alone), price_noise(case, self._prices.energy)
        self._sell(program, alone, unit, "units", [position])
        unlimited, far = ~np.isfinite(case.units.p_max - case.units.p_min)[:, [position]], unlimited_mw(case)
        move, paid = _tolled_move(program, unlimited * 2 * far, case.step_h * noise)
        program.within(unit.p - move, scheduled_mw[:, None], scheduled_mw[:, None], unlimited)
        x = _optimum(program, case, alone.units.label(0))
        held = [
            sold.value(x) * (self._services[name][:, [position]] > noise)
            for name, sold in unit.sales.chosen.items()
        ]
        if (unlimited * (np.abs(unit.p.value(x)) + sum(held)) > 0.9 * far).any():
            return math.inf
        return float(paid.value(x).sum()) - program.objective(x)

    def other(self, resource: str, position: int) -> float:
        """Of a renewable, a storage, a load, or the link with that position."""
        case, program, link = self._case, new_program(self._case), resource == "terminals"
        alone = case.only("links" if link else resource, np.array([position]))
        own = _ADD[resource](program, alone)
        self._sell(
            program, alone, own, resource, [position, position + len(case.links)] if link else [position]
        )
        return -program.objective(_optimum(program, case, getattr(case, resource).label(position)))


def extra_network_rent(case: Case, schedule: Schedule, prices: Prices) -> float:
    """What the best flows within the branch limits would earn above those of the schedule."""
    price = prices.energy - flow_limit_price(case, prices) - prices.by_node.get("energy", 0.0)
    injection = node_injections(case, schedule)
    transfers = link_transfers(case, Expr.of(provider_mw(case, schedule))).const
    parts = [slice(start, start + _STEPS_AT_ONCE) for start in range(0, case.n_steps, _STEPS_AT_ONCE)]
    best = sum(_extra_rent(case.cut(part), price[part], injection[part], transfers[part]) for part in parts)
    return best + Branches.penalty_eur(case, schedule)


def _extra_rent(case: Case, price: Floats, injection_mw: Floats, transfers_mw: Floats) -> float:
    program, grid = new_program(case), case.grid
    count = sum_by(np.ones(price.shape), grid.islands, grid.n_islands).clip(1)
    spread = price - take(sum_by(price, grid.islands, grid.n_islands) / count, grid.islands)
    move, _ = _tolled_move(program, np.full(price.shape, _FAR * case.base_mw), price_noise(case, price))
    program.add_cost(spread * move)
    program.equal(move.sum_by(grid.islands, grid.n_islands), 0.0)
    penalty = case.by_step(np.nan_to_num(overload_prices(case)))
    overload = program.variables(0.0, np.where(penalty > 0, np.inf, 0.0))
    program.add_cost(penalty * overload)
    program.separators.append(
        BranchLimits(program, case, move + injection_mw, Expr.of(transfers_mw), overload)
    )
    moved = move.value(x := _optimum(program, case, "the network"))
    if np.abs(moved).max() > 0.9 * _FAR * case.base_mw:
        return math.inf
    return -case.step_h * float((spread * moved).sum() + (penalty * overload.value(x)).sum())


def hosted_gain(case: Case, schedule: Schedule, prices: Prices) -> Floats:
    """By provider, within the rows on the user's variables alone.

    It is NaN for resources that hang on our variables, since they have no choice of their own.
    """
    added, gain = schedule.added, np.zeros(len(case.providers))
    if added is None or not case.hosts.any() or (terms := terms_of(case)) is None:
        return gain
    count = len(case.providers)
    costs = terms.cost_eur * (np.arange(count + 1) < count)
    squares = terms.square_cell % (count + 1) < count
    terms = terms._replace(cost_eur=costs, squared=terms.squared * squares)
    used = np.concatenate([own.col for own in (terms.p_mw, terms.inertia_mws, costs, terms.squared)])
    tied = terms.rows.col[terms.binds_ours[terms.rows.cell]]
    if not terms.own[used].all() or np.isin(tied, used).any():
        return np.where(case.hosts, np.nan, 0.0)
    per_mw = case.step_h * (ENERGY.price(case, prices) - (0.0 if prices.loss is None else prices.loss))
    per_mws, far = case.step_h * INERTIA.price(case, prices), 1e3 * unlimited_mw(case)
    program = new_program(case)
    extra = Extra(
        program, case, terms._replace(lower=terms.lower.clip(-far), upper=terms.upper.clip(None, far)), None
    )
    power, inertia = extra.expr(terms.p_mw), extra.expr(terms.inertia_mws)
    program.add_cost(-(per_mw * power + per_mws * inertia))
    try:
        options = dataclasses.replace(case.options, solver="highs", mip_gap=1e-8)
        x = solve(program, options, Clock()).x if program.n_cols else np.zeros(0)
    except Infeasible:  # rolling windows may each keep rules that the whole horizon cannot
        return np.where(case.hosts, np.nan, 0.0)
    more = per_mw * (power.value(x) - added.p_mw) + per_mws * (inertia.value(x) - schedule.sold["inertia"])
    return case.hosts * (more - extra.outcome(x).cost_eur + added.cost_eur).sum(axis=0)

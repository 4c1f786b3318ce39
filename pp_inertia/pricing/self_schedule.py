"""The most that each resource, and the network, could earn at given prices if it chose for itself.

Without a limit, the smallest error in a price would be worth an endless trade. So whatever is unlimited
pays a tiny toll on each MWh by which it leaves the schedule, and earns `inf` if it runs away even so.
"""

import dataclasses
import math

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import SolverError
from pp_inertia.core.prices import Prices
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program
from pp_inertia.model.resources.plants import add_links
from pp_inertia.model.resources.storage import add_storage
from pp_inertia.model.resources.transitions import add_units
from pp_inertia.model.resources.units import power_limits, unlimited_mw
from pp_inertia.model.security.branch_limits import BranchLimits
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mixed import solve
from pp_inertia.solve.outcome import Infeasible

_NOISE = 1e-7  # as a share of the largest price
_GAP = 1e-8
_FAR_MW = 1e8  # a change of injection that no limited branch would let through
_STEPS_AT_ONCE = 24


def price_noise(prices: Floats) -> float:
    """How far a price may be off through rounding alone."""
    return _NOISE * max(float(np.abs(prices).max(initial=0.0)), 10.0)


def _optimum(program: Program, case: Case, who: str) -> Floats:
    options = dataclasses.replace(case.options, solver="highs", mip_gap=_GAP)
    try:
        return solve(program, options, Clock()).x
    except Infeasible:
        raise SolverError(f"Lost opportunity cost: {who} has no schedule within its own limits.") from None


def _tolled_move(program: Program, most_mw: Floats, toll: float) -> tuple[Expr, Expr]:
    """A change either way, and the toll on it, which is charged to the programme."""
    up, down = program.variables(0.0, most_mw), program.variables(0.0, most_mw)
    paid = toll * (up + down)
    program.add_cost(paid)
    return up - down, paid


def unit_profit(case: Case, prices: Prices, position: int, scheduled_mw: Floats) -> float:
    far, (p_min, p_max) = unlimited_mw(case), power_limits(case)
    unlimited = ~np.isfinite(case.units.p_max - case.units.p_min)[:, [position]]
    limited = dataclasses.replace(case, units=dataclasses.replace(case.units, p_min=p_min, p_max=p_max))
    alone = limited.only("units", np.array([position]))
    alone = alone.with_options(secure=() if prices.response is None else ("nadir",))
    program, island, hours = Program(), alone.island_of(alone.units), case.step_h
    unit = add_units(program, alone)
    sales = [
        prices.energy[:, alone.units.node] * unit.p,
        prices.reserve[:, island] * unit.alpha,
        prices.inertia[:, island] * alone.units.inertia_mws * unit.on,
    ]
    if prices.spinning is not None:
        sales.append(prices.spinning[:, island] * unit.reserve)
    if prices.response is not None:
        sales += [
            price[:, [position]] * held for price, held in zip(prices.response, unit.response, strict=True)
        ]
    for sale in sales:
        program.add_cost(-hours * sale)
    move, paid = _tolled_move(program, unlimited * 2 * far, hours * price_noise(prices.energy))
    program.priced(unit.p - move, scheduled_mw[:, None], scheduled_mw[:, None], unlimited)
    x = _optimum(program, case, alone.units.label(0))
    held = np.abs(unit.p.value(x))
    if prices.spinning is not None:
        held += unit.reserve.value(x) * (prices.spinning[:, island] > price_noise(prices.energy))
    if (held > 0.9 * far).any():
        return math.inf
    return float(paid.value(x).sum()) - program.objective(x)


def storage_profit(case: Case, prices: Prices, position: int) -> float:
    alone = case.only("storage", np.array([position])).with_options(inertia="optimal")
    program, island = Program(), alone.island_of(alone.storage)
    store = add_storage(program, alone)
    sales = prices.energy[:, alone.storage.node] * (store.discharge - store.charge)
    sales += prices.reserve[:, island] * store.alpha + prices.inertia[:, island] * store.inertia
    program.add_cost(-case.step_h * sales)
    return -program.objective(_optimum(program, case, alone.storage.label(0)))


def link_rent(case: Case, prices: Prices) -> float:
    """Of all HVDC links together."""
    program = Program()
    links = add_links(program, case)
    at_from, at_to = (prices.energy[:, node] for node in (case.links.from_node, case.links.to_node))
    program.add_cost(-case.step_h * (at_from * links.at_from + at_to * links.at_to))
    return -program.objective(_optimum(program, case, "an HVDC link"))


def extra_network_rent(case: Case, prices: Prices, injection_mw: Floats) -> float:
    """What the best flows within the branch limits would earn above those of these injections."""
    parts = [slice(start, start + _STEPS_AT_ONCE) for start in range(0, case.n_steps, _STEPS_AT_ONCE)]
    return sum(_extra_rent(case, prices.energy[part], injection_mw[part]) for part in parts)


def _extra_rent(case: Case, price: Floats, injection_mw: Floats) -> float:
    program, grid = Program(), case.grid
    spread = price - price[:, np.unique(grid.island, return_index=True)[1]][:, grid.island]
    move, _ = _tolled_move(program, np.full(price.shape, _FAR_MW), price_noise(price))
    program.add_cost(spread * move)
    program.equal(move.sum_by(grid.island, grid.n_islands), 0.0)
    no_overload = Expr.of(np.zeros((len(price), len(grid.limit_mw))))
    program.separators.append(BranchLimits(program, case, move + injection_mw, no_overload))
    moved = move.value(_optimum(program, case, "the network"))
    if np.abs(moved).max() > 0.9 * _FAR_MW:
        return math.inf
    return -case.step_h * float((spread * moved).sum())

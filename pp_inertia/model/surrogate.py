"""A surrogate of the commitment problem at the prices of its relaxation, for finding schedules fast.

Each unit is paid those prices, which leaves it a cost for every step online. What the prices miss is that
they move when supply does. *Penalties* add that back: the dispatch cost of a step is convex in its units'
status, and each other energy or inertia price gives one plane under it. Storage stays as it is dispatched,
and branches and ramps count only through the prices.
"""

import numpy as np

from pp_inertia.core.arrays import Floats, Ints, sum_by, whole_steps
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.model.accounts import running_cost
from pp_inertia.model.program import BARRED, LpSolution, Surrogate
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.curves import padded
from pp_inertia.model.resources.fleet import Resources
from pp_inertia.model.resources.storage import spare_inertia
from pp_inertia.model.resources.transitions import minimum_steps, ramps
from pp_inertia.model.system import System

_PRICE_MOVES = (0.03, 0.15, 0.6, 4.0)  # up and down, as shares of the mean energy price
_SCARCITY = 100.0  # the price of missing inertia, likewise
_RAMP_STEPS = 4  # how long after a start, and before a stop, a unit's ramp is taken to hold it back


def surrogate(
    case: Case, resources: Resources, system: System, base_eur: float, near: list[LpSolution]
) -> Surrogate:
    x, duals = near[0]
    units, prices, on = case.units, system.prices(duals), resources.units.on
    price, p_max = prices.energy[:, units.node], power_limits(case)[1]
    online = _net_cost(case, price, p_max)
    paid = case.step_h * case.at(prices.inertia, units) * units.inertia_mws
    barred = BARRED * (on.columns() < 0)
    staying = np.stack([barred * on.const, (online - paid) / base_eur + barred * (1 - on.const)])

    ramp, count, leaving = ramps(case), case.n_steps, np.zeros(staying.shape)
    for lag in range(min(_RAMP_STEPS, count)):
        rising = _net_cost(case, price, np.minimum(p_max, ramp.start + lag * ramp.up)) - online
        falling = _net_cost(case, price, np.minimum(p_max, ramp.stop + lag * ramp.down)) - online
        leaving[0, : count - lag] += rising[lag:]
        leaving[1, lag + 1 :] += falling[: count - lag - 1]
    penalties = [
        *_energy_penalties(case, resources, system, near),
        *_inertia_penalties(case, resources, prices, x),
    ]
    at_age = _switching_costs(case, base_eur)
    traits = np.column_stack(
        [np.atleast_2d(case.island_of(units))[0], p_max.max(axis=0), units.inertia_mws.max(axis=0)]
    )
    kind = np.unique(traits, axis=0, return_inverse=True)[1]
    penalties = [(slopes / base_eur, constants / base_eur) for slopes, constants in penalties]
    return Surrogate(
        staying, leaving / base_eur, at_age, _initial_age(case, at_age.shape[1] - 1), kind, penalties
    )


def _net_cost(case: Case, price: Floats, most_mw: Floats) -> Floats:
    """Cost less sales for a step online, at the output that suits the unit best."""
    units, p_min = case.units, power_limits(case)[0]
    # The best output on each piece of the curve; the best of all is one of them, or a kink.
    (at, rise, _), flat = padded(units.kinks), 1e-12 * case.base_price / case.base_mw
    slopes = [units.cost_b, *(units.cost_b + risen for risen in rise.cumsum(axis=0))]
    outputs = [*((price - slope) / np.maximum(2 * units.cost_a, flat) for slope in slopes), *at]
    within = [np.clip(q, p_min, np.maximum(most_mw, p_min)) for q in outputs]
    return case.step_h * np.min([running_cost(units, q) - price * q for q in within], axis=0)


def _switching_costs(case: Case, base_eur: float) -> Floats:
    units, (up, down) = case.units, minimum_steps(case)
    after_h, eur, exists = padded(units.startup_after)
    stages = whole_steps(after_h, case.step_h)
    oldest = min(max(up.max(), down.max(), stages.max(initial=1)), case.n_steps + 1)
    age = np.arange(oldest + 1)[:, None]
    start = np.broadcast_to(units.startup_eur, (len(age), len(units)))
    for stage, cost, given in zip(stages, eur, exists, strict=True):
        start = np.where(given & (age >= np.minimum(stage, oldest)), cost, start)
    too_soon = age < np.minimum([down, up], oldest)[:, None, :]
    return np.stack([start, np.broadcast_to(units.shutdown_eur, start.shape)]) / base_eur + BARRED * too_soon


def _initial_age(case: Case, oldest: int) -> Ints:
    status = np.nan_to_num(case.units.initial_status_h)
    return np.sign(status).astype(np.int64) * whole_steps(np.abs(status).clip(0, 1e9), case.step_h).clip(
        1, oldest
    )


def _mean_price(case: Case, prices: Prices) -> float:
    return float(np.abs(prices.energy).mean()) or case.base_price


def _energy_penalties(
    case: Case, resources: Resources, system: System, near: list[LpSolution]
) -> list[tuple[Floats, Floats]]:
    units, plants, unit, p_max = case.units, case.renewables, resources.units, power_limits(case)[1]
    island, x, prices = case.island_of(units), near[0][0], system.prices(near[0][1])
    output, plant_output = unit.p.value(x), resources.renewables.p.value(x)
    held = unit.sales.take("up_mw").value(x)
    islands, mean = case.grid.n_islands, _mean_price(case, prices)

    def plane(price: Floats, unused: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """At other nodal prices. `unused` is what they ask for room that the branches have at x."""
        move, margin = price - prices.energy, price[:, plants.node] - plants.cost_b
        forgone = move[:, plants.node] * plant_output - np.maximum(
            margin * plants.p_min, margin * plants.p_max
        )
        owed = move[:, units.node] * (output + held * (move[:, units.node] > mean))
        constant = sum_by(owed, island, islands) + sum_by(forgone, case.island_of(plants), islands) - unused
        return _net_cost(case, price[:, units.node], p_max), case.step_h * constant

    planes = [plane(prices.energy + mean * move) for move in (0.0, *_PRICE_MOVES, *np.negative(_PRICE_MOVES))]
    for other, duals in near[1:]:
        price, shift = (
            system.prices(duals).energy,
            system.balance.injection.value(x) - system.balance.injection.value(other),
        )
        planes.append(plane(price, sum_by(price * shift, case.grid.islands, islands)))
    slopes, constants = (np.array(part[1:]) - part[0] for part in zip(*planes, strict=True))
    return [(slopes * (island == k), constants[..., k]) for k in np.unique(island)]


def _inertia_penalties(
    case: Case, resources: Resources, prices: Prices, x: Floats
) -> list[tuple[Floats, Floats]]:
    """Inertia beyond the need is worth nothing, and too little is very costly."""
    island, penalties = case.island_of(case.units), []
    on, spare = resources.units.on.value(x), spare_inertia(case, resources.storage, x)
    for k in np.unique(island):
        inertia, price = case.units.inertia_mws * (island == k), prices.inertia[:, k].clip(0)
        others = case.by_island(case.requirements.renewable_mws, case.renewables)[:, k]
        others += case.by_island(spare, case.storage)[:, k]
        floor = (case.requirements.required_mws[:, k] - others) * (case.options.inertia != "none")
        present = (on * inertia).sum(axis=1)
        need = np.where(price > 1e-10 * case.base_price, present, np.minimum(floor, present))
        need -= 1e-5 * case.base_mw
        if (need > 0).any():
            prices_of = case.step_h * np.array(
                [price, np.full(len(price), -_SCARCITY * _mean_price(case, prices))]
            )
            penalties.append((prices_of[:, :, None] * inertia, -prices_of * need))
    return penalties

"""Operators' rules: bounds on weighted sums of quantities, in each step or over the horizon."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case, Limit
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import node_injections
from pp_inertia.model.balance import Balance, Shortfall
from pp_inertia.model.expr import Expr, beside, total
from pp_inertia.model.network import Networks
from pp_inertia.model.products import PRODUCTS
from pp_inertia.model.products.product import limit_price
from pp_inertia.model.program import Duals, Program, Rows
from pp_inertia.model.resources.fleet import Resources


def limited_quantities(case: Case, schedule: Schedule) -> dict[str, Floats]:
    """Those that some limit weighs, by the keys of its terms."""
    used = {name for limit in case.limits for name in limit.terms}
    known = {product.name: product.amounts(case, schedule) for product in PRODUCTS if product.name in used}
    if "flow" in used:
        known["flow"] = Networks(case.grid).flows(node_injections(case, schedule))
    return known | {"on": case.flat(units=schedule.on), "excess": schedule.excess_mw}


def piece_values(limit: Limit, quantities: Mapping[str, Floats]) -> Floats:
    """(pieces, steps, 1)."""
    return sum(
        ((own * quantities[name]).sum(axis=2, keepdims=True) for name, own in limit.terms.items()),
        limit.offset,
    )


def limit_values(case: Case, schedule: Schedule) -> dict[str, Floats]:
    """Each limit's value in each step, by name. One over the horizon bounds Δ times their sum."""
    quantities = limited_quantities(case, schedule)
    return {limit.name: piece_values(limit, quantities).max(axis=0)[:, 0] for limit in case.limits}


def flow_limit_price(case: Case, prices: Prices) -> Floats | float:
    """What the limits on flows add to the price of energy, (steps, nodes)."""
    weights = limit_price(case, prices, "flow")
    return Networks(case.grid).sensitivity(weights) if isinstance(weights, np.ndarray) else 0.0


class Limits:
    """`missed` has, by name, how far each lies below its `low` and above its `high` in a diagnosis."""

    def __init__(
        self, program: Program, case: Case, resources: Resources, balance: Balance, shortfall: Shortfall
    ) -> None:
        self._case, self._balance = case, balance
        self._rows: dict[str, list[Rows]] = {}
        self.missed: dict[str, list[Expr]] = {}
        self.perturbations: list[tuple[Rows, float]] = []
        quantities = {
            **resources.sold,
            "energy": resources.power,
            "on": resources.on,
            "excess": balance.excess,
        }
        for limit in case.limits:
            value = self._value(limit, quantities)
            low, high, same = (
                np.atleast_2d(limit.low),
                np.atleast_2d(limit.high),
                np.zeros(value.shape[1], dtype=np.int64),
            )
            # Each is missed in its own unit, so the diagnosis weighs it by the size of its terms.
            size = (
                max(
                    np.abs(own).max(initial=0.0) * (1.0 if name == "on" else case.base_mw)
                    for name, own in limit.terms.items()
                )
                or 1.0
            )
            endless = np.full(high.shape, np.inf)
            self.missed[limit.name] = under, over = [
                shortfall("limit", endless, None, case.base_mw / size, size=size) for _ in range(2)
            ]
            self._rows[limit.name] = rows = [
                program.within(value + under.take(same), low, np.inf, np.isfinite(low), name="limit_low"),
                program.within(value - over.take(same), -np.inf, high, np.isfinite(high), name="limit_high"),
            ]
            self.perturbations += zip(rows, (-0.1, 0.1), strict=True)
            program.coupling += rows * bool({"on", "inertia"} & set(limit.terms))

    def _value(self, limit: Limit, quantities: Mapping[str, Expr]) -> Expr:
        """(steps, pieces), or (1, pieces) over the horizon."""
        case, networks, pieces = self._case, self._balance.branches.networks, []
        for weights in zip(*limit.terms.values(), strict=True):
            terms = []
            for name, own in zip(limit.terms, weights, strict=True):
                if name == "flow":
                    own = np.broadcast_to(own, (case.n_steps, own.shape[1]))
                    shifted = Expr.of(own * networks.flows(np.zeros(case.demand_mw.shape)))
                    terms += [networks.sensitivity(own) * self._balance.injection, shifted]
                else:
                    terms.append(own * quantities[name])
            sums = [term.sum_by(np.zeros(term.shape[1], dtype=np.int64), 1) for term in terms]
            pieces.append(total(sums, limit.offset.shape) + limit.offset)
        return case.step_h * beside(pieces).over_horizon() if limit.over_horizon else beside(pieces)

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        case, hourly = self._case, {}
        for limit in case.limits:
            dual = np.sum([rows.price(duals) for rows in self._rows[limit.name]], axis=0)
            dual = np.repeat(dual, case.n_steps, axis=0) if limit.over_horizon else dual / case.step_h
            hourly[limit.name] = dual.T[:, :, None]
        prices = dataclasses.replace(prices, limits=hourly)
        return dataclasses.replace(prices, energy=prices.energy + flow_limit_price(case, prices))

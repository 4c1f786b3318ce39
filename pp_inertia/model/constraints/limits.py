"""Operators' rules: bounds on weighted sums of quantities, in each step or over the horizon."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case, Limit
from pp_inertia.core.long_tables import joined
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.shortfalls import NOISE, Shortfall
from pp_inertia.model.accounts import node_injections
from pp_inertia.model.constraints.constraint import ROUNDING, Assessment, Check, Constraint, Wording
from pp_inertia.model.expr import Expr, beside, total
from pp_inertia.model.network import Networks
from pp_inertia.model.products import PRODUCTS
from pp_inertia.model.products.product import limit_price, limit_terms
from pp_inertia.model.program import Duals, Rows

if TYPE_CHECKING:
    from pp_inertia.model.system import System

_UNITS = defaultdict(lambda: "MW", on="units", inertia="MW·s")


def limited_quantities(case: Case, schedule: Schedule) -> dict[str, Floats]:
    """Those that some limit weighs, by the keys of its terms."""
    used = {name for limit in case.limits for name in limit.terms}
    known = {product.name: product.amounts(case, schedule) for product in PRODUCTS if product.name in used}
    if "flow" in used:
        known["flow"] = Networks(case.grid).flows(node_injections(case, schedule))
    return known | {
        "on": case.flat(units=schedule.on),
        "condensing": case.flat(units=schedule.condensing),
        "excess": schedule.excess_mw,
    }


def piece_values(case: Case, limit: Limit, quantities: Mapping[str, Floats]) -> Floats:
    """(pieces, steps, 1)."""
    return sum(
        (
            (own * quantities[name]).sum(axis=2, keepdims=True)
            for name, own in limit_terms(case, limit).items()
        ),
        limit.offset,
    )


def limit_values(case: Case, schedule: Schedule) -> dict[str, Floats]:
    """Each limit's value in each step, by name. One over the horizon bounds Δ times their sum."""
    quantities = limited_quantities(case, schedule)
    return {limit.name: piece_values(case, limit, quantities).max(axis=0)[:, 0] for limit in case.limits}


def flow_limit_price(case: Case, prices: Prices) -> Floats | float:
    """What the limits on flows add to the price of energy, (steps, nodes)."""
    weights = limit_price(case, prices, "flow")
    return Networks(case.grid).sensitivity(weights) if isinstance(weights, np.ndarray) else 0.0


def limit_rows(case: Case, limit: Limit, **columns: object) -> pd.DataFrame:
    """Its rows in a result table. One over the horizon has a single row, with step −1."""
    step = np.array([-1]) if limit.over_horizon else np.arange(case.n_steps)
    return pd.DataFrame({"name": np.full(len(step), limit.name, dtype=object), "step": step, **columns})


def _size(case: Case, limit: Limit) -> float:
    """Each is missed in its own unit, so it is weighed by the size of its terms."""
    sizes = (
        np.abs(terms).max(initial=0.0) * (1.0 if name == "on" else case.base_mw)
        for name, terms in limit.terms.items()
    )
    return max(sizes) or 1.0


class Limits(Constraint):
    """`values` has, by name, each one's pieces in each step."""

    name = "limit"
    families: ClassVar = {
        "limit_low": (
            "",
            "The value of one limit is at least its `low`; one row over the horizon has step 0",
        ),
        "limit_high": ("", "The value of one limit is at most its `high`"),
    }
    wording: ClassVar = {
        "limit": Wording(
            "the limit {name!r} is missed by {amount}", "Loosen that limit, or those that it conflicts with"
        )
    }
    titles: ClassVar = {"limits": ("operators' limits", "")}

    @classmethod
    def stages(cls, case: Case) -> list[str]:
        return ["limit"] * bool(case.limits)

    def __init__(self, system: "System") -> None:
        super().__init__(system)
        program, case, resources, shortfall = self.program, self.case, system.resources, system.shortfall
        self._limits = () if "limit" in system.dropped else case.limits
        self._rows: dict[str, list[Rows]] = {}
        self._missed: dict[str, list[Expr]] = {}  # below its `low` and above its `high`, in a diagnosis
        self.values: dict[str, Expr] = {}
        quantities = {
            **resources.sold,
            "energy": resources.power,
            "on": resources.on,
            "condensing": (resources.turning - resources.on) * case.flat(units=1.0),
            "excess": system.balance.excess,
        }
        for limit in self._limits:
            self.values[limit.name] = value = self._value(limit, quantities)
            value = case.step_h * value.over_horizon() if limit.over_horizon else value
            low, high, same = (
                np.atleast_2d(limit.low),
                np.atleast_2d(limit.high),
                np.zeros(value.shape[1], dtype=np.int64),
            )
            size, endless = _size(case, limit), np.full(high.shape, np.inf)
            self._missed[limit.name] = under, over = [
                shortfall("limit", endless, None, case.base_mw / size, size=size) for _ in range(2)
            ]
            self._rows[limit.name] = rows = [
                program.within(value + under.take(same), low, np.inf, np.isfinite(low), name="limit_low"),
                program.within(value - over.take(same), -np.inf, high, np.isfinite(high), name="limit_high"),
            ]
            program.coupling += rows * bool({"on", "inertia"} & set(limit.terms))

    def _value(self, limit: Limit, quantities: Mapping[str, Expr]) -> Expr:
        case, networks, pieces = self.case, Networks(self.case.grid), []
        given = limit_terms(case, limit)
        for weights in zip(*given.values(), strict=True):
            terms = []
            for name, own in zip(given, weights, strict=True):
                if name == "flow":
                    own = np.broadcast_to(own, (case.n_steps, own.shape[1]))
                    shifted = Expr.of(own * networks.flows(np.zeros(case.demand_mw.shape)))
                    terms += [networks.sensitivity(own) * self.system.balance.injection, shifted]
                else:
                    terms.append(own * quantities[name])
            sums = [term.sum_by(np.zeros(term.shape[1], dtype=np.int64), 1) for term in terms]
            pieces.append(total(sums, limit.offset.shape) + limit.offset)
        return beside(pieces)

    def perturbations(self) -> list[tuple[Rows, float]]:
        return [pair for rows in self._rows.values() for pair in zip(rows, (-0.1, 0.1), strict=True)]

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        case, hourly = self.case, {}
        for limit in self._limits:
            dual = np.sum([rows.price(duals) for rows in self._rows[limit.name]], axis=0)
            dual = np.repeat(dual, case.n_steps, axis=0) if limit.over_horizon else dual / case.step_h
            hourly[limit.name] = dual.T[:, :, None]
        prices = dataclasses.replace(prices, limits=hourly)
        return prices.with_energy(flow_limit_price(case, prices))

    def shortfalls(self, stage: str, x: Floats) -> Iterator[Shortfall]:
        for limit in self._limits:
            unit = _UNITS[next(iter(limit.terms))]
            unit = f"{unit}·h".replace("MW·h", "MWh") if limit.over_horizon else unit
            unit = "t" if limit.name == "co2_cap_t" else unit
            for side, missed in zip(("low", "high"), self._missed[limit.name], strict=True):
                amount = missed.value(x)[:, 0]
                for t in np.flatnonzero(amount > NOISE * self.program.size[missed.col]).tolist():
                    step, remark = None if limit.over_horizon else t, f", against its {side}"
                    yield Shortfall("limit", step, None, amount[t], unit, name=limit.name, remark=remark)

    @classmethod
    def assess(cls, case: Case, schedule: Schedule) -> Assessment:
        """A budget is judged in the last step."""
        values, tables = limit_values(case, schedule), []
        over, value, bound = np.full((3, case.n_steps, len(case.limits)), -np.inf)
        for k, limit in enumerate(case.limits):
            low, high, steps = limit.low.ravel(), limit.high.ravel(), slice(-limit.over_horizon, None)
            reached = case.step_h * values[limit.name].sum() if limit.over_horizon else values[limit.name]
            value[steps, k], bound[steps, k] = reached, np.where(low - reached > reached - high, low, high)
            size = np.maximum(_size(case, limit), np.abs(reached))
            over[steps, k] = np.maximum(low - reached, reached - high) / size - ROUNDING
            low, high = (np.where(np.isfinite(end), end, np.nan) for end in (low, high))
            tables.append(limit_rows(case, limit, value=reached, low=low, high=high))
        first = np.zeros(len(case.limits), dtype=np.int64)
        check = Check("limits", bool(tables), over, value, bound, first, lambda _, k: case.limits[k].name)
        return Assessment([check], tables={"res_iauc_limit": joined(tables)} if tables else {})

"""The rows that tie resources together, and the prices that are their duals."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.balance import Balance
from pp_inertia.model.expr import Expr, Numbers
from pp_inertia.model.limits import Limits
from pp_inertia.model.products import services
from pp_inertia.model.products.inertia import frequency_secured
from pp_inertia.model.products.product import Product
from pp_inertia.model.program import Duals, Knapsack, Program, Rows
from pp_inertia.model.resources.fleet import Resources
from pp_inertia.model.security.limits import FrequencyLimits


class System:
    """Adds the balance, each product's requirement, the operators' limits and the frequency limits.

    For a diagnosis, `elastic` names a stage that may fall short, and the programme's cost is that shortfall
    alone: "energy", "branch", a product's line, "limit" or a frequency limit.
    The stages in `dropped` are left out.
    """

    def __init__(
        self,
        program: Program,
        case: Case,
        resources: Resources,
        elastic: str | None = None,
        dropped: Collection[str] = (),
    ) -> None:
        self._program, self._case, self._elastic = program, case, elastic
        if elastic is not None:
            program.drop_costs()
        self.balance = Balance(program, case, resources.power, self._shortfall)
        self.short: dict[str, Expr] = {}
        self._surplus: dict[str, Expr] = {}
        for product in services():
            self._require(product, resources.sold[product.name], product.line not in dropped)
        limited = replace(case, limits=()) if "limit" in dropped else case
        self.limits = Limits(program, limited, resources, self.balance, self._shortfall)
        secured = frequency_secured(case)
        self.frequency = FrequencyLimits(program, case, resources, self._shortfall) if secured else None
        program.knapsack = partial(self._capacity, resources)

    def _shortfall(
        self,
        stage: str,
        most: Numbers,
        penalty: float | None = None,
        worth: Numbers = 1.0,
        *,
        name: str = "",
        size: float | None = None,
    ) -> Expr:
        allowed = stage == self._elastic or penalty is not None
        missing = self._program.variables(
            0.0, most if allowed else np.zeros(np.shape(most)), name=name, size=size
        )
        price = (
            (penalty or 0.0) * self._case.step_h if self._elastic is None else float(stage == self._elastic)
        )
        self._program.add_cost(price * worth * missing)
        return missing

    def _require(self, product: Product, sold: Expr, kept: bool) -> None:
        program, case = self._program, self._case
        enforced, penalty = product.enforced(case) & kept, product.penalty(case)
        self.short[product.name] = short = self._shortfall(
            product.line,
            enforced * product.most_short(case),
            penalty,
            product.worth(case),
            name=product.short_column,
            size=product.size(case),
        )
        surplus = (
            sold.sum_by(case.island_of(case.providers), case.grid.n_islands) + short - product.required(case)
        )
        self._surplus[product.name] = enforced * surplus
        rows = program.within(surplus, 0.0, 0.0 if product.exact else np.inf, enforced, name=product.row)
        program.coupling += [rows] * product.lumpy

    def _capacity(self, resources: Resources) -> Knapsack:
        """The online units can give what the others leave of the demand and of the spinning reserve."""
        unit, island = resources.units, self._case.island_of(self._case.units)
        rest = self.balance.net - unit.highest.sum_by(island, self._case.grid.n_islands)
        for name, offer in unit.sales.offers.items():
            if offer.ramped and np.any(offer.up_mw):
                rest += self._surplus[name]
        return self._program.implied(rest, unit.states, island)

    def start_from(self, schedule: Schedule) -> None:
        """Add the rows that are tight at a known schedule, and keep that schedule feasible."""
        self.balance.start_from(schedule)
        if self.frequency is not None:
            self.frequency.start_from(schedule)

    def perturbations(self) -> list[tuple[Rows, float]]:
        """Small rises in demand, and falls in the inequalities, that choose among equally good duals."""
        moves = {"balance": 1.0} | {
            product.row: -0.1 for product in services() if product.row and not product.exact
        }
        return [
            (rows, move) for name, move in moves.items() for rows in self._program.families[name]
        ] + self.limits.perturbations

    def prices(self, duals: Duals) -> Prices:
        case, hours = self._case, self._case.step_h
        by_island = {
            product.name: self._program.dual(product.row, duals) * (product.has_price(case) / hours)
            for product in services()
            if product.row
        }
        prices = self.limits.priced(Prices.by_product(self.balance.price(duals) / hours, by_island), duals)
        return prices if self.frequency is None else self.frequency.priced(prices, duals)

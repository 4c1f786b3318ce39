"""What a resource sells beside energy. A resource knows its own room, and nothing of any one product."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.products import services
from pp_inertia.model.program import Program


class Sales:
    """A variable for each offer of one resource, with its cost.

    `held` fixes what is chosen, by product. What comes with being online comes with `turning`, if given.
    """

    def __init__(
        self,
        program: Program,
        case: Case,
        resource: str,
        on: Expr,
        held: Mapping[str, Floats] | None = None,
        turning: Expr | None = None,
        barred: Mapping[str, Bools] | None = None,
    ) -> None:
        self.turning, self.offers, self.chosen = turning or on, {}, {}
        self.armed: dict[str, Expr] = {}  # binaries, for what is sold whole or not at all
        may_run = on.value(program.upper) > 0
        for product in services() if on.const.size else ():
            if (offer := product.offers(case).get(resource)) is None:
                continue
            name, fixed = product.name, (held or {}).get(product.name)
            most = may_run * offer.most * ~(barred or {}).get(name, np.False_)
            bounds = (0.0, most) if fixed is None else (fixed, fixed)
            amount = program.variables(*bounds, name=f"{resource}_{product.column}", size=product.size(case))
            program.add_cost(case.step_h * offer.cost * amount)
            self.offers[name], self.chosen[name] = offer, amount
            if (whole := (amount.columns() >= 0) & offer.whole).any():
                self.armed[name] = program.variables(0.0, whole, name="armed", integer=True)
                program.within(amount - most * self.armed[name], 0.0, 0.0, whole, name="armed_whole")

    def __getitem__(self, name: str) -> Expr:
        if name not in self.offers:
            return Expr.of(np.zeros(self.turning.shape))
        return self.chosen[name] + self.offers[name].given * self.turning

    def take(self, what: str, only: str = "", besides: str = "") -> Expr:
        """What the sales take of a field such as "up_mw".

        `only` names a flag that an offer must have, and `besides` a product to leave out.
        """
        parts = [
            getattr(offer, what) * self.chosen[name]
            for name, offer in self.offers.items()
            if name != besides and (not only or getattr(offer, only))
        ]
        return total(parts, self.turning.shape)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The variables of one resource, as (steps, elements) expressions."""

    p: Expr  # into the grid, but for what a condenser draws
    on: Expr  # while its governor acts
    sales: Sales

    @property
    def power(self) -> Expr:
        return self.p

    def sold(self, name: str) -> Expr:
        return self.sales[name]


def always_on(power: Floats) -> Expr:
    return Expr.of(np.ones(power.shape))

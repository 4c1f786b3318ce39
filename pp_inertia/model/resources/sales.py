"""What a resource sells beside energy. A resource knows its own room, and nothing of any one product."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.products import services
from pp_inertia.model.program import Program


class Sales:
    """A variable for each offer of one resource, with its cost. `held` fixes some, by product."""

    def __init__(
        self, program: Program, case: Case, resource: str, on: Expr, held: Mapping[str, Floats] | None = None
    ) -> None:
        self._on, self.offers, self.chosen = on, {}, {}
        may_run = on.value(program.upper) > 0
        for product in services() if on.const.size else ():
            if (offer := product.offers(case).get(resource)) is not None:
                fixed = (held or {}).get(product.name)
                bounds = (0.0, may_run * offer.most) if fixed is None else (fixed, fixed)
                amount = program.variables(
                    *bounds, name=f"{resource}_{product.column}", size=product.size(case)
                )
                program.add_cost(case.step_h * offer.cost * amount)
                self.offers[product.name], self.chosen[product.name] = offer, amount

    def __getitem__(self, name: str) -> Expr:
        if name not in self.offers:
            return Expr.of(np.zeros(self._on.shape))
        return self.chosen[name] + self.offers[name].given * self._on

    def take(self, what: str, only: str = "") -> Expr:
        """What the sales take of a field such as "up_mw". `only` names a flag that an offer must have."""
        offers = {name: offer for name, offer in self.offers.items() if not only or getattr(offer, only)}
        return total(
            [getattr(offer, what) * self.chosen[name] for name, offer in offers.items()], self._on.shape
        )


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The variables of one resource, as (steps, elements) expressions."""

    p: Expr  # into the grid
    on: Expr
    sales: Sales

    def sold(self, name: str) -> Expr:
        return self.sales[name]


def always_on(power: Floats) -> Expr:
    return Expr.of(np.ones(power.shape))

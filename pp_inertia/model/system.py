"""The rows that tie resources together, and the prices that are their duals: a loop over the constraints."""

from collections import defaultdict
from collections.abc import Collection
from typing import TypeVar

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.constraints import CONSTRAINTS, Balance, Branches, Constraint, Limits
from pp_inertia.model.expr import Expr, Numbers
from pp_inertia.model.program import Duals, Program, Rows
from pp_inertia.model.resources.fleet import Resources

Kind = TypeVar("Kind", bound=Constraint)


class System:
    """For a diagnosis, `elastic` names a stage that may fall short, or is "all". The programme's cost is then
    that shortfall alone. The stages in `dropped` are left out.

    `drawn` is what constraints add to each node's demand, and `shortfalls` has their variables by stage.
    """

    def __init__(
        self,
        program: Program,
        case: Case,
        resources: Resources,
        elastic: str | None = None,
        dropped: Collection[str] = (),
    ) -> None:
        self.program, self.case, self.resources = program, case, resources
        self.elastic, self.dropped = elastic, dropped
        if elastic is not None:
            program.drop_costs()
        self.drawn = Expr.of(np.zeros(case.demand_mw.shape))
        self.shortfalls: dict[str, list[Expr]] = defaultdict(list)
        self.constraints: dict[type[Constraint], Constraint] = {}
        for kind in CONSTRAINTS:
            if kind.applies(case):
                self.constraints[kind] = kind(self)
        for constraint in self.constraints.values():
            constraint.complete()

    def __getitem__(self, kind: type[Kind]) -> Kind:
        return self.constraints[kind]  # type: ignore[return-value]

    @property
    def balance(self) -> Balance:
        return self[Balance]

    @property
    def branches(self) -> Branches:
        return self[Branches]

    @property
    def limits(self) -> Limits:
        return self[Limits]

    def shortfall(
        self,
        stage: str,
        most: Numbers,
        penalty: Numbers | None = None,
        worth: Numbers = 1.0,
        *,
        name: str = "",
        size: float | None = None,
    ) -> Expr:
        """What is missing. It is 0 where `penalty` is None or NaN, unless the `stage` is elastic."""
        price = np.asarray(np.nan if penalty is None else penalty)
        hard, elastic = np.isnan(price), bool(stage) and self.elastic in (stage, "all")
        missing = self.program.variables(0.0, np.where(hard & (not elastic), 0.0, most), name=name, size=size)
        cost = np.nan_to_num(price) * self.case.step_h if self.elastic is None else 1.0 * hard
        self.program.add_cost(cost * worth * missing)
        self.shortfalls[stage].append(missing)
        return missing

    def start_from(self, schedule: Schedule) -> None:
        for constraint in self.constraints.values():
            constraint.start_from(schedule)

    def perturbations(self) -> list[tuple[Rows, float]]:
        return [move for constraint in self.constraints.values() for move in constraint.perturbations()]

    def cuts(self, x: Floats) -> list[Rows]:
        return [rows for constraint in self.constraints.values() for rows in constraint.cuts(x)]

    def short(self, x: Floats) -> dict[str, Floats]:
        short: dict[str, Floats] = {}
        for constraint in self.constraints.values():
            constraint.note_short(short, x)
        return short

    def prices(self, duals: Duals) -> Prices:
        by_island = np.zeros(self.case.requirements.load_mw.shape)
        prices = Prices(np.zeros(self.case.demand_mw.shape), by_island, by_island)
        for constraint in self.constraints.values():
            prices = constraint.priced(prices, duals)
        return prices

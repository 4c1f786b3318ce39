"""The balance of each island, with the branch limits that make its price differ by node."""

from typing import Protocol

import numpy as np

from pp_inertia.core.arrays import Floats, take
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import node_injections, provider_mw
from pp_inertia.model.expr import Expr, Numbers
from pp_inertia.model.program import Duals, Program
from pp_inertia.model.ratings import unlimited_mw
from pp_inertia.model.security.branch_limits import BranchLimits, link_transfers


class Shortfall(Protocol):
    def __call__(
        self,
        stage: str,
        most: Numbers,
        penalty: float | None = None,
        worth: Numbers = 1.0,
        *,
        name: str = "",
        size: float | None = None,
    ) -> Expr:
        """A variable for what is missing. It is 0 without a penalty, unless the diagnosis is at `stage`."""


class Balance:
    def __init__(self, program: Program, case: Case, power: Expr, shortfall: Shortfall) -> None:
        self._program, self._case, grid = program, case, case.grid
        penalty, endless = (
            case.options.penalty_load_eur_per_mwh,
            np.full(case.requirements.load_mw.shape, np.inf),
        )
        self.unserved = shortfall("", case.demand_mw.clip(0), penalty, name="unserved_mw")
        # Power is let go where it is made.
        sources = np.isin(np.arange(grid.n_nodes), case.providers.node) | (case.demand_mw < 0)
        penalty = case.options.penalty_excess_eur_per_mwh
        self.excess = shortfall(
            "", sources * (penalty is not None and unlimited_mw(case)), penalty, name="excess_mw"
        )
        supply = power.sum_by(case.providers.node, grid.n_nodes)
        self.injection = supply + self.unserved - self.excess - case.demand_mw
        self.deficit, self.surplus = (shortfall("energy", endless) for _ in range(2))
        self.net = self.injection.sum_by(grid.islands, grid.n_islands) + self.deficit - self.surplus
        program.coupling.append(program.equal(self.net, 0.0, name="balance"))
        self._limit = np.broadcast_to(grid.limit_mw, (case.n_steps, len(grid.et)))
        self.overload = shortfall("branch", np.where(np.isfinite(self._limit), np.inf, 0.0))
        self.branches = BranchLimits(
            program, case, self.injection, link_transfers(case, power), self.overload
        )
        program.separators.append(self.branches)

    def start_from(self, schedule: Schedule) -> None:
        near = np.where(np.isfinite(self._limit), -0.02 * self._limit, 0.0)
        transfers = link_transfers(self._case, Expr.of(provider_mw(self._case, schedule))).const
        self._program.rows += self.branches.rows_near(node_injections(self._case, schedule), transfers, near)

    def price(self, duals: Duals) -> Floats:
        """The cost of one more MW of demand for a step, (steps, nodes)."""
        return take(self._program.dual("balance", duals), self._case.grid.islands) + self.branches.congestion(
            duals
        )

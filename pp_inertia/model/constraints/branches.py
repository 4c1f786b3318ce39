"""The limits of branches, in the intact grid and after any one outage."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Floats, Texts
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.shortfalls import NOISE, Shortfall
from pp_inertia.model.accounts import node_injections, provider_mw
from pp_inertia.model.constraints.chance import excess_under_errors
from pp_inertia.model.constraints.constraint import ROUNDING, Assessment, Check, Constraint, Wording
from pp_inertia.model.expr import Expr
from pp_inertia.model.outages import (
    BranchFlows,
    branch_flows,
    emergency_limits,
    link_transfers,
    overload_prices,
    splitting_branches,
)
from pp_inertia.model.program import Duals
from pp_inertia.model.security.branch_limits import BranchLimits

if TYPE_CHECKING:
    from pp_inertia.model.system import System

_FREE_PAIRS, _PAIRS_PER_CELL = 250_000, 400  # of a branch and an outage
_OVERLOADED, _PENALTY = "{element} is overloaded by {amount}", "penalty_overload_eur_per_mwh"
_SCREENED: WeakKeyDictionary[Schedule, tuple[Case, BranchFlows]] = WeakKeyDictionary()


def schedule_flows(case: Case, schedule: Schedule, screened: bool | None = None) -> BranchFlows:
    """By default the outages are screened unless that is likely to take over a tenth of the run's time.

    The screen's work grows with the square of the branches, and that of a run with units times steps.
    """
    if screened is None:
        if _SCREENED.get(schedule, (None,))[0] is not case:
            affordable = _FREE_PAIRS + _PAIRS_PER_CELL * case.n_steps * len(case.units)
            screened = "n-1" in case.options.secure or len(case.grid.et) ** 2 <= affordable
            _SCREENED[schedule] = case, schedule_flows(case, schedule, screened)
        return _SCREENED[schedule][1]
    transfers = link_transfers(case, Expr.of(provider_mw(case, schedule))).const
    found = branch_flows(case, node_injections(case, schedule), transfers, screened)
    if case.options.epsilon_branch is None:
        return found
    excess = np.maximum(found.excess_mw, excess_under_errors(case, schedule, found.flow_mw))
    overload = np.maximum(found.overload_mw, np.where(excess > ROUNDING * case.base_mw, excess, 0.0))
    cost = case.step_h * overload * np.nan_to_num(overload_prices(case))
    return replace(found, excess_mw=excess, overload_mw=overload, cost_eur=cost)


class Branches(Constraint):
    """One `overload` for each branch and step widens its normal limit and those after outages alike."""

    name = "branch"
    families: ClassVar = {
        "overload_mw": ("branches", "By how much a branch's limits are exceeded, at a price"),
        "branch_limit": ("branches", "A branch's flow stays within its limit"),
    }
    wording: ClassVar = {
        "branch": Wording(_OVERLOADED, "Raise max_loading_percent", _PENALTY),
        "n-1": Wording(_OVERLOADED, "Raise `emergency_rating` or max_loading_percent", _PENALTY),
    }
    titles: ClassVar = {"branches": ("branch limits", "%"), "n-1": ("N-1", "%")}
    columns: ClassVar = {"res_iauc_branch": "overload_mw nminus1_loading_percent worst_outage"}

    @classmethod
    def stages(cls, case: Case) -> list[str]:
        hard = np.isnan(overload_prices(case))
        after = "n-1" in case.options.secure and np.isfinite(emergency_limits(case))[:, hard].any()
        return ["branch"] * bool(after or np.isfinite(case.grid.limit_mw)[..., hard].any()) + ["n-1"] * bool(
            after
        )

    def __init__(self, system: "System") -> None:
        super().__init__(system)
        case, grid = self.case, self.case.grid
        if "branch" in system.dropped:
            unlimited = np.full(len(grid.et), np.inf)
            case = replace(case, grid=replace(grid, limit_mw=unlimited, nminus1_mw=unlimited))
        self.limit_mw = case.by_step(case.grid.limit_mw)
        after = emergency_limits(case) if "n-1" in case.options.secure else self.limit_mw
        self._tightest = np.minimum(self.limit_mw, after)
        most = np.where(np.isfinite(self._tightest), np.inf, 0.0)
        stage = system.elastic if system.elastic in ("n-1", "errors") else "branch"
        self.overload = system.shortfall(stage, most, overload_prices(case), name="overload_mw")
        self._transfers = link_transfers(case, system.resources.power)
        self.limits = BranchLimits(
            self.program, case, system.balance.injection, self._transfers, self.overload
        )
        self.program.separators.append(self.limits)

    def start_from(self, schedule: Schedule) -> None:
        near = np.where(np.isfinite(self._tightest), -0.02 * self._tightest, 0.0)
        transfers = link_transfers(self.case, Expr.of(provider_mw(self.case, schedule))).const
        self.program.rows += self.limits.rows_near(node_injections(self.case, schedule), transfers, near)

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        return prices.with_energy(self.limits.congestion(duals) / self.case.step_h)

    def shortfalls(self, stage: str, x: Floats) -> Iterator[Shortfall]:
        case, grid, noise = self.case, self.case.grid, NOISE * self.case.base_mw
        over = self.overload.value(x) * np.isnan(overload_prices(case))
        found = branch_flows(case, self.system.balance.injection.value(x), self._transfers.value(x))
        for t, b in np.argwhere(over > noise):
            remark = ""
            if stage == "n-1" and found.nminus1_excess_mw is not None and found.excess_outage is not None:
                worse = found.nminus1_excess_mw[t, b] > found.excess_mw[t, b] + noise
                cause = f" after the outage of {found.excess_outage[t, b]}"
                remark = cause if worse else " if the other branches are to stand an outage"
            island = case.by_step(grid.islands)[t, grid.from_node[b]]
            yield Shortfall(stage, t, island, over[t, b], "MW", grid.et[b], grid.element[b], remark=remark)

    @classmethod
    def penalty_eur(cls, case: Case, schedule: Schedule) -> float:
        if np.isnan(overload_prices(case)).all():
            return 0.0
        return float(schedule_flows(case, schedule, False).cost_eur.sum())

    @classmethod
    def assess(cls, case: Case, schedule: Schedule) -> Assessment:
        grid, found, secured = case.grid, schedule_flows(case, schedule), "n-1" in case.options.secure
        limit, after = case.by_step(grid.limit_mw), emergency_limits(case)
        checks = [
            _check(case, "branches", bool(np.isfinite(limit).any()), found.excess_mw, limit, None),
            _check(case, "n-1", secured, found.nminus1_excess_mw, after, found.excess_outage),
        ]
        splitting = splitting_branches(grid) if secured else np.zeros(0, dtype=np.int64)
        table = pd.DataFrame({"et": grid.et[splitting], "element": grid.element[splitting]})
        return Assessment(checks, tables={"res_iauc_splitting": table})


def _check(
    case: Case, name: str, asked: bool, excess: Floats | None, limit: Floats, outage: Texts | None
) -> Check:
    """In per cent of a branch's rating, or of its limit if it has none."""
    if excess is None:
        return Check(name, asked, None if np.isfinite(limit).any() else np.full((case.n_steps, 1), -np.inf))
    grid, known = case.grid, np.isfinite(excess)
    limit = np.where(known, limit, np.nan)
    size = np.fmax(limit, ROUNDING * case.base_mw)
    percent = 100 / np.where(grid.rating_mw > 0, grid.rating_mw, size)
    over = np.where(known, (excess - ROUNDING * np.maximum(size, case.base_mw)) / size, -np.inf)

    def where(step: int, branch: int) -> str:
        cause = "" if outage is None else f" after the outage of {outage[step, branch]}"
        return f"{grid.et[branch]} {grid.element[branch]}{cause}"

    island = grid.islands[..., grid.from_node]
    return Check(name, asked, over, percent * (limit + excess), percent * limit, island, where)

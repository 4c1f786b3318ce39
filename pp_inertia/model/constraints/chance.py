"""Branch limits as chance constraints: each direction holds with probability 1 − `epsilon_branch`.

Forecast errors move a flow by Σ (a − hᵢ)·ξᵢ, where ξᵢ is a shortfall, hᵢ its shift factor, and a = Σ h·α
that of the reserve. So the margin is a convex function of the one number a, and a few tangents describe it
(Bienstock, Chertkov and Harnett, arXiv 1209.5779).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.requirements import error_moments, quantile
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.shortfalls import Shortfall
from pp_inertia.model.accounts import node_injections
from pp_inertia.model.constraints.constraint import ROUNDING, Constraint, Wording
from pp_inertia.model.network import Networks
from pp_inertia.model.outages import overload_prices
from pp_inertia.model.program import Duals, Rows

if TYPE_CHECKING:
    from pp_inertia.model.system import System

_PER_STEP = 20  # rows per step and round
_MARGIN = 1e-4  # each tangent is raised by this share, so that finitely many of them suffice
_ROUGH = 1e-3  # the share of its limit by which a point may exceed it if it is no candidate


@dataclass(frozen=True, eq=False)
class _Spread:
    """By step and branch. A flow moves by a·total − mean, with the variance a²·square − 2a·cross + rest."""

    total: Floats
    mean: Floats
    square: Floats
    cross: Floats
    rest: Floats

    def tangent(self, a: Floats) -> tuple[Floats, Floats]:
        """The slope and the intercept of the deviation at a."""
        slope, intercept = a * self.square - self.cross, self.rest - a * self.cross
        deviation = np.sqrt((a * slope + intercept).clip(0))
        scale = 1 / np.where(deviation > 1e-6 * np.sqrt(self.square + self.rest), deviation, np.inf)
        return slope * scale, intercept * scale

    def reach(self, flows: Floats, a: Floats, z: float) -> tuple[Floats, Floats]:
        """The expected flow, and how far it gets from 0 with the probability that z stands for."""
        (slope, intercept), expected = self.tangent(a), flows + a * self.total - self.mean
        return expected, np.abs(expected) + z * (slope * a + intercept)


_SPREADS: WeakKeyDictionary[object, _Spread] = WeakKeyDictionary()


def _spread(case: Case) -> _Spread:
    if case.requirements not in _SPREADS:
        grid, parts = case.grid, np.zeros((5, case.n_steps, len(case.grid.et)))
        for steps, network in Networks(grid).parts:
            island = network.grid.island
            for step in np.arange(case.n_steps)[steps].tolist():
                node, mean, factor = error_moments(case, step)
                errors = sum_by(np.column_stack([mean, factor]).T, node, grid.n_nodes)  # the mean comes first
                moved = network.flows(errors) - network.shift_flow
                whole = sum_by(errors, island, grid.n_islands)[:, island[grid.from_node]]
                products = ((whole * whole), (whole * moved), (moved * moved))
                parts[:, step] = whole[0], moved[0], *(product[1:].sum(axis=0) for product in products)
        _SPREADS[case.requirements] = _Spread(*parts)
    return _SPREADS[case.requirements]


def _shift_of_reserve(case: Case, alpha_at_nodes: Floats) -> Floats:
    networks = Networks(case.grid)
    return networks.flows(alpha_at_nodes) - networks.flows(0 * alpha_at_nodes)


def _alpha_at_nodes(case: Case, schedule: Schedule) -> Floats:
    return sum_by(schedule.sold["reserve"], case.providers.node, case.grid.n_nodes)


def excess_under_errors(case: Case, schedule: Schedule, flows: Floats) -> Floats:
    """By how much each flow with its margin exceeds its limit, (steps, branches)."""
    a, z = (
        _shift_of_reserve(case, _alpha_at_nodes(case, schedule)),
        quantile(case.options.epsilon_branch or 0.5),
    )
    return _spread(case).reach(flows, a, z)[1] - case.grid.limit_mw


class _MarginRows(NamedTuple):
    """Rows, each with its step, its weights on the nodes' power and participation, and the room for them."""

    rows: Rows
    step: Ints
    on_power: sparse.csr_array
    on_alpha: sparse.csr_array
    room: Floats


class ErrorFlows(Constraint):
    """The verdict is that of the branches' limits, whose overloads these rows share."""

    name = "errors"
    families: ClassVar = {
        "error_margin": ("", "A branch keeps room for forecast errors, by one tangent of its margin")
    }
    separated = ("error_margin",)
    wording: ClassVar = {
        "errors": Wording(
            "{element} lacks {amount} of room for forecast errors",
            "Raise `epsilon_branch` or max_loading_percent",
            "penalty_overload_eur_per_mwh",
        )
    }

    @classmethod
    def applies(cls, case: Case) -> bool:
        return case.options.epsilon_branch is not None and bool(np.isfinite(case.grid.limit_mw).any())

    @classmethod
    def stages(cls, case: Case) -> list[str]:
        return [cls.name] * bool((np.isfinite(case.grid.limit_mw) & np.isnan(overload_prices(case))).any())

    def __init__(self, system: "System") -> None:
        super().__init__(system)
        case, branches = self.case, system.branches
        self._z, self._margin, self._limit = (
            quantile(case.options.epsilon_branch or 0.5),
            _MARGIN,
            branches.limit_mw,
        )
        alpha = system.resources.sold["reserve"].sum_by(case.providers.node, case.grid.n_nodes)
        self._parts = (system.balance.injection, alpha, branches.overload)
        self._matrices = [part.matrix(self.program.n_cols) for part in self._parts]
        self._blocks: list[_MarginRows] = []
        self._seen: set[tuple[int, int, bool, float]] = set()
        self._kept: tuple[Floats, Floats] | None = None
        if self.name not in system.dropped:
            self.program.separators.append(self._separate)

    def _separate(self, x: Floats, candidate: bool) -> list[Rows]:
        injection, alpha, overload = (part.value(x) for part in self._parts)
        slack = ROUNDING / 20 * self.case.base_mw + (
            0.0 if candidate else _ROUGH * np.nan_to_num(self._limit, posinf=0)
        )
        return self._rows(injection, alpha, overload + slack, _PER_STEP)

    def _rows(
        self, injection: Floats, alpha: Floats, allowance: Floats, per_step: int | None = None
    ) -> list[Rows]:
        """Tangents at this point, for the branches that exceed their limits by more than `allowance`."""
        case, spread, networks = self.case, _spread(self.case), Networks(self.case.grid)
        a = _shift_of_reserve(case, alpha)
        expected, reach = spread.reach(networks.flows(injection), a, self._z)
        excess = np.where(
            spread.square + np.abs(spread.total) + spread.rest > 0, reach - self._limit - allowance, -1.0
        )
        chosen = np.zeros(excess.shape, dtype=bool)
        for t in np.flatnonzero((excess > 0).any(axis=1)).tolist():
            broken = np.flatnonzero(excess[t] > 0)
            keys = [
                (t, b, bool(expected[t, b] > 0), round(a[t, b], 8))
                for b in broken[np.argsort(-excess[t, broken])].tolist()
            ]
            for key in [key for key in keys if key not in self._seen][:per_step]:
                self._seen.add(key)
                chosen[t, key[1]] = True
        slope, intercept = (self._z * (1 + self._margin) * part for part in spread.tangent(a))
        found, n_steps, count = [], case.n_steps, len(case.grid.et)
        for steps, network in networks.parts:
            at, branch = np.nonzero(chosen[steps])
            if not len(at):
                continue
            step = np.arange(n_steps)[steps][at]
            sign, shift = (
                np.where(expected[step, branch] > 0, 1.0, -1.0),
                network.ptdf(sparse.eye_array(count, format="csr")[branch]),
            )
            cells = shift.indices + case.grid.n_nodes * step.repeat(np.diff(shift.indptr))
            shift = sparse.csr_array((shift.data, cells, shift.indptr), (len(step), injection.size))
            on_power, on_alpha = (
                sparse.csr_array(sparse.diags_array(factor) @ shift)
                for factor in (sign, sign * spread.total[step, branch] + slope[step, branch])
            )
            room = (
                self._limit[step, branch]
                - intercept[step, branch]
                - sign * (network.shift_flow[branch] - spread.mean[step, branch])
            )
            if self._kept is not None:  # it may miss a row by rounding
                over = on_power @ self._kept[0].ravel() + on_alpha @ self._kept[1].ravel() - room
                room += over.clip(0) * (over < ROUNDING * np.maximum(self._limit[step, branch], case.base_mw))
            matrix = (
                on_power @ self._matrices[0]
                + on_alpha @ self._matrices[1]
                - self._matrices[2][step * count + branch]
            )
            fixed = on_power @ self._parts[0].const.ravel() + on_alpha @ self._parts[1].const.ravel()
            rows = Rows(sparse.csr_array(matrix), np.full(len(step), -np.inf), room - fixed, "error_margin")
            self._blocks.append(_MarginRows(rows, step, on_power, on_alpha, room))
            found.append(rows)
        return found

    def start_from(self, schedule: Schedule) -> None:
        # The sum bounds each factor already. A second bound would leave the price open where one covers all.
        factors = self._parts[1].col
        self.program.upper[factors[self.program.upper[factors] == 1]] = 2.0
        self._margin, self._kept = (
            0.0,
            (node_injections(self.case, schedule), _alpha_at_nodes(self.case, schedule)),
        )
        self.program.rows += self._rows(*self._kept, -0.02 * np.nan_to_num(self._limit, posinf=0))

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        case = self.case
        (energy, reserve), surplus = np.zeros((2, case.demand_mw.size)), np.zeros(case.n_steps)
        for block in self._blocks:
            dual = duals[block.rows] / case.step_h
            energy += dual @ block.on_power
            reserve += dual @ block.on_alpha
            if self._kept is not None:
                used = block.on_power @ self._kept[0].ravel() + block.on_alpha @ self._kept[1].ravel()
                surplus += np.bincount(block.step, dual * (used - block.room).clip(None, 0), case.n_steps)
        energy, reserve = (part.reshape(case.demand_mw.shape) for part in (energy, reserve))
        prices = prices.at_nodes("energy", energy).at_nodes("reserve", reserve).with_surplus(surplus)
        return prices.adjusted(reserve=reserve[:, case.providers.node])

    def shortfalls(self, stage: str, x: Floats) -> Iterator[Shortfall]:
        return self.system.branches.shortfalls(stage, x)

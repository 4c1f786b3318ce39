"""Branch limits, before and after outages, as rows that are added when a flow comes near them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr
from pp_inertia.model.network import Network
from pp_inertia.model.program import TOLERANCE, Duals, Program, Rows

_PER_STEP = 20  # rows per step and round: the worst overloads, whose cure usually mends the rest


@dataclass(frozen=True)
class _Watch:
    """The flow on `branch` in `step`, with `factors` times the flows on `opened` added after an outage."""

    step: int
    branch: int
    upward: bool
    opened: tuple[int, ...] = ()
    factors: tuple[float, ...] = ()


class BranchLimits:
    """A separator. `overload`, (steps, branches), lets the limits be broken."""

    def __init__(self, program: Program, case: Case, injection: Expr, overload: Expr) -> None:
        self._program, self._injection, self._overload = program, injection, overload
        self._network = Network(case.grid)
        self._limit = case.grid.limit_mw
        self._emergency = case.options.emergency_rating if "n-1" in case.options.secure else None
        self._matrix = injection.matrix(program.n_cols)
        self._overload_matrix = overload.matrix(program.n_cols)
        self._seen: set[_Watch] = set()
        self._weights: dict[Rows, sparse.csr_array] = {}  # each row in terms of the injections

    def __call__(self, x: Floats, candidate: bool) -> list[Rows]:
        return self.rows_near(self._injection.value(x), self._overload.value(x) + TOLERANCE, _PER_STEP)

    def rows_near(self, injection: Floats, allowance: Floats, per_step: int | None = None) -> list[Rows]:
        """New rows for the flows that exceed their limits by more than `allowance`, which may be negative."""
        if not np.isfinite(self._limit).any():
            return []
        flows = self._network.flows(injection)
        loading = np.abs(flows) / self._limit
        near = zip(*np.nonzero(np.abs(flows) - self._limit > allowance), strict=True)
        found = {_Watch(int(t), int(b), bool(flows[t, b] > 0)): loading[t, b] for t, b in near}
        if self._emergency is not None:
            found |= self._after_outages(flows, allowance, self._emergency * self._limit)
        room, chosen = np.full(len(flows), per_step or len(found)), []
        for watch in sorted(found, key=lambda watch: -found[watch]):
            if watch not in self._seen and room[watch.step] > 0:
                room[watch.step] -= 1
                chosen.append(watch)
        self._seen.update(chosen)
        return [self._rows(chosen)] if chosen else []

    def _after_outages(self, flows: Floats, allowance: Floats, limit: Floats) -> dict[_Watch, float]:
        """For each branch and step, the outage that overloads it most, if any does."""
        worst: dict[tuple[int, int], tuple[float, _Watch]] = {}
        peak, headroom = np.abs(flows).max(axis=0), (limit + allowance - np.abs(flows)).min(axis=0)
        for outage, factors in self._network.outage_factors():
            at_risk = peak[outage.opened] @ np.abs(factors) > headroom
            at_risk[outage.branches] = False
            branches = np.flatnonzero(at_risk)
            after = flows[:, branches] + flows[:, outage.opened] @ factors[:, branches]
            broken = np.abs(after) - limit[branches] > allowance[:, branches]
            for step, place in np.argwhere(broken).tolist():
                branch, flow = int(branches[place]), float(after[step, place])
                loading = abs(flow) / limit[branch]
                if loading > worst.get((step, branch), (0.0,))[0]:
                    watch = _Watch(step, branch, flow > 0, tuple(outage.opened), tuple(factors[:, branch]))
                    if watch not in self._seen:
                        worst[step, branch] = loading, watch
        return {watch: loading for loading, watch in worst.values()}

    def _rows(self, watches: list[_Watch]) -> Rows:
        n_steps, n_nodes = self._injection.shape
        n_branches = len(self._limit)
        kinds: dict[tuple[tuple[int, ...], tuple[float, ...]], int] = {}  # shared between steps
        kind = np.array(
            [kinds.setdefault(((w.branch, *w.opened), (1.0, *w.factors)), len(kinds)) for w in watches]
        )
        branches, factors = (np.concatenate(part) for part in zip(*kinds, strict=True))
        starts = np.cumsum([0, *(len(members) for members, _ in kinds)])
        mix = sparse.csr_array((factors, branches, starts), shape=(len(kinds), n_branches))

        step, branch = np.array([(w.step, w.branch) for w in watches]).T
        sign = np.array([1.0 if w.upward else -1.0 for w in watches])
        ptdf = self._network.ptdf(mix)[kind].tocoo()
        entries = (sign[ptdf.row] * ptdf.data, (ptdf.row, step[ptdf.row] * n_nodes + ptdf.col))
        weights = sparse.csr_array(entries, shape=(len(watches), n_steps * n_nodes))
        fixed = weights @ self._injection.const.ravel() + sign * (mix @ self._network.shift_flow)[kind]
        limit = self._limit[branch] * [(self._emergency or 1.0) if w.opened else 1.0 for w in watches]
        matrix = weights @ self._matrix - self._overload_matrix[step * n_branches + branch]
        rows = Rows(sparse.csr_array(matrix), np.full(len(watches), -np.inf), limit - fixed, "branch_limit")
        self._weights[rows] = weights
        return rows

    def congestion(self, duals: Duals) -> Floats:
        """What the limits add to the cost of one more MW of demand, (steps, nodes)."""
        price = np.zeros(self._injection.const.size)
        for rows, weights in self._weights.items():
            price += weights.T @ duals[rows]
        return price.reshape(self._injection.shape)

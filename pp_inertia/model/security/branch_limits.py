"""Branch limits, before and after outages, as rows that are added when a flow comes near them."""

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr
from pp_inertia.model.network import Network, Networks
from pp_inertia.model.outages import NOISE, WorstOutage, emergency_limits, screen
from pp_inertia.model.program import Duals, Program, Rows

_PER_STEP = 20  # rows per step and round: the worst overloads, whose cure usually mends the rest


class BranchLimits:
    """A separator. `overload`, (steps, branches), lets the limits be broken."""

    def __init__(
        self, program: Program, case: Case, injection: Expr, transfers: Expr, overload: Expr
    ) -> None:
        self._case, self._injection, self._transfers, self._overload = case, injection, transfers, overload
        self.networks = Networks(case.grid)
        self._limit = case.by_step(case.grid.limit_mw)
        self._emergency = emergency_limits(case) if "n-1" in case.options.secure else None
        self._limited = any(np.isfinite(x).any() for x in (self._limit, self._emergency) if x is not None)
        self._matrices = [part.matrix(program.n_cols) for part in (injection, transfers, overload)]
        self._seen: set[tuple[int, ...]] = set()  # step, branch, outage or −1, and direction
        self._weights: dict[Rows, sparse.csr_array] = {}  # each row in terms of the injections

    def __call__(self, x: Floats, candidate: bool) -> list[Rows]:
        if not self._limited:
            return []
        allowance = self._overload.value(x) + NOISE * self._case.base_mw
        return self.rows_near(self._injection.value(x), self._transfers.value(x), allowance, _PER_STEP)

    def rows_near(
        self, injection: Floats, transfers: Floats, allowance: Floats, per_step: int | None = None
    ) -> list[Rows]:
        """New rows for the flows that exceed their limits by more than `allowance`, which may be negative."""
        if not self._limited:
            return []
        flows, blocks = self.networks.flows(injection), []
        for part, network in self.networks.parts:
            steps, shape = np.arange(len(flows))[part], flows[part].shape
            states = [(WorstOutage(np.full(shape, -1), flows[part], np.ones(shape)), self._limit[part])]
            if self._emergency is not None:
                carried, limit = np.hstack([flows[part], transfers[part]]), self._emergency[part]
                after = screen(self._case, network).worst(carried, limit + allowance[part])
                states += [(worst, limit) for worst in after]
            keys, numbers = [], []
            for k, (state, limit) in enumerate(states):
                excess = state.excess(limit) if k else np.abs(state.flow) - limit
                at = np.nonzero(excess > allowance[part])
                flow, loading = state.flow[at], (excess - allowance[part])[at] / limit[at].clip(NOISE)
                keys.append(
                    np.column_stack([steps[at[0]], at[1], state.outage[at], np.where(flow > 0, 1, -1)])
                )
                numbers.append(np.column_stack([loading, limit[at], state.left[at]]))
            key, number = np.vstack(keys), np.vstack(numbers)
            room, chosen, listed = [per_step or len(key)] * len(flows), [], list(map(tuple, key.tolist()))
            for row in np.argsort(-number[:, 0], kind="stable").tolist():
                if room[listed[row][0]] > 0 and listed[row] not in self._seen:
                    room[listed[row][0]] -= 1
                    self._seen.add(listed[row])
                    chosen.append(row)
            if chosen:
                blocks.append(self._rows(network, key[chosen], *number[chosen, 1:].T))
        return blocks

    def _rows(self, network: Network, keys: Ints, limit: Floats, left: Floats) -> Rows:
        n_branches, n_links = self._limit.shape[1], self._transfers.shape[1]
        step, branch, sign = keys[:, 0], keys[:, 1], keys[:, 3] * left
        pairs, kind = np.unique(keys[:, 1:3], axis=0, return_inverse=True)  # shared between steps
        if self._emergency is None:
            mix = sparse.eye_array(n_branches, n_branches + n_links, format="csr")[pairs[:, 0]]
        else:
            mix = screen(self._case, network).mix(pairs[:, 0], pairs[:, 1], n_branches + n_links)
        mix, of_links = mix[:, :n_branches], mix[:, n_branches:]

        def in_their_steps(by_kind: sparse.csr_array) -> sparse.csr_array:
            rows, width = by_kind[kind], by_kind.shape[1]
            size = np.diff(rows.indptr)
            entries = sign.repeat(size) * rows.data, step.repeat(size) * width + rows.indices, rows.indptr
            return sparse.csr_array(entries, shape=(len(keys), len(self._limit) * width))

        weights, moved = in_their_steps(network.ptdf(mix)), in_their_steps(of_links)
        fixed = weights @ self._injection.const.ravel() + moved @ self._transfers.const.ravel()
        fixed += sign * (mix @ network.shift_flow)[kind]
        injection, transfers, overload = self._matrices
        matrix = weights @ injection + moved @ transfers - overload[step * n_branches + branch]
        rows = Rows(
            sparse.csr_array(matrix), np.full(len(keys), -np.inf), left * limit - fixed, "branch_limit"
        )
        self._weights[rows] = weights
        return rows

    def congestion(self, duals: Duals) -> Floats:
        """What the limits add to the cost of one more MW of demand, (steps, nodes)."""
        price = np.zeros(self._injection.const.size)
        for rows, weights in self._weights.items():
            price += weights.T @ duals[rows]
        return price.reshape(self._injection.shape)

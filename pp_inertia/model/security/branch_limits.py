"""Branch limits, before and after outages, as rows that are added when a flow comes near them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr
from pp_inertia.model.network import Network, Networks, Outage
from pp_inertia.model.program import Duals, Program, Rows

_PER_STEP = 20  # rows per step and round: the worst overloads, whose cure usually mends the rest
_TOLERANCE = 1e-8  # as a share of a typical source


@dataclass(frozen=True)
class _Watch:
    """The flow on `branch` in `step`, with `factors` times the flows on `opened` added after an outage.

    The links count as branches here, after the others.
    """

    step: int
    branch: int
    upward: bool
    opened: tuple[int, ...] = ()
    factors: tuple[float, ...] = ()


def link_transfers(case: Case, power: Expr) -> Expr:
    """What each link's outage moves onto the branches: the mean of the power sent and received."""
    links = case.span("terminals").start + np.arange(len(case.links))
    return 0.5 * (power.take(links + len(links)) - power.take(links))


def outages(case: Case, network: Network) -> Iterator[tuple[Outage, Floats]]:
    """Those of `Network.outage_factors`, and the links within an island, numbered after the branches."""
    yield from network.outage_factors()
    links, grid = case.links, network.grid
    within = (grid.island[links.from_node] == grid.island[links.to_node]) & (
        case.options.contingencies == "all"
    )
    factors = network.transfer_factors(links.from_node[within], links.to_node[within])
    for link, own in zip(np.flatnonzero(within), factors, strict=True):
        yield Outage(np.array([len(grid.et) + link]), np.zeros(0, dtype=np.int64)), own[None]


class BranchLimits:
    """A separator. `overload`, (steps, branches), lets the limits be broken."""

    def __init__(
        self, program: Program, case: Case, injection: Expr, transfers: Expr, overload: Expr
    ) -> None:
        self._case, self._injection, self._transfers, self._overload = case, injection, transfers, overload
        self.networks = Networks(case.grid)
        self._limit = np.broadcast_to(case.grid.limit_mw, overload.shape)
        self._emergency = case.options.emergency_rating if "n-1" in case.options.secure else None
        self._matrices = [own.matrix(program.n_cols) for own in (injection, transfers, overload)]
        self._seen: set[_Watch] = set()
        self._weights: dict[Rows, sparse.csr_array] = {}  # each row in terms of the injections

    def __call__(self, x: Floats, candidate: bool) -> list[Rows]:
        allowance = self._overload.value(x) + _TOLERANCE * self._case.base_mw
        return self.rows_near(self._injection.value(x), self._transfers.value(x), allowance, _PER_STEP)

    def rows_near(
        self, injection: Floats, transfers: Floats, allowance: Floats, per_step: int | None = None
    ) -> list[Rows]:
        """New rows for the flows that exceed their limits by more than `allowance`, which may be negative."""
        if not np.isfinite(self._limit).any():
            return []
        flows, blocks = self.networks.flows(injection), []
        for part, network in self.networks.parts:
            steps = np.arange(len(flows))[part]
            own, limit = flows[steps], self._limit[steps]
            near = zip(*np.nonzero(np.abs(own) - limit > allowance[steps]), strict=True)
            found = {
                _Watch(int(steps[t]), int(b), bool(own[t, b] > 0)): abs(own[t, b]) / limit[t, b]
                for t, b in near
            }
            if self._emergency is not None:
                both = np.hstack([own, transfers[steps]])
                found |= self._after_outages(network, steps, both, allowance[steps], self._emergency * limit)
            room, chosen = np.full(len(flows), per_step or len(found)), []
            for watch in sorted(found, key=found.__getitem__, reverse=True):
                if watch not in self._seen and room[watch.step] > 0:
                    room[watch.step] -= 1
                    chosen.append(watch)
            self._seen.update(chosen)
            blocks += [self._rows(network, chosen)] if chosen else []
        return blocks

    def _after_outages(
        self, network: Network, steps: Ints, flows: Floats, allowance: Floats, limit: Floats
    ) -> dict[_Watch, float]:
        """For each branch and step, the outage that overloads it most, if any does."""
        worst: dict[tuple[int, int], tuple[float, _Watch]] = {}
        peak, headroom = (
            np.abs(flows).max(axis=0),
            (limit + allowance - np.abs(flows[:, : limit.shape[1]])).min(axis=0),
        )
        for outage, factors in outages(self._case, network):
            at_risk = peak[outage.opened] @ np.abs(factors) > headroom
            at_risk[outage.branches] = False
            branches = np.flatnonzero(at_risk)
            after = flows[:, branches] + flows[:, outage.opened] @ factors[:, branches]
            broken = np.abs(after) - limit[:, branches] > allowance[:, branches]
            for t, place in np.argwhere(broken).tolist():
                branch, flow = int(branches[place]), float(after[t, place])
                loading = abs(flow) / limit[t, branch]
                if loading > worst.get((t, branch), (0.0,))[0]:
                    watch = _Watch(
                        int(steps[t]), branch, flow > 0, tuple(outage.opened), tuple(factors[:, branch])
                    )
                    if watch not in self._seen:
                        worst[t, branch] = loading, watch
        return {watch: loading for loading, watch in worst.values()}

    def _rows(self, network: Network, watches: list[_Watch]) -> Rows:
        n_branches, n_links = self._limit.shape[1], self._transfers.shape[1]
        kinds: dict[tuple[tuple[int, ...], tuple[float, ...]], int] = {}  # shared between steps
        kind = np.array(
            [kinds.setdefault(((w.branch, *w.opened), (1.0, *w.factors)), len(kinds)) for w in watches]
        )
        branches, factors = (np.concatenate(part) for part in zip(*kinds, strict=True))
        starts = np.cumsum([0, *(len(members) for members, _ in kinds)])
        mix = sparse.csr_array((factors, branches, starts), shape=(len(kinds), n_branches + n_links))
        mix, of_links = mix[:, :n_branches], mix[:, n_branches:]

        step, branch = np.array([(w.step, w.branch) for w in watches]).T
        sign = np.array([1.0 if w.upward else -1.0 for w in watches])

        def in_their_steps(by_kind: sparse.csr_array) -> sparse.csr_array:
            own, width = by_kind[kind].tocoo(), by_kind.shape[1]
            entries = (sign[own.row] * own.data, (own.row, step[own.row] * width + own.col))
            return sparse.csr_array(entries, shape=(len(watches), len(self._limit) * width))

        weights, moved = in_their_steps(network.ptdf(mix)), in_their_steps(of_links)
        fixed = weights @ self._injection.const.ravel() + moved @ self._transfers.const.ravel()
        fixed += sign * (mix @ network.shift_flow)[kind]
        limit = self._limit[step, branch] * [(self._emergency or 1.0) if w.opened else 1.0 for w in watches]
        injection, transfers, overload = self._matrices
        matrix = weights @ injection + moved @ transfers - overload[step * n_branches + branch]
        rows = Rows(sparse.csr_array(matrix), np.full(len(watches), -np.inf), limit - fixed, "branch_limit")
        self._weights[rows] = weights
        return rows

    def congestion(self, duals: Duals) -> Floats:
        """What the limits add to the cost of one more MW of demand, (steps, nodes)."""
        price = np.zeros(self._injection.const.size)
        for rows, weights in self._weights.items():
            price += weights.T @ duals[rows]
        return price.reshape(self._injection.shape)

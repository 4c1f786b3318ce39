"""The relaxation's bound by Dantzig-Wolfe decomposition over the units' own LPs.

The master mixes the units' points and has all other columns as they are. Slack at a price holds its duals
in a box around the best so far, which grows where they press on it (the boxstep method).
"""

from collections import deque

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import Rows, stack
from pp_inertia.solve.backends.highs import Highs
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.unit_lps import UnitLps
from pp_inertia.solve.outcome import Infeasible

_BOX = 0.1  # at first, as a share of a typical price
_RECENT = 4
_CUT_ROUNDS = 3


class ColumnGeneration:
    """`rows` begin with those of the relaxation's LP."""

    def __init__(self, state: SearchState, rows: Rows) -> None:
        self._state, relaxation = state, state.relaxation
        self._cost, self._owner = cost, owner = relaxation.cost, relaxation.owner
        self.units = UnitLps(relaxation, rows, state.clock)
        shared, others, count = rows.pick(self.units.shared), owner < 0, self.units.count
        self._shared, self._boxed = shared.matrix, np.flatnonzero(abs(shared.matrix) @ ~others)
        slack, zeros = (
            sparse.eye_array(len(shared), format="csc")[:, self._boxed],
            np.zeros(2 * len(self._boxed)),
        )
        self._slacks = others.sum() + np.arange(len(zeros))
        bounds = (
            np.append(relaxation.lower[others], zeros),
            np.append(relaxation.upper[others], zeros + np.inf),
        )
        self._master = Highs(*bounds, np.append(cost[others], zeros), relaxation.offset, state.clock)
        matrix = sparse.hstack([shared.matrix[:, others], slack, -slack], format="csr")
        self._master.add(Rows(matrix, shared.lower, shared.upper))
        self._master.add(Rows(sparse.csr_array((count, 0)), np.ones(count), np.ones(count)))
        self._points: list[tuple[Ints, Ints, Floats]] = []  # columns of the master, their units, the point
        self.recent: deque[tuple[Floats, Floats]] = deque(maxlen=_RECENT)  # priced costs, and the best points
        self.bound = -np.inf

        assert relaxation.program.hints is not None
        guess = relaxation.program.hints.rough_duals()
        prices = np.concatenate([guess.get(block, np.zeros(len(block))) for block in relaxation.lp.blocks])
        typical = np.abs(prices).sum() / np.count_nonzero(prices) if prices.any() else 1.0
        prices = np.pad(prices, (0, len(rows) - len(prices)))[self.units.shared]
        self._centre, self._box = prices[self._boxed], np.full(len(self._boxed), _BOX * typical)
        self.cuts: list[Rows] = []
        self.add(self._cheapest(cost - prices @ self._shared), np.arange(count))

    def _cheapest(self, cost: Floats) -> Floats:
        """The units' best points, after a few rounds of the model's cuts on single units."""
        hints, x = self._state.relaxation.program.hints, self.units.solve(cost)
        assert hints is not None
        for _ in range(_CUT_ROUNDS):
            if not len(cuts := self.units.add(stack(hints.cuts(x), len(x)))):
                break
            self.cuts.append(cuts)
            x = self.units.solve(cost)
        return x

    def add(self, x: Floats, units: Ints) -> None:
        """Let the master mix in these units' parts of x."""
        cols, count = np.flatnonzero(np.isin(self._owner, units)), self.units.count
        own = sparse.csc_array((x[cols], (cols, self._owner[cols])), (len(x), count))[:, units]
        entries = sparse.vstack([self._shared @ own, sparse.eye_array(count, format="csc")[:, units]], "csc")
        entries.data[np.abs(entries.data) < 1e-6] = 0.0  # rounding, which would spoil the master's scaling
        entries.eliminate_zeros()
        self._points.append((self._master.add_columns(entries, self._cost @ own), units, x))

    def look_at(self, duals: Floats) -> None:
        """Price the units close to these duals of the rows; they become the centre if they are better."""
        self._round(duals[self.units.shared][self._boxed], self._box / 100)

    def run(self, gap: float, rounds: int) -> None:
        """Until the master's value is within `gap` of the bound, or the search is over."""
        for _ in range(rounds):
            before = self.bound
            value = self._round(self._centre, self._box)
            pressed = self._mix[self._slacks].reshape(2, -1).sum(axis=0) > 1e-6
            self._box = self._box * np.where(pressed & (self.bound > before), 1.6, 0.75)
            if self._state.closed or (len(self._points) > _RECENT and value - self.bound < gap * abs(value)):
                return

    def _round(self, centre: Floats, box: Floats) -> float:
        master, state = self._master, self._state
        master.set_cost(self._slacks, np.append(centre + box, box - centre))
        if (mix := master.solve_lp()) is None:
            raise Infeasible
        self._mix, value, (prices, worth) = mix, master.objective, master.duals().values()
        x = self._cheapest(cost := self._cost - prices @ self._shared)
        gain = worth - self.units.by_unit(cost * x)
        if value - gain.sum() > self.bound:
            self.bound, self._centre = value - gain.sum(), prices[self._boxed]
        state.bound = max(state.bound, self.bound)
        state.say("pricing the units")
        self.recent.append((cost, x))
        self.add(x, np.flatnonzero(gain > 1e-6))
        return value

    def mixture(self) -> Floats:
        """The units' part of the master's last solution."""
        x = np.zeros(len(self._cost))
        for cols, units, point in self._points:
            share = np.zeros(self.units.count + 1)
            share[units] = np.pad(self._mix, (0, len(self._master.lower)))[cols]
            x += share[self._owner] * point
        return x

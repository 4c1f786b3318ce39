"""Branch and bound in each step on its own (Lagrangian decomposition), where little ties the steps together.

One tree over the whole horizon must try every combination of the open questions of the morning and of the
evening. Apart, their gains add up. A row belongs to its last step, which gets a copy of the row's earlier
columns. The root's duals share each column's cost among its copies, so that the steps' relaxations add up to
the root's value, and their bounds to a bound on the whole.
"""

import contextlib
from functools import partial

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import TOLERANCE, Rows, stack
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.highs import LEAN, Highs
from pp_inertia.solve.mip.neighbourhoods import window_bounds
from pp_inertia.solve.mip.relaxation import Point, label_range
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.subproblem import around
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.presolve import FreeColumns, tightened

_AT_ONCE, _TRIES = 8, 6
_NODES, _GAP = 30, 2.0  # at a step's first try; the gap as a multiple of its share


class StepSearch:
    def __init__(self, state: SearchState) -> None:
        self._state, relaxation, self._root = state, state.relaxation, state.root.x
        step, steps = relaxation.step, sparse.eye_array(len(relaxation.slack), format="csc")
        priced, duals = stack(list(state.duals), len(step)), np.concatenate(list(state.duals.values()))
        reduced = relaxation.cost - duals @ priced.matrix
        of_rows = steps[:, label_range(priced, step)[1].clip(0)] @ sparse.diags_array(duals) @ priced.matrix
        self._costs = sparse.csr_array(of_rows + steps[:, step] @ sparse.diags_array(reduced))
        self._least = self._costs @ self._root
        self._points: dict[int, Floats] = {}  # the best of each step, as far as its rows were known
        self._tries = np.zeros(len(self._least), dtype=int)

    def search(self) -> None:
        """Two steps at a time, those first in which the best point so far lies furthest above the bound."""
        state, side = self._state, self._state.clock.branch()
        while not state.closed and (centre := state.centre) is not None:
            state.say("branching step by step")
            open_, share = self._costs @ centre.x - self._least, state.allowance / len(self._least)
            order = np.argsort(-open_.clip(None, 5 * share) / 3.0**self._tries, kind="stable")
            chosen = order[((open_ > 0.8 * share) & (self._tries < _TRIES))[order]][:_AT_ONCE]
            if not len(chosen):
                return
            rows = state.relaxation.all_rows(self._root)
            solve = partial(self._solve, rows, centre.x, share)
            with contextlib.suppress(OutOfTime), side.meanwhile(partial(solve, chosen[1::2], side)) as wait:
                solve(chosen[::2], state.clock)
                wait()
            state.bound = max(state.bound, min(state.relaxation.offset + self._least.sum(), state.cost))
            if np.isinf(state.bound):  # a step has no solution
                raise Infeasible
            with state.clock.overtime():
                state.offer(self._grafted(rows, centre, share))
            state.clock.remaining()

    def _solve(self, rows: Rows, centre: Floats, share: float, steps: Ints, clock: Clock) -> None:
        relaxation = self._state.relaxation
        of_row = label_range(rows, relaxation.step)[1]
        for step in steps:
            cost, tries = self._costs[[step]].toarray()[0], int(self._tries[step])
            columns = (relaxation.step == step) | (cost != 0)
            columns[rows.matrix[of_row == step].indices] = True
            bounds = [np.where(columns, own, self._root) for own in (relaxation.lower, relaxation.upper)]
            own = rows.pick(abs(rows.matrix) @ ~columns == 0)
            space = FreeColumns(*tightened(own, *bounds))
            mip = Highs(space.lower, space.upper, cost[space.cols], cost @ space.fixed, clock)
            mip.add(space.rows(space.needed(own)))
            mip.set(**LEAN, mip_rel_gap=0.0, mip_allow_restart=False)
            mip.set(mip_abs_gap=_GAP * share / 1.7**tries, mip_max_nodes=_NODES * 3**tries)
            start = centre[space.cols] if own.excess(centre).max(initial=0) < 10 * TOLERANCE else None
            outcome = mip.solve_mip(np.isin(space.cols, relaxation.integers), start)
            self._least[step], self._tries[step] = max(self._least[step], outcome.bound), tries + 1
            if outcome.x is not None:
                self._points[step] = space.point(outcome.x)

    def _grafted(self, rows: Rows, best: Point, share: float) -> Point:
        """With the statuses that the steps have found, wherever they fit and cost less."""
        relaxation, known = self._state.relaxation, len(self._state.relaxation.program.rows)
        for step in sorted(self._points):
            x, steps = self._points.pop(step), np.arange(len(self._least)) == step
            lower, upper = window_bounds(relaxation, best.x, steps, relaxation.integers)
            own = relaxation.integers[relaxation.step[relaxation.integers] == step]
            lower[own] = upper[own] = x[own].round()
            sub = around(relaxation, rows, (lower, upper), [x], self._state.clock)
            sub.add(relaxation.program.rows[known:])
            if found := sub.solve(share / 20, cutoff=best.value):
                best = Point(sub.space.point(found.x), found.value)
        return best

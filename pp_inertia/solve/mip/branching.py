"""Rounds of two trees side by side: one looks for a better schedule, the other mostly raises the bound.

Each gets a count of work and they meet only between rounds, so the answer is the same on one core or two.
"""

import contextlib
import logging
import math
from functools import partial

from pp_inertia.model.program import Rows
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mip.neighbourhoods import Neighbourhoods
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.subproblem import Subproblem
from pp_inertia.solve.mip.tree import Tree
from pp_inertia.solve.mip.unit_lps import UnitLps
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.presolve import tightened

logger = logging.getLogger(__name__)
_WORK = 1e8  # of a tree in a round: a few seconds
_NEAR = 3.0  # from so many times the wanted gap on, the bound is worth working on
_MOST_NODES = 20_000  # beyond these HiGHS, with its conflicts and restarts, has the better chance
_PLUNGE = 25


class Proof:
    """A tree over every schedule that would still beat the incumbent by the gap. It is planted on first use."""

    def __init__(self, state: SearchState, rows: Rows) -> None:
        self._state, self._rows, self.margin = state, rows, state.target - state.root.value
        self._taken, self._cutoff = len(state.relaxation.program.rows), state.target
        self.tree: Tree | None = None

    def update(self) -> None:
        state, rows = self._state, self._state.relaxation.program.rows
        if self.tree is not None:
            self.tree.sub.add(rows[self._taken :])
            self.tree.cutoff, self._taken = min(self.tree.cutoff, state.target), len(rows)

    def grow(self, work: float, clock: Clock) -> None:
        state, relaxation, hints = self._state, self._state.relaxation, self._state.relaxation.program.hints
        if self.tree is None:
            lower, upper = state.narrowed(self._cutoff)
            if hints is not None and math.isfinite(self.margin):
                units = UnitLps(relaxation, self._rows, clock)
                settled = units.settled(state.priced_cost(), hints.on, state.root.x, self.margin)
                lower[settled] = upper[settled] = state.root.x[settled].round()
            sub = Subproblem(relaxation, self._rows, tightened(self._rows, lower, upper), clock, False)
            self.tree, work = Tree(sub, 2 * state.accuracy, self._cutoff, 0.95 * state.allowance, _PLUNGE), 0
        self.tree.grow(work)


def improve(state: SearchState, near: Neighbourhoods, proving: bool) -> None:
    """Until the gap is closed or the proof gives out. Without `proving`, until a few rounds bring nothing."""
    proof, idle, failed, side = None, 0, 0, state.clock.branch()
    while not state.closed and (failed < 3 if proving else idle < 3):
        state.say("branching")
        rows, before, gap = state.relaxation.all_rows(near.point), state.cost, state.cost - state.bound
        trees, enough = [near.next(rows, state.clock, True)], state.bound + 0.98 * state.allowance
        if proving and (gap < _NEAR * state.allowance or (idle >= 2 and idle % 3 != 1)):
            if proof is None or state.target - state.root.value < proof.margin / 2:
                proof = Proof(state, rows)
            proof.update()
            second = partial(proof.grow, _WORK * max(1, idle / 3), side)
        else:
            trees.append(near.next(rows, side, False))
            second = partial(trees[1].grow, _WORK, enough)
        with contextlib.suppress(OutOfTime), side.meanwhile(second) as wait:
            trees[0].grow(_WORK, enough)
            _collect(state, trees[0])
            if state.closed:
                return
            wait()
        for tree in trees:
            _collect(state, tree)
            near.learn(tree)
            logger.debug(
                f"  near {tree.sub.lp.n_rows} rows {len(tree.sub.integers)} ints {tree.nodes} nodes {tree.finished} {tree.best and tree.best.value}"
            )
        if proof is not None and (tree := proof.tree) is not None:
            _collect(state, tree)
            logger.debug(
                f"  proof {tree.sub.lp.n_rows} rows {len(tree.sub.integers)} ints {tree.nodes} nodes {tree.bound} {tree.best and tree.best.value}"
            )
            if math.isinf(tree.cutoff) and tree.finished:
                raise Infeasible
            state.bound = max(state.bound, min(tree.bound, state.cost))
            if tree.nodes > _MOST_NODES or (tree.finished and tree.best is None):
                return
            if tree.finished:  # on a point that broke rows which it did not know
                proof, failed = None, failed + 1
        idle = 0 if state.cost < before - state.allowance / 10 else idle + 1
        if not state.closed:
            state.clock.remaining()


def _collect(state: SearchState, tree: Tree) -> None:
    if tree.best is not None and tree.best.value < state.cost:
        state.keep(tree.best.x)

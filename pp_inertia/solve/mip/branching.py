"""Rounds of two searches side by side: one for a better schedule, the other mostly for a higher bound.

Each gets a count of work and they meet only between rounds, so the answer is the same on one core or two.
"""

import contextlib
from collections.abc import Callable
from functools import partial

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.model.program import Rows, SearchHints
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mip.neighbourhoods import Neighbourhoods
from pp_inertia.solve.mip.relaxation import Point
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.subproblem import Subproblem, Tree
from pp_inertia.solve.mip.surrogate import SurrogateSearch
from pp_inertia.solve.mip.unit_lps import UnitLps
from pp_inertia.solve.presolve import tightened

_WORK = 1e8  # of each search in a round: a second or two
_NEAR = 10.0  # from so many times the wanted gap on, the bound is worth working on
_MOST_NODES = 20_000  # beyond these HiGHS, with its conflicts and restarts, has the better chance
_PLUNGE = 25


class Proof:
    """A tree over every schedule that would still beat the incumbent by the gap, planted on first use."""

    def __init__(self, state: SearchState, rows: Rows, hints: SearchHints) -> None:
        self._state, self._rows, self._on, self._gap = state, rows, hints.on, state.allowance
        self._taken, self._cutoff = len(state.relaxation.program.rows), state.target
        self.margin = state.target - state.root.value
        self.tree: Tree | None = None

    def update(self) -> None:
        state, rows = self._state, self._state.relaxation.program.rows
        if self.tree is not None:
            self.tree.sub.add(rows[self._taken :])
            self.tree.cutoff, self._taken = min(self.tree.cutoff, state.target), len(rows)

    def grow(self, work: float, clock: Clock) -> None:
        if self.tree is None:
            state, relaxation, x = self._state, self._state.relaxation, self._state.root.x
            lower, upper = state.narrowed(self._cutoff)
            units = UnitLps(relaxation, self._rows, clock)
            settled = units.settled(state.priced_cost(), self._on, x, self.margin)
            lower[settled] = upper[settled] = x[settled].round()
            sub = Subproblem(relaxation, self._rows, tightened(self._rows, lower, upper), [x], clock)
            self.tree = Tree(sub, self._gap / 25, self._cutoff, 0.95 * self._gap, _PLUNGE)
        self.tree.grow(work)


class Rounds:
    """Near the point `near` of the relaxation."""

    def __init__(self, state: SearchState, hints: SearchHints, near: Floats) -> None:
        self._state, self._hints, self.near, self._side = state, hints, near, state.clock.branch()
        self._first = Neighbourhoods(state.relaxation, hints, state.clock, separating=True)
        self._second = Neighbourhoods(state.relaxation, hints, self._side, separating=False)
        self._proof: Proof | None = None
        self._idle = 0  # rounds since the last that brought a better schedule

    def mend(self) -> None:
        """Until there is a schedule, or a few rounds bring none nearer."""
        while self._state.best is None and self._state.centre is not None and self._idle < 5:
            self._round("looking for a schedule", proving=False)

    def improve(self, patience: int) -> None:
        """Until the gap is closed, or so many rounds in a row bring nothing."""
        self._idle = 0
        while not self._state.closed and self._state.centre is not None and self._idle < patience:
            self._round("looking for a better schedule", proving=False)

    def prove(self, surrogate: SurrogateSearch | None) -> None:
        """Until the gap is closed or the tree gives out."""
        state, failed, count = self._state, 0, 0
        while state.best is not None and not state.closed and failed < 3:
            proving = state.cost - state.bound < _NEAR * state.allowance or self._idle % 4 > 0
            restarts = surrogate is not None and surrogate.trusted and (count < 3 or count % 2 == 0)
            self._round("branching", proving, surrogate if restarts else None)
            count += 1
            if self._proof is None or (tree := self._proof.tree) is None:
                continue
            state.bound = max(state.bound, min(tree.bound, state.cost))
            if tree.nodes > _MOST_NODES or (tree.finished and tree.best is None):
                return
            if tree.finished:  # on a point that broke rows which it did not know
                self._proof, failed = None, failed + 1

    def _round(self, stage: str, proving: bool, surrogate: SurrogateSearch | None = None) -> None:
        state, centre = self._state, self._state.centre
        assert centre is not None
        state.say(stage)
        rows = state.relaxation.all_rows(self.near)
        self._first.best = self._second.best = None

        def search(line: Neighbourhoods, work: float) -> Callable[[], object]:
            return partial(line.search, rows, centre, self.near, work, state.bound, state.allowance)

        second = self._growth(rows) if proving else search(self._second, _WORK)
        with contextlib.suppress(OutOfTime), self._side.meanwhile(second) as wait:
            try:
                search(self._first, _WORK)() if surrogate is None else surrogate.restart(state.clock)
            finally:
                state.offer(self._first.best if self._first.best is not centre else None)
            if surrogate is not None:
                surrogate.check()
            if state.closed:
                return
            wait()
        if self._second.best not in (None, centre):
            self._merge(centre, self._second.best)  # type: ignore[arg-type]
        if self._proof is not None and self._proof.tree is not None:
            state.offer(self._proof.tree.best)
        gain = centre.value - (state.centre or centre).value
        self._idle = 0 if gain > state.allowance / 10 else self._idle + 1
        if not state.closed:
            state.clock.remaining()

    def _growth(self, rows: Rows) -> Callable[[], object]:
        state = self._state
        if self._proof is None or state.target - state.root.value < self._proof.margin / 2:
            self._proof = Proof(state, rows, self._hints)
        self._proof.update()
        return partial(self._proof.grow, _WORK, self._side)

    def _merge(self, before: Point, found: Point) -> None:
        """Both searches went on from `before`. Where they changed other steps, both changes may hold."""
        state, step = self._state, self._state.relaxation.step
        if (now := state.centre) is not None and now is not before:
            cols = state.relaxation.integers
            changed = np.isin(step, step[cols[np.abs(found.x - before.x)[cols] > 0.5]])
            state.offer(Point(np.where(changed, found.x, now.x), now.value + found.value - before.value))
        state.offer(found)

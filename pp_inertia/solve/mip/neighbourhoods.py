"""Large neighbourhood search: free a few hundred decisions, hold the others as the incumbent has them."""

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.model.program import Rows, SearchHints
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.subproblem import Subproblem
from pp_inertia.solve.mip.tree import Tree
from pp_inertia.solve.presolve import tightened

_FIRST_SIZE = 500  # decisions; it grows while searches end early, and shrinks while they find nothing
_PLUNGE = 4


class Neighbourhoods:
    """Within `bounds`, and between the incumbent and `near`, a point of the relaxation."""

    def __init__(self, state: SearchState, near: Floats, bounds: tuple[Floats, Floats]) -> None:
        self._state, self.point, self._bounds = state, near, bounds
        self._random, self._size, self._made = np.random.default_rng(0), float(_FIRST_SIZE), 0

    def next(self, rows: Rows, clock: Clock, separating: bool) -> Tree:
        state, (lower, upper) = self._state, (bound.copy() for bound in self._bounds)
        relaxation, hints, near = state.relaxation, state.relaxation.program.hints, self.point
        centre = near.round() if state.best is None else state.best.x
        differs = np.abs(near - centre) > 1e-6
        if hints is None:
            cols = relaxation.integers
            distance = ~differs[cols] + self._random.random(len(cols))
        else:  # other integers stay free, since they may hang on a status
            cols = hints.on[hints.on >= 0]
            distance = self._distance(hints, centre, differs)[hints.on >= 0]
        distance[lower[cols] == upper[cols]] = np.inf
        held = cols[np.argsort(distance, kind="stable")[int(self._size) :]]
        held = held[~differs[held]] if state.best is None else held
        lower[held] = upper[held] = centre[held].round().clip(lower[held], upper[held])
        sub = Subproblem(relaxation, rows, tightened(rows, lower, upper), clock, separating)
        self._made, step = self._made + 1, state.allowance / 30
        return Tree(sub, 5 * state.accuracy, state.cost - step, step, _PLUNGE)

    def learn(self, tree: Tree) -> None:
        self._size *= 1.25 if tree.finished else 1.0 if tree.best is not None else 0.85

    def _distance(self, hints: SearchHints, centre: Floats, differs: Bools) -> Floats:
        """Steps from where the unit switches or the relaxation disagrees, or a little more from where that
        holds for a unit of its kind. After the first time, some units and one window of time come first."""
        random, free, (n_steps, n_units) = self._random, hints.on >= 0, hints.on.shape
        on, steps = free & (centre[hints.on] > 0.5), np.arange(n_steps)[:, None]
        switches = np.zeros(on.shape, dtype=bool)
        switches[1:] = (on[1:] != on[:-1]) & free[1:] & free[:-1]
        seeds = np.where(free & differs[hints.on], 0.0, np.where(switches, 0.5, 8.0))
        of_kind = np.full((hints.kind.max() + 1, n_steps), np.inf)
        np.minimum.at(of_kind, hints.kind, seeds.T)
        seeds = np.minimum(seeds, of_kind[hints.kind].T + 3)
        after = np.minimum.accumulate(seeds - steps) + steps
        distance = np.minimum(after, np.minimum.accumulate((seeds + steps)[::-1])[::-1] - steps)
        if not self._made:
            return np.asarray(distance + 0.1 * random.random(n_units))
        middle, half = random.uniform(0, n_steps), random.uniform(0.15, 0.6) * n_steps
        outside = 10.0 * (np.abs(steps - middle) > half)
        return np.asarray(
            distance * random.uniform(0.2, 1, n_units) + random.uniform(0, 3, n_units) + outside
        )

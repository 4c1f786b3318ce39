"""Each unit's own linear programme, at prices for the rows that tie it to the others.

A few thousand columns at a time, these solve hundreds of times faster than they do when tied together.
"""

from functools import partial

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import Rows
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.highs import Highs
from pp_inertia.solve.mip.relaxation import Relaxation, label_range
from pp_inertia.solve.outcome import Infeasible

_COLUMNS_AT_ONCE = 3000


def row_owners(rows: Rows, owner: Ints) -> Ints:
    """The unit that has all of a row's columns, or −1."""
    least, most = label_range(rows, owner)
    return np.where(least == most, least, -1)


class UnitLps:
    """Of the `rows`, it takes those that belong to one unit."""

    def __init__(self, relaxation: Relaxation, rows: Rows, clock: Clock) -> None:
        self._owner = owner = relaxation.owner
        self.count = int(owner.max()) + 1
        self._batch = np.append(np.bincount(owner[owner >= 0]).cumsum() // _COLUMNS_AT_ONCE, -1)
        self._lps: dict[int, tuple[Ints, Highs]] = {}
        self._side = clock.branch()
        for k, number in enumerate(np.unique(self._batch[:-1])):
            cols = np.flatnonzero(self._batch[owner] == number)
            bounds = relaxation.lower[cols], relaxation.upper[cols]
            lp = Highs(*bounds, np.zeros(len(cols)), 0.0, self._side if k % 2 else clock)
            lp.set(presolve="off")
            self._lps[number] = cols, lp
        self.add(rows)

    def add(self, rows: Rows) -> Bools:
        """Marks those that it has taken."""
        batch = self._batch[row_owners(rows, self._owner)]
        for number in np.unique(batch[batch >= 0]):
            (cols, lp), own = self._lps[number], rows.pick(batch == number)
            lp.add(Rows(own.matrix[:, cols], own.lower, own.upper))
        return batch >= 0

    def solve(self, cost: Floats) -> Floats:
        """Every unit's cheapest point; 0 in the columns of no unit."""
        x, lps = np.zeros(len(cost)), list(self._lps.values())

        def solve_each(some: list[tuple[Ints, Highs]]) -> None:
            for cols, lp in some:
                lp.set_cost(np.arange(len(cols)), cost[cols])
                if (point := lp.solve_lp()) is None:
                    raise Infeasible
                x[cols] = point

        with self._side.meanwhile(partial(solve_each, lps[1::2])) as wait:
            solve_each(lps[::2])
            wait()
        return x

    def by_unit(self, values: Floats) -> Floats:
        return np.bincount(self._owner + 1, values, self.count + 1)[1:].astype(float)

    def settled(self, cost: Floats, on: Ints, x: Floats, margin: float) -> Ints:
        """The statuses that cannot leave their value in x unless their unit's cost rises by `margin`.

        If a reward for leaving it does not lower the unit's least cost, leaving costs more than the reward.
        """
        least, found = self.by_unit(cost * self.solve(cost)), []
        for step in on:
            units = np.flatnonzero((step >= 0) & (np.abs(x[step] - x[step].round()) < 1e-6))
            cols, rewarded, reward = step[units], cost.copy(), 1.01 * margin
            rewarded[cols] += reward * (2 * x[cols].round() - 1)
            reached = self.by_unit(rewarded * self.solve(rewarded))[units] - reward * x[cols].round()
            found.append(cols[reached + reward >= least[units] + margin])
        return np.concatenate(found)

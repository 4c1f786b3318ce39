"""Each unit's own linear programme, at prices for the rows that tie it to the others.

A few thousand columns at a time, these solve hundreds of times faster than they do when tied together.
"""

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import Rows
from pp_inertia.solve.backends.highs import Highs
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.relaxation import Relaxation
from pp_inertia.solve.outcome import Infeasible

_COLUMNS_AT_ONCE = 3000


def row_owners(rows: Rows, owner: Ints) -> Ints:
    """The unit that has all of a row's columns, or −1."""
    matrix, found = rows.matrix, np.full(len(rows), -1)
    filled, owners = np.diff(matrix.indptr) > 0, owner[matrix.indices]
    least, most = (way.reduceat(owners, matrix.indptr[:-1][filled]) for way in (np.minimum, np.maximum))
    found[filled] = np.where(least == most, least, -1)
    return found


class UnitLps:
    """Of the `rows`, it takes those that belong to one unit. `shared` marks the others."""

    def __init__(self, relaxation: Relaxation, rows: Rows, clock: Clock) -> None:
        self._owner = owner = relaxation.owner
        of_row, self.count = row_owners(rows, owner), int(owner.max()) + 1
        self.shared: Bools = of_row < 0
        batch = np.append(np.bincount(owner[owner >= 0]).cumsum() // _COLUMNS_AT_ONCE, -1)
        self._lps: list[tuple[Ints, Highs]] = []
        for number in np.unique(batch[:-1]):
            cols, own = np.flatnonzero(batch[owner] == number), rows.pick(batch[of_row] == number)
            lp = Highs(relaxation.lower[cols], relaxation.upper[cols], np.zeros(len(cols)), 0.0, clock)
            lp.add(Rows(own.matrix[:, cols], own.lower, own.upper))
            lp.expect_new_costs()
            self._lps.append((cols, lp))

    def solve(self, cost: Floats) -> Floats:
        """Every unit's cheapest point; 0 in the columns of no unit."""
        x = np.zeros(len(cost))
        for cols, lp in self._lps:
            lp.set_cost(np.arange(len(cols)), cost[cols])
            if (point := lp.solve_lp()) is None:
                raise Infeasible
            x[cols] = point
        return x

    def by_unit(self, values: Floats) -> Floats:
        return np.bincount(self._owner + 1, values, self.count + 1)[1:]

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

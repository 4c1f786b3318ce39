"""The state of a search: its relaxation, its incumbent and its bound."""

import hashlib
import math

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.model.program import Program, stack
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.relaxation import Point, Relaxation
from pp_inertia.solve.mip.unit_lps import row_owners
from pp_inertia.solve.outcome import Infeasible


class SearchState:
    """`money` is the size of the programme's unit of money, for the progress line."""

    def __init__(self, program: Program, gap: float, clock: Clock, money: float = 1.0) -> None:
        self.relaxation, self.gap, self.clock = Relaxation(program, clock), gap, clock
        self.accuracy = min(gap, 1e-3) / 50  # of the tangents, as a share of the cost
        self.best: Point | None = None
        self._nearest: Point | None = None  # to a schedule, while there is none
        self.bound, self._money = -math.inf, money
        self._kept: set[bytes] = set()

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.value

    @property
    def centre(self) -> Point | None:
        """The best schedule, or else the integral point that needs the least slack."""
        return self.best or self._nearest

    @property
    def allowance(self) -> float:
        """The gap in money, less a little for the rounding of the final dispatch."""
        return max((0.9999 * self.gap - 5e-10) * abs(self.bound if self.best is None else self.cost), 1e-7)

    @property
    def target(self) -> float:
        """The bound that would prove the best schedule good enough."""
        return math.inf if self.best is None else self.cost - self.allowance

    @property
    def closed(self) -> bool:
        return self.bound >= self.target

    def say(self, stage: str) -> None:
        self.clock.say(stage, self.cost * self._money, self.bound * self._money)

    def solve_root(self, coarseness: float = 1.0, rounds: float = math.inf) -> None:
        """Its value is a bound however few `rounds` of lazy rows it gets. Raises `Infeasible`."""
        lp = self.relaxation.lp
        root = self.relaxation.solve(coarseness * self.accuracy, rounds=rounds)
        if root is None:
            raise Infeasible
        self.root, self._reduced, self._basis = root, lp.reduced_costs(), lp.basis()
        self.duals, self.bound = lp.duals(), max(self.bound, root.value)

    def return_to_root(self) -> None:
        self.relaxation.release()
        self.relaxation.lp.restore(self._basis)

    def attempt(self, x: Floats, coarseness: float = 1.0, sure: bool = False) -> Point | None:
        """The dispatch of the integer values of x, if they have one. It is kept if it is the best so far.

        Unless it must be `sure`, it may miss one that is absurdly costly.
        """
        hopeless = math.inf if sure else self.bound + 2 * abs(self.bound) + 1e6
        found = self.relaxation.complete(x, coarseness * self.accuracy, hopeless)
        if found is not None and found.x[self.relaxation.slack].any():
            self._approach(found)
            return None
        if found is not None and found.value < self.cost:
            self.best = found
            self.clock.leave_time(self.relaxation.lp.n_entries)
        return found

    def keep(self, x: Floats, sure: bool = False) -> None:
        """Dispatch what a search has found, once, even if the time ran out meanwhile."""
        if (key := hashlib.sha1(x.tobytes()).digest()) not in self._kept:
            self._kept.add(key)
            with self.clock.overtime():
                self.attempt(x, sure=sure)

    def offer(self, point: Point | None) -> None:
        """An integral point that may have used slack, or may break rows that its search did not know."""
        if point is not None and point.value < self.cost:
            if point.x[self.relaxation.slack].sum() < 1.0:  # the whole horizon may do without so little
                self.keep(point.x)
            self._approach(point)

    def _approach(self, point: Point) -> None:
        """Rows that were found since may have made the earlier point further from a schedule than it was."""
        if self.best is None:
            points = [point] if self._nearest is None else [point, self._nearest]
            self._nearest = min(map(self.relaxation.with_slack, points), key=lambda own: own.value)

    def narrowed(self, cutoff: float) -> tuple[Floats, Floats]:
        """Column bounds that keep every schedule below `cutoff`, by the root's reduced costs."""
        relaxation = self.relaxation
        lower, upper, cols = relaxation.lower.copy(), relaxation.upper.copy(), relaxation.integers
        stuck = cols[np.abs(self._reduced[cols]) > max(cutoff - self.root.value, 1e-6)]
        lower[stuck] = upper[stuck] = self.root.x[stuck].round()
        return lower, upper

    def priced_cost(self) -> Floats:
        """The columns' cost, less what they earn at the root from the rows that are not one unit's own."""
        owner = self.relaxation.owner
        rows, duals = stack(list(self.duals), len(owner)), np.concatenate(list(self.duals.values()))
        return self.relaxation.cost - (duals * (row_owners(rows, owner) < 0)) @ rows.matrix

"""The state of a search: its relaxation, its incumbent and its bound."""

import math

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.dive import dive
from pp_inertia.solve.mip.relaxation import Point, Relaxation
from pp_inertia.solve.outcome import Infeasible


class SearchState:
    """Solves the relaxation at once, and raises `Infeasible` if that has no solution."""

    def __init__(self, program: Program, gap: float, clock: Clock) -> None:
        self.relaxation, self.gap, self.clock = Relaxation(program, clock), gap, clock
        self.accuracy = min(gap, 1e-3) / 50  # of the tangents, as a share of the cost
        self.best: Point | None = None
        self.bound = -math.inf
        self.say("solving the relaxation")
        self.solve_root()

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.value

    @property
    def allowance(self) -> float:
        """The gap in money, less a little for the rounding of the final dispatch."""
        return max((0.9999 * self.gap - 5e-10) * abs(self.bound if self.best is None else self.cost), 1e-7)

    @property
    def target(self) -> float:
        """The bound that would prove the best schedule good enough."""
        return self.cost - self.allowance

    @property
    def closed(self) -> bool:
        return self.bound >= self.target

    def say(self, stage: str) -> None:
        self.clock.say(stage, self.cost, self.bound)

    def solve_root(self, coarseness: float = 1.0, rounds: float = math.inf) -> None:
        """Its value is a bound however few `rounds` of lazy rows it gets."""
        lp = self.relaxation.lp
        root = self.relaxation.solve(coarseness * self.accuracy, rounds=rounds)
        if root is None:
            raise Infeasible
        self.root, self._reduced, self._basis = root, lp.reduced_costs(), lp.basis()
        self.bound = max(self.bound, root.value)

    def return_to_root(self) -> None:
        self.relaxation.release()
        self.relaxation.lp.restore(self._basis)

    def attempt(self, x: Floats, coarseness: float = 1.0) -> Point | None:
        """Dispatch the integer values of x, and keep the result if it is the best so far."""
        found = self.relaxation.complete(x, coarseness * self.accuracy)
        if found is not None and found.value < self.cost:
            self.best = found
        return found

    def dive(self, start: Point) -> None:
        """Round from the optimum within the LP's present bounds."""
        rounded = dive(self.relaxation, start, 5 * self.accuracy, self.cost)
        if rounded is not None:
            self.attempt(rounded.x)

    def narrowed(self) -> tuple[Floats, Floats]:
        """Column bounds that keep every schedule cheaper than the best, by the root's reduced costs."""
        relaxation = self.relaxation
        lower, upper, cols = relaxation.lower.copy(), relaxation.upper.copy(), relaxation.integers
        stuck = cols[np.abs(self._reduced[cols]) > max(self.cost - self.root.value, 1e-6)]
        lower[stuck] = upper[stuck] = self.root.x[stuck].round()
        return lower, upper

"""The Lagrangian dual of a programme's coupling rows, by column generation.

A block whose point in the relaxation makes all its choices lies in its own hull already, so only the
others are opened. The master's cost is an upper bound once no closed block is fractional. The Lagrangian
at the master's duals, with the opened blocks solved exactly, is a lower bound.
"""

import contextlib
from dataclasses import dataclass

from pp_inertia.core.arrays import Floats
from pp_inertia.model.program import Duals, Program, Rows
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.decomposition.blocks import Block, find_blocks
from pp_inertia.solve.decomposition.master import Master, Valuation

_NOISE = 1e-4  # a gap in money that the solver's tolerances can account for


@dataclass(frozen=True, eq=False)
class DualOptimum:
    duals: Duals  # those that reach `lower`
    lower: float
    upper: float

    def within(self, tolerance: float) -> bool:
        return self.upper - self.lower <= max(tolerance * abs(self.upper), _NOISE)


class Decomposition:
    """Made when the programme holds its independent blocks. All rows added later are dualised,
    and all columns added later are continuous."""

    def __init__(self, program: Program) -> None:
        self._program, self._own = program, (len(program.rows), len(program.pool))
        self._blocks = find_blocks(program)

    def maximise(
        self,
        known: Floats,
        cost: float,
        perturbations: list[tuple[Rows, float]],
        tolerance: float,
        clock: Clock,
    ) -> DualOptimum:
        """`known` makes the choices of a feasible point that costs `cost`.

        The relaxation is solved whatever the time limit, since there are no duals without it.
        """
        master = Master(self._program, self._blocks, self._own, Clock())
        x, reached = master.solve(tolerance / 1000)
        valuation = master.valuation(perturbations)
        best = DualOptimum(valuation.duals, valuation.value, cost)
        master.lp.run_by(clock)
        with contextlib.suppress(OutOfTime):
            while True:
                closed = [(k, block) for k, block in enumerate(self._blocks) if k not in master.patterns]
                opening = [k for k, block in closed if (block.shares(x) % 1).any()]
                if not opening:
                    best = DualOptimum(best.duals, best.lower, min(best.upper, reached))
                priced = [*master.patterns, *opening]
                points, lower = _price(self._blocks, priced, valuation, tolerance, clock)
                if lower > best.lower:
                    best = DualOptimum(valuation.duals, lower, best.upper)
                clock.say("convex hull prices", best.upper, best.lower)
                if best.within(tolerance):
                    break
                starts = [*points.items(), *((k, point) for k in opening for point in (x, known))]
                patterns = [(k, near) for k, point in starts for near in self._blocks[k].patterns_near(point)]
                if not sum(master.add_pattern(k, pattern) for k, pattern in patterns):
                    break
                x, reached = master.solve(tolerance / 1000)
                valuation = master.valuation(perturbations)
        return DualOptimum(best.duals, min(best.lower, best.upper), best.upper)


def _price(
    blocks: list[Block], numbers: list[int], valuation: Valuation, tolerance: float, clock: Clock
) -> tuple[dict[int, Floats], float]:
    """The best point of each of these blocks at the duals, and the lower bound that they prove."""
    points, lower = {}, valuation.value
    scale = max(abs(lower), 1.0)  # as an offset, it turns a block's relative gap into one of the whole
    for k in numbers:
        offset, gap = scale - valuation.of_blocks[k], tolerance / 100 / len(numbers)
        points[k], bound = blocks[k].cheapest(valuation.cost, offset, gap, clock)
        lower += bound - scale
    return points, lower

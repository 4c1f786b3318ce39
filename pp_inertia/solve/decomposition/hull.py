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
from pp_inertia.solve.scaling import Scaled


@dataclass(frozen=True, eq=False)
class DualOptimum:
    duals: Duals  # those that reach `lower`
    lower: float
    upper: float
    noise: float = 1e-4  # a gap that the solver's tolerances can account for

    def within(self, tolerance: float) -> bool:
        return self.upper - self.lower <= max(tolerance * abs(self.upper), self.noise)


class Decomposition:
    """Made when the programme holds its independent blocks. All rows added later are dualised,
    and all columns added later are continuous."""

    def __init__(self, program: Program) -> None:
        self._program, self._own = program, (len(program.rows), len(program.pool))
        self._n_cols = program.n_cols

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
        scaled = Scaled(self._program)
        scaled.program.integer[self._n_cols :] = False
        perturbations = [(scaled.rows(rows), direction) for rows, direction in perturbations]
        best = self._maximise(
            scaled, known / scaled.unit, cost / scaled.money, perturbations, tolerance, clock
        )
        lower, upper = min(best.lower, best.upper) * scaled.money, best.upper * scaled.money
        return DualOptimum(scaled.duals(best.duals), lower, upper, best.noise * scaled.money)

    def _maximise(
        self,
        scaled: Scaled,
        known: Floats,
        cost: float,
        perturbations: list[tuple[Rows, float]],
        tolerance: float,
        clock: Clock,
    ) -> DualOptimum:
        blocks = find_blocks(scaled.program, self._own)
        master = Master(scaled.program, blocks, self._own, Clock())
        x, reached = master.solve(tolerance / 1000)
        valuation = master.valuation(perturbations)
        best = DualOptimum(valuation.duals, valuation.value, cost)
        master.lp.run_by(clock)
        with contextlib.suppress(OutOfTime):
            while True:
                closed = [(k, block) for k, block in enumerate(blocks) if k not in master.patterns]
                opening = [k for k, block in closed if (block.shares(x) % 1).any()]
                if not opening:
                    best = DualOptimum(best.duals, best.lower, min(best.upper, reached))
                priced = [*master.patterns, *opening]
                points, lower = _price(blocks, priced, valuation, tolerance, clock)
                if lower > best.lower:
                    best = DualOptimum(valuation.duals, lower, best.upper)
                clock.say("convex hull prices", best.upper * scaled.money, best.lower * scaled.money)
                if best.within(tolerance):
                    break
                starts = [*points.items(), *((k, point) for k in opening for point in (x, known))]
                patterns = [(k, near) for k, point in starts for near in blocks[k].patterns_near(point)]
                if not sum(master.add_pattern(k, pattern) for k, pattern in patterns):
                    break
                x, reached = master.solve(tolerance / 1000)
                valuation = master.valuation(perturbations)
        return best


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

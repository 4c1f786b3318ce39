"""The relaxation without the rows that tie steps together, which solves many times faster."""

import copy

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.relaxation import Relaxation, label_range
from pp_inertia.solve.outcome import Infeasible


def solve_steps_apart(program: Program, clock: Clock) -> Floats:
    """Roughly. The programme keeps the rows that its separators find."""
    apart = copy.copy(program)
    apart.rows = [rows.pick(np.equal(*label_range(rows, program.step))) for rows in program.rows]
    apart.pool, apart.coupling, apart.separators = [], [], [program.separate]
    if (point := Relaxation(apart, clock).solve(0.01)) is None:
        raise Infeasible
    return point.x[: program.n_cols]

"""Rounds of cuts for one programme, derived in a space where the knapsack's states are columns too."""

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats
from pp_inertia.model.program import Program, Rows, stack
from pp_inertia.solve.mip.rounding import Columns, pocket_cuts, rounding_cuts


class CutSeparator:
    def __init__(self, program: Program) -> None:
        self._program, width, knapsack = program, program.n_cols, program.knapsack and program.knapsack()
        self._lift, self._const = sparse.eye_array(width, format="csr"), np.zeros(width)
        self._capacity = stack([], width)
        if knapsack is not None:
            rest, states = stack([knapsack.rest], width), knapsack.states.copy()
            states.resize(states.shape[0], width)
            self._lift = sparse.vstack([self._lift, states], format="csr")
            self._const = np.append(self._const, knapsack.const)
            matrix = sparse.hstack([rest.matrix, knapsack.sizes], format="csr")
            self._capacity = Rows(matrix, rest.lower, rest.upper)
        ones = np.ones(len(self._const) - width)
        binary = np.append(program.integer & (program.lower == 0) & (program.upper == 1), ones > 0)
        bounds = np.append(program.lower, 0 * ones), np.append(program.upper, ones)
        self._columns = Columns(*bounds, binary, program.switched)
        self._found: list[Rows] = []

    def cuts(self, x: Floats) -> Rows:
        """Rows that no integer solution breaks and x does."""
        lifted = self._lift @ x[: self._program.n_cols] + self._const
        coupling, width = self._program.coupling, len(lifted)
        branches = stack([rows for rows in coupling if rows.name == "branch_limit"], width)
        pockets = pocket_cuts(self._columns, branches, lifted)
        found = rounding_cuts(self._columns, [*coupling, *self._found], self._capacity, lifted)
        found = stack([found, pockets], width)
        self._found.append(found)
        matrix = sparse.csr_array(found.matrix @ self._lift)
        matrix.data[np.abs(matrix.data) < 1e-12] = 0.0  # what rounding leaves of terms that cancel
        matrix.eliminate_zeros()
        hints = self._program.hints
        rounded = Rows(matrix, found.lower - found.matrix @ self._const, found.upper)
        return stack([rounded, *([] if hints is None else hints.cuts(x))], self._program.n_cols)

"""What fixed columns imply for the others. A unit that is off leaves many rows with no room."""

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats
from pp_inertia.model.program import Rows


def tightened(rows: Rows, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Column bounds, narrowed by the rows that have one free column and those that leave no room."""
    lower, upper = lower.copy(), upper.copy()
    limit = np.concatenate([rows.upper, -rows.lower])
    matrix = sparse.vstack([rows.matrix, -rows.matrix], format="csr")[np.isfinite(limit)]
    limit, fixed = limit[np.isfinite(limit)], None
    while not np.array_equal(now_fixed := upper - lower <= 1e-9, fixed):  # type: ignore[arg-type]
        fixed = now_fixed
        upper[fixed] = lower[fixed]
        limit = limit - matrix @ np.where(fixed, lower, 0.0)
        matrix.data[fixed[matrix.indices]] = 0.0
        matrix.eliminate_zeros()
        size = np.diff(matrix.indptr)
        first = matrix.indptr[:-1][size == 1]
        col, coef = matrix.indices[first], matrix.data[first]
        end = limit[size == 1] / coef
        np.minimum.at(upper, col[coef > 0], np.maximum(end, lower[col])[coef > 0])
        np.maximum.at(lower, col[coef < 0], np.minimum(end, upper[col])[coef < 0])
        matrix, limit = matrix[size > 1], limit[size > 1]
        forcing = matrix[matrix.maximum(0) @ lower + matrix.minimum(0) @ upper >= limit - 1e-10]
        rising, falling = forcing.indices[forcing.data > 0], forcing.indices[forcing.data < 0]
        upper[rising] = lower[rising]
        lower[falling] = upper[falling]
    return lower, upper


class FreeColumns:
    """The columns that these bounds leave free, as a space of their own."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._bounds, self.free, self.cols = (lower, upper), upper > lower, np.flatnonzero(upper > lower)
        self.lower, self.upper = lower[self.cols], upper[self.cols]
        self.fixed = np.where(upper > lower, 0.0, lower)

    def point(self, free: Floats) -> Floats:
        x = self.fixed.copy()
        x[self.cols] = free[: len(self.cols)]
        return x

    def needed(self, rows: Rows) -> Rows:
        """The rows that can bind and have a free column, still in the whole space."""
        rows = rows.pick(abs(rows.matrix) @ self.free > 0)
        return rows.pick(rows.can_bind(*self._bounds))

    def rows(self, rows: Rows) -> Rows:
        shift = rows.matrix @ self.fixed
        return Rows(rows.matrix[:, self.cols], rows.lower - shift, rows.upper - shift, cells=rows.cells)

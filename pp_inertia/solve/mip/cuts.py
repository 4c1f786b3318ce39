"""Mixed-integer rounding cuts from the rows that tie units together.

A row such as the inertia requirement is met in the relaxation by a fraction of a unit. Written as
Σ a·y + s ≥ b, with y whole and s ≥ 0, and divided by a size δ, it implies
Σ (⌊a/δ⌋ + min(1, frac(a/δ)/f))·y + s/(δ·f) ≥ ⌈b/δ⌉ with f = frac(b/δ). A status near 1 is first replaced
by its complement, and a continuous variable by its distance from the nearer bound, which may be a bound
times a status.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import Program, Rows, stack

_PER_ROW = 2
_MOST_ROWS = 200  # looked at in a round
_POCKET = 12  # the most statuses in the row of one
_MOST_FRACTIONS = 8  # in a row, whose coefficients are tried as sizes
_DIVISORS = np.array([1, 2, 3, 4, 8])
_SPAN = 1e6  # the largest ratio between a cut's coefficients; more would be numerically unsafe
_SAFETY = 1e-7


@dataclass(frozen=True, eq=False)
class Columns:
    lower: Floats
    upper: Floats
    binary: Bools
    switched: Ints  # a column, and the status that it needs


def rounding_cuts(columns: Columns, blocks: list[Rows], loose: Rows, x: Floats) -> Rows:
    """Cuts that x breaks, from the rows `loose`, which have lower bounds, and those others that are tight."""
    given = stack(blocks, len(x))
    rows = stack([given, Rows(-given.matrix, -given.upper, -given.lower)], len(x))
    tight = rows.pick(rows.matrix @ x - rows.lower < 1e-4)
    return _cuts(columns, stack([loose, tight], len(x)), x, _MOST_ROWS, from_above=False)


def pocket_cuts(columns: Columns, rows: Rows, x: Floats) -> Rows:
    """Cuts from upper limits on a few units, such as the line that is a plant's only way out.

    In the relaxation such a unit is online just as far as it takes to fill that line.
    """
    rows = rows.pick((rows.excess(x) > -1e-4) & ((rows.matrix != 0) @ (1 * columns.binary) <= _POCKET))
    rows = Rows(-rows.matrix, -rows.upper, -rows.lower)
    return stack([_cuts(columns, rows, x, len(rows), from_above) for from_above in (True, False)], len(x))


def _cuts(columns: Columns, rows: Rows, x: Floats, most_rows: int, from_above: bool) -> Rows:
    width, binary = len(x), columns.binary
    whole, shift, slack, slack_shift = _split(columns, rows.matrix, x, from_above)
    need, rest = rows.lower - shift, slack @ x + slack_shift
    fraction = binary & (np.abs(x - 0.5) < 0.5 - 1e-5)
    sources, coefs, cols, lower, scales = [], [], [], [], []
    for row in np.flatnonzero(np.isfinite(need) & (abs(whole) @ fraction > 0))[:most_rows]:
        entries = slice(*whole.indptr[row : row + 2])
        index = whole.indices[entries]
        for coef, least, scale in _round(
            whole.data[entries], need[row], x[index], rest[row], fraction[index]
        ):
            sources.append(row)
            coefs.append(coef)
            cols.append(index)
            lower.append(least)
            scales.append(scale)
    if not sources:
        return stack([], width)
    starts = np.cumsum([0, *map(len, cols)])
    matrix = sparse.csr_array((np.concatenate(coefs), np.concatenate(cols), starts), (len(sources), width))
    matrix = sparse.csr_array(matrix + sparse.diags_array(scales) @ slack[sources])
    return _cleaned(columns, matrix, lower - np.array(scales) * slack_shift[sources], x)


def _split(
    columns: Columns, matrix: sparse.csr_array, x: Floats, from_above: bool
) -> tuple[sparse.csr_array, Floats, sparse.csr_array, Floats]:
    """Bound each row from above by whole·x + shift + s, where s = slack·x + slack_shift is never negative."""
    width, binary = len(x), columns.binary
    pairs = columns.switched[binary[columns.switched[:, 1]]]
    status, switched = np.ones(width), np.zeros(width, dtype=bool)
    status[pairs[:, 0]], switched[pairs[:, 0]] = x[pairs[:, 1]], True
    with np.errstate(invalid="ignore"):
        high = columns.upper * status - x < x - columns.lower * status
    high |= from_above & switched & (status < 1 - 1e-5) & np.isfinite(columns.upper)
    bound = np.where(binary, 0.0, np.where(high, columns.upper, columns.lower))
    free = ~np.isfinite(bound)
    bound[free] = 0.0
    # A column is its anchor, `anchor`·x + `fixed`, plus a distance whose sign is known.
    own = np.flatnonzero(binary)
    entries = np.concatenate([bound[pairs[:, 0]], np.ones(len(own))])
    where = tuple(np.concatenate([pairs[:, k], own]) for k in (0, 1))
    anchor, fixed = sparse.csr_array((entries, where), shape=(width, width)), bound * ~switched
    helps = matrix.copy()
    helps.data *= ~binary[helps.indices] & ((helps.data < 0) == high[helps.indices])
    shift = np.where(abs(matrix) @ free > 0, np.inf, matrix @ fixed)
    return (
        sparse.csr_array(matrix @ anchor),
        shift,
        sparse.csr_array(helps - helps @ anchor),
        -(helps @ fixed),
    )


def _round(
    coef: Floats, need: float, y: Floats, rest: float, fraction: Bools
) -> list[tuple[Floats, float, float]]:
    """The deepest cuts of coef·y + s ≥ need at s = `rest`: coefficients, right side and the factor of s."""
    open_: Ints = np.flatnonzero(fraction)
    open_ = open_[np.argsort(-np.abs(coef[open_]) * np.minimum(y[open_], 1 - y[open_]))[:_MOST_FRACTIONS]]
    size = (np.unique(np.abs(coef[open_]))[:, None] / _DIVISORS).ravel()
    # Dividing by what rounding left of a coefficient would give fractions that mean nothing.
    size = size[size * _SPAN > max(np.abs(coef).sum() + abs(need), 1.0)]
    if not len(size):
        return []
    one_changed = np.tile(y > 0.5, (len(open_), 1))
    one_changed[np.arange(len(open_)), open_] ^= True
    flipped = np.vstack([y > np.append(y[open_] - 1e-7, 1 - 1e-5)[:, None], one_changed])

    left = np.where(flipped, -coef, coef)[:, None, :] / size[:, None]
    right = (need - flipped @ coef)[:, None] / size
    usable = np.abs(right % 1 - 0.5) < 0.49
    f = np.where(usable, right % 1, 0.5)
    floor = np.floor(left)
    rounded = floor + np.minimum((left - floor) / f[..., None], 1)
    broken = np.ceil(right) - np.einsum("fsu,fu->fs", rounded, np.where(flipped, 1 - y, y)) - rest / size / f
    depth = np.where(usable & (broken > 1e-3), broken / (np.linalg.norm(rounded, axis=-1) + 1e-3), 0.0)
    deepest = np.unique(depth.round(9), return_index=True)[1][::-1][:_PER_ROW]
    return [
        (
            np.where(flipped[k], -rounded[k, s], rounded[k, s]),
            float(np.ceil(right[k, s]) - rounded[k, s] @ flipped[k]),
            float(1 / (size[s] * f[k, s])),
        )
        for k, s in zip(*np.divmod(deepest, len(size)), strict=True)
        if depth[k, s] > 0
    ]


def _cleaned(columns: Columns, matrix: sparse.csr_array, lower: Floats, x: Floats) -> Rows:
    """Drop tiny coefficients, weakening the cut by the most they could add, and keep what x still breaks."""
    matrix.eliminate_zeros()
    largest = np.repeat(abs(matrix).max(axis=1).toarray().ravel(), np.diff(matrix.indptr))
    tiny = matrix.copy()
    tiny.data *= np.abs(matrix.data) * _SPAN < largest
    tiny.eliminate_zeros()
    most = tiny.maximum(0) @ columns.upper + tiny.minimum(0) @ columns.lower
    rows = Rows(sparse.csr_array(matrix - tiny), lower - most - _SAFETY, np.full(len(lower), np.inf))
    return rows.pick(rows.excess(x) > 1e-4)


class CutSeparator:
    """Rounds of cuts for one programme, derived in a space where the knapsack's states are columns too."""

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

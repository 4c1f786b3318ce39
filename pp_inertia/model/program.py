"""A mixed-integer programme with a convex quadratic cost, in the form every solver here takes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.expr import Expr, Numbers

BARRED = 1e13  # in a sketch, the cost of what is not allowed
TOLERANCE = 1e-6  # by how much a row that is not yet in a solver may be broken


@dataclass(frozen=True, eq=False)
class Rows:
    """``lower ≤ matrix·x ≤ upper``. The matrix is as wide as the programme was when it was made."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)

    def pick(self, rows: Ints | Bools) -> "Rows":
        return Rows(self.matrix[rows], self.lower[rows], self.upper[rows])

    def excess(self, x: Floats) -> Floats:
        activity = self.matrix @ x[: self.matrix.shape[1]]
        return np.maximum(self.lower - activity, activity - self.upper)

    def can_bind(self, lower: Floats, upper: Floats) -> Bools:
        """Which rows some point within these column bounds would break."""
        rising, falling = self.matrix.maximum(0), self.matrix.minimum(0)
        least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
        return (least < self.lower - 1e-9) | (most > self.upper + 1e-9)


def stack(blocks: list[Rows], n_cols: int) -> Rows:
    """One block of rows from many."""
    blocks = [Rows(sparse.csr_array((0, n_cols)), np.zeros(0), np.zeros(0)), *blocks]
    parts = [(block.matrix.data, block.matrix.indices, block.matrix.indptr) for block in blocks]
    wide = [sparse.csr_array(part, shape=(len(part[2]) - 1, n_cols)) for part in parts]
    return Rows(
        sparse.vstack(wide, format="csr"),
        np.concatenate([block.lower for block in blocks]),
        np.concatenate([block.upper for block in blocks]),
    )


Duals = dict[Rows, Floats]  # the rise in cost per unit rise of each row's bounds
LpSolution = tuple[Floats, Duals]  # an optimum within some bounds, and its duals


@dataclass(frozen=True, eq=False)
class Family:
    """Rows that have a price, and the cells of the array they came from."""

    rows: Rows
    where: Bools

    def price(self, duals: Duals) -> Floats:
        price = np.zeros(self.where.shape)
        price[self.where] = duals[self.rows]
        return price


@dataclass(frozen=True, eq=False)
class Square:
    """The cost ``weight·value²``. `value` is 0 if the binary `on` is, and mostly in [low, high] if not."""

    weight: Floats
    value: Expr
    on: Expr
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Knapsack:
    """Implied rows ``rest + sizes·y``, where y = ``states·x + const`` is all 0 or 1 in a solution."""

    rest: Rows
    sizes: sparse.csr_array
    states: sparse.csr_array
    const: Floats


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The cost of a commitment, near a known dispatch, in a form that needs no LP. It proves nothing.

    The first axis of the costs is a status, 0 or 1; an *age* is the number of steps spent in it so far.
    """

    staying: Floats  # (2, steps, units): of having that status
    leaving: Floats  # (2, steps, units): of giving it up at the beginning of the step
    leaving_at_age: Floats  # (2, ages, units): on top of that; the last age stands for all older ones
    initial_age: Ints  # per unit: + online, − offline, 0 for a free first step
    kind: Ints  # per unit: shared by those that can stand in for each other
    # Each costs max(0, slopes·on + constants) in every step, the maximum running over its first axis.
    strains: list[tuple[Floats, Floats]]  # (planes, steps, units) and (planes, steps)


@dataclass(frozen=True, eq=False)
class SearchHints:
    """What the model tells a search about the units. It changes the speed and never the problem."""

    on: Ints  # (steps, units) columns; −1 where the status is fixed
    weight: Floats  # (steps, units): how much hangs on each
    minor: Ints  # columns that a search among a few decisions may hold still
    sketch: Callable[[list[LpSolution]], Surrogate]  # near the first, and right at the others


# Gets a point and whether it is a candidate for the answer, and returns rows that the point breaks.
# It never returns the same row twice.
Separator = Callable[[Floats, bool], list[Rows]]


class Program:
    """Rows come in three kinds: `rows` always hold, `pool` are left out until broken, and `separators`
    make up rows that are too many to list. A solution satisfies all three."""

    def __init__(self) -> None:
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.cost: Floats = np.zeros(0)
        self.integer: Bools = np.zeros(0, dtype=bool)
        self.offset = 0.0
        self.squares: list[Square] = []
        self.rows: list[Rows] = []
        self.pool: list[Rows] = []
        self.groups: dict[Rows, Ints] = {}  # each pool row's element; a broken row brings in all its kin
        self.separators: list[Separator] = []
        self.exclusive: Ints = np.zeros((0, 2), dtype=np.int64)  # pairs of columns ≥ 0, one of which is 0
        self.hints: SearchHints | None = None
        self.coupling: list[Rows] = []  # implied rows over many units, from which a search derives cuts
        self.knapsack: Knapsack | None = None  # likewise
        self.switched: Ints = np.zeros((0, 2), dtype=np.int64)  # a column, and the status that it needs

    @property
    def n_cols(self) -> int:
        return len(self.cost)

    def variables(self, lower: Numbers, upper: Numbers, *, integer: bool = False) -> Expr:
        """An array of variables in the shape of its bounds. One whose bounds meet is a constant."""
        low, high = (np.array(bound, dtype=float) for bound in np.broadcast_arrays(lower, upper))
        free = low != high
        cell = np.flatnonzero(free)
        col = np.arange(self.n_cols, self.n_cols + len(cell))
        self.lower = np.concatenate([self.lower, low[free]])
        self.upper = np.concatenate([self.upper, high[free]])
        self.cost = np.concatenate([self.cost, np.zeros(len(cell))])
        self.integer = np.concatenate([self.integer, np.full(len(cell), integer)])
        return Expr(np.where(free, 0.0, low), cell, col, np.ones(len(cell)))

    def rows_of(self, expr: Expr, lower: Numbers, upper: Numbers, where: Numbers = True) -> Rows:
        """The rows ``lower ≤ expr ≤ upper``, without adding them."""
        cells = np.flatnonzero(np.broadcast_to(where, expr.shape))
        const = expr.const.ravel()[cells]
        low, high = (np.broadcast_to(bound, expr.shape).ravel()[cells] - const for bound in (lower, upper))
        return Rows(expr.matrix(self.n_cols)[cells], low, high)

    def at_most(
        self, left: Expr, right: Expr | Numbers, where: Numbers = True, *, lazy: bool = False
    ) -> None:
        """Require ``left ≤ right``. Rows that the variables' bounds already imply are left out."""
        if np.any(where):
            rows = self.rows_of(left - right, -np.inf, 0.0, where)
            needed = rows.can_bind(self.lower, self.upper)
            (self.pool if lazy else self.rows).append(rows := rows.pick(needed))
            if lazy:
                self.groups[rows] = np.nonzero(np.broadcast_to(where, left.shape))[1][needed]

    def priced(self, expr: Expr, lower: Numbers, upper: Numbers, where: Numbers = True) -> Family:
        """Require ``lower ≤ expr ≤ upper`` and keep the rows for their duals."""
        rows = self.rows_of(expr, lower, upper, where)
        self.rows.append(rows)
        return Family(rows, np.broadcast_to(where, expr.shape).astype(bool))

    def equal(self, left: Expr, right: Expr | Numbers) -> None:
        self.rows.append(self.rows_of(left - right, 0.0, 0.0))

    def never_both(self, first: Expr, second: Expr, where: Numbers = True) -> None:
        pairs = np.stack([first.columns(), second.columns()], axis=-1)
        chosen = np.broadcast_to(where, first.shape) & (pairs >= 0).all(axis=-1)
        self.exclusive = np.concatenate([self.exclusive, pairs[chosen]])

    def switched_by(self, on: Expr, *variables: Expr) -> None:
        """Note, for cuts, that the rows hold these variables between their bounds times `on`."""
        pairs = np.concatenate([np.stack([v.columns(), on.columns()], axis=-1) for v in variables])
        self.switched = np.concatenate([self.switched, pairs[(pairs >= 0).all(axis=-1)]])

    def implied(self, rest: Expr, parts: list[tuple[Floats, Expr]], group: Ints) -> None:
        """Note, for cuts, that rest + Σ size·state ≥ 0, with each element's parts summed into its `group`."""
        step, element = np.indices(parts[0][1].shape).reshape(2, -1)
        row = np.tile(step * rest.shape[1] + group[element], len(parts))
        size = np.concatenate([size.ravel() for size, _ in parts])
        const = np.concatenate([state.const.ravel() for _, state in parts])
        states = sparse.vstack([state.matrix(self.n_cols) for _, state in parts], format="csr")
        used = np.flatnonzero((np.diff(states.indptr) > 0) | (const != 0))
        sizes = sparse.csr_array(
            (size[used], (row[used], np.arange(len(used)))), (rest.const.size, len(used))
        )
        self.knapsack = Knapsack(self.rows_of(rest, 0.0, np.inf), sizes, states[used], const[used])

    def add_cost(self, expr: Expr) -> None:
        """Add the sum of the array to the cost."""
        self.cost += np.bincount(expr.col, expr.coef, minlength=self.n_cols)
        self.offset += float(expr.const.sum())

    def drop_costs(self) -> None:
        self.cost, self.offset, self.squares = np.zeros(self.n_cols), 0.0, []

    def objective(self, x: Floats) -> float:
        quadratic = sum(float((square.weight * square.value.value(x) ** 2).sum()) for square in self.squares)
        return self.offset + float(self.cost @ x[: self.n_cols]) + quadratic

    def quadratic_form(self) -> tuple[sparse.csr_array, Floats, float]:
        """The cost as ½·x'Hx + c'x + constant."""
        hessian = sparse.csr_array((self.n_cols, self.n_cols))
        linear, constant = self.cost.copy(), self.offset
        for square in self.squares:
            matrix, weight = square.value.matrix(self.n_cols), square.weight.ravel()
            const = square.value.const.ravel()
            hessian = hessian + 2 * (matrix.T @ (sparse.diags_array(weight) @ matrix))
            linear += 2 * (matrix.T @ (weight * const))
            constant += float(weight @ const**2)
        return sparse.csr_array(hessian), linear, constant

    def separate(self, x: Floats, candidate: bool) -> list[Rows]:
        """Add to `rows` what the separators find broken at x, and return it."""
        found = [rows for separator in self.separators for rows in separator(x, candidate) if len(rows)]
        self.rows += found
        self.coupling += found
        return found

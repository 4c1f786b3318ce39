"""A mixed-integer programme with a convex quadratic cost, in the form every solver here takes."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.expr import Expr, Numbers

BARRED = 1e9  # in a surrogate, the cost of what is not allowed
TOLERANCE = 1e-6  # by how much a row that is not yet in a solver may be broken


@dataclass(frozen=True, eq=False)
class Rows:
    """``lower ≤ matrix·x ≤ upper``. The matrix is as wide as the programme was when it was made."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    name: str = ""  # of their family, in `families`
    shape: tuple[int, ...] = ()  # of the (steps, elements) array that they came from, if any
    cells: Ints | None = None  # each row's place in that array, flattened

    def __post_init__(self) -> None:
        self.matrix.sum_duplicates()  # or SciPy does so in place on some later read, perhaps on two threads

    def __len__(self) -> int:
        return len(self.lower)

    def pick(self, rows: Ints | Bools) -> "Rows":
        cells = None if self.cells is None else self.cells[rows]
        return Rows(self.matrix[rows], self.lower[rows], self.upper[rows], self.name, self.shape, cells)

    def price(self, duals: "Duals") -> Floats:
        """The duals in the shape of the array that the rows came from; 0 where there is no row."""
        price = np.zeros(self.shape)
        price.flat[np.asarray(self.cells)] = duals[self]
        return price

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

    Money is counted in the programme's `base_eur`.
    The first axis of the costs is a status, 0 or 1; an *age* is the number of steps spent in it so far.
    """

    staying: Floats  # (2, steps, units): of having that status
    leaving: Floats  # (2, steps, units): of giving it up at the beginning of the step
    leaving_at_age: Floats  # (2, ages, units): on top of that; the last age stands for all older ones
    initial_age: Ints  # per unit: + online, − offline, 0 for a free first step
    kind: Ints  # per unit: shared by those that are the same to the requirements
    # Each costs max(0, slopes·on + constants) in every step, the maximum running over its first axis.
    penalties: list[tuple[Floats, Floats]]  # (planes, steps, units) and (planes, steps)


@dataclass(frozen=True, eq=False)
class SearchHints:
    """What the model tells a search about the units. It changes the speed and never the problem."""

    on: Ints  # (steps, units) columns; −1 where the status is fixed
    weight: Floats  # per unit: how much hangs on its status, 1 being usual
    kind: Ints  # per unit: shared by those that can stand in for each other, more or less
    memory: int  # for how many steps a typical unit's status is tied, by its minimum times and start-up cost
    owner: Ints  # per column: its unit, or −1
    cuts: Callable[[Floats], list[Rows]]  # rows that the point breaks and no schedule does
    rough_duals: Callable[[], Duals]  # a guess at those of the relaxation; 0 where it has none
    surrogate: Callable[[list[LpSolution]], Surrogate] | None  # near the first, and right at the others


# Gets a point and whether it is a candidate for the answer, and returns rows that the point breaks.
# It never returns the same row twice.
Separator = Callable[[Floats, bool], list[Rows]]


class Program:
    """Rows come in three kinds: `rows` always hold, `pool` are left out until broken, and `separators`
    make up rows that are too many to list. A solution satisfies all three."""

    def __init__(self, base_mw: float = 1.0, base_eur: float = 1.0) -> None:
        self.base_mw, self.base_eur = base_mw, base_eur  # a typical power, and its cost for a step
        self.size: Floats = np.zeros(0)  # a typical value of each column
        self.step: Ints = np.zeros(0, dtype=np.int64)  # of each column: its place on its array's first axis
        self.columns: dict[str, list[Expr]] = defaultdict(list)  # by name
        self.families: dict[str, list[Rows]] = defaultdict(list)  # the listed rows, by name
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.cost: Floats = np.zeros(0)
        self.integer: Bools = np.zeros(0, dtype=bool)
        self.offset = 0.0
        self.squares: list[Square] = []
        self.rows: list[Rows] = []
        self.pool: list[Rows] = []
        self.groups: dict[Rows, Ints] = {}  # each pool row's element; a broken row brings in its whole group
        self.separators: list[Separator] = []
        self.exclusive: Ints = np.zeros((0, 2), dtype=np.int64)  # pairs of columns ≥ 0, one of which is 0
        self.hints: SearchHints | None = None
        self.coupling: list[Rows] = []  # implied rows over many units, from which a search derives cuts
        self.knapsack: Callable[[], Knapsack] | None = None  # likewise; built on demand
        self.switched: Ints = np.zeros((0, 2), dtype=np.int64)  # a column, and the status that it needs

    @property
    def n_cols(self) -> int:
        return len(self.cost)

    def variables(
        self,
        lower: Numbers,
        upper: Numbers,
        *,
        name: str = "",
        integer: bool = False,
        size: float | None = None,
    ) -> Expr:
        """An array of variables in the shape of its bounds. One whose bounds meet is a constant.

        Its `size` is that of a power unless it is given, or the variable is an integer.
        """
        low, high = (np.array(bound, dtype=float) for bound in np.broadcast_arrays(lower, upper))
        free = low != high
        cell = np.flatnonzero(free)
        col = np.arange(self.n_cols, self.n_cols + len(cell))
        self.lower = np.concatenate([self.lower, low[free]])
        self.upper = np.concatenate([self.upper, high[free]])
        self.cost = np.concatenate([self.cost, np.zeros(len(cell))])
        self.integer = np.concatenate([self.integer, np.full(len(cell), integer)])
        self.size = np.concatenate([self.size, np.full(len(cell), 1.0 if integer else size or self.base_mw)])
        self.step = np.concatenate([self.step, cell // max(low[:1].size if low.ndim else 1, 1)])
        self.columns[name].append(Expr(np.where(free, 0.0, low), cell, col, np.ones(len(cell))))
        return self.columns[name][-1]

    def rows_of(
        self, expr: Expr, lower: Numbers, upper: Numbers, where: Numbers = True, *, name: str = ""
    ) -> Rows:
        """The rows ``lower ≤ expr ≤ upper``, without adding them."""
        cells = np.flatnonzero(np.broadcast_to(where, expr.shape))
        const = expr.const.ravel()[cells]
        low, high = (np.broadcast_to(bound, expr.shape).ravel()[cells] - const for bound in (lower, upper))
        return Rows(expr.matrix(self.n_cols)[cells], low, high, name, expr.shape, cells)

    def at_most(
        self, left: Expr, right: Expr | Numbers, where: Numbers = True, *, name: str = "", lazy: bool = False
    ) -> None:
        """Require ``left ≤ right``. Rows that the variables' bounds already imply are left out."""
        if left.const.size and np.any(where):
            rows = self.rows_of(left - right, -np.inf, 0.0, where, name=name)
            needed = rows.can_bind(self.lower, self.upper)
            (self.pool if lazy else self.rows).append(rows := rows.pick(needed))
            self.families[name].append(rows)
            if lazy:
                self.groups[rows] = np.nonzero(np.broadcast_to(where, left.shape))[1][needed]

    def within(
        self, expr: Expr, lower: Numbers, upper: Numbers, where: Numbers = True, *, name: str = ""
    ) -> Rows:
        """Require ``lower ≤ expr ≤ upper``, with a row for every cell, so that each has a dual."""
        self.rows.append(rows := self.rows_of(expr, lower, upper, where, name=name))
        self.families[name].append(rows)
        return rows

    def equal(self, left: Expr, right: Expr | Numbers, *, name: str = "") -> Rows:
        return self.within(left - right, 0.0, 0.0, name=name)

    def dual(self, name: str, duals: Duals) -> Floats:
        """The duals of a family of rows, as a (steps, elements) array."""
        return np.sum([rows.price(duals) for rows in self.families[name]], axis=0)

    def most(self, value: Expr) -> Floats:
        """The highest value within the variables' bounds."""
        matrix = value.matrix(self.n_cols)
        reach = matrix.maximum(0) @ self.upper + matrix.minimum(0) @ self.lower
        return value.const + reach.reshape(value.shape)

    def least(self, value: Expr) -> Floats:
        return -self.most(-value)

    def fix(self, variables: Expr, values: Floats | Bools) -> None:
        """Hold an array of plain variables at these values."""
        self.lower[variables.col] = self.upper[variables.col] = values.ravel()[variables.cell]
        self.integer[variables.col] = False

    def add_toll(self, amount: Expr, toll: Numbers) -> None:
        """A cost on the size of an amount, whatever its sign."""
        size = self.variables(0.0, np.where(np.broadcast_to(toll, amount.shape) > 0, np.inf, 0.0))
        for sign in (1.0, -1.0):
            self.at_most(sign * amount, size, size.columns() >= 0)
        self.add_cost(toll * size)

    def never_both(self, first: Expr, second: Expr, where: Numbers = True) -> None:
        pairs = np.stack([first.columns(), second.columns()], axis=-1)
        chosen = np.broadcast_to(where, first.shape) & (pairs >= 0).all(axis=-1)
        self.exclusive = np.concatenate([self.exclusive, pairs[chosen]])

    def switched_by(self, on: Expr, *variables: Expr) -> None:
        """Note, for cuts, that the rows hold these variables between their bounds times `on`."""
        pairs = np.concatenate([np.stack([v.columns(), on.columns()], axis=-1) for v in variables])
        self.switched = np.concatenate([self.switched, pairs[(pairs >= 0).all(axis=-1)]])

    def implied(self, rest: Expr, parts: list[tuple[Floats, Expr]], group: Ints) -> Knapsack:
        """The rows rest + Σ size·state ≥ 0, with each element's parts summed into its `group`."""
        step, element = np.indices(parts[0][1].shape).reshape(2, -1)
        row = np.tile(
            step * rest.shape[1] + np.broadcast_to(group, parts[0][1].shape)[step, element], len(parts)
        )
        size = np.concatenate([size.ravel() for size, _ in parts])
        const = np.concatenate([state.const.ravel() for _, state in parts])
        states = sparse.vstack([state.matrix(self.n_cols) for _, state in parts], format="csr")
        used = np.flatnonzero((np.diff(states.indptr) > 0) | (const != 0))
        sizes = sparse.csr_array(
            (size[used], (row[used], np.arange(len(used)))), (rest.const.size, len(used))
        )
        return Knapsack(self.rows_of(rest, 0.0, np.inf), sizes, states[used], const[used])

    def add_cost(self, expr: Expr) -> None:
        """Add the sum of the array to the cost."""
        self.cost += np.bincount(expr.col, expr.coef, minlength=self.n_cols)
        self.offset += float(expr.const.sum())

    def drop_costs(self) -> None:
        """Any cost that is added afterwards is taken to be a power."""
        self.cost, self.offset, self.squares = np.zeros(self.n_cols), 0.0, []
        self.base_eur = 10 * self.base_mw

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

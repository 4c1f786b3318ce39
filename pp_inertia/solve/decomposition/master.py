"""The master programme of a Dantzig-Wolfe decomposition.

It starts as the linear relaxation. A block that is *opened* is from then on held to a mixture of patterns.
Each pattern has a weight and its own copy of the block's continuous columns, scaled by that weight, so the
master finds the best dispatch within each pattern and only the patterns have to be generated.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import TOLERANCE, Duals, Program, Rows, stack
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.decomposition.blocks import Block
from pp_inertia.solve.highs import Highs
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.perspective import SquareTerms, join_terms, widened

_NOISE = 1e-6  # an error in money below what the solver's tolerances can resolve
_PERTURBATION = 1e-4


@dataclass(eq=False)
class Waiting:
    """Rows that stay out of the solver until they are broken."""

    rows: Rows

    def add(self, rows: Rows) -> None:
        self.rows = stack([self.rows, rows], rows.matrix.shape[1])

    def take_broken(self, x: Floats) -> list[Rows]:
        broken = self.rows.excess(x) > TOLERANCE
        if not broken.any():
            return []
        found, self.rows = self.rows.pick(broken), self.rows.pick(~broken)
        return [found]


class GrowingLp(Highs):
    """Each quadratic term has a column for its cost, held up by tangents, and an owner."""

    def __init__(self, lower: Floats, upper: Floats, cost: Floats, offset: float, clock: Clock) -> None:
        super().__init__(lower, upper, cost, offset, clock)
        self._terms = join_terms([], len(cost))
        self._cost_cols: Ints = np.zeros(0, dtype=np.int64)
        self._owners: Ints = np.zeros(0, dtype=np.int64)

    @property
    def n_cols(self) -> int:
        return len(self.lower)

    def run_by(self, clock: Clock) -> None:
        self._clock = clock

    def add_terms(self, terms: SquareTerms, owners: Ints) -> None:
        if not len(terms):
            return
        cols = self.add_columns(sparse.csc_array((self.n_rows, len(terms))), 1.0)
        ranged = len(self._terms) + np.flatnonzero(terms.high > terms.low)
        self._terms = join_terms([self._terms, terms], self.n_cols)
        self._cost_cols, self._owners = np.append(self._cost_cols, cols), np.append(self._owners, owners)
        for ends in (self._terms.low, self._terms.high):
            self.add(self._tangents(ranged, ends[ranged]))

    def drop_terms(self, owner: int) -> None:
        dropped: Bools = self._owners == owner
        self.set_cost(self._cost_cols[dropped], np.zeros(dropped.sum()))
        self._terms = self._terms.pick(np.flatnonzero(~dropped))
        self._cost_cols, self._owners = self._cost_cols[~dropped], self._owners[~dropped]

    def cost_of(self, x: Floats, owner: int) -> float:
        """What the objective holds for this owner's terms."""
        return float(x[self._cost_cols[self._owners == owner]].sum())

    def errors(self, x: Floats) -> Floats:
        """By how much the objective falls short of each term's true cost."""
        return (self._terms.at(x)[1] - x[self._cost_cols]).clip(0)

    def cuts(self, x: Floats, allowed: float) -> list[Rows]:
        """Tangents at x for the terms that are most in error, if the errors exceed `allowed` in all."""
        errors = self.errors(x)
        worst = np.flatnonzero(errors > max(_NOISE, errors.max(initial=0.0) / 100))
        if errors.sum() <= allowed or not len(worst):
            return []
        return [self._tangents(worst, self._terms.at(x)[0][worst])]

    def _tangents(self, terms: Ints, level: Floats) -> Rows:
        count = len(terms)
        below = widened([self._terms.pick(terms).tangents(level)], self.n_cols)
        cost = sparse.csr_array((np.ones(count), (np.arange(count), self._cost_cols[terms])), below.shape)
        return Rows(below - cost, np.full(count, -np.inf), np.zeros(count))


@dataclass(frozen=True, eq=False)
class Valuation:
    duals: Duals
    value: float  # of the Lagrangian, with each block held to what the master knows of it
    cost: Floats  # of the programme's columns, less what they earn from the coupling rows
    of_blocks: Floats  # each block's part of the value


class Master:
    """The programme's first `own[0]` blocks of rows and `own[1]` of its pool are the blocks' own.
    All others couple them."""

    def __init__(self, program: Program, blocks: list[Block], own: tuple[int, int], clock: Clock) -> None:
        self._program, self._blocks, width = program, blocks, program.n_cols
        lower, upper = np.append(program.lower, 1.0), np.append(program.upper, 1.0)
        self.lp = GrowingLp(lower, upper, np.append(program.cost, 0.0), program.offset, clock)
        for rows in program.rows:
            self.lp.add(rows)
        self._coupling = program.rows[own[0] :]
        self._own_pool = Waiting(stack(program.pool[: own[1]], width))
        self._coupling_pool = Waiting(stack(program.pool[own[1] :], width))
        self._first_link: dict[int, int] = {}
        self.patterns: dict[int, set[bytes]] = {}  # by opened block
        terms, owners = SquareTerms.of(program), np.zeros(width + 1)
        for number, block in enumerate(blocks, 1):
            owners[block.cols] = number
        touched = (abs(terms.value) + abs(terms.on)).sign()
        self.lp.add_terms(terms, (touched * owners).max(axis=1).toarray().ravel().astype(np.int64) - 1)

    def solve(self, accuracy: float) -> tuple[Floats, float]:
        """The optimum and its true cost, which is at most the share `accuracy` too high."""
        last = np.zeros(0)
        while (x := self.lp.solve_lp()) is not None:
            value = self.lp.objective
            coupling = self._coupling_pool.take_broken(x) + self._program.separate(x, True)
            self._coupling += coupling
            found = coupling + self._own_pool.take_broken(x) + self.lp.cuts(x, accuracy * abs(value))
            for rows in found:
                self.lp.add(rows)
            if not found or np.array_equal(x, last):  # what is left lies within the solver's tolerances
                return x, value + float(self.lp.errors(x).sum())
            last = x
        raise Infeasible

    def valuation(self, perturbations: list[tuple[Rows, float]]) -> Valuation:
        """The duals of the optimum. Where they are not unique, the perturbations choose among them."""
        for size in (_PERTURBATION, -_PERTURBATION, 0.0):
            shifts = {rows: way * (size if way > 0 else _PERTURBATION) for rows, way in perturbations}
            for rows, shift in shifts.items():
                self.lp.shift(rows, shift)
            if (x := self.lp.solve_lp()) is not None:
                break
        else:
            raise Infeasible
        duals, cost = self.lp.duals(), self._program.cost.copy()
        value = self.lp.objective - sum(shift * float(duals[rows].sum()) for rows, shift in shifts.items())
        for rows in shifts:
            self.lp.shift(rows, 0.0)
        for rows in self._coupling:
            cost[: rows.matrix.shape[1]] -= rows.matrix.T @ duals[rows]
        parts = [cost[b.cols] @ x[b.cols] + self.lp.cost_of(x, k) for k, b in enumerate(self._blocks)]
        return Valuation(duals, value, cost, np.array(parts))

    def add_pattern(self, number: int, pattern: Bools) -> bool:
        """Let a block use this pattern, opening it if need be. Returns whether the pattern is new."""
        if number not in self.patterns:
            self._open(number)
        if pattern.tobytes() in self.patterns[number]:
            return False
        self.patterns[number].add(pattern.tobytes())
        self._add_copy(number, *self._blocks[number].bounds_under(pattern))
        return True

    def _open(self, number: int) -> None:
        """Each of the block's columns is the sum of its copies, and so is the column that is 1."""
        cols = np.append(self._blocks[number].cols, self._program.n_cols)
        self._first_link[number], self.patterns[number] = self.lp.n_rows, set()
        zeros = np.zeros(len(cols))
        self.lp.add(Rows(sparse.eye_array(self.lp.n_cols, format="csr")[cols], zeros, zeros))
        self.lp.drop_terms(number)

    def _add_copy(self, number: int, lower: Floats, upper: Floats) -> None:
        """The new columns are the free ones, counted from their lower bounds, and then the weight."""
        block, lp, free = self._blocks[number], self.lp, np.flatnonzero(upper > lower)
        picks = sparse.eye_array(len(lower) + 1, format="csc")[:, free]
        copy = sparse.hstack([picks, np.append(lower, 1.0)[:, None]], format="coo")
        links = (-copy.data, (copy.row + self._first_link[number], copy.col))
        cols = lp.add_columns(sparse.csc_array(links, shape=(lp.n_rows, len(free) + 1)))
        columns = sparse.csr_array((copy.data, (copy.row, cols[copy.col])), (len(lower) + 1, lp.n_cols))
        bounds = Rows(picks.T.tocsr()[:, :-1], np.full(len(free), -np.inf), upper[free])
        lp.add(_scaled(bounds, columns))
        self._own_pool.add(_scaled(block.rows.pick(block.rows.can_bind(lower, upper)), columns))
        terms = block.terms.substitute(columns)
        lp.add_terms(terms, np.full(len(terms), number))


def _scaled(rows: Rows, columns: sparse.csr_array) -> Rows:
    """A block's rows for one copy: their limits are multiplied by its weight."""
    sides = [(rows.matrix, rows.upper), (-rows.matrix, -rows.lower)]
    parts = [
        sparse.hstack([left, -limit[:, None]], format="csr")[np.isfinite(limit)] for left, limit in sides
    ]
    matrix = widened(parts, columns.shape[0]) @ columns
    return Rows(matrix, np.full(matrix.shape[0], -np.inf), np.zeros(matrix.shape[0]))

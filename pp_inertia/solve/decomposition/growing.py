"""A linear programme that gains columns as well as rows, and approximates quadratic costs from below."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.program import TOLERANCE, Rows, stack
from pp_inertia.solve.backends.highs import Highs
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.perspective import Terms, join_terms, widened

_NOISE = 1e-6  # an error in money below what the solver's tolerances can resolve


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

    def add_terms(self, terms: Terms, owners: Ints) -> None:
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

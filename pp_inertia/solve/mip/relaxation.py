"""The linear relaxation of a programme, which takes in lazy rows and tangents as they are broken."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import TOLERANCE, Program, Rows, stack
from pp_inertia.solve.backends.highs import Highs
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.cuts import CutSeparator
from pp_inertia.solve.mip.tangents import Tangents

OVERLAP = 1e-6  # two exclusive columns clash if both are above this
_WHOLE = 1e-6
_PATIENCE = 12  # rounds in which a family of lazy rows may break before all of it comes in


@dataclass(frozen=True, eq=False)
class Point:
    x: Floats
    value: float


def fractional(x: Floats, integers: Ints) -> Ints:
    return integers[np.abs(x[integers] - x[integers].round()) > _WHOLE]


def clashes(program: Program, x: Floats) -> Ints:
    """The exclusive pairs that are both in use."""
    return program.exclusive[x[program.exclusive].min(axis=1, initial=np.inf) > OVERLAP]


def sides_to_close(pairs: Ints, x: Floats, like: Floats | None) -> Ints:
    """Of each clashing pair, the column to fix at 0: the one that `like` leaves unused, else the smaller."""
    use = x[pairs]
    if like is not None:
        decided = like[pairs].max(axis=1) > OVERLAP
        use[decided] = like[pairs[decided]]
    return pairs[np.arange(len(pairs)), use.argmin(axis=1)]


class Relaxation:
    """Its columns are the programme's, followed by one for each quadratic term."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self.clock, self.tangents = program, clock, Tangents(program)
        extra = self.tangents.count
        self.lower = np.concatenate([program.lower, np.zeros(extra)])
        self.upper = np.concatenate([program.upper, np.full(extra, np.inf)])
        self.integers = np.flatnonzero(program.integer)
        self.lp = Highs(self.lower, self.upper, self.tangents.cost, self.tangents.offset, clock)
        self._taken = 0
        self._take_new_rows()
        self._pool = stack(program.pool, program.n_cols)
        self._waiting = np.ones(len(self._pool), dtype=bool)
        groups = [program.groups.get(rows, np.arange(len(rows))) for rows in program.pool]
        self._group = np.concatenate([np.zeros(0, int), *(k * len(groups) + n for n, k in enumerate(groups))])
        self._family, self._breaks = self._group % max(len(groups), 1), np.zeros(len(groups), dtype=int)
        self._separator: CutSeparator | None = None
        self._cuts: list[Rows] = []

    @cached_property
    def owner(self) -> Ints:
        """The unit that each column belongs to, or −1."""
        assert self.program.hints is not None
        return self.tangents.with_owners(self.program.hints.owner)

    def _take_new_rows(self) -> bool:
        """Those that the separators have found, for this LP or for a subproblem."""
        new, self._taken = self.program.rows[self._taken :], len(self.program.rows)
        for rows in new:
            self.lp.add(rows)
        return bool(new)

    def release(self) -> None:
        """Give every column its own bounds again."""
        self.lp.reset_bounds(self.lower, self.upper)

    def all_rows(self, near: Floats | None = None) -> Rows:
        """Every row known so far, whether or not the LP has needed it, but only the cuts tight at `near`."""
        self._take_new_rows()
        loose = [] if near is None else self._cuts
        rows = [b.pick(b.excess(near) > -1e-4) if b in loose else b for b in self.lp.blocks]  # type: ignore[arg-type]
        return stack([*rows, self._pool.pick(self._waiting)], len(self.lower))

    def cut(self, x: Floats) -> bool:
        """Add rows that no integer solution breaks and x does."""
        self._separator = self._separator or CutSeparator(self.program)
        cuts = self._separator.cuts(x)
        if len(cuts):
            self._cuts.append(cuts)
            self.lp.add(cuts)
        return bool(len(cuts))

    def tighten(self, x: Floats, allowed: float, candidate: bool) -> bool:
        """Add the rows that x breaks, and tangents if its cost is off by more than `allowed`."""
        broken = self._waiting & (self._pool.excess(x) > TOLERANCE)
        # A family that breaks round after round would otherwise come in one element at a time.
        self._breaks[np.unique(self._family[broken])] += 1
        broken = self._waiting & (
            np.isin(self._group, self._group[broken]) | (self._breaks[self._family] >= _PATIENCE)
        )
        self._waiting &= ~broken
        found = [self._pool.pick(broken)] if broken.any() else []
        self.program.separate(x, candidate)
        if self.tangents.count and len(cuts := self.tangents.cuts(x, allowed)):
            found.append(cuts)
        for rows in found:
            self.lp.add(rows)
        return self._take_new_rows() or bool(found)

    def solve(
        self, accuracy: float, *, candidate: bool = False, cutoff: float = math.inf, rounds: float = math.inf
    ) -> Point | None:
        """The optimum within the LP's present bounds; its value is at most `accuracy` (a share) too low."""
        while (x := self.lp.solve_lp(cutoff)) is not None:
            value, rounds = self.lp.objective, rounds - 1
            if rounds <= 0 or not self.tighten(x, accuracy * abs(value), candidate):
                self.lp.expect_short_solves()
                return Point(x, value)
        return None

    def complete(self, like: Floats, accuracy: float, cutoff: float = math.inf) -> Point | None:
        """The best feasible point with the integer values of `like`, and its true cost."""
        self.release()
        self._take_new_rows()
        fixed = like[self.integers].round()
        self.lp.bound(self.integers, fixed, fixed)
        while (point := self.solve(accuracy, candidate=True, cutoff=cutoff)) is not None:
            pairs = clashes(self.program, point.x)
            if not len(pairs):
                return Point(self.tangents.exact(point.x), self.program.objective(point.x))
            self.lp.bound(sides_to_close(pairs, point.x, like), 0.0, 0.0)
        return None

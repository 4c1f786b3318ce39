"""The linear relaxation of a programme, which takes in lazy rows and tangents as they are broken."""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import TOLERANCE, Program, Rows, stack
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.highs import Highs, dormant_columns
from pp_inertia.solve.mip.cuts import CutSeparator
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.perspective import Tangents

OVERLAP = 1e-6  # two exclusive columns clash if both are above this
_WHOLE = 1e-6
_PENALTY = 50000.0  # of a unit of slack: some hundred times a typical price
_LITTLE_SLACK = 1e-3
_PATIENCE = 12  # rounds in which a family of lazy rows may break before all of it comes in


@dataclass(frozen=True, eq=False)
class Point:
    x: Floats
    value: float


def fractional(x: Floats, integers: Ints) -> Ints:
    return integers[np.abs(x[integers] - x[integers].round()) > _WHOLE]


def label_range(rows: Rows, labels: Ints) -> tuple[Ints, Ints]:
    """The least and the greatest label among each row's columns; −1 for an empty row."""
    matrix, found = rows.matrix, np.full((2, len(rows)), -1)
    filled = np.diff(matrix.indptr) > 0
    for side, way in zip(found, (np.minimum, np.maximum), strict=True):
        side[filled] = way.reduceat(labels[matrix.indices], matrix.indptr[:-1][filled])
    return found[0], found[1]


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
    """Its columns are the programme's, one for each quadratic term, and one `slack` for each step.

    A slack loosens the `elastic` rows of its step, and only heuristics let it leave 0.
    """

    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self.clock, self.tangents = program, clock, Tangents(program)
        extra, none = self.tangents.count, np.zeros(0 if program.hints is None else len(program.hints.on))
        self.slack = program.n_cols + extra + np.arange(len(none))
        self.lower = np.concatenate([program.lower, np.zeros(extra), none])
        self.upper = np.concatenate([program.upper, np.full(extra, np.inf), none])
        self.cost, self.offset = np.append(self.tangents.cost, none + _PENALTY), self.tangents.offset
        self.integers = np.flatnonzero(program.integer)
        self.dormant = np.pad(dormant_columns(program), (0, extra + len(none)))
        cost = np.append(self.tangents.cost, none)
        self.lp = Highs(self.lower, self.upper, cost, self.offset, clock, self.dormant)
        self._taken, self._congested = 0, False
        self._take_new_rows()
        if extra:
            self._add(self.tangents.lowest())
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
        own = self.program.hints.owner  # columns may have been added since
        own = np.pad(own, (0, self.program.n_cols - len(own)), constant_values=-1)
        return np.append(self.tangents.labels(own), np.full(len(self.slack), -1))

    @cached_property
    def step(self) -> Ints:
        """The step that each column belongs to; without hints, all is one step."""
        if self.program.hints is None:
            return np.zeros(len(self.cost), dtype=np.int64)
        own = self.tangents.labels(self.program.step).clip(0, len(self.slack) - 1)
        return np.append(own, np.arange(len(self.slack)))

    def elastic(self, rows: Rows) -> Rows:
        """With their step's slack in the inequalities that tie units together."""
        side = np.isfinite(rows.lower) * 1.0 - np.isfinite(rows.upper)
        least, most = label_range(rows, self.owner)
        own = np.flatnonzero((side != 0) & ((least < 0) | (least < most)))
        if not len(own):
            return rows
        where = own, self.slack[label_range(rows, self.step)[1][own]]
        slack = sparse.csr_array((side[own], where), (len(rows), len(self.lower)))
        return replace(rows, matrix=stack([rows], len(self.lower)).matrix + slack)

    def with_slack(self, point: Point) -> Point:
        """With as much as the rows known so far ask of it."""
        x, rows = self.tangents.exact(point.x), self.all_rows(point.x)
        x[self.slack] = 0.0
        broken = rows.pick(rows.excess(x) > 10 * TOLERANCE)
        np.maximum.at(x, self.slack[label_range(broken, self.step)[1]], broken.excess(x))
        return Point(x, self.offset + float(self.cost @ x))

    def _add(self, rows: Rows) -> None:
        self.lp.add(rows, self.elastic(rows).matrix if len(self.slack) else None)

    def _take_new_rows(self) -> bool:
        """Those that the separators have found, for this LP or for a subproblem."""
        new, self._taken = self.program.rows[self._taken :], len(self.program.rows)
        for rows in new:
            self._add(rows)
        return bool(new)

    def start_apart(self) -> None:
        """Start from the optimum of the steps apart: with its prices, its tangents, and those of the
        separators' new rows that are tight there. The others wait in the pool."""
        apart, x = _steps_apart(self.program, self.clock)
        duals, x = apart.lp.duals(), np.pad(x, (0, len(self.lower) - len(x)))
        prices = {
            rows: duals[rows] for rows in self.lp.blocks if rows in duals and rows.matrix.nnz > 10 * len(rows)
        }
        new, self._taken = self.program.rows[self._taken :], len(self.program.rows)
        rows = stack(new, len(x))
        tight = rows.excess(x) > -1e-4
        self._add(taken := rows.pick(tight))
        prices[taken] = np.concatenate([duals.get(block, np.zeros(len(block))) for block in new])[tight]
        self._add(self.tangents.cuts(x, 0.0))
        self._pool = stack([self._pool, rows.pick(~tight)], len(x))
        self._waiting = np.append(self._waiting, np.ones((~tight).sum(), dtype=bool))
        self.lp.start_from_prices(prices)
        self._congested = True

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
        return bool(len(self.cuts(x)))

    def cuts(self, x: Floats) -> Rows:
        self._separator = self._separator or CutSeparator(self.program)
        self.add_cuts(cuts := self._separator.cuts(x))
        return cuts

    def add_cuts(self, cuts: Rows) -> None:
        if len(cuts):
            self._cuts.append(cuts)
            self._add(cuts)

    def start_from(self, rows: Rows, prices: Floats, near: Floats) -> None:
        """Let the LP start at these duals of some rows, which come in once more, and with all that is tight
        `near` its optimum."""
        self._take_new_rows()
        tight = self._waiting & (self._pool.excess(near) > -1e-4)
        self._waiting &= ~tight
        tangents = self.tangents.cuts(np.where(np.arange(len(near)) < self.program.n_cols, near, 0.0), 0.0)
        self._add(stack([self._pool.pick(tight), tangents], len(near)))
        self._add(priced := rows.pick(prices != 0))
        self.lp.start_from_prices({priced: prices[prices != 0]})

    def tighten(self, x: Floats, allowed: float, candidate: bool) -> bool:
        """Add the rows that x breaks, and tangents if its cost is off by more than `allowed`."""
        broken = self._waiting & (self._pool.excess(x) > TOLERANCE)
        # A family that breaks round after round would otherwise come in one element at a time.
        listed = broken[: len(self._group)]
        self._breaks[np.unique(self._family[listed])] += 1
        listed |= np.isin(self._group, self._group[listed]) | (self._breaks[self._family] >= _PATIENCE)
        broken &= self._waiting
        self._waiting &= ~broken
        found = [self._pool.pick(broken)] if broken.any() else []
        self.program.separate(x, candidate)
        if self.tangents.count and len(cuts := self.tangents.cuts(x, allowed)):
            found.append(cuts)
        for rows in found:
            self._add(rows)
        return self._take_new_rows() or bool(found)

    def solve(
        self, accuracy: float, *, candidate: bool = False, cutoff: float = math.inf, rounds: float = math.inf
    ) -> Point | None:
        """The optimum within the LP's present bounds; its value is at most `accuracy` (a share) too low."""
        self._take_new_rows()
        while (x := self.lp.solve_lp(cutoff)) is not None:
            value, rounds = self.lp.objective, rounds - 1
            if rounds <= 0 or not self.tighten(x, accuracy * abs(value), candidate):
                self.lp.expect_short_solves()
                return Point(x, value)
        return None

    def complete(self, like: Floats, accuracy: float, hopeless: float = math.inf) -> Point | None:
        """The best point with the integer values of `like`, and its true cost.

        Simplex can stall for minutes on its way to proving that there is none. So where a cost counts as
        `hopeless`, the rows are elastic, and the answer may be a point with slack.
        """
        self.release()
        fixed = like[self.integers].round()
        self.lp.bound(self.integers, fixed, fixed)
        if self._congested:
            self.lp.forget_basis()
        if hopeless < math.inf and len(self.slack):
            self.lp.bound(self.slack, 0.0, np.inf)
            self.lp.set_cost(self.slack, self.cost[self.slack])
            point, rounds = None, 0
            while (rounds := rounds + 1) < 3 or (point and point.x[self.slack].sum() < _LITTLE_SLACK):
                known = self.lp.n_rows
                point = self.solve(accuracy, candidate=True, cutoff=hopeless, rounds=2)
                if point is None or self.lp.n_rows == known:
                    break
            self.lp.bound(self.slack, 0.0, 0.0)
            self.lp.set_cost(self.slack, np.zeros(len(self.slack)))
            if point is None or point.x[self.slack].sum() >= _LITTLE_SLACK:
                return point
        while (point := self.solve(accuracy, candidate=True)) is not None:
            pairs = clashes(self.program, point.x)
            if not len(pairs):
                point.x[self.slack] = 0.0
                return Point(self.tangents.exact(point.x), self.program.objective(point.x))
            self.lp.bound(sides_to_close(pairs, point.x, like), 0.0, 0.0)
        return None


def solve_steps_apart(program: Program, clock: Clock) -> Floats:
    """The relaxation without the rows that tie steps together, which solves many times faster. Roughly.

    The programme keeps the rows that its separators find.
    """
    return _steps_apart(program, clock)[1]


def _steps_apart(program: Program, clock: Clock) -> tuple[Relaxation, Floats]:
    apart, within = copy.copy(program), (np.equal(*label_range(rows, program.step)) for rows in program.rows)
    apart.rows = [
        rows if kept.all() else rows.pick(kept) for rows, kept in zip(program.rows, within, strict=True)
    ]
    apart.pool, apart.coupling, apart.separators = [], [], [program.separate]
    if (point := (relaxation := Relaxation(apart, clock)).solve(0.01)) is None:
        raise Infeasible
    return relaxation, point.x[: program.n_cols]

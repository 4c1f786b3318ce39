"""Cuts that close the gap of a small fleet, step by step.

Under frequency limits the relaxation runs every unit a little, so that no trip is large. With five units that
leaves a gap of several per cent in each step, and branch and bound must try the steps' open questions in
every combination. But a step has only a few *patterns* of statuses. Each gets a weight, and at any prices on
the step's other variables, their priced sum is at least the weighted sum of each pattern's least.
"""

import contextlib
import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.errors import SolverError
from pp_inertia.model.candidates import plain
from pp_inertia.model.program import Program, Rows, stack
from pp_inertia.solve.clock import Clock, OutOfTime, relative_gap
from pp_inertia.solve.highs import Highs
from pp_inertia.solve.mip.relaxation import Point, Relaxation
from pp_inertia.solve.mixed import solve
from pp_inertia.solve.outcome import Infeasible, Outcome
from pp_inertia.solve.scaling import Scaled
from pp_inertia.studies.sizing.problem import simulated

_MOST_STATUSES, _LEAST_STEPS = 7, 6  # branch and bound does as well on fewer steps
_ROUNDS, _DIVES = 8, 4
_PENALTY = 1e3  # of a unit of slack, in the scaled programme
_CEILING = 5e3  # no pattern is said to cost more than this above the best one
_OTHER, _SHARED = -2, -1


def suits_patterns(case: Case) -> bool:
    free = int((~case.units.must_run).sum())
    return simulated(case) and case.n_steps >= _LEAST_STEPS and 1 < free <= _MOST_STATUSES


def add_patterns(program: Program, case: Case, cols: range, shared: Ints) -> list["Patterns"]:
    """For a case whose variables are `cols`, if they are worth it. Each step copies those `shared`."""
    if not suits_patterns(case):
        return []
    step = np.full(program.n_cols, _OTHER)
    for variables in (found for parts in program.columns.values() for found in parts):
        if len(variables.shape) == 2 and variables.shape[0] == case.n_steps:
            inside = variables.col[(variables.col >= cols.start) & (variables.col < cols.stop)]
            step[inside] = program.step[inside]
    step[shared] = _SHARED
    by_step = [np.flatnonzero(program.integer & (step == t)) for t in range(case.n_steps)]
    if not 1 < (count := max(map(len, by_step))) <= _MOST_STATUSES:
        return []
    statuses = np.array([np.pad(found, (0, count - len(found)), constant_values=-1) for found in by_step])
    return [Patterns(program, step, statuses, shared)]


def loosened(case: Case) -> Case:
    """With a gap that a small fleet reaches without branching."""
    return case.with_options(mip_gap=max(case.options.mip_gap, 0.1))


def solve_by_patterns(program: Program, case: Case, shared: Ints, prove: bool = True) -> Outcome:
    """As `solve`, for the programme of one case. Unless it must `prove` the gap, a dive will do."""
    options, gap = case.options, case.options.mip_gap
    clock = Clock(options.time_limit_s, threads=options.threads)
    if not (patterns := add_patterns(program, case, range(program.n_cols), shared)):
        return solve(program, options, clock)
    scaled = Scaled(program)
    relaxation, bounds = Relaxation(scaled.program, clock), list[float]()
    point, dives = None, 0
    while point is None:
        relaxation.release()
        if (root := relaxation.solve(0.1 * gap)) is None:
            raise Infeasible
        if dives == _DIVES:
            return solve(program, options if prove else loosened(case).options, clock)
        bounds.append(root.value)
        if dives or has_settled(bounds, gap):  # a dive that fails has brought in the rows that it broke
            point, dives = patterns[0].dive(relaxation, root, 0.1 * gap), dives + 1
        else:
            add_round(patterns, program, scaled, relaxation, root.x)
    dived = scaled.outcome(Outcome(point.x, bounds[-1], False, "highs"))
    if not prove or relative_gap(point.value, bounds[-1]) <= gap:
        return dived
    try:
        proven = solve(program, options, clock)
    except OutOfTime:
        return dataclasses.replace(dived, timed_out=True)
    best = min(proven.x, dived.x, key=program.objective)
    return dataclasses.replace(proven, x=best, bound=max(proven.bound, dived.bound))


def has_settled(bounds: Sequence[float], gap: float) -> bool:
    """Whether one more round would gain too little, if the gains go on falling as they have."""
    if len(bounds) < 3:
        return False
    before, last = np.diff(bounds[-3:]).clip(0)
    return bool(
        len(bounds) > _ROUNDS or last * min(last / (before or 1e-300), 1) <= 0.1 * gap * abs(bounds[-1])
    )


def add_round(
    patterns: Sequence["Patterns"], program: Program, scaled: Scaled, relaxation: Relaxation, x: Floats
) -> None:
    """Add a cut for each step at the relaxation's optimum x, and simulate the patterns that are likely."""
    duals, reduced = relaxation.lp.duals(), relaxation.lp.reduced_costs()[: len(x)]
    known, earned = stack(list(duals), len(x)), np.concatenate(list(duals.values()))
    rows, likely = relaxation.all_rows(), np.array([x, x])
    for period in patterns:
        found = period.cuts(relaxation, rows, period.prices(known, earned, reduced), x, likely)
        per_unit = sparse.csr_array(found.matrix[:, : len(scaled.unit)] @ sparse.diags_array(1 / scaled.unit))
        program.rows.append(Rows(per_unit, found.lower, found.upper))
        scaled.program.rows.append(scaled.rows(program.rows[-1]))
    for point in likely:
        scaled.program.separate(point, True)


class Patterns:
    """Those of one case. `step` is that of each column, and `statuses` has each step's columns, or −1."""

    def __init__(self, program: Program, step: Ints, statuses: Ints, shared: Ints) -> None:
        self._step, self._statuses, self._shared, self._has_cuts = step, statuses, shared, False
        (n_steps, count), order = statuses.shape, np.arange(2 ** statuses.shape[1])
        self._on = (
            (order ^ order >> 1)[:, None] >> np.arange(count)
        ) & 1  # each differs from the last in one
        weights = program.variables(0.0, (statuses < 0) @ self._on.T == 0, size=1.0)
        self._weights, first = weights.columns(), np.zeros(len(order), dtype=np.int64)
        program.equal(weights.sum_by(first, 1), 1.0)
        for cols, on in zip(statuses.T[:, :, None], self._on.T, strict=True):
            program.equal((weights * on).sum_by(first, 1), plain(cols.clip(0)) * (cols >= 0))
        # The columns of the steps side by side: their own, and then each one's copy of those that are shared.
        self._cols = np.flatnonzero(step >= 0)
        self._copies = np.r_[self._cols, np.tile(shared, n_steps)]
        self._of_copy = np.r_[step[self._cols], np.repeat(np.arange(n_steps), len(shared))]

    def _step_of(self, rows: Rows, with_weights: bool = False) -> Ints:
        """The one step whose columns each row has beside shared ones, or −1."""
        step, entries = np.full(rows.matrix.shape[1], _OTHER), rows.matrix.tocoo()
        step[: len(self._step)] = self._step
        if with_weights:
            step[self._weights[self._weights >= 0]] = np.nonzero(self._weights >= 0)[0]
        label, least, most = step[entries.col], np.full(len(rows), len(step)), np.full(len(rows), -1)
        np.minimum.at(least, entries.row[label != _SHARED], label[label != _SHARED])
        np.maximum.at(most, entries.row, label)
        return np.where(least == most, most, -1)

    def prices(self, rows: Rows, duals: Floats, reduced: Floats) -> Floats:
        """Of each copy: its cost, less what it earns from the rows that reach beyond its step."""
        step = self._step_of(rows, with_weights=True)
        local, shape = np.flatnonzero(step >= 0), (len(self._weights), len(rows))
        by_step = sparse.csr_array((duals[local], (step[local], local)), shape) @ rows.matrix
        prices = np.r_[
            (by_step.sum(axis=0) + reduced)[self._cols], by_step[:, self._shared].toarray().ravel()
        ]
        return prices * (np.abs(prices) > 1e-7) * ~np.isin(self._copies, self._statuses)

    def cuts(self, relaxation: Relaxation, rows: Rows, prices: Floats, x: Floats, likely: Floats) -> Rows:
        """Also writes into the rows of `likely` the points of the patterns that x uses or that cost least."""
        values, points, fits = self._solve(relaxation, rows, prices)
        possible, steps = self._weights >= 0, np.arange(len(values))
        used = np.where(possible & self._has_cuts, x[self._weights], 0.0)
        fixed = np.where(self._statuses >= 0, relaxation.cost[self._statuses], 0.0) @ self._on.T
        rank = np.where(possible, values + fixed - 1e9 * used * fits + 1e12 * ~fits, np.inf)
        order, self._has_cuts = np.argsort(rank, axis=1, kind="stable"), True
        for point, chosen in zip(likely, order.T, strict=False):
            chosen = np.where(fits[steps, chosen] & possible[steps, chosen], chosen, order[:, 0])
            point[self._cols] = points[chosen[self._step[self._cols]], np.arange(len(self._cols))]
        least = np.where(possible, values, np.inf).min(axis=1)
        above = (values - least[:, None]).clip(0, _CEILING)[possible]
        cells = np.r_[self._of_copy, np.nonzero(possible)[0]], np.r_[self._copies, self._weights[possible]]
        matrix = sparse.csr_array((np.r_[prices, -above], cells), (len(steps), len(x)))
        matrix.eliminate_zeros()
        return Rows(matrix, least - 1e-7 * np.abs(least) - 1e-4, np.full(len(steps), np.inf))

    def dive(self, relaxation: Relaxation, point: Point, accuracy: float) -> Point | None:
        """Fix the steps, the surest first, each to the better of its two heaviest patterns that fit."""
        lp, unfixed = relaxation.lp, np.ones(len(self._weights), dtype=bool)

        def fixed(step: int, pattern: int) -> Point | None:
            exists = self._statuses[step] >= 0
            lp.bound(self._statuses[step, exists], *[self._on[pattern, exists].astype(float)] * 2)
            with contextlib.suppress(SolverError):  # simplex can lose its way in proving that there is none
                return relaxation.solve(accuracy, rounds=1)
            return None

        while True:
            weights = np.where(self._weights >= 0, point.x[self._weights], -1.0)
            if not (open_steps := np.flatnonzero(unfixed & (weights.max(axis=1) < 1 - 1e-6))).size:
                return relaxation.complete(point.x, accuracy)
            step = open_steps[weights[open_steps].max(axis=1).argmax()]
            order = np.argsort(-weights[step] - 1e-9 * self._on.sum(axis=1))[: (weights[step] >= 0).sum()]
            tried = ((pattern, found) for pattern in order if (found := fixed(step, pattern)) is not None)
            if not (feasible := dict(itertools.islice(tried, 2))):
                return None
            pattern, point = min(feasible.items(), key=lambda item: item[1].value)
            fixed(step, pattern)
            unfixed[step] = False

    def _solve(self, relaxation: Relaxation, rows: Rows, prices: Floats) -> tuple[Floats, Floats, Bools]:
        """Each pattern in all steps side by side, with a slack for each step so that there is an answer.

        Returns the (steps, patterns) values, the point of each pattern, and where no slack was needed.
        """
        rows = rows.pick(self._step_of(rows) >= 0)
        step, entries = self._step_of(rows), rows.matrix.tocoo()
        n_steps, count, place = (
            len(self._weights),
            len(self._copies),
            np.zeros(len(self._step), dtype=np.int64),
        )
        place[np.r_[self._cols, self._shared]] = np.arange(len(self._cols) + len(self._shared))
        cols = place[entries.col] + (self._step[entries.col] == _SHARED) * step[entries.row] * len(
            self._shared
        )
        matrix = sparse.csr_array((entries.data, (entries.row, cols)), (len(rows), count))
        cost, none = np.r_[prices, np.full(n_steps, _PENALTY)], np.zeros(n_steps)
        lower, upper = (
            np.r_[relaxation.lower[self._copies], none],
            np.r_[relaxation.upper[self._copies], none + np.inf],
        )
        lp, slack = (
            Highs(lower, upper, cost, 0.0, relaxation.clock),
            sparse.eye_array(n_steps, format="csr")[step],
        )
        for sign, bound in ((1.0, rows.upper), (-1.0, -rows.lower)):
            side = Rows(
                sparse.hstack([sign * matrix, -slack], format="csr"), np.full(len(rows), -np.inf), bound
            )
            lp.add(side.pick(np.isfinite(bound)))
        lp.expect_short_solves()
        exists, found = self._statuses >= 0, []
        for on in self._on:
            fixed = np.broadcast_to(on, exists.shape)[exists].astype(float)
            lp.bound(place[self._statuses[exists]], fixed, fixed)
            found.append(lp.solve_lp())
        points, of_column = np.array(found), np.r_[self._of_copy, np.arange(n_steps)]
        values = np.array([np.bincount(of_column, cost * point) for point in points], dtype=float)
        return values.T, points, points[:, count:].T < 1e-6

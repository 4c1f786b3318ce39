"""One programme for many real steps, of which each solves its own part.

Units, storage and links are in it once. All else is there twice, as forecast and as it was. A step's part has
the actual rows of that step and the forecast rows of the steps that it looks ahead to. Earlier steps are
fixed by their bounds, and no later actual value reaches the solver.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints, cut_steps
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.build import Model, assemble
from pp_inertia.model.constraints.constraint import SECURITY
from pp_inertia.model.program import TOLERANCE, Rows, Separator, stack
from pp_inertia.model.resources.fleet import add_resources
from pp_inertia.model.security.branch_limits import BranchLimits
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.highs import Highs
from pp_inertia.solve.mip.relaxation import clashes, fractional, label_range, sides_to_close
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.scaling import Scaled
from pp_inertia.studies.real_time.steering import AIM, DayAhead, Steered, firm_limits

_SHARED, _AIM, _FORECAST, _ACTUAL = range(4)  # the kinds of rows and columns
_PERTURBATION = 1e-4  # as in `solve.convex`
_BRANCHING = 40_000  # nodes times columns, so that a small part is searched to its end and a large one dived
_DIVE, _WOKEN = 12, 3


@dataclass(frozen=True, eq=False)
class _Side:
    """The system as forecast, or as it was."""

    model: Model
    firm: BranchLimits | None
    separators: list[Separator]
    relief: Ints  # the columns of shortfalls: where these are vast, no separator finds anything


@dataclass(eq=False)
class _RowFacts:
    """What is known of each row."""

    kind: Ints
    step: Ints  # its own
    reach: Ints  # the last step that has a column in it
    waiting: Bools  # until it is broken
    direction: Floats  # in which pricing moves it
    dual: Floats


class KeptProgram:
    """`actual` is the case of `steered`, with the actual values in all else but units, storage and links."""

    def __init__(self, steered: Steered, actual: Case, plan: DayAhead) -> None:
        self._steered, self._plan, self.done, self.proven = steered, plan, 0, True
        program, forecast = steered.program, steered.case
        self._kinds: dict[Rows, int] = {}
        self._kind = np.zeros(0, dtype=np.int64)
        self._mark(_SHARED)
        self._kind[np.concatenate([np.zeros(0, int), *(aim.col for aim in program.columns[AIM])])] = _AIM
        self._sides = {_FORECAST: self._add_side(forecast, _FORECAST)}
        self._fixed_eur = abs(program.offset) / forecast.n_steps
        vars(actual).update(base_mw=forecast.base_mw, base_price=forecast.base_price)  # no scale may foresee
        self._sides[_ACTUAL] = self._add_side(actual, _ACTUAL)
        self._directions = dict(self._sides[_ACTUAL].model.system.perturbations())
        self._scaled = Scaled(program)
        self._program = scaled = self._scaled.program
        self._x = np.clip(0.0, scaled.lower, scaled.upper)
        self._owner = np.full(scaled.n_cols, -1)  # the unit of each column
        for array in (array for arrays in program.columns.values() for array in arrays):
            if len(array.col) and array.col[0] < steered.unit_columns:
                self._owner[array.col] = array.cell % array.shape[1]
        self._blocks: list[Rows] = []
        self._rows = stack([], scaled.n_cols)
        self._facts = _RowFacts(*(np.zeros(0, kind) for kind in (int, int, int, bool, float, float)))
        self._take([*program.rows, *program.pool])

    def _mark(self, kind: int) -> None:
        program = self._steered.program
        self._kind = np.pad(self._kind, (0, program.n_cols - len(self._kind)), constant_values=kind)
        for rows in (*program.rows, *program.pool):
            self._kinds.setdefault(rows, _AIM if rows.name == AIM else kind)

    def _add_side(self, case: Case, kind: int) -> _Side:
        steered, program = self._steered, self._steered.program
        program.separators = []
        model = assemble(
            program, case, add_resources(program, case, steered.units, steered.links, steered.storage)
        )
        system, firm = model.system, firm_limits(model, self._plan)
        program.upper[system.balance.excess.col] = np.inf
        system.start_from(self._expected(case))
        self._mark(kind)
        relief = np.concatenate([short.col for stage in system.shortfalls.values() for short in stage])
        return _Side(model, firm, program.separators, relief)

    def _expected(self, case: Case) -> Schedule:
        """The schedule, near which the first rows are made. None of them gives way to it."""
        schedule, on = self._plan.schedule, self._steered.program.least(self._steered.units.on) > 0
        inertia = schedule.sold["inertia"].copy()
        inertia[:, case.span("units")] = case.units.inertia_mws * (
            on | schedule.condensing & case.units.available
        )
        return dataclasses.replace(
            schedule,
            on=on,
            p_mw=on * schedule.p_mw,
            sold=schedule.sold | {"inertia": inertia},
            short=schedule.short | {SECURITY: np.full((case.n_steps, 1), np.inf)},
        )

    def _take(self, blocks: list[Rows]) -> None:
        program, parts = self._program, [self._facts]
        lazy = {rows for rows in self._steered.program.pool if not rows.name.startswith("ramp_")}
        for rows in blocks:
            count, reach = len(rows), label_range(rows, program.step)[1]
            step = reach if rows.cells is None or not count else rows.cells // rows.shape[1]
            step = step - (rows.name == "logic")  # a step's rows may speak of a stop in the next
            same = (self._kinds[rows], rows in lazy, self._directions.get(rows, 0.0), 0.0)
            kind, *others = (np.full(count, value) for value in same)
            parts.append(_RowFacts(kind, step, np.maximum(reach, step), *others))
        self._facts = _RowFacts(
            *map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
        )
        self._blocks += (scaled := [self._scaled.rows(rows) for rows in blocks])
        self._rows = stack([self._rows, *scaled], program.n_cols)

    def _counts(self, kind: Ints, step: Ints) -> Bools:
        """Whether rows or columns of these kinds and steps are in the present step's part."""
        first, last = self.done, self._last
        return (np.array([first, last, first + 1, first])[kind] <= step) & (
            step <= np.where(kind == _ACTUAL, first, last)
        )

    def _rows_that_count(self) -> Bools:
        facts = self._facts
        ahead = (facts.kind == _SHARED) & (facts.step <= self._last) & (facts.reach == self._last + 1)
        return self._counts(facts.kind, facts.reach) | ahead

    def advance(self) -> None:
        """Dispatch the next step. Raises `Infeasible`, and the steps before it then stand."""
        steered, units, options = self._steered, self._steered.case.units, self._steered.case.options
        self._last = min(self.done + self._plan.lookahead, steered.case.n_steps - 1)
        self._meant, status = self._x.copy(), steered.units.on.value(self._x) > 0.5
        idle = ~status[max(self.done - 1, 0) : self._last + 2].any(axis=0)
        idle &= (
            units.fast_start & np.isnan(units.condenser_mw) & ((units.initial_status_h < 0) | (self.done > 0))
        )
        while True:
            self._open(idle)
            root = self._solve(self._lower, self._upper, np.inf)
            woken = idle if root is None else self._worth_starting(idle)
            if not woken.any():
                break
            idle = idle & ~woken
        allowance = options.mip_gap * self._fixed_eur * (self._last + 1 - self.done) / self._scaled.money
        point = self._search(root, options.mip_gap, allowance)
        if "mp" in options.pricing:
            self._price()
        point[self._integers] = point[self._integers].round()
        self._x[self._cols] = point.clip(self._lower, self._upper)
        self.done += 1

    def _open(self, idle: Bools) -> None:
        """Hand the step's part to a solver, without the columns of the `idle` units."""
        program, facts, rows = self._program, self._facts, self._rows_that_count()
        counts, beyond = self._counts(self._kind, program.step), np.zeros(program.n_cols, dtype=bool)
        beyond[self._rows.matrix[rows & (facts.reach > self._last)].indices] = True
        free = (counts | beyond & (program.step > self._last)) & (program.lower < program.upper)
        self._x[free] = 0.0
        self._cols = cols = np.flatnonzero(free := free & ~np.append(idle, False)[self._owner])
        self._lower, self._upper = program.lower[cols], program.upper[cols]
        self._integers = np.flatnonzero((program.integer & counts)[cols])
        self._lp = Highs(self._lower, self._upper, (program.cost * counts)[cols], 0.0, Clock())
        self._lp.expect_short_solves()
        rows &= ~facts.waiting & (
            (abs(self._rows.matrix) @ free > 0) | (self._rows.excess(self._x) > TOLERANCE)
        )
        self._ids, self._moved = np.zeros(0, dtype=np.int64), []
        for direction in np.unique(facts.direction[rows]).tolist():
            self._moved.append((self._load(np.flatnonzero(rows & (facts.direction == direction))), direction))

    def _duals(self) -> Floats:
        return np.concatenate([np.zeros(0), *self._lp.duals().values()])

    def _worth_starting(self, idle: Bools) -> Bools:
        """The few idle units that could gain most at the present duals, if any could gain.

        A unit gains at most what its status and all its profitable columns earn in the steps where that is
        something, less one start.
        """
        program, units = self._program, self._steered.case.units
        gain = self._duals() @ self._rows.matrix[self._ids] - program.cost
        gain *= self._counts(self._kind, program.step)
        earned = gain.clip(0) * np.nan_to_num(program.upper, posinf=0)
        earned[self._steered.units.on.col] = gain[self._steered.units.on.col]
        by_step, mine = np.zeros(units.available.shape), self._owner >= 0
        np.add.at(by_step, (program.step[mine], self._owner[mine]), earned[mine])
        profit = idle * (by_step.clip(0).sum(axis=0) - units.startup_eur / self._scaled.money)
        per_mw = profit / np.maximum(units.p_max.max(axis=0), 1e-3 * self._steered.case.base_mw)
        best = np.r_[np.argsort(-per_mw, kind="stable")[:_WOKEN], profit.argmax()] if len(idle) else []
        return (profit > 1e-6) & np.isin(np.arange(len(idle)), best)

    def _load(self, ids: Ints) -> Rows:
        """Hand these rows to the solver. `_x` is 0 in its columns."""
        rows = self._rows.pick(ids)
        fixed = rows.matrix @ self._x
        part = Rows(sparse.csr_array(rows.matrix[:, self._cols]), rows.lower - fixed, rows.upper - fixed)
        self._lp.add(part)
        self._ids = np.append(self._ids, ids)
        return part

    def _whole(self, point: Floats) -> Floats:
        x = self._x.copy()
        x[self._cols] = point
        return x

    def _load_broken(self, point: Floats, candidate: bool) -> bool:
        """The waiting rows that the point breaks, or for a candidate also those that the separators find."""
        x, facts = self._whole(point), self._facts
        if len(
            broken := np.flatnonzero(
                facts.waiting & self._rows_that_count() & (self._rows.excess(x) > TOLERANCE)
            )
        ):
            facts.waiting[broken] = False
            self._load(broken)
            return True
        known, found = len(self._rows), []
        for kind, side in self._sides.items() if candidate else ():
            seen = self._scaled.point(x)
            idle = side.relief[~self._counts(self._kind[side.relief], self._program.step[side.relief])]
            seen[idle] = 1e9 * self._steered.program.base_mw
            for rows in (
                rows for separator in side.separators for rows in separator(seen, True) if len(rows)
            ):
                found.append(rows)
                self._kinds[rows] = kind
        if found:
            self._take(found)
            self._load(new := known + np.flatnonzero(self._rows_that_count()[known:]))
        return bool(found) and bool(len(new))

    def _solve(self, lower: Floats, upper: Floats, cutoff: float) -> Floats | None:
        """The optimum within these bounds. If its integers are whole, it keeps every rule."""
        self._lp.reset_bounds(lower, upper)
        while (point := self._lp.solve_lp(cutoff)) is not None:
            whole, x = not len(fractional(point, self._integers)), self._whole(point)
            closed = np.isin(self._cols, sides_to_close(clashes(self._program, x), x, None))
            if whole and closed.any():
                self._lp.bound(np.flatnonzero(closed), 0.0, 0.0)
            elif not self._load_broken(point, whole):
                break
        return point

    def _search(self, root: Floats | None, gap: float, allowance: float) -> Floats:
        """The best point that is found. The solver is left at it, with its integers fixed."""
        integers, lp = self._integers, self._lp
        best, cutoff, last = None, np.inf, None

        def visit(lower: Floats, upper: Floats) -> Floats | None:
            return judge(self._solve(lower, upper, cutoff))

        def judge(point: Floats | None) -> Floats | None:
            """Keeps a better answer, and returns a point with fractions that could lead to one."""
            nonlocal best, cutoff, last
            last = point
            if point is None or lp.objective >= cutoff:
                return None
            if len(fractional(point, integers)):
                return point
            best, cutoff = point, lp.objective - gap * abs(lp.objective) - allowance - 1e-7
            return None

        def fixed(values: Floats) -> tuple[Floats, Floats]:
            lower, upper = self._lower.copy(), self._upper.copy()
            lower[integers] = upper[integers] = values[integers]
            return lower, upper

        def guesses(point: Floats | None) -> Iterator[tuple[Floats, Floats]]:
            """What the step before meant to do, and then ever more of the largest fractions made whole."""
            yield fixed(self._meant[self._cols].round())
            lower, tried = self._lower.copy(), None
            for _ in range(_DIVE):
                if point is None:
                    return
                if not np.array_equal(floor := np.floor(point[integers] + 1e-6), tried):  # type: ignore[arg-type]
                    tried = floor
                    yield fixed(np.floor(point + 1e-6))
                split = fractional(point, integers)
                lower[split[point[split] > 0.7 * point[split].max()]] = 1.0
                point = visit(lower, self._upper)

        root, bound = judge(root), lp.objective
        for bounds in guesses(root) if root is not None else ():
            visit(*bounds)
            if bound >= cutoff:
                break
        open_, nodes = [(self._lower, self._upper)] * (root is not None and bound < cutoff), 0
        while open_ and (best is None or (nodes := nodes + 1) <= (_BRANCHING / len(self._cols)) ** 2 / 100):
            lower, upper = open_.pop()
            if (point := visit(lower, upper)) is not None:
                split = fractional(point, integers)
                chosen = np.arange(len(point)) == split[point[split].argmax()]
                open_ += [(lower, np.where(chosen, 0.0, upper)), (np.where(chosen, 1.0, lower), upper)]
        self.proven &= not open_
        if best is not None and best is last:
            lp.bound(integers, best[integers].round(), best[integers].round())
        elif best is not None:
            best = self._solve(*fixed(best.round()), np.inf)
        if best is None:
            raise Infeasible
        return best

    def _price(self) -> None:
        """Of equally good duals, those of a little more demand in the present step."""
        for size in (_PERTURBATION, -_PERTURBATION, 0.0):
            for rows, direction in (pair for pair in self._moved if pair[1]):
                self._lp.shift(rows, direction * (size if direction > 0 else _PERTURBATION))
            if self._lp.solve_lp() is not None:
                actual = self._facts.kind[self._ids] == _ACTUAL
                self._facts.dual[self._ids[actual]] = self._duals()[actual]
                return
        raise Infeasible

    def outcome(self) -> tuple[Schedule, Prices | None]:
        """Of the steps that are done."""
        side, done, prices = self._sides[_ACTUAL], slice(self.done), None
        case, original = side.model.case, self._steered.program
        if "mp" in case.options.pricing:
            parts = np.split(self._facts.dual, np.cumsum([len(rows) for rows in self._blocks]))
            duals = self._scaled.duals(dict(zip(self._blocks, parts, strict=False)))
            firm = side.firm.congestion(duals) / case.step_h if side.firm else 0.0
            prices = side.model.system.prices(duals).with_energy(firm)
        x = self._scaled.point(self._x).clip(original.lower, original.upper)
        return cut_steps(side.model.schedule(x), done), cut_steps(prices, done)

"""Bounds."""

import dataclasses
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.errors import SolverError
from pp_inertia.model.build import new_program
from pp_inertia.model.candidates import add_sizable, plain
from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.decomposition.parametric import ParametricLp
from pp_inertia.solve.mixed import solve
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.studies.sizing.choices import PERIOD_GAP, Choices
from pp_inertia.studies.sizing.problem import Box, Relaxed

Progress = Iterator[tuple[float, Floats | None]]  # a bound on a box, and a choice in it that is worth trying


def bounds_jointly(choices: Choices, box: Box) -> Progress:
    problem = choices.problem
    periods, total = problem.relaxed(box), float(problem.weights.mean())
    program = new_program(periods[0].case)
    copies = [add_period(program, own, w / total) for own, w in zip(periods, problem.weights, strict=True)]
    for own in copies[1:]:
        program.equal(plain(own), plain(copies[0]), name="built")
    program.cost[copies[0]] += problem.capital * box.high / total
    options = dataclasses.replace(problem.settings, mip_gap=PERIOD_GAP * choices.gap)
    try:
        outcome = solve(program, options, Clock(choices.seconds_left(0.6), threads=options.threads))
    except Infeasible:
        yield math.inf, None
    else:
        yield total * outcome.bound, tidy(box, box.high * outcome.x[copies[0]], problem.divisible)


def add_period(program: Program, period: Relaxed, weight: float = 1.0) -> Ints:
    """Returns the column of each candidate's share of the top of its box."""
    box, first, offset, squares = period.box, program.n_cols, program.offset, len(program.squares)
    least = np.divide(box.low, box.high, out=np.zeros(len(box.low)), where=box.high > 0)
    shares = add_sizable(program, period.case, period.owner, least, period.divisible)
    program.cost[first:] *= weight
    program.offset = offset + weight * (program.offset - offset)
    program.squares[squares:] = [
        dataclasses.replace(s, weight=weight * s.weight) for s in program.squares[squares:]
    ]
    return shares


def tidy(box: Box, shares: Floats, divisible: np.ndarray) -> Floats:
    """Without the solver's rounding, by which a choice would be tried twice."""
    shares = np.where(divisible, shares.round(10), shares.round())
    return np.select([shares < box.low + 1e-8, shares > box.high - 1e-8], [box.low, box.high], shares)


_PENALTY = 30.0  # a period may use more of a candidate than is built, at so many times its capital cost
_ACCURACY = 0.1  # of `mip_gap`: how far the master may stay below the relaxations
_INWARD = 1e-4  # at the edge of a box a tangent may be as steep as it likes, so it is taken just inside
_MOST_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Cut:
    """The period costs at least ``constant + slopes·shares``."""

    period: int
    constant: float
    slopes: Floats


def bounds_apart(choices: Choices, box: Box, cuts: list[Cut]) -> Progress:
    """Adds to `cuts`, which hold in every box within this one."""
    try:
        master = _Master(choices, box, cuts)
        lifted: set[bytes] = set()
        while True:
            yield from master.converge()
            if (shares := master.shares) is None or shares.tobytes() in lifted:
                return
            yield master.bound, shares
            lifted.add(shares.tobytes())
            yield master.bound, master.lift(shares)
    except Infeasible:
        yield math.inf, None


class _Master:
    def __init__(self, choices: Choices, box: Box, cuts: list[Cut]) -> None:
        self._choices, self._box, self._cuts, self._problem = choices, box, cuts, choices.problem
        self._periods = self._problem.relaxed(box)
        self._per_share = np.divide(1.0, box.high, out=np.zeros(len(box.high)), where=box.high > 0)
        self._lps = [self._relaxation(*own) for own in zip(self._periods, self._problem.weights, strict=True)]
        self._tangents: dict[bytes, list[Cut]] = {}
        self.bound = -math.inf
        self.shares: Floats | None = None
        self._touch((box.low + box.high) / 2)

    def _relaxation(self, period: Relaxed, weight: float) -> ParametricLp:
        program, capital = new_program(period.case), self._problem.capital
        penalty = _PENALTY * (capital + 0.1 * capital.mean()) / weight + program.base_eur
        shares = add_period(program, period)
        return ParametricLp(program, shares, penalty, Clock(self._choices.seconds_left()))

    def _touch(self, shares: Floats) -> list[Cut]:
        """Add each relaxation's tangent at these shares."""
        if (key := shares.tobytes()) not in self._tangents:
            at = shares + _INWARD * ((self._box.low + self._box.high) / 2 - shares)
            accuracy = _ACCURACY * self._choices.gap
            tangent = partial(ParametricLp.tangent, at=at * self._per_share, accuracy=accuracy)
            with ThreadPoolExecutor(self._choices.threads) as threads:
                found = [
                    (value, slopes * self._per_share) for value, slopes in threads.map(tangent, self._lps)
                ]
            self._tangents[key] = [Cut(k, value - own @ at, own) for k, (value, own) in enumerate(found)]  # type: ignore[arg-type]
            self._cuts += self._tangents[key]
        return self._tangents[key]

    def converge(self) -> Progress:
        """Leave in `shares` the choice that the cuts and the relaxations make look best."""
        seen: dict[bytes, Floats] = {}
        for _ in range(_MOST_ROUNDS):
            self.bound, proposed = self._solve()
            yield self.bound, None
            if proposed is None:
                self.shares = None
                return
            self._touch(proposed)
            seen[proposed.tobytes()] = proposed
            self.shares = min(seen.values(), key=self._estimate)
            if self._estimate(self.shares) - self.bound <= (_ACCURACY * self._choices.gap + 1e-9) * abs(
                self.bound
            ):
                return

    def _estimate(self, shares: Floats) -> float:
        costs = np.full(len(self._periods), -np.inf)
        np.maximum.at(
            costs, [c.period for c in self._cuts], [c.constant + c.slopes @ shares for c in self._cuts]
        )
        return float(self._problem.capital @ shares + self._problem.weights @ costs)

    def _solve(self) -> tuple[float, Floats | None]:
        """The least cost that the cuts allow. Choices of whole candidates that were tried have their own."""
        problem, box, count = self._problem, self._box, len(self._periods)
        scale = (1e-3 * abs(self._estimate(box.high))) or 1.0
        weights = problem.weights[[cut.period for cut in self._cuts]] / scale
        planes = np.array([np.r_[-cut.slopes, np.zeros(count)] for cut in self._cuts]) * weights[:, None]
        planes[np.arange(len(planes)), [len(problem) + cut.period for cut in self._cuts]] = 1.0
        rows = [optimize.LinearConstraint(planes, weights * [cut.constant for cut in self._cuts])]
        tried = [
            choice
            for choice in self._choices.tried.values()
            if not (problem.divisible & (box.low < box.high)).any()
            and np.array_equal(choice.shares.clip(box.low, box.high), choice.shares)
            and self._choices.closes(choice.bound_eur)
        ]
        for choice in tried:
            flips = np.r_[(1 - 2 * choice.shares) * ~problem.divisible, np.zeros(count)]
            rows.append(optimize.LinearConstraint(flips, 1 - choice.shares[~problem.divisible].sum()))
        found = optimize.milp(
            np.r_[problem.capital / scale, np.ones(count)],
            constraints=rows,
            integrality=np.r_[~problem.divisible, np.zeros(count)],
            bounds=optimize.Bounds(np.r_[box.low, [-np.inf] * count], np.r_[box.high, [np.inf] * count]),
            options={"mip_rel_gap": 1e-9},
        )
        of_tried = min((choice.bound_eur for choice in tried), default=math.inf)
        if found.status == 2:  # infeasible: every choice has been tried
            return of_tried, None
        if found.x is None:
            raise SolverError(f"The master problem of the sizing failed: {found.message}")
        return min(scale * found.fun, of_tried), tidy(box, found.x[: len(problem)], problem.divisible)

    def lift(self, shares: Floats) -> Floats | None:
        """Add the strengthened cuts at these shares. While no choice is feasible, propose one."""
        choices, tangents = self._choices, self._touch(shares)
        works = [
            partial(
                _priced_period, period.with_case(choices.limited(period.case)), cut.slopes * self._box.high
            )
            for period, cut in zip(self._periods, tangents, strict=True)
        ]
        values, wanted = zip(*choices.side_by_side("lifting the bound", works), strict=True)  # type: ignore[arg-type]
        if math.inf in values:
            raise Infeasible
        lifted = [Cut(own.period, value, own.slopes) for own, value in zip(tangents, values, strict=True)]
        self._cuts += [cut for cut in lifted if cut.constant > -math.inf]
        if choices.best.cost_eur < math.inf:
            return None
        return tidy(self._box, self._box.high * np.max(wanted, axis=0), self._problem.divisible)


def _priced_period(period: Relaxed, slopes: Floats) -> tuple[float, Floats]:
    """A bound on the period's cost less ``slopes·shares`` over the box, and the shares that come near."""
    program, options = new_program(period.case), period.case.options
    shares = add_period(program, period)
    program.cost[shares] -= slopes
    try:
        outcome = solve(program, options, Clock(options.time_limit_s))
    except (Infeasible, OutOfTime) as end:
        return math.inf if isinstance(end, Infeasible) else -math.inf, np.ones(len(shares))
    return outcome.bound, outcome.x[shares]

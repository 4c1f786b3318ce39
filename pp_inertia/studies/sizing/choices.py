"""Choices of sizes, each costed by committing every period on the net as it would be built."""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import loky
import numpy as np

from pp_inertia.commitment import commit
from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InfeasibleError, InputError, SolverError
from pp_inertia.core.progress import Progress
from pp_inertia.core.schedule import Commitment
from pp_inertia.model.build import build
from pp_inertia.model.costs import total_cost
from pp_inertia.solve.clock import Clock, OutOfTime, relative_gap
from pp_inertia.solve.mixed import solve
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.studies.outlook import relaxed_optimum
from pp_inertia.studies.runners import Failure, Runner
from pp_inertia.studies.sizing.joint import Joint
from pp_inertia.studies.sizing.patterns import loosened, solve_by_patterns, suits_patterns
from pp_inertia.studies.sizing.problem import Box, Problem

logger = logging.getLogger(__name__)

PERIOD_GAP = 0.45  # of `mip_gap`, for each solve: a bound and a cost together then stay within it
_ROUGH_GAP = 1.5  # of `mip_gap`, for a first try: most periods end far below it, and few then need more
_TIME_SHARE = 0.4  # of the time that is left, for one round of solves

Outcome = Commitment | float  # a schedule, or else what is known of its cost: +inf if there is none


@dataclass(frozen=True, eq=False)
class Choice:
    """Its cost is infinite if a period has no schedule, and so is its bound if that is proven."""

    shares: Floats
    cost_eur: float
    bound_eur: float
    commitments: Sequence[Commitment] = ()
    cases: Sequence[Case] = ()
    first_mwh: Floats | None = None  # of each store, where the periods are linked
    rough: bool = False  # its periods may still be solved to a closer gap


class Choices:
    """Those tried so far, and the means to try more. They outlast the `problem`, to which days are added."""

    def __init__(self, problem: Problem, runner: Runner, progress: Progress) -> None:
        self.runner, self._progress = runner, progress
        self.by_rule = problem.settings.inertia == "rmr"  # its outcome is what it is, and no optimum
        self.threads = min(runner.width, int(loky.cpu_count()))  # for work in this process
        self.gap = problem.settings.mip_gap
        self.end = time.monotonic() + (problem.settings.time_limit_s or math.inf)
        self._solved: dict[tuple[bytes, int, int], Outcome] = {}  # by choice and steps, unless linked
        self.begin(problem)

    def begin(self, problem: Problem) -> None:
        self.problem = problem
        self.tried: dict[bytes, Choice] = {}
        self.best = Choice(problem.box.high, math.inf, -math.inf)
        self.bound = -math.inf  # on every choice, as the search finds it

    def closes(self, bound: float) -> bool:
        """Whether nothing that costs this much or more is worth looking for."""
        best = self.best.cost_eur
        return bound >= best or (best < math.inf and relative_gap(best, bound) <= self.gap)

    def seconds_left(self, share: float = 1.0) -> float | None:
        """None if there is no limit. Raises `OutOfTime`."""
        if (left := self.end - time.monotonic()) <= 0:
            raise OutOfTime
        return None if left == math.inf else share * left

    def limited(self, case: Case, share: float, gap: float, count: int) -> Case:
        """A period with its gap, and with the time of one solve in a round of `count`."""
        seconds = self.seconds_left(share / math.ceil(count / self.runner.width))
        return self.runner.prepared(case).with_options(mip_gap=min(gap, 0.5), time_limit_s=seconds)

    def side_by_side(self, stage: str, works: Sequence[Callable[[], Any]]) -> list[Any]:
        self.say(stage)
        outcomes = self.runner.map(works, partial(self._progress.advance, 0))
        for outcome in outcomes:
            if isinstance(outcome, Failure):
                raise outcome.error()
        return outcomes

    def say(self, stage: str) -> None:
        best, bound = self.best.cost_eur, self.bound
        logger.info("Sizing: %s. Best cost %.8g, bound %.8g.", stage, best, bound)
        self._progress.say(stage + f", gap {relative_gap(best, bound):.2%}" * math.isfinite(best - bound))

    def evaluate(
        self, shares: Floats, bound: float = math.inf, time_share: float = _TIME_SHARE, least_gap: float = 0.0
    ) -> Choice:
        """Cost a choice, as closely as it takes to close the gap to this `bound`.

        In a large problem it is first costed roughly, and no closer than `least_gap`.
        """
        known = self.tried.get(key := (shares + 0.0).tobytes())
        if known is None or (known.cost_eur, known.bound_eur) == (math.inf, -math.inf):
            weights, rough = self.problem.weights, self.problem.apart and not self.by_rule
            # A rare period adds little to the year's gap.
            loose = (_ROUGH_GAP * self.gap * np.sqrt(weights.mean() / weights).clip(1)).clip(least_gap)
            gaps = loose if rough else np.full(len(weights), PERIOD_GAP * self.gap)
            self._keep(key, replace(self._first_try(shares, gaps, time_share), rough=rough))
            self._progress.advance()
        choice = self.tried[key]
        # A closer solve is of no use while the choice's own bound is too far above the one to close.
        within_reach = bound == -math.inf or relative_gap(choice.bound_eur, bound) <= self.gap
        if (
            choice.rough
            and choice.commitments
            and choice.bound_eur < self.best.cost_eur
            and within_reach
            and not self.closes(bound)
        ):
            self._keep(key, self._refined(choice, time_share))
        return self.tried[key]

    def _keep(self, key: bytes, choice: Choice) -> None:
        self.tried[key] = choice
        self.best = min(choice, self.best, key=lambda tried: tried.cost_eur)

    def _first_try(self, shares: Floats, gaps: Floats, time_share: float) -> Choice:
        problem = self.problem
        try:
            cases = problem.cases(shares)
        except InputError:
            if shares.any():
                raise
            return Choice(shares, math.inf, math.inf)  # without the candidates it is no net to schedule
        if problem.linked:
            # The relaxation divides budgets and energy quickly, but whole units may not get by on that.
            choice = self._linked(shares, gaps, time_share, relaxed=problem.apart)
            again = problem.apart and choice.cost_eur == math.inf and choice.bound_eur < math.inf
            return self._linked(shares, gaps, time_share, relaxed=False) if again else choice
        keys = self._keys(shares)
        missing = {k: gaps[k] for k, key in enumerate(keys) if self._solved.get(key, -math.inf) == -math.inf}
        if math.inf not in [self._solved.get(key) for key in keys]:
            self._solved |= {keys[k]: found for k, found in self._commit(cases, missing, time_share).items()}
        outcomes = [self._solved.get(key, -math.inf) for key in keys]
        return self._costed(Choice(shares, math.inf, -math.inf, cases=cases), outcomes)

    def _keys(self, shares: Floats) -> list[tuple[bytes, int, int]]:
        return [((shares + 0.0).tobytes(), steps.start, steps.stop) for steps in self.problem.steps]

    def _linked(self, shares: Floats, gaps: Floats, time_share: float, relaxed: bool) -> Choice:
        """Solve the periods together to divide the budgets and the stored energy, and then each alone."""
        problem = self.problem
        self.say("linking the periods")
        joint = Joint(problem, *problem.relaxed(Box(shares, shares)), range(len(gaps)))
        joint.program.lower[joint.shares] = shares > 0
        clock = Clock(self.seconds_left(time_share / 2), threads=problem.settings.threads)
        try:
            if relaxed:
                x, bound = relaxed_optimum(joint.program, clock, 0.1 * self.gap)
            else:
                outcome = solve(joint.program, replace(problem.settings, mip_gap=gaps.min()), clock)
                x, bound = outcome.x, outcome.bound
        except (Infeasible, OutOfTime) as end:
            return Choice(shares, math.inf, math.inf if isinstance(end, Infeasible) else -math.inf)
        cases, first_mwh = joint.divided(x)
        cases = [case.with_options(inertia=problem.settings.inertia) for case in cases]
        choice = Choice(
            shares, math.inf, float(problem.capital @ shares) + joint.weight * bound, (), cases, first_mwh
        )
        return self._costed(choice, list(self._commit(cases, dict(enumerate(gaps)), time_share / 2).values()))

    def _commit(
        self, cases: Sequence[Case], gaps: dict[int, float], time_share: float, prove: bool = False
    ) -> dict[int, Outcome]:
        works = [
            partial(
                _commit, self.limited(cases[k], time_share, gap, len(gaps)), prove or not self.problem.apart
            )
            for k, gap in gaps.items()
        ]
        return dict(zip(gaps, self.side_by_side("committing the periods", works), strict=True))

    def _refined(self, choice: Choice, time_share: float) -> Choice:
        """Solve again the fewest periods that bring the year within half of `mip_gap`."""
        known, gap = list(choice.commitments), PERIOD_GAP * self.gap
        cost, bound = np.array([(solved.cost_eur, solved.bound_eur) for solved in known]).T
        excess = self.problem.weights * (cost - bound - gap * np.abs(cost))
        order = np.argsort(excess)
        spare = (0.5 - PERIOD_GAP) * self.gap * abs(choice.cost_eur)
        again = dict.fromkeys(order[excess[order].cumsum() > spare][::-1].tolist(), gap)
        for k, new in self._commit(choice.cases, again, time_share, prove=True).items():
            if isinstance(new, Commitment):
                better = min(new, known[k], key=lambda solved: solved.cost_eur)
                known[k] = replace(better, bound_eur=min(max(new.bound_eur, bound[k]), better.cost_eur))
        self._solved |= dict(zip(self._keys(choice.shares), known, strict=True))
        return self._costed(replace(choice, rough=False), known)

    def _costed(self, choice: Choice, outcomes: Sequence[Outcome]) -> Choice:
        """Linked periods prove nothing on their own, since they might be linked otherwise."""
        problem, solved = self.problem, [found for found in outcomes if isinstance(found, Commitment)]
        if len(solved) < len(outcomes):
            known = max(found for found in outcomes if isinstance(found, float))
            return choice if problem.linked and not self.by_rule else replace(choice, bound_eur=known)
        costs = np.array([(found.cost_eur, found.bound_eur) for found in solved])
        cost, bound = (problem.capital @ choice.shares + problem.weights @ costs).tolist()
        bound = cost if self.by_rule else min(choice.bound_eur, cost) if problem.linked else bound
        return replace(choice, cost_eur=cost, bound_eur=bound, commitments=solved)


def _commit_small_fleet(case: Case, prove: bool) -> Commitment:
    model = build(case)
    outcome = solve_by_patterns(model.program, case, np.zeros(0, dtype=np.int64), prove)
    cost = total_cost(case, schedule := model.schedule(outcome.x))
    status = "time_limit" if outcome.timed_out else "optimal"
    return Commitment(schedule, status, cost, min(outcome.bound, cost), outcome.solver)


def _commit(case: Case, prove: bool) -> Outcome:
    try:
        if case.options.inertia != "rmr" and suits_patterns(case):
            with contextlib.suppress(SolverError):  # the plain programme is better conditioned
                return _commit_small_fleet(case, prove)
            case = case if prove else loosened(case)
        return commit(case, diagnose=False)
    except (Infeasible, InfeasibleError):
        return math.inf
    except (OutOfTime, SolverError):  # the must-run rule words its lack of time
        if case.options.time_limit_s is None:
            raise
        return -math.inf

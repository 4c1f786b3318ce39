"""Choices of sizes, each costed by committing every period on the net as it would be built."""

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
from pp_inertia.core.errors import InfeasibleError
from pp_inertia.core.progress import Progress
from pp_inertia.core.schedule import Commitment
from pp_inertia.solve.clock import OutOfTime, relative_gap
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.studies.runners import Failure, Runner
from pp_inertia.studies.sizing.problem import Problem

logger = logging.getLogger(__name__)

PERIOD_GAP = 0.45  # of `mip_gap`, for each solve: a bound and a cost together then stay within it
_ROUGH_GAP = 1.5  # of `mip_gap`, for a first try: most periods end far below it, and few then need more
_TIME_SHARE = 0.4  # of the time that is left, for one round of solves


@dataclass(frozen=True, eq=False)
class Choice:
    """Its cost is infinite if a period has no schedule, and so is its bound if that is proven."""

    shares: Floats
    cost_eur: float
    bound_eur: float
    commitments: list[Commitment]
    rough: bool = False  # its periods may still be solved to a closer gap


class Choices:
    """Those tried so far, and the means to try more. If `large`, each is first costed roughly."""

    def __init__(self, problem: Problem, runner: Runner, progress: Progress, large: bool) -> None:
        self.problem, self.runner, self._progress = problem, runner, progress
        self._by_rule = problem.settings.inertia == "rmr"  # its outcome is what it is, and no optimum
        self._rough = large and not self._by_rule
        self.tried: dict[bytes, Choice] = {}
        self.best = Choice(problem.box.high, math.inf, -math.inf, [])
        self.threads = min(runner.width, int(loky.cpu_count()))  # for work in this process
        self.bound = -math.inf  # on every choice, as the search finds it
        self.gap = problem.settings.mip_gap
        self._end = time.monotonic() + (problem.settings.time_limit_s or math.inf)

    def closes(self, bound: float) -> bool:
        """Whether nothing that costs this much or more is worth looking for."""
        best = self.best.cost_eur
        return bound >= best or (best < math.inf and relative_gap(best, bound) <= self.gap)

    def seconds_left(self, share: float = 1.0) -> float | None:
        """None if there is no limit. Raises `OutOfTime`."""
        if (left := self._end - time.monotonic()) <= 0:
            raise OutOfTime
        return None if left == math.inf else share * left

    def limited(self, case: Case, share: float = _TIME_SHARE, gap: float = PERIOD_GAP) -> Case:
        """A period with the gap and the time of one solve in a round over all periods."""
        turns = math.ceil(len(self.problem.steps) / self.runner.width)
        limits = {"mip_gap": min(gap * self.gap, 0.5), "time_limit_s": self.seconds_left(share / turns)}
        return self.runner.prepared(case).with_options(**limits)

    def side_by_side(self, stage: str, works: list[Callable[[], Any]]) -> list[Any]:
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

    def evaluate(self, shares: Floats, bound: float = -math.inf, time_share: float = _TIME_SHARE) -> Choice:
        """Cost a choice, as closely as it takes to close the gap to this `bound`."""
        if (key := (shares + 0.0).tobytes()) not in self.tried:
            weights = self.problem.weights  # a rare period adds little to the year's gap
            rough = _ROUGH_GAP * np.sqrt(weights.mean() / weights).clip(1)
            gaps = rough if self._rough else np.full(len(weights), PERIOD_GAP)
            outcomes = self._commit(shares, dict(enumerate(gaps.tolist())), time_share)
            self._keep(key, self._choice(shares, outcomes, self._rough))
            self._progress.advance()
        choice = self.tried[key]
        if choice.rough and choice.bound_eur < self.best.cost_eur and not self.closes(bound):
            self._keep(key, self._refined(choice, time_share))
        return self.tried[key]

    def _keep(self, key: bytes, choice: Choice) -> None:
        self.tried[key] = choice
        self.best = min(choice, self.best, key=lambda own: own.cost_eur)

    def _commit(self, shares: Floats, gaps: dict[int, float], time_share: float) -> list[Commitment | float]:
        cases = self.problem.cases(shares)
        works: list[Any] = [partial(_commit, self.limited(cases[k], time_share, gaps[k])) for k in gaps]
        return self.side_by_side("committing the periods", works)

    def _refined(self, choice: Choice, time_share: float) -> Choice:
        """Solve again the fewest periods that bring the year within half of `mip_gap`."""
        known = list(choice.commitments)
        cost, bound = np.array([(own.cost_eur, own.bound_eur) for own in known]).T
        excess = self.problem.weights * (cost - bound - PERIOD_GAP * self.gap * np.abs(cost))
        order = np.argsort(excess)
        spare = (0.5 - PERIOD_GAP) * self.gap * abs(choice.cost_eur)
        again = dict.fromkeys(order[excess[order].cumsum() > spare][::-1].tolist(), PERIOD_GAP)
        found = self._commit(choice.shares, again, time_share) if again else []
        for k, new in zip(again, found, strict=True):
            if isinstance(new, Commitment):
                better = min(new, known[k], key=lambda own: own.cost_eur)
                known[k] = replace(better, bound_eur=min(max(new.bound_eur, bound[k]), better.cost_eur))
        return self._choice(choice.shares, known, False)

    def _choice(self, shares: Floats, outcomes: Sequence[Commitment | float], rough: bool) -> Choice:
        solved = [own for own in outcomes if isinstance(own, Commitment)]
        if len(solved) < len(outcomes):
            return Choice(shares, math.inf, max(own for own in outcomes if isinstance(own, float)), [])
        costs = np.array([(own.cost_eur, own.cost_eur if self._by_rule else own.bound_eur) for own in solved])
        cost, bound = (self.problem.capital @ shares + self.problem.weights @ costs).tolist()
        return Choice(shares, cost, bound, solved, rough)


def _commit(case: Case) -> Commitment | float:
    """The schedule, or else what is known of its cost."""
    try:
        return commit(case, diagnose=False)
    except (Infeasible, InfeasibleError):
        return math.inf
    except OutOfTime:
        return -math.inf

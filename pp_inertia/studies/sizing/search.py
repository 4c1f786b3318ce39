"""Branch and bound over the sizes, with bounds from one programme or from Benders decomposition.

The model of a box is exact for most candidates, so the first box is usually the last. It is split where the
model only bounds a candidate's effect, or where solving the periods apart leaves a gap.

In the decomposition a small master chooses the sizes, and each *block* answers with a cut: a plane under its
cost as a function of the sizes. A block is one period, or all of them if they are linked. The first cuts are
tangents of the blocks' linear relaxations, which stay in memory so that each solve starts from the last.
Where those leave a gap, each period is solved as an integer programme with its ports free and priced at the
tangent's duals. That lifts the plane by what the relaxation had left out (Zou, Ahmed and Sun's strengthened
cut).
"""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import SolverError, warn_user
from pp_inertia.model.build import new_program
from pp_inertia.model.candidates import plain
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mip.relaxation import Relaxation
from pp_inertia.solve.mixed import solve
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.scaling import Scaled
from pp_inertia.studies.sizing.choices import PERIOD_GAP, Choices
from pp_inertia.studies.sizing.joint import Joint, add_period
from pp_inertia.studies.sizing.patterns import add_patterns, add_round, has_settled, solve_by_patterns
from pp_inertia.studies.sizing.problem import Box, Draft

_PENALTY = 30.0  # a block may use more of a candidate than is built, at so many times its capital cost
_ACCURACY = 0.1  # of `mip_gap`: how far the master may stay below the relaxations
_INWARD = 1e-4  # at the edge of a box a tangent may be as steep as it likes, so it is taken just inside
_MOST_ROUNDS = 200
_NARROW = 0.02  # the width of a box from which on lifts take over from patterns
_NARROWEST = 1e-6
# A size that just meets a limit in the box's model may just miss it in a period's own, by rounding or by
# another tangent of the nadir. It is then tried this much larger.
_MARGINS = (0.0, 1e-6, 1e-4, 2e-3, 2e-2)
_FIRST_GAP = 0.03  # for the choice that is only there to have one
# Under the must-run rule, and for linked periods that are solved apart, no box is small enough to close the
# gap. Shares are then searched only on a grid, more finely around the best choice, and for so many boxes.
_GRID, _FINE_GRID, _MOST_BOXES, _MOST_LARGE_BOXES = 1 / 8, 1e-3, 60, 8

Bounds = Iterator[tuple[float, Floats | None]]  # each on the box, with a choice in it that is worth trying


def bounds_jointly(choices: Choices, box: Box) -> Bounds:
    problem = choices.problem
    joint = Joint(problem, *problem.relaxed(box), range(len(problem.steps)))
    joint.program.cost[joint.shares] += problem.capital * box.high / joint.weight
    options = dataclasses.replace(problem.settings, mip_gap=PERIOD_GAP * choices.gap)
    try:
        outcome = solve(joint.program, options, Clock(choices.seconds_left(0.6), threads=options.threads))
    except Infeasible:
        yield math.inf, None
    else:
        yield joint.weight * outcome.bound, _tidy(box, box.high * outcome.x[joint.shares], problem.divisible)


def _tidy(box: Box, shares: Floats, divisible: Bools) -> Floats:
    """Without the solver's rounding, by which a choice would be tried twice."""
    shares = np.where(divisible, shares.round(10), shares.round())
    return np.select([shares < box.low + 1e-8, shares > box.high - 1e-8], [box.low, box.high], shares)


@dataclass(frozen=True, eq=False)
class Cut:
    """The block costs at least ``constant + slopes·shares``."""

    block: Hashable
    constant: float
    slopes: Floats


def bounds_apart(choices: Choices, box: Box, cuts: list[Cut]) -> Bounds:
    """Adds to `cuts`, which hold in every box within this one."""
    try:
        master = _Master(choices, box, cuts)
        lifted: set[bytes] = set()
        bounds: list[float] = []
        while master.has_patterns:
            yield from master.converge()
            if master.shares is None or has_settled([*bounds, master.bound], choices.gap):
                break
            bounds.append(master.bound)
            master.touch(master.shares, cutting=True)
        # Where the steps may each use another size, a smaller box does more for the bound than a lift.
        wide = master.has_patterns and (choices.problem.divisible * (box.high - box.low)).max() > _NARROW
        while True:
            yield from master.converge()
            if (shares := master.shares) is None:
                return
            yield master.bound, shares
            if wide or shares.tobytes() in lifted:
                return
            lifted.add(shares.tobytes())
            yield master.bound, master.lift(shares)
    except Infeasible:
        yield math.inf, None


@dataclass(frozen=True, eq=False)
class _Tangent:
    cut: Cut
    prices: list[Floats]  # of each period's ports
    outside: float  # the part of the cut's constant that belongs to no period


class _Block:
    """The relaxation of some periods. It may stray from the sizes at a penalty, so its cost is finite
    everywhere, and never above the true one."""

    def __init__(self, choices: Choices, draft: Draft, cases: list[Case], members: Sequence[int]) -> None:
        problem, self._top = choices.problem, draft.box.high
        self.joint = joint = Joint(problem, draft, cases, members)
        periods = [(problem.steps[k].start, problem.steps[k].stop) for k in members]
        self.name = (*periods, *joint.weights.tolist())
        program, capital = joint.program, problem.capital
        given, more, less = (program.variables(0.0, np.ones((1, len(capital))), size=1.0) for _ in range(3))
        program.equal(plain(joint.shares), given + more - less)
        penalty = _PENALTY * (capital + 0.1 * capital.mean()) / joint.weight + program.base_eur
        self._given, self._straying = given.columns()[0], penalty * (more + less)
        program.add_cost(self._straying)
        self.patterns = [
            found
            for k, case, cols in zip(members, joint.cases, joint.columns, strict=True)
            if problem.weights[k]
            > choices.gap * problem.weights.sum()  # a rare period adds little to the gap
            for found in add_patterns(program, case, cols, np.array(cols[: len(capital)]))
        ]
        self._scaled = Scaled(program)
        self._relaxation = Relaxation(self._scaled.program, Clock(choices.seconds_left()))

    def tangent(self, shares: Floats, accuracy: float, cutting: bool) -> _Tangent:
        """Raises `Infeasible` if no sizes allow a solution."""
        per_share = np.divide(1.0, self._top, out=np.zeros(len(shares)), where=self._top > 0)
        lp, money, at = self._relaxation.lp, self._scaled.money, shares * per_share
        lp.bound(self._given, at, at)
        point = self._relaxation.solve(accuracy)
        if point is not None and cutting and self.patterns:
            add_round(self.patterns, self.joint.program, self._scaled, self._relaxation, point.x)
            point = self._relaxation.solve(accuracy)
        if point is None:
            raise Infeasible
        slopes = lp.reduced_costs()[self._given] * money * per_share
        x, duals = self._scaled.point(point.x), self._scaled.duals(lp.duals())
        prices = [duals[tie] for tie in self.joint.ties]
        outside = np.sum(prices * x[self.joint.outside]) + self._straying.value(x).sum() - slopes @ shares
        return _Tangent(Cut(self.name, point.value * money - slopes @ shares, slopes), prices, outside)


class _Master:
    def __init__(self, choices: Choices, box: Box, cuts: list[Cut]) -> None:
        self._choices, self._box, self._cuts, self._problem = choices, box, cuts, choices.problem
        self._draft, cases = self._problem.relaxed(box)
        groups = [range(len(cases))] if self._problem.linked else [range(k, k + 1) for k in range(len(cases))]
        self._blocks = [_Block(choices, self._draft, cases, members) for members in groups]
        weights: dict[Hashable, float] = {}
        for block in self._blocks:  # a period may have been given twice
            weights[block.name] = weights.get(block.name, 0.0) + block.joint.weight
        self._numbers = {name: number for number, name in enumerate(weights)}
        self._weights = np.array(list(weights.values()))
        cuts[:] = [cut for cut in cuts if cut.block in weights]
        self.has_patterns = any(block.patterns for block in self._blocks)
        self._tangents: dict[bytes, list[_Tangent]] = {}
        self.bound = -math.inf
        self.shares: Floats | None = None
        self.touch((box.low + box.high) / 2)

    def touch(self, shares: Floats, cutting: bool = False) -> list[_Tangent]:
        """Add each relaxation's tangent at these shares, after a round of `cutting` by its patterns."""
        if cutting:
            self._tangents.clear()
        if (key := shares.tobytes()) not in self._tangents:
            at = shares + _INWARD * ((self._box.low + self._box.high) / 2 - shares)
            tangent = partial(
                _Block.tangent, shares=at, accuracy=_ACCURACY * self._choices.gap, cutting=cutting
            )
            with ThreadPoolExecutor(self._choices.threads) as threads:
                self._tangents[key] = list(threads.map(tangent, self._blocks))
            self._cuts += [found.cut for found in self._tangents[key]]
        return self._tangents[key]

    def converge(self) -> Bounds:
        """Leave in `shares` the choice that the cuts and the relaxations make look best."""
        seen: dict[bytes, Floats] = {}
        for _ in range(_MOST_ROUNDS):
            self.bound, proposed = self._solve()
            yield self.bound, None
            if proposed is None:
                self.shares = None
                return
            self.touch(proposed)
            seen[proposed.tobytes()] = proposed
            self.shares = min(seen.values(), key=self._estimate)
            allowed = (_ACCURACY * self._choices.gap + 1e-9) * abs(self.bound)
            if self._estimate(self.shares) - self.bound <= allowed:
                return

    def _estimate(self, shares: Floats) -> float:
        costs, cuts = np.full(len(self._weights), -np.inf), self._cuts
        blocks = [self._numbers[cut.block] for cut in cuts]
        np.maximum.at(costs, blocks, [cut.constant + cut.slopes @ shares for cut in cuts])
        return float(self._problem.capital @ shares + self._weights @ costs)

    def _solve(self) -> tuple[float, Floats | None]:
        """The least cost that the cuts allow. Choices of whole candidates that were tried have their own."""
        problem, box, count = self._problem, self._box, len(self._weights)
        scale = (1e-3 * abs(self._estimate(box.high))) or 1.0
        blocks = np.array([self._numbers[cut.block] for cut in self._cuts])
        weights = self._weights[blocks] / scale
        planes = np.array([np.r_[-cut.slopes, np.zeros(count)] for cut in self._cuts]) * weights[:, None]
        planes[np.arange(len(planes)), len(problem) + blocks] = 1.0
        rows = [optimize.LinearConstraint(planes, weights * [cut.constant for cut in self._cuts])]
        tried = [
            choice
            for choice in self._choices.tried.values()
            if not (problem.divisible & (box.low < box.high)).any()
            and box.holds(choice.shares)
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
        return min(scale * found.fun, of_tried), _tidy(box, found.x[: len(problem)], problem.divisible)

    def lift(self, shares: Floats) -> Floats | None:
        """Add the strengthened cuts at these shares. While no choice is feasible, propose one."""
        choices, pairs = self._choices, list(zip(self._blocks, self.touch(shares), strict=True))
        limited = partial(
            choices.limited, share=0.4, gap=PERIOD_GAP * choices.gap, count=len(self._problem.steps)
        )
        works = [
            partial(_priced_period, self._draft, limited(case), prices / weight)
            for block, tangent in pairs
            for case, weight, prices in zip(
                block.joint.cases, block.joint.weights, tangent.prices, strict=True
            )
        ]
        values, wanted = zip(*choices.side_by_side("lifting the bound", works), strict=True)
        if math.inf in values:
            raise Infeasible
        for (block, tangent), bounds in zip(pairs, np.reshape(values, (len(pairs), -1)), strict=True):
            if (constant := block.joint.weights @ bounds + tangent.outside) > -math.inf:
                self._cuts.append(dataclasses.replace(tangent.cut, constant=constant))
        if choices.best.cost_eur < math.inf:
            return None
        return _tidy(self._box, self._box.high * np.max(wanted, axis=0), self._problem.divisible)


def _priced_period(draft: Draft, case: Case, prices: Floats) -> tuple[float, Floats]:
    """A bound on the period's cost less ``prices·ports`` over the box, and the shares that come near."""
    program, count = new_program(case), len(draft.divisible)
    ports = add_period(program, draft, case)
    program.add_cost(ports * -prices)
    try:
        outcome = solve_by_patterns(program, case, np.arange(count))
    except (Infeasible, OutOfTime) as end:
        return math.inf if isinstance(end, Infeasible) else -math.inf, np.ones(count)
    return outcome.bound, ports.value(outcome.x)[0, :count]


@dataclass(eq=False)
class Node:
    box: Box
    bound: float
    cuts: list[Cut]


def find_first(choices: Choices, earlier: Floats | None) -> None:
    """Try the choice for fewer periods, or else building everything. Raises `OutOfTime`."""
    if earlier is not None:
        choices.evaluate(earlier)
    for time_share in (0.3, 1.0) * (choices.best.cost_eur == math.inf):  # it is tried again if time ran out
        choices.evaluate(choices.problem.box.high, time_share=time_share, least_gap=_FIRST_GAP)


def search(choices: Choices, cuts: list[Cut]) -> bool:
    """Leaves the answer in ``choices.best`` and ``choices.bound``. Returns whether time ran out.

    `cuts` hold for all choices, and are added to.
    """
    problem = choices.problem
    waiting, settled, boxes = [Node(problem.box, -math.inf, cuts)], math.inf, 0
    try:
        choices.evaluate(problem.box.low, time_share=0.25)
        while waiting and not choices.closes((node := min(waiting, key=lambda node: node.bound)).bound):
            waiting.remove(node)
            shares = _bound(choices, node, min([settled, *(other.bound for other in waiting)]))
            boxes += 1
            parts = [] if choices.closes(node.bound) else _split(choices, node.box, shares, boxes)
            waiting += [Node(part, node.bound, list(node.cuts)) for part in parts]
            settled = settled if parts else min(settled, node.bound)
    except OutOfTime:
        return True
    except SolverError as error:
        if choices.best.cost_eur == math.inf:
            raise
        warn_user(f"The sizing ends with its best choice so far. {error}")
    return False


def _bound(choices: Choices, node: Node, elsewhere: float) -> Floats:
    """Raise the node's bound, and try the choices that its model proposes. Returns the last of them."""
    box, problem, shares = node.box, choices.problem, node.box.high
    exact = not (problem.apart or choices.by_rule or (problem.nonlinear & (box.low < box.high)).any())
    bounds: Iterable[tuple[float, Floats | None]]
    if np.array_equal(box.low, box.high) and not (problem.linked and problem.apart and shares.any()):
        bounds = [(choices.evaluate(shares, -math.inf).bound_eur, None)]
    else:
        bounds = bounds_apart(choices, box, node.cuts) if problem.apart else bounds_jointly(choices, box)
    for bound, proposed in bounds:
        node.bound = max(node.bound, bound)
        choices.bound = min(node.bound, elsewhere)
        choices.say("bounding")
        shares = shares if proposed is None else proposed
        for margin in () if proposed is None else _MARGINS:
            larger = np.where(problem.divisible, np.minimum(shares * (1 + margin), 1), shares)
            if choices.closes(node.bound):
                break
            choice = choices.evaluate(larger, node.bound)
            out_of_time = (choice.cost_eur, choice.bound_eur) == (math.inf, -math.inf) and not problem.linked
            if out_of_time or (choice.cost_eur < math.inf and not exact):
                break
        if choices.closes(node.bound):
            break
    return shares


def _split(choices: Choices, box: Box, shares: Floats, boxes: int) -> list[Box]:
    """Two boxes that cover it, or none if no smaller box would have a better bound."""
    problem, width, narrowest = choices.problem, box.high - box.low, _NARROWEST
    if choices.by_rule or (problem.linked and problem.apart):
        narrowest = _FINE_GRID if box.holds(choices.best.shares) else _GRID
        if (
            boxes >= (_MOST_LARGE_BOXES if problem.apart else _MOST_BOXES)
            and choices.best.cost_eur < math.inf
        ):
            narrowest = 1.0
    wide = (width > narrowest) | (~problem.divisible & (width > 0))
    others = wide & (problem.apart | choices.by_rule | ~problem.divisible)
    chosen = wide & problem.nonlinear if (wide & problem.nonlinear).any() else others
    if not chosen.any():
        return []
    # A candidate that is built has the error that the box's model leaves out.
    doubt = (shares - box.low + 0.1 * width) * (problem.capital + problem.capital.mean() + 1e-300)
    at = int(np.where(chosen, doubt, -1).argmax())
    below, above = box.high.copy(), box.low.copy()
    if problem.divisible[at]:
        below[at] = above[at] = np.clip(
            shares[at], box.low[at] + 0.2 * width[at], box.high[at] - 0.2 * width[at]
        )
    else:
        below[at], above[at] = 0.0, 1.0
    return [Box(box.low, below), Box(above, box.high)]

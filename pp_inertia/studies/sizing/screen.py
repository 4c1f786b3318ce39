"""Find the days of the whole horizon that a choice fails, so that they can become periods.

The horizon is solved some days at a time, with no cost but that of falling short. Stores that pass energy
from day to day keep as much as they can.

For a large problem that would take longer than the sizing. Every step is then ranked by what makes it hard,
and the hardest in each respect are solved: the relaxation is convex, so it serves whatever lies between steps
that it serves. Ramps are checked on the steepest days, and stored energy on the means of all days.
"""

import dataclasses
import math
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.model.build import Model, build
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mixed import solve
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.studies.outlook import (
    coarsened,
    reach,
    relaxed_optimum,
    with_first_levels,
    with_free_start,
    with_storage,
)
from pp_inertia.studies.sizing.choices import Choices
from pp_inertia.studies.sizing.periods import Days, net_load_mw, step_features
from pp_inertia.studies.sizing.problem import simulated
from pp_inertia.studies.windows import with_whole_steps

_BLOCK = 3000  # steps times units in one solve
_EVERY_STEP = 50_000  # up to so many in the horizon, all of it is solved, and with whole units
_SIMULATED = 30  # how many times harder that is under a limit that takes a simulation to check
_FEW_UNITS = 12  # whose single steps are solved with whole units
_HARD_STEPS = 120
_DIRECTIONS = 12  # the principal components in which steps are compared
_NOISE = 1e-5  # of a typical source
_KEEPING = 1e-3  # the worth of a stored MWh, where a missing MW has 1
_LAST_RESORT = 100.0  # power fails to balance only where missing another requirement does not help
_MOST_PAID = 20  # days that are added only for their penalties
_PENALTIES = "pays penalties"
_REASONS = {
    "energy": "power does not balance",
    "branch": "a branch is overloaded",
    "limit": "a limit is broken",
}

Shortfalls = dict[str, Floats]  # by stage, for each step or day


def failing_days(choices: Choices) -> dict[int, str]:
    """The worst days that the best choice fails and that are no periods yet, each with the reason.

    Raises `OutOfTime`.
    """
    problem, best, days = choices.problem, choices.best, choices.problem.periods.days
    if days is None or not (others := days.stand_in != np.arange(len(days.stand_in))).any():
        return {}
    case = problem.whole(best.shares)
    case = with_first_levels(case, case.storage.e_initial if best.first_mwh is None else best.first_mwh)
    case = dataclasses.replace(case, limits=tuple(limit for limit in case.limits if not limit.over_horizon))
    screen = partial(_screen, choices, with_free_start(case), days)
    found = _worst(screen(priced=False), days, case, bool(problem.chained(case).any()))
    penalties = [value for name, value in vars(case.options).items() if name.startswith("penalty_")]
    if found or not (any(penalties) or np.isfinite(case.grid.overload_eur_per_mwh).any()):
        return found
    paid = sum(screen(priced=True).values(), np.zeros(len(others)))
    unseen = problem.periods.repeats * (paid - paid[days.stand_in]).clip(0)
    order = np.argsort(unseen, kind="stable")
    worst = order[unseen[order].cumsum() > (0.5 * choices.gap + 1e-9) * abs(best.cost_eur)][::-1]
    room = _MOST_PAID - sum(kind.endswith(_PENALTIES) for kind in days.kinds.values())
    return dict.fromkeys(worst[: min(room, 5)].tolist(), _PENALTIES)


def _worst(short: Shortfalls, days: Days, case: Case, chained: bool) -> dict[int, str]:
    """For each stage, the two days that miss it most."""
    numbers, noise = np.arange(len(days.stand_in)), _NOISE * case.base_mw
    found, is_period = dict[int, str](), days.stand_in == numbers
    for stage, missing in short.items():
        # A period that the choice only just serves can miss a simulated limit by a rounding error.
        beyond = missing if stage == "energy" else missing - missing[days.stand_in]
        found |= dict.fromkeys(
            _largest(beyond * ~is_period, noise), _REASONS.get(stage, f"misses its {stage} requirement")
        )
        if chained and (beyond * is_period).max() > noise:
            # Then other days leave it less in store than the ones that stand for them would.
            net_load = np.add.reduceat(net_load_mw(case), days.edges[:-1])
            nearness = 7 / (7 + np.abs(numbers - (beyond * is_period).argmax()))
            found |= dict.fromkeys(
                _largest(np.abs(net_load - net_load[days.stand_in]) * nearness, noise), "drains storage"
            )
    return found


def _largest(values: Floats, least: float) -> list[int]:
    return [day for day in np.argsort(-values, kind="stable")[:2].tolist() if values[day] > least]


def _screen(choices: Choices, case: Case, days: Days, priced: bool) -> Shortfalls:
    """What each day misses of the hard requirements, or if `priced`, what it pays in penalties."""
    chained, edges, length = choices.problem.chained(case), days.edges, int(days.edges[1])
    case = choices.runner.prepared(case).with_options(mip_gap=0.1)
    case = case.with_options(inertia="none" if case.options.inertia == "none" else "optimal")
    screened = partial(
        _screen_stretch, deadline=time.time() + (choices.seconds_left() or math.inf), priced=priced
    )
    by_day = case.options.extra_constraints is not None  # across steps, they hold within a period
    day_of, unchained = np.arange(case.n_steps) // length, np.zeros_like(chained)
    works: list[tuple[Ints, Callable[[], Shortfalls | None]]] = []  # each with the day of each of its steps

    def add(steps: slice, block: int, carried: Bools, whole_numbers: bool) -> None:
        works.append(
            (day_of[steps], partial(screened, case.cut(steps), steps.start, block, carried, whole_numbers))
        )

    if case.n_steps * len(case.units) * (_SIMULATED if simulated(case) else 1) <= _EVERY_STEP:
        block = length * (1 if by_day else max(_BLOCK // (length * len(case.units) or 1), 1))
        stretch = block * math.ceil(case.n_steps / block / (1 if chained.any() else choices.runner.width))
        for start in range(0, case.n_steps, stretch):
            add(slice(start, start + stretch), block, chained, not priced)
    else:
        hard, rises = _hard_steps(case), np.diff(net_load_mw(case), prepend=net_load_mw(case)[0])
        for day in np.unique(day_of[[rises.argmax(), rises.argmin(), *hard[: _HARD_STEPS // 6 * by_day]]]):
            add(slice(edges[day], edges[day + 1]), length, unchained, False)
        for step in () if by_day else hard.tolist():
            add(slice(step, step + 1), 1, unchained, len(case.units) <= _FEW_UNITS and not priced)
        if chained.any() and not by_day and case.grid.island_by_step is None:
            means = coarsened(case, length).with_options(secure=())
            works.insert(0, (np.arange(means.n_steps), partial(screened, means, 0, 92, chained, False)))
    short: Shortfalls = defaultdict(lambda: np.zeros(len(edges) - 1))
    outcomes = choices.side_by_side("screening all days", [work for _, work in works])
    for (of_steps, _), found in zip(works, outcomes, strict=True):
        if found is None:
            raise OutOfTime
        for stage, missing in found.items():
            np.add.at(short[stage], of_steps, missing)
    return short


def _hard_steps(case: Case) -> Ints:
    """Those with the least margins, the corners of the cloud of all steps, and those like no other."""
    units, plants, required = case.units, case.renewables, case.requirements
    given, most = case.flat(injections=case.injections.p_mw), np.where(units.available, units.p_max, 0.0)
    margins = [
        case.by_island(given + case.flat(units=most.clip(None, 1e12), renewables=plants.p_max))
        - required.load_mw
        - required.reserve_mw
        - required.margin_up_mw,
        required.load_mw
        - case.by_island(given + case.flat(renewables=plants.p_min))
        - required.margin_down_mw,
        case.by_island(units.available * units.inertia_mws, units) - required.required_mws,
        *(required.load_mw, -required.load_mw, -required.reference_loss_mw),
    ]
    tightest = [np.argsort(row, kind="stable")[:3] for row in np.hstack(margins).T if np.ptp(row) > 0]
    features = step_features(case)
    features -= features.mean(axis=0)
    corners = odd = np.zeros(0, dtype=np.int64)
    if features.size:
        spread, axes = np.linalg.eigh(features.T @ features)
        main = np.flatnonzero(spread > 1e-9 * spread[-1])[-_DIRECTIONS:]
        cloud = features @ (axes[:, main] / np.sqrt(spread[main]))
        towards = np.vstack([cloud[:: len(cloud) // 1000 + 1], np.eye(len(main)), -np.eye(len(main))])
        votes = np.bincount((towards @ cloud.T).argmax(axis=1))
        corners = np.argsort(-votes, kind="stable")[: min(np.count_nonzero(votes), _HARD_STEPS // 2)]
        scores = np.abs(features) / features.std(axis=0)
        odd = scores.argmax(axis=0)[np.argsort(-scores.max(axis=0), kind="stable")]
    first = np.transpose(tightest).ravel().astype(np.int64)[: _HARD_STEPS // 3]
    return np.array(list(dict.fromkeys(np.r_[first, corners, odd].tolist()))[:_HARD_STEPS], dtype=np.int64)


def _screen_stretch(
    case: Case,
    first_step: int,
    block: int,
    chained: Bools,
    whole_numbers: bool,
    *,
    deadline: float,
    priced: bool,
) -> Shortfalls | None:
    """None if time runs out. A store that is not `chained` ends a block as it began it, but for one step."""
    short: Shortfalls = defaultdict(lambda: np.zeros(case.n_steps))
    level, least = np.where(chained, case.storage.e_initial, np.nan), reach(case)[0]
    for start in range(0, case.n_steps, block):
        steps = slice(start, stop := min(start + block, case.n_steps))
        part, unlimited = with_whole_steps(case.cut(steps), first_step + start), np.full(len(level), np.inf)
        final = np.where(chained, least[stop - 1], part.by_step(part.storage.e_min)[-1])
        cyclic = ~chained & (block > 1)
        part = with_storage(part, cyclic=cyclic, e_initial=level, e_final=final, e_final_max=unlimited)
        clock = Clock(None if deadline == math.inf else deadline - time.time(), threads=case.options.threads)
        try:
            clock.remaining()
            found, last = _solve(
                build(part, elastic=None if priced else "all"), chained, whole_numbers, clock
            )
        except OutOfTime:
            return None
        except Infeasible:  # by some element's own limits
            found, last = {"energy": np.full(part.n_steps, 0.0 if priced else case.base_mw)}, final
        level = np.where(chained, last, np.nan)
        for stage, missing in found.items():
            short[stage][steps] = missing
    return dict(short)


def _solve(model: Model, chained: Bools, whole_numbers: bool, clock: Clock) -> tuple[Shortfalls, Floats]:
    """The shortfalls of one block, and the stores' last levels."""
    program, case, energy = model.program, model.case, model.resources.storage.energy
    columns = {
        stage: np.concatenate([part.col for part in parts])
        for stage, parts in model.system.shortfalls.items()
    }
    worth, every = np.zeros(program.n_cols), np.concatenate(list(columns.values()))
    worth[every] = program.cost[every]
    blame = worth.copy()
    blame[columns["energy"]] *= _LAST_RESORT
    program.cost, program.offset, program.squares = blame.copy(), 0.0, []
    last = np.arange(case.n_steps)[:, None] == case.n_steps - 1
    program.add_cost(-_KEEPING * worth[worth > 0].min(initial=1.0) * energy * (last & chained))
    x = relaxed_optimum(program, clock, 1e-3)[0]
    level = energy.value(x)[-1]
    if (
        whole_numbers
        and worth @ x <= _NOISE * case.base_mw
        and (np.abs(x - x.round())[program.integer] > 1e-6).any()
    ):
        program.cost, program.offset = blame, 0.0
        x = solve(program, case.options, clock).x
    steps = program.step.clip(0, case.n_steps - 1)
    return {
        stage: np.bincount(steps[cols], worth[cols] * x[cols], case.n_steps).astype(float)
        for stage, cols in columns.items()
    }, level

"""Find the schedule of a case."""

import dataclasses
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pp_inertia.commitment.diagnosis import explain
from pp_inertia.commitment.diagnosis.extra import refuse_endless_gain
from pp_inertia.commitment.losses import solved
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import SolverError
from pp_inertia.core.schedule import Commitment
from pp_inertia.core.threads import out_of_turn
from pp_inertia.model.build import Model, build
from pp_inertia.model.costs import total_cost
from pp_inertia.model.must_run import add_must_run_units
from pp_inertia.model.program import Rows
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mixed import solve, solve_exactly
from pp_inertia.solve.outcome import Infeasible

_SOLVE_PER_BUILD = 4.0  # how much longer it takes to price a programme than to build it
_TOLL = 1e-4  # as a share of a typical price


@out_of_turn()
def commit(
    case: Case, *, diagnose: bool = True, keeps_incumbent: bool = False, spent_s: float = 0.0
) -> Commitment:
    """Raises `InfeasibleError` with the reason, or `SolverError`. A caller that needs no reason gets the
    solver's own `Infeasible` and `OutOfTime` with ``diagnose=False``. If it `keeps_incumbent`, Ctrl-C gives
    the best schedule so far, with the status "interrupted". `spent_s` of the time limit are gone already."""
    options = case.options
    if not diagnose and options.inertia != "rmr":
        return _solve(case, Clock(options.time_limit_s, threads=options.threads))
    with _clock(case, keeps_incumbent, spent_s) as clock:
        found = _by_must_run_rule(case, clock) if options.inertia == "rmr" else _optimise(case, clock)
    return dataclasses.replace(found, status="interrupted") if clock.interrupted else found


@contextmanager
def _clock(case: Case, keeps_incumbent: bool = False, spent_s: float = 0.0) -> Iterator[Clock]:
    options = case.options
    limit_s = options.time_limit_s and max(options.time_limit_s - spent_s, options.time_limit_s / 2)
    try:
        with Clock(limit_s, options.progress, options.threads, keeps_incumbent) as clock:
            yield clock
    except OutOfTime:
        raise SolverError(
            f"No schedule was found within `time_limit_s={options.time_limit_s:g}`. "
            "Allow more time, or shorten the horizon with `run_rolling`."
        ) from None


def _optimise(case: Case, clock: Clock) -> Commitment:
    try:
        return _solve(case, clock)
    except Infeasible:
        refuse_endless_gain(case, clock)
        raise explain(case, clock) from None
    except SolverError:
        refuse_endless_gain(case, clock)
        raise


@out_of_turn()
def separated_rows(case: Case) -> list[Rows]:
    """The rows that a solve adds to the programme as it goes."""
    program = build(case).program
    listed = set(program.rows)
    with _clock(case) as clock:
        try:
            solve(program, case.options, clock)
        except Infeasible:
            raise explain(case, clock) from None
    return [rows for rows in program.rows if rows not in listed]


def _solve(
    case: Case, clock: Clock, status: tuple[Bools, Bools] | None = None, pinned: Bools | None = None
) -> Commitment:
    started = time.perf_counter()
    model = build(case, status=status, pinned=pinned)
    built = time.perf_counter()
    clock.finishing_s = _finishing_s(model, built - started)
    model, outcome = solved(model, lambda: build(case, status=status, pinned=pinned), clock)
    schedule = model.schedule(_without_transit(model, outcome.x))
    cost = total_cost(case, schedule)
    seconds = {"build": built - started, "solve": time.perf_counter() - built}
    verdict = "time_limit" if outcome.timed_out else "optimal"
    bound = cost if cost - outcome.bound < 1e-10 * model.program.base_eur else outcome.bound
    return Commitment(schedule, verdict, cost, bound, outcome.solver, seconds)


def _finishing_s(model: Model, build_s: float) -> float:
    """An estimate of the time for the last dispatch, the prices and the tables, per entry of the programme.

    The time that the programme took to build says how fast the machine is just now.
    """
    program, schemes = model.program, model.case.options.pricing
    solves = len(schemes) + 3.0 * ("chp" in schemes)
    solves = 0.5 + (2 * (solves + 1) if program.squares else solves)
    return _SOLVE_PER_BUILD * solves * build_s / (sum(rows.matrix.nnz for rows in program.rows) + 10_000)


def _without_transit(model: Model, x: Floats) -> Floats:
    """Of equally cheap dispatches, one in which external grids and links move no power in vain."""
    case, program, units, links = model.case, model.program, model.resources.units, model.resources.links
    two_way, noise = case.units.p_min < 0, 1e-8 * case.base_mw
    exports = (units.p.value(x) < -noise).any() and two_way.any(axis=0).sum() > 1
    if not exports and (np.abs(links.sent.value(x)) > noise).sum(axis=1).max() < 2:
        return x
    cost, toll = program.objective(x), _TOLL * case.base_price * case.step_h
    program.add_toll(units.p, toll * two_way)
    program.add_toll(links.sent, toll)
    try:
        tolled = solve_exactly(program, case.options)
    except Infeasible:
        return x
    tolled[len(x) :] = 0.0
    return tolled if program.objective(tolled) <= cost + 1e-9 * (abs(cost) + program.base_eur) else x


def _by_must_run_rule(case: Case, clock: Clock) -> Commitment:
    """The bound is that of the case without the inertia row, so the gap shows what the rule costs."""
    market = _optimise(case.with_options(inertia="none"), clock)
    on = add_must_run_units(case, market.schedule)
    added = on & ~market.schedule.on
    try:
        ruled = _solve(case, Clock(), (on, on), added)
    except Infeasible:  # the added output leaves no room for some of the market's units
        try:
            ruled = _solve(case, clock, (added, case.units.available), added)
        except Infeasible:
            raise explain(case, clock, added) from None
    seconds = {stage: spent + ruled.seconds[stage] for stage, spent in market.seconds.items()}
    verdict = "time_limit" if "time_limit" in (market.status, ruled.status) else "optimal"
    bound = min(market.bound_eur, ruled.cost_eur)
    return dataclasses.replace(ruled, status=verdict, bound_eur=bound, solver=market.solver, seconds=seconds)

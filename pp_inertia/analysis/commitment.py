"""Find the schedule of a case."""

import dataclasses
import time

from pp_inertia.analysis.diagnosis import explain
from pp_inertia.core.arrays import Bools
from pp_inertia.core.case import Case
from pp_inertia.core.errors import SolverError
from pp_inertia.core.schedule import Commitment
from pp_inertia.model.build import build
from pp_inertia.model.costs import total_cost
from pp_inertia.model.must_run import add_must_run_units
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mixed import solve
from pp_inertia.solve.outcome import Infeasible


def commit(case: Case, *, diagnose: bool = True) -> Commitment:
    """Raises `InfeasibleError` with the reason, or `SolverError`. A caller that needs no reason gets the
    solver's own `Infeasible` and `OutOfTime` with ``diagnose=False``."""
    options = case.options
    if not diagnose and options.inertia != "rmr":
        return _solve(case, Clock(options.time_limit_s))
    try:
        with Clock(options.time_limit_s, options.progress) as clock:
            return _by_must_run_rule(case, clock) if options.inertia == "rmr" else _optimise(case, clock)
    except OutOfTime:
        raise SolverError(
            f"No schedule was found within `time_limit_s={options.time_limit_s:g}`. "
            "Allow more time, or shorten the horizon with `run_rolling`."
        ) from None


def _optimise(case: Case, clock: Clock) -> Commitment:
    try:
        return _solve(case, clock)
    except Infeasible:
        raise explain(case, clock) from None


def _solve(
    case: Case, clock: Clock, status: tuple[Bools, Bools] | None = None, pinned: Bools | None = None
) -> Commitment:
    started = time.perf_counter()
    model = build(case, status=status, pinned=pinned)
    built = time.perf_counter()
    outcome = solve(model.program, case.options, clock)
    schedule = model.schedule(outcome.x)
    cost = total_cost(case, schedule)
    seconds = {"build": built - started, "solve": time.perf_counter() - built}
    verdict = "time_limit" if outcome.timed_out else "optimal"
    return Commitment(schedule, verdict, cost, min(outcome.bound, cost), outcome.solver, seconds)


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

"""Solve a programme to a proven gap on the solver that the options ask for."""

import dataclasses
import logging

from pp_inertia.core.arrays import Floats
from pp_inertia.core.options import Options
from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock, OutOfTime, relative_gap
from pp_inertia.solve.convex import fix_integers, optimum
from pp_inertia.solve.gurobi import GurobiUnavailable, solve_on_gurobi
from pp_inertia.solve.mip.search import solve_on_highs
from pp_inertia.solve.outcome import Infeasible, Outcome
from pp_inertia.solve.scaling import Scaled

logger = logging.getLogger(__name__)


def solve(program: Program, options: Options, clock: Clock) -> Outcome:
    """Raises `Infeasible`, or `OutOfTime` if there is no solution yet when the time is up.

    The integer columns of the programme are left fixed at the solution.
    """
    outcome = _dispatched(program, _search(program, options, clock), clock)
    closed = relative_gap(program.objective(outcome.x), outcome.bound) <= options.mip_gap
    return dataclasses.replace(outcome, timed_out=outcome.timed_out and not closed)


def _dispatched(program: Program, outcome: Outcome, clock: Clock) -> Outcome:
    fix_integers(program, outcome.x)
    if outcome.solver == "highs" and not program.squares:
        return outcome
    clock.say("dispatching")
    try:
        return dataclasses.replace(outcome, x=optimum(program, Clock(), outcome.x))
    except Infeasible:
        if outcome.solver == "gurobi" and outcome.timed_out:
            raise OutOfTime from None
        logger.debug("The exact dispatch failed within its tolerances; keeping that of the search.")
        return outcome


def _search(program: Program, options: Options, clock: Clock) -> Outcome:
    if options.solver != "highs":
        try:
            scaled = Scaled(program)
            return scaled.outcome(solve_on_gurobi(scaled.program, options.mip_gap, options.threads, clock))
        except GurobiUnavailable as reason:
            if options.solver == "gurobi":
                raise
            logger.debug("Using HiGHS. %s", reason)
    return solve_on_highs(program, options.mip_gap, clock)


def solve_exactly(program: Program, options: Options) -> Floats:
    """The optimum of a pricing programme. It has integers only if extra constraints bring their own."""
    if not program.integer.any():
        try:
            return optimum(program, Clock())
        except Infeasible:
            if not len(program.exclusive):  # otherwise the wrong side of a pair may have been closed
                raise
    return solve(program, dataclasses.replace(options, solver="highs", mip_gap=1e-6), Clock()).x

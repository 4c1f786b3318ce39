"""Periods and sizes as one mixed-integer programme."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.build import new_program
from pp_inertia.model.candidates import add_sizable, plain
from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock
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

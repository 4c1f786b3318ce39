"""Exact convex hull prices: the maximiser of the Lagrangian dual of the rows that tie resources together."""

import dataclasses

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.build import new_program
from pp_inertia.model.costs import total_cost
from pp_inertia.model.extra.rows import Extra
from pp_inertia.model.extra.terms import terms_of
from pp_inertia.model.program import Program
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.curves import padded
from pp_inertia.model.resources.fleet import Resources, add_resources
from pp_inertia.model.resources.transitions import add_units, ramps
from pp_inertia.model.system import System
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.decomposition.hull import Decomposition


def convex_hull_prices(case: Case, schedule: Schedule) -> Prices:
    """The schedule only keeps the master feasible and gives the first upper bound."""
    cost = total_cost(case, schedule)
    if case.options.inertia == "rmr":
        case = case.with_options(inertia="none")
    program, options = new_program(case), case.options
    units = add_units(program, case)
    resources = add_resources(program, case, units)
    already_convex = units.on.columns()[:, _relaxation_is_hull(case)]
    program.integer[already_convex[already_convex >= 0]] = False
    terms = terms_of(case)  # the user's own binaries and the rows on them alone make blocks, as a unit does
    extra = terms and Extra(program, case, terms, resources, relaxed=(terms.lower < 0) | (terms.upper > 1))
    decomposition = Decomposition(program)
    if extra:
        extra.bind()
        resources = extra.hosted(case, resources)
    system = System(program, case, resources)
    system.start_from(schedule)
    with Clock(options.chp_time_limit_s, options.progress) as clock:
        known = _choices(program, case, resources, schedule)
        if extra:
            known[extra.own.col] = np.nan_to_num(extra.terms.scheduled(schedule.added))[extra.own.cell]
        best = decomposition.maximise(known, cost, system.perturbations(), options.chp_tolerance, clock)
    prices, converged = system.prices(best.duals), best.within(options.chp_tolerance)
    return dataclasses.replace(prices, bounds_eur=(best.lower, best.upper), converged=converged)


def _relaxation_is_hull(case: Case) -> Bools:
    """The units that no ramp can hold back and that have one start-up cost and a convex curve.

    Only their minimum times link their steps, and the rows for those have no fractional vertex.
    """
    units, ramp, (p_min, p_max) = case.units, ramps(case), power_limits(case)
    highest = np.maximum(p_max.max(axis=0), np.nan_to_num(units.initial_p_mw) + units.initial_reserve_mw)
    slowest = np.min([ramp.up, ramp.down, ramp.start.min(axis=0), ramp.stop.min(axis=0)], axis=0)
    one_cost = np.array([not stages for stages in units.startup_after], dtype=bool)
    one_cost &= (padded(units.kinks)[1] >= 0).all(axis=0)
    return (slowest >= highest) & (p_min >= 0).all(axis=0) & one_cost


def _choices(program: Program, case: Case, resources: Resources, schedule: Schedule) -> Floats:
    """A point with the schedule's binaries and directions of charge."""
    x = np.zeros(program.n_cols)
    for variables, values in (
        *resources.choices(case, schedule),
        (resources.storage.charge, schedule.charge_mw),
        (resources.storage.discharge, schedule.discharge_mw),
    ):
        cols = variables.columns()
        x[cols[cols >= 0]] = values[cols >= 0]
    return x

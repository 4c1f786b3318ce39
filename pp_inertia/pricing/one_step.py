"""aCHP and AIP: one step at a time, with the commitment relaxed and the fixed costs spread over runs.

The steps do not depend on each other, so a day of them is solved as one programme.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import ByStep, Floats, cut_steps
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices, join_prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import previous_status, startup_costs
from pp_inertia.model.build import assemble, new_program
from pp_inertia.model.expr import Expr
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.fleet import add_resources
from pp_inertia.model.resources.links import add_links
from pp_inertia.model.resources.storage import scheduled_storage
from pp_inertia.model.resources.transitions import initial_output, minimum_steps, ramps
from pp_inertia.model.resources.units import add_output, add_running_cost
from pp_inertia.pricing.marginal import dual_prices

_STEPS_AT_ONCE = 24


@dataclass(frozen=True, eq=False)
class _StepData:
    """What the schedule gives each step's own programme: the units' costs, and where ramps start from."""

    per_mwh: ByStep
    per_hour_on: ByStep
    least_mw: ByStep  # what the ramps allow, from the scheduled output a step earlier
    most_mw: ByStep
    sent_mw: ByStep  # by the links, a step earlier


def approximate_hull_prices(case: Case, schedule: Schedule) -> Prices:
    per_hour_on = case.units.cost_c + startup_per_hour(case, find_runs(case, schedule))
    return _step_prices(case, schedule, np.broadcast_to(case.units.cost_b, per_hour_on.shape), per_hour_on)


def average_incremental_prices(case: Case, schedule: Schedule) -> Prices:
    per_mwh = case.units.cost_b + fixed_cost_per_mwh(case, find_runs(case, schedule))
    return _step_prices(case, schedule, per_mwh, np.zeros_like(per_mwh))


def _step_prices(case: Case, schedule: Schedule, per_mwh: Floats, per_hour_on: Floats) -> Prices:
    given = _StepData(
        per_mwh,
        per_hour_on,
        *_ramp_limits(case, schedule),
        np.vstack([case.links.initial_p_mw, schedule.link_mw[:-1]]),
    )
    if case.options.inertia == "rmr":
        case = case.with_options(inertia="none")
    linked = case.options.extra_constraints is not None or any(limit.over_horizon for limit in case.limits)
    size = case.n_steps if linked else _STEPS_AT_ONCE
    parts = [slice(start, start + size) for start in range(0, case.n_steps, size)]
    return join_prices([_solve(case.cut(s), cut_steps(schedule, s), cut_steps(given, s)) for s in parts])


def _ramp_limits(case: Case, schedule: Schedule) -> tuple[Floats, Floats]:
    ramp, was_on = ramps(case), previous_status(case.units, schedule.on, case.periodic)
    initial, known = initial_output(case)
    before = np.vstack([schedule.p_mw[-1] if case.periodic else initial, schedule.p_mw[:-1]])
    least = np.where(known & was_on & schedule.on, before - ramp.down, -np.inf)
    most = np.where(known, np.where(was_on, before + ramp.up, ramp.start), np.inf)
    return np.minimum(least, schedule.p_mw - schedule.of_units("reserve_down")), np.maximum(
        most, schedule.p_mw + schedule.reserve_mw
    )


def _solve(case: Case, schedule: Schedule, given: _StepData) -> Prices:
    program, units = new_program(case), case.units
    every = case.options.pricing_units == "all"
    takes_part = units.available if every else schedule.on
    on = program.variables((units.must_run & units.available) | schedule.rmr, takes_part, name="on", size=1.0)
    unit = add_output(program, case, on, schedule.rmr, schedule.condensing | every)
    program.at_most(-unit.lowest, -given.least_mw, np.isfinite(given.least_mw), name="ramp_down")
    program.at_most(unit.highest, given.most_mw, np.isfinite(given.most_mw), name="ramp_up")
    unit = add_running_cost(program, case, unit, given.per_mwh, given.per_hour_on)
    # The cost is a·p² whatever the status. Tangents that knew of the status would make it a·p²/u.
    program.squares = [dataclasses.replace(s, on=Expr.of(np.ones(s.on.shape))) for s in program.squares]
    storage = scheduled_storage(program, case, schedule, ["reserve", "inertia"])
    resources = add_resources(
        program, case, unit, add_links(program, case, schedule.link_forward, given.sent_mw), storage
    )
    program.integer[:] = False
    return dual_prices(assemble(program, case, resources, relaxed=True), schedule)


_NO_ENERGY = 1e-8  # in hours of a typical source


@dataclass(frozen=True, eq=False)
class Runs:
    """For each step and unit, the run it lies in. An offline unit is given one that begins in that step
    and lasts its minimum up time at Pmax."""

    startup_eur: Floats
    no_load_eur: Floats
    steps: Floats
    energy_mwh: Floats
    step_mwh: Floats
    first: Floats


def find_runs(case: Case, schedule: Schedule) -> Runs:
    on = schedule.on
    first = on & ~np.vstack([np.zeros_like(on[0]), on[:-1]])
    run = first.T.cumsum().reshape(on.T.shape).T

    def over_run(values: Floats) -> Floats:
        return np.bincount(run.ravel(), (on * values).ravel())[run]

    start = startup_costs(case, on)
    start[0, np.isnan(case.units.initial_status_h)] = 0.0
    step_mwh = case.step_h * np.where(on, schedule.p_mw.clip(0), power_limits(case)[1].clip(0))
    shortest = minimum_steps(case)[0]
    no_load, steps = case.by_step(case.units.cost_c), np.arange(len(on))[:, None]
    ahead = (
        no_load[(steps[:, 0] + lag).clip(None, len(on) - 1)] * (lag < shortest)
        for lag in range(min(shortest.max(initial=1), len(on)))
    )
    to_come = sum(ahead) + no_load[-1] * (shortest - len(on)).clip(0)
    energy_mwh = np.where(on, over_run(step_mwh), shortest * step_mwh)
    return Runs(
        startup_eur=np.where(on, over_run(start * ~previous_status(case.units, on, case.periodic)), start),
        no_load_eur=case.step_h * np.where(on, over_run(no_load), to_come),
        steps=np.where(on, over_run(np.ones(on.shape)), shortest),
        energy_mwh=energy_mwh * (energy_mwh > _NO_ENERGY * case.base_mw),
        step_mwh=step_mwh,
        first=(first | ~on).astype(float),
    )


def startup_per_hour(case: Case, runs: Runs) -> Floats:
    """s̃, by the rule `startup_allocation`."""
    even = 1 / runs.steps
    by_energy = np.divide(runs.step_mwh, runs.energy_mwh, out=even.copy(), where=runs.energy_mwh > 0)
    share = {"even": even, "energy": by_energy, "first": runs.first}[case.options.startup_allocation]
    return runs.startup_eur * share / case.step_h


def fixed_cost_per_mwh(case: Case, runs: Runs) -> Floats:
    """The run's no-load and start-up cost over its energy, and 0 for a run without energy."""
    fixed = runs.no_load_eur + runs.startup_eur
    return np.divide(fixed, runs.energy_mwh, out=np.zeros_like(fixed), where=runs.energy_mwh > 0)

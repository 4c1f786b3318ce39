"""Spread each run's start-up and no-load costs over its steps."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import previous_status, startup_costs
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.transitions import minimum_steps

_NO_ENERGY = 1e-8  # in hours of a typical source


@dataclass(frozen=True, eq=False)
class Runs:
    """For each step and unit, the run it lies in. An offline unit is given one that begins in that step
    and lasts its minimum up time at Pmax."""

    startup_eur: Floats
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
    energy_mwh = np.where(on, over_run(step_mwh), shortest * step_mwh)
    return Runs(
        startup_eur=np.where(on, over_run(start * ~previous_status(case.units, on)), start),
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
    fixed = case.units.cost_c * case.step_h * runs.steps + runs.startup_eur
    return np.divide(fixed, runs.energy_mwh, out=np.zeros_like(fixed), where=runs.energy_mwh > 0)

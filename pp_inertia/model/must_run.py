"""The reliability-must-run rule: meet the inertia requirement by adding units in merit order."""

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule, firm_inertia
from pp_inertia.model.accounts import previous_status
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.transitions import initial_output, minimum_steps, ramps, status_bounds


def add_must_run_units(case: Case, schedule: Schedule) -> Bools:
    """The schedule's status with units added, cheapest marginal cost at Pmin first, in each short step."""
    units, every = case.units, np.arange(case.n_steps)
    island = np.broadcast_to(case.island_of(units), schedule.on.shape)
    on, short = schedule.on.copy(), case.requirements.required_mws - firm_inertia(case, schedule)
    p_min, ramp = power_limits(case)[0], ramps(case)
    may_run, merit = status_bounds(case)[1], _marginal_cost(case, p_min)
    # The least output that a unit can have ramped down to, if it has not stopped since its initial state.
    lowest = initial_output(case)[0] - ramp.down * np.arange(1, case.n_steps + 1)[:, None]
    for step in range(case.n_steps):
        for unit in np.argsort(merit[step], kind="stable"):
            if (
                short[step, island[step, unit]] <= 1e-8 * case.base_mw
                or on[step, unit]
                or schedule.condensing[step, unit]
                or units.inertia_mws[step, unit] <= 0
            ):
                continue
            wider = on.copy()
            wider[step, unit] = True
            _keep_minimum_times(case, wider, unit)
            added, status = wider[:, unit] & ~on[:, unit], wider[:, unit]
            starts = added & ~previous_status(units, wider)[:, unit]
            stops = added & ~np.append(status[1:] | ~units.available[1:, unit], True)
            too_steep = (starts & (p_min > ramp.start)[:, unit]) | (stops & (p_min > ramp.stop)[:, unit])
            too_steep |= (
                added & np.logical_and.accumulate(status) & (lowest > p_min + 1e-11 * case.base_mw)[:, unit]
            )
            if may_run[added, unit].all() and not too_steep.any():
                on = wider
                short[every, island[:, unit]] -= added * units.inertia_mws[:, unit]
    return on


def _marginal_cost(case: Case, p_mw: Floats) -> Floats:
    cost = case.units.cost_b + 2 * case.units.cost_a * p_mw
    for unit, kinks in enumerate(case.units.kinks):
        for at, rise in kinks:
            cost[:, unit] += rise * (p_mw[:, unit] >= at)
    return cost


def _keep_minimum_times(case: Case, on: Bools, unit: int) -> None:
    """Lengthen the unit's runs that are too short and bridge its rests that are, in place."""
    up, down = (int(steps[unit]) for steps in minimum_steps(case))
    status, initial = on[:, unit], case.units.initial_status_h[unit]
    before, last_stop = bool(status[0] if np.isnan(initial) else initial > 0), None
    for step in range(len(status)):
        if status[step] and not before:
            if last_stop is not None and step - last_stop < down:
                status[last_stop:step] = True
            else:
                status[step : step + up] |= np.logical_and.accumulate(
                    case.units.available[step : step + up, unit]
                )
        elif before and not status[step]:
            last_stop = step
        before = bool(status[step])

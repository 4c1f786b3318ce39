"""The state that one window hands to the next."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.resources.transitions import ramps


@dataclass(frozen=True, eq=False)
class State:
    """Units and storage just before `step`, in the terms of a case's initial state."""

    step: int
    status_h: Floats
    p_mw: Floats
    reserve_mw: Floats
    e_mwh: Floats

    @staticmethod
    def initial(case: Case) -> "State":
        units = case.units
        return State(
            0, units.initial_status_h, units.initial_p_mw, units.initial_reserve_mw, case.storage.e_initial
        )

    def after(self, schedule: Schedule, step_h: float) -> "State":
        """The state at the end of a schedule that begins in this one."""
        on, sign = schedule.on, np.where(schedule.on[-1], 1.0, -1.0)
        unchanged = np.logical_and.accumulate(on[::-1] == on[-1]).sum(axis=0)
        # A unit with a free first step that has not switched since owes no minimum time.
        earlier_h = np.where(np.isnan(self.status_h), np.inf, (sign * self.status_h).clip(0))
        status_h = sign * (unchanged * step_h + np.where(unchanged == len(on), earlier_h, 0.0))
        last = (values[-1].copy() for values in (schedule.p_mw, schedule.reserve_mw, schedule.energy_mwh))
        return State(self.step + len(on), status_h, *last)


def window_case(case: Case, state: State, stop: int, *, refill: bool) -> Case:
    """The steps from the state's to `stop`, as a case of their own.

    With `refill`, storage ends the window at the level that the horizon must end at, as far as it can
    charge in time. Without, it need only leave that level within reach of the remaining steps.
    """
    part, storage = case.cut(slice(state.step, stop)), case.storage
    gain = case.step_h * storage.charge_efficiency
    e_final = storage.e_final - gain * storage.charge_max[stop:].sum(axis=0)
    if refill:
        within_reach = state.e_mwh + gain * part.storage.charge_max.sum(axis=0)
        e_final = np.maximum(e_final, np.minimum(storage.e_final, within_reach))
    initial: dict[str, Any] = {
        "initial_status_h": state.status_h,
        "initial_p_mw": state.p_mw,
        "initial_reserve_mw": state.reserve_mw + _stop_allowance(case, state.step),
    }
    return dataclasses.replace(
        part,
        units=dataclasses.replace(part.units, **initial),
        storage=dataclasses.replace(
            part.storage, e_initial=state.e_mwh, e_final=np.maximum(e_final, storage.e_min)
        ),
    )


def memory_h(case: Case) -> float:
    """How long a decision can bind later steps: by minimum times, by ramps or through stored energy."""
    units, storage = case.units, case.storage
    ramp = np.minimum(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h)
    power = (
        np.minimum(storage.charge_max.max(axis=0), storage.discharge_max.max(axis=0))
        * storage.charge_efficiency
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        of_units = np.maximum(units.min_up_h, units.min_down_h) + np.nan_to_num(
            units.p_max.max(axis=0) / ramp, posinf=1e9
        )
        of_storage = np.nan_to_num((storage.e_max - storage.e_min) / power, posinf=1e9)
    return float(np.concatenate([of_units, of_storage]).max(initial=0.0))


def _stop_allowance(case: Case, step: int) -> Floats | float:
    """A unit may stop from the Pmin of the step before, but a case knows only that of its first step.

    Where Pmin has just risen, the difference is counted as reserve held, which bars a stop in the same way.
    """
    if step == 0:
        return 0.0
    before, now = ramps(case.cut(slice(step - 1, step + 1))).stop
    return (now - before).clip(0)

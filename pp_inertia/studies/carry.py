"""What windows hand on: the state that the next one starts from, and their kept parts as one result."""

import copy
import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Floats, Record, cut_steps, join_steps
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices, join_prices
from pp_inertia.core.resources import Storage
from pp_inertia.core.schedule import Commitment, Schedule
from pp_inertia.model.costs import total_cost
from pp_inertia.model.resources.transitions import ramps
from pp_inertia.studies.budgets import budgets, pace, spending, with_budgets


@dataclass(frozen=True, eq=False)
class State:
    """The system just before `step`, in the terms of a case's initial state."""

    step: int
    status_h: Floats
    p_mw: Floats
    reserve_mw: Floats
    e_mwh: Floats
    storage_mw: Floats
    link_mw: Floats
    spent: Floats  # of each limit over the horizon

    @staticmethod
    def initial(case: Case) -> "State":
        units, storage = case.units, case.storage
        of_units = units.initial_status_h, units.initial_p_mw, units.initial_reserve_mw
        others = storage.e_initial, storage.initial_p_mw, case.links.initial_p_mw
        return State(0, *of_units, *others, np.zeros(budgets(case).shape[1]))

    def after(self, case: Case, schedule: Schedule) -> "State":
        """The state at the end of a schedule that begins in this one. `case` is the whole horizon."""
        on, sign = schedule.on, np.where(schedule.on[-1], 1.0, -1.0)
        unchanged = np.logical_and.accumulate(on[::-1] == on[-1]).sum(axis=0)
        # A unit with a free first step that has not switched since owes no minimum time.
        earlier_h = np.where(np.isnan(self.status_h), np.inf, (sign * self.status_h).clip(0))
        status_h = sign * (unchanged * case.step_h + np.where(unchanged == len(on), earlier_h, 0.0))
        last = (values[-1].copy() for values in (schedule.p_mw, schedule.reserve_mw, schedule.energy_mwh))
        stop = self.step + len(on)
        powers = (
            np.where(np.isfinite([who.ramp_up_mw_per_h, who.ramp_down_mw_per_h]).any(axis=0), mw[-1], np.nan)
            for who, mw in (
                (case.storage, schedule.discharge_mw - schedule.charge_mw),
                (case.links, schedule.link_mw),
            )
        )
        spent = self.spent + spending(case.cut(slice(self.step, stop)), schedule)
        return State(stop, status_h, *last, *powers, spent)  # type: ignore[call-arg]


def window_case(case: Case, state: State, stop: int, *, refill: bool, ahead: float) -> Case:
    """The steps from the state's to `stop`, as a case of their own.

    With `refill`, storage ends the window on the straight line from its first level to its last, as far as it
    can charge in time. Without, it need only leave the last level within reach of the remaining steps.
    The window gets its share of what is left of each budget if `ahead` is 0, and all of it if that is 1.
    """
    part, storage = case.cut(slice(state.step, stop)), case.storage
    kept, gained = _filling(case.cut(slice(stop, None)).storage, case.n_steps - stop, case.step_h)
    e_final = np.minimum((storage.e_final - gained) / kept, np.maximum(storage.e_max, storage.e_final))
    if refill:
        kept, gained = _filling(part.storage, part.n_steps, case.step_h)
        on_line = storage.e_final + (storage.e_initial - storage.e_final) * (1 - stop / case.n_steps)
        e_final = np.maximum(e_final, np.minimum(on_line, kept * state.e_mwh + gained))
    initial: dict[str, Any] = {
        "initial_status_h": state.status_h,
        "initial_p_mw": state.p_mw,
        "initial_reserve_mw": state.reserve_mw + _stop_allowance(case, state.step),
    }
    # A must-run unit returns from an outage at once, but a case cannot tell that it was out before it began.
    initial["min_down_h"] = part.units.min_down_h * ~(
        part.units.must_run & (state.status_h < 0) & (state.step > 0)
    )
    levels: dict[str, Any] = {"e_initial": state.e_mwh, "e_final": np.maximum(e_final, storage.e_min)}
    return dataclasses.replace(
        with_budgets(part, *_allowance(case, state, stop, ahead)),
        units=dataclasses.replace(part.units, **initial),
        storage=dataclasses.replace(part.storage, initial_p_mw=state.storage_mw, **levels),
        links=dataclasses.replace(part.links, initial_p_mw=state.link_mw),
    )


def _filling(storage: Storage, n_steps: int, step_h: float) -> tuple[Floats, Floats]:
    """Over its first steps: the share of its energy that it keeps, and the most that it gains."""
    kept = (1 - storage.standing_loss) ** (step_h * np.arange(n_steps, -1, -1)[:, None])
    charge, inflow = (
        np.broadcast_to(mw, storage.charge_max.shape)[:n_steps]
        for mw in (storage.charge_max, storage.inflow_mw)
    )
    gained = step_h * storage.charge_efficiency * (charge * kept[1:]).sum(axis=0)
    return np.maximum(kept[0], 1e-30), gained + step_h * (inflow * kept[1:]).sum(axis=0)


def _allowance(case: Case, state: State, stop: int, ahead: float) -> Floats:
    """The window's low and high bound of each limit over the horizon."""
    left = budgets(case) - state.spent
    if not left.size or stop == case.n_steps:
        return left
    claims = pace(case)[state.step :]
    share = claims[: stop - state.step].sum() / claims.sum()
    more, less = share ** (1 - ahead), share * (1 - ahead)
    widening = np.array([left[0] < 0, left[1] > 0]) | np.isinf(left)
    return left * np.where(widening, more, less)


def memory_h(case: Case) -> float:
    """How long a decision can bind later steps: by minimum times, ramps, stored energy or a budget."""
    units, storage, links = case.units, case.storage, case.links
    if budgets(case).size:
        return np.inf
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
        spans = (storage, storage.charge_max + storage.discharge_max), (links, links.p_max - links.p_min)
        ramping = [
            np.nan_to_num(
                mw.max(axis=0) / np.minimum(who.ramp_up_mw_per_h, who.ramp_down_mw_per_h), posinf=1e9
            )
            for who, mw in spans
        ]
    return float(np.concatenate([of_units, of_storage, *ramping]).max(initial=0.0))


def _stop_allowance(case: Case, step: int) -> Floats | float:
    """A unit may stop from the Pmin of the step before, but a case knows only that of its first step.

    Where Pmin has just risen, the difference is counted as reserve held, which bars a stop in the same way.
    """
    if step == 0:
        return 0.0
    before, now = ramps(case.cut(slice(step - 1, step + 1))).stop
    return (now - before).clip(0)


@dataclass(frozen=True, eq=False)
class Part:
    """A window's outcome from the step of `state` on."""

    state: State
    commitment: Commitment
    prices: dict[str, Prices]

    def until(self, stop: int) -> "Part":
        """The steps before `stop`. What was proven of the whole window does not hold for them."""
        count, schedule = stop - self.state.step, self.commitment.schedule
        if count >= len(schedule.on):
            return self
        kept = dataclasses.replace(self.commitment, schedule=_first(schedule, count), bound_eur=math.nan)
        return Part(self.state, kept, {name: _first(own, count) for name, own in self.prices.items()})


class Stitching:
    def __init__(self, case: Case, window: int) -> None:
        self._case, self.window = case, window
        self._parts: list[Part] = []
        self.n_steps = 0

    def keep(self, part: Part, stop: int) -> None:
        """Take a part up to `stop`, in place of whatever was kept for its steps before."""
        while self._parts and self._parts[-1].state.step >= part.state.step:
            self._parts.pop()
        self._parts[-1:] = [*(last.until(part.state.step) for last in self._parts[-1:]), part.until(stop)]
        self.n_steps = stop

    def state_at(self, step: int) -> State:
        if step == 0:
            return State.initial(self._case)
        part = next(part for part in reversed(self._parts) if part.state.step < step).until(step)
        return part.state.after(self._case, part.commitment.schedule)

    def commitment(self) -> Commitment:
        """It has a bound only if one solve covered the whole horizon."""
        parts = [part.commitment for part in self._parts]
        schedule = join_steps([part.schedule for part in parts])
        return Commitment(
            schedule,
            "time_limit" if any(part.status == "time_limit" for part in parts) else "optimal",
            total_cost(self._case, schedule),
            parts[0].bound_eur if len(parts) == 1 else math.nan,
            " and ".join(dict.fromkeys(part.solver for part in parts)),
        )

    def prices(self, scheme: str) -> Prices:
        parts = [part.prices[scheme] for part in self._parts]
        return parts[0] if len(parts) == 1 else join_prices(parts)


def _first(record: Record, count: int) -> Record:
    """Copies, so that the lookahead is freed."""
    return copy.deepcopy(cut_steps(record, slice(count)))

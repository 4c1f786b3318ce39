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
from pp_inertia.core.resources import Links, Storage
from pp_inertia.core.schedule import Commitment, Schedule
from pp_inertia.model.costs import total_cost
from pp_inertia.model.resources.transitions import ramps
from pp_inertia.studies.outlook import budgets, hours_to_cycle, spending


@dataclass(frozen=True, eq=False)
class State:
    """The system just before `step`."""

    step: int
    fields: dict[str, dict[str, Floats]]  # by resource: the fields of its initial state
    spent: Floats  # of each limit over the horizon

    @staticmethod
    def initial(case: Case) -> "State":
        return State(0, {}, np.zeros(budgets(case).shape[1]))

    def after(self, case: Case, schedule: Schedule) -> "State":
        """The state at the end of a schedule that begins in this one. `case` is the whole horizon."""
        on, sign, stop = schedule.on, np.where(schedule.on[-1], 1.0, -1.0), self.step + len(schedule.on)
        unchanged = np.logical_and.accumulate(on[::-1] == on[-1]).sum(axis=0)
        status_h = self.fields["units"]["initial_status_h"] if self.fields else case.units.initial_status_h
        # A unit with a free first step that has not switched since owes no minimum time.
        earlier_h = np.where(np.isnan(status_h), np.inf, (sign * status_h).clip(0))

        def ramped(who: Storage | Links, mw: Floats) -> Floats:
            limited = np.isfinite([who.ramp_up_mw_per_h, who.ramp_down_mw_per_h]).any(axis=0)
            return np.where(limited, mw[-1], np.nan)

        units = {
            "initial_status_h": sign
            * (unchanged * case.step_h + np.where(unchanged == len(on), earlier_h, 0.0)),
            "initial_p_mw": schedule.p_mw[-1].copy(),
            "initial_reserve_mw": schedule.reserve_mw[-1].copy(),
        }
        storage = {
            "e_initial": schedule.energy_mwh[-1].copy(),
            "initial_p_mw": ramped(case.storage, schedule.discharge_mw - schedule.charge_mw),
            "initial_on": np.where(case.storage.synchronous, schedule.storage_on[-1], np.nan),
        }
        fields = {
            "units": units,
            "storage": storage,
            "links": {"initial_p_mw": ramped(case.links, schedule.link_mw)},
        }
        return State(stop, fields, self.spent + spending(case.cut(slice(self.step, stop)), schedule))

    def case_until(self, case: Case, stop: int) -> Case:
        """The steps from this state's to `stop`, as a case that begins in it. Its ends are the horizon's."""
        part = case.cut(slice(self.step, stop))
        if not self.fields:
            return part
        units = dict(self.fields["units"])
        # A unit may stop from the Pmin of the step before, but a case knows only that of its first step.
        # Where Pmin has just risen, the difference counts as reserve held, which bars a stop in the same way.
        before, now = ramps(case.cut(slice(self.step - 1, self.step + 1))).stop
        units["initial_reserve_mw"] = units["initial_reserve_mw"] + (now - before).clip(0)
        # A must-run unit returns from an outage at once, but a case cannot tell that it was out before.
        units["min_down_h"] = part.units.min_down_h * ~(part.units.must_run & (units["initial_status_h"] < 0))
        fields = self.fields | {"units": units}
        return dataclasses.replace(
            part, **{name: dataclasses.replace(getattr(part, name), **fields[name]) for name in fields}
        )


def memory_h(case: Case) -> float:
    """How long a decision can bind later steps: by minimum times, ramps, stored energy or a budget."""
    units, storage, links = case.units, case.storage, case.links
    if budgets(case).size:
        return np.inf
    ramp = np.minimum(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h)
    with np.errstate(divide="ignore", invalid="ignore"):
        of_units = np.maximum(units.min_up_h, units.min_down_h) + np.nan_to_num(
            units.p_max.max(axis=0) / ramp, posinf=1e9
        )
        spans = (storage, storage.charge_max + storage.discharge_max), (links, links.p_max - links.p_min)
        ramping = [
            np.nan_to_num(
                mw.max(axis=0) / np.minimum(who.ramp_up_mw_per_h, who.ramp_down_mw_per_h), posinf=1e9
            )
            for who, mw in spans
        ]
    return float(
        np.concatenate([of_units, hours_to_cycle(case) / storage.charge_efficiency, *ramping]).max(
            initial=0.0
        )
    )


@dataclass(frozen=True, eq=False)
class WindowPart:
    """A window's outcome from the step of `state` on."""

    state: State
    commitment: Commitment
    prices: dict[str, Prices]

    def until(self, stop: int) -> "WindowPart":
        """The steps before `stop`. What was proven of the whole window does not hold for them."""
        count, schedule = stop - self.state.step, self.commitment.schedule
        if count >= len(schedule.on):
            return self
        kept = dataclasses.replace(self.commitment, schedule=_first(schedule, count), bound_eur=math.nan)
        return WindowPart(
            self.state, kept, {name: _first(prices, count) for name, prices in self.prices.items()}
        )


class Stitching:
    def __init__(self, case: Case, window: int) -> None:
        self._case, self.window = case, window
        self._parts: list[WindowPart] = []
        self.n_steps = 0

    def keep(self, part: WindowPart, stop: int) -> None:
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
        return parts[0] if len(parts) == 1 else join_prices(_alike(parts))


def _alike(parts: list[Prices]) -> list[Prices]:
    """Steps that were run without some limit have a price of 0 for it."""

    def filled(values: list[Any]) -> list[Any]:
        like = next((value for value in values if value is not None), None)
        if isinstance(like, dict):
            keys = dict.fromkeys(key for value in values for key in value or ())
            by_key = {key: filled([(value or {}).get(key) for value in values]) for key in keys}
            return [{key: by_key[key][k] for key in keys} for k in range(len(values))]
        if not isinstance(like, np.ndarray):
            return values
        shapes = [(*like.shape[:-2], len(part.energy), like.shape[-1]) for part in parts]
        return [
            np.zeros(shape) if value is None else value for value, shape in zip(values, shapes, strict=True)
        ]

    return [Prices(**fields) for fields in filled([vars(part) for part in parts])]


def _first(record: Record, count: int) -> Record:
    """Copies, so that the lookahead is freed."""
    return copy.deepcopy(cut_steps(record, slice(count)))

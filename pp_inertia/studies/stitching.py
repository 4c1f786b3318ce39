"""The kept parts of consecutive windows, joined into one schedule and one set of prices."""

import copy
import dataclasses
import math
from dataclasses import dataclass

from pp_inertia.core.arrays import Record, cut_steps, join_steps
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices, join_prices
from pp_inertia.core.schedule import Commitment
from pp_inertia.model.costs import total_cost
from pp_inertia.studies.carry import State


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

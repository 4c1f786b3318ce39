"""What one loss does to the frequency of its island."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.zones import SIDES
from pp_inertia.frequency.nadir import find_nadirs, steepest_windows
from pp_inertia.frequency.swing import STANDSTILL
from pp_inertia.frequency.trajectory import JUMP_S, drops_at
from pp_inertia.model.constraints.constraint import ROUNDING
from pp_inertia.model.constraints.frequency import collapses
from pp_inertia.model.security.contingencies import OWN
from pp_inertia.model.security.fleet import FALL, RISE, Fleet, limit_hz
from pp_inertia.model.security.trips import Trips

POINTS = 601


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """What one loss does to the frequency of an island. Nadir, zenith and settling value are frequencies."""

    trajectory: pd.DataFrame = field(repr=False)  # time_s, f_hz
    rocof_hz_per_s: float  # positive for a rise; infinite where no inertia is left
    nadir_hz: float
    nadir_time_s: float  # of the zenith for a rise; inf where the frequency settles without overshoot
    settling_hz: float
    loss_mw: float  # negative for a rise
    unit: tuple[str, int] | None  # the element that trips, if the loss is just one
    step: int
    island: int
    f_hz: float
    rocof_max_hz_per_s: float
    nadir_max_hz: float
    zenith_hz: float = math.nan
    zenith_max_hz: float = math.nan
    loss: str = ""  # as in the column `worst_loss`; empty for a fixed loss
    grows: bool = False  # the swings grow, so that the frequency never settles
    assessed: bool = True  # False where an external grid holds the frequency
    side: str = ""  # of a split: "inside" or "outside"
    other_side: "FrequencyResponse | None" = field(default=None, repr=False)

    @property
    def sides(self) -> dict[str, "FrequencyResponse"]:
        """Both sides of a split by name; empty for any other loss."""
        if self.other_side is None:
            return {}
        both = {self.side: self, self.other_side.side: self.other_side}
        return {side: both[side] for side in SIDES}

    @property
    def collapse(self) -> bool:
        """Whether the frequency goes further than any protection would allow."""
        extremes = ((self.nadir_hz, self.nadir_max_hz), (self.zenith_hz, self.zenith_max_hz))
        return any(collapses(self.f_hz, *extreme) for extreme in extremes)

    def __str__(self) -> str:
        return "\n".join(side._described() for side in self.sides.values() or [self])

    def _described(self) -> str:
        event = f"Trip of {self.loss} at" if self.unit or self.loss.startswith("group") else "Loss of"
        remark = (
            f" ({self.loss}{', ' * bool(self.side)}{self.side})" if self.loss and event == "Loss of" else ""
        )
        heading = f"{event} {self.loss_mw:,.1f} MW{remark} in step {self.step}, island {self.island}"
        if not self.assessed:
            idle = ", or this side has neither load nor inertia" * bool(self.side)
            return f"{heading}\n  Not assessed: an external grid with no rating holds the frequency{idle}"
        if self.loss_mw < 0:
            name, hz, allowed = "Zenith", self.zenith_hz, self.zenith_max_hz
        else:
            name, hz, allowed = "Nadir", self.nadir_hz, -self.nadir_max_hz
        when = "(no overshoot)" if math.isinf(self.nadir_time_s) else f"after {self.nadir_time_s:.2f} s"
        reached = "collapse" + " (the swings grow)" * self.grows if self.collapse else f"{hz:.3f} Hz {when}"
        rocof = _verdict(abs(self.rocof_hz_per_s) - self.rocof_max_hz_per_s)
        extreme = _verdict(abs(hz - self.f_hz) - abs(allowed))
        lines = [
            heading,
            f"  RoCoF     {self.rocof_hz_per_s:.3f} Hz/s, {rocof} {self.rocof_max_hz_per_s:g} Hz/s",
            f"  {name:<10}{reached}, {extreme} {self.f_hz + allowed:g} Hz",
        ]
        return "\n".join(lines + [f"  Settling  {self.settling_hz:.3f} Hz"] * (not self.collapse))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _verdict(excess: float) -> str:
    return "BREAKS the limit of" if excess > ROUNDING else "within the limit of"


def simulate(trips: Trips, fleet: Fleet, step: int, loss: int, duration_s: float) -> FrequencyResponse:
    case, losses, f_hz = trips.case, trips.losses, trips.case.f_hz
    size_mw, options = losses.size_mw(fleet.p_mw, fleet.response_mw, fleet.injection_mw), trips.options
    lost, times = float(size_mw[step, loss]), np.linspace(0, duration_s, POINTS)
    sign = RISE if lost < -trips.least_mw else FALL
    rocof, furthest, back, time_s, settling, grows, drop = 0.0, 0.0, 0.0, 0.0, 0.0, False, np.zeros(POINTS)
    if trips.stranding(fleet)[step, loss]:
        rocof, furthest, settling, drop[1:] = -sign * math.inf, STANDSTILL, STANDSTILL, STANDSTILL
    elif trips.sizes(fleet)[step, loss]:
        swing = trips.swing(
            fleet, np.array([step]), np.array([loss]), sign, size_mw, trips.inertia_left(fleet)
        )
        found = find_nadirs(swing := swing.without_idle_kinds(), tolerance=1e-8)
        grows, time_s, inertia = bool(found.grows[0]), found.time_s[0], swing.inertia[0]
        furthest, back = (STANDSTILL, STANDSTILL) if grows else (found.drop[0], found.rebound[0])
        settling = found.settling[0] if furthest < STANDSTILL else STANDSTILL
        rocof = -f_hz * lost / (2 * inertia) if inertia > 0 else -sign * math.inf
        if (window_s := options.rocof_window_s) > 0 and inertia > 0:
            rocof = -sign * f_hz * steepest_windows(swing, window_s)[0] / window_s
        if 2 * inertia > JUMP_S * abs(lost) and time_s < duration_s:
            times = np.union1d(times, [time_s])
        drop = drops_at(swing, found.started_s, times)
    down, up = (furthest, back)[::sign]
    name, members = str(losses.name[loss]), losses.provider[(losses.loss == loss) & (losses.source == OWN)]
    who, alone = case.providers, len(members) == 1 and case.providers.label(members[0]) == name
    return FrequencyResponse(
        trajectory=pd.DataFrame({"time_s": times, "f_hz": f_hz * (1 - sign * drop)}),
        rocof_hz_per_s=float(rocof),
        nadir_hz=float(f_hz * (1 - down)),
        nadir_time_s=float(time_s),
        settling_hz=float(f_hz * (1 - sign * settling)),
        loss_mw=lost if abs(lost) > trips.least_mw else 0.0,
        unit=(str(who.et[members[0]]), int(who.element[members[0]])) if alone else None,
        step=step,
        island=int(losses.island[step, loss]),
        f_hz=f_hz,
        rocof_max_hz_per_s=options.rocof_max_hz_per_s,
        nadir_max_hz=options.nadir_max_hz,
        zenith_hz=float(f_hz * (1 + up)),
        zenith_max_hz=limit_hz(options, RISE),
        loss=name,
        grows=grows,
        assessed=bool(trips.assessed(fleet)[step, loss]),
        side=SIDES[loss % 2] if losses.splits else "",
    )

"""What the trip of one unit does to the frequency of its island."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints, cut_steps
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule, firm_inertia
from pp_inertia.frequency.nadir import find_nadirs
from pp_inertia.frequency.swing import COLLAPSE, Swing, governor_gain, governor_kinds

NO_UNIT = -1
LEAST_LOSS_MW = 1e-6  # less than this is a solver's rounding
CHUNK = 150_000  # events times units simulated at once


@dataclass(frozen=True, eq=False)
class Fleet:
    """What is running, as (steps, units) arrays. `online`, in [0, 1], scales inertia and governor gain."""

    online: Floats
    p_mw: Floats
    headroom_mw: Floats
    firm_mws: Floats  # (steps, islands)

    def cut(self, steps: slice) -> "Fleet":
        return cut_steps(self, steps)


@dataclass(frozen=True, eq=False)
class WorstTrips:
    """(steps, islands) arrays. A unit is a position in the case, or −1 where none produces."""

    rocof_hz_per_s: Floats  # negative; −inf where no inertia is left
    nadir_hz: Floats  # a frequency, at least 0
    rocof_unit: Ints
    nadir_unit: Ints


def fleet_of(case: Case, schedule: Schedule) -> Fleet:
    headroom = np.where(schedule.on, np.maximum(case.units.p_max - schedule.p_mw, 0.0), 0.0)
    return Fleet(schedule.on.astype(float), schedule.p_mw, headroom, firm_inertia(case, schedule))


def inertia_left(firm_mws: Floats, lost_mws: Floats) -> Floats:
    """Their difference, and exactly 0 where it is negative or mere rounding."""
    left = firm_mws - lost_mws
    return np.where(left > 1e-12 * np.abs(firm_mws), left, 0.0)


def swing_after(case: Case, fleet: Fleet, step: Ints, unit: Ints, island: Ints | None = None) -> Swing:
    """The islands left by these trips. With `island` given, a unit may be NO_UNIT: set its loss yourself."""
    home = case.island_of(case.units)
    island = home[unit] if island is None else island
    tripped = np.arange(len(home)) == unit[:, None]
    online, headroom = fleet.online[step], fleet.headroom_mw[step]
    gain = online * governor_gain(case)[step]
    responds = (home == island[:, None]) & ~tripped & (gain > 0) & (headroom > 0)
    used = responds.any(axis=0)
    kind, slow_share, reheat_s = governor_kinds(case.units)
    lost_mws = (online * case.units.inertia_mws[step]).sum(axis=1, where=tripped)
    return Swing(
        loss=fleet.p_mw[step].sum(axis=1, where=tripped),
        mass=2 * inertia_left(fleet.firm_mws[step, island], lost_mws),
        damping=case.options.load_damping * np.maximum(case.requirements.load_mw[step, island], 0.0),
        gain=np.ascontiguousarray(np.where(responds, gain, 0.0).T[used]),
        headroom=np.ascontiguousarray(np.where(responds, headroom, 0.0).T[used]),
        kind=kind[used],
        slow_share=slow_share,
        reheat_s=reheat_s,
    )


def trip_nadirs(case: Case, fleet: Fleet, step: Ints, unit: Ints) -> Floats:
    """The drop in Hz, at most f₀, after each of these trips; 0 for a unit that does not produce."""
    step, unit = np.asarray(step, dtype=np.int64), np.asarray(unit, dtype=np.int64)
    drop = np.zeros(len(step))
    for events in _chunks(np.flatnonzero(_can_trip(fleet)[step, unit]), step, len(case.units)):
        steps = slice(step[events[0]], step[events[-1]] + 1)  # keeps the work linear in the horizon
        swing = swing_after(case.cut(steps), fleet.cut(steps), step[events] - steps.start, unit[events])
        drop[events] = find_nadirs(_without_idle_kinds(swing)).drop
    return drop * case.f_hz


def worst_trips(case: Case, fleet: Fleet) -> WorstTrips:
    """The steepest RoCoF and the lowest nadir over the trips of every unit that produces."""
    shape = fleet.firm_mws.shape
    step, unit = np.nonzero(_can_trip(fleet))
    trips = _Trips(case, fleet, step, unit)
    rocof, drop = np.zeros(shape), np.zeros(shape)
    rocof_unit, nadir_unit = np.full(shape, NO_UNIT), np.full(shape, NO_UNIT)

    steepness = np.divide(trips.loss, trips.mass, out=np.full(len(step), np.inf), where=trips.mass > 0)
    steepest = _highest(steepness, trips.group, 1)
    rocof.flat[trips.group[steepest]] = -case.f_hz * steepness[steepest]
    rocof_unit.flat[trips.group[steepest]] = unit[steepest]

    drops = np.full(len(step), -1.0)
    worst = np.zeros(rocof.size, dtype=np.int64)  # per step and island, among the trips simulated so far
    waiting, threat, count = np.arange(len(step)), trips.first_guess(), 3
    while len(waiting):
        batch = waiting[_highest(threat, trips.group[waiting], count)]
        drops[batch] = trip_nadirs(case, fleet, step[batch], unit[batch])
        done = np.flatnonzero(drops >= 0)
        leaders = done[_highest(drops[done], trips.group[done], 1)]
        worst[trips.group[leaders]] = leaders
        drop.flat[trips.group[leaders]], nadir_unit.flat[trips.group[leaders]] = drops[leaders], unit[leaders]
        waiting = waiting[drops[waiting] < 0]
        leader = worst[trips.group[waiting]]
        threat = trips.excess_mw(waiting, leader, drops[leader] / case.f_hz)
        waiting, threat, count = waiting[threat > LEAST_LOSS_MW], threat[threat > LEAST_LOSS_MW], 4 * count
    return WorstTrips(rocof, case.f_hz - drop, rocof_unit, nadir_unit)


class _Trips:
    """What each trip takes from its island, by which most can be ruled out unsimulated."""

    def __init__(self, case: Case, fleet: Fleet, step: Ints, unit: Ints) -> None:
        island, online = case.island_of(case.units)[unit], fleet.online[step, unit]
        kind, slow_share, reheat_s = governor_kinds(case.units)
        self.group = step * fleet.firm_mws.shape[1] + island
        self.loss = fleet.p_mw[step, unit]
        self.mass = 2 * inertia_left(
            fleet.firm_mws[step, island], online * case.units.inertia_mws[step, unit]
        )
        self.gain = online * governor_gain(case)[step, unit]
        self.headroom = np.maximum(fleet.headroom_mw[step, unit], 0.0)
        self.fast_share, self.reheat_s = 1 - slow_share[kind[unit], 0], reheat_s[kind[unit], 0]
        self.limit = case.options.nadir_max_hz / case.f_hz

    def first_guess(self) -> Floats:
        """Only the order of simulation depends on it."""
        response = np.minimum(self.headroom, 0.3 * self.limit * self.gain)
        return (self.loss + response) / (self.mass + 1e-9) ** 0.25

    def excess_mw(self, trip: Ints, leader: Ints, drop: Floats) -> Floats:
        """The most by which a trip's deficit can exceed its leader's on the way down to the leader's nadir.

        Less inertia counts as the extra loss that gives the same first RoCoF, and the response that a trip
        takes away counts as loss too. With no excess a trip is no worse than its leader.
        """
        lighter = self.mass[trip] < self.mass[leader]
        ratio = np.where(lighter, np.inf, 1.0)
        np.divide(self.mass[leader], self.mass[trip], out=ratio, where=lighter & (self.mass[trip] > 0))
        # Per unit of gain, the leader's governor gives at least `pace` times what the trip's gives.
        pace = _share(self.fast_share[leader], self.fast_share[trip])
        pace *= _share(self.reheat_s[trip], self.reheat_s[leader])
        response = np.minimum(self.headroom[trip], self.gain[trip] * drop)
        reached = drop * _share(response, self.gain[trip] * drop)
        kept = np.minimum(self.headroom[leader], pace * self.gain[leader] * reached)
        excess = ratio * self.loss[trip] + np.maximum(response - kept, 0.0) - self.loss[leader]
        return np.where(drop < COLLAPSE, excess, 0.0)


def _share(part: Floats, whole: Floats) -> Floats:
    """part/whole, at most 1."""
    return np.divide(part, whole, out=np.ones(len(part)), where=part < whole)


def _can_trip(fleet: Fleet) -> Bools:
    return (fleet.online > 0) & (fleet.p_mw > LEAST_LOSS_MW)


def _highest(values: Floats, group: Ints, count: int) -> Ints:
    """The positions of the `count` highest values of each group; the first wins a tie."""
    order = np.lexsort((-values, group))
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return order[rank < count]


def _chunks(events: Ints, step: Ints, units: int) -> Iterator[Ints]:
    ordered, size = events[np.argsort(step[events], kind="stable")], max(CHUNK // max(units, 1), 16)
    return (ordered[start : start + size] for start in range(0, len(ordered), size))


def _without_idle_kinds(swing: Swing) -> Swing:
    used, kind = np.unique(swing.kind, return_inverse=True)
    return dataclasses.replace(
        swing, kind=kind, slow_share=swing.slow_share[used], reheat_s=swing.reheat_s[used]
    )

"""What the losses of a case do to the frequency of their zones."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pp_inertia.core.arrays import Bools, Floats, Ints, sum_by, take
from pp_inertia.core.case import Case
from pp_inertia.core.options import Options
from pp_inertia.frequency.nadir import find_nadirs, steepest_windows
from pp_inertia.frequency.swing import STANDSTILL, Swing
from pp_inertia.model.security.contingencies import (
    Amount,
    Contingencies,
    contingencies,
    fixed_loss,
    gathered,
    split_losses,
    stiff_islands,
)
from pp_inertia.model.security.fleet import FALL, RISE, Fleet, responders, split_options

NO_LOSS = -1
LEAST_LOSS = 1e-6  # a smaller share of the case's `base_mw` is a solver's rounding
NO_INERTIA_S = 1e-9  # on a zone's load
_WINDOWED = 6  # the steepest losses of a step and zone whose later windows are simulated
CHUNK = 150_000  # events times governors simulated at once


@dataclass(frozen=True, eq=False)
class Worst:
    """The worst of some losses, as (steps, zones) arrays."""

    value: Floats  # 0 with no loss
    loss: Ints  # its position among the contingencies, or NO_LOSS

    def or_else(self, other: "Worst") -> "Worst":
        """The other, where that is worse."""
        worse = other.value > self.value
        return Worst(np.where(worse, other.value, self.value), np.where(worse, other.loss, self.loss))


class Trips:
    """An *event* is one of the losses in one step."""

    def __init__(
        self, case: Case, losses: Contingencies | None = None, options: Options | None = None
    ) -> None:
        """The limits are those of `options`, if these are not the case's."""
        self.case, self.responders, self.options = case, responders(case), options or case.options
        self.losses = contingencies(case) if losses is None else losses
        self.zones, self.least_mw = self.losses.zones, LEAST_LOSS * case.base_mw
        self.shape = (case.n_steps, self.zones.count)
        self.fixed_load_mw = self.zones.sum(case.demand_mw)

    def by_zone(self, values: Amount) -> Amount:
        """(steps, providers) summed to (steps, zones)."""
        return self.zones.sum(values, self.case.providers.node)

    def of_losses(self, by_zone: NDArray[Any]) -> NDArray[Any]:
        return np.take_along_axis(by_zone, self.losses.zone, axis=1)

    def load(self, fleet: Fleet) -> Floats:
        return (self.fixed_load_mw + self.by_zone(fleet.bid_mw)).clip(0)

    def needs_inertia(self) -> Bools:
        """(steps, zones): where nothing but inertia gives a load its frequency."""
        if self.losses.splits:
            return self.losses.credible
        return ~stiff_islands(self.case) & (self.options.contingencies == "all")

    def assessed(self, fleet: Fleet) -> Bools:
        """(steps, losses). A side with neither load nor inertia has no frequency to keep."""
        if not self.losses.splits:
            return self.losses.credible
        some = (self.load(fleet) > self.least_mw) | (self.by_zone(fleet.inertia_mws) > self.least_mw)
        return self.losses.credible & some

    def sizes(self, fleet: Fleet) -> Floats:
        """(steps, losses), and 0 for what is not assessed or mere rounding."""
        size = self.losses.size_mw(fleet.p_mw, fleet.response_mw, fleet.injection_mw)
        return size * (self.assessed(fleet) & (np.abs(size) > self.least_mw))

    def inertia_left(self, fleet: Fleet) -> Floats:
        """(steps, losses), and exactly 0 where it is negative or mere rounding."""
        firm = self.of_losses(self.by_zone(fleet.inertia_mws))
        left = firm - self.losses.taken(fleet.inertia_mws)
        return np.where(left > 1e-12 * np.abs(firm), left, 0.0)

    def stranding(self, fleet: Fleet) -> Bools:
        """(steps, losses): those that leave load with no inertia, whatever their size."""
        load, losses = self.of_losses(self.load(fleet)), self.losses
        takes = (losses.taken(fleet.inertia_mws) > NO_INERTIA_S * load) | losses.splits
        return (
            losses.credible
            & takes
            & (load > self.least_mw)
            & (self.inertia_left(fleet) <= NO_INERTIA_S * load)
        )

    def swing(
        self,
        fleet: Fleet,
        step: Ints,
        loss: Ints,
        sign: int,
        size_mw: Floats,
        left_mws: Floats,
        until_s: float = np.inf,
    ) -> Swing:
        """The zones that these events leave. `size_mw` and `left_mws` are (steps, losses)."""
        losses, who = self.losses, self.responders
        zone = losses.zone[step, loss]
        stays = self.zones.hold(step, zone, self.case.providers.node) * 1.0
        event, member = losses.members_of(loss)
        stays[event, losses.provider[member]] -= losses.share[step[event], member]

        def left(values: Floats, providers: Ints) -> Floats:
            return (values[np.ix_(step, providers)] * stays[:, providers]).T

        gain = left(who.gain, who.governed) * fleet.online[np.ix_(step, who.governed)].T
        ahead, behind = (left(fleet.room_mw(way), who.governed) for way in (sign, -sign))
        gain *= (ahead > 0) | who.governors.swinging[who.kind, None]
        used, response = gain.any(axis=1), np.zeros((len(who.shapes), len(step)))
        if sign == FALL:
            np.add.at(response, who.shape, left(fleet.response_mw, who.sellers))
        return Swing(  # type: ignore[call-arg]
            np.abs(size_mw[step, loss]),
            left_mws[step, loss],
            self.case.options.load_damping * self.load(fleet)[step, zone],
            *(np.ascontiguousarray(part[used]) for part in (gain, ahead, behind)),  # type: ignore[arg-type]
            response,
            who.kind[used],
            who.governors,
            who.shapes,
            until_s,
        )

    def steepest(self, fleet: Fleet, size_mw: Floats) -> Worst:
        """The RoCoF in Hz/s, either way, as the options measure it; inf where no inertia is left."""
        if self.options.rocof_window_s > 0:
            fall, rise = (self.windows(fleet, size_mw, sign)[1] for sign in (FALL, RISE))
            return fall.or_else(rise)
        step, loss = np.nonzero(size_mw)
        left, steep = self.inertia_left(fleet)[step, loss], np.full(len(step), np.inf)
        np.divide(self.case.f_hz * np.abs(size_mw[step, loss]), 2 * left, out=steep, where=left > 0)
        return self.worst(step, loss, steep, np.abs(size_mw[step, loss]))

    def windows(self, fleet: Fleet, size_mw: Floats, sign: int, later: bool = True) -> tuple[Worst, Worst]:
        """The RoCoF over `rocof_window_s` for the losses of one sign: by the furthest that the frequency gets
        in the first window, and by the steepest of all windows, unless the `later` ones are left out."""
        window_s, left_mws = self.options.rocof_window_s, self.inertia_left(fleet)
        first = self.furthest(fleet, size_mw, sign, until_s=window_s)[0]
        step, loss = np.nonzero(sign * size_mw > 0)
        size, left, group = sign * size_mw[step, loss], left_mws[step, loss], self._group(step, loss)
        leads = first.loss.flat[group] == loss
        steep = np.where(left > 0, leads * first.value.flat[group] / window_s, np.inf)
        first = self.worst(step, loss, steep, size)
        if not later:
            return first, first
        likely = _highest(size / (left + self.least_mw), group, _WINDOWED)
        some = np.union1d(np.flatnonzero(leads), likely)
        if len(some := some[left[some] > 0]):
            swing = self.swing(fleet, step[some], loss[some], sign, size_mw, left_mws).without_idle_kinds()
            steep[some] = self.case.f_hz * steepest_windows(swing, window_s) / window_s
        return first, self.worst(step, loss, steep, size)

    def steady(self, fleet: Fleet, size_mw: Floats, sign: int) -> Worst:
        """The least steady deviation in Hz at which every loss of this sign is covered, by bisection."""
        who, losses, size = self.case.providers, self.losses, sign * size_mw
        gain, room = self.responders.gain * fleet.online, fleet.room_mw(sign)
        damping, response = self.options.load_damping * self.load(fleet), fleet.response_mw * (sign == FALL)

        def uncovered(drop: Floats) -> Floats:
            cover, taken = damping * drop, 0.0
            for layer in (layer[..., who.node] for layer in self.zones.layers):
                hz = self.case.f_hz * take(drop, layer)
                given = np.minimum(gain * (hz - who.deadband_hz).clip(0) / self.case.f_hz, room)
                given += response * (hz >= who.response_trigger_hz)
                cover, taken = cover + sum_by(given, layer, self.zones.count), taken + losses.taken(given)
            return np.where(size > 0, size + taken - self.of_losses(cover), -np.inf)

        low, high = np.zeros(self.shape), np.full(self.shape, STANDSTILL)
        for _ in range(30 * (size > 0).any()):
            middle = (low + high) / 2
            short = sum_by(uncovered(middle) > self.least_mw, losses.zone, self.zones.count) > 0
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        step, loss = np.nonzero(size > 0)
        worst = self.worst(step, loss, uncovered(low)[step, loss], size[step, loss]).loss
        return Worst(self.case.f_hz * np.where(high < STANDSTILL, low, high) * (worst != NO_LOSS), worst)

    def furthest(
        self, fleet: Fleet, size_mw: Floats, sign: int, screened: bool = True, until_s: float = np.inf
    ) -> tuple[Worst, Worst]:
        """How far in Hz the losses of this sign move the frequency, and how far it swings back beyond f₀.

        Swings that grow count as f₀. With `screened`, a loss that cannot be the worst is not simulated.
        """
        step, loss = np.nonzero(sign * size_mw > 0)
        left_mws, who = self.inertia_left(fleet), self.responders
        size, left, group = sign * size_mw[step, loss], left_mws[step, loss], self._group(step, loss)
        gain = self.losses.taken(who.gain * fleet.online)[step, loss]
        room = self.losses.taken(fleet.room_mw(sign) * (who.gain > 0))[step, loss]
        sold = self.losses.taken(fleet.response_mw)[step, loss] * (sign == FALL)

        batch = _highest(
            (size + sold + np.minimum(room, 3e-3 * gain)) / (left + self.least_mw) ** 0.25, group, 4
        )
        if who.governors.swinging.any():  # a small loss can start swings, if it takes what damps them
            batch = np.unique(np.r_[batch, _highest(-left, group, 4), _highest(gain * (room > 0), group, 4)])
            screened &= len(step) * len(who.governed) > CHUNK
        batch = (
            batch if screened and len(step) * (len(who.governed) + 10) > CHUNK // 30 else np.arange(len(step))
        )
        drop, back = np.full(len(step), -1.0), np.zeros(len(step))
        leader, count = np.zeros(np.prod(self.shape), dtype=np.int64), 16
        while len(batch):
            for part in np.array_split(batch, 1 + len(batch) * len(fleet.online[0]) // (4 * CHUNK)):
                swing = self.swing(fleet, step[part], loss[part], sign, size_mw, left_mws, until_s)
                found = find_nadirs(swing.without_idle_kinds())
                drop[part], back[part] = np.where(found.grows, STANDSTILL, [found.drop, found.rebound])
            leaders = _highest(drop, group, 1, size)
            leader[group[leaders]] = leaders
            # A loss is no worse than its leader if it is no larger, counting less inertia as the extra loss
            # that gives the same first RoCoF, and what it would have given by the leader's nadir as loss too.
            lead, ratio = leader[group], np.where(left < left[leader[group]], np.inf, 1.0)
            np.divide(left[lead], left, out=ratio, where=(left < left[lead]) & (left > 0))
            excess = ratio * size + sold + np.minimum(room, gain * drop[lead]) - size[lead]
            waiting = np.flatnonzero((drop < 0) & (excess > self.least_mw) & (drop[lead] < STANDSTILL))
            batch, count = waiting[_highest(excess[waiting], group[waiting], count)], 4 * count
        f_hz = self.case.f_hz
        return self.worst(step, loss, f_hz * drop, size), self.worst(step, loss, f_hz * back, size)

    def worst(self, step: Ints, loss: Ints, values: Floats, ties: Floats) -> Worst:
        """The event with the highest value in each step and zone."""
        worst = Worst(np.zeros(self.shape), np.full(self.shape, NO_LOSS))
        group = self._group(step, loss)
        top = _highest(values, group, 1, ties)
        worst.value.flat[group[top]], worst.loss.flat[group[top]] = values[top], loss[top]
        return worst

    def _group(self, step: Ints, loss: Ints) -> Ints:
        return step * self.shape[1] + self.losses.zone[step, loss]


def fixed_trip(case: Case, island: int, size_mw: float) -> Trips:
    """The one loss of this size, which takes nothing else away."""
    return Trips(case, gathered(case, [fixed_loss(case, "", island, size_mw)], stiff_islands(case)))


def split_trips(case: Case) -> list[Trips]:
    """The case's splits, together where their limits are the same."""
    alike = defaultdict(list)
    for split in case.splits:
        alike[split.rocof_max_hz_per_s, split.nadir_max_hz, split.zenith_max_hz].append(split)
    return [
        Trips(case, split_losses(case, splits), split_options(case.options, splits[0]))
        for splits in alike.values()
    ]


def _highest(values: Floats, group: Ints, count: int, ties: Floats | None = None) -> Ints:
    """The positions of the `count` highest values of each group. The higher `ties` wins, then the first."""
    order = np.lexsort((-values, group) if ties is None else (-ties, -values, group))
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return order[rank < count]

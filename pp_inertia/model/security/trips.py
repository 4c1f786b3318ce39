"""What the losses of a case do to the frequency of their islands."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.frequency.nadir import find_nadirs
from pp_inertia.frequency.swing import STANDSTILL, Swing
from pp_inertia.model.security.contingencies import (
    Contingencies,
    contingencies,
    fixed_loss,
    gathered,
    provider_islands,
    stiff_islands,
)
from pp_inertia.model.security.fleet import FALL, Fleet, island_load, responders

NO_LOSS = -1
LEAST_LOSS = 1e-6  # a smaller share of the case's `base_mw` is a solver's rounding
CHUNK = 150_000  # events times governors simulated at once


@dataclass(frozen=True, eq=False)
class Worst:
    """The worst of some losses, as (steps, islands) arrays."""

    value: Floats  # 0 with no loss
    loss: Ints  # its position among the contingencies, or NO_LOSS


class Trips:
    """An *event* is one of the losses in one step."""

    def __init__(self, case: Case, losses: Contingencies | None = None) -> None:
        self.case, self.responders = case, responders(case)
        self.losses = contingencies(case) if losses is None else losses
        self.least_mw = LEAST_LOSS * case.base_mw
        self.shape = case.requirements.load_mw.shape  # (steps, islands)

    def sizes(self, fleet: Fleet) -> Floats:
        """(steps, losses), and 0 for what is not credible or mere rounding."""
        size = self.losses.size_mw(fleet.p_mw, fleet.response_mw)
        return size * (self.losses.credible & (np.abs(size) > self.least_mw))

    def inertia_left(self, fleet: Fleet) -> Floats:
        """(steps, losses), and exactly 0 where it is negative or mere rounding."""
        firm = np.take_along_axis(self.case.by_island(fleet.inertia_mws), self.losses.island, axis=1)
        left = firm - self.losses.taken(fleet.inertia_mws)
        return np.where(left > 1e-12 * np.abs(firm), left, 0.0)

    def swing(
        self, fleet: Fleet, step: Ints, loss: Ints, sign: int, size_mw: Floats, left_mws: Floats
    ) -> Swing:
        """The islands that these events leave. The last two arguments are (steps, losses)."""
        losses, who = self.losses, self.responders
        island = losses.island[step, loss]
        stays = (provider_islands(self.case)[step] == island[:, None]) * 1.0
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
            self.case.options.load_damping * island_load(self.case, fleet)[step, island],
            *(np.ascontiguousarray(part[used]) for part in (gain, ahead, behind)),  # type: ignore[arg-type]
            response,
            who.kind[used],
            who.governors,
            who.shapes,
        )

    def steepest(self, fleet: Fleet, size_mw: Floats) -> Worst:
        """The first RoCoF in Hz/s, either way; inf where no inertia is left."""
        step, loss = np.nonzero(size_mw)
        left, steep = self.inertia_left(fleet)[step, loss], np.full(len(step), np.inf)
        np.divide(self.case.f_hz * np.abs(size_mw[step, loss]), 2 * left, out=steep, where=left > 0)
        return self.worst(step, loss, steep, np.abs(size_mw[step, loss]))

    def furthest(
        self, fleet: Fleet, size_mw: Floats, sign: int, screened: bool = True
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
                swing = self.swing(fleet, step[part], loss[part], sign, size_mw, left_mws)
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
        """The event with the highest value in each step and island."""
        worst = Worst(np.zeros(self.shape), np.full(self.shape, NO_LOSS))
        group = self._group(step, loss)
        top = _highest(values, group, 1, ties)
        worst.value.flat[group[top]], worst.loss.flat[group[top]] = values[top], loss[top]
        return worst

    def _group(self, step: Ints, loss: Ints) -> Ints:
        return step * self.shape[1] + self.losses.island[step, loss]


def fixed_trip(case: Case, island: int, size_mw: float) -> Trips:
    """The one loss of this size, which takes nothing else away."""
    return Trips(case, gathered(case, [fixed_loss(case, "", island, size_mw)], stiff_islands(case)))


def _highest(values: Floats, group: Ints, count: int, ties: Floats | None = None) -> Ints:
    """The positions of the `count` highest values of each group. The higher `ties` wins, then the first."""
    order = np.lexsort((-values, group) if ties is None else (-ties, -values, group))
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return order[rank < count]

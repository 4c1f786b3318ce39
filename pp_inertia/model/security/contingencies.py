"""The credible losses of a case, as records that do not depend on the kind of element."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints, Texts, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.zones import Split, Zones
from pp_inertia.model.expr import Expr

REFERENCE, LINK_RESPONSE = "reference", "link response"
OWN = -1  # a member that loses its own injection

Amount = TypeVar("Amount", Floats, Expr)


@dataclass(frozen=True, eq=False)
class Contingencies:
    """Each is one loss in one of the `zones`. A link or a group that spans islands is there once for each.

    The zones are the islands, unless the losses are `splits`: each of these is what one side imports.

    A *member* is a provider's part in a loss. It takes its share of the provider's inertia, governor and
    response away. It adds that share of the provider's injection to the size of the loss, unless it has a
    `source`: a link that responds at its other end draws that response from this one.
    """

    name: Texts
    zones: Zones
    zone: Ints  # (steps, losses)
    island: Ints  # (steps, losses)
    credible: Bools  # (steps, losses)
    fixed_mw: Floats  # (steps, losses)
    loss: Ints  # this and the rest run over members
    provider: Ints
    source: Ints
    share: Floats  # (steps, members)
    splits: bool = False

    def __len__(self) -> int:
        return len(self.name)

    @property
    def alone(self) -> Bools:
        """The members that are a whole loss by themselves."""
        return (np.bincount(self.loss)[self.loss] == 1) & (self.source == OWN)

    def taken(self, amount: Amount) -> Amount:
        """What each loss takes of a (steps, providers) amount."""
        return self._summed(amount, self.provider, self.share)

    def size_mw(self, power: Amount, response: Amount, injection: Amount) -> Amount:
        """Positive where the frequency falls. The `injection` is by node."""
        if self.splits:
            return -self.zones.sum(injection)
        own = self.source == OWN
        drawn = self._summed(response, self.source.clip(0), self.share * ~own)
        return self._summed(power, self.provider, self.share * own) + drawn + self.fixed_mw

    def _summed(self, amount: Amount, provider: Ints, weight: Floats) -> Amount:
        if isinstance(amount, Expr):
            return (amount.take(provider) * weight).sum_by(self.loss, len(self))
        return sum_by(amount[:, provider] * weight, self.loss, len(self))

    def members_of(self, loss: Ints) -> tuple[Ints, Ints]:
        """For each member of each of these losses, the position of the loss among them, and the member."""
        count = len(self.loss)
        table = sparse.csr_array((np.ones(count), (self.loss, np.arange(count))), (len(self), count))
        return table[loss].nonzero()


class Loss(NamedTuple):
    """One contingency, with its members' shares as (steps, members)."""

    name: str
    island: Ints | int
    provider: Ints
    share: Floats
    source: Ints | int = OWN
    fixed_mw: Floats | float = 0.0


def contingencies(case: Case) -> Contingencies:
    shares, islands = trip_shares(case), provider_islands(case)
    every = case.options.contingencies == "all"
    group = np.where(every & (shares > 0), case.providers.trip_group, "")
    acting = shares * ~within_one_island(case)
    losses = [
        Loss(case.providers.label(k), islands[:, k], np.array([k]), acting[:, [k]])
        for k in np.flatnonzero(acting.any(axis=0) & (group == "")).tolist()
    ]
    for name in np.unique(group[group != ""]):
        members = np.flatnonzero(group == name)
        for k in np.unique(islands[:, members]):
            losses.append(Loss(f"group {name}", k, members, acting[:, members] * (islands[:, members] == k)))
    if every:
        losses += _link_responses(case, islands)
    reference = case.requirements.reference_loss_mw
    losses += [
        fixed_loss(case, REFERENCE, k, reference[:, k])
        for k in np.flatnonzero(reference.any(axis=0)).tolist()
    ]
    return gathered(case, losses, stiff_islands(case))


def fixed_loss(case: Case, name: str, island: int, size_mw: Floats | float) -> Loss:
    return Loss(name, island, np.zeros(0, dtype=np.int64), np.zeros((case.n_steps, 0)), fixed_mw=size_mw)


def gathered(case: Case, losses: list[Loss], stiff: Bools) -> Contingencies:
    island, fixed = (
        np.zeros((case.n_steps, len(losses)), dtype=np.int64),
        np.zeros((case.n_steps, len(losses))),
    )
    for k, loss in enumerate(losses):
        island[:, k], fixed[:, k] = loss.island, loss.fixed_mw
    members = [fixed_loss(case, "", 0, 0.0), *losses]
    return Contingencies(
        name=np.array([loss.name for loss in losses], dtype=str),
        zones=case.islands,
        zone=island,
        island=island,
        credible=~np.take_along_axis(stiff, island, axis=1),
        fixed_mw=fixed,
        loss=np.repeat(np.arange(len(losses)), [len(loss.provider) for loss in losses]).astype(np.int64),
        provider=np.concatenate([loss.provider for loss in members]),
        source=np.concatenate([np.full(len(loss.provider), loss.source) for loss in members]),
        share=np.hstack([loss.share for loss in members]),
    )


def split_losses(case: Case, splits: Sequence[Split]) -> Contingencies:
    """For each of these splits and each island, the loss of the inside and then that of the outside."""
    each, every = 2 * case.grid.n_islands, np.arange(2 * case.grid.n_islands * len(splits))
    layers = (each * k + 2 * case.grid.islands + ~split.inside for k, split in enumerate(splits))
    zones, none = Zones(tuple(layers), len(every)), np.zeros(0, dtype=np.int64)
    stiff, shape = zones.sum(stiff_units(case), case.units.node) > 0, (case.n_steps, len(every))
    return Contingencies(
        name=np.repeat([f"split {split.name}" for split in splits], each),
        zones=zones,
        zone=np.broadcast_to(every, shape),
        island=np.broadcast_to(every % each // 2, shape),
        credible=divided(case, zones) & ~stiff,
        fixed_mw=np.zeros(shape),
        loss=none,
        provider=none,
        source=none,
        share=np.zeros((case.n_steps, 0)),
        splits=True,
    )


def divided(case: Case, sides: Zones) -> Bools:
    """(steps, sides): where a split opens any branch, since both of its sides in that island have nodes."""
    some = sides.sum(np.ones(case.demand_mw.shape)) > 0
    return some.reshape(case.n_steps, -1, 2).all(axis=2).repeat(2, axis=1)


def trip_shares(case: Case) -> Floats:
    """The share of each provider that one loss takes."""
    who = case.providers
    if case.options.contingencies == "units":
        return case.flat(units=1.0)[0]
    usual = case.flat(units=~_unrated(case).any(axis=0), renewables=1.0, storage=1.0, terminals=1.0)[0]
    return np.where(np.isnan(who.trip_share), np.where(who.trip_group != "", 1.0, usual), who.trip_share)


def stiff_islands(case: Case, tripping: int = -1) -> Bools:
    """(steps, islands): where an unrated external grid holds the frequency, but for the unit `tripping`."""
    return case.by_island(stiff_units(case) & (np.arange(len(case.units)) != tripping), case.units) > 0


def stiff_units(case: Case) -> Bools:
    return _unrated(case) & (trip_shares(case)[case.span("units")] == 0)


def provider_islands(case: Case) -> Ints:
    return np.broadcast_to(case.island_of(case.providers), (case.n_steps, len(case.providers)))


def within_one_island(case: Case) -> Bools:
    """(steps, providers): the ends of the links that do nothing for any frequency."""
    ends = provider_islands(case)[:, case.span("terminals")]
    return case.flat(terminals=ends == np.roll(ends, len(case.links), axis=1)) > 0


def _unrated(case: Case) -> Bools:
    units = case.units
    return (units.et == "ext_grid") & np.isinf(units.p_max) & (units.rating_mw == 0) & units.available


def _link_responses(case: Case, islands: Ints) -> Iterator[Loss]:
    """All links from one island to another answer a loss there at once."""
    near = np.arange(len(case.providers))[case.span("terminals")]
    far = np.roll(near, len(case.links))
    sells = (case.providers.response_max_mw[..., far] > 0) & (islands[:, near] != islands[:, far])
    for here, there in sorted(set(zip(islands[:, near][sells], islands[:, far][sells], strict=True))):
        share = sells & (islands[:, near] == here) & (islands[:, far] == there)
        used = share.any(axis=0)
        yield Loss(LINK_RESPONSE, here, near[used], share[:, used] * 1.0, far[used])

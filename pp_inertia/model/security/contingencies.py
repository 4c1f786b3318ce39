"""The credible losses of a case, as records that do not depend on the kind of element."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints, Texts, sum_by
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr

REFERENCE, LINK_RESPONSE = "reference", "link response"
OWN = -1  # a member that loses its own injection

Amount = TypeVar("Amount", Floats, Expr)


@dataclass(frozen=True, eq=False)
class Contingencies:
    """Each is one loss in one island. A link or a group that spans islands is there once for each.

    A *member* is a provider's part in a loss. It takes its share of the provider's inertia, governor and
    response away. It adds that share of the provider's injection to the size of the loss, unless it has a
    `source`: a link that responds at its other end draws that response from this one.
    """

    name: Texts
    island: Ints  # (steps, losses)
    credible: Bools  # (steps, losses)
    fixed_mw: Floats  # (steps, losses)
    loss: Ints  # this and the rest run over members
    provider: Ints
    source: Ints
    share: Floats  # (steps, members)

    def __len__(self) -> int:
        return len(self.name)

    @property
    def alone(self) -> Bools:
        """The members that are a whole loss by themselves."""
        return (np.bincount(self.loss)[self.loss] == 1) & (self.source == OWN)

    def taken(self, amount: Amount) -> Amount:
        """What each loss takes of a (steps, providers) amount."""
        return self._summed(amount, self.provider, self.share)

    def size_mw(self, power: Amount, response: Amount) -> Amount:
        """Positive where the frequency falls."""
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
        island=island,
        credible=~np.take_along_axis(stiff, island, axis=1),
        fixed_mw=fixed,
        loss=np.repeat(np.arange(len(losses)), [len(loss.provider) for loss in losses]).astype(np.int64),
        provider=np.concatenate([loss.provider for loss in members]),
        source=np.concatenate([np.full(len(loss.provider), loss.source) for loss in members]),
        share=np.hstack([loss.share for loss in members]),
    )


def trip_shares(case: Case) -> Floats:
    """The share of each provider that one loss takes."""
    who = case.providers
    if case.options.contingencies == "units":
        return case.flat(units=1.0)[0]
    usual = case.flat(units=~_unrated(case).any(axis=0), renewables=1.0, storage=1.0, terminals=1.0)[0]
    return np.where(np.isnan(who.trip_share), np.where(who.trip_group != "", 1.0, usual), who.trip_share)


def stiff_islands(case: Case, tripping: int = -1) -> Bools:
    """(steps, islands): where an unrated external grid holds the frequency, but for the unit `tripping`."""
    stays = (trip_shares(case)[case.span("units")] == 0) & (np.arange(len(case.units)) != tripping)
    return case.by_island(_unrated(case) & stays, case.units) > 0


def needs_inertia(case: Case) -> Bools:
    """(steps, islands): where nothing but inertia gives a load its frequency."""
    return ~stiff_islands(case) & (case.options.contingencies == "all")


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

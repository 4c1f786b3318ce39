"""Planes under the largest loss that a zone can take, the rows that keep losses below them, and prices.

A plane has a slope for each *class* of support: inertia, the load that bids, each shape of response, and for
each kind of governor its gain and each level of its room. A *term* is what one provider gives of one class.
Like providers share a class, so a row needs only the zone's sum of it, less what the loss itself takes away.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints, sum_by, take
from pp_inertia.core.prices import Prices
from pp_inertia.frequency.planes import Planes
from pp_inertia.model.expr import Expr, beside, total
from pp_inertia.model.program import Duals, Program, Rows
from pp_inertia.model.security.contingencies import OWN
from pp_inertia.model.security.fleet import (
    FALL,
    RISE,
    Fleet,
    level_count,
    room_ends_hz,
    room_signs,
    split_room,
)
from pp_inertia.model.security.trips import Trips

INERTIA, BIDS, RESPONSE, GAIN, ROOM = range(5)  # the quantities; the segments of room follow from ROOM on


class Support:
    """`quantities` are (steps, providers), in the order above, and `firm` is each zone's inertia."""

    def __init__(self, program: Program, trips: Trips, quantities: list[Expr], firm: Expr) -> None:
        self.trips, case, who = trips, trips.case, trips.responders
        self._signs, swinging = room_signs(case), who.governors.swinging[who.kind]
        answers = np.full(len(who.sellers), FALL in self._signs)
        # For each quantity: its providers, the kind of each, and how many kinds there are.
        parts = [(some, np.zeros_like(some), 1) for some in map(_not_zero, quantities[:RESPONSE])]
        parts.append((who.sellers[answers], who.shape[answers], len(who.shapes)))
        parts.append((who.governed[swinging], who.kind[swinging], len(who.governors)))
        parts += [(who.governed, who.kind, len(who.governors))] * (len(quantities) - ROOM)
        providers, kinds, counts = zip(*parts, strict=True)
        self.quantity = np.repeat(np.arange(len(parts)), list(map(len, providers)))
        self.provider, self.n_classes = np.concatenate(providers), sum(counts)
        self.kind = np.concatenate(kinds) + np.cumsum([0, *counts])[self.quantity]
        self.terms = beside([own.take(some) for own, some in zip(quantities, providers, strict=True)])
        nodes, width = case.providers.node[self.provider], trips.zones.count * self.n_classes
        self.pools = [layer[..., nodes] * self.n_classes + self.kind for layer in trips.zones.layers]
        others = self.terms * (self.quantity != INERTIA)
        sums = total([others.sum_by(pool, width) for pool in self.pools], (case.n_steps, width))
        self.pooled = _shortened(program, sums) + firm.sum_by(np.arange(0, width, self.n_classes), width)
        self._n_quantities = len(quantities)

    def levels(self, sign: int, limit_hz: float) -> Floats:
        """Where the levels of room end, as shares of what each kind gives at this limit, (levels, kinds)."""
        case = self.trips.case
        deadband_hz = case.f_hz * self.trips.responders.governors.deadband[:, 0]
        ends, full = room_ends_hz(case, sign, deadband_hz), limit_hz - deadband_hz
        return np.divide(ends, full, out=np.zeros_like(ends), where=full > 0)

    def terms_of(self, fleet: Fleet) -> Floats:
        """(steps, terms), with each governor's room filling its segments from the first."""
        own = [fleet.inertia_mws, fleet.bid_mw, fleet.response_mw, fleet.online * self.trips.responders.gain]
        quantities = np.concatenate(
            [own, *(split_room(self.trips.case, fleet, sign) for sign in self._signs)]
        )
        return quantities[self.quantity, :, self.provider].T

    def slopes_of(self, planes: Planes, sign: int) -> Floats:
        """(planes, classes)."""
        _, kinds, count = planes.per_headroom.shape
        rooms = [
            planes.per_headroom.reshape(-1, count)
            if way == sign
            else np.zeros((level_count(self.trips.case, way) * kinds, count))
            for way in self._signs
        ]
        per_bid, per_response = planes.per_damping * self.trips.case.options.load_damping, planes.per_response
        return np.vstack([planes.per_mws, per_bid, per_response * (sign == FALL), planes.per_gain, *rooms]).T

    def allowed(self, planes: "LossPlanes") -> Expr:
        """The loss that a plane for each step and zone allows, all with one slope: (steps, losses)."""
        trips, losses, slopes = self.trips, self.trips.losses, planes.slopes[0]
        zone = np.arange(trips.zones.count).repeat(self.n_classes)
        whole = (self.pooled * np.tile(slopes, trips.zones.count)).sum_by(zone, trips.zones.count)
        given = (self.terms * slopes[self.kind] * (self.quantity != BIDS)).sum_by(
            self.provider, len(trips.case.providers)
        )
        return (whole + planes.fixed_mw.reshape(trips.shape)).take(losses.zone) - losses.taken(given)

    def by_provider(self, of_terms: Floats) -> Floats:
        """(steps, terms) as (quantities, steps, providers)."""
        values = np.zeros((self._n_quantities, len(of_terms), len(self.trips.case.providers)))
        values[self.quantity, :, self.provider] = of_terms.T
        return values


def _not_zero(value: Expr) -> Ints:
    return np.union1d(np.flatnonzero(value.const.any(axis=0)), value.cell % value.shape[1])


def _shortened(program: Program, sums: Expr) -> Expr:
    """The same values, with a variable standing for each long sum."""
    long = np.bincount(sums.cell, minlength=sums.const.size).reshape(sums.shape) > 3
    variable = program.variables(np.where(long, -np.inf, 0.0), np.where(long, np.inf, 0.0), name="support_mw")
    program.within(variable - sums, 0.0, 0.0, long, name="support")
    return variable + sums * ~long


NEAR = 0.9  # the share of a limit from which a loss gets its row ahead of need
_FIRST = 0.7  # a loss below this share of the largest that breaks a plane waits for a later round


@dataclass(frozen=True, eq=False)
class LossPlanes:
    """Planes of one limit, side by side. Each holds for every loss of its sign in its step and zone."""

    step: Ints
    zone: Ints
    slopes: Floats  # (planes, classes)
    fixed_mw: Floats


@dataclass(frozen=True, eq=False)
class _Family:
    """Rows, and what went into them."""

    rows: Rows
    plane: Ints
    events: Ints  # positions in (steps, losses)
    pooled: sparse.csr_array  # the slopes on (steps, zones, classes)
    own: sparse.csr_array  # and on (steps, terms), for what the loss takes


class LossRows:
    """The rows ``sign·size − excess ≤ plane(what the loss leaves)`` of one limit, made when they are broken.

    `largest` is the most that sign·size can be, (steps, losses), and 0 where a loss needs no row.
    """

    def __init__(
        self,
        program: Program,
        support: Support,
        name: str,
        sign: int,
        size: Expr,
        largest: Floats,
        excess: Expr,
    ) -> None:
        self._support, self._losses, self.name, self._sign = support, support.trips.losses, name, sign
        self._largest, self._zones = largest, excess.shape[1]
        parts = (sign * size, excess, support.pooled, support.terms)
        self._size, self._excess, self._pooled, self._terms = (with_constant(program, part) for part in parts)
        # A pair is a term that a member of a loss takes its share of.
        owns = sparse.eye_array(len(support.trips.case.providers), format="csr")
        self._member, self._term = (owns[self._losses.provider] @ owns[support.provider].T).nonzero()
        taken = support.quantity[self._term] != BIDS  # no loss changes the damping
        self._member, self._term = self._member[taken], self._term[taken]
        count = len(self._member)
        pairs = (np.ones(count), (self._losses.loss[self._member], np.arange(count)))
        self._pairs = sparse.csr_array(pairs, (len(self._losses), count))
        none = np.zeros(0, dtype=np.int64)
        self.planes = LossPlanes(none, none, np.zeros((0, support.n_classes)), np.zeros(0))
        self._waiting: Bools = np.zeros((0, len(self._losses)), dtype=bool)
        self._forgiven: Floats = np.zeros(self._waiting.shape)
        self._families: list[_Family] = []
        self._kept: tuple[Fleet, Bools] | None = None

    def allowed_mw(self, planes: LossPlanes, fleet: Fleet) -> Floats:
        """The loss that each plane allows, (planes, losses)."""
        support, case = self._support, self._support.trips.case
        terms = support.terms_of(fleet)[planes.step] * planes.slopes[:, support.kind]
        here = support.trips.zones.hold(planes.step, planes.zone, case.providers.node[support.provider])
        own = terms[:, self._term] * self._losses.share[np.ix_(planes.step, self._member)]
        return (planes.fixed_mw + (terms * here).sum(axis=1))[:, None] - own @ self._pairs.T

    def _room_mw(self, planes: LossPlanes, fleet: Fleet) -> Floats:
        return self.allowed_mw(planes, fleet) - self._sign * self._support.trips.sizes(fleet)[planes.step]

    def keep(self, fleet: Fleet, where: Bools) -> None:
        """From now on rows give way as far as it takes to keep this fleet feasible, in these steps."""
        self._kept = fleet, where

    def add(self, planes: LossPlanes) -> None:
        here = self._losses.zone[planes.step] == planes.zone[:, None]
        forgiven = np.zeros(here.shape)
        if self._kept is not None:
            forgiven = (-self._room_mw(planes, self._kept[0])).clip(0) * self._kept[1][planes.step, None]
        self.planes = LossPlanes(
            *map(np.concatenate, zip(vars(self.planes).values(), vars(planes).values(), strict=True))
        )
        self._waiting = np.concatenate([self._waiting, here & (self._largest[planes.step] > 0)])
        self._forgiven = np.concatenate([self._forgiven, forgiven])

    def broken(self, fleet: Fleet, size_mw: Floats, share: float = 1.0) -> list[Rows]:
        """Rows for the losses beyond this share of their lowest plane, and for those that could be."""
        if not self._waiting.any():
            return []
        planes, trips = self.planes, self._support.trips
        allowed = np.where(self._waiting, self.allowed_mw(planes, fleet) + self._forgiven, np.inf)
        size, lowest = self._sign * size_mw[planes.step], np.full(size_mw.shape, np.inf)
        np.minimum.at(lowest, planes.step, allowed)
        broken = (
            (size > share * allowed + trips.least_mw / 100) & (size > 0) & (allowed == lowest[planes.step])
        )
        chosen = broken | broken.any(axis=1, keepdims=True) & (self._largest[planes.step] > NEAR * allowed)
        if share == 1:  # what cures the largest losses mostly cures the much smaller ones
            chosen &= self._largest[planes.step] >= _FIRST * (size * broken).max(axis=1, keepdims=True)
        return [self._rows(*np.nonzero(chosen))] if chosen.any() else []

    def sides(self, planes: LossPlanes, plane: Ints, loss: Ints) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Each loss's size with the support that it takes, and the zone's whole support, which bounds that.

        Both have their constant in a last column.
        """
        return self._sides(planes, plane, loss, *self._slopes(planes, plane, loss))

    def _sides(
        self, planes: LossPlanes, plane: Ints, loss: Ints, pooled: sparse.csr_array, own: sparse.csr_array
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        step, shape = planes.step[plane], (len(plane), self._size.shape[1])
        last = (np.arange(len(plane)), np.full(len(plane), shape[1] - 1))
        fixed = sparse.csr_array((planes.fixed_mw[plane], last), shape)
        held = pooled @ self._pooled + self._excess[step * self._zones + planes.zone[plane]] + fixed
        return self._size[step * len(self._losses) + loss] + own @ self._terms, held

    def _slopes(
        self, planes: LossPlanes, plane: Ints, loss: Ints
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """On the zones' sums of each class, and on the terms that each loss takes."""
        support, slopes, step = self._support, planes.slopes, planes.step[plane]
        place = step * self._zones + planes.zone[plane]
        whole = sparse.csr_array(slopes)[plane].tocoo()
        cells = place[whole.row] * support.n_classes + whole.col
        pooled = sparse.csr_array((whole.data, (whole.row, cells)), (len(plane), self._pooled.shape[0]))
        row, pair = self._pairs[loss].nonzero()
        term = self._term[pair]
        taken = slopes[plane[row], support.kind[term]] * self._losses.share[step[row], self._member[pair]]
        cells = step[row] * len(support.kind) + term
        return pooled, sparse.csr_array((taken, (row, cells)), (len(plane), self._terms.shape[0]))

    def _rows(self, plane: Ints, loss: Ints) -> Rows:
        pooled, own = self._slopes(self.planes, plane, loss)
        burden, held = self._sides(self.planes, plane, loss, pooled, own)
        left, events = sparse.csr_array(burden - held), self.planes.step[plane] * len(self._losses) + loss
        upper = self._forgiven[plane, loss] - left[:, [-1]].toarray().ravel()
        rows = Rows(
            left[:, :-1],
            np.full(len(plane), -np.inf),
            upper,
            self.name,
            (len(self._largest), len(self._losses)),
            events,
        )
        self._waiting[plane, loss] = False
        self._families.append(_Family(rows, plane, events, pooled, own))
        return rows

    def worth(self, duals: Duals) -> tuple[Floats, Floats, Floats]:
        """What the rows pay for more of each class, take back from each term, and ask for a larger size.

        The three are flat: (steps, zones, classes), (steps, terms) and (steps, losses).
        """
        pooled, own, size = (np.zeros(part.shape[0]) for part in (self._pooled, self._terms, self._size))
        for family in self._families:
            dual = -duals[family.rows]
            pooled += dual @ family.pooled
            own += dual @ family.own
            size += self._sign * np.bincount(family.events, dual, len(size))
        return pooled, own, size

    def surplus(self, duals: Duals) -> Floats:
        """By step, the worth of the room that the kept fleet leaves under the rows."""
        worth = np.zeros(len(self._largest))
        if self._kept is not None and self._families:
            room = self._room_mw(self.planes, self._kept[0]) + self._forgiven
            for family in self._families:
                step, loss = np.divmod(family.events, len(self._losses))
                worth -= np.bincount(step, duals[family.rows] * room[family.plane, loss], len(worth))
        return worth


def with_constant(program: Program, value: Expr) -> sparse.csr_array:
    """A row for each cell, with its constant in a last column."""
    return sparse.hstack([value.matrix(program.n_cols), value.const.reshape(-1, 1)], format="csr")


def loss_prices(support: Support, prices: Prices, pooled: Floats, own: Floats, size: Floats) -> Prices:
    """All but the zones' prices of inertia. The arrays are `LossRows.worth`, summed over the limits."""
    case, losses = support.trips.case, support.trips.losses
    pooled, own, size = (part.reshape(case.n_steps, -1) / case.step_h for part in (pooled, own, size))
    paid = sum(take(pooled, pool) for pool in support.pools) * (support.quantity != INERTIA)
    worth = support.by_provider(paid - own)  # none helps with its own loss

    burden, itself, count = size[:, losses.loss] * losses.share, losses.source == OWN, len(case.providers)
    drawn = sum_by(burden * ~itself, losses.source.clip(0), count)  # a link's response, from its other end
    prices = prices.adjusted(inertia=worth[INERTIA], response=worth[RESPONSE] - drawn)
    if (rooms := _rooms(support, worth[ROOM:])) is not None:
        prices = replace(prices, response=rooms + (0.0 if prices.response is None else prices.response))
    if losses.splits:
        return prices.at_nodes("energy", losses.zones.at(size))
    caused = sum_by(burden * itself, losses.provider, count)
    charged = case.options.security_paid_by == "causer"
    return replace(prices, marginal_loss=caused, loss=caused if charged else None)


def _rooms(support: Support, worth: Floats) -> Floats | None:
    """The levels upward come first, and the units. The others are there only if they can be paid."""
    case, governed = support.trips.case, support.trips.responders.governed
    if room_signs(case) == [RISE]:
        worth = np.pad(worth, ((level_count(case, FALL), 0), (0, 0), (0, 0)))
    only_units = (governed < len(case.units)).all()
    return None if not len(worth) else worth[..., : len(case.units)] if only_units else worth

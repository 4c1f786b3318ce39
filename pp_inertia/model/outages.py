"""Contingency screening: each branch's worst outage, and the overloads and their cost that follow.

An outage adds to each flow a fixed multiple of what the lost branches carried: its line outage distribution
factor. Of the millions of pairs of a branch and an outage, bounds rule out all but a few, and those are
computed exactly. The links count as branches that can trip, numbered after the others.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints, Texts
from pp_inertia.core.case import Case, Grid
from pp_inertia.model.expr import Expr
from pp_inertia.model.network import CHUNK, Network, Networks, Outage, fingerprint

NOISE = 1e-8  # of a flow, as a share of a typical source
_NO_EFFECT = 1e-11  # a smaller factor is rounding
_SMALL = 2e-3  # smaller factors are bounded together, and not stored
_MOST_KEPT = 8_000_000  # exact factors
_CELLS = 2_000_000  # flows after outages that are computed at once


def link_transfers(case: Case, power: Expr) -> Expr:
    """What each link's outage moves onto the branches: the mean of the power sent and received."""
    links = case.span("terminals").start + np.arange(len(case.links))
    return 0.5 * (power.take(links + len(links)) - power.take(links))


def emergency_limits(case: Case) -> Floats:
    """What each branch may carry after an outage, with all of its circuits, (steps, branches)."""
    given, normal = case.by_step(case.grid.nminus1_mw), case.by_step(case.grid.limit_mw)
    return np.where(np.isnan(given), case.options.emergency_rating * normal, given)


def overload_prices(case: Case) -> Floats:
    """Per MWh, for each branch; NaN where its limits are hard, or where it has none."""
    given, option = case.grid.overload_eur_per_mwh, case.options.penalty_overload_eur_per_mwh
    limited = np.isfinite(case.by_step(case.grid.limit_mw)).any(axis=0)
    limited |= np.isfinite(emergency_limits(case)).any(axis=0) & ("n-1" in case.options.secure)
    return np.where(limited, np.where(np.isnan(given), np.nan if option is None else option, given), np.nan)


@dataclass(frozen=True, eq=False)
class WorstOutage:
    """(steps, branches): an outage, or −1, and the flow after it, as if all of the branch's circuits were
    loaded like those that are `left`."""

    outage: Ints
    flow: Floats
    left: Floats

    def excess(self, limit: Floats) -> Floats:
        return np.where(self.outage >= 0, (np.abs(self.flow) - limit) * self.left, -np.inf)

    def unless(self, worse: Bools, other: "WorstOutage") -> "WorstOutage":
        outage, flow = np.where(worse, other.outage, self.outage), np.where(worse, other.flow, self.flow)
        return WorstOutage(outage, flow, np.where(worse, other.left, self.left))


def screen(case: Case, network: Network) -> "Screen":
    """The case's outages in one of its networks."""
    links, island = case.links, network.grid.island
    within = (island[links.from_node] == island[links.to_node]) & (case.options.contingencies == "all")
    share = within * np.nan_to_num(links.trip_share, nan=1.0)
    key = fingerprint(links.element, links.from_node, links.to_node, share, links.trip_group)
    if (found := network.screens.get(key)) is None:
        outages = list(network.outages[0])
        groups = {o.name: k for k, o in enumerate(outages) if network.grid.trip_group[o.branches[0]]}
        none = np.zeros(0, dtype=np.int64)
        for link in np.flatnonzero(share):
            group = str(links.trip_group[link])
            if (k := groups.setdefault(group, len(outages)) if group else len(outages)) == len(outages):
                outages.append(Outage(group or f"dcline {links.element[link]}", none, np.zeros(0), none))
            opened = np.append(outages[k].opened, len(case.grid.et) + link)
            outages[k] = replace(outages[k], opened=opened, share=np.append(outages[k].share, share[link]))
        found = Screen(network, outages, links.from_node, links.to_node)
        network.screens = {key: found}
    return found


class Screen:
    """`opened` lists what each of the `outages` opens, and the factors have a column for each of these."""

    def __init__(self, network: Network, outages: list[Outage], link_from: Ints, link_to: Ints) -> None:
        self._network, self.outages, grid = network, outages, network.grid
        self._count = len(grid.et)
        self.opened = np.concatenate([np.zeros(0, dtype=np.int64), *(outage.opened for outage in outages)])
        self._size = np.array([len(outage.opened) for outage in outages], dtype=np.int64)
        self._first = self._size.cumsum() - self._size
        self._ends = np.r_[grid.from_node, link_from][self.opened], np.r_[grid.to_node, link_to][self.opened]
        self._outage_of, self._left = np.full(self._count, -1), np.zeros(self._count)
        for number, outage in enumerate(outages):
            self._outage_of[outage.branches], self._left[outage.branches] = number, outage.left
        self._kept: dict[int, Floats] = {}
        self._bounds: tuple[bytes, sparse.csr_array] | None = None

    def _transfer_factors(self, branches: Ints) -> Floats:
        """The flows that 1 MW sent across each opened branch causes, (branches, opened)."""
        shift = self._network.shift_factors(branches)
        return shift[:, self._ends[0]] - shift[:, self._ends[1]]

    @cached_property
    def _compensation(self) -> sparse.csr_array:
        """From what the opened branches carried, to the transfers across them that act as their outage.

        The lost share of a branch must carry exactly that transfer: t = share·(flow + T·t).
        """
        share, of_column = np.concatenate([o.share for o in self.outages]), self._size.repeat(self._size)
        first, within = self._first.repeat(self._size), np.zeros((len(share), self._size.max()))
        real = np.flatnonzero(self.opened < self._count)  # a link's power does not answer a transfer
        for start in range(0, len(real), CHUNK):
            rows = real[start : start + CHUNK]
            shift = self._network.shift_factors(self.opened[rows])
            cols = (first[rows, None] + np.arange(within.shape[1])).clip(0, len(share) - 1)
            sent, received = (np.take_along_axis(shift, end[cols], axis=1) for end in self._ends)
            within[rows] = sent - received
        parts = []
        for size in np.unique(self._size):
            cols = np.flatnonzero(of_column == size).reshape(-1, size)
            bypass = np.eye(size) - share[cols][:, :, None] * within[cols][:, :, :size]
            # Singular only if reactances cancel in what is left, which then has no flows to speak of.
            blocks = np.linalg.pinv(bypass) * share[cols][:, None, :]
            parts.append((blocks.ravel(), cols.repeat(size), np.tile(cols, size).ravel()))
        entries, row, col = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((entries, (row, col)), shape=(len(share),) * 2)

    def _compute(self, branches: Ints) -> Floats:
        factors = self._transfer_factors(branches) @ self._compensation
        factors[np.abs(factors) < _NO_EFFECT] = 0.0
        return factors

    def factors(self, branches: Ints) -> Floats:
        """(branches, opened): after = before + Σ factor·before[opened], over one outage's columns."""
        kept = self._kept
        new = [branch for branch in branches.tolist() if branch not in kept]
        found = dict(zip(new, self._compute(np.array(new)), strict=True)) if new else {}
        rows = np.array([found[b] if b in found else kept[b] for b in branches.tolist()])
        self._kept = kept | found if (len(kept) + len(new)) * len(self.opened) < _MOST_KEPT else found
        return rows

    def each(self) -> Iterator[tuple[Outage, Floats]]:
        """Every outage with its (opened, branches) factors. This holds all factors at once."""
        if self.outages and self._count:
            factors = self._compute(np.arange(self._count)).T
            yield from zip(self.outages, np.split(factors, self._first[1:]), strict=True)

    def mix(self, branches: Ints, outages: Ints, width: int) -> sparse.csr_array:
        """For each pair, the flow after the outage in terms of `width` flows before it; −1 is no outage."""
        pair, (row, col) = np.flatnonzero(outages >= 0), self._columns(outages[outages >= 0])
        distinct, place = np.unique(branches[pair[row]], return_inverse=True)
        factors = self.factors(distinct)[place, col] if len(pair) else np.zeros(0)
        where = np.r_[np.arange(len(branches)), pair[row]], np.r_[branches, self.opened[col]]
        return sparse.csr_array((np.r_[np.ones(len(branches)), factors], where), (len(branches), width))

    def _columns(self, outages: Ints) -> tuple[Ints, Ints]:
        """The columns of these outages, each with the place of its outage in the list."""
        size = self._size[outages]
        place = np.arange(len(outages)).repeat(size)
        return place, np.arange(len(place)) + (self._first[outages] - size.cumsum() + size)[place]

    def _reach(self, branches: Ints, peak: Floats) -> Floats:
        """A bound on how far any outage moves these flows: the 4-norm of all moves is one sparse product."""
        key, bounds = self._bounds or (b"", None)
        if bounds is None or key != branches.tobytes():
            blocks = []
            for start in range(0, len(branches), CHUNK):
                factors = self._compute(branches[start : start + CHUNK])
                factors[np.abs(factors) < _SMALL] = 0.0
                blocks.append(sparse.csr_array(factors).power(4))
            self._bounds = branches.tobytes(), (bounds := sparse.vstack(blocks, format="csr"))
        peak = peak * self._size.repeat(self._size)
        return (bounds @ peak**4) ** 0.25 + _SMALL * peak.max()

    def worst(self, carried: Floats, above: Floats | None = None) -> tuple[WorstOutage, WorstOutage]:
        """Each branch's worst outage of another element, and the outage of one of its own circuits.

        `carried` is (steps, branches and links). The first may be missed where it leaves the flow at most
        `above`, which is (steps, branches) and infinite for what does not matter.
        """
        flows, lost = carried[:, : self._count], carried[:, self.opened]
        other, circuit = (
            WorstOutage(np.full(flows.shape, -1), np.zeros(flows.shape), np.broadcast_to(left, flows.shape))
            for left in (1.0, np.where(self._left > 0, self._left, 1.0))
        )
        room = np.full(flows.shape, -np.inf) if above is None else above - np.abs(flows)
        branches = np.flatnonzero((room < np.inf).any(axis=0))
        if not (len(branches) and self.outages):
            return other, circuit
        peak = np.abs(lost).max(axis=0)
        if above is not None and len(branches) > CHUNK:
            branches = branches[self._reach(branches, peak) > room[:, branches].min(axis=0)]
        for start in range(0, len(branches), CHUNK):
            chunk = branches[start : start + CHUNK]
            factors = self._compute(chunk) if above is None else self.factors(chunk)
            found = self._worst_of(chunk, factors, flows[:, chunk].T, lost.T, room[:, chunk].T)
            other.outage[:, chunk], other.flow[:, chunk] = found[0].T, found[1].T
            rows = np.flatnonzero(self._left[chunk] > 0)
            parallel, outages = chunk[rows], self._outage_of[chunk[rows]]
            circuit.outage[:, parallel] = outages
            circuit.flow[:, parallel] = flows[:, parallel] + self._moves(factors, rows, outages, lost.T).T
        return other, circuit

    def _moves(self, factors: Floats, rows: Ints, outages: Ints, lost: Floats) -> Floats:
        """(pairs, steps): how far each outage moves the flow that has this row of factors."""
        pair, col = self._columns(outages)
        return sparse.csr_array((factors[rows[pair], col], (pair, col)), (len(rows), len(lost))) @ lost

    def _worst_of(
        self, branches: Ints, factors: Floats, flows: Floats, lost: Floats, room: Floats
    ) -> tuple[Ints, Floats]:
        """With steps last. The outages that can move a flow most come first, and rule out most others."""
        impact = np.abs(factors) * np.abs(lost).max(axis=1)
        if len(self.opened) > len(self.outages):
            impact = np.add.reduceat(impact, self._first, axis=1)
        tripping = np.flatnonzero(self._outage_of[branches] >= 0)
        itself = tripping, self._outage_of[branches[tripping]]
        impact[itself] = np.inf
        mildest = impact.argmin(axis=1)
        impact[itself] = -np.inf
        outage, after, size = np.full(flows.shape, -1), np.zeros(flows.shape), np.full(flows.shape, -np.inf)

        def look_at(pairs: Bools) -> None:
            every, at_once = np.nonzero(pairs), _CELLS // flows.shape[1] + 1
            for start in range(0, len(every[0]), at_once):
                row, tried = (part[start : start + at_once] for part in every)
                moved = flows[row] + self._moves(factors, row, tried, lost)
                rows, first, place = np.unique(row, return_index=True, return_inverse=True)
                most = np.maximum.reduceat(np.abs(moved), first)
                hit = np.where(np.abs(moved) >= most[place], np.arange(len(row))[:, None], len(row) - 1)
                pair, worse = np.minimum.reduceat(hit, first), most > size[rows]
                outage[rows] = np.where(worse, tried[pair], outage[rows])
                after[rows] = np.where(worse, np.take_along_axis(moved, pair, axis=0), after[rows])
                size[rows] = np.maximum(most, size[rows])

        strong = impact > np.maximum(room.min(axis=1), 0.25 * impact.max(axis=1))[:, None]
        strong[np.arange(len(branches)), mildest] = True  # it leaves the flow about as it is
        strong[itself] = False
        look_at(strong)
        look_at(~strong & (impact > np.maximum(size - np.abs(flows), room).min(axis=1)[:, None]))
        return outage, after


@dataclass(frozen=True, eq=False)
class BranchFlows:
    """All are (steps, branches). Those that speak of outages are None unless these were screened."""

    flow_mw: Floats
    excess_mw: Floats  # over the normal limit; negative within it, and −inf without one
    overload_mw: Floats  # over the limits that were asked for, whichever is broken most
    cost_eur: Floats  # of the overload
    nminus1_excess_mw: Floats | None = None  # likewise, after the outage `excess_outage`
    excess_outage: Texts | None = None
    nminus1_loading_percent: Floats | None = None  # after `worst_outage`; NaN if nothing else can trip
    worst_outage: Texts | None = None


def branch_flows(case: Case, injection: Floats, transfers: Floats, screened: bool = False) -> BranchFlows:
    """What follows from (steps, nodes) injections, and from the links' `link_transfers`.

    Overloads after outages count if N-1 is secured. With `screened`, each branch's worst outage is found,
    whether N-1 is secured or not.
    """
    networks, secured, limit = Networks(case.grid), "n-1" in case.options.secure, emergency_limits(case)
    flows = networks.flows(injection)
    excess, carried = np.abs(flows) - case.grid.limit_mw, np.hstack([flows, transfers])
    after, size = np.full(flows.shape, -np.inf), np.full(flows.shape, np.nan)
    names = np.full((2, *flows.shape), "", dtype=object)
    for steps, network in networks.parts if secured or screened else []:
        listed = screen(case, network)
        other, circuit = listed.worst(carried[steps], None if screened else limit[steps])
        furthest = other.unless(circuit.excess(limit[steps]) > other.excess(limit[steps]), circuit)
        worst = other.unless((np.abs(circuit.flow) > np.abs(other.flow)) | (other.outage < 0), circuit)
        after[steps] = furthest.excess(limit[steps])
        size[steps] = np.where(worst.outage >= 0, np.abs(worst.flow), np.nan)
        known = np.array([*(outage.name for outage in listed.outages), ""], dtype=object)
        names[0, steps], names[1, steps] = known[furthest.outage], known[worst.outage]
    overload = np.maximum(excess, after) if secured else excess
    overload = np.where(overload > 10 * NOISE * case.base_mw, overload, 0.0)
    found = BranchFlows(
        flows, excess, overload, case.step_h * overload * np.nan_to_num(overload_prices(case))
    )
    if secured or screened:
        found = replace(found, nminus1_excess_mw=after, excess_outage=names[0])
    if screened:
        loading = 100 * size / case.grid.rating_mw
        found = replace(found, nminus1_loading_percent=loading, worst_outage=np.where(size > 0, names[1], ""))
    return found


def splitting_branches(grid: Grid) -> Ints:
    """A branch of each element whose outage would split the grid in some step, and so is not screened."""
    parts = Networks(grid).parts
    return np.array(sorted({branch for _, network in parts for branch in network.outages[1]}), dtype=np.int64)

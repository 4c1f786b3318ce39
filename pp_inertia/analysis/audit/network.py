"""The network: balance with losses, flows, ratings before and after an outage, and fault levels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from pp_inertia.analysis.audit.errors import Errors
from pp_inertia.analysis.audit.tables import AuditedRows, Topology
from pp_inertia.analysis.audit.totals import Subjects, Totals
from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.columns import UNLIMITED

_LOSS_TOLERANCE = 1e-3  # of all losses


@dataclass(frozen=True, eq=False)
class Flows:
    mw: Floats  # (steps, branches)
    leeway_mw: Floats  # (steps, 1): what the losses leave open, and the slack may put anywhere


def check_flows(totals: Totals) -> Flows:
    """Each island's balance, and the stored flows and losses. Losses are found by iteration."""
    grid, found = totals.grid, totals.found
    mw = lost = np.zeros((totals.run.n_steps, len(grid.index)))
    for _ in range(200):
        mw, before, injections = np.zeros_like(mw), lost, totals.injection_mw
        for topology in grid.topologies:
            mw[topology.steps] = topology.flows(injections[topology.steps])
        lost = (grid.resistance * mw**2).clip(0, UNLIMITED)
        if np.abs(lost - before).sum() <= 1e-10 * lost.sum():
            break
        totals.lost_mw = np.zeros_like(totals.lost_mw)
        for end in grid.ends:
            np.add.at(totals.lost_mw.T, end, lost.T / 2)
    supply, losses = (totals.by_island(x, grid.island) for x in (totals.supply_mw, totals.lost_mw))
    demand = totals.by_island(totals.demand_mw, grid.island) + losses
    mismatch = np.abs(supply - demand)
    excused = mismatch * (mismatch.sum() <= _LOSS_TOLERANCE * lost.sum())
    found.at_most("balance", totals, demand + mismatch - excused, demand, "MW", "supply does not meet demand")
    flows = Flows(mw, excused.sum(axis=1, keepdims=True))
    _check_column(totals, "flow", "p_from_mw", mw, flows.leeway_mw, partial(np.take, indices=0))
    _check_column(totals, "losses", "pl_mw", lost, flows.leeway_mw, np.sum)
    stored = totals.stored("losses_mw", losses)
    nearest = stored.clip(losses - flows.leeway_mw, losses + flows.leeway_mw)
    found.equal("losses", totals, stored, nearest, "MW", "losses_mw is wrong")
    return flows


def _check_column(
    totals: Totals, check: str, column: str, mw: Floats, leeway: Floats, of_windings: Any
) -> None:
    """A column of `res_iauc_branch`. `of_windings` makes one number of the three of a trafo3w."""
    grid = totals.grid
    for et in np.unique(grid.et):
        places = np.flatnonzero(grid.et == et)
        index, expected = pd.unique(grid.index[places]), mw[:, places]
        if et == "trafo3w":
            expected = np.column_stack(
                [of_windings(expected[:, grid.index[places] == i], axis=1) for i in index]
            )
        stored = totals.run.result(
            "branch", column, index, et=et, default=None if check == "flow" else expected
        )
        nearest = stored.clip(expected - leeway, expected + leeway)
        totals.found.equal(check, Subjects(et, index), stored, nearest, "MW", f"{column} is wrong")


def check_ratings(totals: Totals, flows: Flows, errors: Errors) -> float:
    """Returns the penalty for overloads. A branch with a price for them pays for its worst in each step."""
    grid, options = totals.grid, totals.run.options
    price = grid.each(
        lambda rows: rows.number("overload_cost_eur_per_mwh", options.penalty_overload_eur_per_mwh or np.inf)
    )
    priced = (price < UNLIMITED) & (grid.et != "switch")
    normal, overload = grid.limit_mw("max_loading_percent"), np.zeros_like(flows.mw)

    def within(rule: str, check: str, mw: Floats, limit: Floats, detail: str, enforced: bool = True) -> None:
        totals.watch(rule, mw, limit, "MW", flows.leeway_mw)
        if enforced:
            np.fmax(overload, np.where(priced, mw - limit, 0.0), out=overload)
            hard = np.where(priced, np.nan, limit)
            totals.found.at_most(check, grid, mw - flows.leeway_mw, hard, "MW", detail)

    within("branches", "branch", np.abs(flows.mw), normal, "above its limit")
    if options.epsilon_branch is not None:
        reach = errors.largest_flows(flows.mw)
        within("branches", "branch_chance", reach, normal, "no room for the forecast errors")
    after = grid.limit_mw("max_loading_percent_nminus1")
    after = np.where(np.isnan(after), normal * options.emergency_rating, after)
    enforced = "n-1" in options.secure
    if np.isfinite(after).any() and (enforced or totals.steps_to_examine("n-1").any()):
        for topology in grid.topologies:
            during = np.full_like(flows.mw, np.nan)
            during[topology.steps] = flows.mw[topology.steps]
            for name, mw, left in _after_outages(totals, topology, during):
                within(
                    "n-1", "n-1", np.abs(mw) * left, after * left, f"above its limit without {name}", enforced
                )
    _check_column(totals, "overload", "overload_mw", overload, flows.leeway_mw, np.max)
    hourly = np.where(priced, price, 0.0) * totals.run.step_h
    totals.cost_leeway_eur += float(((overload > 0) * flows.leeway_mw * hourly).sum())
    return float((overload * hourly).sum())


def _outages(totals: Totals, links: AuditedRows) -> Iterator[tuple[str, Ints, Ints, float]]:
    """Each with its name, its branches, its links, and the share of those branches that is lost."""
    grid, n = totals.grid, len(totals.grid.et)

    def both(read: Callable[[AuditedRows], Any]) -> Any:
        return np.concatenate([grid.each(read), read(links)])

    group, circuits = both(AuditedRows.groups), both(lambda rows: rows.number("parallel", 1.0))
    label = both(lambda rows: np.array([f"{rows.et} {index}" for index in rows.index], dtype=object))
    trips = np.flatnonzero(both(lambda rows: rows.number("trip_share", 1.0)) > 0)
    names = np.where(group != "", "group " + group, label)[trips]
    for name, found in pd.Series(trips).groupby(names, sort=False).indices.items():
        places = trips[found]
        share = 1.0 if group[places[0]] else 1 / max(round(circuits[places[0]]), 1)
        yield str(name), places[places < n], places[places >= n] - n, share


def _after_outages(totals: Totals, topology: Topology, flows: Floats) -> Iterator[tuple[str, Floats, Floats]]:
    """The flows after each outage as if on all circuits, and the share of each branch that is left.

    The mean of what a link within an island sends and delivers goes over the branches instead. A branch's
    outage acts as a transfer across it that the part which is lost would carry in full.
    """
    grid, links, node = totals.grid, totals.run.rows("dcline"), np.arange(len(topology.island))
    from_end, to_end = np.hsplit(totals.flat("link_mw")[:, totals.providers.et == "dcline"], 2)
    i, j = grid.nodes(links, "from_bus"), grid.nodes(links, "to_bus")
    within = (topology.island[i] == topology.island[j]) & (totals.run.options.contingencies != "units")
    taken = (links.number("trip_share", 1.0) * (to_end - from_end) / 2)[:, within]
    links, transfers = links.where(within), 1.0 * (node == i[within, None]) - (node == j[within, None])
    windings = np.flatnonzero(grid.et == "trafo3w")
    third = np.isin(np.arange(len(grid.et)), windings[2 * len(windings) // 3 :])
    for name, places, stopped, share in _outages(totals, links):
        lost = places[~third[places]]  # without two of its windings, a trafo3w carries nothing on the third
        ends, mw, left = topology.incidence[lost].toarray(), flows, np.ones(len(grid.et))
        if len(stopped):
            mw = mw + taken[:, stopped] @ topology.shares(transfers[stopped])
        if ends.any():
            shares = topology.shares(ends)
            bypass = np.eye(len(lost)) / share - shares[:, lost]
            if np.linalg.svd(bypass)[1].min() <= 1e-9:  # it splits the grid
                continue
            mw, left[places] = mw + mw[:, lost] @ np.linalg.solve(bypass, shares), 1 - share
        elif len(stopped):
            mw = np.where(links.in_service[:, stopped].any(axis=1, keepdims=True), mw, np.nan)
        else:
            continue
        yield name, mw, left


def check_strength(totals: Totals) -> None:
    """The fault level is 1/Z at a bus, where Z inverts the susceptances of branches and sources."""
    grid, run = totals.grid, totals.run
    buses, node = AuditedRows(run, "bus", run.net.bus.loc[grid.node.index]), grid.node.to_numpy()
    least, converters, sources = np.zeros((3, *grid.island.shape))
    np.maximum.at(least.T, node, buses.timed("min_fault_level_mva", 0.0).T)
    np.add.at(converters.T, totals.flat("node")[0], totals.flat("needs_mva").T)
    needed = np.maximum(least, converters)
    if not len(weak := np.flatnonzero(needed.any(axis=0))):
        return
    np.add.at(sources.T, totals.flat("node")[0], (totals.flat("fault_mva") * totals.flat("live")).T)
    level = np.zeros((run.n_steps, len(weak)))
    for topology in grid.topologies:
        states, state = np.unique(sources[topology.steps], axis=0, return_inverse=True)
        levels = np.array([_fault_levels(topology, mva, weak) for mva in states])
        level[topology.steps] = levels[state.ravel()]
    who = Subjects("bus", pd.Series(buses.index).groupby(node).min()[weak].to_numpy())
    short = np.take_along_axis(totals.stored("security_short_mw", 0.0), grid.island[:, weak], axis=1)
    totals.watch("strength", needed[:, weak], level, "MVA")
    totals.found.at_least("strength", who, level + short, needed[:, weak], "MVA", "too low a fault level")
    table = run.stored("strength", "step", "bus", "fault_level_mva")
    listed = table[table["bus"].isin(grid.node.index) & table["step"].isin(range(run.n_steps))]
    place = pd.Index(weak).get_indexer(grid.node[listed["bus"]])
    stored = np.full(level.shape, np.nan)
    stored[listed["step"].to_numpy(int)[place >= 0], place[place >= 0]] = listed["fault_level_mva"][
        place >= 0
    ]
    totals.found.equal("reported", who, stored, level, "MVA", "fault_level_mva is wrong")


def _fault_levels(topology: Topology, sources_mva: Floats, nodes: Ints) -> Floats:
    fed = np.isin(topology.island, topology.island[sources_mva > 0])
    matrix = topology.susceptance + sparse.diags_array(np.where(fed, sources_mva, 1.0))
    current = 1.0 * (np.arange(len(fed))[:, None] == nodes)
    return fed[nodes] / splu(sparse.csc_matrix(matrix)).solve(current)[nodes, np.arange(len(nodes))]

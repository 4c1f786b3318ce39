"""The grid in angles and flows, which lists every limit and stays sparse.

Our own solve adds a branch's row only once a flow breaks it, and that row holds every injection.
"""

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.model.accounts import at_both_ends
from pp_inertia.model.build import Model
from pp_inertia.model.constraints.losses import Losses, add_angles
from pp_inertia.model.expr import Expr, beside
from pp_inertia.model.network import Network
from pp_inertia.model.outages import emergency_limits, link_transfers, screen
from pp_inertia.model.program import Program, Rows

_TOUCHING = (0.0, 0.01, 0.03, 0.07, 0.15, 0.3, 0.6, 1.2, 2.0)  # how far from a known flow, as shares of it
_NO_EFFECT = 1e-9  # a smaller outage factor is rounding


def add_network(model: Model, settled: tuple[Floats, Bools] | None) -> list[tuple[int, int]]:
    """Replace the islands' balance by the nodes'. Returns each `outage_limit`'s branch and outage.

    With losses, `settled` has the flows of a solution, and where a branch would gain by losing more.
    """
    program, case, grid = model.program, model.case, model.case.grid
    injection, shape = model.system.balance.injection, (case.n_steps, len(grid.et))
    program.rows = [rows for rows in program.rows if rows.name != "balance"]
    there = np.broadcast_to(True if grid.in_service is None else grid.in_service, shape)
    driven = add_angles(program, case)
    flow = program.variables(np.where(there, -np.inf, 0.0), np.where(there, np.inf, 0.0), name="flow_mw")
    program.within(flow - driven, 0.0, 0.0, there, name="power_flow")
    leaving = flow.sum_by(grid.from_node, grid.n_nodes) - flow.sum_by(grid.to_node, grid.n_nodes)
    program.equal(injection, leaving, name="balance")
    limit, overload = case.by_step(grid.limit_mw), model.system.branches.overload
    hard, limited = overload.columns() < 0, there & np.isfinite(limit)
    program.within(flow, -limit, limit, limited & hard, name="branch_limit")
    for sign in (1.0, -1.0):
        program.at_most(sign * flow - overload, limit, limited & ~hard, name="branch_limit")
    pairs = _add_outages(model, flow, np.where(hard, limit, np.inf)) if "n-1" in case.options.secure else []
    if settled is not None:
        _add_losses(model, flow, *settled)
    return pairs


def _add_losses(model: Model, flow: Expr, known: Floats, gains: Bools) -> None:
    """Tangents that lie close near the known flows; where losing more would pay, only the one at them."""
    program, case, losses = model.program, model.case, model.system[Losses]
    resistance, lossy = case.grid.resistance, case.by_step(case.grid.resistance > 0)
    losses.by_branch()
    lost = program.variables(
        np.where(lossy & gains, -np.inf, 0.0), np.where(lossy, np.inf, 0.0), name="pl_mw"
    )
    program.within(
        losses.drawn - at_both_ends(case, lost), 0.0, 0.0, losses.drawn.columns() >= 0, name="drawn_losses"
    )
    for share in sorted({sign * share for share in _TOUCHING for sign in (1, -1)}):
        at = known + share * np.maximum(np.abs(known), 0.1 * case.base_mw)
        most, where = np.where(gains, 0.0, np.inf), lossy & (~gains | (share == 0))
        program.within(lost - resistance * at * (2 * flow - at), 0.0, most, where, name="branch_losses")


def _add_outages(model: Model, flow: Expr, limit: Floats) -> list[tuple[int, int]]:
    """A row for each branch, outage and step, unless the ranges of the flows show that it cannot bind.

    No flow exceeds its `limit` in the intact grid.
    """
    program, case, overload = model.program, model.case, model.system.branches.overload
    emergency, widening = emergency_limits(case), overload.matrix(program.n_cols)
    transfers = link_transfers(case, model.resources.power)
    both = beside([flow, transfers])
    pairs: dict[tuple[int, int], int] = {}
    matrix, injected, moved = (
        both.matrix(program.n_cols),
        extremes(program, model.system.balance.injection),
        extremes(program, transfers),
    )
    found: list[tuple[Rows, Ints, Ints]] = []
    for part, network in model.system.branches.limits.networks.parts:
        steps = np.arange(case.n_steps)[part]
        reach = _flow_ranges(network, injected[0][steps], injected[1][steps])
        low, high = (
            np.hstack([np.clip(own, -limit[steps], limit[steps]), link[steps]])
            for own, link in zip(reach, moved, strict=True)
        )
        allowed, count = emergency[steps], limit.shape[1]
        for outage, factors in screen(case, network).each():
            factors = np.where(np.abs(factors) > _NO_EFFECT, factors, 0.0)
            ends = [np.where(factors == 0, 0.0, own[:, outage.opened, None]) * factors for own in (low, high)]
            over = high[:, :count] + np.maximum(*ends).sum(axis=1) > allowed * (1 + _NO_EFFECT)
            under = low[:, :count] + np.minimum(*ends).sum(axis=1) < -allowed * (1 + _NO_EFFECT)
            left = np.ones(count)  # the share of each branch's circuits
            left[outage.branches] = outage.left
            soft = (overload.columns()[steps] >= 0) & (left > 0)
            # A range is one row, unless an overload widens both of its ends.
            kinds = [(over | under) & ~soft & (left > 0), over & soft, under & soft]
            kind, at, branch = np.nonzero(kinds)
            opened = np.broadcast_to(outage.opened, (len(at), len(outage.opened)))
            cells = steps[at, None] * both.shape[1] + np.column_stack([branch, opened])
            weights = np.column_stack([np.ones(len(at)), factors[:, branch].T])
            starts = np.arange(len(at) + 1) * cells.shape[1]
            mix = sparse.csr_array((weights.ravel(), cells.ravel(), starts), (len(at), both.const.size))
            fixed, bound = mix @ both.const.ravel(), allowed[at, branch]
            bounds = (
                np.where(under[at, branch] & (kind != 1), -bound - fixed, -np.inf),
                np.where(over[at, branch] & (kind != 2), bound - fixed, np.inf),
            )
            place = [pairs.setdefault((b, int(outage.opened[0])), len(pairs)) for b in branch.tolist()]
            wider = (
                sparse.diags_array(np.array([0.0, -1.0, 1.0])[kind] / left[branch])
                @ widening[steps[at] * count + branch]
            )
            found.append(
                (
                    Rows(sparse.csr_array(mix @ matrix + wider), *bounds),
                    steps[at],
                    np.array(place, dtype=np.int64),
                )
            )
    shape = (case.n_steps, len(pairs))
    program.rows += [
        Rows(rows.matrix, rows.lower, rows.upper, "outage_limit", shape, step * len(pairs) + place)
        for rows, step, place in found
    ]
    return list(pairs)


def extremes(program: Program, value: Expr) -> tuple[Floats, Floats]:
    """The least and the most within the variables' bounds."""
    return program.least(value), program.most(value)


def _flow_ranges(network: Network, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """The least and the most of each flow, (steps, branches), over the injections that balance.

    For the most, the nodes that raise a flow most inject all that they can, until their island balances.
    """
    grid, count = network.grid, len(network.shift_flow)
    if not (count and np.isfinite(least).all() and np.isfinite(most).all()):
        return np.full((len(least), count), -np.inf), np.full((len(least), count), np.inf)
    factors = network.ptdf(sparse.eye_array(count, format="csr")).toarray()
    same = grid.island[grid.from_node, None] == grid.island
    ranges = np.empty((2, len(least), count))
    for side, sign in enumerate((-1, 1)):
        order = np.argsort(-sign * factors, axis=1)
        ranked, counted = (np.take_along_axis(own, order, axis=1) for own in (factors, same))
        for step, (low, high) in enumerate(zip(least, most, strict=True)):
            room = (high - low)[order] * counted
            raised = np.clip(-(same @ low)[:, None] - (room.cumsum(axis=1) - room), 0, room)
            ranges[side, step] = factors @ low + (ranked * raised).sum(axis=1) + network.shift_flow
    return ranges[0], ranges[1]

"""The grid in angles and flows, which lists every limit and stays sparse.

Our own solve adds a branch's row only once a flow breaks it, and that row holds every injection.
"""

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints, take
from pp_inertia.core.case import Case
from pp_inertia.model.build import Model
from pp_inertia.model.expr import Expr, beside
from pp_inertia.model.network import Network
from pp_inertia.model.program import Program, Rows
from pp_inertia.model.security.branch_limits import link_transfers, outages

_NO_EFFECT = 1e-9  # a smaller outage factor is rounding


def add_network(model: Model) -> list[tuple[int, int]]:
    """Replace the islands' balance by the nodes'. Returns each `outage_limit`'s branch and outage."""
    program, case, grid = model.program, model.case, model.case.grid
    injection, shape = model.system.balance.injection, (case.n_steps, len(grid.et))
    program.rows = [rows for rows in program.rows if rows.name != "balance"]
    there = np.broadcast_to(True if grid.in_service is None else grid.in_service, shape)
    # Angles are scaled to the size of a flow, so that solvers see coefficients near 1.
    typical = float(np.median(np.abs(grid.susceptance))) if len(grid.et) else 1.0
    free = np.where(_references(case), 0.0, np.inf)
    angle = program.variables(-free, free, name="angle")
    flow = program.variables(np.where(there, -np.inf, 0.0), np.where(there, np.inf, 0.0), name="flow_mw")
    driven = grid.susceptance / typical * (angle.take(grid.from_node) - angle.take(grid.to_node))
    program.within(flow - driven, grid.shift_mw, grid.shift_mw, there, name="power_flow")
    leaving = flow.sum_by(grid.from_node, grid.n_nodes) - flow.sum_by(grid.to_node, grid.n_nodes)
    program.equal(injection, leaving, name="balance")
    limit = np.broadcast_to(grid.limit_mw, shape)
    program.within(flow, -limit, limit, there & np.isfinite(limit), name="branch_limit")
    return _add_outages(model, flow, limit) if "n-1" in case.options.secure else []


def _references(case: Case) -> np.ndarray:
    """(steps, nodes): the first node of each island."""
    islands = np.broadcast_to(case.grid.islands, case.demand_mw.shape)
    first = np.array([np.argmax(islands == k, axis=1) for k in range(case.grid.n_islands)]).T
    return take(first, islands) == np.arange(case.grid.n_nodes)


def _add_outages(model: Model, flow: Expr, limit: Floats) -> list[tuple[int, int]]:
    """A row for each branch, outage and step, unless the ranges of the flows show that it cannot bind."""
    program, case = model.program, model.case
    transfers = link_transfers(case, model.resources.power)
    both = beside([flow, transfers])
    pairs: dict[tuple[int, int], int] = {}
    matrix, injected, moved = (
        both.matrix(program.n_cols),
        extremes(program, model.system.balance.injection),
        extremes(program, transfers),
    )
    found: list[tuple[Rows, Ints, Ints]] = []
    for part, network in model.system.balance.branches.networks.parts:
        steps = np.arange(case.n_steps)[part]
        reach = _flow_ranges(network, injected[0][steps], injected[1][steps])
        low, high = (
            np.hstack([np.clip(own, -limit[steps], limit[steps]), link[steps]])
            for own, link in zip(reach, moved, strict=True)
        )
        allowed, count = case.options.emergency_rating * limit[steps], limit.shape[1]
        for outage, factors in outages(case, network):
            factors = np.where(np.abs(factors) > _NO_EFFECT, factors, 0.0)
            ends = [np.where(factors == 0, 0.0, own[:, outage.opened, None]) * factors for own in (low, high)]
            over = high[:, :count] + np.maximum(*ends).sum(axis=1) > allowed * (1 + _NO_EFFECT)
            under = low[:, :count] + np.minimum(*ends).sum(axis=1) < -allowed * (1 + _NO_EFFECT)
            over[:, outage.branches] = under[:, outage.branches] = False
            at, branch = np.nonzero(over | under)
            opened = np.broadcast_to(outage.opened, (len(at), len(outage.opened)))
            cells = steps[at, None] * both.shape[1] + np.column_stack([branch, opened])
            weights = np.column_stack([np.ones(len(at)), factors[:, branch].T])
            starts = np.arange(len(at) + 1) * cells.shape[1]
            mix = sparse.csr_array((weights.ravel(), cells.ravel(), starts), (len(at), both.const.size))
            fixed, bound = mix @ both.const.ravel(), allowed[at, branch]
            bounds = (
                np.where(under[at, branch], -bound - fixed, -np.inf),
                np.where(over[at, branch], bound - fixed, np.inf),
            )
            place = [pairs.setdefault((b, int(outage.opened[0])), len(pairs)) for b in branch.tolist()]
            found.append(
                (Rows(sparse.csr_array(mix @ matrix), *bounds), steps[at], np.array(place, dtype=np.int64))
            )
    shape = (case.n_steps, len(pairs))
    program.rows += [
        Rows(rows.matrix, rows.lower, rows.upper, "outage_limit", shape, step * len(pairs) + place)
        for rows, step, place in found
    ]
    return list(pairs)


def extremes(program: Program, value: Expr) -> tuple[Floats, Floats]:
    """The least and the most within the variables' bounds."""
    matrix = value.matrix(program.n_cols)
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    least, most = (
        rising @ program.lower + falling @ program.upper,
        rising @ program.upper + falling @ program.lower,
    )
    return value.const + least.reshape(value.shape), value.const + most.reshape(value.shape)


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

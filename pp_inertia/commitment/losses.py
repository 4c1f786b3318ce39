"""Solve a model until its losses are those of its flows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import SolverError
from pp_inertia.model.build import Model
from pp_inertia.model.constraints.losses import Losses
from pp_inertia.model.costs import total_cost
from pp_inertia.solve.clock import Clock, OutOfTime, relative_gap
from pp_inertia.solve.convex import duals_at, optimum
from pp_inertia.solve.mixed import solve
from pp_inertia.solve.outcome import Infeasible, Outcome

_SEARCHES, _DISPATCHES = 8, 40
_SEARCH_SHARE = 0.75  # of the gap; the rest is for what the search does not know of the losses
_SETTLED = 2e-6  # as a share of a typical source: by how much a step's tangents may miss its losses
_LEAST_WORTH = 0.02  # of a typical price: it keeps flows from wandering where losses cost nothing


def solved(model: Model, rebuild: Callable[[], Model], clock: Clock) -> tuple[Model, Outcome]:
    """Like `solve`, with the model to which the outcome belongs.

    A search may lose more than its flows do where that pays. It is then repeated, with those steps' losses
    held to their tangent, and so it is while its bound is too far from the cost with the true losses.
    """
    case, options = model.case, model.case.options
    if Losses not in model.system.constraints:
        return model, solve(model.program, options, clock)
    flows, pinned = model.system[Losses].guess, np.zeros(case.requirements.load_mw.shape, dtype=bool)
    best: tuple[float, Model, Floats] | None = None
    last, spare = None, 0.0
    for attempt in range(_SEARCHES):
        model = rebuild() if attempt else model
        losses = model.system[Losses]
        losses.near(flows, pinned, spare)
        try:
            last = solve(model.program, replace(options, mip_gap=_SEARCH_SHARE * options.mip_gap), clock)
        except (Infeasible, OutOfTime):
            if best is None:
                raise
            break
        wasted, flows, x = losses.wasted(last.x), losses.flows(last.x), settle(model, last.x)
        pinned = pinned | wasted
        if x is None:  # that commitment cannot supply the true losses
            spare = spare if wasted.any() or not attempt else 2 * spare + 0.005
            continue
        cost, flows, before = (
            total_cost(case, model.schedule(x)),
            losses.flows(x),
            np.inf if best is None else best[0],
        )
        best = (cost, model, x) if best is None or cost < before else best
        apart = abs(relative_gap(max(best[0], last.bound), min(best[0], last.bound))) > options.mip_gap
        gained = before == np.inf or relative_gap(before, cost) > options.mip_gap
        if last.timed_out or clock.interrupted or not (apart and (wasted.any() or gained)):
            break
    if best is None or last is None:
        raise SolverError(
            "The losses do not settle: no commitment that was found can supply the losses of its own flows. "
            "Check the branches' resistances, add supply near the load, or set `losses=False`."
        )
    return best[1], replace(last, x=best[2], bound=min(last.bound, best[0]))


def settle(model: Model, x: Floats) -> Floats | None:
    """The dispatch of x's commitment with the true losses, by sequential quadratic programming.

    The programme's integers must be fixed. None if it has no solution or does not converge.
    """
    case, grid, program, losses = model.case, model.case.grid, model.program, model.system[Losses]
    price = model.system.prices(duals_at(program, x, [], Clock())).energy
    worth = ((price[:, grid.from_node] + price[:, grid.to_node]) / 2).clip(_LEAST_WORTH * case.base_price)
    for count in range(_DISPATCHES):
        losses.linearise(losses.flows(x))
        losses.curve(x, worth, count)
        try:
            x = optimum(program, Clock(), np.pad(x, (0, program.n_cols - len(x))))
        except Infeasible:
            return None
        if losses.missed_mw(x) <= _SETTLED * case.base_mw:
            return x
    return None

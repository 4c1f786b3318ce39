"""Hand the relaxation's rows to HiGHS's branch and bound."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import Rows, stack
from pp_inertia.solve.backends.highs import Highs, MipOutcome
from pp_inertia.solve.mip.relaxation import clashes
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.outcome import Infeasible

FINEST_GAP = 1e-9
_SPREAD = [0.0, 0.25, 0.5, 0.75]  # tangents for outputs that the LP has not visited
# With a good schedule in hand, these cost seconds and find nothing.
_LEAN = dict.fromkeys(
    (
        "mip_detect_symmetry",
        "mip_find_analytic_centre",
        "mip_heuristic_run_feasibility_jump",
        "mip_heuristic_run_root_reduced_cost",
    ),
    False,
)
# A neighbourhood is small, so plain branching gets through it sooner than HiGHS's own sub-searches.
_HASTY = {
    "mip_max_nodes": 200,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
}
_MANY_MINOR = 3000  # from so many on, they would be most of the work in a neighbourhood


def search_nearby(state: SearchState, near: Floats) -> None:
    """Search among the decisions on which the best schedule and a point of the relaxation differ."""
    relaxation, best = state.relaxation, state.best
    if best is None:
        return
    lower, upper = state.narrowed()
    cols = relaxation.integers
    agreed = cols[np.abs(near[cols] - best.x[cols]) < 1e-6]
    lower[agreed] = upper[agreed] = best.x[agreed].round()
    if (hints := relaxation.program.hints) is not None and len(hints.minor) > _MANY_MINOR:
        lower[hints.minor] = upper[hints.minor] = best.x[hints.minor]
    futile, closing = state.cost - state.allowance / 10, state.bound + 0.9 * state.allowance
    outcome = _solve(
        state,
        (lower, upper),
        relaxation.program.exclusive[:0],
        lambda cost, bound: bound >= futile or cost < closing,
        mip_rel_gap=state.gap / 10,
        **_HASTY,
    )
    _keep(state, outcome)


def _keep(state: SearchState, outcome: MipOutcome) -> None:
    """Dispatch what was found, even if the time ran out meanwhile."""
    if outcome.x is not None:
        with state.clock.overtime():
            state.attempt(outcome.x)


def prove(state: SearchState) -> None:
    """Branch and bound, again with more rows each time that its answer turns out to break some."""
    relaxation, gap = state.relaxation, 0.9 * state.gap
    contested = relaxation.program.exclusive[:0]
    while not state.closed:
        outcome = _solve(state, state.narrowed(), contested, lambda _, b: b >= state.target, mip_rel_gap=gap)
        state.bound = max(state.bound, min(outcome.bound, state.cost))
        if outcome.x is None:
            if outcome.finished and state.best is None:
                raise Infeasible
            state.clock.remaining()
            continue
        x = outcome.x[: len(relaxation.lower)]
        pairs = np.unique(np.vstack([contested, clashes(relaxation.program, x)]), axis=0)
        learned = relaxation.tighten(x, state.accuracy * abs(state.bound), True)
        learned, contested = learned or len(pairs) > len(contested), pairs
        _keep(state, outcome)
        state.say("branch and bound")
        if not learned and outcome.finished:
            if gap < FINEST_GAP:  # what is left lies within the solver's tolerances
                return
            gap /= 4


def _solve(
    state: SearchState,
    bounds: tuple[Floats, Floats],
    contested: Ints,
    enough: Callable[[float, float], bool],
    **options: object,
) -> MipOutcome:
    """Solve within these column bounds, until ``enough(best cost, bound)``.

    Only the `contested` exclusive pairs get a binary to part them.
    """
    relaxation, best = state.relaxation, state.best
    tangents, width, count = relaxation.tangents, len(relaxation.lower), len(contested)
    lower, upper = np.append(bounds[0], np.zeros(count)), np.append(bounds[1], np.ones(count))
    mip = Highs(lower, upper, np.append(tangents.cost, np.zeros(count)), tangents.offset, state.clock)
    blocks = [
        relaxation.all_rows(state.root.x),
        tangents.spread(_SPREAD, lower, upper),
        _parting_rows(contested, relaxation.upper),
    ]
    rows = stack(blocks, width + count)
    mip.add(rows.pick(rows.can_bind(lower, upper)))
    integer = np.arange(width + count) >= width
    integer[relaxation.integers] = True
    start: Floats | None = None
    if best is not None:
        start = np.append(best.x, np.where(best.x[contested[:, 0]] > best.x[contested[:, 1]], 1.0, 0.0))
    mip.set(**_LEAN, mip_abs_gap=1e-8, **options)
    return mip.solve_mip(integer, start, enough)


def _parting_rows(pairs: Ints, upper: Floats) -> Rows:
    """first ≤ its bound·m and second ≤ its bound·(1 − m), with the columns m after all others."""
    count, width = len(pairs), len(upper)
    rows, modes = np.arange(2 * count), np.tile(width + np.arange(count), 2)
    first, second = upper[pairs[:, 0]], upper[pairs[:, 1]]
    entries = np.concatenate([np.ones(2 * count), -first, second])
    where = np.tile(rows, 2), np.concatenate([pairs.T.ravel(), modes])
    matrix = sparse.csr_array((entries, where), shape=(2 * count, width + count))
    return Rows(matrix, np.full(2 * count, -np.inf), np.concatenate([np.zeros(count), second]))

"""Hand the relaxation's rows to HiGHS's branch and bound."""

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.model.program import Rows, stack
from pp_inertia.solve.backends.highs import Highs, MipOutcome
from pp_inertia.solve.mip.relaxation import clashes
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.outcome import Infeasible

FINEST_GAP = 1e-9
# With a good schedule in hand, these cost seconds and find nothing.
LEAN = dict.fromkeys(
    (
        "mip_detect_symmetry",
        "mip_find_analytic_centre",
        "mip_heuristic_run_feasibility_jump",
        "mip_heuristic_run_root_reduced_cost",
    ),
    False,
)


def prove(state: SearchState) -> None:
    """Branch and bound, again with more rows each time that its answer turns out to break some."""
    relaxation, gap = state.relaxation, 0.9 * state.gap
    contested = relaxation.program.exclusive[:0]
    while not state.closed:
        outcome = _solve(state, contested, gap)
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
        state.keep(outcome.x, sure=True)
        state.say("branch and bound")
        if not learned and outcome.finished:
            if gap < FINEST_GAP:  # what is left lies within the solver's tolerances
                return
            gap /= 4


def _solve(state: SearchState, contested: Ints, gap: float) -> MipOutcome:
    """Only the `contested` exclusive pairs get a binary to part them."""
    bounds = state.narrowed(state.cost)
    relaxation, best = state.relaxation, state.best
    tangents, width, count = relaxation.tangents, len(relaxation.lower), len(contested)
    lower, upper = np.append(bounds[0], np.zeros(count)), np.append(bounds[1], np.ones(count))
    mip = Highs(lower, upper, np.append(relaxation.cost, np.zeros(count)), relaxation.offset, state.clock)
    blocks = [
        relaxation.all_rows(state.root.x),
        tangents.spread(lower, upper),
        _parting_rows(contested, relaxation.upper),
    ]
    rows = stack(blocks, width + count)
    mip.add(rows.pick(rows.can_bind(lower, upper)))
    integer = np.arange(width + count) >= width
    integer[relaxation.integers] = True
    start: Floats | None = None
    if best is not None:
        start = np.append(best.x, np.where(best.x[contested[:, 0]] > best.x[contested[:, 1]], 1.0, 0.0))
    mip.set(**LEAN, mip_abs_gap=1e-8, mip_rel_gap=gap)
    return mip.solve_mip(integer, start, lambda _, bound: bound >= state.target)


def _parting_rows(pairs: Ints, upper: Floats) -> Rows:
    """first ≤ its bound·m and second ≤ its bound·(1 − m), with the columns m after all others."""
    count, width = len(pairs), len(upper)
    rows, modes = np.arange(2 * count), np.tile(width + np.arange(count), 2)
    first, second = upper[pairs[:, 0]], upper[pairs[:, 1]]
    entries = np.concatenate([np.ones(2 * count), -first, second])
    where = np.tile(rows, 2), np.concatenate([pairs.T.ravel(), modes])
    matrix = sparse.csr_array((entries, where), shape=(2 * count, width + count))
    return Rows(matrix, np.full(2 * count, -np.inf), np.concatenate([np.zeros(count), second]))

"""A bound and a schedule for a fleet whose whole relaxation would take minutes.

Column generation gives the bound. Near its prices most statuses never change, and most units have no reason
to change their output. What is left is the *core*: a small LP, which is rounded to a schedule.
"""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.model.program import Rows, SearchHints, stack
from pp_inertia.solve.mip.branching import Rounds
from pp_inertia.solve.mip.column_generation import ColumnGeneration
from pp_inertia.solve.mip.dive import dive
from pp_inertia.solve.mip.state import SearchState
from pp_inertia.solve.mip.subproblem import Subproblem
from pp_inertia.solve.presolve import tightened

_FEWEST_UNITS, _FEWEST_ROWS = 300, 80_000
_GAPS, _ROUNDS = (3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 3e-5), 8  # of column generation, before each core
_SOLVED = 0.05  # in gaps: with the core so near the bound, more columns bring nothing
_ROWS_PER_ROUND = 15_000  # of patience at the end, since what comes next needs the whole relaxation
_DISPATCHED = 100  # units whose output is free, besides those with an open status


def is_large(state: SearchState) -> bool:
    program = state.relaxation.program
    rows = sum(map(len, program.rows))  # those of the pool seldom come in
    return program.hints is not None and program.hints.on.shape[1] >= _FEWEST_UNITS and rows >= _FEWEST_ROWS


def search_large_fleet(state: SearchState, hints: SearchHints) -> None:
    relaxation, lower, upper = state.relaxation, state.relaxation.lower, state.relaxation.upper
    rows = stack(
        [relaxation.all_rows(), relaxation.tangents.spread(lower, upper, fixed_too=True)], len(lower)
    )
    columns, listed, dispatched = ColumnGeneration(state, rows), len(relaxation.program.rows), _DISPATCHED
    rounds = Rounds(state, hints, lower)
    for gap in _GAPS:
        columns.run(gap, _ROUNDS)
        if state.closed:
            return
        core = Subproblem(
            relaxation, rows, _core(state, columns, rows, dispatched), [], state.clock, separating=True
        )
        core.add([*relaxation.program.rows[listed:], *columns.cuts])
        state.say("solving the core of the fleet")
        if (root := core.solve(state.allowance / 50)) is None:
            dispatched *= 3
            continue
        duals = core.first_duals(len(rows))
        state.say("rounding")
        state.offer(dive(core, root, state.allowance))
        rounds.near = core.space.point(root.x)
        columns.add(rounds.near, np.arange(columns.units.count))
        if not state.closed:
            columns.look_at(duals)
        if root.value - state.bound < _SOLVED * state.allowance:
            break
        rounds.improve(patience=1)
    rounds.improve(1 + len(rows) // _ROWS_PER_ROUND)


def _core(
    state: SearchState, columns: ColumnGeneration, rows: Rows, dispatched: int
) -> tuple[Floats, Floats]:
    """Bounds that hold the statuses on which the master and the recent prices agree, and all of each unit
    that has only such statuses and would gain little by moving."""
    relaxation, units = state.relaxation, columns.units
    x, owner = relaxation.tangents.exact(columns.mixture()), relaxation.owner
    cols = relaxation.integers[owner[relaxation.integers] >= 0]
    agreed = np.all(
        [np.abs(point[cols] - x[cols].round()) < 1e-6 for _, point in (*columns.recent, (0, x))], 0
    )
    regret = np.sum([units.by_unit(cost * (x - point)) for cost, point in columns.recent], axis=0)
    regret[owner[cols[~agreed]]] = np.inf
    free = np.argsort(-regret, kind="stable")[: np.isinf(regret).sum() + dispatched]
    x[cols[agreed]] = x[cols[agreed]].round()
    held = ~np.isin(owner, [-1, *free])
    held[cols[agreed]] = True
    bounds = np.where(held, x, relaxation.lower), np.where(held, x, relaxation.upper)
    return tightened(rows.pick(~units.shared), *bounds)

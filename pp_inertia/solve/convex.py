"""The continuous part of a programme with its true quadratic cost: the optimum and its duals."""

import logging

import numpy as np
import piqp
from scipy import sparse

from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import SolverError
from pp_inertia.model.program import TOLERANCE, Duals, Program, Rows, stack
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.highs import Highs, dormant_columns
from pp_inertia.solve.mip.relaxation import Relaxation, clashes, sides_to_close
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.presolve import FreeColumns, tightened
from pp_inertia.solve.scaling import Scaled

logger = logging.getLogger(__name__)

_PERTURBATION = 1e-4  # far above the solver's tolerance, far below any quantity that matters
_DENSE, _MANY_DENSE, _FAR = 50, 500, 20.0  # entries; rows; a fifth of a typical source
_PRECISION = {"eps_rel": 1e-11, "eps_duality_gap_abs": 1e-10, "max_iter": 120}
# Degenerate programmes can stall PIQP, but seldom under each of these. The number is the typical cost.
_CAREFUL = {"iterative_refinement_always_enabled": True, "reg_lower_limit": 1e-13}
_ATTEMPTS: tuple[tuple[float, dict[str, float]], ...] = (
    (50.0, {"eps_abs": 5e-7, "eps_duality_gap_rel": 1e-10}),
    (0.5, {"eps_abs": 1e-7, "eps_duality_gap_rel": 1e-9}),
    (5.0, {"eps_abs": 5e-7, "eps_duality_gap_rel": 1e-9, **_CAREFUL}),
)


def fix_integers(program: Program, x: Floats) -> None:
    cols = np.flatnonzero(program.integer)
    program.lower[cols] = program.upper[cols] = x[cols].round()
    program.integer[cols] = False


def optimum(program: Program, clock: Clock, like: Floats | None = None) -> Floats:
    """Solve a programme without integers. Exclusive pairs that clash are parted as in `like`."""
    scaled = Scaled(program)
    x = _optimum(scaled.program, clock, None if like is None else like / scaled.unit)
    return scaled.point(x).clip(program.lower, program.upper)


def _optimum(program: Program, clock: Clock, like: Floats | None) -> Floats:
    upper, near = program.upper.copy(), [] if like is None else [like[: program.n_cols]]
    while True:
        x = _interior_point(program, upper, clock, near) if program.squares else None
        if x is None:
            x = _by_simplex(program, upper, clock)
        pairs = clashes(program, x)
        upper[sides_to_close(pairs, x, like)] = 0.0
        if not program.separate(x, True) and not len(pairs):
            return x


def _by_simplex(program: Program, upper: Floats, clock: Clock) -> Floats:
    """For a linear programme, and for a quadratic one on which the interior-point method failed."""
    relaxation = Relaxation(program, clock)
    relaxation.lp.bound(np.arange(program.n_cols), program.lower, upper)
    point = relaxation.solve(0.0, candidate=True)
    if point is None:
        raise Infeasible
    return point.x[: program.n_cols].clip(program.lower, upper)


def _interior_point(program: Program, upper: Floats, clock: Clock, near: list[Floats]) -> Floats | None:
    """Many dense rows make each step slow. Those far from their limit at the points `near` wait until a
    solution breaks them, which then joins these points."""
    rows = stack([*program.rows, *program.pool], program.n_cols)
    dense = np.diff(rows.matrix.indptr) > _DENSE
    while near and dense.sum() > _MANY_DENSE:
        waiting = dense & np.all([rows.excess(point) < -_FAR for point in near], axis=0)
        if (x := _piqp(program, rows.pick(~waiting), upper, clock)) is None:
            return None
        near.append(x)
        if rows.excess(x).max() <= TOLERANCE:
            return x
    return _piqp(program, rows, upper, clock)


def _piqp(program: Program, everything: Rows, upper: Floats, clock: Clock) -> Floats | None:
    lower, upper = tightened(everything, program.lower, upper)
    space = FreeColumns(lower, upper)
    rows, free, x = space.rows(space.needed(everything)), space.cols, space.fixed.copy()
    if not len(free):
        return x if everything.excess(x).max(initial=0.0) <= TOLERANCE else None
    hessian, linear, _ = program.quadratic_form()
    hessian, linear = sparse.csc_matrix(hessian[free][:, free]), (linear + hessian @ x)[free]
    matrix, equal = rows.matrix, rows.lower == rows.upper
    equations = sparse.csc_matrix(matrix[equal]), rows.upper[equal]
    ranges = sparse.csc_matrix(matrix[~equal]), rows.lower[~equal], rows.upper[~equal]
    typical = np.median(np.abs(linear[linear != 0])) if linear.any() else 1.0
    for scale, settings in _ATTEMPTS:
        solver, factor = piqp.SparseSolver(), scale / typical
        for name, value in (_PRECISION | settings).items():
            setattr(solver.settings, name, value)
        solver.setup(factor * hessian, factor * linear, *equations, *ranges, lower[free], upper[free])
        if (status := clock.wait(solver.solve)) == piqp.PIQP_SOLVED:
            x[free] = solver.result.x
            tidy = np.where(x - lower < 1e-9, lower, np.where(upper - x < 1e-9, upper, x))
            for point in (tidy, x):  # a large coefficient can magnify the tidying
                if everything.excess(point).max(initial=0.0) <= TOLERANCE:
                    return point
        logger.debug("PIQP ended with %s", status)
    return None


def duals_at(program: Program, x: Floats, perturbations: list[tuple[Rows, float]], clock: Clock) -> Duals:
    """The duals of the optimum x.

    They are those of the linear programme whose cost is the gradient at x. Solving that by simplex, with
    the priced rows perturbed, picks a vertex of the duals where they are not unique: the one that says what
    a step in the perturbed direction costs.
    """
    scaled = Scaled(program)
    perturbations = [(scaled.rows(rows), direction) for rows, direction in perturbations]
    return scaled.duals(_duals_at(scaled.program, x / scaled.unit, perturbations, clock))


def _duals_at(program: Program, x: Floats, perturbations: list[tuple[Rows, float]], clock: Clock) -> Duals:
    hessian, linear, _ = program.quadratic_form()
    gradient = linear + hessian @ x
    lp = Highs(program.lower, program.upper, gradient, 0.0, clock, dormant_columns(program) & (x == 0))
    for rows in (*program.rows, *program.pool):
        lp.add(rows)
    if len(program.exclusive):
        reached = gradient @ x
        while (point := lp.solve_lp()) is not None and lp.objective < reached - 1e-7 * abs(reached) - 1e-7:
            pairs = clashes(program, point)  # wasting energy would pay; x shows which side is closed
            if not len(pairs):
                break
            lp.bound(sides_to_close(pairs, point, x), 0.0, 0.0)
    for size in (_PERTURBATION, -_PERTURBATION, 0.0):
        for rows, direction in perturbations:
            lp.shift(rows, direction * (size if direction > 0 else _PERTURBATION))
        if lp.solve_lp() is not None:
            return lp.duals()
    raise SolverError("The pricing programme has no solution, although the schedule is feasible.")

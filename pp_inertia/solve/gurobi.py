"""The mixed-integer quadratic programme on Gurobi, which takes it as it stands."""

from typing import Any

import numpy as np

from pp_inertia.core.errors import SolverError
from pp_inertia.model.program import Program, Rows, stack
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.outcome import Infeasible, Outcome


class GurobiUnavailable(SolverError):
    """Gurobi is not installed, its licence does not take the model, or a limit of its own stops it."""


def solve_on_gurobi(program: Program, gap: float, threads: int | None, clock: Clock) -> Outcome:
    try:
        import gurobipy
    except ImportError as error:
        raise GurobiUnavailable('`solver="gurobi"` needs the gurobipy package and a licence.') from error
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            model.Params.MIPGap, model.Params.MIPGapAbs = 0.999 * gap, 1e-8
            model.Params.Threads = threads or 0
            model.Params.IntFeasTol, model.Params.DualReductions = 1e-8, 0
            return _solve(gurobipy.GRB, model, program, clock)
    except gurobipy.GurobiError as error:
        too_large = error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED
        reason = "it is too large for the licence" if too_large else f"error {error.errno} {error}".strip()
        raise GurobiUnavailable(f'Gurobi cannot take this model: {reason}. Try `solver="highs"`.') from error


def _add(model: Any, x: Any, rows: Rows) -> None:
    equal = rows.lower == rows.upper
    for sense, bound, used in (
        ("=", rows.upper, equal),
        ("<", rows.upper, ~equal),
        (">", rows.lower, ~equal),
    ):
        chosen = used & np.isfinite(bound)
        if chosen.any():
            model.addMConstr(rows.matrix[chosen], x, sense, bound[chosen])


def _solve(grb: Any, model: Any, program: Program, clock: Clock) -> Outcome:
    """Solve the relaxation until it breaks no lazy row, then the integer programme likewise."""
    x = model.addMVar(program.n_cols, lb=program.lower, ub=program.upper)
    hessian, linear, constant = program.quadratic_form()
    model.setMObjective(hessian / 2 if hessian.nnz else None, linear, constant)
    _add(model, x, stack([*program.rows, *program.pool], program.n_cols))
    integral, bound = False, -np.inf
    while True:
        clock.say("solving on Gurobi")
        model.Params.TimeLimit = min(clock.remaining(), grb.INFINITY)
        try:
            clock.wait(model.optimize, model.terminate)
        except KeyboardInterrupt as interrupt:
            if not (model.Status == grb.INTERRUPTED and model.IsMIP and model.SolCount):
                raise
            clock.take(interrupt)
        timed_out = model.Status == grb.TIME_LIMIT or clock.interrupted
        if model.Status == grb.INFEASIBLE:
            raise Infeasible
        if timed_out and not (model.IsMIP and model.SolCount):
            raise OutOfTime
        if integral and not timed_out and model.Status != grb.OPTIMAL:
            names = (name for name in dir(grb.Status) if getattr(grb.Status, name) == model.Status)
            status = next(filter(str.isupper, names), model.Status)
            raise GurobiUnavailable(f'Gurobi stopped with the status {status}. Try `solver="highs"`.')
        point = np.array(x.X) if model.SolCount else None
        found = [] if point is None else program.separate(point, integral)
        _add(model, x, stack(found, program.n_cols))
        if integral and point is not None:
            bound = max(bound, model.ObjBound if model.IsMIP else model.ObjVal)
            if timed_out or not found:  # a point that breaks a new row may still be mended by redispatch
                return Outcome(point, bound, timed_out, "gurobi")
        elif not found:
            integral = True
            x.VType = np.where(program.integer, grb.INTEGER, grb.CONTINUOUS).tolist()
            columns = x.tolist()
            for first, second in program.exclusive:
                model.addSOS(grb.SOS_TYPE1, [columns[first], columns[second]])

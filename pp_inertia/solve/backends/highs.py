"""One live HiGHS instance, which keeps its basis while rows are added and bounds change."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.errors import SolverError
from pp_inertia.model.program import Duals, Rows
from pp_inertia.solve.clock import Clock, OutOfTime

_Status = highspy.HighsModelStatus
_NO_POINT = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit, _Status.kObjectiveTarget)
_FEW_ROWS = 12_000  # solved within a second or two

Basis = tuple[Any, int]  # HiGHS's own, and the number of rows at the time


@dataclass(frozen=True, eq=False)
class MipOutcome:
    x: Floats | None
    bound: float  # +inf if there is no solution at all
    finished: bool


class Highs:
    def __init__(self, lower: Floats, upper: Floats, cost: Floats, offset: float, clock: Clock) -> None:
        self._solver, self._clock = highspy.Highs(), clock
        self._cancelled = False
        self.set(output_flag=False, threads=1, small_matrix_value=1e-12)
        self.lower, self.upper = lower.copy(), upper.copy()
        self.blocks: list[Rows] = []
        self.work = 0.0  # simplex iterations times rows, which is about proportional to the time
        # HiGHS does not solve a programme without columns, so there is always a last one, fixed at 0.
        self._solver.addVars(len(cost) + 1, np.append(lower, 0.0), np.append(upper, 0.0))
        self._solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self._solver.changeObjectiveOffset(offset)

    @property
    def n_rows(self) -> int:
        return int(self._solver.getNumRow())

    def expect_short_solves(self) -> None:
        """Exact edge weights pay in a long solve, but cost too much to set up for each short one."""
        self.set(simplex_dual_edge_weight_strategy=1)

    def expect_long_solves(self) -> None:
        self.set(simplex_dual_edge_weight_strategy=2)

    def expect_new_costs(self) -> None:
        """A basis stays feasible when only costs change, which suits the primal method."""
        self.set(presolve="off", simplex_strategy=4)

    def set_cost(self, cols: Ints, cost: Floats) -> None:
        self._solver.changeColsCost(len(cols), cols.astype(np.int32), cost)

    def add_columns(self, entries: sparse.csc_array, cost: Floats | float = 0.0) -> Ints:
        """Columns ≥ 0 with these entries in the present rows."""
        count, first = entries.shape[1], len(self.lower) + 1
        # The solver's last column, which is fixed at 0, stays where it is, and a new one follows these.
        upper, costs = np.append(np.full(count, np.inf), 0.0), np.append(np.broadcast_to(cost, count), 0.0)
        starts, index = entries.indptr.astype(np.int32), entries.indices.astype(np.int32)
        self._solver.addCols(
            count + 1, costs, np.zeros(count + 1), upper, entries.nnz, starts, index, entries.data
        )
        self.lower = np.concatenate([self.lower, np.zeros(count + 1)])
        self.upper = np.concatenate([self.upper, [0.0], upper[:-1]])
        return np.arange(first, first + count)

    def set(self, **options: object) -> None:
        for name, value in options.items():
            self._solver.setOptionValue(name, value)

    def add(self, rows: Rows, matrix: sparse.csr_array | None = None) -> None:
        """With another `matrix`, they are still known as `rows`."""
        matrix = rows.matrix if matrix is None else matrix
        starts, index = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        status = self._solver.addRows(
            len(rows), rows.lower, rows.upper, matrix.nnz, starts, index, matrix.data
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model. Look for extremely large numbers in the input.")
        self.blocks.append(rows)

    def bound(self, cols: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self.lower[cols], self.upper[cols] = lower, upper
        self._solver.changeColsBounds(len(cols), cols.astype(np.int32), self.lower[cols], self.upper[cols])

    def reset_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        self.bound(changed, lower[changed], upper[changed])

    def shift(self, rows: Rows, by: float) -> None:
        """Put both bounds of a block at `by` from where they began."""
        first = sum(map(len, self.blocks[: self.blocks.index(rows)]))
        index = np.arange(first, first + len(rows), dtype=np.int32)
        self._solver.changeRowsBounds(len(rows), index, rows.lower + by, rows.upper + by)

    def _run(self, watched: Any = None) -> Any:
        """A long run goes in a thread and polls for its end. That takes Python's lock at every iteration and
        would hold up a second search, so a small programme just runs."""
        self.set(time_limit=self._solver.getRunTime() + self._clock.remaining())
        if watched is None and self.n_rows < _FEW_ROWS:
            self._run_here()
            self._clock.tick()
        else:
            watched = watched or self._solver.cbSimplexInterrupt
            watched.subscribe(lambda event: (self._cancelled or self._clock.cancelled) and event.interrupt())
            self._clock.wait(self._solver.run, lambda: setattr(self, "_cancelled", True))
            watched.clear()
        self.work += (self._solver.getInfo().simplex_iteration_count + 20) * (self.n_rows + 1000)
        return self._solver.getModelStatus()

    def _run_here(self) -> None:
        """HiGHS keeps a pool of workers for each calling thread, and refuses to run with any other number.

        So use the pool that the caller's own solves have left, or else leave none behind.
        """
        failed = self._solver.run() == highspy.HighsStatus.kError
        if failed and self._solver.getModelStatus() != _Status.kSolveError:
            self.set(threads=0)
            self._solver.run()
            self.set(threads=1)
        else:
            highspy.Highs.resetGlobalScheduler(False)

    def solve_lp(self, cutoff: float = math.inf) -> Floats | None:
        """The optimum, or None if there is no feasible point that costs less than `cutoff`."""
        self.set(objective_bound=cutoff)
        status = self._run()
        if status not in (_Status.kOptimal, *_STOPPED, *_NO_POINT):  # a basis gone bad
            self._solver.clearSolver()
            status = self._run()
        if status in _STOPPED:
            raise OutOfTime
        if status in _NO_POINT:
            return None
        if status != _Status.kOptimal:
            raise self._failure(status)
        return self._point()

    def _failure(self, status: Any) -> SolverError:
        return SolverError(f"HiGHS failed with the status '{self._solver.modelStatusToString(status)}'.")

    def _point(self) -> Floats:
        return np.array(self._solver.getSolution().col_value)[:-1]

    @property
    def objective(self) -> float:
        return float(self._solver.getObjectiveValue())

    def reduced_costs(self) -> Floats:
        return np.array(self._solver.getSolution().col_dual)[:-1]

    def duals(self) -> Duals:
        values = np.array(self._solver.getSolution().row_dual)
        return dict(
            zip(self.blocks, np.split(values, np.cumsum([len(b) for b in self.blocks])), strict=False)
        )

    def basis(self) -> Basis:
        return self._solver.getBasis(), self.n_rows

    def restore(self, earlier: Basis) -> None:
        """Go back to an earlier basis; rows added since are taken as slack."""
        basis, rows = earlier
        if rows < self.n_rows:
            added = [highspy.HighsBasisStatus.kBasic] * (self.n_rows - rows)
            basis.row_status = basis.row_status[:rows] + added
        self._solver.setBasis(basis)

    def solve_mip(
        self, integer: Bools, start: Floats | None, enough: Callable[[float, float], bool] | None = None
    ) -> MipOutcome:
        """Branch and bound, until its own limits or until ``enough(best cost, bound)``."""
        cols = np.flatnonzero(integer).astype(np.int32)
        if not len(cols):
            x = self.solve_lp()
            return MipOutcome(x, math.inf if x is None else self.objective, True)
        self._solver.changeColsIntegrality(len(cols), cols, np.ones(len(cols), dtype=np.uint8))
        if start is not None:
            solution = highspy.HighsSolution()
            solution.col_value = np.append(start, 0.0)
            self._solver.setSolution(solution)

        def poll(event: Any) -> None:
            if enough is not None and enough(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound):
                event.interrupt()

        self._solver.cbMipInterrupt.subscribe(poll)
        status, info = self._run(self._solver.cbMipInterrupt), self._solver.getInfo()
        if status in _NO_POINT:
            return MipOutcome(None, math.inf, True)
        if status != _Status.kOptimal and status not in _STOPPED:
            raise self._failure(status)
        found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        return MipOutcome(self._point() if found else None, info.mip_dual_bound, status == _Status.kOptimal)

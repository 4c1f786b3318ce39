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
from pp_inertia.model.program import Duals, Program, Rows, stack
from pp_inertia.solve.clock import Clock, OutOfTime

_Status = highspy.HighsModelStatus
_NO_POINT = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit, _Status.kObjectiveTarget)
_FEW_ROWS = 12_000  # solved within a second or two
_FEW_DORMANT, _WOKEN_AT_ONCE = 2000, 500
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

Basis = tuple[Any, int, int]  # HiGHS's own, and the numbers of rows and columns at the time


@dataclass(frozen=True, eq=False)
class MipOutcome:
    x: Floats | None
    bound: float  # +inf if there is no solution at all
    finished: bool


class Highs:
    """`dormant` marks columns that are likely to stay at 0, such as the load that may be shed at each bus.

    They enter the solver only once they would lower the cost (sifting), which changes no optimal value.
    """

    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        cost: Floats,
        offset: float,
        clock: Clock,
        dormant: Bools | None = None,
    ) -> None:
        self._solver, self._clock = highspy.Highs(), clock
        self._cancelled = False
        self.set(output_flag=False, threads=1, small_matrix_value=1e-12)
        self.lower, self.upper, self._cost = lower.copy(), upper.copy(), cost.copy()
        self.blocks: list[Rows] = []
        self.work = 0.0  # simplex iterations times rows, which is about proportional to the time
        awake = np.ones(len(cost), dtype=bool)
        if dormant is not None and dormant.sum() >= _FEW_DORMANT:
            awake = ~dormant | (lower != 0)
        self._sifting = not awake.all()
        self._place = np.full(len(cost), -1, dtype=np.int32)  # of each column in the solver
        self._waiting = [stack([], len(cost))]  # the rows' entries in the dormant columns
        self._solver.addVars(1, np.zeros(1), np.zeros(1))  # HiGHS solves nothing that has no column
        self._place[awake] = self._append(sparse.csc_array((0, awake.sum())), np.flatnonzero(awake))
        self._solver.changeObjectiveOffset(offset)

    @property
    def n_rows(self) -> int:
        return int(self._solver.getNumRow())

    @property
    def n_entries(self) -> int:
        return int(self._solver.getNumNz())

    def expect_short_solves(self) -> None:
        """Exact edge weights pay in a long solve, but cost too much to set up for each short one."""
        self.set(simplex_dual_edge_weight_strategy=1)

    def forget_basis(self) -> None:
        """The next solve then begins with presolve, which pays if many columns have been fixed."""
        self._solver.clearSolver()

    def set(self, **options: object) -> None:
        for name, value in options.items():
            self._solver.setOptionValue(name, value)

    def _append(self, entries: sparse.csc_array, cols: Ints) -> Ints:
        return self._add_to_solver(entries, self._cost[cols], self.lower[cols], self.upper[cols])

    def _add_to_solver(self, entries: sparse.csc_array, cost: Floats, lower: Floats, upper: Floats) -> Ints:
        first, starts = self._solver.getNumCol(), entries.indptr[:-1].astype(np.int32)
        index = entries.indices.astype(np.int32)
        self._solver.addCols(len(cost), cost, lower, upper, entries.nnz, starts, index, entries.data)
        return np.arange(first, first + len(cost), dtype=np.int32)

    def add_columns(self, entries: sparse.csc_array, cost: Floats | float = 0.0) -> Ints:
        """Columns ≥ 0 with these entries in the present rows."""
        count = entries.shape[1]
        cols = len(self.lower) + np.arange(count)
        self.lower, self.upper = (
            np.append(self.lower, np.zeros(count)),
            np.append(self.upper, [np.inf] * count),
        )
        self._cost = np.append(self._cost, np.broadcast_to(cost, count))
        self._place = np.append(self._place, self._append(entries, cols))
        return cols

    def add(self, rows: Rows, matrix: sparse.csr_array | None = None) -> None:
        """With another `matrix`, they are still known as `rows`."""
        matrix = rows.matrix if matrix is None else matrix
        starts, index, data = matrix.indptr, self._place[matrix.indices], matrix.data
        if self._sifting:
            awake = index >= 0
            starts, index, data = np.append(0, awake.cumsum())[starts], index[awake], data[awake]
            rest = matrix.data[~awake], matrix.indices[~awake], matrix.indptr - starts
            self._waiting.append(Rows(sparse.csr_array(rest, matrix.shape), rows.lower, rows.upper))
        starts = starts[:-1].astype(np.int32)
        status = self._solver.addRows(len(rows), rows.lower, rows.upper, len(data), starts, index, data)
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model. Look for extremely large numbers in the input.")
        self.blocks.append(rows)

    def _dormant_entries(self) -> sparse.csr_array:
        if len(self._waiting) > 1 or self._waiting[0].matrix.shape[1] < len(self._place):
            self._waiting = [stack(self._waiting, len(self._place))]
        return self._waiting[0].matrix

    def _wake(self, cols: Ints) -> None:
        if len(cols := cols[self._place[cols] < 0]):
            self._place[cols] = self._append(sparse.csc_array(self._dormant_entries()[:, cols]), cols)

    def _earned(self, duals: Floats) -> Floats:
        """By each dormant column."""
        used = np.flatnonzero(duals)
        return duals[used] @ self._dormant_entries()[used]

    def _wake_useful(self, status: Any) -> bool:
        """Those that the duals price below their cost, or that could undo the proof of infeasibility."""
        if not self._sifting or not (asleep := (self._place < 0) & (self.upper > 0)).any():
            return False
        solution, most = self._solver.getSolution(), _WOKEN_AT_ONCE
        if status in (_Status.kOptimal, _Status.kObjectiveBound) and solution.dual_valid:
            gain = self._earned(np.array(solution.row_dual)) - self._cost - 1e-7
        elif self._solver.getDualRayExist()[1]:
            ray = self._solver.getDualRay()[2]
            gain = self._earned(ray / np.abs(ray).max()) - 1e-9
        else:
            entries = np.bincount(self._dormant_entries().indices, minlength=len(asleep))
            gain, most = entries.astype(np.float64), len(asleep)
        useful = np.flatnonzero(asleep & (gain > 0))
        self._wake(useful[np.argsort(-gain[useful], kind="stable")[:most]])
        return bool(len(useful))

    def set_cost(self, cols: Ints, cost: Floats) -> None:
        self._wake(cols)
        self._cost[cols] = cost
        self._solver.changeColsCost(len(cols), self._place[cols], cost)

    def bound(self, cols: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self.lower[cols], self.upper[cols] = lower, upper
        self._wake(cols[self.lower[cols] != 0])
        cols = cols[self._place[cols] >= 0]
        self._solver.changeColsBounds(len(cols), self._place[cols], self.lower[cols], self.upper[cols])

    def reset_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        self.bound(changed, lower[changed], upper[changed])

    def shift(self, rows: Rows, by: float) -> None:
        """Put both bounds of a block at `by` from where they began."""
        first = sum(map(len, self.blocks[: self.blocks.index(rows)]))
        index = np.arange(first, first + len(rows), dtype=np.int32)
        self._solver.changeRowsBounds(len(rows), index, rows.lower + by, rows.upper + by)

    def start_from_prices(self, duals: Duals) -> None:
        """Find a basis in which the rows that tie the programme together have these duals.

        Free columns that trade those rows at these prices make it fall into small parts, which solve fast.
        Fixed at 0 they change nothing, and dual simplex goes on from the prices instead of from none.
        """
        prices = np.concatenate([duals.get(rows, np.zeros(len(rows))) for rows in self.blocks])
        rows = np.flatnonzero(prices)
        far, zero = np.full(len(rows), np.inf), np.zeros(len(rows))
        entries = sparse.csc_array((zero + 1, rows, np.arange(len(rows) + 1)), (len(prices), len(rows)))
        cols = self._add_to_solver(entries, prices[rows], -far, far)
        self.forget_basis()
        self.expect_short_solves()
        self.set(presolve="off", objective_bound=math.inf)
        try:
            status = self._run()
        finally:
            self._solver.changeColsBounds(len(cols), cols, zero, zero)
            self.set(presolve="choose")
        if status != _Status.kOptimal:
            self._solver.clearSolver()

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
        while True:
            status = self._run()
            if status not in (_Status.kOptimal, *_STOPPED, *_NO_POINT):  # a basis gone bad
                self._solver.clearSolver()
                status = self._run()
            if status in _STOPPED:
                raise OutOfTime
            if status not in (_Status.kOptimal, *_NO_POINT):
                raise self._failure(status)
            if not self._wake_useful(status):
                return None if status in _NO_POINT else self._point()

    def _failure(self, status: Any) -> SolverError:
        return SolverError(f"HiGHS failed with the status '{self._solver.modelStatusToString(status)}'.")

    def _point(self) -> Floats:
        return np.append(self._solver.getSolution().col_value, 0.0)[self._place]

    @property
    def objective(self) -> float:
        return float(self._solver.getObjectiveValue())

    def reduced_costs(self) -> Floats:
        solution = self._solver.getSolution()
        reduced = np.array(solution.col_dual)[self._place]
        if self._sifting:
            return np.where(self._place < 0, self._cost - self._earned(np.array(solution.row_dual)), reduced)
        return reduced

    def duals(self) -> Duals:
        values = np.array(self._solver.getSolution().row_dual)
        ends = np.cumsum([len(rows) for rows in self.blocks])
        return dict(zip(self.blocks, np.split(values, ends), strict=False))

    def basis(self) -> Basis:
        return self._solver.getBasis(), self.n_rows, self._solver.getNumCol()

    def restore(self, earlier: Basis) -> None:
        """Go back to an earlier basis; rows added since are taken as slack, and columns as 0."""
        (basis, rows, cols), status = earlier, highspy.HighsBasisStatus
        if rows < self.n_rows:
            basis.row_status = basis.row_status[:rows] + [status.kBasic] * (self.n_rows - rows)
        if (added := self._solver.getNumCol() - cols) > 0:
            basis.col_status = basis.col_status[:cols] + [status.kLower] * added
        self._solver.setBasis(basis)

    def solve_mip(
        self, integer: Bools, start: Floats | None, enough: Callable[[float, float], bool] | None = None
    ) -> MipOutcome:
        """Branch and bound, until its own limits or until ``enough(best cost, bound)``."""
        if not integer.any():
            x = self.solve_lp()
            return MipOutcome(x, math.inf if x is None else self.objective, True)
        assert not self._sifting
        cols = self._place[integer]
        self._solver.changeColsIntegrality(len(cols), cols, np.ones(len(cols), dtype=np.uint8))
        if start is not None:
            solution = highspy.HighsSolution()
            solution.col_value = np.append(0.0, start)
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


def dormant_columns(program: Program) -> Bools:
    """Of a scaled programme: the powers that cost several times a typical price, and are no unit's."""
    found: Bools = (program.cost >= 30) & (program.lower == 0) & (program.size != 1) & ~program.integer
    if program.hints is not None:
        found[: len(program.hints.owner)] &= program.hints.owner < 0
    return found

"""What the model tells a search about its units. It changes the speed and never the problem."""

import itertools
from functools import partial

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Floats, Ints, whole_steps
from pp_inertia.core.case import Case
from pp_inertia.model.accounts import running_cost
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Duals, Program, Rows, SearchHints
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.curves import padded
from pp_inertia.model.resources.fleet import Resources
from pp_inertia.model.resources.transitions import minimum_steps
from pp_inertia.model.surrogate import surrogate
from pp_inertia.model.system import System

_ALIKE = 1.15  # the largest ratio between the sizes of one kind of unit


def search_hints(
    program: Program, case: Case, resources: Resources, system: System, of_units: int
) -> SearchHints:
    """`of_units` is the number of columns that the programme had once its units were in."""
    size = (power_limits(case)[1].max(axis=0) / case.base_mw).clip(0.01, 100)
    up, on, owner = minimum_steps(case)[0], resources.units.on, np.full(program.n_cols, -1)
    for variables in itertools.chain(*program.columns.values()):
        own = variables.col < of_units
        owner[variables.col[own]] = variables.cell[own] % variables.shape[1]
    island = np.broadcast_to(case.island_of(case.units), on.shape)[0]
    kind = np.unique(np.column_stack([island, up, _size_classes(size)]), axis=0, return_inverse=True)[1]

    def cuts(x: Floats) -> list[Rows]:
        return _startup_cuts(program, case, on, x) + system.cuts(x)

    estimate = partial(surrogate, case, resources, system, program.base_eur)
    return SearchHints(
        on.columns(),
        size * np.sqrt(up),
        kind,
        _memory(case, size * (on.columns() >= 0).any(axis=0)),
        owner,
        cuts,
        partial(_merit_order, program, case),
        estimate,
    )


def _memory(case: Case, weight: Floats) -> int:
    idling = 0.2 * case.step_h * case.base_price * power_limits(case)[1].max(axis=0).clip(1e-6 * case.base_mw)
    tied = np.maximum.reduce([*minimum_steps(case), case.units.startup_eur / idling]).clip(1, case.n_steps)
    return max(round(float(weight @ tied / max(weight.sum(), 1e-9))), 1)


def _size_classes(size: Floats) -> Ints:
    classes, number, largest = np.zeros(len(size), dtype=np.int64), 0, np.inf
    for unit in np.argsort(-size, kind="stable"):
        if size[unit] * _ALIKE < largest:
            number, largest = number + 1, size[unit]
        classes[unit] = number
    return classes


def _merit_order(program: Program, case: Case) -> Duals:
    """Energy at the average cost of the last unit that it takes to meet the demand at full output."""
    most = power_limits(case)[1].clip(1e-9 * case.base_mw)
    average = running_cost(case.units, most) / most
    order = np.argsort(average, axis=1, kind="stable")
    reached = np.take_along_axis(most * case.units.available, order, axis=1).cumsum(axis=1)
    rest = case.demand_mw.sum(axis=1) - case.renewables.p_max.sum(axis=1) - case.injections.p_mw.sum(axis=1)
    last, steps = (reached[:, :-1] < rest[:, None]).sum(axis=1), np.arange(case.n_steps)
    price = case.step_h * average[steps, order[steps, last]]
    return {rows: np.repeat(price, rows.shape[1])[rows.cells] for rows in program.families["balance"]}


def _startup_cuts(program: Program, case: Case, on: Expr, x: Floats) -> list[Rows]:
    """A stop spares only the next start its surcharge, though in the relaxation it may spare several.

    So the warm starts of any run of steps are at most the stops that lie near enough before one of them.
    These are Hall's conditions for the matching formulation of Knueven, Ostrowski and Watson (2018).
    """
    units, down, step = case.units, minimum_steps(case)[1], np.arange(case.n_steps)[:, None]
    start, linked = program.columns["start"][0], (step > 0) | ~np.isnan(units.initial_status_h)
    stop = start - (on - on.earlier(before=units.initial_status_h > 0)) * linked
    stopped = np.vstack([np.zeros(len(units)), stop.value(x).cumsum(axis=0)])
    found = []
    for after_h, cold in zip(
        padded(units.startup_after)[0], program.columns.get("cold_start", []), strict=False
    ):
        # An outage may cut a minimum down time short.
        warm = (start - cold) * ((cold.columns() >= 0) & units.available.all(axis=0))
        oldest, newest = (
            (step - whole_steps(after_h, case.step_h) + 1).clip(0, step),
            (step - down + 1).clip(0),
        )
        value = warm.value(x)
        until = value.cumsum(axis=0) - np.take_along_axis(stopped, newest, axis=0)
        since = value.cumsum(axis=0) - value - np.take_along_axis(stopped, oldest, axis=0)
        least = np.minimum.accumulate(since)
        began = np.maximum.accumulate(np.where(since <= least + 1e-9, step, 0))
        last, unit = np.nonzero((until - least > 1e-3) & (value > 1e-6))
        first = began[last, unit]
        sums = [
            (_sums(first, last + 1, unit, on.shape), warm),
            (-_sums(oldest[first, unit], newest[last, unit], unit, on.shape), stop),
        ]
        matrix = sparse.csr_array(sum(picks @ part.matrix(program.n_cols) for picks, part in sums))
        matrix.eliminate_zeros()
        upper = -sum(picks @ part.const.ravel() for picks, part in sums)
        found.append(Rows(matrix, np.full(len(unit), -np.inf), np.asarray(upper)))
    return found


def _sums(first: Ints, end: Ints, unit: Ints, shape: tuple[int, ...]) -> sparse.csr_array:
    """For each entry, a row that adds up its unit's cells from step `first` to before `end`."""
    row, step = np.nonzero((first[:, None] <= np.arange(shape[0])) & (np.arange(shape[0]) < end[:, None]))
    return sparse.csr_array(
        (np.ones(len(row)), (row, step * shape[1] + unit[row])), (len(unit), np.prod(shape))
    )

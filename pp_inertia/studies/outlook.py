"""What the whole horizon asks of each window: a share of every budget, and a level for every store.

Both come from the plan, which is one coarse solve of the horizon's linear relaxation. A *budget* is a limit
over the horizon, such as a carbon cap.
"""

import contextlib
import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pp_inertia.core.arrays import Bools, Floats, over_steps
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.build import Model, build
from pp_inertia.model.constraints.limits import limit_values
from pp_inertia.model.expr import Expr, beside
from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock
from pp_inertia.solve.mip.relaxation import Relaxation
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.scaling import Scaled

_CELLS = 2000  # steps times sources in a small plan. It grows with the root of the windows' work
_TOLL = 1e-4  # of a typical price: enough to choose the most even of equally cheap plans


def budgets(case: Case) -> Floats:
    """The low and the high bound of each budget, as (2, budgets)."""
    bounds = [np.r_[limit.low, limit.high] for limit in case.limits if limit.over_horizon]
    return np.reshape(bounds, (-1, 2)).T


def with_budgets(case: Case, low: Floats, high: Floats) -> Case:
    """The case with these bounds on its budgets, in their order."""
    lows, highs = iter(low[:, None]), iter(high[:, None])
    limits = [
        dataclasses.replace(limit, low=next(lows), high=next(highs)) if limit.over_horizon else limit
        for limit in case.limits
    ]
    return dataclasses.replace(case, limits=tuple(limits))


def spending(case: Case, schedule: Schedule) -> Floats:
    """What a schedule uses of each budget."""
    values = limit_values(case, schedule) if budgets(case).size else {}
    return np.array([case.step_h * values[limit.name].sum() for limit in case.limits if limit.over_horizon])


def budget_use(model: Model) -> Expr:
    """What a model uses of each budget, as (steps, budgets)."""
    case = model.case
    values = [model.system.limits.values[limit.name] for limit in case.limits if limit.over_horizon]
    return case.step_h * beside([Expr.of(np.zeros((case.n_steps, 0))), *values])


def repeated(row: Expr, count: int) -> Expr:
    """An array of one step, for `count` steps."""
    cells = (np.arange(count)[:, None] * row.shape[1] + row.cell).ravel()
    return Expr(np.repeat(row.const, count, axis=0), cells, np.tile(row.col, count), np.tile(row.coef, count))


def with_storage(case: Case, **changes: Any) -> Case:
    return dataclasses.replace(case, storage=dataclasses.replace(case.storage, **changes))


def with_free_start(case: Case) -> Case:
    """The case without any status or power before its first step."""

    def freed(resource: Any) -> Any:
        unknown = ("initial_status_h", "initial_p_mw", "initial_on")
        names = [name for name in unknown if hasattr(resource, name)]
        return dataclasses.replace(resource, **dict.fromkeys(names, np.full(len(resource), np.nan)))

    return dataclasses.replace(
        case, **{name: freed(getattr(case, name)) for name in ("units", "storage", "links")}
    )


def hours_to_cycle(case: Case) -> Floats:
    """How long each store takes to fill or to empty at its rated power, whichever is longer."""
    storage = case.storage
    power = np.minimum(storage.charge_max.max(axis=0), storage.discharge_max.max(axis=0))
    span = case.by_step(storage.e_max - storage.e_min).max(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(span / power, posinf=1e9)


def slow_storage(case: Case, hours: float) -> Bools:
    """The stores that do not simply come back to their first level within so many hours."""
    storage = case.storage
    varying = [np.ptp(case.by_step(mwh), axis=0) > 0 for mwh in (storage.e_min, storage.e_max)]
    moving = ~storage.cyclic & (storage.e_final != storage.e_initial)
    fed = case.by_step(storage.inflow_mw).any(axis=0)
    return np.any([hours_to_cycle(case) > hours, moving, fed, *varying], axis=0)


def relaxed_optimum(program: Program, clock: Clock, accuracy: float) -> tuple[Floats, float]:
    """The point and the value of the linear relaxation. Raises `Infeasible`."""
    scaled = Scaled(program)
    if (point := Relaxation(scaled.program, clock).solve(accuracy)) is None:
        raise Infeasible
    return scaled.point(point.x), point.value * scaled.money


@dataclass(frozen=True, eq=False)
class CoarsePlan:
    """Each row is for the moment before a step, and the last one for the end."""

    level_mwh: Floats  # (steps + 1, storage)
    spent: Floats  # (steps + 1, budgets)
    cost_eur: float  # with a stride of 1, no schedule costs less


def make_plan(case: Case, stride: int) -> CoarsePlan | None:
    """Solve the horizon in steps that are `stride` times as long. None if it has no solution."""
    coarse = coarsened(case, stride).with_options(extra_constraints=None)
    # Steps that cannot be made secure are for the windows to report, and the others still need a plan.
    rules = (
        {"inertia": "none" if case.options.inertia == "none" else "optimal"},
        {"inertia": "none", "secure": ()},
    )
    for options in rules:
        with contextlib.suppress(Infeasible):
            return _solve_plan(coarse.with_options(**options), case.n_steps)
    return None


def _solve_plan(case: Case, n_steps: int) -> CoarsePlan:
    model, storage = build(case), case.storage
    program, store, use = model.program, model.resources.storage, budget_use(model)
    known, toll = program.n_cols, _TOLL * case.base_price
    endless = np.full((1, use.shape[1]), np.inf)
    rate = repeated(program.variables(-endless, endless), case.n_steps)
    largest = np.zeros(use.shape[1])
    np.maximum.at(largest, use.cell % max(use.shape[1], 1), np.abs(use.coef) * program.size[use.col])
    per_mwh = np.divide(case.base_mw * case.step_h, largest, out=np.zeros(len(largest)), where=largest > 0)
    claims = pace(case)[:, None]
    program.add_toll(use * per_mwh - rate * (claims / claims.mean()), toll)
    even = np.where(storage.cyclic, (storage.e_min + storage.e_max) / 2, _straight_line(case)[1:])
    program.add_toll(store.energy - even, 10 * toll / case.n_steps)
    x, value = relaxed_optimum(program, Clock(threads=case.options.threads), 1e-3)

    def refined(values: Floats) -> Floats:
        at = np.linspace(0, case.n_steps, n_steps + 1)
        before = at.astype(int).clip(None, case.n_steps - 1)
        return values[before] + (at - before)[:, None] * np.diff(values, axis=0)[before]

    levels = store.energy.value(x)
    levels = np.vstack([np.where(storage.cyclic, levels[-1], storage.e_initial), levels])
    tolls = float(program.cost[known:] @ x[known:])
    return CoarsePlan(refined(levels), refined(_running_sum(use.value(x))), value - tolls)


def coarsened(case: Case, stride: int) -> Case:
    """Means over stretches of steps. A large case also loses what ties a unit's steps together."""
    units, storage, n_steps = case.units, case.storage, case.n_steps
    if n_steps * _sources(case) > _CELLS:
        free: dict[str, Any] = dict.fromkeys(
            ("ramp_up_mw_per_h", "ramp_down_mw_per_h"), np.full(len(units), np.inf)
        )
        free |= dict.fromkeys(("startup_ramp_mw", "shutdown_ramp_mw"), np.full(len(units), np.nan))
        free |= dict.fromkeys(("min_up_h", "min_down_h", "startup_eur", "shutdown_eur"), np.zeros(len(units)))
        units = dataclasses.replace(units, startup_after=((),) * len(units), **free)
        case = dataclasses.replace(case, units=units)
    if stride == 1 or case.grid.island_by_step is not None:  # islands have no mean
        return case
    count = math.ceil(n_steps / stride)
    edges = np.linspace(0, n_steps, count + 1)
    cuts = np.union1d(edges, np.arange(n_steps))
    middles = (cuts[1:] + cuts[:-1]) / 2
    cells = np.searchsorted(edges, middles) - 1, middles.astype(int)
    weights = sparse.csr_array((np.diff(cuts) * count / n_steps, cells), (count, n_steps))
    lasts = np.ceil(edges[1:] - 1e-9).astype(int) - 1

    def mean(values: NDArray[Any]) -> NDArray[Any]:
        if values.shape[-2] == 1 or values.dtype.kind not in "fb":
            return values[..., lasts.clip(None, values.shape[-2] - 1)[: values.shape[-2]], :]
        if values.ndim == 3:
            return np.stack([weights @ piece for piece in values])
        return (weights @ values.astype(float)).astype(values.dtype)

    online: dict[str, Any] = {
        name: np.where(units.available, getattr(units, name), 0.0)
        for name in ("p_min", "p_max", "inertia_mws")
    }
    means = over_steps(mean, dataclasses.replace(case, units=dataclasses.replace(units, **online)))
    ends = {name: case.by_step(getattr(storage, name))[lasts] for name in ("e_min", "e_max")}
    means = with_storage(with_free_start(means), **ends).cut(slice(count))
    return means.with_options(step_h=case.step_h * n_steps / count)


def _sources(case: Case) -> int:
    return len(case.units) + 2 * len(case.storage) + len(case.links) + len(np.unique(case.renewables.node))


def pace(case: Case) -> Floats:
    """Each step's claim on a budget: its demand plus the part of it that renewables cannot serve."""
    demand = (case.demand_mw.sum(axis=1) - case.loads.p_min.sum(axis=1)).clip(0)
    given = case.renewables.p_max.sum(axis=1) + case.injections.p_mw.sum(axis=1)
    claim = demand + (demand - given).clip(0)
    return claim + 1e-9 * claim.max() if claim.any() else np.ones(case.n_steps)


def _running_sum(values: Floats) -> Floats:
    return np.insert(values.cumsum(axis=0), 0, 0.0, axis=0)


def _straight_line(case: Case) -> Floats:
    """From each store's first level to its last, as (steps + 1, storage)."""
    storage, left = case.storage, 1 - np.arange(case.n_steps + 1)[:, None] / case.n_steps
    return storage.e_final + (storage.e_initial - storage.e_final) * left


def reach(case: Case) -> tuple[Floats, Floats]:
    """The least and the most energy after each step from which the later limits can still be kept."""
    storage, kept = case.storage, (1 - case.storage.standing_loss).clip(1e-30) ** case.step_h
    least, most = (case.by_step(mwh).copy() for mwh in (storage.e_min, storage.e_max))
    least[-1], most[-1] = np.maximum(least[-1], storage.e_final), np.minimum(most[-1], storage.e_final_max)
    gain, loss = _gain_and_loss(case)
    for step in range(case.n_steps - 2, -1, -1) if len(storage) else ():
        most[step] = np.minimum(most[step], (most[step + 1] + loss[step + 1]) / kept)
        least[step] = np.clip((least[step + 1] - gain[step + 1]) / kept, least[step], most[step])
    return least, most


def _gain_and_loss(case: Case) -> tuple[Floats, Floats]:
    """The most energy that each store can take in and give off in each step."""
    storage = case.storage
    gain = storage.charge_efficiency * storage.charge_max + storage.inflow_mw
    return case.step_h * gain, case.step_h * storage.discharge_max / storage.discharge_efficiency


class Outlook:
    """For `count` windows of `window` kept steps and `length` in all."""

    def __init__(self, case: Case, window: int, length: int, count: int) -> None:
        self._claims, self._budgets = _running_sum(pace(case)), budgets(case)
        slow = slow_storage(case, length * case.step_h) | case.storage.cyclic
        self.plan = None
        if count > 1 and (slow.any() or self._budgets.size):
            least = case.n_steps * _sources(case) / (_CELLS * math.sqrt(count * max(_sources(case) / 15, 1)))
            strides = (stride for stride in range(1, window) if stride >= least and not window % stride)
            self.plan = make_plan(case, next(strides, max(window, math.ceil(least))))
        if self.plan is None:
            low, high = self._budgets
            paced = np.where(np.isfinite(high), high, np.nan_to_num(low, neginf=0.0))
            self._spent, first = np.outer(self._claims / self._claims[-1], paced), case.storage.e_initial
        else:
            self._spent, first = self.plan.spent, self.plan.level_mwh[0]
        self.case = case = case if count == 1 else with_first_levels(case, first)
        self._planned = slow & (self.plan is not None)
        self._levels = _straight_line(case)
        if self.plan is not None:
            self._levels[:, slow] = self.plan.level_mwh[:, slow]
        self._least, self._most = reach(case)

    def aimed(self, part: Case, step: int, spent: Floats, *, refill: bool, ahead: float) -> Case:
        """The steps from `step` on, with their share of the budgets and the levels at which to end.

        With `ahead` 0 the window keeps to the plan, and with 1 it may use all that later steps can do
        without. Storage that is not planned ends as full as it began the horizon, if it is to `refill`.
        """
        if part.n_steps == self.case.n_steps:
            return part
        stop, storage = step + part.n_steps, part.storage
        least, most, target = self._least[stop - 1], self._most[stop - 1], self._levels[stop]
        emptiest = fullest = storage.e_initial
        kept, limits = (1 - storage.standing_loss) ** part.step_h, part.by_step(storage.e_max)
        for gain, loss, limit in zip(*_gain_and_loss(part), limits, strict=True):
            emptiest, fullest = kept * emptiest - loss, np.minimum(kept * fullest + gain, limit)
        target = np.minimum(target, fullest)
        eased = target - ahead * (target - np.maximum(emptiest, least)).clip(0)
        target = np.where(self._planned, eased, target if refill else least)
        if ahead == 1:
            target = np.where(self._planned, least, target)
        ends = {"e_final": target.clip(least, most), "e_final_max": np.where(most < limits[-1], most, np.inf)}
        return with_budgets(with_storage(part, **ends), *self._allowance(step, stop, spent, ahead))

    def _allowance(self, step: int, stop: int, spent: Floats, ahead: float) -> Floats:
        """The window's low and high bound of each budget."""
        left, claims = self._budgets - spent, self._claims
        if not left.size or stop == self.case.n_steps:
            return left
        share = (claims[stop] - claims[step]) / (claims[-1] - claims[step])
        here, later = self._spent[stop] - self._spent[step], self._spent[-1] - self._spent[stop]
        total = np.abs(here) + np.abs(later)
        part = np.divide(np.abs(here), total, out=np.full(len(total), share), where=total > 0)
        # With these signs both bounds are upper ones.
        sign, finite = np.array([[-1.0], [1.0]]), np.isfinite(left)
        most = sign * np.where(finite, left, 0.0)
        room = most - sign * (here + later)
        # Room that the plan leaves is the window's, but for what later ones need if they overspend as so far.
        drift = sign * (spent - self._spent[step]) * (claims[-1] - claims[stop]) / (claims[step] or np.inf)
        bound = sign * here + np.where(
            room > 0, room - np.minimum(drift.clip(0), room * (1 - share)), room * part
        )
        bound += (most.clip(0) - bound).clip(0) * (share ** (1 - ahead) - share) / max(1 - share, 1e-300)
        return np.where(finite, sign * bound, left)


def with_first_levels(case: Case, first_mwh: Floats) -> Case:
    """The case with its cyclic stores beginning and ending at these levels."""
    storage, cyclic = case.storage, case.storage.cyclic
    level = first_mwh.clip(storage.e_final, case.by_step(storage.e_max)[-1])
    ends = {
        name: np.where(cyclic, level, getattr(storage, name))
        for name in ("e_initial", "e_final", "e_final_max")
    }
    return with_storage(case, cyclic=np.zeros_like(cyclic), **ends)

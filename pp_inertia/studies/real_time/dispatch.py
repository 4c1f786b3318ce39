"""Dispatch the real steps in order, each with its own actual values and the forecast of later ones."""

import contextlib
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pp_inertia.commitment.losses import solved
from pp_inertia.core.arrays import Bools, cut_steps, over_steps
from pp_inertia.core.case import Case
from pp_inertia.core.errors import SolverError
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.shortfalls import NOISE
from pp_inertia.model.build import Model, assemble
from pp_inertia.model.constraints.losses import Losses
from pp_inertia.model.expr import Expr
from pp_inertia.model.resources.fleet import add_resources
from pp_inertia.model.security.branch_limits import BranchLimits
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.convex import duals_at
from pp_inertia.solve.mixed import solve_exactly
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.studies.carry import State
from pp_inertia.studies.real_time.actuals import Day
from pp_inertia.studies.real_time.kept import KeptProgram
from pp_inertia.studies.real_time.steering import DayAhead, firm_limits, loosen, steer

_SHARED = ("units", "storage", "links")  # the resources that tie steps together
# Where no dispatch keeps them, these rows give way, at so many times the price of unserved load.
_RAMPS = [f"{who}ramp_{way}" for who in ("", "storage_", "link_") for way in ("up", "down")]
_LAST_RESORT = {
    "": (1, ["stays_on"]),
    "an operator's limit": (10, ["limit_low", "limit_high"]),
    "a ramp": (100, ["startup_ramp", "shutdown_ramp", *_RAMPS]),
    "a limit on stored energy": (300, ["stored_energy"]),
    "the balance": (1000, ["balance"]),
}


@dataclass(frozen=True, eq=False)
class Steps:
    """Some dispatched steps, with their marginal prices if those are asked for."""

    schedule: Schedule
    prices: Prices | None
    status: str = "optimal"  # "feasible" or "time_limit" if some step did not prove its gap
    gave_way: tuple[str, ...] = ()


def stretch(day: Day, state: State, stop: int) -> Case:
    """From the state's step, as it was, to `stop` as forecast. A forced outage is taken to last."""
    step, known = state.step, min(state.step, 1)
    case = day.mixed(range(step - known, step + 1), range(step + 1, stop))
    case = dataclasses.replace(state, step=known).case_until(case, case.n_steps)
    units = case.units  # a derating waits for no ramp
    least = units.p_min[0] - case.step_h * units.ramp_up_mw_per_h
    most = units.p_max[0] + case.step_h * units.ramp_down_mw_per_h
    before = np.where(units.initial_status_h > 0, units.initial_p_mw.clip(least, most), units.initial_p_mw)
    case, lasting = dataclasses.replace(case, units=dataclasses.replace(units, initial_p_mw=before)), {}
    for name in _SHARED:
        who = getattr(case, name)
        if (out := getattr(day.forecast, name).available[step] & ~who.available[0]).any():
            lasting[name] = over_steps(lambda values, out=out: np.where(out, values[:1], values), who)
    return dataclasses.replace(case, **lasting)


def dispatch(day: Day, plan: DayAhead, state: State, end: int, advanced: Callable[[], None]) -> Steps:
    """The steps from the state's on: at least one, and those before `end` at most."""
    case, first = day.actual, state.step
    if _can_be_kept(day.both, plan):
        # Actual values of units that differ now are likely to differ in the next step too.
        alone = not _agree(day.forecast, case, first, outages=False)
        stop = min((end := first + 1 if alone else end) + plan.lookahead, day.n_steps)
        forecast, part = stretch(day, state, stop), cut_steps(plan, slice(first, stop))
        shared = {name: getattr(forecast, name) for name in _SHARED}
        actual = dataclasses.replace(day.mixed(range(first, end), range(end, stop)), **shared)
        kept = KeptProgram(steer(forecast, part, np.ones((stop - first, 1), dtype=bool)), actual, part)
        with contextlib.suppress(Infeasible):
            while first + kept.done < end and (
                not kept.done or _agree(forecast, case, first + kept.done, kept.done)
            ):
                kept.advance()
                advanced()
        if kept.done:
            return Steps(*kept.outcome(), "optimal" if kept.proven else "feasible")
    step = _dispatch_alone(day, plan, state, min(first + 1 + plan.lookahead, day.n_steps))
    advanced()
    return step


def _can_be_kept(case: Case, plan: DayAhead) -> bool:
    """Quadratic costs and losses need more than a linear programme, and a budget ties the system's steps."""
    return not (case.providers.cost_a.any() or Losses.applies(case) or plan.later_use.size)


def _agree(expected: Case, actual: Case, step: int, at: int | None = None, outages: bool = True) -> bool:
    """Whether the islands, units, storage and links of a step are as expected, in that step or in `at`."""
    at = step if at is None else at
    same = [
        np.array_equal(*(case.by_step(case.grid.islands)[k] for case, k in ((expected, at), (actual, step))))
    ]
    for name in _SHARED:
        pair = getattr(expected, name), getattr(actual, name)
        ignored = ~pair[1].available[step] & (not outages)
        for first, second in zip(*(vars(who).values() for who in pair), strict=True):
            if isinstance(first, np.ndarray) and first.ndim == 2:
                same.append(
                    ((first[min(at, len(first) - 1)] == second[min(step, len(second) - 1)]) | ignored).all()
                )
    return all(same)


def _dispatch_alone(day: Day, plan: DayAhead, state: State, stop: int) -> Steps:
    """One step by a programme of its own, which can do all that the model can."""
    plan = cut_steps(plan, slice(state.step, stop))
    case = _with_shares_of_budgets(stretch(day, state, stop), plan, state)
    try:
        try:
            return _dispatch(case, plan, False)
        except Infeasible:
            return _dispatch(case, dataclasses.replace(plan, firm_branches=False), True)
    except Infeasible:
        advice = "Look for a branch whose overload_cost_eur_per_mwh forbids an overload."
        raise SolverError(
            f"Real step {state.step} has no dispatch, even at the penalties. {advice}"
        ) from None
    except OutOfTime:
        limit = f"`time_limit_s={case.options.time_limit_s:g}`"
        raise SolverError(f"No dispatch of real step {state.step} was found within {limit}.") from None


def _with_shares_of_budgets(case: Case, plan: DayAhead, state: State) -> Case:
    """A stretch may use what is left of a budget, less what the schedule uses later."""
    taken = iter(state.spent + plan.later_use[-1])
    limits = [
        dataclasses.replace(limit, low=limit.low - (used := next(taken)), high=limit.high - used)
        if limit.over_horizon
        else limit
        for limit in case.limits
    ]
    return dataclasses.replace(case, limits=tuple(limits))


def _dispatch(case: Case, plan: DayAhead, giving_way: bool) -> Steps:
    options, shed = case.options, case.options.penalty_load_eur_per_mwh or 0.0
    ends: Bools = np.arange(case.n_steps)[:, None] == case.n_steps - 1
    built: dict[Model, tuple[BranchLimits | None, list[tuple[str, Expr, Bools]]]] = {}

    def build() -> Model:
        steered, missed = steer(case, plan, ends), []
        resources = add_resources(steered.program, case, steered.units, steered.links, steered.storage)
        model = assemble(steered.program, case, resources)
        _let_budgets_borrow(model, plan, shed / 4)
        for rule, (price, families) in _LAST_RESORT.items() if giving_way else ():
            for rows in (rows for name in families for rows in model.program.families[name] if len(rows)):
                now = np.asarray(rows.cells) < rows.shape[1]
                missed.append((rule, loosen(model.program, rows, price * shed * max(case.step_h, 1)), now))
        built[model] = firm_limits(model, plan), missed
        return model

    model, outcome = solved(build(), build, Clock(options.time_limit_s, threads=options.threads))
    program, system, x, (firm, missed) = model.program, model.system, outcome.x, built[model]
    schedule, prices = model.schedule(x), None
    broken = [rule for rule, by, now in missed if rule and (by.value(x) * now > NOISE * case.base_mw).any()]
    if "mp" in options.pricing:
        for _, by, _ in missed:  # what could not be kept sets no price
            program.upper[by.col], program.cost[by.col] = x[by.col] * (1 + 1e-9), 0.0
        system.start_from(schedule)
        duals = duals_at(program, solve_exactly(program, options), system.perturbations(), Clock())
        prices = system.prices(duals).with_energy(firm.congestion(duals) / case.step_h if firm else 0.0)
    first = slice(1)
    return Steps(
        cut_steps(schedule, first),
        cut_steps(prices, first),
        "time_limit" if outcome.timed_out else "optimal",
        tuple(dict.fromkeys(broken)),
    )


def _let_budgets_borrow(model: Model, plan: DayAhead, eur_per_mwh: float) -> None:
    """Sooner than shed load, a stretch takes from the later steps' share of a budget."""
    families, later = model.program.families, iter(plan.later_use[-1])
    for limit, *sides in zip(model.case.limits, families["limit_low"], families["limit_high"], strict=True):
        if limit.over_horizon and plan.later_steps[-1, 0]:
            use = next(later)
            for rows, share in zip(sides, (-use, use), strict=True):
                if len(rows):
                    price = eur_per_mwh * model.case.step_h
                    loosen(model.program, rows, price, share if share >= 0 else np.inf)

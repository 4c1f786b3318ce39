"""What the schedule asks of a stretch of real steps: the commitment that holds, and where to end."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_inertia.core.arrays import Bools, BoolsByStep, ByStep, Floats, over_steps, whole_steps
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import running_cost, storage_modes
from pp_inertia.model.build import Model, new_program
from pp_inertia.model.constraints.limits import limit_values
from pp_inertia.model.expr import Expr, beside, total
from pp_inertia.model.outages import link_transfers
from pp_inertia.model.program import Program, Rows
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.links import LinkVars, add_links
from pp_inertia.model.resources.storage import StorageVars, add_storage
from pp_inertia.model.resources.transitions import add_units, minimum_steps, ramps, status_bounds
from pp_inertia.model.resources.units import UnitVars
from pp_inertia.model.security.branch_limits import BranchLimits
from pp_inertia.studies.real_time.actuals import Day, along_steps, first_levels

AIM = "aim"  # the name of the rows and variables that count only in the last step of a stretch
_AIM_OFFERS = 3.0  # a MWh by which a stretch misses its aim costs so many of the dearest offer


@dataclass(frozen=True, eq=False)
class DayAhead:
    """The schedule in real steps, and what follows each of them in it."""

    schedule: Schedule
    modes: dict[str, BoolsByStep]  # in which synchronous storage generates, pumps and condenses
    run_steps: ByStep  # of a unit's run from this step on; inf if no chosen stop ends it
    wait_steps: ByStep  # until it is next online, which is 0 while it is
    later_steps: ByStep  # (steps, 1): of the horizon
    low_mw: ByStep  # of units, storage and links: the powers from which ramps reach the next scheduled step
    high_mw: ByStep
    later_use: ByStep  # of each limit over the horizon
    aim_eur_per_mwh: float
    lookahead: int  # in real steps
    scheduled_h: float  # the length of a scheduled step
    firm_branches: bool  # the overload price is only for what follows an outage


@dataclass(frozen=True, eq=False)
class Steered:
    """The resources that tie steps together, in a programme that has nothing else yet."""

    case: Case
    program: Program
    units: UnitVars
    unit_columns: int  # they come first
    storage: StorageVars
    links: LinkVars


def dearest_offer(case: Case) -> float:
    """The highest marginal cost or bid, whatever its sign."""
    who, plants, storage = case.providers, case.renewables, case.storage
    finite = np.where(np.isfinite(case.units.p_max), case.units.p_max, case.demand_mw.sum(axis=1).max())
    most = case.flat(
        units=finite, renewables=plants.p_max, storage=storage.discharge_max, loads=case.loads.p_min
    )
    rises = np.array([sum(max(rise, 0) for _, rise in kinks) for kinks in who.kinks])
    slopes = np.abs([who.cost_b + 0 * most, who.cost_b + 2 * who.cost_a * most + rises])
    return (
        float(max(slopes.max(initial=0), storage.discharge_cost_eur_per_mwh.max(initial=0)))
        or case.base_price
    )


def make_plan(
    day: Day, ahead: Case, scheduled: Schedule, lookahead_h: float, firm_branches: bool
) -> DayAhead:
    case, parts = day.forecast, day.parts
    schedule = over_steps(lambda values: values.repeat(parts, axis=0), scheduled)
    islands = ((0, 0), (0, case.grid.n_islands - ahead.grid.n_islands))
    schedule = dataclasses.replace(
        schedule,
        energy_mwh=along_steps(first_levels(ahead, scheduled), scheduled.energy_mwh, parts),
        short={name: np.pad(short, islands) for name, short in schedule.short.items()},
    )
    on, step = schedule.on, np.arange(case.n_steps)[:, None]

    def until(flags: Bools) -> Floats:
        return np.minimum.accumulate(np.where(flags, step, np.inf)[::-1])[::-1] - step

    powers = np.hstack([scheduled.p_mw, scheduled.discharge_mw - scheduled.charge_mw, scheduled.link_mw])
    running = np.hstack([scheduled.on, ahead.storage.available, ahead.links.available])
    following = np.full(powers.shape, np.nan)
    following[:-1] = np.where(running[:-1] & running[1:], powers[1:], np.nan)
    up, down = (
        ahead.step_h * np.concatenate([getattr(who, name) for who in (case.units, case.storage, case.links)])
        for name in ("ramp_up_mw_per_h", "ramp_down_mw_per_h")
    )
    values = limit_values(case, schedule) if any(limit.over_horizon for limit in case.limits) else {}
    use = np.reshape(
        [values[limit.name] for limit in case.limits if limit.over_horizon], (-1, case.n_steps)
    ).T
    penalty = case.options.penalty_load_eur_per_mwh or np.inf
    return DayAhead(
        schedule,
        dict(zip(("on", "pumping", "condensing"), storage_modes(case, schedule), strict=True)),
        run_steps=np.where(until(~on) < until(~case.units.available), until(~on), np.inf),
        wait_steps=until(on),
        later_steps=step[::-1].astype(np.float64),
        low_mw=np.fmax(following - up, -np.inf).repeat(parts, axis=0),
        high_mw=np.fmin(following + down, np.inf).repeat(parts, axis=0),
        later_use=case.step_h * (use.sum(axis=0) - use.cumsum(axis=0)),
        aim_eur_per_mwh=min(_AIM_OFFERS * dearest_offer(ahead), penalty / 2),
        lookahead=int(whole_steps(np.array(lookahead_h), case.step_h)),
        scheduled_h=ahead.step_h,
        firm_branches=firm_branches,
    )


def steer(case: Case, plan: DayAhead, ends: Bools) -> Steered:
    """The programme of a stretch, which has an aim in each step that `ends` marks, (steps, 1)."""
    units, scheduled = case.units, plan.schedule.on
    held, fast = _held_status(case, plan), units.fast_start
    must = np.where(fast, scheduled & status_bounds(case)[1], held)
    program, ramp = new_program(case), ramps(case)
    unit = add_units(program, case, (must, held | fast))
    steered = Steered(
        case, program, unit, program.n_cols, add_storage(program, case), add_links(program, case)
    )

    # Each unit keeps within reach of its next stop, and does not stop if it could not start in time.
    falling = np.nan_to_num(units.initial_p_mw) - ramp.down * np.arange(1, case.n_steps + 1)[:, None]
    stopping = scheduled & np.isfinite(plan.run_steps)
    reach = ramp.stop + ramp.down * (np.where(stopping, plan.run_steps, 1) - 1)
    reach = np.where(stopping, np.max([reach, falling, power_limits(case)[0]], axis=0), np.inf)
    output = unit.p + (unit.highest - unit.p) * (plan.run_steps == 1)
    program.at_most(output, np.where(stopping, reach, 0.0), stopping & ~fast & ends, name="shutdown_ramp")
    due = fast & units.available & ~scheduled & (plan.wait_steps < minimum_steps(case)[1])
    program.at_most(unit.on.earlier(before=units.initial_status_h > 0), unit.on, due, name="stays_on")

    _hold_modes(steered, plan)
    _add_aims(steered, plan, ends, reach)
    return steered


def _held_status(case: Case, plan: DayAhead) -> Bools:
    """The scheduled status, as far as outages, minimum times and the ramp down to a stop allow it."""
    units, ramp, scheduled, step_h = case.units, ramps(case), plan.schedule.on, case.step_h
    status = np.where(np.isnan(units.initial_status_h), (scheduled[0] - 0.5) * np.inf, units.initial_status_h)
    on, hours, held = status > 0, np.abs(status), np.zeros(scheduled.shape, dtype=bool)
    power, reserve = units.initial_p_mw, units.initial_reserve_mw
    lasting = plan.run_steps >= whole_steps(units.min_up_h, step_h)
    for step in range(case.n_steps):
        too_high = power + reserve > ramp.stop[max(step - 1, 0)] + 1e-8 * case.base_mw
        stays = scheduled[step] | too_high | (hours < units.min_up_h - 1e-9)
        starts = scheduled[step] & lasting[step] & (hours >= units.min_down_h - 1e-9)
        held[step] = now = units.available[step] & (units.must_run | np.where(on, stays, starts))
        power, reserve = np.where(on & now, power - ramp.down, np.nan), 0 * reserve
        on, hours = now, np.where(on == now, hours, 0.0) + step_h
    return held


def _hold_modes(steered: Steered, plan: DayAhead) -> None:
    """Condensers and synchronous storage take no mode but their scheduled one, and leave it only in need.

    A unit that the must-run rule added leaves its least output only in need too.
    """
    case, program, unit, store = steered.case, steered.program, steered.units, steered.storage
    price, (p_min, p_max) = case.step_h * plan.aim_eur_per_mwh, power_limits(case)
    size = np.maximum(case.storage.charge_max, case.storage.discharge_max) * case.storage.synchronous
    for name, scheduled in plan.modes.items():
        mode: Expr = getattr(store, name)
        program.upper[mode.col] *= scheduled.flat[mode.cell]
        program.add_cost(price * size * scheduled * (1.0 - mode))
    scheduled = plan.schedule.condensing & case.units.available
    program.upper[unit.condensing.col] *= (scheduled | case.units.fast_start).flat[unit.condensing.cell]
    program.add_cost(price * np.maximum(p_max, case.base_mw) * scheduled * (1.0 - unit.condensing - unit.on))
    program.add_cost(price * plan.schedule.rmr * (unit.p - p_min * unit.on))


def _add_aims(steered: Steered, plan: DayAhead, ends: Bools, stop_mw: Floats) -> None:
    """End with the scheduled energy in store, and within reach of the powers that are scheduled next."""
    case, program, store, units = steered.case, steered.program, steered.storage, steered.case.units
    unit, goes_on, level = steered.units, plan.later_steps > 0, plan.schedule.energy_mwh

    def at_most(value: Expr, bound: Floats, where: Bools, price: float, size: float | None = None) -> None:
        where = where & ends & (program.most(value) > bound)
        missed = program.variables(0.0, np.where(where, np.inf, 0.0), name=AIM, size=size)
        program.within(value - missed, -np.inf, bound, where, name=AIM)
        program.add_cost(price * missed)

    at_most(-store.energy, -level, ends, plan.aim_eur_per_mwh)
    at_most(store.energy, level, goes_on, plan.aim_eur_per_mwh)
    power, high = beside([unit.p, store.p, steered.links.sent]), plan.high_mw.copy()
    high[:, : len(units)] = np.minimum(high[:, : len(units)], np.where(units.fast_start, stop_mw, np.inf))
    running = np.hstack([program.least(unit.on) > 0, case.storage.available, case.links.available])
    shed = case.step_h * (case.options.penalty_load_eur_per_mwh or np.inf)
    price = min(plan.aim_eur_per_mwh * (plan.lookahead * case.step_h + plan.scheduled_h), shed / 2)
    at_most(-power, -plan.low_mw, running, price)
    at_most(power, high, running, price)

    # A start that the schedule does not have also bears what it binds the unit to beyond the stretch.
    unscheduled, up = units.fast_start & ~plan.schedule.on & goes_on, minimum_steps(case)[0]
    if unscheduled.any():
        idling = case.step_h * running_cost(units, power_limits(case)[0]).clip(0)
        room, start = np.minimum(plan.wait_steps - 1, plan.later_steps), program.columns["start"][0]
        lags = range(min(int(up[units.fast_start].max()) - 1, case.n_steps))
        owed = [start.earlier(lag) * (idling * np.minimum(up - 1 - lag, room).clip(0)) for lag in lags]
        owed.append(units.shutdown_eur * (plan.wait_steps > 1) * unit.on)
        at_most(total(owed, idling.shape), 0 * idling, unscheduled, 1.0, program.base_eur)


def firm_limits(model: Model, plan: DayAhead) -> BranchLimits | None:
    """The limits of the intact grid, where load is to be shed sooner than they are broken."""
    case, system = model.case, model.system
    if not plan.firm_branches:
        return None
    intact = case.with_options(secure=tuple(rule for rule in case.options.secure if rule != "n-1"))
    never = system.shortfall("", np.ones(system.branches.overload.shape), 0.0)
    model.program.fix(never, never.const)
    overload = never + system.branches.overload * ~np.isnan(case.grid.overload_eur_per_mwh)
    transfers = link_transfers(case, model.resources.power)
    limits = BranchLimits(model.program, intact, system.balance.injection, transfers, overload)
    model.program.separators.append(limits)
    return limits


def loosen(program: Program, rows: Rows, eur_per_mw: float, most: Floats | float = np.inf) -> Expr:
    """Let rows be missed by up to `most`, in their own unit. They stay the same object, and keep their price.

    A row that is not of powers is missed at the price of the power that its largest term stands for.
    """
    terms = abs(rows.matrix) @ sparse.diags_array(program.size[: rows.matrix.shape[1]])
    size = terms.max(axis=1).toarray().ravel() if terms.shape[1] else np.zeros(len(rows))
    size, count = np.where(size > 0, size, program.base_mw), len(rows)
    sides = np.isfinite([rows.lower, rows.upper])
    missed = program.variables(0.0, np.where(sides, most, 0.0))
    side, row = np.divmod(missed.cell, count)
    program.size[missed.col] = size[row]
    program.add_cost(eur_per_mw * program.base_mw / size * missed)
    wide = sparse.csr_array(
        (rows.matrix.data, rows.matrix.indices, rows.matrix.indptr), (count, program.n_cols)
    )
    object.__setattr__(
        rows, "matrix", wide + sparse.csr_array((1.0 - 2 * side, (row, missed.col)), wide.shape)
    )
    return missed

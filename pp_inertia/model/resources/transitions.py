"""A unit across steps: status, starts and stops, minimum times and ramps.

The rows are the tight ones of the literature: turn-on and turn-off inequalities for minimum times,
and limits and ramps that know of starts and stops. They have the same integer solutions as the plain ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints, whole_steps
from pp_inertia.core.case import Case
from pp_inertia.model.accounts import initial_offline_h
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Program
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.curves import State, padded
from pp_inertia.model.resources.units import UnitVars, add_output, add_running_cost


@dataclass(frozen=True, eq=False)
class Ramps:
    """MW per step, finite. `start` caps the output in a run's first step and `stop` in its last."""

    up: Floats
    down: Floats
    start: Floats
    stop: Floats


def ramps(case: Case) -> Ramps:
    units = case.units
    p_min, p_max = power_limits(case)
    initial = np.nan_to_num(units.initial_p_mw)
    reach = np.maximum(p_max.max(axis=0), initial + units.initial_reserve_mw).clip(0)
    reach = reach - np.minimum(p_min.min(axis=0), initial).clip(None, 0)

    def both(per_hour: Floats, given: Floats) -> tuple[Floats, Floats]:
        ramp = np.minimum(per_hour * case.step_h, reach)
        edge = np.where(np.isnan(given), np.maximum(p_min, ramp), np.minimum(given, reach))
        return ramp, np.broadcast_to(ramp, edge.shape) if case.options.formulation == "paper" else edge

    up, start = both(units.ramp_up_mw_per_h, units.startup_ramp_mw)
    down, stop = both(units.ramp_down_mw_per_h, units.shutdown_ramp_mw)
    return Ramps(up, down, start, stop)


def minimum_steps(case: Case) -> tuple[Ints, Ints]:
    """Minimum up and down times in steps, at least 1. A must-run unit returns from an outage at once."""
    up, down = (whole_steps(hours, case.step_h) for hours in (case.units.min_up_h, case.units.min_down_h))
    return np.maximum(up, 1), np.maximum(down * ~case.units.must_run, 1)


def steps_in_service(case: Case) -> Ints:
    """How many steps each unit has been in service without a break, this one included."""
    available = np.tile(case.units.available, (1 + case.periodic, 1))
    count = np.arange(1, len(available) + 1)[:, None]
    return (count - np.maximum.accumulate(count * ~available))[-case.n_steps :].clip(None, case.n_steps)


def status_bounds(case: Case) -> tuple[Bools, Bools]:
    """Where a unit must be online, and where it may be, by its flags and its initial state."""
    units, step = case.units, np.arange(case.n_steps)[:, None]
    status = np.nan_to_num(units.initial_status_h, nan=0.0) * (not case.periodic)
    stay_on = (status > 0) & (step < whole_steps(units.min_up_h - status.clip(0, 1e9), case.step_h))
    stay_off = (status < 0) & (step < whole_steps(units.min_down_h + status.clip(-1e9, 0), case.step_h))
    unbroken = np.logical_and.accumulate(units.available)
    stay_off &= unbroken | ~units.must_run
    return (units.must_run & units.available) | (stay_on & unbroken), units.available & ~stay_off


def initial_output(case: Case) -> tuple[Floats, Bools]:
    """Output before the first step, and for each step and unit whether the output a step earlier is known."""
    status, given = case.units.initial_status_h, case.units.initial_p_mw
    known = np.ones(case.units.available.shape, dtype=bool)
    known[0] = (status < 0) | ((status > 0) & ~np.isnan(given)) | case.periodic
    return np.where(status > 0, np.nan_to_num(given), 0.0), known


def add_units(
    program: Program, case: Case, bounds: tuple[Bools, Bools] | None = None, pinned: Bools | None = None
) -> UnitVars:
    """Every unit over the whole horizon, with its costs. `bounds` narrows the status further."""
    units = case.units
    must, may = status_bounds(case)
    if bounds is not None:
        must, may = must | bounds[0], may & bounds[1]
    on = program.variables(must & may, may, name="on", integer=True)
    program.at_most(Expr.of(must), on, must & ~may, name="must_run")  # makes the programme infeasible
    start, stop = _add_logic(program, case, on)
    unit = add_output(program, case, on, pinned)
    # A forced outage obeys no ramp and no minimum up time on the way.
    unit = _add_edge_limits(program, case, unit, start, stop * units.available)
    _add_ramps(program, case, unit, start, stop)
    unit = add_running_cost(program, case, unit, units.cost_b, units.cost_c)
    _add_startup_costs(program, case, start, stop)
    program.add_cost(units.shutdown_eur * stop)
    return unit


def _add_logic(program: Program, case: Case, on: Expr) -> tuple[Expr, Expr]:
    status, wrap = case.units.initial_status_h, case.periodic
    linked = np.ones(on.shape, dtype=bool)
    linked[0] = ~np.isnan(status) | wrap
    before = on.earlier(before=status > 0, wrap=wrap)
    least, most = (on.value(bound) for bound in (program.lower, program.upper))
    least_before, most_before = (before.value(bound) for bound in (program.lower, program.upper))
    start = program.variables(
        linked * least * (1 - most_before), linked * most * (1 - least_before), name="start", size=1.0
    )
    stop = start - (on - before) * linked
    up, down = minimum_steps(case)
    program.at_most(-stop, 0.0, name="logic")
    program.at_most(start.recent(0, np.minimum(up, steps_in_service(case)), wrap), on, name="min_up")
    program.at_most(stop.recent(0, down, wrap), 1.0 - on, name="min_down")
    return start, stop


def _add_edge_limits(program: Program, case: Case, unit: UnitVars, start: Expr, stop: Expr) -> UnitVars:
    """Pmax, lowered just after a start and just before a stop. Returns the unit with those states."""
    ramp, p_max, up, wrap = ramps(case), power_limits(case)[1], minimum_steps(case)[0], case.periodic
    lags = range(min(int(up.max(initial=1)), case.n_steps))

    def ramping(edge: Floats, rate: Floats, event: Expr, lag: int, back: int, within: Ints) -> State:
        """The event lies `back` steps earlier and leaves `lag` steps to ramp."""
        limit = Expr.of(edge).earlier(lag * int(np.sign(back)), wrap=wrap).const + lag * rate
        return limit, event.earlier(back, wrap=wrap) * ((limit < p_max) & (lag < within))

    def after_start(within: Ints) -> list[State]:
        return [ramping(ramp.start, ramp.up, start, k, k, within) for k in lags]

    def before_stop(within: Ints) -> list[State]:
        return [ramping(ramp.stop, ramp.down, stop, k, -1 - k, within) for k in lags]

    def most(states: list[State]) -> Expr:
        return p_max * unit.on - total([(p_max - limit) * state for limit, state in states], p_max.shape)

    # A run is at least `up` steps long, so of the events in each row at most one can happen.
    held = unit.highest
    limited_start, limited_stop = (ramp.start < p_max).any(axis=0), (ramp.stop < p_max).any(axis=0)
    brief = limited_start & (up == 1)
    edges = after_start(np.minimum(np.maximum(up - 1, 1), steps_in_service(case))) + before_stop(~brief * 1)
    program.at_most(held, most(edges), limited_start | limited_stop, name="startup_ramp")
    program.at_most(held, most(before_stop(up)[:1]), brief & limited_stop, name="shutdown_ramp")
    slow = (ramp.stop + ramp.down < p_max).any(axis=0) & (up > 1)
    program.at_most(unit.p, most(before_stop(up)), slow, name="shutdown_ramp", lazy=True)
    steady = unit.on - total([state for _, state in edges], p_max.shape)
    return replace(unit, states=[(p_max, steady), *edges])


def _add_ramps(program: Program, case: Case, unit: UnitVars, start: Expr, stop: Expr) -> None:
    units, ramp, (p_min, p_max) = case.units, ramps(case), power_limits(case)
    initial, known = initial_output(case)
    known &= units.available

    def previous(values: Floats, first: Floats) -> Floats:
        return np.vstack([values[-1] if case.periodic else first, values[:-1]])

    before, stays = unit.p.earlier(before=initial, wrap=case.periodic), unit.on - start
    least_before, most_before = previous(p_min, initial), previous(p_max, initial)
    rise = ramp.up * stays + np.minimum(ramp.start, p_max) * start - np.maximum(least_before, -ramp.up) * stop
    may_rise = (p_max - least_before > ramp.up) | (least_before < 0)
    program.at_most(unit.highest - before, rise, known & may_rise, name="ramp_up", lazy=True)
    last = previous(ramp.stop, ramp.stop[0])
    fall = ramp.down * stays + np.minimum(last, most_before) * stop - np.maximum(p_min, -ramp.down) * start
    may_fall = (most_before - p_min > ramp.down) | (p_min < 0)
    program.at_most(before - unit.lowest, fall, known & may_fall, name="ramp_down", lazy=True)
    too_high = np.zeros(p_min.shape, dtype=bool)
    too_high[0] = (
        known[0]
        & (not case.periodic)
        & (units.initial_status_h > 0)
        & (initial + units.initial_reserve_mw > last[0] + 1e-8 * case.base_mw)
    )
    program.at_most(stop, 0.0, too_high, name="shutdown_ramp")


def _add_startup_costs(program: Program, case: Case, start: Expr, stop: Expr) -> None:
    """The hottest start, and a surcharge for each stage of cooling unless a recent stop spares it."""
    units, down, wrap = case.units, minimum_steps(case)[1], case.periodic
    may_start = start.value(program.upper) > 0
    since_initial = initial_offline_h(units) + np.arange(case.n_steps)[:, None] * case.step_h
    cost = units.startup_eur
    program.add_cost(cost * start)
    for after_h, eur, exists in zip(*padded(units.startup_after), strict=True):
        surcharge, cost = np.where(exists, eur - cost, 0.0), np.where(exists, eur, cost)
        still_warm = (units.initial_status_h < 0) & (since_initial < after_h - 1e-9) & (not wrap)
        due, stage = may_start & (surcharge > 0) & ~still_warm, whole_steps(after_h, case.step_h)
        avoidable = due & (stage > down) & ((np.arange(case.n_steps)[:, None] >= down) | wrap)
        cold = program.variables(0.0, avoidable, name="cold_start", size=1.0)
        program.at_most(
            start - stop.recent(down, stage, wrap), cold, avoidable, name="startup_stage", lazy=True
        )
        program.add_cost(surcharge * (cold + (due & ~avoidable) * start))

"""A unit within one step: output, participation, reserve, response and running cost."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Pairs
from pp_inertia.frequency.planes import full_response_mw
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Program, Square

# Headroom is worth most to the nadir at first, and nothing beyond the governor's full response.
# It is split at these shares of that response.
RESPONSE_LEVELS = (0.2, 0.35, 0.5, 0.7, 1.0)

State = tuple[Floats, Expr]  # a way of being online, such as just after a start: its most output, and 0 or 1


@dataclass(frozen=True, eq=False)
class UnitVars:
    on: Expr
    p: Expr
    alpha: Expr
    reserve: Expr
    response: list[Expr]  # headroom by RESPONSE_LEVELS; empty unless the nadir is secured
    states: list[State]  # they add up to `on`


def unlimited_mw(case: Case) -> float:
    """A stand-in for an infinite power limit, beyond what any bounded optimum can reach."""
    ratings = np.abs(np.hstack([case.units.p_min, case.units.p_max]))
    others = (case.demand_mw, case.renewables.p_max, case.injections.p_mw, case.links.p_min, case.links.p_max)
    parts = (np.where(np.isfinite(ratings), ratings, 0), case.storage.charge_max, case.storage.discharge_max)
    needs = (case.requirements.margin_up_mw, case.requirements.margin_down_mw, case.requirements.reserve_mw)
    limits = case.grid.limit_mw[np.isfinite(case.grid.limit_mw)].sum() * ~np.isfinite(ratings).all()
    return 10 * float(sum(np.abs(part).sum(axis=1).max() for part in (*parts, *others, *needs)) + limits + 1)


def power_limits(case: Case) -> tuple[Floats, Floats]:
    """Finite Pmin and Pmax, (steps, units)."""
    far = unlimited_mw(case)
    return np.maximum(case.units.p_min, -far), np.minimum(case.units.p_max, far)


def has_errors(case: Case) -> Bools:
    """The steps and islands that need participation factors."""
    return (case.requirements.error_mean_mw != 0) | (case.requirements.error_std_mw != 0)


def response_widths(case: Case) -> Floats:
    """The size of each segment of headroom, (levels, steps, units)."""
    return np.diff([0.0, *RESPONSE_LEVELS])[:, None, None] * full_response_mw(case)


def padded(pairs: tuple[Pairs, ...]) -> tuple[Floats, Floats, Bools]:
    """Each unit's pairs as (place, units) arrays: first members, second members, and which exist."""
    table = np.full((max(map(len, pairs), default=0), len(pairs), 2), np.nan)
    for unit, own in enumerate(pairs):
        table[: len(own), unit] = np.reshape(own, (-1, 2))
    return np.nan_to_num(table[..., 0]), np.nan_to_num(table[..., 1]), ~np.isnan(table[..., 0])


def add_output(program: Program, case: Case, on: Expr, pinned: Bools | None = None) -> UnitVars:
    """Variables and limits for the status `on`. A `pinned` unit runs at Pmin."""
    needs, island = case.requirements, case.island_of(case.units)
    p_min, p_max = power_limits(case)
    may_run = on.value(program.upper) > 0
    span = may_run * (p_max - p_min)
    # Output is counted from Pmin, so that the lower limit is a bound and not a row.
    base = np.maximum(p_min, 0)
    most = np.where(False if pinned is None else pinned, p_min, p_max)
    above = program.variables(may_run * (p_min - base), may_run * np.maximum(most - base, 0))
    p = base * on + above

    uncertain = has_errors(case)[:, island]
    alpha = program.variables(0.0, may_run & uncertain & (p_max > p_min))
    reserve = program.variables(0.0, span * (needs.reserve_mw[:, island] > 0))
    up, down = np.maximum(needs.margin_up_mw, 0)[:, island], np.maximum(needs.margin_down_mw, 0)[:, island]
    program.at_most(p + reserve + up * alpha, p_max * on)
    program.at_most(p_min * on + down * alpha, p, uncertain | (p_min < 0))
    program.at_most(alpha, on, uncertain, lazy=True)

    response = []
    if "nadir" in case.options.secure:
        start = np.zeros(on.shape)
        for width in response_widths(case):
            size = np.clip(span - start, 0, width)
            response.append(program.variables(0.0, size))
            program.at_most(response[-1], size * on, lazy=True)
            start = start + width
        program.at_most(p + total(response, on.shape), p_max * on)
    program.switched_by(on, above, alpha, reserve, *response)
    return UnitVars(on, p, alpha, reserve, response, [(p_max, on)])


def add_running_cost(
    program: Program, case: Case, unit: UnitVars, per_mwh: Floats, per_hour_on: Floats
) -> None:
    """The expected running cost, with the linear coefficient and the cost of being online as given."""
    units, island, hours = case.units, case.island_of(case.units), case.step_h
    mean, std = case.requirements.error_mean_mw[:, island], case.requirements.error_std_mw[:, island]
    expected = unit.p + mean * unit.alpha
    program.add_cost(hours * (per_mwh * expected + per_hour_on * unit.on))

    may_run = unit.on.value(program.upper) > 0
    weight = hours * units.cost_a * may_run
    if weight.any():
        program.squares.append(Square(weight, expected, unit.on, *power_limits(case)))
        if std.any():
            nothing = np.zeros(weight.shape)
            program.squares.append(Square(weight * std**2, unit.alpha, unit.on, nothing, nothing))

    at, rise, exists = padded(units.kinks)
    if len(at):
        extra = program.variables(0.0, np.where(may_run & exists[0], np.inf, 0.0))
        program.add_cost(hours * extra)
        for slope, drop, where in zip(rise.cumsum(axis=0), (rise * at).cumsum(axis=0), exists, strict=True):
            # A state that cannot reach the kink gets no credit for staying below it.
            credit = [np.minimum(drop, slope * (most + mean.clip(0))) * state for most, state in unit.states]
            program.at_most(slope * expected - total(credit, extra.shape), extra, where)

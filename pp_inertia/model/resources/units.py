"""A unit within one step: output, what it holds back for the products it sells, and running cost."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Pairs
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Program, Square
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.sales import Dispatch, Sales

State = tuple[Floats, Expr]  # a way of being online, such as just after a start: its most output, and 0 or 1


@dataclass(frozen=True, eq=False)
class UnitVars(Dispatch):
    states: list[State]  # they add up to `on`

    @property
    def highest(self) -> Expr:
        """The output with the reserve that must lie within its ramps."""
        return self.p + self.sales.take("up_mw", "ramped")

    @property
    def lowest(self) -> Expr:
        return self.p - self.sales.take("down_mw", "ramped")


def padded(pairs: tuple[Pairs, ...]) -> tuple[Floats, Floats, Bools]:
    """Each unit's pairs as (place, units) arrays: first members, second members, and which exist."""
    table = np.full((max(map(len, pairs), default=0), len(pairs), 2), np.nan)
    for unit, own in enumerate(pairs):
        table[: len(own), unit] = np.reshape(own, (-1, 2))
    return np.nan_to_num(table[..., 0]), np.nan_to_num(table[..., 1]), ~np.isnan(table[..., 0])


def add_output(program: Program, case: Case, on: Expr, pinned: Bools | None = None) -> UnitVars:
    """Variables and limits for the status `on`. A `pinned` unit runs at Pmin."""
    p_min, p_max = power_limits(case)
    may_run = on.value(program.upper) > 0
    # Output is counted from Pmin, so that the lower limit is a bound and not a row.
    base = np.maximum(p_min, 0)
    most = np.where(False if pinned is None else pinned, p_min, p_max)
    above = program.variables(may_run * (p_min - base), may_run * (most - base).clip(0), name="above_minimum")
    p, sales = base * on + above, Sales(program, case, "units", on)
    program.at_most(p + sales.take("up_mw"), p_max * on, name="max_output")
    program.at_most(p_min * on + sales.take("down_mw"), p, name="min_output")
    for name, offer in sales.offers.items():
        implied = offer.most * np.maximum(offer.up_mw, offer.down_mw) >= p_max - p_min
        program.at_most(sales.chosen[name], offer.most * on, ~implied, name="sells_while_online", lazy=True)
    program.switched_by(on, above, *sales.chosen.values())
    return UnitVars(p, on, sales, [(p_max, on)])


def add_running_cost(
    program: Program, case: Case, unit: UnitVars, per_mwh: Floats, per_hour_on: Floats
) -> None:
    """The expected running cost, with the linear coefficient and the cost of being online as given."""
    units, hours = case.units, case.step_h
    mean, std = (
        case.at(mw, units) for mw in (case.requirements.error_mean_mw, case.requirements.error_std_mw)
    )
    expected = unit.p + unit.sales.take("mean_mw")
    program.add_cost(hours * (per_mwh * expected + per_hour_on * unit.on))

    may_run = unit.on.value(program.upper) > 0
    weight = hours * units.cost_a * may_run
    if weight.any():
        program.squares.append(Square(weight, expected, unit.on, *power_limits(case)))
        if std.any():
            nothing = np.zeros(weight.shape)
            program.squares.append(Square(weight * std**2, unit.sales["reserve"], unit.on, nothing, nothing))

    at, rise, exists = padded(units.kinks)
    if len(at):
        most = np.where(may_run & exists[0], np.inf, 0.0)
        extra = program.variables(0.0, most, name="curve_cost", size=case.base_mw * case.base_price)
        program.add_cost(hours * extra)
        for slope, drop, where in zip(rise.cumsum(axis=0), (rise * at).cumsum(axis=0), exists, strict=True):
            # A state that cannot reach the kink gets no credit for staying below it.
            credit = [np.minimum(drop, slope * (most + mean.clip(0))) * state for most, state in unit.states]
            program.at_most(slope * expected - total(credit, extra.shape), extra, where, name="cost_curve")

"""A unit within one step: output, what it holds back for the products it sells, and running cost."""

from dataclasses import dataclass, field, replace

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program, Square
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.curves import Passed, State, add_curvature
from pp_inertia.model.resources.sales import Dispatch, Sales


@dataclass(frozen=True, eq=False)
class UnitVars(Dispatch):
    states: list[State]  # they add up to `on`
    condensing: Expr
    drawn: Expr  # while it condenses
    passed: list[Passed] = field(default_factory=list)

    @property
    def power(self) -> Expr:
        return self.p - self.drawn

    @property
    def expected(self) -> Expr:
        return self.p + self.sales.take("mean_mw")

    @property
    def highest(self) -> Expr:
        """The output with the reserve that must lie within its ramps."""
        return self.p + self.sales.take("up_mw", "ramped")

    @property
    def lowest(self) -> Expr:
        return self.p - self.sales.take("down_mw", "ramped")


def add_output(
    program: Program, case: Case, on: Expr, pinned: Bools | None = None, may_condense: Bools | bool = True
) -> UnitVars:
    """Variables and limits for the status `on`. A `pinned` unit runs at Pmin."""
    p_min, p_max = power_limits(case)
    may_run = on.value(program.upper) > 0
    # Output is counted from Pmin, so that the lower limit is a bound and not a row.
    base = np.maximum(p_min, 0)
    most = np.where(False if pinned is None else pinned, p_min, p_max)
    above = program.variables(may_run * (p_min - base), may_run * (most - base).clip(0), name="above_minimum")
    able = ~np.isnan(case.units.condenser_mw) & case.units.available & (on.value(program.lower) < 1)
    condensing = program.variables(0.0, able & may_condense, name="condensing", integer=True)
    program.at_most(on + condensing, 1.0, able, name="one_mode")
    turning, drawn = on + condensing, np.nan_to_num(case.units.condenser_mw) * condensing
    p, sales = base * on + above, Sales(program, case, "units", on, turning=turning)
    program.at_most(p + sales.take("up_mw"), p_max * on, name="max_output")
    program.at_most(p_min * on + sales.take("down_mw"), p, name="min_output")
    for name, offer in sales.offers.items():
        implied = offer.most * np.maximum(offer.up_mw, offer.down_mw) >= p_max - p_min
        program.at_most(sales.chosen[name], offer.most * on, ~implied, name="sells_while_online", lazy=True)
    program.switched_by(on, above, *sales.chosen.values())
    return UnitVars(p, on, sales, [(p_max, on)], condensing, drawn)


def add_running_cost(
    program: Program, case: Case, unit: UnitVars, per_mwh: Floats, per_hour_on: Floats
) -> UnitVars:
    """The expected running cost, with the linear coefficient and the cost of being online as given."""
    units, required, (low, high) = case.units, case.requirements, power_limits(case)
    mean, std = (case.at(mw, units) for mw in (required.error_mean_mw, required.error_std_mw))
    program.add_cost(case.step_h * (per_mwh * unit.expected + per_hour_on * unit.on))
    # Only the paper's margins let the expected output leave the unit's range.
    beyond = mean * (case.options.formulation == "paper")
    span, states = (
        (low + beyond.clip(None, 0), high + beyond.clip(0)),
        [(most + mean.clip(0), own) for most, own in unit.states],
    )
    passed = add_curvature(program, case, units, unit.expected, unit.on, span, states)
    if (weight := case.step_h * units.cost_a * std**2 * (unit.on.value(program.upper) > 0)).any():
        nothing = np.zeros(weight.shape)
        program.squares.append(Square(weight, unit.sales["reserve"], unit.on, nothing, nothing))
    return replace(unit, passed=passed)

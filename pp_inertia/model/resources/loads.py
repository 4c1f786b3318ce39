"""Loads that bid or sell."""

from pp_inertia.core.case import Case
from pp_inertia.model.program import Program
from pp_inertia.model.resources.curves import add_curve
from pp_inertia.model.resources.sales import Dispatch, Sales, always_on


def add_loads(program: Program, case: Case) -> Dispatch:
    loads, on = case.loads, always_on(case.loads.fixed_mw)
    p, sales = program.variables(loads.p_min, loads.p_max, name="bid_mw"), Sales(program, case, "loads", on)
    add_curve(program, case, loads, p, loads.p_min, loads.p_max)
    drawn = loads.fixed_mw.clip(0) + loads.p_max.clip(0) - p
    program.at_most(sales.take("up_mw"), drawn, name="max_load_relief")
    return Dispatch(p, on, sales)

"""The headroom that units keep for their governors."""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.frequency.planes import full_response_mw
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Program
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.resources.units import UnitVars

# Headroom is worth most to the nadir at first, and nothing beyond the governor's full response.
# It is split at these shares of that response.
RESPONSE_LEVELS = (0.2, 0.35, 0.5, 0.7, 1.0)


def response_widths(case: Case) -> Floats:
    """The size of each segment of headroom, (levels, steps, units)."""
    return np.diff([0.0, *RESPONSE_LEVELS])[:, None, None] * full_response_mw(case)


def add_headroom(program: Program, case: Case, unit: UnitVars) -> list[Expr]:
    if "nadir" not in case.options.secure:
        return []
    (p_min, p_max), levels = power_limits(case), []
    left = (unit.on.value(program.upper) > 0) * (p_max - p_min)
    for width in response_widths(case):
        size, left = left.clip(0, width), left - width
        levels.append(program.variables(0.0, size, name="headroom_mw"))
        program.at_most(levels[-1], size * unit.on, name="headroom_while_online", lazy=True)
    program.at_most(unit.p + total(levels, unit.on.shape), p_max * unit.on, name="governor_headroom")
    program.switched_by(unit.on, *levels)
    return levels

"""The ramps of storage and links, which have no status."""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.resources import Links, Storage
from pp_inertia.model.expr import Expr
from pp_inertia.model.program import Program


def add_ramps(
    program: Program, case: Case, who: Storage | Links, power: Expr, name: str, earlier: Floats | None = None
) -> None:
    """From the power a step earlier, or from the values `earlier`. Going out of service obeys no ramp."""
    before = power.earlier(1, who.initial_p_mw, case.periodic) if earlier is None else Expr.of(earlier)
    known = who.available & ~np.isnan(before.const)
    for change, per_hour, way in (
        (power - before, who.ramp_up_mw_per_h, "up"),
        (before - power, who.ramp_down_mw_per_h, "down"),
    ):
        program.at_most(
            change, case.step_h * per_hour, known & np.isfinite(per_hour), name=f"{name}_ramp_{way}"
        )

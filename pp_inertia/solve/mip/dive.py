"""A first schedule: round the relaxation a few variables at a time, solving again in between."""

import math

import numpy as np

from pp_inertia.solve.mip.relaxation import Point, Relaxation, fractional
from pp_inertia.solve.mip.subproblem import Subproblem


def dive(
    relaxation: Relaxation | Subproblem, point: Point, accuracy: float, cutoff: float = math.inf
) -> Point | None:
    """An integral point within the LP's present bounds, or None if rounding leads nowhere."""
    lp = relaxation.lp
    while len(open_ := fractional(point.x, relaxation.integers)):
        rest = point.x[open_] % 1
        order = np.argsort(-rest, kind="stable")
        count = max(1, len(open_) // 8)
        while True:
            chosen = open_[order[:count]]
            lower, upper = lp.lower[chosen], lp.upper[chosen]
            lp.bound(chosen, np.ceil(point.x[chosen]), upper)
            found = relaxation.solve(accuracy, cutoff=cutoff)
            if found is not None:
                break
            lp.bound(chosen, lower, upper)
            if count == 1:
                lp.bound(chosen, lower, np.floor(point.x[chosen]))
                found = relaxation.solve(accuracy, cutoff=cutoff)
                break
            count //= 2
        if found is None:
            return None
        point = found
    return point

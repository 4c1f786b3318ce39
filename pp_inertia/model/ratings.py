"""Finite power limits, also for units that have none."""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case


def unlimited_mw(case: Case) -> float:
    """A stand-in for an infinite power limit, beyond what any bounded optimum can reach."""
    ratings, required = np.abs(np.hstack([case.units.p_min, case.units.p_max])), case.requirements
    others = (case.demand_mw, case.renewables.p_max, case.injections.p_mw, case.links.p_min, case.links.p_max)
    parts = (np.where(np.isfinite(ratings), ratings, 0), case.storage.charge_max, case.storage.discharge_max)
    held = (required.margin_up_mw, required.margin_down_mw, required.reserve_mw, required.reserve_down_mw)
    limits = np.nan_to_num(np.atleast_2d(case.grid.limit_mw), posinf=0) * ~np.isfinite(ratings).all()
    sizes = (*parts, *others, *held, case.loads.p_min, limits)
    return 10 * (float(sum(np.abs(part).sum(axis=1).max() for part in sizes)) or case.base_mw)


def power_limits(case: Case) -> tuple[Floats, Floats]:
    """Finite Pmin and Pmax, (steps, units)."""
    p_min, p_max = case.units.p_min, case.units.p_max
    if np.isfinite(p_max - p_min).all():
        return p_min, p_max
    far = unlimited_mw(case)
    return np.maximum(p_min, -far), np.minimum(p_max, far)

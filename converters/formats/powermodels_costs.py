"""Cost curves as PowerModels' `model`, `ncost` and `cost`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pp_inertia.converters.formats.curves import ROUNDING
from pp_inertia.converters.inputs.costs import Curve
from pp_inertia.core.arrays import Floats


def cost_fields(costs: Mapping[str, Any], p_min: Floats, p_max: Floats, cost_mw: float) -> dict[str, Any]:
    """From the cost fields of a `Resource`. `cost` has a row for each step only if it varies."""
    a, b, c = np.broadcast_arrays(*(np.atleast_2d(costs[f"cost_{term}"]) for term in "abc"))
    terms, ncost = np.empty(a.shape, dtype=object), np.zeros(a.shape[1], dtype=int)
    for t, k in np.ndindex(a.shape):
        curve = Curve(a[t, k], b[t, k], c[t, k], costs["kinks"][k])  # type: ignore[arg-type]
        if curve.kinks:
            terms[t, k] = _points(curve, p_min[:, k].min(), p_max[:, k].max(), cost_mw)
        else:
            terms[t, k] = [float(curve.a * cost_mw**2), float(curve.b * cost_mw), float(curve.c)]
        ncost[k] = len(terms[t, k]) // (2 if curve.kinks else 1)
    model = np.array([1 if kinks else 2 for kinks in costs["kinks"]], dtype=int)
    return {"model": model, "ncost": ncost, "cost": terms}


def _points(curve: Curve, least: float, most: float, cost_mw: float) -> list[float]:
    """From limit to limit, and in any case beyond the outer kinks."""
    at, rise = np.array(curve.kinks).T
    size = max(abs(end) for end in (least, most, *at) if np.isfinite(end)) or cost_mw
    first = least if -np.inf < least < at[0] - ROUNDING * size else at[0] - size / 100
    mw = np.array([first, *at, most if at[-1] + ROUNDING * size < most < np.inf else at[-1] + size / 100])
    cost = curve.b * mw + curve.c + np.maximum(mw[:, None] - at, 0) @ rise
    return np.column_stack([mw / cost_mw, cost]).ravel().tolist()

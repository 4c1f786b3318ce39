"""Cost curves as PowerModels' `model`, `ncost` and `cost`."""

from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.formats.curves import ROUNDING
from pp_inertia.converters.inputs.curves import Curve
from pp_inertia.core.arrays import Floats


def cost_fields(curves: list[Curve], least: Floats, most: Floats, cost_mw: float) -> dict[str, Any]:
    terms = [
        _points(curve, low, high, cost_mw)
        if curve.kinks
        else [curve.a * cost_mw**2, curve.b * cost_mw, curve.c]
        for curve, low, high in zip(curves, least, most, strict=True)
    ]
    model = np.array([1 if curve.kinks else 2 for curve in curves], dtype=int)
    return {
        "model": model,
        "ncost": np.array([len(each) for each in terms], dtype=int) // (3 - model),
        "cost": pd.Series([[float(term) for term in each] for each in terms], dtype=object),
    }


def _points(curve: Curve, least: float, most: float, cost_mw: float) -> list[float]:
    """From limit to limit, and in any case beyond the outer kinks."""
    at, rise = np.array(curve.kinks).T
    size = max(abs(end) for end in (least, most, *at) if np.isfinite(end)) or cost_mw
    first = least if -np.inf < least < at[0] - ROUNDING * size else at[0] - size / 100
    mw = np.array([first, *at, most if at[-1] + ROUNDING * size < most < np.inf else at[-1] + size / 100])
    cost = curve.b * mw + curve.c + np.maximum(mw[:, None] - at, 0) @ rise
    return np.column_stack([mw / cost_mw, cost]).ravel().tolist()

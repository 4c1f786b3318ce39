"""Start-up costs that rise with the time spent offline."""

import numpy as np

from pp_inertia.converters.inputs.rows import Rows
from pp_inertia.core.resources import Pairs


def startup_tiers(rows: Rows, first_eur: np.ndarray) -> tuple[Pairs, ...]:
    """Read ``startup_cost_after``, such as "10h=900; 24h=1500"."""
    tiers: list[Pairs] = []
    for element, text, first in zip(
        rows.index, rows.text("startup_cost_after").tolist(), first_eur, strict=True
    ):
        try:
            tiers.append(tiers_in(text, first) if text else ())
        except ValueError as fault:
            rows.reading.problems.add(rows.et, element, "startup_cost_after", text, str(fault))
            tiers.append(())
    return tuple(tiers)


def tiers_in(text: str, first_eur: float) -> Pairs:
    try:
        pairs = [part.lower().split("=") for part in text.split(";") if part.strip()]
        tiers = sorted((float(hours.strip().removesuffix("h")), float(cost)) for hours, cost in pairs)
    except ValueError:
        tiers = []
    if not tiers or not np.isfinite(tiers).all():
        raise ValueError("text such as '10h=900; 24h=1500'")
    hours, costs = np.array(tiers).T
    if hours[0] <= 0 or (np.diff(hours) == 0).any():
        raise ValueError("hours above 0, each named once")
    if (np.diff(costs, prepend=first_eur) < 0).any():
        raise ValueError(f"costs that never fall with time offline, from startup_cost_eur ({first_eur:g}) on")
    return tuple(tiers)

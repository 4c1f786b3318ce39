"""What a pricing scheme returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Prices:
    """`energy` is (steps, nodes), per MWh. The next three are (steps, islands) and per hour."""

    energy: Floats
    reserve: Floats  # per unit of participation
    inertia: Floats  # per MW·s
    spinning: Floats | None = None  # per MW of the fixed spinning reserve
    response: Floats | None = None  # (levels, steps, units): per MW of headroom and hour, for a secure nadir
    bounds_eur: tuple[float, float] | None = None  # for an iterative scheme: its lower and upper bound
    converged: bool = True


def join_prices(parts: list[Prices]) -> Prices:
    """The prices of consecutive stretches of steps, as one."""
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts], axis=-2)
        for name in ("energy", "reserve", "inertia", "spinning", "response")
        if getattr(parts[0], name) is not None
    }
    return Prices(**arrays, converged=all(part.converged for part in parts))

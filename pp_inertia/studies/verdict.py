"""Which steps of a result break the frequency limits, and which lack inertia."""

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Bools
from pp_inertia.core.options import Options
from pp_inertia.results.verdict import broken_limits

_NOISE = 1e-6


def failing_steps(system: pd.DataFrame, options: Options, f_hz: float) -> tuple[Bools, Bools]:
    """From `res_iauc_system`. A step fails if any of its islands does."""
    broken = np.any(list(broken_limits(options, f_hz, system).values()), axis=0)
    short = system["inertia_mws"] < system["required_mws"] * (1 - _NOISE)
    by_step = (
        pd.DataFrame({"insecure": broken, "short": short & (system["required_mws"] > 0)})
        .groupby(system["step"])
        .any()
    )
    return by_step["insecure"].to_numpy(), by_step["short"].to_numpy()

"""The verdict on whether the frequency holds. It rests on simulation, never on the rows of the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.options import Options
from pp_inertia.model.security.fleet import RISE, limit_hz, zenith_counts

ROUNDING = 1e-5  # in Hz and Hz/s: a schedule that sits on a limit does not break it
COLLAPSE = 0.05  # beyond this share of f₀, as at 47.5 or 57 Hz, protection disconnects the generators


def breaks_limits(
    options: Options, f_hz: float, rocof_hz_per_s: Floats, nadir_hz: Floats
) -> tuple[Bools, Bools]:
    """Where each limit is broken. NaN counts as broken: it is what saving a net makes of −inf."""
    slow = rocof_hz_per_s >= -options.rocof_max_hz_per_s - ROUNDING
    shallow = nadir_hz >= f_hz - options.nadir_max_hz - ROUNDING
    return ~slow, ~shallow


def broken_limits(options: Options, f_hz: float, system: Mapping[str, Any]) -> dict[str, Bools]:
    """The same for each limit that counts, from the columns of `res_iauc_system`."""
    worst = (np.asarray(system[column], dtype=float) for column in ("rocof_hz_per_s", "nadir_hz"))
    broken = dict(zip(("RoCoF", "nadir"), breaks_limits(options, f_hz, *worst), strict=True))
    if zenith_counts(options):
        broken["zenith"] = ~(np.asarray(system["zenith_hz"]) <= f_hz + limit_hz(options, RISE) + ROUNDING)
    return broken


def is_secure(options: Options, f_hz: float, system: Mapping[str, Any]) -> bool:
    return not any(broken.any() for broken in broken_limits(options, f_hz, system).values())


def collapses(f_hz: float, extreme_hz: Any, allowed_hz: float) -> Any:
    """Whether no protection would let the frequency get this far, unless the user's own limit does."""
    return np.abs(extreme_hz - f_hz) > max(COLLAPSE * f_hz, allowed_hz) + ROUNDING

"""The verdict on whether the frequency holds."""

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.options import Options
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.security.trips import fleet_of, trip_nadirs

ROUNDING = 1e-5  # in Hz and Hz/s: a schedule that sits on a limit does not break it


def breaks_limits(
    options: Options, f_hz: float, rocof_hz_per_s: Floats, nadir_hz: Floats
) -> tuple[Bools, Bools]:
    """Where each limit is broken. NaN counts as broken: it is what saving a net makes of −inf."""
    slow = rocof_hz_per_s >= -options.rocof_max_hz_per_s - ROUNDING
    shallow = nadir_hz >= f_hz - options.nadir_max_hz - ROUNDING
    return ~slow, ~shallow


def confirm(case: Case, schedule: Schedule, rocof_hz_per_s: Floats, nadir_hz: Floats) -> bool:
    """Whether both limits hold, given the worst trips. A secured nadir is simulated for every trip."""
    if np.any(breaks_limits(case.options, case.f_hz, rocof_hz_per_s, nadir_hz)):
        return False
    if "nadir" not in case.options.secure:
        return True
    step, unit = np.nonzero(schedule.on & (schedule.p_mw > 0))
    drops = trip_nadirs(case, fleet_of(case, schedule), step, unit)
    return bool((drops <= case.options.nadir_max_hz + ROUNDING).all())

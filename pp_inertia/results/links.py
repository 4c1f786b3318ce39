"""An HVDC link's power and direction as one set-point, ``dcline.p_mw``, and back.

pandapower reads 0 as "backward", which decides the end that bears the fixed loss. The direction of an idle
link also bears on its prices. So a lossy link that idles forward gets a set-point just above 0.
"""

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.resources.links import lossy

_IDLE_MW = 1e-12  # to_json keeps 15 decimals


def set_points(case: Case, schedule: Schedule) -> Floats:
    sent, least = schedule.link_mw, _IDLE_MW * _directed(case)
    return np.where(schedule.link_forward, sent.clip(least), sent.clip(None, 0))


def from_set_points(case: Case, set_mw: Floats) -> tuple[Floats, Bools]:
    """The power sent, and whether it goes forward."""
    forward = np.where(_directed(case), set_mw > 0, set_mw >= 0)
    return np.where(np.abs(set_mw) < 2 * _IDLE_MW, 0.0, set_mw), forward


def _directed(case: Case) -> Bools:
    return lossy(case) & case.links.available

"""The room that governors keep, upward for the nadir and downward for the zenith."""

from collections.abc import Sequence

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.options import Options
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Program
from pp_inertia.model.security.fleet import (
    FALL,
    RISE,
    Fleet,
    free_power,
    governor_gain,
    limit_hz,
    power_range,
)

# Room is worth most at first, and nothing beyond the governor's full response.
# It is split at these shares of that response.
RESPONSE_LEVELS = (0.2, 0.35, 0.5, 0.7, 1.0)
LIMITS = {FALL: "nadir", RISE: "zenith"}


def secured_signs(options: Options) -> list[int]:
    return [sign for sign, name in LIMITS.items() if name in options.secure]


def full_response_mw(case: Case, sign: int) -> Floats:
    """What each governor would give if the frequency stayed at its limit, as (steps, providers)."""
    beyond_hz = (limit_hz(case.options, sign) - case.providers.deadband_hz).clip(0)
    return governor_gain(case) * beyond_hz / case.f_hz


def split_room(case: Case, fleet: Fleet, sign: int) -> Floats:
    """Each governor's room by level, (levels, steps, providers)."""
    widths = _widths(case, sign) * fleet.online
    return np.clip(fleet.room_mw(sign) - (widths.cumsum(axis=0) - widths), 0, widths)


def add_headroom(
    program: Program, case: Case, signs: Sequence[int], on: Expr, power: Expr, inertia: Expr, response: Expr
) -> list[Expr]:
    """The room by level, for one sign after the other. Every expression is (steps, providers)."""
    rooms = []
    for sign in signs:
        (least, most), name, levels = power_range(case), "headroom" if sign == FALL else "footroom", []
        left = (on.value(program.upper) > 0) * (most - least) * (governor_gain(case) > 0)
        governed = left > 0
        for width in _widths(case, sign):
            size, left = left.clip(0, width), left - width
            levels.append(program.variables(0.0, size, name=f"{name}_mw"))
            program.at_most(levels[-1], size * on, size > 0, name=f"{name}_while_online", lazy=True)
        free = free_power(case, sign, on, power, inertia, response)
        program.at_most(total(levels, on.shape), free, governed, name=f"governor_{name}")
        program.switched_by(on, *levels)
        rooms += levels
    return rooms


def _widths(case: Case, sign: int) -> Floats:
    return np.diff([0.0, *RESPONSE_LEVELS])[:, None, None] * full_response_mw(case, sign)

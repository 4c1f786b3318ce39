"""What the providers bring to a loss: their governors and shapes, and in a schedule their free power."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.options import Options
from pp_inertia.core.schedule import Schedule
from pp_inertia.frequency.responders import Governors, Shapes
from pp_inertia.model.accounts import provider_mw
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.program import Program
from pp_inertia.model.ratings import power_limits
from pp_inertia.model.security.contingencies import Amount, within_one_island

FALL, RISE = 1, -1  # the sign of a loss


@dataclass(frozen=True, eq=False)
class Responders:
    """The providers that have a governor and those that may sell response, each with its kind."""

    gain: Floats  # (steps, providers)
    governed: Ints
    kind: Ints
    governors: Governors
    sellers: Ints
    shape: Ints
    shapes: Shapes


@dataclass(frozen=True, eq=False)
class Fleet:
    """What is running, as (steps, providers) arrays. `online`, in [0, 1], scales a governor's gain."""

    online: Floats
    p_mw: Floats  # with all that a load draws
    bid_mw: Floats  # what a load draws by its bid
    inertia_mws: Floats
    response_mw: Floats
    headroom_mw: Floats
    footroom_mw: Floats

    def room_mw(self, sign: int) -> Floats:
        return self.headroom_mw if sign == FALL else self.footroom_mw


def responders(case: Case) -> Responders:
    who, units, gain = case.providers, case.units, governor_gain(case)
    governed = np.flatnonzero(gain.any(axis=0))
    sellers = np.flatnonzero(np.atleast_2d(who.response_max_mw).any(axis=0))
    turbine = (units.f_hp, units.t_reheat_s, units.t_governor_s, units.t_water_s)
    converters = (0, len(who) - len(units))  # they answer at once
    governors, kind = Governors.of(
        who.deadband_hz[governed] / case.f_hz, *(np.pad(part, converters)[governed] for part in turbine)
    )
    timing = (who.response_delay_s, who.response_ramp_s, who.response_trigger_hz / case.f_hz)
    shapes, shape = Shapes.of(*(part[sellers] for part in timing))
    return Responders(gain, governed, kind, governors, sellers, shape, shapes)


def governor_gain(case: Case) -> Floats:
    """rating·Km/R as (steps, providers), in MW per unit of drop; 0 with no governor."""
    links, droop = case.links, case.providers.droop
    rating = case.flat(
        units=case.units.rating_mw * case.units.km,
        renewables=case.renewables.base_mw,
        storage=case.storage.discharge_max,
        terminals=np.tile(np.maximum(links.p_max, -links.p_min), 2),
    )
    return np.divide(rating, droop, out=np.zeros_like(rating), where=droop > 0) * ~within_one_island(case)


def limit_hz(options: Options, sign: int) -> float:
    return options.nadir_max_hz if sign == FALL or options.zenith_max_hz is None else options.zenith_max_hz


def zenith_counts(options: Options) -> bool:
    return "zenith" in options.secure or options.zenith_max_hz is not None


def rises_count(options: Options) -> bool:
    """Whether the RoCoF limit holds for a loss of demand too."""
    return options.contingencies == "all" or zenith_counts(options)


def fleet_of(case: Case, schedule: Schedule) -> Fleet:
    online = case.flat(units=schedule.on - 1.0) + 1
    return fleet_at(
        case,
        online,
        provider_mw(case, schedule),
        schedule.sold["inertia"],
        schedule.sold["response"],
    )


def island_load(case: Case, fleet: Fleet) -> Floats:
    return (case.requirements.load_mw + case.by_island(fleet.bid_mw)).clip(0)


def fleet_at(case: Case, online: Floats, p_mw: Floats, inertia_mws: Floats, response_mw: Floats) -> Fleet:
    up, down = (free_power(case, sign, online, p_mw, inertia_mws, response_mw) for sign in (FALL, RISE))
    bid_mw, whole_mw = p_mw * case.flat(loads=-1.0), p_mw - case.flat(loads=case.loads.fixed_mw)
    return Fleet(online, whole_mw, bid_mw, inertia_mws, response_mw.clip(0), up.clip(0), down.clip(0))


def free_power(
    case: Case, sign: int, online: Amount, power: Amount, inertia: Amount, response: Amount
) -> Amount:
    """The room of each governor: what the schedule, response and a converter's chosen inertia leave."""
    least, most = power_range(case)
    per_mws = 2 * case.options.rocof_max_hz_per_s / case.f_hz
    chosen = inertia - case.flat(renewables=case.requirements.renewable_mws)
    if sign == FALL:
        return online * most - power - response - chosen * case.flat(renewables=per_mws, storage=per_mws)
    return power - online * least - chosen * case.flat(storage=per_mws)


def power_range(case: Case) -> tuple[Floats, Floats]:
    """Between what a governor may move each provider, (steps, providers). Both are finite."""
    links, (p_min, p_max) = case.links, power_limits(case)

    def received(sent: Floats) -> Floats:
        return (1 - links.loss_share) * sent - links.loss_mw * links.available

    ends = [(-links.p_max, -links.p_min), (links.p_min, links.p_max)]  # toward the from-end, and the to-end
    least = case.flat(
        units=p_min,
        storage=-case.storage.charge_max,
        terminals=np.hstack([np.where(low < 0, low, received(low)) for low, _ in ends]),
    )
    most = case.flat(
        units=p_max,
        renewables=case.renewables.p_max,
        storage=case.storage.discharge_max,
        terminals=np.hstack([np.where(high > 0, np.maximum(received(high), 0), high) for _, high in ends]),
    )
    return least, most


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

"""What the providers bring to a loss: their governors and shapes, and in a schedule their free power."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.options import Options
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.zones import Split
from pp_inertia.frequency.responders import Governors, Shapes
from pp_inertia.model.accounts import node_injections, provider_mw, storage_modes
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.products.inertia import power_per_mws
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
    injection_mw: Floats  # (steps, nodes)

    def room_mw(self, sign: int) -> Floats:
        return self.headroom_mw if sign == FALL else self.footroom_mw


def responders(case: Case) -> Responders:
    who, units, storage, gain = case.providers, case.units, case.storage, governor_gain(case)
    governed = np.flatnonzero(gain.any(axis=0))
    sellers = np.flatnonzero(np.atleast_2d(who.response_max_mw).any(axis=0))
    names = ("f_hp", "t_reheat_s", "t_governor_s", "t_water_s")  # 0 for a converter, which answers at once
    turbine = (case.flat(units=getattr(units, name), storage=getattr(storage, name))[0] for name in names)
    governors, kind = Governors.of(
        who.deadband_hz[governed] / case.f_hz, *(part[governed] for part in turbine)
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
        storage=case.storage.discharge_max * case.storage.km,
        terminals=np.tile(np.maximum(links.p_max, -links.p_min), 2),
    )
    return np.divide(rating, droop, out=np.zeros_like(rating), where=droop > 0) * ~within_one_island(case)


def limit_hz(options: Options, sign: int) -> float:
    return options.nadir_max_hz if sign == FALL or options.zenith_max_hz is None else options.zenith_max_hz


def split_options(options: Options, split: Split) -> Options:
    """The options with the split's own limits. After a split a rise always counts."""
    names = ("rocof_max_hz_per_s", "nadir_max_hz", "zenith_max_hz")
    given = {name: getattr(split, name) for name in names if getattr(split, name) is not None}
    return replace(options, contingencies="all", **given)


def zenith_counts(options: Options) -> bool:
    return "zenith" in options.secure or options.zenith_max_hz is not None


def rises_count(options: Options) -> bool:
    """Whether the RoCoF limit holds for a loss of demand too."""
    return options.contingencies == "all" or zenith_counts(options)


def fleet_of(case: Case, schedule: Schedule) -> Fleet:
    online = case.flat(units=schedule.on - 1.0, storage=storage_modes(case, schedule)[0] - 1.0) + 1
    sold = schedule.sold["inertia"], schedule.sold["response"]
    return fleet_at(case, online, provider_mw(case, schedule), *sold, node_injections(case, schedule))


def fleet_at(
    case: Case,
    online: Floats,
    p_mw: Floats,
    inertia_mws: Floats,
    response_mw: Floats,
    injection_mw: Floats | None = None,
) -> Fleet:
    """Only splits need the `injection_mw`."""
    up, down = (free_power(case, sign, online, p_mw, inertia_mws, response_mw) for sign in (FALL, RISE))
    bid_mw, whole_mw = p_mw * case.flat(loads=-1.0), p_mw - case.flat(loads=case.loads.fixed_mw)
    rooms = (room.clip(0) * (online > 0) for room in (up, down))
    injection = np.zeros(case.demand_mw.shape) if injection_mw is None else injection_mw
    return Fleet(online, whole_mw, bid_mw, inertia_mws, response_mw.clip(0), *rooms, injection)  # type: ignore[call-arg]


def free_power(
    case: Case, sign: int, online: Amount, power: Amount, inertia: Amount, response: Amount
) -> Amount:
    """The room of each governor: what the schedule, response and a converter's chosen inertia leave."""
    least, most = power_range(case)
    per_mws, storage = power_per_mws(case), case.storage
    chosen = inertia - case.flat(renewables=case.requirements.renewable_mws)
    backing = case.flat(storage=per_mws * ~storage.synchronous)
    if sign == FALL:
        return online * most - power - response - chosen * (backing + case.flat(renewables=per_mws))
    # A machine that condenses or pumps has no room, and what it draws must not count as less than none.
    pumped = np.fmax(storage.condenser_mw, storage.charge_max) * storage.synchronous
    drawn = case.flat(units=np.nan_to_num(case.units.condenser_mw), storage=pumped)
    return power - online * (least + drawn) + drawn - chosen * backing


def power_range(case: Case) -> tuple[Floats, Floats]:
    """Between what a governor may move each provider, (steps, providers). Both are finite."""
    links, (p_min, p_max) = case.links, power_limits(case)

    def received(sent: Floats) -> Floats:
        return (1 - links.loss_share) * sent - links.loss_mw * links.available

    ends = [(-links.p_max, -links.p_min), (links.p_min, links.p_max)]  # toward the from-end, and the to-end
    least = case.flat(
        units=p_min,
        storage=np.where(case.storage.synchronous, case.storage.min_discharge_mw, -case.storage.charge_max),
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


def _room_serves(case: Case, sign: int) -> list[tuple[Sequence[float], float]]:
    """The secured limits in Hz that room of this sign helps to keep, each with its levels."""
    options, secure = case.options, case.options.secure
    every = [options, *(split_options(options, split) for split in case.splits)]
    counting = [each for each in every if sign == FALL or rises_count(each)]
    limits = [limit_hz(each, sign) for each in every if LIMITS[sign] in secure]
    limits += [each.rocof_max_hz_per_s * options.rocof_window_s for each in counting if "rocof" in secure]
    served: list[tuple[Sequence[float], float]] = [(RESPONSE_LEVELS, hz) for hz in sorted(set(limits)) if hz]
    if counting and "settling" in secure and options.settling_max_hz is not None:
        served.append(((1.0,), options.settling_max_hz))
    return served


def room_signs(case: Case) -> list[int]:
    """The signs of loss for which governors keep room."""
    return [sign for sign in LIMITS if _room_serves(case, sign)]


def room_ends_hz(case: Case, sign: int, deadband_hz: Floats) -> Floats:
    """The drop beyond each of these dead bands at which each level of room is used up, (levels, bands)."""
    served = _room_serves(case, sign) or [(RESPONSE_LEVELS, limit_hz(case.options, sign))]
    return np.sort([share * (hz - deadband_hz).clip(0) for levels, hz in served for share in levels], axis=0)


def level_count(case: Case, sign: int) -> int:
    return len(room_ends_hz(case, sign, np.zeros(1)))


def full_response_mw(case: Case, drop_hz: float) -> Floats:
    """What each governor would give if the frequency stayed at this drop, as (steps, providers)."""
    return governor_gain(case) * (drop_hz - case.providers.deadband_hz).clip(0) / case.f_hz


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
    widths_hz = np.diff(room_ends_hz(case, sign, case.providers.deadband_hz), axis=0, prepend=0.0)
    return widths_hz[:, None] * governor_gain(case) / case.f_hz

"""The frequency after a loss in the schedule stored on a net."""

import math
from numbers import Real
from typing import Any

from pandapower import pandapowerNet

from pp_inertia.analysis.arguments import whole_number
from pp_inertia.analysis.stored import stored_result
from pp_inertia.converters.files.elements import Elements
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.frequency.response import FrequencyResponse, simulate
from pp_inertia.model.security.trips import LEAST_LOSS_MW, NO_UNIT, Fleet, fleet_of, worst_trips

__all__ = ["FrequencyResponse", "frequency_response"]


def frequency_response(
    net: pandapowerNet,
    step: int,
    loss_mw: float | None = None,
    *,
    unit: tuple[str, int] | str | None = None,
    island: int | None = None,
    duration_s: float = 30.0,
) -> FrequencyResponse:
    """Simulate the frequency after a loss in one step of the stored schedule.

    By default the unit whose trip gives the lowest nadir trips.

    Args:
        net: A net on which `run_iauc` has run.
        step: The step, counted from 0.
        loss_mw: A fixed loss instead, which takes no inertia and no governor with it.
        unit: The unit to trip instead, as ``("gen", 3)`` or by its name.
        island: Where the fixed loss or the worst trip happens, if the net has several islands.
        duration_s: The length of the trajectory. The nadir is found even if it comes later.
    """
    case, schedule = stored_result(net)
    step = whole_number("step", step, 0, case.n_steps - 1)
    island = None if island is None else whole_number("island", island, 0, case.grid.n_islands - 1)
    duration_s = _positive("duration_s", duration_s)
    fleet = fleet_of(case, schedule)
    if loss_mw is not None:
        if unit is not None:
            raise InputError("Give either loss_mw or unit: a unit that trips loses its scheduled output.")
        if island is None and case.grid.n_islands > 1:
            raise InputError(
                f"The net has {case.grid.n_islands} islands. Say with island= where the loss is."
            )
        return simulate(case, fleet, step, island or 0, NO_UNIT, _positive("loss_mw", loss_mw), duration_s)
    if unit is None:
        worst = worst_trips(case.cut(slice(step, step + 1)), fleet.cut(slice(step, step + 1)))
        island = int(worst.nadir_hz[0].argmin()) if island is None else island
        position = int(worst.nadir_unit[0, island])
    else:
        position = _position(net, case, unit)
        island = _island_of_trip(case, fleet, step, position, island)
    lost = 0.0 if position == NO_UNIT else max(fleet.p_mw[step, position], 0.0)
    return simulate(case, fleet, step, island, position, lost, duration_s)


def _positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} is {value!r}, expected a finite number above 0")
    return float(value)


def _position(net: pandapowerNet, case: Case, unit: Any) -> int:
    keys = list(zip(case.units.et.tolist(), case.units.element.tolist(), strict=True))
    if isinstance(unit, str):
        names = Elements(net, {et for et, _ in keys}).names
        found = [key for key in keys if unit and names[key] == unit]
    elif isinstance(unit, tuple | list) and len(unit) == 2:
        found = [key for key in keys if key == tuple(unit)]
    else:
        raise InputError(f"unit is {unit!r}, expected a pair such as ('gen', 3) or a unit's name")
    if not found:
        raise InputError(
            f"unit is {unit!r}, but the stored result has no such gen, ext_grid or committable sgen"
        )
    if len(found) > 1:
        raise InputError(f"{len(found)} units are named {unit!r}. Give one as a pair, such as {found[0]}.")
    return keys.index(found[0])


def _island_of_trip(case: Case, fleet: Fleet, step: int, position: int, asked: int | None) -> int:
    label, island = case.units.label(position), int(case.island_of(case.units)[position])
    if not fleet.online[step, position]:
        raise InputError(f"{label} is offline in step {step}, so it cannot trip")
    if fleet.p_mw[step, position] < -LEAST_LOSS_MW:
        raise InputError(f"{label} draws power in step {step}. A rise in frequency is not modelled.")
    if asked not in (None, island):
        raise InputError(f"{label} is in island {island}, not in island {asked}")
    return island

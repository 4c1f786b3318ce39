"""Checks of the schedule stored on a net: its frequency after a loss, and its limits under sampled errors."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pandapower import pandapowerNet

from pp_inertia.analysis.monte_carlo.rates import MonteCarlo
from pp_inertia.analysis.monte_carlo.samples import GivenShortfalls, NormalShortfalls
from pp_inertia.analysis.monte_carlo.sampling import play
from pp_inertia.converters.files.elements import Elements
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.frequency.response import FrequencyResponse, simulate
from pp_inertia.model.security.trips import LEAST_LOSS_MW, NO_UNIT, Fleet, fleet_of, worst_trips
from pp_inertia.results.read import stored_result

__all__ = ["FrequencyResponse", "MonteCarlo", "frequency_response", "monte_carlo"]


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
    step = _whole("step", step, 0, case.n_steps - 1)
    island = None if island is None else _whole("island", island, 0, case.grid.n_islands - 1)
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


def monte_carlo(
    net: pandapowerNet,
    samples: int = 10_000,
    seed: int = 0,
    *,
    errors: ArrayLike | Mapping[int, ArrayLike] | None = None,
) -> MonteCarlo:
    """Count how often forecast errors break the limits of the stored schedule, and what they cost.

    Args:
        net: A net on which `run_iauc` has run.
        samples: How many normal errors to draw for each step. Not used with `errors`.
        seed: The same seed gives the same result.
        errors: Your own shortfalls (forecast less real power) in MW, a row for each sample. An array of
            shape (samples,), (samples, steps) or (samples, steps, islands) holds island totals. A dict
            from sgen index to an array of one of the first two shapes holds single plants.
    """
    case, schedule = stored_result(net)
    samples, rng = _whole("samples", samples, 1), np.random.default_rng(_whole("seed", seed, 0))
    source = NormalShortfalls(case, samples, rng) if errors is None else GivenShortfalls(case, errors)
    return play(case, schedule, source, rng)


def _whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= value <= high:
        span = f"of at least {low}" if math.isinf(high) else f"from {low} to {high}"
        raise InputError(f"{name} is {value!r}, expected a whole number {span}")
    return int(value)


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

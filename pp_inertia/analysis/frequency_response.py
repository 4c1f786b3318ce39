"""The frequency after a loss in the schedule stored on a net."""

import dataclasses
import math
from numbers import Real
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from pp_inertia.converters.files.elements import ElementNames
from pp_inertia.core.arguments import whole_number
from pp_inertia.core.arrays import Bools, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.core.threads import in_turn
from pp_inertia.model.security import contingencies as credible
from pp_inertia.model.security.fleet import FALL, RISE, Fleet, fleet_of
from pp_inertia.model.security.trips import NO_LOSS, Trips, fixed_trip, split_trips
from pp_inertia.results.response import FrequencyResponse, simulate
from pp_inertia.stored import stored_result

__all__ = ["FrequencyResponse", "frequency_response"]


@in_turn
def frequency_response(
    net: pandapowerNet,
    step: int,
    loss_mw: float | None = None,
    *,
    unit: tuple[str, int] | str | None = None,
    loss: str | None = None,
    island: int | None = None,
    duration_s: float = 30.0,
) -> FrequencyResponse:
    """Simulate the frequency after a loss in one step of the stored schedule.

    By default it is the credible loss with the lowest nadir or, if none lowers the frequency, the one with
    the highest zenith.

    Parameters
    ----------
    net
        A net on which `run_iauc` has run.
    step
        The step, counted from 0.
    loss_mw
        A fixed loss instead, which takes no inertia and no response with it. Negative for a loss of load.
    unit
        The element to trip instead, as `("sgen", 3)` or by its name. It loses its `trip_share`, or everything
        if it is no credible loss.
    loss
        A credible loss instead, as the column `worst_loss` names it: `"group offshore"`, `"reference"`,
        `"dcline 0"`. For `"split south"` the result is that of the side which fares worse, and its `sides`
        has both.
    island
        The island to look at, if the net has several.
    duration_s
        The length of the trajectory. The nadir is found even if it comes later.

    Examples
    --------
    >>> response = pp_inertia.frequency_response(net, step=18, unit=("gen", 3))
    >>> response.nadir_hz, response.trajectory
    """
    case, schedule = stored_result(net)
    step = whole_number("step", step, 0, case.n_steps - 1)
    island = None if island is None else whole_number("island", island, 0, case.grid.n_islands - 1)
    if _finite("duration_s", duration_s) < 0:
        raise InputError(f"duration_s is {duration_s!r}, expected a number above 0")
    if sum(given is not None for given in (loss_mw, unit, loss)) > 1:
        raise InputError("Give either loss_mw, unit or loss: what trips loses its scheduled output.")
    fleet = fleet_of(case, schedule)
    if loss_mw is not None:
        if island is None and case.grid.n_islands > 1:
            raise InputError(
                f"The net has {case.grid.n_islands} islands. Say with island= where the loss is."
            )
        return simulate(
            fixed_trip(case, island or 0, _finite("loss_mw", loss_mw)), fleet, step, 0, duration_s
        )
    for trips in split_trips(case):
        if isinstance(loss, str) and loss in trips.losses.name:
            return _both_sides(trips, fleet, step, loss, island, duration_s)
    trips = Trips(case) if unit is None else _trip_of(case, fleet, step, _positions(net, case, unit))
    chosen = _named(trips, loss)
    homes = np.unique(trips.losses.island[step, chosen])
    if island is not None:
        if island not in homes and (unit is not None or loss is not None):
            raise InputError(
                f"{trips.losses.name[chosen][0]} is in island {listing(homes)}, not in island {island}"
            )
        chosen &= trips.losses.island[step] == island
    worst = _worst(trips, fleet, step, chosen)
    if worst == NO_LOSS and unit is None and loss is None:
        return simulate(fixed_trip(case, island or 0, 0.0), fleet, step, 0, duration_s)
    return simulate(trips, fleet, step, int(chosen.argmax()) if worst == NO_LOSS else worst, duration_s)


def _both_sides(
    trips: Trips, fleet: Fleet, step: int, name: str, island: int | None, duration_s: float
) -> FrequencyResponse:
    losses = trips.losses
    cut = (losses.name == name) & credible.divided(trips.case, trips.zones)[step]
    cut &= True if island is None else losses.island[step] == island
    if not cut.any():
        raise InputError(
            f"{name} opens no branch in step {step}" + f" on island {island}" * (island is not None)
        )
    sides = [simulate(trips, fleet, step, int(loss), duration_s) for loss in np.flatnonzero(cut)]
    worst = int(np.argmax([abs(side.rocof_hz_per_s) for side in sides]))
    return dataclasses.replace(sides[worst], other_side=sides[worst ^ 1])


def _finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < abs(float(value)) < math.inf:
        raise InputError(f"{name} is {value!r}, expected a finite number other than 0")
    return float(value)


def _named(trips: Trips, loss: Any) -> Bools:
    names = trips.losses.name
    if loss is not None and not (isinstance(loss, str) and loss in names):
        every = [f"split {split.name}" for split in trips.case.splits] + names[::-1].tolist()
        known = listing(dict.fromkeys(every)) if every else "none"
        raise InputError(f"loss is {loss!r}, but the credible losses of the stored result are {known}")
    return np.ones(len(names), dtype=bool) if loss is None else names == loss


def _worst(trips: Trips, fleet: Fleet, step: int, chosen: Bools) -> int:
    if (stranding := trips.stranding(fleet)[step] & chosen).any():
        return int(stranding.argmax())
    size = trips.sizes(fleet) * chosen * (np.arange(trips.case.n_steps) == step)[:, None]
    worst = trips.furthest(fleet, size, FALL if (size > 0).any() else RISE)[0]
    return int(worst.loss[step, np.where(worst.loss[step] == NO_LOSS, -1, worst.value[step]).argmax()])


def _positions(net: pandapowerNet, case: Case, unit: Any) -> Ints:
    """Where an element is among the providers. A link is there twice."""
    keys = list(zip(case.providers.et.tolist(), case.providers.element.tolist(), strict=True))
    if isinstance(unit, str):
        names = ElementNames(net, {et for et, _ in keys}).names
        found = [key for key in dict.fromkeys(keys) if unit and names[key] == unit]
        found = [key for key in found if keys.index(key) < len(case.units)] or found
    elif isinstance(unit, tuple | list) and len(unit) == 2:
        found = [key for key in dict.fromkeys(keys) if key == tuple(unit)]
    else:
        raise InputError(f"unit is {unit!r}, expected a pair such as ('gen', 3) or an element's name")
    if not found:
        raise InputError(
            f"unit is {unit!r}, but the stored result has no such element. "
            "For a load with no trip_share, give its power as a negative loss_mw."
        )
    if len(found) > 1:
        raise InputError(f"{len(found)} units are named {unit!r}. Give one as a pair, such as {found[0]}.")
    return np.flatnonzero([key == found[0] for key in keys])


def _trip_of(case: Case, fleet: Fleet, step: int, positions: Ints) -> Trips:
    first, islands = int(positions[0]), credible.provider_islands(case)
    label, share = case.providers.label(first), credible.trip_shares(case)[first] or 1.0
    if not (fleet.online[step, first] or fleet.inertia_mws[step, first]):
        raise InputError(f"{label} is offline in step {step}, so it cannot trip")
    if credible.within_one_island(case)[step, first]:
        raise InputError(f"{label} lies within one island, so its outage leaves the frequency alone")
    shares = np.full((case.n_steps, 1), share)
    losses = [credible.Loss(label, islands[:, k], np.array([k]), shares) for k in positions]
    return Trips(case, credible.gathered(case, losses, credible.stiff_islands(case, tripping=first)))

"""Which loss breaks a frequency limit, and how much inertia or response would cure it."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.shortfalls import Shortfall, quantity
from pp_inertia.frequency.planes import tolerable_loss
from pp_inertia.frequency.responders import Shapes
from pp_inertia.frequency.swing import Swing
from pp_inertia.model.security.fleet import (
    FALL,
    RESPONSE_LEVELS,
    RISE,
    Fleet,
    island_load,
    limit_hz,
    rises_count,
)
from pp_inertia.model.security.limits import LEAST_H_S, FrequencyLimits
from pp_inertia.model.security.nadir import MARGIN
from pp_inertia.model.security.trips import Trips

_LOOKED_AT = 6  # the largest losses of each step and island, besides the one that goes furthest
_RAMP_S = 1.0  # of the response that is offered as a cure


def frequency_shortfalls(limits: FrequencyLimits, name: str, x: Floats) -> Iterator[Shortfall]:
    """The limit `name` was elastic at x."""
    trips, fleet, excess = limits.trips, limits.fleet(x), limits.excess[name].value(x)
    case, grid, short = trips.case, trips.case.grid, excess > trips.least_mw
    size = trips.sizes(fleet) * np.take_along_axis(short, trips.losses.island, axis=1)
    step, loss, over, cures = (
        _rocof(trips, fleet, size) if name == "rocof" else _nadir(trips, fleet, size, name)
    )
    worst = trips.worst(step, loss, over, over)
    needed = {cure: trips.worst(step, loss, amount, amount).value for cure, amount in cures.items()}
    for t, i in np.argwhere(short).tolist():
        bus = grid.bus[np.broadcast_to(grid.islands, case.demand_mw.shape)[t, grid.bus_node] == i].min(
            initial=grid.bus.max()
        )
        place = f" on island {i} (that of bus {bus})" * (grid.n_islands > 1)
        if worst.value[t, i] <= 0:
            remark = f"{place}: there is load and no inertia, so no frequency to secure"
            yield Shortfall(
                "inertia", t, i, LEAST_H_S * island_load(case, fleet)[t, i], "MW·s", remark=remark
            )
            continue
        alike, label = (
            short[:, i] & (worst.loss[:, i] == worst.loss[t, i]),
            str(trips.losses.name[worst.loss[t, i]]),
        )
        most = {cure: amount[alike, i].max() for cure, amount in needed.items()}
        options = [
            quantity(1.001 * most[cure], cure[0]) + cure[1] for cure in most if np.isfinite(most[cure])
        ]
        cured = f"{', or '.join(options)}{',' * (len(options) > 1)} would cure it" if options else ""
        remark = (
            f"{place}. It is the loss of {_described(label)}; {cured or 'no inertia alone would cure it'}"
        )
        et, _, element = label.partition(" ")
        if element.isdecimal() and et != "group":
            yield Shortfall(name, t, i, excess[t, i], "MW", et, int(element), remark=remark)
        else:
            yield Shortfall(name, t, i, excess[t, i], "MW", name=label, remark=remark)


def _described(label: str) -> str:
    special = {"reference": "`reference_loss_mw`", "link response": "the response that links draw from it"}
    return special.get(label, label)


_INERTIA, _RESPONSE = ("MW·s", " more inertia"), ("MW", f" more response that is full in {_RAMP_S:g} s")
_Found = tuple[Ints, Ints, Floats, dict[tuple[str, str], Floats]]  # events, their excess, and their cures


def _rocof(trips: Trips, fleet: Fleet, size_mw: Floats) -> _Found:
    case, losses = trips.case, trips.losses
    step, loss = np.nonzero(size_mw if rises_count(case.options) else size_mw > 0)
    left = np.take_along_axis(case.by_island(fleet.inertia_mws), losses.island, 1) - losses.taken(
        fleet.inertia_mws
    )
    per_mws = 2 * case.options.rocof_max_hz_per_s / case.f_hz
    over = (np.abs(size_mw) - per_mws * left)[step, loss]
    return step, loss, over, {_INERTIA: over / per_mws}


def _nadir(trips: Trips, fleet: Fleet, size_mw: Floats, name: str) -> _Found:
    sign = FALL if name == "nadir" else RISE
    size, limit = (sign * size_mw).clip(0), limit_hz(trips.case.options, sign) / trips.case.f_hz
    furthest = trips.furthest(fleet, size_mw, sign)[0].loss
    chosen = np.take_along_axis(furthest, trips.losses.island, axis=1) == np.arange(size.shape[1])
    for island in range(furthest.shape[1]):
        here = size * (trips.losses.island == island)
        chosen |= (here > 0) & (np.argsort(np.argsort(-here, axis=1), axis=1) < _LOOKED_AT)
    step, loss = np.nonzero(chosen)
    swing = trips.swing(fleet, step, loss, sign, size_mw, trips.inertia_left(fleet))
    shapes = Shapes(
        *(
            np.vstack([own, new])
            for own, new in zip(vars(swing.shapes).values(), (0, _RAMP_S, 0), strict=True)
        )
    )
    swing = dataclasses.replace(swing, shapes=shapes, response=np.pad(swing.response, ((0, 1), (0, 0))))
    allowed = tolerable_loss(swing, limit, RESPONSE_LEVELS).at(swing, limit, RESPONSE_LEVELS)
    cures = {cure: _least_cure(swing, limit, cure) for cure in [_RESPONSE] * (sign == FALL) + [_INERTIA]}
    return step, loss, swing.loss - (1 - 2 * MARGIN) * allowed, cures


def _least_cure(swing: Swing, limit: float, cure: tuple[str, str]) -> Floats:
    """By Newton's method on the planes, so that the rows of the model accept it; inf where there is none."""
    added, hopeless = np.zeros(len(swing)), (swing.inertia <= 0) & (cure == _RESPONSE)
    for _ in range(30):
        response = np.vstack([swing.response[:-1], added * (cure == _RESPONSE)])
        trial = dataclasses.replace(
            swing, response=response, inertia=swing.inertia + added * (cure == _INERTIA)
        )
        planes = tolerable_loss(trial, limit, RESPONSE_LEVELS)
        missing = (1 + 3 * MARGIN) * swing.loss - planes.at(trial, limit, RESPONSE_LEVELS)
        slope, open_ = (
            planes.per_mws if cure == _INERTIA else planes.per_response[-1],
            missing > MARGIN * swing.loss,
        )
        hopeless |= open_ & (slope <= 0)
        if not (open_ := open_ & ~hopeless).any():
            break
        added += np.divide(missing, slope, out=np.zeros(len(swing)), where=open_)
    return np.where(hopeless | open_, np.inf, added)

"""Which loss breaks a frequency limit, and how much inertia or response would cure it."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.shortfalls import Shortfall, quantity
from pp_inertia.core.zones import SIDES
from pp_inertia.frequency.planes import tolerable_loss
from pp_inertia.frequency.responders import Shapes
from pp_inertia.frequency.swing import Swing
from pp_inertia.model.constraints.constraint import on_island
from pp_inertia.model.security.fleet import FALL, RISE, Fleet, rises_count
from pp_inertia.model.security.limits import LEAST_H_S, ZoneLimits
from pp_inertia.model.security.nadir import MARGIN, NadirLimit
from pp_inertia.model.security.trips import NO_LOSS, Trips

_LOOKED_AT = 6  # the largest losses of each step and zone, besides the one that goes furthest
_RAMP_S = 1.0  # of the response that is offered as a cure
_INERTIA, _RESPONSE = ("MW·s", " more inertia"), ("MW", f" more response that is full in {_RAMP_S:g} s")
_ROOM = ("MW", " more from governors or response")
_Found = tuple[Ints, Ints, Floats, dict[tuple[str, str], Floats]]  # events, their excess, and their cures


def frequency_shortfalls(limits: ZoneLimits, x: Floats) -> Iterator[Shortfall]:
    """Some of the limits could fall short at x."""
    trips, fleet = limits.trips, limits.fleet(x)
    told = np.zeros(trips.shape, dtype=bool)
    for kind, excess in limits.excess.items():
        for found, cell in _shortfalls(limits, fleet, kind, excess.value(x)):
            told[cell] = True
            yield found
    step, loss = np.nonzero(trips.stranding(fleet))
    stranding = trips.worst(step, loss, np.ones(len(step)), np.ones(len(step))).loss
    for t, z in np.argwhere((limits.stranded.value(x) > trips.least_mw) & ~told).tolist():
        island, place = _place(trips, t, z)
        cause = f"{place}: there is load and no inertia, so no frequency to secure"
        if trips.losses.splits:
            cause = f"{place}: {_side(trips, z)} has load and no inertia"
        elif stranding[t, z] != NO_LOSS:
            cause = f"{place}: the loss of {trips.losses.name[stranding[t, z]]} leaves load with no inertia"
        yield Shortfall("inertia", t, island, LEAST_H_S * trips.load(fleet)[t, z], "MW·s", remark=cause)


def _place(trips: Trips, step: int, zone: int) -> tuple[int, str]:
    island = int(trips.losses.island[step, zone]) if trips.losses.splits else zone
    return island, on_island(trips.case, step, island)


def _side(trips: Trips, zone: int) -> str:
    return f"the {SIDES[zone % 2]} of {trips.losses.name[zone]}"


def _shortfalls(
    limits: ZoneLimits, fleet: Fleet, kind: str, excess: Floats
) -> Iterator[tuple[Shortfall, tuple[int, int]]]:
    trips, short = limits.trips, excess > limits.trips.least_mw
    if not short.any():
        return
    size = trips.sizes(fleet) * trips.of_losses(short)
    size = size if rises_count(trips.options) or kind == "zenith" else size.clip(0)
    found = [_simulated(trips, fleet, size, limit) for name, limit in limits.simulated if name == kind]
    found = found or [
        _rocof(trips, fleet, size) if kind == "rocof" else _settling(trips, fleet, size, excess)
    ]
    step, loss, over = (np.concatenate([part[k] for part in found]) for k in range(3))  # type: ignore[misc]
    worst, needed = trips.worst(step, loss, over, over), {}
    for cure in found[0][3]:
        amount = np.concatenate([part[3].get(cure, np.where(part[2] > 0, np.inf, 0.0)) for part in found])
        needed[cure] = trips.worst(step, loss, amount, amount).value
    for t, z in np.argwhere(short & (worst.value > 0)).tolist():
        alike = short[:, z] & (worst.loss[:, z] == worst.loss[t, z])
        most = {cure: amount[alike, z].max() for cure, amount in needed.items()}
        options = [
            quantity(1.001 * most[cure], cure[0]) + cure[1] for cure in most if np.isfinite(most[cure])
        ]
        cured = f"{', or '.join(options)}{',' * (len(options) > 1)} would cure it"
        cured = cured if options else "no inertia alone would cure it"
        (island, place), label = _place(trips, t, z), str(trips.losses.name[worst.loss[t, z]])
        remark, (et, _, element) = (
            f"{place}. It is the loss of {_described(label)}; {cured}",
            label.partition(" "),
        )
        if trips.losses.splits:
            remark = f"{place}. It breaks the {kind.replace('rocof', 'RoCoF')} limit; {cured}"
            yield Shortfall("splits", t, island, excess[t, z], name=_side(trips, z), remark=remark), (t, z)
        elif element.isdecimal() and et != "group":
            yield Shortfall(kind, t, island, excess[t, z], "MW", et, int(element), remark=remark), (t, z)
        else:
            yield Shortfall(kind, t, island, excess[t, z], "MW", name=label, remark=remark), (t, z)


def _described(label: str) -> str:
    special = {"reference": "`reference_loss_mw`", "link response": "the response that links draw from it"}
    return special.get(label, label)


def _rocof(trips: Trips, fleet: Fleet, size_mw: Floats) -> _Found:
    step, loss = np.nonzero(size_mw)
    left = trips.of_losses(trips.by_zone(fleet.inertia_mws)) - trips.losses.taken(fleet.inertia_mws)
    per_mws = 2 * trips.options.rocof_max_hz_per_s / trips.case.f_hz
    over = (np.abs(size_mw) - per_mws * left)[step, loss]
    return step, loss, over, {_INERTIA: over / per_mws}


def _settling(trips: Trips, fleet: Fleet, size_mw: Floats, excess: Floats) -> _Found:
    worst = trips.steady(fleet, size_mw, FALL).or_else(trips.steady(fleet, size_mw, RISE)).loss
    step, zone = np.nonzero(worst != NO_LOSS)
    return step, worst[step, zone], excess[step, zone], {_ROOM: excess[step, zone]}


def _simulated(trips: Trips, fleet: Fleet, size_mw: Floats, rule: NadirLimit) -> _Found:
    sign, limit, size = rule.sign, rule.limit_hz / trips.case.f_hz, (rule.sign * size_mw).clip(0)
    furthest = rule.shares(fleet, size_mw, False)[0].loss
    chosen = trips.of_losses(furthest) == np.arange(size.shape[1])
    for zone in range(furthest.shape[1]):
        here = size * (trips.losses.zone == zone)
        chosen |= (here > 0) & (np.argsort(np.argsort(-here, axis=1), axis=1) < _LOOKED_AT)
    step, loss = np.nonzero(chosen)
    if not len(step):
        return step, loss, np.zeros(0), dict.fromkeys((_RESPONSE, _INERTIA), np.zeros(0))
    swing = trips.swing(fleet, step, loss, sign, size_mw, trips.inertia_left(fleet), rule.until_s)
    shapes = Shapes(
        *(
            np.vstack([own, new])
            for own, new in zip(vars(swing.shapes).values(), (0, _RAMP_S, 0), strict=True)
        )
    )
    swing = dataclasses.replace(swing, shapes=shapes, response=np.pad(swing.response, ((0, 1), (0, 0))))
    allowed = tolerable_loss(swing, limit, rule.levels).at(swing, limit, rule.levels)
    cures = {
        cure: _least_cure(swing, limit, rule.levels, cure)
        for cure in [_RESPONSE] * (sign == FALL) + [_INERTIA]
    }
    return step, loss, swing.loss - (1 - 2 * MARGIN) * allowed, cures


def _least_cure(swing: Swing, limit: float, levels: Floats, cure: tuple[str, str]) -> Floats:
    """By Newton's method on the planes, so that the rows of the model accept it; inf where there is none."""
    added, hopeless = np.zeros(len(swing)), (swing.inertia <= 0) & (cure == _RESPONSE)
    for _ in range(30):
        response = np.vstack([swing.response[:-1], added * (cure == _RESPONSE)])
        trial = dataclasses.replace(
            swing, response=response, inertia=swing.inertia + added * (cure == _INERTIA)
        )
        planes = tolerable_loss(trial, limit, levels)
        missing = (1 + 3 * MARGIN) * swing.loss - planes.at(trial, limit, levels)
        slope, open_ = (
            planes.per_mws if cure == _INERTIA else planes.per_response[-1],
            missing > MARGIN * swing.loss,
        )
        hopeless |= open_ & (slope <= 0)
        if not (open_ := open_ & ~hopeless).any():
            break
        added += np.divide(missing, slope, out=np.zeros(len(swing)), where=open_)
    return np.where(hopeless | open_, np.inf, added)

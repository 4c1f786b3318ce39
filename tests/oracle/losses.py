"""The RoCoF limit, and the nadir limit of systems with no governors, damping or triggers."""

import itertools
from collections import defaultdict

import numpy as np

from tests.model.exact.enumeration import ONE
from tests.oracle.system import NO_LIMIT

TIMES_S = np.geomspace(0.05, 30, 250)


def add_losses(model):
    options, per_hz = model.options, 2 / model.system.f_hz
    if {"rocof", "nadir"} & set(options["secure"]) and options.get("contingencies") != "units":
        for t, island in model.errors:  # an island with load needs some inertia: a thousandth of a second
            demand = model.system.demand[t, np.equal(model.island[t], island)].sum()
            model.lp.at_most(1e-3 * demand * ONE, model.total["inertia_mws", t, island])
    for split, t, side in itertools.product(model.system.splits, model.steps, (True, False)):
        _add_side(model, split, t, side)
    for key, size, shares, offline in _losses(model):
        left = [
            (element, 1 - shares.get(id(element), 0), sold)
            for t, bus, element, _, _, sold in model.parts
            if model.key(t, bus) == key
        ]
        inertia = sum(share * sold["inertia_mws"] for _, share, sold in left) + 0 * ONE
        if {"rocof", "nadir"} & set(options["secure"]):  # and each loss must leave it that much
            demand = model.system.demand[key[0], np.equal(model.island[key[0]], key[1])].sum()
            model.lp.at_most(1e-3 * demand * ONE, inertia + NO_LIMIT * offline)
        if "rocof" in options["secure"]:
            for sign in (1,) if options.get("contingencies") == "units" else (1, -1):
                most = per_hz * options["rocof_max_hz_per_s"] * inertia
                model.lp.at_most(sign * size, most + NO_LIMIT * offline)
        if "nadir" in options["secure"]:
            response = np.array([share * sold["response_mw"] for _, share, sold in left])
            delivered = np.column_stack([_energy(model, element) for element, *_ in left]) @ response
            model.lp.at_most(size, response.sum(axis=0))
            for t, energy in zip(TIMES_S, delivered, strict=True):
                model.lp.at_most(t * size, per_hz * options["nadir_max_hz"] * inertia + energy)


def _add_side(model, split, t, inside):
    """Every bus has load, so each side is assessed. It loses what flows in over the lines that open."""
    island = model.island[t][split["buses"][0]]
    buses = [
        bus for bus, at in enumerate(model.island[t]) if at == island and (bus in split["buses"]) == inside
    ]
    imported = sum(
        model.own["flow", t, id(line)] * ((line["to_bus"] in buses) - (line["bus"] in buses))
        for line in model.system.lines
    )
    inertia = sum(
        (sold["inertia_mws"] for step, bus, *_, sold in model.parts if step == t and bus in buses), 0 * ONE
    )
    limit = split.get("rocof_max_hz_per_s", model.options["rocof_max_hz_per_s"])
    model.lp.at_most(1e-3 * model.system.demand[t, buses].sum() * ONE, inertia)
    for sign in (1, -1):
        model.lp.at_most(sign * imported, 2 * limit / model.system.f_hz * inertia)


def _energy(model, element):
    """What one MW of its response has delivered by each time."""
    ramp = element.get("response_ramp_s", 10 if any(element is u for u in model.system.units) else 1)
    since = (TIMES_S - element.get("response_delay_s", 0)).clip(0)
    return np.where(since < ramp, since**2 / 2 / max(ramp, 1e-9), since - ramp / 2)


def _losses(model):
    """Each as (step and island, size, the share lost of each element, 1 if it is a unit that is offline)."""
    options, members = model.options, defaultdict(list)
    for t, bus, element, power, on, sold in model.parts:
        key, share, name = model.key(t, bus), element.get("trip_share", 1.0), element.get("trip_group")
        if options.get("contingencies") == "units":
            share, name = float(any(element is unit for unit in model.system.units)), None
        elif element["et"] == "load" and not {"trip_share", "trip_group"} & set(element):
            share = 0.0
        elif element["et"] == "dcline":  # at most one joins two islands
            ends = {model.key(t, element[end]) for end in ("bus", "to_bus")}
            if len(ends) == 1:
                continue
            if "response_max_mw" in element:  # what it delivers here, it draws from the other end
                drawn = sold["response_mw"]
                yield (ends - {key}).pop(), drawn, {id(element): 1.0}, 0 * ONE
        if share:
            members[key, name or id(element)].append((id(element), share, power, on))
    for (key, _), lost in members.items():
        size = sum(share * power for _, share, power, _ in lost)
        yield key, size, {who: share for who, share, *_ in lost}, (ONE - lost[0][3]) * (len(lost) == 1)
    for key in model.errors if "reference_loss_mw" in options else ():
        yield key, options["reference_loss_mw"] * ONE, {}, 0 * ONE

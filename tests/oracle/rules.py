"""Each island's requirements, the grid and operators' limits."""

import itertools
from collections import defaultdict

import numpy as np

from tests.model.exact.enumeration import ONE
from tests.random_nets import components, lines_in


def add_rules(model):
    for t in model.steps:
        _add_grid(model, t)
    for key in model.errors:
        _add_requirements(model, key)
    for limit in model.system.limits:
        _add_limit(model, limit)
    if "co2_cap_t" in model.options:
        emitted = model.dt * sum(model.total["co2", *key] for key in model.errors)
        model.lp.at_most(emitted, model.options["co2_cap_t"] * ONE)


def _add_requirements(model, key):
    lp, system, options, errors = model.lp, model.system, model.options, model.errors[key]
    t, inside = key[0], np.equal(model.island[key[0]], key[1])
    if any(errors):
        lp.equal(model.total["alpha", *key] + model.shortfall("reserve_eur_per_mwh", 1, max(errors[2:])), ONE)
    for name in {"reserve_mw", "reserve_down_mw"} & set(options):
        held = model.total[name, *key] + model.shortfall("reserve_eur_per_mwh")
        lp.at_most(model.series(options, name)[t] * ONE, held)
    demand = system.demand[:, inside].sum(axis=1)
    if options["inertia"] == "optimal":
        bids = sum(
            model.series(load, "max_p_mw", load.get("p_mw")) for load in system.loads if inside[load["bus"]]
        )
        peak = options.get("p_sys_of", system.demand)[:, inside].sum(axis=1)
        required = model.series(options, "min_inertia_mws", options["h_min_s"] * (peak + bids).max())[t]
        lp.at_most(
            required * ONE, model.total["inertia_mws", *key] + model.shortfall("inertia_eur_per_mws_h")
        )
    if (share := options.get("snsp_max")) is not None:
        # A net inflow counts in full. A net outflow adds to the demand, of which the share is allowed.
        fed, links, stores, bid = (
            model.total[name, *key] for name in ("converter", "link", "storage", "load")
        )
        for a, b in itertools.product((1, share), repeat=2):
            lp.at_most(fed + a * links + b * stores, share * (demand[t] * ONE + bid))


def _add_grid(model, t):
    system, lines = model.system, lines_in(model.system, t)
    for bus, demand in enumerate(system.demand[t]):
        unserved, excess = model.shortfall("load_eur_per_mwh", demand), model.shortfall("excess_eur_per_mwh")
        model.total["load", *model.key(t, bus)] -= unserved
        model.injection[t, bus] += unserved - excess - demand * ONE
    injections = [model.injection[t, bus] for bus in range(len(system.island))]
    for line, flow in zip(lines, _flows(model, t, injections, lines, 1.0), strict=True):
        model.own["flow", t, id(line)] = flow
    if "n-1" not in model.options["secure"]:
        return
    rating = model.options["emergency_rating"]
    for lost in lines:
        rest = [line for line in lines if line is not lost]
        if components(len(injections), rest) == model.island[t]:
            _flows(model, t, injections, rest, rating)
    for link in system.links if model.options.get("contingencies") != "units" else []:
        ends = [(bus, p) for step, bus, element, p, *_ in model.parts if step == t and element is link]
        if len({model.island[t][bus] for bus, _ in ends}) == 1:
            (i, at_from), (j, at_to) = ends  # the mean of the two goes over the lines
            after = [
                p + (at_to - at_from) / 2 * (1 * (bus == i) - (bus == j)) for bus, p in enumerate(injections)
            ]
            _flows(model, t, after, lines, rating)


def _flows(model, t, injections, lines, rating):
    lp, island = model.lp, model.island[t]
    angle = [0 * ONE if bus == island.index(own) else lp.variable(-np.inf) for bus, own in enumerate(island)]
    leaving, flows = defaultdict(lambda: 0 * ONE), []
    for line in lines:
        i, j = line["bus"], line["to_bus"]
        flows.append(10 * (angle[i] - angle[j]) / line["x_ohm"])
        leaving[i] += flows[-1]
        leaving[j] -= flows[-1]
        for sign in (1, -1) if line["limit"] else ():
            loading = model.series(line, "max_loading_percent", 100)[t] / 100
            lp.at_most(sign * flows[-1], rating * loading * line["limit"] * ONE)
    for bus, injection in enumerate(injections):
        lp.equal(injection, leaving[bus])
    return flows


def _add_limit(model, limit):
    def quantity(t, element):
        if limit["quantity"] != "p_mw":
            return model.own[limit["quantity"], t, id(element)]
        if "to_bus" in element:
            return model.own["flow", t, id(element)]
        return model.own["p_mw", t, id(element)] * (-1 if element["et"] in ("load", "storage") else 1)

    values = [sum(weight * quantity(t, element) for element, weight in limit["terms"]) for t in model.steps]
    values = [model.dt * sum(values)] if limit["over"] == "horizon" else values
    for name, sign in (("high", 1), ("low", -1)):
        for value, bound in zip(values, model.series(limit, name), strict=False) if name in limit else ():
            model.lp.at_most(sign * value, sign * bound * ONE)

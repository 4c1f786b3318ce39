"""Each island's requirements, the grid and operators' limits."""

import itertools
from collections import defaultdict

import numpy as np

from tests.model.exact.enumeration import ONE
from tests.oracle.system import NO_LIMIT
from tests.random_nets import components, lines_in


def add_rules(model):
    for t in model.steps:
        _add_grid(model, t)
        _add_strength(model, t)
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
        lp.equal(
            model.total["alpha", *key] + model.shortfall("reserve_eur_per_mwh", 1, abs(max(errors[2:]))), ONE
        )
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
    overload = {id(line): _overload(model, line) for line in lines}
    whole = [(line, line.get("parallel", 1)) for line in lines]
    for line, flow in zip(lines, _flows(model, t, injections, whole, overload), strict=True):
        model.own["flow", t, id(line)] = flow
    if "n-1" not in model.options["secure"]:
        return
    outages, island = defaultdict(list), model.island[t]
    links = [link for link in system.links if island[link["bus"]] == island[link["to_bus"]]]
    for element in lines + links * (model.options.get("contingencies") != "units"):
        if element.get("trip_share", 1):
            outages[element.get("trip_group", id(element))].append(element)
    for lost in outages.values():
        gone = {id(line): line.get("parallel", 1) if "trip_group" in line else 1 for line in lost}
        rest = [(line, count - gone.get(id(line), 0)) for line, count in whole]
        rest, after = [(line, count) for line, count in rest if count], list(injections)
        for link in (link for link in lost if link["et"] == "dcline"):
            ends = [p for step, _, element, p, *_ in model.parts if step == t and element is link]
            moved = link.get("trip_share", 1) * (ends[1] - ends[0]) / 2 if ends else 0  # the mean of the two
            after[link["bus"]], after[link["to_bus"]] = (
                after[link["bus"]] + moved,
                after[link["to_bus"]] - moved,
            )
        changed = any(
            element["et"] == "line" or model.series(element, "in_service", 1)[t] for element in lost
        )
        if changed and components(len(injections), [line for line, _ in rest]) == island:
            _flows(model, t, after, rest, overload, emergency=True)


def _overload(model, line):
    price = line.get("overload_cost_eur_per_mwh", model.options.get("penalty_overload_eur_per_mwh"))
    overload = model.lp.variable() if price else 0 * ONE
    model.lp.cost += model.dt * (price or 0) * overload
    return overload


def _flows(model, t, injections, lines, overload, emergency=False):
    """`lines` holds each line with the number of its circuits that are in."""
    lp, island = model.lp, model.island[t]
    angle = [0 * ONE if bus == island.index(own) else lp.variable(-np.inf) for bus, own in enumerate(island)]
    leaving, flows = defaultdict(lambda: 0 * ONE), []
    for line, count in lines:
        i, j = line["bus"], line["to_bus"]
        flows.append(10 * count * (angle[i] - angle[j]) / line["x_ohm"])
        leaving[i] += flows[-1]
        leaving[j] -= flows[-1]
        percent = model.series(line, "max_loading_percent", 100)[t]
        if emergency:
            percent = model.series(
                line, "max_loading_percent_nminus1", percent * model.options["emergency_rating"]
            )[t]
        for sign in (1, -1) if line["limit"] else ():
            lp.at_most(sign * flows[-1], percent / 100 * count * line["limit"] * ONE + overload[id(line)])
    for bus, injection in enumerate(injections):
        lp.equal(injection, leaving[bus])
    return flows


def _add_strength(model, t):
    """The exact fault levels of each set of machines hold if that is the set that turns."""
    system, size = model.system, len(model.system.island)
    needs = [
        (bus, model.series(columns, "min_fault_level_mva")[t] * ONE) for bus, columns in system.buses.items()
    ]
    for bus in {plant["bus"] for plant in system.plants if "min_scr" in plant}:
        plants = [plant for plant in system.plants if plant["bus"] == bus]
        needs.append((bus, sum(plant["min_scr"] * model.own["p_mw", t, id(plant)] for plant in plants)))
    if not needs:
        return
    network, machines = 1e-9 * np.eye(size), []
    for line in lines_in(system, t):
        across = np.eye(size)[line["bus"]] - np.eye(size)[line["to_bus"]]
        network += np.outer(across, across) * line.get("parallel", 1) * 110**2 / line["x_ohm"]
    for source in system.units + system.storage + system.plants:
        turns = model.turning.get((t, id(source)))
        reactance = source.get("xdss_pu", np.inf if turns is None else 0.2)
        added = np.diag(np.eye(size)[source["bus"]]) * source.get(
            "s_sc_min_mva", source.get("sn_mva", 0) / reactance
        )
        if turns is None:
            network += added * model.series(source, "in_service", 1)[t]
        else:
            machines.append((turns, added))
    for state in itertools.product((0, 1), repeat=len(machines)):
        impedance = np.linalg.inv(
            network + sum(on * added for on, (_, added) in zip(state, machines, strict=True))
        )
        distance = sum(ONE - turns if on else turns for on, (turns, _) in zip(state, machines, strict=True))
        for bus, needed in needs:
            model.lp.at_most(needed, ONE / impedance[bus, bus] + 2 * NO_LIMIT * distance)


def _add_limit(model, limit):
    def quantity(t, element):
        if limit["quantity"] != "p_mw":
            return model.own[limit["quantity"], t, id(element)]
        if "to_bus" in element:
            return model.own["flow", t, id(element)]
        power = model.own["p_mw", t, id(element)] + model.own["idling", t, id(element)] * (
            limit["over"] == "horizon"
        )
        return power * (-1 if element["et"] in ("load", "storage") else 1)

    values = [sum(weight * quantity(t, element) for element, weight in limit["terms"]) for t in model.steps]
    values = [model.dt * sum(values)] if limit["over"] == "horizon" else values
    for name, sign in (("high", 1), ("low", -1)):
        for value, bound in zip(values, model.series(limit, name), strict=False) if name in limit else ():
            model.lp.at_most(sign * value, sign * bound * ONE)

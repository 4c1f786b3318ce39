"""Seeded sizing problems, answered by running `run_iauc` on every choice of candidates.

Each choice is made on the plain data of the system, so it shares no code with sizing.
"""

import copy
import itertools
import math
import warnings

import numpy as np

import pp_inertia as ppi
from pp_inertia.converters.inputs.columns import set_column
from tests.random_nets import random_system, to_net

PERIODS = ((0, 2, 3000.0), (2, 4, 1380.0))
_FIXED_COSTS = ("no_load_cost_eur_per_h", "startup_cost_eur", "shutdown_cost_eur")


def elements(system):
    return [
        e for e in (*system.units, *system.plants, *system.storage, *system.links) if e["et"] != "ext_grid"
    ]


def at_share(element, share):
    if share == 0:
        element["in_service"] = False
    if share in (0, 1):
        return
    for name, value in element.items():
        if name in _FIXED_COSTS or (
            name.endswith(("_mw", "_mwh", "_mva", "_mw_per_h")) and "_eur" not in name
        ):
            element[name] = share * value
    if "cost" in element:
        element["cost"] = (*element["cost"][:2], share * element["cost"][2])
    if "points" in element:
        element["points"] = [[share * low, share * high, slope] for low, high, slope in element["points"]]
    if "stages" in element:
        element["stages"] = [(hours, share * cost) for hours, cost in element["stages"]]


def operating_cost(system, places, shares, options):
    system = copy.deepcopy(system)
    for place, share in zip(places, shares, strict=True):
        at_share(elements(system)[place], share)
    net = to_net(system)
    try:
        return sum(w * ppi.run_iauc(net, start=a, end=b, **options).cost_eur for a, b, w in PERIODS)
    except ppi.InfeasibleError:
        return math.inf


def compare(seed, features=(), *, count=3, divisible=False, fleet_chance=0.0, **options):
    """The sizing (None if it finds none feasible), the least cost of all choices, and the cost of its own.

    With `divisible`, the first candidate may be built in any share, and is tried in thirds.
    """
    system = random_system(seed, features, n_units=4, n_steps=4, fleet_chance=fleet_chance)
    system.limits = [own for own in system.limits if own["over"] == "step" and own["quantity"] != "on"]
    system.options.pop("co2_cap_t", None)  # a budget is shared among periods, which `run_iauc` does not do
    rng, options = (
        np.random.default_rng([seed, 2]),
        {"mip_gap": 1e-6, "pricing": (), "solver": "highs"} | options,
    )
    places = rng.permutation(len(elements(system)))[:count]
    sizes = [(0, 1 / 3, 2 / 3, 1) if divisible and k == 0 else (0, 1) for k in range(count)]
    with warnings.catch_warnings(action="ignore", category=ppi.IaucWarning):
        costs = {own: operating_cost(system, places, own, options) for own in itertools.product(*sizes)}
        finite = [cost for cost in costs.values() if cost < math.inf] or [0.0]
        capital = rng.uniform(0.05, 0.6, count) * (np.ptp(finite) + 1e3)  # so that the choice is close
        net, keys = to_net(system), []
        for k, place in enumerate(places):
            element = elements(system)[place]
            et, index = element["et"], system.index[id(element)]
            set_column(net, et, "capital_cost_eur_per_year", {index: capital[k]})
            set_column(net, et, "divisible", {index: len(sizes[k]) > 2})
            keys.append((et, index))
        least = min(cost + capital @ shares for shares, cost in costs.items())
        try:
            sizing = ppi.run_sizing(net, periods=PERIODS, workers=1, **options)
        except ppi.InfeasibleError:
            return None, least, math.inf
        shares = tuple(net.res_iauc_sizing.set_index(["et", "element"])["built"][keys])
        own = costs[shares] if shares in costs else operating_cost(system, places, shares, options)
    return sizing, least, own + capital @ shares


def faults(sizing, least, own, tolerance=1e-5):
    if sizing is None:
        return ["it found nothing feasible"] * bool(least < math.inf)
    slack = tolerance * abs(own) + 1e-6
    found = {
        "a choice costs less": sizing.cost_eur > least + slack,
        "its bound is above a choice": sizing.bound_eur > least + slack,
        "its own choice costs something else": not abs(sizing.cost_eur - own) <= slack,
        "it proved no gap": sizing.status != "optimal",
    }
    return [fault for fault, holds in found.items() if holds]

"""Seeded random systems, as plain data for the oracle and as pandapower nets.

An element is a dict of our columns, in which an array is a profile. The other keys are in `_NOT_COLUMNS`.
"""

from itertools import pairwise
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

import pp_inertia as ppi
from pp_inertia.converters.inputs.columns import set_column
from tests.nets import add_line
from tests.random_fleets import CHANGES, FLEET_FEATURES, NEEDS, maybe
from tests.random_rules import RULE_NEEDS, RULES

FEATURES = (
    "minimum_times", "ramps", "initial_state", "startup_stages", "quadratic", "piecewise", "condenser",
    "storage", "negative_prices", "renewables", "errors", "inertia", "spinning_reserve", "lines", "hvdc",
    "islands", "step_length", "varying_limits", "outages", "paper", "penalties", "n-1", "rocof", "pumping",
    "twins",
)  # fmt: skip
_NOT_COLUMNS = ("et", "bus", "to_bus", "cost", "points", "stages", "x_ohm", "limit")


def random_system(seed, features=(), *, chance=0.35, fleet_chance=0.0, n_units=3, n_steps=3, n_buses=3):
    """A system with the given features, and with each of the others by chance.

    `chance` is that of each of `FEATURES`, and `fleet_chance` that of each of `FLEET_FEATURES`. Those
    of `random_rules` must be given.
    """
    rng = np.random.default_rng(seed)
    has = {name for name in FEATURES if rng.random() < chance * (0.5 if name in ("paper", "rocof") else 1)}
    later = np.random.default_rng([seed, 1])
    has |= set(features) | {name for name in FLEET_FEATURES if later.random() < fleet_chance}
    has = has.union(*(RULE_NEEDS.get(name, ()) for name in has))
    has = has.union(*(NEEDS.get(name, ()) for name in has))
    system = SimpleNamespace(features=has, n_steps=n_steps, f_hz=float(rng.choice([50, 60])))
    _grid(rng, system, n_buses if has & {"lines", "hvdc", "n-1", "islands"} else 1)
    system.options = {"step_h": float(rng.choice([0.25, 0.5, 2.0])) if "step_length" in has else 1.0}
    system.units = [_unit(rng, system, place) for place in range(n_units)]
    if "twins" in has:
        system.units[1] = dict(system.units[0])
    if "condenser" in has:
        condenser = {
            "min_p_mw": 0.0,
            "max_p_mw": 0.0,
            "h_s": 4.0,
            "h_base_mva": 80.0,
            "startup_cost_eur": 20.0,
        }
        system.units[-1] = {"et": "gen", "bus": 0, "cost": (0.0, 0.0, rng.uniform(5, 60)), **condenser}
    if "islands" in has:
        system.units[-2]["bus"] = len(system.island) - 1
    plants = bool(has & {"renewables", "errors", "negative_prices"})
    system.plants = [_plant(rng, system) for _ in range(plants * rng.integers(1, 3))]
    stores = bool(has & {"storage", "negative_prices"})
    system.storage = [_storage(rng, system) for _ in range(stores * rng.choice([1, 1, 2]))]
    _demand(rng, system)
    _requirements(rng, system)
    system.loads, system.limits = [], []
    for change in (change for change in CHANGES if change.__name__ in has):
        change(later, system)
    system.splits, system.history, system.buses = [], [], {}
    system.options["curtailed_reserve"] = False
    for place, rule in enumerate(RULES):
        if rule.__name__ in has:
            rule(np.random.default_rng([seed, 3, place]), system)
    return system


def lines_in(system, step):
    return [line for line in system.lines if "in_service" not in line or line["in_service"][step]]


def components(n_buses, lines):
    """For each bus, the lowest bus that it is joined to."""
    graph = nx.empty_graph(n_buses)
    graph.add_edges_from((line["bus"], line["to_bus"]) for line in lines)
    return [min(nx.node_connected_component(graph, bus)) for bus in range(n_buses)]


def islands_in(system, step):
    return components(len(system.island), lines_in(system, step))


def _outage(rng, system, chance):
    if "outages" not in system.features:
        return {}
    return maybe(rng, chance, in_service=np.arange(system.n_steps) != rng.integers(system.n_steps))


def _grid(rng, system, n_buses):
    """A ring. With islands, one more bus lies apart."""
    has, apart = system.features, "islands" in system.features
    system.island = [0] * n_buses + [1] * apart
    ends = pairwise([*range(n_buses), 0]) if n_buses > 1 else []
    limited = has & {"lines", "n-1"}
    system.lines = [
        {"et": "line", "bus": i, "to_bus": j, "x_ohm": rng.uniform(5, 20)}
        | {"limit": rng.uniform(35, 110) if limited and rng.random() < 0.7 else None}
        for i, j in ends
    ]
    system.links = []
    if "hvdc" in has or (apart and rng.random() < 0.5):
        link = {"et": "dcline", "bus": 0, "to_bus": len(system.island) - 1, "max_p_mw": rng.uniform(15, 60)}
        link |= maybe(rng, 0.7, loss_percent=rng.uniform(1, 12), loss_mw=rng.uniform(0.2, 2))
        link |= maybe(rng, 0.3, min_p_mw=float(rng.choice([-10, 0, 4]))) | _outage(rng, system, 0.3)
        system.links.append(link)


def _unit(rng, system, place):
    has, step_h, steps = system.features, system.options["step_h"], system.n_steps
    high = rng.uniform(70, 160)
    low = high * rng.choice([0, 0.15, 0.3, -0.2 if "pumping" in has else 0.2])
    unit = {
        "et": str(rng.choice(["gen", "gen", "sgen", "ext_grid"])),
        "bus": rng.integers(system.island.count(0)),
    }
    unit |= {"min_p_mw": low, "max_p_mw": high, "h_s": rng.uniform(2, 9)} | _outage(rng, system, 0.35)
    unit |= maybe(rng, startup_cost_eur=rng.uniform(0, 500), no_load_cost_eur_per_h=rng.uniform(0, 200))
    unit |= maybe(rng, 0.15, shutdown_cost_eur=rng.uniform(0, 200), must_run=True, h_base_mva=1.2 * high)
    slope = rng.uniform(10, 45)
    if "piecewise" in has and place % 2 == 0:
        knots, slopes = [min(low, 0), *high * np.sort(rng.uniform(0.1, 0.9, 2)), high], rng.uniform(0, 12, 3)
        unit["points"] = [
            [*ends, b] for ends, b in zip(pairwise(knots), slope + slopes.cumsum(), strict=True)
        ]
    else:
        unit["cost"] = (rng.uniform(0.01, 0.2) * ("quadratic" in has), slope, rng.uniform(0, 150))
    if "minimum_times" in has:
        unit |= maybe(
            rng, 0.7, **{f"min_{way}_h": step_h * rng.choice([1, 1.5, 2, 3, 20]) for way in ("up", "down")}
        )
    if "ramps" in has:
        unit |= maybe(
            rng, 0.8, **{f"ramp_{way}_mw_per_h": rng.uniform(15, 90) / step_h for way in ("up", "down")}
        )
        unit |= maybe(
            rng,
            0.4,
            **{f"{way}_ramp_mw": max(low, 0) + rng.uniform(0, 70) for way in ("startup", "shutdown")},
        )
    if "startup_stages" in has:
        prices = unit.get("startup_cost_eur", 0) + rng.uniform(0, 400, 2).cumsum()
        unit["stages"] = list(zip(step_h * rng.choice([0.5, 1, 1.5, 2], 2).cumsum(), prices, strict=True))
    if "initial_state" in has and rng.random() < 0.85:
        status = step_h * rng.choice([0.5, 1, 2, 9]) * (1 if "must_run" in unit else rng.choice([-1, 1]))
        output = rng.uniform(low, 0.7 * high) if status > 0 else 0.0
        unit |= maybe(rng, 0.8, initial_status_h=status, initial_p_mw=output)
    if "varying_limits" in has:
        unit |= maybe(
            rng, max_p_mw=high * rng.uniform(0.7, 1, steps), min_p_mw=low * rng.uniform(0.3, 1, steps)
        )
    return unit


def _plant(rng, system):
    has = system.features
    plant = {"et": "sgen", "bus": rng.integers(len(system.island)), "type": "wind"}
    plant |= {"p_mw": rng.uniform(0, 45, system.n_steps) * (rng.random(system.n_steps) < 0.85)}
    plant |= maybe(rng, h_s=rng.uniform(1, 4), deload=rng.uniform(0, 0.15)) | _outage(rng, system, 0.3)
    plant |= maybe(rng, 0.15, curtailable=False, h_base_mva=30.0, min_p_mw=5.0)
    if "errors" in has:
        plant |= maybe(rng, 0.8, error_mean=rng.uniform(-0.15, 0.15), error_std=rng.uniform(0, 0.25))
        plant |= maybe(rng, h_error_mean_s=rng.uniform(-0.1, 0.3), h_error_std_s=rng.uniform(0, 0.3))
    if "negative_prices" in has:
        plant |= {"p_mw": 5 * plant["p_mw"], "cost": (0.0, -rng.uniform(10, 80), 0.0), "curtailable": True}
    return plant


def _storage(rng, system):
    energy = rng.uniform(8, 60)
    store = {"et": "storage", "bus": rng.integers(len(system.island)), "max_e_mwh": energy}
    store |= {
        "max_p_mw": rng.uniform(8, 30),
        "min_p_mw": -rng.uniform(8, 30),
        "efficiency": rng.uniform(0.7, 1),
    }
    store |= maybe(
        rng, h_max_s=rng.uniform(2, 12), min_e_mwh=0.1 * energy, soc_percent=rng.choice([10, 40, 100])
    )
    if "varying_limits" in system.features:
        store |= maybe(rng, min_p_mw=store["min_p_mw"] * rng.uniform(0.3, 1, system.n_steps))
    return store | _outage(rng, system, 0.3)


def _demand(rng, system):
    island = np.array(system.island)
    capacity = np.bincount(
        [island[unit["bus"]] for unit in system.units], [np.min(unit["max_p_mw"]) for unit in system.units], 2
    )
    share = rng.uniform(0.2, 1, len(island))
    share /= np.bincount(island, share)[island]
    level = rng.uniform(0.12, 0.45 if system.features & {"outages", "rocof"} else 0.7, (system.n_steps, 1))
    system.demand = level * share * np.maximum(capacity[island], 10)


def _requirements(rng, system):
    has, options, steps = system.features, system.options, system.n_steps
    options["inertia"] = "optimal" if has & {"inertia", "condenser"} else "none"
    options |= {"h_min_s": rng.uniform(2, 7)} | maybe(
        rng, 0.3, min_inertia_mws=tuple(rng.uniform(100, 700, steps))
    )
    if "errors" in has:
        options |= maybe(rng, 0.4, error_correlation=rng.random(), epsilon=rng.uniform(0.01, 0.3))
        options |= maybe(rng, 0.2, error_mean_mw=rng.uniform(-6, 6), error_std_mw=rng.uniform(0, 6))
    if "spinning_reserve" in has:
        options["reserve_mw"] = tuple(rng.uniform(0, 35, steps))
    if "paper" in has:
        options["formulation"] = "paper"
    if "penalties" in has:
        options |= {
            "penalty_load_eur_per_mwh": rng.uniform(30, 300),
            "penalty_reserve_eur_per_mwh": rng.uniform(2, 60),
        }
        options["penalty_inertia_eur_per_mws_h"] = rng.uniform(0.1, 3)
    if "rocof" in has and "trip_shares" not in has:
        options["contingencies"] = "units"
    options["secure"] = tuple(sorted(has & {"n-1", "rocof"}))
    options |= {
        "emergency_rating": rng.uniform(1, 2),
        "rocof_max_hz_per_s": rng.uniform(2, 7) if "rocof" in has else 0.5,
    }


def to_net(system, *, shuffle=None, money=1.0, power=1.0):
    """`shuffle` seeds another order and other indices for every table. `money` and `power` scale them."""
    rng = np.random.default_rng(shuffle)

    def numbered(items):
        if shuffle is None:
            return list(enumerate(items))
        labels = rng.choice(500, len(items), replace=False)
        return [(int(labels[place]), items[place]) for place in rng.permutation(len(items))]

    def scaled(name, value):
        amount, _, per = name.partition("_per_")
        factor = money if "_eur" in amount else 1.0
        if amount.endswith(("_mw", "_mwh", "_mws", "_mva", "_eur", "cap_t")):
            factor *= power ** {"mw": 0, "mw_h": 0, "mwh": 0, "mws_h": 0, "t": 0, "mw2": -1}.get(per, 1)
        return value if factor == 1 else factor * np.asarray(value) if np.ndim(value) else factor * value

    net = pp.create_empty_network(f_hz=system.f_hz)
    bus = {place: pp.create_bus(net, 110.0, index=i) for i, place in numbered(range(len(system.island)))}
    loads = [{"et": "load", "bus": place, "p_mw": p} for place, p in enumerate(system.demand.T)]
    elements = [*system.units, *system.plants, *system.storage, *system.links, *loads, *system.loads]
    placed = numbered(system.lines) + numbered(elements)
    for index, element in placed:
        _create(net, index, element, bus, scaled)
    system.index = {id(element): index for index, element in placed}
    for place, limit in enumerate(system.limits):
        weights = {}
        for element, weight in limit["terms"]:
            weights.setdefault(element["et"], {})[system.index[id(element)]] = weight
        bounds = {side: scaled(limit["quantity"], limit[side]) for side in ("low", "high") if side in limit}
        ppi.create_limit(net, f"limit {place}", limit["quantity"], weights, over=limit["over"], **bounds)
    for place, columns in getattr(system, "buses", {}).items():
        _fill(net, "bus", bus[place], {name: scaled(name, value) for name, value in columns.items()})
    for place, split in enumerate(getattr(system, "splits", ())):
        ppi.create_split(net, f"split {place}", **split | {"buses": [bus[at] for at in split["buses"]]})
    known = [(element or loads[0], frames) for element, *frames in getattr(system, "history", ())]
    for et in {element["et"] for element, _ in known}:
        pairs = {system.index[id(element)]: frames for element, frames in known if element["et"] == et}
        ppi.set_errors(net, et, *(pd.DataFrame({i: power * x[k] for i, x in pairs.items()}) for k in (0, 1)))
    ppi.set_options(net, **{name: scaled(name, value) for name, value in system.options.items()})
    return net


def _create(net, index, element, bus, scaled):
    et, at = element["et"], bus[element["bus"]]
    columns = {name: scaled(name, value) for name, value in element.items() if name not in _NOT_COLUMNS}
    if et == "line":
        limit = element["limit"] and scaled("p_mw", element["limit"])
        line = add_line(net, at, bus[element["to_bus"]], limit, element["x_ohm"])
        net.line = net.line.rename(index={line: index})
    elif et == "dcline":
        pp.create_dcline(net, at, bus[element["to_bus"]], 0.0, 0.0, 0.0, 1.0, 1.0, index=index)
    elif et == "storage":
        pp.create_storage(net, at, 0.0, np.max(columns["max_e_mwh"]), index=index)
    else:
        getattr(pp, f"create_{et}")(net, at, index=index, **({} if et == "ext_grid" else {"p_mw": 0.0}))
    if et in ("sgen", "ext_grid") and "type" not in element:
        columns["committable"] = True
    if "stages" in element:
        columns["startup_cost_after"] = "; ".join(f"{h}h={scaled('_eur', x)}" for h, x in element["stages"])
    _fill(net, et, index, columns)
    if "cost" in element:
        terms = zip(("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"), element["cost"], strict=True)
        row = pp.create_poly_cost(net, index, et, 0.0)
        _fill(net, "poly_cost", row, {name: scaled(name, term) for name, term in terms})
    if "points" in element:
        scale = [scaled(name, 1.0) for name in ("p_mw", "p_mw", "b_eur_per_mw")]
        pp.create_pwl_cost(net, index, et, (np.array(element["points"]) * scale).tolist())


def _fill(net, et, index, columns):
    for name, value in columns.items():
        if np.ndim(value):
            ppi.set_profile(net, et, name, pd.DataFrame({index: value}))
        if et == "poly_cost" or (
            et == "line" and name in ("max_loading_percent", "parallel", "r_ohm_per_km")
        ):
            net[et].loc[index, name] = np.ravel(value)[0]
        elif (et, name) != ("line", "in_service"):
            set_column(net, et, name, {index: np.ravel(value)[0].item()})

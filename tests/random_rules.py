"""The rules of the grid and of machines that a system of `random_nets` has only on request.

Each function is one feature. The oracle knows those in `EXACT`.
"""

import numpy as np

from tests.random_fleets import maybe

RULE_NEEDS = {
    "curtailed_reserve": {"errors"},
    "splits": {"lines", "rocof", "trip_shares"},
    "fault_levels": {"lines"},
    "weak_plants": {"lines", "renewables"},
    "condensing": {"inertia"},
    "pumped_storage": {"storage", "inertia"},
    "cyclic": {"storage"},
    "varying_energy": {"storage"},
    "circuits": {"n-1"},
    "towers": {"n-1"},
    "emergency_ratings": {"n-1"},
    "overloads": {"lines"},
    "nadir": {"rocof", "trip_shares"},
    "rocof_window": {"rocof", "trip_shares"},
    "settling": {"trip_shares", "rocof"},
    "blocks": {"rocof", "trip_shares"},
    "history": {"renewables"},
    "branch_chance": {"lines", "errors"},
    "losses": {"lines"},
    "security_penalty": {"rocof", "trip_shares"},
    "causer": {"rocof", "trip_shares"},
}


def _smaller_trips(rng, system):
    """Three units cannot stand the whole loss of one."""
    for element in system.units + system.plants + system.storage + system.links:
        element["trip_share"] = min(element.get("trip_share", 1.0), float(rng.choice([0, 0.1, 0.2])))


def _sell_response(rng, system):
    for element in system.units + system.storage + system.plants + system.loads + system.links:
        if "response_max_mw" not in element and rng.random() < 0.6:
            element |= {
                "response_max_mw": rng.uniform(3, 20),
                "response_cost_eur_per_mw_h": rng.uniform(0, 6),
            }
            element |= maybe(rng, response_delay_s=rng.uniform(0, 0.4), response_ramp_s=rng.uniform(0.2, 3))


def _secure(system, rule):
    system.options["secure"] = tuple(sorted({*system.options["secure"], rule}))


def curtailed_reserve(rng, system):
    system.options["curtailed_reserve"] = True
    for plant in system.plants:
        plant["p_mw"] = plant["p_mw"] * rng.uniform(1, 4)


def splits(rng, system):
    _smaller_trips(rng, system)
    for place, unit in enumerate(system.units):
        unit["bus"] = place % 3 if system.island[unit["bus"]] == 0 else unit["bus"]
    for bus in rng.permutation(3)[: rng.integers(1, 3)]:
        buses = [int(bus)] if rng.random() < 0.7 else [other for other in range(3) if other != bus]
        system.splits.append({"buses": buses} | maybe(rng, 0.8, rocof_max_hz_per_s=rng.uniform(1, 4)))


def _reactances(rng, system):
    for unit in system.units:
        rating = rng.uniform(80, 200)
        given = (
            {"s_sc_min_mva": 5 * rating} if unit["et"] == "ext_grid" else {"sn_mva": rating, "xdss_pu": 0.25}
        )
        unit |= given
    for converter in system.storage + system.plants:
        converter |= {"sn_mva": 30.0} | maybe(rng, 0.3, xdss_pu=rng.uniform(0.2, 0.6))


def fault_levels(rng, system):
    _reactances(rng, system)
    for bus in rng.permutation(3)[: rng.integers(1, 3)]:
        least = rng.uniform(250, 700, system.n_steps if rng.random() < 0.4 else None)
        system.buses[int(bus)] = {"min_fault_level_mva": least}


def weak_plants(rng, system):
    _reactances(rng, system)
    for plant in system.plants:
        plant |= {"min_scr": rng.uniform(10, 40), "curtailable": True, "min_p_mw": 0.0}


def condensing(rng, system):
    for unit in system.units:
        unit |= maybe(rng, 0.7, condenser_mw=rng.uniform(0, 4))


def pumped_storage(rng, system):
    store = system.storage[0]
    store.pop("h_max_s", None)
    most = {"min_charge_mw": store["max_p_mw"], "min_discharge_mw": -np.max(store["min_p_mw"])}
    store |= {"h_s": rng.uniform(3, 9)} | maybe(
        rng, **{name: rng.uniform(0.1, 0.8) * x for name, x in most.items()}
    )
    store |= maybe(
        rng, 0.5, h_base_mva=70.0, condenser_mw=rng.uniform(0.2, 3), startup_cost_eur=rng.uniform(5, 60)
    )


def cyclic(rng, system):
    system.storage[0]["cyclic"] = True


def varying_energy(rng, system):
    for store in system.storage:
        size, later = store["max_e_mwh"], np.arange(system.n_steps) > 0
        store["max_e_mwh"] = size * (1 - later * rng.uniform(0, 0.5, system.n_steps))
        store |= maybe(rng, min_e_mwh=size * later * rng.uniform(0, 0.4, system.n_steps))


def circuits(rng, system):
    for line in system.lines:
        line |= maybe(rng, 0.6, parallel=int(rng.integers(2, 4)))
        line["limit"] = line["limit"] and line["limit"] / line.get("parallel", 1)


def towers(rng, system):
    """A fourth line, which trips with one of the others or with a link."""
    system.lines.append({"et": "line", "bus": 0, "to_bus": 1, "x_ohm": rng.uniform(5, 20), "limit": 60.0})
    partners = system.lines[:3] + [link for link in system.links if system.island[link["to_bus"]] == 0]
    system.lines[-1]["trip_group"] = partners[rng.integers(len(partners))]["trip_group"] = "towers"
    for line in system.lines[:3]:
        line |= maybe(rng, 0.2, trip_share=0.0)


def emergency_ratings(rng, system):
    for line in (line for line in system.lines if line["limit"]):
        percent = rng.uniform(70, 150, system.n_steps if rng.random() < 0.3 else None)
        line |= maybe(rng, 0.8, max_loading_percent_nminus1=percent)


def overloads(rng, system):
    system.options |= maybe(rng, 0.7, penalty_overload_eur_per_mwh=rng.uniform(3, 60))
    for line in (line for line in system.lines if line["limit"]):
        line["limit"] *= 0.6
        line |= maybe(rng, 0.5, overload_cost_eur_per_mwh=rng.uniform(3, 60))


def nadir(rng, system):
    _smaller_trips(rng, system), _sell_response(rng, system), _secure(system, "nadir")
    system.options |= {"nadir_max_hz": rng.uniform(0.7, 2), "load_damping": rng.uniform(0, 2)}
    for element in system.storage + system.plants:
        element |= maybe(rng, 0.3, droop=0.04, response_trigger_hz=rng.uniform(0.1, 0.6))
    if rng.random() < 0.4:
        _secure(system, "zenith")


def rocof_window(rng, system):
    _smaller_trips(rng, system), _sell_response(rng, system)
    system.options |= {
        "rocof_window_s": float(rng.choice([0.1, 0.5, 1])),
        "rocof_max_hz_per_s": rng.uniform(0.4, 1.5),
    }


def settling(rng, system):
    _smaller_trips(rng, system), _sell_response(rng, system), _secure(system, "settling")
    system.options["settling_max_hz"] = rng.uniform(0.1, 0.5)


def blocks(rng, system):
    """A stage of load shedding, and other sellers of all or nothing."""
    _smaller_trips(rng, system), _sell_response(rng, system), _secure(system, "nadir")
    system.options.setdefault("nadir_max_hz", rng.uniform(0.4, 1.2))
    stage = {
        "et": "load",
        "bus": 0,
        "p_mw": 12.0,
        "response_max_mw": rng.uniform(5, 12),
        "response_ramp_s": 0.2,
    }
    system.loads.append(stage | {"response_cost_eur_per_mw_h": rng.uniform(1, 9), "response_block": True})
    for element in system.units + system.storage:
        element |= maybe(rng, 0.4 * ("response_max_mw" in element), response_block=True)


def history(rng, system):
    """Skewed errors of one plant or of all, and maybe of the first bus's load."""
    for plant in system.plants[: rng.integers(1, 3)]:
        past = rng.uniform(0, max(plant["p_mw"].max(), 10), 300)
        system.history.append((plant, past, past * (1.1 - rng.exponential(0.1, 300)).clip(0)))
    if rng.random() < 0.4:
        past = rng.uniform(0.5, 1.2, 300) * system.demand[:, 0].max()
        system.history.append((None, past, past * rng.normal(1, 0.05, 300)))


def branch_chance(rng, system):
    system.options["epsilon_branch"] = rng.uniform(0.01, 0.2)
    for line in (line for line in system.lines if line["limit"]):
        line["limit"] *= 0.7


def losses(rng, system):
    system.options["losses"] = True
    for line in system.lines:
        line["r_ohm_per_km"] = line["x_ohm"] * rng.uniform(0, 0.5)


def security_penalty(rng, system):
    system.options["penalty_security_eur_per_mwh"] = rng.uniform(2, 80)
    system.options["rocof_max_hz_per_s"] *= 0.5


def causer(rng, system):
    system.options["security_paid_by"] = "causer"


EXACT = (
    curtailed_reserve, splits, fault_levels, weak_plants, condensing, pumped_storage, cyclic, varying_energy,
    circuits, towers, emergency_ratings, overloads,
)  # fmt: skip
RULES = (
    *EXACT,
    nadir,
    rocof_window,
    settling,
    blocks,
    history,
    branch_chance,
    losses,
    security_penalty,
    causer,
)
EXACT_RULES, RULE_FEATURES = (tuple(rule.__name__ for rule in rules) for rules in (EXACT, RULES))

"""What real fleets and operators' rules add to a system of `random_nets`. Each function is one feature."""

import numpy as np

NEEDS = {
    "falling_cost": {"piecewise"},
    "hydro": {"storage"},
    "storage_losses": {"storage"},
    "storage_ramps": {"storage"},
    "link_ramps": {"hvdc"},
    "storage_reserve": {"storage", "spinning_reserve"},
    "forced_outages": {"outages", "ramps", "minimum_times"},
    "branch_outages": {"lines"},
    "changing_islands": {"islands"},
    "snsp": {"renewables"},
    "chosen_inertia": {"renewables", "inertia"},
    "trip_shares": {"rocof"},
}


def maybe(rng, chance=0.6, **columns):
    return {name: value for name, value in columns.items() if rng.random() < chance}


def _all_but_one(rng, system):
    return np.arange(system.n_steps) != rng.integers(system.n_steps)


def costs_by_step(rng, system):
    for element in (element for element in system.units + system.plants if "cost" in element):
        sizes = [system.n_steps if rng.random() < 0.6 else None for _ in range(3)]
        element["cost"] = [x * rng.uniform(0.3, 2, n) for x, n in zip(element["cost"], sizes, strict=True)]


def falling_cost(rng, system):
    for unit in (unit for unit in system.units if "points" in unit):
        slopes = rng.permutation([slope for *_, slope in unit["points"]]) * rng.uniform(0.6, 1.4, 3)
        unit["points"] = [[p, q, slope] for (p, q, _), slope in zip(unit["points"], slopes, strict=True)]


def bids(rng, system):
    for _ in range(rng.integers(1, 3)):
        most = rng.uniform(10, 40)
        load = {"et": "load", "bus": rng.integers(len(system.island)), "controllable": True}
        load |= {"min_p_mw": float(rng.choice([0, 0, 3])), "max_p_mw": most}
        load |= maybe(rng, 0.3, max_p_mw=most * rng.uniform(0.5, 1, system.n_steps))
        worth = rng.uniform(15, 60, system.n_steps if "costs_by_step" in system.features else None)
        system.loads.append(load | {"cost": (0.0, -worth, 0.0)})


def hydro(rng, system):
    store = system.storage[0]
    store |= {"inflow_mw": rng.uniform(0, 50, system.n_steps if rng.random() < 0.7 else None)}
    store |= maybe(rng, 0.5, max_p_mw=0.0, end_soc_percent=rng.uniform(10, 90))


def storage_losses(rng, system):
    for store in system.storage:
        store |= maybe(rng, charge_efficiency=rng.uniform(0.6, 1), discharge_efficiency=rng.uniform(0.6, 1))
        store |= maybe(
            rng, standing_loss_percent_per_h=rng.uniform(0, 8), end_soc_percent=rng.uniform(10, 60)
        )
        store |= maybe(rng, discharge_cost_eur_per_mwh=rng.uniform(0, 8))


def _ramps(rng, system, elements):
    for element in elements:
        rates = rng.uniform(1, 12, 2) / system.options["step_h"]
        element |= maybe(rng, 0.8, ramp_up_mw_per_h=rates[0], ramp_down_mw_per_h=rates[1])


def storage_ramps(rng, system):
    _ramps(rng, system, system.storage)


def link_ramps(rng, system):
    _ramps(rng, system, system.links)


def storage_reserve(rng, system):
    for store in system.storage:
        store["reserve_max_mw"] = rng.uniform(3, 40)


def reserve_down(rng, system):
    system.options["reserve_down_mw"] = tuple(rng.uniform(0.1, 0.7) * system.demand.min(axis=1))
    if "islands" not in system.features:
        system.options["reserve_down_mw"] = tuple(rng.uniform(0.3, 0.8) * system.demand.sum(axis=1))


def surplus(rng, system):
    system.options["penalty_excess_eur_per_mwh"] = rng.uniform(1, 60)
    system.units[0] |= {"must_run": True, "min_p_mw": 0.6 * float(np.min(system.units[0]["max_p_mw"]))}
    for name in ("initial_status_h", "initial_p_mw", "startup_ramp_mw", "shutdown_ramp_mw"):
        system.units[0].pop(name, None)


def forced_outages(rng, system):
    system.units[0]["in_service"] = _all_but_one(rng, system)


def branch_outages(rng, system):
    for line in system.lines:
        line |= maybe(rng, 0.35, in_service=_all_but_one(rng, system))
        if line["limit"]:
            line |= maybe(rng, 0.4, max_loading_percent=rng.uniform(50, 130, system.n_steps))


def changing_islands(rng, system):
    """A line to the bus that lies apart, which is out in one step."""
    tie = {"et": "line", "bus": rng.integers(len(system.island) - 1), "to_bus": len(system.island) - 1}
    system.lines.append(tie | {"x_ohm": 10.0, "limit": 40.0, "in_service": _all_but_one(rng, system)})


def snsp(rng, system):
    system.options["snsp_max"] = rng.uniform(0.05, 0.6)


def carbon(rng, system):
    for unit in system.units:
        unit["co2_t_per_mwh"] = rng.uniform(0, 1)
    cap = rng.uniform(0.3, 0.7) * system.demand.sum() * system.options["step_h"]
    system.options |= maybe(rng, 0.7, co2_price_eur_per_t=rng.uniform(5, 60), co2_cap_t=cap)


def chosen_inertia(rng, system):
    for plant in system.plants:
        plant |= {"h_max_s": rng.uniform(3, 12), "curtailable": True}


def trip_shares(rng, system):
    for element in system.units + system.plants + system.storage + system.links + system.loads:
        element |= maybe(rng, 0.5, trip_share=float(rng.choice([0, 0.2, 0.5])))
    for element in system.plants + system.storage + system.units[:1]:
        element |= maybe(rng, 0.4, trip_group="cable")
    system.options |= maybe(rng, 0.4, reference_loss_mw=rng.uniform(5, 40))


def limits(rng, system):
    """One or two of: an interface, a budget, units online, regional inertia, a reserve zone."""

    def some(elements, weighted=True):
        chosen = [element for element in elements if rng.random() < 0.6] or elements[:1]
        return [(element, rng.uniform(0.5, 1.5) if weighted else 1.0) for element in chosen]

    steps, level = system.n_steps, system.demand.sum(axis=1)
    sources = system.units[:2] + system.plants + system.storage + system.loads
    choices = [
        {"quantity": "p_mw", "terms": some(sources), "high": rng.uniform(0.3, 0.8, steps) * level},
        {"quantity": "p_mw", "terms": some(sources), "over": "horizon"}
        | {"high": rng.uniform(0.2, 0.7) * level.sum() * system.options["step_h"]},
        {"quantity": "on", "terms": some(system.units, False), "low": rng.integers(1, 3, steps) * 1.0},
        {
            "quantity": "inertia_mws",
            "terms": some(system.units + system.storage),
            "low": rng.uniform(50, 500),
        },
    ]
    if branches := system.lines + system.links:
        choices += 2 * [
            {"quantity": "p_mw", "terms": some(branches), "low": -rng.uniform(3, 25), "high": 15.0}
        ]
    if "spinning_reserve" in system.features:
        holders = some(system.units + system.storage)
        choices += 2 * [{"quantity": "reserve_mw", "terms": holders, "low": rng.uniform(5, 30)}]
    system.limits = [
        {"over": "step"} | choices[k] for k in rng.permutation(len(choices))[: rng.integers(1, 3)]
    ]


CHANGES = (
    costs_by_step, falling_cost, bids, hydro, storage_losses, storage_ramps, link_ramps, storage_reserve,
    reserve_down, surplus, forced_outages, branch_outages, changing_islands, snsp, carbon, chosen_inertia,
    trip_shares, limits,
)  # fmt: skip
FLEET_FEATURES = tuple(change.__name__ for change in CHANGES)

"""Seeded random systems of about a dozen unlike providers of inertia and response."""

from types import SimpleNamespace

import numpy as np

from tests.random_fleets import maybe


def random_responders(seed, *, governors=False, n_steps=1):
    """Without `governors` there is no droop, damping or trigger, so each response has a fixed shape."""
    rng = np.random.default_rng([seed, 2])
    apart = rng.random() < 0.5
    system = SimpleNamespace(n_steps=n_steps, f_hz=float(rng.choice([50, 60])), island=[0, 1][: 1 + apart])
    system.lines, system.limits = [], []
    system.demand = rng.uniform(0.7, 1, (n_steps, 1)) * [380, 120][: 1 + apart]
    system.units = [_unit(rng, 0) for _ in range(5)] + [_unit(rng, 1) for _ in range(2 * apart)]
    for unit in system.units[5:]:  # each stands for several plants
        unit |= {"must_run": True, "trip_share": 0.15, "min_p_mw": 0.0}
    system.plants = [_plant(rng, n_steps) for _ in range(2)]
    system.storage = [_battery(rng) for _ in range(2)]
    system.loads = [{"et": "load", "bus": 0, "p_mw": rng.uniform(10, 40)} | maybe(rng, trip_share=0.8)]
    if rng.random() < 0.5:
        bid = {
            "controllable": True,
            "min_p_mw": 0.0,
            "max_p_mw": 30.0,
            "cost": (0.0, -rng.uniform(20, 60), 0.0),
        }
        system.loads.append({"et": "load", "bus": 0} | bid)
    link = {"et": "dcline", "bus": 0, "to_bus": 1, "max_p_mw": rng.uniform(30, 90)}
    system.links = [link | maybe(rng, 0.5, trip_share=0.5)] * apart
    if rng.random() < 0.5:
        for element in (system.plants[0], system.storage[0], system.units[0])[: rng.integers(2, 4)]:
            element["trip_group"] = "one cable"
    for element in system.plants + system.storage + system.loads + system.links:
        element |= _response(rng, 0.7, (8, 45), (0.2, 3))
    system.options = {"step_h": 1.0, "inertia": "none", "secure": ("rocof", "nadir"), "load_damping": 0.0}
    system.options |= {"rocof_max_hz_per_s": rng.uniform(0.8, 2), "nadir_max_hz": rng.uniform(0.5, 1)}
    system.options |= maybe(rng, 0.3, reference_loss_mw=rng.uniform(5, 25), reserve_mw=rng.uniform(5, 30))
    system.splits, system.buses, system.options["curtailed_reserve"] = [], {}, False
    system.options["penalty_load_eur_per_mwh"] = 300.0
    if governors:
        _add_dynamics(rng, system)
    return system


def _response(rng, chance, most_mw, ramp_s):
    if rng.random() > chance:
        return {}
    shape = maybe(
        rng, 0.7, response_delay_s=rng.uniform(0, 0.3 * ramp_s[1]), response_ramp_s=rng.uniform(*ramp_s)
    )
    return {"response_max_mw": rng.uniform(*most_mw), "response_cost_eur_per_mw_h": rng.uniform(0, 9)} | shape


def _unit(rng, bus):
    high = rng.uniform(90, 220)
    unit = {"et": "gen", "bus": bus, "min_p_mw": high * rng.uniform(0, 0.2), "max_p_mw": high, "droop": 0.0}
    unit |= {"h_s": rng.uniform(3, 9), "cost": (0.0, rng.uniform(15, 70), rng.uniform(50, 700))}
    return (
        unit
        | maybe(rng, 0.4, trip_share=rng.uniform(0.2, 0.7))
        | _response(rng, 0.8 + bus, (20, 70), (2, 10))
    )


def _plant(rng, n_steps):
    plant = {"et": "sgen", "bus": 0, "type": "wind", "p_mw": rng.uniform(40, 150, n_steps)}
    plant |= maybe(rng, 0.5, trip_share=rng.uniform(0.1, 0.6), error_std=rng.uniform(0.02, 0.1))
    return plant | (maybe(rng, 0.5, h_max_s=rng.uniform(2, 8)) or maybe(rng, 0.4, h_s=3.0, deload=0.1))


def _battery(rng):
    power = rng.uniform(15, 50)
    store = {"et": "storage", "bus": 0, "min_p_mw": -power, "max_p_mw": power, "efficiency": 0.9}
    store |= {"max_e_mwh": power * rng.uniform(0.3, 2), "soc_percent": 60.0}
    return store | maybe(
        rng, 0.5, h_max_s=rng.uniform(2, 10), end_soc_percent=rng.uniform(10, 90), response_duration_s=1800.0
    )


def _add_dynamics(rng, system):
    for unit in system.units:
        unit |= {"droop": rng.uniform(0.04, 0.08) * (rng.random() < 0.85)}
        if rng.random() < 0.2:
            unit |= {"t_water_s": rng.uniform(0.8, 2.5), "droop": 0.05}
        else:
            unit |= maybe(rng, 0.5, f_hp=rng.uniform(0.2, 0.6), t_reheat_s=rng.uniform(4, 10), km=0.9)
        unit |= maybe(rng, 0.4, t_governor_s=rng.uniform(0.1, 0.5), deadband_hz=rng.uniform(0.01, 0.1))
    for element in system.plants + system.storage + system.links:
        element |= maybe(rng, 0.35, droop=rng.uniform(0.02, 0.06), deadband_hz=rng.uniform(0.01, 0.2))
    for element in system.plants + system.storage + system.loads + system.links:
        element |= maybe(
            rng, 0.35 * ("response_max_mw" in element), response_trigger_hz=rng.uniform(0.1, 0.45)
        )
    system.options["load_damping"] = rng.uniform(0, 2)
    if rng.random() < 0.6:
        system.options |= {"secure": ("rocof", "nadir", "zenith"), "zenith_max_hz": rng.uniform(0.3, 0.8)}

"""Renewables, storage, links and loads that bid."""

import numpy as np

from tests.model.exact.enumeration import ONE

_REPLACED = ("h_s", "deload", "h_error_mean_s", "h_error_std_s")  # by h_max_s


def _power_for(model, mws):
    limits = [rule.get("rocof_max_hz_per_s", 0) for rule in (model.options, *model.system.splits)]
    return 2 * mws * max(limits) / model.system.f_hz


def add_plants(model):
    for t in model.steps:
        for island in set(model.island[t]):
            plants = [plant for plant in model.system.plants if model.island[t][plant["bus"]] == island]
            _add_plants_of_island(model, t, island, plants)


def _add_plants_of_island(model, t, island, plants):
    options, lp, z = model.options, model.lp, model.z

    def column(name):
        return np.array([0.0 if "h_max_s" in p and name in _REPLACED else p.get(name, 0.0) for p in plants])

    up = np.array([model.series(plant, "in_service", 1)[t] for plant in plants])
    power = up * [plant["p_mw"][t] for plant in plants]
    base = up * [plant.get("h_base_mva", mw) for plant, mw in zip(plants, power, strict=True)]
    m, s = power * column("error_mean"), power * column("error_std")
    hm, hs, h = up * column("h_error_mean_s"), up * column("h_error_std_s"), column("h_s")
    if model.paper:
        firm = (h + (h > 0) * (z * np.linalg.norm(hs) - hm.sum())) * base
    else:  # the margin is shared by variance
        firm = (h - hm) * base - z * (hs * base) ** 2 / (np.linalg.norm(hs * base) or 1)
    rho = options.get("error_correlation", 0)
    mean = options.get("error_mean_mw", m.sum())
    std = options.get("error_std_mw", np.sqrt((1 - rho) * (s**2).sum() + rho * s.sum() ** 2))
    model.errors[t, island] = mean, std, z * std + (-mean if model.paper else mean), z * std - mean
    for k, plant in enumerate(plants):
        most = power[k] * (1 - column("deload")[k])
        p = lp.variable(min(plant.get("min_p_mw", 0), most) if plant.get("curtailable", 1) else most, most)
        chosen = lp.variable(0, plant["h_max_s"] * base[k]) if "h_max_s" in plant else 0 * ONE
        response = model.response(plant)
        held = _power_for(model, chosen) + response
        covers = options["curtailed_reserve"] and not model.paper and plant.get("curtailable", 1) and up[k]
        alpha = model.factor((t, island)) if covers else 0 * ONE
        lp.at_most(p + held + max(model.errors[t, island][2], 0) * alpha, most * ONE)
        if "h_max_s" in plant:
            lp.at_most(held, max(0, power[k] - m[k] - z * s[k]) * ONE)
        lp.cost += model.dt * model.series({"b": plant.get("cost", (0, 0))[1]}, "b")[t] * (p + mean * alpha)
        model.add(
            t,
            plant["bus"],
            plant,
            p,
            up[k] * ONE,
            inertia_mws=firm[k] * ONE + chosen,
            converter=p,
            alpha=alpha,
            response_mw=response,
        )


def add_storage(model, store):
    lp, dt, paper = model.lp, model.dt, model.paper
    kc, kd = (store.get(f"{way}_efficiency", store["efficiency"]) for way in ("charge", "discharge"))
    empty, full = model.series(store, "min_e_mwh"), model.series(store, "max_e_mwh")
    start = store["soc_percent"] / 100 * full[0] if "soc_percent" in store else (empty[0] + full[0]) / 2
    energy = first = lp.variable() if store.get("cyclic") else start * ONE
    available, outputs, was_on = model.series(store, "in_service", 1), [], None
    most_in, most_out = (
        available * model.series(store, "max_p_mw"),
        -available * model.series(store, "min_p_mw"),
    )
    kept = (1 - store.get("standing_loss_percent_per_h", 0) / 100) ** dt
    for t, inflow in enumerate(model.series(store, "inflow_mw")):
        key = model.key(t, store["bus"])
        mean, std, up, down = model.errors[key]
        c, d = lp.variable(0, most_in[t]), lp.variable(0, most_out[t])
        mws = lp.variable(0, store.get("h_max_s", 0) * most_out[t])
        lp.either(c, most_in[t], d, most_out[t])
        alpha_d = available[t] * model.factor(key)
        alpha_c = available[t] * model.factor(key) if paper else alpha_d
        most = available[t] * store.get("reserve_max_mw", 0)
        reserve, lower = model.reserve("reserve_mw", most), model.reserve("reserve_down_mw", most)
        rise, fall = _power_for(model, mws) + up * alpha_d, _power_for(model, mws) + down * alpha_c
        response = model.response(store, available[t])
        fed, inertia = d - c, mws
        if "h_s" in store:
            pumps, generates = lp.binary(), lp.binary()
            condenses = lp.binary() if "condenser_mw" in store else 0 * ONE
            on, least_in = pumps + generates, max(store.get("min_charge_mw", 0), 1e-3 * most_in[t])
            lp.at_most(on + condenses, available[t] * ONE)
            lp.at_most(pumps, ONE * (most_in[t] > 0))
            lp.at_most(c, most_in[t] * pumps), lp.at_most(d, most_out[t] * generates)
            lp.at_most(alpha_d, on), lp.at_most(alpha_c, on)
            for share in (0, 1):
                lp.at_most(
                    fed + reserve + response + share * rise, most_out[t] * generates - least_in * pumps
                )
                bottom = store.get("min_discharge_mw", 0) * generates - most_in[t] * pumps
                lp.at_most(bottom, fed - lower - share * fall)
            if was_on is not None:
                lp.at_most(on - was_on, started := lp.variable())
                lp.cost += store.get("startup_cost_eur", 0) * started
            was_on, model.turning[t, id(store)] = on, on + condenses
            inertia = store["h_s"] * store.get("h_base_mva", most_out[t]) * (on + condenses)
            fed = fed - store.get("condenser_mw", 0) * condenses
        else:
            for out in (d, d - c + reserve + response):
                lp.at_most(out + rise, most_out[t] * ONE)
            for into in (c, c - d + lower):
                lp.at_most(into + fall, most_in[t] * ONE)
        taken = lp.variable(0, inflow) if inflow else 0 * ONE
        energy = kept * energy + dt * (kc * (c + paper * mean * alpha_c) - (d + mean * alpha_d) / kd + taken)
        held = 2 * mws * model.options.get("nadir_max_hz", 0.55) / model.system.f_hz / (1 if paper else 3600)
        swing = (not paper) * dt * model.z * std * alpha_d
        lasting = response * store.get("response_duration_s", 900) / 3600
        lp.at_most(empty[t] * ONE, energy - held - (swing + reserve + lasting) / kd)
        lp.at_most(energy + held + (swing + lower) * kc, full[t] * ONE)
        lp.cost += dt * store.get("discharge_cost_eur_per_mwh", 0) * d
        sold = {"alpha": alpha_d - paper * alpha_c, "reserve_mw": reserve, "reserve_down_mw": lower}
        sold["response_mw"] = response
        model.add(
            t,
            store["bus"],
            store,
            fed,
            available[t] * ONE,
            inertia_mws=inertia,
            storage=fed * ("h_s" not in store),
            **sold,
        )
        outputs.append(d - c)
    if store.get("cyclic"):
        lp.equal(energy, first)
    usual = 0.0 if store.get("cyclic") else min(start, full[-1])
    lp.at_most(
        (store["end_soc_percent"] / 100 * full[0] if "end_soc_percent" in store else usual) * ONE, energy
    )
    _add_ramps(model, store, outputs)


def _add_ramps(model, element, outputs):
    for t in np.flatnonzero(model.series(element, "in_service", 1)[1:]) + 1:
        for sign, name in ((1, "ramp_up_mw_per_h"), (-1, "ramp_down_mw_per_h")):
            if name in element:
                model.lp.at_most(sign * (outputs[t] - outputs[t - 1]), model.dt * element[name] * ONE)


def add_link(model, link):
    lp, high, fixed = model.lp, link["max_p_mw"], link.get("loss_mw", 0)
    low, kept = link.get("min_p_mw", -high), 1 - link.get("loss_percent", 0) / 100
    sent = [0 * ONE for _ in model.steps]
    for t in np.flatnonzero(model.series(link, "in_service", 1)):
        out, back = lp.variable(max(low, 0), high), lp.variable(0, max(-low, 0))
        forward = lp.either(out, high, back, -low, switch_counts=fixed > 0) if low < 0 else ONE
        at_from, at_to = kept * back - out - fixed * (ONE - forward), kept * out - back - fixed * forward
        to_from, to_to = model.response(link), model.response(link)
        lp.at_most(out - back + to_to, high * ONE)
        lp.at_most(low * ONE, out - back - to_from)
        model.add(t, link["bus"], link, at_from, link=at_from, flow=-at_from, response_mw=to_from)
        model.add(t, link["to_bus"], link, at_to, link=at_to, response_mw=to_to)
        sent[t] = out - back
    _add_ramps(model, link, sent)


def add_load(model, load):
    """One that bids, or a fixed one that may respond or trip."""
    for t, most in enumerate(model.series(load, "max_p_mw", load.get("p_mw"))):
        p, response = model.lp.variable(load.get("min_p_mw", most), most), model.response(load)
        model.lp.at_most(response, p)
        model.lp.cost += model.dt * model.series({"b": load.get("cost", (0, 0))[1]}, "b")[t] * p
        model.add(t, load["bus"], load, -p, load=p, response_mw=response)

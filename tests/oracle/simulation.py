"""Every loss of a scheduled system of `random_responders`, by Euler's method with a step of a millisecond.

It takes its data from the system and the schedule from the result tables, and imports none of our code.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

DT_S = 1e-3


def losses(system, net):
    """Each loss of each step, as a dict with the island's providers that are left."""
    found = []
    for step in range(system.n_steps):
        providers = list(_providers(system, net, step))
        for island, demand in enumerate(system.demand[step]):
            here = [own for own in providers if own["bus"] == island]
            load = demand - sum(own["p"] for own in here if own["et"] == "load")
            events = defaultdict(lambda: [0.0, {}])
            for own in here:
                share = own.get("trip_share", 1.0 if own["et"] != "load" or "trip_group" in own else 0.0)
                event = events[own.get("trip_group", f"{own['et']} {own['index']}")]
                event[0] += share * own["p"]
                event[1][id(own)] = share
                if own["et"] == "dcline":
                    events["link response"] = [own["drawn"], {id(own): 1.0}]
            events["reference"] = [system.options.get("reference_loss_mw", 0.0), {}]
            for name, (size, shares) in events.items():
                if abs(size) > 1e-5:
                    left = [own | {"kept": 1 - shares.get(id(own), 0.0)} for own in here]
                    where = {"step": step, "island": island, "name": name, "f_hz": system.f_hz}
                    found.append(
                        where | {"size": size, "left": left, "damping": system.options["load_damping"] * load}
                    )
    return found


def _providers(system, net, step):
    per_mws = 2 * system.options["rocof_max_hz_per_s"] / system.f_hz

    def scheduled(element):
        index, et = system.index[id(element)], element["et"]
        table = (
            net["res_iauc_branch"].query("et == 'dcline'") if et == "dcline" else net.get(f"res_iauc_{et}")
        )
        rows = table[(table["step"] == step) & (table["element"] == index)]
        row = defaultdict(float, rows.iloc[0].dropna() if len(rows) else {"p_mw": element["p_mw"]})
        return row, element | {"index": index, "mws": row["inertia_mws"], "sold": row["response_mw"]}

    for unit in system.units:
        row, own = scheduled(unit)
        p, rating = row["p_mw"], row["on"] * unit["max_p_mw"]
        usual = {"response_ramp_s": 10.0, "f_hp": 0.3, "t_reheat_s": 8.0, "km": 0.95}
        if water := unit.get("t_water_s"):
            transient = max((2.3 - 0.15 * (water - 1)) * water / (2 * unit["h_s"]), unit["droop"])
            usual["f_hp"] = unit["droop"] / transient
            usual["t_reheat_s"] = (5 - 0.5 * (water - 1)) * water * transient / unit["droop"]
        room = {"up": rating - p - own["sold"], "down": p - row["on"] * unit["min_p_mw"]}
        yield usual | own | room | {"p": p, "rating": rating}
    for plant in system.plants:
        row, own = scheduled(plant)
        p, available = row["p_mw"], plant["p_mw"][step]
        top = (
            available - per_mws * own["mws"]
            if "h_max_s" in plant
            else available * (1 - plant.get("deload", 0))
        )
        yield own | {"p": p, "rating": available, "up": top - p - own["sold"], "down": p}
    for store in system.storage:
        row, own = scheduled(store)
        p, free = -row["p_mw"], store["max_p_mw"] - per_mws * own["mws"]
        yield own | {"p": p, "rating": store["max_p_mw"], "up": free - p - own["sold"], "down": free + p}
    for load in system.loads:
        row, own = scheduled(load)
        yield own | {"p": -row["p_mw"]}
    for link in system.links:
        row, own = scheduled(link)
        most, sold = link["max_p_mw"], (row["response_from_mw"], row["response_mw"] - row["response_from_mw"])
        for end, p in enumerate((-row["p_from_mw"], row["p_from_mw"])):
            at = {"bus": end, "p": p, "sold": sold[end], "drawn": sold[1 - end]}
            yield own | at | {"rating": most, "up": most - p - sold[end], "down": most + p}


def simulate(events, duration_s=40.0):
    """A row for each event, with its first `rocof` and its largest deviation `hz`. A fall is positive."""
    width = max(len(event["left"]) for event in events)

    def column(name, default=0.0):
        rows = [[own.get(name, default) for own in event["left"]] for event in events]
        return np.array([row + [default] * (width - len(row)) for row in rows], dtype=float)

    table = pd.DataFrame(events).drop(columns="left")
    size, damping, f_hz = (table[[name]].to_numpy() for name in ("size", "damping", "f_hz"))
    kept, droop = column("kept"), column("droop")
    twice_mws = 2 * (kept * column("mws")).sum(axis=1, keepdims=True)
    gain = kept * column("rating") * column("km", 1.0) / np.where(droop > 0, droop, np.inf)
    low, high = -kept * column("down").clip(0), kept * column("up").clip(0)
    band, trigger = column("deadband_hz") / f_hz, column("response_trigger_hz") / f_hz
    sold, ramp = kept * column("sold") * (size > 0), column("response_ramp_s", 1.0)
    prompt, reheat = column("f_hp", 1.0), column("t_reheat_s", 1.0)
    lag, water = column("t_governor_s").clip(DT_S), (column("t_water_s") / 2).clip(DT_S)
    lagged, hydro = lag > DT_S, water > DT_S
    clock, running = DT_S / 2 - column("response_delay_s"), trigger == 0
    x, extreme = 0 * size, 0 * size
    valve, steam, flow = np.zeros((3, *kept.shape))
    for _ in range(round(duration_s / DT_S)):
        seen = x - np.minimum(np.maximum(x, -band), band)
        gate = np.where(lagged, valve, seen)
        turbine = prompt * gate + (1 - prompt) * steam
        governors = np.minimum(np.maximum(gain * np.where(hydro, 3 * flow - 2 * turbine, turbine), low), high)
        running |= x >= trigger
        response = sold * np.minimum(np.maximum(clock / ramp, 0), 1) * running * (x > 0)
        x = x + DT_S * (size - damping * x - (governors + response).sum(axis=1, keepdims=True)) / twice_mws
        valve += DT_S * (seen - valve) / lag
        steam += DT_S * (gate - steam) / reheat
        flow += DT_S * (turbine - flow) / water
        clock += DT_S * running
        extreme = np.maximum(extreme, x * np.sign(size))
    return table.assign(rocof=f_hz * size / twice_mws, hz=f_hz * extreme * np.sign(size))

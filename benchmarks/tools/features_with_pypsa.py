"""Solve the problems of `benchmarks.features`, given on standard input, with PyPSA's own attributes."""

import json
import sys
from typing import Any

import numpy as np
import pandas as pd
import pypsa


def network(problem: dict[str, Any]) -> pypsa.Network:
    n, step_h = pypsa.Network(), problem["step_h"]
    n.set_snapshots(range(len(problem["demand"][0])))
    n.snapshot_weightings = n.snapshot_weightings * step_h

    def series(values: Any) -> pd.Series:
        return pd.Series(np.broadcast_to(values, len(n.snapshots)).astype(float), n.snapshots)

    for bus, demand in enumerate(problem["demand"]):
        n.add("Bus", str(bus))
        n.add("Load", f"load {bus}", bus=str(bus), p_set=series(demand))
        if "excess" in problem:
            sink = {"p_nom": 1e4, "p_min_pu": -1.0, "p_max_pu": 0.0, "marginal_cost": -problem["excess"]}
            n.add("Generator", f"sink {bus}", bus=str(bus), **sink)
    for k, line in enumerate(problem["lines"]):
        start, end = map(str, line["ends"])
        n.add("Line", f"line {k}", bus0=start, bus1=end, x=0.001, s_nom=1.0, s_max_pu=series(line["mw"]))
    link = problem["link"]
    ramps = dict.fromkeys(
        ("ramp_limit_up", "ramp_limit_down"), link.get("ramp", np.nan) * step_h / link["mw"]
    )
    n.add("Link", "link", bus0="3", bus1="2", p_nom=link["mw"], p_min_pu=-1.0, **ramps)
    for k, unit in enumerate(problem["units"]):
        n.add("Carrier", f"fuel {k}", co2_emissions=unit["co2"])
        n.add(
            "Generator",
            f"unit {k}",
            bus=str(unit["bus"]),
            carrier=f"fuel {k}",
            committable=True,
            p_nom=unit["most"],
            p_min_pu=unit["least"] / unit["most"],
            p_max_pu=series(unit["there"]),
            marginal_cost=series(unit["price"]) + problem.get("co2_price", 0) * unit["co2"],
            start_up_cost=unit["start"],
            min_up_time=unit["hours"],
            min_down_time=unit["hours"],
            up_time_before=48,
            e_sum_max=unit.get("budget", np.inf),
        )
    if "co2_cap" in problem:
        n.add(
            "GlobalConstraint",
            "cap",
            carrier_attribute="co2_emissions",
            sense="<=",
            constant=problem["co2_cap"],
        )
    if bid := problem.get("bid"):
        n.add(
            "Generator",
            "bid",
            bus="1",
            p_nom=bid["mw"],
            p_min_pu=-1.0,
            p_max_pu=0.0,
            marginal_cost=bid["price"],
        )
    if "fed" in problem:
        n.add("Load", "fed", bus="3", p_set=-series(problem["fed"]))
    if store := problem.get("store"):
        n.add(
            "StorageUnit",
            "store",
            bus="2",
            p_nom=store["mw"],
            p_min_pu=-store["charge"] / store["mw"],
            max_hours=store["mwh"] / store["mw"],
            state_of_charge_initial=store["first"],
            state_of_charge_set=series([np.nan] * (len(n.snapshots) - 1) + [store.get("last", np.nan)]),
            efficiency_store=store["in"],
            efficiency_dispatch=store["out"],
            standing_loss=store["loss"],
            marginal_cost=store["wear"],
            inflow=series(store.get("inflow", 0.0)),
        )
    if "steps" in problem:
        n.set_snapshots(n.snapshots[slice(*problem["steps"])])
    return n


def cost(problem: dict[str, Any]) -> float:
    n = network(problem)
    settings = {"mip_rel_gap": 1e-7, "output_flag": False}
    if (outcome := n.optimize(solver_name="highs", solver_options=settings, io_api="direct"))[1] != "optimal":
        raise SystemExit(f"{outcome} for {problem}")
    return float(n.objective)


if __name__ == "__main__":
    print("\n" + json.dumps([cost(problem) for problem in json.load(sys.stdin)]))

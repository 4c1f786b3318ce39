"""Solve small seeded days with pp_inertia and with PyPSA, once for each feature that both have.

python -m benchmarks.features --peer-python PYTHON

Each problem is plain data, from which each tool builds its own model. The command fails if two costs differ,
or if a feature never changes the cost, since then the comparison would show nothing.
"""

import argparse
import json
import subprocess
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

import pp_inertia as ppi
from benchmarks.markdown import markdown
from pp_inertia.converters.inputs.columns import set_column

Problem = dict[str, Any]
STEPS, GAP, AGREED = 12, 1e-7, 1e-6
_KV = 100.0


def day(seed: int) -> Problem:
    """Three buses in a ring and one behind a link. Units differ in cost, size and minimum times."""
    rng = np.random.default_rng(seed)
    shape = 1 + 0.45 * np.sin(np.arange(STEPS) / STEPS * 2 * np.pi - 2)
    sizes = zip(
        (0, 0, 1, 2, 3), (160, 120, 120, 250, 90), (12, 25, 40, 90, 8), (1, 0.8, 0.4, 0.6, 0), strict=True
    )
    units = [
        {"bus": bus, "most": most, "least": most / 5 * (k < 3), "price": price * rng.uniform(0.9, 1.1)}
        | {"start": rng.uniform(50, 400), "hours": 1 + k % 3, "co2": co2, "there": [True] * STEPS}
        for k, (bus, most, price, co2) in enumerate(sizes)
    ]
    return {
        "step_h": (1.0, 0.5)[seed % 2],
        "demand": [(mean * shape * rng.uniform(0.9, 1.1, STEPS)).tolist() for mean in (60, 90, 150, 30)],
        "lines": [{"ends": ends, "mw": [110.0] * STEPS} for ends in ((0, 1), (1, 2), (0, 2))],
        "link": {"mw": 60.0},
        "units": units,
    }


def _store(problem: Problem, **changes: Any) -> None:
    plain = {"charge": 40.0, "mw": 40.0, "mwh": 120.0, "first": 0.0, "in": 1.0, "out": 1.0, "loss": 0.0}
    problem["store"] = plain | {"wear": 0.0} | changes


def _wave(mean: float) -> list[float]:
    return (mean * (1 + 0.6 * np.cos(np.arange(STEPS)))).tolist()


# The feature that each is compared with, to see that it matters, and how it changes the day.
FEATURES: dict[str, tuple[str, Callable[[Problem], object]]] = {
    "plain day": ("", lambda p: None),
    "fuel price by step": ("plain day", lambda p: p["units"][1].update(price=_wave(30))),
    "load that bids": ("plain day", lambda p: p.update(bid={"mw": 50.0, "price": 35.0})),
    "carbon price": ("plain day", lambda p: p.update(co2_price=60.0)),
    "carbon cap": ("plain day", lambda p: p.update(co2_cap=2300 * p["step_h"])),
    "energy budget": ("plain day", lambda p: p["units"][0].update(budget=900 * p["step_h"])),
    "storage": ("plain day", _store),
    "wear": ("storage", lambda p: _store(p, wear=6.0)),
    "two efficiencies": ("storage", lambda p: _store(p, **{"in": 0.95, "out": 0.8})),
    "standing loss": ("storage", lambda p: _store(p, loss=0.03)),
    "level at the end": ("storage", lambda p: _store(p, first=90.0, last=20.0)),
    "inflow and spill": ("storage", lambda p: _store(p, charge=0.0, mwh=30.0, inflow=_wave(45))),
    "ramps of a link": ("plain day", lambda p: p["link"].update(ramp=3.0)),
    "rating by step": ("plain day", lambda p: p["lines"][2].update(mw=_wave(70))),
    "outage of a unit": (
        "plain day",
        lambda p: p["units"][0].update(there=[not 5 <= t < 8 for t in range(STEPS)]),
    ),
    "priced surplus": ("plain day", lambda p: p.update(excess=70.0, fed=_wave(70))),
    "start and end": ("plain day", lambda p: p.update(steps=[3, 9])),
}


def net_of(problem: Problem) -> tuple[pp.pandapowerNet, dict[str, Any]]:
    net = pp.create_empty_network()
    pp.create_buses(net, 4, _KV)

    def series(et: str, column: str, index: int, values: Any) -> None:
        ppi.set_profile(net, et, column, pd.DataFrame({index: np.broadcast_to(values, STEPS)}))

    def cells(et: str, index: int, **values: Any) -> None:
        for column, value in values.items():
            set_column(net, et, column, {index: value})

    for bus, demand in enumerate(problem["demand"]):
        series("load", "p_mw", pp.create_load(net, bus, 0), demand)
    for line in problem["lines"]:
        index = pp.create_line_from_parameters(net, *line["ends"], 1, 0, 10, 0, 100 / (3**0.5 * _KV))
        series("line", "max_loading_percent", index, line["mw"])
    link = pp.create_dcline(net, 3, 2, 0, 0, 0, 1, 1, max_p_mw=problem["link"]["mw"])
    cells(
        "dcline",
        link,
        **dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), problem["link"].get("ramp")),
    )
    for unit in problem["units"]:
        gen = pp.create_gen(net, unit["bus"], 0, min_p_mw=unit["least"], max_p_mw=unit["most"])
        series("poly_cost", "cp1_eur_per_mw", pp.create_poly_cost(net, gen, "gen", 0), unit["price"])
        series("gen", "in_service", gen, unit["there"])
        times = dict.fromkeys(("min_up_h", "min_down_h"), unit["hours"] * problem["step_h"])
        cells(
            "gen",
            gen,
            **times,
            startup_cost_eur=unit["start"],
            initial_status_h=24,
            co2_t_per_mwh=unit["co2"],
        )
        if "budget" in unit:
            ppi.create_limit(net, "budget", "p_mw", {"gen": [gen]}, high=unit["budget"], over="horizon")
    if bid := problem.get("bid"):
        load = pp.create_load(net, 1, 0, min_p_mw=0, max_p_mw=bid["mw"], controllable=True)
        pp.create_poly_cost(net, load, "load", -bid["price"])
    if "fed" in problem:
        series("sgen", "p_mw", pp.create_sgen(net, 3, 0), problem["fed"])
    if store := problem.get("store"):
        percent = 100 / store["mwh"]
        limits = {"min_p_mw": -store["mw"], "max_p_mw": store["charge"], "controllable": True}
        k = pp.create_storage(net, 2, 0, store["mwh"], soc_percent=percent * store["first"], **limits)
        cells("storage", k, charge_efficiency=store["in"], discharge_efficiency=store["out"])
        cells(
            "storage",
            k,
            standing_loss_percent_per_h=100 * store["loss"],
            discharge_cost_eur_per_mwh=store["wear"],
        )
        cells("storage", k, end_soc_percent=percent * store.get("last", 0))
        series("storage", "inflow_mw", k, store.get("inflow", 0.0))
    names = {
        "co2_price": "co2_price_eur_per_t",
        "co2_cap": "co2_cap_t",
        "excess": "penalty_excess_eur_per_mwh",
    }
    options = {option: problem[key] for key, option in names.items() if key in problem}
    return net, options | dict(zip(("start", "end"), problem.get("steps", ()), strict=False))


def our_cost(problem: Problem) -> float:
    net, options = net_of(problem)
    return ppi.run_iauc(
        net, inertia="none", pricing=(), mip_gap=GAP, step_h=problem["step_h"], **options
    ).cost_eur


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.features", description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="a Python with benchmarks/peers.txt")
    parser.add_argument("--days", type=int, default=4, help="how many seeded days")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ppi.IaucWarning)
    problems = []
    for _, change in FEATURES.values():
        for seed in range(arguments.days):
            change(problem := day(seed))
            problems.append(problem)
    command = [arguments.peer_python, "-m", "benchmarks.tools.features_with_pypsa"]
    root = Path(__file__).resolve().parents[1]
    done = subprocess.run(
        command, cwd=root, input=json.dumps(problems), capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise SystemExit(f"PyPSA failed:\n{done.stderr[-3000:]}")
    theirs, ours = (
        dict(zip(FEATURES, np.reshape(costs, (len(FEATURES), -1)), strict=True))
        for costs in (json.loads(done.stdout.splitlines()[-1]), [*map(our_cost, problems)])
    )
    apart = {name: np.abs(ours[name] / theirs[name] - 1).max() for name in FEATURES}
    effect = {
        name: np.abs(ours[name] / ours[other] - 1).max() for name, (other, _) in FEATURES.items() if other
    }
    print(
        markdown(
            {
                "Feature": name,
                "Its largest effect": f"{effect[name]:.2%}" if name in effect else "",
                "First day: pp_inertia": f"{ours[name][0]:,.2f}",
                "PyPSA": f"{theirs[name][0]:,.2f}",
                "Largest difference": f"{apart[name]:.0e}",
            }
            for name in FEATURES
        )
    )
    if failed := [name for name in FEATURES if not apart[name] <= AGREED < effect.get(name, 1) / 100]:
        raise SystemExit(f"The costs differ, or the feature has no effect: {', '.join(failed)}")


if __name__ == "__main__":
    main()

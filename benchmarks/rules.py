"""What splits, fault levels, branches under errors and losses add to the time of a run, and Germany's time.

python -m benchmarks.rules --data DIR [NAME...], where DIR holds the folders kpg193, rts-gmlc and pypsa.
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandapower as pp

import pp_inertia as ppi
from benchmarks.markdown import Row, markdown

SECURED = {"secure": ("rocof", "nadir")}
Problem = tuple[pp.pandapowerNet, dict[str, Any]]
# Assumed, for the tutorial too: least output, hours up and down, start-up cost per MW, and H.
GERMAN_UNITS = {
    "Nuclear": (0.5, 24, 24, 200, 6.0),
    "Brown Coal": (0.5, 8, 8, 100, 4.0),
    "Hard Coal": (0.4, 6, 6, 70, 4.5),
    "Gas": (0.35, 2, 2, 40, 5.0),
    "Oil": (0.3, 1, 1, 30, 4.0),
}


def _rts(data: Path, date: str) -> Problem:
    return ppi.networks.rts_gmlc(data / "rts-gmlc", date), SECURED | {"mip_gap": 5e-3}


def splits(data: Path, date: str, added: bool) -> Problem:
    net, options = _rts(data, date)
    for area, buses in net.bus.groupby("area").groups.items() if added else []:
        ppi.create_split(net, f"area {area}", list(buses), rocof_max_hz_per_s=1.0)
    return net, options


def strength(data: Path, date: str, added: bool) -> Problem:
    """At the ten buses that the plain schedule weakens most, half of that weakening is forbidden."""
    net, options = _rts(data, date)
    if added:
        net.bus["min_fault_level_mva"] = 1.0
        ppi.run_iauc(net, pricing=(), **options | {"mip_gap": 0.03})
        levels = net.res_iauc_strength.groupby("bus").fault_level_mva.agg(["min", "max"])
        weakest = levels.loc[(levels["min"] / levels["max"]).nsmallest(10).index]
        net.bus["min_fault_level_mva"] = weakest.mean(axis=1)
    return net, options


def germany(data: Path) -> Problem:
    names = ("p_min_pu", "min_up_time", "min_down_time", "start_up_cost_per_mw", "h_s")
    commitment = {carrier: dict(zip(names, row, strict=True)) for carrier, row in GERMAN_UNITS.items()}
    net = ppi.converters.from_pypsa(data / "pypsa" / "scigrid-de.nc", commitment=commitment)
    net.sgen.loc[net.sgen.type.str.contains("Wind"), "scaling"] = 1.5
    net.sgen["trip_share"], net.gen["trip_share"] = 0.1, (1000 / net.gen.max_p_mw).clip(upper=1)
    net.gen["initial_status_h"] = net.gen["initial_p_mw"] = float("nan")  # the first hour is free
    latitude = net.bus.geo.map(lambda point: json.loads(point)["coordinates"][1])
    ppi.create_split(net, "south", net.bus.index[latitude < 50.5], rocof_max_hz_per_s=1.0, nadir_max_hz=2.5)
    return net, {"secure": "rocof", "inertia": "none", "mip_gap": 0.01, "pricing": "achp"}


def pairs(data: Path) -> dict[str, Callable[[bool], Problem]]:
    """By name, the problem without and with the rule."""

    def korea(day: int, **more: Any) -> Callable[[bool], Problem]:
        return lambda added: (ppi.networks.kpg193(data / "kpg193", day), more if added else {})

    found = {}
    for date in ("2020-04-11", "2020-09-20"):
        found[f"splits, RTS-GMLC {date}"] = lambda added, date=date: splits(data, date, added)
        found[f"fault levels, RTS-GMLC {date}"] = lambda added, date=date: strength(data, date, added)
    for day in (15, 220):
        found[f"epsilon_branch, Korea day {day}"] = korea(day, epsilon_branch=0.05)
        found[f"losses, Korea day {day}"] = korea(day, losses=True)
    found["losses, IEEE 118 secured"] = lambda added: (ppi.networks.ieee118(0.4), SECURED | {"losses": added})
    return found


def timed(problem: Problem, limit_s: float) -> tuple[ppi.Result, float]:
    started = time.perf_counter()
    result = ppi.run_iauc(problem[0], solver="highs", progress=False, time_limit_s=limit_s, **problem[1])
    return result, time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--limit", type=float, default=150.0, help="the time limit of each run")
    parser.add_argument("names", nargs="*", help="only the rows that contain one of these")
    arguments, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", ppi.IaucWarning)
    ppi.run_iauc(ppi.networks.ieee118(0.4), end=1)  # pays for the imports

    def wanted(name: str) -> bool:
        return not arguments.names or any(part in name for part in arguments.names)

    for name, make in pairs(arguments.data).items():
        if wanted(name):
            (plain, before), (ruled, after) = (timed(make(added), arguments.limit) for added in (False, True))
            row: Row = {"Rule": name, "Without, s": f"{before:.1f}", "With, s": f"{after:.1f}"}
            row |= {"Ratio": f"{after / before:.2f}", "Gaps": f"{plain.gap:.2%}, {ruled.gap:.2%}"}
            rows.append(row | {"Dearer by": f"{ruled.cost_eur / plain.cost_eur - 1:.2%}"})
    if rows:
        print(markdown(rows))
    if wanted("Germany"):
        result, seconds = timed(germany(arguments.data), arguments.limit)
        print(f"Germany, secured with a split: {result.cost_eur:,.0f}, gap {result.gap:.2%}, {seconds:.0f} s")


if __name__ == "__main__":
    main()

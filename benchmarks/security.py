"""What a secure frequency costs against the plain inertia floor, in money and in time.

python -m benchmarks.security --data DIR, where DIR holds the folder kpg193.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pp_inertia as ppi
from benchmarks.markdown import Row, markdown
from benchmarks.true_optimum import random_case, true_optimum
from pp_inertia.model.constraints.constraint import ROUNDING

BOTH = ("rocof", "nadir")
TIGHT = {"rocof_max_hz_per_s": 0.11, "nadir_max_hz": 0.2}  # the usual limits do not bind on KPG 193

System = tuple[Callable[[], Any], dict[str, float]]


def systems(data: Path | None) -> dict[str, System]:
    found: dict[str, System] = {
        "IEEE 118, 40% renewables": (partial(ppi.networks.ieee118, 0.4), {}),
        "The same, with response from batteries": (
            partial(ppi.networks.ieee118, 0.4, fast_response=True),
            {},
        ),
    }
    if data is not None:
        peak_day = partial(ppi.networks.kpg193, data / "kpg193", day=220)
        found |= {"KPG 193, day 220": (peak_day, {}), "The same, 0.11 Hz/s and 0.2 Hz": (peak_day, TIGHT)}
    return found


def timed(system: System, secure: tuple[str, ...]) -> tuple[ppi.Result, float, float]:
    """The result with the default prices, and its CPU and wall seconds."""
    make, limits = system
    net, cpu, wall = make(), time.process_time(), time.perf_counter()
    result = ppi.run_iauc(net, secure=secure, solver="highs", progress=False, **limits)
    return result, time.process_time() - cpu, time.perf_counter() - wall


def compare(name: str, system: System) -> tuple[Row, Row]:
    (floor, *floor_s), (secure, *secure_s) = timed(system, ()), timed(system, BOTH)
    steps, limits = floor.net.res_iauc_system, {"rocof_max_hz_per_s": 0.5, "nadir_max_hz": 0.55} | system[1]
    excess = np.maximum(
        -steps.rocof_hz_per_s - limits["rocof_max_hz_per_s"],
        floor.net.f_hz - steps.nadir_hz - limits["nadir_max_hz"],
    )
    costs = {
        "System": name,
        "Floor: cost": f"{floor.cost_eur:,.0f}",
        "worst RoCoF, Hz/s": f"{steps.rocof_hz_per_s.min():.3f}",
        "worst nadir, Hz": f"{steps.nadir_hz.min():.2f}",
        "hours broken": f"{(excess > ROUNDING).sum()}",
        "Secured: cost": f"{secure.cost_eur:,.0f}",
        "dearer by": f"{secure.cost_eur / floor.cost_eur - 1:.1%}",
        "confirmed": "yes" if secure.secure else "NO",
    }
    times = {"System": name}
    for clock, before, after in zip(("CPU", "wall"), floor_s, secure_s, strict=True):
        times |= {f"Floor, {clock} s": f"{before:.1f}", f"Secured, {clock} s": f"{after:.1f}"}
        times[f"{clock} ratio"] = f"{after / before:.1f}"
    return costs, times | {"Gaps": f"{floor.gap:.3%}, {secure.gap:.3%}"}


def conservatism(count: int) -> list[Row]:
    """By how much the cost is above the true optimum, for each solver that is installed."""
    excess = []
    for case in map(random_case, range(count)):
        best, options = true_optimum(case), {"secure": "nadir", "inertia": "none", "pricing": ()}
        runs = (ppi.run_iauc(case.net(), solver=name, mip_gap=1e-6, **options) for name in ("highs", "auto"))
        excess.append({run.solver: run.cost_eur / best - 1 for run in runs})
    figures = pd.DataFrame(excess).agg(["min", "median", "max"]).map("{:.3%}".format)
    return [{"Solver": solver, "Small cases": str(count), **figures[solver]} for solver in figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="holds the folder kpg193; without it, KPG is left out")
    parser.add_argument("--small", type=int, default=30, help="cases to compare with their true optimum")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ppi.IaucWarning)
    ppi.run_iauc(random_case(0).net(), secure=("nadir",), pricing=())  # pays for the imports
    for table in zip(*(compare(*item) for item in systems(arguments.data).items()), strict=True):
        print(markdown(table), flush=True)
    if arguments.small:
        print(markdown(conservatism(arguments.small)))


if __name__ == "__main__":
    main()

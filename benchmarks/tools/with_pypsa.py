"""Solve a plain problem with PyPSA."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from benchmarks.tools import GAP, finish


def network(problem: dict[str, Any]) -> pypsa.Network:
    n = pypsa.Network()
    demand = pd.DataFrame(problem["demand"])
    n.set_snapshots(demand.index)
    n.add("Bus", demand.columns)
    n.add("Load", demand.columns, bus=demand.columns, p_set=demand)
    lines, links, units, plants = (
        pd.DataFrame(problem[part]).set_index("name") for part in ("lines", "links", "units", "plants")
    )
    n.add("Line", lines.index, bus0=lines.start, bus1=lines.end, x=lines.x_pu, s_nom=lines.limit)
    n.add("Link", links.index, bus0=links.start, bus1=links.end, p_nom=links.limit, p_min_pu=-1.0)
    available = pd.DataFrame(np.transpose(plants.available.tolist()), columns=plants.index)
    n.add(
        "Generator", plants.index, bus=plants.bus, p_nom=available.max(), p_max_pu=available / available.max()
    )
    n.add(
        "Generator",
        units.index,
        bus=units.bus,
        committable=True,
        p_nom=units.p_max,
        p_min_pu=units.p_min / units.p_max,
        marginal_cost=units.per_mwh,
        stand_by_cost=units.per_hour,
        start_up_cost=units.startup,
        shut_down_cost=units.shutdown,
        min_up_time=units.min_up,
        min_down_time=units.min_down,
        up_time_before=units.hours_on,
        ramp_limit_up=units.ramp_up / units.p_max,
        ramp_limit_down=units.ramp_down / units.p_max,
        ramp_limit_start_up=units.ramp_start / units.p_max,
        ramp_limit_shut_down=units.ramp_stop / units.p_max,
    )
    return n


def main(path: str, limit_s: float) -> None:
    n = network(problem := json.loads(Path(path).read_text()))
    started = time.perf_counter()
    settings = {"mip_rel_gap": GAP, "time_limit": limit_s, "output_flag": False}
    solver = {"solver_name": "highs", "solver_options": settings, "io_api": "direct"}
    if problem["outages"]:
        n.optimize.optimize_security_constrained(branch_outages=problem["outages"], **solver)
    else:
        n.optimize(**solver)
    finish(time.perf_counter() - started, float("inf" if n.objective is None else n.objective))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))

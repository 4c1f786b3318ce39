"""Solve a plain problem, or a pglib-uc instance, with Egret's default model."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
import pyomo.opt
from egret.data.model_data import ModelData
from egret.models.unit_commitment import solve_unit_commitment
from egret.parsers.pglib_uc_parser import create_ModelData

from benchmarks.tools import GAP, finish


def _series(values: list[float]) -> dict[str, Any]:
    return {"data_type": "time_series", "values": values}


def _unit(unit: dict[str, Any]) -> dict[str, Any]:
    ends = [(p, unit["per_hour"] + unit["per_mwh"] * p) for p in (unit["p_min"], unit["p_max"])]
    return {
        "generator_type": "thermal",
        "bus": unit["bus"],
        "p_min": unit["p_min"],
        "p_max": unit["p_max"],
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": ends},
        "startup_cost": [(unit["min_down"], unit["startup"])],
        "shutdown_cost": unit["shutdown"],
        "min_up_time": unit["min_up"],
        "min_down_time": unit["min_down"],
        "ramp_up_60min": unit["ramp_up"],
        "ramp_down_60min": unit["ramp_down"],
        "startup_capacity": unit["ramp_start"],
        "shutdown_capacity": unit["ramp_stop"],
        "initial_status": unit["hours_on"],
        "initial_p_output": (unit["p_min"] + unit["p_max"]) / 2,  # Egret cannot leave it open
    }


def _branch(branch: dict[str, Any], **more: object) -> dict[str, Any]:
    ratings = dict.fromkeys(("rating_long_term", "rating_short_term", "rating_emergency"), branch["limit"])
    return {"from_bus": branch["start"], "to_bus": branch["end"], **ratings, **more}


def model_data(problem: dict[str, Any]) -> ModelData:
    demand = problem["demand"]
    line = {"branch_type": "line", "resistance": 0.0, "charging_susceptance": 0.0}
    plant = {"generator_type": "renewable", "p_min": 0.0}
    elements = {
        "bus": {bus: {} for bus in demand},
        "load": {bus: {"bus": bus, "p_load": _series(p)} for bus, p in demand.items()},
        "branch": {b["name"]: _branch(b, reactance=b["x_pu"], **line) for b in problem["lines"]},
        "dc_branch": {b["name"]: _branch(b) for b in problem["links"]},
        "generator": {unit["name"]: _unit(unit) for unit in problem["units"]}
        | {
            p["name"]: {"bus": p["bus"], "p_max": _series(p["available"]), **plant} for p in problem["plants"]
        },
    }
    for group in elements.values():
        for element in group.values():
            element["in_service"] = True
    elements["contingency"] = {name: {"branch_contingency": name} for name in problem["outages"]}
    reference, hours = next(iter(demand.items()))
    system = {
        "baseMVA": 100.0,
        "time_keys": list(range(len(hours))),
        "time_period_length_minutes": 60,
        "reference_bus": reference,
        "reference_bus_angle": 0.0,
        "contingency_flow_violation_cost": 1e5,  # its limits after an outage are always soft
    }
    return ModelData({"elements": elements, "system": system})


def _highs(limit_s: float) -> Any:
    """Pyomo's HiGHS interface, less the warm start and the reset that Egret asks for and it does not have."""
    solver = pyo.SolverFactory("highs")
    solve = solver.solve
    solver.solve = lambda *arguments, warmstart=None, **settings: solve(*arguments, **settings)
    solver.reset = lambda: None
    solver.options.update({"mip_rel_gap": GAP, "time_limit": limit_s})
    return solver


def main(path: str, limit_s: float) -> None:
    problem = json.loads(Path(path).read_text())
    data = create_ModelData(path) if "thermal_generators" in problem else model_data(problem)
    solver = _highs(limit_s)
    pyomo.opt.base.OptSolver = type(solver)  # Egret checks the type
    started = time.perf_counter()
    try:
        cost = solve_unit_commitment(data, solver, mipgap=GAP, solver_tee=False).data["system"]["total_cost"]
    except Exception:
        if time.perf_counter() - started < limit_s:
            raise
        cost = float("inf")  # no schedule within the limit
    finish(time.perf_counter() - started, cost)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))

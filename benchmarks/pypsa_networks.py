"""Small networks in PyPSA's own terms, one for each attribute that `from_pypsa` reads.

They are plain data, which the tests read too. Run in PyPSA's Python, this module is that tool's side of
`benchmarks.scigrid`: `solve PATH` solves a network, and `export FOLDER` writes and solves the small ones.
"""

import copy
import json
import math
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.tools import finish

Network = dict[str, Any]  # a dict of elements for each component, and "weights"; a list is a series
NAN, STEPS = math.nan, 8

_DAY: Network = {
    "weights": {"objective": 1.0, "stores": 1.0, "generators": 1.0},
    "buses": {name: {"v_nom": 380.0} for name in "abc"} | {"d": {"v_nom": 220.0}},
    "carriers": {"coal": {"co2_emissions": 0.34}, "gas": {"co2_emissions": 0.2}},
    "lines": {
        "ab": {"bus0": "a", "bus1": "b", "x": 20.0, "s_nom": 400.0},
        "bc": {"bus0": "b", "bus1": "c", "x": 10.0, "s_nom": 400.0},
        "ac": {"bus0": "a", "bus1": "c", "x": 15.0, "s_nom": 200.0},
    },
    "transformers": {"cd": {"bus0": "c", "bus1": "d", "x": 0.1, "s_nom": 300.0}},
    "loads": {
        "city": {"bus": "c", "p_set": [150, 120, 260, 420, 480, 200, 390, 300]},
        "town": {"bus": "d", "p_set": 60.0},
    },
    "generators": {
        "coal": {"bus": "a", "carrier": "coal", "p_nom": 400.0, "marginal_cost": 25.0, "efficiency": 0.4}
        | {"committable": True, "p_min_pu": 0.4, "start_up_cost": 2000.0},
        "gas": {"bus": "b", "carrier": "gas", "p_nom": 250.0, "marginal_cost": 55.0, "efficiency": 0.55}
        | {"committable": True, "p_min_pu": 0.3, "start_up_cost": 600.0},
        "oil": {"bus": "d", "carrier": "oil", "p_nom": 600.0, "marginal_cost": 140.0},
        "wind": {"bus": "a", "carrier": "onwind", "p_nom": 200.0}
        | {"p_max_pu": [0.9, 1.0, 0.5, 0.2, 0.1, 0.8, 0.3, 0.4]},
    },
}
_PUMPED = {"bus": "c", "p_nom": 50.0, "max_hours": 3.0, "efficiency_store": 0.9, "efficiency_dispatch": 0.85}
_STORE = {"bus": "c", "e_nom": 120.0}
_LINK = {"bus0": "a", "bus1": "d", "p_nom": 70.0}
_SECOND_TRAFO = {"bus0": "a", "bus1": "d", "x": 0.12, "s_nom": 150.0}
_RAMPS = {
    "ramp_limit_up": 0.2,
    "ramp_limit_down": 0.25,
    "ramp_limit_start_up": 0.45,
    "ramp_limit_shut_down": 0.5,
}
_CAP = {"type": "primary_energy", "carrier_attribute": "co2_emissions", "sense": "<=", "constant": 1300.0}


def changed(
    weights: tuple[float, float, float] | None = None, **changes: dict[str, dict[str, Any]]
) -> Network:
    network = copy.deepcopy(_DAY)
    if weights:
        network["weights"] = dict(zip(network["weights"], weights, strict=True))
    for kind, elements in changes.items():
        for name, attributes in elements.items():
            network.setdefault(kind, {}).setdefault(name, {}).update(attributes)
    return network


def _at(step: int, value: float) -> list[float]:
    return [value if t == step else NAN for t in range(STEPS)]


def _coal(weights: tuple[float, float, float] | None = None, **attributes: Any) -> Network:
    return changed(weights, generators={"coal": attributes})


def _pumped(weights: tuple[float, float, float] | None = None, **attributes: Any) -> Network:
    return changed(weights, storage_units={"pumped": _PUMPED | attributes})


NETWORKS: dict[str, Network] = {
    "plain": changed(),
    "minimum times": changed(
        generators={"gas": {"min_up_time": 4, "min_down_time": 2}, "coal": {"min_down_time": 3}}
    ),
    "minimum times in half hours": changed((0.5, 0.5, 0.5), generators={"gas": {"min_up_time": 4}}),
    "offline before": _coal(up_time_before=0, down_time_before=1, min_down_time=5),
    "offline for ever": changed(
        generators={"gas": {"up_time_before": 0}, "coal": {"up_time_before": 0, "min_down_time": 6}}
    ),
    "stand-by and shut-down": changed(
        (2, 2, 2), generators={"gas": {"stand_by_cost": 300.0, "shut_down_cost": 900.0}}
    ),
    "ramps": _coal(**_RAMPS),
    "ramps in two hours": _coal((2, 2, 2), **_RAMPS, p_init=170.0),
    "ramps without commitment": changed(generators={"oil": {"ramp_limit_down": 0.1, "p_init": 200.0}}),
    "never starts": changed(
        generators={"gas": {"ramp_limit_start_up": 0.2, "ramp_limit_up": 0.5, "up_time_before": 0}}
    ),
    "outage": _coal(p_max_pu=[1, 1, 1, 1, 0.7, 0.2, 1, 1], min_down_time=2),
    "set-points": changed(generators={"gas": {"p_set": _at(2, 100.0)}, "wind": {"p_set": _at(7, 10.0)}}),
    "prices by snapshot": _coal(marginal_cost=[25, 25, 70, 30, 20, 25, 90, 25]),
    "inactive": changed(generators={"gas": {"active": False}}, lines={"ab": {"active": False}}),
    "shedding in kW": changed(
        generators={
            "shed": {"bus": "c", "carrier": "load", "sign": 1e-3, "p_nom": 1e9, "marginal_cost": 0.05}
        }
    ),
    "a bid": changed(generators={"bid": {"bus": "b", "sign": -1.0, "p_nom": 80.0, "marginal_cost": -40.0}}),
    "energy budget": _coal((2, 2, 2), e_sum_max=1800.0),
    "carbon cap": changed(global_constraints={"cap": _CAP}),
    "carbon cap in other weights": changed(
        (1, 1, 2), global_constraints={"cap": _CAP | {"constant": 2400.0}}
    ),
    "least use of a fuel": changed(
        global_constraints={
            "oil": {"type": "operational_limit", "carrier_attribute": "oil", "sense": ">=", "constant": 600.0}
        }
    ),
    "storage": _pumped(marginal_cost=2.0),
    "cyclic storage": _pumped(cyclic_state_of_charge=True, standing_loss=0.02, p_min_pu=-0.2),
    "full storage that leaks": _pumped((2, 2, 2), state_of_charge_initial=150.0, standing_loss=0.05),
    "a day that stands for many": _pumped((30, 1, 30), marginal_cost=2.0),
    "reservoir": _pumped(p_min_pu=0.0, inflow=[90, 80, 60, 0, 0, 0, 10, 0], state_of_charge_set=_at(7, 40.0)),
    "storage set-points": _pumped(p_store_set=_at(3, 20.0), p_dispatch_set=_at(3, 0.0), p_set=_at(5, 5.0)),
    "store": changed(stores={"tank": _STORE | {"e_min_pu": 0.2, "marginal_cost": 1.5}}),
    "battery behind links": changed(
        buses={"cells": {"carrier": "battery"}},
        stores={"cells": _STORE | {"bus": "cells", "e_cyclic": True}},
        links={
            "in": {"bus0": "c", "bus1": "cells", "p_nom": 40.0, "efficiency": 0.95},
            "out": {"bus0": "cells", "bus1": "c", "p_nom": 45.0, "efficiency": 0.9},
        },
    ),
    "lossy link": changed(links={"hvdc": _LINK | {"efficiency": 0.97, "marginal_cost": 1.0}}),
    "one-way link": changed(links={"hvdc": _LINK | {"bus0": "d", "bus1": "a", "p_set": _at(3, 20.0)}}),
    "two-way link": changed(
        links={"hvdc": _LINK | {"bus0": "d", "bus1": "a", "p_min_pu": -0.5, "ramp_limit_down": 0.1}}
    ),
    "line types": changed(
        lines={
            "ac": {"type": "Al/St 240/40 4-bundle 380.0", "length": 90.0, "num_parallel": 2.0},
            "ab": {"type": "490-AL1/64-ST1A 380.0", "length": 50.0, "num_parallel": 0.6},
        }
    ),
    "line limits": changed(
        lines={"ac": {"s_max_pu": [1, 1, 0.7, 0.7, 0.9, 1, 0.6, 1]}, "bc": {"v_ang_max": 1.0}}
    ),
    "line between two voltages": changed(lines={"da": {"bus0": "d", "bus1": "a", "x": 9.0, "s_nom": 70.0}}),
    "tap and shift": changed(
        transformers={"ad": _SECOND_TRAFO | {"tap_ratio": 1.1, "phase_shift": 1.0, "s_max_pu": 0.5}}
    ),
    "tap on the other side": changed(
        transformers={
            "ad": _SECOND_TRAFO | {"tap_ratio": 0.9, "tap_side": 1, "phase_shift": -3.0, "s_max_pu": 0.5}
        }
    ),
    "transformer type": changed(
        transformers={
            "ad": {
                "bus0": "a",
                "bus1": "d",
                "type": "160 MVA 380/110 kV",
                "num_parallel": 2.0,
                "tap_position": 3,
                "s_max_pu": 0.3,
            }
        }
    ),
}


def in_pypsa(data: Network) -> Any:
    import pypsa

    n = pypsa.Network()
    n.set_snapshots(
        pd.date_range("2030-01-01", periods=STEPS, freq=pd.Timedelta(hours=data["weights"]["stores"]))
    )
    n.snapshot_weightings = n.snapshot_weightings.assign(**data["weights"]).astype(float)
    for kind in (kind for kind in data if kind != "weights"):
        for name, attributes in data[kind].items():
            series = {
                k: pd.Series(v, n.snapshots, float) for k, v in attributes.items() if isinstance(v, list)
            }
            n.add(n.components[kind].name, name, **attributes | series)
    return n


def cost(n: Any) -> float:
    settings = {"mip_rel_gap": 1e-8, "output_flag": False}
    if (outcome := n.optimize(solver_name="highs", solver_options=settings, io_api="direct"))[1] != "optimal":
        raise SystemExit(str(outcome))
    return float(n.objective)


def main() -> None:
    import pypsa

    pypsa.options.general.allow_network_requests = False
    task, path = sys.argv[1:]
    if task == "solve":
        began, cpu = time.perf_counter(), time.process_time()
        objective = cost(pypsa.Network(path))
        finish(time.perf_counter() - began, objective, cpu_s=time.process_time() - cpu)
    else:
        costs = {}
        for name, data in NETWORKS.items():
            n = in_pypsa(data)
            n.export_to_netcdf(Path(path, f"{name}.nc"))
            n.export_to_csv_folder(Path(path, name))
            costs[name] = cost(n)
        print("\n" + json.dumps(costs))


if __name__ == "__main__":
    main()

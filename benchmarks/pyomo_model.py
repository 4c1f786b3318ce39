"""Time `to_pyomo`, each model in a process of its own, and print a table."""

import argparse
import multiprocessing
import resource
import time
import warnings
from pathlib import Path
from typing import Any

from benchmarks.markdown import Row, markdown


def measure(label: str, system: str, settings: dict[str, Any], options: dict[str, Any]) -> Row:
    import pyomo.environ as pyo

    import pp_inertia as ppi

    warnings.simplefilter("ignore", ppi.IaucWarning)
    net, build = getattr(ppi.networks, system)(**settings), ppi.to_pyomo
    wall, cpu = time.perf_counter(), time.process_time()
    model = build(net, **options)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    variables, rows = (sum(map(len, model.component_objects(kind))) for kind in (pyo.Var, pyo.Constraint))
    return {
        "Model": label,
        "Variables": f"{variables:,}",
        "Constraints": f"{rows:,}",
        "Seconds": f"{wall:.1f}",
        "CPU seconds": f"{cpu:.1f}",
        "Peak memory, GB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.pyomo_model", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds kpg193")
    korea = {"day": 121, "path": parser.parse_args().data / "kpg193"}
    secure = {"secure": ("rocof", "n-1")}
    cases = [
        ("118-bus day", "ieee118", {}, {}),
        ("118-bus day, RoCoF and N-1", "ieee118", {}, secure),
        ("Korean day", "kpg193", korea, {}),
        ("Korean day, RoCoF and N-1", "kpg193", korea, secure),
    ]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print(markdown([pool.apply(measure, case) for case in cases]))


if __name__ == "__main__":
    main()

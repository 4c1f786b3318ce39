"""Switch each stage of the search off in turn, on problems that reach it, for docs/performance.md."""

import argparse
import contextlib
import re
import time
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import pp_inertia as ppi
from benchmarks.cases import Case, cases
from benchmarks.markdown import markdown
from pp_inertia.model.program import stack

_KOREA, _RTS, _IEEE = "Korea, full day 288", "pglib-uc rts_gmlc/2020-04-03", "IEEE 118 at 40%, secured"
_LIMIT_S = 45.0


def _no_cuts(_: Any, rows: Any, capacity: Any, point: Any) -> Any:
    return stack([], len(point))


# What is replaced, how, and on which problems.
_STAGES: dict[str, tuple[str, dict[str, Any], list[str]]] = {
    "Column generation": (
        "solve.mip.search.is_large",
        {"return_value": False},
        ["pglib-uc ca/Scenario400_reserves_3"],
    ),
    "Surrogate": (
        "solve.mip.search.SurrogateSearch",
        {"return_value": None},
        ["Korea, plain day 121", _KOREA],
    ),
    "Rounding cuts": ("solve.mip.cuts.rounding_cuts", {"new": _no_cuts}, ["Korea, full day 121", _RTS]),
    "Mixing cuts": ("model.system.System.cuts", {"return_value": []}, [_IEEE]),
    "Dive": ("solve.mip.search.rounded", {"return_value": None}, [_IEEE]),
    "Step by step": ("solve.mip.search.StepSearch", {}, ["Texas"]),
    "Neighbourhoods": ("solve.mip.branching.Neighbourhoods.search", {}, [_RTS]),
    "Fixing by the units' LPs": (
        "solve.mip.branching.UnitLps.settled",
        {"return_value": np.zeros(0, dtype=int)},
        [_RTS, "pglib-uc rts_gmlc/2020-10-27"],
    ),
    "Neighbourhoods and tree": ("solve.mip.branching.Rounds.prove", {}, [_RTS]),
}


def _timed(case: Case) -> str:
    net, started = case.net(), time.process_time()
    options = case.options | {"pricing": (), "solver": "highs", "threads": 1, "time_limit_s": _LIMIT_S}
    with contextlib.suppress(ppi.SolverError):
        result = ppi.run_iauc(net, **options)
        seconds = time.process_time() - started
        return f"{seconds:.1f} s" if result.status == "optimal" else f"{result.gap:.2%} at the limit"
    return "no schedule"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stages", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds kpg193, rts-gmlc and activsg2000")
    parser.add_argument("--only", default="", help="a regular expression for the names of the stages")
    arguments, rows, whole = parser.parse_args(), [], {}
    warnings.simplefilter("ignore", ppi.IaucWarning)
    by_name = {case.name: case for case in cases(arguments.data.resolve())}
    for stage, (target, replacement, names) in _STAGES.items():
        for name in names if re.search(arguments.only, stage) else ():
            whole[name] = whole.get(name) or _timed(by_name[name])
            with mock.patch(f"pp_inertia.{target}", **replacement):
                without = _timed(by_name[name])
            rows.append({"Stage": stage, "Problem": name, "With it": whole[name], "Without": without})
    print(markdown(rows))


if __name__ == "__main__":
    main()

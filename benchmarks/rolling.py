"""Run a long horizon in windows, and audit it.

python -m benchmarks.rolling [korea] [hydro] --data FOLDER [--days N] [--window 24] [--lookahead 12]

korea: a week of KPG 193, with its memory from window to window. hydro: a month of RTS-GMLC with its
reservoirs and a carbon cap, in windows with and without the plan, beside the plan's bound.
"""

import argparse
import logging
import resource
import sys
import time
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import pp_inertia as ppi
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.studies import outlook

CAP_T_PER_MWH = 0.38  # of demand


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


class WindowLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"{record.getMessage()} Peak memory so far: {peak_mb():.0f} MB.", flush=True)


def roll(net: Any, arguments: argparse.Namespace, **options: Any) -> Any:
    started = time.perf_counter()
    result = ppi.run_rolling(net, arguments.window, arguments.lookahead, solver="highs", **options)
    stages = ", ".join(f"{stage} {seconds:.1f} s" for stage, seconds in result.seconds.items())
    print(f"\n{result}\n\n{time.perf_counter() - started:.0f} s ({stages}); peak memory {peak_mb():.0f} MB")
    if len(violations := ppi.validate(net)):
        raise SystemExit(violations.to_string())
    return result


def hydro(arguments: argparse.Namespace) -> None:
    span = "2020-07-01", arguments.days or 31
    net = ppi.networks.rts_gmlc(arguments.data / "rts-gmlc", *span, storage=True, emissions=True)
    demand_mwh = read_case(net, check_size=False).demand_mw.sum()
    ppi.set_options(net, co2_cap_t=CAP_T_PER_MWH * demand_mwh, pricing=(), mip_gap=arguments.gap)
    planned = roll(net, arguments)
    with mock.patch.object(outlook, "make_plan", return_value=None):
        even = roll(net, arguments)
    plan = outlook.make_plan(read_case(net, check_size=False), 1)
    share = planned.seconds["plan"] / (sum(planned.seconds.values()) - planned.seconds["plan"])
    print(
        f"With the plan {planned.cost_eur:,.0f}, without it {even.cost_eur:,.0f}, bound {plan.cost_eur:,.0f}."
    )
    print(f"The plan adds {share:.1%} to the run.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Run a long horizon in windows.")
    parser.add_argument("cases", nargs="*", default=["korea", "hydro"], help="korea or hydro")
    parser.add_argument("--data", type=Path, required=True, help="a folder with kpg193 and rts-gmlc")
    for name, default in {"days": None, "window": 24, "lookahead": 12}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--gap", type=float, default=0.005, help="of each window of hydro")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ppi.IaucWarning)
    logger = logging.getLogger("pp_inertia.studies")
    logger.setLevel(logging.INFO)
    logger.addHandler(WindowLog())
    if "korea" in arguments.cases:
        roll(ppi.networks.kpg193(arguments.data / "kpg193", 119, arguments.days or 7), arguments)
    if "hydro" in arguments.cases:
        hydro(arguments)


if __name__ == "__main__":
    main()

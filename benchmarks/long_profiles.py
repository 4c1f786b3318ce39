"""Prepare one day of RTS-GMLC from a year of profiles, and from that day's alone.

python -m benchmarks.long_profiles PATH

Preparing is all that a run does with its inputs: it checks them and makes arrays of them before the solver
starts, and it records them beside the result. Reading the files is left out. The command fails if the year
takes more than twice the time or the memory of the day.
"""

import argparse
import time
import tracemalloc
import warnings
from typing import Any

import pandapower as pp

import pp_inertia as ppi
from benchmarks.markdown import markdown
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.record import record_run

DAY = {"start": "2020-07-06", "end": "2020-07-07"}


def measure(net: pp.pandapowerNet, options: dict[str, Any], repeats: int) -> tuple[float, float]:
    """The least processor time in ms, and the peak of the memory allocated in MB."""

    def prepare() -> float:
        started = time.process_time()
        record_run(net, read_case(net, None, options), None)
        return 1e3 * (time.process_time() - started)

    least = min(prepare() for _ in range(repeats))
    tracemalloc.start()
    prepare()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return least, peak


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.long_profiles", description=__doc__)
    parser.add_argument("path", help="a clone of RTS-GMLC")
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ppi.IaucWarning)
    day = measure(ppi.networks.rts_gmlc(arguments.path, DAY["start"]), {}, arguments.repeats)
    year = measure(ppi.networks.rts_gmlc(arguments.path, "2020-01-01", 366), DAY, arguments.repeats)
    rows = zip(("Time, ms", "Memory, MB"), day, year, strict=True)
    print(
        markdown(
            {"": name, "The day": f"{a:.3g}", "Out of a year": f"{b:.3g}", "Ratio": f"{b / a:.2f}"}
            for name, a, b in rows
        )
    )
    if any(b > 2 * a for a, b in zip(day, year, strict=True)):
        raise SystemExit("The year costs more than twice the day.")


if __name__ == "__main__":
    main()

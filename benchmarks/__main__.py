"""Time pp_inertia, PyPSA and Egret on the same problems, for the table and plot of docs/performance.md."""

import argparse
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import pp_inertia as ppi
from benchmarks.cases import cases
from benchmarks.markdown import markdown
from benchmarks.runner import Runner
from benchmarks.speed import OURS, check, plot, row


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help="holds kpg193, rts-gmlc, activsg2000 and ucjl"
    )
    parser.add_argument("--peer-python", default=sys.executable, help="a Python with benchmarks/peers.txt")
    parser.add_argument("--only", default="", help="a regular expression for the names of the cases to run")
    parser.add_argument("--peers-on", default="", help="likewise, for the cases that the peers run too")
    parser.add_argument("--plot", type=Path, help="a picture to write")
    arguments, results = parser.parse_args(), []
    warnings.simplefilter("ignore", ppi.IaucWarning)
    with tempfile.TemporaryDirectory() as scratch:
        runner = Runner(arguments.peer_python, Path(scratch))
        for case in (own for own in cases(arguments.data.resolve()) if re.search(arguments.only, own.name)):
            ppi.set_options(net := case.net(), **case.options, mip_gap=case.gap)
            runs = {OURS: runner.ours(net, case.limit_s)}
            for tool in case.peers if re.search(arguments.peers_on, case.name) else ():
                runs[tool] = runner.peer(tool, case.problem(net), case.limit_s)
            print(json.dumps({case.name: runs}), file=sys.stderr, flush=True)
            check(case, runs)
            results.append((case, runs))
    print(markdown(row(*result) for result in results))
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()

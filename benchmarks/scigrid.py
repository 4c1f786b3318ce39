"""Read and solve PyPSA's SciGRID network with both tools, from both of its forms.

python -m benchmarks.scigrid --data FOLDER --peer-python PYTHON [--small]

The clock runs from the path to the results, in a new process and after the imports. `--small` compares the
costs of the networks in `benchmarks.pypsa_networks` instead. The command fails if two costs differ.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import pp_inertia as ppi
from benchmarks.markdown import markdown
from benchmarks.tools import finish

_PEER = "benchmarks.pypsa_networks"
_AGREED = 1e-5


def _run(python: str, module: str, *arguments: object) -> Any:
    command, root = [python, "-m", module, *map(str, arguments)], Path(__file__).resolve().parents[1]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{module} failed:\n{done.stderr[-3000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def _solve(path: str) -> None:
    """With one scheme of prices, as PyPSA gives one."""
    read, run = ppi.converters.from_pypsa, ppi.run_iauc
    began, cpu = time.perf_counter(), time.process_time()
    cost = run(read(path), inertia="none", pricing="mp", mip_gap=_AGREED / 2).cost_eur
    finish(time.perf_counter() - began, cost, cpu_s=time.process_time() - cpu)


def _scigrid(data: Path, peer: str) -> list[dict[str, Any]]:
    rows = []
    for form, name in (("netCDF", "scigrid-de.nc"), ("CSV", "scigrid-de")):
        path = (data / "pypsa" / name).resolve()
        ours, theirs = (
            _run(sys.executable, "benchmarks.scigrid", "--solve", path),
            _run(peer, _PEER, "solve", path),
        )
        rows.append(
            {"Network": f"scigrid-de, {form}", "pp_inertia": ours["cost"], "PyPSA": theirs["cost"]}
            | {"pp_inertia, s": f"{ours['seconds']:.1f}", "PyPSA, s": f"{theirs['seconds']:.1f}"}
            | {"CPU s of each": f"{ours['cpu_s']:.1f}, {theirs['cpu_s']:.1f}"}
        )
    return rows


def _small(peer: str) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        return [
            {"Network": name + suffix, "PyPSA": cost}
            | {
                "pp_inertia": ppi.run_iauc(
                    Path(folder, name + suffix), inertia="none", pricing=(), mip_gap=1e-8
                ).cost_eur
            }
            for name, cost in _run(peer, _PEER, "export", folder).items()
            for suffix in ("", ".nc")
        ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scigrid", description=__doc__)
    parser.add_argument(
        "--data", type=Path, help="the folder that holds pypsa/scigrid-de.nc and pypsa/scigrid-de"
    )
    parser.add_argument("--peer-python", default=sys.executable, help="a Python with benchmarks/peers.txt")
    parser.add_argument("--small", action="store_true", help="compare the small networks instead")
    parser.add_argument("--solve", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ppi.IaucWarning)
    if arguments.solve:
        return _solve(arguments.solve)
    if not (arguments.small or arguments.data):
        parser.error("give --data or --small")
    rows = (
        _small(arguments.peer_python) if arguments.small else _scigrid(arguments.data, arguments.peer_python)
    )
    print(markdown(row | {tool: f"{row[tool]:,.2f}" for tool in ("pp_inertia", "PyPSA")} for row in rows))
    if differing := [row["Network"] for row in rows if abs(row["pp_inertia"] / row["PyPSA"] - 1) > _AGREED]:
        raise SystemExit(f"The costs differ: {', '.join(differing)}")
    return None


if __name__ == "__main__":
    main()

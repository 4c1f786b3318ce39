"""`check_ac` beside the bare power flows of the same steps, and what it finds on the shipped systems."""

import argparse
import copy
import time
import warnings
from contextlib import suppress
from pathlib import Path

import pandapower as pp

import pp_inertia as ppi
from pp_inertia.analysis.ac import check_ac


def bare_seconds(net: pp.pandapowerNet, steps: int) -> float:
    """Just ``runpp`` with reactive limits. Writing each step into the net is not counted."""
    net, seconds = copy.deepcopy(net), 0.0
    for step in range(steps):
        ppi.apply_step(net, step)
        start = time.process_time()
        with suppress(pp.LoadflowNotConverged):
            pp.runpp(net, enforce_q_lims=True, numba=False)
        seconds += time.process_time() - start
    return seconds


def measure(net: pp.pandapowerNet) -> str:
    start = time.process_time()
    table = check_ac(net, progress=False, numba=False)
    seconds, bare = time.process_time() - start, bare_seconds(net, len(table))
    cells = (
        net.name,
        f"{table['converged'].sum()} of {len(table)}",
        f"{table['vm_min_pu'].min():.3f} to {table['vm_max_pu'].max():.3f}",
        f"{table['loading_percent'].max():.0f}",
        f"{seconds:.2f}",
        f"{bare:.2f}",
        f"{seconds / bare:.2f}",
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with rts-gmlc and kpg193")
    data = parser.parse_args().data
    warnings.simplefilter("ignore", ppi.IaucWarning)
    nets = [ppi.networks.ieee118()]
    if data:
        nets += [ppi.networks.rts_gmlc(data / "rts-gmlc"), ppi.networks.kpg193(data / "kpg193")]
    print("| System | Converged | Voltages, pu | Loading, % | check_ac, s | runpp, s | Ratio |")
    print("|---" * 7 + "|")
    for net in nets:
        ppi.run_iauc(net, pricing=(), mip_gap=0.01)
        print(measure(net), flush=True)


if __name__ == "__main__":
    main()

"""Solve a net that the driver has pickled."""

import logging
import math
import sys
import time

import pandapower as pp

import pp_inertia as ppi
from benchmarks.tools import finish
from pp_inertia import run_iauc, validate
from pp_inertia.converters.inputs.case import read_case


class _FirstSchedule(logging.Handler):
    """The search logs a cost from its first schedule on."""

    at = math.inf

    def emit(self, record: logging.LogRecord) -> None:
        if ": cost" in record.getMessage():
            self.at = min(self.at, time.perf_counter())


def main(path: str, limit_s: float) -> None:
    net, first, logger = pp.from_pickle(path), _FirstSchedule(), logging.getLogger("pp_inertia")
    logger.addHandler(first)
    logger.setLevel(logging.DEBUG)
    started = time.perf_counter()
    try:
        result = run_iauc(net, solver="highs", time_limit_s=limit_s)
        found = {"cost": result.cost_eur, "bound": result.bound_eur, "gap": result.gap}
        found |= {"status": result.status, "stages": dict(result.seconds)}
    except (ppi.InfeasibleError, ppi.SolverError) as error:
        explained = isinstance(error, ppi.InfeasibleError) and len(error.shortfalls)
        found = {"cost": math.inf, "status": "infeasible" if explained else "time_limit", "error": str(error)}
    seconds, case = time.perf_counter() - started, read_case(net, None, {})
    finish(
        seconds, first_s=min(first.at - started, seconds), units=len(case.units), steps=case.n_steps, **found
    )
    if "error" in found:
        return
    if not net.res_iauc_market["converged"].all():
        sys.exit("The convex hull prices did not reach their tolerance.")
    if len(violations := validate(net)):
        sys.exit(f"The result fails its audit:\n{violations}")
    paid = {"n-1"} if net.res_iauc_run["penalty_eur"].iloc[0] > 0 else set()  # overloads at a price
    if not net.res_iauc_check.set_index("check")["holds"][list(set(case.options.secure) - paid)].all():
        sys.exit("The secured schedule fails its simulation.")


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))

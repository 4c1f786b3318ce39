"""Compare `run_sizing` with trying every choice of candidates, on seeded small systems.

python -m benchmarks.sizing_choices [--seeds 40] [--first 0]

The seeds take turns: periods jointly or apart, whole or divisible candidates, with or without fleet features.
"""

import argparse

from pp_inertia.studies.sizing import problem
from tests.studies.sizing.every_choice import compare, faults


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare sizing with trying every choice.")
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--first", type=int, default=0)
    arguments, wrong, feasible = parser.parse_args(), 0, 0
    for seed in range(arguments.first, arguments.first + arguments.seeds):
        apart, divisible, fleets = (bool(seed >> bit & 1) for bit in range(3))
        problem.JOINT_DECISIONS = 0 if apart else 10**6
        gap = 1e-4 if divisible else 1e-6
        features = ("storage", "renewables", "penalties")
        sizing, least, own = compare(
            seed, features, divisible=divisible, fleet_chance=0.3 * fleets, mip_gap=gap
        )
        found = faults(sizing, least, own, 2 * gap)
        built = "infeasible" if sizing is None else sizing.net.res_iauc_sizing["built"].round(3).tolist()
        print(
            seed, "apart" if apart else "jointly", built, f"{own:.0f} against {least:.0f}", *found, flush=True
        )
        wrong, feasible = wrong + bool(found), feasible + (sizing is not None)
    print(f"{arguments.seeds - wrong} of {arguments.seeds} right; {feasible} have a feasible choice")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()

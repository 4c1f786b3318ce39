"""The table and the plot of docs/performance.md, from the runs of each tool on each case."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.cases import Case
from benchmarks.markdown import Row
from benchmarks.runner import Figures
from benchmarks.tools import GAP

OURS = "pp_inertia"
Runs = dict[str, Figures]  # by tool
_STYLES = {OURS: ("o", "#0072b2"), "PyPSA": ("s", "#d55e00"), "Egret": ("^", "#009e73")}


def check(case: Case, runs: Runs) -> None:
    """Stops if a peer's cost cannot be that of the same problem, or its HiGHS is another."""
    ours = runs[OURS]
    if case.published and abs(ours["cost"] / case.published[0] - 1) > 2 * case.gap and _finished(case, ours):
        raise SystemExit(f"{case.name}: {ours} is far from the published cost, {case.published[0]:,}.")
    for tool, run in runs.items():
        if run.get("highs", ours["highs"]) != ours["highs"]:
            raise SystemExit(f"{tool} runs on HiGHS {run['highs']}, and we on {ours['highs']}.")
        too_costly = run["cost"] * (1 - GAP) > ours["cost"] and _finished(case, run)
        if too_costly or run["cost"] < ours.get("bound", 0) * (1 - 1e-7):
            raise SystemExit(f"{case.name}: the costs disagree. Ours: {ours}. {tool}: {run}.")


def _finished(case: Case, run: Figures) -> bool:
    return run["status"] != "time_limit" if "status" in run else run["seconds"] < case.limit_s


def row(case: Case, runs: Runs) -> Row:
    ours, solved = runs[OURS], math.isfinite(runs[OURS]["cost"])

    def peer(tool: str) -> str:
        if (run := runs.get(tool)) is None:
            return "not run" if tool in case.peers else "–"
        if math.isinf(run["cost"]):
            return "no schedule"
        beyond = "" if _finished(case, run) else f" ({1 - ours['bound'] / run['cost']:.2%})"
        return f"{run['seconds']:.0f}{beyond}"

    gap = (
        f"{ours['gap']:.2%}" if solved else "no schedule" if ours["status"] == "time_limit" else "none exists"
    )
    return {
        "Case": case.name,
        "Units × steps": f"{ours['units']} × {ours['steps']}",
        "Limit, s": f"{case.limit_s:.0f}",
        "First schedule, s": f"{ours['first_s']:.1f}" if solved else "–",
        "Time, s": f"{ours['seconds']:.1f}",
        "Gap": gap if _finished(case, ours) else f"**{gap}**",
        "MB": f"{ours['peak_mb']:,.0f}",
        **{f"{tool}, s": peer(tool) for tool in _STYLES if tool != OURS},
        "Gurobi on another machine, s": f"{case.published[1]}" if case.published else "–",
    }


def plot(results: list[tuple[Case, Runs]], path: Path) -> None:
    axes = (figure := Figure((7, 4), layout="constrained")).subplots()
    for tool, (marker, colour) in _STYLES.items():
        for finished, label in ((True, tool), (False, f"{tool}, out of time")):
            points = [
                (runs[OURS]["units"] * runs[OURS]["steps"], runs[tool]["seconds"])
                for case, runs in results
                if tool in runs and _finished(case, runs[tool]) == finished
            ]
            if points:
                face = colour if finished else "none"
                axes.loglog(*zip(*points, strict=True), marker, color=colour, mfc=face, label=label)
    axes.set(xlabel="Units × steps", ylabel="Seconds")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)

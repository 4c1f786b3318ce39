"""Is the schedule secure?"""

import numpy as np

from pp_inertia.core.arrays import Bools
from pp_inertia.core.shortfalls import name_steps
from pp_inertia.plotting.subjects import Run
from pp_inertia.reporting.parts import Answer, Table, amount, count, number

_NOISE = 1e-6


def failures(run: Run) -> dict[str, Bools]:
    """For each check that fails, the steps in which it does."""
    schedule = run.schedule
    checks = {
        "load": schedule.unserved_mw > _NOISE,
        "reserve": (schedule.short["reserve"] > _NOISE) | (schedule.short["spinning"] > _NOISE),
        "inertia": run.broken["inertia"],
        "RoCoF": run.broken["rocof"],
        "nadir": run.broken["nadir"],
    }
    return {name: np.asarray(failed.any(axis=1)) for name, failed in checks.items() if failed.any()}


def is_secure(run: Run) -> bool:
    return bool(run.outcome["secure"]) and not failures(run)


def verdict_cells(run: Run) -> list[str]:
    """The worst RoCoF, the worst nadir and the verdict, for a row of a table."""
    worst = [number(values.min(), 2) for values in (run.rocof_hz_per_s, run.system("nadir_hz"))]
    return [*worst, "Yes" if is_secure(run) else f"No: {', '.join(failures(run)) or 'nadir'}"]


def security(run: Run) -> Answer:
    failed, options = failures(run), run.case.options
    sentences = [*_supply(run, failed), _inertia(run, failed), *_frequency(run, failed)]
    if "n-1" in options.secure:
        splitting = len(run.table("splitting"))
        but = f", leaving aside {splitting} whose outage would split the grid" * bool(splitting)
        sentences.append(f"The grid stays within its limits after the outage of any one branch{but}.")
    if is_secure(run):
        return Answer("Is it secure?", "Yes. It withstands the trip of any one unit.", sentences, "good")
    reasons = {
        "load": "Some load is not served.",
        "RoCoF": "The trip of one unit can break the frequency limits.",
        "nadir": "The trip of one unit can break the frequency limits.",
        "inertia": "Inertia falls short of the requirement.",
        "reserve": "Reserve falls short.",
    }
    reason = next((text for name, text in reasons.items() if name in failed), reasons["nadir"])
    return Answer("Is it secure?", f"No. {reason}", sentences, "bad")


def _when(steps: Bools) -> str:
    if steps.all():
        return "throughout"
    return f"in {steps.sum()} of {len(steps)} steps"


def _supply(run: Run, failed: dict[str, Bools]) -> list[str]:
    unserved_mwh = run.case.step_h * run.schedule.unserved_mw.sum()
    texts = {"load": f"{amount(unserved_mwh)} MWh of load goes unserved", "reserve": "Reserve falls short"}
    return [f"{text}, {_when(failed[name])}." for name, text in texts.items() if name in failed]


def _inertia(run: Run, failed: dict[str, Bools]) -> str:
    if "inertia" not in failed:
        required = run.case.requirements.required_mws.any()
        return "The inertia requirement is met throughout." if required else "No inertia requirement was set."
    ignored = "; this run did not enforce it" * (run.case.options.inertia == "none")
    return f"Inertia is below the requirement {_when(failed['inertia'])}{ignored}."


def _frequency(run: Run, failed: dict[str, Bools]) -> list[str]:
    options = run.case.options
    steepest, lowest = -run.rocof_hz_per_s.min(), run.system("nadir_hz").min()
    fall = (
        f"falls at up to {number(steepest, 2)} Hz/s" if np.isfinite(steepest) else "has no inertia to hold it"
    )
    depth = f"reaches {number(lowest, 2)} Hz" if lowest > 0 else "collapses"
    limits = f"{options.rocof_max_hz_per_s:g} Hz/s and {run.case.f_hz - options.nadir_max_hz:g} Hz"
    sentences = [f"After the worst trip the frequency {fall} and, with no load shed, {depth}."]
    sentences.append(f"The limits are {limits}.")
    if broken := [failed[name] for name in ("RoCoF", "nadir") if name in failed]:
        sentences.append(f"At least one is broken {_when(np.any(broken, axis=0))}.")
        if not {"rocof", "nadir"} <= set(options.secure):
            sentences.append(
                'This run was not asked to keep both; the option secure=("rocof", "nadir") does that.'
            )
    return sentences


def checks_table(run: Run) -> Table:
    failed, options = failures(run), run.case.options
    firm, required = run.system("inertia_mws"), run.system("required_mws")
    tightest = (firm - required).argmin()
    rows = {
        "inertia": (
            "Firm inertia",
            f"{amount(required.flat[tightest])} MW·s",
            f"{amount(firm.flat[tightest])} MW·s",
        ),
        "RoCoF": (
            "Rate of change of frequency (RoCoF)",
            f"−{options.rocof_max_hz_per_s:g} Hz/s",
            f"{number(run.rocof_hz_per_s.min(), 3)} Hz/s",
        ),
        "nadir": (
            "Lowest frequency (nadir)",
            f"{run.case.f_hz - options.nadir_max_hz:g} Hz",
            f"{number(run.system('nadir_hz').min(), 3)} Hz",
        ),
        "load": ("Load not served", "0 MW", f"{amount(run.schedule.unserved_mw.sum(axis=1).max())} MW"),
    }
    results = {name: f"Fails in {name_steps(np.flatnonzero(steps))}" for name, steps in failed.items()}
    islands = run.case.grid.n_islands
    note = "Steps are counted from 0." + f" The worst of {count(islands, 'island')} is shown." * (islands > 1)
    cells = [[*row, results.get(name, "Holds")] for name, row in rows.items()]
    return Table("The checks", ("Check", "Limit", "Worst", "Result"), cells, (1, 2), note)

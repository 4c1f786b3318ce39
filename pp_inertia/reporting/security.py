"""Is the schedule secure?"""

import numpy as np
import pandas as pd

from pp_inertia.analysis.ac import ac_sentence
from pp_inertia.analysis.solved import Run
from pp_inertia.core.arrays import Bools
from pp_inertia.core.shortfalls import name_steps
from pp_inertia.model.products import services
from pp_inertia.model.security.fleet import FALL, RISE, limit_hz, zenith_counts
from pp_inertia.reporting.parts import Answer, Table, amount, count, number
from pp_inertia.results.security_summary import worst_row

QUESTION = "Is it secure?"
FREQUENCY = ("RoCoF", "nadir", "zenith")
_NOISE = 1e-6


def failures(run: Run) -> dict[str, Bools]:
    """For each check that fails, the steps in which it does."""
    case, schedule = run.case, run.schedule
    short = [
        schedule.short[own.name] > _NOISE * own.size(case) for own in services() if own.line == "reserve"
    ]
    checks = {"load": schedule.unserved_mw > _NOISE * case.base_mw, "reserve": np.any(short, axis=0)}
    return {
        name: np.asarray(failed.any(axis=1)) for name, failed in (checks | run.broken).items() if failed.any()
    }


def is_secure(run: Run) -> bool:
    return bool(run.outcome["secure"]) and not failures(run)


def any_loss(run: Run) -> str:
    return "the trip of any one unit" if run.case.options.contingencies == "units" else "any one loss"


def verdict_cells(run: Run) -> list[str]:
    """The worst RoCoF, the worst nadir and the verdict, for a row of a table."""
    verdict = "Yes" if is_secure(run) else f"No: {', '.join(failures(run)) or 'nadir'}"
    return [number(run.rocof_hz_per_s.min(), 2), _extreme(run, FALL, 2), verdict]


def _extreme(run: Run, sign: int, digits: int, unit: str = "") -> str:
    worst = sign * (sign * run.extreme_hz(sign)).min()
    return "collapse" if np.isnan(worst) else number(worst, digits) + unit


def security(run: Run) -> Answer:
    failed, stiff = failures(run), run.system("assessed") == 0
    found = [_supply(run, failed), _frequency(run, failed) * (not stiff.all()), [_inertia(run, failed)]]
    if stiff.any():
        islands = np.flatnonzero(stiff.any(axis=0))
        where = "" if stiff.all() else f" in island{'s' * (len(islands) > 1)} {', '.join(map(str, islands))}"
        found.insert(
            2, [f"An external grid with no rating holds the frequency{where}, so it is not assessed."]
        )
    sentences = [sentence for part in found for sentence in part]
    if "n-1" in run.case.options.secure:
        splitting = len(run.table("splitting"))
        but = f", leaving aside {splitting} whose outage would split the grid" * bool(splitting)
        sentences.append(f"The grid stays within its limits after the outage of any one branch{but}.")
    if is_secure(run) and stiff.all():
        return Answer(QUESTION, "The frequency was not assessed.", sentences)
    if is_secure(run):
        return Answer(QUESTION, f"Yes. It withstands {any_loss(run)}.", sentences, "good")
    outcome = "make the frequency collapse" if run.system("collapse").any() else "break the frequency limits"
    reasons = {
        "load": "Some load is not served.",
        **dict.fromkeys(FREQUENCY, f"One loss can {outcome}."),
        "inertia": "Inertia falls short of the requirement.",
        "reserve": "Reserve falls short.",
    }
    reason = next((text for name, text in reasons.items() if name in failed), reasons["nadir"])
    return Answer(QUESTION, f"No. {reason}", sentences, "bad")


def _when(steps: Bools) -> str:
    return "throughout" if steps.all() else f"in {steps.sum()} of {len(steps)} steps"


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
    options, f_hz, steepest = run.case.options, run.case.f_hz, -run.rocof_hz_per_s.min()
    fall = f"changes by {number(steepest, 2)} Hz/s" if np.isfinite(steepest) else "has no inertia to hold it"
    lowest = _extreme(run, FALL, 2, " Hz")
    depth = "collapses" if lowest == "collapse" else f"falls to {lowest}"
    upper = f" to {f_hz + limit_hz(options, RISE):g}" * zenith_counts(options)
    limits = f"{options.rocof_max_hz_per_s:g} Hz/s and {f_hz - options.nadir_max_hz:g}{upper} Hz"
    sentences = [f"At worst the frequency {fall} and {depth}; the limits are {limits}.", *_worst_loss(run)]
    if broken := [name for name in FREQUENCY if name in failed]:
        sentences.append(
            f"At least one limit is broken {_when(np.any([failed[n] for n in broken], axis=0))}."
        )
        if not {name.lower() for name in broken} <= set(options.secure):
            asked = ", ".join(f'"{name.lower()}"' for name in FREQUENCY[: 2 + zenith_counts(options)])
            sentences.append(f"This run was not asked to keep them all; secure=({asked}) does that.")
    return sentences


def _worst_loss(run: Run) -> list[str]:
    options = run.case.options
    if (worst := worst_row(run.table("system"), options, run.case.f_hz, zenith_counts(options))) is None:
        return []
    size = f"{amount(abs(worst['worst_loss_mw']))} MW" + " of demand" * bool(worst["worst_loss_mw"] < 0)
    return [f"The worst loss is {run.loss_name(worst['worst_loss'])}, with {size} {run.when(worst['step'])}."]


def checks_table(run: Run) -> Table:
    failed, options, f_hz = failures(run), run.case.options, run.case.f_hz
    firm, required = run.system("inertia_mws"), run.system("required_mws")
    tightest = (firm - required).argmin()
    rocof = f"−{options.rocof_max_hz_per_s:g} Hz/s", f"{number(run.rocof_hz_per_s.min(), 3)} Hz/s"
    lowest, highest = (
        (f"{f_hz - sign * limit_hz(options, sign):g} Hz", _extreme(run, sign, 3, " Hz"))
        for sign in (FALL, RISE)
    )
    rows = {
        "RoCoF": ("Rate of change of frequency (RoCoF)", *rocof),
        "nadir": ("Lowest frequency (nadir)", *lowest),
        "zenith": ("Highest frequency (zenith)", *highest),
        "inertia": ("Firm inertia", *(f"{amount(mws.flat[tightest])} MW·s" for mws in (required, firm))),
        "load": ("Load not served", "0 MW", f"{amount(run.schedule.unserved_mw.sum(axis=1).max())} MW"),
    }
    if np.isnan(run.system("zenith_hz")).all():  # a stored result that has none
        del rows["zenith"]
    results = {} if zenith_counts(options) else {"zenith": "Not asked for"}
    results |= {} if run.system("assessed").any() else dict.fromkeys(FREQUENCY, "Not assessed")
    results |= {name: f"Fails in {name_steps(np.flatnonzero(steps))}" for name, steps in failed.items()}
    islands = run.case.grid.n_islands
    note = f"Step 0 starts {run.when(0)}." if run.times else "Steps are counted from 0."
    note += f" The worst of {count(islands, 'island')} is shown." * (islands > 1)
    note += " A collapse is a frequency that no protection would allow." * ("collapse" in (*lowest, *highest))
    cells = [[*row, results.get(name, "Holds")] for name, row in rows.items()]
    return Table("The checks", ("Check", "Limit", "Worst", "Result"), cells, (1, 2), note)


def both_verdicts(runs: dict[str, Run]) -> Answer:
    """Of two runs. The tone is that of the second."""
    answers = {side: security(run) for side, run in runs.items()}
    words = ["yes" if is_secure(run) else "no" for run in runs.values()]
    headline = ", ".join(f"{side.lower()} {word}" for side, word in zip(runs, words, strict=True))
    told = " ".join(f"{side}: {answer.headline}" for side, answer in answers.items())
    return Answer(QUESTION, f"{headline.capitalize()}.", [told], list(answers.values())[-1].tone)


def both_checks_table(runs: dict[str, Run]) -> Table:
    rows = [[side, *verdict_cells(run)] for side, run in runs.items()]
    return Table("The checks", ("Run", "RoCoF, Hz/s", "Nadir, Hz", "Secure"), rows, (1, 2))


def with_ac(answer: Answer, ac: pd.DataFrame | None) -> Answer:
    """The verdict, with what a table of `check_ac` adds to it."""
    if ac is None:
        return answer
    broken = bool(ac["breaks"].fillna("").astype(bool).any())
    headline = f"{answer.headline} {'The AC check fails.' if broken else 'The AC check passes.'}"
    first, *others = answer.sentences
    return Answer(
        QUESTION, headline, [f"{first} {ac_sentence(ac)}", *others], "bad" if broken else answer.tone
    )

"""What did inertia cost? The difference from the same case scheduled without regard to it."""

import copy
import dataclasses
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from pp_inertia.converters.inputs.record import call_profiles, had_extra_constraints
from pp_inertia.core.errors import IaucError, IaucWarning
from pp_inertia.core.options import PRICING_OPTIONS, Options
from pp_inertia.plotting.subjects import Run, run_of
from pp_inertia.reporting.parts import Answer, money
from pp_inertia.run import run_iauc

QUESTION = "What did inertia cost?"
# These change no schedule that ignores inertia.
_IDLE = (
    *("h_min_s", "p_sys_mw", "min_inertia_mws", "penalty_inertia_eur_per_mws_h", "progress", "threads"),
    *PRICING_OPTIONS,
)


@dataclass(frozen=True)
class Premium:
    """The difference in cost as found, and the range in which the gaps of both solves leave the true one."""

    baseline: Run
    found: float
    low: float
    high: float


def ignoring_inertia(options: Options) -> Options:
    """The frequency limits go too, since they would buy inertia in the requirement's place."""
    kept = tuple(limit for limit in options.secure if limit not in ("rocof", "nadir"))
    return dataclasses.replace(options, inertia="none", secure=kept)


def buys_inertia(run: Run) -> bool:
    return ignoring_inertia(run.case.options) != run.case.options


class Baselines:
    """The runs to compare with: those `at_hand`, and if `solve` is set new ones, each solved once."""

    def __init__(self, at_hand: Iterable[Run], solve: bool) -> None:
        usable = (run for run in at_hand if not buys_inertia(run) and not had_extra_constraints(run.net))
        self._known: dict[object, Run | str] = {_key(run): run for run in usable}
        self._solve = solve

    def premium(self, run: Run) -> Premium | str:
        """Or the reason why there is none."""
        if had_extra_constraints(run.net):
            return "The run's extra constraints are not stored, so it cannot be repeated without inertia."
        if math.isnan(run.outcome["bound_eur"]):
            return "No bound is proven for this run, so a difference in cost could be the solver's doing."
        key = _key(run)
        if key not in self._known:
            self._known[key] = _solved(run) if self._solve else "The solve to compare with was switched off."
        baseline = self._known[key]
        return baseline if isinstance(baseline, str) else _difference(run, baseline)


def _key(run: Run) -> object:
    options = dataclasses.asdict(ignoring_inertia(run.case.options))
    return run.table("inputs").to_csv(), *(value for name, value in options.items() if name not in _IDLE)


def _solved(run: Run) -> Run | str:
    options = dataclasses.asdict(ignoring_inertia(run.case.options)) | {
        "pricing": (),
        "lost_opportunity": False,
    }
    try:
        with warnings.catch_warnings(action="ignore", category=IaucWarning):
            return run_of(run_iauc(copy.deepcopy(run.net), call_profiles(run.net), **options))
    except IaucError as error:
        return f"The solve to compare with failed: {error}"


def _difference(run: Run, baseline: Run) -> Premium:
    """Dropping a constraint cannot raise the least cost. The must-run rule's cost stands as it is."""
    ours, theirs = run.outcome, baseline.outcome
    least = ours["cost_eur"] if run.case.options.inertia == "rmr" else ours["bound_eur"]
    low, high = least - theirs["cost_eur"], ours["cost_eur"] - theirs["bound_eur"]
    return Premium(baseline, ours["cost_eur"] - theirs["cost_eur"], max(low, 0.0), max(high, 0.0))


def inertia_cost(run: Run, premium: Premium | str | None) -> Answer:
    """`premium` is None for a run that bought no inertia."""
    currency, options, outcome = run.currency, run.case.options, run.outcome
    total = f"The schedule's expected cost is {money(outcome['cost_eur'], currency)}"
    total += (
        f", with {money(outcome['penalty_eur'], currency)} of penalties."
        if outcome["penalty_eur"] >= 0.005
        else "."
    )
    if premium is None:
        return Answer(QUESTION, "Nothing. This run did not enforce it.", [total])
    if isinstance(premium, str):
        return Answer(QUESTION, "Not worked out.", [total, premium])
    without = premium.baseline.outcome["cost_eur"]
    dropped = ["the inertia requirement"] * (options.inertia != "none")
    dropped += ["the frequency limits"] * (ignoring_inertia(options).secure != options.secure)
    sentences = [f"{total} Without {' and '.join(dropped)} it would be {money(without, currency)}."]
    if short := int(premium.baseline.broken["inertia"].any(axis=1).sum()):
        sentences[0] += f" Inertia would then fall short in {short} of {run.case.n_steps} steps."
    low, high = money(premium.low, currency), money(premium.high, currency)
    if low != high:
        sentences.append(
            f"The solver stops just short of the optimum, so the true figure is from {low} to {high}."
        )
    share = f", or {premium.found / without:.2%} more" if premium.low > 0 and without > 0 else ""
    return Answer(QUESTION, f"{in_short(premium, currency)}{share}.", sentences)


def in_short(premium: Premium, currency: str) -> str:
    if premium.high < 0.005:
        return "Nothing"
    if premium.low < 0.005:
        return f"At most {money(premium.high, currency)}"
    exact = money(premium.low, currency) == money(premium.high, currency)
    return "About " * (not exact) + money(premium.found, currency)

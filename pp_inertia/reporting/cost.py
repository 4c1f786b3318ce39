"""What did security cost? The difference from the same case scheduled without regard to frequency."""

import copy
import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from pp_inertia.analysis.comparison import Comparison
from pp_inertia.analysis.solved import Run
from pp_inertia.commitment import commit
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.record import call_profiles, had_extra_constraints
from pp_inertia.core.errors import IaucError
from pp_inertia.core.options import PRICING_OPTIONS, Options
from pp_inertia.core.threads import out_of_turn
from pp_inertia.pricing.registry import price
from pp_inertia.reporting.parts import LEAST, Answer, PageTable, amount, money, number
from pp_inertia.reporting.payments import short_name
from pp_inertia.reporting.security import verdict_cells
from pp_inertia.stored import replace_results, result_tables

_FREQUENCY_LIMITS = {"rocof", "nadir", "zenith", "settling"}
_QUICK_SCHEMES = ("mp", "achp", "aip")
# These change no schedule that ignores inertia.
_IDLE = (
    *("h_min_s", "p_sys_mw", "min_inertia_mws", "penalty_inertia_eur_per_mws_h", "progress", "threads"),
    *PRICING_OPTIONS,
)


def without_frequency_limits(options: Options) -> Options:
    kept = tuple(limit for limit in options.secure if limit not in _FREQUENCY_LIMITS)
    return dataclasses.replace(options, secure=kept)


def ignoring_inertia(options: Options) -> Options:
    """The frequency limits go too, since they would buy inertia in the requirement's place."""
    return dataclasses.replace(without_frequency_limits(options), inertia="none")


def limits_frequency(run: Run) -> bool:
    return bool(_FREQUENCY_LIMITS & set(run.case.options.secure))


def question(runs: Iterable[Run]) -> str:
    return f"What did {'security' if any(map(limits_frequency, runs)) else 'inertia'} cost?"


def buys_inertia(run: Run) -> bool:
    return ignoring_inertia(run.case.options) != run.case.options


class Baselines:
    """The runs to compare with: those `at_hand`, and if `solve` is set new ones, each solved once."""

    def __init__(self, at_hand: Iterable[Run], solve: bool, priced: bool = False) -> None:
        usable = (run for run in at_hand if not buys_inertia(run) and not had_extra_constraints(run.net))
        self._known: dict[object, Run | str] = {_key(run): run for run in usable}
        self._solve, self._priced = solve, priced

    def premium(self, run: Run) -> Comparison | str:
        """Or the reason why there is none."""
        if had_extra_constraints(run.net):
            return "The run's extra constraints are not stored, so it cannot be repeated without inertia."
        if math.isnan(run.outcome["bound_eur"]):
            return "No bound is proven for this run, so a difference in cost could be the solver's doing."
        key = _key(run)
        if key not in self._known:
            quick = [scheme for scheme in run.schemes if scheme in _QUICK_SCHEMES] * self._priced
            switched_off = "The solve to compare with was switched off."
            self._known[key] = (
                _solved(run, ignoring_inertia(run.case.options), quick[:1]) if self._solve else switched_off
            )
        baseline = self._known[key]
        return (
            baseline
            if isinstance(baseline, str)
            else Comparison(baseline, run, _shared_scheme(baseline, run))
        )


def _shared_scheme(baseline: Run, run: Run) -> str | None:
    return next((scheme for scheme in run.schemes if scheme in baseline.schemes), None)


def _key(run: Run) -> object:
    options = dataclasses.asdict(ignoring_inertia(run.case.options))
    return run.table("inputs").to_csv(), *(value for name, value in options.items() if name not in _IDLE)


def floor_alone(run: Run) -> Run | None:
    """For a run with both an inertia floor and frequency limits, the same case with the floor alone."""
    options = run.case.options
    if options.inertia == "none" or not limits_frequency(run) or not run.case.requirements.required_mws.any():
        return None
    solved = _solved(run, without_frequency_limits(options))
    return solved if isinstance(solved, Run) else None


def _solved(run: Run, changed: Options, schemes: Sequence[str] = ()) -> Run | str:
    options = dataclasses.asdict(changed) | {"pricing": tuple(schemes), "lost_opportunity": False}
    net, profiles = copy.copy(run.net), call_profiles(run.net)
    try:
        case = read_case(net, profiles, options, warn=False)  # the run itself has warned
        with out_of_turn():
            commitment = commit(case)
            prices = {scheme: price(case, commitment.schedule, scheme) for scheme in schemes}
        replace_results(net, result_tables(net, profiles, case, commitment, prices))
        return Run(net, case, commitment.schedule, run.currency)
    except IaucError as error:
        return f"The solve to compare with failed: {error}"


def premium_range(premium: Comparison) -> tuple[float, float]:
    """Dropping a constraint cannot raise the least cost."""
    low, high = premium.cost_range_eur
    return max(low, 0.0), max(high, 0.0)


def cost_answer(run: Run, premium: Comparison | str | None, floor: Run | None) -> Answer:
    """`premium` is None for a run that bought no inertia."""
    currency, options, outcome = run.currency, run.case.options, run.outcome
    total = f"The schedule's expected cost is {money(outcome['cost_eur'], currency)}"
    total += (
        f", with {money(outcome['penalty_eur'], currency)} of penalties."
        if outcome["penalty_eur"] >= LEAST
        else "."
    )
    if premium is None:
        return Answer(question([run]), "Nothing. This run did not enforce it.", [total])
    if isinstance(premium, str):
        return Answer(question([run]), "Not worked out.", [premium, total])
    without = premium.before.outcome["cost_eur"]
    dropped = ["the inertia floor"] * (options.inertia != "none")
    dropped += ["the frequency limits"] * limits_frequency(run)
    sentences = [f"{total} Without {' and '.join(dropped)} it would be {money(without, currency)}."]
    if short := int(premium.before.short_of_inertia.any(axis=1).sum()):
        sentences.append(f"Inertia would then fall short in {short} of {run.case.n_steps} steps.")
    if floor is not None:
        extra = in_short(Comparison(premium.before, floor), currency)
        verdict = "is secure too" if floor.outcome["secure"] else "is not secure"
        sentences.insert(0, f"An inertia floor alone costs {extra[0].lower()}{extra[1:]}, and {verdict}.")
    low, high = (money(end, currency) for end in premium_range(premium))
    if low != high:
        sentences.append(
            f"The solver stops just short of the optimum, so the true figure is from {low} to {high}."
        )
    share = (
        f", or {premium.cost_eur / without:.2%} more" if premium.cost_range_eur[0] > 0 and without > 0 else ""
    )
    return Answer(question([run]), f"{in_short(premium, currency)}{share}.", sentences)


def comparison_table(runs: Mapping[str, Run]) -> PageTable:
    """The first of `runs` is the one that the others are measured against."""
    least = next(iter(runs.values())).outcome["cost_eur"]
    rows = []
    for label, run in runs.items():
        cost = run.outcome["cost_eur"]
        share = f"{number(100 * (cost / least - 1), 2)}%" if least > 0 else "–"
        rows.append([label, amount(cost), share, *verdict_cells(run)])
    header = ("Schedule", "Cost", "Extra cost", "RoCoF, Hz/s", "Nadir, Hz", "Secure")
    note = "RoCoF and nadir are those of the worst loss."
    return PageTable(f"The same case under each rule ({run.currency})", header, rows, range(1, 5), note)


def in_short(premium: Comparison, currency: str) -> str:
    low, high = premium_range(premium)
    if high < LEAST:
        return "Nothing"
    if low < LEAST:
        return f"At most {money(high, currency)}"
    exact = money(low, currency) == money(high, currency)
    return "About " * (not exact) + money(premium.cost_eur, currency)


def limit_tables(run: Run) -> list[PageTable]:
    if not run.case.limits:
        return []
    prices = run.table("limit_price").groupby(["name", "scheme"])["price_eur"].mean()
    rows = [
        [
            str(name),
            _bounds(steps),
            _reached(steps),
            *(_price(prices[name, scheme]) for scheme in run.schemes),
        ]
        for name, steps in run.table("limit").groupby("name", sort=False)
    ]
    header = ["Limit", "Bounds", "Reached", *(f"{short_name(scheme)} price" for scheme in run.schemes)]
    note = (
        f"A price is what one more unit of room would save, in {run.currency}; by step, the mean for an hour."
    )
    return [PageTable("Limits", header, rows, range(3, len(header)), note * bool(run.schemes))]


def _price(value: float) -> str:
    return number(value, 4 if 0 < value < 1 else 2)


def _bounds(rows: pd.DataFrame) -> str:
    words = []
    for side, sign in (("low", "≥"), ("high", "≤")):
        if len(given := rows[side].dropna()):
            words.append(f"{sign} {' to '.join(dict.fromkeys(map(amount, (given.min(), given.max()))))}")
    return ", ".join(words) + " in all" * bool(rows["step"].iloc[0] < 0)


def _reached(rows: pd.DataFrame) -> str:
    near = 1e-5 * rows[["value", "low", "high"]].abs().max(axis=None)
    reached = (rows["value"] <= rows["low"] + near) | (rows["value"] >= rows["high"] - near)
    if rows["step"].iloc[0] < 0:
        return "Yes" if reached.all() else f"No: {amount(rows['value'].iloc[0])}"
    return f"In {reached.sum()} of {len(rows)} steps"


def emission_tables(run: Run) -> list[PageTable]:
    units, tonnes = run.case.units, run.case.units.co2_t_per_mwh
    if not tonnes.any():
        return []
    found = pd.concat([run.table(et).assign(et=et) for et in np.unique(units.et)])
    found = found.groupby(["et", "element"], as_index=False)[["p_mw", "co2_t"]].sum().query("co2_t != 0")
    kinds = [text or "other units" for text in run.texts(found, "type")]
    sums = (
        found.groupby(np.array(kinds, dtype=object))[["p_mw", "co2_t"]]
        .sum()
        .sort_values("co2_t", ascending=False)
    )
    named = [*sums.iterrows(), ("All", sums.sum())]
    rows = [[str(kind), amount(run.case.step_h * row["p_mw"]), amount(row["co2_t"])] for kind, row in named]
    return [PageTable("Emissions", ("Type of unit", "Output, MWh", "CO₂, t"), rows, (1, 2))]

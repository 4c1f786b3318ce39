"""The periods of a sizing as cases: for one choice of sizes, or for all choices within a box."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.profiles import collect_profiles
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.option_checks import per_step_lengths
from pp_inertia.core.problems import listing
from pp_inertia.core.requirements import derive_requirements
from pp_inertia.studies.budgets import budgets, pace, with_budgets
from pp_inertia.studies.sizing.candidates import CAPITAL, TABLES, find_candidates, resized
from pp_inertia.studies.sizing.periods import choose_periods
from pp_inertia.studies.windows import with_whole_steps


@dataclass(frozen=True, eq=False)
class Box:
    """All choices in which each candidate's share lies from `low` to `high`."""

    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A period with the candidates at the top of a box. No choice in the box costs less than its model."""

    case: Case
    owner: Ints  # per provider: its candidate, or −1
    box: Box
    divisible: Bools

    def with_case(self, case: Case) -> "Relaxed":
        return dataclasses.replace(self, case=case)


class Problem:
    """`net` is a copy that nothing else changes."""

    def __init__(self, net: Any, profiles: Any, periods: Any, options: dict[str, Any]) -> None:
        self.net, self.given, self.options = net, profiles, options
        whole = read_case(net, profiles, options, check_size=False, sizing=True)
        self.settings, self.candidates = whole.options, find_candidates(net)
        owner = self._owner(whole)
        self.box = Box(np.zeros(len(self)), np.isin(np.arange(len(self)), owner).astype(float))
        if not self.box.high.any():
            raise InputError(f"There is nothing to size: no {', '.join(TABLES)} in service has a {CAPITAL}.")
        _refuse_unlimited(whole, owner)
        self.capital: Floats = self.candidates["full_capital_eur"].to_numpy(dtype=float)
        self.divisible: Bools = self.candidates["divisible"].to_numpy(dtype=bool)
        _refuse_counted(whole, np.append(self.divisible, False)[owner])
        self.nonlinear = np.isin(np.arange(len(self)), owner[_nonlinear(whole)])
        self.periods = choose_periods(whole, periods)
        self.weights: Floats = self.periods["weight"].to_numpy()
        self.steps = [slice(start, end) for start, end in self.periods[["start", "end"]].to_numpy().tolist()]
        self.times = None if whole.times is None else whole.times[self.periods["start"], 0]
        lengths = (self.periods["end"] - self.periods["start"]).to_numpy()
        self.years = float(self.weights @ lengths) / whole.n_steps  # how many horizons the periods make
        self.decisions = int(lengths.sum()) * len(whole.units)
        paced = np.array([pace(whole)[steps].sum() for steps in self.steps])
        self._budget_shares = self.years * paced / (self.weights @ paced)
        self._profiles = collect_profiles(net, profiles)

    def __len__(self) -> int:
        return len(self.candidates)

    def built(self, shares: Floats) -> tuple[Any, Any]:
        """A net to read and not to change, and the profiles to read it with."""
        net, changed = resized(self.net, self._profiles, self.candidates, shares, by_scaling=bool(self.given))
        merged = {key: own.combine_first(self._profiles[key]) for key, own in changed.items()}
        return net, {**(self.given or {}), **merged} or None

    def cases(self, shares: Floats) -> list[Case]:
        whole = read_case(*self.built(shares), self.options, warn=False, check_size=False)
        return [
            with_whole_steps(with_budgets(whole.cut(steps), *share * budgets(whole)), steps.start)
            for steps, share in zip(self.steps, self._budget_shares, strict=True)
        ]

    def relaxed(self, box: Box) -> list[Relaxed]:
        cases = self.cases(box.high)
        owner = self._owner(cases[0])
        least = np.append(np.divide(box.low, box.high, out=np.ones(len(self)), where=box.high > 0), 1.0)
        # The must-run rule meets the same floor as the optimum, and at no less cost.
        inertia = "optimal" if self.settings.inertia == "rmr" else self.settings.inertia
        return [
            Relaxed(
                _with_least_errors(case, least[owner]).with_options(inertia=inertia),
                owner,
                box,
                self.divisible,
            )
            for case in cases
        ]

    def _owner(self, case: Case) -> Ints:
        numbers = {
            key: n for n, key in enumerate(zip(*self.candidates[["et", "element"]].T.values, strict=True))
        }
        who = case.providers
        return np.array([numbers.get(key, -1) for key in zip(who.et, who.element, strict=True)], dtype=int)


def _refuse_unlimited(case: Case, owner: Ints) -> None:
    units = case.units
    endless = ~(np.isfinite(units.p_min) & np.isfinite(units.p_max)).all(axis=0)
    if len(wrong := np.flatnonzero(endless & (owner[case.span("units")] >= 0))):
        names = listing([units.label(int(unit)) for unit in wrong])
        raise InputError(f"{names}: a candidate needs a finite min_p_mw and max_p_mw.")


def _refuse_counted(case: Case, divisible: Bools) -> None:
    """The model knows only the share of a divisible unit that is online, and not whether it is."""
    for limit in case.limits:
        if "on" in limit.terms and len(
            wrong := np.flatnonzero(limit.terms["on"].any(axis=(0, 1)) & divisible)
        ):
            names = listing([case.providers.label(int(unit)) for unit in wrong])
            raise InputError(
                f"{names}: the limit {limit.name!r} counts it as online, so it cannot be divisible."
            )


def _nonlinear(case: Case) -> Bools:
    """The providers whose effect is not proportional to their size, so that a box's model only bounds it."""
    plants = case.renewables
    errors = (plants.error_mean_mw != 0) | (plants.error_std_mw != 0) | (plants.h_error_std_s != 0)
    governed = (plants.droop > 0) & (case.requirements.renewable_mws != 0)  # its room counts on that inertia
    return np.asarray(case.flat(renewables=errors | governed).any(axis=0))


def _with_least_errors(case: Case, least: Floats) -> Case:
    """The least errors and margins that any choice has. `least` is each provider's lowest share."""
    plants, share, now = case.renewables, least[case.span("renewables")], case.requirements
    if (share == 1).all():
        return case
    means = np.sort([plants.error_mean_mw * share, plants.error_mean_mw], axis=0)
    live = (now.error_mean_mw != 0) | (now.error_std_mw != 0)
    # An option given per step still spans the whole horizon, while the requirements are the period's.
    per_step: dict[str, Any] = dict.fromkeys(per_step_lengths(vars(case.options)))
    for name in ("error_mean_mw", "error_std_mw"):
        if name in per_step:
            per_step[name] = tuple(max(islands, key=abs) for islands in getattr(now, name).tolist())
    options = dataclasses.replace(case.options, **per_step)
    low, high = (
        derive_requirements(options, case.grid, case.demand_mw, shrunk, 0.0, live)
        for mean in means
        for shrunk in [
            dataclasses.replace(plants, error_mean_mw=mean, error_std_mw=plants.error_std_mw * share)
        ]
    )
    requirements = dataclasses.replace(
        now,
        error_mean_mw=low.error_mean_mw,
        error_std_mw=low.error_std_mw,
        margin_up_mw=np.minimum(low.margin_up_mw, high.margin_up_mw),
        margin_down_mw=high.margin_down_mw,
    )
    return dataclasses.replace(case, requirements=requirements)

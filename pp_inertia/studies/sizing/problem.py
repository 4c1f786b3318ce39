"""The periods of a sizing as cases: for one choice of sizes, or for all choices within a box.

A choice is an array of shares: one for each candidate, and then one for the energy of each store whose
power and energy are sized apart.
"""

import copy
import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.profiles import collect_profiles
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.core.requirements import derive_requirements, plant_of
from pp_inertia.studies.outlook import budgets, slow_storage, with_budgets, with_free_start, with_storage
from pp_inertia.studies.sizing.candidates import CAPITAL, TABLES, find_candidates, resized
from pp_inertia.studies.sizing.periods import Periods, choose_periods
from pp_inertia.studies.windows import with_whole_steps

JOINT_DECISIONS = 1500  # up to so many steps times units, all periods are one programme
_SIMULATED = 10  # how many times harder a decision is under a limit that takes a simulation to check
_DAILY_H = 6.0  # in a large problem, a store that fills or empties as fast as this cycles within each day


@dataclass(frozen=True, eq=False)
class Box:
    """All choices in which each share lies from `low` to `high`."""

    low: Floats
    high: Floats

    @property
    def least(self) -> Floats:
        """`low` as a part of `high`."""
        return np.divide(self.low, self.high, out=np.zeros(len(self.low)), where=self.high > 0)

    def holds(self, shares: Floats) -> bool:
        return bool(np.all((self.low <= shares) & (shares <= self.high)))


@dataclass(frozen=True, eq=False)
class Draft:
    """What the model of a box needs beside its periods, which have the candidates at the top of the box."""

    box: Box
    divisible: Bools
    owner: Ints  # per provider: the share that scales it, or −1
    energy_owner: Ints  # per store: the share that scales its energy, or −1
    chained: Bools  # per store: whether its energy passes from day to day


class Problem:
    """`net` is a copy that nothing else changes."""

    def __init__(self, net: Any, profiles: Any, periods: Any, options: dict[str, Any]) -> None:
        self.net, self.given, self.options = net, profiles, options
        whole = read_case(net, profiles, options, check_size=False, sizing=True)
        self._profiles = collect_profiles(net, profiles)
        self.settings, self.candidates = whole.options, find_candidates(net, self._profiles)
        candidates, apart = self.candidates, self.candidates["energy_eur"].notna().to_numpy()
        self._candidate = np.r_[np.arange(len(apart)), np.flatnonzero(apart)]  # of each share
        self._energy = np.where(apart, len(apart) + apart.cumsum() - 1, np.arange(len(apart)))
        owner = self._owner(whole)
        self.box = Box(np.zeros(len(self)), np.isin(self._candidate, owner).astype(float))
        if not self.box.high.any():
            raise InputError(f"There is nothing to size: no {', '.join(TABLES)} in service has a {CAPITAL}.")
        _refuse_unlimited(whole, owner)
        self.capital: Floats = np.r_[candidates["power_eur"], candidates["energy_eur"][apart]]
        self.divisible: Bools = candidates["divisible"].to_numpy(dtype=bool)[self._candidate]
        _refuse_counted(whole, np.append(self.divisible, False)[owner])
        self.nonlinear = np.isin(np.arange(len(self)), owner[_nonlinear(whole)])
        self._full, self._read = whole, {}  # type: ignore[var-annotated]
        self._chained = whole.storage.element[:0]
        self._take(choose_periods(whole, periods))
        if self.periods.days is not None and len(self.periods.days.stand_in) > 1:
            self._chained = whole.storage.element[slow_storage(whole, _DAILY_H) | (not self.apart)]

    def _take(self, periods: Periods) -> None:
        whole, table = self._full, periods.table
        self.periods, self.weights = periods, table["weight"].to_numpy(dtype=float)
        self.steps = [slice(start, end) for start, end in table[["start", "end"]].to_numpy().tolist()]
        self.times = None if whole.times is None else whole.times[table["start"], 0]
        lengths = (table["end"] - table["start"]).to_numpy()
        self.years = float(self.weights @ lengths) / whole.n_steps  # how many horizons the periods make
        decisions = lengths.sum() * len(whole.units) * (_SIMULATED if simulated(whole) else 1)
        self.apart = bool(decisions > JOINT_DECISIONS)  # the periods are not solved as one programme

    def with_days(self, added: dict[int, str]) -> "Problem":
        problem = copy.copy(self)
        problem._take(self.periods.with_days(added))
        return problem

    def __len__(self) -> int:
        return len(self._candidate)

    @property
    def linked(self) -> bool:
        """Whether a budget or stored energy ties the periods together."""
        return bool(len(self._chained) or (len(self.steps) > 1 and budgets(self._full).size))

    def chained(self, case: Case) -> Bools:
        """The stores whose energy passes from day to day."""
        return np.isin(case.storage.element, self._chained)

    def chosen(self, shares: Floats) -> pd.DataFrame:
        """The candidates with their shares."""
        return self.candidates.assign(built=shares[: len(self.candidates)], built_energy=shares[self._energy])

    def built(self, shares: Floats) -> tuple[Any, Any]:
        """A net to read and not to change, and the profiles to read it with."""
        net, changed = resized(self.net, self._profiles, self.chosen(shares), by_scaling=bool(self.given))
        merged = {key: frame.combine_first(self._profiles[key]) for key, frame in changed.items()}
        return net, {**(self.given or {}), **merged} or None

    def whole(self, shares: Floats) -> Case:
        """The whole horizon as built."""
        if np.array_equal(shares, self.box.high):
            return self._full
        if (key := shares.tobytes()) not in self._read:
            self._read.clear()
            self._read[key] = read_case(*self.built(shares), self.options, warn=False, check_size=False)
        return self._read[key]  # type: ignore[no-any-return]

    def cases(self, shares: Floats) -> list[Case]:
        """The periods as built. Where they are `linked`, their budgets and first levels are left open."""
        whole = self.whole(shares)
        bounds = budgets(whole) * self.periods.repeats / self.weights[0]
        whole = with_budgets(whole, *(np.full(bounds.shape, np.inf) * [[-1], [1]] if self.linked else bounds))
        cases = [whole.cut(steps) for steps in self.steps]
        if self.periods.days is not None:
            cases = [self._typical(case) for case in cases]
        return [with_whole_steps(case, steps.start) for case, steps in zip(cases, self.steps, strict=True)]

    def _typical(self, day: Case) -> Case:
        """A whole day follows one like itself. A store that is not chained ends it as it began it."""
        storage, whole_day = day.storage, round(day.n_steps * day.step_h, 6) == 24
        day = dataclasses.replace(with_free_start(day), periodic=whole_day)
        if self._full.n_steps == day.n_steps:
            return day
        chained = self.chained(day)
        first = np.where(chained, np.nan, storage.e_initial)
        return with_storage(day, cyclic=~chained, e_initial=first, e_final=day.by_step(storage.e_min)[-1])

    def relaxed(self, box: Box) -> tuple[Draft, list[Case]]:
        """No choice in the box costs less than the model of these periods."""
        whole = self.whole(box.high)
        owner, chained = self._owner(whole), self.chained(whole)
        least = np.append(np.where(box.high > 0, box.least, 1.0), 1.0)[owner]
        # The must-run rule meets the same floor as the optimum, and at no less cost.
        inertia = "optimal" if self.settings.inertia == "rmr" else self.settings.inertia
        cases = [
            _with_least_errors(case, least).with_options(inertia=inertia) for case in self.cases(box.high)
        ]
        return Draft(box, self.divisible, owner, self._energy_owner(whole), chained), cases

    def _owner(self, case: Case) -> Ints:
        keys, who = zip(self.candidates["et"], self.candidates["element"], strict=True), case.providers
        numbers = {key: number for number, key in enumerate(keys)}
        return np.array([numbers.get(key, -1) for key in zip(who.et, who.element, strict=True)], dtype=int)

    def _energy_owner(self, case: Case) -> Ints:
        return np.append(self._energy, -1)[self._owner(case)[case.span("storage")]]


def simulated(case: Case) -> bool:
    """Whether it secures a limit whose rows come from simulating each loss."""
    secure = set(case.options.secure)
    return bool(secure & {"nadir", "zenith"} or ("rocof" in secure and case.options.rocof_window_s))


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
    live, history = (now.error_mean_mw != 0) | (now.error_std_mw != 0), case.history
    # Margins from a history do not grow evenly with a plant, so the box's ends only estimate their least.
    histories = (
        [None]
        if history is None
        else [history, history.scaled(np.append(share, 1.0)[plant_of(plants, history)])]
    )
    means = np.sort([plants.error_mean_mw * share, plants.error_mean_mw], axis=0)
    shrunk = [
        dataclasses.replace(plants, error_mean_mw=m, error_std_mw=plants.error_std_mw * share) for m in means
    ]
    derived = [
        derive_requirements(case.options, case.grid, case.demand_mw, smaller, 0.0, live, past)
        for smaller in shrunk
        for past in histories
    ]
    names = ("error_mean_mw", "error_std_mw", "margin_up_mw", "margin_down_mw")
    lowest = {name: np.min([getattr(found, name) for found in derived], axis=0) for name in names}
    return dataclasses.replace(case, requirements=dataclasses.replace(now, **lowest))

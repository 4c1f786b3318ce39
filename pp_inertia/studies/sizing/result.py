"""What a sizing returns, and the run of the whole year that checks it."""

import copy
import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.inputs.record import inputs_table
from pp_inertia.converters.inputs.stored import FORMAT_VERSION
from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.threads import in_turn
from pp_inertia.results.result import Result
from pp_inertia.results.verdict import broken_steps
from pp_inertia.studies.entries import Tables
from pp_inertia.studies.rolling import roll
from pp_inertia.studies.sizing import tables, words
from pp_inertia.studies.sizing.candidates import ordinary
from pp_inertia.studies.sizing.problem import Problem


def _giving_way(case: Case) -> list[Case]:
    """Steps that cannot meet these requirements are run without them, so that the verdict can count them."""
    secure, cases = case.options.secure, []
    if "n-1" in secure and len(secure) > 1:
        cases += [
            case.with_options(secure=kept) for kept in (tuple(s for s in secure if s != "n-1"), ("n-1",))
        ]
    cases += [case.with_options(secure=()), bare := case.with_options(secure=(), inertia="none")]
    plants = dataclasses.replace(case.renewables, min_scr=np.zeros(len(case.renewables)))
    return [*cases, dataclasses.replace(bare, renewables=plants, min_fault_level_mva=None)]


@dataclass(frozen=True, eq=False)
class Year:
    """The whole horizon, run on the net as built. Printing it gives a summary."""

    status: str  # "optimal", or "time_limit" if a window ran out of time
    cost_eur: float  # a year's capital and operating cost
    estimate_error: float  # the sizing's cost less this one, as a share of this one
    hours: float
    hours_not_secure: float
    hours_short_of_inertia: float
    result: Result = field(repr=False)  # its `net` is a copy as built, with the year's `res_iauc_*` tables

    def __str__(self) -> str:
        return " ".join(words.year(vars(self), words.plain))


@dataclass(frozen=True, eq=False)
class Sizing:
    """The outcome of `run_sizing`. Its tables are on `net`; printing it gives a summary."""

    status: str  # "optimal" if `mip_gap` is proven; else "time_limit" or "feasible"
    cost_eur: float  # a year's capital and expected operating cost
    bound_eur: float  # on these periods, no choice of candidates costs less
    gap: float
    saving_eur: float  # against building nothing; NaN if that has no schedule
    net: Any = field(repr=False)
    _problem: Problem = field(repr=False)
    _shares: Floats = field(repr=False)
    _tables: Tables = field(repr=False)

    @classmethod
    def of(cls, net: Any, problem: Problem, shares: Floats, found: Tables) -> Self:
        run = found[tables.RUN].iloc[0]
        cost, bound, gap, unbuilt = map(float, run[["cost_eur", "bound_eur", "gap", "unbuilt_eur"]])
        return cls(
            run["status"], cost, bound, gap, unbuilt - cost, net, problem, shares, copy.deepcopy(found)
        )

    @in_turn
    def run_year(
        self,
        window: int | None = None,
        lookahead: int | None = None,
        *,
        folder: FilePath | None = None,
        **options: Any,
    ) -> Year:
        """Run the whole horizon on a copy of the net as built, to see how well the periods stood for it.

        A step that cannot be made secure is run without the limits that it cannot meet, and counted. The
        summary also goes to the sizing's net, as `res_iauc_sizing_year`.

        Args:
            window: As in `run_rolling`; a day by default.
            lookahead: Half a day by default.
            folder: Where to keep finished windows, so that the run can be resumed.
            **options: They go over those of the sizing, which are taken without prices or a time limit.
        """
        problem, shares = self._problem, self._shares
        net, profiles = problem.built(shares)
        net = copy.deepcopy(ordinary(net))
        day = max(1, round(24 / problem.settings.step_h))
        window = day if window is None else window
        options = {**problem.options, "pricing": (), "time_limit_s": None, **options}
        result = roll(
            net, window, day // 2 if lookahead is None else lookahead, profiles, folder, options, _giving_way
        )
        cost = float(problem.capital @ shares) + problem.years * result.cost_eur
        system, step_h = net.res_iauc_system, problem.settings.step_h
        row = {
            "status": result.status,
            "cost_eur": cost,
            "estimate_error": _share(self.cost_eur - cost, cost),
            "hours": system["step"].nunique() * step_h,
            "hours_not_secure": len(broken_steps(system)) * step_h,
            "hours_short_of_inertia": len(broken_steps(system, "inertia")) * step_h,
        }
        self._tables[tables.YEAR] = pd.DataFrame([row]).assign(format_version=FORMAT_VERSION)
        dict.update(net, copy.deepcopy(self._tables) | {tables.INPUTS: inputs_table(net)})
        if _same(self.net, self._tables):
            self.net[tables.YEAR] = self._tables[tables.YEAR].copy()
        return Year(**row, result=result)  # type: ignore[arg-type]

    def __str__(self) -> str:
        return words.summary(tables.stored_sizing(self._tables), self._problem.candidates["name"].tolist())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _share(part: float, whole: float) -> float:
    return part / abs(whole) if whole else 0.0 if np.isclose(part, 0) else math.copysign(math.inf, part)


def _same(net: Any, ours: Mapping[str, pd.DataFrame]) -> bool:
    """Whether the net still holds this sizing, and not a later one."""
    return all(ours[name].equals(net.get(name)) for name in (tables.SIZING, tables.RUN))

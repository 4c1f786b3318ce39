"""What a sizing returns, and the run of the whole year that checks it."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.inputs.record import inputs_table, recorded_options
from pp_inertia.converters.inputs.stored import FORMAT_VERSION
from pp_inertia.core.threads import in_turn
from pp_inertia.results.result import Result
from pp_inertia.studies.entries import Tables
from pp_inertia.studies.rolling import roll
from pp_inertia.studies.sizing import tables, words
from pp_inertia.studies.sizing.candidates import ordinary
from pp_inertia.studies.sizing.problem import Problem
from pp_inertia.studies.verdict import failing_steps

# Steps that cannot meet these requirements are run without them, so that they can be counted.
_GIVE_WAY: tuple[dict[str, Any], ...] = ({"secure": ()}, {"secure": (), "inertia": "none"})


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
    _tables: Tables = field(repr=False)

    @classmethod
    def of(cls, net: Any, problem: Problem, found: Tables) -> Self:
        run = found[tables.RUN].iloc[0]
        cost, bound, gap, unbuilt = map(float, run[["cost_eur", "bound_eur", "gap", "unbuilt_eur"]])
        return cls(run["status"], cost, bound, gap, unbuilt - cost, net, problem, copy.deepcopy(found))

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

        The arguments are those of `run_rolling`. By default a window is a day and looks half a day ahead,
        and the options are those of the sizing, without prices and without a time limit. A step that cannot
        be made secure is run without `secure`, and counted. The summary also goes to the sizing's net, as
        `res_iauc_sizing_year`.
        """
        problem, shares = self._problem, self._tables[tables.SIZING]["built"].to_numpy()
        net, profiles = problem.built(shares)
        net = copy.deepcopy(ordinary(net))
        day = max(1, round(24 / problem.settings.step_h))
        window = day if window is None else window
        options = {**problem.options, "pricing": (), "time_limit_s": None, **options}
        result = roll(
            net, window, day // 2 if lookahead is None else lookahead, profiles, folder, options, _GIVE_WAY
        )
        cost = float(problem.capital @ shares) + problem.years * result.cost_eur
        used = recorded_options(net)
        insecure, short = failing_steps(net.res_iauc_system, used, net.f_hz)
        short = short & (used.inertia != "none")
        row = {
            "status": result.status,
            "cost_eur": cost,
            "estimate_error": _share(self.cost_eur - cost, cost),
            "hours": len(insecure) * problem.settings.step_h,
            "hours_not_secure": float(insecure.sum()) * problem.settings.step_h,
            "hours_short_of_inertia": float(short.sum()) * problem.settings.step_h,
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

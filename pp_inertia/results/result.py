"""What a run returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pp_inertia.core.options import Options
from pp_inertia.results.summary import summarise


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run. Its tables are on `net`; printing it gives a summary."""

    status: str  # "optimal", or for the best schedule so far "time_limit" or "interrupted"
    cost_eur: float  # the true expected cost, with any penalties
    bound_eur: float  # no schedule costs less; NaN where nothing is proven
    gap: float
    solver: str
    secure: bool  # every rule that was asked for holds, as `net.res_iauc_check` lists them
    seconds: Mapping[str, float] = field(repr=False)  # wall time by stage
    net: Any = field(repr=False)
    _summary: str = field(repr=False)

    def __str__(self) -> str:
        return self._summary

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self._summary)


def make_result(
    net: Any, tables: Mapping[str, pd.DataFrame], options: Options, seconds: Mapping[str, float]
) -> Result:
    run = tables["res_iauc_run"].iloc[0]
    cost, bound, gap = (float(run[name]) for name in ("cost_eur", "bound_eur", "gap"))
    summary = summarise(tables, options, float(net.f_hz))
    return Result(run["status"], cost, bound, gap, run["solver"], bool(run["secure"]), seconds, net, summary)

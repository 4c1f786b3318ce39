"""What a figure is drawn from: a stored run, or several with their labels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import as_texts
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.resources import Elements
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.security.fleet import FALL, limit_hz
from pp_inertia.results.result import Result
from pp_inertia.results.verdict import broken_limits, collapses
from pp_inertia.stored import in_present_format, stored_result, stored_tables
from pp_inertia.studies.study import Study

_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Run:
    """A net with its stored result, read once for any number of figures."""

    net: pandapowerNet
    case: Case
    schedule: Schedule
    currency: str
    place: tuple[str, str] | None = None  # its net and variant in a study

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return stored_tables(self.net)

    def table(self, name: str) -> pd.DataFrame:
        return self._tables[f"res_iauc_{name}"]

    def system(self, column: str) -> Floats:
        """A column of `res_iauc_system` as (steps, islands)."""
        return self.table("system").pivot(index="step", columns="island", values=column).to_numpy(float)

    @property
    def outcome(self) -> pd.Series:
        return self.table("run").iloc[0]

    @property
    def schemes(self) -> list[str]:
        return list(self.table("market")["scheme"])

    @cached_property
    def times(self) -> list[datetime]:
        """When each step starts; empty where the profiles have no times."""
        given = self.case.times
        return [] if given is None else [datetime.fromisoformat(text) for text in given[:, 0]]

    def when(self, step: int) -> str:
        """For the end of a sentence."""
        if not self.times:
            return f"in step {step}"
        return f"at {self.times[step]:%H:%M} on {self.times[step].day} {self.times[step]:%b}"

    @cached_property
    def rocof_hz_per_s(self) -> Floats:
        """A saved net has NaN where it had −inf."""
        stored = self.system("rocof_hz_per_s")
        return np.where(np.isnan(stored), -np.inf, stored)

    @cached_property
    def broken(self) -> dict[str, Bools]:
        """Where each limit is not kept, as (steps, islands)."""
        extremes = {name: self.system(name) for name in ("rocof_hz_per_s", "nadir_hz", "zenith_hz")}
        short = self.system("inertia_mws") < self.system("required_mws") * (1 - _NOISE)
        short &= self.system("required_mws") > 0
        return {"inertia": short} | broken_limits(self.case.options, self.case.f_hz, extremes)

    def extreme_hz(self, sign: int) -> Floats:
        """The nadir for a `FALL` or the zenith for a `RISE`, as (steps, islands); NaN for a collapse."""
        hz = self.system("nadir_hz" if sign == FALL else "zenith_hz")
        return np.where(collapses(self.case.f_hz, hz, limit_hz(self.case.options, sign)), np.nan, hz)

    def loss_name(self, loss: str) -> str:
        """A loss as `worst_loss` has it, in the words of the user's net."""
        et, _, index = loss.partition(" ")
        if et == "group" or not index.isdigit():
            return {"reference": "the reference loss", "link response": "the links' response"}.get(loss, loss)
        return self.texts(pd.DataFrame({"et": [et], "element": [int(index)]}), "name")[0] or loss

    def texts(self, who: Elements | pd.DataFrame, column: str) -> list[str]:
        """The `name` or `type` of each element; "" where it has none."""
        et, element = np.asarray(who.et), np.asarray(who.element)
        found = np.full(len(et), "", dtype=object)
        for table in np.unique(et):
            if column in self.net[table]:
                found[et == table] = as_texts(self.net[table][column].loc[element[et == table]]).tolist()
        return list(found)

    def island(self, asked: Any) -> int:
        """That with the most demand, unless one is asked for."""
        if asked is None:
            return int(self.case.requirements.load_mw.sum(axis=0).argmax())
        return _below("island", asked, self.case.grid.n_islands)

    def step(self, asked: Any) -> int:
        return _below("step", asked, self.case.n_steps)

    def scheme(self, asked: Any = None) -> str:
        """The first that was priced, unless one is asked for."""
        if not self.schemes:
            raise InputError('The result has no prices. Call run_pricing(net, pricing="mp") first.')
        if asked is not None and (not isinstance(asked, str) or asked not in self.schemes):
            raise InputError(f"scheme is {asked!r}, expected one that was priced: {', '.join(self.schemes)}")
        return asked or self.schemes[0]


def _below(name: str, value: Any, count: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < count:
        raise InputError(f"{name} is {value!r}, expected a whole number from 0 to {count - 1}")
    return int(value)


def run_of(subject: Any) -> Run:
    """Raises `InputError` for a net with no result, or with one that its inputs have outdated."""
    if isinstance(subject, Run):
        return subject
    net = subject.net if isinstance(subject, Result) else subject
    if not isinstance(net, pandapowerNet):
        hint = ": take one case with study.net(label, variant)" if isinstance(subject, Study) else ""
        raise InputError(f"expected one solved net or its Result, got {type(subject).__name__}{hint}")
    net = in_present_format(net)
    return Run(net, *stored_result(net), currency_of(net))


def currency_of(net: pandapowerNet) -> str:
    currency = net.get("currency")
    return currency if isinstance(currency, str) and currency else "€"


def is_several(subject: Any) -> bool:
    return isinstance(subject, Study | Mapping) and not isinstance(subject, pandapowerNet)


def study_labels(study: Study) -> list[str]:
    """A different label for each case, out of those of net and variant that vary."""
    cases = study.cases
    columns = [column for column in ("net", "variant") if cases[column].nunique() > 1] or ["net"]
    labels = [", ".join(map(str, row)) for row in zip(*(cases[column] for column in columns), strict=True)]
    return [f"{text} ({k + 1})" if labels.count(text) > 1 else text for k, text in enumerate(labels)]


def solved_cases(study: Study) -> dict[str, Run]:
    cases = zip(
        study_labels(study), *(study.cases[key] for key in ("net", "variant", "cost_eur")), strict=True
    )
    return {
        label: replace(run_of(study.net(net, variant)), place=(str(net), str(variant)))
        for label, net, variant, cost in cases
        if pd.notna(cost)
    }


def runs_of(subject: Any) -> dict[str, Run]:
    """The runs of a study or of a dict, by label. A lone run has the label ""."""
    if not is_several(subject):
        return {"": run_of(subject)}
    if isinstance(subject, Study):
        subject = solved_cases(subject)
    if not subject:
        raise InputError("There is no solved case to draw.")
    return {str(label): run_of(one) for label, one in subject.items()}


def common_currency(runs: Mapping[str, Run]) -> str:
    found = list(dict.fromkeys(run.currency for run in runs.values()))
    if len(found) > 1:
        raise InputError(f"The cases are in different currencies ({', '.join(found)}): draw them apart.")
    return found[0]

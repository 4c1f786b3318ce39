"""What differs between two solved nets: cost, payments, curtailment, emissions and verdict."""

import copy
import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.analysis.solved import Run, area_order, run_of
from pp_inertia.core.errors import InputError
from pp_inertia.core.options import Options
from pp_inertia.core.problems import listing
from pp_inertia.core.threads import in_turn
from pp_inertia.results import verdict
from pp_inertia.results.result import Result

SIDES = ("before", "after")
_TABLES = ("totals", "payments", "checks", "units", "areas", "steps")
_TOTALS = ("demand_mwh", "unserved_mwh", "curtailed_mwh", "co2_t", "online_h", "condensing_h", "startups")
_PAYMENTS = (
    *("load_pays_eur", "energy_eur", "reserve_eur", "inertia_eur", "strength_eur", "uplift_eur"),
    *("loss_charge_eur", "revenue_eur", "congestion_rent_eur", "limit_rent_eur"),
)
_LABELS = ["et", "element", "name", "type", "group", "area"]
_NO_PART_OF_THE_PROBLEM = ("progress", "threads")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two runs side by side. A change is always after less before. Printing it gives a summary.

    `units`, `areas` and `steps` have three columns for each quantity, such as `co2_t_before`,
    `co2_t_after` and `co2_t_change`. Their payments and prices are under `scheme`.
    """

    before: Run
    after: Run
    scheme: str | None = None

    @property
    def runs(self) -> dict[str, Run]:
        return {"before": self.before, "after": self.after}

    @property
    def schemes(self) -> list[str]:
        """Those under which both runs were priced."""
        return [scheme for scheme in self.after.schemes if scheme in self.before.schemes]

    @property
    def cost_eur(self) -> float:
        """The change in expected cost."""
        return float(self.after.outcome["cost_eur"] - self.before.outcome["cost_eur"])

    @property
    def cost_range_eur(self) -> tuple[float, float]:
        """Where the solver's gaps leave the true change; NaN for an end that no bound proves."""
        return self.cost_eur - _slack_eur(self.after), self.cost_eur + _slack_eur(self.before)

    @property
    def step_h(self) -> float:
        """The length of a row of `steps`, which is that of the longer steps."""
        return max(run.case.step_h for run in self.runs.values())

    @property
    def finest(self) -> Run:
        """The run with the shorter steps, or else `after`."""
        return max(self.after, self.before, key=lambda run: run.case.n_steps)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """All tables, by name."""
        return {name: getattr(self, name) for name in _TABLES}

    @cached_property
    @in_turn
    def totals(self) -> pd.DataFrame:
        """`quantity, before, after, change` over the horizon."""
        return _figures(*map(_totals, self.runs.values()))

    @cached_property
    @in_turn
    def payments(self) -> pd.DataFrame:
        """`scheme, quantity, before, after, change`: the books under each scheme that both runs have."""
        books = (run.table("market").set_index("scheme").loc[self.schemes] for run in self.runs.values())
        return _figures(*(table.filter(_PAYMENTS).rename_axis(columns="quantity").stack() for table in books))

    @cached_property
    @in_turn
    def checks(self) -> pd.DataFrame:
        """A row for each `check` of the verdict, with its columns before and after."""
        before, after = (run.table("check").set_index("check") for run in self.runs.values())
        both = after.add_suffix("_after").join(before.add_suffix("_before"))
        return both[[f"{name}_{side}" for name in after for side in SIDES]].reset_index()

    @cached_property
    @in_turn
    def units(self) -> pd.DataFrame:
        """A row for each resource. One that a run lacks counts as 0 there, and `only_in` names the other."""
        before, after = _matched(*(run.by_unit(self.scheme) for run in self.runs.values()))
        labels = pd.concat([after[_LABELS], before.loc[~before.index.isin(after.index), _LABELS]])
        lacking = [~labels.index.isin(after.index), ~labels.index.isin(before.index)]
        figures = (
            table.drop(columns=_LABELS).reindex(labels.index, fill_value=0.0) for table in (before, after)
        )
        table = labels.assign(only_in=np.select(lacking, SIDES, "").astype(object)).join(
            _side_by_side(*figures)
        )
        return table.sort_values(["et", "element"], kind="stable", ignore_index=True)

    @cached_property
    @in_turn
    def areas(self) -> pd.DataFrame:
        """A row for each value of `area` in the table of buses, or else of `zone`."""
        tables = [run.by_area(self.scheme).set_index("area") for run in self.runs.values()]
        names = sorted({*tables[0].index, *tables[1].index}, key=area_order)
        nothing = {column: 0.0 for column in tables[0] if column != "price_eur_per_mwh"}
        return _side_by_side(*(table.reindex(names).fillna(nothing) for table in tables)).reset_index()

    @cached_property
    @in_turn
    def steps(self) -> pd.DataFrame:
        """A row for each step, with the times of `after` if it has any."""
        every = {run: round(self.step_h / run.case.step_h) for run in (self.after, self.before)}
        table = _side_by_side(*(run.by_step(self.scheme, every[run]) for run in self.runs.values()))
        for side, run in self.runs.items():
            broken = verdict.broken_steps(run.table("system")) // every[run]
            table[f"secure_{side}"] = ~table.index.isin(broken)
        times = [run.case.times[:: every[run], 0].tolist() for run in every if run.case.times is not None]
        if times:
            table.insert(0, "time", times[0])
        return table.rename_axis("step").reset_index()

    @cached_property
    def changed_options(self) -> dict[str, tuple[Any, Any]]:
        """Before and after, for each option that differs."""
        names = [
            field.name for field in dataclasses.fields(Options) if field.name not in _NO_PART_OF_THE_PROBLEM
        ]
        pairs = {
            name: (getattr(self.before.case.options, name), getattr(self.after.case.options, name))
            for name in names
        }
        return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}

    @cached_property
    @in_turn
    def notes(self) -> list[str]:
        """Where the two runs are not alike, and how that was dealt with."""
        before, after, notes = self.before, self.after, []
        for side, rows in self.units[self.units["only_in"] != ""].groupby("only_in"):
            notes.append(f"Only {side}, and counted as 0 in the other run: {listing(resource_names(rows))}.")
        if not math.isclose(before.case.step_h, after.case.step_h):
            notes.append(f"The steps differ in length, and are compared in steps of {self.step_h:.3g} h.")
        if before.times and after.times and before.times[0] != after.times[0]:
            starts = " and ".join(f"{run.times[0]:%Y-%m-%d %H:%M}" for run in (before, after))
            notes.append(f"The runs start at different times, {starts}, and are compared step by step.")
        if not self.schemes and (before.schemes or after.schemes):
            notes.append("The runs share no pricing scheme, so payments are left out; run_pricing adds one.")
        if before.net is after.net:
            notes.append("Both are the same net, which holds only its last result: solve a copy of it.")
        return notes

    @in_turn
    def __repr__(self) -> str:
        low, high = self.cost_range_eur
        lines = [f"Cost:    {self.cost_eur:+,.2f} {self.after.currency}"]
        if high - low >= 0.01:
            lines[0] += f"; the gaps leave {low:+,.2f} to {high:+,.2f}"
        lines += [
            f"{side.capitalize() + ':':<9}{verdict.headline(run.table('check'))}"
            for side, run in self.runs.items()
        ]
        paid = self.payments[self.payments["scheme"] == self.scheme]
        table = pd.concat(
            [self.totals, paid.assign(quantity=paid["quantity"] + f" ({self.scheme})")]
            if len(paid)
            else [self.totals]
        )
        shown = table.set_index("quantity").rename_axis(None)[[*SIDES, "change"]].round(2) + 0.0
        shown = shown[shown.any(axis=1) | (shown.index == "cost_eur")]
        return "\n".join([*lines, "", shown.to_string(float_format="{:,.2f}".format), *self.notes])


@in_turn
def compare(before: Any, after: Any, *, scheme: str | None = None) -> Comparison:
    """What differs between two solved nets, in all and by unit, area and step. `report` takes the result.

    Resources are matched by name where names tell them apart, and otherwise by index. The horizons must
    be equally long; the steps of one run may be a whole fraction of the other's.

    Args:
        before: A solved net, or its `Result`. Solving it again later does not change the comparison.
        after: The same for the run that is measured against it.
        scheme: The pricing scheme of the tables by unit, area and step. By default the first that both have.

    Example:
        >>> secured = copy.deepcopy(net)
        >>> change = ppi.compare(ppi.run_iauc(net), ppi.run_iauc(secured, secure="rocof"))
        >>> change.units.nlargest(3, "online_h_change")
    """
    first, second = _read("before", before), _read("after", after)
    if first.currency != second.currency:
        raise InputError(f"The nets are in different currencies, {first.currency} and {second.currency}.")
    fewer, more = sorted(run.case.n_steps for run in (first, second))
    if more % fewer or not math.isclose(*(run.case.n_steps * run.case.step_h for run in (first, second))):
        spans = [f"{run.case.n_steps} of {run.case.step_h:.3g} h" for run in (first, second)]
        raise InputError(
            f"The runs have different steps: {spans[0]} before, and {spans[1]} after. Solve both over "
            "equally long horizons (options `start` and `end`), in steps of which one divides the other."
        )
    shared = Comparison(first, second).schemes
    if scheme is not None and (not isinstance(scheme, str) or scheme not in shared):
        raise InputError(
            f"scheme is {scheme!r}, expected one that both runs have: {', '.join(shared) or 'none'}"
        )
    nets = copy.deepcopy((first.net, second.net))
    runs = [dataclasses.replace(run, net=net) for run, net in zip((first, second), nets, strict=True)]
    return Comparison(runs[0], runs[1], scheme or next(iter(shared), None))


def _read(side: str, subject: Any) -> Run:
    try:
        run = run_of(subject)
    except InputError as error:
        raise InputError(f"{side}: {error}") from None
    if isinstance(subject, Result) and not math.isclose(subject.cost_eur, run.outcome["cost_eur"]):
        raise InputError(
            f"{side}: its net has been solved again, and holds only the last result. "
            "Give each run its own copy, with copy.deepcopy(net)."
        )
    return run


def resource_names(rows: pd.DataFrame) -> list[str]:
    """They tell resources apart even where these share a name."""
    keys = zip(rows["name"], rows["et"], rows["element"], strict=True)
    return [f"{name} ({et} {element})" if name else f"{et} {element}" for name, et, element in keys]


def _slack_eur(run: Run) -> float:
    """How much less the run might cost. The must-run rule seeks no optimum, so its cost stands as it is."""
    return (
        0.0
        if run.case.options.inertia == "rmr"
        else float(run.outcome["cost_eur"] - run.outcome["bound_eur"])
    )


def _totals(run: Run) -> pd.Series:
    sums = run.by_step_and_area()
    figures = {name: run.outcome[name] for name in ("cost_eur", "penalty_eur")}
    figures |= {name: sums[name].sum() for name in _TOTALS}
    figures["losses_mwh"] = run.case.step_h * run.losses_mw.sum()
    return pd.Series(figures, dtype=float).rename_axis("quantity")


def _figures(before: Any, after: Any) -> pd.DataFrame:
    return pd.DataFrame(
        {"before": before, "after": after, "change": after - before}, dtype=float
    ).reset_index()


def _side_by_side(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    change = (after - before).mask(after == before, 0.0)  # also where both are endless
    parts = {"before": before, "after": after, "change": change}
    return pd.DataFrame({f"{name}_{side}": table[name] for name in after for side, table in parts.items()})


def _matched(before: pd.DataFrame, after: pd.DataFrame) -> list[pd.DataFrame]:
    """Index both alike. A name outlasts reindexing, and tells a new element from one whose index it took."""
    tables = (before, after)
    named = [table[table["name"] != ""] for table in tables]
    twice = {
        key for rows in named for key in (rows["et"] + " " + rows["name"])[rows.duplicated(["et", "name"])]
    }
    by_name = set(named[0]["et"]) & set(named[1]["et"])

    def key(et: str, element: int, name: str) -> str:
        return (
            f"{et} {name}" if name and et in by_name and f"{et} {name}" not in twice else f"{et}[{element}]"
        )

    return [table.set_axis(list(map(key, table["et"], table["element"], table["name"]))) for table in tables]

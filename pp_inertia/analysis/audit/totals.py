"""The violations found so far, and what the checks of single elements leave for those of the system."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any, Protocol

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.tables import AuditedGrid, AuditedRows, AuditedRun
from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.core.arrays import Bools, Floats, Ints

_COLUMNS = {
    "check": object,
    "step": "Int64",
    "et": object,
    "element": "Int64",
    "amount": float,
    "unit": object,
    "detail": object,
}


class Named(Protocol):
    """The elements that the columns of a (steps, elements) array belong to."""

    @property
    def et(self) -> Any: ...

    @property
    def index(self) -> Ints: ...


@dataclass(frozen=True, eq=False)
class Subjects:
    et: Any
    index: Ints


class Findings:
    """An excess counts if it is above ``tolerance·(size + |limit|/100)``, with a size for each unit."""

    def __init__(self, tolerance: float, mw: float = 1.0, price: float = 1.0) -> None:
        self.tolerance = tolerance
        self.trace_mw = 1e-5 * mw  # less than this is no power, whatever the tolerance
        self.sizes = {"MW": mw, "MWh": mw, "t": mw, "MW·s": 10 * mw, "MVA": 10 * mw, "€": mw * price}
        self._parts: list[pd.DataFrame] = []

    def allowed(self, unit: str, limit: Any = 0.0) -> Any:
        size = np.nan_to_num(np.asarray(limit, dtype=float), posinf=0.0, neginf=0.0)
        return self.tolerance * (self.sizes.get(unit, 1.0) + np.abs(size) / 100)

    def at_most(
        self, check: str, who: Named, value: Any, limit: Any, unit: str, detail: str, first_step: int = 0
    ) -> None:
        """Both broadcast to (steps, elements). NaN in either means that nothing is required there."""
        with np.errstate(invalid="ignore"):
            excess = np.subtract(value, limit, dtype=float)
        step, place = np.nonzero(excess > self.allowed(unit, limit))
        if len(step):
            et = np.broadcast_to(who.et, len(who.index))[place]
            where = {"step": first_step + step, "et": et, "element": who.index[place]}
            what = {"amount": excess[step, place], "unit": unit, "detail": detail}
            self._parts.append(_typed(pd.DataFrame({"check": check, **where, **what})))

    def at_least(self, check: str, who: Named, value: Any, limit: Any, unit: str, detail: str) -> None:
        self.at_most(check, who, np.negative(value, dtype=float), -np.asarray(limit, float), unit, detail)

    def equal(self, check: str, who: Named, value: Any, expected: Any, unit: str, detail: str) -> None:
        with np.errstate(invalid="ignore"):
            above = np.abs(np.subtract(value, expected, dtype=float)) + expected
        self.at_most(check, who, above, expected, unit, detail)

    def note(self, check: str, detail: str, amount: float = np.nan, unit: str = "", **where: Any) -> None:
        """A violation that belongs to no element."""
        row = {"check": check, "amount": amount, "unit": unit, "detail": detail, **where}
        self._parts.append(_typed(pd.DataFrame([row])))

    def __len__(self) -> int:
        return len(self._parts)

    def table(self) -> pd.DataFrame:
        return pd.concat(self._parts, ignore_index=True) if self._parts else _typed(pd.DataFrame())


def _typed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.reindex(columns=list(_COLUMNS)).astype(_COLUMNS)


class Totals:
    """Arrays are (steps, islands) unless marked. As a subject of findings, it names the islands.

    The *providers* are the elements that were added, side by side. A link is there once for each end.
    """

    et = "island"

    def __init__(self, run: AuditedRun, grid: AuditedGrid, found: Findings) -> None:
        self.run, self.grid, self.found = run, grid, found
        self.index: Ints = np.arange(grid.island.max() + 1)
        self.z = -NormalDist().inv_cdf(run.options.epsilon)
        self.cost_eur = 0.0
        self.cost_leeway_eur = 0.0  # from curves that were levelled to be convex
        self.demand_mw, self.supply_mw = np.zeros((2, *grid.island.shape))  # (steps, nodes)
        self.mean_mw, self.std_mw = np.zeros((2, run.n_steps, len(self.index)))
        self.margin_up_mw, self.margin_down_mw = np.zeros((2, run.n_steps, len(self.index)))
        self.lost_mw = np.zeros(grid.island.shape)  # (steps, nodes): the branches' losses
        # By rule of the verdict, the steps in which it is broken beyond doubt, and those in which it may be.
        self.broken: dict[str, Bools] = {}
        self.doubtful: dict[str, Bools] = {}
        self._parts: list[tuple[AuditedRows, dict[str, Any]]] = []

    @cached_property
    def verdict(self) -> pd.DataFrame:
        """`res_iauc_check` by rule, with `holds` as 1, 0 or NaN."""
        table = self.run.stored("check", "check", "asked", "holds", "step", "worst")
        columns = {name: numbers_in(table, name) for name in ("asked", "holds", "step", "worst")}
        return pd.DataFrame(columns, index=table["check"]).groupby(level=0).first()

    def steps_to_examine(self, rule: str) -> Bools:
        """For a rule that was not enforced: all if it is said to hold, or else the one named as worst."""
        said = self.verdict.reindex([rule]).iloc[0]
        return (said["holds"] == 1) | (np.arange(self.run.n_steps) == said["step"]) & (said["holds"] == 0)

    def watch(
        self, rule: str, value: Any, limit: Any, unit: str, doubt: Any = 0.0, steps: Any = slice(None)
    ) -> None:
        """Record for the verdict where the (steps, elements) values are above their limit."""
        with np.errstate(invalid="ignore"):
            excess = np.subtract(value, limit, dtype=float)
        clear = 10 * self.found.allowed(unit, limit) + doubt
        for record, beyond in ((self.broken, excess > clear), (self.doubtful, excess > -doubt)):
            record.setdefault(rule, np.zeros(self.run.n_steps, dtype=bool))[steps] |= beyond.any(axis=-1)

    @property
    def injection_mw(self) -> Floats:
        """(steps, nodes)."""
        return self.supply_mw - self.demand_mw - self.lost_mw

    @property
    def load_mw(self) -> Floats:
        """Demand, with what the loads that bid take."""
        return self.by_island(self.demand_mw, self.grid.island) + self.sum("bid_mw")

    @property
    def uncertain(self) -> Floats:
        return 1.0 * ((self.mean_mw != 0) | (self.std_mw != 0))

    @property
    def energised(self) -> Bools:
        """Whether anything is in service in an island. Only such an island has requirements."""
        return self.by_island(self.grid.occupied, self.grid.island) > 0

    def islands(self, rows: AuditedRows, end: str = "bus") -> Ints:
        """(steps, rows)."""
        return self.grid.island[:, self.grid.nodes(rows, end)]

    def at(self, values: Floats, rows: AuditedRows) -> Floats:
        """The value of each row's island, (steps, rows)."""
        return np.take_along_axis(values, self.islands(rows), axis=1)

    def by_island(self, values: Any, island: Ints) -> Floats:
        return np.stack([np.where(island == i, values, 0.0).sum(axis=1) for i in self.index], axis=1)

    def total(self, rows: AuditedRows, values: Floats) -> Floats:
        return self.by_island(values, self.islands(rows))

    def add(
        self, rows: AuditedRows, p_mw: Floats, end: str = "bus", *, supplied: bool = True, **held: Any
    ) -> None:
        """Add providers with their power into the grid. That of a fixed load is in the demand already."""
        if not len(rows.index):
            return
        if supplied:
            np.add.at(self.supply_mw.T, self.grid.nodes(rows, end), p_mw.T)
        usual = {"p_mw": p_mw, "on": rows.in_service, "live": rows.in_service, "trips": 1.0}
        place = {"island": self.islands(rows, end), "node": self.grid.nodes(rows, end)}
        self._parts.append((rows, usual | place | held))

    def add_cost(self, rows: AuditedRows, cost: Floats, leeway: Floats | float = 0.0) -> None:
        """Add the (steps, rows) cost of whole steps, and compare it with the table's if it has one."""
        reported = rows.result("cost_eur", cost)
        nearest = reported.clip(cost - leeway, cost + leeway)
        self.found.equal("cost", rows, reported, nearest, "€", "cost_eur is wrong")
        self.cost_eur += cost.sum()
        self.cost_leeway_eur += float(np.sum(leeway))

    @property
    def providers(self) -> Subjects:
        return Subjects(self.each(lambda rows: rows.et)[0], self.each(lambda rows: rows.index)[0])

    def each(self, read: Callable[[AuditedRows], Any]) -> Any:
        """Something that is read from the providers' rows, as (steps, providers)."""
        return self._join([read(rows) for rows, _ in self._parts])

    def flat(self, name: str, default: float = 0.0) -> Any:
        """A quantity that was added, as (steps, providers)."""
        return self._join([held.get(name, default) for _, held in self._parts])

    def sum(self, name: str) -> Floats:
        return self.by_island(self.flat(name), self.flat("island"))

    def stored(self, column: str, default: Any = None) -> Floats:
        """A column of `res_iauc_system`. An island that a step does not have needs no row."""
        return self.run.result("system", column, self.index, "island", needed=self.energised, default=default)

    def _join(self, values: list[Any]) -> Any:
        shapes = [(self.run.n_steps, len(rows.index)) for rows, _ in self._parts]
        parts = [np.broadcast_to(part, shape) for part, shape in zip(values, shapes, strict=True)]
        return np.hstack(parts) if parts else np.zeros((self.run.n_steps, 0), dtype=np.int64)

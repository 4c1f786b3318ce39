"""What the checks of single elements leave for the checks of the system."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from pp_inertia.analysis.audit.findings import Findings, Subjects
from pp_inertia.analysis.audit.grid import Grid
from pp_inertia.analysis.audit.tables import Rows, Run
from pp_inertia.core.arrays import Bools, Floats, Ints


class Totals:
    """Arrays are (steps, islands) unless marked. As a subject of findings, it names the islands.

    The *providers* are the elements that were added, side by side. A link is there once for each end.
    """

    et = "island"

    def __init__(self, run: Run, grid: Grid, found: Findings) -> None:
        self.run, self.grid, self.found = run, grid, found
        self.index: Ints = np.arange(grid.island.max() + 1)
        self.z = -NormalDist().inv_cdf(run.options.epsilon)
        self.cost_eur = 0.0
        self.cost_leeway_eur = 0.0  # from curves that were levelled to be convex
        self.demand_mw, self.supply_mw = np.zeros((2, *grid.island.shape))  # (steps, nodes)
        self.mean_mw, self.std_mw = np.zeros((2, run.n_steps, len(self.index)))
        self._parts: list[tuple[Rows, dict[str, Any]]] = []

    @property
    def load_mw(self) -> Floats:
        """Demand, with what the loads that bid take."""
        return self.by_island(self.demand_mw, self.grid.island) + self.sum("bid_mw")

    @property
    def margin_down_mw(self) -> Floats:
        return self.z * self.std_mw - self.mean_mw

    @property
    def margin_up_mw(self) -> Floats:
        return self.margin_down_mw if self.run.paper else self.z * self.std_mw + self.mean_mw

    @property
    def uncertain(self) -> Floats:
        return 1.0 * ((self.mean_mw != 0) | (self.std_mw != 0))

    @property
    def energised(self) -> Bools:
        """Whether anything is in service in an island. Only such an island has requirements."""
        return self.by_island(self.grid.occupied, self.grid.island) > 0

    def islands(self, rows: Rows, end: str = "bus") -> Ints:
        """(steps, rows)."""
        return self.grid.island[:, self.grid.nodes(rows, end)]

    def at(self, values: Floats, rows: Rows) -> Floats:
        """The value of each row's island, (steps, rows)."""
        return np.take_along_axis(values, self.islands(rows), axis=1)

    def by_island(self, values: Any, island: Ints) -> Floats:
        return np.stack([np.where(island == i, values, 0.0).sum(axis=1) for i in self.index], axis=1)

    def total(self, rows: Rows, values: Floats) -> Floats:
        return self.by_island(values, self.islands(rows))

    def add(self, rows: Rows, p_mw: Floats, end: str = "bus", *, supplied: bool = True, **held: Any) -> None:
        """Add providers with their power into the grid. That of a fixed load is in the demand already."""
        if not len(rows.index):
            return
        if supplied:
            np.add.at(self.supply_mw.T, self.grid.nodes(rows, end), p_mw.T)
        own = {"p_mw": p_mw, "on": rows.in_service, "island": self.islands(rows, end), "trips": 1.0}
        self._parts.append((rows, own | held))

    def add_cost(self, rows: Rows, cost: Floats, leeway: Floats | float = 0.0) -> None:
        """Add the (steps, rows) cost of whole steps, and compare it with the table's if it has one."""
        reported = rows.result("cost_eur", cost)
        nearest = reported.clip(cost - leeway, cost + leeway)
        self.found.equal("cost", rows, reported, nearest, "€", "cost_eur is wrong")
        self.cost_eur += cost.sum()
        self.cost_leeway_eur += float(np.sum(leeway))

    @property
    def providers(self) -> Subjects:
        return Subjects(self.each(lambda rows: rows.et)[0], self.each(lambda rows: rows.index)[0])

    def each(self, read: Callable[[Rows], Any]) -> Any:
        """Something that is read from the providers' rows, as (steps, providers)."""
        return self._join([read(rows) for rows, _ in self._parts])

    def flat(self, name: str, default: float = 0.0) -> Any:
        """A quantity that was added, as (steps, providers)."""
        return self._join([own.get(name, default) for _, own in self._parts])

    def sum(self, name: str) -> Floats:
        return self.by_island(self.flat(name), self.flat("island"))

    def stored(self, column: str, default: Any = None) -> Floats:
        """A column of `res_iauc_system`. An island that a step does not have needs no row."""
        return self.run.result("system", column, self.index, "island", needed=self.energised, default=default)

    def _join(self, values: list[Any]) -> Any:
        shapes = [(self.run.n_steps, len(rows.index)) for rows, _ in self._parts]
        parts = [np.broadcast_to(own, shape) for own, shape in zip(values, shapes, strict=True)]
        return np.hstack(parts) if parts else np.zeros((self.run.n_steps, 0), dtype=np.int64)

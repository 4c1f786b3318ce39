"""The running totals that the checks of single elements leave for the checks of the system."""

from statistics import NormalDist

import numpy as np

from pp_inertia.analysis.audit.findings import Findings
from pp_inertia.analysis.audit.grid import Grid
from pp_inertia.analysis.audit.tables import Rows, Run
from pp_inertia.core.arrays import Floats, Ints


class Totals:
    """Arrays are (steps, islands) unless marked. As a subject of findings, it names the islands."""

    et = "island"

    def __init__(self, run: Run, grid: Grid, found: Findings) -> None:
        self.run, self.grid, self.found = run, grid, found
        self.index: Ints = np.arange(grid.island.max() + 1)
        self.z = -NormalDist().inv_cdf(run.options.epsilon)
        self.cost_eur = 0.0
        self.cost_leeway_eur = 0.0  # from curves that were levelled to be convex
        self.demand_mw, self.supply_mw = np.zeros((2, run.n_steps, len(grid.island)))  # (steps, nodes)
        sums = np.zeros((6, run.n_steps, len(self.index)))
        self.mean_mw, self.std_mw, self.alpha, self.reserve_mw, self.firm_mws, self.online = sums

    @property
    def load_mw(self) -> Floats:
        return self.by_island(self.demand_mw, self.grid.island)

    @property
    def margin_down_mw(self) -> Floats:
        return self.z * self.std_mw - self.mean_mw

    @property
    def margin_up_mw(self) -> Floats:
        return self.margin_down_mw if self.run.paper else self.z * self.std_mw + self.mean_mw

    @property
    def uncertain(self) -> Floats:
        return 1.0 * ((self.mean_mw != 0) | (self.std_mw != 0))

    def islands(self, rows: Rows) -> Ints:
        return self.grid.island[self.grid.nodes(rows)]

    def by_island(self, values: Floats, island: Ints) -> Floats:
        return np.stack([values[:, island == i].sum(axis=1, dtype=float) for i in self.index], axis=1)

    def total(self, rows: Rows, values: Floats) -> Floats:
        return self.by_island(values, self.islands(rows))

    def inject(self, rows: Rows, p_mw: Floats, end: str = "bus") -> None:
        np.add.at(self.supply_mw.T, self.grid.nodes(rows, end), p_mw.T)

    def stored(self, column: str, gaps: bool = False) -> Floats:
        return self.run.result("system", column, self.index, "island", gaps=gaps)

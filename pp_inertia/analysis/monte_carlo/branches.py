"""The branches that a shortfall overloads."""

import numpy as np
import pandas as pd

from pp_inertia.analysis.monte_carlo.forecast_errors import (
    in_step,
    island_nodes,
    load_shares,
    source_islands,
    source_nodes,
)
from pp_inertia.analysis.monte_carlo.violations import with_margin
from pp_inertia.core.arrays import Bools, Floats, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import node_injections
from pp_inertia.model.network import Networks


class Branches:
    """The branches with a limit in some step. `elements` names them, a three-winding transformer once."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self._case, grid = case, case.grid
        limited = np.flatnonzero(np.isfinite(np.atleast_2d(grid.limit_mw)).any(axis=0))
        self._limited = limited[np.lexsort((grid.element[limited], grid.et[limited]))]
        names = pd.DataFrame({"et": grid.et[self._limited], "element": grid.element[self._limited]})
        self._first = np.flatnonzero(~names.duplicated())
        self.elements = names.iloc[self._first]
        self._injections = node_injections(case, schedule)
        self._participation = sum_by(schedule.sold["reserve"], case.providers.node, grid.n_nodes)
        steps = np.arange(case.n_steps)
        self._network = {step: network for own, network in Networks(grid).parts for step in steps[own]}

    def flows(self, step: int) -> tuple[Floats, Floats]:
        """As scheduled, and per MW of each source's shortfall. What nobody makes up falls on the load."""
        case, network = self._case, self._network[step]
        taken = island_nodes(case, step) * self._participation[step]
        taken += (1 - taken.sum(axis=1, keepdims=True)) * load_shares(case, step)
        moved = (
            network.flows(taken[source_islands(case, step)] - source_nodes(case, step)) - network.shift_flow
        )
        return network.flows(self._injections[[step]])[0, self._limited], moved[:, self._limited]

    def overloads(self, step: int, scheduled: Floats, change_mw: Floats) -> Bools:
        """Which elements each of the (samples, branches) changes in flow overloads."""
        limit = in_step(self._case.grid.limit_mw, step)[self._limited]
        limit = np.abs(scheduled) + with_margin(self._case, limit - np.abs(scheduled))
        over = np.abs(scheduled + change_mw) > limit
        return over if len(self._first) == len(limit) else np.logical_or.reduceat(over, self._first, axis=1)

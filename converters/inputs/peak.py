"""Each island's peak demand over the whole profile, which is the default base of its inertia requirement."""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.demand import demand_by_bus, demand_rows
from pp_inertia.converters.inputs.frames import KEYS
from pp_inertia.converters.inputs.profiles import ProfileSet
from pp_inertia.converters.inputs.rows import Reading
from pp_inertia.converters.inputs.units import power_limits
from pp_inertia.core.arrays import Floats, Ints, sum_by
from pp_inertia.core.case import Grid
from pp_inertia.core.columns import DEMAND_TABLES
from pp_inertia.core.problems import Problems
from pp_inertia.core.resources import Units

Stretches = Callable[[Collection[str]], Iterator[Reading]]


def whole_profile(reading: Reading, profiles: ProfileSet) -> Stretches:
    """Reads some tables' profiles over all steps. Faults outside the horizon do not count."""

    def stretches(tables: Collection[str]) -> Iterator[Reading]:
        if len(profiles.steps) <= reading.n_steps:
            yield reading
            return
        for frames in profiles.stretches([key for key in KEYS if key[0] in tables and key[1] != "q_mvar"]):
            yield Reading(reading.net, frames, next(map(len, frames.values()), 1), Problems())
            if not frames:
                return

    return stretches


def peak_demand(stretches: Stretches, costs: Costs, units: Units, grid: Grid, node: Ints) -> Floats:
    """(steps, islands), or (1, islands). An island that an outage makes has the peak of its own buses."""
    layouts, layout_of = np.unique(
        np.atleast_2d(grid.islands)[:, node[node >= 0]], axis=0, return_inverse=True
    )
    drawing = (units.p_max <= 0).all(axis=0) & (units.p_min < 0).any(axis=0) & (units.et != "ext_grid")
    takers = {et: units.element[drawing & (units.et == et)] for et in np.unique(units.et[drawing]).tolist()}
    peak = np.zeros((len(layouts), grid.n_islands))
    for reading in stretches([*DEMAND_TABLES, *takers]):
        demand = _most_demand(reading, costs, takers)[:, node >= 0]
        for own, island in zip(peak, layouts, strict=True):
            own[:] = np.fmax(own, np.fmax.reduce(sum_by(demand, island, grid.n_islands)))
    return peak[layout_of.ravel()]


def _most_demand(reading: Reading, costs: Costs, takers: dict[str, Ints]) -> Floats:
    """By step and bus. A load that bids, and a gen that only draws power, count at the most they may take."""
    fixed, bids = demand_rows(reading, costs)
    flexible = [(bids, bids.timed("max_p_mw"))] if len(bids) else []
    for et, elements in takers.items():
        rows = reading.elements(et)
        rows = rows.where(np.isin(rows.index, elements))
        flexible.append((rows, np.maximum(-power_limits(rows)[0], 0)))
    demand = demand_by_bus(fixed)
    for rows, most in flexible:
        demand += sum_by(
            np.where(np.isfinite(most) & rows.in_service(), most, 0), rows.bus(), demand.shape[1]
        )
    return demand

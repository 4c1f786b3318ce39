"""Each island's peak demand over the whole profile, which is the default base of its inertia requirement.

The profile may be far longer than the horizon. So each element's demand is read once, for profiles of 1, and
then multiplied by its profiles a few steps at a time.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.demand import demand_rows, drawn_mw
from pp_inertia.converters.inputs.frames import Key
from pp_inertia.converters.inputs.profiles import ProfileSet
from pp_inertia.converters.inputs.rows import Reading, Rows
from pp_inertia.converters.inputs.units import is_held, power_limits
from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Grid
from pp_inertia.core.problems import Problems
from pp_inertia.core.resources import Units

Term = tuple[Rows, Floats, tuple[str, ...]]  # rows, their demand at profiles of 1, and the factors on it
_POWER = ("p_mw", "scaling", "in_service")


def peak_demand(
    reading: Reading, whole: ProfileSet, costs: Costs, units: Units, grid: Grid, node: Ints
) -> Floats:
    """(steps, islands), or (1, islands). An island that an outage makes has the peak of its own buses."""
    ones = {key: pd.DataFrame(_one(key), [0], frame.columns) for key, frame in reading.profiles.items()}
    terms = _terms(Reading(reading.net, ones, 1, Problems()), costs, units)
    layouts, layout_of = np.unique(np.atleast_2d(grid.islands), axis=0, return_inverse=True)
    at = np.concatenate([node[rows.bus()] for rows, _, _ in terms])
    element, layout = np.nonzero(np.repeat(at[:, None] >= 0, len(layouts), axis=1))
    places = layout * grid.n_islands + layouts[layout, at[element]], element
    mw = np.concatenate([mw for _, mw, _ in terms])[element]
    weights = sparse.csr_array((mw, places), shape=(len(layouts) * grid.n_islands, len(at)))
    factors, first = [], 0
    for rows, _, columns in terms:
        for key in ((rows.et, column) for column in columns if rows.profiled(column).any()):
            place = whole.elements(key).get_indexer(rows.index)
            factors.append((key, first + np.flatnonzero(place >= 0), place[place >= 0]))
        first += len(rows)
    peak = np.zeros(weights.shape[0])
    for steps in whole.stretches(len(at)) if factors else [slice(0, 1)]:
        scale = np.ones((len(at), steps.stop - steps.start))
        for key, own, place in factors:
            scale[own] *= whole.values(key, steps).T[place] * _one(key)
        scale[~np.isfinite(scale)] = 0  # faults outside the horizon do not count
        peak = np.maximum(peak, (weights @ scale).max(axis=1))
    return peak.reshape(len(layouts), -1)[layout_of.ravel()]


def _one(key: Key) -> float:
    """A unit that draws power has its limits below 0."""
    return -1.0 if key[0] in ("gen", "sgen") and key[1].endswith("p_mw") else 1.0


def _terms(reading: Reading, costs: Costs, units: Units) -> list[Term]:
    """A load that bids, and a gen that only draws power, count at the most that they may take."""
    fixed, bids = demand_rows(reading, costs)
    terms: list[Term] = [(rows, drawn_mw(rows)[0], _POWER) for rows in fixed]
    terms.append((bids, bids.timed("max_p_mw")[0], ("max_p_mw", "in_service")))
    drawing = (units.p_max <= 0).all(axis=0) & (units.p_min < 0).any(axis=0) & (units.et != "ext_grid")
    drawing &= np.isfinite(units.p_min).all(axis=0)
    for et in np.unique(units.et[drawing]).tolist():
        rows = reading.elements(et)
        rows = rows.where(np.isin(rows.index, units.element[drawing & (units.et == et)]))
        by_limit = rows.given("min_p_mw") & ~is_held(rows)
        for own, columns in (
            (rows.where(by_limit), ("min_p_mw", "in_service")),
            (rows.where(~by_limit), _POWER),
        ):
            terms.append((own, -power_limits(own)[0][0], columns))
    return terms

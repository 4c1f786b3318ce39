"""Branch flows, before and after an outage."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class _Branches:
    et: str
    index: Ints


def check_branches(totals: Totals) -> None:
    grid, found = totals.grid, totals.found
    flows = grid.flows(totals.supply_mw - totals.demand_mw)
    found.at_most("branch", grid, np.abs(flows), grid.limit_mw, "MW", "above its limit")
    for et in np.unique(grid.et):
        own = np.flatnonzero(grid.et == et)
        index, first = np.unique(grid.index[own], return_index=True)
        reported = totals.run.result("branch", "p_from_mw", index, et=et)
        found.equal("flow", _Branches(et, index), reported, flows[:, own[first]], "MW", "p_from_mw is wrong")
    if "n-1" in totals.run.options.secure and np.isfinite(grid.limit_mw).any():
        _check_outages(totals, flows)


def _check_outages(totals: Totals, flows: Floats) -> None:
    """An outage acts as a transfer across the lost branch that the branch itself would carry in full."""
    grid = totals.grid
    limit = grid.limit_mw * totals.run.options.emergency_rating
    elements = pd.DataFrame({"et": grid.et, "index": grid.index}).groupby(["et", "index"]).indices
    for (et, index), windings in elements.items():
        lost = windings[:2]  # without two of its windings, a trafo3w carries nothing on the third
        shares = grid.shares(grid.incidence[lost].toarray())
        bypass = np.eye(len(lost)) - shares[:, lost]
        if abs(np.linalg.det(bypass)) < 1e-9:  # the outage splits the grid
            continue
        after = flows + flows[:, lost] @ np.linalg.solve(bypass, shares)
        after[:, windings] = 0.0
        totals.found.at_most("n-1", grid, np.abs(after), limit, "MW", f"above its limit without {et} {index}")

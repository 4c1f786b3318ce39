"""Branch flows, before and after an outage."""

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.tables import Topology
from pp_inertia.analysis.audit.totals import Subjects, Totals
from pp_inertia.core.arrays import Floats


def check_branches(totals: Totals) -> Floats:
    """Returns the flows, (steps, branches)."""
    grid, found = totals.grid, totals.found
    flows, injections = np.zeros(grid.limit_mw.shape), totals.supply_mw - totals.demand_mw
    for topology in grid.topologies:
        flows[topology.steps] = topology.flows(injections[topology.steps])
    found.at_most("branch", grid, np.abs(flows), grid.limit_mw, "MW", "above its limit")
    for et in np.unique(grid.et):
        own = np.flatnonzero(grid.et == et)
        index, first = np.unique(grid.index[own], return_index=True)
        reported = totals.run.result("branch", "p_from_mw", index, et=et)
        found.equal("flow", Subjects(et, index), reported, flows[:, own[first]], "MW", "p_from_mw is wrong")
    if "n-1" in totals.run.options.secure and np.isfinite(grid.limit_mw).any():
        for topology in grid.topologies:
            during = np.full_like(flows, np.nan)
            during[topology.steps] = flows[topology.steps]
            _check_outages(totals, topology, during)
            if totals.run.options.contingencies != "units":
                _check_link_outages(totals, topology, during)
    return flows


def _check_outages(totals: Totals, topology: Topology, flows: Floats) -> None:
    """An outage acts as a transfer across the lost branch that the branch itself would carry in full."""
    elements = pd.DataFrame({"et": totals.grid.et, "index": totals.grid.index}).groupby(["et", "index"])
    for (et, index), windings in elements.indices.items():
        lost = windings[:2]  # without two of its windings, a trafo3w carries nothing on the third
        ends = topology.incidence[lost].toarray()
        shares = topology.shares(ends)
        bypass = np.eye(len(lost)) - shares[:, lost]
        if ends.any() and abs(np.linalg.det(bypass)) > 1e-9:  # it is in service and does not split the grid
            after = flows + flows[:, lost] @ np.linalg.solve(bypass, shares)
            after[:, windings] = 0.0
            _check_after(totals, after, f"{et} {index}")


def _check_link_outages(totals: Totals, topology: Topology, flows: Floats) -> None:
    """The mean of what a link within an island sends and delivers goes over the branches instead."""
    grid, rows = totals.grid, totals.run.rows("dcline")
    from_end, to_end = np.hsplit(totals.flat("link_mw")[:, totals.providers.et == "dcline"], 2)
    ends = grid.nodes(rows, "from_bus"), grid.nodes(rows, "to_bus")
    for index, taken, i, j in zip(rows.index, (to_end - from_end).T / 2, *ends, strict=True):
        if topology.island[i] == topology.island[j]:
            node = np.arange(len(topology.island))[None]
            shares = topology.shares(1.0 * (node == i) - (node == j))
            working = np.where(rows.in_service[:, rows.index == index], taken[:, None], np.nan)
            _check_after(totals, flows + working * shares, f"dcline {index}")


def _check_after(totals: Totals, flows: Floats, lost: str) -> None:
    limit = totals.grid.limit_mw * totals.run.options.emergency_rating
    totals.found.at_most("n-1", totals.grid, np.abs(flows), limit, "MW", f"above its limit without {lost}")

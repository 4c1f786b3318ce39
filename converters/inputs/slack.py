"""Give each island of an applied step a slack, such that a power flow finds the scheduled flows."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower import create_gen, pandapowerNet
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.memory import ADDED, write
from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case, Grid


def nodes_of(grid: Grid, buses: Any) -> Ints:
    """The node of each bus index; −1 for a bus that is not energised."""
    return np.append(grid.bus_node, -1)[pd.Index(grid.bus).get_indexer(np.asarray(buses))]


def place_slacks(net: pandapowerNet, case: Case, step: int, injection_mw: Floats) -> None:
    """External grids that are online come first, then the slack gen, then the largest gen that is online.

    The grid of `case` is that of the step.
    """
    units, island = case.units, case.island_of(case.units)
    grids, gens = (_online(net, case, et) for et in ("ext_grid", "gen"))
    was_slack = numbers_in(net.gen.loc[units.element[gens]], "slack") == 1
    ranked = gens[np.lexsort([-units.p_max[step, gens], ~was_slack])]
    ranked = ranked[~np.isin(island[ranked], island[grids])]
    chosen = ranked[np.unique(island[ranked], return_index=True)[1]]
    write(net.gen, "slack", units.element[gens], np.isin(gens, chosen))
    _, first, which = np.unique(island[grids], return_index=True, return_inverse=True)
    if len(first) < len(grids):
        angle = np.degrees(_angles(case.grid, injection_mw))[units.node[grids]]
        offset = numbers_in(net.ext_grid.loc[units.element[grids]], "va_degree") - angle
        others = ~np.isin(np.arange(len(grids)), first)
        write(net.ext_grid, "va_degree", units.element[grids][others], (angle + offset[first][which])[others])
    for bare in np.setdiff1d(case.grid.island[case.grid.bus_node], island[[*grids, *chosen]]):
        _add_slack(net, case.grid, np.where(case.grid.island == bare, injection_mw, -np.inf))


def _online(net: pandapowerNet, case: Case, et: str) -> Ints:
    units = np.flatnonzero(case.units.et == et)
    return units[numbers_in(net[et].loc[case.units.element[units]], "in_service") == 1]


def _angles(grid: Grid, injection_mw: Floats) -> Floats:
    """In radians, from 0 at each island's first node."""
    count = len(grid.from_node)
    places = np.tile(np.arange(count), 2), np.concatenate([grid.from_node, grid.to_node])
    incidence = sparse.csc_array((np.repeat([1.0, -1.0], count), places), shape=(count, grid.n_nodes))
    free = np.setdiff1d(np.arange(grid.n_nodes), np.unique(grid.island, return_index=True)[1])
    angles = np.zeros(grid.n_nodes)
    if len(free):
        matrix = incidence[:, free].T @ sparse.diags_array(grid.susceptance) @ incidence[:, free]
        angles[free] = spsolve(matrix.tocsc(), (injection_mw - incidence.T @ grid.shift_mw)[free])
    return angles


def _add_slack(net: pandapowerNet, grid: Grid, injection_mw: Floats) -> None:
    """Only a gen or an ext_grid can be a slack. Add an idle gen where the most power comes in."""
    place = injection_mw[grid.bus_node].argmax()
    vm_pu = 1.0
    for side in ("from", "to"):  # pandapower refuses two voltage set-points at one node
        here = nodes_of(grid, net.dcline[f"{side}_bus"]) == grid.bus_node[place]
        vm_pu = next(iter(net.dcline[f"vm_{side}_pu"][here & net.dcline["in_service"]]), vm_pu)
    index = create_gen(net, grid.bus[place], 0.0, vm_pu=vm_pu, slack=True, name="slack added by apply_step")
    net.gen.loc[index, ADDED] = 1.0

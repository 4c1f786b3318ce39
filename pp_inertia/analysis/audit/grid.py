"""The DC grid: islands, limits and flows, on pandapower's reactances."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pp_inertia.analysis.audit.tables import Rows, Run
from pp_inertia.converters.inputs.dc_model import build_dc_model
from pp_inertia.converters.inputs.grid import read_branches
from pp_inertia.converters.inputs.rows import Reading, terminals
from pp_inertia.core.arrays import Bools, Floats, Ints, Texts
from pp_inertia.core.columns import ELEMENT_TABLES
from pp_inertia.core.problems import Problems


class Topology:
    """The grid in the steps that have the same branches in service."""

    def __init__(
        self, steps: Ints, incidence: sparse.csr_array, x: Floats, shift: Floats, order: Ints
    ) -> None:
        """`incidence` is +1 at a branch's from-end, and 0 if it is out. Islands are numbered by `order`."""
        self.steps, self.incidence = steps, incidence
        component = _components(incidence)
        self.island: Ints = pd.Index(pd.unique(component[order])).get_indexer(component)
        self._mw_per_radian = sparse.diags_array(1 / x) @ incidence
        self._shift_mw = -shift / x * (abs(incidence).sum(axis=1) > 0)
        self._free = np.setdiff1d(np.arange(len(component)), np.unique(component, return_index=True)[1])
        matrix = (incidence.T @ self._mw_per_radian)[self._free][:, self._free]
        self._factors = splu(sparse.csc_matrix(matrix)) if len(self._free) else None

    def shares(self, injections: Floats) -> Floats:
        """The flows that (cases, nodes) injections cause, phase shifters aside."""
        angles = np.zeros(injections.shape[::-1])
        if self._factors:
            angles[self._free] = self._factors.solve(injections.T[self._free])
        return (self._mw_per_radian @ angles).T

    def flows(self, injections: Floats) -> Floats:
        return self.shares(injections - self.incidence.T @ self._shift_mw) + self._shift_mw


@dataclass(frozen=True, eq=False)
class Grid:
    node: pd.Series  # by bus index, for the buses of the islands that take part
    island: Ints  # (steps, nodes); −1 for a node that takes no part
    occupied: Bools  # (steps, nodes): whether an element is in service there
    et: Texts  # per branch; a trafo3w has three
    index: Ints
    limit_mw: Floats  # (steps, branches)
    topologies: list[Topology]

    def nodes(self, rows: Rows, end: str = "bus") -> Ints:
        return self.node[rows.table[end]].to_numpy()


def read_grid(run: Run) -> Grid:
    branches = read_branches(Reading(run.net, run.profiles, run.n_steps, Problems()))
    model = build_dc_model(run.net, branches)
    node = pd.Series(model.bus_node, index=run.net.bus.index).sort_index()
    ends = np.stack([model.from_node, model.to_node])
    et, index = np.zeros(ends.shape[1], dtype=object), np.zeros(ends.shape[1], np.int64)
    limit, closed = np.zeros((2, run.n_steps, len(et)))
    for name, (first, last) in model.spans.items():
        rows = Rows(run, name, run.net[name].loc[branches[name].index])
        if name == "switch":
            rows = rows.where((rows.number("z_ohm") > 0) & (rows.table["et"] == "b"))
        et[first:last], index[first:last] = name, np.resize(rows.index, last - first)
        limit[:, first:last] = _limit(rows)
        closed[:, first:last] = np.tile(rows.timed("in_service", 1.0), 3 if name == "trafo3w" else 1)
    closed *= ~np.isin(ends, node.drop(run.rows("bus").index)).any(axis=0)
    unit = sparse.eye_array(model.n_nodes, format="csr")
    incidence, occupied = unit[ends[0]] - unit[ends[1]], _occupied(run, node, model.n_nodes)
    component = _components(sparse.diags_array(closed.max(axis=0)) @ incidence)
    used = np.isin(component, component[occupied.any(axis=0)])
    node, kept = node[used[node]], used[ends].any(axis=0)
    physics = model.radian_per_mw[kept], model.shift_radian[kept], np.r_[node, np.flatnonzero(used)]
    states, state = np.unique(closed[:, kept], axis=0, return_inverse=True)
    topologies = [
        Topology(np.flatnonzero(state == k), sparse.diags_array(own) @ incidence[kept], *physics)
        for k, own in enumerate(states)
    ]
    island = np.array([topologies[k].island for k in state.ravel()])
    return Grid(
        node, island, occupied, et[kept], index[kept], np.where(limit > 0, limit, np.inf)[:, kept], topologies
    )


def _components(incidence: sparse.csr_array) -> Ints:
    return connected_components(abs(incidence.T) @ abs(incidence) > 0, directed=False)[1]


def _occupied(run: Run, node: pd.Series, n_nodes: int) -> Bools:
    occupied = np.zeros((run.n_steps, n_nodes), dtype=bool)
    for rows in map(run.rows, ELEMENT_TABLES):
        for end in terminals(rows.et):
            np.logical_or.at(occupied.T, node[rows.table[end]].to_numpy(), rows.in_service.T)
    return occupied


def _limit(rows: Rows) -> Floats:
    if rows.et in ("impedance", "switch"):
        return rows.number("sn_mva")
    share = rows.timed("max_loading_percent") / 100
    share[share == 0] = np.nan
    if rows.et == "trafo3w":
        return np.hstack([share * rows.number(f"sn_{side}_mva") for side in ("hv", "mv", "lv")])
    share *= rows.number("df") * rows.number("parallel")
    if rows.et == "trafo":
        return share * rows.number("sn_mva")
    kv = rows.run.net.bus["vn_kv"][rows.table["from_bus"]].to_numpy(dtype=float)
    return share * rows.number("max_i_ka") * np.sqrt(3) * kv

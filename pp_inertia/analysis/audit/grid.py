"""The DC grid: islands, limits and flows, on pandapower's reactances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pp_inertia.analysis.audit.tables import Rows, Run
from pp_inertia.converters.inputs.dc_model import build_dc_model
from pp_inertia.converters.inputs.grid import read_branches
from pp_inertia.converters.inputs.rows import Reading
from pp_inertia.core.arrays import Floats, Ints, Texts
from pp_inertia.core.columns import ELEMENT_TABLES
from pp_inertia.core.problems import Problems


@dataclass(frozen=True, eq=False)
class Grid:
    node: pd.Series  # by bus index, for the buses of the islands that take part
    island: Ints  # per node
    et: Texts  # per branch; a trafo3w has three
    index: Ints
    limit_mw: Floats
    incidence: Any  # (branches, nodes), +1 at the from-end
    mw_per_radian: Any  # (branches, nodes)
    shift_mw: Floats
    free: Ints  # all nodes but one in each island
    factors: Any

    def nodes(self, rows: Rows, end: str = "bus") -> Ints:
        return self.node[rows.table[end]].to_numpy()

    def shares(self, injections: Floats) -> Floats:
        """The flows that (cases, nodes) injections cause, phase shifters aside."""
        angles = np.zeros(injections.shape[::-1])
        if len(self.free):
            angles[self.free] = self.factors.solve(injections.T[self.free])
        return (self.mw_per_radian @ angles).T

    def flows(self, injections: Floats) -> Floats:
        return self.shares(injections - self.incidence.T @ self.shift_mw) + self.shift_mw


def read_grid(run: Run) -> Grid:
    branches = read_branches(Reading(run.net, run.profiles, run.n_steps, Problems()))
    model = build_dc_model(run.net, branches)
    node = pd.Series(model.bus_node, index=run.net.bus.index).sort_index()
    dead = node.drop(run.rows("bus", ()).index)
    ends = np.stack([model.from_node, model.to_node])
    closed = ~np.isin(ends, dead).any(axis=0)
    unit = sparse.eye_array(model.n_nodes, format="csr")
    incidence = sparse.diags_array(1.0 * closed) @ (unit[ends[0]] - unit[ends[1]])
    _, component = connected_components(abs(incidence.T) @ abs(incidence), directed=False)
    columns = {et: ("from_bus", "to_bus") if et == "dcline" else ("bus",) for et in ELEMENT_TABLES}
    used = node[[bus for et, own in columns.items() for end in own for bus in run.rows(et, own).table[end]]]
    node = node[np.isin(component[node], component[used])]
    island = pd.Index(pd.unique(component[node])).get_indexer(component)
    kept = (island[ends] >= 0).any(axis=0)
    incidence, susceptance = incidence[kept], 1 / model.radian_per_mw[kept]
    slope = sparse.diags_array(susceptance) @ incidence
    free = np.setdiff1d(np.flatnonzero(island >= 0), np.unique(island, return_index=True)[1])
    factors = splu(sparse.csc_matrix((incidence.T @ slope)[free][:, free])) if len(free) else None
    et, index, limit = np.zeros(len(kept), dtype=object), np.zeros(len(kept), np.int64), np.zeros(len(kept))
    for name, (first, last) in model.spans.items():
        rows = Rows(run, name, run.net[name].loc[branches[name].index])
        if name == "switch":
            rows = rows.where((rows.number("z_ohm") > 0) & (rows.table["et"] == "b"))
        et[first:last], index[first:last] = name, np.resize(rows.index, last - first)
        limit[first:last] = _limit(rows)
    limit = np.where(limit > 0, limit, np.inf)
    shift = -(closed * model.shift_radian)[kept] * susceptance
    return Grid(node, island, et[kept], index[kept], limit[kept], incidence, slope, shift, free, factors)


def _limit(rows: Rows) -> Floats:
    if rows.et in ("impedance", "switch"):
        return rows.number("sn_mva")
    share = rows.number("max_loading_percent") / 100
    share[share == 0] = np.nan
    if rows.et == "trafo3w":
        return np.concatenate([share * rows.number(f"sn_{side}_mva") for side in ("hv", "mv", "lv")])
    share *= rows.number("df") * rows.number("parallel")
    if rows.et == "trafo":
        return share * rows.number("sn_mva")
    kv = rows.run.net.bus["vn_kv"][rows.table["from_bus"]].to_numpy(dtype=float)
    return share * rows.number("max_i_ka") * np.sqrt(3) * kv

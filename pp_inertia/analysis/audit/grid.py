"""The DC grid, taken from a run of pandapower's own power flow on the net's buses and branches."""

import copy
import logging
import warnings
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.topology import create_nxgraph
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pp_inertia.analysis.audit.tables import Rows, Run
from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.core.arrays import Floats, Ints, Texts
from pp_inertia.core.columns import BRANCH_TABLES, ELEMENT_TABLES

_ENDS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_NOT_BRANCHES = (*ELEMENT_TABLES, "svc", "ssc", "tcsc", "vsc", "load_dc", "source_dc", "bus_dc", "line_dc")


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
    net, solved = run.net, _solved(run)
    model, lookups = solved["_ppc"]["internal"], solved["_pd2ppc_lookups"]
    live = np.flatnonzero(solved.bus["in_service"] & solved.res_bus["va_degree"].notna())
    node = pd.Series(lookups["bus"][live], index=net.bus.index[live]).sort_index()
    incidence = sparse.csr_array(model["Cft"].real)
    slope = sparse.csr_array(model["Bf"].real) * solved.sn_mva
    _, component = connected_components(abs(incidence.T) @ abs(incidence), directed=False)
    island = pd.Index(pd.unique(component[node.to_numpy()])).get_indexer(component)
    free = np.setdiff1d(np.arange(len(island)), np.unique(island, return_index=True)[1])
    factors = splu(sparse.csc_matrix((incidence.T @ slope)[free][:, free])) if len(free) else None
    et, index, limit = (values[model["branch_is"]] for values in _branches(run, solved))
    shift = np.asarray(model["Pfinj"]).real * solved.sn_mva
    return Grid(node, island, et, index, limit, incidence, slope, shift, free, factors)


def _solved(run: Run) -> pp.pandapowerNet:
    """A copy with only the grid, numbered from 0, and a slack in each island that takes part."""
    net, bare = run.net, copy.copy(run.net)
    for name in [name for name in net if name.startswith("res_") and isinstance(net[name], pd.DataFrame)]:
        bare[name] = net[name].iloc[:0].copy()
    bare.update({et: net[et].iloc[:0].copy() for et in _NOT_BRANCHES}, user_pf_options={}, _pd2ppc_lookups={})
    for et in ("bus", *BRANCH_TABLES):
        ends = {end: net.bus.index.get_indexer(net[et][end]) for end in _ENDS if end in net[et]}
        bare[et] = net[et].reset_index(drop=True).assign(**ends)
        flag = "closed" if et == "switch" else "in_service"
        bare[et][flag] = numbers_in(net[et], flag) == 1
    for code, et in _SWITCHED.items():
        chosen = bare.switch["et"] == code
        bare.switch.loc[chosen, "element"] = net[et].index.get_indexer(bare.switch["element"][chosen])
    ends = {et: ("from_bus", "to_bus") if et == "dcline" else ("bus",) for et in ELEMENT_TABLES}
    buses = [bus for et in ends for end in ends[et] for bus in run.rows(et, ends[et]).table[end]]
    used = set(net.bus.index.get_indexer(buses))
    slacks = [min(part) for part in nx.connected_components(create_nxgraph(bare)) if part & used]
    columns = {"vm_pu": 1.0, "va_degree": 0.0, "slack_weight": 1.0, "in_service": True}
    bare["ext_grid"] = pd.DataFrame({"bus": slacks, **columns})
    _run_quietly(bare)
    return bare


def _run_quietly(net: pp.pandapowerNet) -> None:
    """`rundcpp` asks for numba on every call, whatever it is told."""
    logger, mute = logging.getLogger("pandapower.auxiliary"), logging.Filter("nothing")
    logger.addFilter(mute)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            pp.rundcpp(net)
    finally:
        logger.removeFilter(mute)


def _branches(run: Run, solved: pp.pandapowerNet) -> tuple[Texts, Ints, Floats]:
    size = len(solved["_ppc"]["branch"])
    names, index, limits = np.full(size, "", dtype=object), np.zeros(size, np.int64), np.full(size, np.inf)
    for et, (first, last) in solved["_pd2ppc_lookups"]["branch"].items():
        rows = Rows(run, et, run.net[et])
        if et == "switch":
            rows = rows.where(solved["_impedance_bb_switches"])
        names[first:last], index[first:last] = et, np.resize(rows.index, last - first)
        limit = _limit(rows)
        limits[first:last] = np.where(limit > 0, limit, np.inf)
    return names, index, limits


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

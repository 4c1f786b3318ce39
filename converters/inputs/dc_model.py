"""pandapower's own DC branch model. This is the only module that touches its private functions."""

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.auxiliary import _add_ppc_options, _select_is_elements_numba
from pandapower.build_branch import _build_branch_ppc, _switch_branches
from pandapower.build_bus import _build_bus_ppc
from pandapower.pd2ppc import _init_ppc
from pandapower.pypower.idx_brch import BR_R, BR_X, F_BUS, SHIFT, T_BUS, TAP

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.rows import TableRows, terminals
from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.columns import BRANCH_TABLES, ELEMENT_TABLES

SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


@dataclass(frozen=True)
class DcModel:
    """Branches between pandapower's internal nodes. A trafo3w gives all its hv, then mv, then lv windings."""

    n_nodes: int
    bus_node: Ints  # per row of net.bus
    spans: dict[str, tuple[int, int]]  # where each table's branches lie
    from_node: Ints
    to_node: Ints
    radian_per_mw: Floats
    shift_radian: Floats
    resistance: Floats  # a flow f loses resistance·f², in MW; as given, so it may be negative or NaN


def build_dc_model(net: pandapowerNet, branches: dict[str, TableRows]) -> DcModel:
    """The model of the given rows, with the defaults of ``rundcpp``. It needs no slack."""
    bare = _stripped(net, branches)
    _add_ppc_options(
        bare,
        calculate_voltage_angles=True,
        trafo_model="t",
        check_connectivity=False,
        mode="dc",
        switch_rx_ratio=2,
        init_vm_pu="flat",
        init_va_degree="flat",
        enforce_p_lims=False,
        enforce_q_lims=False,
        recycle=None,
        voltage_depend_loads=False,
        trafo3w_losses="hv",
    )
    with np.errstate(all="ignore"):
        bare["_is_elements"] = _select_is_elements_numba(bare)
        ppc = _init_ppc(bare, mode="dc")
        _build_bus_ppc(bare, ppc)
        _build_branch_ppc(bare, ppc)
        _switch_branches(bare, ppc)
    branch, lookups = ppc["branch"].real, bare["_pd2ppc_lookups"]
    return DcModel(
        n_nodes=len(ppc["bus"]),
        bus_node=lookups["bus"][: len(net.bus)].astype(np.int64),
        spans=lookups["branch"],
        from_node=branch[:, F_BUS].astype(np.int64),
        to_node=branch[:, T_BUS].astype(np.int64),
        radian_per_mw=branch[:, BR_X] * np.where(branch[:, TAP] == 0, 1, branch[:, TAP]) / bare.sn_mva,
        shift_radian=np.radians(branch[:, SHIFT]),
        resistance=branch[:, BR_R] / bare.sn_mva,
    )


def _stripped(net: pandapowerNet, branches: dict[str, TableRows]) -> pandapowerNet:
    """Only buses and branches, numbered from 0, since pandapower sizes its lookups by the highest index."""
    bare = copy.copy(net)
    bare.update(_options={}, _pd2ppc_lookups={})
    for et in (*ELEMENT_TABLES, "svc", "ssc", "vsc", "load_dc", "source_dc", "bus_dc", "line_dc"):
        bare[et] = net[et].iloc[:0] if len(net[et]) else net[et]
    bare["gen"] = pd.DataFrame({"bus": np.zeros(0, dtype=np.int64), "slack": np.zeros(0, dtype=bool)})
    bare["bus"] = pd.DataFrame({"vn_kv": net.bus["vn_kv"].to_numpy(dtype=float)})
    bare["bus"]["in_service"] = numbers_in(net.bus, "in_service") == 1
    for et in BRANCH_TABLES:
        rows = branches[et]
        table = net[et].iloc[rows.positions].reset_index(drop=True)
        bare[et] = table.assign(in_service=True, **{column: rows.bus(column) for column in terminals(et)})
    for table in (bare["trafo"], bare["trafo3w"]):
        # Without this column pandapower looks for the splines of its version 2, and warns that it does.
        if (
            "tap_dependency_table" not in table
            and not (numbers_in(table, "tap_dependent_impedance") == 1).any()
        ):
            table["tap_dependency_table"] = False
    switch = bare["switch"]
    element = np.full(len(switch), -1)
    for code, et in SWITCHED.items():
        index = net.bus.index if et == "bus" else pd.Index(branches[et].index)
        element = np.where(switch["et"] == code, index.get_indexer(switch["element"]), element)
    z_ohm = np.nan_to_num(branches["switch"].number("z_ohm"))
    bare["switch"] = switch.assign(element=element, z_ohm=z_ohm, closed=branches["switch"].flag("closed"))
    return bare

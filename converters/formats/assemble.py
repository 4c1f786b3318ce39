"""Create a net from frames of pandapower's columns and ours."""

import pickle
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from pp_inertia.converters.formats.curves import Cost, as_pandapowers
from pp_inertia.converters.formats.network import WEIGHTS, Frames, GridData, is_carried
from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.converters.inputs.limit_table import create_limit
from pp_inertia.converters.inputs.profiles import set_profile
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.columns import POLY_COLUMNS, columns_of

REFERENCE_BUS = 3
_CREATE_MANY = {
    "bus": lambda net, index, **columns: pp.create_buses(net, len(index), index=index, **columns),
    "line": pp.create_lines_from_parameters,
    "trafo": pp.create_transformers_from_parameters,
    "trafo3w": pp.create_transformers3w_from_parameters,
    "impedance": pp.create_impedances,
    "load": pp.create_loads,
    "shunt": pp.create_shunts,
    "gen": pp.create_gens,
    "sgen": pp.create_sgens,
    "storage": pp.create_storages,
}
_CREATE_ONE = {"switch": pp.create_switch, "ext_grid": pp.create_ext_grid, "dcline": pp.create_dcline}
_PLURAL = {name: f"{name}es" for name in ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")}
_SET_POINTS = (
    ("ext_grid", "bus", "vm_pu"),
    ("gen", "bus", "vm_pu"),
    ("dcline", "from_bus", "vm_from_pu"),
    ("dcline", "to_bus", "vm_to_pu"),
)
_FREE = ("dcline", "storage")  # a cost of zero says nothing about these


@cache
def _blank() -> bytes:
    return pickle.dumps(pp.create_empty_network())


def empty_net(name: str, f_hz: float, sn_mva: float) -> pp.pandapowerNet:
    """Copying one is several times quicker than creating it."""
    net = pickle.loads(_blank())
    net.update(name=name, f_hz=f_hz, sn_mva=sn_mva)
    return net


def assemble(frames: Frames, network: GridData, name: str) -> pp.pandapowerNet:
    net = empty_net(name, network.f_hz, network.base_mva)
    for et in (*_CREATE_MANY, *_CREATE_ONE):
        if et in frames:
            add_elements(net, et, frames[et])
    choose_slacks(net, network["bus"].index[network["bus"].number("bus_type", 1.0) == REFERENCE_BUS])
    _agree_on_voltages(net, network["bus"].source.notes)
    return net


def add_elements(net: pp.pandapowerNet, et: str, frame: pd.DataFrame) -> None:
    """Add rows under the frame's index. A `cost` column holds a `Cost` or None for each."""
    if frame.empty:
        return
    frame = frame.dropna(axis=1, how="all")
    ours = [
        name
        for name, column in columns_of(et).items()
        if column.ours and is_carried(column) and name in frame
    ]
    theirs = frame.drop(columns=[*ours, "cost", WEIGHTS], errors="ignore")
    if et in _CREATE_ONE:
        for index, row in theirs.to_dict("index").items():
            _CREATE_ONE[et](net, index=index, **row)
    else:
        columns = {_PLURAL.get(name, name): theirs[name].to_numpy() for name in theirs}
        _CREATE_MANY[et](net, index=frame.index.to_numpy(), **columns)
    for name in ours:
        set_column(net, et, name, frame[name])
    if "cost" in frame:
        costs = frame["cost"].dropna().to_dict()
        _add_costs(
            net,
            et,
            {i: as_pandapowers(et, cost) for i, cost in costs.items() if cost != Cost() or et not in _FREE},
        )


@dataclass
class Builder:
    """Adds elements whose values may vary by step to a net. Call `finish` last."""

    net: pp.pandapowerNet
    steps: pd.Index
    _profiles: dict[tuple[str, str], list[pd.DataFrame]] = field(default_factory=dict)

    def add(self, et: str, frame: pd.DataFrame, **by_step: Floats) -> None:
        """Add rows as `add_elements` does, with further columns as arrays of (steps or 1, rows).

        The table holds the first step, unless `frame` has that column, and a row gets a profile where its
        values differ from the table's. Terms of `poly_cost` go to the rows that have no `cost`.
        """
        if frame.empty:
            return
        terms = {name: by_step.pop(name) for name in POLY_COLUMNS if name in by_step}
        frame = frame.assign(**{name: values[0] for name, values in by_step.items() if name not in frame})
        add_elements(self.net, et, frame)
        for name, values in by_step.items():
            self._keep(et, frame[name], values)
        smooth = frame["cost"].isna().to_numpy() if "cost" in frame else np.ones(len(frame), dtype=bool)
        if et in _FREE:
            smooth = smooth & np.any([values.any(axis=0) for values in terms.values()], axis=0)
        if terms and smooth.any():
            first = {name: values[0, smooth] for name, values in terms.items()}
            rows = pp.create_poly_costs(self.net, frame.index[smooth].to_numpy(), et, check=False, **first)
            for name, values in terms.items():
                self._keep("poly_cost", pd.Series(first[name], rows, name=name), values[:, smooth])

    def _keep(self, et: str, cells: pd.Series, values: Floats) -> None:
        kept = ((values != cells.to_numpy(dtype=float)) & ~np.isnan(values)).any(axis=0)
        if kept.any():
            by_step = np.broadcast_to(values[:, kept], (len(self.steps), kept.sum()))
            frame = pd.DataFrame(by_step, index=self.steps, columns=cells.index[kept])
            self._profiles.setdefault((et, str(cells.name)), []).append(frame)

    def fix_status(self, on: Bools, off: Bools) -> None:
        """Hold gens on or off in some steps. Unlike an outage, a limit keeps ramps and minimum times."""
        on, off = (np.broadcast_to(mask, (len(self.steps), len(self.net.gen))) for mask in (on, off))
        for gen in np.flatnonzero((on | off).any(axis=0) & self.net.gen["in_service"]).tolist():
            low, high = on[:, gen].astype(float), 1.0 - off[:, gen]
            create_limit(self.net, f"status of {self.net.gen['name'][gen]}", "on", {"gen": [gen]}, low, high)

    def finish(self) -> None:
        """Store the profiles. If nothing varies, a constant one says how many steps there are."""
        et = next((et for et in ("load", "sgen", "gen") if len(self.net[et])), None)
        if et and not self._profiles and len(self.steps) > 1:
            name = "max_p_mw" if et == "gen" else "p_mw"
            self._profiles[et, name] = [pd.DataFrame(self.net[et][name][:1].to_dict(), index=self.steps)]
        for (et, name), frames in self._profiles.items():
            set_profile(self.net, et, name, pd.concat(frames, axis=1))


def _add_costs(net: pp.pandapowerNet, et: str, costs: Mapping[int, Cost]) -> None:
    if smooth := {index: cost[:3] for index, cost in costs.items() if not cost.segments}:
        a, b, c = np.array(list(smooth.values())).T
        pp.create_poly_costs(net, list(smooth), et, b, cp0_eur=c, cp2_eur_per_mw2=a, check=False)
    if kinked := {index: cost for index, cost in costs.items() if cost.segments}:
        for index, cost in kinked.items():
            pp.create_pwl_cost(net, index, et, [list(segment) for segment in cost.segments], check=False)
        if "no_load_cost_eur_per_h" in columns_of(et):
            offset = pd.Series({index: cost.c for index, cost in kinked.items()})
            given = net[et].get("no_load_cost_eur_per_h", offset * 0)[offset.index].fillna(0)
            set_column(net, et, "no_load_cost_eur_per_h", offset + given)


def choose_slacks(net: pp.pandapowerNet, reference: Collection[int] = ()) -> None:
    """In each island without an external grid, the largest gen, at a reference bus if there is one."""
    gens = net.gen[net.gen["in_service"]]
    if gens.empty:
        return
    ranked = gens.assign(first=gens["bus"].isin(reference))
    ranked = ranked.sort_values(["first", "max_p_mw"], ascending=False, kind="stable")
    graph = pp.topology.create_nxgraph(net, include_dclines=False)
    grids = set(net.ext_grid.loc[net.ext_grid["in_service"], "bus"])
    for island in nx.connected_components(graph):
        if not island & grids:
            net.gen.loc[ranked.index[ranked["bus"].isin(island)][:1], "slack"] = True


def _agree_on_voltages(net: pp.pandapowerNet, notes: list[str]) -> None:
    """pandapower's power flow refuses a bus with two set-points. The first in service holds."""
    held: dict[int, float] = {}
    for et, bus, column in _SET_POINTS:
        table = net[et].sort_values("in_service", ascending=False, kind="stable")
        agreed = [held.setdefault(*pair) for pair in zip(table[bus], table[column], strict=True)]
        if (table["in_service"] & ~np.isclose(agreed, table[column])).any():
            notes.append("where voltage set-points at a bus differ, the first holds")
        net[et][column] = pd.Series(agreed, index=table.index, dtype=float)

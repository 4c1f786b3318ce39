"""Write one step of a stored result into the element tables, ready for a power flow."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from pandapower import create_gens, create_loads, pandapowerNet
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.demand import drawn_mw
from pp_inertia.converters.inputs.memory import ADDED, WRITTEN_TABLES, without_step, write
from pp_inertia.converters.inputs.record import recorded_profiles
from pp_inertia.converters.inputs.rows import Reading
from pp_inertia.core.arguments import whole_number
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.columns import DEMAND_TABLES
from pp_inertia.core.problems import Problems
from pp_inertia.core.threads import in_turn
from pp_inertia.model.accounts import node_injections, provider_mw
from pp_inertia.results.links import set_points
from pp_inertia.stored import stored_result

__all__ = ["StepWriter", "apply_step", "without_step"]

_PROFILED = ("p_mw", "q_mvar", "scaling", "in_service", "min_p_mw", "max_p_mw", "max_loading_percent")
_SHED = {  # what is scaled down to serve less demand
    "load": ("p_mw", "q_mvar"),
    "ward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "xward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "shunt": ("p_mw",),
}
_SET_POINTS = (
    ("ext_grid", "bus", "vm_pu"),
    ("gen", "bus", "vm_pu"),
    ("dcline", "from_bus", "vm_from_pu"),
    ("dcline", "to_bus", "vm_to_pu"),
)
_IDLE_MW = 1e-6


@in_turn
def apply_step(net: pandapowerNet, step: int) -> None:
    """Write a step's loads, set-points and outages into the net, for ``runpp`` or ``rundcpp``.

    Each island gets a slack, a surplus becomes a load, and an sgen or storage that holds its voltage gets a
    gen of 0 MW beside it. What is overwritten is remembered, so a later `run_iauc` gives the same answer; a
    cell that you change afterwards counts as yours.

    Args:
        net: A net with a result.
        step: The step, counted from 0.

    Example::

        apply_step(net, 18)
        pandapower.runpp(net, enforce_q_lims=True)
    """
    steps = StepWriter(net)
    net.update(steps.tables(whole_number("step", step, 0, steps.case.n_steps - 1)))


class StepWriter:
    """The element tables of each step of a stored result.

    Only a gen holds a voltage in pandapower, so other sources that do get one beside them. With
    `grids_as_gens`, such a gen replaces each external grid, and carries its scheduled power.
    """

    def __init__(self, net: pandapowerNet, *, grids_as_gens: bool = False) -> None:
        self.case, self.schedule = case, schedule = stored_result(net)
        self.power_mw = provider_mw(case, schedule)
        self._injection_mw, self._link_mw = node_injections(case, schedule), set_points(case, schedule)
        self._profiles = {
            key: (frame.columns, frame.to_numpy(dtype=float))
            for key, frame in recorded_profiles(net).items()
            if key[1] in _PROFILED
        }
        self._net = _draft(without_step(net))
        self._buses, self._grids_as_gens = pd.Index(case.grid.bus), grids_as_gens
        self._scheduled = case.flat(units=1, renewables=1, storage=1)[0] > 0
        if schedule.added is not None:
            self._scheduled |= case.hosts & schedule.added.p_mw.any(axis=0)
        self._is_unit = case.flat(units=1)[0] > 0
        storage, producing = case.storage, self.power_mw > _IDLE_MW
        turning = schedule.storage_on | schedule.storage_condensing
        self.running: Bools = (
            case.flat(
                units=schedule.on | schedule.condensing,
                renewables=producing[:, case.span("renewables")],
                storage=np.where(storage.synchronous, turning, storage.available),
                injections=producing[:, case.span("injections")],
            )
            > 0
        )
        # The gen that each provider is or has beside it; −1 for none.
        self.gen: Ints = np.where(case.providers.et == "gen", case.providers.element, -1)
        self._add_regulators()

    def nodes(self, buses: Any) -> Ints:
        """The node of each bus index; −1 for a bus that is not energised."""
        return np.append(self.case.grid.bus_node, -1)[self._buses.get_indexer(np.asarray(buses))]

    def islands(self, step: int) -> Ints:
        """Each node's island."""
        return self.case.by_step(self.case.grid.islands)[step]

    def tables(self, step: int, extra_mw: Floats | float = 0.0) -> dict[str, pd.DataFrame]:
        """`extra_mw` is what each provider gives beyond its schedule."""
        net, case = _draft(self._net), self.case
        if ("load", "p_mw") in self._profiles:
            loads, p_mw = self._profiles["load", "p_mw"]
            _keep_power_factor(net, loads, p_mw[step])
        for (et, variable), (elements, values) in self._profiles.items():
            write(net[et], variable, elements, values[step])
        bids = ~case.loads.fixed_mw.any(axis=0)
        if self.schedule.unserved_mw[step].any():
            self._shed(net, self.schedule.unserved_mw[step], case.loads.element[bids])
        if bids.any():
            loads, p_mw = case.loads.element[bids], -self.schedule.load_mw[step, bids]
            _keep_power_factor(net, loads, p_mw)
            write(net.load, "p_mw", loads, p_mw)
            write(net.load, "scaling", loads, 1.0)
        self._write_dispatch(net, step, self.power_mw[step] + extra_mw)
        if len(net.dcline):  # pandapower would run a link with one end at a dead bus
            write(net.dcline, "in_service", net.dcline.index.difference(case.links.element), 0.0)
            write(net.dcline, "p_mw", case.links.element, self._link_mw[step])
        if len(nodes := np.flatnonzero(self.schedule.excess_mw[step] > 0)):
            buses = [case.grid.bus[case.grid.bus_node == node][0] for node in nodes]
            surplus = self.schedule.excess_mw[step, nodes]
            added = create_loads(net, buses, surplus, name="surplus added by apply_step")
            net.load.loc[added, ADDED] = 1.0
        self._place_slacks(net, step)
        return {et: net[et] for et in WRITTEN_TABLES}

    def _add_regulators(self) -> None:
        """For synchronous storage, sgens that may condense, and whatever has a ``vm_pu``."""
        net, case, who = self._net, self.case, self.case.providers
        machines = (
            case.flat(units=~np.isnan(case.units.condenser_mw), storage=case.storage.synchronous)[0] > 0
        )
        for et in ("ext_grid", "sgen", "storage") if self._grids_as_gens else ("sgen", "storage"):
            here = np.flatnonzero(who.et == et)
            rows = net[et].loc[who.element[here]]
            holds = machines[here] | (numbers_in(rows, "vm_pu") > 0)
            if not holds.any():
                continue
            rows, limits = rows[holds], ["min_q_mvar", "max_q_mvar"]
            low, high = (numbers_in(rows, name) for name in limits)
            self.gen[here[holds]] = self._add_gens(
                net,
                rows["bus"].to_numpy(),
                numbers_in(rows, "vm_pu"),
                fault_mva=np.fmax(
                    np.atleast_2d(who.fault_mva).max(axis=0)[here[holds]],
                    numbers_in(rows, "sn_mva") / numbers_in(rows, "xdss_pu"),
                ),
                name=[f"voltage of {et} {element}, added by apply_step" for element in rows.index],
                **dict(zip(limits, (-high, -low) if et == "storage" else (low, high), strict=True)),
            )
            if et == "ext_grid":
                net.ext_grid["in_service"] = False

    def _add_gens(
        self, net: pandapowerNet, buses: Ints, vm_pu: Floats, fault_mva: Any = 0.0, **columns: Any
    ) -> Ints:
        """Idle ones. pandapower refuses two set-points at one node, so one that is there already holds."""
        held: dict[int, float] = {}
        for et, bus, column in _SET_POINTS:
            table = net[et].sort_values("in_service", ascending=False, kind="stable")
            for node, value in zip(self.nodes(table[bus]), table[column], strict=True):
                held.setdefault(node, value)
        wanted = zip(self.nodes(buses), np.nan_to_num(vm_pu, nan=1.0), strict=True)
        if "rdss_ohm" in net.gen:  # ``calc_sc`` needs these of every gen
            columns |= {"vn_kv": net.bus["vn_kv"][buses].to_numpy(), "rdss_ohm": 0.0, "cos_phi": 1.0}
            columns |= {"sn_mva": np.fmax(fault_mva, _IDLE_MW), "xdss_pu": 1.0}
        added = create_gens(net, buses, 0.0, vm_pu=[held.setdefault(*pair) for pair in wanted], **columns)
        net.gen.loc[added, ADDED] = 1.0
        return np.asarray(added)

    def _write_dispatch(self, net: pandapowerNet, step: int, p_mw: Floats) -> None:
        """Fixed injections already hold their values."""
        who, running = self.case.providers, self.running[step]
        regulated = (self.gen >= 0) & (who.et != "gen")
        for et in np.unique(who.et[self._scheduled | regulated]).tolist():
            here, table = who.et == et, net[et]
            if et == "ext_grid" and self._grids_as_gens:
                table["in_service"] = False
                write(net.gen, "p_mw", self.gen[here], p_mw[here])
                continue
            if (units := here & self._is_unit).any():
                write(table, "in_service", who.element[units], running[units])
            if et != "ext_grid":
                elements = who.element[here & self._scheduled]
                scaling = _cells(table, "scaling", elements)
                if not (scaling > 0).all():
                    write(table, "scaling", elements, scaling := np.where(scaling > 0, scaling, 1.0))
                sign = -1 if et == "storage" else 1
                write(table, "p_mw", elements, sign * p_mw[here & self._scheduled] / scaling)
            if (holding := here & regulated & running).any():
                write(table, "q_mvar", who.element[holding], 0.0)
        if regulated.any():
            write(net.gen, "in_service", self.gen[regulated], running[regulated])

    def _shed(self, net: pandapowerNet, unserved: Floats, bids: Ints) -> None:
        """Share each node's unserved load among all that draws a fixed power there."""
        reading, drawn, drawing = Reading(net, {}, 1, Problems()), np.zeros_like(unserved), []
        for et in DEMAND_TABLES:
            live = reading.elements(et)
            live = live.where(~np.isin(live.index, bids)) if et == "load" else live
            power, node = drawn_mw(live)[0], self.nodes(live.cells("bus"))
            draws = (power > 0) & (node >= 0)
            np.add.at(drawn, node[draws], power[draws])
            drawing.append((et, live.index[draws], node[draws]))
        served = np.clip(1 - np.divide(unserved, drawn, out=np.zeros_like(drawn), where=drawn > 0), 0, 1)
        for et, elements, node in drawing:
            for column in _SHED.get(et, ("scaling",)):
                write(net[et], column, elements, _cells(net[et], column, elements) * served[node])

    def _place_slacks(self, net: pandapowerNet, step: int) -> None:
        """External grids come first, then gens that generate, the slack gen or else the largest."""
        case, who, running = self.case, self.case.providers, self.running[step]
        island, grid = self.islands(step)[who.node], case.grid
        external = who.et == "ext_grid"
        grids, gens = (
            np.flatnonzero(running & external & (self.gen < 0)),
            np.flatnonzero(running & (self.gen >= 0)),
        )
        generating, size = np.zeros(len(who), dtype=bool), np.abs(self.power_mw[step])
        generating[self._is_unit], size[self._is_unit] = self.schedule.on[step], case.units.p_max[step]
        was_slack = _cells(net.gen, "slack", self.gen[gens]) == 1
        ranked = gens[np.lexsort([-size[gens], ~was_slack, ~generating[gens], ~external[gens]])]
        ranked = ranked[~np.isin(island[ranked], island[grids])]
        chosen = ranked[np.unique(island[ranked], return_index=True)[1]]
        live = net.gen.index[net.gen["in_service"].to_numpy(dtype=bool)]
        write(net.gen, "slack", live, live.isin(self.gen[chosen]))
        _, first, which = np.unique(island[grids], return_index=True, return_inverse=True)
        if len(first) < len(grids):  # their angles make them carry their scheduled shares
            elements, angle = who.element[grids], np.degrees(self._angles(step))[who.node[grids]]
            offset = _cells(net.ext_grid, "va_degree", elements) - angle
            others = ~np.isin(np.arange(len(grids)), first)
            write(net.ext_grid, "va_degree", elements[others], (angle + offset[first][which])[others])
        of_bus, into_bus = self.islands(step)[grid.bus_node], self._injection_mw[step, grid.bus_node]
        if len(bare := np.setdiff1d(of_bus, island[[*grids, *chosen]])):  # where the most power comes in
            buses = grid.bus[[np.where(of_bus == each, into_bus, -np.inf).argmax() for each in bare]]
            self._add_gens(net, buses, np.ones(len(buses)), slack=True, name="slack added by apply_step")

    def _angles(self, step: int) -> Floats:
        """In radians, from 0 at each island's first node."""
        grid, count = self.case.grid, len(self.case.grid.from_node)
        closed = 1.0 if grid.in_service is None else grid.in_service[step]
        places = np.tile(np.arange(count), 2), np.concatenate([grid.from_node, grid.to_node])
        incidence = sparse.csc_array((np.repeat([1.0, -1.0], count), places), shape=(count, grid.n_nodes))
        free = np.setdiff1d(np.arange(grid.n_nodes), np.unique(self.islands(step), return_index=True)[1])
        angles = np.zeros(grid.n_nodes)
        if len(free):
            matrix = incidence[:, free].T @ sparse.diags_array(grid.susceptance * closed) @ incidence[:, free]
            injection = self._injection_mw[step] - incidence.T @ (grid.shift_mw * closed)
            angles[free] = spsolve(matrix.tocsc(), injection[free])
        return angles


def _draft(net: pandapowerNet) -> pandapowerNet:
    draft = copy.copy(net)
    draft.update({et: net[et].copy() for et in WRITTEN_TABLES if len(net[et]) or et in ("gen", "load")})
    return draft


def _cells(table: pd.DataFrame, column: str, elements: Any) -> Floats:
    return numbers_in(table, column)[table.index.get_indexer(elements)]


def _keep_power_factor(net: pandapowerNet, loads: Any, new_mw: Floats) -> None:
    p_mw, q_mvar = (_cells(net.load, name, loads) for name in ("p_mw", "q_mvar"))
    ratio = np.divide(new_mw, p_mw, out=np.ones_like(p_mw), where=p_mw != 0)
    write(net.load, "q_mvar", loads, q_mvar * ratio)

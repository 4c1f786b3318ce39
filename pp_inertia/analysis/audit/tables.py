"""A run's inputs and results as (steps, elements) arrays, and its DC grid on pandapower's reactances."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pp_inertia.converters.inputs.columns import as_texts, numbers_in
from pp_inertia.converters.inputs.dc_model import build_dc_model
from pp_inertia.converters.inputs.grid import read_branches
from pp_inertia.converters.inputs.horizon import pick_horizon
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.profiles import collect_profiles
from pp_inertia.converters.inputs.record import call_profiles, recorded_options, recorded_profiles
from pp_inertia.converters.inputs.rows import Reading, terminals
from pp_inertia.converters.inputs.splits import StoredSplit, stored_splits
from pp_inertia.core.arrays import Bools, Floats, Ints, Texts
from pp_inertia.core.columns import ELEMENT_TABLES, UNLIMITED
from pp_inertia.core.problems import Problems


class Unreadable(Exception):
    """A result table lacks a column, a row or a number."""


class AuditedRun:
    """The net as the stored run saw it, with that run's options and profiles."""

    def __init__(self, net: pandapowerNet, *, whole: bool = False) -> None:
        """With `whole`, the profiles are not cut to `start` and `end`."""
        self.net, self.options = without_step(net), recorded_options(net)
        self.profiles = collect_profiles(net, call_profiles(net)) if whole else recorded_profiles(net)
        self.n_steps = max((len(frame) for frame in self.profiles.values()), default=1)
        self.step_h = self.options.step_h
        self._rows: dict[str, AuditedRows] = {}
        self.paper = self.options.formulation == "paper"
        # Real time must go on whatever happens, and this penalty marks it.
        self.must_go_on = self.options.penalty_security_eur_per_mwh is not None
        self.zenith_counts = "zenith" in self.options.secure or self.options.zenith_max_hz is not None

    @cached_property
    def whole(self) -> "AuditedRun":
        return (
            self
            if self.options.start is None and self.options.end is None
            else AuditedRun(self.net, whole=True)
        )

    @cached_property
    def splits(self) -> list[StoredSplit]:
        return stored_splits(self.net)

    def loosest(self, rule: str, limit: str) -> float:
        """The limit that a converter reckons with: the option's, or a secured split's if that is wider."""
        splits = self.splits if rule in self.options.secure else []
        return max(getattr(holder, limit) or 0.0 for holder in (self.options, *splits))

    def rows(self, et: str) -> "AuditedRows":
        """The elements that are in service at some time, at buses in service."""
        if et not in self._rows:
            rows = AuditedRows(self, et, self.net[et])
            live = self.net.bus.index[numbers_in(self.net.bus, "in_service") == 1]
            at_live_bus = np.all([rows.table[end].isin(live) for end in terminals(et)], axis=0)
            self._rows[et] = rows.where(at_live_bus & rows.in_service.any(axis=0))
        return self._rows[et]

    def sizes(self) -> tuple[float, float]:
        """A power and a price that are small for this net, of which tolerances are shares."""
        sources = [self.rows(et) for et in ("gen", "ext_grid", "sgen", "storage")]
        most = np.hstack(
            [np.fmax(rows.timed("max_p_mw"), rows.timed("p_mw")).max(axis=0) for rows in sources]
        )
        demand = np.abs(self.rows("load").set_point).sum(axis=1).max()
        cost = np.nan_to_num(numbers_in(self.stored("run"), "cost_eur")).sum()
        size = max(_typical(most), demand / 100) or 1.0
        prices = AuditedRows(self, "poly_cost", self.net.poly_cost).timed("cp1_eur_per_mw")
        return size / 10, (
            _typical(np.abs(prices)) or abs(cost) / self.n_steps / max(demand, size) or 1.0
        ) / 10

    def per_step(self, value: Any) -> Floats:
        """An option or a bound as (steps, 1); 0 if it is unset."""
        if np.size(value) > self.n_steps:
            steps = next(iter(self.whole.profiles.values())).index
            value = pick_horizon(
                steps, {"start": self.options.start, "end": self.options.end}, Problems()
            ).cut(value)
        return np.zeros((self.n_steps, 1)) + np.reshape(0.0 if value is None else value, (-1, 1))

    def stored(self, name: str, *columns: str) -> pd.DataFrame:
        table = self.net.get(f"res_iauc_{name}")
        if not isinstance(table, pd.DataFrame):
            raise Unreadable(f"there is no table res_iauc_{name}")
        if lost := [column for column in columns if column not in table]:
            raise Unreadable(f"res_iauc_{name} has no column {', '.join(lost)}")
        return table

    def result(
        self,
        name: str,
        column: str,
        index: Ints,
        key: str = "element",
        et: str = "",
        needed: Bools | bool = True,
        default: Any = None,
    ) -> Floats:
        """A column of a long result table, with one finite number wherever it is `needed`.

        A column that older results lack has a `default`.
        """
        if not len(index) or (default is not None and column not in self.stored(name)):
            return np.zeros((self.n_steps, len(index))) + (0.0 if default is None else default)
        table = self.stored(name, "step", key, column, *(["et"] if et else []))
        table = table[table["et"] == et] if et else table
        step = pd.RangeIndex(self.n_steps).get_indexer(table["step"])
        place = pd.Index(index).get_indexer(table[key])
        known = (step >= 0) & (place >= 0)
        values, count = np.zeros((2, self.n_steps, len(index)))
        values[step[known], place[known]] = numbers_in(table, column)[known]
        np.add.at(count, (step[known], place[known]), 1)
        for at, which in np.argwhere(needed & ((count != 1) | ~np.isfinite(values)))[:1]:
            who = f"{et or key} {index[which]}"
            raise Unreadable(f"res_iauc_{name} does not have exactly one {column} for {who} in step {at}")
        return np.nan_to_num(values)


@dataclass(frozen=True, eq=False)
class AuditedRows:
    """Some rows of an element table."""

    run: AuditedRun
    et: str
    table: pd.DataFrame

    @cached_property
    def index(self) -> Ints:
        return self.table.index.to_numpy(dtype=np.int64)

    @cached_property
    def in_service(self) -> Bools:
        return self.timed("in_service") == 1

    @property
    def set_point(self) -> Floats:
        return self.timed("p_mw") * self.timed("scaling", 1.0)

    def where(self, chosen: Bools) -> "AuditedRows":
        return self if np.all(chosen) else replace(self, table=self.table.loc[chosen])

    def number(self, column: str, default: Any = np.nan) -> Floats:
        return _filled(column, numbers_in(self.table, column), default)

    def timed(self, column: str, default: Any = np.nan) -> Floats:
        values = np.tile(numbers_in(self.table, column), (self.run.n_steps, 1))
        if (varies := self.varies(column)).any():
            values[:, varies] = self.run.profiles[self.et, column][self.index[varies]].to_numpy(dtype=float)
        return _filled(column, values, default)

    def kv(self, end: str = "bus") -> Floats:
        return self.run.net.bus["vn_kv"][self.table[end]].to_numpy(dtype=float)

    def varies(self, column: str) -> Bools:
        frame = self.run.profiles.get((self.et, column))
        return np.zeros(len(self.index), dtype=bool) if frame is None else np.isin(self.index, frame.columns)

    def texts(self, column: str) -> list[str]:
        return list(as_texts(self.table[column])) if column in self.table else [""] * len(self.table)

    def groups(self) -> Texts:
        """`trip_group`, in which letter case and spacing do not count."""
        names = [" ".join(text.removesuffix(".0").casefold().split()) for text in self.texts("trip_group")]
        return np.array(names, dtype=object)

    def typed(self, words: str) -> Bools:
        """Whether `type` holds one of these words, separated by ``|``. A short one must stand alone."""
        pattern = re.compile(
            "|".join(w if len(w) > 3 else f"(?<![a-z]){w}(?![a-z])" for w in words.split("|"))
        )
        return np.array([bool(pattern.search(text.lower())) for text in self.texts("type")], dtype=bool)

    def result(self, column: str, default: Any = None) -> Floats:
        name, et = ("branch", "dcline") if self.et == "dcline" else (self.et, "")
        return self.run.result(name, column, self.index, et=et, default=default)


def _typical(values: Floats) -> float:
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if len(usable) else 0.0


def _filled(column: str, values: Floats, default: Any) -> Floats:
    if "_eur" not in column:  # in some currencies, any sum is ordinary
        values = np.where(np.abs(values) >= UNLIMITED, np.copysign(np.inf, values), values)
    return np.where(np.isnan(values), default, values)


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
        self.susceptance = incidence.T @ self._mw_per_radian  # (nodes, nodes), in MVA
        matrix = self.susceptance[self._free][:, self._free]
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
class AuditedGrid:
    node: pd.Series  # by bus index, for the buses of the islands that take part
    island: Ints  # (steps, nodes); −1 for a node that takes no part
    occupied: Bools  # (steps, nodes): whether an element is in service there
    et: Texts  # per branch; a trafo3w has three
    index: Ints
    ends: Ints  # (2, branches)
    resistance: Floats  # a flow f loses resistance·f²
    tables: list[AuditedRows]  # the rows of the branches, in their order
    kept: Bools  # which of those take part
    topologies: list[Topology]

    def each(self, read: Callable[[AuditedRows], Any]) -> Any:
        """Something that is read from the branches' rows, with branches last. Windings may differ."""
        parts = [np.asarray(read(rows)) for rows in self.tables]
        for place, rows in enumerate(self.tables):
            if rows.et == "trafo3w" and parts[place].shape[-1] == len(rows.index):
                parts[place] = np.tile(parts[place], 3)
        return np.concatenate(parts, axis=-1)[..., self.kept]

    @cached_property
    def rating_mw(self) -> Floats:
        rating = self.each(_rating)
        return np.where((rating > 0) & np.isfinite(rating), rating, np.nan)

    def limit_mw(self, column: str) -> Floats:
        """(steps, branches), from a column of percentages. NaN where it sets none."""

        def percent(rows: AuditedRows) -> Floats:
            full = rows.et == "impedance" and column == "max_loading_percent"
            return np.full((rows.run.n_steps, len(rows.index)), 100.0) if full else rows.timed(column)

        limit = self.each(percent) / 100 * self.rating_mw * (self.et != "switch")
        return np.where(limit > 0, limit, np.nan)

    def nodes(self, rows: AuditedRows, end: str = "bus") -> Ints:
        return self.node[rows.table[end]].to_numpy()


def read_grid(run: AuditedRun) -> AuditedGrid:
    branches = read_branches(Reading(run.net, run.profiles, run.n_steps, Problems()))
    model = build_dc_model(run.net, branches)
    node = pd.Series(model.bus_node, index=run.net.bus.index).sort_index()
    ends = np.stack([model.from_node, model.to_node])
    et, index = np.zeros(ends.shape[1], dtype=object), np.zeros(ends.shape[1], np.int64)
    closed, tables = np.zeros((run.n_steps, len(et))), []
    for name, (first, last) in sorted(model.spans.items(), key=lambda item: item[1]):
        rows = AuditedRows(run, name, run.net[name].loc[branches[name].index])
        if name == "switch":
            rows = rows.where((rows.number("z_ohm") > 0) & (rows.table["et"] == "b"))
        et[first:last], index[first:last] = name, np.resize(rows.index, last - first)
        closed[:, first:last] = np.tile(rows.timed("in_service", 1.0), 3 if name == "trafo3w" else 1)
        tables.append(rows)
    tables = tables or [AuditedRows(run, "line", run.net.line.iloc[:0])]
    closed *= ~np.isin(ends, node.drop(run.rows("bus").index)).any(axis=0)
    unit = sparse.eye_array(model.n_nodes, format="csr")
    incidence, occupied = unit[ends[0]] - unit[ends[1]], _occupied(run, node, model.n_nodes)
    component = _components(sparse.diags_array(closed.max(axis=0)) @ incidence)
    used = np.isin(component, component[occupied.any(axis=0)])
    node, kept = node[used[node]], used[ends[0]] | used[ends[1]]
    physics = model.radian_per_mw[kept], model.shift_radian[kept], np.r_[node, np.flatnonzero(used)]
    states, state = np.unique(closed[:, kept], axis=0, return_inverse=True)
    topologies = [
        Topology(np.flatnonzero(state == k), sparse.diags_array(serving) @ incidence[kept], *physics)
        for k, serving in enumerate(states)
    ]
    island = np.array([topologies[k].island for k in state.ravel()])
    resistance = np.fmax(model.resistance[kept], 0.0) * run.options.losses
    branch = et[kept], index[kept], ends[:, kept], resistance
    return AuditedGrid(node, island, occupied, *branch, tables, kept, topologies)


def _components(incidence: sparse.csr_array) -> Ints:
    return connected_components(abs(incidence.T) @ abs(incidence) > 0, directed=False)[1]


def _occupied(run: AuditedRun, node: pd.Series, n_nodes: int) -> Bools:
    occupied = np.zeros((run.n_steps, n_nodes), dtype=bool)
    for rows in map(run.rows, ELEMENT_TABLES):
        for end in terminals(rows.et):
            np.logical_or.at(occupied.T, node[rows.table[end]].to_numpy(), rows.in_service.T)
    return occupied


def _rating(rows: AuditedRows) -> Floats:
    if rows.et == "trafo3w":
        return np.hstack([rows.number(f"sn_{side}_mva") for side in ("hv", "mv", "lv")])
    rating = rows.number("sn_mva")
    if rows.et in ("line", "switch"):
        end, current = ("from_bus", "max_i_ka") if rows.et == "line" else ("bus", "in_ka")
        rating = np.sqrt(3) * rows.kv(end) * rows.number(current)
    return rating * rows.number("df") * rows.number("parallel") if rows.et in ("line", "trafo") else rating

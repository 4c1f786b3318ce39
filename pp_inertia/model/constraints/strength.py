"""System strength: the least fault level at a bus, and that which converters need for their power.

The fault level at a node F is the least value of vᵀBv + Σ y·u·v² over all v with v_F = 1, where a source
adds y while it turns, u = 1. So it is concave in u, and the best v at any commitment gives a row that is
tight there and cuts off no commitment that is strong enough.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pp_inertia.core.arrays import Bools, Floats, Ints, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.long_tables import long_table
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.shortfalls import Shortfall
from pp_inertia.model.accounts import provider_mw, turning
from pp_inertia.model.constraints.constraint import (
    ROUNDING,
    SECURITY,
    Assessment,
    Check,
    Constraint,
    Wording,
    lowest_buses,
)
from pp_inertia.model.expr import beside
from pp_inertia.model.program import Duals, Rows

if TYPE_CHECKING:
    from pp_inertia.model.system import System

_LEAK = 1e-9  # as a share of a typical source, at every node: so a grid with no source has a solution
_STIFF = 1e6  # in typical sources: stands for an infinite fault level
_ROUGH = 2e-3  # the share of the need by which a point may miss it if it is no candidate


class FaultLevels:
    """Of the `nodes` that need some. `source` is y, and `ratio` the short-circuit ratio, by provider."""

    def __init__(self, case: Case) -> None:
        self._case, grid, who = case, case.grid, case.providers
        given = np.zeros(grid.n_nodes) if case.min_fault_level_mva is None else case.min_fault_level_mva
        self.ratio = case.flat(renewables=case.renewables.min_scr)[0]
        needs = case.by_step(given).any(axis=0) | np.isin(np.arange(grid.n_nodes), who.node[self.ratio > 0])
        self.nodes = np.flatnonzero(needs)
        self.least_mva = case.by_step(given)[:, needs]
        self.place = np.where(needs, needs.cumsum() - 1, -1)[who.node]  # of each provider among the nodes
        self.source = case.by_step(np.minimum(who.fault_mva, _STIFF * case.base_mw))
        self._solve = lru_cache(4 * case.n_steps)(self._solved)

    def needed(self, power: Floats) -> Floats:
        """(steps, needs): each needing node's least level, and then what each one's converters need."""
        return np.hstack([self.least_mva, sum_by(self.ratio * power, self.place.clip(0), len(self.nodes))])

    def at(self, step: int, on: Floats) -> tuple[Floats, Floats, Floats]:
        """For each needing node: its fault level, v² at every node, and the network's term vᵀBv."""
        grid = self._case.grid
        shunt = np.bincount(self._case.providers.node, self.source[step] * on, grid.n_nodes)
        there = np.ones(len(grid.et), dtype=bool) if grid.in_service is None else grid.in_service[step]
        return self._solve(shunt.tobytes(), there.tobytes())

    def _solved(self, sources: bytes, in_service: bytes) -> tuple[Floats, Floats, Floats]:
        grid, shunt, each = self._case.grid, np.frombuffer(sources), np.arange(len(self.nodes))
        susceptance, nodes = grid.susceptance * np.frombuffer(in_service, dtype=bool), np.arange(grid.n_nodes)
        a, b = grid.from_node, grid.to_node
        entries = np.r_[
            susceptance, susceptance, -susceptance, -susceptance, shunt + _LEAK * self._case.base_mw
        ]
        matrix = sparse.csc_array((entries, (np.r_[a, b, a, b, nodes], np.r_[a, b, b, a, nodes])))
        impedance = splu(matrix).solve(1.0 * (nodes[:, None] == self.nodes)).T
        v = impedance / impedance[each, self.nodes, None]
        network = (v[:, a] - v[:, b]) ** 2 @ susceptance
        return network + v**2 @ shunt, v**2, network

    def of(self, on: Floats) -> Floats:
        return np.array([self.at(step, each)[0] for step, each in enumerate(on)])


class _FaultRows(NamedTuple):
    """Rows, and for each its step, its place among the needs, v² and the network's term."""

    rows: Rows
    step: Ints
    place: Ints
    squares: Floats
    network: Floats


class Strength(Constraint):
    """A source earns its terms times the rows' duals, and the network's term is a limit's rent."""

    name, line, revenue_column = "strength", "inertia", "strength_eur"
    families: ClassVar = {
        "fault_level": ("", "A bus has the fault level that it needs, as seen from one commitment")
    }
    separated = ("fault_level",)
    wording: ClassVar = {
        "strength": Wording(
            "the fault level at {element} is {amount} short",
            "A source of that much there would cure it. Check xdss_pu, min_fault_level_mva and min_scr",
        )
    }
    titles: ClassVar = {"strength": ("fault levels", "MVA")}
    columns: ClassVar = {"res_iauc_strength": "step bus fault_level_mva required_mva"}

    @classmethod
    def applies(cls, case: Case) -> bool:
        given = case.min_fault_level_mva
        return bool(case.renewables.min_scr.any() or (given is not None and given.any()))

    @classmethod
    def stages(cls, case: Case) -> list[str]:
        return [cls.name] * (case.options.penalty_security_eur_per_mwh is None)

    def __init__(self, system: "System") -> None:
        super().__init__(system)
        program, case, resources = self.program, self.case, system.resources
        self._levels = levels = FaultLevels(case)
        endless, penalty = np.full(levels.least_mva.shape, np.inf), case.options.penalty_security_eur_per_mwh
        self._short = system.shortfall(self.name, endless, penalty, name="security_short_mw")
        converted = (resources.power * levels.ratio).sum_by(levels.place.clip(0), len(levels.nodes))
        self._needed = beside([levels.least_mva - self._short, converted - self._short])
        self._on = resources.turning
        self._matrices = self._on.matrix(program.n_cols), self._needed.matrix(program.n_cols)
        self._blocks: list[_FaultRows] = []
        self._seen: set[tuple[int, int, bytes]] = set()
        self._kept: tuple[Floats, Floats] | None = None
        if self.name not in system.dropped:
            program.rows += self._rows(program.most(self._on).clip(0, 1), program.most(self._needed) > 0)
            program.coupling += [block.rows for block in self._blocks]
            program.separators.append(self._separate)

    def _separate(self, x: Floats, candidate: bool) -> list[Rows]:
        on, needed = self._on.value(x).clip(0, 1), self._needed.value(x)
        on = np.where(np.abs(on - on.round()) < 1e-7, on.round(), on)
        slack = (ROUNDING / 4 if candidate else _ROUGH) * np.maximum(needed, self.case.base_mw)
        return self._rows(on, np.tile(self._levels.of(on), 2) < needed - slack)

    def _rows(self, on: Floats, wanted: Bools) -> list[Rows]:
        """New rows that are tight at this commitment, for some (steps, needs)."""
        levels, who, found = self._levels, self.case.providers, []
        for t, k in np.argwhere(wanted).tolist():
            if (key := (t, k, (on[t] * (levels.source[t] > 0)).round(7).tobytes())) not in self._seen:
                self._seen.add(key)
                _, squares, network = levels.at(t, on[t])
                found.append((t, k, squares[k % len(network)], network[k % len(network)]))
        if not found:
            return []
        step, place, squares, network = map(np.array, zip(*found, strict=True))
        terms = sparse.csr_array(np.where(squares > 1e-12, squares, 0.0)[:, who.node] * levels.source[step])
        cells = terms.indices + len(who) * step.repeat(np.diff(terms.indptr))
        weights = sparse.csr_array((terms.data, cells, terms.indptr), (len(step), self._on.const.size))
        cell = step * 2 * len(levels.nodes) + place
        lower = self._needed.const.flat[cell] - network - weights @ self._on.const.ravel()
        matrix = sparse.csr_array(weights @ self._matrices[0] - self._matrices[1][cell])
        rows = Rows(matrix, lower, np.full(len(step), np.inf), "fault_level")
        self._blocks.append(_FaultRows(rows, step, place, squares, network))
        return [rows]

    def start_from(self, schedule: Schedule) -> None:
        on, needed = turning(self.case, schedule), self._levels.needed(provider_mw(self.case, schedule))
        level, self._kept = np.tile(self._levels.of(on), 2), (on, needed)
        self.program.rows += self._rows(on, needed > 0.9 * level)
        missed = (needed - level).clip(0) * (
            needed - level < ROUNDING * np.maximum(needed, self.case.base_mw)
        )
        for block in self._blocks:  # by rounding
            block.rows.lower[:] -= missed[block.step, block.place]

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        case, levels = self.case, self._levels
        at_nodes, at_needs = np.zeros(case.demand_mw.shape), np.zeros(self._needed.shape)
        rent = np.zeros(case.n_steps)
        for block in self._blocks:
            dual = duals[block.rows] / case.step_h
            np.add.at(at_nodes, block.step, dual[:, None] * block.squares)
            np.add.at(at_needs, (block.step, block.place), dual)
            np.add.at(rent, block.step, dual * block.network)
        paid = at_nodes[:, case.providers.node] * levels.source
        rates = {"turning": paid, "energy": -at_needs[:, len(levels.nodes) + levels.place] * levels.ratio}
        prices = prices.at_nodes(self.name, at_nodes).paying(self.name, rates, rent)
        if self._kept is None:
            return prices
        return prices.with_surplus(
            (paid * self._kept[0]).sum(axis=1) + rent - (at_needs * self._kept[1]).sum(axis=1)
        )

    def note_short(self, short: dict[str, Floats], x: Floats) -> None:
        if self.case.options.penalty_security_eur_per_mwh is not None:
            missed = self.case.islands.sum(self._short.value(x), self._levels.nodes)
            short[SECURITY] = short.get(SECURITY, 0.0) + missed

    def shortfalls(self, stage: str, x: Floats) -> Iterator[Shortfall]:
        case, nodes, short = self.case, self._levels.nodes, self._short.value(x)
        for t, k in np.argwhere(short > ROUNDING / 10 * case.base_mw):
            island = case.by_step(case.grid.islands)[t, nodes[k]]
            yield Shortfall(stage, t, island, short[t, k], "MVA", "bus", lowest_buses(case)[nodes[k]])

    @classmethod
    def assess(cls, case: Case, schedule: Schedule) -> Assessment:
        if not cls.applies(case):
            return Assessment([Check(cls.name, False, np.zeros((case.n_steps, 0)))])
        grid, levels = case.grid, FaultLevels(case)
        level, needed = levels.of(turning(case, schedule)), levels.needed(provider_mw(case, schedule))
        needed = np.maximum(*np.hsplit(needed, 2))
        level *= level > ROUNDING / 10 * case.base_mw
        over, bus = (
            (needed - level) / np.maximum(needed, case.base_mw) - ROUNDING,
            lowest_buses(case)[levels.nodes],
        )
        island = grid.islands[..., levels.nodes]
        check = Check(cls.name, True, over, level, needed, island, lambda _, k: f"bus {bus[k]}")
        listed = np.isin(grid.bus_node, levels.nodes)
        place = np.searchsorted(levels.nodes, grid.bus_node[listed])
        columns = {"fault_level_mva": level[:, place], "required_mva": needed[:, place]}
        table = long_table(case.n_steps, {"bus": grid.bus[listed]}, **columns)
        return Assessment([check], tables={"res_iauc_strength": table})

"""DC flows and their sensitivities, from one sparse factorisation, and what can trip in a grid."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Grid
from pp_inertia.core.errors import InputError

CHUNK = 128  # right-hand sides per solve, which keeps dense blocks small on any grid
_REMEMBERED = 3
_recent: dict[bytes, "Network"] = {}  # the commitment, each pricing scheme and each window ask for the same


@dataclass(frozen=True, eq=False)
class Outage:
    """Taking `share` of each of `opened` away does it. Of each of `branches`, the share `left` stays."""

    name: str
    opened: Ints
    share: Floats
    branches: Ints
    left: float = 0.0


class Networks:
    """A `Network` for each set of branches in service. `parts` has each with its steps."""

    def __init__(self, grid: Grid) -> None:
        self.parts: list[tuple[Ints | slice, Network]] = []
        if grid.in_service is None:
            self.parts.append((slice(None), _network(grid)))
            return
        _, first, kind = np.unique(grid.in_service, axis=0, return_index=True, return_inverse=True)
        for k, step in enumerate(first):
            there = grid.in_service[step]
            island = grid.islands[step] if grid.islands.ndim == 2 else grid.island
            in_step = replace(
                grid, island=island, susceptance=grid.susceptance * there, shift_mw=grid.shift_mw * there
            )
            self.parts.append((np.flatnonzero(kind == k), _network(in_step)))

    def flows(self, injection_mw: Floats) -> Floats:
        """(steps, nodes) balanced injections to (steps, branches) flows."""
        flows = np.empty((len(injection_mw), len(self.parts[0][1].shift_flow)))
        for steps, network in self.parts:
            flows[steps] = network.flows(injection_mw[steps])
        return flows

    def sensitivity(self, weights: Floats) -> Floats:
        """How a weighted sum of flows answers each node's injection: (steps, branches) to (steps, nodes)."""
        answer = np.empty((len(weights), self.parts[0][1].grid.n_nodes))
        for steps, network in self.parts:
            answer[steps] = network.ptdf(sparse.csr_array(weights[steps])).toarray()
        return answer


def fingerprint(*arrays: Any) -> bytes:
    return hashlib.sha1(b"|".join(np.ascontiguousarray(array).tobytes() for array in arrays)).digest()


def _network(grid: Grid) -> "Network":
    ends = grid.island, grid.bus_node, grid.et, grid.element, grid.from_node, grid.to_node
    key = fingerprint(*ends, grid.susceptance, grid.shift_mw, grid.circuits, grid.trips, grid.trip_group)
    known = _recent.pop(key, None)
    network = _recent[key] = known or Network(grid)
    for old in list(_recent)[:-_REMEMBERED]:
        _recent.pop(old, None)
    return network


class Network:
    """One topology. A branch without susceptance is out of service.

    Grids that differ only in their limits and prices share a network, so do not read those from `grid`.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.screens: dict[bytes, Any] = {}  # kept here for `outages.screen`
        count = len(grid.element)
        branch, ends = np.tile(np.arange(count), 2), np.concatenate([grid.from_node, grid.to_node])
        signs = np.repeat([1.0, -1.0], count)
        self._incidence = sparse.csr_array((signs, (branch, ends)), shape=(count, grid.n_nodes))
        self._flow_per_angle = sparse.csr_array(sparse.diags_array(grid.susceptance) @ self._incidence)
        references = np.unique(grid.island, return_index=True)[1]
        self._free = np.setdiff1d(np.arange(grid.n_nodes), references)
        admittance = sparse.csr_array(self._incidence.T @ self._flow_per_angle)[self._free][:, self._free]
        try:
            self._factor = splu(sparse.csc_array(admittance), "MMD_AT_PLUS_A") if len(self._free) else None
        except RuntimeError as error:
            raise InputError(
                "The DC power flow has no solution: some branches' reactances cancel."
            ) from error
        self.shift_flow = grid.shift_mw - self._transfer((self._incidence.T @ grid.shift_mw)[None])[0]

    def _angles(self, injection: Floats) -> Floats:
        angles = np.zeros(injection.shape)
        if self._factor is not None and len(injection):
            angles[:, self._free] = self._factor.solve(np.asfortranarray(injection[:, self._free].T)).T
        return angles

    def _transfer(self, injection: Floats) -> Floats:
        return (self._flow_per_angle @ self._angles(injection).T).T

    def flows(self, injection_mw: Floats) -> Floats:
        """(n, nodes) balanced injections to (n, branches) flows."""
        return self._transfer(injection_mw) + self.shift_flow

    def ptdf(self, mix: sparse.csr_array) -> sparse.csr_array:
        """How each row's weighted sum of branch flows answers an injection at each node."""
        blocks = []
        for start in range(0, mix.shape[0], CHUNK):
            dense = self._angles((mix[start : start + CHUNK] @ self._flow_per_angle).toarray())
            dense[np.abs(dense) < 1e-11] = 0.0
            blocks.append(sparse.csr_array(dense))
        return sparse.vstack(blocks, format="csr")

    def shift_factors(self, branches: Ints) -> Floats:
        """How these branches' flows answer an injection at each node, (branches, nodes)."""
        return self._angles(self._flow_per_angle[branches].toarray())

    @cached_property
    def outages(self) -> tuple[list[Outage], list[int]]:
        """The outages that leave the grid whole, and a branch of each element whose outage splits it."""
        grid = self.grid
        in_service = np.flatnonzero(grid.susceptance)
        ends = np.column_stack([grid.from_node, grid.to_node]).tolist()
        bridges = set(map(frozenset, nx.bridges(nx.MultiGraph([ends[branch] for branch in in_service]))))
        # A branch that ends at an open switch hangs on a node of its own and carries nothing.
        degree = abs(self._incidence[in_service]).sum(axis=0)
        hanging = (degree == 1) & ~np.isin(np.arange(grid.n_nodes), grid.bus_node)
        members = defaultdict(list)
        for branch in in_service[grid.trips[in_service]].tolist():
            group = str(grid.trip_group[branch])
            members[bool(group), group or f"{grid.et[branch]} {grid.element[branch]}"].append(branch)
        whole: list[Outage] = []
        splitting: list[int] = []
        for (grouped, name), branches in members.items():
            share = 1.0 if grouped else 1 / grid.circuits[branches[0]]
            opened: list[int] | None
            if len(branches) > 1:
                opened = self._to_open(branches) if share == 1 else branches
            elif hanging[ends[branches[0]]].any():
                opened = []
            else:
                opened = None if share == 1 and frozenset(ends[branches[0]]) in bridges else branches
            if opened is None:
                splitting += {(grid.et[b], grid.element[b]): b for b in reversed(branches)}.values()
            elif opened:
                shares = np.full(len(opened), share)
                whole.append(Outage(name, np.array(opened), shares, np.array(branches), 1 - share))
        return whole, splitting

    def _to_open(self, branches: list[int]) -> list[int] | None:
        """All but those that stay to hold a node with no bus, such as a star point. None if buses part."""
        grid, stays = self.grid, self.grid.susceptance != 0
        stays[branches] = False
        edges = np.ones(stays.sum()), (grid.from_node[stays], grid.to_node[stays])
        part = connected_components(sparse.coo_array(edges, (grid.n_nodes,) * 2), directed=False)[1]
        if len(np.unique(part[grid.bus_node])) > len(np.unique(grid.island[grid.bus_node])):
            return None
        opened = []
        for branch in branches:
            one, other = part[grid.from_node[branch]], part[grid.to_node[branch]]
            if one == other:
                opened.append(branch)
            part[part == one] = other
        return opened

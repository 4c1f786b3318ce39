"""DC flows and their sensitivities, from one sparse factorisation."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Grid
from pp_inertia.core.errors import InputError

_CHUNK = 128  # outages per solve, which keeps dense blocks small on any grid


@dataclass(frozen=True, eq=False)
class Outage:
    """One element out. Opening `opened` does it; `branches` are all that then carry nothing."""

    opened: Ints
    branches: Ints


class Networks:
    """A `Network` for each set of branches in service. `parts` has each with its steps."""

    def __init__(self, grid: Grid) -> None:
        self.parts: list[tuple[Ints | slice, Network]] = []
        if grid.in_service is None:
            self.parts.append((slice(None), Network(grid)))
            return
        _, first, kind = np.unique(grid.in_service, axis=0, return_index=True, return_inverse=True)
        for k, step in enumerate(first):
            there, island = (
                grid.in_service[step],
                grid.islands[step] if grid.islands.ndim == 2 else grid.island,
            )
            own = replace(
                grid, island=island, susceptance=grid.susceptance * there, shift_mw=grid.shift_mw * there
            )
            self.parts.append((np.flatnonzero(kind == k), Network(own)))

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


class Network:
    """One topology. A branch without susceptance is out of service."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        count = len(grid.element)
        branch, ends = np.tile(np.arange(count), 2), np.concatenate([grid.from_node, grid.to_node])
        signs = np.repeat([1.0, -1.0], count)
        self._incidence = sparse.csr_array((signs, (branch, ends)), shape=(count, grid.n_nodes))
        self._flow_per_angle = sparse.csr_array(sparse.diags_array(grid.susceptance) @ self._incidence)
        references = np.unique(grid.island, return_index=True)[1]
        self._free = np.setdiff1d(np.arange(grid.n_nodes), references)
        admittance = sparse.csr_array(self._incidence.T @ self._flow_per_angle)[self._free][:, self._free]
        try:
            self._factor = splu(sparse.csc_array(admittance)) if len(self._free) else None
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
        for start in range(0, mix.shape[0], _CHUNK):
            dense = self._angles((mix[start : start + _CHUNK] @ self._flow_per_angle).toarray())
            dense[np.abs(dense) < 1e-11] = 0.0
            blocks.append(sparse.csr_array(dense))
        return sparse.vstack(blocks, format="csr")

    def transfer_factors(self, from_node: Ints, to_node: Ints) -> Floats:
        """The flows that 1 MW sent between each pair of nodes causes, (pairs, branches)."""
        nodes = np.arange(self.grid.n_nodes)
        return self._transfer(1.0 * (nodes == from_node[:, None]) - (nodes == to_node[:, None]))

    @cached_property
    def outages(self) -> tuple[list[Outage], list[int]]:
        """The outages that leave the grid whole, and a branch of each element whose outage splits it."""
        grid = self.grid
        graph = nx.MultiGraph()
        in_service = np.flatnonzero(grid.susceptance).tolist()
        for branch in in_service:
            graph.add_edge(int(grid.from_node[branch]), int(grid.to_node[branch]), key=branch)
        bridges = {frozenset(edge) for edge in nx.bridges(graph)}
        real_nodes = set(grid.bus_node.tolist())
        members = defaultdict(list)
        for branch in in_service:
            members[grid.et[branch], grid.element[branch]].append(branch)
        whole, splitting = [], []
        for branches in members.values():
            edges = [(int(grid.from_node[b]), int(grid.to_node[b]), b) for b in branches]
            # A branch that ends at an open switch hangs on a node of its own and carries nothing.
            live = [e for e in edges if all(n in real_nodes or graph.degree(n) > 1 for n in e[:2])]
            if len(edges) == 1:
                opened, splits = live, bool(live) and frozenset(edges[0][:2]) in bridges
            else:  # one winding stays, to hold the star point
                rest = nx.restricted_view(graph, [], live[1:])
                opened, splits = live[1:], not all(nx.has_path(rest, *edge[:2]) for edge in live[1:])
            if splits:
                splitting.append(branches[0])
            elif opened:
                whole.append(Outage(np.array([edge[2] for edge in opened]), np.array(branches)))
        return whole, splitting

    def outage_factors(self) -> Iterator[tuple[Outage, Floats]]:
        """Each outage with its (opened, branches) factors: after = before + before[opened] @ factors."""
        outages = self.outages[0]
        for start in range(0, len(outages), _CHUNK):
            chunk = outages[start : start + _CHUNK]
            transfers = self._transfer(self._incidence[np.concatenate([o.opened for o in chunk])].toarray())
            parts = np.split(transfers, np.cumsum([len(o.opened) for o in chunk])[:-1])
            for outage, transfer in zip(chunk, parts, strict=True):
                factors = np.linalg.solve(np.eye(len(transfer)) - transfer[:, outage.opened], transfer)
                yield outage, np.asarray(factors, dtype=np.float64)

"""The screen against a power flow of each outage, on random grids that have every kind of outage."""

from dataclasses import replace

import numpy as np
import pytest

from pp_inertia.core.case import Grid
from pp_inertia.model.network import Network
from pp_inertia.model.outages import Screen, splitting_branches

_NO_LINKS = np.zeros((2, 0), dtype=int)


def random_grid(random, nodes, branches):
    """A tree and some more branches, with parallel circuits, towers, phase shifters and what never trips."""
    start = np.r_[np.arange(1, nodes), random.integers(nodes, size=branches - nodes + 1)]
    end = np.r_[random.integers(np.arange(1, nodes)), start[nodes - 1 :] + random.integers(1, 4)] % nodes
    towers = random.integers(branches // 10, size=branches)
    return Grid(
        island=np.zeros(nodes, dtype=int),
        bus=np.arange(nodes),
        bus_node=np.arange(nodes),
        et=np.full(branches, "line"),
        element=np.arange(branches),
        from_node=start,
        to_node=end,
        susceptance=random.uniform(100, 5000, branches),
        shift_mw=random.normal(0, 20, branches) * (random.random(branches) < 0.1),
        limit_mw=np.full(branches, 100.0),
        rating_mw=np.full(branches, 100.0),
        circuits=random.choice([1, 1, 2, 3], branches),
        trips=random.random(branches) < 0.9,
        trip_group=np.where(random.random(branches) < 0.2, np.char.add("tower ", towers.astype(str)), ""),
    )


def after_each_outage(grid, injection):
    """By name: the flows that all circuits would carry if loaded like those left; None for a split."""
    names = np.where(grid.trip_group != "", grid.trip_group, np.char.add("line ", grid.element.astype(str)))
    incidence = np.eye(grid.n_nodes)[grid.from_node] - np.eye(grid.n_nodes)[grid.to_node]
    found = {}
    for name in set(names[grid.trips]):
        left = 1 - (grid.trips & (names == name)) / np.where(grid.trip_group != "", 1, grid.circuits)
        admittance = (incidence.T * left * grid.susceptance @ incidence)[1:, 1:]
        if np.linalg.eigvalsh(admittance)[0] < 1e-6:
            found[name] = None
            continue
        angles = np.linalg.solve(admittance, (injection - left * grid.shift_mw @ incidence)[:, 1:].T)
        flows = grid.susceptance * (incidence[:, 1:] @ angles).T + grid.shift_mw
        found[name] = np.where(left > 0, flows, np.nan)
    return found, names


@pytest.fixture(scope="module", params=[(0, 12, 20), (1, 30, 36), (2, 100, 150)])
def studied(request):
    seed, nodes, branches = request.param
    random = np.random.default_rng(seed)
    grid, injection = random_grid(random, nodes, branches), random.normal(0, 30, (5, nodes))
    injection -= injection.mean(axis=1, keepdims=True)
    network = Network(grid)
    screen = Screen(network, network.outages[0], *_NO_LINKS)
    return grid, screen, network.flows(injection), *after_each_outage(grid, injection)


def test_it_lists_the_outages_that_leave_the_grid_whole_and_those_that_split_it(studied):
    grid, screen, _, expected, names = studied
    splitting = {name for name, flows in expected.items() if flows is None}
    assert {outage.name for outage in screen.outages} == set(expected) - splitting
    assert set(names[splitting_branches(grid)]) == splitting


def test_it_finds_each_branchs_worst_outage(studied):
    _, screen, flows, expected, _ = studied
    after = np.array([expected[outage.name] for outage in screen.outages])
    other, circuit = screen.worst(flows)
    assert np.maximum(abs(other.flow), abs(circuit.flow)) == pytest.approx(np.nanmax(abs(after), axis=0))
    for found in (other, circuit):
        step, branch = np.nonzero(found.outage >= 0)
        assert found.flow[step, branch] == pytest.approx(after[found.outage[step, branch], step, branch])


@pytest.mark.parametrize("share", [0.7, 0.999, 1.001])
def test_its_bounds_hide_no_overload(studied, share):
    _, screen, flows, expected, _ = studied
    worst = np.nanmax([abs(after) for after in expected.values() if after is not None], axis=0)
    limit = np.broadcast_to(share * worst.max(axis=0) + 1e-6, worst.shape)
    size = np.maximum(*(abs(found.flow) for found in screen.worst(flows, limit)))
    assert ((size > limit) == (worst > limit)).all()
    assert size[worst > limit] == pytest.approx(worst[worst > limit])


def test_a_row_states_the_flow_after_its_outage(studied):
    _, screen, flows, expected, _ = studied
    found = screen.worst(flows)[0]
    branches = np.arange(flows.shape[1])
    after = [expected[screen.outages[k].name][0, b] for b, k in enumerate(found.outage[0])]
    assert screen.mix(branches, found.outage[0], len(branches)) @ flows[0] == pytest.approx(after)


def test_a_grid_in_which_nothing_trips_has_no_worst_outage():
    network = Network(replace(random_grid(np.random.default_rng(0), 12, 20), trips=np.zeros(20, dtype=bool)))
    for found in Screen(network, network.outages[0], *_NO_LINKS).worst(np.ones((1, 20))):
        assert (found.outage == -1).all()

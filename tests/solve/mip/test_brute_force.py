"""The search against every commitment of a small meshed grid, each dispatched by an LP of the test's own."""

from functools import cache
from itertools import product

import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import linprog

import pp_inertia as ppi
from pp_inertia.solve import highs
from pp_inertia.solve.mip import large_fleets
from tests.nets import add_line, add_load, add_unit

STEPS, SHED = 3, 300.0
# A ring of three buses with equal lines, and a spur to bus 3 that is too weak for its plant.
ENDS, UNIT_BUS, LOAD_BUS = [(0, 1), (1, 2), (2, 0), (3, 0)], [0, 1, 2, 3, 3], [1, 2]


class Grid:
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.p_max = random.uniform(60, 160, 5)
        self.p_min, self.b = self.p_max * random.uniform(0.2, 0.5, 5), random.uniform([20] * 3 + [5] * 2, 40)
        self.c, self.start = self.p_max * random.uniform(2, 8, 5), self.p_max * random.uniform(0, 10, 5)
        self.limit, self.load = random.uniform(60, 130, 4), random.uniform(40, 130, (2, STEPS))

    def net(self):
        net = pp.create_empty_network()
        pp.create_buses(net, 4, 110.0)
        for ends, limit in zip(ENDS, self.limit, strict=True):
            add_line(net, *ends, limit)
        for bus, load in zip(LOAD_BUS, self.load, strict=True):
            add_load(net, bus, load)
        for k, bus in enumerate(UNIT_BUS):
            more = {"c": self.c[k], "startup_cost_eur": self.start[k], "initial_status_h": -9}
            add_unit(net, self.p_min[k], self.p_max[k], self.b[k], bus=bus, **more)
        ppi.set_options(net, inertia="none", secure="n-1", penalty_load_eur_per_mwh=SHED, solver="highs")
        return net

    def dispatch(self, step, on):
        """With all lines, and without each one of the ring."""
        incidence = np.eye(4)[[i for i, _ in ENDS]] - np.eye(4)[[j for _, j in ENDS]]
        states = [incidence * (np.arange(4) != out)[:, None] for out in (-1, 0, 1, 2)]
        factors, limit = np.vstack([np.linalg.pinv(state).T for state in states]), np.tile(self.limit, 4)
        load = self.load[:, step]
        rows, drawn = factors[:, UNIT_BUS + LOAD_BUS], factors[:, LOAD_BUS] @ load
        bounds = np.column_stack([np.r_[on * self.p_min, 0, 0], np.r_[on * self.p_max, load]])
        within = np.vstack([rows, -rows]), np.r_[limit + drawn, limit - drawn]
        found = linprog(np.r_[self.b, SHED, SHED], *within, np.ones((1, 7)), load.sum(), bounds)
        return found.fun + self.c @ on if found.success else np.inf


@cache
def optimum(seed):
    grid, states = Grid(seed), np.array(list(product((0, 1), repeat=5)))
    starts, best = (states[None] > states[:, None]) @ grid.start, np.where(states.any(axis=1), np.inf, 0.0)
    for step in range(STEPS):
        best = (best[:, None] + starts).min(axis=0) + [grid.dispatch(step, on) for on in states]
    return best.min()


@pytest.mark.parametrize("as_a_large_fleet", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_cost_and_bound_enclose_the_best_of_all_commitments(seed, as_a_large_fleet, monkeypatch):
    if as_a_large_fleet:
        for module, name in ((large_fleets, "_FEWEST_UNITS"), (large_fleets, "_FEWEST_ROWS")):
            monkeypatch.setattr(module, name, 0)
        monkeypatch.setattr(highs, "_FEW_DORMANT", 1)
    result = ppi.run_iauc(Grid(seed).net(), mip_gap=1e-6, pricing=())
    assert result.cost_eur == pytest.approx(optimum(seed), rel=2e-6)
    assert optimum(seed) * (1 - 2e-6) <= result.bound_eur <= optimum(seed) + 1e-3

"""The programme that is being written, and the sums that its parts share."""

from collections import defaultdict
from statistics import NormalDist

import numpy as np

from tests.model.exact.enumeration import ONE, Programme
from tests.random_nets import islands_in

NO_LIMIT = 2000.0  # more than any element of a random system can move


class Model:
    def __init__(self, system):
        self.system, self.options, self.lp = system, system.options, Programme()
        self.dt, self.paper = self.options["step_h"], self.options.get("formulation") == "paper"
        self.z = NormalDist().inv_cdf(1 - self.options.get("epsilon", 0.05))
        self.steps = range(system.n_steps)
        self.island = [islands_in(system, t) for t in self.steps]
        self.errors = {}  # by (step, island): mean, deviation, upward and downward margin
        self.total = defaultdict(lambda: 0 * ONE)  # by (quantity, step, island)
        self.injection = defaultdict(lambda: 0 * ONE)  # by (step, bus)
        self.own = defaultdict(lambda: 0 * ONE)  # by (quantity, step, id of the element)
        self.turning = {}  # by (step, id of a machine): 1 while it turns
        self.parts = []  # (step, bus, element, power into the grid, online, the other quantities)

    def series(self, element, name, default=0.0):
        return np.broadcast_to(element.get(name, default), len(self.steps)).astype(float)

    def key(self, t, bus):
        return t, self.island[t][bus]

    def factor(self, key):
        """A participation factor."""
        return self.lp.variable(0, float(any(self.errors[key])))

    def reserve(self, option, most=np.inf):
        return self.lp.variable(0, most) if option in self.options else 0 * ONE

    def response(self, element, available=1.0):
        if "response_max_mw" not in element:
            return 0 * ONE
        sold = self.lp.variable(0, available * element["response_max_mw"])
        self.lp.cost += self.dt * element.get("response_cost_eur_per_mw_h", 0) * sold
        return sold

    def add(self, t, bus, element, power, on=ONE, **quantities):
        self.injection[t, bus] += power
        self.parts.append((t, bus, element, power, on, defaultdict(lambda: 0 * ONE, quantities)))
        for name, amount in {"p_mw": power, "on": on, **quantities}.items():
            self.total[name, *self.key(t, bus)] += amount
            self.own[name, t, id(element)] += amount

    def shortfall(self, penalty, most=np.inf, weight=1.0):
        if (price := self.options.get(f"penalty_{penalty}")) is None:
            return 0 * ONE
        short = self.lp.variable(0, most)
        self.lp.cost += self.dt * price * weight * short
        return short

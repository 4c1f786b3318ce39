"""The convex hull of a small case with linear costs, written out from every resource's enumerated schedules.

It shares no row with the package: plain limits and ramps, bus angles, and SciPy's linear programming.
"""

import itertools
import math
from collections import Counter
from statistics import NormalDist

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


class Hull:
    """The priced rows are named ("energy", step, node) and ("reserve" | "spinning" | "inertia", step)."""

    def __init__(self, case):
        self.case, self.columns, self.right, self.equal = case, [], {}, set()
        self._fresh, self._steps, needs = itertools.count(), range(case.n_steps), case.requirements
        for t in self._steps:
            for node, demand in enumerate(case.demand_mw[t]):
                self._require(("energy", t, node), demand, equal=True)
            self._require(("reserve", t), 1.0, equal=True)
            self._require(("spinning", t), needs.reserve_mw[t, 0])
            self._require(("inertia", t), needs.required_mws[t, 0] - needs.renewable_mws[t].sum())
            self._network(t)
            for k, node in enumerate(case.renewables.node):
                cost, most = case.step_h * case.renewables.cost_b[k], case.renewables.p_max[t, k]
                self._column(("renewables", k), cost, {("energy", t, node): 1.0}, high=most)
        for part, add in (("units", self._unit), ("storage", self._battery)):
            for k in range(len(getattr(case, part))):
                self._require((part, k), 1.0, equal=True)
                for pattern in itertools.product((0, 1), repeat=case.n_steps):
                    add(k, pattern)
        if "rocof" in case.options.secure:
            self._rocof()

    def _require(self, name, right, equal=False):
        self.right[name] = right
        self.equal |= {name} if equal else set()

    def _column(self, owner, cost, entries, low=0.0, high=None):
        self.columns.append((owner, cost, Counter(entries), (low, high)))
        return self.columns[-1][2]

    def _row(self, *terms, right=0.0, equal=False, name=None):
        """Σ coefficient·column ≥ right."""
        name = name or ("own", next(self._fresh))
        self._require(name, right, equal)
        for coefficient, column in terms:
            column[name] += coefficient

    def _network(self, t):
        grid, nodes = self.case.grid, range(self.case.grid.n_nodes)
        outages = range(len(grid.element)) if "n-1" in self.case.options.secure else ()
        sent = [self._column("network", 0, {("energy", t, node): -1.0}, None) for node in nodes]
        for out in (None, *outages):
            angle = [self._column("network", 0, {}, None) for _ in nodes]
            leaving = [[(-1.0, sent[node])] for node in nodes]
            for branch in set(range(len(grid.element))) - {out}:
                i, j, b = grid.from_node[branch], grid.to_node[branch], grid.susceptance[branch] / 1000
                limit = grid.limit_mw[branch] * (1 if out is None else self.case.options.emergency_rating)
                for here, there in ((i, j), (j, i)):
                    leaving[here] += [(b, angle[here]), (-b, angle[there])]
                    self._row((b, angle[here]), (-b, angle[there]), right=-limit)
            for terms in leaving:
                self._row(*terms, equal=True)

    def _fixed_cost(self, k, on):
        """None if the pattern breaks a minimum time."""
        units, hours, initial = self.case.units, self.case.step_h, self.case.units.initial_status_h[k]
        state, lasted = (on[0], math.inf) if math.isnan(initial) else (initial > 0, abs(initial))
        cost = hours * units.cost_c[k] * sum(on)
        for now in on:
            if now != state:
                if lasted < (units.min_up_h if state else units.min_down_h)[k]:
                    return None
                starts = [units.startup_eur[k], *(eur for h, eur in units.startup_after[k] if lasted >= h)]
                cost += units.shutdown_eur[k] if state else starts[-1]
                state, lasted = now, 0.0
            lasted += hours
        return cost

    def _unit(self, k, on):
        units, needs, hours, owner = self.case.units, self.case.requirements, self.case.step_h, ("units", k)
        if (fixed := self._fixed_cost(k, on)) is None:
            return
        weight = self._column(owner, fixed, {owner: 1.0})
        low, high, cost = units.p_min[0, k], units.p_max[0, k], hours * units.cost_b[k]
        up, down = (min(hours * rate[k], high) for rate in (units.ramp_up_mw_per_h, units.ramp_down_mw_per_h))
        initial = units.initial_status_h[k]
        before = (
            None
            if math.isnan(initial)
            else (initial > 0, np.nan_to_num(units.initial_p_mw[k]), weight, Counter())
        )
        for t in self._steps:
            p = self._column(owner, cost, {("energy", t, units.node[k]): 1.0})
            alpha = self._column(owner, cost * needs.error_mean_mw[t, 0], {("reserve", t): 1.0})
            held = self._column(owner, 0, {("spinning", t): 1.0})
            weight["inertia", t] = on[t] * units.inertia_mws[t, k]
            self._row((on[t] * high, weight), (-1, p), (-1, held), (-needs.margin_up_mw[t, 0], alpha))
            self._row((1, p), (-needs.margin_down_mw[t, 0], alpha), (-on[t] * low, weight))
            self._row((on[t], weight), (-1, alpha))
            if before is not None:
                was_on, size, earlier, held_earlier = before
                self._row((up if was_on else max(low, up), weight), (size, earlier), (-1, p), (-1, held))
                if on[t]:
                    self._row((down, weight), (-size, earlier), (1, p))
                else:
                    self._row((max(low, down), weight), (-size, earlier), (-1, held_earlier))
            before = (on[t], 1.0, p, held)

    def _battery(self, k, charging):
        case, owner = self.case, ("storage", k)
        storage, needs, hours, eta = (
            case.storage,
            case.requirements,
            case.step_h,
            case.storage.charge_efficiency[k],
        )
        power, energy = 2 * case.options.rocof_max_hz_per_s / case.f_hz, 2 * 0.55 / case.f_hz / 3600
        weight = self._column(owner, 0, {owner: 1.0})
        before = (storage.e_initial[k], weight)
        for t in self._steps:
            at_node, most = ("energy", t, storage.node[k]), storage.discharge_max[t, k]
            c = self._column(owner, 0, {at_node: -1.0}, high=None if charging[t] else 0)
            d = self._column(owner, 0, {at_node: 1.0}, high=0 if charging[t] else None)
            alpha, mws, e = (
                self._column(owner, 0, row) for row in ({("reserve", t): 1}, {("inertia", t): 1}, {})
            )
            swing = hours * NormalDist().inv_cdf(0.95) * needs.error_std_mw[t, 0]
            flows = (hours * eta, c), (-hours / eta, d), (-hours * needs.error_mean_mw[t, 0] / eta, alpha)
            self._row(before, *flows, (-1, e), equal=True)
            self._row((1, weight), (-1, alpha))
            self._row((storage.h_max_s[k] * most, weight), (-1, mws))
            self._row((most, weight), (-1, d), (-power, mws), (-needs.margin_up_mw[t, 0], alpha))
            self._row(
                (storage.charge_max[t, k], weight),
                (-1, c),
                (-power, mws),
                (-needs.margin_down_mw[t, 0], alpha),
            )
            self._row((1, e), (-energy, mws), (-swing / eta, alpha), (-storage.e_min[k], weight))
            self._row((storage.e_max[k], weight), (-1, e), (-energy, mws), (-swing * eta, alpha))
            before = (1.0, e)
        self._row(before, (-storage.e_initial[k], weight))

    def _rocof(self):
        case = self.case
        per_mws = 2 * case.options.rocof_max_hz_per_s / case.f_hz
        for t, (k, node) in itertools.product(self._steps, enumerate(case.units.node)):
            terms = [
                (
                    -entries["energy", t, node] if owner == ("units", k) else per_mws * entries["inertia", t],
                    entries,
                )
                for owner, _, entries, _ in self.columns
            ]
            self._row(*terms, right=-per_mws * case.requirements.renewable_mws[t].sum(), name=("trip", t, k))

    def worth_to_trips(self, duals, step):
        """What one more MW·s saves through the RoCoF rows."""
        trips = sum(duals["trip", step, k] for k in range(len(self.case.units)))
        return trips * 2 * self.case.options.rocof_max_hz_per_s / self.case.f_hz

    def _minimum(self, columns, costs, right):
        place = {name: k for k, name in enumerate(right)}
        cells = [
            (v, place[n], j) for j, column in enumerate(columns) for n, v in column[2].items() if n in place
        ]
        if not cells:  # a renewable has bounds alone
            return linprog(costs, bounds=[column[3] for column in columns]).fun, {}
        values, *where = zip(*cells, strict=True)
        matrix = sparse.csr_array((values, where), shape=(len(right), len(columns)))
        equal, limit = np.array([name in self.equal for name in right]), np.array(list(right.values()))
        bounds = [column[3] for column in columns]
        found = linprog(costs, -matrix[~equal], -limit[~equal], matrix[equal], limit[equal], bounds)
        assert found.success, found.message
        duals = np.zeros(len(right))
        duals[equal], duals[~equal] = found.eqlin.marginals, -found.ineqlin.marginals
        return found.fun, dict(zip(right, duals / self.case.step_h, strict=True))

    def solve(self, name=None, by=0.0):
        """The least cost and the duals per hour, with one right side moved."""
        right = self.right | ({name: self.right[name] + by} if name else {})
        return self._minimum(self.columns, [column[1] for column in self.columns], right)

    def best_profit(self, owner, prices):
        """Of one resource, at `prices` by row name."""
        own = [column for column in self.columns if column[0] == owner]
        costs = [
            c - self.case.step_h * sum(prices.get(n, 0) * v for n, v in row.items()) for _, c, row, _ in own
        ]
        names = {name for column in own for name in column[2]} - set(prices)
        return -self._minimum(own, costs, {name: self.right[name] for name in names})[0]

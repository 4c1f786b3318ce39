"""The exact optimum of a small system of `random_nets`, by trying every commitment.

It reads no net and imports nothing from the package. Minimum times and start-up costs are worked out from
each on/off pattern itself; the rest is the textbook programme with bus angles.
"""

import itertools
from collections import defaultdict
from statistics import NormalDist

import networkx as nx
import numpy as np

from tests.model.exact.enumeration import ONE, Programme

_NO_LIMIT = 2000.0  # more than any unit of a random system can move


def optimum(system):
    """The least expected cost; inf if no schedule exists."""
    model = _Model(system)
    binaries = [binary for unit in system.units for binary in model.add_unit(unit)]
    for store in system.storage:
        model.add_storage(store)
    for link in system.links:
        model.add_link(link)
    model.close()
    combinations = itertools.product(*(list(_patterns(unit, model)) for unit in system.units))
    assignments = (([x for values, _ in c for x in values], sum(eur for _, eur in c)) for c in combinations)
    return model.lp.minimum(binaries, assignments)


def _initial_hours(unit):
    """+ online, − offline, None for a free first step."""
    if "initial_p_mw" not in unit:
        return unit.get("initial_status_h")
    return unit.get("initial_status_h", np.inf if unit["initial_p_mw"] else -np.inf)


def _patterns(unit, model):
    """Each allowed pattern as (on, start, stop) by step, with the cost of its starts and stops."""
    available = model.series(unit, "in_service", 1)
    for pattern in itertools.product(*({int(up), int(up and unit.get("must_run", 0))} for up in available)):
        status = _initial_hours(unit)
        was, hours = (pattern[0], np.inf) if status is None else (status > 0, abs(status))
        values, cost = [], 0.0
        for on in pattern:
            values += [on, on > was, on < was]
            if on != was:
                if hours < unit.get("min_up_h" if was else "min_down_h", 0):
                    break
                starts = [unit.get("startup_cost_eur", 0)] + [
                    eur for h, eur in unit.get("stages", []) if hours >= h
                ]
                cost += starts[-1] if on else unit.get("shutdown_cost_eur", 0)
                hours = 0.0
            was, hours = on, hours + model.dt
        else:
            yield values, cost


class _Model:
    """Sums are keyed by (step, bus) or (step, island)."""

    def __init__(self, system):
        self.system, self.options, self.lp = system, system.options, Programme()
        self.dt, self.paper = self.options["step_h"], self.options.get("formulation") == "paper"
        self.z = NormalDist().inv_cdf(1 - self.options.get("epsilon", 0.05))
        self.steps, self.trips = range(system.n_steps), []
        self.injection, self.alpha, self.spinning, self.firm = (
            defaultdict(lambda: 0 * ONE) for _ in range(4)
        )
        self.errors = {}
        for t, island in itertools.product(self.steps, set(system.island)):
            self._add_plants(t, island)

    def series(self, element, name, default=0.0):
        return np.broadcast_to(element.get(name, default), len(self.steps)).astype(float)

    def _add_plants(self, t, island):
        options, sums = self.options, np.zeros(8)
        for plant in (plant for plant in self.system.plants if self.system.island[plant["bus"]] == island):
            up = self.series(plant, "in_service", 1)[t]
            power = up * plant["p_mw"][t]
            base, most = up * plant.get("h_base_mva", power), power * (1 - plant.get("deload", 0))
            p = self.lp.variable(
                min(plant.get("min_p_mw", 0), most) if plant.get("curtailable", 1) else most, most
            )
            self.injection[t, plant["bus"]] += p
            self.lp.cost += self.dt * plant.get("cost", (0, 0))[1] * p
            self.firm[t, island] += plant.get("h_s", 0) * base * ONE
            m, s = (power * plant.get(f"error_{name}", 0) for name in ("mean", "std"))
            hm, hs = (up * plant.get(f"h_error_{name}_s", 0) for name in ("mean", "std"))
            sums += [m, s, s**2, hm * base, (hs * base) ** 2, hm, hs**2, base * ("h_s" in plant)]
        m, s, variance, mh, variance_h, seconds, variance_s, base = sums
        change = (self.z * variance_s**0.5 - seconds) * base if self.paper else -mh - self.z * variance_h**0.5
        self.firm[t, island] += change * ONE
        rho = options.get("error_correlation", 0)
        mean = options.get("error_mean_mw", m)
        std = options.get("error_std_mw", np.sqrt((1 - rho) * variance + rho * s**2))
        self.errors[t, island] = (
            mean,
            std,
            self.z * std + (-mean if self.paper else mean),
            self.z * std - mean,
        )

    def _factor(self, key):
        return self.lp.variable(0, float(any(self.errors[key])))

    def add_unit(self, unit):
        lp, binaries = self.lp, []
        low, high = self.series(unit, "min_p_mw"), self.series(unit, "max_p_mw")
        status = _initial_hours(unit)
        before = unit.get("initial_p_mw", 0.0 if status is not None and status < 0 else None)
        before = None if before is None else (before * ONE, before * ONE)
        for t in self.steps:
            key = t, self.system.island[unit["bus"]]
            mean, std, up, down = self.errors[key]
            u, v, w = (lp.variable(0, 1) for _ in range(3))
            p, alpha, reserve = lp.variable(-np.inf), self._factor(key), lp.variable()
            binaries += [u, v, w]
            lp.at_most(alpha, u)
            for share in (0, 1):
                lp.at_most(p + reserve + share * up * alpha, high[t] * u)
                lp.at_most(low[t] * u, p - share * down * alpha)
            if before is not None:
                self._add_ramps(unit, before, (p, p + reserve), (u, v, w), (low[max(t - 1, 0)], low[t]))
            before = p, p + reserve
            self._add_cost(unit, u, p + mean * alpha, std * alpha)
            inertia = unit["h_s"] * unit.get("h_base_mva", high[t]) * u
            self.injection[t, unit["bus"]] += p
            self.alpha[key] += alpha
            self.spinning[key] += reserve
            self.firm[key] += inertia
            self.trips.append((key, u, p, inertia))
        return binaries

    def _add_ramps(self, unit, before, now, binaries, least):
        (p0, top0), (p, top), (u, v, w) = before, now, binaries
        rise, fall = (
            self.dt * unit.get(f"ramp_{way}_mw_per_h", _NO_LIMIT / self.dt) for way in ("up", "down")
        )
        if self.paper:
            self.lp.at_most(top - p0, rise * ONE)
            self.lp.at_most(p0 - p, fall * ONE)
            return
        start, stop = (
            unit.get("startup_ramp_mw", max(least[1], rise)),
            unit.get("shutdown_ramp_mw", max(least[0], fall)),
        )
        self.lp.at_most(top - p0, rise * (u - v + w) + start * v)
        self.lp.at_most(p0 - p, fall * u + stop * w)
        self.lp.at_most(top0, stop * w + _NO_LIMIT * (ONE - w))

    def _add_cost(self, unit, u, mean, std):
        a, b, c = unit.get("cost", (0, 0, 0))
        self.lp.cost += self.dt * (b * mean + (c + unit.get("no_load_cost_eur_per_h", 0)) * u)
        self.lp.squares += [np.sqrt(self.dt * a) * mean, np.sqrt(self.dt * a) * std]
        if points := unit.get("points"):
            cost, height = self.lp.variable(-np.inf), points[0][0] * points[0][2]
            for start, end, slope in points:
                self.lp.at_most(height * u + slope * (mean - start * u), cost)
                height += slope * (end - start)
            self.lp.cost += self.dt * cost

    def add_storage(self, store):
        lp, k, dt = self.lp, store["efficiency"], self.dt
        empty, full = store.get("min_e_mwh", 0), store["max_e_mwh"]
        start = store["soc_percent"] / 100 * full if "soc_percent" in store else (empty + full) / 2
        energy, available = start * ONE, self.series(store, "in_service", 1)
        most_in, most_out = (
            available * self.series(store, "max_p_mw"),
            -available * self.series(store, "min_p_mw"),
        )
        for t in np.flatnonzero(available):
            key = t, self.system.island[store["bus"]]
            mean, std, up, down = self.errors[key]
            c, d, mws = lp.variable(), lp.variable(), lp.variable(0, store.get("h_max_s", 0) * most_out[t])
            lp.either(c, most_in[t], d, most_out[t])
            alpha_d = self._factor(key)
            alpha_c = self._factor(key) if self.paper else alpha_d
            power = 2 * mws * self.options["rocof_max_hz_per_s"] / self.system.f_hz
            lp.at_most(d + power + up * alpha_d, most_out[t] * ONE)
            lp.at_most(c + power + down * alpha_c, most_in[t] * ONE)
            energy = energy + dt * (k * (c + self.paper * mean * alpha_c) - (d + mean * alpha_d) / k)
            held = 2 * mws * 0.55 / self.system.f_hz / (1 if self.paper else 3600)
            swing = (not self.paper) * dt * self.z * std * alpha_d
            lp.at_most(empty * ONE, energy - held - swing / k)
            lp.at_most(energy + held + swing * k, full * ONE)
            self.injection[t, store["bus"]] += d - c
            self.alpha[key] += alpha_d - self.paper * alpha_c
            self.firm[key] += mws
        lp.at_most(start * ONE, energy)

    def add_link(self, link):
        lp, high, fixed = self.lp, link["max_p_mw"], link.get("loss_mw", 0)
        low, kept = link.get("min_p_mw", -high), 1 - link.get("loss_percent", 0) / 100
        for t in np.flatnonzero(self.series(link, "in_service", 1)):
            out, back = lp.variable(max(low, 0), high), lp.variable(0, max(-low, 0))
            forward = lp.either(out, high, back, -low, switch_counts=fixed > 0) if low < 0 else ONE
            self.injection[t, link["bus"]] += kept * back - out - fixed * (ONE - forward)
            self.injection[t, link["to_bus"]] += kept * out - back - fixed * forward

    def _shortfall(self, penalty, most=np.inf, weight=1.0):
        if (price := self.options.get(f"penalty_{penalty}")) is None:
            return 0 * ONE
        short = self.lp.variable(0, most)
        self.lp.cost += self.dt * price * weight * short
        return short

    def close(self):
        lp, system, options = self.lp, self.system, self.options
        for (t, island), errors in self.errors.items():
            key, peak = (t, island), system.demand[:, np.equal(system.island, island)].sum(axis=1).max()
            if any(errors):
                lp.equal(self.alpha[key] + self._shortfall("reserve_eur_per_mwh", 1, max(errors[2:])), ONE)
            spinning = self.spinning[key] + self._shortfall("reserve_eur_per_mwh")
            lp.at_most(self.series(options, "reserve_mw")[t] * ONE, spinning)
            if options["inertia"] == "optimal":
                required = self.series(options, "min_inertia_mws", options["h_min_s"] * peak)[t]
                lp.at_most(required * ONE, self.firm[key] + self._shortfall("inertia_eur_per_mws_h"))
        for key, u, p, own in self.trips if "rocof" in options["secure"] else []:
            allowed = 2 * options["rocof_max_hz_per_s"] / system.f_hz * (self.firm[key] - own)
            lp.at_most(p, allowed + _NO_LIMIT * (ONE - u))
        for t in self.steps:
            for bus, demand in enumerate(system.demand[t]):
                self.injection[t, bus] += self._shortfall("load_eur_per_mwh", demand) - demand * ONE
            self._add_flows(t, system.lines, 1.0)
            for lost in system.lines if "n-1" in options["secure"] else []:
                rest = [line for line in system.lines if line is not lost]
                graph = nx.Graph(line[:2] for line in rest)
                if {*lost[:2]} <= {*graph} and nx.has_path(graph, *lost[:2]):
                    self._add_flows(t, rest, options["emergency_rating"])

    def _add_flows(self, t, lines, rating):
        island = self.system.island
        angle = [
            0 * ONE if bus == island.index(island[bus]) else self.lp.variable(-np.inf)
            for bus in range(len(island))
        ]
        leaving = defaultdict(lambda: 0 * ONE)
        for i, j, x_ohm, limit in lines:
            flow = 10 * (angle[i] - angle[j]) / x_ohm
            leaving[i] += flow
            leaving[j] -= flow
            for sign in (1, -1) if limit else ():
                self.lp.at_most(sign * flow, rating * limit * ONE)
        for bus in range(len(island)):
            self.lp.equal(self.injection[t, bus], leaving[bus])

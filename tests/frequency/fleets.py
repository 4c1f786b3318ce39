"""Fleets made of bare arrays, and a plain simulation that shares no code with the package."""

import dataclasses

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pp_inertia.core.case import Case, Grid, Requirements
from pp_inertia.core.options import Options
from pp_inertia.core.resources import Units
from pp_inertia.model.security.trips import Fleet

F0 = 60.0
R, KM, F_H, T_R = 0.05, 0.95, 0.3, 8.0


def _only(record, **values):
    return record(**{field.name: values.get(field.name) for field in dataclasses.fields(record)})


def make(
    p, headroom, rating, inertia, load, *, other_mws=0.0, online=1.0, island=0, options=None, **governor
):
    """A case with only what the frequency model reads, and its fleet."""
    p = np.atleast_2d(np.asarray(p, dtype=float))
    node = np.broadcast_to(island, p.shape[1])
    islands = np.arange(node.max() + 1)

    def timed(values):
        return np.broadcast_to(values, p.shape).astype(float)

    governor = {"droop": 0.05, "km": 0.95, "f_hp": 0.3, "t_reheat_s": 8.0} | governor
    governor = {name: timed(values)[0] for name, values in governor.items()}
    units = _only(
        Units,
        element=np.arange(p.shape[1]),
        node=node,
        rating_mw=timed(rating),
        inertia_mws=timed(inertia),
        **governor,
    )
    firm = (timed(online) * timed(inertia)) @ (node[:, None] == islands) + other_mws
    needs = _only(Requirements, load_mw=np.broadcast_to(load, firm.shape).astype(float))
    case = _only(
        Case,
        options=Options(**options or {}),
        f_hz=F0,
        grid=_only(Grid, island=islands),
        demand_mw=needs.load_mw,
        units=units,
        requirements=needs,
        **dict.fromkeys(("renewables", "storage", "injections", "links", "loads"), _only(Requirements)),
    )
    return case, Fleet(timed(online), p, timed(headroom), firm)


def random_fleet(seed, units=12, steps=1, *, wild=False, islands=1):
    """Units that are off, flat out or part-loaded. `wild` adds extreme inertia, damping and governors."""
    rng = np.random.default_rng(seed)
    rating = rng.uniform(100, 1000, units)
    online = (rng.random((steps, units)) < 0.8).astype(float)
    spare = np.where(rng.random((steps, units)) < 0.3, 0, rng.uniform(0, 0.7, (steps, units)) ** 2)
    p = online * rating * (1 - spare)
    kind = rng.integers(3, size=units)
    governor = {"f_hp": np.array([0.3, 0.2, 0.6])[kind], "t_reheat_s": np.array([8.0, 11.0, 3.0])[kind]}
    inertia, options = rating * rng.uniform(3, 9, units), {}
    if wild:
        governor = {
            "f_hp": rng.choice([0, 0.1, 0.3, 0.7, 1], units),
            "t_reheat_s": rng.choice([0, 0.01, 0.5, 4, 8, 40], units),
            "droop": rng.choice([0, 0.02, 0.05, 0.1], units),
        }
        inertia *= 10 ** rng.uniform(-3, 1.5)
        options = {"load_damping": rng.choice([0, 0.2, 1, 2])}
    island = np.arange(units) % islands
    load = p @ (island[:, None] == np.arange(islands))
    headroom = online * rating - p
    return make(p, headroom, rating, inertia, load, online=online, island=island, options=options, **governor)


def closed_form(h_s, loss=0.3, damping=1.0):
    """Frequency and its rate over time, by partial fractions, which hold for real and complex poles."""
    denominator = np.polyadd(np.polymul([2 * h_s, damping], [T_R, 1]), [KM / R * F_H * T_R, KM / R])
    poles = np.roots(denominator).astype(complex)
    residues = -F0 * loss * (T_R * poles + 1) / np.polyval(np.polyder(denominator), poles)
    return (
        lambda t: F0 + (np.expm1(np.multiply.outer(t, poles)) @ (residues / poles)).real,
        lambda t: (np.exp(np.multiply.outer(t, poles)) @ residues).real,
        poles,
    )


def simulated_drop(case, fleet, step, unit, loss_mw=None):
    """The deepest drop in Hz over a very long run of LSODA, with one state for each governor."""
    units = case.units
    island = units.node[unit]
    left = (units.node == island) & (np.arange(len(units)) != unit) & (units.droop > 0)
    gain = (fleet.online[step] * units.rating_mw[step] * units.km)[left] / units.droop[left]
    reheat, headroom = units.t_reheat_s[left], fleet.headroom_mw[step, left]
    fast, reheat = np.where(reheat > 0, units.f_hp[left], 1), np.where(reheat > 0, reheat, 1)
    energy = fleet.firm_mws[step, island] - fleet.online[step, unit] * units.inertia_mws[step, unit]
    damping = case.options.load_damping * case.requirements.load_mw[step, island]
    loss = fleet.p_mw[step, unit] if loss_mw is None else loss_mw

    def rates(_, state):
        drop, steam = state[0], state[1:]
        response = np.minimum(headroom, gain * (fast * drop + (1 - fast) * steam) / F0).sum()
        return np.r_[F0 * (loss - damping * drop / F0 - response) / (2 * energy), (drop - steam) / reheat]

    run = solve_ivp(
        rates, (0, 1e5), np.zeros(1 + left.sum()), "LSODA", rtol=1e-9, atol=1e-11, dense_output=True
    )
    top = run.y[0].argmax()
    around = np.linspace(run.t[max(top - 1, 0)], run.t[min(top + 1, len(run.t) - 1)], 201)
    return min(run.sol(around)[0].max(), F0)


def bisected_loss(case, fleet, step, unit):
    """The loss whose simulated drop is the limit."""

    def beyond(loss):
        return simulated_drop(case, fleet, step, unit, loss) - case.options.nadir_max_hz

    return brentq(beyond, 0, fleet.p_mw[step].sum(), xtol=1e-5, rtol=1e-7)


def plane_value(planes, row, case, fleet, step, unit, levels):
    """A plane at one trip of a fleet, with each unit's headroom filling its segments from the first."""
    units = case.units
    island = units.node[unit]
    left = (units.node == island) & (np.arange(len(units)) != unit) & (units.droop > 0)
    full = (fleet.online[step] * units.rating_mw[step] * units.km)[left] / units.droop[left]
    ends = np.outer(full * case.options.nadir_max_hz / F0, np.r_[0, levels])
    segments = np.diff(np.minimum(fleet.headroom_mw[step, left, None], ends))
    energy = fleet.firm_mws[step, island] - fleet.online[step, unit] * units.inertia_mws[step, unit]
    return (
        planes.per_mws[row] * energy
        + planes.per_load[row] * case.requirements.load_mw[step, island]
        + (planes.slopes[row, left] * segments).sum()
    )

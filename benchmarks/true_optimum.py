"""The cheapest secure schedule of a small case, found without any of the package's model or simulation.

Every commitment is tried, and each is dispatched by SLSQP with the simulated nadirs as its constraints.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.optimize import minimize

from pp_inertia.core.arrays import Floats

F_HZ, NADIR_MAX_HZ, DROOP, KM = 60.0, 0.55, 0.05, 0.95
_STEP_S, _STEPS, _NUDGE_MW = 0.05, 800, 1e-3


@dataclass(frozen=True)
class SmallCase:
    """One bus and one hour, with load damping 1."""

    units: pd.DataFrame  # min_p_mw, max_p_mw, h_s, f_hp, t_reheat_s, and the cost a·p² + b·p + c
    load_mw: float

    def net(self) -> pp.pandapowerNet:
        net, units = pp.create_empty_network(f_hz=F_HZ), self.units
        pp.create_load(net, pp.create_bus(net, 110.0), self.load_mw)
        columns = {name: values.to_numpy() for name, values in units.drop(columns=list("abc")).items()}
        gens = pp.create_gens(net, [0] * len(units), 0.0, slack=units.index == 0, **columns)
        pp.create_poly_costs(net, gens, "gen", units.b.values, units.c.values, cp2_eur_per_mw2=units.a.values)
        return net


def random_case(seed: int, count: int = 6) -> SmallCase:
    """Unlike units, loaded to between a half and four fifths of what they could carry securely."""
    rng = np.random.default_rng(seed)
    p_max, kind = rng.uniform(100, 500, count), rng.integers(3, size=count)
    units = {
        "min_p_mw": p_max * rng.uniform(0, 0.1, count),
        "max_p_mw": p_max,
        "h_s": rng.uniform(3, 9, count),
        "f_hp": np.array([0.3, 0.2, 0.6])[kind],
        "t_reheat_s": np.array([8.0, 11.0, 3.0])[kind],
        "a": rng.uniform(0, 5, count) / p_max,
        "b": rng.uniform(15, 45, count),
        "c": p_max * rng.uniform(0.2, 2, count),
    }
    return SmallCase(pd.DataFrame(units), rng.uniform(0.5, 0.8) * 0.08 * (count - 1) * p_max.sum())


def drops_hz(units: pd.DataFrame, p_mw: Floats, load_mw: float) -> Floats:
    """The deepest drop within 40 s after the trip of each unit, for each row of outputs, by Heun's method."""
    p_max, fast, reheat = (units[name].to_numpy() for name in ("max_p_mw", "f_hp", "t_reheat_s"))
    stays = 1 - np.eye(len(units))
    gain, mass = stays * p_max * KM / DROOP, 2 * stays @ (units.h_s.to_numpy() * p_max)
    headroom = (p_max - p_mw)[:, None, :] * stays

    def rates(drop: Floats, steam: Floats) -> tuple[Floats, Floats]:
        lead = drop[..., None] - steam
        response = np.minimum(headroom, gain * (steam + fast * lead)).sum(axis=-1)
        return (p_mw - load_mw * drop - response) / mass, lead / reheat

    drop, steam, deepest = np.zeros(p_mw.shape), np.zeros(headroom.shape), np.zeros(p_mw.shape)
    for _ in range(_STEPS):
        first = rates(drop, steam)
        second = rates(drop + _STEP_S * first[0], steam + _STEP_S * first[1])
        if (second[0] < 0).all():
            return F_HZ * np.maximum(deepest, drop + _STEP_S / 2 * (first[0] + second[0]))
        drop, steam = (
            drop + _STEP_S / 2 * (first[0] + second[0]),
            steam + _STEP_S / 2 * (first[1] + second[1]),
        )
        deepest = np.maximum(deepest, drop)
    return F_HZ * deepest


def _dispatch(units: pd.DataFrame, load_mw: float, simulated: bool) -> float:
    """The least cost with all of these online. Without simulation it is a lower bound."""
    a, b, p_max, count = units.a.to_numpy(), units.b.to_numpy(), units.max_p_mw.to_numpy(), len(units)
    limit = NADIR_MAX_HZ / F_HZ
    most = np.minimum(p_max, limit * (load_mw + (p_max.sum() - p_max) * KM / DROOP))
    if not units.min_p_mw.sum() <= load_mw <= most.sum() or (units.min_p_mw > most).any():
        return np.inf

    def slack(p: Floats) -> Floats:
        return 100 * (NADIR_MAX_HZ - drops_hz(units, np.atleast_2d(p), load_mw))

    def slopes(p: Floats) -> Floats:
        values = slack(np.vstack([p, p + _NUDGE_MW * np.eye(count)]))
        return (values[1:] - values[0]).T / _NUDGE_MW

    rows = [{"type": "eq", "fun": lambda p: p.sum() - load_mw}]
    rows += [{"type": "ineq", "fun": lambda p: slack(p)[0], "jac": slopes}] * simulated
    run = minimize(
        lambda p: (a * p + b) @ p,
        most * load_mw / most.sum(),
        jac=lambda p: 2 * a * p + b,
        bounds=list(zip(units.min_p_mw, most, strict=True)),
        constraints=rows,
        method="SLSQP",
        options={"ftol": 1e-3, "maxiter": 30},
    )
    holds = not simulated or (slack(run.x).min() > -1e-3 and abs(run.x.sum() - load_mw) < 1e-3)
    return run.fun + units.c.sum() if holds else np.inf


def true_optimum(case: SmallCase) -> float:
    """Infinite if there is no secure schedule."""
    choices = itertools.product([False, True], repeat=len(case.units))
    fleets = [case.units[list(on)] for on in choices if sum(on) > 1]
    bounds, best = [_dispatch(units, case.load_mw, False) for units in fleets], np.inf
    for k in np.argsort(bounds):
        if bounds[k] < best:
            best = min(best, _dispatch(fleets[k], case.load_mw, True))
    return best

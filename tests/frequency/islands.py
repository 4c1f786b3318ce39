"""Islands made of bare numbers, and a plain simulation of them that shares no code with the package."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pp_inertia.frequency.responders import Governors, Shapes
from pp_inertia.frequency.swing import Swing

F0 = 60.0
R, KM, F_H, T_R = 0.05, 0.95, 0.3, 8.0


@dataclass(frozen=True)
class Island:
    """What is left after a loss; by default the system of the check value. Drops are in Hz."""

    loss: float = 300.0
    inertia: float = 4000.0
    damping: float = 1000.0
    gain: object = (1000 * KM / R,)
    headroom: object = np.inf
    footroom: object = np.inf
    deadband_hz: object = 0.0
    f_hp: object = F_H
    t_reheat_s: object = T_R
    t_governor_s: object = 0.0
    t_water_s: object = 0.0
    response: object = ()  # rows of MW, delay, ramp and trigger in Hz

    def but(self, **changes):
        return dataclasses.replace(self, **changes)

    def each(self, *names):
        return [np.broadcast_to(getattr(self, name), len(self.gain)).astype(float) for name in names]

    def kinds(self):
        band, *turbine = self.each("deadband_hz", "f_hp", "t_reheat_s", "t_governor_s", "t_water_s")
        _, delay, ramp, trigger = np.reshape(self.response, (-1, 4)).T
        return *Governors.of(band / F0, *turbine), *Shapes.of(delay, ramp, trigger / F0)

    def swing(self):
        governors, kind, shapes, shape = self.kinds()
        sold = np.bincount(shape, np.reshape(self.response, (-1, 4))[:, 0], len(shapes)).astype(float)
        return Swing(
            *(np.array([float(value)]) for value in (self.loss, self.inertia, self.damping)),
            *(part[:, None] for part in (*self.each("gain", "headroom", "footroom"), sold)),
            kind,
            governors,
            shapes,
        )

    def course(self, until_s=1e5):
        """Times and drops by LSODA, with a state for each stage of each governor."""
        gain, up, down, band = self.each("gain", "headroom", "footroom", "deadband_hz")
        f_hp, *lags = self.each("f_hp", "t_reheat_s", "t_governor_s", "t_water_s")
        reheat, servo, water = (np.where(lag > 0, lag, 1.0) for lag in lags)
        mw, delay, ramp, trigger = np.reshape(self.response, (-1, 4)).T
        started = np.where(trigger > 0, np.inf, 0.0)

        def rates(t, state):
            drop, (valve, steam, flow) = state[0], state[1:].reshape(3, -1)
            sensed = np.sign(drop) * np.maximum(abs(drop) - band, 0)
            opened = np.where(lags[1] > 0, valve, sensed)
            gate = np.where(lags[0] > 0, f_hp * opened + (1 - f_hp) * steam, opened)
            given = np.clip(gain * np.where(lags[2] > 0, 3 * flow - 2 * gate, gate) / F0, -down, up).sum()
            given += (
                mw
                @ np.clip((t - started - delay) / np.maximum(ramp, 1e-7), 0, 1)
                * np.clip(drop / 1e-5, 0, 1)
            )
            rate = F0 * (self.loss - self.damping * drop / F0 - given) / (2 * self.inertia)
            return np.r_[rate, (sensed - valve) / servo, (opened - steam) / reheat, 2 * (gate - flow) / water]

        def fires(_, state):
            return state[0] - trigger[np.isinf(started)].min(initial=1e9)

        fires.terminal = True
        pieces, now, state = [], 0.0, np.zeros(1 + 3 * len(gain))
        while now < until_s:
            span = (now, until_s)
            run = solve_ivp(
                rates, span, state, "LSODA", events=fires, rtol=1e-9, atol=1e-11, dense_output=True
            )
            times = np.linspace(run.t[:-1], run.t[1:], 20).T.ravel()
            pieces.append([times, run.sol(times)[0]])
            now, state = run.t[-1], run.y[:, -1]
            started[np.isinf(started) & (trigger <= state[0] + 1e-9)] = now
        return np.hstack(pieces)

    def drop_hz(self, until_s=1e5):
        return min(self.course(until_s)[1].max(), F0)

    def tolerable_mw(self, limit_hz, until_s=1e5):
        def beyond(loss):
            return self.but(loss=loss).drop_hz(until_s) - limit_hz

        return brentq(beyond, 1e-3, 10 * self.loss, xtol=1e-5, rtol=1e-7)


def random_island(seed, units=10, *, wild=False, modern=False):
    """Units that are flat out or part-loaded.

    `wild` adds extreme inertia, damping and governors; `modern` adds response, dead bands, lags and hydro.
    """
    rng = np.random.default_rng(seed)
    rating = rng.uniform(100, 1000, units)
    spare = rating * np.where(rng.random(units) < 0.3, 0, rng.uniform(0, 0.7, units) ** 2)
    kind = rng.integers(3, size=units)
    f_hp, reheat = np.array([0.3, 0.2, 0.6])[kind], np.array([8.0, 11.0, 3.0])[kind]
    inertia, load = rating @ rng.uniform(3, 9, units), (rating - spare).sum()
    island = Island(0.06 * load, inertia, load, rating * KM / R, spare, rating - spare, 0.0, f_hp, reheat)
    if wild:
        return island.but(
            f_hp=rng.choice([0, 0.1, 0.3, 0.7, 1], units),
            t_reheat_s=rng.choice([1e-6, 0.01, 0.5, 4, 8, 40], units),
            gain=rating * rng.choice([0, 10, 20, 50], units),
            inertia=inertia * 10 ** rng.uniform(-3, 1.5),
            damping=load * rng.choice([0, 0.2, 1, 2]),
        )
    if modern:
        hydro = (rng.random(units) < 0.3) & (seed % 2 == 1)
        shapes = [rng.choice(values, 3) for values in ([0, 0.5, 2], [0, 1, 10], [0, 0, 0.1, 0.3])]
        return island.but(
            deadband_hz=rng.choice([0, 0.015, 0.1], units),
            t_governor_s=rng.choice([0, 0.2, 0.5], units) * (seed % 4 > 0),
            t_water_s=hydro * 1.0,
            f_hp=np.where(hydro, 0.13, f_hp),
            t_reheat_s=np.where(hydro, 38.0, reheat),
            response=np.column_stack([rng.uniform(0, 0.3, 3) * island.loss, *shapes]),
        )
    return island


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

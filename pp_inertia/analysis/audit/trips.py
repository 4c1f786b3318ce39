"""RoCoF and nadir after the trip of each unit, where the run secured them."""

import numpy as np

from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.analysis.audit.unit_data import Units
from pp_inertia.core.arrays import Floats

_LEAST_LOSS_MW = 1e-6
_INTEGRATION_HZ = 1e-4  # allowed for the error of the simulation below
_LONGEST_S = 600.0


def check_trips(totals: Totals, fleet: list[Units]) -> None:
    options, f_hz = totals.run.options, totals.run.net.f_hz
    left = [totals.firm_mws[:, totals.islands(units.rows)] - units.on * units.inertia_mws for units in fleet]
    if "rocof" in options.secure:
        for units, mws in zip(fleet, left, strict=True):
            most = np.where(units.on, 2 * options.rocof_max_hz_per_s / f_hz * mws, np.nan)
            totals.found.at_most(
                "rocof", units.rows, units.p_mw, most, "MW", "too large a loss for the inertia left"
            )
    if "nadir" in options.secure:
        drops = f_hz * _drops(totals, fleet, np.hstack(left))
        ends = np.cumsum([len(units.rows.index) for units in fleet])
        for units, drop in zip(fleet, np.hsplit(drops, ends[:-1]), strict=True):
            excess = np.where(drop > options.nadir_max_hz + _INTEGRATION_HZ, drop, np.nan)
            totals.found.at_most(
                "nadir", units.rows, excess, options.nadir_max_hz, "Hz", "its trip goes too deep"
            )


def _governors(units: Units) -> Floats:
    """Gain, headroom, prompt share and reheat time, each (steps, units)."""
    rows = units.rows
    droop = rows.number("droop", 0.0 if rows.et == "ext_grid" else 0.05)
    gain = units.on * units.rating_mw * rows.number("km", 0.95) / np.where(droop > 0, droop, np.inf)
    headroom = (units.p_max - units.p_mw).clip(0)
    return np.stack([gain, headroom, rows.timed("f_hp", 0.3), rows.timed("t_reheat_s", 8.0)])


def _drops(totals: Totals, fleet: list[Units], left_mws: Floats) -> Floats:
    """Per unit of f₀, (steps, units); 0 for a trip that is plainly within the limit."""
    options = totals.run.options
    limit = options.nadir_max_hz / totals.run.net.f_hz
    governors = np.concatenate([_governors(units) for units in fleet], axis=2)
    island = np.concatenate([totals.islands(units.rows) for units in fleet])
    loss = np.hstack([units.on * units.p_mw for units in fleet])
    damping = options.load_damping * totals.load_mw.clip(0)[:, island]
    # A trip is safe if damping and the governors' prompt response alone make it good at the limit.
    prompt = np.minimum(governors[0] * governors[2] * limit, governors[1])
    cover = damping * limit + totals.by_island(prompt, island)[:, island] - prompt
    doubtful = loss > np.maximum(cover, _LEAST_LOSS_MW)
    drops = np.where((loss > _LEAST_LOSS_MW) & (left_mws < 1e-9), 1.0, 0.0)
    trips = np.argwhere(doubtful & (drops == 0))
    batch = max(1, 50_000 // max(len(island), 1))
    for first in range(0, len(trips), batch):
        step, unit = trips[first : first + batch].T
        others = governors[:, step]
        others[0] *= (island == island[unit, None]) & (np.arange(len(island)) != unit[:, None])
        drops[step, unit] = _simulate(loss[step, unit], 2 * left_mws[step, unit], damping[step, unit], others)
    return drops


def _simulate(loss: Floats, inertia: Floats, damping: Floats, governors: Floats) -> Floats:
    """Classical Runge-Kutta up to the first turn. The state is the drop, then each reheater's copy of it."""
    gain, headroom, prompt, reheat_s = governors[:, :, governors[0].any(axis=0)]

    def slope(state: Floats) -> Floats:
        drop, slow = state[:, :1], state[:, 1:]
        response = np.minimum(gain * (slow + prompt * (drop - slow)), headroom).sum(axis=1)
        return np.column_stack([(loss - damping * drop[:, 0] - response) / inertia, (drop - slow) / reheat_s])

    rate = (damping + (gain * prompt).sum(axis=1)) / inertia + np.sqrt(
        (gain / reheat_s).sum(axis=1) / inertia
    )
    dt = 0.1 / (rate + 1 / reheat_s.min(initial=10.0))[:, None]
    state, deepest = np.zeros((len(loss), 1 + gain.shape[1])), np.zeros(len(loss))
    falling, elapsed = np.ones(len(loss), dtype=bool), 0 * deepest
    while falling.any():
        k1 = slope(state)
        k2 = slope(state + dt / 2 * k1)
        k3 = slope(state + dt / 2 * k2)
        state = state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + slope(state + dt * k3))
        elapsed += dt[:, 0]
        falling &= (state[:, 0] > deepest + 1e-11) & (deepest < 1) & (elapsed < _LONGEST_S)
        deepest = np.maximum(deepest, state[:, 0])
    return deepest.clip(0, 1)

"""Synchronous units."""

import itertools

import numpy as np

from tests.model.exact.enumeration import ONE
from tests.oracle.system import NO_LIMIT


def _initial_hours(unit):
    """+ online, − offline, None for a free first step."""
    if "initial_p_mw" not in unit:
        return unit.get("initial_status_h")
    return unit.get("initial_status_h", np.inf if unit["initial_p_mw"] else -np.inf)


def patterns(model, unit):
    """Each allowed pattern as (on, start, stop) by step, with the cost of its starts and stops."""
    available = model.series(unit, "in_service", 1)
    every = itertools.product(*({int(up), int(up and unit.get("must_run", 0))} for up in available))
    for pattern in [unit["pattern"]] if "pattern" in unit else every:
        status = _initial_hours(unit)
        was, hours = (pattern[0], np.inf) if status is None else (status > 0, abs(status))
        values, cost, failed = [], 0.0, False
        for on, up in zip(pattern, available, strict=True):
            values += [on, on > was, on < was]
            if on != was:
                if up and not failed and hours < unit.get("min_up_h" if was else "min_down_h", 0):
                    break
                stages = [eur for h, eur in unit.get("stages", []) if hours >= h]
                start = [unit.get("startup_cost_eur", 0), *stages][-1]
                cost += start if on else unit.get("shutdown_cost_eur", 0)
                hours, failed = 0.0, not up and unit.get("must_run")
            was, hours = on, hours + model.dt
        else:
            yield values, cost


def add_unit(model, unit):
    lp, binaries = model.lp, []
    low, high = model.series(unit, "min_p_mw"), model.series(unit, "max_p_mw")
    status = _initial_hours(unit)
    before = unit.get("initial_p_mw", 0.0 if status is not None and status < 0 else None)
    before = None if before is None else (before * ONE, before * ONE)
    for t, available in enumerate(model.series(unit, "in_service", 1)):
        key = model.key(t, unit["bus"])
        mean, std, up, down = model.errors[key]
        u, v, w = (lp.variable(0, 1) for _ in range(3))
        p, alpha = lp.variable(-np.inf), model.factor(key)
        reserve, lower = model.reserve("reserve_mw"), model.reserve("reserve_down_mw")
        response = model.response(unit)
        binaries += [u, v, w]
        lp.at_most(alpha, u)
        for share in (0, 1):
            lp.at_most(p + reserve + response + share * up * alpha, high[t] * u)
            lp.at_most(low[t] * u, p - lower - share * down * alpha)
        if before is not None and available:
            least = low[max(t - 1, 0)], low[t]
            _add_ramps(model, unit, before, (p - lower, p + reserve), (u, v, w), least)
        before = p, p + reserve
        _add_cost(model, unit, t, u, p + mean * alpha, std * alpha)
        co2 = unit.get("co2_t_per_mwh", 0) * (p + mean * alpha)
        lp.cost += model.dt * model.options.get("co2_price_eur_per_t", 0) * co2
        held = {"alpha": alpha, "reserve_mw": reserve, "reserve_down_mw": lower, "response_mw": response}
        condensing = lp.binary() if "condenser_mw" in unit and available else 0 * ONE
        lp.at_most(u + condensing, ONE)
        model.turning[t, id(unit)] = u + condensing
        inertia = unit["h_s"] * unit.get("h_base_mva", high[t]) * (u + condensing)
        fed = p - unit.get("condenser_mw", 0) * condensing
        model.add(t, unit["bus"], unit, fed, u, inertia_mws=inertia, co2=co2, idling=p - fed, **held)
    return binaries


def _add_ramps(model, unit, before, now, binaries, least):
    (p0, top0), (bottom, top), (u, v, w), lp = before, now, binaries, model.lp
    rise, fall = (model.dt * unit.get(f"ramp_{way}_mw_per_h", NO_LIMIT / model.dt) for way in ("up", "down"))
    if model.paper:
        lp.at_most(top - p0, rise * ONE)
        lp.at_most(p0 - bottom, fall * ONE)
        return
    start = unit.get("startup_ramp_mw", max(least[1], rise))
    stop = unit.get("shutdown_ramp_mw", max(least[0], fall))
    lp.at_most(top - p0, rise * (u - v + w) + start * v)
    lp.at_most(p0 - bottom, fall * u + stop * w)
    lp.at_most(top0, stop * w + NO_LIMIT * (ONE - w))


def _add_cost(model, unit, t, u, mean, std):
    lp, dt = model.lp, model.dt
    a, b, c = (np.broadcast_to(term, len(model.steps))[t] for term in unit.get("cost", (0, 0, 0)))
    lp.cost += dt * (b * mean + (c + unit.get("no_load_cost_eur_per_h", 0)) * u)
    lp.squares += [np.sqrt(dt * a) * mean, np.sqrt(dt * a) * std]
    if "points" not in unit:
        return
    starts, ends, slopes = np.array(unit["points"]).T
    heights = starts[0] * slopes[0] + np.r_[0, np.cumsum(slopes * (ends - starts))[:-1]]
    at_zero = heights - slopes * starts
    if (np.diff(slopes) >= 0).all():
        cost = lp.variable(-np.inf)
        for height, slope in zip(at_zero, slopes, strict=True):
            lp.at_most(height * u + slope * mean, cost)
        lp.cost += dt * cost
        return
    starts[0], ends[-1] = starts[0] - 50, ends[-1] + 50  # the outer segments go on
    chosen, output = [lp.binary() for _ in slopes], [lp.variable(-np.inf) for _ in slopes]
    lp.equal(sum(chosen), u)
    lp.equal(sum(output), mean)
    for k, slope in enumerate(slopes):
        lp.at_most(starts[k] * chosen[k], output[k])
        lp.at_most(output[k], ends[k] * chosen[k])
        lp.cost += dt * (at_zero[k] * chosen[k] + slope * output[k])

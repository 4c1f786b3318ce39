"""PSS/E's governors, linearised and reduced to ours.

Ours is gain·(1 + f_hp·T_R·s) / ((1 + T_R·s)(1 + T_G·s)), for hydro times (1 − T_W·s)/(1 + T_W·s/2).
Each reduction keeps the steady gain and, where it can, the mean delay: the lags less the leads.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

Parameters = dict[str, float]

_ISOCHRONOUS_DROOP = 0.001  # stands in for none: it leaves the first half minute of a PI governor as it is


@dataclass(frozen=True)
class Governor:
    gain: float = 0.0  # per unit of power on the governor's base, per unit of speed
    t_reheat_s: float = 1.0
    f_hp: float = 1.0
    t_governor_s: float = 0.0
    t_water_s: float = 0.0
    most: float = float("inf")  # the output at the valve's or gate's limit, per unit


def _reduced(gain: float, leads: Sequence[float], lags: Sequence[float], most: float) -> Governor:
    """The slowest lag and the longest lead stay. The other lags, less the other leads, become one."""
    slowest = max(lags)
    if slowest == 0:
        return Governor(gain, most=most)
    lead = min(max(leads, default=0.0), slowest)
    return Governor(gain, slowest, lead / slowest, max(sum(lags) - slowest - sum(leads) + lead, 0), most=most)


def _steam(
    gain: float, lead: float, lags: list[float], stages: list[float], shares: list[float], most: float
) -> Governor:
    """A chain of `stages`, with a share of the power taken off after each. The slowest is the reheater."""
    if (total := sum(shares)) <= 0:
        return Governor()
    last = max(k for k, share in enumerate(shares) if share)
    reheater = max(range(last + 1), key=stages.__getitem__)
    early = sum(shares[:reheater]) / total
    delay = sum(t * share for t, share in zip(accumulate(stages[reheater:]), shares[reheater:], strict=True))
    lags, delay = [*lags, sum(stages[:reheater])], delay / total
    if early < 0:  # the usual way to write a water column in a steam model
        return replace(_reduced(gain * total, [lead], lags, most * total), t_water_s=delay / 1.5)
    reheat = delay / (1 - early) if early < 1 else 0.0
    return _reduced(gain * total, [lead, early * reheat], [*lags, reheat], most * total)


def _inverse(droop: float) -> float:
    return 1 / droop if droop else 0.0


def _tgov1(p: Parameters) -> Governor:
    return _reduced(_inverse(p["R"]), [p["T2"]], [p["T1"], p["T3"]], p["VMAX"])


def _gast(p: Parameters) -> Governor:
    return _reduced(_inverse(p["R"]), [], [p["T1"], p["T2"]], min(p["VMAX"], p["AT"]))


def _ieesgo(p: Parameters) -> Governor:
    shares = [1 - p["K2"], p["K2"] * (1 - p["K3"]), p["K2"] * p["K3"]]
    return _steam(p["K1"], p["T2"], [p["T1"], p["T3"]], [p["T4"], p["T5"], p["T6"]], shares, p["VMAX"])


def _steam_turbine(p: Parameters, shaft: str = "1357") -> Governor:
    """IEEEG1, and WSIEG1, whose valve is blocked where it stands if IBLOCK is 2 or 3 and VMAX is 0."""
    if p["VMAX"] == 0 and p.get("IBLOCK", 0) >= 2:
        return Governor()
    stages, shares = [p[f"T{k}"] for k in "4567"], [p[f"K{k}"] for k in shaft]
    return _steam(p["K"], p["T2"], [p["T1"], p["T3"]], stages, shares, p["VMAX"])


def _hygov(p: Parameters) -> Governor:
    """The gate's loop has a slow pole, from the transient droop r, and a fast one, from the filter."""
    droop = p["R"] or _ISOCHRONOUS_DROOP
    lags = [p["Tr"] * (p["r"] + droop) / droop, p["Tf"] * p["r"] / (p["r"] + droop), p["Tg"]]
    gate = _reduced(p["At"] / droop, [p["Tr"]], lags, p["At"] * (p["GMAX"] - p["qNL"]))
    return replace(gate, t_water_s=p["Tw"])


def _pi_loop(
    kp: float, ki: float, plant: float, feedback: float, lags: tuple[float, float, float], most: float
) -> Governor:
    """A PI controller that drives a `plant` gain, with `feedback` times its output taken off its input.

    `lags` are those inside that loop, after it, and in the feedback, where one acts as a lead.
    """
    if feedback <= 0 or plant <= 0:
        return Governor()
    (inside, after, metering), loop = lags, 1 + feedback * max(kp, 0)
    lag = max((inside - (loop - 1) * metering) / loop + after, 0.0)
    if ki <= 0:
        return Governor(plant * kp / loop, t_governor_s=lag, most=most)
    return Governor(plant / feedback, loop / (feedback * ki), 1 - 1 / loop, lag, most=most)


def _ggov1(p: Parameters) -> Governor:
    """The droop is fed back from the power (Rselect 1), the valve (−1) or the controller itself (−2)."""
    droop = p["R"] if p["Rselect"] and p["R"] else _ISOCHRONOUS_DROOP
    feedback = droop * (p["Kturb"] if p["Rselect"] >= 0 else 1.0)
    whole = p["Tact"] + p["Tb"] + p["Teng"] - p["Tc"]
    inside = {-2: 0.0, -1: p["Tact"]}.get(round(p["Rselect"]), whole)
    most = min(p["Kturb"] * (p["Vmax"] - p["Wfnl"]), p["Ldref"] if p["Kpload"] else float("inf"))
    lags = inside, whole - inside, p["Tpelec"] * (p["Rselect"] > 0)
    return _pi_loop(p["Kpgov"], p["Kigov"], p["Kturb"], feedback, lags, most)


def _degov(p: Parameters) -> Governor:
    """The actuator integrates, so with its two leads it is a PID controller. DEGOV is isochronous."""
    lead, on_power = p["T3"] + p["T4"], p.get("feedback") == 1
    inside = p["T1"] + p["T5"] + p["T6"] + p["TD"] * on_power - (p["T3"] * p["T4"] / lead if lead else 0.0)
    lags = inside, p["TD"] * (not on_power), p.get("TE", 0.0) * on_power
    return _pi_loop(p["K"] * lead, p["K"], 1.0, p.get("R") or _ISOCHRONOUS_DROOP, lags, p["TMAX"])


def _pid_hydro(p: Parameters) -> Governor:
    """PIDGOV, whose droop is on the power (feedback 0) or the gate, and WPIDHY, whose droop is negative.

    The turbine's gain is the mean slope of its curve, and the derivative gain is a lead.
    """
    slope = p["P3"] / (1 - p["G0"]) if p["P3"] > 0 and p["G0"] < 1 else 1.0
    droop = abs(p.get("R", p.get("Reg", 0.0))) or _ISOCHRONOUS_DROOP
    lag = 2 * p["Ta"] + p["Tb"] - (p["Kd"] / p["Kp"] if p["Kp"] > 0 else 0.0)
    most = min(slope * (p["GMAX"] - p["G0"]), p.get("PMAX", float("inf")))
    gate = _pi_loop(
        p["Kp"], p["Ki"], slope, droop * (1 if p.get("feedback") else slope), (lag, 0, p["Treg"]), most
    )
    return replace(gate, t_water_s=max(p["Tw"] * p.get("Atw", 1.0), 0))


def low_pressure(p: Parameters) -> Governor:
    """The second machine of a cross-compound unit."""
    return _steam_turbine(p, "2468")


REDUCTIONS: dict[str, Callable[[Parameters], Governor]] = {
    "TGOV1": _tgov1,
    "GAST": _gast,
    "IEESGO": _ieesgo,
    "IEEEG1": _steam_turbine,
    "WSIEG1": _steam_turbine,
    "HYGOV": _hygov,
    "GGOV1": _ggov1,
    "DEGOV": _degov,
    "DEGOV1": _degov,
    "PIDGOV": _pid_hydro,
    "WPIDHY": _pid_hydro,
}

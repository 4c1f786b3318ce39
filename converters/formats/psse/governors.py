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


def ieeeg1(p: Parameters, shaft: str = "1357") -> Governor:
    """`shaft` is "2468" for the low-pressure machine of a cross-compound unit."""
    stages, shares = [p[f"T{k}"] for k in "4567"], [p[f"K{k}"] for k in shaft]
    return _steam(p["K"], p["T2"], [p["T1"], p["T3"]], stages, shares, p["VMAX"])


def _hygov(p: Parameters) -> Governor:
    """The gate's loop has a slow pole, from the transient droop r, and a fast one, from the filter."""
    droop = p["R"] or _ISOCHRONOUS_DROOP
    lags = [p["Tr"] * (p["r"] + droop) / droop, p["Tf"] * p["r"] / (p["r"] + droop), p["Tg"]]
    gate = _reduced(p["At"] / droop, [p["Tr"]], lags, p["At"] * (p["GMAX"] - p["qNL"]))
    return replace(gate, t_water_s=p["Tw"])


def _ggov1(p: Parameters) -> Governor:
    """A PI controller whose droop is fed back from the power (Rselect 1), the valve (−1) or itself (−2)."""
    droop = p["R"] if p["Rselect"] and p["R"] else _ISOCHRONOUS_DROOP
    feedback = droop * (p["Kturb"] if p["Rselect"] >= 0 else 1.0)
    if feedback <= 0:
        return Governor()
    loop, turbine = 1 + feedback * p["Kpgov"], p["Tb"] + p["Teng"] - p["Tc"]
    inside = {-2: 0.0, -1: p["Tact"]}.get(round(p["Rselect"]), p["Tact"] + turbine)
    metering = (loop - 1) * p["Tpelec"] * (p["Rselect"] > 0)  # a late feedback acts as a lead
    lag = max((inside - metering) / loop + p["Tact"] + turbine - inside, 0.0)
    most = min(p["Kturb"] * (p["Vmax"] - p["Wfnl"]), p["Ldref"] if p["Kpload"] else float("inf"))
    if p["Kigov"] <= 0:
        return Governor(p["Kturb"] * p["Kpgov"] / loop, t_governor_s=lag, most=most)
    return Governor(p["Kturb"] / feedback, loop / (feedback * p["Kigov"]), 1 - 1 / loop, lag, most=most)


REDUCTIONS: dict[str, Callable[[Parameters], Governor]] = {
    "TGOV1": _tgov1,
    "GAST": _gast,
    "IEESGO": _ieesgo,
    "IEEEG1": ieeeg1,
    "HYGOV": _hygov,
    "GGOV1": _ggov1,
}

"""Each reduction against the linear block diagram of its model, by the drop of a machine that it governs."""

import numpy as np
import pytest
from pytest import approx

from pp_inertia.converters.formats.psse.governors import REDUCTIONS
from pp_inertia.converters.formats.psse.records import GOVERNORS


def tgov1(p, s):
    return (1 + p["T2"] * s) / (p["R"] * (1 + p["T1"] * s) * (1 + p["T3"] * s))


def gast(p, s):
    return 1 / (p["R"] * (1 + p["T1"] * s) * (1 + p["T2"] * s))


def ieesgo(p, s):
    high = p["K1"] * (1 + p["T2"] * s) / ((1 + p["T1"] * s) * (1 + p["T3"] * s) * (1 + p["T4"] * s))
    middle = high * p["K2"] / (1 + p["T5"] * s)
    return (1 - p["K2"]) * high + (1 - p["K3"]) * middle + middle * p["K3"] / (1 + p["T6"] * s)


def ieeeg1(p, s):
    flow, power = p["K"] * (1 + p["T2"] * s) / ((1 + p["T1"] * s) * (1 + p["T3"] * s)), 0
    for stage, share in zip("4567", "1357", strict=True):
        flow = flow / (1 + p[f"T{stage}"] * s)
        power += p[f"K{share}"] * flow
    return power


def hygov(p, s):
    control = (1 + p["Tr"] * s) / (p["r"] * p["Tr"] * s * (1 + p["Tf"] * s))
    gate = control / (1 + p["R"] * control) / (1 + p["Tg"] * s)
    return gate * p["At"] * (1 - p["Tw"] * s) / (1 + p["Tw"] * s / 2)


def ggov1(p, s):
    control = p["Kpgov"] + p["Kigov"] / s
    valve = control / (1 + p["Tact"] * s)
    power = valve * p["Kturb"] * (1 + p["Tc"] * s) / (1 + p["Tb"] * s)
    fed_back = {1: power / (1 + p["Tpelec"] * s), -1: valve, -2: control, 0: 0}[p["Rselect"]]
    return power / (1 + p["R"] * fed_back)


def degov1(p, s):
    control = (1 + p["T3"] * s) / (1 + p["T1"] * s + p["T1"] * p["T2"] * s**2)
    throttle = control * p["K"] * (1 + p["T4"] * s) / (s * (1 + p["T5"] * s) * (1 + p["T6"] * s))
    power = throttle * np.exp(-p["TD"] * s)
    fed_back = power / (1 + p["TE"] * s) if p.get("feedback") else throttle
    return power / (1 + p.get("R", 0) * fed_back)


def degov(p, s):
    return degov1(p, s)


def pidgov(p, s):
    gate = (p["Kp"] + p["Ki"] / s + p["Kd"] * s) / ((1 + p["Ta"] * s) ** 2 * (1 + p["Tb"] * s))
    water = p["Tw"] * p.get("Atw", 1)
    power = gate * p["P3"] / (1 - p["G0"]) * (1 - water * s) / (1 + water * s / 2)
    return power / (1 + p["R"] * (gate if p.get("feedback") else power) / (1 + p["Treg"] * s))


def wpidhy(p, s):
    return pidgov(p | {"R": -p["Reg"]}, s)


def wsieg1(p, s):
    return ieeeg1(p, s)


def ours(g, s):
    water = (1 - g.t_water_s * s) / (1 + g.t_water_s * s / 2)
    return (
        g.gain * water * (1 + g.f_hp * g.t_reheat_s * s) / (1 + g.t_reheat_s * s) / (1 + g.t_governor_s * s)
    )


def drop(governor):
    """The deepest drop within a minute of a step of load, with H = 6 s, by the inverse Laplace transform."""
    span, shift, count = 400.0, 0.03, 2**14
    s = shift + 2j * np.pi * np.fft.rfftfreq(count, span / count)
    times = np.arange(count) * span / count
    response = np.fft.irfft(1 / s / (12 * s + 1 + governor(s))) * count / span * np.exp(shift * times)
    return response[times < 60].max()


DIESEL, GATE = "0.2 0.3 0.5 15 1 0.1 0.2 0.01 1.1 -0.1", "0.08 0.3 0.25 0.75 0.75 1"
GAS = "1 0.04 1 0.05 -0.05 10 {} 0 1 1 0.15 0.5 1.5 0.2 0.1 0 0 3 2 0.67 1 0 "
GAS += "0.1 -0.1 0 0.01 10 0.1 0 0 4 5 99 -99"


@pytest.mark.parametrize(
    ("model", "values", "within"),
    [
        (tgov1, "0.05 0.5 1 0 2.1 7 0", 1e-9),
        (tgov1, "0.05 10 1 0 6 6 0", 1e-9),
        (tgov1, "0.05 0 1 0 0 0 0", 1e-9),
        (gast, "0.05 0.4 0.1 3 1 2 1 0 0", 1e-9),
        (ieesgo, "0.01 0 0.15 0.3 8 0.4 20 0.7 0.43 1 0", 0.03),
        (ieesgo, "25 5 0.2 0 0.6 0 20 3 0 1 0", 1e-9),  # hydro, with a water column of 1.2 s
        (ieeeg1, "0 0 20 0.2 0 0.1 1 -1 1 0 0.3 0.3 0 7 0.3 0 0.5 0.4 0 0 0 0", 0.03),
        (ieeeg1, "0 0 20 0.1 0 0.2 1 -1 1 0 0.3 1 0 9 0 0 0 0 0 0 0 0", 0.05),  # no reheater
        (hygov, "0.05 0.4 6 0.05 0.4 0.17 1 0 1.2 1.2 0 0.08", 0.01),
        *((ggov1, f"{feedback} {GAS.format(2)}", 0.07) for feedback in (1, -1, -2, 0)),
        (ggov1, f"1 {GAS.format(0)}", 0.07),
        (wsieg1, "0 0 20 0.2 0 0.1 1 -1 1 0 0.3 0.3 0 7 0.3 0 0.5 0.4 0 0 0 0" + " 0" * 14, 0.03),
        (degov, DIESEL, 0.22),  # it rings at 2 rad/s, which our form cannot
        (degov, "0.01 0.02 0.2 40 0.25 0.009 0.0384 0.024 1.1 0", 0.04),
        *((degov1, f"{feedback} {DIESEL} 0.05 0.05", 0.04) for feedback in (0, 1)),
        *(
            (pidgov, f"{feedback} 0.05 0.1 2 0.4 0.5 0.05 0.2 0 {GATE} 1 0 1 1.2 0.2 -0.2", 0.04)
            for feedback in (0, 1)
        ),
        (wpidhy, f"1 -0.05 2 0.3 0 0.025 0.1 0.1 -0.1 1 0 1.5 1 0 0 {GATE}", 0.04),
    ],
)
def test_the_reduced_governor_gives_the_same_drop(model, values, within):
    name = model.__name__.upper()
    p = dict(zip(GOVERNORS[name].split(), map(float, values.split()), strict=True))
    reduced = REDUCTIONS[name](p)
    assert drop(lambda s: ours(reduced, s)) == approx(drop(lambda s: model(p, s)), rel=within)
    if p.get("Rselect") != 0 and name != "DEGOV":  # these are isochronous
        assert reduced.gain == approx(model(p, 1e-12))

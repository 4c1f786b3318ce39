"""Random nets prepared for pandapower's OPF, with every kind of element, give its cost and prices."""

import copy

import numpy as np
import pandapower as pp
import pytest

import pp_inertia as ppi
from tests.converters.inputs.tools import fresh

pytestmark = pytest.mark.filterwarnings("ignore")
CONGESTED = (5, 12, 18, 21)  # seeds; odd ones have piecewise costs
REACTIVE = {"min_q_mvar": 0.0, "max_q_mvar": 0.0}


def random_grid(rng):
    net = fresh(pp.create_empty_network)
    high = pp.create_buses(net, 4, 110.0, index=rng.permutation(20)[:4])
    medium, low, joined = (pp.create_bus(net, kv) for kv in (20.0, 10.0, 110.0))
    for one, other in [(0, 1), (1, 2), (2, 3), (0, 2)]:
        shape = {"parallel": rng.integers(1, 3), "df": rng.uniform(0.8, 1), "max_loading_percent": 90.0}
        x_ohm, i_ka = rng.uniform(5, 20), rng.uniform(0.1, 0.25)
        pp.create_line_from_parameters(net, high[one], high[other], 1.0, 0.0, x_ohm, 0.0, i_ka, **shape)
    pp.create_impedance(net, high[3], high[0], 0.0, 0.05, rng.uniform(20, 60))
    pp.create_switch(net, high[1], joined, "b")
    taps = {"tap_pos": rng.integers(-3, 4), "max_loading_percent": rng.uniform(60, 100)}
    pp.create_transformer(net, high[2], medium, "40 MVA 110/20 kV", **taps)
    net.trafo["shift_degree"] = rng.uniform(-1, 1)
    pp.create_transformer3w(net, high[3], medium, low, "63/25/38 MVA 110/20/10 kV", **taps)
    return net


def add_cost(net, rng, et, element, p_min, p_max, piecewise):
    """rundcopp cannot mix the kinds of curve. It negates that of what draws power, and takes it at −p."""
    price, sign = rng.uniform(5, 60), 1
    if et in ("load", "storage", "dcline"):
        price, sign, p_min, p_max = price / (10 if et == "dcline" else 1), -1, -p_max, -p_min
    if piecewise:
        bend = rng.uniform(p_min, p_max)
        points = [[p_min, bend, sign * price], [bend, p_max, sign * (price + rng.uniform(1, 20))]]
        pp.create_pwl_cost(net, element, et, points)
    else:
        pp.create_poly_cost(
            net, element, et, sign * price, rng.uniform(0, 50), cp2_eur_per_mw2=sign * rng.random()
        )


def random_net(seed):
    rng = np.random.default_rng(seed)
    net, priced = random_grid(rng), []

    def bus():
        return rng.choice(net.bus.index)

    def dispatched(et, p_min, p_max, *more, cost=True, **columns):
        given = {"min_p_mw": p_min, "max_p_mw": p_max, "controllable": True, **REACTIVE, **columns}
        given |= {} if et == "ext_grid" else {"scaling": rng.uniform(0.5, 1.5), "p_mw": rng.uniform(0, 5)}
        element = getattr(pp, f"create_{et}")(net, bus(), *more, **given)
        priced.extend([(et, element, p_min, p_max)] * cost)

    dispatched("ext_grid", -20.0, 80.0)
    for _ in range(3):
        dispatched("gen", rng.uniform(0, 3), rng.uniform(20, 50))
    dispatched("gen", -rng.uniform(1, 9), 0.0)
    dispatched("sgen", 1.0, rng.uniform(5, 20))
    dispatched("sgen", 0.0, rng.uniform(1, 5), cost=False)
    dispatched("sgen", rng.uniform(0, 2), rng.uniform(5, 20), type=rng.choice(["PV", "WT"]))
    dispatched("load", rng.uniform(0, 3), rng.uniform(5, 25))
    dispatched("storage", -rng.uniform(2, 9), rng.uniform(2, 9), max_e_mwh=99.0, soc_percent=50.0)
    for et, more in (("sgen", {}), ("load", {}), ("storage", {"max_e_mwh": 99.0})):
        dispatched(et, -9.0, 9.0, cost=False, controllable=False, **more)
    pp.create_gen(net, bus(), rng.uniform(0, 5), min_p_mw=0.0, max_p_mw=30.0, controllable=False, **REACTIVE)
    pp.create_loads(net, [bus() for _ in range(5)], rng.uniform(5, 15, 5), in_service=[True] * 4 + [False])
    pp.create_shunt(net, bus(), 1.0, rng.random(), step=2, max_step=3)
    pp.create_ward(net, bus(), rng.uniform(-2, 2), 0.0, rng.random(), 0.0)
    pp.create_xward(net, bus(), rng.uniform(-2, 2), 0.0, rng.random(), 0.0, 0.0, 5.0, 1.0)
    pp.create_motor(net, bus(), rng.uniform(1, 3), 0.9, efficiency_percent=90.0, loading_percent=80.0)
    most = rng.uniform(5, 15)
    link = pp.create_dcline(net, *net.bus.index[[0, 3]], 1.0, 0.0, rng.random() / 5, 1.0, 1.0, max_p_mw=most)
    for et, element, p_min, p_max in [*priced, ("dcline", link, 0.0, most)]:
        add_cost(net, rng, et, element, p_min, p_max, piecewise=seed % 2)
    return net


@pytest.mark.parametrize("seed", [0, 1, 2, 3, *CONGESTED])
def test_cost_and_prices_are_those_of_rundcopp(seed):
    net = random_net(seed)
    reference = copy.deepcopy(net)
    pp.rundcopp(reference)
    net.gen["must_run"] = True
    net.sgen["must_run"], net.dcline["min_p_mw"], net.storage["end_soc_percent"] = True, 0.0, 0.0
    result = ppi.run_iauc(net, inertia="none", pricing="mp", mip_gap=1e-7)
    prices = net.res_iauc_lmp.set_index("bus")["price_eur_per_mwh"][net.bus.index]
    assert result.cost_eur == pytest.approx(reference.res_cost, abs=0.01)
    assert prices.to_numpy() == pytest.approx(reference.res_bus["lam_p"].to_numpy(), abs=0.01)
    assert seed not in CONGESTED or prices.max() > prices.min() + 0.1
    assert ppi.validate(net).empty

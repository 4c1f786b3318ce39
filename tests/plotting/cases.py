"""Solved nets that the tests of figures and reports share. Each is solved once and must not be changed."""

from functools import cache

import pandapower as pp
import pandas as pd

import pp_inertia as ppi
from pp_inertia.studies.real_time.run import run_real_time
from tests import nets

ODD_NAMES = ["$x_{1$ & $\\nosuch$", "<script>alert(1)</script>", "당진 화력 1호기"]


def solved(net, **options):
    net.load["trip_share"] = 0.0  # each stands for many small ones
    ppi.run_iauc(net, solver="highs", mip_gap=1e-7, **{"pricing": "mp"} | options)
    return net


@cache
def two_units():
    """B runs at its minimum of 20 MW for its inertia, and A supplies 80 MW at 20 a MWh: 1600 + 800."""
    return solved(nets.two_units(), pricing=("mp", "achp"))


@cache
def day():
    return solved(nets.small_day(), pricing=("mp", "achp", "aip"))


@cache
def day_without_inertia():
    return solved(nets.small_day(), inertia="none", pricing=())


@cache
def lone_unit():
    """One step, one bus, no prices, and a trip that leaves no inertia."""
    net = nets.one_bus(50.0)
    nets.add_unit(net, 0, 100, 20, h_s=5)
    return solved(net, pricing=(), load_damping=0)


@cache
def islands():
    """Bus 0 needs 40 MW and has 300 MW·s; bus 1 needs 90 MW, has 1000 MW·s and imports 10 MW by HVDC."""
    net = nets.one_bus([40.0, 40.0])
    pp.create_bus(net, 110.0)
    nets.add_load(net, 1, [90.0, 90.0])
    nets.add_unit(net, 0, 100, 10, h_s=3, must_run=True)
    nets.add_unit(net, 0, 200, 30, bus=1, h_s=5, must_run=True)
    pp.create_dcline(net, 0, 1, 0.0, 0.0, 0.0, 1.0, 1.0, max_p_mw=10.0, min_p_mw=0.0)
    return solved(net, inertia="none", min_inertia_mws=500)


@cache
def odd_names():
    net = nets.small_day()
    net.name, net["currency"] = ODD_NAMES[1], "$"
    net.gen["name"] = ODD_NAMES
    net.sgen["type"], net.storage["name"] = "wind $^$", "_$a_{$"
    return solved(net)


@cache
def no_units():
    net = nets.one_bus([10.0, 30.0])
    nets.add_plant(net, [20.0, 20.0])
    return solved(net, inertia="none", penalty_load_eur_per_mwh=1000)


@cache
def study():
    """`two_units` at two loads. Alone, A would cost 20 a MWh; B adds 200 and 20 MW at 10 more."""
    low = nets.two_units()
    low.load["p_mw"] = 60.0
    variants = {"free": {"inertia": "none"}, "held": {}, "<b>too much</b>": {"min_inertia_mws": 5000}}
    by_load = {"low": low, "high": nets.two_units()}
    return ppi.run_study(by_load, variants, workers=1, solver="highs", mip_gap=1e-7, pricing=("mp", "achp"))


@cache
def responding():
    """120 GW·s and a loss of 1,800 MW. Response that takes 10 s must be 1800²·10·50/(4·120,000·0.8) MW."""
    net = nets.one_bus(10_000.0)
    response = {"response_max_mw": 9000.0, "response_cost_eur_per_mw_h": 5.0, "droop": 0.0, "trip_share": 0.0}
    nets.add_unit(net, 0, 24_000, 30, h_s=5, must_run=True, **response)
    limits = {"secure": "nadir", "reference_loss_mw": 1800, "nadir_max_hz": 0.8, "load_damping": 0}
    return solved(net, inertia="none", pricing="mp", **limits)


@cache
def ruled():
    """A at 20 is limited to 60 MW, so B at 30 sets the price. At that price a load bidding 40 takes 10 MW."""
    net = nets.one_bus(100.0)
    nets.add_unit(net, 0, 100, 20, h_s=5, co2_t_per_mwh=1.0, type="coal")
    nets.add_unit(net, 0, 100, 30, h_s=5, co2_t_per_mwh=0.4, type="gas")
    bid = pp.create_load(net, 0, 0, controllable=True, min_p_mw=0, max_p_mw=10)
    pp.create_poly_cost(net, bid, "load", cp1_eur_per_mw=-40)
    ppi.create_limit(net, "<b>coal</b>", "p_mw", {"gen": [0]}, high=60)
    return solved(net, inertia="none", pricing="mp", co2_cap_t=500)


@cache
def varying():
    """As many steps as units. A, at 10 but once at 100, is dearer on average than B, at 20 behind a line."""
    net = nets.one_bus([50.0, 50.0])
    nets.add_line(net, 0, pp.create_bus(net, 110.0), 100)
    nets.add_unit(net, 0, 100, 10, h_s=5, co2_t_per_mwh=1.0)
    nets.add_unit(net, 0, 100, 20, bus=1, h_s=5)
    net.gen["name"] = ["A", "B"]
    ppi.set_profile(net, "poly_cost", "cp1_eur_per_mw", pd.DataFrame({0: [10.0, 100.0]}))
    ppi.set_profile(net, "line", "max_loading_percent", pd.DataFrame({0: [100.0, 30.0]}))
    return solved(net, inertia="none", pricing="mp", co2_price_eur_per_t=[1, 2], min_inertia_mws=[100, 200])


def two_areas(limit_mw):
    """The north has 80 MW of wind and coal at 20. The south needs 100 MW and then 40, and has gas at 50."""
    net = nets.one_bus([10.0, 10.0])
    nets.add_line(net, 0, pp.create_bus(net, 110.0), limit_mw)
    nets.add_load(net, 1, [100.0, 40.0])
    nets.add_plant(net, [80.0, 80.0])
    nets.add_unit(net, 0, 100, 20, c=1, h_s=5, co2_t_per_mwh=1.0)
    nets.add_unit(net, 0, 100, 50, c=1, bus=1, h_s=4, co2_t_per_mwh=0.4)
    net.bus["area"], net.gen["name"] = ["north", "south"], ["coal", "gas"]
    return net


@cache
def narrow():
    """A line of 30 MW: 40 MW of wind is curtailed, and gas gives 70 and 10 MW for 4002."""
    return solved(two_areas(30), inertia="none", pricing="mp")


@cache
def widened():
    """With 200 MW, coal gives 30 MW in the first step for 601, and 30 MW is curtailed in the second."""
    return ppi.compare(narrow(), solved(two_areas(200), inertia="none", pricing=("achp", "mp")))


@cache
def triangle():
    """Three equal lines of 100 MW. Of the 120 MW from bus 0 to bus 1, line 0 carries 80."""
    net = nets.one_bus(0.0)
    pp.create_buses(net, 2, 110.0)
    for start, end in ((0, 1), (0, 2), (2, 1)):
        nets.add_line(net, start, end, 100)
    nets.add_load(net, 1, 120.0)
    for price in (10, 20):
        nets.add_unit(net, 0, 200, price, h_s=5, must_run=True, trip_share=0.0)
    net.line["name"] = ["direct", "first half", "second half"]
    return solved(net, inertia="none", pricing=())


@cache
def split():
    """At 1 Hz/s the south's 500 MW·s allow an import of 20 MW, at 10 in place of 30. One more saves 0.8."""
    net = nets.one_bus(0.0)
    nets.add_line(net, 0, pp.create_bus(net, 110.0))
    nets.add_load(net, 1, 100.0)
    nets.add_unit(net, 0, 200, 10, h_s=5, must_run=True, trip_share=0.0)
    nets.add_unit(net, 0, 200, 30, bus=1, h_s=2.5, must_run=True, trip_share=0.0)
    ppi.create_split(net, "south", [1], rocof_max_hz_per_s=1.0, nadir_max_hz=2.0)
    return solved(net, inertia="none", min_inertia_mws=0, secure="rocof", pricing="mp")


@cache
def weak():
    """The bus needs 800 MVA. A gives 100/0.2, so B adds 100/0.25 as a condenser, which draws 2 MW at 10."""
    net = nets.one_bus(50.0)
    nets.add_unit(net, 0, 100, 10, h_s=5, must_run=True, trip_share=0.0)
    nets.add_unit(net, 20, 100, 50, h_s=5, condenser_mw=2.0, trip_share=0.0)
    net.gen["sn_mva"], net.gen["xdss_pu"], net.bus["min_fault_level_mva"] = 100.0, [0.2, 0.25], 800.0
    return solved(net, inertia="none", min_inertia_mws=0, pricing=("achp", "mp"))


@cache
def lossy():
    """A line of 1.21 Ω at 110 kV loses L = f²/10,000 of f = 100 + L/2, which is 1.0101 MW."""
    net = nets.one_bus(0.0)
    nets.add_line(net, 0, pp.create_bus(net, 110.0))
    nets.add_load(net, 1, 100.0)
    nets.add_unit(net, 0, 200, 10, h_s=5, trip_share=0.0)
    net.line["r_ohm_per_km"] = 1.21
    return solved(net, inertia="none", losses=True, pricing="mp")


@cache
def real_day():
    """The hour ahead has 40 MW of wind and 60 at 10. Then the wind gives 60, and in the second half 10.

    The unit's 80 MW leave 10 MW unserved at 1000, so the hour costs 400/2 + 10,800/2. The wind sells
    10 MWh more at 10 and buys 15 back at 1000; the unit buys 10 back at 10 and sells 10 more at 1000.
    """
    net = nets.one_bus(100.0)
    nets.add_unit(net, 0, 80, 10, h_s=5, must_run=True, trip_share=0.0)
    nets.add_plant(net, 40.0, trip_share=0.0)
    solved(net, inertia="none", min_inertia_mws=0, pricing="mp")
    return run_real_time(
        net, {("sgen", "p_mw"): pd.DataFrame({0: [60.0, 10.0]})}, penalty_load_eur_per_mwh=1000
    )


AWKWARD = [lone_unit, islands, odd_names, no_units, varying]

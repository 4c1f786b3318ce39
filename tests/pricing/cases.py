"""Seeded small nets, and short ways to read a result."""

import numpy as np
import pandapower as pp

import pp_inertia as ppi
from tests.nets import add_battery, add_line, add_load, add_plant, add_unit

SCHEMES = ("mp", "achp", "aip", "chp")


def lmp(net, scheme, bus=0):
    table = net.res_iauc_lmp
    return table[(table.scheme == scheme) & (table.bus == bus)].price_eur_per_mwh.to_numpy()


def island_price(net, scheme, product, island=0):
    """`product` is "reserve", "inertia" or "spinning"."""
    table = net.res_iauc_price
    rows = table[(table.scheme == scheme) & (table.island == island)]
    return rows.filter(regex=f"^{product}_").iloc[:, 0].to_numpy()


def account(net, scheme, et, element):
    return net.res_iauc_settlement.set_index(["scheme", "et", "element"]).loc[scheme, et, element]


def market(net):
    return net.res_iauc_market.set_index("scheme")


def by_row(prices):
    """One island's prices under the names that `enumerated.Hull` gives its rows."""
    named = {("energy", *cell): value for cell, value in np.ndenumerate(prices.energy)}
    for product in ("reserve", "spinning", "inertia"):
        named |= {(product, step): value for step, value in enumerate(getattr(prices, product)[:, 0])}
    return named


def empty_net(buses):
    net = pp.create_empty_network(f_hz=50.0)
    pp.create_buses(net, buses, 110.0)
    return net


def seeded(seed, *, quadratic=False, steps=4):
    """A triangle with three units to commit, a dear one that keeps it feasible, wind and a lossy battery."""
    rng = np.random.default_rng(seed)
    draw, hours = rng.uniform, float(rng.choice([1.0, 0.5]))
    net = empty_net(3)
    for ends, limit in (((0, 1), 300), ((1, 2), 300), ((0, 2), draw(50, 110))):
        add_line(net, *ends, limit, x_ohm=draw(5, 15))
    add_load(net, 2, draw(70, 240, steps))
    for bus in (0, 1, int(rng.integers(3))):
        p_min, p_max = draw(10, 35), draw(70, 130)
        columns = {
            "h_s": draw(3, 8),
            "min_up_h": hours * rng.integers(1, 4),
            "min_down_h": hours * rng.integers(1, 3),
            "startup_cost_eur": draw(0, 600),
            "shutdown_cost_eur": draw(0, 60),
        }
        if rng.random() < 0.7:
            columns |= {"ramp_up_mw_per_h": draw(20, 60) / hours, "ramp_down_mw_per_h": draw(20, 60) / hours}
        state = rng.choice(["free", "on", "off"])
        if state == "on":
            columns |= {"initial_status_h": hours, "initial_p_mw": p_min + draw(0, 15)}
        elif state == "off":
            columns |= {"initial_status_h": -5.0}
        a = quadratic * draw(0.01, 0.05)
        add_unit(net, p_min, p_max, draw(12, 35), bus=bus, a=a, c=draw(50, 300), **columns)
    add_unit(net, 0, 300, draw(60, 80), bus=2, c=draw(100, 300), h_s=3)
    wind = add_plant(net, draw(0, 130, steps), bus=1, h_s=2, deload=0.1, error_mean=0.02, error_std=0.05)
    pp.create_poly_cost(net, wind, "sgen", cp1_eur_per_mw=draw(-25, 0))
    add_battery(net, 12, draw(10, 30), bus=int(rng.integers(3)), efficiency=0.85, h_max_s=10)
    reserve = draw(5, 25) * (rng.random() < 0.5)
    ppi.set_options(
        net, step_h=hours, min_inertia_mws=draw(600, 1100, steps), reserve_mw=reserve, solver="highs"
    )
    ppi.set_options(net, curtailed_reserve=False)  # the enumerated hull knows none
    return net

"""Nets whose secure schedules can be worked out by hand, and a check that reads only a net's tables."""

import numpy as np
import pandapower as pp

import pp_inertia as ppi
from tests.frequency.islands import F0, KM, Island, R, closed_form
from tests.nets import add_battery, add_line, add_load, add_plant, add_unit, one_bus

BOTH = ("rocof", "nadir")
SCHEMES = ("mp", "achp", "aip", "chp")


def run(net, secure, **options):
    return ppi.run_iauc(net, secure=secure, **{"inertia": "none", "pricing": (), "mip_gap": 1e-6} | options)


def add_condenser(net, mws, eur_per_h):
    return add_unit(net, 0, 0, 0, c=eur_per_h, h_s=4, h_base_mva=mws / 4, droop=0.0)


def add_filler(net, available_mw):
    """Energy at 40 that never trips."""
    pp.create_poly_cost(net, add_plant(net, available_mw, trip_share=0.0), "sgen", cp1_eur_per_mw=40)


def rocof_bound():
    """At 50 Hz and 0.5 Hz/s, the 4,000 MW·s of the dear unit let the cheap one give 80 of the 100 MW."""
    net = one_bus(100.0)
    add_unit(net, 0, 200, 10, h_s=10, must_run=True)
    add_unit(net, 0, 200, 30, h_s=20, must_run=True)
    return net


def nadir_bound():
    """When the cheap unit trips, it leaves the system of the check value: 1,000 MW with H = 4 s."""
    net = one_bus(1000.0, f_hz=F0)
    add_unit(net, 0, 300, 10, h_s=5, must_run=True)
    add_unit(net, 0, 1000, 100, h_s=4, must_run=True)
    add_filler(net, 1000)
    return net


def tolerable_mw(h_s):
    """In `nadir_bound`, by the closed form."""
    return 0.55 / (F0 - closed_form(h_s, loss=1e-3)[0](np.linspace(0, 10, 10_001)).min())


def headroom_bound(responder_eur_per_mwh):
    """With no lag and no damping, the cheap unit may give as much as the others hold: 120 MW from
    the idle one at 0.5 Hz, and up to 100 MW from the responder."""
    net, prompt = one_bus(500.0), {"h_s": 5, "must_run": True, "f_hp": 1.0, "km": 1.0}
    add_unit(net, 0, 300, 10, droop=0.0, **prompt)
    add_unit(net, 0, 100, responder_eur_per_mwh, droop=0.01, **prompt)
    add_unit(net, 0, 600, 100, droop=0.05, **prompt)
    add_filler(net, 500)
    ppi.set_options(net, load_damping=0, nadir_max_hz=0.5)
    return net


def secure_day(islands=1, **columns):
    """Four steps with unlike governors, congestion, wind with errors and a battery, in each island."""
    net = pp.create_empty_network(f_hz=F0)
    for island in range(islands):
        near, far = pp.create_buses(net, 2, 110.0)
        add_line(net, near, far, 300)
        add_load(net, far, np.array([380, 300, 520, 640]) * (1 - 0.1 * island))
        for k, p_max in enumerate([500, 420, 380, 300, 260, 220, 200]):
            governor = {"f_hp": [0.3, 0.2, 0.6][k % 3], "t_reheat_s": [8.0, 11.0, 3.0][k % 3], **columns}
            costs = {"a": 0.01, "c": 0.5 * p_max, "startup_cost_eur": 200, "min_up_h": 2}
            add_unit(
                net, 15, p_max, 15 + 4 * k, bus=far if k > 3 else near, h_s=4 + k / 2, **costs, **governor
            )
        net.gen.loc[net.gen.index[-1], "slack"] = island > 0
        add_plant(net, [70, 90, 60, 30], bus=far, h_s=3, deload=0.1, error_std=0.1)
        add_battery(net, 20, 60, bus=far, efficiency=0.95, h_max_s=10)
    return net


def every_trip(net):
    """The RoCoF and the drop after each trip in each step, by LSODA. Islands have equally many units."""
    gen, system = net.gen, net.res_iauc_system
    p, on = (net.res_iauc_gen.pivot(index="step", columns="element")[name] for name in ("p_mw", "on"))
    load, firm = (system.pivot(index="step", columns="island")[name] for name in ("load_mw", "inertia_mws"))
    p, on, firm = p.to_numpy(float), on.to_numpy(float), firm.to_numpy()
    p_max, island = gen.max_p_mw.to_numpy(), np.arange(len(gen)) * firm.shape[1] // len(gen)
    own = gen.h_s.to_numpy() * p_max
    rocof, drop = [], []
    for t, k in np.argwhere(on):
        stays = on[t] * (island == island[k]) * (np.arange(len(gen)) != k)
        after = Island(
            p[t, k], firm[t, island[k]] - own[k], load.to_numpy()[t, island[k]], stays * p_max * KM / R
        )
        rocof.append(F0 * after.loss / (2 * after.inertia))
        drop.append(after.but(headroom=p_max - p[t], f_hp=gen.f_hp, t_reheat_s=gen.t_reheat_s).drop_hz())
    return np.array(rocof), np.array(drop)


def fleet(load_mw, count=10, **columns):
    """Units of 100 MW and 5 s that always run, at 30 per MWh. At 0.5 Hz/s ten stand 100 MW."""
    net = one_bus(load_mw)
    for _ in range(count):
        add_unit(net, 0, 100, 30, h_s=5, must_run=True, **columns)
    return net


def add_neighbour(net, eur_per_mwh):
    """An unrated external grid on a bus of its own."""
    bus = pp.create_bus(net, 110.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus), "ext_grid", cp1_eur_per_mw=eur_per_mwh)
    return bus


def add_link(net, from_bus, to_bus, p_mw, **columns):
    link = pp.create_dcline(net, from_bus, to_bus, 0, 0, 0, 1, 1, max_p_mw=p_mw)
    for column, value in columns.items():
        net.dcline.loc[link, column] = value
    return link


def two_speeds(fast_mw=500.0, **fast):
    """120 GW·s, a loss of 1,800 MW and 0.8 Hz, with response in 10 s at 5, and in 1 s for free."""
    net = one_bus(10_000.0)
    slow = {"response_max_mw": 9000.0, "response_ramp_s": 10.0, "response_cost_eur_per_mw_h": 5.0}
    add_unit(net, 0, 24_000, 30, h_s=5, must_run=True, droop=0.0, trip_share=0.0, **slow)
    add_battery(net, 1000, 4000, response_max_mw=fast_mw, **{"trip_share": 0.0} | fast)
    ppi.set_options(net, reference_loss_mw=1800, nadir_max_hz=0.8, load_damping=0)
    return net


def slow_mw(fast_mw, mws=120_000.0, loss_mw=1800.0):
    """In `two_speeds`. After 1 s the deficit L − fast falls by slow/10 a second, and its triangle is what the
    inertia and the fast response's first half second leave."""
    return 5 * (loss_mw - fast_mw) ** 2 / (2 * mws * 0.8 / 50 - fast_mw / 2)

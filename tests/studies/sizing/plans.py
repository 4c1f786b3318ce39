"""Wind could serve the whole load, but 500 MW·s must come from somewhere."""

import numpy as np

import pp_inertia as ppi
from tests import nets


def windy(load_mw=100.0, wind_mw=100.0):
    """The gas unit has 500 MW·s, and burns 40·30 an hour for it."""
    net = nets.one_bus(load_mw)
    nets.add_unit(net, 40, 100, 30, h_s=5, trip_share=0.0)
    nets.add_plant(net, wind_mw, trip_share=0.0)
    net.load["trip_share"] = 0.0
    ppi.set_options(net, min_inertia_mws=500, mip_gap=1e-6, pricing="mp", solver="highs")
    return net


def add_condenser(net, capital, mws=500.0, **columns):
    data = {"h_base_mva": mws / 5, "capital_cost_eur_per_year": capital, "trip_share": 0.0}
    return nets.add_unit(net, 0, 0, 0, h_s=5, **data, **columns)


def sized(net, **options):
    """The cost, and each candidate's share."""
    sizing = ppi.run_sizing(net, workers=1, **options)
    assert sizing.status == "optimal" and sizing.bound_eur <= sizing.cost_eur
    return [sizing.cost_eur, *net.res_iauc_sizing["built"]]


def days(*levels):
    return np.repeat(np.array(levels, dtype=float), 24)

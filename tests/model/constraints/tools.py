import pandapower as pp
import pyomo.environ as pyo
from pytest import approx

import pp_inertia as ppi
from tests.pricing.cases import SCHEMES, market

FIRM = {"must_run": True, "trip_share": 0.0, "droop": 0.0}


def buses(count, f_hz=50.0):
    net = pp.create_empty_network(f_hz=f_hz)
    pp.create_buses(net, count, 110.0)
    ppi.set_options(net, inertia="none", pricing=(), mip_gap=1e-6, solver="highs")
    return net


def cost(net, **options):
    """Of a run that passes the audit."""
    found = ppi.run_iauc(net, **options).cost_eur
    assert ppi.validate(net).empty, ppi.validate(net).to_string()
    return found


def priced(net, **options):
    """Under every scheme the books close, and `chp` leaves the duality gap, which no other undercuts."""
    found, books = cost(net, pricing=SCHEMES, lost_opportunity=True, **options), market(net)
    received = books.revenue_eur + books.uplift_eur + books.congestion_rent_eur + books.limit_rent_eur
    assert (books.load_pays_eur + books.loss_charge_eur).tolist() == approx(received.tolist(), rel=1e-5)
    lost, noise = books.lost_opportunity_eur, 2e-3 * abs(found) + 1e-3
    assert lost["chp"] == approx(found - books.lower_bound_eur["chp"], abs=noise)
    assert lost["chp"] <= lost.min() + noise
    return found


def at_buses(net, column, scheme="mp"):
    return net.res_iauc_lmp[net.res_iauc_lmp.scheme == scheme][column].tolist()


def verdict(net, rule):
    return net.res_iauc_check.set_index("check").loc[rule]


def through_pyomo(net, change=None, **options):
    model = ppi.to_pyomo(net, **options)
    if change:
        change(model)
    pyo.SolverFactory("highs").solve(model)
    return ppi.from_pyomo(net, model)

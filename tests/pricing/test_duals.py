"""A price is what a little more of its product costs."""

import dataclasses

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.commitment import commit
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.pricing import price
from tests.nets import add_battery, add_line, add_load, add_unit, one_bus, two_units
from tests.pricing.cases import SCHEMES, empty_net, island_price, lmp


def convex_net(linked_steps=True):
    """A congested triangle and a second island behind a lossy link. Every unit must run."""
    net = empty_net(4)
    for ends, limit in (((0, 1), 300), ((1, 2), 300), ((0, 2), 90)):
        add_line(net, *ends, limit)
    pp.create_dcline(net, 0, 3, 0, 4.0, 0, 1, 1, max_p_mw=70)
    add_load(net, 2, [140, 260])
    add_load(net, 3, [60, 95])
    ramp = {"ramp_up_mw_per_h": 50} if linked_steps else {}
    add_unit(net, 20, 160, 12, a=0.02, h_s=3, must_run=True, **ramp)
    add_unit(net, 10, 90, 20, a=0.04, bus=1, h_s=4, must_run=True)
    add_unit(net, 10, 180, 35, a=0.06, bus=2, h_s=1.2, must_run=True)
    add_unit(net, 5, 60, 14, a=0.05, bus=3, h_s=9, must_run=True)
    add_unit(net, 5, 70, 19, a=0.08, bus=3, h_s=9, must_run=True)
    if linked_steps:
        add_battery(net, 8, 40, bus=2, efficiency=0.95, h_max_s=20)
    required = 1130 if linked_steps else 0
    ppi.set_options(net, min_inertia_mws=required, reserve_mw=[20, 88], error_mean_mw=1, error_std_mw=4)
    return net


def nudged(case, product, cell, by):
    """Asking for shares that sum to 1 + x is the same as scaling the forecast error by 1 + x."""
    change = np.zeros((case.demand_mw if product == "energy" else case.requirements.load_mw).shape)
    change[cell] = by
    if product == "energy":
        return dataclasses.replace(case, demand_mw=case.demand_mw + change)
    if product == "reserve":
        names = ("error_mean_mw", "error_std_mw", "margin_up_mw", "margin_down_mw")
        needs = {name: getattr(case.requirements, name) * (1 + change) for name in names}
    else:
        name = {"spinning": "reserve_mw", "inertia": "required_mws"}[product]
        needs = {name: getattr(case.requirements, name) + change}
    return dataclasses.replace(case, requirements=dataclasses.replace(case.requirements, **needs))


@pytest.mark.parametrize("hours", [1.0, 0.5])
@pytest.mark.parametrize("product", ["energy", "reserve", "spinning", "inertia"])
def test_each_marginal_price_is_the_slope_of_the_cost(product, hours):
    case = read_case(convex_net(), None, {"step_h": hours, "solver": "highs", "mip_gap": 1e-6})
    prices = getattr(price(case, commit(case).schedule, "mp"), product)
    slopes, size = np.zeros(prices.shape), 1e-3
    for cell in np.ndindex(prices.shape):
        more, less = (commit(nudged(case, product, cell, by)).cost_eur for by in (size, -size))
        slopes[cell] = (more - less) / (2 * size * hours)
    assert prices == approx(slopes, abs=1e-3)
    assert np.ptp(slopes[:, :3], axis=1).max() > 0.1  # it binds, and differs between buses or islands


@pytest.mark.parametrize(("scheme", "linked_steps"), [("achp", False), ("aip", False), ("chp", True)])
def test_with_nothing_to_commit_a_scheme_gives_the_marginal_prices(scheme, linked_steps):
    case = read_case(convex_net(linked_steps), None, {"step_h": 0.5})
    schedule = commit(case).schedule
    found, marginal = price(case, schedule, scheme), price(case, schedule, "mp")
    for product in ("energy", "reserve", "spinning", "inertia"):
        assert getattr(found, product) == approx(getattr(marginal, product), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("hours", [1.0, 0.5])
def test_a_penalty_sets_the_price_of_what_falls_short(hours):
    net = one_bus([60, 130])
    add_unit(net, 0, 100, 10, h_s=3, must_run=True)
    penalties = {
        "penalty_load_eur_per_mwh": 900,
        "penalty_reserve_eur_per_mwh": 70,
        "penalty_inertia_eur_per_mws_h": 2,
    }
    needs = {"min_inertia_mws": [200, 500], "reserve_mw": [50, 10], "error_std_mw": 2}
    ppi.run_iauc(net, pricing=SCHEMES, step_h=hours, **needs, **penalties)
    for scheme in SCHEMES:
        assert lmp(net, scheme) == approx([10 + 70, 900])
        assert island_price(net, scheme, "spinning") == approx([70, 70])
        assert island_price(net, scheme, "reserve") == approx([70 * 2 * 1.6448536] * 2)
        assert island_price(net, scheme, "inertia") == approx([0, 2], abs=1e-7)


def test_the_papers_closed_forms_hold_where_no_limit_binds():
    a, b, mean, std, load = np.array([0.02, 0.05, 0.04]), np.array([15, 12, 16]), 3.0, 5.0, 300.0
    net = one_bus(load)
    for own_a, own_b in zip(a, b, strict=True):
        add_unit(net, 0, 400, own_b, a=own_a, must_run=True)
    ppi.run_iauc(net, inertia="none", error_mean_mw=mean, error_std_mw=std)
    expected = net.res_iauc_gen.p_mw + mean * net.res_iauc_gen.alpha
    reserve = ((b * mean / (2 * a)).sum() + mean * load + std**2 + mean**2) / (1 / (2 * a)).sum()
    for scheme in ("mp", "achp", "aip"):
        assert (2 * a * expected + b).tolist() == approx([lmp(net, scheme)[0]] * 3)
        assert island_price(net, scheme, "reserve") == approx([reserve])


@pytest.mark.parametrize("size", [1, 30])
@pytest.mark.parametrize(("load", "expected"), [(0, 10), (100, 30), (200, 30)])
def test_at_a_kink_energy_costs_the_next_mw_or_else_the_last(load, expected, size):
    net = one_bus(load * size)
    add_unit(net, 0, 100 * size, 10, must_run=True)
    add_unit(net, 0, 100 * size, 30, must_run=True)
    ppi.run_iauc(net, inertia="none", pricing=SCHEMES)
    assert net.res_iauc_lmp.price_eur_per_mwh.tolist() == approx([expected] * 4)


@pytest.mark.parametrize("size", [1, 30])
@pytest.mark.parametrize(("required", "expected"), [(400, 0), (1000, 2 / 3)])
def test_a_requirement_that_is_met_exactly_costs_its_last_unit(required, expected, size):
    net = two_units()
    net.gen[["min_p_mw", "max_p_mw"]] *= size
    net.load["p_mw"] *= size
    net.poly_cost["cp0_eur"] *= size
    ppi.run_iauc(net, min_inertia_mws=required * size, pricing=SCHEMES)
    assert net.res_iauc_price.inertia_eur_per_mws_h.tolist() == approx([0, *[expected] * 3], abs=1e-7)

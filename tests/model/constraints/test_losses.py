"""Against the non-linear programme in angles, which SciPy solves."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from scipy.optimize import minimize

import pp_inertia as ppi
from pp_inertia.model.constraints import losses
from tests.model.constraints.tools import FIRM, at_buses, buses, cost, priced, through_pyomo
from tests.nets import add_line, add_load, add_plant, add_unit

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
ENDS, X_OHM, R_OHM = np.array([(0, 1), (1, 2), (0, 2)]), np.array([20.0, 15, 30]), np.array([4.0, 6, 5])
PRICES, LOAD = np.array([20.0, 21, 40]), np.array([0.0, 40, 160])


def triangle(limit_mw=None):
    net = buses(3)
    for ends, x_ohm, limit in zip(ENDS, X_OHM, (None, limit_mw, None), strict=True):
        add_line(net, *ends, limit, x_ohm)
    net.line["r_ohm_per_km"] = R_OHM
    for bus in range(3):
        add_load(net, bus, LOAD[bus])
        add_unit(net, 0, 300, PRICES[bus], bus=bus, h_s=5, **FIRM)
    ppi.set_options(net, losses=True)
    return net


def least_cost(load, limit_mw):
    def flows(scaled):
        angle = np.r_[0, scaled] / 1000
        return (angle[ENDS[:, 0]] - angle[ENDS[:, 1]]) * 110**2 / X_OHM

    def output(scaled):
        flow = flows(scaled)
        half = R_OHM / 110**2 * flow**2 / 2
        return load + np.bincount(ENDS[:, 0], half + flow, 3) + np.bincount(ENDS[:, 1], half - flow, 3)

    rows = {"type": "ineq", "fun": lambda scaled: np.r_[output(scaled), (limit_mw or 1e4) - flows(scaled)[1]]}
    return minimize(lambda scaled: PRICES @ output(scaled), [-10, -50], constraints=rows, tol=1e-12).fun


@pytest.mark.parametrize("limit_mw", [None, 70])
def test_the_cost_and_the_prices_are_those_of_the_non_linear_programme(limit_mw):
    net = triangle(limit_mw)
    assert priced(net) == approx(least_cost(LOAD, limit_mw), rel=1e-5)
    slopes = [
        (least_cost(LOAD + move, limit_mw) - least_cost(LOAD - move, limit_mw)) / 0.2
        for move in 0.1 * np.eye(3)
    ]
    assert at_buses(net, "price_eur_per_mwh") == approx(slopes, rel=1e-3)
    assert net.res_iauc_gen.p_mw.sum() - 200 == approx(net.res_iauc_system.losses_mw[0], rel=1e-4)
    assert through_pyomo(net).cost_eur == approx(least_cost(LOAD, limit_mw), rel=1e-4)
    assert ppi.validate(net).empty


@pytest.mark.parametrize("limit_mw", [None, 70])
def test_the_form_for_large_grids_is_near_that_programme(limit_mw, monkeypatch):
    monkeypatch.setattr(losses, "_FEW_NODES", 0)
    net = triangle(limit_mw)
    assert priced(net) == approx(least_cost(LOAD, limit_mw), rel=1e-4)
    slopes = [
        (least_cost(LOAD + move, limit_mw) - least_cost(LOAD, limit_mw)) / 0.1 for move in 0.1 * np.eye(3)
    ]
    assert at_buses(net, "price_eur_per_mwh") == approx(slopes, rel=2e-2)


def line_to_load(load_mw=90):
    """The line loses 0.002·f², so it takes f = 100 to deliver 90 MW, and 110 MW to feed it."""
    net = buses(2)
    add_line(net, 0, 1, x_ohm=60)
    net.line["r_ohm_per_km"] = 24.2
    add_load(net, 1, load_mw)
    ppi.set_options(net, losses=True)
    return net


def test_a_subsidy_invents_no_losses():
    net = line_to_load()
    add_unit(net, 0, 100, 50, bus=1, **FIRM)
    pp.create_poly_cost(net, add_plant(net, 400), "sgen", cp1_eur_per_mw=-10)
    assert cost(net, pricing="mp") == approx(-1100, rel=1e-5)
    assert at_buses(net, "price_eur_per_mwh") == approx([-10, -10 * 1.2 / 0.8], rel=1e-4)
    assert through_pyomo(net).cost_eur == approx(-1100, rel=1e-4)


@pytest.mark.parametrize(("p_min", "p_max"), [(0, 105), (115, 200)])
def test_the_commitment_knows_the_losses(p_min, p_max):
    """105 MW feed f = 95.82, which delivers 86.64; and a surplus cannot be burnt in the line."""
    net = line_to_load()
    add_unit(net, p_min, p_max, 10)
    add_unit(net, 0, 100, 50, bus=1, c=300)
    flow = (np.sqrt(1 + 0.004 * 105) - 1) / 0.002
    right = 300 + 50 * 90 if p_min else 1050 + 300 + 50 * (90 - flow + 0.001 * flow**2)
    assert cost(net) == approx(right, rel=1e-5)


def test_a_surplus_that_only_invented_losses_could_take_is_refused():
    net = line_to_load()
    add_unit(net, 130, 200, 10, **FIRM)
    with pytest.raises(ppi.InfeasibleError, match="cannot be turned down exceeds demand"):
        ppi.run_iauc(net)


def test_a_split_loses_what_arrives_and_windows_agree():
    """The far side's 1,000 MW·s stand f = 40 MW, of which half of the losses are still to be drawn."""
    net = line_to_load([90, 20])
    add_unit(net, 0, 400, 10, h_s=5, **FIRM)
    add_unit(net, 0, 200, 50, bus=1, h_s=5, **FIRM)
    ppi.create_split(net, "far", [1], rocof_max_hz_per_s=1.0)
    light = (1 - np.sqrt(1 - 0.004 * 20)) / 0.002
    right = 10 * 41.6 + 50 * (90 - 38.4) + 10 * (20 + 0.002 * light**2)
    assert priced(net, secure="rocof") == approx(right, rel=1e-5)
    assert ppi.run_rolling(net, 1, 0, secure="rocof", pricing="mp").cost_eur == approx(right, rel=1e-5)

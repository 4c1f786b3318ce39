"""Branches under forecast errors, against the cone programme, which SciPy solves, and against samples."""

from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

import pp_inertia as ppi
from tests.model.constraints.tools import FIRM, at_buses, buses, cost, priced, through_pyomo, verdict
from tests.nets import add_line, add_load, add_plant, add_unit

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
SHIFT = np.array([2, 1, 0]) / 3  # of line 0-2 in a ring of equal lines, toward bus 2
WIND, STD, MEAN, PRICES = (
    np.array([60.0, 50, 0]),
    np.array([12.0, 15, 0]),
    np.array([3.0, 0, 0]),
    np.array([10.0, 18, 40]),
)
Z, Z_BRANCH = NormalDist().inv_cdf(0.95), NormalDist().inv_cdf(0.9)


def ring():
    net = buses(3)
    for ends, limit in (((0, 1), None), ((1, 2), None), ((0, 2), 100)):
        add_line(net, *ends, limit)
    add_load(net, 2, 260)
    for bus in range(3):
        add_unit(net, 0, 200, PRICES[bus], bus=bus, **FIRM)
    for bus in range(2):
        errors = {"error_std": STD[bus] / WIND[bus], "error_mean": MEAN[bus] / WIND[bus]}
        add_plant(net, WIND[bus], bus=bus, curtailable=False, **errors)
    ppi.set_options(net, epsilon_branch=0.1)
    return net


def least_cost(given_alpha=np.zeros(3)):  # noqa: B008
    """With some participation given for nothing at each bus."""
    spread, mean = np.linalg.norm(STD), MEAN.sum()

    def rooms(x):
        p, alpha = x[:3], x[3:] / 100
        moves = SHIFT @ (alpha + given_alpha) - SHIFT
        line = 100 - SHIFT @ (p + WIND) - moves @ MEAN - Z_BRANCH * np.linalg.norm(moves * STD)
        return np.r_[line, p - alpha * (Z * spread - mean), 200 - p - alpha * (Z * spread + mean), alpha]

    sums = {"type": "eq", "fun": lambda x: [x[:3].sum() - 150, x[3:].sum() + 100 * given_alpha.sum() - 100]}
    rows = [sums, {"type": "ineq", "fun": rooms}]
    return minimize(
        lambda x: PRICES @ (x[:3] + mean * x[3:] / 100), [20, 60, 70, 30, 30, 40], constraints=rows, tol=1e-12
    ).fun


def test_the_cost_and_the_reserve_prices_are_those_of_the_cone_programme():
    net = ring()
    assert priced(net) == approx(least_cost(), rel=2e-5)
    savings = [(least_cost(-move) - least_cost(move)) / 2e-3 for move in 1e-3 * np.eye(3)]
    assert at_buses(net, "reserve_eur_per_h") == approx(savings, rel=2e-2, abs=0.5)
    errors = MEAN + STD * np.random.default_rng(0).standard_normal((200_000, 3))
    p, alpha = net.res_iauc_gen.p_mw.to_numpy(), net.res_iauc_gen.alpha.to_numpy()
    flows = (p + WIND - errors + alpha * errors.sum(axis=1, keepdims=True)) @ SHIFT
    assert (flows > 100).mean() == approx(0.1, abs=3e-3)
    assert through_pyomo(net).cost_eur == approx(least_cost(), rel=1e-3)


def test_a_margin_that_does_not_fit_is_named_or_paid_for():
    net = buses(2)
    add_line(net, 0, 1, 100)
    add_load(net, 1, 200)
    add_unit(net, 0, 300, 30, bus=1, **FIRM)
    add_plant(net, 95, curtailable=False, error_std=0.1)
    lacking = Z_BRANCH * 9.5 - 5
    with pytest.raises(ppi.InfeasibleError, match=r"line 0 lacks 7.17\d MW of room for forecast errors"):
        ppi.run_iauc(net, epsilon_branch=0.1)
    assert cost(net, epsilon_branch=0.1, penalty_overload_eur_per_mwh=80) == approx(105 * 30 + 80 * lacking)
    assert not verdict(net, "branches").holds

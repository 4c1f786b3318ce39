"""The cost is the optimum that trying every commitment finds, and the bound is never above it."""

from functools import cache

import numpy as np
import pytest

import pp_inertia as ppi
from tests.nets import add_plant, add_unit, one_bus
from tests.oracle import optimum
from tests.random_nets import FEATURES, random_system, to_net

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")]


@cache
def feasible_case(feature):
    """The first system with the feature, and others by chance, that has a schedule."""
    first = 100 * FEATURES.index(feature)
    systems = (random_system(seed, [feature], chance=0.3) for seed in range(first, first + 100))
    return next((to_net(system), best) for system in systems if np.isfinite(best := optimum(system)))


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")
    return request.param


@pytest.mark.parametrize("feature", FEATURES)
def test_the_cost_is_the_exact_optimum(feature, solver):
    net, best = feasible_case(feature)
    result = ppi.run_iauc(net, solver=solver, mip_gap=1e-7, pricing=())
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.cost_eur == pytest.approx(best, rel=1e-6, abs=1e-3)
    assert result.bound_eur <= best + 1e-3
    assert ppi.validate(net).empty


@pytest.mark.parametrize("feature", ["quadratic", "minimum_times", "inertia"])
def test_a_wide_gap_encloses_the_optimum(feature, solver):
    net, best = feasible_case(feature)
    result = ppi.run_iauc(net, solver=solver, mip_gap=0.3, pricing=())
    assert result.bound_eur - 1e-3 <= best <= result.cost_eur + 1e-3
    assert result.gap <= 0.3


def test_storage_does_not_burn_energy_that_is_paid_for(solver):
    """Wind is paid 50 per MWh. Charging and discharging at once would let the full battery waste some."""
    system = random_system(0, chance=0, n_units=1, n_steps=1)
    system.demand[:], system.units[0] = 10.0, system.units[0] | {"must_run": False}
    system.plants = [{"et": "sgen", "bus": 0, "type": "wind", "p_mw": np.array([80.0]), "cost": (0, -50, 0)}]
    limits = {"max_p_mw": 20.0, "min_p_mw": -20.0, "max_e_mwh": 10.0}
    system.storage = [{"et": "storage", "bus": 0, "soc_percent": 100.0, "efficiency": 0.5, **limits}]
    assert optimum(system) == pytest.approx(-500)
    assert ppi.run_iauc(to_net(system), solver=solver, pricing=()).cost_eur == pytest.approx(-500)


def test_the_rocof_limit_asks_nothing_of_a_unit_that_is_offline(solver):
    """The wind's firm inertia is negative, but with no unit online there is no trip."""
    net = one_bus(50.0)
    add_unit(net, 0, 100, 20, c=100, h_s=5)
    add_plant(net, 80.0, h_error_std_s=0.2)
    result = ppi.run_iauc(
        net, inertia="none", secure="rocof", contingencies="units", solver=solver, pricing=()
    )
    assert result.cost_eur == pytest.approx(0, abs=1e-6)

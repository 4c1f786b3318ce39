import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.commitment import commit
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.pricing import price
from pp_inertia.pricing.opportunity import lost_opportunity
from tests.nets import add_battery, add_load, add_plant, add_unit, one_bus, two_units
from tests.pricing.cases import SCHEMES, by_row, empty_net, island_price, lmp, market, seeded
from tests.pricing.enumerated import Hull

pytestmark = pytest.mark.long

_ROCOF = {"secure": "rocof", "rocof_max_hz_per_s": 2.0, "contingencies": "units"}
_N_1 = {"secure": "n-1", "emergency_rating": 1.2}


def solved(net, **options):
    case = read_case(net, None, {"chp_tolerance": 1e-8, **options})
    return case, commit(case)


def assert_duals_of_the_hull(case, prices):
    """Where the hull's dual differs from ours it is not unique, and ours lies between the two slopes."""
    hull, size = Hull(case), 1e-3
    cost, duals = hull.solve()
    assert prices.converged
    assert prices.bounds_eur == approx((cost, cost), abs=1e-3)
    for row, value in by_row(prices).items():
        if "rocof" in case.options.secure and row[0] == "inertia":
            value -= hull.worth_to_trips(duals, row[1])
        if value != approx(duals[row], abs=1e-5):
            below, above = ((hull.solve(row, by)[0] - cost) / by / case.step_h for by in (-size, size))
            assert below - 1e-4 <= value <= above + 1e-4, row


@pytest.mark.parametrize(
    ("seed", "options"), [*((seed, {}) for seed in range(8)), (1, _ROCOF), (4, _ROCOF), (0, _N_1), (3, _N_1)]
)
def test_prices_are_the_duals_of_the_enumerated_hull(seed, options):
    case, commitment = solved(seeded(seed), **options)
    prices = price(case, commitment.schedule, "chp")
    assert_duals_of_the_hull(case, prices)
    if options:
        assert prices.bounds_eur[0] > Hull(case.with_options(secure=())).solve()[0] + 1


def test_start_up_costs_that_rise_with_the_time_offline():
    net = one_bus([150, 90, 60, 130, 70])
    add_unit(net, 0, 100, 10, must_run=True)
    stages = {"startup_cost_eur": 100, "startup_cost_after": "2h=900"}
    add_unit(net, 20, 80, 20, c=300, initial_status_h=-1, **stages)
    case, commitment = solved(net, h_min_s=0, error_std_mw=1)
    assert case.units.startup_after[1]
    assert_duals_of_the_hull(case, price(case, commitment.schedule, "chp"))


def test_a_battery_cannot_burn_energy_by_charging_and_discharging_at_once():
    """Full, and with one step, it can do nothing. Its relaxation would swallow the wind's spare MW."""
    net = one_bus(50)
    add_unit(net, 0, 100, 10, must_run=True)
    pp.create_poly_cost(net, add_plant(net, 51), "sgen", cp1_eur_per_mw=-20)
    add_battery(net, 10, 20, soc_percent=100, efficiency=0.8)
    ppi.run_iauc(net, inertia="none", pricing="chp")
    assert lmp(net, "chp") == approx([-20])
    assert market(net).lower_bound_eur["chp"] == approx(-20 * 50)


def test_a_lossy_link_carries_the_price_to_the_other_island():
    net = empty_net(2)
    add_load(net, 1, 20)
    add_unit(net, 0, 100, 10, c=200)
    add_unit(net, 0, 100, 50, bus=1, must_run=True)
    pp.create_dcline(net, 0, 1, 0, 4.0, 0, 1, 1, max_p_mw=30)
    ppi.run_iauc(net, inertia="none", pricing="chp")
    assert [*lmp(net, "chp", 0), *lmp(net, "chp", 1)] == approx([12, 12 / 0.96])


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        *((seed, {}) for seed in range(4)),
        (4, {"inertia": "rmr"}),
        (5, {"formulation": "paper"}),
        (6, _N_1),
        (
            7,
            {
                "penalty_load_eur_per_mwh": 40,
                "penalty_reserve_eur_per_mwh": 2,
                "penalty_inertia_eur_per_mws_h": 0.3,
            },
        ),
    ],
)
def test_lost_opportunity_is_the_duality_gap_and_no_scheme_has_less(seed, options):
    case, commitment = solved(seeded(seed, quadratic=seed % 2 == 0), **options)
    prices = {scheme: price(case, commitment.schedule, scheme) for scheme in SCHEMES}
    lost = {scheme: lost_opportunity(case, commitment.schedule, own).total for scheme, own in prices.items()}
    assert lost["chp"] == approx(commitment.cost_eur - prices["chp"].bounds_eur[0], abs=2e-3)
    assert 1 < lost["chp"] <= min(lost.values()) + 2e-3


def test_a_secure_nadir_raises_the_bound_and_pays_for_headroom():
    case, commitment = solved(seeded(1), secure="nadir", nadir_max_hz=2.5, chp_tolerance=1e-4)
    prices = price(case, commitment.schedule, "chp")
    assert prices.converged
    assert Hull(case.with_options(secure=())).solve()[0] + 1 < prices.bounds_eur[0] <= commitment.cost_eur
    assert prices.response.min() > -1e-7 and prices.response.max() > 0.1


def test_out_of_time_it_gives_the_relaxations_prices_and_says_so():
    net = seeded(1)
    result = ppi.run_iauc(net, pricing="chp", chp_time_limit_s=1e-9, lost_opportunity=True)
    row, exact = market(net).loc["chp"], Hull(read_case(net, None, {})).solve()[0]
    assert not row.converged and "stopped before its tolerance" in str(result)
    assert row.lower_bound_eur < exact < row.upper_bound_eur == approx(result.cost_eur)
    assert row.lost_opportunity_eur == approx(row.upper_bound_eur - row.lower_bound_eur, abs=1e-5)


def test_a_loose_tolerance_stops_early_with_bounds_that_hold():
    case, commitment = solved(seeded(1), chp_tolerance=0.1)
    prices = price(case, commitment.schedule, "chp")
    lower, upper = prices.bounds_eur
    assert prices.converged and 1 < upper - lower <= 0.1 * upper
    assert lower - 1e-6 <= Hull(case).solve()[0] <= upper + 1e-6


def test_extra_constraints_are_dualised_too():
    """B must make 15 MW, so three quarters of it run at no extra output, and inertia costs its no-load."""

    def at_least_15_mw(model):
        model.floor = pyo.Constraint(expr=model.p_mw["gen", 1, 0] >= 15)

    net = ppi.run_iauc(two_units(), pricing="chp", extra_constraints=at_least_15_mw).net
    assert island_price(net, "chp", "inertia") == approx([200 / 600])


def test_the_118_bus_day_converges():
    case, commitment = solved(ppi.networks.ieee118(0.4), solver="highs", mip_gap=0.02, chp_tolerance=1e-4)
    prices = price(case, commitment.schedule, "chp")
    lower, upper = prices.bounds_eur
    assert prices.converged and upper - lower <= 1e-4 * upper
    dual = commitment.cost_eur - lost_opportunity(case, commitment.schedule, prices).total
    assert lower - 0.1 <= dual <= upper + 0.1
    assert prices.inertia.max() > 0 and np.ptp(prices.energy, axis=1).max() > 1

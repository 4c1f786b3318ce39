import math

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.pricing import Prices, price
from pp_inertia.pricing.opportunity import lost_opportunity
from pp_inertia.pricing.settlement import settle
from pp_inertia.stored import stored_result
from tests.nets import add_line, add_load, add_unit, one_bus, two_units
from tests.pricing.cases import SCHEMES, account, by_row, empty_net, lmp, market, seeded
from tests.pricing.enumerated import Hull


def test_it_is_worked_out_only_on_request():
    net = ppi.run_iauc(two_units()).net
    assert net.res_iauc_settlement.lost_opportunity_eur.isna().all()
    assert market(net).lost_opportunity_eur.isna().all()


def test_the_total_counts_inertia_bought_beyond_the_requirement():
    net = ppi.run_iauc(two_units(), pricing=SCHEMES, lost_opportunity=True).net
    assert [account(net, scheme, "gen", 1).lost_opportunity_eur for scheme in SCHEMES] == approx(
        [400, 0, 0, 0], abs=1e-5
    )
    assert market(net).lost_opportunity_eur.tolist() == approx([400, *[(1000 - 700) * 2 / 3] * 3])


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_each_resource_could_earn_what_its_best_enumerated_schedule_does(seed):
    case, schedule = stored_result(ppi.run_iauc(seeded(seed), pricing=()).net)
    hull = Hull(case)
    for scheme in SCHEMES:
        prices = price(case, schedule, scheme)
        settled, lost = settle(case, schedule, prices), lost_opportunity(case, schedule, prices).providers
        for part in ("units", "renewables", "storage"):
            best = [hull.best_profit((part, k), by_row(prices)) for k in range(len(getattr(case, part)))]
            earned = settled.lines["energy"] if part == "renewables" else settled.revenue  # inertia is fixed
            assert (lost + earned - settled.cost)[case.span(part)] == approx(best, abs=1e-4)


def test_a_quadratic_unit_would_run_where_its_marginal_cost_meets_the_price():
    """The schedule has it at 50 MW, where its margin is B's 20. At a price of 40 it would choose 150 MW."""
    net = one_bus(70)
    add_unit(net, 0, 200, 10, a=0.1, must_run=True)
    add_unit(net, 0, 100, 20, c=400, must_run=True)
    case, schedule = stored_result(ppi.run_iauc(net, inertia="none", pricing=()).net)
    prices = Prices(np.array([[40.0]]), np.zeros((1, 1)), np.zeros((1, 1)))
    assert lost_opportunity(case, schedule, prices).providers == approx([0.1 * 100**2, 20 * 80])


def test_the_network_loses_rent_on_a_line_that_the_prices_take_for_full():
    """The local unit runs at 50 MW, so 50 of the line's 60 MW are used."""
    net = empty_net(2)
    add_line(net, 0, 1, 60)
    add_load(net, 1, 100)
    add_unit(net, 0, 200, 10, must_run=True)
    add_unit(net, 50, 80, 30, c=160, bus=1)
    case, schedule = stored_result(ppi.run_iauc(net, inertia="none", pricing=()).net)
    lost = lost_opportunity(case, schedule, price(case, schedule, "chp"))
    assert lost.network == approx((32 - 10) * 10)
    assert lost.providers == approx([0, 160 - 50 * 2], abs=1e-5)


def test_an_unlimited_grid_loses_nothing_at_its_own_price_and_without_end_at_another():
    net = one_bus(50)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", cp1_eur_per_mw=20, cp0_eur=100)
    ppi.run_iauc(net, inertia="none", pricing=SCHEMES, lost_opportunity=True)
    assert lmp(net, "aip") == approx([20 + 100 / 50])
    assert market(net).lost_opportunity_eur.tolist() == approx([0, 0, math.inf, 0], abs=1e-5)

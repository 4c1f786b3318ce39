"""Prices and payments under operators' limits, bids and a priced surplus, worked out by hand."""

import pandapower as pp
import pytest
from pytest import approx

import pp_inertia as ppi
from tests.nets import add_line, add_load, add_plant, add_unit, one_bus
from tests.pricing.cases import SCHEMES, account, empty_net, lmp, market

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def priced(net, **options):
    """Whatever the rules, the books close."""
    ppi.run_iauc(net, inertia="none", mip_gap=1e-6, pricing=SCHEMES, lost_opportunity=True, **options)
    totals = market(net)
    paid_out = totals.revenue_eur + totals.uplift_eur + totals.congestion_rent_eur + totals.limit_rent_eur
    assert totals.load_pays_eur.to_numpy() == approx(paid_out.to_numpy(), abs=1e-6)
    return totals


def all_schemes(value):
    return approx([value] * len(SCHEMES), abs=1e-3)


def test_an_interface_splits_the_price_and_its_rent_is_no_congestion_rent():
    net = empty_net(2)
    add_load(net, 1, 80), add_unit(net, 0, 100, 10), add_unit(net, 0, 100, 50, bus=1)
    lines = [add_line(net, 0, 1, 50), add_line(net, 0, 1, 50)]
    ppi.create_limit(net, "border", "p_mw", {"line": lines}, high=50)
    totals = priced(net)
    assert [lmp(net, scheme, 0)[0] for scheme in SCHEMES] == all_schemes(10)
    assert [lmp(net, scheme, 1)[0] for scheme in SCHEMES] == all_schemes(50)
    assert net.res_iauc_limit_price.price_eur.tolist() == all_schemes(40)
    assert totals.limit_rent_eur.tolist() == all_schemes(50 * 40)
    assert totals.congestion_rent_eur.tolist() == all_schemes(0)
    assert totals.lost_opportunity_eur.tolist() == all_schemes(0)


@pytest.mark.parametrize("steps", [4, 30])
def test_a_budget_has_one_price_for_the_horizon_also_in_the_one_step_schemes(steps):
    net = one_bus([25] * steps)
    add_unit(net, 0, 100, 10, must_run=True), add_unit(net, 0, 100, 50, must_run=True)
    ppi.create_limit(net, "gas", "p_mw", {"gen": [0]}, high=30, over="horizon")
    totals = priced(net, step_h=0.5)
    assert net.res_iauc_limit[["step", "value", "high"]].to_numpy().ravel() == approx([-1, 30, 30])
    assert net.res_iauc_limit_price.price_eur.tolist() == all_schemes(40)
    assert totals.limit_rent_eur.tolist() == all_schemes(30 * 40)
    assert [account(net, scheme, "gen", 0).profit_eur for scheme in SCHEMES] == all_schemes(0)


def test_a_carbon_cap_has_the_price_that_makes_coal_and_gas_equal():
    """10 + price·1 = 30 + price·0.4."""
    net = one_bus(100)
    add_unit(net, 0, 100, 10, co2_t_per_mwh=1.0), add_unit(net, 0, 100, 30, co2_t_per_mwh=0.4)
    totals = priced(net, co2_cap_t=70)
    assert net.res_iauc_limit_price.price_eur.tolist() == all_schemes(20 / 0.6)
    assert totals.limit_rent_eur.tolist() == all_schemes(70 * 20 / 0.6)
    assert (net.res_iauc_run.co2_t[0], *net.res_iauc_gen.co2_t) == approx((70, 50, 20))


def test_under_snsp_more_demand_is_served_in_part_by_wind():
    net = one_bus(100)
    add_unit(net, 0, 100, 30), add_plant(net, 200)
    totals = priced(net, snsp_max=0.75)
    assert [lmp(net, scheme)[0] for scheme in SCHEMES] == all_schemes(0.25 * 30)
    assert net.res_iauc_limit[["value", "high"]].to_numpy().ravel() == approx([75, 75])
    assert [account(net, scheme, "gen", 0).energy_eur for scheme in SCHEMES] == all_schemes(25 * 30)
    assert totals.uplift_eur.tolist() == totals.limit_rent_eur.tolist() == all_schemes(0)


def test_load_pays_for_a_least_number_of_units():
    """The third unit loses 10·(50 − 10) at its minimum, and so sets the price of being online."""
    net = one_bus(100)
    add_unit(net, 0, 200, 10), add_unit(net, 10, 100, 70), add_unit(net, 10, 100, 50)
    ppi.create_limit(net, "units", "on", {"gen": [0, 1, 2]}, low=2)
    totals = priced(net)
    assert net.res_iauc_limit_price.set_index("scheme").price_eur[["mp", "chp"]].tolist() == approx([0, 400])
    assert totals.uplift_eur[["mp", "chp"]].tolist() == approx([400, 0], abs=1e-3)
    assert totals.inertia_eur["chp"] == approx(2 * 400)


def test_a_load_that_bids_sets_the_price_and_pays_it():
    net = one_bus(20)
    add_unit(net, 0, 50, 10), add_unit(net, 0, 200, 50)
    bid = pp.create_load(net, 0, 60, min_p_mw=0, max_p_mw=60, controllable=True)
    pp.create_poly_cost(net, bid, "load", -40)
    totals = priced(net)
    assert [lmp(net, scheme)[0] for scheme in SCHEMES] == all_schemes(40)
    assert [account(net, scheme, "load", bid).energy_eur for scheme in SCHEMES] == all_schemes(-30 * 40)
    assert totals.load_pays_eur.tolist() == all_schemes(20 * 40)


def test_a_surplus_makes_the_price_negative():
    net = one_bus(30)
    add_unit(net, 50, 100, 10, must_run=True)
    priced(net, penalty_excess_eur_per_mwh=100)
    assert [lmp(net, scheme)[0] for scheme in SCHEMES] == all_schemes(-100)
    assert net.res_iauc_excess.p_mw.tolist() == approx([20])


def test_mp_follows_a_falling_curve_and_the_others_its_envelope():
    """At 80 MW the slope is 10. The envelope runs straight to 100 MW, at (50·40 + 50·10) / 100."""
    net = one_bus(80)
    gen = pp.create_gen(net, 0, 0.0, min_p_mw=0, max_p_mw=100, controllable=True, slack=True, must_run=True)
    pp.create_pwl_cost(net, gen, "gen", [[0, 50, 40], [50, 100, 10]])
    priced(net)
    assert [lmp(net, scheme)[0] for scheme in SCHEMES] == approx([10, 25, 25, 25])


def test_an_impossible_limit_is_named():
    net = one_bus([100, 100])
    add_unit(net, 0, 100, 10), add_unit(net, 0, 30, 50)
    ppi.create_limit(net, "water", "p_mw", {"gen": [0]}, high=120, over="horizon")
    with pytest.raises(ppi.InfeasibleError, match="the limit 'water' is missed by 20 MWh") as caught:
        ppi.run_iauc(net, inertia="none")
    assert caught.value.shortfalls[["requirement", "et"]].to_numpy().tolist() == [["limit", "water"]]

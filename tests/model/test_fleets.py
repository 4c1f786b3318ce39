"""Real fleets and operators' rules in steps of half an hour. Each docstring works out the hourly costs."""

import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from tests.evidence import EXACT, assert_books_close, assert_sound
from tests.nets import add_battery, add_line, add_load, add_plant, add_unit, one_bus

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
CASES = []


def costing(eur_per_h, **options):
    return lambda build: CASES.append(pytest.param(build, eur_per_h / 2, options, id=build.__name__))


def series(net, et, column, values, index=0):
    ppi.set_profile(net, et, column, pd.DataFrame({index: values}))
    return net


def two_units(load_mw, **cheap):
    """100 MW at 10, and 20 to 200 MW at 50."""
    net = one_bus(load_mw)
    add_unit(net, 0, 100, 10, **cheap)
    add_unit(net, 20, 200, 50)
    return net


def cheap_unit_apart(load_mw):
    """The unit at 10 stands at a second bus, which is not yet joined to the first."""
    net = two_units(load_mw)
    net.gen.loc[0, "bus"] = pp.create_bus(net, 110.0)
    return net


@costing(30 * 5 + 80 * 10 - 50 * 40)
def a_neighbours_price():
    net = two_units([30, 30])
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=-50, max_p_mw=50), "ext_grid", 0)
    return series(net, "poly_cost", "cp1_eur_per_mw", [5, 40], 2)


@costing(50 * 10 + 50 * 50)
def a_no_load_cost_that_rises():
    return series(two_units([50, 50]), "poly_cost", "cp0_eur", [0, 2001])


@costing(50 * 10 - 30 * 40 + 0.5 * 30**2)
def a_bid_that_falls():
    """It takes 30 MW, where 40 − p meets the price of 10."""
    net = two_units(20)
    load = pp.create_load(net, 0, 0, min_p_mw=0, max_p_mw=60, controllable=True)
    pp.create_poly_cost(net, load, "load", -40, cp2_eur_per_mw2=-0.5)
    return net


@costing(20 * 10)
def a_standing_loss_compounds():
    """19% an hour leaves 90 of 100 MWh after half an hour, which is 180 MW."""
    net = two_units(200)
    add_battery(net, 200, 100, soc_percent=100, end_soc_percent=0, standing_loss_percent_per_h=19)
    return net


@costing(18 * 10 + 32 * 3)
def inflow_passes_the_turbine_only():
    net = two_units(50)
    add_battery(net, 50, 9, charge_efficiency=0.5, discharge_efficiency=0.8, discharge_cost_eur_per_mwh=3)
    return series(net, "storage", "inflow_mw", [40])


@costing(50 * 10)
def a_battery_ramps():
    """With no load it gives 0 MW, and then 10."""
    net = two_units([0, 60])
    add_battery(net, 60, 100, end_soc_percent=0, ramp_up_mw_per_h=20)
    return net


@costing(80 * 10 + 20 * 50, reserve_mw=20)
def reserve_needs_an_hours_energy():
    net = two_units(100)
    add_battery(net, 20, 19, soc_percent=100, reserve_max_mw=20)
    return net


@costing(55 * 10, reserve_down_mw=20)
def a_battery_with_room_holds_downward_reserve():
    net = two_units(55)
    net.gen.loc[0, "min_p_mw"] = 50.0
    add_battery(net, 20, 100, reserve_max_mw=15)
    return net


@costing(80 * 10 + 80 * 50 + 40 * 10 + 40 * 50)
def a_transformer_goes_out_and_is_derated():
    net = cheap_unit_apart([80, 80, 80])
    pp.create_transformer_from_parameters(net, 1, 0, 100, 110, 110, 0, 10, 0, 0)
    return series(series(net, "trafo", "in_service", [1, 0, 1]), "trafo", "max_loading_percent", [90, 90, 40])


@costing(80 * 10 + 80 * 50 + 10 * 10 + 70 * 50)
def a_link_fails_at_once_and_returns_by_its_ramp():
    net = cheap_unit_apart([80, 80, 80])
    pp.create_dcline(net, 1, 0, 0, 0, 0, 1, 1, max_p_mw=100, ramp_up_mw_per_h=20.0, ramp_down_mw_per_h=20.0)
    return series(net, "dcline", "in_service", [1, 0, 1])


@costing(30 * 10 + 50 * 50 + 60 * 10 + 20 * 50, start=1, end=3)
def an_interface_drawn_both_ways_for_a_stretch():
    net = cheap_unit_apart([0, 80, 80, 999])
    lines = {add_line(net, 0, 1): 1, add_line(net, 1, 0, x_ohm=30): -1}
    ppi.create_limit(net, "import", "p_mw", {"line": lines}, low=[0, -30, -60, 0])
    return net


@costing(60 * 10 + 70 * 10 + 50 * 50)
def one_hour_of_running():
    net = two_units([60, 50, 70])
    ppi.create_limit(net, "permit", "on", {"gen": [0]}, high=1, over="horizon")
    return net


@costing(60 * 50 + 40 * 10)
def gas_that_must_be_taken():
    """60 MWh of gas at a heat rate of 2 are 60 MW for one step."""
    net = two_units([50, 50])
    ppi.create_limit(net, "take or pay", "p_mw", {"gen": {1: 2}}, low=60, over="horizon")
    return net


@costing(70 * 10 + 30 * 50)
def a_reserve_zone_with_no_requirement_on_the_island():
    net = two_units(100)
    ppi.create_limit(net, "zone", "reserve_mw", {"gen": [0]}, low=30)
    return net


@costing(50 * 50, snsp_max=0.5)
def imports_count_as_non_synchronous():
    net = cheap_unit_apart(100)
    pp.create_dcline(net, 1, 0, 0, 0, 0, 1, 1, max_p_mw=100)
    add_plant(net, 90)
    return net


@costing(45 * 50 + 50 * 10, snsp_max=0.7)
def exports_make_room_for_wind():
    """Wind serves 105 of 100 MW and an export of 50. The other island is left with 50 MW of its own."""
    net = cheap_unit_apart(100)
    add_load(net, 1, 100)
    pp.create_dcline(net, 0, 1, 0, 0, 0, 1, 1, min_p_mw=50, max_p_mw=50)
    add_plant(net, 200)
    return net


@costing(50 * 30 + 50 * 50, co2_price_eur_per_t=[20, 45])
def a_carbon_price_by_step():
    return two_units([50, 50], co2_t_per_mwh=1)


@costing(50 * 10 + 50 * 50, co2_cap_t=20)
def a_carbon_cap_counts_hours():
    return two_units([50, 50], co2_t_per_mwh=0.8)


@costing(80 * 10 + 2 * 80 * 50 + 25 * 10 + 55 * 50)
def after_an_outage_a_unit_rests_and_starts_by_its_ramp():
    net = two_units([80] * 4, min_up_h=9, min_down_h=1, ramp_up_mw_per_h=50, ramp_down_mw_per_h=2)
    return series(net, "gen", "in_service", [1, 0, 1, 1])


@costing(30 * 7 + 20 * 50, penalty_excess_eur_per_mwh=7)
def a_surplus_behind_a_full_line():
    net = cheap_unit_apart(60)
    add_line(net, 1, 0, 40)
    pp.create_sgen(net, 1, 70)
    return net


@pytest.mark.parametrize(("build", "eur", "options"), CASES)
def test_the_cost_is_as_worked_out_and_the_books_close(build, eur, options):
    net = build()
    assert ppi.run_iauc(net, inertia="none", step_h=0.5, **EXACT, **options).cost_eur == pytest.approx(eur)
    assert_sound(net)
    assert_books_close(net)

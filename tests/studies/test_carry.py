"""What windows hand on: budgets, storage, ramps and outages."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from tests import nets
from tests.random_nets import random_system, to_net
from tests.studies.checks import rolled, wide

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def two_units(load_mw, cheap_mw=100, other_mw=200, **columns):
    net = nets.one_bus(load_mw)
    nets.add_unit(net, 0, cheap_mw, 10, **columns), nets.add_unit(net, 0, other_mw, 50)
    return net


def by_window(net, gen):
    return np.reshape(wide(net, "p_mw")[gen], (-1, 2)).sum(axis=1)


def test_a_carbon_cap_is_paced_by_demand_and_has_a_price():
    net = two_units([20, 20, 60, 60], co2_t_per_mwh=0.5)
    assert rolled(net, 2, co2_cap_t=40, pricing=("mp", "achp")) == pytest.approx(80 * 10 + 80 * 50)
    assert by_window(net, 0) == pytest.approx([20, 60])
    assert net.res_iauc_limit_price["price_eur"].tolist() == pytest.approx([80, 80])


def test_a_least_amount_is_paced_too():
    net = two_units([25] * 4)
    ppi.create_limit(net, "take or pay", "p_mw", {"gen": [1]}, low=40, over="horizon")
    assert rolled(net, 2) == pytest.approx(60 * 10 + 40 * 50)
    assert by_window(net, 1) == pytest.approx([20, 20])


@pytest.mark.parametrize("load", [[40, 0, 20, 20, 20, 20], [20, 20, 20, 20, 40, 0]])
def test_a_window_may_run_ahead_of_the_pace_and_is_not_starved_by_earlier_ones(load):
    """The peak needs 20 MWh of the 30, though its window's share is 10."""
    net = two_units(load, other_mw=20)
    ppi.create_limit(net, "gas", "p_mw", {"gen": [0]}, high=30, over="horizon")
    assert rolled(net, 2) == pytest.approx(30 * 10 + 90 * 50)


def test_a_reservoir_is_drawn_down_evenly_to_its_last_level():
    net = two_units([50] * 4)
    nets.add_battery(net, 50, 100, soc_percent=90, end_soc_percent=10.0)
    assert rolled(net, 2) == pytest.approx((200 - 80) * 10)
    assert net.res_iauc_storage["e_mwh"][[1, 3]].tolist() == pytest.approx([50, 10])


def test_a_window_leaves_what_a_standing_loss_will_take():
    """It cannot charge, so to end with 10 MWh it must keep all of its 80 while half is lost each hour."""
    net = two_units([50] * 3)
    nets.add_battery(net, 50, 100, soc_percent=80, end_soc_percent=10.0, standing_loss_percent_per_h=50.0)
    net.storage["max_p_mw"] = 0.0
    assert rolled(net, 1) == pytest.approx(1500)


def test_links_and_storage_ramp_from_where_the_last_window_left_them():
    net = two_units([0, 60, 60, 60], cheap_mw=0)
    nets.add_unit(net, 0, 100, 10, bus=pp.create_bus(net, 110))
    pp.create_dcline(net, 1, 0, 0, 0, 0, 1, 1, max_p_mw=100, ramp_up_mw_per_h=10.0, ramp_down_mw_per_h=10.0)
    assert rolled(net, 2) == pytest.approx(60 * 10 + 120 * 50)
    net = two_units([0, 60, 60, 60], cheap_mw=0)
    nets.add_battery(net, 50, 1000, end_soc_percent=0.0, ramp_up_mw_per_h=10.0, ramp_down_mw_per_h=10.0)
    assert rolled(net, 2) == pytest.approx(120 * 50)


def test_a_window_goes_back_for_a_ramp_and_one_that_is_too_slow_is_named():
    net = two_units([60] * 3, cheap_mw=0)
    nets.add_unit(net, 0, 100, 10, bus=pp.create_bus(net, 110))
    pp.create_dcline(net, 1, 0, 0, 0, 0, 1, 1, max_p_mw=100, ramp_down_mw_per_h=10.0)
    ppi.set_profile(net, "dcline", "max_p_mw", pd.DataFrame({0: [100, 100, 20]}))
    assert rolled(net, 2) == pytest.approx(90 * 10 + 90 * 50)
    ppi.set_profile(net, "dcline", "min_p_mw", pd.DataFrame({0: [60, 0, 0]}))
    with pytest.raises(ppi.InfeasibleError, match=r"dcline 0.*ramps are too slow"):
        rolled(net, 2)


@pytest.mark.parametrize(("must_run", "cheap_steps"), [(False, 3), (True, 5)])
@pytest.mark.parametrize("window", [1, 2, 3])
def test_an_outage_at_the_edge_of_a_window_is_as_one_inside_it(window, must_run, cheap_steps):
    """It fails without ramping. It then stays off for 3 hours, unless it must run."""
    limits = {"ramp_down_mw_per_h": 10.0, "min_up_h": 8.0, "min_down_h": 3.0, "initial_status_h": 1.0}
    net = two_units([80] * 6, must_run=must_run, **limits)
    ppi.set_profile(net, "gen", "in_service", pd.DataFrame({0: [True, True, False, True, True, True]}))
    assert rolled(net, window) == pytest.approx(80 * (10 * cheap_steps + 50 * (6 - cheap_steps)))


def test_start_and_end_pick_the_steps_and_results_carry_the_times():
    net, hours = two_units(1.0), pd.date_range("2030-01-01", periods=48, freq="h")
    ppi.set_profile(net, "load", "p_mw", pd.DataFrame({0: np.arange(48.0)}, hours))
    assert rolled(net, 2, 1, start="2030-01-02", end=29) == pytest.approx(10 * sum(range(24, 29)))
    assert pd.to_datetime(net.res_iauc_lmp["time"]).tolist() == hours[24:29].tolist()


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_windows_over_a_random_fleet_pass_the_audit_and_never_beat_one_solve(seed):
    net = to_net(random_system(seed, ("storage", "penalties", "surplus"), fleet_chance=0.4, n_steps=5))
    whole = ppi.run_iauc(net, pricing=(), mip_gap=1e-6)
    assert ppi.run_rolling(net, 2, 1, pricing="mp").cost_eur >= whole.bound_eur - 1e-6 * abs(whole.bound_eur)
    assert ppi.validate(net).empty

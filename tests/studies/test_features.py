"""Splits, fault levels, machines, losses and overloads hold in sizing and in windows."""

import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.core.requirements import quantile
from pp_inertia.studies.sizing import problem
from tests import nets
from tests.studies.checks import rolled, wide
from tests.studies.sizing.plans import add_condenser, sized

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
YEAR = 8760
PLAIN = {"inertia": "none", "pricing": "mp", "mip_gap": 1e-5}


@pytest.fixture(params=["jointly", "apart"])
def either_way(request, monkeypatch):
    if request.param == "apart":
        monkeypatch.setattr(problem, "JOINT_DECISIONS", 0)


def two_buses(load_mw, limit_mw=None):
    """A cheap unit at bus 1 feeds the load at bus 0 over a line of 1,000 MVA per radian."""
    net = nets.one_bus(load_mw)
    nets.add_line(net, pp.create_bus(net, 110), 0, limit_mw, x_ohm=12.1)
    nets.add_unit(net, 0, 200, 10, bus=1, h_s=20, must_run=True, trip_share=0.0)
    return net


@pytest.mark.usefixtures("either_way")
def test_a_condenser_is_built_on_the_side_of_a_split_that_needs_it():
    """An import of 20 MW at 1 Hz/s needs 500 MW·s at the load. The cheaper site is of no use."""
    net = two_buses(20.0)
    add_condenser(net, 1e5, bus=1), add_condenser(net, 4e6, mws=2000, divisible=True)
    ppi.create_split(net, "load", [0], rocof_max_hz_per_s=1.0)
    assert sized(net, secure="rocof", **PLAIN) == pytest.approx([1e6 + YEAR * 200, 0, 0.25], rel=1e-4)


@pytest.mark.usefixtures("either_way")
def test_a_condenser_is_built_at_the_bus_whose_fault_level_is_short():
    """1,000 MVA behind the line give 500. With the cheap condenser they give 667, and 433 are left."""
    net = two_buses(20.0)
    net.gen[["sn_mva", "xdss_pu"]] = 200.0, 0.2
    data = {"sn_mva": 200.0, "xdss_pu": 0.2}
    add_condenser(net, 1e5, bus=1, **data), add_condenser(net, 1e6, divisible=True, **data)
    net.bus["min_fault_level_mva"] = [1100.0, None]
    assert sized(net, **PLAIN) == pytest.approx([1e5 + 1e6 * 13 / 30 + YEAR * 200, 1, 13 / 30], rel=1e-4)


def test_a_unit_is_built_to_condense():
    """It gives 500 of its 1,000 MW·s for half of its draw of 4 MW, which the other unit makes at 10."""
    net = nets.one_bus(50.0)
    nets.add_unit(net, 0, 100, 10)
    data = {"condenser_mw": 4.0, "capital_cost_eur_per_year": 1e6, "divisible": True}
    nets.add_unit(net, 50, 100, 90, h_s=10, **data)
    options = PLAIN | {"inertia": "optimal", "min_inertia_mws": 500}
    assert sized(net, **options) == pytest.approx([5e5 + YEAR * 520, 0.5], rel=1e-4)


def test_pumped_storage_is_built_for_the_inertia_that_it_has_while_it_turns():
    net = nets.one_bus([50.0] * 2)
    nets.add_unit(net, 0, 100, 10)
    data = {"h_s": 10.0, "condenser_mw": 4.0, "min_charge_mw": 80.0, "min_discharge_mw": 80.0}
    nets.add_battery(net, 100, 1000, efficiency=0.5, capital_cost_eur_per_year=1e6, divisible=True, **data)
    options = PLAIN | {"inertia": "optimal", "min_inertia_mws": 500}
    assert sized(net, **options) == pytest.approx([5e5 + YEAR * 520, 0.5], rel=1e-4)


def test_a_plant_is_built_large_enough_to_be_its_own_reserve():
    """The load of 50 MW needs z·10 MW of curtailed wind beside it."""
    net = nets.one_bus(50.0)
    nets.add_unit(net, 40, 100, 30), nets.add_plant(net, 100, capital_cost_eur_per_year=1e6, divisible=True)
    share = 0.5 + quantile(0.05) / 10
    assert sized(net, error_std_mw=10, **PLAIN) == pytest.approx([1e6 * share, share], rel=1e-4)


@pytest.mark.usefixtures("either_way")
def test_a_plant_at_the_load_is_built_until_it_spares_no_more_losses():
    """A flow f loses f²/1000, so its last MW costs about 10·(1 + f/500). The plant's costs 11."""
    net = two_buses(100.0)
    net.line["r_ohm_per_km"] = 12.1
    nets.add_plant(net, 100, capital_cost_eur_per_year=1100 * YEAR, divisible=True)
    flow = 1000 / 21  # where (1 + f/1000) / (1 − f/1000) is 1.1, with half of the loss at each end
    loss = flow**2 / 1000
    cost = YEAR * (10 * (flow + loss / 2) + 11 * (100 - flow + loss / 2))
    assert sized(net, losses=True, **PLAIN | {"mip_gap": 1e-4})[0] == pytest.approx(cost, rel=2e-4)


def test_an_overload_is_paid_for_where_that_costs_less_than_building():
    """The line lacks 10 MW in one period and 30 in a rare one. A MW built costs 500 hours of overload."""
    net = two_buses([60.0, 80.0], 50)
    nets.add_unit(net, 0, 100, 10, capital_cost_eur_per_year=5e6, divisible=True)
    found = sized(net, periods=[(0, 1, 8660), (1, 2, 100)], penalty_overload_eur_per_mwh=100, **PLAIN)
    assert found == pytest.approx([5e5 + 8660 * 600 + 100 * (800 + 20 * 100), 0.1], rel=1e-4)


def test_windows_start_pumped_storage_once():
    """It generates 10 MW in every step, and is paid one start for it."""
    net = nets.one_bus([0, 50, 50, 50])
    nets.add_unit(net, 0, 40, 10)
    data = {"h_s": 5.0, "min_discharge_mw": 10.0, "startup_cost_eur": 700.0, "end_soc_percent": 0.0}
    net.storage.loc[nets.add_battery(net, 10, 30, soc_percent=100, **data), "max_p_mw"] = 0.0
    assert rolled(net, 1) == pytest.approx(1200 + 700)


def test_windows_keep_a_condenser_turning_and_count_it_as_off():
    """It may not generate for three hours after its stop, and meanwhile condenses for the inertia."""
    net = nets.one_bus([150, 10, 50, 50, 150])
    nets.add_unit(net, 0, 100, 10)
    nets.add_unit(net, 50, 100, 30, h_s=5, condenser_mw=2.0, min_down_h=3.0)
    cost = rolled(net, 1, inertia="optimal", min_inertia_mws=500)
    assert cost == pytest.approx(2 * 2500 + 1160) and wide(net, "condensing")[1] == [0, 1, 1, 1, 0]


@pytest.mark.parametrize(
    "options",
    [{"secure": "rocof"}, {"losses": True}, {"epsilon_branch": 0.05}, {"penalty_overload_eur_per_mwh": 5.0}],
    ids=lambda options: next(iter(options)),
)
def test_steps_that_nothing_ties_cost_the_same_in_windows(options):
    net = two_buses([40.0, 80.0, 60.0], 50)
    nets.add_unit(net, 5, 100, 30, h_s=5, sn_mva=100.0, xdss_pu=0.2, trip_share=0.0)
    nets.add_plant(net, [10, 5, 20], error_std=0.2, trip_share=0.0)
    net.gen.loc[0, ["sn_mva", "xdss_pu"]] = 200.0, 0.2
    ppi.set_profile(net, "bus", "min_fault_level_mva", pd.DataFrame({0: [900.0, 0, 0]}))
    ppi.create_split(net, "load", [0], rocof_max_hz_per_s=2.0)
    whole = ppi.run_iauc(net, **PLAIN | options).cost_eur
    prices, check = net.res_iauc_lmp, net.res_iauc_check
    assert rolled(net, 2, **options) == pytest.approx(whole, rel=1e-4)
    pd.testing.assert_frame_equal(net.res_iauc_lmp, prices, rtol=2e-2, atol=1e-3)
    pd.testing.assert_series_equal(net.res_iauc_check["holds"], check["holds"])


def test_the_year_counts_an_hour_that_breaks_an_outage_limit_and_prices_it():
    """In the second hour 80 MW flow over two lines of 50 MW."""
    net = two_buses([40.0, 80.0], 50)
    nets.add_line(net, 1, 0, 50, x_ohm=12.1), add_condenser(net, 1e3)
    sizing = ppi.run_sizing(net, periods=[(0, 1, YEAR)], workers=1, secure=("rocof", "n-1"), **PLAIN)
    year = sizing.run_year(pricing="mp")
    assert year.hours_not_secure == 1 and not year.result.secure
    assert year.result.net.res_iauc_system["breaks"].tolist() == ["", "n-1"]
    assert year.result.net.res_iauc_lmp["price_eur_per_mwh"].tolist() == pytest.approx([10] * 4)

"""Every expected value is worked out by hand, or found by trying every choice."""

import pandapower as pp
import pytest

import pp_inertia as ppi
from pp_inertia.core.requirements import quantile
from tests import nets
from tests.studies.sizing.every_choice import compare, faults
from tests.studies.sizing.plans import add_condenser, sized, windy

pytestmark = [
    pytest.mark.long,
    pytest.mark.usefixtures("either_way"),
    pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning"),
]
YEAR = 8760


def near(*values):
    return pytest.approx(values, rel=2e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("hours", "expected"), [(800, (7960 * 3000 + 800 * 1200, 0)), (900, (7860 * 3000 + 1e6, 1))]
)
def test_a_condenser_pays_from_834_windy_hours(hours, expected):
    net = windy([100, 100], [100, 0])
    add_condenser(net, 1e6)
    assert sized(net, periods=[(0, 1, hours), (1, 2, YEAR - hours)]) == near(*expected)


def test_a_divisible_unit_has_its_share_of_inertia_and_fixed_cost():
    net = windy()
    add_condenser(net, 4e6, mws=2000, divisible=True, no_load_cost_eur_per_h=40.0)
    assert sized(net) == near(1e6 + 10 * YEAR, 0.25)


def test_a_small_battery_can_still_take_the_whole_forecast_error():
    """It needs z·10 MW both ways, and then the gas unit can stop."""
    net = windy()
    nets.add_battery(net, 100, 1000, capital_cost_eur_per_year=1e6, divisible=True)
    share = quantile(0.05) * 10 / 100
    assert sized(net, inertia="none", error_std_mw=10) == near(1e6 * share, share)


def test_a_lossy_link_is_built_to_what_it_can_deliver():
    """It delivers 0.9·100·y − 2·y of the 44 MW that gas would give, so y is a half."""
    net = nets.one_bus(44.0)
    nets.add_unit(net, 0, 100, 30)
    nets.add_plant(net, 200, bus=pp.create_bus(net, 110))
    pp.create_dcline(net, 1, 0, 0, 10, 2, 1, 1, max_p_mw=100, capital_cost_eur_per_year=1e6, divisible=True)
    assert sized(net, inertia="none", mip_gap=1e-6) == near(5e5, 0.5)


def test_a_plant_brings_its_own_forecast_error():
    """At 100·y MW of wind, gas must be able to fall by z·20·y, so 100·(1 − y) ≥ z·20·y."""
    net = nets.one_bus(100.0)
    nets.add_unit(net, 0, 200, 30)
    nets.add_plant(net, 100, curtailable=False, error_std=0.2, capital_cost_eur_per_year=1e6, divisible=True)
    share = 1 / (1 + 0.2 * quantile(0.05))
    expected = 1e6 * share + YEAR * 3000 * (1 - share), share
    assert sized(net, inertia="none", mip_gap=1e-3) == pytest.approx(expected, rel=1e-3)


def test_a_unit_that_must_run_costs_nothing_unless_it_is_built():
    net = windy()
    nets.add_unit(net, 30, 50, 50, c=100, h_s=10, must_run=True, capital_cost_eur_per_year=1.0)
    assert sized(net) == near(1200 * YEAR, 0)


def test_inertia_and_response_are_built_for_both_frequency_limits():
    """A loss of 20 MW needs 1,000 MW·s. A response F that is full in 1 s then gives a drop of
    f₀·L²/(4·E·F) Hz, which is 0.2 Hz at 25 MW."""
    net = windy()
    net.gen["in_service"] = False
    for capital in (3e6, 1e6, 2e6):
        add_condenser(net, capital)
    nets.add_battery(
        net, 100, 100, response_max_mw=100.0, trip_share=0.0, capital_cost_eur_per_year=4e6, divisible=True
    )
    limits = {"secure": ("rocof", "nadir"), "reference_loss_mw": 20, "nadir_max_hz": 0.2, "load_damping": 0}
    assert sized(net, inertia="none", mip_gap=1e-3, **limits) == pytest.approx([4e6, 0, 1, 1, 0.25], rel=4e-3)
    assert net.res_iauc_sizing_period["secure"].all() and not net.res_iauc_sizing_run["unbuilt_feasible"][0]


def test_the_must_run_rule_is_costed_as_it_runs():
    """The rule takes the unit that is cheapest at its least output, whatever its no-load cost."""
    net = windy()
    add_condenser(net, 1.0, no_load_cost_eur_per_h=2000.0)
    assert sized(net, inertia="rmr") == near(1200 * YEAR, 0)


def test_periods_share_a_cap_on_emissions():
    """Coal may give 120 of the horizon's 200 MWh, so 40 MW of wind is built in place of gas."""
    net = nets.one_bus([100, 100])
    nets.add_unit(net, 0, 100, 10, co2_t_per_mwh=1.0), nets.add_unit(net, 0, 100, 50)
    nets.add_plant(net, 100, capital_cost_eur_per_year=100 * 20 * YEAR, divisible=True)
    found = sized(
        net, periods=[(0, 1, YEAR / 2), (1, 2, YEAR / 2)], inertia="none", co2_cap_t=120, mip_gap=1e-6
    )
    assert found == near(YEAR * (60 * 10 + 40 * 20), 0.4)


def test_a_candidate_is_itself_a_credible_loss():
    """The gas unit's 500 MW·s bear a loss of 10 MW at 0.5 Hz/s, so more wind would only be curtailed."""
    net = nets.one_bus(100.0)
    nets.add_unit(net, 0, 100, 30, h_s=5, must_run=True, trip_share=0.0)
    nets.add_plant(net, 100, capital_cost_eur_per_year=1e6, divisible=True)
    assert sized(net, inertia="none", secure="rocof", mip_gap=1e-6) == near(1e5 + YEAR * 90 * 30, 0.1)


def test_storage_is_built_for_the_energy_that_it_shifts_in_half_hours():
    """Half an hour of 80 MW is 40 MWh, and the store starts and ends empty."""
    net = nets.one_bus([0, 80])
    nets.add_unit(net, 0, 100, 30), nets.add_plant(net, [200, 0])
    store = nets.add_battery(net, 400, 100, capital_cost_eur_per_year=1e6, divisible=True)
    net.storage.loc[store, ["soc_percent", "efficiency"]] = 0.0, 1.0
    assert sized(net, inertia="none", step_h=0.5, mip_gap=1e-6) == near(4e5, 0.4)


def test_a_plant_is_built_where_the_grid_can_take_it_after_an_outage():
    """Two lines of 30 MW carry 30 MW securely from the cheap site. The other 70 MW are built at the load."""
    net = nets.one_bus(100.0)
    nets.add_unit(net, 0, 100, 30)
    far = pp.create_bus(net, 110)
    for _ in range(2):
        pp.create_line_from_parameters(net, far, 0, 1, 0, 10, 0, 30 / 110 / 3**0.5, max_loading_percent=100)
    for bus, capital in ((far, 1e6), (0, 2e6)):
        nets.add_plant(net, 100, bus=bus, capital_cost_eur_per_year=capital, divisible=True)
    assert sized(net, inertia="none", secure="n-1", mip_gap=1e-6) == near(0.3e6 + 1.4e6, 0.3, 0.7)


def test_reserve_and_the_share_of_converters_hold():
    """Wind may serve 60%. The gas unit then has 10 MW to spare, and the battery holds the other 20."""
    net = nets.one_bus(100.0)
    nets.add_unit(net, 0, 50, 30)
    nets.add_plant(net, 200, capital_cost_eur_per_year=1e6, divisible=True)
    nets.add_battery(net, 100, 1000, reserve_max_mw=100.0, capital_cost_eur_per_year=2e6, divisible=True)
    found = sized(net, inertia="none", snsp_max=0.6, reserve_mw=30, mip_gap=1e-6)
    assert found == near(YEAR * 40 * 30 + 0.3e6 + 0.4e6, 0.3, 0.2)


@pytest.mark.parametrize("kind", ["battery", "unit"])
def test_a_share_has_its_share_of_the_droop(kind):
    """A droop of 2% on 100 MW gives 100 MW/Hz at once, and a loss of 20 MW within 0.5 Hz needs 40 MW/Hz."""
    net = windy()
    net.gen["in_service"] = False
    nets.add_unit(net, 0, 0, 0, h_s=5, h_base_mva=400.0, must_run=True, trip_share=0.0)
    data = {"droop": 0.02, "trip_share": 0.0, "capital_cost_eur_per_year": 1e6, "divisible": True}
    if kind == "battery":
        nets.add_battery(net, 100, 100, **data)
    else:
        nets.add_unit(net, 0, 100, 30, f_hp=1.0, km=1.0, **data)
    limit = {"secure": "nadir", "reference_loss_mw": 20, "nadir_max_hz": 0.5, "load_damping": 0}
    assert sized(net, inertia="none", mip_gap=1e-3, **limit) == pytest.approx([4e5, 0.4], rel=5e-3)


def test_no_choice_is_feasible():
    net = windy([100, 100, 500])
    add_condenser(net, 1e6)
    with pytest.raises(ppi.InfeasibleError, match=r"(?s)all of them built.*step 2") as caught:
        ppi.run_sizing(net, periods=[(0, 1, 1), (2, 3, 1)], workers=1)
    assert set(caught.value.shortfalls["step"]) == {2} and "res_iauc_sizing" not in net


@pytest.mark.parametrize("seed", [1])
@pytest.mark.long
def test_it_finds_the_best_of_all_choices(seed):
    sizing, least, own = compare(seed, ("storage", "renewables", "penalties"))
    assert sizing is not None and not faults(sizing, least, own)


@pytest.mark.parametrize("option", ["reserve_mw", "error_std_mw"])
def test_options_given_per_step_follow_the_period(option):
    """Wind at 10,000 a year for each MW beats gas at 30 an hour, up to the load of 40 MW."""
    net = nets.one_bus([40.0] * 4)
    nets.add_unit(net, 0, 100, 30)
    nets.add_plant(net, 100, capital_cost_eur_per_year=1e6, divisible=True)
    options = {option: [500.0, 500.0, 0.0, 0.0], "inertia": "none", "mip_gap": 1e-6}
    assert sized(net, periods=[(2, 4, YEAR / 2)], **options) == near(4e5, 0.4)

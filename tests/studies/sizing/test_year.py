"""A part of the year stands for the whole. Every expected value is worked out by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.history import set_errors, stored_errors
from pp_inertia.solve.clock import OutOfTime
from pp_inertia.studies.sizing import screen
from pp_inertia.studies.sizing.periods import choose_periods
from tests import nets
from tests.studies.sizing.plans import add_condenser, sized, windy

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
YEAR = 8760
PLAIN = {"inertia": "none", "pricing": (), "mip_gap": 1e-6, "step_h": 12}  # two steps a day


def days(*levels):
    return np.repeat(np.array(levels, dtype=float), 2)


def near(*values):
    return pytest.approx(values, rel=2e-5, abs=1e-5)


def added(net):
    periods = net.res_iauc_sizing_period
    rows = periods[periods["kind"].str.startswith("added")]
    return dict(zip(rows["start"] // 2, rows["kind"], strict=True))


def add_reservoir(net, mw, mwh, **columns):
    store = nets.add_battery(net, mw, mwh, **columns)
    net.storage.loc[store, "max_p_mw"] = 0.0
    return store


@pytest.fixture(params=["every step", "the hardest steps"])
def either_screen(request, monkeypatch):
    if request.param != "every step":
        monkeypatch.setattr(screen, "_EVERY_STEP", 0)
        monkeypatch.setattr(screen, "_HARD_STEPS", 6)


def calm_day(**peaker):
    """Day 4 lacks 5 MW, though day 0 has the peak."""
    net = nets.one_bus(days(100, 90, 90, 90, 95, 90, 90, 90, 90, 60))
    nets.add_plant(net, days(50, 20, 60, 20, 10, 60, 20, 60, 20, 70))
    nets.add_unit(net, 0, 80, 20), nets.add_unit(net, 0, 20, 90, **peaker)
    return net


@pytest.mark.usefixtures("either_screen")
def test_a_day_that_the_choice_fails_becomes_a_period():
    net = calm_day(capital_cost_eur_per_year=1e5, divisible=True)
    sizing = ppi.run_sizing(net, periods=2, workers=1, **PLAIN)
    served = 20 * (50 + 4 * 70 + 3 * 30 + 80) + 90 * 5
    assert (sizing.cost_eur, *net.res_iauc_sizing["built"]) == near(25_000 + YEAR / 10 * served, 0.25)
    assert added(net) == {4: "added: power does not balance"} and "from step 8 (power" in str(sizing)


@pytest.mark.parametrize(("penalty", "built"), [(100, 0), (1000, 1)])
def test_a_day_that_pays_penalties_is_seen_at_its_weight(penalty, built):
    """The peaker spares 5 MW for 876 hours a year, at the penalty less its own 90."""
    net = calm_day(capital_cost_eur_per_year=1e5)
    assert sized(net, periods=2, penalty_load_eur_per_mwh=penalty, **PLAIN)[1] == built
    assert added(net) == {4: "added: pays penalties"}


@pytest.mark.usefixtures("either_screen")
def test_one_hour_with_a_larger_loss_is_found():
    """A loss of 20 MW needs 1,000 MW·s, and the gas unit has 500."""
    net, losses = windy(days(100, 90, 80, 70, 95, 85, 60), 0.0), np.full(14, 10.0)
    losses[5] = 20
    add_condenser(net, 1e6)
    assert sized(net, periods=1, secure="rocof", reference_loss_mw=losses, **PLAIN)[1] == 1
    assert net.res_iauc_sizing_period["start"].isin([4]).any()


@pytest.mark.usefixtures("either_screen")
def test_a_day_below_the_least_output_is_found_with_whole_units():
    """Day 3 has 30 MW and no wind, which half of the large unit would serve. Day 7 has less net load."""
    net = nets.one_bus(days(100, 60, 62, 30, 64, 66, 61, 70))
    nets.add_plant(net, days(0, 0, 0, 0, 0, 0, 0, 200))
    nets.add_unit(net, 50, 100, 20), nets.add_unit(net, 0, 40, 90, capital_cost_eur_per_year=1e5)
    assert sized(net, periods=1, **PLAIN)[1] == 1 and list(added(net)) == [3]


def test_a_day_that_no_choice_serves_is_named():
    net = calm_day(capital_cost_eur_per_year=1e5)
    net.gen.loc[1, "max_p_mw"] = 4.0
    with pytest.raises(ppi.InfeasibleError, match=r"(?s)all of them built.*steps 8"):
        ppi.run_sizing(net, periods=2, workers=1, **PLAIN)


def test_a_last_part_of_a_day_counts_with_its_own_length():
    net = nets.one_bus([50, 50, 50, 50, 90])
    nets.add_unit(net, 0, 80, 20), nets.add_unit(net, 0, 20, 90, capital_cost_eur_per_year=1e5)
    assert sized(net, periods=1, **PLAIN) == near(1e5 + YEAR / 5 * (280 * 20 + 10 * 90), 1)


def test_days_are_told_apart_by_place_by_price_and_by_any_other_profile():
    """Each net has two kinds of day with the same totals, besides the first, which is the extreme one."""
    early, late = days(1, 1, 1, 1, 0, 0, 0), days(0, 0, 0, 0, 1, 1, 1)
    sites, market, lines = (nets.one_bus(days(*[50] * 7)) for _ in range(3))
    nets.add_plant(sites, 20 * early), nets.add_plant(sites, 20 * late)
    cost = pp.create_poly_cost(market, pp.create_ext_grid(market, 0), "ext_grid", 50)
    ppi.set_profile(market, "poly_cost", "cp1_eur_per_mw", pd.DataFrame({cost: 10 + 80 * late}))
    line = nets.add_line(lines, 0, pp.create_bus(lines, 110), 100)
    ppi.set_profile(lines, "line", "max_loading_percent", pd.DataFrame({line: 50 + 50 * late}))
    for net in (sites, market, lines):
        nets.add_unit(net, 0, 100, 20)
        stand_in = choose_periods(read_case(net, None, {"step_h": 12}), 2).days.stand_in
        assert stand_in.tolist() == [0, 1, 1, 1, 4, 4, 4]


@pytest.mark.parametrize(("load", "starts"), [([50, 50], 0), ([50, 0], 365)])
def test_a_start_is_paid_as_often_as_the_year_has_one(load, starts):
    """It runs through, or it must stop every night. Being on at the start of the year changes neither."""
    net = nets.one_bus(load * 4)
    nets.add_unit(net, 0, 100, 90)
    data = {"startup_cost_eur": 2000.0, "initial_status_h": 48.0 if starts else -48.0}
    nets.add_unit(net, 20, 100, 10, capital_cost_eur_per_year=1e6, **data)
    assert sized(net, periods=1, **PLAIN) == near(1e6 + YEAR * np.mean(load) * 10 + 2000 * starts, 1)


@pytest.mark.usefixtures("either_way")
class TestLinkedPeriods:
    def test_a_reservoir_is_emptied_once_and_on_the_dear_days(self):
        """Its 600 MWh replace power at 90, of which the three days of 80 MW need 720."""
        net = nets.one_bus(days(50, 50, 50, 80, 80, 80))
        add_reservoir(net, 50, 600, soc_percent=100, end_soc_percent=0.0)
        (
            nets.add_unit(net, 0, 70, 10),
            nets.add_unit(net, 0, 20, 90, capital_cost_eur_per_year=1e3, divisible=True),
        )
        horizon, share = 72 * (50 + 70) * 10 + 120 * 90, 120 / 72 / 20
        assert sized(net, periods=1, **PLAIN) == near(1e3 * share + 365 / 6 * horizon, share)

    def test_a_store_is_as_large_as_the_calendars_longest_run_needs(self):
        """Each windy day leaves 240 MWh and each calm day lacks as much. Two of a kind follow each other."""
        net = nets.one_bus(days(*[10] * 8))
        nets.add_plant(net, days(20, 0, 20, 0, 20, 20, 0, 0)), nets.add_unit(net, 0, 100, 50)
        nets.add_battery(net, 100, 1000, soc_percent=0, capital_cost_eur_per_year=1e5, divisible=True)
        assert sized(net, periods=2, **PLAIN) == near(48_000, 0.48)

    def test_a_cyclic_store_carries_the_last_days_to_the_first(self):
        """Half is lost over a day, so 240 MWh at the end of the year leave 240·0.5^½ for its first step."""
        net = nets.one_bus([100, 0, 0, 0, 0, 0])
        nets.add_plant(net, [0, 0, 0, 0, 0, 100]), nets.add_unit(net, 0, 100, 50)
        loss = {"standing_loss_percent_per_h": 100 * (1 - 0.5 ** (1 / 24))}
        nets.add_battery(net, 30, 240, cyclic=True, capital_cost_eur_per_year=1e5, **loss)
        assert sized(net, periods=1, **PLAIN) == near(1e5 + 365 / 3 * 50 * (1200 - 240 * 0.5**0.5), 1)

    @pytest.mark.parametrize(("cap", "share"), [(1500, 0), (600, 0.5)])
    def test_a_budget_holds_once_for_all_periods(self, cap, share):
        """Coal would emit 1,200 t on the clean unit's day off. The candidate is dearer by 10 a MWh."""
        net = nets.one_bus(days(50, 50))
        nets.add_unit(net, 0, 100, 30, co2_t_per_mwh=1.0)
        ppi.set_profile(
            net, "gen", "in_service", pd.DataFrame({nets.add_unit(net, 0, 100, 10): days(0, 1) > 0})
        )
        nets.add_unit(net, 0, 50, 40, capital_cost_eur_per_year=1e6, divisible=True)
        found = sized(net, periods=[(0, 2, 182.5), (2, 4, 182.5)], co2_cap_t=cap, **PLAIN)
        assert found == near(1e6 * share + 182.5 * 1200 * (40 + 10 * share), share)

    def test_a_budget_that_no_choice_keeps_is_named(self):
        net = nets.one_bus(days(50, 50))
        nets.add_unit(net, 0, 100, 30, co2_t_per_mwh=1.0), add_condenser(net, 1e6)
        with pytest.raises(ppi.InfeasibleError, match="limit over the horizon"):
            ppi.run_sizing(net, periods=[(0, 2, 182.5), (2, 4, 182.5)], workers=1, co2_cap_t=2000, **PLAIN)


@pytest.mark.usefixtures("either_way")
class TestPowerAndEnergyApart:
    PRICES = (("capital_cost_eur_per_mw_year", 1000.0), ("capital_cost_eur_per_mwh_year", 500.0))

    @pytest.mark.parametrize(("soc_percent", "load"), [(0, [50] * 3 + [90] * 3), (100, [90] * 3 + [50] * 3)])
    def test_a_peak_is_shaved(self, soc_percent, load):
        """20 MW for three hours let the cheap unit run flat at 70 MW."""
        net = nets.one_bus(load)
        nets.add_unit(net, 0, 70, 20), nets.add_unit(net, 0, 100, 90)
        nets.add_battery(net, 100, 400, soc_percent=soc_percent, **dict(self.PRICES))
        assert sized(net, **PLAIN | {"step_h": 1}) == near(YEAR * 1400 + 20 * 1000 + 60 * 500, 0.2)
        ppi.apply_sizing(net)
        assert net.storage.loc[0, ["min_p_mw", "max_p_mw", "max_e_mwh"]].tolist() == near(-20, 20, 60)

    def test_inertia_takes_megawatts_and_next_to_no_energy(self):
        """500 MW·s at 10 s are 50 MW. A swing of 0.55 Hz takes 2·500·0.55/50 MW·s either way."""
        net = windy()
        nets.add_battery(net, 100, 400, h_max_s=10.0, trip_share=0.0, **dict(self.PRICES))
        mwh = 2 * (2 * 500 * 0.55 / 50) / 3600
        assert sized(net, pricing=()) == near(50 * 1000 + mwh * 500, 0.5)
        assert 400 * net.res_iauc_sizing["built_energy"][0] == pytest.approx(mwh, rel=0.03)


def test_the_must_run_rule_ends_with_a_divisible_plant():
    """The rule keeps the gas unit at 40 MW, where the optimum would take the other. So 60 MW are built."""
    net = windy(100.0, 0.0)
    nets.add_unit(net, 10, 20, 200, h_s=25)
    nets.add_plant(net, 100, error_std=1e-6, capital_cost_eur_per_year=1e6, divisible=True)
    net.poly_cost.loc[0, "cp0_eur"] = 5000.0
    sizing = ppi.run_sizing(net, workers=1, inertia="rmr", pricing=(), mip_gap=1e-3)
    assert sizing.bound_eur <= sizing.cost_eur <= 1.001 * (0.6e6 + YEAR * 6200)


def test_the_best_choice_is_returned_when_time_runs_out(monkeypatch):
    def too_slow(*arguments):
        raise OutOfTime

    monkeypatch.setattr("pp_inertia.studies.sizing.search.bounds_jointly", too_slow)
    net = windy()
    add_condenser(net, 1e6), add_condenser(net, 2e6)
    sizing = ppi.run_sizing(net, workers=1, time_limit_s=1e4)
    assert (sizing.status, sizing.cost_eur, sizing.saving_eur) == ("time_limit", 3e6, YEAR * 1200 - 3e6)


@pytest.mark.parametrize("weight", [0.5, 4380])
def test_weights_that_make_no_year_get_a_warning(weight):
    with pytest.warns(ppi.IaucWarning, match=f"make {48 * weight:,g} hours"):
        choose_periods(read_case(windy([100] * 48), warn=False), [(0, 24, weight), (24, 48, weight)])


def test_a_plant_is_built_with_its_share_of_its_history():
    """It falls 20 of its 100 MW short in a tenth of the hours, and the gas unit has 60 − (100 − 100·y) to
    spare. That covers 20·y from y = ½ on, and more wind does not pay."""
    net = nets.one_bus(100.0)
    nets.add_unit(net, 0, 60, 0)
    nets.add_plant(net, 100, curtailable=False, capital_cost_eur_per_year=1e6, divisible=True)
    set_errors(net, "sgen", pd.DataFrame({0: [100.0] * 40}), pd.DataFrame({0: [80.0] * 4 + [100.0] * 36}))
    assert sized(net, inertia="none", pricing=(), mip_gap=1e-2) == pytest.approx([5e5, 0.5], rel=1e-2)
    assert stored_errors(net, "sgen")[1][0].min() == 80
    ppi.apply_sizing(net)
    assert stored_errors(net, "sgen")[1][0].min() == pytest.approx(40, rel=1e-2)

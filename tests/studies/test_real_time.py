"""Real time on nets that are small enough to work out by hand."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.studies.real_time import dispatch, run
from pp_inertia.studies.real_time.run import run_real_time
from tests.nets import add_battery, add_line, add_load, add_plant, add_unit, one_bus, small_day

pytestmark = pytest.mark.filterwarnings("error::pp_inertia.IaucWarning", "ignore:Assumed or left out")
WIND, LOAD, UP = ("sgen", "p_mw"), ("load", "p_mw"), ("gen", "in_service")


def solved(net, **options):
    ppi.run_iauc(net, **{"inertia": "none", "pricing": "mp", "mip_gap": 1e-7} | options)
    return net


def operate(net, actuals, element=0, **options):
    """A list stands for one element's frame. The audit must pass and the books must close."""
    frames = {k: pd.DataFrame({element: v}) if isinstance(v, list) else v for k, v in actuals.items()}
    day = run_real_time(net, frames, **options)
    assert ppi.validate(day.net).to_dict("records") == []
    for scheme, books in day.market.set_index("scheme").iterrows():
        accounts = day.settlement[day.settlement["scheme"] == scheme]
        paid = accounts[["day_ahead_eur", "real_time_eur", "uplift_eur"]].to_numpy().sum()
        assert books.load_pays_eur == approx(
            paid + books.congestion_rent_eur + books.limit_rent_eur, abs=1e-2
        )
    return day


def output(day, element, column="p_mw", et="gen"):
    return day.net[f"res_iauc_{et}"].query(f"element == {element}")[column].tolist()


def prices(day, scheme="mp", bus=0):
    return day.net.res_iauc_lmp.query(f"scheme == '{scheme}' and bus == {bus}").price_eur_per_mwh.tolist()


def account(day, et, element, scheme="mp"):
    return day.settlement.set_index(["scheme", "et", "element"]).loc[scheme, et, element]


@pytest.fixture(params=["kept", "alone"])
def either_way(request, monkeypatch):
    """By the kept programme, and by one for each step."""
    if request.param == "alone":
        monkeypatch.setattr(dispatch, "_can_be_kept", lambda *_: False)


def windy(steps=1, **peaker):
    """80 MW of load, served by 40 of wind and 40 at 20. The other unit is not needed."""
    net = one_bus([80.0] * steps)
    add_unit(net, 0, 50, 20)
    add_unit(net, 0, 60, 45, c=90, **peaker)
    add_plant(net, 40.0)
    return net


@pytest.fixture(scope="module")
def two_hours():
    return solved(windy(2, fast_start=True))


def test_a_unit_that_is_off_stays_off(either_way):
    day = operate(solved(windy()), {WIND: [10.0]})
    assert (day.cost_eur, day.unserved_mwh) == approx((50 * 20 + 20 * 10_000, 20))
    assert prices(day) == approx([10_000])
    assert day.insecure["balance"] == day.insecure_minutes == 60 and not day.secure
    assert "20.0 MWh unserved" in str(day)


def test_a_fast_start_is_settled_twice_under_each_scheme(either_way):
    """It sells 20 MW and lacks its 90 and its start of 30. aCHP adds 120/60 to the price, and AIP 120/20."""
    net = solved(windy(fast_start=True, startup_cost_eur=30), pricing=("mp", "achp", "aip", "chp"))
    day = operate(net, {WIND: [10.0]})
    assert day.cost_eur == approx(1000 + 900 + 120)
    assert day.market["scheme"].tolist() == ["mp", "achp", "aip"]
    for scheme, price in {"mp": 45, "achp": 47, "aip": 51}.items():
        assert prices(day, scheme) == approx([price])
        assert account(day, "sgen", 0, scheme).tolist() == approx([800, -30 * price, 0, 0, 800 - 30 * price])
        assert account(day, "gen", 0, scheme).real_time_eur == approx(10 * price)
        assert account(day, "gen", 1, scheme).uplift_eur == approx(1020 - 20 * price, abs=1e-6)


def test_load_pays_the_real_time_price_on_what_it_draws_more(two_hours):
    day = operate(two_hours, {LOAD: [80.0, 100.0]})
    assert day.market.iloc[0, 1:5].tolist() == approx([160 * 20, 20 * 45, 90, 3200 + 900 + 90])


def test_surplus_wind_is_curtailed(two_hours):
    day = operate(two_hours, {WIND: [40.0, 40.0, 100.0, 90.0]})
    assert (day.curtailed_mwh, day.cost_eur) == approx((15, 800))


def test_a_fast_unit_keeps_its_minimum_time_and_then_stops(either_way):
    net = solved(windy(3, fast_start=True, min_up_h=1))
    day = operate(net, {WIND: [40.0, 10.0] + [40.0] * 10}, lookahead_h=0.25)
    assert output(day, 1, "on") == [False] + [True] * 4 + [False] * 7


def test_a_fast_unit_stays_on_if_it_could_not_start_again_in_time(either_way):
    net = windy(4, fast_start=True, min_down_h=3)
    ppi.set_profile(net, *LOAD, pd.DataFrame({0: [80, 80, 80, 120]}))
    day = operate(solved(net), {WIND: [10.0, 40.0, 40.0, 40.0]}, lookahead_h=0)
    assert output(day, 1, "on") == [True] * 4 and day.unserved_mwh == 0


@pytest.mark.parametrize(
    ("times", "on"),
    [({}, "11011100"), ({"min_down_h": 2}, "11001100"), ({"min_down_h": 2, "min_up_h": 3}, "11000000")],
)
def test_a_tripped_unit_returns_as_its_minimum_times_allow(times, on):
    net = one_bus([80.0] * 6 + [10.0] * 2)
    add_unit(net, 30, 100, 20, **times)
    add_unit(net, 0, 100, 50, must_run=True)
    day = operate(solved(net), {UP: [True, True, False] + [True] * 5})
    assert output(day, 0, "on") == [flag == "1" for flag in on]
    assert day.cost_eur == approx(80 * (20 * on.count("1") + 50 * (6 - on.count("1"))) + 20 * 50)


def test_a_unit_may_be_out_all_day(two_hours):
    day = operate(two_hours, {UP: [False, False]})
    assert day.cost_eur == approx(2 * (40 * 45 + 90))
    assert account(day, "gen", 0).iloc[:2].tolist() == approx([1600, -80 * 45])
    assert len(ppi.run_pricing(day.net, pricing="achp").net.res_iauc_lmp) == 2


@pytest.mark.parametrize("lookahead_h", [0, 1, 10])
@pytest.mark.parametrize("curved", [False, True])
def test_a_perfect_forecast_costs_what_the_schedule_does(lookahead_h, curved):
    net = small_day()
    net.sgen[["error_mean", "error_std"]] = 0.0
    net.gen["fast_start"] = [False, False, True]
    net.poly_cost["cp2_eur_per_mw2"] *= curved
    planned = solved(net, inertia="optimal").res_iauc_run.cost_eur[0]
    assert operate(net, {}, lookahead_h=lookahead_h).cost_eur == approx(planned, rel=1e-6)


def test_a_slow_unit_ramps_down_in_time_for_its_stop(either_way):
    """It may stop from 20 MW, falls by 10 MW a half hour, and stays within an hour of the scheduled 40."""
    net = one_bus([100.0] * 3 + [5.0])
    add_unit(net, 20, 100, 10, ramp_down_mw_per_h=20)
    add_unit(net, 0, 100, 50, must_run=True)
    day = operate(solved(net), {}, lookahead_h=0, step_h=0.5)
    assert output(day, 0) == approx([60, 60, 50, 40, 30, 20, 0, 0])


def test_a_unit_too_high_to_stop_in_a_short_step_stops_later():
    net = one_bus([60.0, 60.0])
    add_unit(net, 10, 100, 90, ramp_down_mw_per_h=40, initial_p_mw=30)
    add_unit(net, 0, 100, 10, must_run=True)
    assert output(operate(solved(net), {}, step_h=0.25), 0) == approx([20, 10] + [0] * 6)


def test_no_step_knows_a_later_actual_value():
    net = small_day()
    net.poly_cost["cp2_eur_per_mw2"], net.gen["fast_start"] = 0.0, [False, False, True]
    solved(net, inertia="optimal", mip_gap=1e-3)
    wind, load = np.linspace(80, 20, 18), np.repeat([150.0, 130, 210, 300, 320, 220], 3)
    days = []
    for change in (0, 1):
        later = change * (np.arange(18) >= 11)
        days.append(
            operate(net, {WIND: [*wind * (1 + 9 * later)], LOAD: [*load + 70 * later], UP: list(later == 0)})
        )
    for name in ("res_iauc_gen", "res_iauc_storage", "res_iauc_lmp"):
        first, second = (day.net[name].query("step < 11") for day in days)
        pd.testing.assert_frame_equal(first, second, atol=1e-9)
    assert days[0].cost_eur != approx(days[1].cost_eur)


def test_storage_covers_a_shortfall_and_is_filled_again(either_way):
    net = windy(3)
    add_battery(net, 20, 40, efficiency=0.9)
    day = operate(solved(net), {WIND: [21.0, 40.0, 40.0]})
    assert output(day, 0, "e_mwh", "storage")[::2] == approx([10, 20])
    assert day.unserved_mwh == 0


@pytest.mark.parametrize("columns", [{}, {"cyclic": True}])
def test_storage_ends_empty_sooner_than_load_is_shed(columns):
    net = windy(2)
    add_battery(net, 20, 40, efficiency=0.9, **columns)
    first = solved(net).res_iauc_storage.e_mwh.iloc[-1]
    day = operate(net, {WIND: [40.0, 0.0]})
    assert day.unserved_mwh == approx(30 - min(20, 0.9 * first))


def test_storage_is_not_drained_before_a_planned_outage():
    net = windy(2)
    add_battery(net, 20, 40, efficiency=0.9)
    ppi.set_profile(net, "storage", "in_service", pd.DataFrame({0: [True, False]}))
    assert output(operate(solved(net), {}), 0, "e_mwh", "storage") == approx([20, 20])


def test_a_least_level_is_reached_at_the_end_of_its_hour():
    net = windy(2)
    add_battery(net, 10, 40, soc_percent=0)
    ppi.set_profile(net, "storage", "min_e_mwh", pd.DataFrame({0: [10.0, 20.0]}))
    assert output(operate(solved(net), {}, step_h=0.5), 0, "e_mwh", "storage") == approx([5, 10, 15, 20])


def test_reserve_for_errors_is_released_and_stays_paid():
    """The cheap unit kept 1.645·10 MW free, for which the other one had to run."""
    net = one_bus(150.0)
    add_unit(net, 0, 55, 10)
    add_unit(net, 0, 100, 50, must_run=True, ramp_up_mw_per_h=1000)
    add_plant(net, 100.0, error_std=0.1, curtailable=False)
    day = operate(solved(net), {WIND: [95.0]})
    assert output(day, 0) == approx([55]) and not day.net.res_iauc_gen.alpha.any()
    reserve = day.payments.query("product == 'reserve'")
    assert reserve.day_ahead_eur.sum() == approx(net.res_iauc_market.reserve_eur[0])
    assert reserve.day_ahead_eur.sum() > 0 == reserve.real_time_eur.abs().sum()


def test_inertia_that_is_lost_is_bought_back(either_way):
    """Two units have 500 MW·s each. With one out, 300 of the 800 are short at 2 each."""
    net = one_bus([50.0, 50.0])
    for cost in (20, 30):
        add_unit(net, 0, 100, cost, h_s=5)
    solved(net, inertia="optimal", min_inertia_mws=800)
    day = operate(net, {UP: [True, False]}, element=1, penalty_inertia_eur_per_mws_h=2)
    assert day.cost_eur == approx(2000 + 600) and day.insecure["inertia"] == 60
    inertia = day.payments.query("product == 'inertia'").set_index("element").real_time_eur
    assert inertia.to_dict() == approx({0: 0, 1: -1000})


def test_the_floor_stays_on_the_peak_that_was_forecast():
    net = one_bus([100.0, 100.0])
    add_unit(net, 0, 200, 20, h_s=2)
    day = operate(solved(net, inertia="optimal"), {LOAD: [100.0, 150.0]})
    assert day.net.res_iauc_system.required_mws.tolist() == approx([350, 350])


def test_the_rocof_limit_falls_short_sooner_than_load_is_shed(either_way):
    """Each unit may lose 2·2500/50 = 100 MW·Hz/s, so 100 MW at 1 Hz/s. At 240 MW each has 20 too many."""
    net = one_bus([150.0] * 3)
    for cost in (20, 30):
        add_unit(net, 0, 250, cost, h_s=10)
    solved(net, secure="rocof", rocof_max_hz_per_s=1)
    day = operate(net, {LOAD: [150.0, 150.0, 150.0, 240.0, 180.0, 150.0]})
    assert output(day, 0) == approx([100, 100, 100, 120, 100, 100])
    assert day.insecure["rocof"] == 30 and day.unserved_mwh == 0
    assert day.net.res_iauc_run.penalty_eur[0] == approx(0.5 * 20 * 1000)


def test_response_keeps_the_nadir_and_is_paid_on_the_difference(either_way):
    net = one_bus([100.0, 100.0])
    add_unit(net, 0, 200, 20, h_s=10, droop=0, must_run=True)
    add_unit(net, 0, 0, 0, h_s=100, h_base_mva=100, must_run=True)
    add_battery(
        net, 200, 400, efficiency=0.5, response_max_mw=200, response_cost_eur_per_mw_h=3, trip_share=0
    )
    solved(net, secure="nadir", load_damping=0)
    day = operate(net, {LOAD: [100.0, 120.0]})
    assert "nadir" not in day.insecure
    assert output(day, 0, "response_mw", "storage") == approx([100, 120], rel=1e-3)
    paid = day.payments.query("et == 'storage' and product == 'response'")
    assert paid.iloc[0, -2:].tolist() == approx([600, 60], rel=1e-3)


def behind_lines(count, load_mw):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110.0)
    for _ in range(count):
        add_line(net, 0, 1, 100)
    add_load(net, 1, load_mw)
    add_unit(net, 0, 400, 20, h_s=5)
    return net


def test_load_is_shed_sooner_than_a_line_is_overloaded(either_way):
    day = operate(solved(behind_lines(1, 90.0)), {LOAD: [110.0]})
    assert day.unserved_mwh == approx(10) and prices(day, bus=1) == approx([10_000])
    assert day.market.congestion_rent_eur[0] == approx(10 * 9980)


def test_n_minus_1_falls_short_but_the_intact_grid_holds(either_way):
    day = operate(solved(behind_lines(2, [90.0, 90.0]), secure="n-1"), {LOAD: [150.0, 230.0]})
    assert day.unserved_mwh == approx(30) and day.insecure["n-1"] == 120 and "branches" not in day.insecure
    assert prices(day, bus=1) == approx([20 + 2 * 1000, 10_000])


def test_a_line_that_trips_makes_an_island():
    net = behind_lines(1, [90.0] * 3)
    add_unit(net, 0, 50, 60, bus=1, h_s=5, fast_start=True, c=10)
    day = operate(solved(net), {("line", "in_service"): [True, False, True]})
    assert day.unserved_mwh == approx(40) and output(day, 1) == approx([0, 50, 0])


def test_losses_follow_the_real_flow():
    net = behind_lines(1, [50.0, 50.0])
    net.line["r_ohm_per_km"] = 5.0
    day = operate(solved(net, losses=True), {LOAD: [50.0, 80.0]})
    r = 5 / 110**2
    flow = (1 - np.sqrt(1 - 2 * r * np.array([50, 80]))) / r  # f − r·f²/2 reaches the load
    assert day.net.res_iauc_system.losses_mw.tolist() == approx(r * flow**2, rel=1e-3)
    assert prices(day, bus=1) == approx(20 * (1 + r * flow) / (1 - r * flow), rel=1e-3)


def test_a_link_carries_the_difference():
    net = behind_lines(0, [50.0, 50.0])
    add_unit(net, 0, 100, 70, bus=1, h_s=5, must_run=True)
    pp.create_dcline(net, 0, 1, 0, 10, 0, 1, 1, max_p_mw=80)
    day = operate(solved(net), {LOAD: [45.0, 90.0]})
    assert output(day, 0) == approx([50, 80]) and output(day, 1) == approx([0, 18])


def test_a_budget_is_spent_as_scheduled_and_borrowed_in_need():
    """The cheap unit has 90 MWh. The 20 that the second hour takes more are missing in the last."""
    net = one_bus([80.0] * 3)
    add_unit(net, 0, 100, 10, must_run=True)
    add_unit(net, 0, 70, 50, must_run=True)
    ppi.set_profile(net, "poly_cost", "cp1_eur_per_mw", pd.DataFrame({1: [50, 50, 60]}))
    ppi.create_limit(net, "fuel", "p_mw", {"gen": [0]}, high=90, over="horizon")
    planned = solved(net, pricing=("mp", "achp")).res_iauc_run.cost_eur[0]
    assert operate(net, {}, lookahead_h=0).cost_eur == approx(planned)
    day = operate(net, {LOAD: [80.0, 100.0, 80.0]}, lookahead_h=0)
    assert output(day, 0) == approx([10, 30, 50]) and day.unserved_mwh == 0


def test_limits_and_options_by_step_follow_the_real_steps():
    net = windy(3, must_run=True)
    ppi.create_limit(net, "cap", "p_mw", {"gen": [0]}, high=[50, 30, 20])
    day = operate(solved(net, start=1, reserve_mw=[0, 5, 7]), {WIND: [40.0, 35.0, 30.0, 25.0]})
    assert output(day, 0) == approx([30, 30, 20, 20])
    assert (day.net.res_iauc_gen.groupby("step").reserve_mw.sum() >= np.array([5, 5, 7, 7]) - 1e-6).all()


def test_the_day_goes_on_where_an_outage_breaks_an_operators_limit():
    net = windy(2, must_run=True)
    ppi.create_limit(net, "two on", "on", {"gen": [0, 1]}, low=2)
    with pytest.warns(ppi.IaucWarning, match="No dispatch could keep an operator's limit"):
        day = run_real_time(solved(net, pricing=("mp", "achp")), {UP: pd.DataFrame({0: [True, False]})})
    assert day.insecure["limits"] == 60 and day.unserved_mwh == 0
    assert prices(day) == approx([20, 45])


def test_a_derating_waits_for_no_ramp():
    net = windy(3, must_run=True)
    net.gen["ramp_down_mw_per_h"] = [5.0, np.nan]
    day = operate(solved(net), {("gen", "max_p_mw"): [50.0, 10.0, 10.0]})
    assert output(day, 0) == approx([40, 10, 10])


def test_machines_keep_turning_as_scheduled(either_way):
    """The floor needs the condenser and the pumped storage in both hours."""
    net = one_bus([50.0, 90.0])
    add_unit(net, 0, 100, 20, h_s=2, must_run=True)
    add_unit(net, 10, 100, 90, h_s=5, condenser_mw=2.0)
    add_battery(net, 20, 40, h_s=5, min_charge_mw=10.0, min_discharge_mw=10.0)
    solved(net, inertia="optimal", min_inertia_mws=800)
    day = operate(net, {LOAD: [55.0, 50.0, 85.0, 90.0]})
    assert output(day, 1, "condensing") == [True] * 4 and output(day, 0, "on", "storage") == [True] * 4
    assert "inertia" not in day.insecure


def test_a_fast_unit_starts_for_a_fault_level_and_a_split():
    net = behind_lines(1, [50.0, 50.0])
    for fast in (False, True):
        add_unit(net, 0, 100, 40, bus=1, c=50 + fast, h_s=30, sn_mva=200, xdss_pu=0.2, fast_start=fast)
    net.gen.loc[0, "h_s"] = 30
    strong, split = copy.deepcopy(net), net
    strong.bus["min_fault_level_mva"] = [np.nan, 1200]
    ppi.create_split(split, "town", [1])
    for each, options in ((strong, {}), (split, {"secure": "rocof"})):
        day = operate(solved(each, **options), {UP: [True, False]}, element=1)
        assert output(day, 2, "on") == [False, True]
        assert not day.net.res_iauc_system.security_short_mw.any()


def test_uplift_is_owed_day_by_day():
    """The peaker lacks 12·90 on the first day, whatever it earns on the second."""
    net = solved(windy(4, fast_start=True), step_h=12)
    day = operate(net, {LOAD: [80.0, 100.0, 160.0, 80.0]})
    assert account(day, "gen", 1).uplift_eur == approx(12 * 90) and account(day, "gen", 1).profit_eur > 0


def test_a_saved_rolling_result_with_times_works_and_is_left_alone(tmp_path):
    net, hours = windy(fast_start=True), pd.date_range("2030-03-31", periods=4, freq="h", tz="Europe/Berlin")
    ppi.set_profile(net, *LOAD, pd.DataFrame({0: [80.0, 80, 70, 60]}, hours))
    add_line(net, 0, pp.create_bus(net, 110.0))
    ppi.run_rolling(net, 2, 1, inertia="none", pricing=())
    before = pp.to_json(net)
    (tmp_path / "net.json").write_text(before)
    times = pd.date_range(hours[0] - pd.Timedelta(hours=1), periods=72, freq="5min").tz_convert("UTC")
    wind = pd.DataFrame({0: np.where(np.arange(72) == 13, 10.0, 40.0)}, times)
    days = [operate(source, {WIND: wind}, pricing="mp") for source in (net, tmp_path / "net.json")]
    assert [day.cost_eur for day in days] == approx([130 * 20 + (10 * 20 + 20 * 45 + 90) / 12] * 2)
    assert days[0].net.res_iauc_system.time.iloc[-1] == "2030-03-31T04:55:00+02:00"
    assert days[0].market.day_ahead_eur[0] == approx(290 * 20)
    assert pp.to_json(net) == before
    assert ppi.validate(pp.from_json_string(pp.to_json(days[0].net))).empty
    assert ppi.check_ac(days[0].net).converged.sum() == 48


def test_a_folder_keeps_what_is_done_and_unchanged(two_hours, tmp_path, monkeypatch, capsys):
    first, wind = [], [40.0] * 47 + [10.0]
    monkeypatch.setattr(
        run, "dispatch", lambda *given: first.append(given[2].step) or dispatch.dispatch(*given)
    )
    fresh = operate(two_hours, {WIND: wind}, folder=tmp_path, progress=True)
    assert "48/48 steps" in capsys.readouterr().err
    again = operate(two_hours, {WIND: wind}, folder=tmp_path)
    pd.testing.assert_frame_equal(fresh.settlement, again.settlement)
    assert operate(two_hours, {WIND: [40.0] * 48}, folder=tmp_path).cost_eur == approx(1600)
    assert first == [0, 24, 24]


def timed(count, freq, start="2030-01-01"):
    return pd.DataFrame({0: 40.0}, pd.date_range(start, periods=count, freq=freq))


@pytest.fixture(scope="module")
def dated():
    net = windy(2)
    ppi.set_profile(net, *LOAD, timed(2, "h") + 40)
    net.gen.loc[1, "in_service"] = False
    return solved(net)


@pytest.mark.parametrize(
    ("actuals", "options", "words"),
    [
        ({WIND: pd.DataFrame({0: [1.0]})}, {}, "1 rows do not cover the 2 steps"),
        ({WIND: pd.DataFrame({0: [1.0] * 5})}, {}, "5 rows do not divide evenly"),
        ({WIND: timed(12, "5min")}, {}, "end after 1 h, so they do not cover the 2 h"),
        ({WIND: timed(24, "5min", "2030-01-02")}, {}, "no row for 2030-01-01 00:00"),
        ({WIND: timed(24, "25min")}, {}, "25 minutes does not divide the schedule's of 60"),
        ({WIND: timed(24, "2h")}, {}, "120 minutes does not divide"),
        ({WIND: timed(30, "5min").drop("2030-01-01 00:10")}, {}, "not evenly spaced"),
        ({WIND: timed(2, "h").tz_localize("UTC")}, {}, "times with a zone"),
        ({WIND: pd.DataFrame({7: [1.0, 2.0]})}, {}, "sgen 7"),
        ({WIND: pd.DataFrame({0: [1.0, np.nan]})}, {}, "step 1"),
        ({("sgen", "pmw"): pd.DataFrame({0: [1.0, 2.0]})}, {}, "did you mean"),
        ({UP: pd.DataFrame({1: [True, True]})}, {}, "gen 1 would take a part"),
        (pd.DataFrame({0: [1.0, 2.0]}), {}, "expected a dict"),
        ({WIND: timed(24, "5min")}, {"step_h": 0.25}, "not a whole fraction"),
        ({}, {"lookahead_h": -1}, "lookahead_h"),
        ({}, {"pricing": "chp"}, "cannot price a real step"),
        ({}, {"start": 1}, "takes no start"),
        ({}, {"reserve_mw": [1, 2, 3]}, "got 3 values"),
    ],
)
def test_what_does_not_fit_is_refused(dated, actuals, options, words):
    with pytest.raises(ppi.InputError, match=words):
        run_real_time(dated, actuals, **options)


def test_a_net_needs_a_result():
    with pytest.raises(ppi.InputError, match="holds no result"):
        run_real_time(windy(), {})


def test_extra_constraints_are_left_out_with_a_warning():
    def at_most_30(model):
        model.cap = pyo.Constraint(expr=model.p_mw["gen", 0, 0] <= 30)

    net = solved(windy(must_run=True), extra_constraints=at_most_30)
    with pytest.warns(ppi.IaucWarning, match="leaves out the run's"):
        assert output(operate(net, {}), 0) == approx([40])


@pytest.mark.long
def test_rts_gmlc_goes_on_after_its_nuclear_unit_trips(shared_data):
    path = shared_data / "rts-gmlc"
    with pytest.warns(ppi.IaucWarning):
        net = ppi.networks.rts_gmlc(path)
    solved(net, inertia="optimal", mip_gap=0.01, start=16, end=19, secure="rocof")
    nuclear, wind = net.gen["max_p_mw"].idxmax(), ppi.networks.rts_gmlc_series(path)[1]
    day = operate(net, wind | {UP: [True, False, False]}, nuclear)
    assert output(day, nuclear, "on") == [True] * 12 + [False] * 24
    available = day.net.res_iauc_sgen.pivot(index="step", columns="element", values="available_mw")
    assert available[wind[WIND].columns].to_numpy() == approx(wind[WIND].to_numpy()[192:228])
    assert not day.net.res_iauc_system.query("step >= 18").unserved_mw.any()

import copy

import pytest
from pandapower.shortcircuit import calc_sc
from pytest import approx

import pp_inertia as ppi
from pp_inertia.analysis.ac import check_ac
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.profiles import collect_profiles

NIGHT = {*range(8), *range(20, 24)}


@pytest.fixture(scope="module")
def day():
    return ppi.run_iauc(ppi.networks.ieee118(0.4), solver="highs")


def test_the_fleet_is_the_papers():
    net = ppi.networks.ieee118()
    assert (len(net.bus), len(net.gen), len(net.storage), net.f_hz) == (118, 28, 10, 60)
    assert (net.gen.max_p_mw.max(), net.gen.h_s.min(), net.gen.h_s.max()) == (1500, 3, 10)
    plants = net.sgen.groupby(["type", "h_s", "deload"]).size().to_dict()
    assert plants == {("PV", 3, 0.05): 8, ("wind", 3, 0.1): 2}
    assert net.storage.h_max_s.max() == 11


@pytest.mark.parametrize("share", [0.2, 0.4])
def test_res_share_is_the_share_of_the_days_energy(share):
    profiles = collect_profiles(ppi.networks.ieee118(share))
    assert profiles["sgen", "p_mw"].sum().sum() == approx(share * profiles["load", "p_mw"].sum().sum())


def test_no_plant_that_can_trip_exceeds_300_mw():
    """At 40% an element of PV has 1,238 MW and one of wind 1,980 MW."""
    sgen = ppi.networks.ieee118(0.4).sgen
    assert dict(zip(sgen.type, sgen.trip_share, strict=True)) == approx({"PV": 1 / 5, "wind": 1 / 7})
    assert (sgen.sn_mva * sgen.trip_share).between(240, 300).all()
    assert (ppi.networks.ieee118(0).sgen.trip_share == 1).all()


def test_batteries_sell_response_only_when_asked():
    assert "response_max_mw" not in ppi.networks.ieee118().storage
    assert (ppi.networks.ieee118(fast_response=True).storage.response_max_mw == 50).all()


@pytest.mark.parametrize("share", [40, -0.1, "0.4", True])
def test_a_share_that_is_no_fraction_is_refused(share):
    with pytest.raises(ppi.InputError, match="res_share"):
        ppi.networks.ieee118(share)


def test_the_day_is_solved_congests_and_has_its_inertia(day):
    system = day.net.res_iauc_system
    assert day.status == "optimal" and day.gap <= 1e-3 and ppi.validate(day.net).empty
    assert (system.required_mws == 44_280).all() and (system.inertia_mws >= 44_280 - 1e-3).all()
    assert (system.error_mean_mw == 0.5).all() and (system.error_std_mw == 1).all()
    assert day.net.res_iauc_branch.loading_percent.max() == approx(100)


def test_without_the_row_it_falls_short_at_night():
    free = ppi.run_iauc(ppi.networks.ieee118(0.4), inertia="none", solver="highs", pricing=(), mip_gap=0.01)
    short = set(free.net.res_iauc_system.query("inertia_mws < required_mws").step)
    assert short & NIGHT and "BELOW the requirement" in str(free)


def test_the_summary_has_cost_gap_every_hour_and_the_schemes(day):
    text, system = str(day), day.net.res_iauc_system
    assert f"{day.cost_eur:,.2f}" in text and f"gap {day.gap:.3%}" in text
    rows = [line.split()[:5] for line in text.splitlines()]
    for hour in system.itertuples():
        expected = [
            hour.step,
            f"{hour.load_mw:,.1f}",
            hour.units_online,
            f"{hour.inertia_mws / 1000:.2f}",
            44.28,
        ]
        assert list(map(str, expected)) in rows
    assert [row[0] for row in rows[-3:]] == ["mp", "achp", "aip"]


def test_in_ac_voltages_stray_only_where_units_are_off(day):
    """Buses 110 to 112 are a spur, whose two units the schedule leaves off for most of the day."""
    table = check_ac(day.net)
    assert table["converged"].all() and table["vm_max_pu"].max() <= 1.06
    low = table[table["voltage_violations"] > 0]
    assert set(low["vm_min_bus"] + 1) <= {112} and table["vm_min_pu"].min() > 0.9
    assert not day.net.res_iauc_gen.query("element == 27").set_index("step")["on"][low["step"]].any()


def test_calc_sc_runs_before_and_after_a_step(day):
    net = copy.deepcopy(day.net)
    calc_sc(net, case="min")
    all_on = net.res_bus_sc["skss_mw"]
    ppi.apply_step(net, 12)
    calc_sc(net, case="min")
    assert net.res_bus_sc["skss_mw"].between(1, all_on, inclusive="neither").all()


def test_realistic_errors_follow_the_forecast():
    """At midnight only the two wind plants err, each by 12%, with a correlation of 0.3."""
    net = ppi.networks.ieee118(realistic_errors=True)
    each = 0.12 * collect_profiles(net)["sgen", "p_mw"].iloc[0].max()
    assert read_case(net, None, {}).requirements.error_std_mw[0, 0] == approx(each * (2 + 2 * 0.3) ** 0.5)

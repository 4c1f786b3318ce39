import numpy as np
import pandapower as pp
import pytest

import pp_inertia as ppi
from tests.nets import add_load, add_unit, one_bus, small_day


@pytest.fixture(scope="module")
def net():
    """In island 0 a unit with the default governor stays when 300 MW trip. Island 1 is an ext_grid alone."""
    net = one_bus(1000.0, f_hz=60.0)
    add_unit(net, 0, 1000, 20, h_s=4, must_run=True)
    add_unit(net, 300, 300, 10, h_s=5, must_run=True)
    add_unit(net, 10, 100, 90, c=100, h_s=5)
    pp.create_sgen(net, 0, 600.0)
    net.gen["name"] = ["twin", "Old Mill", "twin"]
    far = pp.create_bus(net, 110.0)
    add_load(net, far, 20.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, far), "ext_grid", cp1_eur_per_mw=30)
    net.ext_grid["trip_share"] = 1.0
    ppi.run_iauc(net, inertia="none", pricing=())
    return net


@pytest.mark.parametrize("which", [{"unit": ("gen", 1)}, {"unit": "Old Mill"}])
def test_default_governors_give_the_check_value(net, which):
    response = ppi.frequency_response(net, 0, **which)
    assert (response.unit, response.loss_mw) == (("gen", 1), pytest.approx(300))
    figures = (response.rocof_hz_per_s, response.nadir_hz, response.nadir_time_s, response.settling_hz)
    assert figures == pytest.approx((-2.25, 60 - 1.949718, 2.36883, 59.1), abs=1e-5)
    assert str(response).splitlines() == [
        "Trip of gen 1 at 300.0 MW in step 0, island 0",
        "  RoCoF     -2.250 Hz/s, BREAKS the limit of 0.5 Hz/s",
        "  Nadir     58.050 Hz after 2.37 s, BREAKS the limit of 59.45 Hz",
        "  Settling  59.100 Hz",
    ]


def test_a_fixed_loss_takes_no_unit_away(net):
    response = ppi.frequency_response(net, 0, 50, island=0, duration_s=1)
    assert response.unit is None
    assert response.rocof_hz_per_s == pytest.approx(-60 * 50 / (2 * 5500))
    assert response.settling_hz == pytest.approx(60 * (1 - 50 / 20_000))
    assert response.trajectory.time_s.iloc[-1] == 1 < response.nadir_time_s
    assert "BREAKS" not in str(response)


def test_a_negative_loss_is_a_rise(net):
    response = ppi.frequency_response(net, 0, -50, island=0)  # the unit at its minimum cannot turn down
    assert response.rocof_hz_per_s == pytest.approx(60 * 50 / (2 * 5500))
    assert response.settling_hz == pytest.approx(60 * (1 + 50 / 20_000))
    assert (response.nadir_hz, response.trajectory.f_hz.max()) == pytest.approx((60, response.zenith_hz))
    assert "Zenith" in str(response) and "within the limit of 60.55 Hz" in str(response)


def test_a_loss_is_found_by_the_name_that_the_table_gives_it(net):
    row = net.res_iauc_system.iloc[0]
    response = ppi.frequency_response(net, 0, loss=row.worst_loss)
    assert (response.loss_mw, response.nadir_hz) == pytest.approx((row.worst_loss_mw, row.nadir_hz))
    assert response.collapse and row.collapse and "54" not in str(response)


def test_the_worst_trip_of_an_island_is_that_of_its_only_governor(net):
    response = ppi.frequency_response(net, 0, island=0)  # load damping alone meets 100 MW of 1,000
    assert (response.unit, response.nadir_hz) == (("gen", 0), pytest.approx(0.9 * 60))


def test_the_default_is_the_worst_of_all_islands(net):
    response = ppi.frequency_response(net, 0)
    assert (response.unit, response.rocof_hz_per_s, response.nadir_hz) == (("ext_grid", 0), -np.inf, 0)


def test_with_no_unit_producing_nothing_happens():
    net = one_bus(10.0)
    for _ in range(2):  # either may trip, and leave the other's inertia
        add_unit(net, 0, 100, 20, h_s=4, must_run=True)
    pp.create_sgen(net, 0, 10.0)
    ppi.run_iauc(net, pricing=())
    response = ppi.frequency_response(net, 0)
    assert (response.unit, response.rocof_hz_per_s, response.nadir_hz) == (None, 0, 50)
    assert (response.trajectory.f_hz == 50).all()


def test_the_result_table_holds_the_worst_of_all_trips():
    net = small_day()
    ppi.run_iauc(net, pricing=(), contingencies="units")
    for row in net.res_iauc_system.itertuples():
        online = net.res_iauc_gen.query(f"step == {row.step} and on").element
        each = [ppi.frequency_response(net, row.step, unit=("gen", gen)) for gen in online]
        assert row.nadir_hz == pytest.approx(min(trip.nadir_hz for trip in each), abs=1e-4)
        assert row.rocof_hz_per_s == pytest.approx(min(trip.rocof_hz_per_s for trip in each))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"step": 1}, "from 0 to 0"),
        ({"step": -1}, "step is -1"),
        ({"step": "0"}, "whole number"),
        ({"loss_mw": 10}, "2 islands"),
        ({"loss_mw": 0, "island": 0}, "other than 0"),
        ({"loss": "group offshore"}, "credible losses of the stored result are"),
        ({"loss": "gen 1", "island": 1}, "is in island 0"),
        ({"unit": ("load", 0)}, "negative loss_mw"),
        ({"loss_mw": np.nan, "island": 0}, "finite"),
        ({"loss_mw": 10, "unit": ("gen", 1)}, "either"),
        ({"unit": ("gen", 2)}, "gen 2 is offline"),
        ({"unit": ("gen", 9)}, "no such"),
        ({"unit": "twin"}, "2 units are named"),
        ({"unit": 1}, "a pair"),
        ({"unit": ("gen", 1), "island": 1}, "is in island 0"),
        ({"island": 2}, "from 0 to 1"),
        ({"duration_s": 0}, "duration_s"),
    ],
)
def test_bad_arguments(net, arguments, message):
    with pytest.raises(ppi.InputError, match=message):
        ppi.frequency_response(net, **{"step": 0} | arguments)


def test_a_net_without_a_result():
    with pytest.raises(ppi.InputError, match="run_iauc"):
        ppi.frequency_response(small_day(), 0)

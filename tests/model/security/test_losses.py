"""What can be lost, and what the limits then ask of the schedule."""

import numpy as np
import pandapower as pp
import pytest

import pp_inertia as ppi
from tests.frequency.islands import Island
from tests.model.security.cases import BOTH, add_link, add_neighbour, fleet, run, slow_mw, two_speeds
from tests.nets import add_battery, add_load, add_plant, add_unit, one_bus


def first(net):
    return net.res_iauc_system.iloc[0]


def test_a_wind_farm_trips_unless_the_study_is_limited_to_units():
    net = fleet(300.0)
    add_plant(net, 300)
    assert run(net, (), contingencies="units").secure
    result = run(net, ())
    assert not result.secure and "Worst:     sgen 0, a loss of 300 MW in step 0" in str(result)
    assert first(net)[["worst_loss", "worst_loss_mw", "largest_loss_mw"]].tolist() == ["sgen 0", 300, 300]
    assert first(net).rocof_hz_per_s == pytest.approx(-50 * 300 / (2 * 5000))


@pytest.mark.parametrize(
    ("columns", "total_mw", "name"),
    [
        ({}, 200, "sgen 0"),
        ({"trip_share": 0.8}, 250, "sgen 0"),
        ({"trip_group": "offshore"}, 100, "group offshore"),
        ({"trip_group": "offshore", "trip_share": 0.5}, 200, "group offshore"),
        ({"trip_share": 0.0}, 300, "none"),
    ],
)
def test_shares_and_groups(columns, total_mw, name):
    net = fleet(300.0, trip_share=0.0)
    add_plant(net, 150, **columns), add_plant(net, 150, **columns)
    run(net, ("rocof",))
    assert (net.res_iauc_sgen.p_mw.sum(), first(net).worst_loss) == (pytest.approx(total_mw), name)


def test_a_group_that_spans_two_islands_is_a_loss_in_each():
    net = fleet(300.0, trip_share=0.0)
    add_load(net, far := pp.create_bus(net, 110.0), 100.0)
    add_unit(net, 0, 200, 30, bus=far, h_s=10, must_run=True, trip_share=0.0)
    add_plant(net, 150, trip_group="storm"), add_plant(net, 150, bus=far, trip_group="storm")
    run(net, ("rocof",))
    assert net.res_iauc_sgen.p_mw.tolist() == pytest.approx([100, 40])


@pytest.mark.parametrize(("neighbour_eur", "lost_mw"), [(10, 100), (90, -100)])
def test_a_link_is_a_loss_either_way_and_the_grid_behind_it_is_stiff(neighbour_eur, lost_mw):
    net = fleet(300.0, trip_share=0.0)
    add_link(net, *[add_neighbour(net, neighbour_eur), 0][:: np.sign(lost_mw)], 250)
    result = run(net, ("rocof",))
    system = net.res_iauc_system
    assert system.worst_loss_mw.tolist() == pytest.approx([lost_mw, 0])
    assert system.rocof_hz_per_s.tolist() == pytest.approx([-0.5, 0])
    assert system.assessed.tolist() == [True, False] and "island 1 not assessed" in str(result)
    assert (system.zenith_hz[0] > 50.2, system.nadir_hz[0] < 49.8) == (lost_mw < 0, lost_mw > 0)


def test_a_link_within_one_island_is_no_loss():
    net = fleet(300.0, trip_share=0.0)
    pp.create_line_from_parameters(
        net, 0, far := pp.create_bus(net, 110.0), 1, 0, 10, 0, 0.01, max_loading_percent=100
    )
    add_plant(net, 250, bus=far, trip_share=0.0), add_link(net, far, 0, 250)
    assert run(net, BOTH).cost_eur == pytest.approx(50 * 30)


def test_an_external_grid_holds_the_frequency_unless_it_can_trip():
    net = fleet(300.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", cp1_eur_per_mw=10)
    result = run(net, BOTH)
    assert result.secure and "not assessed" in str(result) and result.cost_eur == pytest.approx(3000)
    assert "Not assessed" in str(ppi.frequency_response(net, 0, loss_mw=200))
    assert ppi.frequency_response(net, 0, unit=("ext_grid", 0)).rocof_hz_per_s == pytest.approx(-1.5)
    net.ext_grid["trip_share"] = 1.0
    run(net, ("rocof",))
    assert net.res_iauc_ext_grid.p_mw[0] == pytest.approx(100)


@pytest.mark.parametrize("limit", BOTH)
def test_an_island_with_load_needs_some_inertia(limit):
    net = one_bus(50.0)
    add_unit(net, 0, 100, 30, c=100, h_s=5, trip_share=0.0), add_plant(net, 80, trip_share=0.0)
    assert not run(net, ()).secure and first(net).collapse
    result = run(net, (limit,))
    assert result.secure and result.cost_eur == pytest.approx(100)


def test_the_reference_loss_by_step():
    net = one_bus([10.0, 10.0])
    for _ in range(5):
        add_unit(net, 0, 100, 30, c=10, h_s=5, trip_share=0.0)
    run(net, ("rocof",), reference_loss_mw=[30, 41])
    assert net.res_iauc_system.units_online.tolist() == [3, 5]
    assert net.res_iauc_system.worst_loss.tolist() == ["reference"] * 2


def test_the_zenith_counts_only_when_asked_for_and_needs_room_downward():
    """With no lag and no damping, the units must be able to give up the whole of the smelter's 80 MW."""
    net = fleet(20.0, trip_share=0.0, f_hp=1.0)
    add_load(net, 0, 80.0), add_plant(net, 100, trip_share=0.0)
    net.load["trip_share"] = [np.nan, 1.0]
    ppi.set_options(net, load_damping=0)
    assert run(net, BOTH).secure and not first(net).collapse
    assert not run(net, BOTH, zenith_max_hz=0.5).secure and first(net).collapse
    result = run(net, (*BOTH, "zenith"))
    assert result.secure and net.res_iauc_gen.p_mw.sum() == pytest.approx(80, rel=2e-3)
    response = ppi.frequency_response(net, 0)
    assert (response.unit, response.loss_mw, response.rocof_hz_per_s) == (
        ("load", 1),
        -80,
        pytest.approx(0.4),
    )
    assert response.trajectory.f_hz.max() == pytest.approx(first(net).zenith_hz, abs=0.02)


@pytest.mark.parametrize(("headroom_mw", "settling_hz"), [(20, 50 - 0.5 / 20), (0.4, 0)])
def test_a_converter_droops_within_its_free_power(headroom_mw, settling_hz):
    net = one_bus(10.0)
    add_unit(net, 0, 100, 30, h_s=5, droop=0.0)
    add_battery(net, headroom_mw, 40, droop=0.02 * headroom_mw / 20)  # 20 MW per Hz
    run(net, (), load_damping=0)
    assert ppi.frequency_response(net, 0, loss_mw=0.5).settling_hz == pytest.approx(settling_hz)


def test_wind_with_droop_is_curtailed_for_its_headroom():
    net = fleet(300.0, trip_share=0.0, droop=0.0)
    add_plant(net, 200, droop=0.02, trip_share=0.0)
    assert run(net, ("nadir",), reference_loss_mw=40, load_damping=0).secure
    assert net.res_iauc_sgen.p_mw[0] == pytest.approx(200 - 40, abs=0.1)


@pytest.mark.parametrize("fast_mw", [0.0, 500.0, 1000.0])
def test_fast_response_replaces_slow(fast_mw):
    net = two_speeds(fast_mw)
    assert run(net, ("nadir",)).secure
    assert net.res_iauc_gen.response_mw[0] == pytest.approx(slow_mw(fast_mw), rel=3e-4)


def test_triggered_response_is_secured_too():
    net = two_speeds(response_trigger_hz=0.3, response_delay_s=0.5)
    assert run(net, ("nadir",)).secure
    sold = [(net.res_iauc_gen.response_mw[0], 0, 10, 0), (500, 0.5, 1, 0.3 * 60 / 50)]
    assert 0.799 < Island(1800, 120_000, 0, (), response=sold).drop_hz(30) * 50 / 60 <= 0.8


def test_a_provider_does_not_answer_its_own_loss():
    net = one_bus(100.0)
    add_unit(net, 0, 1000, 30, h_s=50, droop=0.0, trip_share=0.0, response_max_mw=60.0, response_ramp_s=1.0)
    add_unit(net, 0, 500, 10, droop=0.0, response_max_mw=300.0, response_ramp_s=1.0)
    run(net, ("nadir",), load_damping=0)
    assert net.res_iauc_gen.p_mw[1] == pytest.approx(60, rel=1e-4)


def test_a_links_response_is_a_loss_to_its_other_island():
    """The far island stands 40 MW at 0.5 Hz/s, so the other 50 MW come from the costly battery."""
    net = fleet(300.0, trip_share=0.0, droop=0.0)
    add_battery(
        net,
        100,
        100,
        response_max_mw=100.0,
        response_cost_eur_per_mw_h=5.0,
        response_ramp_s=0.1,
        trip_share=0.0,
    )
    add_load(net, far := pp.create_bus(net, 110.0), 10.0)
    add_unit(net, 0, 200, 31, bus=far, h_s=10, must_run=True, trip_share=0.0, droop=0.01, f_hp=1.0)
    add_link(net, far, 0, 100, response_max_mw=100.0, response_ramp_s=0.1)
    add_plant(net, 90, curtailable=False)
    assert run(net, BOTH, load_damping=0).secure
    assert net.res_iauc_storage.response_mw[0] == pytest.approx(50, rel=1e-3)
    assert net.res_iauc_system.worst_loss.tolist() == ["sgen 0", "link response"]


def test_swings_that_grow_are_not_secure_and_more_inertia_is_committed():
    """Routh's criterion asks for E ≥ K·T_W/2 = 2,000 MW·s."""
    net = one_bus(50.0)
    hydro = {"f_hp": 1.0, "km": 1.0, "t_reheat_s": 8.0, "t_water_s": 2.0, "trip_share": 0.0}
    add_unit(net, 0, 100, 10, h_s=15, must_run=True, **hydro)
    for _ in range(3):
        add_unit(net, 0, 0, 0, c=10, h_s=4, h_base_mva=100, trip_share=0.0)
    ppi.set_options(net, reference_loss_mw=1.0, load_damping=0)
    assert not run(net, ()).secure and "the swings grow" in str(ppi.frequency_response(net, 0))
    assert run(net, BOTH).secure and first(net).inertia_mws == 1500 + 2 * 400


def test_a_load_that_bids_damps_like_any_other():
    """With damping alone, a loss of 1.1 MW settles within 0.55 Hz on a load of 100 MW."""
    net = fleet(40.0, trip_share=0.0, droop=0.0)
    bid = pp.create_load(net, 0, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=100.0)
    pp.create_poly_cost(net, bid, "load", cp1_eur_per_mw=-20)
    assert run(net, ("nadir",), reference_loss_mw=1.1).secure
    assert net.res_iauc_gen.p_mw.sum() == pytest.approx(100, rel=1e-3)

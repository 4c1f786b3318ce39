import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq

from pp_inertia.frequency.response import simulate
from pp_inertia.model.security import trips
from pp_inertia.model.security.trips import NO_UNIT, trip_nadirs, worst_trips
from tests.frequency.fleets import F0, F_H, KM, R, closed_form, make, random_fleet, simulated_drop

pytestmark = pytest.mark.filterwarnings("error")


def one_machine(h_s=4.0, loss=0.3, headroom=np.inf, damping=1.0, **governor):
    """Anderson and Mirheydar's system on 1,000 MW, after a fixed loss in per unit."""
    options = {"load_damping": damping}
    case, fleet = make([0], 1000 * headroom, 1000, 1000 * h_s, 1000, options=options, **governor)
    return simulate(case, fleet, 0, 0, NO_UNIT, 1000 * loss, 30)


def test_check_value_by_integration():
    response = one_machine()
    assert response.rocof_hz_per_s == pytest.approx(-2.25)
    assert response.nadir_hz - F0 == pytest.approx(-1.949718, abs=1e-6)
    assert response.nadir_time_s == pytest.approx(2.36883, abs=1e-5)
    assert response.settling_hz - F0 == pytest.approx(-0.9)


def test_check_value_by_closed_form():
    frequency, rate, _ = closed_form(4.0)
    time_s = brentq(rate, 0, 5)
    assert (rate(0), time_s) == pytest.approx((-2.25, 2.36883), abs=5e-6)
    assert frequency(np.array([time_s, 1e3])) - F0 == pytest.approx([-1.949718, -0.9], abs=5e-7)


@pytest.mark.parametrize(
    ("h_s", "overdamped"),
    [(1e-4, True), (0.1, True), (1, True), (2.6, True), (2.8, False), (4, False), (9, False), (60, False)],
)
def test_integration_matches_the_closed_form(h_s, overdamped):
    frequency, rate, poles = closed_form(h_s)
    assert (poles.imag == 0).all() == overdamped
    times = np.geomspace(1e-7, 100, 400)
    time_s = brentq(rate, 0, times[(rate(times) > 0).argmax()])
    response = one_machine(h_s)
    assert response.nadir_hz == pytest.approx(frequency(time_s), abs=1e-6)
    assert response.nadir_time_s == pytest.approx(time_s, rel=1e-4)
    course = response.trajectory
    assert course.f_hz.to_numpy() == pytest.approx(frequency(course.time_s.to_numpy()), abs=1e-5)
    assert course.f_hz.min() == pytest.approx(response.nadir_hz, abs=1e-5)

    case, fleet = make([300, 0], np.inf, 1000, [5000, 1000 * h_s], 1000)  # the fast path of every run
    assert worst_trips(case, fleet).nadir_hz[0, 0] == pytest.approx(frequency(time_s), abs=1e-5)


@pytest.mark.parametrize("change", [{"h_s": 1000}, {"f_hp": 1}, {"t_reheat_s": 0}, {"t_reheat_s": 1e-6}])
def test_without_overshoot_the_nadir_is_the_settling_value(change):
    response = one_machine(**change)
    assert (response.nadir_hz, response.settling_hz) == pytest.approx((59.1, 59.1))
    assert response.nadir_time_s == np.inf
    assert "no overshoot" in str(response)


def test_the_load_covers_what_the_headroom_cannot():
    response = one_machine(headroom=0.2)
    assert (response.nadir_hz, response.nadir_time_s) == pytest.approx((F0 * 0.9, np.inf))


def test_too_little_headroom_and_no_damping_is_a_collapse():
    response = one_machine(h_s=1, headroom=0.1, damping=0)
    assert (response.nadir_hz, response.settling_hz) == (0, 0)
    assert response.trajectory.f_hz.iloc[-1] == response.trajectory.f_hz.min() == 0
    assert "collapse" in str(response)


def test_just_enough_headroom_and_no_damping_holds_the_nadir_for_ever():
    frequency, rate, _ = closed_form(4.0, damping=0.0)  # the cap is reached exactly at the nadir
    assert one_machine(headroom=0.3, damping=0).nadir_hz == pytest.approx(
        frequency(brentq(rate, 0, 5)), abs=1e-5
    )


@pytest.mark.parametrize("h_s", [0, 1e-12, 1e-7])
def test_with_next_to_no_inertia_only_load_and_high_pressure_stages_act_in_time(h_s):
    response = one_machine(h_s)
    assert response.nadir_hz == pytest.approx(F0 * (1 - 0.3 / (1 + KM * F_H / R)), abs=1e-5)
    assert response.rocof_hz_per_s == (-np.inf if h_s == 0 else pytest.approx(-F0 * 0.3 / (2 * h_s)))
    assert response.trajectory.f_hz.iloc[1] == pytest.approx(response.nadir_hz, abs=0.05)


def test_a_lone_unit_and_an_idle_island():
    case, fleet = make([[100, 0], [0, -5]], np.inf, 200, 800, [[100, 0], [0, 0]], island=[0, 1])
    worst = worst_trips(case, fleet)
    assert worst.rocof_hz_per_s.tolist() == [[-np.inf, 0], [0, 0]]
    assert worst.nadir_hz.tolist() == [[0, F0], [F0, F0]]
    assert worst.nadir_unit.tolist() == worst.rocof_unit.tolist() == [[0, -1], [-1, -1]]
    assert trip_nadirs(case, fleet, [1, 0, 1], [0, 0, 1]).tolist() == [0, F0, 0]


def test_no_unit_produces():
    worst = worst_trips(*make([0, 0], 10, 10, 50, 5))
    assert (worst.rocof_hz_per_s.item(), worst.nadir_hz.item(), worst.nadir_unit.item()) == (0, F0, -1)


def test_the_worst_trip_need_not_be_the_largest():
    # Unit 1 takes the most inertia with it, and unit 2 the most response.
    case, fleet = make(
        [100, 99, 98, 0], [0, 0, 500, 500], [100, 100, 3000, 1000], [100, 2000, 100, 30_000], 3000
    )
    worst = worst_trips(case, fleet)
    assert (worst.rocof_unit.item(), worst.nadir_unit.item()) == (1, 2)
    assert worst.rocof_hz_per_s.item() == pytest.approx(-F0 * 99 / (2 * 30_200))


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_nadirs_match_an_independent_integrator(seed, wild):
    case, fleet = random_fleet(seed, 24, wild=wild, islands=1 + seed % 2)
    fleet = dataclasses.replace(fleet, online=fleet.online * (1 if seed % 3 else 0.7))
    units = np.flatnonzero(fleet.p_mw[0])[:2]
    expected = [simulated_drop(case, fleet, 0, unit) for unit in units]
    assert trip_nadirs(case, fleet, [0, 0], units) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_screening_never_misses_the_worst_trip(seed, wild, monkeypatch):
    case, fleet = random_fleet(seed, 40, 12, wild=wild, islands=2)
    near_ties = np.random.default_rng(seed).uniform(280, 300, fleet.p_mw.shape)
    fleet = dataclasses.replace(fleet, p_mw=np.minimum(fleet.p_mw, near_ties))
    step, unit = np.indices(fleet.p_mw.shape).reshape(2, -1)
    drops = trip_nadirs(case, fleet, step, unit).reshape(12, 20, 2)
    monkeypatch.setattr(trips._Trips, "first_guess", lambda self: -self.loss)  # so the bound does the work
    worst = worst_trips(case, fleet)
    assert F0 - worst.nadir_hz == pytest.approx(drops.max(axis=1), abs=1e-5)
    named = np.take_along_axis(drops.reshape(12, 40), worst.nadir_unit, axis=1)
    assert named == pytest.approx(drops.max(axis=1), abs=1e-5)


def test_chunks_and_order_change_nothing(monkeypatch):
    case, fleet = random_fleet(0, 12, 6)
    step, unit = np.indices(fleet.p_mw.shape).reshape(2, -1)
    whole = trip_nadirs(case, fleet, step, unit)
    monkeypatch.setattr(trips, "CHUNK", 1)
    assert trip_nadirs(case, fleet, step[::-1], unit[::-1])[::-1] == pytest.approx(whole, abs=1e-9)

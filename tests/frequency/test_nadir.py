import numpy as np
import pytest
from scipy.optimize import brentq

from pp_inertia.frequency.nadir import find_nadirs
from pp_inertia.frequency.trajectory import drops_at
from tests.frequency.islands import F0, F_H, KM, Island, R, closed_form, random_island

pytestmark = pytest.mark.filterwarnings("error")
BARE = Island(gain=(), damping=0.0)  # 300 MW on 4,000 MW·s: 2.25 Hz/s
TIMES = np.linspace(0, 30, 601)


def simulated(island, tolerance=1e-8):
    """The drop in Hz, its time, and the settling drop."""
    found = find_nadirs(island.swing(), tolerance=tolerance)
    return F0 * found.drop[0], found.time_s[0], F0 * found.settling[0]


def course_hz(island, times=TIMES):
    return F0 * drops_at(island.swing(), find_nadirs(island.swing(), tolerance=1e-8).started_s, times)


def test_check_value_by_integration():
    drop, time_s, settling = simulated(Island())
    assert (drop, settling) == pytest.approx((1.949718, 0.9), abs=1e-6)
    assert time_s == pytest.approx(2.36883, abs=1e-5)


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
    time_s, island = brentq(rate, 0, times[(rate(times) > 0).argmax()]), Island(inertia=1000 * h_s)
    drop, when, _ = simulated(island)
    assert F0 - drop == pytest.approx(frequency(time_s), abs=1e-6)
    assert when == pytest.approx(time_s, rel=1e-4)
    assert F0 - course_hz(island) == pytest.approx(frequency(TIMES), abs=1e-5)
    assert F0 * (1 - find_nadirs(island.swing()).drop[0]) == pytest.approx(frequency(time_s), abs=1e-5)


@pytest.mark.parametrize("change", [{"inertia": 1e6}, {"f_hp": 1}, {"t_reheat_s": 0}, {"t_reheat_s": 1e-6}])
def test_without_overshoot_the_nadir_is_the_settling_value(change):
    assert simulated(Island(**change)) == pytest.approx((0.9, np.inf, 0.9))


def test_the_load_covers_what_the_headroom_cannot():
    assert simulated(Island(headroom=200))[:2] == pytest.approx((F0 * 0.1, np.inf))


def test_too_little_headroom_and_no_damping_ends_at_a_standstill():
    island = Island(inertia=1000, headroom=100, damping=0)
    assert simulated(island)[::2] == (F0, F0)
    assert course_hz(island)[-1] == course_hz(island).max() == F0


def test_just_enough_headroom_and_no_damping_holds_the_nadir_for_ever():
    frequency, rate, _ = closed_form(4.0, damping=0.0)  # the cap is reached exactly at the nadir
    drop = simulated(Island(headroom=300, damping=0))[0]
    assert F0 - drop == pytest.approx(frequency(brentq(rate, 0, 5)), abs=1e-5)


@pytest.mark.parametrize("h_s", [0, 1e-12, 1e-7])
def test_with_next_to_no_inertia_only_load_and_high_pressure_stages_act_in_time(h_s):
    island, drop = Island(inertia=1000 * h_s), F0 * 0.3 / (1 + KM * F_H / R)
    assert simulated(island)[0] == pytest.approx(drop, abs=1e-5)
    assert course_hz(island)[1] == pytest.approx(drop, abs=0.05)


@pytest.mark.parametrize(
    ("shape", "drop_hz", "time_s"),
    [
        ((600, 0, 2, 0), 2.25 * 1 / 2, 1.0),  # the deficit falls to 0 in a straight line: half of 1 s
        ((600, 0.5, 2, 0), 2.25 * (0.5 + 1 / 2), 1.5),
        ((300, 0, 2, 0), 2.25 * 2 / 2, 2.0),
        ((400, 0.4, 0, 0), 2.25 * 0.4, 0.4),
        ((600, 0.5, 2, 0.45), 0.45 + 2.25 * (0.5 + 1 / 2), 0.2 + 1.5),
        ((400, 0, 0, 0.45), 0.45, 0.2),
        ((400, 0, 0, 0), 0, 0),
    ],
)
def test_response_alone_arrests_the_fall_when_it_equals_the_loss(shape, drop_hz, time_s):
    island = BARE.but(response=[shape])
    assert simulated(island, 4e-6) == pytest.approx((drop_hz, time_s, 0), abs=1e-5)
    assert course_hz(island).max() == pytest.approx(drop_hz, abs=2e-3)


def test_too_little_response_alone_does_not():
    assert simulated(BARE.but(response=[(299.9, 0, 1, 0)]))[0] == F0


@pytest.mark.parametrize("lag_s", [0, 0.3])
def test_response_never_drives_the_frequency_above_nominal(lag_s):
    island = Island(response=[(900, 0, 1, 0)], t_governor_s=lag_s)
    course = course_hz(island)
    assert course.min() > -1e-6 and course[-1] == pytest.approx(0, abs=1e-6)
    assert find_nadirs(island.swing()).rebound[0] == 0


def test_response_whose_trigger_is_never_reached_gives_nothing():
    assert simulated(Island(response=[(200, 0, 1, 2.0)])) == pytest.approx(simulated(Island()))


def test_a_dead_band_is_added_to_the_settling_drop():
    island = Island(damping=0, deadband_hz=0.2, f_hp=1)
    assert simulated(island)[::2] == pytest.approx([0.2 + F0 * 0.3 * R / KM] * 2)


@pytest.mark.parametrize("share", [0.9, 1.1])
def test_hydro_with_no_transient_droop_swings_up_where_routh_says_so(share):
    """2E·s·(1 + T·s/2) + K·(1 − T·s) has the damping 2E − K·T."""
    island = Island(loss=10, damping=0, f_hp=1, t_water_s=2.0, inertia=share * 1000 * KM / R)
    assert find_nadirs(island.swing()).grows[0] == (share < 1)
    time_s, drop = island.course(200)
    assert (np.ptp(drop[time_s > 150]) > np.ptp(drop[time_s < 50])) == (share < 1)


def test_a_lightly_damped_island_swings_back_above_nominal():
    island = Island(loss=10, damping=0, f_hp=1, t_water_s=2.0, inertia=19_400)
    found, drop = find_nadirs(island.swing()), island.course(60)[1]
    assert drop.min() < 0
    assert F0 * found.drop[0] == pytest.approx(drop.max(), rel=1e-4)
    # The error of the later swings is bounded as a share of the first, which is 19 times as large here.
    assert F0 * found.rebound[0] == pytest.approx(-drop.min(), abs=5e-4 * drop.max())


def test_equal_time_constants():
    island = Island(inertia=9000, t_reheat_s=0.5, t_governor_s=0.5, t_water_s=1.0, gain=(4000,), loss=30)
    assert simulated(island)[0] == pytest.approx(island.drop_hz(100), rel=1e-4)


@pytest.mark.parametrize("kind", ["plain", "wild", "modern"])
@pytest.mark.parametrize("seed", range(10))
def test_nadirs_match_an_independent_integrator(seed, kind):
    island = random_island(seed, wild=kind == "wild", modern=kind == "modern")
    assert simulated(island, 4e-6)[0] == pytest.approx(
        island.drop_hz(), abs=5e-5 if kind == "modern" else 1e-5
    )


@pytest.mark.parametrize("seed", range(4))
def test_so_does_the_whole_course(seed):
    island = random_island(seed, modern=True)
    assert course_hz(island) == pytest.approx(np.interp(TIMES, *island.course(30)), abs=1e-4)

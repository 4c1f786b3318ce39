import dataclasses

import numpy as np
import pytest

from pp_inertia.frequency.planes import full_response_mw, tolerable_loss
from tests.frequency.fleets import F0, bisected_loss, make, plane_value, random_fleet

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = (0.2, 0.35, 0.5, 0.7, 1.0)
LIMIT = 0.55 / F0
FULL = 1000 * 0.95 / 0.05 * LIMIT


def test_full_response():
    case, _ = make([1, 1], 1, 1000, 1, 1, droop=[0.05, 0])
    assert full_response_mw(case) == pytest.approx(np.array([[FULL, 0]]))


def test_without_caps_the_loss_scales_from_the_check_value():
    case, fleet = make([300, 0], np.inf, 1000, 4000, 1000)
    planes = tolerable_loss(case, fleet, [0], [0], LEVELS)
    assert planes.loss_mw[0] == pytest.approx(300 * 0.55 / 1.949718, rel=2e-5)


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_plane_touches_the_bisected_loss_from_below(seed, wild):
    case, fleet = random_fleet(seed, 16, wild=wild, islands=1 + seed % 2)
    unit = fleet.p_mw[0].argmax()
    truth = bisected_loss(case, fleet, 0, unit)
    for levels, chord_loss in ((LEVELS, 0.03), (np.linspace(0, 1, 501)[1:], 2e-4)):
        planes = tolerable_loss(case, fleet, [0], [unit], levels)
        assert planes.loss_mw[0] == pytest.approx(truth, rel=1e-4)
        assert -chord_loss <= plane_value(planes, 0, case, fleet, 0, unit, levels) / truth - 1 <= 1e-4


def test_coefficients_match_finite_differences():
    def system(energy=0.0, load=0.0, headroom=0.0):
        return make(
            [900, 0, 0, 0],
            [0, 0.275 * FULL + headroom, 0.6 * FULL, np.inf],
            1000,
            5000,
            4000 + load,
            other_mws=energy,
            f_hp=[0.3, 0.3, 0.6, 0.2],
            t_reheat_s=[8, 8, 3, 11],
        )

    def slope(name, size):
        up, down = (bisected_loss(*system(**{name: change}), 0, 0) for change in (size, -size))
        return (up - down) / (2 * size)

    planes = tolerable_loss(*system(), [0], [0], (0.265, 0.285, 1.0))
    assert planes.per_mws[0] == pytest.approx(slope("energy", 200), rel=5e-3)
    assert planes.per_load[0] == pytest.approx(slope("load", 100), rel=5e-3)
    assert planes.slopes[0, 1, 1] == pytest.approx(slope("headroom", 0.01 * FULL), abs=0.01)


def test_every_unit_has_slopes_even_if_tripped_offline_or_elsewhere():
    case, fleet = make([300, 0, 0, 0], 500, 1000, 4000, 1000, online=[1, 1, 0, 1], island=[0, 0, 0, 1])
    slopes = tolerable_loss(case, fleet, [0], [0], LEVELS).slopes[0]
    assert (slopes == slopes[1]).all()
    assert 0.5 < slopes[1, 0] < 1


@pytest.mark.parametrize("seed", range(6))
def test_slopes_fall_from_at_most_one(seed):
    case, fleet = random_fleet(seed, 10, 4, wild=True)
    planes = tolerable_loss(case, fleet, *np.nonzero(fleet.online), LEVELS)
    assert (np.diff(planes.slopes, prepend=1, append=0) <= 1e-12).all()
    assert (planes.per_mws >= 0).all()


@pytest.mark.parametrize(("damping", "headroom"), [(0, 0), (0, 10), (1.5, 0), (1.5, 10)])
def test_with_little_headroom_the_settling_value_is_the_limit(damping, headroom):
    case, fleet = make([300, 0], headroom, 1000, 4000, 1000, options={"load_damping": damping})
    planes = tolerable_loss(case, fleet, [0], [0], LEVELS)
    assert planes.loss_mw[0] == pytest.approx(damping * 1000 * LIMIT + headroom)
    assert (planes.per_mws[0], planes.per_load[0]) == pytest.approx((0, damping * LIMIT))
    assert (planes.slopes == 1).all()


@pytest.mark.parametrize("inertia", [0, 1e-4])
def test_with_no_inertia_only_the_prompt_response_counts(inertia):
    case, fleet = make([300, 0], np.inf, 1000, [4000, inertia], 1000)
    planes = tolerable_loss(case, fleet, [0], [0], LEVELS)
    assert planes.loss_mw[0] == pytest.approx(1000 * LIMIT + 0.3 * FULL, rel=1e-4)
    assert planes.slopes[0, 1] == pytest.approx([1, 2 / 3, 0, 0, 0], abs=0.01)


def test_the_plane_of_an_island_without_inertia_leaves_room_for_adding_some():
    planes = tolerable_loss(*make([300, 0], np.inf, 1000, [4000, 0], 1000), [0], [0], LEVELS)
    heavier = make([300, 0], np.inf, 1000, [4000, 100], 1000)
    assert plane_value(planes, 0, *heavier, 0, 0, LEVELS) >= bisected_loss(*heavier, 0, 0)


def test_no_trips():
    assert tolerable_loss(*random_fleet(0), [], [], LEVELS).slopes.shape == (0, 12, 5)


def test_a_plane_cuts_little_off_other_commitments_of_a_large_fleet():
    case, fleet = random_fleet(0, 60, 16)
    fleet = dataclasses.replace(fleet, headroom_mw=fleet.headroom_mw * np.geomspace(0.03, 1, 16)[:, None])
    step, unit = np.arange(16), fleet.p_mw.argmax(axis=1)
    planes = tolerable_loss(case, fleet, step, unit, LEVELS)
    values = [[plane_value(planes, row, case, fleet, t, unit[t], LEVELS) for t in step] for row in step]
    assert (np.min(values, axis=0) >= 0.98 * planes.loss_mw).all()

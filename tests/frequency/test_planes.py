import numpy as np
import pytest

from pp_inertia.frequency.planes import tolerable_loss
from tests.frequency.islands import F0, Island, random_island

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = (0.2, 0.35, 0.5, 0.7, 1.0)
FINE_LEVELS = np.linspace(0, 1, 501)[1:]
LIMIT = 0.55 / F0
FULL = 1000 * 0.95 / 0.05 * LIMIT


def plane_of(island, levels=LEVELS):
    return tolerable_loss(island.swing(), LIMIT, levels)


def value(plane, island, levels=LEVELS):
    return plane.at(island.swing(), LIMIT, levels)[0]


def test_without_caps_the_loss_scales_from_the_check_value():
    plane = plane_of(Island(), FINE_LEVELS)
    assert value(plane, Island(), FINE_LEVELS) == pytest.approx(300 * 0.55 / 1.949718, rel=2e-5)


@pytest.mark.parametrize("kind", ["plain", "wild", "modern"])
@pytest.mark.parametrize("seed", range(4))
def test_the_plane_touches_the_tolerable_loss_from_below(seed, kind):
    island = random_island(seed, wild=kind == "wild", modern=kind == "modern")

    def drop_hz(loss_mw):
        return island.but(loss=loss_mw).drop_hz(60 if kind == "modern" else 1e5)

    coarse, fine = (value(plane_of(island, levels), island, levels) for levels in (LEVELS, FINE_LEVELS))
    assert drop_hz(max(coarse, fine) / (1 + 2e-4)) <= 0.55 <= drop_hz(min(coarse / 0.97, fine / (1 - 3e-4)))


@pytest.mark.parametrize("modern", [False, True])
def test_slopes_match_finite_differences(modern):
    def system(energy=0.0, load=0.0, headroom=0.0, early=0.0, late=0.0):
        island = Island(
            inertia=15_000 + energy,
            damping=4000 + load,
            gain=[FULL / LIMIT] * 3,
            headroom=[0.275 * FULL + headroom, 0.6 * FULL, np.inf],
            f_hp=[0.3, 0.6, 0.2],
            t_reheat_s=[8, 3, 11],
        )
        sold = [(40 + early, 0.2, 1, 0), (60 + late, 0.3, 2, 0.2)]
        return (
            island.but(response=sold, t_governor_s=[0.3, 0, 0], deadband_hz=[0, 0.05, 0])
            if modern
            else island
        )

    def slope(name, size):
        up, down = (system(**{name: change}).tolerable_mw(0.55, 10) for change in (size, -size))
        return (up - down) / (2 * size)

    plane, (_, kind, _, shape) = plane_of(system(), (0.265, 0.285, 1.0)), system().kinds()
    assert plane.per_mws[0] == pytest.approx(slope("energy", 200), rel=5e-3)
    assert plane.per_damping[0] == pytest.approx(slope("load", 100), rel=5e-3)
    assert plane.per_headroom[1, kind[0], 0] == pytest.approx(slope("headroom", 0.01 * FULL), abs=0.01)
    if modern:
        assert plane.per_response[shape, 0] == pytest.approx([slope("early", 2), slope("late", 2)], rel=5e-3)


def test_with_fixed_shapes_alone_the_plane_is_the_row_of_the_nadirs_time():
    """With 100 MW in 1 s and 400 in 10 s, 2E·limit = 100/2 + 40·t²/2 puts the nadir at t = 5 s."""
    sold = [(100, 0, 1, 0), (400, 0, 10, 0), (0, 2, 1, 0), (0, 6, 1, 0)]
    island = Island(inertia=550 / (2 * LIMIT), damping=0, gain=(), response=sold)
    plane = plane_of(island)
    assert plane.per_mws[0] == pytest.approx(2 * LIMIT / 5)
    assert plane.per_response[island.kinds()[3], 0] == pytest.approx([4.5 / 5, 1.25 / 5, 2.5 / 5, 0])
    assert value(plane, island) == pytest.approx(300)


def test_a_trigger_beyond_the_limit_is_worth_nothing():
    assert plane_of(Island(response=[(50, 0, 1, 0.6)])).per_response.item() == 0


@pytest.mark.parametrize("seed", range(6))
def test_slopes_fall_from_at_most_one(seed):
    plane = plane_of(random_island(seed, wild=seed % 2 == 0, modern=True))
    assert (np.diff(plane.per_headroom, axis=0, prepend=1, append=0) <= 1e-12).all()
    assert plane.per_mws >= 0


@pytest.mark.parametrize(("damping", "headroom"), [(0, 0), (0, 10), (1500, 0), (1500, 10)])
def test_with_little_headroom_the_settling_value_is_the_limit(damping, headroom):
    island = Island(damping=damping, headroom=headroom)
    plane = plane_of(island)
    assert value(plane, island) == pytest.approx(damping * LIMIT + headroom)
    assert (plane.per_mws[0], plane.per_damping[0]) == pytest.approx((0, LIMIT))
    assert (plane.per_headroom == 1).all()


@pytest.mark.parametrize("inertia", [0, 1e-4])
def test_with_no_inertia_only_the_prompt_response_counts(inertia):
    plane = plane_of(Island(inertia=inertia))
    assert value(plane, Island(inertia=inertia)) == pytest.approx(1000 * LIMIT + 0.3 * FULL, rel=1e-4)
    assert plane.per_headroom.ravel() == pytest.approx([1, 2 / 3, 0, 0, 0], abs=0.01)


def test_the_plane_of_an_island_without_inertia_leaves_room_for_adding_some():
    heavier = Island(inertia=100)
    assert value(plane_of(Island(inertia=0)), heavier) >= heavier.tolerable_mw(0.55)


def test_no_events():
    assert tolerable_loss(Island().swing().select([]), LIMIT, LEVELS).per_headroom.shape == (5, 1, 0)


def test_a_plane_cuts_little_off_other_commitments_of_a_large_fleet():
    whole, rng = random_island(0, 60), np.random.default_rng(0)
    islands = []
    for share in np.geomspace(0.03, 1, 10):
        on = rng.random(60) < 0.8
        islands.append(
            whole.but(
                gain=on * whole.gain, headroom=share * whole.headroom, inertia=on.mean() * whole.inertia
            )
        )
    planes = [plane_of(island) for island in islands]
    for island in islands:
        truth = value(plane_of(island, FINE_LEVELS), island, FINE_LEVELS)
        assert min(value(plane, island) for plane in planes) >= 0.98 * truth


def test_where_swings_grow_the_plane_asks_for_the_inertia_of_rouths_criterion():
    """2E·s·(1 + T·s/2) + K·(1 − T·s) is stable from E = K·T/2 = 19,000 on."""
    island = Island(loss=10, damping=0, f_hp=1, t_water_s=2.0, inertia=18_000)
    plane = plane_of(island)
    assert value(plane, island.but(inertia=18_800)) < 0 < 10 < value(plane, island.but(inertia=19_800))

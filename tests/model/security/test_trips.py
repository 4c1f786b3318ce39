"""Which loss is the worst."""

import numpy as np
import pytest

from pp_inertia.converters.inputs.case import read_case
from pp_inertia.model.security import trips as module
from pp_inertia.model.security.fleet import FALL, RISE, fleet_at
from pp_inertia.model.security.trips import Trips
from tests.frequency.islands import F0, KM, Island, R, random_island
from tests.nets import add_load, add_unit, one_bus

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def running(p_mw, p_max, inertia, load_mw, *, online=1.0, response=0.0, islands=1, **columns):
    """The trips of some units, and a fleet with them at any output. Units take turns between the islands."""
    p_mw = np.atleast_2d(p_mw).astype(float)
    net = one_bus(np.full(len(p_mw), load_mw), f_hz=F0)
    for bus in range(1, islands):
        net.bus.loc[bus] = net.bus.loc[0]
        add_load(net, bus, np.full(len(p_mw), load_mw))
    add_unit(net, 0, 1, 10)
    net.gen = net.gen.loc[[0] * len(p_max)].reset_index(drop=True)
    net.gen = net.gen.assign(
        max_p_mw=p_max, min_p_mw=-np.array(p_max), bus=net.gen.index % islands, **columns
    )
    case, on = read_case(net, None, {}), np.broadcast_to(online, p_mw.shape).astype(float)
    return Trips(case), fleet_at(case, on, on * p_mw, on * inertia, on * response)


def worst(trips, fleet, sign=FALL, **how):
    return trips.furthest(fleet, trips.sizes(fleet), sign, **how)[0]


def test_a_lone_unit_and_an_idle_island():
    trips, fleet = running([[100, 0], [0, 0]], [200, 200], 800, 100, islands=2)
    steepest, furthest = trips.steepest(fleet, trips.sizes(fleet)), worst(trips, fleet)
    assert steepest.value.tolist() == [[np.inf, 0], [0, 0]]
    assert furthest.value.tolist() == [[F0, 0], [0, 0]]
    assert steepest.loss.tolist() == furthest.loss.tolist() == [[0, -1], [-1, -1]]


def test_the_worst_trip_need_not_be_the_largest():
    # Unit 1 takes the most inertia with it, and unit 2 the most response.
    trips, fleet = running([100, 99, 98, 0], [100, 99, 3000, 1000], np.array([100, 2000, 100, 30_000]), 3000)
    steepest = trips.steepest(fleet, trips.sizes(fleet))
    assert (steepest.loss.item(), worst(trips, fleet).loss.item()) == (1, 2)
    assert steepest.value.item() == pytest.approx(F0 * 99 / (2 * 30_200))


def test_a_share_takes_as_much_of_inertia_governor_and_response():
    columns = {"trip_share": [0.25, 0], "response_max_mw": 50.0, "response_ramp_s": 2.0}
    trips, fleet = running(
        [880, 0], [1000, 1000], 4000, 1000, response=np.array([40, 0]), online=[1, 0.5], **columns
    )
    gain = np.array([0.75, 0.5]) * 1000 * KM / R
    after = Island(220, 3000 + 2000, 1000, gain, [0.75 * 80, 500], response=[(30, 0, 2, 0)])
    assert worst(trips, fleet).value.item() == pytest.approx(after.drop_hz(), abs=1e-5)


def test_a_rise_is_held_by_the_room_downward_and_by_no_response():
    trips, fleet = running(
        [-300, -900], [1000, 1000], 4000, 1000, response=50, response_max_mw=50.0, trip_share=[1, 0]
    )
    assert worst(trips, fleet, RISE).value.item() == pytest.approx(F0 * (300 - 100) / 1000)


@pytest.mark.parametrize("kind", ["plain", "wild", "modern"])
@pytest.mark.parametrize("seed", range(4))
def test_screening_never_misses_the_worst_trip(seed, kind, monkeypatch):
    rng, like = (
        np.random.default_rng(seed),
        random_island(seed, 40, wild=kind == "wild", modern=kind == "modern"),
    )
    rating, shape = rng.uniform(100, 1000, 40), (8, 40)
    near_ties = np.minimum(rating * rng.uniform(0.5, 1.2, shape).clip(0, 1), rng.uniform(280, 300, shape))
    columns = {
        name: getattr(like, name)
        for name in ("f_hp", "t_reheat_s", "deadband_hz", "t_governor_s", "t_water_s")
    }
    sold = (kind == "modern") * (rating - near_ties) * rng.uniform(0, 0.05, shape)
    shapes = {"response_max_mw": 1e3, "response_ramp_s": rng.choice([1.0, 10.0], 40)}
    inertia = rating * rng.uniform(3, 9, 40) * (10 ** rng.uniform(-2, 1) if kind == "wild" else 1)
    online = rng.random(shape) < 0.8
    trips, fleet = running(
        near_ties, rating, inertia, 5000, online=online, response=sold, islands=2, **columns, **shapes
    )
    every = worst(trips, fleet, screened=False).value
    monkeypatch.setattr(module, "CHUNK", 2000)
    assert worst(trips, fleet).value == pytest.approx(every, abs=1e-5)

"""Random systems that mix the features of real fleets, solved in rolling windows."""

import pytest

import pp_inertia as ppi
from tests.evidence import EXACT, SCHEMES, assert_books_close, assert_sound
from tests.oracle import optimum
from tests.random_nets import random_system, to_net

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


@pytest.mark.parametrize("seed", range(3))
def test_windows_are_sound_settled_and_no_cheaper_than_the_optimum(seed):
    system = random_system(seed, ["penalties"], chance=0.15, fleet_chance=0.35, n_units=2, n_steps=4)
    net = to_net(system)
    cost = ppi.run_rolling(net, 1 + seed % 2, seed // 2 % 2, pricing=SCHEMES, **EXACT).cost_eur
    assert cost >= optimum(system) - 1e-6 * abs(cost)
    assert_books_close(net)
    assert_sound(net)

"""Real fleets and operators' rules, against the separate test model on random systems that mix them."""

import numpy as np
import pytest

from tests import evidence
from tests.oracle import optimum
from tests.random_fleets import FLEET_FEATURES, NEEDS
from tests.random_nets import random_system
from tests.random_rules import EXACT_RULES, RULE_NEEDS

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")]


@pytest.mark.parametrize("feature", FLEET_FEATURES + EXACT_RULES)
def test_the_cost_is_the_exact_optimum(feature):
    """On the first system that has a schedule, and whose optimum the feature changes."""
    for seed in range(100):
        system = random_system(seed, [feature], chance=0.15)
        without = random_system(seed, (NEEDS | RULE_NEEDS).get(feature, ()), chance=0.15)
        if np.isfinite(best := optimum(system)) and abs(best - optimum(without)) > 1:
            assert evidence.assert_optimal(system)
            return
    pytest.fail("the feature changes no optimum")


@pytest.mark.parametrize("seed", range(3))
def test_a_mix_is_scheduled_priced_and_settled(seed):
    assert evidence.fleets(seed) == "equal"

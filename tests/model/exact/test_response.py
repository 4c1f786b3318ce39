"""Frequency security, against an exact programme and a plain simulation that were written apart from ours."""

import pytest

from tests import evidence

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")]


@pytest.mark.parametrize("seed", range(4))
def test_fixed_shapes_of_response_cost_what_a_fine_grid_of_times_finds(seed):
    assert evidence.response(seed) == pytest.approx(1, abs=3e-3)


def test_schedules_that_are_called_secure_survive_every_loss():
    losses = evidence.survival(range(3))
    assert losses["seed"].nunique() == 3 and (losses["size"] < 0).any()
    assert (losses["rocof"].abs() <= losses["rocof_max"] * (1 + 1e-5)).all()
    assert abs(losses["beyond_hz"].max()) <= 0.002  # some loss goes right to its limit, and none beyond

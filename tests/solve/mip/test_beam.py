"""The beam against every commitment of a small surrogate."""

import itertools

import numpy as np
import pytest
from pytest import approx

from pp_inertia.model.program import BARRED, Surrogate
from pp_inertia.solve.mip.surrogate import Beam

STEPS, UNITS = 4, 3


def surrogate_of(seed, min_up=2):
    """Units that have been off for long, stay on for one or two steps at least, and must cover a demand."""
    rng = np.random.default_rng(seed)
    staying = np.stack([np.zeros((STEPS, UNITS)), rng.uniform(-5, 20, (STEPS, UNITS))])
    at_age = np.zeros((2, 3, UNITS))
    at_age[0], at_age[1, :min_up] = rng.uniform(0, 15, UNITS), BARRED
    size, demand = rng.uniform(10, 30, UNITS), rng.uniform(5, 50, STEPS)
    penalty = np.broadcast_to(-3 * size, (1, STEPS, UNITS)), 3 * demand[None]
    return Surrogate(
        staying, np.zeros(staying.shape), at_age, np.full(UNITS, -2), np.arange(UNITS), [penalty]
    )


def cost_of(surrogate, on, penalised=True):
    starts = np.diff(on, axis=0, prepend=0) > 0
    if surrogate.leaving_at_age[1, 1].any() and (starts[:-1] & (on[1:] == 0)).any():
        return np.inf
    slopes, constants = surrogate.penalties[0]
    short = ((slopes[0] * on).sum(axis=1) + constants[0]).clip(0).sum()
    return (
        (surrogate.staying[1] * on).sum()
        + (surrogate.leaving_at_age[0, 2] * starts).sum()
        + penalised * short
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("min_up", [1, 2])
def test_it_knows_the_cost_of_what_it_finds_and_finds_the_best_where_age_plays_no_part(seed, min_up):
    surrogate = surrogate_of(seed, min_up)
    every = np.array(list(itertools.product((0, 1), repeat=STEPS * UNITS))).reshape(-1, STEPS, UNITS)
    best, floor = (min(cost_of(surrogate, on, penalised) for on in every) for penalised in (True, False))
    status, estimate = Beam(surrogate).search()
    assert estimate == approx(cost_of(surrogate, status * 1) - floor, rel=1e-5)
    assert min_up > 1 or estimate == approx(best - floor, rel=1e-5)


def test_a_unit_that_is_kept_stays_as_it_is():
    kept = np.zeros((STEPS, UNITS), dtype=bool)
    kept[1:3, 0] = True
    status, _ = Beam(surrogate_of(0)).search(np.array([True, True, False]), kept)
    assert (status[:, :2] == kept[:, :2]).all() and status[:, 2].any()

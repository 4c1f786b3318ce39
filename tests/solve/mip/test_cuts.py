"""Cuts raise the bound and remove no schedule."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from pp_inertia.model.program import Rows, stack
from pp_inertia.solve.mip.cuts import Columns, rounding_cuts
from pp_inertia.solve.outcome import Infeasible
from tests.nets import add_unit, one_bus
from tests.random_nets import random_system, to_net
from tests.solve.tools import at_root, by_scipy, cut_rounds

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def bounds_before_and_after(net, **options):
    state = at_root(net, **options)
    before = state.bound
    assert list(cut_rounds(state))
    return before, state.bound


def three_alike(load_mw, **columns):
    net = one_bus(load_mw)
    for _ in range(3):
        add_unit(net, 0, 100, 10, c=1000, h_s=5, **columns)
    return net


@pytest.mark.parametrize(
    ("load_mw", "options"),
    [
        (150, {"inertia": "none"}),
        (100, {"inertia": "none", "reserve_mw": 50}),
        (50, {"min_inertia_mws": 750}),
    ],
)
def test_one_and_a_half_units_become_two(load_mw, options):
    energy = 10 * load_mw
    assert bounds_before_and_after(three_alike(load_mw), **options) == approx((energy + 1500, energy + 2000))


def test_a_unit_that_starts_counts_for_what_it_can_give():
    net = three_alike(60, startup_ramp_mw=40, initial_status_h=-1)
    assert bounds_before_and_after(net, inertia="none") == approx((600 + 1500, 600 + 2000))


def test_a_coefficient_that_is_only_rounding_is_no_size_to_divide_by():
    columns = Columns(np.zeros(2), np.ones(2), np.ones(2, dtype=bool), np.zeros((0, 2), dtype=int))
    for need in np.linspace(1e-16, 3e-15, 30):
        row = Rows(sparse.csr_array([[9e-16, 28.0]]), np.array([need]), np.array([np.inf]))
        assert not len(rounding_cuts(columns, [], row, np.array([0.3, 0.0])))


@pytest.mark.parametrize("feature", ["ramps", "inertia", "spinning_reserve", "lines", "penalties", "pumping"])
def test_no_whole_solution_breaks_a_cut(feature):
    """SciPy finds the least value of each cut's left side over the programme without cuts."""
    checked = 0
    for seed in range(40):
        try:
            state = at_root(to_net(random_system(seed, [feature, "minimum_times"], n_units=4)))
        except Infeasible:
            continue
        program = state.relaxation.program
        cuts = stack(list(cut_rounds(state, 3)), program.n_cols)
        for left, right in zip(cuts.matrix.toarray(), cuts.lower, strict=True):
            if (least := by_scipy(program, left)) is not None:
                assert least >= right - 1e-5 * np.abs(left).max(), seed
                checked += 1
        if checked >= 40:
            break
    assert checked >= 40

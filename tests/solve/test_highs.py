"""Sifting and starting from prices change the work and never the optimum."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from pp_inertia.model.program import Rows
from pp_inertia.solve import highs
from pp_inertia.solve.clock import Clock


@pytest.fixture(autouse=True)
def sift_any_number(monkeypatch):
    monkeypatch.setattr(highs, "_FEW_DORMANT", 1)
    monkeypatch.setattr(highs, "_WOKEN_AT_ONCE", 2)


def covering(seed):
    """Rows that the ten cheap columns cannot all cover, and thirty dearer columns."""
    random = np.random.default_rng(seed)
    matrix = sparse.csr_array(random.uniform(-0.3, 1, (12, 40)) * (random.random((12, 40)) < 0.4))
    rows = Rows(matrix, random.uniform(0.2, 1.2, 12), np.full(12, np.inf))
    dear = np.arange(40) >= 10
    return rows, random.uniform(1, 5, 40) + 3 * dear, dear


def by_scipy(rows, cost, upper=1.0):
    bounds = np.column_stack([0 * cost, upper + 0 * cost])
    return linprog(cost, -rows.matrix, -rows.lower, bounds=bounds)


@pytest.mark.parametrize("seed", range(8))
def test_dormant_columns_come_in_where_they_pay_or_are_needed(seed):
    rows, cost, dear = covering(seed)
    lp = highs.Highs(0 * cost, 0 * cost + 1, cost, 0.0, Clock(), dear)
    for row in range(len(rows)):
        lp.add(rows.pick(np.array([row])))
        expected = by_scipy(so_far := rows.pick(np.arange(row + 1)), cost)
        x = lp.solve_lp(expected.fun + 1e-3)
        assert cost @ x == pytest.approx(expected.fun) and so_far.excess(x).max() < 1e-7
    duals = np.concatenate(list(lp.duals().values()))
    assert lp.reduced_costs() == pytest.approx(cost - duals @ rows.matrix, abs=1e-7)
    assert lp.n_entries < rows.matrix.nnz


def test_it_still_knows_a_programme_without_a_solution():
    rows, cost, dear = covering(0)
    lp = highs.Highs(0 * cost, 0 * cost + 0.01, cost, 0.0, Clock(), dear)
    lp.add(rows)
    assert by_scipy(rows, cost, 0.01).status == 2 and lp.solve_lp() is None


@pytest.mark.parametrize("share", [0.5, 1.0, 30.0])
def test_any_prices_to_start_from_lead_to_the_optimum(share):
    rows, cost, _ = covering(1)
    expected, lp = by_scipy(rows, cost), highs.Highs(0 * cost, 0 * cost + 1, cost, 0.0, Clock())
    lp.add(rows)
    lp.start_from_prices({rows: -share * expected.ineqlin.marginals})
    assert cost @ lp.solve_lp() == pytest.approx(expected.fun)
    assert lp.duals()[rows] == pytest.approx(-expected.ineqlin.marginals, abs=1e-7)

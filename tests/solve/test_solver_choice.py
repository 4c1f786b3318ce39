import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

import pp_inertia as ppi
from tests.nets import add_unit, one_bus, two_units
from tests.solve.mip.test_search import fleet, plain_optimum


def beyond_the_pip_licence():
    net = one_bus([100 + step for step in range(100)])
    for cost in (10, 20):
        add_unit(net, 0, 300, cost, a=0.01, c=5)
    ppi.set_options(net, inertia="none", pricing=())
    return net


def test_auto_takes_gurobi_where_the_licence_allows():
    pytest.importorskip("gurobipy")
    assert ppi.run_iauc(two_units()).solver == "gurobi"


def test_auto_falls_back_without_a_word_and_gurobi_by_name_says_why_not(capfd, recwarn):
    pytest.importorskip("gurobipy")
    try:
        ppi.run_iauc(beyond_the_pip_licence(), solver="gurobi")
    except ppi.SolverError as error:
        assert "too large for the licence" in str(error)
    else:
        pytest.skip("this Gurobi licence takes the model")
    assert ppi.run_iauc(beyond_the_pip_licence()).solver == "highs"
    assert capfd.readouterr() == ("", "") and not recwarn.list


def test_without_gurobipy(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    assert ppi.run_iauc(two_units()).solver == "highs"
    with pytest.raises(ppi.SolverError, match="gurobipy"):
        ppi.run_iauc(two_units(), solver="gurobi")


@pytest.mark.parametrize("limit", [{"NodeLimit": 0}, {"WorkLimit": 0}, {"SoftMemLimit": 1e-9}])
def test_auto_goes_on_with_highs_where_gurobi_stops_on_a_limit_of_its_own(limit, monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")
    env = gurobipy.Env
    monkeypatch.setattr(gurobipy, "Env", lambda params: env(params=params | limit))
    result = ppi.run_iauc(net := fleet(1), solver="auto", mip_gap=1e-6, pricing=())
    assert result.solver == "highs" and result.cost_eur == pytest.approx(plain_optimum(net), rel=1e-6)


def test_another_user_of_highs_may_solve_before_and_after_us_on_any_number_of_threads():
    def theirs(threads):
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("threads", threads)
        solver.minimize(solver.addVariable(3, 5))
        return solver.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def in_turns():
        first = ppi.run_iauc(two_units(), solver="highs").cost_eur
        assert theirs(2)
        assert ppi.run_iauc(two_units(), solver="highs").cost_eur == first
        assert theirs(2)

    with ThreadPoolExecutor(1) as pool:  # a thread in which HiGHS has never run
        pool.submit(in_turns).result()

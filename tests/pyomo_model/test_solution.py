import copy

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pp_inertia as ppi
from tests.model.test_extra_constraints import SCHEMES, flywheel, lmps, two_prices, with_host
from tests.nets import two_units
from tests.pyomo_model.solvers import solve


def has_no_result(net):
    return not [name for name in net if name.startswith("res_iauc")]


def test_the_tables_are_those_of_our_own_run(tmp_path):
    net, ours = two_units(), two_units()
    model = ppi.to_pyomo(net).clone()
    solve(model)
    result = ppi.from_pyomo(net, model)
    assert (result.status, result.cost_eur) == ("feasible", approx(ppi.run_iauc(ours).cost_eur))
    for name in ("gen", "system", "lmp", "settlement"):
        pd.testing.assert_frame_equal(net[f"res_iauc_{name}"], ours[f"res_iauc_{name}"], atol=1e-6)
    assert ppi.run_pricing(net, pricing="chp").cost_eur == result.cost_eur
    ppi.report(net, tmp_path / "report.html")
    assert "pyomo" in (tmp_path / "report.html").read_text("utf-8")


def test_what_is_added_to_the_model_is_costed_and_priced():
    net = two_prices(50, 50)
    model = ppi.to_pyomo(net)
    model.bought = pyo.Var(bounds=(0, None))
    model.fuel = pyo.Constraint(expr=sum(model.p_mw["gen", 0, t] for t in model.steps) <= 60 + model.bought)
    model.total_cost.expr += 15 * model.bought
    solve(model)
    assert ppi.from_pyomo(net, model).cost_eur == approx(1000 + 40 * 15)
    assert lmps(net) == {scheme: approx([25, 25]) for scheme in SCHEMES}
    assert net.res_iauc_variable.value.tolist() == approx([40])
    with pytest.warns(ppi.IaucWarning, match="leave out what was added"):
        ppi.run_pricing(net, pricing="mp")
    assert ppi.validate(net).empty


def test_extra_constraints_come_along():
    def with_a_fee(model):
        flywheel(model)
        model.total_cost = pyo.Objective(expr=5 * model.spinning[1])

    net = with_host(400, 800)
    model = ppi.to_pyomo(net, extra_constraints=with_a_fee)
    solve(model)
    assert (pyo.value(model.total_cost), ppi.from_pyomo(net, model).cost_eur) == approx((1115, 1115))
    assert net.res_iauc_sgen.inertia_mws.tolist() == [0, 600]
    assert net.res_iauc_price.query("scheme == 'chp'").inertia_eur_per_mws_h.tolist() == approx(
        [0, 115 / 600]
    )


def test_a_fixed_commitment_is_no_rule_of_the_market():
    net, ours = two_units(), two_units()
    model = ppi.to_pyomo(net)
    solve(model)
    model.on.fix()
    ppi.from_pyomo(net, model, pricing="achp")
    ppi.run_iauc(ours, pricing="achp")
    pd.testing.assert_frame_equal(net.res_iauc_price, ours.res_iauc_price)
    assert all(on.fixed for on in model.on.values())


def test_what_a_changed_model_breaks_is_said():
    net = two_units()
    model = ppi.to_pyomo(net)
    model.inertia.deactivate()
    model.total_cost.deactivate()
    model.few = pyo.Objective(expr=sum(model.on.values()))
    solve(model)
    with pytest.warns(
        ppi.IaucWarning, match=r"(?s)audit.*inertia \(1\).*objective was replaced.*no 'mp' prices"
    ):
        ppi.from_pyomo(net, model)
    assert net.res_iauc_gen.on.sum() == 1


def test_a_model_without_a_solution_leaves_the_net():
    net = two_units()
    model = ppi.to_pyomo(net)
    with pytest.raises(ppi.InputError, match="not solved"):
        ppi.from_pyomo(net, model)
    relaxed = pyo.TransformationFactory("core.relax_integer_vars").create_using(model)
    solve(relaxed)
    with pytest.raises(ppi.InputError, match=r"no solution of it: they break on\["):
        ppi.from_pyomo(net, relaxed)
    solve(model)
    other = copy.deepcopy(net)
    other.gen["max_p_mw"] += 1
    with pytest.raises(ppi.InputError, match=r"another net.*gen\.max_p_mw"):
        ppi.from_pyomo(other, model)
    model.impossible = pyo.Constraint(expr=model.p_mw["gen", 0, 0] >= 1e4)
    pyo.SolverFactory("highs").solve(model, load_solutions=False)
    with pytest.raises(ppi.InputError, match="they break impossible"):
        ppi.from_pyomo(net, model)
    with pytest.raises(ppi.InputError, match="a model that to_pyomo returned"):
        ppi.from_pyomo(net, pyo.ConcreteModel())
    assert has_no_result(net)
    assert has_no_result(other)

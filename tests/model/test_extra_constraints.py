import warnings

import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from pytest import approx

import pp_inertia as ppi
from tests.nets import add_battery, add_unit, one_bus, two_units

SCHEMES = ("mp", "achp", "aip", "chp")


def cheap_and_costly():
    net = one_bus([80, 100])
    add_unit(net, 0, 100, 10)
    add_unit(net, 20, 100, 30, c=50)
    ppi.set_options(net, inertia="none")
    return net


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_an_energy_budget_holds_and_sets_the_price(solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")

    def budget(model):
        model.fuel = pyo.Constraint(expr=sum(model.p_mw["gen", 0, t] for t in model.steps) <= 150)

    net = cheap_and_costly()
    result = ppi.run_iauc(net, extra_constraints=budget, solver=solver)
    assert result.cost_eur == approx(150 * 10 + 30 * 30 + 50)
    assert net.res_iauc_lmp.query("scheme == 'mp'").price_eur_per_mwh.tolist() == approx([30, 30])


def test_fixed_values_and_bounds_count():
    def rules(model):
        model.on["gen", 1, 0].fix(1)
        model.p_mw["gen", 0, 1].setub(70)

    result = ppi.run_iauc(cheap_and_costly(), extra_constraints=rules)
    assert result.net.res_iauc_gen.p_mw.tolist() == approx([60, 20, 70, 30])


def test_the_users_own_binary():
    """The cheap unit may not run between 60 and 90 MW."""

    def forbidden_zone(model):
        model.high = pyo.Var(model.steps, domain=pyo.Binary)
        model.zone = pyo.ConstraintList()
        for t in model.steps:
            model.zone.add(model.p_mw["gen", 0, t] <= 60 + 40 * model.high[t])
            model.zone.add(model.p_mw["gen", 0, t] >= 90 * model.high[t])

    result = ppi.run_iauc(cheap_and_costly(), extra_constraints=forbidden_zone)
    assert result.net.res_iauc_gen.p_mw.tolist() == approx([60, 20, 100, 0])


def test_a_limit_on_a_batterys_inertia_is_reported_and_starts_a_unit():
    def little(model):
        model.cap = pyo.Constraint(expr=model.inertia_mws["storage", 0, 0] <= 100)

    net = two_units()
    add_battery(net, 50, 100, h_max_s=10)
    assert ppi.run_iauc(net).cost_eur == approx(2000)
    assert ppi.run_iauc(net, extra_constraints=little).cost_eur == approx(2400)
    assert net.res_iauc_storage.inertia_mws[0] <= 100 + 1e-6


@pytest.mark.parametrize(
    ("component", "fault"),
    [
        (lambda p: pyo.Constraint(expr=p**2 <= 4), "is not a linear constraint"),
        (lambda p: pyo.Constraint(expr=float("nan") * p <= 4), "holds a number that is not finite"),
        (lambda p: pyo.Objective(expr=-(p**2)), "is not convex"),
        (lambda p: pyo.Objective(expr=pyo.exp(p)), "is neither linear nor quadratic"),
    ],
)
def test_what_no_solver_of_ours_takes_is_refused_by_name(component, fault):
    net = cheap_and_costly()
    with pytest.raises(ppi.InputError, match=f"'mine' {fault}"):
        ppi.run_iauc(net, extra_constraints=lambda m: m.add_component("mine", component(m.p_mw["gen", 0, 0])))
    assert "res_iauc_gen" not in net


def lmps(net):
    return {scheme: own.tolist() for scheme, own in net.res_iauc_lmp.groupby("scheme").price_eur_per_mwh}


def two_prices(*demand):
    net = one_bus(list(demand))
    add_unit(net, 0, 100, 10)
    add_unit(net, 0, 100, 50)
    ppi.set_options(net, inertia="none", pricing=SCHEMES)
    return net


def budget(model):
    """Through a variable of the user's own, so that neither row stands for one step."""
    model.fuel = pyo.Var(bounds=(0, 60))
    model.burnt = pyo.Constraint(expr=sum(model.p_mw["gen", 0, t] for t in model.steps) <= model.fuel)


@pytest.mark.parametrize("windows", [0, 2])
def test_a_budget_is_priced_under_every_scheme(windows):
    net = two_prices(*[50] * 2 * max(windows, 1))
    with warnings.catch_warnings(action="ignore"):
        (ppi.run_rolling if windows else ppi.run_iauc)(net, 2 if windows else None, extra_constraints=budget)
    assert lmps(net) == {scheme: approx([50] * 2 * max(windows, 1)) for scheme in SCHEMES}


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_terms_of_cost_count_in_the_cost_the_bound_and_the_prices(solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")

    def wear(model):
        model.wear = pyo.Objective(expr=7 + 2 * model.p_mw["gen", 0, 0] + 0.1 * model.p_mw["gen", 0, 0] ** 2)
        model.bonus = pyo.Objective(expr=3 * model.p_mw["gen", 0, 1], sense=pyo.maximize)

    net = two_prices(60, 40)
    result = ppi.run_iauc(net, extra_constraints=wear, solver=solver, mip_gap=1e-6)
    own = 7 + 120 + 360 - 120
    assert (result.cost_eur, result.bound_eur) == approx((1000 + own, 1000 + own), rel=1e-5)
    assert net.res_iauc_run.extra_cost_eur[0] == approx(own)
    assert lmps(net) == {scheme: approx([10 + 2 + 12, 10 - 3], rel=1e-3) for scheme in SCHEMES}
    assert ppi.validate(net).empty


def flywheel(model):
    """600 MW·s while it spins, for 90 an hour and 2 MW."""
    model.spinning = pyo.Var(model.steps, within=pyo.Binary)
    for t in model.steps:
        model.added_inertia_mws["sgen", 0, t] = 600 * model.spinning[t]
        model.added_p_mw["sgen", 0, t] = -2 * model.spinning[t]
        model.added_cost_eur["sgen", 0, t] = 90 * model.step_h * model.spinning[t]


def with_host(*needed_mws):
    """The cheap unit has 500 MW·s. Only the flywheel is worth running for more."""
    net = one_bus([50] * len(needed_mws))
    add_unit(net, 0, 100, 10, h_s=5, must_run=True)
    add_unit(net, 0, 100, 50, c=900, h_s=5)
    pp.create_sgen(net, 0, 0.0, name="flywheel")
    ppi.set_options(net, min_inertia_mws=list(needed_mws), pricing=SCHEMES, lost_opportunity=True)
    return net


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_resource_of_the_users_own_is_scheduled_priced_and_settled(solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    net = with_host(400, 800)
    result = ppi.run_iauc(net, extra_constraints=flywheel, solver=solver)
    assert (result.cost_eur, result.bound_eur) == approx((1110, 1110), rel=1e-3)
    assert net.res_iauc_sgen[["p_mw", "inertia_mws", "cost_eur"]].to_numpy().tolist() == [
        [0] * 3,
        [-2, 600, 90],
    ]
    assert net.res_iauc_variable.to_numpy().tolist() == [["spinning", 0, 0], ["spinning", 1, 1]]
    assert net.res_iauc_system.inertia_mws.tolist() == [500, 1100]
    assert ppi.validate(net).empty
    # With its binary fixed inertia is free. Relaxed, it sets the price: 90 and 2 MW at 10, over 600 MW·s.
    price = net.res_iauc_price.query("step == 1").set_index("scheme").inertia_eur_per_mws_h
    assert price[["mp", "achp", "chp"]].tolist() == approx([0, 110 / 600, 110 / 600], abs=1e-6)
    paid = net.res_iauc_settlement.query("et == 'sgen'").set_index("scheme")
    columns = ["cost_eur", "energy_eur", "inertia_eur", "uplift_eur", "lost_opportunity_eur"]
    assert paid.loc["mp", columns].tolist() == approx([90, -20, 0, 110, 110], abs=1e-4)
    assert paid.loc["chp", columns].tolist() == approx([90, -20, 110, 0, 0], abs=1e-4)
    market = net.res_iauc_market
    assert market.load_pays_eur.tolist() == approx((market.revenue_eur + market.uplift_eur).tolist())


def test_a_saved_result_is_priced_again_and_applied(tmp_path):
    net = with_host(400, 800)
    ppi.run_iauc(net, extra_constraints=flywheel)
    pp.to_json(net, tmp_path / "net.json")
    again = pp.from_json(tmp_path / "net.json")
    assert ppi.run_pricing(again, extra_constraints=flywheel).cost_eur == approx(1110)
    pd.testing.assert_frame_equal(again.res_iauc_settlement, net.res_iauc_settlement, atol=1e-6)
    assert ppi.frequency_response(again, 1, 10.0).rocof_hz_per_s == approx(-net.f_hz * 10 / 2200)
    drawn = {
        patch.get_label(): patch.get_data() for patch in ppi.plotting.inertia(again, Figure().gca()).patches
    }
    assert (drawn["added resources"].values - drawn["added resources"].baseline).tolist() == approx([0, 600])
    ppi.apply_step(again, 1)
    assert again.sgen.p_mw.tolist() == [-2]
    net.res_iauc_sgen.loc[1, "inertia_mws"] = 100.0
    assert "inertia" in set(ppi.validate(net).check)


def test_windows_keep_only_their_own_steps_of_it(tmp_path):
    def also_a_fee(model):
        flywheel(model)
        model.fee = pyo.Objective(expr=sum(5 * model.spinning[t] for t in model.steps))

    for _ in range(2):  # the second time from the folder
        net = with_host(800, 400, 800)
        with warnings.catch_warnings(action="ignore"):
            result = ppi.run_rolling(net, 1, 1, extra_constraints=also_a_fee, folder=tmp_path)
        assert result.cost_eur == approx(1500 + 2 * 115)
        assert net.res_iauc_variable.value.tolist() == [1, 0, 1]
        assert ppi.validate(net).empty


def test_its_inertia_counts_toward_the_frequency_limits():
    net = with_host(0)
    limit = {"secure": "rocof", "reference_loss_mw": 20, "rocof_max_hz_per_s": net.f_hz * 20 / 2000}
    net.gen["trip_share"] = 0.0
    result = ppi.run_iauc(net, extra_constraints=flywheel, **limit)
    assert result.cost_eur == approx(610)
    assert ppi.validate(net).empty


def test_the_diagnosis_counts_it_and_names_its_contradictions():
    with pytest.raises(ppi.InfeasibleError) as caught:
        ppi.run_iauc(with_host(1700), extra_constraints=flywheel)
    assert caught.value.shortfalls.amount.tolist() == approx([100])

    def contradiction(model):
        flywheel(model)
        model.twice = pyo.Constraint(expr=model.spinning[0] >= 2)

    with pytest.raises(ppi.InfeasibleError, match="twice"):
        ppi.run_iauc(with_host(0), extra_constraints=contradiction)


@pytest.mark.parametrize("solver", ["highs", "auto"])
def test_a_cost_without_a_minimum_is_said_to_have_none(solver):
    def endless(model):
        model.gift = pyo.Var(within=pyo.NonNegativeReals)
        model.gain = pyo.Objective(expr=-model.gift)

    with pytest.raises(ppi.InputError, match=r"no minimum.*gift"):
        ppi.run_iauc(cheap_and_costly(), extra_constraints=endless, solver=solver)


def test_the_newer_quantities_are_there():
    def rules(model):
        model.p_mw["load", 1, 0].setub(5)
        model.response_mw["gen", 0, 0].fix(8)

    net = two_prices(50)
    net.gen["response_max_mw"] = 10.0
    bid = pp.create_load(net, 0, 0, controllable=True, min_p_mw=0, max_p_mw=20)
    pp.create_poly_cost(net, bid, "load", -30)
    ppi.run_iauc(net, extra_constraints=rules, pricing=())
    assert net.res_iauc_load.p_mw.tolist() == approx([5])
    assert net.res_iauc_gen.response_mw[0] == approx(8)

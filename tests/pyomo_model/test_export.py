import io

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest
from pytest import approx

import pp_inertia as ppi
from tests.nets import add_battery, add_unit, one_bus
from tests.pyomo_model.solvers import scip_cost, solve
from tests.random_nets import random_system, to_net

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
HARD = ("lines", "storage", "errors", "quadratic")


def our_cost(net, **options):
    try:
        return ppi.run_iauc(net, **{"mip_gap": 1e-6, "pricing": (), "solver": "highs"} | options).cost_eur
    except ppi.InfeasibleError:
        return None


@pytest.mark.parametrize("seed", range(10))
def test_scip_finds_our_cost_in_the_written_file(tmp_path, seed):
    features = HARD if seed < 6 else ("n-1", "hvdc", "rocof")[: seed - 6]
    net = to_net(random_system(seed, features, fleet_chance=0.15 * (seed % 2)), shuffle=seed)
    model = ppi.to_pyomo(net)
    assert not [name for name in net if name.startswith("res_iauc")]
    assert all(each.doc for each in model.component_objects((pyo.Var, pyo.Constraint)))
    theirs = scip_cost(model, tmp_path / ("model.lp" if seed % 3 else "model.mps"))
    assert theirs == approx(our_cost(net), rel=5e-5)


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_gurobi_finds_it_too_and_the_balance_duals_are_the_marginal_prices(seed):
    net = to_net(random_system(seed, HARD))
    model, cost = ppi.to_pyomo(net), our_cost(net, pricing="mp")
    prices, hours = net.res_iauc_lmp.set_index(["bus", "step"]).price_eur_per_mwh, pyo.value(model.step_h)
    solve(model, "gurobi")
    assert pyo.value(model.total_cost) == approx(cost, rel=5e-5)
    for binary in [own for own in model.component_data_objects(pyo.Var) if own.is_binary()]:
        binary.fix(round(binary.value))
        binary.domain = pyo.Reals
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(model, "gurobi")
    duals = [model.dual[model.balance[key]] / hours for key in prices.index]
    assert duals == approx(prices.tolist(), rel=1e-4, abs=1e-3)
    assert ppi.from_pyomo(net, model).cost_eur == approx(cost, rel=5e-5)
    assert ppi.validate(net).empty


def test_it_reads_in_mw_by_element_and_step(tmp_path):
    net = one_bus([80, 100])
    add_unit(net, 20, 100, 30, c=50, ramp_up_mw_per_h=30)
    add_battery(net, 10, 20)
    model = ppi.to_pyomo(net, inertia="none")
    assert str(model.max_output["gen", 0, 0].expr) == "p_mw[gen,0,0] - 100.0*on[gen,0,0]  <=  0.0"
    assert str(model.least_output["gen", 0, 1].expr) == "0.0  <=  p_mw[gen,0,1] - 20.0*on[gen,0,1]"
    assert (list(model.units), list(model.balance)) == ([("gen", 0)], [(0, 0), (0, 1)])
    model.pprint(text := io.StringIO())
    assert "ramp_up : Output and spinning reserve rise no faster" in text.getvalue()
    model.write(tmp_path / "day.lp")
    assert "p_mw(storage_0_1)" in (tmp_path / "day.lp").read_text()


def test_straight_pieces_let_highs_solve_it_and_err_by_a_known_amount():
    net = one_bus([50, 37.5])
    add_unit(net, 0, 100, 10, a=0.2)
    model = ppi.to_pyomo(net, inertia="none", cost_segments=4)
    solve(model)
    true = 875 + 0.2 * (50**2 + 37.5**2)
    assert pyo.value(model.total_cost) == approx(true - 0.2 * 12.5**2)  # 37.5 MW is the middle of a piece
    assert ppi.from_pyomo(net, model).cost_eur == approx(true)


def test_every_outage_that_can_overload_a_line_has_its_row():
    """Two lines of 60 MW in parallel carry 60 MW between them. A third bus can never load its own."""
    net = one_bus([100])
    for _ in range(2):
        pp.create_bus(net, net.bus.vn_kv[0])
    for start, mw in ((1, 60), (1, 60), (2, 500), (2, 500)):
        ka = mw / 3**0.5 / net.bus.vn_kv[0]
        pp.create_line_from_parameters(net, start, 0, 1, 0, 10, 0, ka, max_loading_percent=100)
    for bus, price in ((1, 10), (2, 50)):
        net.gen.loc[add_unit(net, 0, 100, price), "bus"] = bus
    model = ppi.to_pyomo(net, inertia="none", secure="n-1")
    assert set(model.outage_limit) == {("line", 0, "line", 1, 0), ("line", 1, "line", 0, 0)}
    solve(model)
    assert pyo.value(model.total_cost) == approx(60 * 10 + 40 * 50)


def test_the_nadir_rows_are_those_of_our_own_solve():
    net = one_bus([150, 220])
    for price in np.linspace(10, 40, 8):
        add_unit(net, 10, 100, price, c=60, h_s=6)
    options = {"inertia": "none", "secure": ("rocof", "nadir"), "rocof_max_hz_per_s": 1.0, "mip_gap": 1e-6}
    model = ppi.to_pyomo(net, nadir_max_hz=0.8, **options)
    assert {key[0] for key in model.nadir} <= {f"gen {k}" for k in range(8)}
    solve(model)
    cost = our_cost(net, nadir_max_hz=0.8, **options)
    assert cost > 1.05 * our_cost(net, inertia="none")
    assert pyo.value(model.total_cost) == approx(cost, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"), [({"inertia": "rmr"}, "is a rule"), ({"cost_segments": 0}, "cost_segments")]
)
def test_refusals(options, message):
    net = one_bus([50])
    add_unit(net, 0, 100, 10)
    with pytest.raises(ppi.InputError, match=message):
        ppi.to_pyomo(net, **options)

"""A penalty lets a run go on. The shortfall is then shown, paid for, and sets the price."""

from statistics import NormalDist

import pandapower as pp
import pytest

import pp_inertia as ppi
from tests.nets import add_line, add_unit, one_bus, two_units

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
SCHEMES = ("mp", "achp", "aip", "chp")


@pytest.fixture(params=["highs", "gurobi"])
def run(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")

    def checked(net, **options):
        result = ppi.run_iauc(net, solver=request.param, pricing=SCHEMES, chp_tolerance=1e-7, **options)
        assert ppi.validate(net).empty
        return result

    return checked


def prices(table, column, **where):
    for key, value in where.items():
        table = table[table[key] == value]
    return dict(zip(table["scheme"], table[column], strict=True))


def in_every_scheme(price):
    return pytest.approx(dict.fromkeys(SCHEMES, price), rel=1e-4)


def shortfall_lines(result):
    return [line for line in str(result).splitlines()[:6] if line.startswith("SHORTFALL")]


@pytest.mark.parametrize("step_h", [1.0, 0.25])
def test_unserved_load(run, step_h):
    net = one_bus([80, 130])
    add_unit(net, 0, 100, 20)
    result = run(net, inertia="none", step_h=step_h, penalty_load_eur_per_mwh=3000)
    assert result.cost_eur == pytest.approx(step_h * (180 * 20 + 30 * 3000))
    assert net.res_iauc_run["penalty_eur"][0] == pytest.approx(step_h * 30 * 3000)
    assert net.res_iauc_unserved.to_numpy().tolist() == [[1, 0, pytest.approx(30)]]
    assert f"{30 * step_h:g} MWh of load is not served in step 1" in shortfall_lines(result)[0]
    assert prices(net.res_iauc_lmp, "price_eur_per_mwh", step=1) == in_every_scheme(3000)
    assert prices(net.res_iauc_lmp, "price_eur_per_mwh", step=0) == in_every_scheme(20)


def test_load_behind_a_full_line_sets_only_its_own_price(run):
    net = one_bus(100.0)
    add_unit(net, 0, 200, 20, bus=pp.create_bus(net, 110.0))
    add_line(net, 1, 0, 70)
    assert run(net, inertia="none", penalty_load_eur_per_mwh=500).cost_eur == pytest.approx(1400 + 15_000)
    assert prices(net.res_iauc_lmp, "price_eur_per_mwh", bus=0) == in_every_scheme(500)
    assert prices(net.res_iauc_lmp, "price_eur_per_mwh", bus=1) == in_every_scheme(20)


def test_a_large_shortfall_is_printed_in_plain_digits():
    net = one_bus(12_445.0)
    add_unit(net, 0, 100, 20)
    result = ppi.run_iauc(net, inertia="none", penalty_load_eur_per_mwh=500, pricing=())
    assert "e+" not in shortfall_lines(result)[0]


def test_spinning_reserve(run):
    """One more MW of load also takes a MW from the reserve."""
    net = one_bus(90.0)
    add_unit(net, 0, 100, 20)
    result = run(net, inertia="none", reserve_mw=25, penalty_reserve_eur_per_mwh=40)
    assert result.cost_eur == pytest.approx(90 * 20 + 15 * 40)
    assert "spinning reserve is up to 15 MW short in step 0" in shortfall_lines(result)[0]
    assert prices(net.res_iauc_price, "spinning_eur_per_mwh") == in_every_scheme(40)
    assert prices(net.res_iauc_lmp, "price_eur_per_mwh") == in_every_scheme(60)


def test_reserve_for_forecast_errors(run):
    net, margin = one_bus(90.0), 10 * NormalDist().inv_cdf(0.95)
    add_unit(net, 0, 100, 20)
    result = run(net, inertia="none", error_std_mw=10, penalty_reserve_eur_per_mwh=40)
    assert result.cost_eur == pytest.approx(90 * 20 + (margin - 10) * 40)
    assert f"{1 - 10 / margin:.1%} of the forecast error is not covered" in shortfall_lines(result)[0]
    assert prices(net.res_iauc_price, "reserve_eur_per_h") == in_every_scheme(40 * margin)


def test_inertia(run):
    net = two_units()
    result = run(net, min_inertia_mws=1500, penalty_inertia_eur_per_mws_h=5)
    assert result.cost_eur == pytest.approx(2400 + 500 * 5)
    assert "inertia is up to 500 MW·s short in step 0" in shortfall_lines(result)[0]
    assert prices(net.res_iauc_price, "inertia_eur_per_mws_h") == in_every_scheme(5)


def test_a_cheap_penalty_is_paid_instead_of_starting_a_unit(run):
    """B would cost 400 more; the 300 MW·s that are missing without it cost 300."""
    net = two_units()
    assert run(net, penalty_inertia_eur_per_mws_h=1).cost_eur == pytest.approx(2300)
    assert net.res_iauc_gen["on"].tolist() == [True, False]


def test_penalties_that_are_not_needed_change_nothing(run):
    dear = {"load_eur_per_mwh": 1e4, "reserve_eur_per_mwh": 1e3, "inertia_eur_per_mws_h": 1e2}
    result = run(two_units(), reserve_mw=20, **{f"penalty_{name}": price for name, price in dear.items()})
    assert result.cost_eur == pytest.approx(2400)
    assert "SHORTFALL" not in str(result)

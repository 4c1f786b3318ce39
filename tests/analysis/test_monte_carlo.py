import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.stats import binomtest, norm

import pp_inertia as ppi
from pp_inertia.analysis.monte_carlo import sampling
from tests.nets import add_battery, add_line, add_load, add_plant, add_unit, one_bus, small_day

N = 100_000


def solved(net, **options):
    ppi.run_iauc(net, **{"inertia": "none", "pricing": (), "mip_gap": 1e-6} | options)
    return net


def about(rate, samples=N):
    """Within four standard errors."""
    return pytest.approx(rate, abs=4 * np.sqrt(rate * (1 - rate) / samples))


def rate(result, constraint, **where):
    rows = result.constraints.loc[lambda table: table.constraint == constraint]
    return rows.loc[(rows[list(where)] == pd.Series(where)).all(axis=1), "rate"].item()


def tight_unit(p_min=0, p_max=100):
    """A cheap unit that alone follows the errors, beside a costly plant that only fills what it leaves."""
    net = one_bus(150.0)
    add_unit(net, p_min, p_max, 10, must_run=True)
    plant = add_plant(net, 200)
    pp.create_poly_cost(net, plant, "sgen", cp1_eur_per_mw=50)
    ppi.set_options(net, curtailed_reserve=False)
    return net


@pytest.fixture(scope="module")
def day():
    return solved(small_day(), inertia="optimal", mip_gap=1e-3)


@pytest.mark.parametrize(("formulation", "expected"), [("default", 0.05), ("paper", 0.2595)])
def test_the_papers_margin_breaks_the_upper_limit_a_quarter_of_the_time(formulation, expected):
    # The paper leaves z − 0.5 MW above the schedule, which N(0.5, 1) exceeds with 1 − Φ(z − 1) = 25.95%.
    net = solved(tight_unit(), error_mean_mw=0.5, error_std_mw=1, formulation=formulation)
    result = ppi.monte_carlo(net, N)
    assert rate(result, "unit_upper") == about(expected)
    assert result.constraints.query("constraint == 'unit_upper'").above_epsilon.item() == (expected > 0.05)
    assert ("ABOVE EPSILON" in str(result)) == (formulation == "paper")


@pytest.mark.parametrize(("epsilon", "correlation"), [(0.05, 0), (0.01, 0.6), (0.2, 1)])
def test_a_binding_lower_limit_breaks_as_often_as_epsilon(epsilon, correlation):
    net = one_bus(150.0)
    add_unit(net, 40, 300, 10, must_run=True)
    add_plant(net, 120, error_mean=0.02, error_std=0.1)
    add_plant(net, 80, error_mean=-0.01, error_std=0.2)
    solved(net, epsilon=epsilon, error_correlation=correlation, curtailed_reserve=False)
    result = ppi.monte_carlo(net, N)
    assert rate(result, "unit_lower") == about(epsilon)
    assert rate(result, "unit_upper") == 0


@pytest.mark.parametrize(
    ("p_mw", "e_mwh", "soc_percent", "mean", "binding"),
    [
        (10, 1000, 50, 1, "storage_discharge"),
        (10, 1000, 50, -1, "storage_charge"),
        (100, 100, 5, 0, "storage_empty"),
        (100, 100, 95, 0, "storage_full"),
    ],
)
def test_a_binding_storage_limit_breaks_as_often_as_epsilon(p_mw, e_mwh, soc_percent, mean, binding):
    # Following the error costs the unit much, so the battery takes all that it can.
    net = one_bus(100.0)
    add_unit(net, 0, 300, -200, a=1.0, must_run=True)
    add_battery(net, p_mw, e_mwh, soc_percent=soc_percent, efficiency=0.9, h_max_s=10)
    options = {"inertia": "optimal", "min_inertia_mws": 50, "step_h": 0.5}
    result = ppi.monte_carlo(solved(net, error_mean_mw=mean, error_std_mw=20, **options), N)
    # A battery that recharges what the mean error drains has that much more room to discharge.
    assert rate(result, binding) == about(norm.sf(norm.isf(0.05) + max(mean, 0) / 0.9**2 / 20))
    assert not result.constraints.above_epsilon.any()


@pytest.mark.parametrize("formulation", ["default", "paper"])
def test_binding_inertia_falls_short_as_often_as_epsilon_but_not_in_the_paper(formulation):
    net = one_bus(100.0)
    add_unit(net, 0, 200, 10, h_s=2, must_run=True)
    add_plant(net, 50, h_s=3, h_error_mean_s=0.2, h_error_std_s=0.5)
    z = norm.isf(0.05)
    counted = 400 + 50 * (3 - 0.2 + (z if formulation == "paper" else -z) * 0.5)
    solved(net, inertia="optimal", min_inertia_mws=counted - 1e-6, formulation=formulation)
    assert rate(ppi.monte_carlo(net, N), "inertia") == about(0.95 if formulation == "paper" else 0.05)


def test_no_limit_of_a_day_breaks_more_often_than_epsilon(day):
    result = ppi.monte_carlo(day, N)
    table = result.constraints
    assert len(table) == 2 * day.res_iauc_gen.on.sum() + 4 * 6 + 6
    assert 0 < table.rate.max() < 0.05 + 4 * np.sqrt(0.05 * 0.95 / N)
    assert not table.above_epsilon.any()
    assert result.cost.mean() == pytest.approx(result.expected_cost_eur, abs=4 * result.cost.sem())
    worst = table.loc[table.rate.idxmax()]
    assert (worst.low, worst.high) == pytest.approx(tuple(binomtest(worst.violations, N).proportion_ci()))


def test_in_a_day_exactly_the_limits_that_bind_break_as_often_as_epsilon():
    net = small_day()
    net.storage["in_service"], net.gen["max_p_mw"] = False, [120.0, 80.0, 120.0]
    solved(net)
    units = net.res_iauc_gen.query("on and alpha > 1e-3").merge(net.res_iauc_system, on="step")
    room = (net.gen.max_p_mw[units.element].to_numpy() - units.p_mw) / units.alpha
    expected = norm.sf(room, units.error_mean_mw, units.error_std_mw)
    assert expected.max() == pytest.approx(0.05, abs=1e-4)
    result = ppi.monte_carlo(net, N)
    for unit, chance in zip(units.itertuples(), expected, strict=True):
        assert rate(result, "unit_upper", step=unit.step, element=unit.element) == about(chance)


def test_with_nothing_online_there_is_nothing_to_break():
    net = one_bus(10.0)
    add_unit(net, 5, 100, 20, c=10)
    add_plant(net, 30)
    result = ppi.monte_carlo(solved(net), 10)
    assert result.constraints.empty and "none of 0" in str(result)


def test_the_seed_decides_and_the_net_is_untouched(day):
    before = copy.deepcopy(day)
    first, again, other = (ppi.monte_carlo(day, 500, seed) for seed in (1, 1, 2))
    assert first.constraints.equals(again.constraints) and first.cost.equals(again.cost)
    assert not first.cost.equals(other.cost)
    assert pp.toolbox.nets_equal(day, before)


def two_buses(limit_mw=60):
    """The unit sends 50 MW to a load that has a plant beside it. A second plant stands by the unit."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110.0)
    add_line(net, 0, 1, limit_mw)
    add_load(net, 1, 80.0)
    add_unit(net, 0, 55, 10, a=0.1, c=7, must_run=True)
    add_plant(net, 30, bus=1, error_std=0.2, curtailable=False)
    add_plant(net, 10, bus=0, error_std=0.2, curtailable=False)
    return net


@pytest.mark.parametrize(("options", "flow_std"), [({}, 6), ({"error_std_mw": 9}, 9 * 30 / 40)])
def test_only_the_far_plants_error_loads_the_line(options, flow_std):
    result = ppi.monte_carlo(solved(two_buses(), **options), N)
    assert result.branches[["step", "et", "element"]].to_numpy().tolist() == [[0, "line", 0]]
    assert result.branches.rate.item() == about(norm.sf(10 / flow_std))


def test_with_no_plant_the_error_falls_on_the_load():
    net = two_buses(limit_mw=90)
    net.sgen["in_service"], net.gen["max_p_mw"] = False, 200.0
    assert ppi.monte_carlo(solved(net, error_std_mw=8), N).branches.rate.item() == about(norm.sf(10 / 8))


def test_own_samples_are_counted_exactly(monkeypatch):
    monkeypatch.setattr(sampling, "CHUNK", 12)  # batches of four, and a rest
    net, far, near = solved(two_buses()), np.array([0, 9, 11, 14, -50]), np.array([0, 9, 0, -9, 0])
    result = ppi.monte_carlo(net, errors={0: far, 1: near})
    output = 40 + far + near
    assert result.samples == 5
    assert (rate(result, "unit_upper"), rate(result, "unit_lower")) == (0.2, 0.2)
    assert result.branches.violations.item() == 2
    assert result.cost.to_numpy() == pytest.approx(0.1 * output**2 + 10 * output + 7)
    for shape in ((5,), (5, 1), (5, 1, 1)):  # as a total, three quarters of it fall on the far plant
        total = ppi.monte_carlo(net, errors=(far + near).reshape(shape))
        assert total.cost.to_numpy() == pytest.approx(result.cost.to_numpy())
        assert total.branches.violations.item() == 1


def test_each_island_follows_its_own_error():
    net = one_bus([50.0, 90.0])
    add_load(net, pp.create_bus(net, 110.0), 50.0)
    for bus in (0, 1):
        add_unit(net, 0, 100, 10, bus=bus, must_run=True)
    errors = np.array([[[20, 0], [20, 0]], [[0, -60], [0, 0]]])
    table = ppi.monte_carlo(solved(net, error_std_mw=1), errors=errors).constraints
    broken = table.loc[table.violations > 0, ["constraint", "step", "island", "element", "violations"]]
    assert broken.to_numpy().tolist() == [["unit_upper", 1, 0, 0, 1], ["unit_lower", 0, 1, 1, 1]]
    with pytest.raises(ppi.InputError, match="2 islands"):
        ppi.monte_carlo(net, errors=errors[..., 0])


def test_a_schedule_that_expected_no_error():
    net = solved(tight_unit())
    result = ppi.monte_carlo(net, 100)
    assert (result.constraints.violations == 0).all() and result.branches.empty
    assert result.cost.to_numpy() == pytest.approx(100 * 10 + 50 * 50)
    with pytest.warns(ppi.IaucWarning, match="expected no error"):
        ppi.monte_carlo(net, errors=[5.0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": 0}, "samples is 0"),
        ({"samples": 2.5}, "whole number"),
        ({"seed": -1}, "seed is -1"),
        ({"errors": [1, np.nan]}, "sample 1 holds nan"),
        ({"errors": np.zeros((9, 5))}, "6 steps"),
        ({"errors": "wind"}, "array of shortfalls"),
        ({"errors": []}, "a row for each sample"),
        ({"errors": {}}, "one or more plants"),
        ({"errors": {7: [1.0]}}, "sgen 7"),
    ],
)
def test_bad_arguments(day, arguments, message):
    with pytest.raises(ppi.InputError, match=message):
        ppi.monte_carlo(day, **arguments)


def test_following_the_error_may_not_eat_into_sold_response():
    net = tight_unit()
    net.gen["response_max_mw"] = 30.0
    ppi.create_limit(net, "held", "response_mw", {"gen": [0]}, low=20)
    assert rate(ppi.monte_carlo(solved(net, error_std_mw=4), N), "unit_upper") == about(0.05)


def test_a_plant_that_promises_all_that_is_firm_falls_short_as_often_as_epsilon():
    """Of 100 ± 20 MW, it holds 100 − 1.645·20 back for inertia, which the requirement makes worth it."""
    net = one_bus(300.0)
    add_unit(net, 0, 400, 10, must_run=True)
    add_plant(net, 100, h_max_s=90, error_std=0.2)
    solved(net, inertia="optimal", min_inertia_mws=3354.0)
    result = ppi.monte_carlo(net, N)
    assert rate(result, "renewable_headroom") == about(0.05) and rate(result, "inertia") == 0


def test_each_step_has_its_own_grid_and_costs():
    """Wind of 100 ± 10 MW flows over two lines of 110 MW. In step 1 one is out, and fuel costs double."""
    net = one_bus([200.0, 200.0])
    add_unit(net, 0, 400, 10, must_run=True)
    add_plant(net, 100, bus=pp.create_bus(net, 110.0), error_std=0.1)
    add_line(net, 1, 0, 110), add_line(net, 1, 0, 110)
    ppi.set_profile(net, "line", "in_service", pd.DataFrame({1: [True, False]}))
    ppi.set_profile(net, "poly_cost", "cp1_eur_per_mw", pd.DataFrame({0: [10.0, 20.0]}))
    result = ppi.monte_carlo(solved(net), N)
    assert result.branches["rate"].tolist() == [0, 0, about(norm.sf(1)), 0]
    assert [result.cost.mean(), result.cost.std()] == pytest.approx([3000, np.hypot(100, 200)], rel=0.01)


def test_a_history_is_drawn_row_by_row_for_plants_and_loads():
    """One row in ten lacks 8 MW of wind and one in 25 draws 20 MW more. The unit has room for the first."""
    net, rows = two_buses(), np.arange(100)
    net.sgen["error_std"] = 0.0
    for et, level, error in (("sgen", 30.0, -8 * (rows % 10 == 1)), ("load", 80.0, 20 * (rows % 25 == 0))):
        ppi.set_errors(net, et, pd.DataFrame({0: [level] * 100}), pd.DataFrame({0: level + error}))
    result = ppi.monte_carlo(solved(net), N)
    line = result.branches.iloc[0]
    assert rate(result, "unit_upper") == line.rate == about(0.04)
    assert (line.mean_overload_mw, line.max_overload_mw) == pytest.approx((10, 10))
    assert result.cost.mean() == pytest.approx(result.expected_cost_eur, abs=4 * result.cost.sem())
    assert "Largest overload: 10 MW on line 0" in str(result)


def test_curtailed_power_runs_out_as_often_as_epsilon_and_is_paid_for():
    """The unit's least output and the curtailment each take half of the margin, so both bind."""
    net = one_bus(100.0)
    add_unit(net, 0, 200, 50, must_run=True)
    pp.create_poly_cost(net, add_plant(net, 100, error_std=0.2), "sgen", 10)
    result = ppi.monte_carlo(solved(net), N)
    assert rate(result, "renewable_upper") == about(0.05) and rate(result, "unit_lower") == about(0.05)
    assert [result.cost.mean(), result.cost.std()] == pytest.approx([1000 + 16.45 * 40, 20 * 30], rel=0.01)


def test_a_generating_machine_keeps_above_its_least_power():
    """It gives 30 MW, and alone follows the error."""
    net = one_bus(100.0)
    add_unit(net, 70, 70, 10, must_run=True)
    add_battery(net, 100, 1000, h_s=3, min_discharge_mw=20, end_soc_percent=0)
    result = ppi.monte_carlo(solved(net, error_std_mw=5), N)
    assert rate(result, "storage_charge") == about(norm.sf((30 - 20) / 5))


def test_storage_holds_energy_for_the_skewed_margin_of_a_history():
    """One row in ten lacks 40 MW, which is 36 above the mean, while 1.645 deviations are only 20."""
    net = one_bus(200.0)
    add_unit(net, 0, 300, -200, a=1.0, must_run=True)
    add_plant(net, 100, curtailable=False), add_battery(net, 100, 1000, soc_percent=1)
    ppi.set_errors(net, "sgen", pd.DataFrame({0: [100.0] * 20}), pd.DataFrame({0: [100.0] * 18 + [60.0] * 2}))
    result = ppi.monte_carlo(solved(net), 1000)
    assert net.res_iauc_storage.alpha[0] == pytest.approx(10 / 36, abs=1e-3)
    assert rate(result, "storage_empty") == 0


@pytest.mark.parametrize("curtailed_reserve", [False, True])
def test_a_branch_that_binds_is_overloaded_as_often_as_epsilon_branch(curtailed_reserve):
    """Wind of 100 ± 10 MW lies behind a line of 100 MW. Beyond 1.645 deviations, the mean excess is 0.418."""
    net = one_bus(150.0)
    add_unit(net, 0, 200, 30, must_run=True)
    add_plant(net, 100, bus=pp.create_bus(net, 110.0), error_std=0.1), add_line(net, 1, 0, 100)
    result = ppi.monte_carlo(solved(net, epsilon_branch=0.05, curtailed_reserve=curtailed_reserve), N)
    line, std = result.branches.iloc[0], 5 if curtailed_reserve else 10
    assert line.one_way_rate == about(0.05) and not line.above_epsilon
    assert line.mean_overload_mw == pytest.approx(0.418 * std, rel=0.05)
    assert "None of 1 branch limits" in str(result)
    assert "1 of 1 branch limits" in str(ppi.monte_carlo(net, errors=[-40.0] * 50))

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pp_inertia as ppi
from tests import nets
from tests.studies.checks import assert_same_results, wide


def peaker_net(load_mw, **peaker):
    """A cheap unit of 100 MW, and one at 50 a MWh that must make 10 MW while it is on."""
    net = nets.one_bus(load_mw)
    nets.add_unit(net, 0, 100, 10, must_run=True)
    nets.add_unit(net, 10, 100, 50, **{"initial_status_h": -100, **peaker})
    ppi.set_options(net, inertia="none", mip_gap=0)
    return net


def roll(net, *sizes, **options):
    result = ppi.run_rolling(net, *sizes, **options)
    assert ppi.validate(net).empty
    return result


@pytest.mark.parametrize("sizes", [(6, 0), (100, 5), (2, 4)])
def test_a_window_that_sees_everything_is_run_iauc(sizes):
    net, whole = nets.small_day(), ppi.run_iauc(nets.small_day())
    assert ppi.run_rolling(net, *sizes).gap == whole.gap
    assert_same_results(net, whole.net)


@pytest.mark.parametrize(
    ("sizes", "options"),
    [((1, 0), {}), ((4, 0), {"inertia": "rmr"}), ((2, 1), {"reserve_mw": 15, "step_h": 0.5})],
)
def test_the_stitched_result_is_valid_and_claims_no_gap(sizes, options):
    net, whole = nets.small_day(), ppi.run_iauc(nets.small_day(), **options)
    result = roll(net, *sizes, **options)
    assert math.isnan(result.gap) and math.isnan(result.bound_eur) and "no gap proven" in str(result)
    assert result.cost_eur >= whole.bound_eur - 1e-6
    for name in (name for name in whole.net if name.startswith("res_iauc_")):
        assert net[name].shape == whole.net[name].shape and net[name].dtypes.equals(whole.net[name].dtypes)


def test_minimum_times_carry_over_several_windows():
    net = peaker_net([50, 150, 50, 50, 50, 50, 50], min_up_h=4)
    roll(net, 1, 0)
    assert wide(net, "on")[1] == [0, 1, 1, 1, 1, 0, 0]


def test_a_free_first_step_owes_no_minimum_time_and_no_start():
    net = peaker_net([150, 50, 50], min_up_h=3, startup_cost_eur=999, initial_status_h=None)
    assert roll(net, 1, 0).cost_eur == pytest.approx(100 * 10 + 50 * 50 + 2 * 500)


def test_output_carries_into_the_ramp():
    net = peaker_net([190, 50, 50, 50], ramp_down_mw_per_h=40, initial_status_h=5, initial_p_mw=90)
    roll(net, 1, 0)
    assert wide(net, "p_mw")[1] == pytest.approx([90, 50, 10, 0])


def test_a_rise_in_pmin_at_a_boundary_does_not_allow_an_early_stop():
    """It may stop from max(Pmin, ramp) = 20 MW, so from 50 MW it must stay on, at its new Pmin."""
    net = peaker_net([150, 70], ramp_up_mw_per_h=100, ramp_down_mw_per_h=20)
    ppi.set_profile(net, "gen", "min_p_mw", pd.DataFrame({1: [10.0, 60.0]}))
    roll(net, 1, 0)
    assert wide(net, "p_mw")[1] == pytest.approx([50, 60])


def test_the_requirement_comes_from_the_peak_of_the_whole_profile():
    net = nets.one_bus([40, 40, 100, 40])
    nets.add_unit(net, 0, 100, 10, h_s=5)
    roll(net, 1, 0)
    assert net.res_iauc_system["required_mws"].tolist() == [350] * 4


@pytest.mark.parametrize(
    ("scheme", "price"), [("mp", 50), ("achp", 50 + 1200 / 4 / 100), ("aip", 50 + 1200 / (4 * 50))]
)
def test_a_run_that_spans_windows_is_priced_as_one(scheme, price):
    net = peaker_net([50, 150, 150, 150, 150, 50], startup_cost_eur=1200)
    roll(net, 2, 0, pricing=scheme)
    assert net.res_iauc_lmp["price_eur_per_mwh"].tolist() == pytest.approx([10, *[price] * 4, 10], abs=1e-4)


def test_the_lookahead_lets_storage_charge_for_a_later_window():
    """20 MWh more are bought at 10 and spare 20 MWh at 50. The battery ends where it began."""
    net = peaker_net([50, 50, 150, 50, 50])
    nets.add_battery(net, 20, 40, soc_percent=0)
    assert roll(net, 2, 1).cost_eur == pytest.approx(ppi.run_iauc(net).cost_eur) == 320 * 10 + 30 * 50


def test_storage_is_not_drained_by_the_end_of_a_window():
    net = peaker_net([50] * 6)
    nets.add_battery(net, 20, 40)
    roll(net, 2, 0)
    assert wide(net, "e_mwh", "res_iauc_storage")[0][1::2] == pytest.approx([20, 20, 20])


@pytest.mark.parametrize("penalty", [None, 1000])
def test_storage_is_drained_where_the_load_needs_it(penalty):
    """The first window lacks 15 MWh. Freed of the refill, it spends all 20, which spare energy at 50."""
    net = peaker_net([200, 215, 100, 100])
    nets.add_battery(net, 20, 40)
    roll(net, 2, 0, penalty_load_eur_per_mwh=penalty)
    assert net.res_iauc_system["unserved_mw"].sum() == pytest.approx(0, abs=1e-6)
    assert wide(net, "e_mwh", "res_iauc_storage")[0][1::2] == pytest.approx([0, 20], abs=1e-6)


def test_an_outage_ends_a_minimum_time_that_began_in_an_earlier_window():
    """The peaker starts when it is needed, in step 2, though the outage leaves it only four hours."""
    net = peaker_net([50] * 2 + [150] * 6, min_up_h=5)
    nets.add_unit(net, 0, 100, 90)
    ppi.set_profile(net, "gen", "in_service", pd.DataFrame({1: [True] * 6 + [False] * 2}))
    roll(net, 1, 0)
    assert wide(net, "on")[1] == [0, 0, 1, 1, 1, 1, 0, 0]


def test_a_stop_that_would_miss_a_peak_is_taken_back():
    net = peaker_net([150, 50, 50, 50, 150, 50], min_down_h=4)
    roll(net, 2, 0)
    assert wide(net, "on")[1] == [1, 1, 1, 1, 1, 0]


def test_an_infeasible_window_is_reported_in_steps_of_the_whole_horizon():
    net = peaker_net([50] * 20 + [250, 250, 250, 50, 230] + [50] * 10)
    with pytest.raises(ppi.InfeasibleError, match="in steps 20 to 22 and 24") as caught:
        ppi.run_rolling(net, 5, 0, pricing=())
    assert caught.value.shortfalls["step"].tolist() == [20, 21, 22, 24]
    assert "res_iauc_gen" not in net


def test_no_programme_grows_with_the_horizon(monkeypatch):
    from pp_inertia.model.program import Program

    def most_steps(n_steps):
        seen, variables = [], Program.variables

        def watched(program, *arguments, **keywords):
            seen.append(expr := variables(program, *arguments, **keywords))
            return expr

        with monkeypatch.context() as patch:
            patch.setattr(Program, "variables", watched)
            ppi.run_rolling(peaker_net([50, 150] * (n_steps // 2)), 24, 6)
        return max(expr.shape[0] for expr in seen)

    assert most_steps(48) == most_steps(144) == 30


def test_extra_constraints_see_the_steps_of_the_whole_horizon():
    least = [0, 0, 0, 30, 0, 40]

    def rule(model):
        model.least = pyo.Constraint(model.steps, rule=lambda m, t: m.p_mw["gen", 1, t] >= least[t])

    net = peaker_net([50] * 6)
    ppi.run_rolling(net, 2, 1, extra_constraints=rule)
    assert wide(net, "p_mw")[1] == pytest.approx(least)
    with pytest.raises(ppi.InputError, match=r"steps 0 to 2 .* model\.steps"):
        ppi.run_rolling(net, 2, 1, extra_constraints=lambda model: model.on["gen", 1, 5].fix(1))


def test_a_changed_step_redoes_only_the_windows_that_it_reaches(tmp_path, solved):
    required = np.zeros(8)
    ppi.run_rolling(peaker_net([50] * 8), 2, 1, folder=tmp_path, min_inertia_mws=required)
    ppi.run_rolling(peaker_net([50] * 7 + [150]), 2, 1, folder=tmp_path, min_inertia_mws=required)
    required[7] = 1
    ppi.run_rolling(peaker_net([50] * 8), 2, 1, folder=tmp_path, min_inertia_mws=required)
    assert len(solved) == 4 + 1 + 1


@pytest.mark.long
def test_a_run_killed_halfway_resumes_to_the_same_result(script, tmp_path, solved):
    process = script("""
        import time
        import pp_inertia as ppi
        from pp_inertia.studies import windows
        from tests import nets

        def commit(case, real=windows.commit, calls=[]):
            if len(calls) == 3:
                print("halfway", flush=True)
                time.sleep(3600)
            calls.append(case)
            return real(case)

        windows.commit = commit
        ppi.run_rolling(nets.small_day(), 1, 1, folder="kept")
    """)
    assert process.stdout.readline() == "halfway\n"
    process.kill()
    resumed = ppi.run_rolling(nets.small_day(), 1, 1, folder=tmp_path / "kept").net
    after_the_kill = len(solved)
    assert_same_results(resumed, ppi.run_rolling(nets.small_day(), 1, 1).net)
    assert len(solved) == 2 * after_the_kill + 3


@pytest.mark.parametrize("sizes", [(0, 0), (2, -1), (1.5, 0), ("24", 0), (True, 0), (2, None), (math.inf, 0)])
def test_sizes_must_be_whole_steps(sizes):
    with pytest.raises(ppi.InputError, match="whole number"):
        ppi.run_rolling(nets.two_units(), *sizes)

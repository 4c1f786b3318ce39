import os
import sys
import threading
import warnings
from functools import partial

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from tests import nets
from tests.studies.checks import assert_same_results

VARIANTS = {
    "none": {"inertia": "none", "pricing": "mp"},
    "mp": {"pricing": "mp"},
    "achp": {"pricing": "achp", "startup_allocation": "first"},
    "too much": {"min_inertia_mws": 1500},
}


@pytest.fixture(scope="module")
def study():
    return ppi.run_study({"two": nets.two_units()}, VARIANTS, workers=1)


def test_cases_hold_the_values_worked_out_by_hand(study):
    """Alone, A makes 100 MW at 20. With B at its 20 MW, the cost is 80·20 + 20·30 + 200."""
    cases = study.cases.set_index("variant")
    assert cases["status"].tolist() == ["optimal"] * 3 + ["infeasible"]
    assert cases["cost_eur"][:3].tolist() == pytest.approx([2000, 2400, 2400])
    assert cases["units_online_min"][:3].tolist() == [1, 2, 2]
    assert cases["inertia_min_mws"][:3].tolist() == [400, 1000, 1000]
    assert cases["steps_short"][:3].tolist() == [1, 0, 0]
    assert cases.loc["mp", "rocof_hz_per_s"] == pytest.approx(-50 * 80 / (2 * 600))
    # B loses 400 at a price of 20. Under aCHP its 600 MW·s are paid just that.
    assert study.market["uplift_eur"].tolist() == pytest.approx([0, 400, 0], abs=1e-4)
    assert study.prices["inertia_eur_per_mws_h"].tolist() == pytest.approx([0, 0, 400 / 600], abs=1e-6)
    assert study.settlement.query("variant == 'mp'")["uplift_eur"].tolist() == pytest.approx(
        [0, 400], abs=1e-4
    )


def test_an_infeasible_case_is_recorded_with_its_reason(study):
    assert study.cases["error"].str.contains("500 MW·s short").tolist() == [False, False, False, True]
    assert np.isnan(study.cases["cost_eur"][3])
    assert study.shortfalls[["variant", "requirement"]].to_numpy().tolist() == [["too much", "inertia"]]
    with pytest.raises(ppi.InfeasibleError) as caught:
        study.net("two", "too much")
    assert caught.value.shortfalls["amount"].tolist() == pytest.approx([500])


def test_the_print_has_every_case_and_error(study):
    text = str(study)
    assert text.startswith("4 cases: 3 optimal, 1 infeasible")
    assert "2,400" in text and "0.6667" in text and "two, too much: No schedule" in text
    assert "nan" not in text.lower() and "<NA>" not in text


def test_variants_that_differ_only_in_pricing_share_a_solve(solved):
    study = ppi.run_study({"two": nets.two_units()}, VARIANTS, workers=1)
    assert len(solved) == study.solves == 3


def test_different_functions_do_not_share_a_solve():
    variants = {mw: {"extra_constraints": lambda m, mw=mw: m.p_mw["gen", 1, 0].fix(mw)} for mw in (30, 50)}
    study = ppi.run_study(nets.two_units(), variants, workers=1, pricing=())
    assert study.cases["cost_eur"].tolist() == pytest.approx([2500, 2700])
    assert study.market.empty and study.prices.empty


def test_a_case_is_what_run_iauc_gives_and_the_users_net_is_left_alone():
    net, options = nets.small_day(), {"pricing": ("mp", "aip"), "epsilon": 0.1}
    study = ppi.run_study({("day", 1): net}, {0.5: options}, epsilon=0.2, mip_gap=1e-6)
    assert "res_iauc_gen" not in net
    ppi.run_iauc(net, mip_gap=1e-6, **options)
    study.net(("day", 1)).res_iauc_gen["p_mw"] = 0.0
    assert_same_results(study.net(("day", 1), 0.5), net)
    assert ppi.validate(study.net(("day", 1))).empty
    assert set(study.steps["net"]) == {("day", 1)}
    at_load = net.res_iauc_lmp.query("bus == 2")["price_eur_per_mwh"]  # the only bus with demand
    assert study.prices["energy_eur_per_mwh"].tolist() == pytest.approx(at_load.tolist())
    net.gen["max_p_mw"] = 1.0
    assert study.net(("day", 1)).gen["max_p_mw"].tolist() == [220, 130, 120]


def test_a_variant_may_bring_its_own_profiles():
    variants = {"high": {"profiles": {("load", "p_mw"): pd.DataFrame({0: [100.0, 150.0]})}}}
    study = ppi.run_study([nets.two_units()], variants)
    assert study.cases["cost_eur"].tolist() == pytest.approx([2400 + 3400])
    assert ppi.validate(study.net(0)).empty


def test_bad_data_and_a_failing_function_do_not_stop_the_others(tmp_path):
    bad = nets.two_units()
    bad.gen.loc[1, "min_p_mw"] = 500.0
    variants = {"plain": {}, "broken": {"extra_constraints": lambda model: 1 / 0}}
    for folder in (None, tmp_path):
        study = ppi.run_study({"bad": bad, "good": nets.two_units()}, variants, workers=1, folder=folder)
        assert study.cases["status"][:3].tolist() == ["invalid", "invalid", "optimal"]
        assert "min_p_mw" in study.cases["error"][0] and "ZeroDivisionError" in study.cases["error"][3]


def test_a_study_without_any_result_still_prints():
    study = ppi.run_study(nets.two_units(), min_inertia_mws=1e5)
    assert str(study).startswith("1 case: 1 infeasible") and study.steps.empty


def test_a_function_that_cannot_travel_says_what_to_do():
    lock = threading.Lock()
    study = ppi.run_study(nets.two_units(), workers=2, extra_constraints=lambda model: lock.locked())
    assert "workers=1" in study.cases["error"][0]


def test_what_was_assumed_is_said_once_for_each_net():
    net = nets.two_units()
    pp.create_gen(net, 0, 0.0, min_p_mw=0, max_p_mw=10)
    with pytest.warns(ppi.IaucWarning) as caught:
        ppi.run_study({"north": net}, {"a": {}, "b": {"pricing": "mp"}}, workers=1)
    assert [str(w.message)[:20] for w in caught] == ["Net 'north': Assumed"]
    assert caught[0].filename == __file__


def test_a_study_never_touches_the_warning_filters_or_the_environment():
    """Other threads see a filter even if it is put back afterwards, so each call of a function looks."""
    run = partial(ppi.run_study, nets.two_units(), workers=1)
    run()  # libraries may set filters when they are imported
    filters, environment, changed = list(warnings.filters), dict(os.environ), set()

    def look(frame, event, argument):
        if frame.f_globals.get("__name__", "").startswith("pp_inertia") and warnings.filters != filters:
            changed.add(frame.f_code.co_name)

    sys.setprofile(lambda frame, event, argument: event == "call" and look(frame, event, argument))
    try:
        run()
    finally:
        sys.setprofile(None)
    assert not changed and dict(os.environ) == environment


def test_cases_compare_emissions_response_and_the_zenith():
    """Losing some load raises the frequency. The reference loss needs response."""
    net = nets.one_bus(100.0)
    nets.add_unit(net, 0, 200, 20, h_s=5, droop=0.0, trip_share=0.0, co2_t_per_mwh=0.5)
    nets.add_battery(net, 50, 50, trip_share=0.0, response_max_mw=50.0, response_cost_eur_per_mw_h=1.0)
    net.load["trip_share"] = 0.01
    limits = {"reference_loss_mw": 20, "nadir_max_hz": 0.2, "load_damping": 0, "inertia": "none"}
    study = ppi.run_study(net, {"plain": {}, "secured": {"secure": "nadir"}}, workers=1, **limits)
    cases = study.cases
    assert cases["co2_t"].tolist() == pytest.approx([50, 50]) and cases["steps_not_secure"].tolist() == [1, 0]
    assert cases["response_mean_mw"].tolist() == pytest.approx([0, 25], rel=1e-3)  # f₀·L²/(4·E·0.2 Hz)
    assert (cases["zenith_hz"] > 50).all() and "CO2 t" in str(study)


def test_the_progress_bar_shows_the_time_left(capsys):
    ppi.run_study(nets.two_units(), progress=True)
    assert "1/1 cases" in (shown := capsys.readouterr().err) and "00:00 left" in shown
    ppi.run_study(nets.two_units())
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"nets": {}}, "nets is empty"),
        ({"nets": 3}, "dict from a label to a net"),
        ({"nets": {"x": 3}}, "Net 'x'"),
        ({"variants": {"inertia": "rmr"}}, "must map labels to options"),
        ({"variants": {"a": {}, "b": {"inertia": "rmx"}}}, "Variant 'b'"),
        ({"pricing": "ahcp"}, "achp"),
        ({"workers": 0}, "workers is 0"),
        ({"workers": 1.5}, "whole number"),
        ({"client": "a cluster"}, "distributed.Client"),
        ({"client": object(), "workers": 2}, "not both"),
        ({"folder": __file__}, "it is a file"),
        ({"folder": 3}, "path of a folder"),
    ],
)
def test_a_fault_in_the_call_is_raised_before_anything_is_solved(arguments, message, solved):
    with pytest.raises(ppi.InputError, match=message):
        ppi.run_study(**{"nets": {"two": nets.two_units()}, **arguments})
    assert not solved


def test_an_unknown_case_names_the_known_ones(study):
    with pytest.raises(ppi.InputError, match="'too much'"):
        study.net("two")

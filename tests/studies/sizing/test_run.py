import copy
import dataclasses

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.cli import main
from pp_inertia.commitment import commit
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.profiles import collect_profiles
from pp_inertia.studies.sizing import problem
from pp_inertia.studies.sizing.periods import choose_periods
from tests import nets
from tests.studies.sizing.plans import add_condenser, days, sized, windy

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def test_apply_scales_columns_profiles_and_costs_and_switches_off_the_rest():
    net = windy([100, 100])
    data = {"capital_cost_eur_per_year": 8.0, "divisible": True}
    nets.add_unit(
        net, 20, 80, 10, a=0.1, c=40, h_s=3, startup_cost_after="4h=200", ramp_up_mw_per_h=8.0, **data
    )
    ppi.set_profile(net, "gen", "max_p_mw", pd.DataFrame({1: [80.0, 40.0]}))
    ppi.set_profile(net, "gen", "in_service", pd.DataFrame({add_condenser(net, 8.0): [True, True]}))
    nets.add_plant(net, [60, 20], **data), nets.add_battery(net, 20, 40, h_max_s=5.0, **data)
    ppi.run_sizing(net, workers=1, mip_gap=0.5)
    net.res_iauc_sizing["built"] = net.res_iauc_sizing["built_energy"] = shares = np.array(
        [0.25, 0, 0.5, 0.5]
    )
    net.res_iauc_sizing["capital_eur"] = 8 * shares
    ppi.apply_sizing(net)
    case = read_case(net)
    units = case.units
    assert units.element.tolist() == [0, 1] and units.p_max[:, 1].tolist() == [20, 10]
    assert (units.p_min[0, 1], units.ramp_up_mw_per_h[1], units.inertia_mws[0, 1]) == (5, 2, 60)
    assert (units.cost_a[1], units.cost_b[1], units.cost_c[1], units.startup_after[1]) == (
        0.1,
        10,
        10,
        ((4, 50),),
    )
    assert case.renewables.available_mw.T.tolist() == [[100, 100], [30, 10]]
    assert (case.storage.discharge_max[0, 0], case.storage.e_initial[0], case.storage.h_max_s[0]) == (
        10,
        10,
        5,
    )
    with pytest.raises(ppi.InputError, match="applied already"):
        ppi.apply_sizing(net)


def test_a_sizing_survives_a_run_and_a_file_and_notices_other_candidates(tmp_path):
    net = windy()
    add_condenser(net, 4e6, mws=2000, divisible=True)
    ppi.run_sizing(net, workers=1), ppi.run_iauc(net)
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    ppi.apply_sizing(loaded := pp.from_excel(str(tmp_path / "net.xlsx")))
    assert loaded.gen["h_base_mva"][1] == pytest.approx(100) and ppi.run_iauc(loaded).cost_eur == 0
    add_condenser(net, 1.0)
    before = copy.deepcopy(net)
    with pytest.raises(ppi.InputError, match="candidates have changed"):
        ppi.apply_sizing(net)
    assert net.gen.equals(before.gen)


def test_profiles_of_the_call_are_sized_too_and_stay_off_the_net():
    net = nets.one_bus(50.0)
    nets.add_unit(net, 0, 100, 30)
    nets.add_plant(net, 0, capital_cost_eur_per_year=1e6, divisible=True)
    profiles = {("sgen", "p_mw"): pd.DataFrame({0: [200.0, 100.0]})}
    assert sized(net, profiles=profiles, inertia="none") == pytest.approx([5e5, 0.5])
    ppi.apply_sizing(net)
    assert not collect_profiles(net) and read_case(net, profiles).renewables.p_max[:, 0] == pytest.approx(
        [100, 50]
    )


def test_days_are_clustered_and_the_extreme_ones_stand_for_themselves():
    net = windy(days(60, 61, 62, 90, 91, 92, 93, 94, 100, 70), days(*[0] * 9, 200))
    periods = choose_periods(read_case(net), 2).table
    assert (periods["start"] // 24).tolist() == [1, 5, 8, 9]
    assert periods["weight"].tolist() == pytest.approx(np.array([3, 5, 1, 1]) * 36.5)
    assert periods["kind"].tolist() == ["typical", "typical", "peak demand", "least net load"]


def test_periods_may_be_times():
    net = windy()
    ppi.set_profile(
        net, "load", "p_mw", pd.DataFrame({0: 50.0}, pd.date_range("2030-01-01", periods=96, freq="30min"))
    )
    periods = choose_periods(
        read_case(net), [("2030-01-01 06:00", "2030-01-02", 5), (48, "2030-01-03", 1)]
    ).table
    assert periods[["start", "end"]].to_numpy().tolist() == [[12, 48], [48, 96]]


@pytest.mark.parametrize(
    "periods", [0, 2, 1.5, True, "8", [], [(0, 1)], [(1, 1, 5)], [(0, 3, 5)], [(0, 1, 0)], [(0, "noon", 1)]]
)
def test_periods_that_cannot_be_used_are_refused(periods):
    with pytest.raises(ppi.InputError, match="periods"):
        choose_periods(read_case(windy([100, 100])), periods)


def test_a_net_without_candidates_or_sizing_is_told_so():
    with pytest.raises(ppi.InputError, match="nothing to size"):
        ppi.run_sizing(windy())
    with pytest.raises(ppi.InputError, match="call run_sizing first"):
        ppi.apply_sizing(windy())


def test_the_year_tells_the_error_and_counts_only_the_hours_that_are_not_secure(tmp_path):
    """The period never sees the loss of 30 MW, which needs more than the 1,000 MW·s that there are."""
    net = windy([100] * 6, [100, 100, 100, 50, 100, 100])
    add_condenser(net, 1e6)
    net.gen.loc[1, "name"] = "<b>north</b>"
    limits = {
        "secure": "rocof",
        "reference_loss_mw": [10, 10, 30, 10, 10, 10],
        "nadir_max_hz": 10,
        "load_damping": 5,
    }
    sizing = ppi.run_sizing(net, periods=[(0, 1, 8760)], workers=1, **limits)
    assert (sizing.cost_eur, sizing.saving_eur) == pytest.approx((1e6, 8760 * 1200 - 1e6))
    assert "Not checked" in ppi.report(net, tmp_path / "before.html").read_text()
    year = sizing.run_year(4, 1)
    true = 1e6 + 8760 / 6 * 50 * 30
    assert (year.cost_eur, year.estimate_error) == pytest.approx((true, 1e6 / true - 1))
    assert (year.hours, year.hours_not_secure, year.hours_short_of_inertia) == (6, 1, 0)
    assert "capital_cost_eur_per_year" in net.gen and "capital_cost_eur_per_year" not in year.result.net.gen
    page = ppi.report(sizing, tmp_path / "after.html").read_text()
    assert "1 of 6 hours are not secure" in page and "&lt;b&gt;north" in page and "<b>north" not in page
    net.load["scaling"] = 2.0
    with pytest.raises(ppi.InputError, match=r"stale.*load.scaling"):
        ppi.report(net, tmp_path / "stale.html")


def test_the_year_is_not_short_of_an_inertia_that_nobody_asks_for():
    net = windy()
    add_condenser(net, 1e6)
    year = ppi.run_sizing(net, workers=1, inertia="none", pricing=()).run_year()
    assert (year.cost_eur, year.hours_short_of_inertia) == (0, 0)


def test_revenue_is_a_year_at_the_prices_of_the_system_as_built():
    """Gas sets the price of 30, and the 40 MW of wind costs 5 a MWh to run."""
    net = nets.one_bus(100.0)
    nets.add_unit(net, 0, 100, 30)
    pp.create_poly_cost(net, nets.add_plant(net, 40, capital_cost_eur_per_year=1e6), "sgen", 5)
    ppi.run_sizing(net, workers=1, inertia="none", pricing="mp")
    row = net.res_iauc_sizing_revenue.iloc[0][["energy_eur", "operating_eur", "profit_eur"]]
    assert row.tolist() == pytest.approx([8760 * 1200, 8760 * 200, 8760 * 1000 - 1e6])


@pytest.mark.long
def test_periods_run_on_other_processes(monkeypatch):
    monkeypatch.setattr(problem, "JOINT_DECISIONS", 0)
    monkeypatch.setattr("pp_inertia.commitment.build", None)  # in this process only
    net = windy([100, 100], [100, 0])
    add_condenser(net, 1e6)
    sizing = ppi.run_sizing(net, periods=[(0, 1, 1000), (1, 2, 7760)], workers=2, pricing=())
    assert sizing.cost_eur == pytest.approx(7760 * 3000 + 1e6)


@pytest.mark.long
def test_periods_run_on_a_dask_cluster(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(problem, "JOINT_DECISIONS", 0)
    net = windy([100, 100], [100, 0])
    add_condenser(net, 1e6)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        sizing = ppi.run_sizing(net, periods=[(0, 1, 1000), (1, 2, 7760)], client=client, pricing=())
        assert client.cluster.scheduler.n_tasks >= 2
    assert sizing.cost_eur == pytest.approx(7760 * 3000 + 1e6)


def test_only_the_periods_that_keep_the_gap_open_are_solved_again(monkeypatch):
    """A solver that uses up all of its gap is 1.5% off at first. The rare period may stay 50% off."""
    asked = []

    def lazy(case, **arguments):
        asked.append((case.demand_mw.item(), round(case.options.mip_gap, 4)))
        exact = commit(case.with_options(mip_gap=1e-6), **arguments)
        slack = case.options.mip_gap if case.options.mip_gap > 0.01 else 0.0
        return dataclasses.replace(exact, cost_eur=exact.cost_eur * (1 + slack))

    monkeypatch.setattr(problem, "JOINT_DECISIONS", 0)
    monkeypatch.setattr("pp_inertia.studies.sizing.choices.commit", lazy)
    net = windy([100, 90], [0, 0])
    add_condenser(net, 1e6)
    sizing = ppi.run_sizing(net, periods=[(0, 1, 7999), (1, 2, 1)], workers=1, pricing=(), mip_gap=0.01)
    all_built, none_built = [(100, 0.03), (90, 0.5)], [(100, 0.015), (90, 0.5)]
    assert asked == [*all_built, *none_built, (100, 0.0045)]
    assert (sizing.status, sizing.cost_eur) == ("optimal", pytest.approx(7999 * 3000 + 1.5 * 2700))


def test_the_command_sizes_checks_and_writes_the_net_as_built(tmp_path, capsys):
    net = windy([100, 100], [100, 0])
    add_condenser(net, 1e6), add_condenser(net, 2e6)
    pp.to_json(net, str(tmp_path / "net.json"))
    command = ["size", str(tmp_path / "net.json"), "--workers", "1", "--periods"]
    assert main([*command, "0/1/4380,1/2/4380", "--year", "--out", str(tmp_path / "plan")]) == 0
    assert "Build 1 of 2" in (shown := capsys.readouterr().out) and "estimate was right" in shown
    assert pd.read_csv(tmp_path / "plan" / "res_iauc_sizing.csv")["built"].tolist() == [1, 0]
    assert pp.from_json(str(tmp_path / "plan" / "net.json")).gen["in_service"].tolist() == [True, True, False]
    assert main([*command, "0-1"]) == 2 and "START/END/WEIGHT" in capsys.readouterr().err

"""What the releases stored opens whole. `released.py` says how the archives were written."""

import copy
import zipfile
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.record import recorded_options, stale_inputs
from pp_inertia.core.migrations import FORMAT_VERSION, format_1
from pp_inertia.results.layout import COLUMNS, columns_of
from pp_inertia.stored import stored_tables
from tests.core import released

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


@pytest.fixture
def old(tmp_path):
    for name in ("format_1.zip", "format_2.zip"):
        with zipfile.ZipFile(Path(__file__).with_name(name)) as archive:
            archive.extractall(tmp_path)
    return tmp_path


def opened(path):
    return (pp.from_excel if path.suffix == ".xlsx" else pp.from_json)(str(path))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def study(old, net, variants=None, **options):
    return ppi.run_study(net, variants, folder=old / "study", workers=1, curtailed_reserve=False, **options)


@pytest.mark.parametrize("name", ["mixed.json", "timed.json", "outage.json", "secured.xlsx", "rolling.json"])
def test_an_old_result_is_whole_and_stays_as_it_was_stored(old, name):
    net = opened(old / name)
    before = copy.deepcopy(net)
    assert (recorded_options(net).contingencies, recorded_options(net).curtailed_reserve) == ("units", False)
    assert ppi.validate(net).empty
    tables = stored_tables(net)
    for table in COLUMNS:
        assert set(columns_of(table)) <= set(tables[table])
    for table, columns in format_1.COLUMNS.items():
        if len(before.get(table, ())) and table != "res_iauc_run":
            pd.testing.assert_frame_equal(tables[table][columns.split()], before[table])
    assert net.keys() == before.keys()
    assert all(net[table].equals(before[table]) for table in net if table.startswith("res_iauc"))


def test_a_result_of_format_2_is_whole_unless_its_storage_is_now_a_machine(old):
    net = opened(old / "surveyed.json")
    then = copy.deepcopy(net)
    assert then.res_iauc_run["format_version"][0] == 2
    assert (recorded_options(net).contingencies, recorded_options(net).curtailed_reserve) == ("all", False)
    assert ppi.validate(net).empty
    tables = stored_tables(net)
    for name in COLUMNS:
        assert set(columns_of(name)) <= set(tables[name])
        if len(then.get(name, ())) and name != "res_iauc_run":
            pd.testing.assert_frame_equal(tables[name][then[name].columns], then[name], obj=name)
    ppi.run_pricing(net, pricing="mp")
    assert (
        net.res_iauc_run["format_version"][0] == FORMAT_VERSION
        and not recorded_options(net).curtailed_reserve
    )
    prices = then.res_iauc_lmp.query("scheme == 'mp'")["price_eur_per_mwh"].to_numpy()
    assert net.res_iauc_lmp["price_eur_per_mwh"].to_numpy() == pytest.approx(prices, rel=2e-3)
    net.gen["xdss_pu"] = 0.3
    assert (stale_inputs(net), stale_inputs(opened(old / "pumped.json"))) == (
        ["gen.xdss_pu"],
        ["storage.h_s"],
    )


def test_every_function_takes_an_old_result(old):
    net = opened(old / "secured.json")
    system, market = net.res_iauc_system.copy(), net.res_iauc_market.copy()
    assert ppi.frequency_response(net, 2).nadir_hz == pytest.approx(system["nadir_hz"][2], abs=2e-3)
    assert "50" in str(ppi.monte_carlo(net, 50))
    assert "secure" in ppi.report(net, old / "report.html", compare=False).read_text()
    assert (
        ppi.run_pricing(net, pricing="mp").cost_eur == opened(old / "secured.json").res_iauc_run.cost_eur[0]
    )
    energy = net.res_iauc_market["mean_energy_eur_per_mwh"][0]
    assert energy == pytest.approx(market["mean_energy_eur_per_mwh"][0], rel=2e-3)
    assert net.res_iauc_run["format_version"][0] == FORMAT_VERSION
    assert recorded_options(net).contingencies == "units" and ppi.validate(net).empty
    ppi.apply_step(again := opened(old / "secured.json"), 1)
    assert again.load["p_mw"][0] == 130


def test_new_columns_of_an_old_result_are_those_of_a_new_run(old):
    ppi.run_iauc(new := released.timed(), contingencies="units")
    system = stored_tables(opened(old / "timed.json"))["res_iauc_system"]
    pd.testing.assert_frame_equal(system, new.res_iauc_system, check_like=True, check_dtype=False, atol=1e-2)


def test_an_old_result_still_goes_stale_and_its_damage_is_still_seen(old):
    changed, damaged = opened(old / "mixed.json"), opened(old / "mixed.json")
    changed.sgen["trip_share"] = 0.5
    assert ppi.validate(changed)["detail"].tolist() == ["changed since the run: sgen.trip_share"]
    del damaged.res_iauc_gen["alpha"]
    before = copy.deepcopy(damaged)
    with pytest.raises(ppi.InputError, match="lost its column alpha"):
        ppi.run_pricing(damaged)
    assert damaged.keys() == before.keys() and damaged.res_iauc_run.equals(before.res_iauc_run)


@pytest.mark.parametrize(("name", "why"), [("bidding", "loads that bid"), ("held_storage", "controllable")])
def test_a_result_that_a_corrected_reading_changes_is_stale(old, name, why):
    with pytest.raises(ppi.InputError, match=f"stale.*{why}"):
        ppi.run_pricing(opened(old / f"{name}.json"))


def test_an_old_study_is_served_whole_for_the_trips_of_units(old, monkeypatch):
    before = contents(old / "study")
    monkeypatch.setattr("pp_inertia.studies.plan.price", None)
    variants = {name: own for name, own in released.VARIANTS.items() if name != "secured"}
    found = study(old, released.mixed(), variants, contingencies="units")
    assert found.solves == 0 and found.cases["status"].tolist() == ["optimal", "optimal", "infeasible"]
    assert found.cases["cost_eur"][0] == pytest.approx(opened(old / "mixed.json").res_iauc_run["cost_eur"][0])
    assert ppi.validate(found.net("net", "must-run")).empty
    assert contents(old / "study") == before


def test_no_verdict_or_secured_schedule_of_units_is_served_as_all(old):
    before, net = contents(old / "study"), released.mixed()
    kept = study(old, net)
    assert kept.solves == 0
    assert kept.steps["nadir_hz"].to_numpy() == pytest.approx(ppi.run_study(net).steps["nadir_hz"], abs=1e-3)
    assert study(old, net, contingencies="units", pricing=(), **released.SECURED).solves == 0
    assert study(old, net, pricing=(), **released.SECURED).solves == 1
    assert before.items() <= contents(old / "study").items()


@pytest.mark.parametrize(
    ("name", "solves"), [("timed", 0), ("outage", 1), ("bidding", 1), ("held_storage", 1)]
)
def test_an_old_schedule_is_served_unless_a_corrected_reading_changes_it(old, name, solves):
    assert study(old, getattr(released, name)(), pricing=()).solves == solves


def test_an_old_rolling_run_resumes_without_solving_or_pricing(old, monkeypatch):
    monkeypatch.setattr("pp_inertia.studies.windows.commit", None)
    monkeypatch.setattr("pp_inertia.studies.rolling.price", None)
    then = opened(old / "rolling.json")
    result = ppi.run_rolling(net := released.mixed(), 2, 1, folder=old / "rolling", curtailed_reserve=False)
    assert result.cost_eur == pytest.approx(then.res_iauc_run["cost_eur"][0])
    assert np.allclose(net.res_iauc_lmp["price_eur_per_mwh"], then.res_iauc_lmp["price_eur_per_mwh"])

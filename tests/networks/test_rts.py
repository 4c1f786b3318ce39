import copy
import datetime as dt
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.limits import StoredLimit, stored_limits
from pp_inertia.converters.inputs.profiles import collect_profiles
from pp_inertia.networks import rts_gmlc, rts_gmlc_series
from tests.networks.clones import rts_clone, write

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


@pytest.fixture(scope="module")
def published(shared_data):
    return rts_gmlc(shared_data / "rts-gmlc", "2020-07-06")


def test_heat_rates_starts_demand_and_storage(tmp_path):
    with pytest.warns(ppi.IaucWarning, match="spinning reserves are pooled"):
        net = rts_gmlc(rts_clone(tmp_path) / "RTS_Data", dt.date(2020, 1, 1))
    assert net.gen.loc[0, ["startup_cost_eur", "startup_cost_after", "h_s"]].tolist() == [405, "12h=605", 3]
    assert collect_profiles(net)["load", "p_mw"].iloc[0].tolist() == [20, 60]
    assert net.storage.iloc[0][["max_e_mwh", "soc_percent", "efficiency"]].tolist() == pytest.approx(
        [40, 25, 0.9]
    )
    assert ppi.run_iauc(net, pricing=()).cost_eur == pytest.approx(24 * (2 * (40 * 12 + 20 * 9) + 60))


@pytest.mark.parametrize(
    ("date", "days", "message"),
    [
        ("2021-01-01", 1, "a day in 2020"),
        ("01/02/2020", 1, "such as '2020-07-06'"),
        ("2020-12-31", 2, "the data end on 2020-12-31"),
        ("2020-01-01", 2, r"regional_Load\.csv: there is no row for 2020-01-02"),
    ],
)
def test_days_outside_the_data_are_refused(tmp_path, date, days, message):
    with pytest.raises(ppi.InputError, match=message):
        rts_gmlc(rts_clone(tmp_path), date, days)


def test_costs_and_series_equal_pglib_ucs_own_conversion(shared_data, published):
    data = json.loads((shared_data / "pglib-uc" / "rts_gmlc" / "2020-07-06.json").read_text())
    case = read_case(published)
    np.testing.assert_allclose(case.demand_mw.sum(axis=1), data["demand"][:24], atol=0.1)
    for k, name in enumerate(published.gen["name"][case.units.element]):
        if unit := data["thermal_generators"].get(name):
            # Where the data give the nuclear unit increments of 0, pglib-uc takes its average heat rate.
            for point in unit["piecewise_production"][: 1 if "NUCLEAR" in name else None]:
                kinks = sum(rise * max(point["mw"] - at, 0) for at, rise in case.units.kinks[k])
                ours = case.units.cost_c[k] + case.units.cost_b[k] * point["mw"] + kinks
                assert ours == pytest.approx(point["cost"], rel=1e-3), name
            starts = [case.units.startup_eur[k], *(cost for _, cost in case.units.startup_after[k])]
            assert starts == pytest.approx([start["cost"] for start in unit["startup"]], abs=0.01), name
        else:
            assert "SYNC_COND" in name
    for k, name in enumerate(published.sgen["name"][case.renewables.element]):
        if "CSP" not in name:
            plant = data["renewable_generators"][name]
            np.testing.assert_allclose(case.renewables.p_max[:, k], plant["power_output_maximum"][:24])
            np.testing.assert_allclose(case.renewables.p_min[:, k], plant["power_output_minimum"][:24])


def test_the_snapshot_solves_to_the_published_dispatch(published):
    pp.runpp(published, numba=False)
    np.testing.assert_allclose(published.res_gen["p_mw"], published.gen["p_mw"], atol=1)


def test_the_first_hours_solve_price_and_settle(published):
    hours = {key: frame[:3] for key, frame in collect_profiles(published).items()}
    assert ppi.run_iauc(published, hours, reserve_mw=130, mip_gap=0.01).status == "optimal"
    assert ppi.validate(published).empty
    assert set(published.res_iauc_settlement["scheme"]) == {"mp", "achp", "aip"}


@pytest.mark.parametrize("name", ["bus", "branch", "gen"])
def test_a_file_cut_off_after_its_header_is_refused(tmp_path, name):
    file = rts_clone(tmp_path) / "RTS_Data" / "SourceData" / f"{name}.csv"
    file.write_text(file.read_text().splitlines()[0])
    with pytest.raises(ppi.InputError, match=rf"{name}\.csv.*cut short"):
        rts_gmlc(tmp_path, "2020-01-01")


def test_a_file_of_links_with_only_its_header_means_no_link_and_is_named(tmp_path):
    file = rts_clone(tmp_path) / "RTS_Data" / "SourceData" / "dc_branch.csv"
    file.write_text(file.read_text().splitlines()[0])
    with pytest.warns(ppi.IaucWarning, match="dc_branch.csv has no rows"):
        assert rts_gmlc(tmp_path, "2020-01-01").dcline.empty


def test_emissions_and_a_reserve_that_is_due_in_ten_minutes(tmp_path):
    """At 100 MW the unit burns 40·12 + 60·9 MMBtu an hour, and it ramps 2 MW a minute."""
    net = rts_gmlc(rts_clone(tmp_path), "2020-01-01", emissions=True, reserve_zones=True)
    assert net.gen["co2_t_per_mwh"][0] == pytest.approx(10.2 * 200 / 2204.62, rel=1e-5)
    assert stored_limits(net) == [
        StoredLimit("Spin_Up_R1", "reserve_mw", {"gen": {0: 1}}, (3,) * 24, None, "step")
    ]
    ppi.create_limit(net, "more", "reserve_mw", {"gen": [0]}, low=21)
    with pytest.raises(ppi.InfeasibleError, match="1 MW"):
        ppi.run_iauc(net, end=2, inertia="none", pricing=())


def test_reservoirs_and_zones_hold_what_the_default_net_has(shared_data, published):
    net = rts_gmlc(shared_data / "rts-gmlc", storage=True, emissions=True, reserve_zones=True)
    assert net.storage.groupby("type")["max_e_mwh"].sum().to_dict() == {"CSP": 1200, "Hydro": 19 * 1000}
    hydro = net.storage.index[net.storage["type"] == "Hydro"]
    inflow = collect_profiles(net)["storage", "inflow_mw"][hydro]
    np.testing.assert_allclose(inflow, collect_profiles(published)["sgen", "p_mw"][hydro])
    assert len(net.sgen) == len(published.sgen) - 20
    zones = stored_limits(net)
    np.testing.assert_allclose(
        np.sum([zone.low for zone in zones], axis=0), read_case(published).options.reserve_mw
    )
    for area, zone in enumerate(zones, 1):
        units = net.gen.loc[list(zone.elements["gen"])]
        assert set(units["bus"] // 100) == {area} and "Nuclear" not in set(units["type"])
    rates = net.gen.groupby("type")["co2_t_per_mwh"].mean()
    assert 0.9 < rates["Coal"] < 1.2 and 0.35 < rates["Gas CC"] < 0.45 and rates["Nuclear"] == 0
    assert "co2_t_per_mwh" not in published.gen and not stored_limits(published)


def test_real_time_series_are_those_whose_files_are_present(tmp_path):
    def real_time(name, column):
        rows = (f"2020,1,1,{period},{period}" for period in range(1, 289))
        write(tmp_path / "RTS_Data/timeseries_data_files", {name: [f"Year,Month,Day,Period,{column}", *rows]})

    with pytest.raises(ppi.InputError, match="no REAL_TIME series"):
        rts_gmlc_series(rts_clone(tmp_path), "2020-01-01")
    real_time("WIND/REAL_TIME_wind.csv", "2_WIND")
    forecast, actual = rts_gmlc_series(tmp_path, "2020-01-01")
    assert list(forecast) == list(actual) == [("sgen", "p_mw")]
    assert forecast["sgen", "p_mw"][1].tolist() == [20] * 24
    assert actual["sgen", "p_mw"][1][["2020-01-01 01:00", "2020-01-01 23:55"]].tolist() == [13, 100]  # PMax
    real_time("Load/REAL_TIME_regional_Load.csv", "1")
    assert rts_gmlc_series(tmp_path, "2020-01-01")[1]["load", "p_mw"].iloc[7].to_dict() == {1: 2, 2: 6}


def test_the_published_wind_areas_and_turbines(shared_data, published):
    forecast, actual = (
        each["sgen", "p_mw"] for each in rts_gmlc_series(shared_data / "rts-gmlc", "2020-01-01")
    )
    names = published.sgen["name"]
    assert forecast.rename(columns=names)["303_WIND_1"].iloc[1] == 634.9
    assert actual.rename(columns=names)["303_WIND_1"].iloc[1] == 822.8
    assert actual.shape == (288, 4)
    assert published.bus["area"].tolist() == (published.bus.index // 100).tolist()
    assert published.gen["fast_start"].tolist() == published.gen["name"].str.contains("_CT_").tolist()


def test_the_grid_gives_the_published_voltages_with_hydro_holding_its_own(shared_data, published):
    """bus.csv holds the power flow of another dispatch. A tap on the wrong side would be off by 0.03."""
    solved = pd.read_csv(shared_data / "rts-gmlc/RTS_Data/SourceData/bus.csv", index_col=0)["V Mag"]
    net, hydro = copy.deepcopy(published), published.sgen.query("vm_pu > 0")
    assert set(hydro["type"]) == {"Hydro"} and len(hydro) == 20
    assert hydro.iloc[0][["min_q_mvar", "max_q_mvar"]].tolist() == [-10, 16]
    pp.create_gens(net, hydro["bus"], 0.0)
    net.gen["vm_pu"], net.dcline["in_service"] = solved[net.gen["bus"]].to_numpy(), False
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(net.res_bus["vm_pu"], solved, atol=0.015)


def test_machines_have_the_reactances_of_the_data(published):
    """A 20 MW turbine has 0.32 + 0.13 on 24 MVA, and a 50 MW hydro unit 0.28 + 0.1 on 53."""
    sources = published.gen.iloc[0], published.sgen.query("xdss_pu > 0").iloc[0]
    assert [each["sn_mva"] / each["xdss_pu"] for each in sources] == pytest.approx([24 / 0.45, 53 / 0.38])

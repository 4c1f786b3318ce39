import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from benchmarks.plain import plain_kpg, plain_kpg_days
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.options import stored_options
from pp_inertia.converters.inputs.profiles import collect_profiles
from pp_inertia.networks import kpg193
from tests.converters.formats.samples import dc_flows, matrix
from tests.networks.clones import kpg_clone

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
SIGNS = {"load": 1, "storage": 1, "gen": -1, "sgen": -1}


def first_hours(net, n_hours):
    return {key: frame[:n_hours] for key, frame in collect_profiles(net).items()}


def test_days_outages_plants_and_places(tmp_path):
    with pytest.warns(ppi.IaucWarning, match="PV ratios of up to 1.200 are capped"):
        net = kpg193(kpg_clone(tmp_path), day=1, days=2)
    profiles = collect_profiles(net)
    demand = profiles["load", "p_mw"].rename(columns=net.load["bus"])
    assert demand[10].tolist() == [*range(11, 35), *range(111, 135)]
    assert np.flatnonzero(~profiles["gen", "in_service"][1]).tolist() == [23, 24, 25]
    assert net.gen["in_service"].all()
    assert net.gen["h_s"].tolist() == [3, 5, 5, 5]
    assert net.sgen["type"].tolist() == ["PV", "PV", "wind", "hydro"]
    assert profiles["sgen", "p_mw"].loc[[9, 23]].to_numpy().tolist() == [[10, 15, 20, 1], [20, 30, 20, 1]]
    assert net.bus.loc[20, ["name", "name_korean"]].tolist() == ["Town 20", "서울"]
    assert json.loads(net.bus["geo"][20])["coordinates"] == [127, 37.2]


def test_res_share_scales_pv_and_wind_only(tmp_path):
    profiles = collect_profiles(kpg193(kpg_clone(tmp_path), day=1, res_share=0.3))
    available = profiles["sgen", "p_mw"].sum()
    assert available[:3].sum() == pytest.approx(0.3 * profiles["load", "p_mw"].sum().sum())
    assert available[3] == pytest.approx(24)


def test_the_version_is_chosen_or_taken_from_the_folder(tmp_path):
    kpg_clone(kpg_clone(tmp_path), "2.0")
    assert kpg193(tmp_path, 1).gen["name"][0] == "Coal 1"
    for path, version in ((tmp_path, 2), (tmp_path, "2.0"), (tmp_path / "kpg193_v2_0", None)):
        assert kpg193(path, 1, version=version).gen["name"][0] == "당진 #1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"day": 0}, "day is 0"),
        ({"day": 365, "days": 2}, "days is 2.*end on day 365"),
        ({"day": 3}, r"daily_demand_3\.csv: there is no such file"),
        ({"version": "3"}, "expected '1.5' or '2.0'"),
        ({"version": "2.0"}, "there is no kpg193_v2_0.*\n  git clone"),
        ({"res_share": 20}, "expected a fraction"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, arguments, message):
    with pytest.raises(ppi.InputError, match=message):
        kpg193(kpg_clone(tmp_path), **{"day": 1, **arguments})


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("daily_demand_1.csv", "24,40,64,1\n", "", "no row for hour 24 at bus 40"),
        ("daily_demand_1.csv", "2,10,12,1", "2,10,x,1", "line 3, demandP: got 'x'"),
        ("daily_demand_1.csv", "demandP", "P", "line 1: there is no column 'demandP'"),
        ("solar_generators_2022.csv", "40,0\n", "", "no row with bus_ID 40"),
        ("nuclear_mustoff.csv", "2,1,24", "9,1,24", "line 2, id"),
        ("KPG193_ver1_5.m", "% Coal", "", "line 12: .*fuel"),
    ],
)
def test_a_damaged_file_is_refused_with_its_place(tmp_path, name, old, new, message):
    (path,) = kpg_clone(tmp_path).rglob(name)
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(ppi.InputError, match=f"{name}.*{message}"):
        kpg193(tmp_path, day=1)


def test_the_fleet_is_the_papers(shared_data):
    net = kpg193(shared_data / "kpg193")
    assert (len(net.bus), len(net.gen), net.gen["max_p_mw"].sum(), net.f_hz) == (193, 122, 103_980, 60)
    plants = net.sgen.groupby("type")["sn_mva"].agg(["size", "sum"]).round().T.to_dict("list")
    assert plants == {"PV": [193, 23_743], "hydro": [17, 7_200], "wind": [95, 1_646]}
    assert net.storage["max_p_mw"].tolist() == [20] * 70
    assert net.dcline.loc[0, ["min_p_mw", "max_p_mw"]].tolist() == [-1500, 1500]
    assert stored_options(net)["min_inertia_mws"] == 306_000
    read_case(net, warn=(notes := []))
    assert not notes


@pytest.mark.parametrize("version", ["1_5", "2_0"])
def test_scheduled_flows_follow_from_the_case_files_reactances(shared_data, version):
    folder = shared_data / "kpg193" / f"kpg193_v{version}"
    text = (folder / "network" / "m" / f"KPG193_ver{version}.m").read_text()
    net = kpg193(folder, day=220)
    ppi.run_iauc(net, first_hours(net, 2), mip_gap=0.01, pricing=("mp",))
    assert ppi.validate(net).empty
    ppi.apply_step(net, 1)
    pp.rundcpp(net, numba=False)
    drawn = [net[f"res_{et}"]["p_mw"].groupby(net[et]["bus"]).sum() * sign for et, sign in SIGNS.items()]
    drawn += [net.res_dcline[f"p_{end}_mw"].groupby(net.dcline[f"{end}_bus"]).sum() for end in ("from", "to")]
    injection = -pd.concat(drawn).groupby(level=0).sum().to_numpy()
    expected = dc_flows(matrix(text, "bus"), matrix(text, "branch"), injection)
    scheduled = net.res_iauc_branch.query("step == 1 and et != 'dcline'").sort_values("element")
    np.testing.assert_allclose(scheduled["p_from_mw"], expected, atol=1e-3)
    flows = pd.concat([net.res_line["p_from_mw"], net.res_impedance["p_from_mw"]]).sort_index()
    np.testing.assert_allclose(flows, expected, atol=1e-3)


def test_an_ac_power_flow_gives_the_published_solution(shared_data):
    path = shared_data / "kpg193" / "kpg193_v2_0" / "network" / "m" / "KPG193_ver2_0.m"
    net = ppi.converters.from_matpower(path)
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(net.res_bus["vm_pu"], matrix(path.read_text(), "bus")[:, 7], atol=1e-5)


def test_the_plain_day_costs_what_the_peers_found(shared_data):
    """Egret's schedule costs 70,262,624, proven within 0.1%."""
    result = ppi.run_iauc(plain_kpg(shared_data / "kpg193", 220))
    assert result.cost_eur == pytest.approx(70_262_624, rel=1e-3)
    assert result.bound_eur <= 70_262_624


def test_the_plain_problem_has_chords_and_no_units_with_outages(tmp_path):
    net = plain_kpg_days(kpg_clone(tmp_path), [2, 1, 2])
    assert net.gen.index.tolist() == [0, 2, 3]
    chord = net.poly_cost.iloc[0]
    assert [chord["cp0_eur"] + mw * chord["cp1_eur_per_mw"] for mw in (20, 200)] == pytest.approx([304, 2500])
    assert collect_profiles(net)["load", "p_mw"][0][::24].tolist() == [121, 21, 121]
    assert stored_options(net) == {"inertia": "none", "pricing": ()}

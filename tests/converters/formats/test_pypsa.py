import json
import sys

import netCDF4
import numpy as np
import pandas as pd
import pytest

import pp_inertia as ppi
from benchmarks.pypsa_networks import NETWORKS, STEPS, changed
from pp_inertia.converters import from_pypsa
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.case import read_case
from tests.converters.fleet import assert_read_alike
from tests.converters.formats.samples import cost, pypsa_network, pypsa_tables

# PyPSA 1.4.0 on HiGHS; `python -m benchmarks.scigrid --small` finds them again.
PYPSA_COSTS = {
    "plain": 94_166.67,
    "minimum times": 105_641.67,
    "minimum times in half hours": 50_370.83,
    "offline before": 118_908.33,
    "offline for ever": 94_366.67,
    "stand-by and shut-down": 189_333.33,
    "ramps": 94_491.67,
    "ramps in two hours": 185_783.33,
    "ramps without commitment": 122_833.33,
    "never starts": 131_000.00,
    "outage": 114_041.67,
    "set-points": 97_616.67,
    "prices by snapshot": 108_916.67,
    "inactive": 200_100.00,
    "shedding in kW": 70_000.00,
    "a bid": 86_641.67,
    "energy budget": 190_433.33,
    "carbon cap": 94_291.67,
    "carbon cap in other weights": 95_599.61,
    "least use of a fuel": 126_200.00,
    "storage": 83_150.53,
    "cyclic storage": 89_983.27,
    "full storage that leaks": 159_731.55,
    "a day that stands for many": 2_401_716.00,
    "reservoir": 75_343.33,
    "storage set-points": 87_990.67,
    "store": 78_869.00,
    "battery behind links": 83_013.33,
    "lossy link": 74_825.66,
    "one-way link": 96_550.00,
    "two-way link": 83_308.33,
    "line types": 104_707.68,
    "line limits": 137_108.21,
    "line between two voltages": 77_779.77,
    "tap and shift": 89_023.43,
    "tap on the other side": 91_501.00,
    "transformer type": 84_488.81,
}
EVERYTHING = NETWORKS["battery behind links"] | {"storage_units": NETWORKS["reservoir"]["storage_units"]}


def read(commitment=None, **changes):
    return from_pypsa(pypsa_network(changed(**changes)), commitment=commitment)


def as_folder(folder, network, **dialect):
    weights, static, series = pypsa_tables(network)
    weights.reset_index().to_csv(folder / "snapshots.csv", **dialect)
    for kind, frame in static.items():
        frame.to_csv(folder / f"{kind}.csv", **dialect)
        for attribute, values in series[kind].items():
            values.reset_index(drop=True).to_csv(folder / f"{kind}-{attribute}.csv", **dialect)
    return folder


def as_netcdf(path, network):
    weights, static, series = pypsa_tables(network)
    with netCDF4.Dataset(path, "w") as file:

        def add(name, values, *dimensions):
            text = np.asarray(values).dtype == object and any(isinstance(cell, str) for cell in values)
            if not dimensions:
                file.createDimension(name, len(values))
            variable = file.createVariable(name, str if text else float, dimensions or (name,))
            variable[:] = pd.Series(values).fillna("").to_numpy(object) if text else np.asarray(values, float)
            return variable

        add("snapshots", range(STEPS))
        add("snapshots_snapshot", range(STEPS), "snapshots").units = "hours since 2030-01-01 00:00:00"
        for name in weights:
            add(f"snapshots_{name}", weights[name], "snapshots")
        for kind, frame in static.items():
            add(f"{kind}_i", frame.index)
            for name in frame:
                add(f"{kind}_{name}", frame[name], f"{kind}_i")
            for name, values in series[kind].items():
                add(f"{kind}_t_{name}_i", values.columns)
                add(f"{kind}_t_{name}", values, "snapshots", f"{kind}_t_{name}_i")
    return path


@pytest.fixture(scope="module")
def everything():
    with pytest.warns(ppi.IaucWarning):
        return from_pypsa(pypsa_network(EVERYTHING))


@pytest.mark.parametrize("name", NETWORKS)
def test_the_cost_is_pypsas(name):
    assert cost(pypsa_network(NETWORKS[name])) == pytest.approx(PYPSA_COSTS[name], rel=1e-6)


def test_each_network_shows_something():
    assert len(set(PYPSA_COSTS.values())) == len(NETWORKS)


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}])
def test_a_folder_is_the_same_network(tmp_path, everything, dialect):
    assert_read_alike(load_net(as_folder(tmp_path, EVERYTHING, **dialect)), everything)


def test_a_netcdf_file_is_the_same_network_and_needs_its_extra(tmp_path, everything, monkeypatch):
    net = load_net(path := as_netcdf(tmp_path / "day.nc", EVERYTHING))
    assert_read_alike(net, everything)
    assert read_case(net).times[3, 0] == "2030-01-01T03:00:00"
    (short := tmp_path / "short.nc").write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ppi.InputError, match=r"short\.nc: the netCDF file is damaged"):
        from_pypsa(short)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(ppi.InputError, match=r"pp_inertia\[pypsa\]"):
        from_pypsa(path)


def test_a_series_may_be_sorted_and_in_capitals_but_not_empty(tmp_path, everything):
    path = as_folder(tmp_path, EVERYTHING) / "loads-p_set.csv"
    pd.read_csv(path, index_col=0).sort_values("city").rename(columns=str.upper).to_csv(path)
    assert_read_alike(from_pypsa(tmp_path), everything)
    path.write_text(",city\n")
    with pytest.raises(ppi.InputError, match=r"loads-p_set\.csv: expected a column of snapshots"):
        from_pypsa(tmp_path)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("loads-p_set", "420", "much", r"loads-p_set\.csv, line 5, column 'city': 'much' is not a number"),
        ("loads-p_set", "3,420", "3,", "Load 'city', p_set in snapshot 3: got nan"),
        ("loads-p_set", "7,300\n", "", "loads-p_set: 7 rows for 8 snapshots"),
        ("loads-p_set", "city", "citty", "'citty' is not in loads .did you mean 'city'"),
        ("generators", "gas,b,", "gas,z,", "Generator 'gas', bus: got 'z', expected the name of a bus"),
        ("generators", "gas,b,", "coal,b,", "Generator 'coal', name: .* no other row has"),
        ("generators", "True", "maybe", "Generator 'coal', committable: got 'maybe'"),
    ],
)
def test_a_bad_cell_is_refused_with_its_place(tmp_path, name, old, new, message):
    path = as_folder(tmp_path, NETWORKS["plain"]) / f"{name}.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ppi.InputError, match=message):
        from_pypsa(tmp_path)


def test_names_places_kinds_and_our_columns_are_kept():
    with pytest.warns(ppi.IaucWarning) as caught:
        net = read(
            buses={"a": {"x": 9.5, "y": 52.4, "country": "DE"}},
            carriers={"gas": {"h_s": 6.5}},
            generators={"coal": {"h_s": 3.0, "owner": "RWE"}, "wind": {"error_std": [0.1] * 7 + [0.2]}},
            lines={"ab": {"trip_share": 0.0}},
        )
    assert (net.bus["zone"][0], json.loads(net.bus["geo"][0])["coordinates"]) == ("DE", [9.5, 52.4])
    assert net.gen.set_index("name")["h_s"].to_dict() == {"coal": 3, "gas": 6.5, "oil": 4}
    assert net.gen["co2_t_per_mwh"][:2].tolist() == pytest.approx([0.34 / 0.4, 0.2 / 0.55])
    assert (net.sgen["type"][0], net.line["name"][0], net.line["trip_share"][0]) == ("onwind", "ab", 0)
    assert read_case(net).renewables.error_std_mw[-1, 0] == pytest.approx(0.2 * 0.4 * 200)
    (warning,) = (str(each.message) for each in caught if "PyPSA" in str(each.message))
    for text in (
        "assumed 4 s for oil",
        "Generator oil: not committable, so always online",
        "not read: owner",
    ):
        assert text in warning


def test_load_shedding_is_no_machine():
    shedding = from_pypsa(pypsa_network(NETWORKS["shedding in kW"])).gen.iloc[-1]
    assert shedding[["max_p_mw", "h_s", "droop", "trip_share"]].tolist() == [1e6, 0, 0, 0]


def test_circuits_of_a_standard_type_stay_apart():
    assert from_pypsa(pypsa_network(NETWORKS["line types"])).line["parallel"].tolist() == [1, 1, 2]


def test_a_least_output_that_pypsas_ramps_imply_is_named():
    with pytest.warns(ppi.IaucWarning, match="Generator coal: PyPSA's ramp rows also force a least output"):
        read(generators={"coal": {"ramp_limit_down": 0.2}})


@pytest.mark.parametrize("form", [dict, lambda data: pd.DataFrame(data).T, "file"])
def test_commitment_data_by_carrier(tmp_path, form):
    data = {"Oil": {"p_min_pu": 0.25, "min_up_time": 3, "start_up_cost_per_mw": 10, "h_s": 2.5}}
    (path := tmp_path / "uc.csv").write_text(
        "carrier,p_min_pu,min_up_time,start_up_cost_per_mw,h_s\noil,.25,3,10,2.5"
    )
    given = {"committable": True, "p_min_pu": 0.25, "min_up_time": 3, "start_up_cost": 6000, "h_s": 2.5}
    assert_read_alike(read(path if form == "file" else form(data)), read(generators={"oil": given}))


@pytest.mark.parametrize(
    ("commitment", "message"),
    [
        ({"oill": {"p_min_pu": 0.3}}, "no generator has the carrier 'oill' .did you mean 'oil'"),
        (
            {"oil": {"min_uptime": 3}},
            "'min_uptime' is no attribute of commitment .did you mean 'min_up_time'",
        ),
        ({"oil": {"p_min_pu": "low"}}, "carrier 'oil', p_min_pu: got 'low'"),
        ({"oil": {"p_min_pu": 40}}, "carrier 'oil', p_min_pu: got 40"),
        ([1], "expected a frame"),
    ],
)
def test_bad_commitment_data_are_refused(commitment, message):
    with pytest.raises(ppi.InputError, match=message):
        read(commitment)


def test_a_solution_gives_the_capacities():
    net = read(
        generators={"gas": {"p_nom_extendable": True, "p_nom_opt": 80.0, "capital_cost": 5.0}},
        transformers={"cd": {"s_nom_extendable": True, "s_nom_opt": 600.0}},
    )
    assert net.gen["max_p_mw"].tolist() == [400, 80, 600]
    assert "capital_cost_eur_per_year" not in net.gen
    assert net.trafo.loc[0, ["sn_mva", "vk_percent"]].tolist() == pytest.approx([600, 20])  # x is on 300 MVA


def test_an_extendable_plant_becomes_a_candidate():
    """Each MW of wind above 50 saves 6·80 a day until the 100 MW of load are met, and costs 300."""
    network = {
        "weights": dict.fromkeys(("objective", "stores", "generators"), 3.0),
        "buses": {"a": {}},
        "loads": {"town": {"bus": "a", "p_set": 100.0}},
        "generators": {
            "oil": {"bus": "a", "p_nom": 100.0, "marginal_cost": 80.0},
            "wind": {"bus": "a", "p_max_pu": [0.5] * 4 + [0.0] * 4, "p_nom_extendable": True}
            | {"p_nom_min": 50.0, "p_nom_max": 450.0, "capital_cost": 300.0},
        },
    }
    net = from_pypsa(pypsa_network(network))
    assert net.sgen["name"].tolist() == ["wind", "wind (new)"]
    assert net.sgen["capital_cost_eur_per_year"][1] == pytest.approx(400 * 300 * 365)
    assert ppi.run_sizing(net, inertia="none", pricing=(), mip_gap=1e-6).cost_eur == pytest.approx(
        365 * (150 * 300 + 12 * 100 * 80)
    )


@pytest.mark.parametrize(
    ("changes", "messages"),
    [
        (
            {
                "buses": {"home": {"carrier": "heat"}, "a": {"carrier": "DC"}},
                "links": {"chp": {"bus0": "b", "bus1": "c", "bus2": "home"}},
                "processes": {"smelter": {"bus0": "b"}},
                "generators": {"oil": {"p_nom_extendable": True}, "coal": {"maintainable": True}},
                "lines": {"bc": {"s_nom_extendable": True}},
            },
            "'home': the carrier 'heat'|'ab', 'ac': lines between DC|'chp': a link with more than two ends|"
            "'smelter': processes|'oil': extendable with no p_nom_max|'coal': its maint|'bc': extendable",
        ),
        (
            {
                "links": {
                    "pump": {"bus0": "b", "bus1": "c", "efficiency": 3.0, "committable": True, "delay": 1}
                },
                "generators": {"gas": {"start_up_cost": list(range(STEPS))}},
                "stores": {"tank": {"bus": "a", "carrier": "gas", "marginal_cost_storage": 1.0}},
                "global_constraints": {"cap": {"sense": "<=", "constant": 1.0}},
                "transformers": {"cd": {"phase_shift_max": 10.0}},
            },
            "'pump': its efficiency|it is committable|a delay|'gas': start_up_cost varies|"
            "marginal_cost_storage|'tank': its level counts in 'cap'|'cd': its phase shift is optimised",
        ),
    ],
)
def test_one_error_names_all_that_cannot_be_stated(changes, messages):
    with pytest.raises(ppi.InputError) as caught:
        read(**changes)
    assert [message for message in messages.split("|") if message not in str(caught.value)] == []


def test_uneven_weights_periods_and_scenarios_are_refused():
    uneven, periods, scenarios = (pypsa_network(NETWORKS["plain"]) for _ in range(3))
    uneven.snapshot_weightings.iloc[0] = 5
    periods.snapshots = periods.snapshot_weightings.index = pd.MultiIndex.from_product(
        [[2030], periods.snapshots]
    )
    scenarios.has_scenarios = True
    for network, message in ((uneven, "uneven, from 1 to 5"), (periods, "periods"), (scenarios, "scenarios")):
        with pytest.raises(ppi.InputError, match=message):
            from_pypsa(network)


def test_pypsas_meshed_example_is_refused(shared_data):
    with pytest.raises(
        ppi.InputError, match=r"(?s)'2', '3', '4': lines between DC buses.*Line .*: extendable"
    ):
        from_pypsa(shared_data / "pypsa" / "ac-dc-meshed.nc")


@pytest.mark.long
def test_scigrid_costs_what_it_does_in_pypsa(shared_data):
    net, other = (from_pypsa(shared_data / "pypsa" / name) for name in ("scigrid-de.nc", "scigrid-de"))
    assert_read_alike(net, other)
    assert cost(net) == pytest.approx(6_684_817.32, rel=1e-7)

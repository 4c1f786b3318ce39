import gzip
import json

import pytest

import pp_inertia as ppi
from pp_inertia.converters import from_unitcommitment_jl
from tests.converters.formats.samples import cost, unitcommitment
from tests.converters.formats.test_pglib_uc import benchmark_optimum, random_instance

MW, DOLLARS = "Production cost curve (MW)", "Production cost curve ($)"
NORMAL, EMERGENCY = "Normal flow limit (MW)", "Emergency flow limit (MW)"
PLAIN = (80 * 10 + 20 * 50) + 60 * 10
L1_TRIPS = {"c1": {"Affected lines": ["l1"]}}
RESERVE = {"r1": {"Type": "spinning", "Amount (MW)": 190.0}}
BATTERY = {"Bus": "b2", "Maximum level (MWh)": 30.0, "Charge cost ($/MW)": 1.0, "Discharge cost ($/MW)": 2.0}
BATTERY |= {
    "Maximum charge rate (MW)": 15.0,
    "Maximum discharge rate (MW)": 15.0,
    "Initial level (MWh)": 10.0,
}

COSTS = {
    "plain": ({}, PLAIN),
    "an outage with no emergency limit": ({"cont": L1_TRIPS}, PLAIN),
    "an emergency limit": (
        {"cont": L1_TRIPS, "trans": {"l2": {EMERGENCY: [50, 55]}}},
        50 * 10 + 50 * 50 + 55 * 10 + 5 * 50,
    ),
    "only listed lines trip": ({"cont": L1_TRIPS, "trans": {"l1": {EMERGENCY: 50}}}, PLAIN),
    "an emergency limit alone": (
        {"cont": L1_TRIPS, "trans": {"l2": {NORMAL: None, EMERGENCY: 70}}},
        70 * 10 + 30 * 50 + 60 * 10,
    ),
    "overloads at two prices": (
        {"trans": {"l1": {"Flow limit penalty ($/MW)": 20}, "l2": {"Flow limit penalty ($/MW)": 30}}},
        160 * 10 + 10 * 20 + 10 * 30,
    ),
    "a negative susceptance": (  # l1 carries twice the transfer, l2 carries it back
        {"trans": {"l2": {"Susceptance (S)": -10.0}}},
        2 * 20 * 10 + (80 + 40) * 50,
    ),
    "unserved load": ({"param": {"Power balance penalty ($/MW)": 30}}, PLAIN - 20 * (50 - 30)),
    "costs and ramps count steps": (
        {"param": {"Time horizon (h)": 1, "Time step (min)": 30}, "gen": {"far": {"Ramp up limit (MW)": 25}}},
        (25 + 50) * 10 + (75 + 10) * 50,
    ),
    "reserve from one unit": (
        {
            "res": {"r1": RESERVE["r1"] | {"Shortfall penalty ($/MW)": 7}},
            "gen": {"near": {"Reserve eligibility": ["r1"]}},
        },
        PLAIN + 10 * 7,
    ),
    "reserve before version 0.3": (
        {"res": {"Spinning (MW)": [130, 150]}, "gen": {"near": {"Provides spinning reserves?": False}}},
        (70 + 50) * 10 + (30 + 10) * 50,
    ),
    "a bid": (
        {"price": {"p": {"Bus": "b2", "Demand (MW)": 50, "Revenue ($/MW)": [20, 30]}}},
        PLAIN - 20 * (30 - 10),
    ),
    "a profiled unit": (
        {
            "gen": {
                "w": {
                    "Bus": "b2",
                    "Type": "Profiled",
                    "Cost ($/MW)": 20,
                    "Minimum power (MW)": 5,
                    "Maximum power (MW)": [15, 9],
                }
            }
        },
        PLAIN - 15 * (50 - 20) + 5 * (20 - 10),
    ),
    "a fixed status": ({"gen": {"far": {"Commitment status": [None, False]}}}, PLAIN + 60 * 40),
    "a curve by step": (
        {"gen": {"far": {MW: [0, [50, 200]], DOLLARS: [0, [1000, 2000]]}}},
        50 * 20 + 50 * 50 + 600,
    ),
    "falling slopes are raised": ({"gen": {"far": {MW: [0, 50, 200], DOLLARS: [0, 500, 650]}}}, PLAIN),
    "a unit that cannot stop": (
        {
            "gen": {
                "near": {
                    MW: [20, 200],
                    DOLLARS: [1000, 10000],
                    "Shutdown limit (MW)": 19,
                    "Initial status (h)": -1,
                }
            }
        },
        PLAIN + 20 * 40,
    ),
    "storage": (  # it gives 10·0.9·0.8 MW, and takes 5 MW to end at 5 MWh
        {
            "stor": {
                "s": BATTERY
                | {"Loss factor": 0.1, "Discharge efficiency": 0.8, "Last period minimum level (MWh)": 5}
            }
        },
        PLAIN - 7.2 * (50 - 2) + 5 * (10 + 1),
    ),
    "storage with least powers": ({"stor": {"s": BATTERY | {"Minimum discharge rate (MW)": 12}}}, PLAIN),
    "storage that starts below its least level": (
        {"stor": {"s": BATTERY | {"Minimum level (MWh)": 14}}},
        PLAIN + 4 * (50 + 1),
    ),
}


@pytest.mark.parametrize("name", COSTS)
def test_the_net_is_the_files_problem(name):
    changes, expected = COSTS[name]
    result = ppi.run_iauc(unitcommitment(**changes), pricing=(), mip_gap=1e-8)
    assert result.cost_eur == pytest.approx(expected)


def test_commitment_agrees_with_a_model_of_the_output_above_the_minimum():
    """That of pglib-uc, whose instances the format's authors convert in this way."""
    source = random_instance(0)
    names = {"up": "Ramp up", "down": "Ramp down", "startup": "Startup", "shutdown": "Shutdown"}
    units = {}
    for name, unit in source["thermal_generators"].items():
        unit["piecewise_production"] = points = [unit["piecewise_production"][end] for end in (0, -1)]
        units[name] = {f"{theirs} limit (MW)": unit[f"ramp_{way}_limit"] for way, theirs in names.items()} | {
            "Bus": "b2",
            MW: [point["mw"] for point in points],
            DOLLARS: [point["cost"] for point in points],
            "Startup delays (h)": [start["lag"] for start in unit["startup"]],
            "Startup costs ($)": [start["cost"] for start in unit["startup"]],
            "Minimum uptime (h)": unit["time_up_minimum"],
            "Minimum downtime (h)": unit["time_down_minimum"],
            "Initial status (h)": unit["time_up_t0"] or -unit["time_down_t0"],
            "Initial power (MW)": unit["power_output_t0"],
            "Must run?": bool(unit["must_run"]),
        }
    least, most = source["renewable_generators"]["wind"].values()
    wind = {
        "Bus": "b1",
        "Type": "Profiled",
        "Cost ($/MW)": 0,
        "Minimum power (MW)": least,
        "Maximum power (MW)": most,
    }
    data = {  # with no lines, the buses are one
        "Parameters": {"Time (h)": 7},
        "Buses": {"b1": {"Load (MW)": source["demand"]}, "b2": {"Load (MW)": 0}},
        "Generators": units | {"wind": wind},
        "Reserves": {"Spinning (MW)": source["reserves"]},
    }
    assert cost(data) == pytest.approx(benchmark_optimum(source), rel=1e-6)


def test_a_gzipped_file_keeps_its_order_and_names_what_is_left_out(tmp_path):
    data = unitcommitment(
        gen={"far": {"Maximum daily starts": 2, "Maximum daily energy (MWh)": None, "h_s": 7}},
        res={"flex": {"Type": "flexiramp", "Amount (MW)": 5}},
        cont={"tower": {"Affected lines": ["l2", "l1"]}, "unit": {"Affected generators": ["far"]}},
    )
    (path := tmp_path / "day.json.gz").write_bytes(
        gzip.compress(json.dumps(data | {"Interfaces": {}}).encode())
    )
    with pytest.warns(ppi.IaucWarning) as caught:
        net = from_unitcommitment_jl(path)
    assert (net.name, net.gen["name"].tolist(), net.gen["h_s"][0]) == ("day", ["far", "near"], 7)
    assert net.line["trip_group"].tolist() == ["tower", "tower"]
    text = str(caught[0].message)
    assert all(name in text for name in ("daily starts", "'flex'", "Affected generators", "Interfaces"))
    assert "daily energy" not in text
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ppi.InputError, match="gzip file is damaged or cut short"):
        from_unitcommitment_jl(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"param": {"Time horizon (h)": 1.5}},
            r"Time horizon \(h\): got 1.5, expected a whole number of steps",
        ),
        ({"bus": {"b2": {"Load (MW)": [1, 2, 3]}}}, r"Buses 'b2', Load \(MW\): .* a list of 2"),
        ({"gen": {"far": {"Bus": "b9"}}}, "Generators 'far', Bus: got 'b9', expected the name of a bus"),
        ({"gen": {"far": {"Type": "Nuclear"}}}, "'far', Type"),
        ({"gen": {"far": {MW: [0, 100, [150, 200]], DOLLARS: [0, 1, 2]}}}, "at most two points"),
        ({"gen": {"far": {"Startup delays (h)": [1, 2]}}}, "a cost ≥ 0 for each delay"),
        ({"gen": {"far": {"Investment cost ($)": 5}}}, "candidates for investment"),
        ({"gen": {"far": {"Reserve eligibility": ["r9"]}}}, "a list of names of reserves"),
        ({"cont": L1_TRIPS | {"c2": {"Affected lines": ["l1", "l2"]}}}, "'c2', .* alone or in one group"),
    ],
)
def test_bad_data_are_refused_with_their_place(changes, message):
    with pytest.raises(ppi.InputError, match=message):
        from_unitcommitment_jl(unitcommitment(**changes))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "bound", "best"), [("case118", 5_765_741, 5_766_284), ("case300", 19_779_491.5, 19_779_492.5)]
)
def test_published_costs(shared_data, name, bound, best):
    result = ppi.run_iauc(shared_data / "ucjl" / name / "2017-02-01.json.gz", pricing=(), mip_gap=5e-5)
    assert bound <= result.cost_eur <= best * (1 + 5e-5)
    assert result.bound_eur <= best

"""Small cases written for these tests."""

import copy
from types import SimpleNamespace

import numpy as np
import pandas as pd

import pp_inertia as ppi
from benchmarks.pypsa_networks import STEPS

CASE = """function mpc = four
% Zürich's four buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    10 3   0  0 0 0 1 1 0 230 1 1.1 0.9;
    20 1 150 30 2 5 1 1 0 230 1 1.1 0.9;
    30 2 -10  0 0 0 1 1 0 110 1 1.1 0.9;
    40 1  60 10 0 0 2 1 0 110 1 1.1 0.9;
];
mpc.gen = [
    10 120 0 90 -90 1.02 100 1 200 20 0 0 0 0 0 0 0  0 40 0 0; % Coal
    10  30 0 90 -90 1.02 100 1 100 10 0 0 0 0 0 0 0 15  0 0 0; % LNG
    30  50 0 90 -90 1.01 100 1 100  0 0 0 0 0 0 0 0  0  0 0 0; % LNG
    40   0 0 90 -90 1.00 100 0  50  0 0 0 0 0 0 0 2  0  0 0 0; % Nuclear
];
mpc.branch = [
    10 20 0.01  0.1  0.04 120 0 0 0     0 1;
    20 30 0.002 0.08 0.02  80 0 0 1.05  2 1;
    40 10 0.003 0.12 0     70 0 0 0.97 -1 1;
    30 40 0.02  0.2  0.01   0 0 0 0     0 1;
    40 20 0.01  0.3  0.03  45 0 0 0     0 1;
    10 20 0.01  0.1  0.04 120 0 0 0     0 0;
];
mpc.gencost = [
    2 500 50 3 0.01 10 100 0 0 0;
    2 200  0 2 30 40 0 0 0 0;
    1   0  0 3 10 300 50 1100 100 2600;
    2   0  0 1 7 0 0 0 0 0;
];
"""
EXTRAS = """
mpc.dcline = [10 40 1 5 3.9 0 0 1.02 1 0 25 -9 9 -9 9 1 0.02];
mpc.storage = [20 0 0 20 80 30 50 0.9 0.9 40 -5 5 0 0 0 0 1];
mpc.genthermal = [
    3 4 3  24 120 60 70 80 90 500 550 600 3 6 12;
    3 2 1  -5   0 99 99 99 99 200 200 200 1 2  3;
    3 1 1   1  50 99 99 99 99   0   0   0 1 2  3;
    3 1 1 -24   0 50 50 50 50   0   0   0 1 2  3;
];
mpc.bus_name = {'North; 100% ''A'''; 'South'; 'East'; 'West'};
mpc.genfuel = {'coal'; 'ng'; 'ng'; 'nuclear'};
%column_names% h_s droop
mpc.gen_data = [4 0.04; 5 0.05; 6 0.05; 7 0.05];
"""

_UNIT = {
    "must_run": 0,
    "power_output_minimum": 20.0,
    "power_output_maximum": 100.0,
    "ramp_up_limit": 30.0,
    "ramp_down_limit": 40.0,
    "ramp_startup_limit": 70.0,
    "ramp_shutdown_limit": 45.0,
    "time_up_minimum": 2,
    "time_down_minimum": 1,
    "power_output_t0": 50.0,
    "unit_on_t0": 1,
    "time_up_t0": 1,
    "time_down_t0": 0,
    "startup": [{"lag": 1, "cost": 100.0}, {"lag": 3, "cost": 250.0}],
    "piecewise_production": [
        {"mw": 20.0, "cost": 500.0},
        {"mw": 60.0, "cost": 900.0},
        {"mw": 100.0, "cost": 1700.0},
    ],
}


def pglib(**unit):
    """One unit, with these fields changed, and one wind plant over three hours."""
    return {
        "time_periods": 3,
        "demand": [60.0, 90.0, 70.0],
        "reserves": [0.0, 5.0, 0.0],
        "thermal_generators": {"steam": copy.deepcopy(_UNIT) | unit},
        "renewable_generators": {
            "wind": {"power_output_minimum": [0, 5, 5], "power_output_maximum": [10, 20, 30]}
        },
    }


def powermodels():
    """Per unit. A cheap unit behind a line of 60 MW, and a costly one at the load of 100 MW."""
    bus = {"bus_type": 1, "base_kv": 110.0}
    gen = {"gen_status": 1, "pmin": 0.0, "pmax": 2.0}
    return {
        "baseMVA": 100.0,
        "per_unit": True,
        "f_hz": 50,
        "bus": {"7": {**bus, "index": 7}, "3": {**bus, "index": 3, "bus_type": 3}},
        "load": {"1": {"index": 1, "load_bus": 7, "pd": 1.0, "qd": 0.1, "status": 1}},
        "gen": {
            "5": {**gen, "index": 5, "gen_bus": 7, "model": 1, "cost": [0, 50, 0.3, 950, 2, 7750]},
            "2": {**gen, "index": 2, "gen_bus": 3, "model": 2, "cost": [100.0, 1000.0, 5.0]},
        },
        "branch": {"4": {"index": 4, "f_bus": 3, "t_bus": 7, "br_r": 0.0, "br_x": 0.1, "rate_a": 0.6}},
    }


POWERMODELS_COST = (0.01 * 60**2 + 10 * 60 + 5) + (950 + 40 * 10)


def written(folder, text, name="case.m"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def cost(net, **options):
    return ppi.run_iauc(net, **{"inertia": "none", "pricing": (), "mip_gap": 1e-7, **options}).cost_eur


def matrix(text, name):
    """A matrix of a tidy case file, read without the product's parser."""
    body = text.split(f"mpc.{name} = [")[1].split("]")[0]
    rows = (line.split("%")[0].replace(";", "").split() for line in body.splitlines())
    return np.array([row for row in rows if row], dtype=float)


def dc_flows(bus, branch, injection_mw):
    """MATPOWER's DC power flow on a base of 100 MVA, for a connected grid."""
    incidence = (branch[:, [0]] == bus[:, 0]).astype(float) - (branch[:, [1]] == bus[:, 0])
    b = 100 * branch[:, 10] / (branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8]))
    shifted = -b * np.radians(branch[:, 9])
    laplacian = incidence.T @ (b[:, None] * incidence)
    angle = np.append(0, np.linalg.solve(laplacian[1:, 1:], (injection_mw - incidence.T @ shifted)[1:]))
    return b * (incidence @ angle) + shifted


def unitcommitment(**sections):
    """Version 0.4, two steps. Power at 10 lies behind two lines of 40 MW, and power at 50 at the load."""

    def unit(bus, price):
        curve = {"Production cost curve (MW)": [0, 200], "Production cost curve ($)": [0, 200 * price]}
        return {"Bus": bus, "Type": "Thermal", **curve, "Initial status (h)": 5, "Initial power (MW)": 0}

    line = {"Source bus": "b1", "Target bus": "b2", "Susceptance (S)": 20.0, "Normal flow limit (MW)": 40.0}
    data = {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
        "Buses": {"b1": {"Load (MW)": 0.0}, "b2": {"Load (MW)": [100.0, 60.0]}},
        "Generators": {"far": unit("b1", 10), "near": unit("b2", 50)},
        "Transmission lines": {"l1": dict(line), "l2": dict(line)},
    }
    for section, changes in sections.items():
        rows = data.setdefault(next(key for key in UCJL_SECTIONS if key.lower().startswith(section)), {})
        for name, change in changes.items():
            rows[name] = rows.get(name, {}) | change if isinstance(change, dict) else change
    return data


UCJL_SECTIONS = (
    "Parameters",
    "Buses",
    "Generators",
    "Transmission lines",
    "Contingencies",
    "Reserves",
    "Storage units",
    "Price-sensitive loads",
)


def pypsa_tables(network):
    """A network of `benchmarks.pypsa_networks` as PyPSA's frames: static ones, and series by attribute."""
    times = pd.date_range("2030-01-01", periods=STEPS, freq=pd.Timedelta(hours=network["weights"]["stores"]))
    static, series = {}, {}
    for kind in network.keys() - {"weights"}:
        rows = {name: {k: v for k, v in row.items() if np.isscalar(v)} for name, row in network[kind].items()}
        static[kind] = pd.DataFrame(rows.values(), index=pd.Index(rows, name="name"))
        series[kind] = {}
        for name, row in network[kind].items():
            for attribute in row.keys() - rows[name].keys():
                series[kind].setdefault(attribute, pd.DataFrame(index=times))[name] = row[attribute]
    return pd.DataFrame(network["weights"], index=times.rename("snapshot")), static, series


def pypsa_network(network):
    """It has what `from_pypsa` asks of a `pypsa.Network`, which cannot be installed beside pandapower."""
    weights, static, series = pypsa_tables(network)
    dynamic = {f"{kind}_t": frames for kind, frames in series.items()}
    return SimpleNamespace(snapshots=weights.index, snapshot_weightings=weights, **static, **dynamic)

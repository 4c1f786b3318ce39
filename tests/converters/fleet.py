"""A net that uses every kind of input, and a comparison of what two nets are read as."""

import dataclasses

import numpy as np
import pandapower as pp
import pandas as pd

import pp_inertia as ppi
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.columns import set_column

HOURS = pd.date_range("2030-01-01", periods=4, freq="h")


def bare():
    """The elements alone."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [110, 110, 110, 20])
    for name, ends in {"West": (0, 1), "East": (1, 2), "Ring": (0, 2)}.items():
        pp.create_line_from_parameters(net, *ends, 1, 0, 10, 0, 1, name=name, max_loading_percent=100)
    pp.create_transformer(net, 2, 3, "63 MVA 110/20 kV", name="Town", max_loading_percent=100)
    pp.create_gens(net, [0, 1], 0, name=["Coal", "Gas"], min_p_mw=10, max_p_mw=200, slack=[True, False])
    pp.create_sgen(net, 1, 30, name="Wind", type="wind")
    pp.create_sgen(net, 1, 5, name="Mill")
    pp.create_storage(
        net, 2, 0, 80, name="Lake", min_p_mw=-20, max_p_mw=10, soc_percent=50, controllable=True
    )
    pp.create_dcline(net, 0, 2, 0, 0, 0, 1, 1, name="Cable", max_p_mw=30)
    pp.create_loads(net, [2, 3, 3], [100, 20, 10], name=["City", "Smelter", "Pump"])
    return net


def full():
    net = bare()
    cells = {
        ("gen", 0): {"co2_t_per_mwh": 0.9, "committable": False, "trip_group": "A", "t_governor_s": 0.2},
        ("gen", 1): {"t_water_s": 1.5, "response_max_mw": 20.0, "capital_cost_eur_per_year": 1e6},
        ("sgen", 0): {"h_max_s": 4.0, "trip_share": 0.25, "droop": 0.04, "deadband_hz": 0.015},
        ("sgen", 1): {"trip_share": 1.0},
        ("storage", 0): {
            "charge_efficiency": 0.8, "discharge_efficiency": 0.9, "standing_loss_percent_per_h": 0.5,
            "end_soc_percent": 60.0, "reserve_max_mw": 5.0, "ramp_up_mw_per_h": 15.0, "response_ramp_s": 0.5,
        },
        ("dcline", 0): {"ramp_down_mw_per_h": 12.0, "response_max_mw": 8.0, "response_delay_s": 0.3},
        ("load", 0): {"response_max_mw": 6.0, "response_trigger_hz": 0.3},
        ("load", 1): {"controllable": True, "max_p_mw": 25.0, "min_p_mw": 5.0, "trip_share": 0.5},
    }  # fmt: skip
    for (et, index), values in cells.items():
        for column, value in values.items():
            set_column(net, et, column, {index: value})
    for et, index, slope in [
        ("gen", 0, 20),
        ("gen", 1, 0),
        ("load", 1, -70),
        ("storage", 0, 2),
        ("dcline", 0, 1),
    ]:
        pp.create_poly_cost(net, index, et, slope, cp0_eur=3 * (et != "gen"))
    series = {
        ("load", "p_mw"): {0: [100, 120, 140, 90]},
        ("load", "max_p_mw"): {1: [25, 20, 15, 25]},
        ("poly_cost", "cp1_eur_per_mw"): {1: [0, 45, 50, 30], 2: [-70, -70, -30, -90]},
        ("storage", "inflow_mw"): {0: [1, 2, 3, 4]},
        ("storage", "discharge_cost_eur_per_mwh"): {0: [4, 3, 2, 1]},
        ("line", "in_service"): {2: [True, False, True, True]},
        ("line", "max_loading_percent"): {0: [100, 80, 0, 90]},
        ("trafo", "max_loading_percent"): {0: [100, 120, 100, 100]},
    }
    for key, values in series.items():
        ppi.set_profile(net, *key, pd.DataFrame(values, HOURS))
    border = {"line": {0: 1, 2: -0.5}, "trafo": [0], "dcline": [0], "load": [1, 2]}
    ppi.create_limit(net, "Border", "p_mw", border, low=-150, high=[150, 160, 170, 180])
    ppi.create_limit(net, "Fuel", "p_mw", {"gen": {0: 2.5}}, high=900, over="horizon")
    return net


def assert_same(one, other, place="case"):
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            if field.name not in ("times", "options", "rating_mw"):
                assert_same(getattr(one, field.name), getattr(other, field.name), f"{place}.{field.name}")
    elif isinstance(one, dict):
        assert one.keys() == other.keys(), place
        assert_same([one[key] for key in one], [other[key] for key in one], place)
    elif isinstance(one, tuple | list):
        for pair in zip(one, other, strict=True):
            assert_same(*pair, place)
    elif np.asarray(one).dtype.kind == "f":
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-12, err_msg=place)
    else:
        np.testing.assert_array_equal(one, other, err_msg=place)


def assert_read_alike(net, other):
    assert_same(read_case(net, warn=False), read_case(other, warn=False))

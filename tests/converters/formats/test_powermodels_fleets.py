"""Bids, hydro, outages, varying costs and limits on their way through PowerModels data."""

import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.converters import from_powermodels, to_powermodels
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.columns import set_column
from tests.converters.fleet import assert_read_alike, assert_same, full
from tests.converters.formats.samples import powermodels


@pytest.mark.parametrize("per_unit", [True, False])
def test_every_kind_of_input_comes_back(per_unit):
    net = full()
    ppi.set_options(net, start="2030-01-01 01:00", end=4, co2_price_eur_per_t=(1, 2, 3, 4))
    back = from_powermodels(json.loads(json.dumps(to_powermodels(net, per_unit=per_unit))))
    assert read_case(back).n_steps == 3
    assert_read_alike(net, back)


@pytest.mark.parametrize("points", [[[0, 10, -90], [10, 25, -40]], [[-25, -10, -40], [-10, 0, -90]]])
@pytest.mark.parametrize(("et", "element"), [("load", 1), ("storage", 0), ("dcline", 0)])
def test_a_piecewise_cost_on_drawn_power_comes_back(et, element, points):
    net = full()
    ppi.set_profile(net, "poly_cost", "cp1_eur_per_mw", None)
    net.poly_cost = net.poly_cost[net.poly_cost["et"] != et]
    pp.create_pwl_cost(net, element, et, points)
    assert_read_alike(net, from_powermodels(to_powermodels(net)))


def test_powermodels_itself_sees_the_bid_the_outage_and_the_ratings():
    steps = list(to_powermodels(full(), per_unit=False)["nw"].values())
    (bid,) = (gen for gen in steps[2]["gen"].values() if gen["pp_table"] == "load")
    assert (bid["pmin"], bid["pmax"], bid["cost"][1]) == (-15, -5, 30)
    assert [step["branch"]["3"]["br_status"] for step in steps] == [1, 0, 1, 1]
    rated = 3**0.5 * 110
    assert [step["branch"]["1"].get("rate_a", 0) / rated for step in steps] == pytest.approx([1, 0.8, 0, 0.9])


def test_angle_limits_are_ones_that_powermodels_keeps_and_a_multinetwork_says_how_it_opens(tmp_path):
    with pytest.warns(ppi.IaucWarning, match="validate=false"):
        data = to_powermodels(full(), tmp_path / "day.json", per_unit=False)
    assert all(60 < row["angmax"] == -row["angmin"] < 90 for row in data["nw"]["1"]["branch"].values())
    with pytest.warns(ppi.IaucWarning) as caught:
        from_powermodels({**data, "other": {"1": {}}})
    assert "angle" not in str(caught[0].message)


def test_a_links_constant_cost_is_a_cost():
    link = {"f_bus": 3, "t_bus": 7, "pminf": 0, "pmaxf": 1, "model": 2, "cost": [100, 7]}
    case = read_case(from_powermodels(powermodels() | {"dcline": {"1": link}}))
    assert (case.links.cost_b[0], case.links.cost_c[0]) == (1, 7)


@pytest.mark.parametrize("limits", [{}, [{"name": "Fuel"}]])
def test_damaged_limits_are_refused(limits):
    with pytest.raises(ppi.InputError, match="pp_inertia, limits: expected a list"):
        from_powermodels(powermodels() | {"pp_inertia": {"limits": limits}})


def test_outages_strength_splits_and_machine_storage_come_back():
    net = full()
    net.line["parallel"], net.trafo["parallel"] = [2, 1, 1], 3
    net.line["r_ohm_per_km"], net.bus["zone"] = 0.5, ["North", "North", "South", "South"]
    net.gen["xdss_pu"], net.gen["sn_mva"] = [0.2, 0.3], 250.0
    cells = {
        "line": {
            "trip_share": [1, 0, 1],
            "trip_group": ["T", None, "T"],
            "overload_cost_eur_per_mwh": [9, None, 1e9],
        },
        "trafo": {"max_loading_percent_nminus1": 130},
        "bus": {"min_fault_level_mva": [None, 300, None, None]},
        "gen": {"condenser_mw": [None, 2], "fast_start": [False, True]},
        "sgen": {"min_scr": [3, None]},
        "storage": {"h_s": 4, "min_charge_mw": 5, "startup_cost_eur": 70},
    }
    for et, columns in cells.items():
        for column, values in columns.items():
            set_column(net, et, column, values)
    ppi.set_profile(net, "line", "max_loading_percent_nminus1", pd.DataFrame({0: [120, 1e9, 130, 90]}))
    ppi.set_profile(net, "storage", "max_e_mwh", pd.DataFrame({0: [60, 80, 70, 50]}))
    ppi.create_split(net, "South", [2, 3], rocof_max_hz_per_s=1)
    ppi.set_options(net, losses=True)
    with pytest.warns(ppi.IaucWarning, match="storage 0: its size is that of the first step"):
        back = from_powermodels(json.loads(json.dumps(to_powermodels(net))))
    net.storage[["max_e_mwh", "soc_percent", "end_soc_percent"]] = 60.0, 100 * 40 / 60, 100 * 48 / 60
    cases = [read_case(each, warn=False) for each in (net, back)]
    assert_same(*(replace(case, grid=replace(case.grid, rating_mw=case.grid.limit_mw)) for case in cases))
    assert back.bus["area"].tolist() == net.bus["zone"].tolist()


def test_history_is_named_as_not_written():
    net, past = full(), pd.DataFrame({0: np.linspace(10, 40, 30)})
    ppi.set_errors(net, "sgen", past, past[::-1].reset_index(drop=True))
    with pytest.warns(ppi.IaucWarning, match="history of .?set_errors.? is not written"):
        to_powermodels(net)

import copy
import json

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.converter.pandamodels.to_pm import convert_pp_to_pm
from pandapower.toolbox import nets_equal

import pp_inertia as ppi
from pp_inertia.converters import from_matpower, from_pglib_uc, from_powermodels, to_powermodels
from tests.converters.formats.samples import CASE, EXTRAS, POWERMODELS_COST, cost, pglib, powermodels, written


def test_per_unit_data_with_both_cost_models():
    data = powermodels()
    net = from_powermodels(data)
    assert (net.bus.index.tolist(), net.gen.index.tolist(), net.line.index.tolist()) == ([3, 7], [2, 5], [4])
    assert net.f_hz == 50
    assert cost(net) == pytest.approx(POWERMODELS_COST)
    assert data == powermodels()


def test_mixed_units_give_the_same_cost():
    data = powermodels() | {"per_unit": False}
    data["load"]["1"]["pd"], data["branch"]["4"]["rate_a"] = 100, 60
    data["gen"]["2"].update(pmax=200, cost=[0.01, 10, 5])
    data["gen"]["5"].update(pmax=200, cost=[0, 50, 30, 950, 200, 7750])
    assert cost(from_powermodels(data)) == pytest.approx(POWERMODELS_COST)


@pytest.mark.parametrize(("state", "status", "closed"), [(1, 1, True), (0, 1, False), (1, 0, False)])
def test_a_closed_switch_bypasses_the_line(state, status, closed):
    data = powermodels() | {"switch": {"1": {"f_bus": 3, "t_bus": 7, "state": state, "status": status}}}
    assert cost(from_powermodels(data)) == pytest.approx(100 + 1000 + 5 if closed else POWERMODELS_COST)


def test_a_dcline_is_limited_at_its_receiving_end_too():
    link = {"f_bus": 3, "t_bus": 7, "loss0": 0.01, "loss1": 0.1, "pminf": 0, "pmaxf": 9, "pmint": -0.17}
    net = from_powermodels(powermodels() | {"dcline": {"1": link}})
    assert cost(net) == pytest.approx((0.01 * 80**2 + 10 * 80 + 5) + (50 + 30 * (40 - 17)))


def multinetwork(*demands):
    steps = {}
    for number, demand in enumerate(demands, 1):
        steps[str(number)] = {k: v for k, v in powermodels().items() if k != "per_unit"} | {
            "time_elapsed": 0.5
        }
        steps[str(number)]["load"]["1"]["pd"] = demand
    return {"multinetwork": True, "per_unit": True, "nw": dict(sorted(steps.items()))}


def test_networks_become_steps_in_numerical_order():
    demands = np.arange(1, 12) / 20
    net = from_powermodels(multinetwork(*demands))
    assert cost(net) == pytest.approx(0.5 * sum(0.01 * mw**2 + 10 * mw + 5 for mw in 100 * demands))
    np.testing.assert_allclose(net.res_iauc_system["load_mw"], 100 * demands)


def test_storage_shifts_energy_between_steps():
    data = multinetwork(0.2, 0.7)
    for step in data["nw"].values():
        ratings = {"energy": 0, "energy_rating": 1, "charge_rating": 1, "discharge_rating": 1}
        step["storage"] = {"1": {"storage_bus": 7, **ratings}}
    assert cost(from_powermodels(data)) == pytest.approx(0.01 * 45**2 + 10 * 45 + 5)


def test_a_time_series_block_becomes_steps():
    series = {"num_steps": 2, "load": {"1": {"pd": [1.0, 0.2]}}, "gen": {"2": {"gen_status": [1, 0]}}}
    net = from_powermodels(powermodels() | {"time_series": series})
    assert cost(net) == pytest.approx(POWERMODELS_COST + 50 + 30 * 20)


def test_what_cannot_vary_or_is_unknown_is_named():
    data = multinetwork(1, 1)
    data["nw"]["2"]["gen"]["5"]["cost"][1] = 20
    data["nw"]["2"]["branch"]["4"].update(br_x=0.5, angmax=0.5, weight=3)
    data["nw"]["1"]["ne_branch"] = {"1": {}}
    with pytest.warns(ppi.IaucWarning) as caught:
        from_powermodels(data)
    (warning,) = caught
    for words in ("gen 5: cost cannot vary", "line 4: x_ohm_per_km", "angle limits", "'weight'", "ne_branch"):
        assert words in str(warning.message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.pop("baseMVA"), "there is no 'baseMVA'"),
        (lambda data: data["gen"]["2"].pop("pmax"), "gen '2', pmax: it is missing"),
        (lambda data: data["gen"]["2"].update(gen_bus=9), "gen '2', gen_bus: got 9"),
        (lambda data: data["gen"]["2"].update(h_s="high"), "gen '2', h_s: got 'high'"),
        (lambda data: data["gen"]["2"].update(must_run=2), "gen '2', must_run: got 2"),
        (lambda data: data["gen"]["5"].update(cost=[1, 2, 0, 3]), "gen '5', cost.*rising order"),
        (lambda data: data["load"]["1"].update(pd=[1, 2, 3]), "load '1', pd"),
        (lambda data: data.update(branch=[1]), "branch: expected an object"),
        (lambda data: data.update(pp_inertia={"format_version": 2}), "newer pp_inertia"),
        (lambda data: data.update(time_series={"num_steps": 2, "load": {"1": {"pd": [1]}}}), "load, 1, pd"),
        (lambda data: data.update(nw={"1": {}, "2": {"load": {}}}), "the steps differ"),
    ],
)
def test_bad_data_are_refused_with_their_place(change, message):
    change(data := powermodels())
    with pytest.raises(ppi.InputError, match=message):
        from_powermodels(data)


def test_a_truncated_file_is_refused(tmp_path):
    path = written(tmp_path, json.dumps(powermodels(), indent=1)[:200], "case.json")
    with pytest.raises(ppi.InputError, match=r"case\.json, line \d+, column \d+: the JSON is cut short"):
        from_powermodels(path)


def test_pandapowers_own_export_is_read_on_its_true_base():
    assert cost(from_powermodels(convert_pp_to_pm(pn.case9()))) == pytest.approx(cost(pn.case9()))


def test_written_fields_are_per_unit(tmp_path):
    data = to_powermodels(from_matpower(written(tmp_path, CASE + EXTRAS)))
    gen, trafo, link = data["gen"]["1"], data["branch"]["2"], data["dcline"]["1"]
    assert (gen["pmax"], gen["startup"], gen["h_s"], gen["ramp_up_mw_per_h"]) == (2, 500, 4, 60)
    assert gen["cost"] == pytest.approx([100, 1000, 100])
    assert data["gen"]["3"]["cost"] == pytest.approx([0, 100, 0.5, 1100, 1, 2600])
    assert [trafo[name] for name in ("f_bus", "br_x", "tap", "shift", "rate_a")] == pytest.approx(
        [20, 0.08, 1.05, np.radians(2), 0.8]
    )
    assert (link["pmint"], link["pmaxt"]) == pytest.approx((-(0.25 * 0.98 - 0.01), 0.01))
    assert "rate_a" not in data["branch"]["4"]
    assert (data["branch"]["6"]["br_status"], data["gen"]["4"]["gen_status"]) == (0, 0)
    assert data["bus"]["10"]["bus_type"] == 3


def everything():
    """Every kind of element, with profiles and options."""
    net = pn.case9()
    net.line.loc[3, "max_loading_percent"] = 20
    net.gen["h_s"], net.gen["startup_cost_eur"], net.gen["initial_status_h"] = [6.0, 4.0], 70.0, [3, -2]
    pp.create_sgen(net, 4, 40, type="PV", h_s=3.0, deload=0.1, error_std=0.1)
    pp.create_sgen(net, 6, 40, type="wind", controllable=True, max_p_mw=25, min_p_mw=5)
    pp.create_sgen(net, 8, 9, scaling=0.5)
    unit = pp.create_sgen(net, 8, 0, controllable=True, min_p_mw=5, max_p_mw=30, h_s=2.0)
    pp.create_pwl_cost(net, unit, "sgen", [[0, 10, 8], [10, 30, 25]])
    limits = {"min_p_mw": -20, "max_p_mw": 15, "min_e_mwh": 4, "soc_percent": 30}
    pp.create_storage(net, 4, 0, 40, **limits, efficiency=0.9, h_max_s=8.0)
    pp.create_storage(net, 6, 3, 10)
    pp.create_dcline(net, 1, 4, 0, 2, 0.1, 1, 1, max_p_mw=12)
    pp.create_ward(net, 5, 3, 1, 2, 1)
    pp.create_shunt(net, 5, 1, p_mw=0.5)
    ppi.set_profile(net, "load", "scaling", pd.DataFrame({0: [0.5, 1.3, 1], 2: [0.7, 1.2, 1]}))
    ppi.set_profile(net, "sgen", "p_mw", pd.DataFrame({0: [0, 50, 20], 2: [1, 2, 3]}))
    ppi.set_profile(net, "gen", "in_service", pd.DataFrame({0: [True, True, False]}))
    ppi.set_options(net, step_h=0.5, h_min_s=3.0, reserve_mw=(5, 20, 5), pricing=("mp",))
    return net


@pytest.mark.parametrize("per_unit", [True, False])
def test_the_trip_keeps_the_schedule_and_the_elements_places(tmp_path, per_unit):
    net = everything()
    before = copy.deepcopy(net)
    data = to_powermodels(net, tmp_path / "net.json", per_unit=per_unit)
    assert nets_equal(net, before)
    assert json.loads((tmp_path / "net.json").read_text()) == data
    back = from_powermodels(tmp_path / "net.json")
    costs = [ppi.run_iauc(each, mip_gap=1e-7).cost_eur for each in (net, back)]
    assert costs[1] == pytest.approx(costs[0], rel=1e-6)
    for table in ("res_iauc_gen", "res_iauc_ext_grid", "res_iauc_lmp"):
        # Reserve beyond the requirement is free, so any amount of it is optimal.
        tables = (each[table].drop(columns="reserve_mw", errors="ignore") for each in (back, net))
        pd.testing.assert_frame_equal(*tables, atol=1e-2)
    assert back.res_iauc_options.equals(net.res_iauc_options)
    np.testing.assert_allclose(back.res_iauc_branch["p_from_mw"], net.res_iauc_branch["p_from_mw"], atol=1e-2)


def test_the_trip_keeps_flows_through_three_windings_and_switches():
    net = pn.example_multivoltage()
    net.xward["in_service"] = False
    back = from_powermodels(to_powermodels(net))
    for each in (net, back):
        pp.rundcpp(each, numba=False)
    np.testing.assert_allclose(back.res_bus["va_degree"][net.bus.index], net.res_bus["va_degree"], atol=1e-8)
    np.testing.assert_allclose(
        back.res_trafo["p_hv_mw"][net.trafo.index], net.res_trafo["p_hv_mw"], atol=1e-8
    )


def test_the_trip_keeps_a_net_without_branches():
    net = from_pglib_uc(pglib())
    back = from_powermodels(to_powermodels(net))
    assert (cost(back), back.currency) == (pytest.approx(cost(net)), "$")


def test_an_edit_to_a_standard_field_counts_on_the_way_back():
    data = to_powermodels(everything())
    for step in data["nw"].values():
        (plant,) = (gen for gen in step["gen"].values() if gen.get("type") == "PV")
        step["gen"]["99"] = plant | {"index": 99, "pmax": 0.09}
    assert from_powermodels(data).sgen.loc[4, ["type", "p_mw"]].tolist() == ["PV", pytest.approx(10)]

"""`validate` passes sound results of every sort, and stands apart from the model."""

import ast
import copy
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.analysis import audit
from tests.analysis.audit.planting import assert_sound
from tests.nets import add_unit, one_bus, small_day

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def test_it_imports_nothing_of_the_model():
    grid_and_time = ("dc_model", "grid", "rows", "horizon", "profiles", "limits", "splits", "history")
    allowed = {f"core.{name}" for name in ("arrays", "columns", "errors", "problems", "threads")}
    allowed |= {"stored"}  # it only adds the columns that an older result lacks
    allowed |= {f"converters.inputs.{name}" for name in ("record", "memory", "columns", *grid_and_time)}
    trees = [ast.parse(path.read_text("utf-8")) for path in Path(audit.__file__).parent.glob("*.py")]
    modules = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    ours = {name.removeprefix("pp_inertia.") for name in modules if name.startswith("pp_inertia")}
    assert {name for name in ours if not name.startswith("analysis.audit")} <= allowed


@pytest.mark.parametrize(
    "options",
    [
        {"inertia": "rmr"},
        {
            "secure": ("rocof", "nadir"),
            "rocof_max_hz_per_s": 4,
            "nadir_max_hz": 5,
            "penalty_load_eur_per_mwh": 500,
        },
    ],
)
def test_options_that_have_no_exact_optimum(options):
    net = small_day()
    ppi.run_iauc(net, pricing=(), **options)
    assert_sound(net)


def test_a_rolling_result():
    net = small_day()
    ppi.run_rolling(net, 2, 1, reserve_mw=10, pricing=())
    assert_sound(net)


def test_every_element_of_pandapower_with_outages_secured():
    net = pn.example_multivoltage()
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 5000.0
    pp.create_motor(net, 35, 0.2, 0.9, efficiency_percent=90.0)
    pp.create_asymmetric_load(net, 36, 0.01, 0.02, 0.03)
    ppi.run_iauc(net, inertia="none", secure="n-1", pricing=())
    assert_sound(net)


def test_a_held_gen_stays_online_with_the_inertia_of_its_rating():
    net = one_bus(100.0)
    add_unit(net, 0, 200, 20, must_run=False)
    add_unit(net, 0, 200, 30, h_s=5, must_run=False)
    net.gen.loc[1, ["controllable", "p_mw"]] = False, 50.0
    ppi.run_iauc(net, inertia="none", pricing=())
    assert net.res_iauc_gen.loc[1, ["p_mw", "inertia_mws"]].tolist() == pytest.approx([50, 1000])
    assert_sound(net)


def test_after_apply_step_and_saving_and_without_a_trace(tmp_path, caplog):
    net = small_day()
    net.poly_cost = net.poly_cost.drop(2)
    pp.create_pwl_cost(net, 2, "gen", [[0, 20, 30.0], [20, 120, 45.5]])
    ppi.run_iauc(net, {("load", "scaling"): pd.DataFrame({0: [1.05] * 6})}, pricing=())
    ppi.apply_step(net, 4)
    before = copy.deepcopy(net)
    caplog.clear()
    assert_sound(net)
    assert pp.toolbox.nets_equal(net, before) and set(net) == set(before) and not caplog.records
    assert_sound(pp.from_json_string(pp.to_json(net)))
    pp.to_excel(net, tmp_path / "net.xlsx")
    assert_sound(pp.from_excel(tmp_path / "net.xlsx"))

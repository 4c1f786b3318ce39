import numpy as np
import pandapower as pp
import pytest

from pp_inertia import InputError
from pp_inertia.converters.inputs.columns import set_column
from tests.converters.inputs.tools import frame, full, plain, read, refusal, warning


def test_gens_stay_dispatchable_after_set_column_and_other_create_calls():
    net = plain()
    set_column(net, "gen", "must_run", {1: True})
    pp.create_gen(net, 0, 7.0, controllable=False, min_p_mw=1.0, max_p_mw=9.0)
    pp.create_gen(net, 0, 7.0, min_p_mw=1.0, max_p_mw=9.0)
    pp.create_gens(net, [0], 7.0, min_p_mw=-1.0, max_p_mw=9.0)
    units = read(net).units
    assert net.gen.must_run.dtype == "boolean"
    assert units.must_run.tolist() == [False, True, True, False, False]
    assert units.p_min[0].tolist() == [20, 10, 7, 1, -1]
    assert units.p_max[0].tolist() == [100, 80, 7, 9, 9]


def test_set_column_refuses_what_it_cannot_write():
    net = plain()
    for column, values, words in [
        ("hs", 1.0, "did you mean 'h_s'"),
        ("h_s", [1.0], "1 values for 2 rows"),
        ("h_s", {5: 1.0}, "no element 5"),
        ("must_run", [2, 0], "True or False"),
    ]:
        with pytest.raises(InputError, match=words):
            set_column(net, "gen", column, values)
    assert net.gen.h_s.tolist() == [4, 4]


def test_an_infinite_value_survives_json():
    net = plain()
    set_column(net, "gen", "initial_status_h", [np.inf, -np.inf])
    assert read(pp.from_json_string(pp.to_json(net))).units.initial_status_h.tolist() == [np.inf, -np.inf]


def test_missing_limits_inertia_and_costs_are_assumed_and_named():
    net = plain()
    pp.create_gen(net, 0, 10.0, scaling=0.5, type="Hydropower")
    pp.create_gen(net, 0, 0.0, sn_mva=30.0)
    pp.create_ext_grid(net, 1)
    units, text = read(net).units, warning(net)
    assert units.p_min[0, 2:].tolist() == [0, 0, -np.inf]
    assert units.p_max[0, 2:].tolist() == [5, 30, np.inf]
    assert units.inertia_mws[0].tolist() == [400, 320, 15, 150, 0]
    assert units.droop.tolist() == [0.05] * 4 + [0]
    assert units.cost_b.tolist() == [10, 30, 0, 0, 0]
    assert units.must_run.tolist() == [False] * 4 + [True]
    for words in (
        "gen 2: no max_p_mw",
        "gen 3: no max_p_mw",
        "gen 2: no h_s, assumed 3 s",
        "gen 2, 3: no cost",
    ):
        assert words in text
    net.poly_cost = net.poly_cost.iloc[:0]
    assert read(net).units.cost_b.tolist() == [1] * 5


def test_placeholders_mean_unlimited():
    net = plain()
    pp.create_ext_grid(net, 1, min_p_mw=-1e9, max_p_mw=1e9, h_s=6.0, h_base_mva=500.0, droop=0.04)
    units = read(net).units
    assert (units.p_min[0, 2], units.p_max[0, 2]) == (-np.inf, np.inf)
    assert (units.inertia_mws[0, 2], units.rating_mw[0, 2]) == (3000, 500)
    set_column(net, "ext_grid", "committable", True)
    assert "ext_grid 0, max_p_mw" in str(refusal(net))


def test_inertia_follows_a_limit_profile_unless_its_base_is_set():
    net = plain()
    set_column(net, "gen", "h_base_mva", {1: 90.0})
    units = read(net, {("gen", "max_p_mw"): frame({0: [100, 50], 1: [80, 40]})}).units
    assert units.inertia_mws.tolist() == [[400, 360], [200, 360]]


def test_initial_power_alone_implies_the_status():
    net = plain()
    assert np.isnan(read(net).units.initial_status_h).all()
    set_column(net, "gen", "initial_p_mw", [50.0, 0.0])
    assert read(net).units.initial_status_h.tolist() == [np.inf, -np.inf]


def test_cost_curves():
    net = plain()
    net.poly_cost = net.poly_cost.drop(0)
    net.poly_cost.loc[1, ["cp2_eur_per_mw2", "cp0_eur"]] = [0.2, 7.0]
    pp.create_pwl_cost(net, 0, "gen", [[20, 40, 10], [40, 60, 10 - 1e-6], [60, 60, 99], [60, 90, 16]])
    set_column(net, "gen", "no_load_cost_eur_per_h", [-5.0, 3.0])
    set_column(net, "gen", "startup_cost_after", ["12h=30.5; 4 h = 20", None])
    units = read(net).units
    assert (units.cost_a.tolist(), units.cost_b.tolist(), units.cost_c.tolist()) == (
        [0, 0.2],
        [10, 30],
        [-5, 10],
    )
    assert units.kinks == (((60, 6),), ())
    assert units.startup_after == (((4, 20), (12, 30.5)), ())


@pytest.mark.parametrize(
    "kind", ["PV", "pv", "Solar", "WP", "WT", "wind", "Wind_MV", "PV_MV", "wind offshore"]
)
def test_types_that_make_a_curtailable_renewable(kind):
    net = plain()
    pp.create_sgen(net, 0, 10.0, type=kind)
    assert read(net).renewables.p_min.tolist() == [[0]]


def test_sgens_are_sorted():
    net = plain()
    pp.create_sgens(net, [0] * 7, [10.0] * 6 + [-2.0], max_p_mw=12.0, type=["wye"] * 5 + ["PV", "CHP"])
    set_column(net, "sgen", "committable", {0: True})
    set_column(net, "sgen", "controllable", {1: True, 4: True, 5: True})
    set_column(net, "sgen", "curtailable", {2: True, 6: False})
    set_column(net, "sgen", "h_s", {3: 2.0})
    set_column(net, "sgen", "max_p_mw", {4: None})
    pp.create_poly_costs(net, [1, 5], "sgen", [3.0, 4.0])
    case = read(net)
    assert case.units.element[case.units.et == "sgen"].tolist() == [0, 1]
    assert case.renewables.element.tolist() == [2, 3, 5]
    assert case.renewables.p_min.tolist() == [[0, 10, 0]]
    assert case.renewables.cost_b.tolist() == [0, 0, 4]
    assert case.injections.p_mw.tolist() == [[10, -2]]
    assert "sgen 4: controllable but has no cost" in warning(net)


def test_a_renewable_over_time():
    net = full()
    for column, value in {"scaling": 2.0, "deload": 0.1, "error_std": 0.2, "min_p_mw": 5.0}.items():
        set_column(net, "sgen", column, value)
    profiles = {
        ("sgen", "p_mw"): frame({0: [10, 1, -1e-5, 10]}),
        ("sgen", "in_service"): frame({0: [True, True, True, False]}),
    }
    plants = read(net, profiles).renewables
    assert plants.available_mw[:, 0].tolist() == plants.base_mw[:, 0].tolist() == [20, 2, 0, 0]
    assert plants.p_max[:, 0] == pytest.approx([18, 1.8, 0, 0])
    assert plants.p_min[:, 0] == pytest.approx([5, 1.8, 0, 0])
    assert plants.error_std_mw[:, 0] == pytest.approx([4, 0.4, 0, 0])
    assert "slightly negative" in warning(net, profiles)
    set_column(net, "sgen", "h_base_mva", 30.0)
    assert read(net, profiles).renewables.base_mw[:, 0].tolist() == [30, 30, 30, 0]


def test_storage_and_links():
    net = full()
    pp.create_storage(net, 0, 2.0, 10.0, min_e_mwh=2.0, min_p_mw=-1.0, max_p_mw=1.0)
    pp.create_storage(net, 0, 2.0, 10.0)
    pp.create_dcline(net, 0, 1, -3.0, 0.0, 0.0, 1.0, 1.0)
    pp.create_poly_cost(net, 0, "load", 5.0)
    case, text = read(net), warning(net)
    assert (case.storage.charge_max.tolist(), case.storage.discharge_max.tolist()) == ([[8, 1]], [[10, 1]])
    assert case.storage.e_initial.tolist() == [20, 6]
    assert case.injections.p_mw.tolist() == [[-2]]
    assert (case.links.p_min.tolist(), case.links.p_max.tolist()) == ([[-15, -3]], [[15, -3]])
    assert case.links.loss_share.tolist() == [0.02, 0]
    for words in ("storage 1: no soc", "storage 1: no efficiency", "storage 2: held", "dcline 1:", "load 0:"):
        assert words in text


def test_a_held_gen_stays_online_and_keeps_the_inertia_of_its_size():
    net = plain()
    pp.create_gen(net, 0, 7.0, h_s=4.0)
    net.gen["controllable"], net.gen["p_mw"] = [True, False, False], [0.0, 50.0, 7.0]
    set_column(net, "gen", "must_run", False)
    units = read(net).units
    assert units.must_run.tolist() == [False, True, True]
    assert units.p_max[0].tolist() == [100, 50, 7]
    assert units.rating_mw[0].tolist() == [100, 80, 7]
    assert units.inertia_mws[0].tolist() == [400, 320, 28]

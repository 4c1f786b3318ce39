import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from pandapower.toolbox import drop_elements, merge_nets, reindex_elements

from pp_inertia import InputError, set_profile
from pp_inertia.converters.inputs.profiles import collect_profiles
from tests.converters.inputs.tools import (
    FORMATS,
    assert_same_tables,
    frame,
    full,
    places,
    plain,
    read,
    refusal,
    reloaded,
    warning,
)

LOAD = ("load", "p_mw")


def loads(net, profiles=None):
    return collect_profiles(net, profiles)[LOAD].to_dict("list")


def test_profiles_follow_their_elements():
    net = plain()
    set_profile(net, *LOAD, frame({0: [1, 2], "1": [3, 4]}))
    reindex_elements(net, "load", [7, 0])
    assert loads(net) == {7: [1, 2], 0: [3, 4]}
    drop_elements(net, "load", [7])
    pp.create_load(net, 0, 9.0, index=7)
    pp.create_loads(net, [0], 9.0, index=[8])
    assert loads(net) == {0: [3, 4]}
    net.load = pd.concat([net.load, net.load.loc[[0]].set_axis([20])])
    assert loads(net) == {0: [3, 4], 20: [3, 4]}
    set_profile(net, *LOAD, frame({0: [5, 6]}))
    assert loads(net) == {0: [5, 6], 20: [3, 4]}
    assert len(net.iauc_series) == 2
    set_profile(net, *LOAD, None)
    assert collect_profiles(net) == {}
    assert net.iauc_series.empty


def test_profiles_survive_merge_nets():
    one, other = plain(), plain()
    set_profile(one, *LOAD, frame({0: [1, 2], 1: [3, 4]}))
    set_profile(other, *LOAD, frame({0: [5, 6], 1: [3, 4]}))
    assert loads(merge_nets(one, other, validate=False)) == {0: [1, 2], 1: [3, 4], 2: [5, 6], 3: [3, 4]}


@pytest.mark.parametrize("kind", FORMATS)
def test_profiles_and_timestamps_survive_saving(kind, tmp_path):
    net, values = plain(), np.random.default_rng(0).random((2, 200))
    given = {
        LOAD: frame(dict(enumerate(values)), start="2024-03-30", freq="20min", tz="Europe/Berlin"),
        ("gen", "in_service"): frame({1: values[0] > 0.5}),
    }
    for key, profile in given.items():
        set_profile(net, *key, profile)
    net = reloaded(net, kind, tmp_path)
    for key, profile in given.items():
        pd.testing.assert_frame_equal(collect_profiles(net)[key], profile, check_freq=False, rtol=1e-12)
    assert read(net).step_h == pytest.approx(1 / 3)


def test_the_later_source_wins_element_by_element():
    net = plain()
    pp.create_loads(net, [0, 0], 10.0)
    net.load["profile"] = "H0"
    net["profiles"] = {"load": pd.DataFrame({"H0_pload": [0.5, 1.0], "H0_qload": [0.1, 0.2]})}
    source = DFData(pd.DataFrame({"a": [1.0, 2.0]}))
    ConstControl(net, *LOAD, [1, 2, 3], profile_name=["a"] * 3, data_source=source, scale_factor=10.0)
    set_profile(net, *LOAD, frame({2: [3, 4], 3: [3, 4]}))
    assert loads(net, {LOAD: frame({3: [5, 6]})}) == {0: [30, 60], 1: [10, 20], 2: [3, 4], 3: [5, 6]}
    assert collect_profiles(net)["load", "q_mvar"][0].tolist() == pytest.approx([1.2, 2.4])


def test_a_call_may_replace_a_stored_horizon():
    net = plain()
    set_profile(net, *LOAD, frame({0: [1, 2]}))
    assert read(net, {LOAD: frame({0: [1, 2, 3]})}).n_steps == 3


def test_simbench_timestamps_and_missing_names():
    net = full()
    time = ["27.03.2016 01:30", "27.03.2016 01:45", "27.03.2016 03:00", "27.03.2016 03:15"]
    net["profiles"] = {"renewables": pd.DataFrame({"time": time, "PV3": [0, 0.1, 0.2, 0.3]})}
    net.sgen["profile"] = "PV3"
    case = read(net)
    assert case.step_h == 0.25
    assert case.renewables.available_mw[:, 0] == pytest.approx([0, 1, 2, 3])
    net.sgen["profile"] = "PV4"
    assert places(refusal(net)) == {("sgen", 0, "profile")}


def test_controllers_that_are_not_read_are_named_or_refused():
    net, source = plain(), DFData(pd.DataFrame({"a": [1.0, 0.0]}))
    ConstControl(net, "gen", "vm_pu", 0, profile_name="a", data_source=source)
    ConstControl(net, *LOAD, 0, profile_name="a", data_source=source, in_service=False)
    assert "controller 0: not run" in warning(net)
    assert read(net).n_steps == 1
    ConstControl(net, "line", "length_km", 0, profile_name="a", data_source=source)
    ConstControl(net, *LOAD, 1, profile_name="b", data_source=source)
    assert places(refusal(net)) == {("line", None, "length_km"), ("controller", 3, "profile_name")}


@pytest.mark.parametrize(
    ("key", "profile", "words"),
    [
        (LOAD, frame({0: [1, np.nan]}), "in step 1"),
        (LOAD, frame({0: [1, "x"]}), "in step 1"),
        (LOAD, frame({4: [1, 2]}), "an index that is in net.load"),
        (LOAD, frame({"Town": [1, 2]}), "an index that is in net.load"),
        (LOAD, pd.DataFrame([[1, 2]], columns=[0, 0]), "two profiles"),
        (LOAD, [1, 2], "a DataFrame"),
        (LOAD, frame({0: []}), "no rows"),
        (("load", "p_MW"), frame({0: [1]}), "did you mean 'p_mw'"),
        (("loads", "p_mw"), frame({0: [1]}), "did you mean 'load'"),
        (("switch", "closed"), frame({0: [1]}), "costs are the same in every step"),
        (("gen", "in_service"), frame({0: [0.5]}), "True or False"),
        (("sgen", "error_std"), frame({0: [15]}), "not a percentage"),
    ],
)
def test_a_bad_profile_is_refused_stored_or_passed(key, profile, words):
    net = full()
    before = copy.deepcopy(net)
    with pytest.raises(InputError, match=words):
        set_profile(net, *key, profile)
    assert_same_tables(net, before)
    assert words in str(refusal(net, {key: profile}))


def test_unequal_lengths():
    three = frame({0: [1, 1, 1]})
    error = refusal(full(), {LOAD: three, ("load", "scaling"): three, ("sgen", "p_mw"): frame({0: [1, 2]})})
    assert places(error) == {("sgen", 0, "p_mw")}


def test_the_step_length():
    half_hours = frame({0: [1, 2, 3, 4]}, start="2024-05-01", freq="30min")
    assert read(plain(), {LOAD: half_hours}).step_h == 0.5
    assert read(plain(), {LOAD: half_hours}, step_h=2).step_h == 2
    assert "step_h=2 is used" in warning(plain(), {LOAD: half_hours}, step_h=2)
    hours = frame({0: [1] * 4}, start="2024-05-01", freq="h")
    assert "timestamps" in str(refusal(plain(), {LOAD: half_hours, ("load", "scaling"): hours}))
    assert "0.5 h apart" in str(refusal(plain(), {LOAD: half_hours.iloc[[0, 1, 3]]}))
    assert "rising order" in str(refusal(plain(), {LOAD: half_hours.iloc[::-1]}))


def test_a_lost_or_newer_series_table_is_noticed():
    net = plain()
    set_profile(net, *LOAD, frame({0: np.arange(200)}))
    table = net.iauc_series
    net.iauc_series = table.iloc[:-1]
    assert "damaged" in str(refusal(net))
    net.iauc_series = table.assign(format_version=table["format_version"] + 1)
    assert "newer" in str(refusal(net))
    del net["iauc_series"]
    assert places(refusal(net)) == {("load", 0, "iauc_p_mw_series")}


@pytest.mark.parametrize("kind", FORMATS)
def test_a_controllers_step_length_survives_saving(kind, tmp_path):
    net = plain()
    source = DFData(frame({"a": [10.0, 50.0]}, start="2024-01-01", freq="15min"))
    ConstControl(net, *LOAD, 0, profile_name="a", data_source=source)
    case = read(reloaded(net, kind, tmp_path))
    assert (case.step_h, case.requirements.load_mw.tolist()) == (0.25, [[30], [70]])

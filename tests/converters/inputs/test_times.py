import datetime
import tracemalloc

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import pp_inertia as ppi
from pp_inertia.converters.inputs.record import record_run, recorded_profiles, stale_inputs
from tests.converters.inputs.tools import FORMATS, frame, places, plain, read, refusal, reloaded, warning

LOAD = ("load", "p_mw")
STAMPS = pd.date_range("2030-03-13 23:30", periods=4, freq="15min")
ENDS = STAMPS + pd.Timedelta("15min")
DATED = {
    "intervals": pd.IntervalIndex.from_arrays(STAMPS, ENDS),
    "periods": STAMPS.to_period("15min"),
    "categories": pd.CategoricalIndex(STAMPS),
    "string dtype": pd.Index(STAMPS.astype(str), dtype="string"),
    "datetime objects": pd.Index(STAMPS.to_pydatetime(), dtype=object),
    "period and time": pd.MultiIndex.from_product([[2030], STAMPS]),
    "date and time": pd.MultiIndex.from_arrays([STAMPS.date, STAMPS.time]),
    "named parts": pd.MultiIndex.from_frame(
        pd.DataFrame(
            {part.title(): getattr(STAMPS, part) for part in ("year", "month", "day", "hour", "minute")}
        )
    ),
    "seconds since 1970": pd.Index(STAMPS.asi8 // 10**9),
    "day first": STAMPS.strftime("%d/%m/%Y %H:%M"),
    "month first": STAMPS.strftime("%m/%d/%Y %I:%M:%S %p"),
    "slashes": STAMPS.strftime("%Y/%m/%d %H:%M"),
    "month by name": STAMPS.strftime("%d-%b-%Y %H:%M"),
    "spans": STAMPS.strftime("%d.%m.%Y %H:%M - ") + ENDS.strftime("%d.%m.%Y %H:%M"),
}
UNDATED = {
    "text": ["23:30", "23:45", "0:00", "0:15"],
    "with 24:00": ["23:15", "23:30", "23:45", "24:00"],
    "am and pm": ["11:30 PM", "11:45 PM", "12:00 AM", "12:15 AM"],
    "objects": STAMPS.time,
    "spans": STAMPS.strftime("%H:%M-") + ENDS.strftime("%H:%M"),
    "durations": STAMPS - STAMPS[0],
    "durations as text": (STAMPS - STAMPS[0]).astype(str),
    "duration objects": pd.Index([datetime.timedelta(minutes=15 * k) for k in range(4)], dtype=object),
    "March or May": [f"03/05/2030 06:{minute:02}" for minute in (0, 15, 30, 45)],
}


def labelled(index):
    return {LOAD: pd.DataFrame({0: np.arange(len(index), dtype=float)}, index)}


@pytest.mark.parametrize("kind", DATED)
def test_labels_with_dates_give_the_step_and_the_times(kind):
    case = read(plain(), labelled(DATED[kind]))
    assert case.step_h == 0.25
    assert case.times[:, 0].tolist() == [stamp.isoformat() for stamp in STAMPS]


@pytest.mark.parametrize("kind", UNDATED)
def test_times_of_day_give_the_step_and_invent_no_date(kind):
    case = read(plain(), labelled(UNDATED[kind]))
    assert (case.step_h, case.times) == (0.25, None)


def test_day_and_month_are_told_apart_by_the_steps():
    hours = pd.date_range("2030-01-02 22:00", periods=4, freq="h")
    for spelling in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        assert read(plain(), labelled(hours.strftime(spelling))).times[-1] == "2030-01-03T01:00:00"


def test_a_leap_day_may_be_missing_but_no_other():
    assert (
        read(
            plain(), labelled(pd.to_datetime(["2024-02-28 22:00", "2024-02-28 23:00", "2024-03-01 00:00"]))
        ).step_h
        == 1
    )
    gap = pd.to_datetime(["2024-03-01 22:00", "2024-03-01 23:00", "2024-03-03 00:00"])
    assert "1 h apart" in str(refusal(plain(), labelled(gap)))


@pytest.mark.parametrize(
    "index",
    [
        ["t1", "t2", "t3"],
        [0, 15, 30],
        [0.0, 0.25, 0.5],
        [2, 0, 1],
        DATED["intervals"][:1],
        pd.MultiIndex.from_product([["a"], [1, 2, 3]]),
    ],
    ids=str,
)
def test_labels_that_are_no_times_are_named_also_once_stored(index):
    net = plain()
    assert "give no step length" in warning(net, labelled(index))
    ppi.set_profile(net, *LOAD, labelled(index)[LOAD])
    assert "give no step length" in warning(pp.from_json_string(pp.to_json(net)))
    assert warning(net, step_h=0.25) == ""


@pytest.mark.parametrize("index", [[1, 2, 3], ["0", "1", "2"], [24.0, 25.0, 26.0]], ids=str)
def test_a_count_of_steps_needs_no_warning(index):
    assert warning(plain(), labelled(index)) == ""


def test_const_control_takes_each_step_from_the_row_with_its_label():
    net = plain()
    first, longer = (
        pd.DataFrame({"a": [3.0, 1, 2]}, [2, 0, 1]),
        pd.DataFrame({"a": [9.0, 30, 20, 10]}, [3, 2, 1, 0]),
    )
    for load, source in enumerate((first, longer)):
        ConstControl(net, *LOAD, load, profile_name="a", data_source=DFData(source))
    expected = []
    for step in range(3):
        for control in net.controller.object:
            control.time_step(net, step)
        expected.append(net.load.p_mw.tolist())
    assert read(net).demand_mw[:, [2, 1]].tolist() == expected == [[1, 10], [2, 20], [3, 30]]
    net.controller.object[1].data_source.df = longer.drop(1)
    assert "no row 1" in str(refusal(net))


def days(count=10, zone=None):
    """Load 0 draws the number of its step."""
    net = plain()
    ppi.set_profile(net, *LOAD, frame({0: np.arange(24.0 * count)}, start="2030-01-01", freq="h", tz=zone))
    return net


@pytest.mark.parametrize(
    ("start", "end", "steps"),
    [
        (90, 100, range(90, 100)),
        ("2030-01-05", "2030-01-06", range(96, 120)),
        (datetime.date(2030, 1, 10), None, range(216, 240)),
        (None, pd.Timestamp("2030-01-01 02:00"), range(2)),
        (np.datetime64("2030-01-01T05:30"), "8", range(6, 8)),
        ("22:00", "2:00", range(22, 26)),
        (239, "2030-01-11", [239]),
    ],
)
@pytest.mark.parametrize("zone", [None, "Asia/Seoul"])
def test_start_and_end_pick_steps(start, end, steps, zone):
    case = read(days(zone=zone), start=start, end=end, reserve_mw=np.arange(240))
    assert case.demand_mw[:, 2].tolist() == case.requirements.reserve_mw[:, 0].tolist() == list(steps)
    assert pd.Timestamp(case.times.item(0)) == pd.Timestamp("2030-01-01", tz=zone) + pd.Timedelta(
        hours=steps[0]
    )
    assert case.requirements.required_mws[0, 0] == 3.5 * (239 + 20)


@pytest.mark.parametrize(
    ("options", "name", "words"),
    [
        ({"start": "2029-12-31"}, "start", "which the profiles cover"),
        ({"end": "2030-01-12"}, "end", "which the profiles cover"),
        ({"start": 240}, "start", "240 steps"),
        ({"end": 241}, "end", "at most 240"),
        ({"start": 5, "end": 5}, "end", "not included"),
        ({"start": -1}, "start", "a step number"),
        ({"start": "03/05/2030"}, "start", "such as"),
        ({"start": "2030-01-02T00:00Z"}, "start", "no zone"),
        ({"end": 3, "reserve_mw": [1, 2]}, "reserve_mw", "240 as the profiles have, or 3"),
    ],
)
def test_a_stretch_that_is_not_there_is_refused(options, name, words):
    error = refusal(days(), **options)
    assert places(error) == {("options", None, name)}
    assert words in str(error)


def test_text_with_an_offset_keeps_its_local_time():
    texts = pd.date_range("2030-03-04 22:00", periods=4, freq="h", tz="Asia/Seoul").astype(str)
    ppi.set_profile(net := plain(), *LOAD, labelled(texts)[LOAD])
    assert read(net, start="2030-03-05").times[0, 0] == "2030-03-05T00:00:00+09:00"


def test_a_date_needs_profiles_with_dates():
    assert "have no times" in str(refusal(plain(), labelled(range(3)), start="2030-01-01"))
    assert "have no dates" in str(refusal(plain(), labelled(UNDATED["text"]), start="2030-01-01"))


def test_faults_outside_the_stretch_do_not_count_and_those_inside_name_their_row():
    profile = {LOAD: frame({0: [1, np.nan, 3, 4]})}
    assert read(plain(), profile, start=2).demand_mw[:, 2].tolist() == [3, 4]
    assert "in step 1 of its profile" in str(refusal(plain(), profile, start=1))


def test_the_peak_counts_all_demand_in_all_steps():
    net = plain()
    pp.create_gen(net, 0, 0.0, min_p_mw=-7.0, max_p_mw=0.0)
    pp.create_poly_cost(net, pp.create_load(net, 0, 1.0, max_p_mw=5.0, controllable=True), "load", -50.0)
    pp.create_ward(net, 1, 2.0, 0.0, 1.0, 0.0)
    profiles = {
        LOAD: frame({0: [10, 40, 90]}),
        ("load", "scaling"): frame({0: [1, 2, 1]}),
        ("load", "in_service"): frame({1: [1, 1, 0]}),
        ("load", "max_p_mw"): frame({2: [5, 6, 5]}),
        ("gen", "min_p_mw"): frame({2: [-7, -9, -7]}),
    }
    for end in (1, None):
        assert read(net, profiles, end=end, h_min_s=1).requirements.required_mws[0, 0] == 80 + 20 + 6 + 9 + 3


@pytest.mark.parametrize("kind", FORMATS)
def test_a_result_for_a_stretch_is_stale_only_if_what_it_used_changes(kind, tmp_path):
    net = days(2)
    ppi.set_profile(net, "gen", "max_p_mw", frame({0: np.full(48, 100.0)}))
    net.update(record_run(net, read(net, start="2030-01-02", end=30), None))
    net = reloaded(net, kind, tmp_path)
    assert recorded_profiles(net)[LOAD][0].tolist() == list(range(24, 30))
    ppi.set_profile(net, "gen", "max_p_mw", frame({0: np.r_[90.0, np.full(47, 100.0)]}))
    assert stale_inputs(net) == []
    ppi.set_profile(net, *LOAD, frame({0: np.r_[99.0, 1:48]}, start="2030-01-01", freq="h"))
    assert stale_inputs(net) == ["load.p_mw profile outside start and end"]


def test_a_day_out_of_a_year_does_not_copy_the_year():
    net, year = plain(), np.random.default_rng(0).random((8760, 60))
    pp.create_loads(net, [0] * 58, 1.0)
    ppi.set_profile(net, *LOAD, frame(year, start="2030-01-01", freq="h"))
    tracemalloc.start()
    case = read(net, start="2030-06-01", end="2030-06-02", h_min_s=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < year.nbytes / 3
    assert case.requirements.required_mws[0, 0] == pytest.approx(year.sum(axis=1).max())

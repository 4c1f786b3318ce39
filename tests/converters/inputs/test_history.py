"""Margins from a history of forecast errors."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import toolbox
from scipy.stats import norm

from benchmarks.margins import failure_rates
from pp_inertia import IaucWarning, InputError, set_errors
from pp_inertia.converters.inputs.history import stored_errors
from pp_inertia.converters.inputs.record import record_run, stale_inputs
from pp_inertia.core.requirements import error_moments
from tests.converters.inputs.tools import (
    FORMATS,
    assert_same_tables,
    frame,
    fresh,
    plain,
    read,
    refusal,
    reloaded,
    warning,
)

HOURLY = {"start": "2030-01-07", "freq": "h"}
RAMP = np.arange(100.0)  # as shortfalls: 5 of them exceed 94, and 5 surpluses exceed −5


def _windy():
    net = plain()
    pp.create_sgens(net, [0, 2], 100.0, type="wind", name=["Hill", "Coast"])
    return net


def windy():
    return fresh(_windy)


def margins(case):
    required = case.requirements
    names = ("error_mean_mw", "error_std_mw", "margin_up_mw", "margin_down_mw")
    return np.array([getattr(required, name) for name in names]).squeeze()


def with_shortfalls(net, et, shortfalls, **times):
    forecast = frame({index: np.full(len(values), 100.0) for index, values in shortfalls.items()}, **times)
    set_errors(net, et, forecast, forecast + (1 if et == "load" else -1) * frame(shortfalls, **times))
    return net


def test_margins_are_the_least_values_that_few_enough_errors_exceed():
    net = with_shortfalls(windy(), "sgen", {0: RAMP})
    assert margins(read(net)) == pytest.approx([49.5, np.sqrt(9999 / 12), 94, -5])
    assert margins(read(net, epsilon=0.01))[2:].tolist() == [98, -1]
    assert margins(read(net, epsilon=0.059))[2] == 94
    assert "at least 101" in str(refusal(net, epsilon=0.00999))


def test_each_step_takes_the_rows_nearest_to_its_forecast_also_in_a_window():
    """At ε = 0.1 these are 100 rows. Each lacks a tenth of its forecast, of 0 to 999 MW."""
    net, past = windy(), frame({0: np.arange(1000.0)})
    set_errors(net, "sgen", past, 0.9 * past)
    case = read(net, {("sgen", "p_mw"): frame({0: [0, 499.5, 999]})}, epsilon=0.1)
    assert (
        pytest.approx(np.array([[4.95, 8.9, -1], [49.95, 53.9, -46], [94.95, 98.9, -91]]))
        == margins(case)[[0, 2, 3]].T
    )
    assert error_moments(case.cut(slice(1, 3)), 0)[1] == pytest.approx([49.95])


def test_rows_that_are_equally_near_all_count():
    net = with_shortfalls(windy(), "sgen", {0: np.r_[np.zeros(900), RAMP + 1]})
    assert margins(read(net))[2] == 50


def test_normal_errors_add_independently_and_a_history_replaces_a_plants_own():
    """Half of the rows lack 1000 MW, far beyond the noise, so those alone must fail twice as often."""
    net = with_shortfalls(windy(), "sgen", {0: [0.0, 1000.0] * 50})
    net.sgen["error_mean"], net.sgen["error_std"] = 0.02, 0.1
    z = norm.isf(0.1)
    assert margins(read(net)) == pytest.approx([502, np.hypot(500, 10), 1002 + 10 * z, 10 * z - 2])
    assert "sgen 0: its history takes the place" in warning(net)
    assert margins(read(net, error_std_mw=1))[1] == 1 and "history of errors is not used" in warning(
        net, error_std_mw=1
    )


def test_errors_of_one_time_add_up_within_an_island_and_only_while_in_service():
    net = windy()
    pp.create_sgen(net, pp.create_bus(net, 110), 100.0)
    with_shortfalls(net, "sgen", {0: RAMP, 2: 2 * RAMP}, **HOURLY)
    with_shortfalls(net, "load", {0: np.r_[7, 7, -RAMP / 2]}, start="2030-01-06 22:00", freq="h")
    case = read(net, {("sgen", "in_service"): frame({0: [True, False]})})
    assert case.requirements.margin_up_mw.tolist() == [[47, 188], [-2.5, 188]]
    assert "only 100 rows count" in warning(net)
    node, mean, factor = error_moments(case, 0)
    order = np.argsort(node)
    assert (node[order].tolist(), mean[order].tolist()) == ([0, 2, 3], [49.5, -24.75, 99])
    assert (factor @ factor.T)[np.ix_(order, order)] == pytest.approx(
        9999 / 12 * np.array([[1, -0.5, 0], [-0.5, 0.25, 0], [0, 0, 4]])
    )


def test_the_moments_of_normal_errors_and_of_a_given_total():
    net = windy()
    net.sgen["p_mw"], net.sgen["error_std"], net.sgen["error_mean"] = [100.0, 300.0], 0.1, 0.01
    node, mean, factor = error_moments(read(net, error_correlation=0.5), 0)
    assert (node.tolist(), mean.tolist()) == ([0, 2], [1, 3])
    assert factor @ factor.T == pytest.approx(np.array([[100, 150], [150, 900]]))
    node, mean, factor = error_moments(read(net, error_std_mw=8, error_mean_mw=-4), 0)
    assert (node.tolist(), mean.tolist(), factor.tolist()) == ([0, 2], [-1, -3], [[2], [6]])


@pytest.mark.parametrize("dated", [True, False])
def test_finer_actual_values_are_averaged(dated):
    net, times = windy(), (HOURLY, HOURLY | {"freq": "15min"}) if dated else ({}, {})
    set_errors(net, "sgen", frame({0: [5.0, 5.0]}, **times[0]), frame({0: np.arange(8.0)}, **times[1]))
    assert stored_errors(net, "sgen")[1][0].tolist() == [1.5, 5.5]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_files_name_their_plants(suffix, tmp_path):
    net, paths = windy(), [tmp_path / f"{name}.{suffix}" for name in ("a", "b")]
    tables = (
        frame({"Coast": [5.0, 6.0]}, **HOURLY),
        frame({"Coast": [1, 2, 3, 4]}, **HOURLY | {"freq": "30min"}),
    )
    for table, path in zip(tables, paths, strict=True):
        (table.to_csv if suffix == "csv" else table.to_excel)(path, index_label="time")
    set_errors(net, "sgen", paths[0], str(paths[1]))
    assert [table[1].tolist() for table in stored_errors(net, "sgen")] == [[5, 6], [1.5, 3.5]]
    assert "iauc_series" not in net and "iauc_p_mw_series" not in net.sgen


@pytest.mark.parametrize("kind", FORMATS)
def test_a_history_is_saved_follows_its_plant_and_is_removed(kind, tmp_path):
    net = with_shortfalls(windy(), "sgen", {1: RAMP / 3}, **HOURLY)
    net.update(record_run(net, read(net), None))
    net = reloaded(net, kind, tmp_path)
    assert stale_inputs(net) == []
    assert stale_inputs(with_shortfalls(net, "sgen", {1: RAMP}, **HOURLY)) == ["sgen history: actual"]
    toolbox.reindex_elements(net, "sgen", lookup={1: 8})
    assert read(net).history.element.tolist() == [8]
    set_errors(net, "sgen", None)
    assert read(net).history is None and net.iauc_error_series.empty


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"et": "gen"}, "'sgen' or 'load'"),
        ({"actual": None}, "give both"),
        ({"actual": frame({0: [1.0] * 3})}, "2 rows and actual has 3"),
        ({"actual": frame({1: [1.0] * 2})}, "sgen 0, 1: in only one"),
        ({"actual": frame({0: [1.0, np.nan]})}, "actual: sgen 0, p_mw: got nan, expected a number in step 1"),
        ({"forecast": frame({9: [1.0] * 2})}, "forecast: sgen 9"),
        ({"forecast": [1.0, 2.0]}, "a DataFrame"),
        ({"forecast": pd.DataFrame(index=[0, 1])}, "no columns"),
        ({"actual": frame({0: [1.0] * 4}, **HOURLY)}, "row 1 of forecast is for 2030-01-07 01:00"),
        ({"actual": frame({0: [1.0] * 2}, **HOURLY, tz="UTC")}, "zone"),
    ],
)
def test_a_faulty_history_leaves_the_net_alone(change, text):
    net, good = windy(), frame({0: [1.0, 2.0]}, **HOURLY)
    with pytest.raises(InputError, match=text):
        set_errors(net, **{"et": "sgen", "forecast": good, "actual": good} | change)
    assert_same_tables(net, windy())


def test_a_history_in_another_unit_or_of_another_length_is_named():
    net, past = windy(), frame({0: RAMP / 100})
    with pytest.warns(IaucWarning, match="are both in MW"):
        set_errors(net, "sgen", past, 1000 * past)
    assert "sgen 0: its forecast is far above" in warning(net)
    assert "a history of 50 rows" in str(refusal(with_shortfalls(net, "load", {0: RAMP[:50]})))


def test_on_real_wind_a_margin_fails_about_as_often_as_promised_and_a_normal_one_does_not(shared_data):
    rates = pd.DataFrame(failure_rates(shared_data / "rts-gmlc")).set_index(["errors", "epsilon"])
    worst = rates[["up", "down"]].max(axis=1).groupby(level=[0, 1]).max()
    for epsilon in (0.05, 0.01):
        assert epsilon / 2 < worst["history", epsilon] <= 1.5 * epsilon < worst["normal", epsilon]

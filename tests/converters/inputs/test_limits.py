import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import toolbox

import pp_inertia as ppi
from pp_inertia.converters.inputs.limits import stored_limits
from pp_inertia.converters.inputs.record import record_run, stale_inputs
from tests.converters.inputs.tools import (
    FORMATS,
    assert_same_tables,
    frame,
    full,
    multivoltage,
    plain,
    read,
    refusal,
    reloaded,
    warning,
)

STEPS = {("load", "p_mw"): frame({0: [50, 60, 70]})}
NAMES = ("Süd; north=south", "007", "NA", "=SUM(A1)", '"quoted"')


def merged(one, other):
    return toolbox.merge_nets(one, other, validate=False, net2_reindex_log_level=None)


def weights(case, limit, term):
    who = case.grid if term == "flow" else case.providers
    found = zip(who.et, who.element, limit.terms[term][0, 0], strict=True)
    return [(et, element, weight) for et, element, weight in found if weight]


def test_weights_are_on_injections_and_fixed_loads_are_an_offset():
    net = full()
    pp.create_poly_cost(net, pp.create_load(net, 0, 9.0, max_p_mw=9.0, controllable=True), "load", -40.0)
    net.load["trip_share"] = [1.0, np.nan, np.nan]
    elements = {
        "gen": {1: 2},
        "sgen": 0,
        "storage": [0],
        "dcline": [0],
        "load": {0: 1, 1: 3, 2: 1},
        "line": {2: -1},
    }
    ppi.create_limit(net, "all", "p_mw", elements, low=[1, 2, 3], high=500)
    case = read(net, STEPS)
    (limit,) = case.limits
    expected = [("gen", 1, 2), ("sgen", 0, 1), ("storage", 0, -1), ("load", 2, -1), ("dcline", 0, -1)]
    assert weights(case, limit, "energy") == expected
    assert limit.terms["energy"][0, 0, case.span("terminals")].tolist() == [-1, 0]
    assert weights(case, limit, "flow") == [("line", 2, -1)]
    assert limit.offset.tolist() == [[110], [120], [130]]
    assert (limit.low.tolist(), limit.high.tolist()) == ([[1], [2], [3]], [[500]] * 3)
    assert read(net, STEPS, start=1).limits[0].low.tolist() == [[2], [3]]
    assert "limit 'all', low: got '3 values'" in str(refusal(net))


def test_quantities_budgets_and_the_hv_winding():
    net = multivoltage()
    ppi.create_limit(net, "winding", "p_mw", {"trafo3w": [0]}, high=9, over="horizon")
    for quantity in ("on", "inertia_mws", "reserve_mw", "response_mw"):
        ppi.create_limit(net, quantity, quantity, {"gen": [0], "sgen": [0]}, low=1, high=np.inf)
    case = read(net)
    winding, *others = case.limits
    assert (winding.over_horizon, winding.low.tolist(), winding.high.tolist()) == (True, [-np.inf], [9])
    assert winding.terms["flow"][0, 0, case.grid.et == "trafo3w"].tolist() == [1, 0, 0]
    assert [list(limit.terms) for limit in others] == [["on"], ["inertia"], ["spinning"], ["response"]]
    assert "limit 'on': sgen 0 cannot have any" in warning(net)


@pytest.mark.parametrize("kind", [*FORMATS, "sqlite"])
def test_limits_are_saved_with_the_net(kind, tmp_path):
    net = full()
    for name in NAMES:
        ppi.create_limit(net, name, "p_mw", {"line": {0: 1 / 3}, "gen": [1]}, low=[0.5, 1, 2], high=70.25)
    ppi.create_limit(net, "budget", "on", {"gen": [0]}, high=2, over="horizon")
    net.update(record_run(net, read(net, STEPS), STEPS))
    again = reloaded(net, kind, tmp_path)
    assert [limit.name for limit in stored_limits(again)] == [*NAMES, "budget"]
    assert stored_limits(again) == stored_limits(net)
    assert stale_inputs(again) == []
    ppi.create_limit(again, "one more", "on", {"gen": [0, 1]}, low=[1, 1, 2])
    assert stored_limits(again)[:-1] == stored_limits(net)


def test_limits_follow_their_elements():
    net = plain()
    ppi.create_limit(net, "cut", "p_mw", {"line": {0: 1, 1: 2, 2: 3}, "gen": [1]}, high=50)
    toolbox.reindex_elements(net, "line", lookup={0: 7, 1: 0, 2: 5})
    toolbox.drop_elements(net, "line", [5])
    pp.create_gens(net, [0, 0], 1.0)
    assert stored_limits(net)[0].elements == {"gen": {1: 1}, "line": {7: 1, 0: 2}}
    toolbox.drop_elements(net, "line", [7, 0])
    toolbox.drop_elements(net, "gen", [1])
    assert "limit 'cut': none of its elements is left" in warning(net)


def test_merged_nets_keep_their_limits_apart():
    one, other = plain(), plain()
    ppi.create_limit(one, "cap", "p_mw", {"gen": [0]}, high=[1, 2])
    ppi.create_limit(other, "cap", "p_mw", {"gen": [1]}, high=[3, 4])
    both = merged(one, other)
    found = [(limit.name, limit.elements["gen"], limit.high) for limit in stored_limits(both)]
    assert found == [("cap", {0: 1}, (1, 2)), ("cap (2)", {3: 1}, (3, 4))]
    assert stored_limits(merged(plain(), other))[0].elements == {"gen": {3: 1}}
    assert "merged with its copy" in str(refusal(merged(one, copy.deepcopy(one))))


def test_a_series_holds_weights_unless_it_can_only_hold_indices():
    net = plain()
    for name, series in {
        "a": pd.Series([1.9, 2.6]),
        "b": pd.Series([1], [7]),
        "c": net.gen.index.to_series(),
    }.items():
        ppi.create_limit(net, name, "p_mw", {"gen": series}, high=5)
    with pytest.warns(ppi.IaucWarning, match="may hold indices"):
        ppi.create_limit(net, "d", "p_mw", {"gen": pd.Series({0: 1.0})}, high=5)
    assert [limit.elements["gen"] for limit in stored_limits(net)] == [
        {0: 1.9, 1: 2.6},
        {1: 1},
        {0: 1, 1: 1},
        {0: 1},
    ]


def test_words_switch_a_limit_off_and_an_unknown_word_is_refused():
    net = plain()
    for name in "abcd":
        ppi.create_limit(net, name, "p_mw", {"gen": [0]}, high=5)
    net.iauc_limit["in_service"] = ["Off", "no", "yes", None]
    assert [limit.name for limit in stored_limits(net)] == ["c", "d"]
    net.iauc_limit.loc[0, "in_service"] = "later"
    assert "limit 'a', in_service: got 'later'" in str(refusal(net))


def test_a_subnet_that_lost_the_table_says_so():
    net = plain()
    ppi.create_limit(net, "cap", "p_mw", {"gen": [0]}, high=5)
    assert "gen 0: part of a limit that is not in" in warning(toolbox.select_subnet(net, [0, 1, 2]))
    assert len(read(toolbox.select_subnet(net, [0, 1, 2], keep_everything_else=True)).limits) == 1


def test_a_limit_is_replaced_changed_or_switched_off_and_each_makes_a_result_stale():
    net = plain()
    for _ in range(2):
        ppi.create_limit(net, "cap", "p_mw", {"gen": [0]}, high=5)
    net.update(record_run(net, read(net), None))
    changed, off = copy.deepcopy(net), copy.deepcopy(net)
    changed.iauc_limit.loc[0, "high"], off.iauc_limit["in_service"] = 6.0, False
    with pytest.warns(ppi.IaucWarning, match="replaces") as caught:
        ppi.create_limit(net, "cap", "p_mw", {"gen": [1]}, high=5)
    assert caught[0].filename == __file__
    assert [limit.elements for limit in stored_limits(net)] == [{"gen": {1: 1}}]
    assert (stored_limits(changed)[0].high, stored_limits(off), warning(off)) == (6, [], "")
    assert all(stale_inputs(own) == ['limit "cap"'] for own in (net, changed, off))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": " "}, "some text"),
        ({"name": "snsp_max"}, "other than"),
        ({"quantity": "p_MW"}, "did you mean 'p_mw'"),
        ({"quantity": "on", "elements": {"line": [0]}}, "a table with this quantity"),
        ({"elements": {"gens": [0]}}, "did you mean 'gen'"),
        ({"elements": {"gen": [9]}}, "an index that is in net.gen"),
        ({"elements": {"gen": [0, 0]}}, "each gen once"),
        ({"elements": {"gen": {0: np.nan}}}, "weight"),
        ({"elements": {"gen": pd.Series([True, False])}}, "weight"),
        ({"elements": {"gen": pd.Series([1])}}, "may be either"),
        ({"elements": [0]}, "{et: \\[index\\]}"),
        ({"elements": {"gen": []}}, "{et: \\[index\\]}"),
        ({"high": None}, "in low or in high"),
        ({"high": "50"}, "a number"),
        ({"high": [1, np.nan]}, "step 1"),
        ({"low": 51}, "at most high"),
        ({"low": [1, 2], "high": [5, 5, 5]}, "as low has"),
        ({"high": [1, 2], "over": "horizon"}, "one number"),
        ({"over": "day"}, "'step', 'horizon'"),
    ],
)
def test_a_bad_limit_is_refused_and_leaves_the_net(change, words):
    net = plain()
    with pytest.raises(ppi.InputError, match=words):
        ppi.create_limit(
            net, **{"name": "x", "quantity": "p_mw", "elements": {"gen": [0]}, "high": 50} | change
        )
    assert_same_tables(net, plain())

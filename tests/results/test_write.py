import copy
import warnings

import pandapower as pp
import pandapower.networks as pn
import pytest
from pandapower.toolbox import drop_elements, reindex_elements

import pp_inertia as ppi
from pp_inertia import stored
from pp_inertia.results.layout import COLUMNS
from tests.converters.inputs.tools import assert_same_tables, frame, fresh, plain
from tests.results.tools import assert_same_table, result_tables, solved

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def test_a_second_run_leaves_no_rows_of_the_first():
    net = solved()
    net["res_iauc_of_another_version"] = net.res_iauc_gen
    ppi.set_profile(net, "dcline", "in_service", None)
    for et in ("storage", "ext_grid", "dcline"):
        drop_elements(net, et, net[et].index)
    never_run = copy.deepcopy(net)
    for name in result_tables(net):
        del never_run[name]
    shorter = {("load", "p_mw"): frame({0: [90, 99], 1: [5, 6]}), ("sgen", "p_mw"): frame({0: [9, 8]})}
    for one in (net, never_run):
        ppi.run_iauc(one, shorter, pricing=())
    assert_same_tables(net, never_run)
    assert set(net.res_iauc_gen.step) == {0, 1}
    filled = {name for name in COLUMNS if len(net[name])}
    assert filled == {f"res_iauc_{name}" for name in ("run", "gen", "sgen", "branch", "system", "check")}


def test_a_run_after_any_step_gives_the_same_tables():
    net = solved()
    first = result_tables(net)
    for step in (2, 5):  # load is shed; the link is out of service
        ppi.apply_step(net, step)
        pp.rundcpp(net)
    ppi.run_iauc(net)
    for name, table in first.items():
        assert_same_table(net[name], table, name)


def test_results_follow_reindexed_and_dropped_loads_with_their_profiles():
    net = plain()
    ppi.set_profile(net, "load", "p_mw", frame({0: [30, 40], 1: [50, 60]}))
    reindex_elements(net, "load", [1, 0])
    drop_elements(net, "load", [1])
    ppi.run_iauc(net, pricing=())
    assert net.res_iauc_system.load_mw.tolist() == [50, 60]


def _interrupt(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"epsilon": 5}, ppi.InputError),
        ({"pricing": "unheard_of"}, ppi.InputError),
        ({"penalty_load_eur_per_mwh": None}, ppi.InfeasibleError),
        ({"pricing": ()}, KeyboardInterrupt),
    ],
)
def test_a_failed_run_leaves_inputs_and_the_earlier_result(options, error, monkeypatch):
    net = solved()
    monkeypatch.setattr(stored, "record_run", _interrupt)  # the last stage before the tables go on the net
    ppi.apply_step(net, 2)
    before = copy.deepcopy(net)
    with pytest.raises(error):
        ppi.run_iauc(net, **options)
    assert_same_tables(net, before)


def test_a_plain_net_warns_once_and_only_gains_result_tables():
    net = fresh(pn.case39)
    before = copy.deepcopy(net)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ppi.run_iauc(net)
        ppi.run_pricing(net, pricing="mp")
    (warning,) = caught
    assert (warning.category, warning.filename) == (ppi.IaucWarning, __file__)
    assert "no h_s, assumed 5 s" in str(warning.message)
    for name in result_tables(net):
        del net[name]
    assert_same_tables(net, before)

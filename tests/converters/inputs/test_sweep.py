"""The small cases of benchmarks/sweep.py."""

import re

import pandapower as pp
import pytest

from benchmarks import sweep
from tests.converters.inputs.tools import fresh, plain

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning", "ignore::DeprecationWarning")
CASES = sweep.cases()


def verdicts(attempts):
    return [attempt.verdict for attempt in attempts]


def amount(attempt, pattern):
    return float(re.search(pattern.format(r"([\d.]+)"), attempt.message)[1])


@pytest.mark.parametrize(
    "name", ["example_simple", "case5", "case6ww", "case14", "case24_ieee_rts", "case30", "GBreducednetwork"]
)
def test_a_net_with_machines_runs(name):
    attempts = sweep.attempts(fresh(CASES[name]), pricing="mp")
    assert verdicts(attempts) == ["ran"], attempts


@pytest.mark.parametrize("name", ["simple_four_bus_system", "case33bw", "create_cigre_network_mv"])
def test_a_net_fed_by_an_external_grid_lacks_the_whole_inertia_requirement(name):
    net = fresh(CASES[name])
    attempts = sweep.attempts(net, pricing="mp")
    assert verdicts(attempts) == ["refused", "ran"], attempts
    assert amount(attempts[0], "inertia is {} MW·s short") == pytest.approx(3.5 * net.load.p_mw.sum(), 1e-3)


def test_case4gs_lacks_supply():
    net = fresh(CASES["case4gs"])
    short_mw = net.load.p_mw.sum() - net.gen.max_p_mw.sum() - net.ext_grid.max_p_mw.sum()
    attempts = sweep.attempts(net, pricing="mp")
    assert verdicts(attempts) == ["refused", "ran"], attempts
    assert amount(attempts[0], "supply is {} MW short") == pytest.approx(short_mw)


def test_wrong_flows_and_stray_errors_are_faults(monkeypatch):
    def other_flows(net, power_flow=pp.rundcpp):
        power_flow(net)
        net.res_line["p_from_mw"] += 0.01

    for stand_in, words in ((other_flows, "within 1e-02 MW"), (None, "TypeError")):
        monkeypatch.setattr(pp, "rundcpp", stand_in)
        (attempt,) = sweep.attempts(plain(), pricing=())
        assert attempt.verdict == "FAULT"
        assert words in attempt.message

"""Small nets that mix all features at random. `PP_INERTIA_MIXES=N` tries N fresh ones for each property."""

import copy
import os

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st

import pp_inertia as ppi
from tests.mixes import whole
from tests.random_fleets import FLEET_FEATURES
from tests.random_nets import FEATURES, random_system, to_net
from tests.random_rules import RULE_FEATURES

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
OLD = FEATURES + FLEET_FEATURES
LONG = int(os.environ.get("PP_INERTIA_MIXES", 0))


def dealt(count):
    """Seeded mixes, of which every seven in a row hold all features between them."""
    for first in range(0, count, 7):
        rng = np.random.default_rng(first)
        old, new = (np.array_split(rng.permutation(names), 7) for names in (OLD, RULE_FEATURES))
        yield from ((first + k, old[k].tolist(), new[k].tolist()) for k in range(7))


def for_mixes(first, last):
    """A quick run tries just these dealt mixes. A long run draws new ones, and shrinks what fails."""

    def some(names, most):
        return st.lists(st.sampled_from(names), max_size=most, unique=True)

    # Even derandomized, free draws would change with the source, whose constants Hypothesis reuses.
    mixes = st.tuples(st.integers(0, 10**6), some(OLD, 10), some(RULE_FEATURES, 6))
    chosen = settings(
        max_examples=LONG or last - first,
        derandomize=not LONG,
        phases=(Phase.generate, Phase.shrink) if LONG else (Phase.generate,),
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    return lambda test: chosen(given(mixes if LONG else st.sampled_from(list(dealt(last))[first:last]))(test))


def net_of(mix):
    seed, old, new = mix
    return to_net(random_system(seed, old + new, chance=0), shuffle=seed if seed % 2 else None)


def solved(mix):
    """With shortfalls at a price if it has no schedule without, so that few mixes are lost."""
    if not whole.scheduled(net := net_of(mix)):
        ppi.set_options(net, **whole.PENALTIES)
        assume(whole.scheduled(net))
    return net


@for_mixes(0, 7)
def test_it_is_sound_priced_and_saved(mix):
    net = solved(mix)
    whole.prices(net), whole.saved(net)


@pytest.mark.long
@pytest.mark.parametrize(
    ("part", "first"), [(whole.rolling, 7), (whole.pyomo, 9), (whole.sizing, 11), (whole.real_time, 13)]
)
def test_each_way_of_running_it_works(part, first):
    for_mixes(first, first + 2)(lambda mix: part(solved(mix)))()


def test_it_is_reported(tmp_path):
    @for_mixes(15, 16)
    def run(mix):
        ppi.run_pricing(net := solved(mix), pricing="mp")
        whole.report(net, tmp_path / "report.html")

    run()


def _secured(rule):
    return lambda net, options: {"secure": (*options.secure, rule)}


def _fault_level(net, _):
    net.bus["min_fault_level_mva"] = net.bus.get("min_fault_level_mva", 0) + 400.0
    net.bus["min_fault_level_mva"] = net.bus["min_fault_level_mva"].fillna(400.0)


def _split(net, _):
    if len(net.line):
        ppi.create_split(net, "added", [net.line["from_bus"].iloc[0]])


def _no_condensing(net, _):
    for et in ("gen", "sgen", "ext_grid", "storage"):
        net[et] = net[et].drop(columns="condenser_mw", errors="ignore")


ADDED_RULES = {
    "n-1": _secured("n-1"),
    "zenith": _secured("zenith"),
    "fault level": _fault_level,
    "split": _split,
    "no condensing": _no_condensing,
    "no curtailed reserve": lambda *_: {"curtailed_reserve": False},
    "branch chance": lambda _, options: {"epsilon_branch": min(options.epsilon_branch or 1, 0.01)},
}


def stricter(net, rules):
    bound, options = net.res_iauc_run["bound_eur"].item(), whole.recorded_options(net)
    net, changes = copy.deepcopy(net), {}
    for name in [name for name in net if name.startswith("res_iauc")]:
        del net[name]
    for rule in rules:
        changes |= ADDED_RULES[rule](net, options) or {}
    if result := whole.scheduled(net, **changes):
        assert result.cost_eur >= bound - whole.slack(bound)


@pytest.mark.long
@for_mixes(16, 23)
def test_an_added_rule_never_makes_it_cheaper(mix):
    stricter(solved(mix), [list(ADDED_RULES)[mix[0] % len(ADDED_RULES)]])

"""One verdict, which says what was checked and what was not."""

import pandas as pd
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.results.verdict import broken_steps, headline, is_secure, join_checks
from tests.model.constraints.tools import FIRM, buses, verdict
from tests.nets import add_line, add_load, add_unit

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
RULES = "balance branches n-1 reserve inertia limits rocof nadir zenith settling splits strength"


def corridor(load_mw=(40, 80)):
    """Two lines of 50 MW from a unit with 1,000 MW·s."""
    net = buses(2)
    for _ in range(2):
        add_line(net, 0, 1, 50)
    add_load(net, 1, list(load_mw))
    add_unit(net, 0, 200, 10, h_s=5, **FIRM)
    ppi.set_options(net, min_inertia_mws=1500)
    return net


def test_a_rule_that_is_switched_off_is_shown_and_does_not_count():
    result = ppi.run_iauc(net := corridor())
    check = net.res_iauc_check
    assert result.secure and check.check.tolist() == RULES.split()
    assert check.check[~check.holds].tolist() == ["n-1", "inertia"]
    assert tuple(verdict(net, "n-1")[["asked", "limit", "worst", "step"]]) == (
        False,
        approx(100),
        approx(160),
        1,
    )
    assert headline(check) == (
        "Secure in balance, branch limits, RoCoF and nadir. Not asked for, and broken: N-1 (160%) and the "
        "inertia floor (1,000 MW·s). Not asked for, but kept: zenith."
    )


@pytest.mark.parametrize(
    ("options", "rule", "steps"),
    [
        ({"secure": "n-1", "penalty_overload_eur_per_mwh": 5}, "n-1", [1]),
        ({"secure": "n-1", "penalty_load_eur_per_mwh": 500}, "balance", [1]),
        ({"inertia": "optimal", "penalty_inertia_eur_per_mws_h": 1}, "inertia", [0, 1]),
        ({"reserve_mw": 150, "penalty_reserve_eur_per_mwh": 1}, "reserve", [1]),
    ],
)
def test_a_rule_that_was_asked_for_and_is_broken_counts(options, rule, steps):
    result = ppi.run_iauc(net := corridor(), **options)
    assert not (result.secure or net.res_iauc_run.secure[0] or is_secure(net.res_iauc_check))
    assert set(net.res_iauc_system.breaks) - {""} == {rule}
    assert broken_steps(net.res_iauc_system, rule).tolist() == steps
    assert "Verdict:   NOT secure" in str(result)


def test_the_verdict_on_several_runs_is_the_worst_of_each_rule():
    options = {"secure": "n-1", "penalty_overload_eur_per_mwh": 5}
    checks = [
        ppi.run_iauc(corridor(load), **options).net.res_iauc_check for load in ((40, 45), (70, 60), (55, 30))
    ]
    whole = ppi.run_iauc(corridor((40, 45, 70, 60, 55, 30)), **options).net.res_iauc_check
    pd.testing.assert_frame_equal(join_checks(checks, [0, 2, 4]), whole)

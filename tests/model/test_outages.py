"""Units and branches that go out of service, and links under N-1. The costs are worked out by hand."""

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_inertia as ppi
from tests.nets import add_line, add_load, add_unit, one_bus
from tests.pricing.cases import SCHEMES, empty_net, lmp

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def run(net, **options):
    result = ppi.run_iauc(net, **{"inertia": "none", "mip_gap": 1e-6, "pricing": SCHEMES} | options)
    assert ppi.validate(net).empty
    return result.cost_eur


@pytest.mark.parametrize(
    ("columns", "cheap_mw"),
    [
        ({"initial_status_h": 1.5, "min_up_h": 6}, [100, 100, 0, 100, 100]),
        ({"initial_status_h": -1, "min_up_h": 4, "startup_ramp_mw": 60}, [60, 100, 0, 60, 100]),
        ({"initial_p_mw": 100, "ramp_down_mw_per_h": 10, "shutdown_ramp_mw": 20}, [100, 100, 0, 100, 100]),
        ({"min_down_h": 2, "initial_status_h": 1, "min_up_h": 3}, [100, 100, 0, 0, 100]),
        ({"min_down_h": 2, "must_run": True}, [100, 100, 0, 100, 100]),
    ],
)
def test_a_forced_outage_obeys_no_ramp_and_no_minimum_time_on_the_way(columns, cheap_mw):
    net = one_bus([100] * 5)
    add_unit(net, 10, 100, 10, **columns), add_unit(net, 0, 200, 50)
    ppi.set_profile(net, "gen", "in_service", pd.DataFrame({0: [True, True, False, True, True]}))
    assert run(net) == approx(500 * 50 - 40 * sum(cheap_mw))
    assert net.res_iauc_gen.query("element == 0").p_mw.tolist() == approx(cheap_mw)


def test_an_outage_that_splits_the_grid_gives_each_island_its_price():
    net = empty_net(2)
    add_load(net, 0, [20, 20]), add_load(net, 1, [30, 30]), add_line(net, 0, 1)
    add_unit(net, 0, 100, 10), add_unit(net, 0, 100, 50, bus=1)
    ppi.set_profile(net, "line", "in_service", pd.DataFrame({0: [True, False]}))
    assert run(net, lost_opportunity=True) == approx(70 * 10 + 30 * 50)
    for scheme in SCHEMES:
        assert (*lmp(net, scheme, 0), *lmp(net, scheme, 1)) == approx((10, 10, 10, 50))
    assert net.res_iauc_system.load_mw.tolist() == approx([50, 0, 20, 30])


@pytest.mark.parametrize(("contingencies", "imported_mw"), [("all", 80), ("units", 140)])
def test_n_1_covers_a_link_within_an_island(contingencies, imported_mw):
    """Without the link the two lines carry 80 MW. Without a line, the other carries 40 beside its 100."""
    net = empty_net(2)
    add_load(net, 1, 200), add_line(net, 0, 1, 40), add_line(net, 0, 1, 40)
    add_unit(net, 0, 300, 10), add_unit(net, 0, 300, 50, bus=1)
    pp.create_dcline(net, 0, 1, 0.0, 0.0, 0.0, 1.0, 1.0, max_p_mw=100.0)
    assert run(net, secure="n-1", contingencies=contingencies) == approx(200 * 50 - 40 * imported_mw)


def test_two_links_carry_no_power_in_a_circle():
    net = empty_net(2)
    add_load(net, 1, 30), add_unit(net, 0, 100, 10)
    for ends in ((0, 1), (1, 0)):
        pp.create_dcline(net, *ends, 0.0, 0.0, 0.0, 1.0, 1.0, max_p_mw=100.0)
    run(net)
    assert net.res_iauc_branch.p_from_mw.abs().sum() == approx(30)

"""Schedules, prices and the audit are the same in watts as in gigawatts, and in any currency."""

import functools

import numpy as np
import pytest

import pp_inertia as ppi
from tests.evidence import EXACT, SCHEMES, assert_books_close, assert_sound
from tests.nets import add_line, add_load, add_unit, one_bus
from tests.oracle import optimum
from tests.random_nets import random_system, to_net

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
corners = pytest.mark.parametrize(("power", "money"), [(1e-6, 1e-3), (1e-6, 1e7), (1e3, 1e-3), (1e3, 1e7)])

MIXES = {
    "released": (3, ("quadratic", "errors", "inertia", "lines", "storage", "ramps", "penalties")),
    "fleets": (5, ("falling_cost", "bids", "hydro", "carbon", "limits", "snsp", "hvdc", "penalties")),
}


def congested(power, money):
    """A line of 60 MW, a unit at 10 behind it, and one at 30 + 0.2·p with a no-load cost of 100."""
    net = one_bus(power * np.array([50.0, 100.0]))
    net.bus.loc[1] = net.bus.loc[0]
    add_line(net, 1, 0, 60 * power)
    add_load(net, 1, 0.0)
    add_unit(net, 0, 200 * power, 10 * money, bus=1)
    add_unit(net, 10 * power, 80 * power, 30 * money, a=0.1 * money / power, c=100 * money * power)
    return net


@corners
def test_a_worked_case(power, money):
    """50·10, then 60·10 + 40·30 + 0.1·40² + 100. The dear unit's marginal cost is then 38."""
    net = congested(power, money)
    result = ppi.run_iauc(net, inertia="none", pricing="mp", **EXACT)
    assert result.cost_eur / power / money == pytest.approx(2560)
    np.testing.assert_allclose(net.res_iauc_gen["p_mw"] / power, [50, 0, 60, 40], atol=1e-4)
    np.testing.assert_allclose(net.res_iauc_lmp["price_eur_per_mwh"] / money, [10, 10, 38, 10], rtol=1e-5)
    assert net.res_iauc_market["congestion_rent_eur"][0] / power / money == pytest.approx(60 * 28, rel=1e-5)
    assert_sound(net)
    net.res_iauc_gen.loc[2, "p_mw"] *= 1.001
    assert not ppi.validate(net).empty


@corners
def test_a_shortage_of_a_thousandth_is_found_and_named(power, money):
    net = congested(power, money)
    net.load["scaling"] = 1.4 * 1.001
    with pytest.raises(ppi.InfeasibleError, match="line 0"):
        ppi.run_iauc(net, inertia="none", **EXACT)


@functools.cache
def solved(mix, power=1.0, money=1.0):
    system = random_system(*MIXES[mix], chance=0)
    net = to_net(system, power=power, money=money)
    ppi.run_iauc(net, pricing=SCHEMES, chp_tolerance=1e-6, **EXACT)
    return system, net


@corners
@pytest.mark.parametrize("mix", MIXES)
def test_a_random_system_has_the_same_optimum_schedule_and_prices(mix, power, money):
    (system, plain), (_, net) = solved(mix), solved(mix, power, money)
    assert net.res_iauc_run["cost_eur"][0] / power / money == pytest.approx(optimum(system), rel=1e-6)
    assert_sound(net)
    assert_books_close(net)
    for table, by, column, size in [  # storage may shift energy between steps of one price
        *((et, ["element"], "p_mw", power) for et in ("gen", "sgen", "ext_grid", "load")),
        ("lmp", ["scheme", "step", "bus"], "price_eur_per_mwh", money),
        ("settlement", ["scheme", "et", "element"], "uplift_eur", power * money),
    ]:
        ours, theirs = (own[f"res_iauc_{table}"].groupby(by)[column].sum() for own in (net, plain))
        np.testing.assert_allclose(ours / size, theirs, rtol=1e-3, atol=1e-2, err_msg=table)

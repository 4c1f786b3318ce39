"""The linear relaxation is as tight as it should be. A looser one is still right, but slow."""

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.commitment import commit
from pp_inertia.converters.inputs.case import read_case
from tests.nets import add_unit, one_bus
from tests.solve.tools import at_root


def relaxed(net):
    return at_root(net, inertia="none").bound


def test_a_quadratic_cost_is_in_perspective():
    """Half a unit at 100 MW costs half of 0.01·100² + 100, though 0.01·50² + 50 is less."""
    net = one_bus(50)
    add_unit(net, 0, 100, 0, a=0.01, c=100)
    assert relaxed(net) == approx(100, rel=1e-6)


@pytest.mark.parametrize(
    "limits",
    [
        {"min_up_h": 3, "min_down_h": 2},
        {"min_up_h": 2, "startup_ramp_mw": 40, "shutdown_ramp_mw": 55},
        {"startup_ramp_mw": 40, "shutdown_ramp_mw": 55},
        {"min_down_h": 2, "startup_cost_after": "3h=900"},
    ],
    ids=lambda limits: "-".join(limits),
)
def test_one_unit_that_takes_prices_has_a_whole_optimum(limits):
    """The others' limits never bind, so their costs act as prices, and the rows are the unit's hull."""
    prices = [10, 65, 60, 0, 0, 2, 5, 70, 58, 5]
    net = one_bus([200] * len(prices))
    add_unit(net, 30, 100, 20, c=400, startup_cost_eur=300, initial_status_h=-2, **limits)
    for step, price in enumerate(prices):
        other = add_unit(net, 0, 300, price, must_run=True)
        only_then = [300.0 * (k == step) for k in range(len(prices))]
        ppi.set_profile(net, "gen", "max_p_mw", pd.DataFrame({other: only_then}))
    exact = commit(read_case(net, None, {"inertia": "none", "mip_gap": 1e-9, "solver": "highs"}))
    assert 0 < exact.schedule.on[:, 0].sum() < len(prices)
    assert relaxed(net) == approx(exact.cost_eur)


def test_a_start_gets_no_credit_for_a_cheap_segment_that_it_cannot_use():
    """Half a start at 20 MW and half a unit at 100 MW cost 100 + 1250, not the 900 of one at 60."""
    net = one_bus([10, 60])
    gen = add_unit(net, 20, 100, 0, startup_ramp_mw=20, min_up_h=2, initial_status_h=-1)
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_pwl_cost(net, gen, "gen", [[0, 50, 10], [50, 100, 40]])
    assert relaxed(net) == approx(100 + 100 + 1250)


@pytest.mark.parametrize(("day", "tight"), [("2020-07-06", 3_722_397), ("2020-08-12", 5_060_105)])
@pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
def test_it_is_as_tight_as_egrets_on_pglib_uc(day, tight, shared_data):
    """The figures are the relaxation of Egret 0.6.2's default model."""
    net = ppi.converters.from_pglib_uc(shared_data / "pglib-uc" / "rts_gmlc" / f"{day}.json")
    assert at_root(net).bound >= tight

"""Windows follow one plan of the whole horizon. Every expected value is worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.studies import outlook
from tests import nets
from tests.studies.checks import rolled, wide

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def market(prices, load_mw=50):
    net = nets.one_bus([load_mw] * len(prices))
    nets.add_unit(net, 0, 200, 0)
    ppi.set_profile(net, "poly_cost", "cp1_eur_per_mw", pd.DataFrame({0: prices}))
    return net


def add_reservoir(net, mw, mwh, **columns):
    net.storage.loc[nets.add_battery(net, mw, mwh, **columns), "max_p_mw"] = 0.0


def levels(net):
    return wide(net, "e_mwh", "res_iauc_storage")[0]


def test_a_cap_with_room_costs_nothing_though_the_relaxation_emits_less():
    """While the clean unit is out, the coal unit must make 60 MW, of which the relaxation would make 50."""
    net = nets.one_bus([50] * 4)
    nets.add_unit(net, 60, 100, 30, co2_t_per_mwh=1.0), nets.add_unit(net, 0, 100, 200)
    clean = nets.add_unit(net, 0, 100, 10)
    ppi.set_profile(net, "gen", "in_service", pd.DataFrame({clean: [False, False, True, True]}))
    assert rolled(net, 2, co2_cap_t=121, penalty_excess_eur_per_mwh=1) == pytest.approx(
        120 * 30 + 20 + 100 * 10
    )


def test_a_budget_is_kept_for_the_steps_that_gain_most():
    net = market([20] * 4 + [90] * 2)
    nets.add_unit(net, 0, 100, 10, co2_t_per_mwh=1.0)
    assert rolled(net, 2, co2_cap_t=100) == pytest.approx(200 * 20 + 100 * 10, rel=1e-5)


@pytest.mark.parametrize("cells", [2000, 2.5], ids=["in every step", "in two long steps"])
def test_water_waits_for_the_dear_season(monkeypatch, cells):
    """The inflow of 60 MWh and the 40 in store all replace power at 90."""
    monkeypatch.setattr(outlook, "_CELLS", cells)
    net = market([10] * 6 + [90] * 6)
    add_reservoir(net, 50, 200, soc_percent=20, end_soc_percent=0.0, inflow_mw=5.0)
    assert rolled(net, 2) == pytest.approx(300 * 10 + 200 * 90, rel=1e-5)


def test_a_slow_store_fills_for_a_season_beyond_its_lookahead():
    net = market([10] * 4 + [90] * 4)
    nets.add_battery(net, 20, 80, soc_percent=0)
    assert rolled(net, 1, 1) == pytest.approx(280 * 10 + 120 * 90, rel=1e-5)


def test_a_cyclic_store_chooses_its_first_level_and_ends_there():
    """It begins full for the dear hours, whatever its `soc_percent`."""
    net = market([90] * 2 + [10] * 4)
    nets.add_battery(net, 20, 40, soc_percent=0, cyclic=True)
    assert rolled(net, 2, pricing=("mp", "achp")) == pytest.approx(60 * 90 + 240 * 10, rel=1e-5)
    assert levels(net)[-1] == pytest.approx(40)


def test_a_cyclic_store_does_not_end_above_its_first_level():
    """Power is paid for in the last hours, but the store can take no more then than it gave before."""
    net = market([0, 0, -10, -10], load_mw=5)
    nets.add_battery(net, 50, 1000, cyclic=True)
    assert rolled(net, 2) == pytest.approx(-20 * 10, rel=1e-5)


def test_a_reservoir_keeps_limits_that_vary():
    """It must hold 80 MWh after step 3 and make room for a flood by step 5, though power is then cheap."""
    net = market([90, 90, 90, 90, 10, 10, 50, 50])
    add_reservoir(net, 40, 100, soc_percent=100, end_soc_percent=0.0)
    ppi.set_profile(net, "storage", "min_e_mwh", pd.DataFrame({0: [0, 0, 0, 80, 0, 0, 0, 0]}))
    ppi.set_profile(net, "storage", "max_e_mwh", pd.DataFrame({0: [100] * 5 + [30, 100, 100]}))
    assert rolled(net, 1) == pytest.approx(180 * 90 + 50 * 10 + 70 * 50, rel=1e-5)


def test_the_plan_bounds_the_cost_and_a_coarse_one_keeps_the_totals():
    net = market([10, 30, 20, 40, 50, 60, 70], load_mw=60)
    ppi.set_profile(net, "load", "p_mw", pd.DataFrame({0: np.arange(7.0) * 10}))
    case = read_case(net, None, {"inertia": "none"})
    assert outlook.make_plan(case, 1).cost_eur == pytest.approx(ppi.run_iauc(net, inertia="none").cost_eur)
    coarse = outlook.coarsened(case, 3)
    assert coarse.n_steps == 3 and coarse.step_h * coarse.demand_mw.sum() == pytest.approx(210)

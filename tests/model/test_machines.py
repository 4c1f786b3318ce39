"""Machines that turn without generating, curtailed power as reserve, and horizons that wrap round."""

import dataclasses
import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.commitment import commit
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.core.requirements import quantile
from pp_inertia.stored import stored_result
from tests.model.constraints.tools import FIRM, at_buses, buses, cost, priced, through_pyomo
from tests.nets import add_battery, add_load, add_plant, add_unit
from tests.pricing.cases import account

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def needing_inertia(load_mw, mws):
    net = buses(1)
    add_load(net, 0, load_mw)
    add_unit(net, 0, 300, 20, **FIRM)
    ppi.set_options(net, inertia="optimal", min_inertia_mws=mws)
    return net


def test_a_condensing_unit_counts_as_off_for_its_start_and_is_made_whole():
    net = needing_inertia([100, 350, 100], 400)
    add_unit(net, 30, 100, 60, c=200, h_s=4, condenser_mw=1.5, startup_cost_eur=700)
    assert priced(net) == approx(2 * 101.5 * 20 + 300 * 20 + 50 * 60 + 200 + 700)
    unit = net.res_iauc_gen.query("element == 1")
    assert (unit.on.tolist(), unit.condensing.tolist()) == ([False, True, False], [True, False, True])
    assert (unit.p_mw.tolist(), unit.inertia_mws.tolist()) == (approx([-1.5, 50, -1.5]), [400] * 3)
    assert account(net, "mp", "gen", 1).uplift_eur == approx(2 * 30 + 900)
    assert stored_result(pp.from_json_string(pp.to_json(net)))[1].condensing[:, 1].tolist() == [
        True,
        False,
        True,
    ]


def test_condensing_earns_no_allowances():
    """The cap leaves 50 t to the cheap unit, and the clean one gives the rest and the condenser's 2 MW."""
    net = needing_inertia(100, 400)
    net.gen["co2_t_per_mwh"] = 1.0
    add_unit(net, 0, 200, 50, **FIRM)
    add_unit(net, 10, 100, 99, h_s=4, co2_t_per_mwh=3.0, condenser_mw=2.0)
    assert priced(net, co2_cap_t=50) == approx(50 * 20 + 52 * 50)
    assert account(net, "mp", "gen", 2).energy_eur == approx(-2 * 50)


def test_pumped_storage_is_synchronous_generation():
    net = needing_inertia(100, 0)
    add_plant(net, 100)
    add_battery(net, 80, 400, h_s=4.0, end_soc_percent=0.0)
    assert cost(net, snsp_max=0.5) == approx(0, abs=1e-6)


def test_a_condensing_unit_has_no_governor():
    net = needing_inertia(100, 400)
    net.gen["h_s"] = 1.0
    add_unit(net, 30, 100, 60, h_s=4, condenser_mw=1.0, trip_share=0.0)
    assert cost(net) == approx(101 * 20)
    assert cost(net, secure=("settling", "zenith"), settling_max_hz=0.5, reference_loss_mw=5) == approx(
        70 * 20 + 30 * 60
    )


@pytest.mark.parametrize(("columns", "right"), [({}, 20 * 7.6), ({"condenser_mw": 2.0}, 20 * 4)])
def test_pumped_storage_turns_in_the_cheapest_way(columns, right):
    """Pumping its least 40 MW returns 32.4."""
    net = needing_inertia([100, 100], 300)
    add_battery(net, 80, 400, efficiency=0.9, h_s=4.0, min_charge_mw=40.0, min_discharge_mw=10.0, **columns)
    assert priced(net) == approx(4000 + right)
    assert net.res_iauc_storage.inertia_mws.tolist() == approx([320, 320])
    assert through_pyomo(net).cost_eur == approx(4000 + right)


def test_pumped_storage_pays_to_start_and_governs_only_while_it_generates():
    """A loss of 6 MW needs its governor in the second hour: 10 MW, for which it pumps 40 in the first."""
    net = needing_inertia([100, 100, 100], 0)
    net.gen["h_s"] = 5.0
    columns = {"min_charge_mw": 40.0, "min_discharge_mw": 10.0, "startup_cost_eur": 90.0, "trip_share": 0.0}
    add_battery(net, 80, 400, soc_percent=0, efficiency=0.5, h_s=4.0, **columns)
    losses = {"reference_loss_mw": [0, 6, 0], "load_damping": 0, "secure": "settling", "settling_max_hz": 0.5}
    assert cost(net, **losses) == approx(20 * 330)
    assert net.res_iauc_storage.on.tolist() == [True, True, False]
    shifted = ppi.run_iauc(net, **losses | {"reference_loss_mw": [0, 0, 6]})
    assert shifted.cost_eur == approx(20 * 330 + 90)


def test_cyclic_storage_chooses_its_first_level_within_limits_that_vary():
    net = buses(1)
    add_load(net, 0, [150, 50])
    add_unit(net, 0, 100, 10, **FIRM)
    add_unit(net, 0, 100, 50, **FIRM)
    add_battery(net, 50, 60, soc_percent=0, cyclic=True)
    assert priced(net) == approx(2000)
    ppi.set_profile(net, "storage", "max_e_mwh", pd.DataFrame({0: [60.0, 30.0]}))
    assert cost(net) == approx(2000 + 20 * 40)


@pytest.mark.parametrize(("columns", "right"), [({}, 300), ({"min_up_h": 3}, 400), ({"min_down_h": 3}, 400)])
def test_a_periodic_commitment_wraps_round(columns, right):
    """The peaker runs in the last and the first of four hours, with one start of 100 and 100 an hour."""
    net = buses(1)
    add_load(net, 0, [120, 50, 50, 120])
    add_unit(net, 0, 100, 10, **FIRM)
    add_unit(net, 0, 100, 10, c=100, startup_cost_eur=100, initial_status_h=-9, **columns)
    found = commit(dataclasses.replace(read_case(net, None, {}), periodic=True))
    assert (found.cost_eur, found.bound_eur) == approx((3400 + right,) * 2)


def test_curtailed_power_is_reserve_and_is_shared_by_curtailment():
    """With S = 10, the margin fits into what is curtailed, so no unit runs."""
    net = buses(1)
    add_load(net, 0, 100)
    add_unit(net, 0, 200, 50, c=100)
    for price, available in ((0, 90), (2, 60)):
        pp.create_poly_cost(net, add_plant(net, available), "sgen", cp1_eur_per_mw=price)
    assert priced(net, error_std_mw=10) == approx(20)
    assert net.res_iauc_sgen.alpha.tolist() == approx([0, 1], abs=1e-9)
    margin = 10 * quantile(0.05)
    assert cost(net, error_std_mw=10, curtailed_reserve=False) == approx(100 + 50 * margin)


def test_curtailment_is_paid_for_reserve_at_what_it_forgoes():
    """The unit runs at 100 + α·δ, and must be (1 − α)·δ above its least 110 MW."""
    net = buses(1)
    add_load(net, 0, 200)
    add_unit(net, 0, 300, 80, **FIRM)
    add_plant(net, 100)
    net.gen["min_p_mw"] = 110.0
    margin = 20 * quantile(0.05)
    alpha = (margin + 10) / (2 * margin)
    assert priced(net, error_std_mw=20) == approx(80 * (100 + alpha * margin))
    assert net.res_iauc_sgen.alpha[0] == approx(alpha)
    assert at_buses(net, "reserve_eur_per_h") == approx([40 * margin])


def test_a_no_load_cost_by_step_is_summed_over_the_run():
    net = buses(1)
    add_load(net, 0, [40, 60, 100])
    add_unit(net, 0, 200, 10)
    ppi.set_profile(net, "poly_cost", "cp0_eur", pd.DataFrame({0: [100.0, 0, 500]}))
    cost(net, pricing="aip")
    assert at_buses(net, "price_eur_per_mwh", "aip") == approx([13] * 3)


def test_a_pickled_pyomo_model_is_solved_and_taken_back():
    net = needing_inertia([100, 350], 400)
    add_unit(net, 30, 100, 60, h_s=4, condenser_mw=1.5)
    model = pickle.loads(pickle.dumps(ppi.to_pyomo(net)))
    pyo.SolverFactory("highs").solve(model)
    assert ppi.from_pyomo(net, model).cost_eur == approx(401.5 * 20 + 50 * 60)
    assert np.array_equal(net.res_iauc_gen.condensing, [False, True, False, False])

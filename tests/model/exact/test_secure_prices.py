"""Secured random systems: prices against the separate model, and what must not change them."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from tests import evidence
from tests.evidence import EXACT, SCHEMES, assert_books_close, assert_sound
from tests.random_nets import to_net
from tests.random_responders import random_responders

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")]
CAUSER = {"pricing": SCHEMES, "security_paid_by": "causer"}


@pytest.mark.parametrize("seed", range(2))
def test_prices_are_the_slopes_of_the_exact_optimum(seed):
    assert evidence.prices(seed) == "equal"


@pytest.fixture(scope="module")
def governed():
    system = random_responders(1, governors=True, n_steps=2)
    for unit in system.units:  # later swings are slow to simulate
        unit.pop("t_water_s", None), unit.pop("t_governor_s", None)
    return system, ppi.run_iauc(to_net(system), **CAUSER, **EXACT)


@pytest.mark.parametrize(("power", "money"), [(1e-6, 1e7), (1e3, 1e-3)])
def test_nothing_depends_on_the_scale_of_power_or_money(governed, power, money):
    system, usual = governed
    scaled = ppi.run_iauc(to_net(system, power=power, money=money), **CAUSER, **EXACT)
    assert usual.secure and scaled.secure
    assert scaled.cost_eur / (power * money) == pytest.approx(usual.cost_eur, rel=1e-4)
    for table, column, factor in (
        ("system", "nadir_hz", 1),
        ("price", "inertia_eur_per_mws_h", money),
        ("response_price", "price_eur_per_mw_h", money),
        ("market", "loss_charge_eur", power * money),
    ):
        found, expected = (run.net[f"res_iauc_{table}"][column] for run in (scaled, usual))
        assert expected.max() > 0
        np.testing.assert_allclose(found / factor, expected, atol=1e-3 * expected.max())
    assert_sound(scaled.net)
    assert_books_close(scaled.net)


def test_a_saved_net_has_the_same_losses_and_prices(governed):
    net = governed[1].net
    loaded = pp.from_json_string(pp.to_json(net))
    assert_sound(loaded)
    assert str(ppi.frequency_response(loaded, 1)) == str(ppi.frequency_response(net, 1))
    assert ppi.run_pricing(loaded).secure
    for name in ("res_iauc_response_price", "res_iauc_market"):
        pd.testing.assert_frame_equal(loaded[name], net[name], rtol=1e-3, atol=1e-3, check_dtype=False)


def test_rolling_windows_are_secured_priced_and_settled(governed):
    system = copy.deepcopy(governed[0])
    system.storage = []  # nothing else ties the steps together
    whole = ppi.run_iauc(to_net(system), pricing=(), **EXACT)
    rolled = ppi.run_rolling(to_net(system), window=1, lookahead=0, **CAUSER, **EXACT)
    assert rolled.secure and rolled.cost_eur == pytest.approx(whole.cost_eur, rel=2e-3)
    assert (rolled.net.res_iauc_market.loss_charge_eur > 0).all()
    assert_sound(rolled.net)
    assert_books_close(rolled.net)

import runpy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.pricing import Prices, register, registry
from tests.nets import small_day, two_units
from tests.pricing.cases import SCHEMES, account, lmp

_ONE_FILE = """
import dataclasses
from pp_inertia import pricing

@pricing.register("capped")
def capped(case, schedule):
    prices = pricing.price(case, schedule, "achp")
    return dataclasses.replace(prices, inertia=prices.inertia.clip(max=0.5))
"""
_MARKET = ("res_iauc_lmp", "res_iauc_price", "res_iauc_settlement", "res_iauc_market")


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_SCHEMES", dict(registry._SCHEMES))


def test_a_scheme_from_one_file_is_priced_settled_and_ranked(tmp_path):
    (tmp_path / "capped.py").write_text(_ONE_FILE)
    runpy.run_path(str(tmp_path / "capped.py"))
    result = ppi.run_iauc(two_units(), pricing="capped", lost_opportunity=True)
    unit = account(result.net, "capped", "gen", 1)
    assert (unit.inertia_eur, unit.uplift_eur, unit.lost_opportunity_eur) == approx((300, 100, 100))
    assert "capped" in str(result)


@pytest.mark.parametrize(
    ("name", "message"), [("chp", "built in"), (len, "needs a name"), ("", "needs a name")]
)
def test_a_bad_name_is_refused(name, message):
    with pytest.raises(ppi.InputError, match=message):
        register(name)


def test_an_unknown_scheme_gets_a_hint():
    with pytest.raises(ppi.InputError, match="Did you mean 'achp'"):
        ppi.run_iauc(two_units(), pricing="aCHP")


_ONE = np.ones((1, 1))


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "returned NoneType"),
        (Prices(np.ones(1), _ONE, _ONE), r"Prices.energy .* \(1, 1\)"),
        (Prices(_ONE, _ONE, _ONE * np.nan), "Prices.inertia must be a finite"),
        (Prices(_ONE, _ONE, _ONE, spinning=np.ones(3)), "Prices.spinning"),
        (Prices(_ONE, _ONE, _ONE, response=_ONE), "Prices.response"),
    ],
)
def test_bad_prices_are_refused_and_leave_the_net_alone(returned, message):
    register("bad")(lambda case, schedule: returned)
    net = two_units()
    with pytest.raises(ppi.InputError, match=message):
        ppi.run_iauc(net, pricing="bad")
    assert "res_iauc_lmp" not in net


@pytest.mark.parametrize(
    ("inertia", "kind", "schemes"),  # JSON rounds, which sends the iterations of chp another way
    [("optimal", "json", SCHEMES[:3]), ("rmr", "json", SCHEMES[:3]), ("optimal", "pickle", SCHEMES)],
)
def test_a_saved_schedule_is_priced_again_without_committing(inertia, kind, schemes, tmp_path, monkeypatch):
    asked = {"pricing": schemes, "startup_allocation": "first", "lost_opportunity": True}
    path = str(tmp_path / {"json": "net.json", "pickle": "net.p"}[kind])
    fixed = {"inertia": inertia, "reserve_mw": 10, "step_h": 0.5, "solver": "highs"}
    direct = ppi.run_iauc(small_day(), **fixed, **asked).net
    getattr(pp, f"to_{kind}")(ppi.run_iauc(small_day(), **fixed, pricing=()).net, path)
    monkeypatch.setattr("pp_inertia.run.commit", None)
    loaded = ppi.run_pricing(getattr(pp, f"from_{kind}")(path), **asked).net
    for name in _MARKET:
        pd.testing.assert_frame_equal(loaded[name], direct[name], check_dtype=False, rtol=1e-5, atol=1e-3)


def test_new_prices_replace_the_old():
    net = ppi.run_pricing(ppi.run_iauc(two_units()).net, pricing="chp").net
    assert {scheme for name in _MARKET for scheme in net[name].scheme} == {"chp"}
    assert lmp(net, "chp") == approx([20])


def test_pricing_again_needs_the_same_problem():
    net = two_units()
    with pytest.raises(ppi.InputError, match="run_iauc"):
        ppi.run_pricing(net)
    ppi.run_iauc(net)
    with pytest.raises(ppi.InputError, match="would change the schedule"):
        ppi.run_pricing(net, h_min_s=1)
    net.load["p_mw"] = 90.0
    with pytest.raises(ppi.InputError, match="load"):
        ppi.run_pricing(net)

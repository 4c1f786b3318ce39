"""What makes a feature whole: each function takes a net through one part of the package, and checks it."""

import copy
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.record import recorded_options
from tests.analysis.audit.planting import assert_sound
from tests.evidence import SCHEMES, assert_books_close

GAP = 1e-5
TIGHT = {"solver": "highs", "mip_gap": GAP}
PENALTIES = {
    f"penalty_{name}_eur_per_mwh": 400.0 for name in ("load", "excess", "reserve", "overload", "security")
}
PENALTIES["penalty_inertia_eur_per_mws_h"] = 5.0


def assert_good(net):
    """The audit passes, which holds the run to all that was asked, and the books close on finite prices."""
    assert_sound(net)
    if len(net.res_iauc_market):
        assert_books_close(net)
        assert np.isfinite(net.res_iauc_lmp["price_eur_per_mwh"]).all()
        assert np.isfinite(net.res_iauc_settlement["profit_eur"]).all()


def scheduled(net, call=ppi.run_iauc, *arguments, **options):
    """The result, or None if there is none and the error says what falls short."""
    try:
        result = call(net, *arguments, **{"pricing": ()} | TIGHT | options)
    except ppi.InfeasibleError as error:
        assert len(error.shortfalls), str(error)
        assert "res_iauc_run" not in net
        return None
    assert_good(net)
    return result


def prices(net):
    """Every scheme prices it, and none leaves less lost opportunity than the convex hull."""
    ppi.run_pricing(net, pricing=SCHEMES, lost_opportunity=True)
    assert_good(net)
    market = net.res_iauc_market.set_index("scheme")
    lost, leeway = market["lost_opportunity_eur"], 2e-3 * abs(net.res_iauc_run["cost_eur"].item()) + 0.1
    assert set(market.index) == set(SCHEMES)
    assert (lost >= max(lost["chp"], 0) - leeway).all(), lost.to_dict()


def saved(net):
    loaded = pp.from_json_string(pp.to_json(net))
    assert_good(loaded)
    assert ppi.run_pricing(loaded, pricing="mp").cost_eur == pytest.approx(
        net.res_iauc_run["cost_eur"].item()
    )
    assert_good(loaded)


def report(net, path):
    page = ppi.report(net, path, compare=False).read_text("utf-8")
    assert f"{net.res_iauc_run['cost_eur'].item():,.0f}" in page


def rolling(net):
    """Windows that see to the end always find a schedule, and none beats the bound of the whole."""
    run, steps = net.res_iauc_run.iloc[0], net.res_iauc_system["step"].nunique()
    rolled = ppi.run_rolling(copy.deepcopy(net), window=2, lookahead=steps, pricing="mp", **TIGHT)
    assert_good(rolled.net)
    assert rolled.cost_eur >= run["bound_eur"] - slack(run["cost_eur"])


def pyomo(net):
    """HiGHS finds the same cost in the exported model, and its schedule is accepted back."""
    net, cost = copy.deepcopy(net), net.res_iauc_run["cost_eur"].item()
    model = ppi.to_pyomo(net, cost_segments=60)
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": GAP})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=ppi.IaucWarning)
        found = ppi.from_pyomo(net, model, pricing=())
    assert found.cost_eur == pytest.approx(cost, abs=slack(cost))
    planes = (
        "nadir",
        "zenith",
        "rocof",
    )  # its rows need not describe them at another optimum that is as cheap
    findings = ppi.validate(net)
    assert findings[~findings["check"].isin(planes)].empty, findings.to_string()


def sizing(net):
    """With a gen or a battery as a candidate, the year costs no more than with it built."""
    net, built = copy.deepcopy(net), net.res_iauc_run["cost_eur"].item()
    et = next(et for et in ("storage", "gen", "sgen") if len(net[et]))
    net[et].loc[net[et].index[0], "capital_cost_eur_per_year"] = 5e4
    hours = net.res_iauc_system["step"].nunique() * recorded_options(net).step_h
    found = ppi.run_sizing(net, pricing="mp", **TIGHT)
    assert found.bound_eur <= found.cost_eur + 1e-6 * abs(found.cost_eur)
    assert found.cost_eur <= (built + slack(built)) * 8760 / hours + 5e4


def real_time(net):
    """The day runs to its end in half steps, with a load that strays from its forecast."""
    ppi.run_pricing(net, pricing="mp")
    scaling = np.resize([1.06, 0.97, 1.0], 2 * net.res_iauc_system["step"].nunique())
    actuals = {("load", "scaling"): pd.DataFrame({net.load.index[0]: scaling})}
    day = ppi.run_real_time(net, actuals)
    assert_good(day.net)
    books = day.market
    paid = books[["revenue_eur", "uplift_eur", "congestion_rent_eur", "limit_rent_eur"]].sum(axis=1)
    np.testing.assert_allclose(books["load_pays_eur"], paid, atol=1e-3 + 1e-6 * paid.abs().max())
    assert len(books) and day.net.res_iauc_system["step"].nunique() == len(scaling)


def slack(cost):
    """For the planes of the nadir, the losses and the tangents of squares."""
    return 4e-3 * abs(cost) + 0.5

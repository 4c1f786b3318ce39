import numpy as np
import pandapower as pp
import pytest

import pp_inertia as ppi
from benchmarks.true_optimum import random_case, true_optimum
from pp_inertia.model.security.nadir import NadirLimit
from tests.frequency.islands import F0
from tests.model.security.cases import (
    BOTH,
    add_condenser,
    add_filler,
    every_trip,
    headroom_bound,
    nadir_bound,
    rocof_bound,
    run,
    secure_day,
    tolerable_mw,
)
from tests.nets import add_battery, add_plant, add_unit, one_bus

pytestmark = pytest.mark.long


def just_under(mw):
    return pytest.approx(0.999 * mw, rel=1e-3)


@pytest.mark.parametrize(("condenser_eur", "p_mw", "cost"), [(390, 100, 1390), (410, 80, 1400)])
def test_for_rocof_it_adds_inertia_or_turns_down_whichever_is_cheaper(condenser_eur, p_mw, cost):
    net = rocof_bound()
    add_condenser(net, 2000, condenser_eur)
    assert run(net, ("rocof",)).cost_eur == pytest.approx(cost)
    assert net.res_iauc_gen.p_mw[0] == pytest.approx(p_mw)


def test_a_battery_holds_power_back_for_the_rocof():
    net = rocof_bound()
    add_battery(net, 10, 100, h_max_s=20)
    run(net, ("rocof",))
    assert net.res_iauc_gen.p_mw[0] == pytest.approx(80 + 0.02 * 200)


@pytest.mark.parametrize(("share", "h_s"), [(0.95, 8), (1.05, 4)])
def test_for_the_nadir_it_adds_inertia_or_turns_down_whichever_is_cheaper(share, h_s):
    net = nadir_bound()
    add_condenser(net, 4000, share * (40 - 10) * (tolerable_mw(8) - tolerable_mw(4)))
    run(net, ("nadir",))
    assert net.res_iauc_gen.on[2] == (h_s == 8)
    assert net.res_iauc_gen.p_mw[0] == just_under(tolerable_mw(h_s))


@pytest.mark.parametrize("solver", ["highs", "auto"])
@pytest.mark.parametrize(("responder_eur", "largest_mw", "responder_mw"), [(11, 220, 0), (9, 120, 100)])
def test_it_holds_headroom_or_turns_down_whichever_is_cheaper(
    responder_eur, largest_mw, responder_mw, solver
):
    # A MW of headroom saves 40 − 10 on the largest unit and forgoes 40 less the responder's cost.
    net = headroom_bound(responder_eur)
    run(net, ("nadir",), solver=solver)
    assert net.res_iauc_gen.p_mw[0] == just_under(largest_mw)
    assert net.res_iauc_gen.p_mw[1] == pytest.approx(responder_mw, abs=1e-6)


@pytest.mark.parametrize("solver", ["highs", "auto"])
def test_a_first_schedule_without_inertia_does_not_hide_its_worth(solver):
    net = one_bus(1000.0, f_hz=F0)
    add_unit(net, 0, 300, 10, h_s=5, must_run=True)
    add_unit(net, 0, 1000, 100, must_run=True)
    add_condenser(net, 4000, 100)
    add_filler(net, 1000)
    run(net, ("nadir",), solver=solver)
    assert net.res_iauc_gen.p_mw[0] == just_under(tolerable_mw(4))


@pytest.mark.parametrize("islands", [1, 2])
def test_every_trip_holds_in_an_independent_simulation(islands):
    net = secure_day(islands)
    result = run(net, BOTH, mip_gap=1e-3, nadir_max_hz=0.53)  # 0.55 would not bind at one island's optimum
    rocof, drop = every_trip(net)
    assert result.secure and "secure against any one credible loss" in str(result)
    assert rocof.max() == pytest.approx(0.5) and 0.525 < drop.max() <= 0.53
    assert ppi.validate(net).empty


@pytest.mark.parametrize("secure", [(), ("rocof",), ("nadir",)])
def test_one_limit_alone_is_not_reported_as_secure(secure):
    net = secure_day()
    result = run(net, secure, mip_gap=1e-3)
    rocof, drop = every_trip(net)
    assert (rocof.max() < 0.50001, drop.max() <= 0.55) == ("rocof" in secure, "nadir" in secure)
    assert not result.secure and "NOT secure" in str(result)


def test_the_verdict_comes_from_simulation_and_not_from_the_rows(monkeypatch):
    monkeypatch.setattr(NadirLimit, "separate", lambda *_: [])
    result = run(nadir_bound(), BOTH, rocof_max_hz_per_s=5)
    assert not result.secure and "BREAKS the limit of 59.45 in step 0" in str(result)


@pytest.mark.parametrize("limit", BOTH)
def test_negative_firm_inertia_does_not_start_a_unit(limit):
    net = one_bus(50.0)
    add_unit(net, 10, 100, 20, c=100, h_s=5)
    pp.create_poly_cost(net, add_plant(net, 80, h_error_std_s=0.2), "sgen", cp1_eur_per_mw=40)
    assert run(net, (limit,), contingencies="units").cost_eur == pytest.approx(50 * 40)


def test_limits_that_do_not_bind_cost_nothing():
    loose = {"rocof_max_hz_per_s": 5, "nadir_max_hz": 3}
    assert run(nadir_bound(), BOTH, **loose).cost_eur == pytest.approx(300 * 10 + 700 * 40)


@pytest.mark.parametrize(
    ("limit", "bearable_mw"), [("rocof", 2 * 0.5 / F0 * 4000), ("nadir", tolerable_mw(4))]
)
def test_a_unit_that_cannot_turn_down_enough_is_reported(limit, bearable_mw):
    net = nadir_bound()
    net.gen.loc[0, "min_p_mw"] = 200.0
    with pytest.raises(ppi.InfeasibleError) as caught:
        run(net, (limit,))
    short = caught.value.shortfalls
    assert short.requirement.tolist() == [limit]
    assert short.amount.item() == pytest.approx(200 - bearable_mw, abs=0.2)


@pytest.mark.parametrize(("seed", "solver"), [(2, "highs"), (6, "highs"), (7, "auto")])
def test_the_rows_cost_under_one_per_cent_more_than_the_true_optimum(seed, solver):
    case = random_case(seed)
    assert -1e-4 < run(case.net(), ("nadir",), solver=solver).cost_eur / true_optimum(case) - 1 < 0.01


@pytest.mark.parametrize("seed", range(6))
def test_extreme_governors_are_secured_too(seed):
    net, rng = random_case(seed).net(), np.random.default_rng(seed)
    net.gen["f_hp"], net.gen["t_reheat_s"] = (
        rng.choice([0, 0.1, 0.7, 1], 6),
        rng.choice([0.01, 0.5, 8, 40], 6),
    )
    net.gen["h_s"] *= 10 ** rng.uniform(-2, 1)
    add_filler(net, net.load.p_mw.item())
    run(net, ("nadir",))
    assert 0.5 < every_trip(net)[1].max() <= 0.55

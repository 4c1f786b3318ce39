"""Some inertia after every loss, RoCoF over a window, the settling frequency, and response in blocks."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import pp_inertia as ppi
from tests.model.constraints.tools import FIRM, buses, cost, priced, through_pyomo, verdict
from tests.nets import add_battery, add_load, add_plant, add_unit

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
GOVERNED = FIRM | {"droop": 0.04, "km": 1.0, "f_hp": 0.3, "t_reheat_s": 6.0}


def island(unit=FIRM, **options):
    """Each MW that the wind may give, and so lose, saves 50. The unit has 1,200 MW·s."""
    net = buses(1)
    add_load(net, 0, 150)
    add_unit(net, 0, 300, 50, h_s=4, **unit)
    add_plant(net, 150)
    ppi.set_options(net, **{"load_damping": 0} | options)
    return net


def wind_mw(net, run=cost, **options):
    return 150 - run(net, **options) / 50


def shed(net, mw, **columns):
    load = add_load(net, 0, mw)
    net.load.loc[0, "p_mw"] -= mw
    for name, value in ({"response_max_mw": float(mw), "response_ramp_s": 0.0} | columns).items():
        net.load[name] = [None] * load + [value]


@pytest.mark.parametrize("secure", ["rocof", "nadir"])
def test_the_only_inertia_must_not_be_able_to_trip_even_at_no_output(secure):
    net = buses(1)
    add_load(net, 0, 10)
    add_plant(net, 30, trip_share=0.0)
    add_battery(net, 10, 10, h_max_s=6)
    result = ppi.run_iauc(net, inertia="optimal", min_inertia_mws=30)
    row = net.res_iauc_system.iloc[0]
    assert (result.secure, row.worst_loss, row.rocof_hz_per_s, row.collapse) == (
        False,
        "storage 0",
        -np.inf,
        True,
    )
    assert ppi.frequency_response(net, 0).collapse
    with pytest.raises(ppi.InfeasibleError, match="no inertia"):
        ppi.run_iauc(net, secure=secure)
    add_unit(net, 0, 5, 100, c=70, h_s=2)
    assert priced(net, secure=secure) == approx(70)
    assert net.res_iauc_run.secure[0]


def test_a_window_counts_the_response_that_comes_within_it():
    """0.4 s·L ≤ 2·1200·0.2/50 + 0.25 s·30 MW, for a ramp from 0.05 to 0.25 s."""
    net = island(secure="rocof", rocof_window_s=0.4)
    add_battery(
        net, 30, 100, response_max_mw=30.0, response_delay_s=0.05, response_ramp_s=0.2, trip_share=0.0
    )
    assert wind_mw(net, priced) == approx((9.6 + 7.5) / 0.4, rel=2e-4)
    assert ppi.frequency_response(net, 0).rocof_hz_per_s == approx(-0.5, abs=2e-4)
    assert 150 - through_pyomo(net).cost_eur / 50 == approx((9.6 + 7.5) / 0.4, rel=2e-4)


def test_a_window_counts_governors_and_damping():
    def drop_hz(loss):
        def rates(_, state):
            drop, lag = state
            return (loss - 300 * drop - 7500 * (0.3 * drop + 0.7 * lag)) / 2400, (drop - lag) / 6

        return 50 * solve_ivp(rates, (0, 0.5), [0, 0], rtol=1e-10, atol=1e-13).y[0, -1]

    net = island(GOVERNED, secure="rocof", rocof_window_s=0.5, load_damping=2)
    right = brentq(lambda loss: drop_hz(loss) - 0.25, 1, 100)
    assert right * (1 - 3e-3) < wind_mw(net) <= right
    assert net.res_iauc_system.rocof_hz_per_s[0] == approx(
        -drop_hz(net.res_iauc_sgen.p_mw[0]) / 0.5, rel=1e-4
    )


def test_a_later_window_can_be_the_steepest():
    """20 MW are lost and 80 shed after 3 s, so the frequency comes back three times as fast as it fell."""
    net = island(rocof_window_s=0.5, nadir_max_hz=1.5, secure="nadir")
    net.sgen["p_mw"], net.sgen["curtailable"] = 20.0, False
    shed(net, 80, response_delay_s=3.0, response_block=True)
    cost(net)
    assert (verdict(net, "rocof").worst, verdict(net, "rocof").holds) == (
        approx(50 * 60 / 2400, rel=2e-3),
        False,
    )


def test_the_settling_limit_counts_governors_within_their_room_and_the_response_that_it_triggers():
    """At 0.3 Hz the governor gives 7500·0.2/50 = 30 MW, the load 0.9 and one battery 10."""
    net = island(GOVERNED | {"deadband_hz": 0.1}, secure="settling", settling_max_hz=0.3, load_damping=1)
    for trigger in (0.2, 0.4):
        add_battery(net, 10, 100, response_max_mw=10.0, response_trigger_hz=trigger, trip_share=0.0)
    assert wind_mw(net, priced) == approx(40.9)
    assert net.res_iauc_system.settling_hz[0] == approx(49.7, abs=1e-5)
    assert 150 - through_pyomo(net).cost_eur / 50 == approx(40.9)
    net.sgen["curtailable"] = False
    with pytest.raises(ppi.InfeasibleError, match=r"109.1 MW more than the settling limit.*sgen 0"):
        ppi.run_iauc(net)


def test_settling_counts_in_the_verdict_only_where_its_limit_is_set():
    net = island(GOVERNED, rocof_max_hz_per_s=9, nadir_max_hz=5)
    assert ppi.run_iauc(net).secure and net.res_iauc_system.settling_hz[0] == approx(49)
    assert not ppi.run_iauc(net, settling_max_hz=0.9).secure


@pytest.mark.parametrize(("block", "price", "armed"), [(False, 10, 30), (True, 10, 80), (True, 20, 0)])
def test_a_stage_of_load_shedding_is_armed_whole(block, price, armed):
    """30 MW of wind save 1,500, and need as much response."""
    net = island(secure="settling", settling_max_hz=0.5)
    net.sgen["p_mw"] = 30.0
    shed(net, 80, response_block=block, response_cost_eur_per_mw_h=float(price))
    assert priced(net) == approx(50 * (150 - min(armed, 30)) + price * armed)
    assert net.res_iauc_load.response_mw[0] == approx(armed, abs=1e-4)

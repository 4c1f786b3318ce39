import numpy as np
import pytest

from tests.model.security.cases import (
    BOTH,
    SCHEMES,
    add_condenser,
    add_link,
    add_neighbour,
    fleet,
    headroom_bound,
    nadir_bound,
    rocof_bound,
    run,
    secure_day,
    slow_mw,
    tolerable_mw,
    two_speeds,
)
from tests.nets import add_battery, add_plant


def inertia_prices(net):
    return net.res_iauc_price.groupby("scheme").inertia_eur_per_mws_h.sum().to_dict()


def in_every_scheme(price, **tolerance):
    return pytest.approx(dict.fromkeys(SCHEMES, price), **tolerance)


@pytest.mark.parametrize("options", [{}, {"inertia": "optimal"}, {"inertia": "rmr"}, {"step_h": 0.25}])
def test_inertia_is_worth_the_cheap_energy_that_the_rocof_limit_then_allows(options):
    net = rocof_bound()
    run(net, ("rocof",), pricing=SCHEMES, **options)
    assert inertia_prices(net) == in_every_scheme((30 - 10) * 0.02, rel=1e-4)


def test_a_condenser_sets_the_price_where_its_status_is_relaxed():
    net = rocof_bound()
    add_condenser(net, 2000, 300)
    run(net, ("rocof",), pricing=("mp", "achp", "chp"))
    assert inertia_prices(net) == pytest.approx({"mp": 0, "achp": 300 / 2000, "chp": 300 / 2000}, abs=1e-4)


def test_the_nadir_prices_inertia_at_the_slope_of_the_closed_form():
    net = nadir_bound()
    run(net, ("nadir",), pricing=SCHEMES)
    slope = (tolerable_mw(4.1) - tolerable_mw(3.9)) / 200
    assert inertia_prices(net) == in_every_scheme((40 - 10) * slope, rel=5e-3)


def test_the_inertia_price_is_what_free_inertia_saves():
    """With every unit held online, these schemes price the commitment's own programme."""

    def day(free_mws, pricing=()):
        net = secure_day(must_run=True)
        net.storage["in_service"] = False
        add_plant(net, 0.0, bus=1, h_s=1, h_base_mva=free_mws)
        return run(net, BOTH, pricing=pricing)

    schemes = ("mp", "achp", "chp")
    saved = (day(140).cost_eur - day(160).cost_eur) / 20
    prices = inertia_prices(day(150, schemes).net)
    assert saved > 0.01
    assert prices == pytest.approx(dict.fromkeys(schemes, saved), rel=0.01)


@pytest.mark.parametrize("step_h", [1, 0.5])
def test_response_is_paid_what_it_saves_on_the_largest_unit(step_h):
    net = headroom_bound(20)
    run(net, ("nadir",), pricing=SCHEMES, step_h=step_h)
    for _, paid in net.res_iauc_settlement.query("et == 'gen'").groupby("scheme"):
        assert paid.response_eur.tolist() == pytest.approx(step_h * 30 * np.array([0, 100, 120]), rel=2e-3)
        assert paid.reserve_eur.tolist() == pytest.approx(paid.response_eur.tolist())


@pytest.mark.parametrize("islands", [1, 2])
def test_the_books_close(islands):
    net = secure_day(islands)
    run(net, BOTH, pricing=SCHEMES, mip_gap=1e-3, nadir_max_hz=0.53)  # so that both limits bind
    market, sums = net.res_iauc_market.set_index("scheme"), net.res_iauc_settlement.groupby("scheme").sum()
    received = sums[["energy_eur", "reserve_eur", "inertia_eur", "uplift_eur"]].sum(axis=1)
    assert (sums.response_eur > 0).all() and (sums.inertia_eur > 0).all()
    assert (received + market.congestion_rent_eur).to_dict() == pytest.approx(market.load_pays_eur.to_dict())


def paid(net, et, column):
    return net.res_iauc_settlement.query(f"et == '{et}'").pivot(index="scheme", columns="element")[column]


def response_prices(net):
    return net.res_iauc_response_price.pivot(index="scheme", columns="et").price_eur_per_mw_h


def test_response_and_inertia_are_priced_at_the_slow_response_that_they_save():
    net = two_speeds()
    run(net, ("nadir",), pricing=SCHEMES)
    fast, inertia = (
        5 * (slow_mw(499.5) - slow_mw(500.5)),
        5 * (slow_mw(500, 119_999.5) - slow_mw(500, 120_000.5)),
    )
    assert response_prices(net).gen.to_dict() == in_every_scheme(5, rel=1e-4)
    assert response_prices(net).storage.to_dict() == in_every_scheme(fast, rel=0.01)
    assert inertia_prices(net) == in_every_scheme(inertia, rel=0.01)


def test_faster_response_never_earns_less():
    net = two_speeds(100.0)
    for delay_s, ramp_s in ((0.5, 1), (0.5, 3), (1, 3), (1, 20), (9, 20)):
        add_battery(net, 100, 100, response_max_mw=100.0, response_delay_s=delay_s, response_ramp_s=ramp_s)
    run(net, ("nadir",), pricing=SCHEMES)
    for _, price in net.res_iauc_response_price.query("et == 'storage'").groupby("scheme").price_eur_per_mw_h:
        assert (np.diff(price) < 0).all() and price.iloc[-1] == 0


def test_nobody_is_paid_for_the_inertia_that_it_takes_with_it():
    net = rocof_bound()
    run(net, ("rocof",), pricing=SCHEMES)
    assert paid(net, "gen", "inertia_eur").to_numpy() == pytest.approx(
        np.tile([0, 0.4 * 4000], (4, 1)), abs=0.01
    )


def test_a_group_pays_by_power_for_what_its_loss_costs():
    """One MW less of that loss would let 1 MW of wind replace one at 30."""
    net = fleet(300.0, trip_share=0.0)
    add_plant(net, 30, trip_group="offshore", curtailable=False), add_plant(net, 150, trip_group="offshore")
    run(net, ("rocof",), pricing=SCHEMES, security_paid_by="causer")
    assert paid(net, "sgen", "loss_charge_eur").to_numpy() == pytest.approx(
        np.tile([900, 2100], (4, 1)), rel=1e-4
    )
    assert net.res_iauc_market.load_pays_eur.tolist() == pytest.approx([300 * 30] * 4, rel=1e-4)


def test_the_reference_loss_is_loads():
    net = two_speeds()
    run(net, ("nadir",), pricing=SCHEMES, security_paid_by="causer")
    assert (net.res_iauc_market.loss_charge_eur == 0).all()


@pytest.mark.parametrize("payer", ["load", "causer"])
def test_the_books_close_with_every_kind_of_loss_and_answer(payer):
    net = secure_day(response_max_mw=20.0, response_cost_eur_per_mw_h=0.5)
    net.storage[["response_max_mw", "droop"]] = 10.0, 0.02
    (
        add_plant(net, 90, bus=1, trip_group="cable", droop=0.04),
        add_plant(net, 80, trip_group="cable", h_max_s=5.0),
    )
    add_link(net, 0, add_neighbour(net, 60), 200, response_max_mw=15.0)
    result = run(
        net, (*BOTH, "zenith"), pricing=SCHEMES, mip_gap=1e-2, nadir_max_hz=0.3, security_paid_by=payer
    )
    market, sums = net.res_iauc_market.set_index("scheme"), net.res_iauc_settlement.groupby("scheme").sum()
    received = sums[["energy_eur", "reserve_eur", "inertia_eur", "uplift_eur"]].sum(axis=1)
    assert result.secure and (sums.response_sold_eur > 0).all()
    assert (market.loss_charge_eur > 0).tolist() == [payer == "causer"] * 4
    assert (received + market.congestion_rent_eur).to_dict() == pytest.approx(
        (market.load_pays_eur + market.loss_charge_eur).to_dict()
    )

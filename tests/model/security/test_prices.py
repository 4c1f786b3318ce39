import numpy as np
import pytest

from tests.model.security.cases import (
    BOTH,
    SCHEMES,
    add_condenser,
    headroom_bound,
    nadir_bound,
    rocof_bound,
    run,
    secure_day,
    tolerable_mw,
)
from tests.nets import add_plant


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
    run(net, BOTH, pricing=SCHEMES, mip_gap=1e-3)
    market, sums = net.res_iauc_market.set_index("scheme"), net.res_iauc_settlement.groupby("scheme").sum()
    received = sums[["energy_eur", "reserve_eur", "inertia_eur", "uplift_eur"]].sum(axis=1)
    assert (sums.response_eur > 0).all() and (sums.inertia_eur > 0).all()
    assert (received + market.congestion_rent_eur).to_dict() == pytest.approx(market.load_pays_eur.to_dict())

"""A product that is declared here and nowhere else is scheduled, priced, settled and written."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.model.products import PRODUCTS
from pp_inertia.model.products.product import Offer, Product
from pp_inertia.stored import stored_result
from tests.nets import add_battery, add_unit, one_bus
from tests.pricing.cases import SCHEMES, account, market

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


class Replacement(Product):
    """Half of the load as slow reserve. A unit sells up to 25 MW at 2, and storage all that it can."""

    name, column, price_column = "replacement", "replacement_mw", "replacement_eur_per_mwh"
    row, meaning = "replacement_reserve", "Replacement reserve covers half of the load"
    revenue_column = "replacement_eur"

    def offers(self, case):
        return {
            "units": Offer(most=25.0, cost=2.0, up_mw=1.0),
            "storage": Offer(most=case.storage.discharge_max, up_mw=1.0, up_mwh=2.0),
        }

    def required(self, case):
        return 0.5 * case.requirements.load_mw


@pytest.fixture
def declared():
    PRODUCTS.append(Replacement())
    yield
    PRODUCTS.pop()


def system(load_mw=100):
    """The battery's 20 MWh back 10 MW, and the costly unit sells its 25. The last 15 MW come from the
    cheap unit, which then leaves 15 MW of the load to the other: each costs 2 + 30 − 10 = 22."""
    net = one_bus(load_mw)
    add_unit(net, 0, 100, 10, must_run=True)
    add_unit(net, 0, 100, 30, must_run=True)
    add_battery(net, 50, 40)
    ppi.set_options(net, inertia="none", mip_gap=1e-6)
    return net


HOURLY = 85 * 10 + 15 * 30 + 40 * 2


def test_it_is_scheduled_priced_settled_and_written(declared):
    net = system()
    assert ppi.run_iauc(net, pricing=SCHEMES, lost_opportunity=True).cost_eur == approx(HOURLY)
    assert net.res_iauc_gen.replacement_mw.tolist() == approx([15, 25])
    assert net.res_iauc_storage.replacement_mw.tolist() == approx([10])
    assert net.res_iauc_price.replacement_eur_per_mwh.tolist() == approx([22] * 4)
    for scheme in SCHEMES:
        second = account(net, scheme, "gen", 1)
        assert (second.reserve_eur, second.replacement_eur) == approx((25 * 22, 25 * 22))
        assert second.profit_eur == approx(25 * (22 - 2))
    assert market(net).load_pays_eur.tolist() == approx([100 * 30 + 50 * 22] * 4)
    assert market(net).lost_opportunity_eur.tolist() == approx([0] * 4, abs=1e-3)


def test_it_is_saved_and_joined_across_windows(declared):
    net = system([100, 100, 100])
    assert ppi.run_rolling(net, 1, 0).cost_eur == approx(3 * HOURLY)
    loaded = pp.from_json_string(pp.to_json(net))
    assert stored_result(loaded)[1].sold["replacement"] == approx(np.tile([15, 25, 10], (3, 1)))


def test_the_diagnosis_finds_its_shortfall(declared):
    """Of the 75 MW, the units have room for 50 and the battery backs 10."""
    with pytest.raises(ppi.InfeasibleError, match="reserve is 15 MW short"):
        ppi.run_iauc(system(150))


def test_a_result_from_before_it_existed_still_opens(request):
    net = ppi.run_iauc(system(), pricing=()).net
    request.getfixturevalue("declared")
    assert not stored_result(net)[1].sold["replacement"].any()

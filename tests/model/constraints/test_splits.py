"""At 60 Hz and 1 Hz/s, each MW·s of a side stands the loss of 1/30 MW."""

import pandapower as pp
import pytest
from pytest import approx

import pp_inertia as ppi
from tests.model.constraints.tools import FIRM, at_buses, buses, cost, priced, through_pyomo, verdict
from tests.nets import add_battery, add_line, add_load, add_plant, add_unit
from tests.pricing.cases import SCHEMES, account

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def two_areas(south=FIRM, load_mw=120, **limits):
    """Power costs 20 in the north and 45 in the south, whose 1,500 MW·s stand an import of 50 MW."""
    net = buses(2, 60.0)
    add_line(net, 0, 1)
    add_load(net, 1, load_mw)
    add_unit(net, 0, 600, 20, h_s=6, **FIRM)
    add_unit(net, 0, 300, 45, bus=1, h_s=5, **south)
    ppi.create_split(net, "south", [1], **{"rocof_max_hz_per_s": 1.0} | limits)
    return net


def test_the_import_is_limited_and_inertia_is_priced_where_it_stands():
    net = two_areas()
    assert priced(net, secure="rocof") == approx(50 * 20 + 70 * 45)
    for scheme in SCHEMES:
        assert at_buses(net, "price_eur_per_mwh", scheme) == approx([20, 45])
        assert at_buses(net, "inertia_eur_per_mws_h", scheme) == approx([0, 25 / 30], abs=1e-6)
        assert account(net, scheme, "gen", 1).inertia_eur == approx(1250)
    assert net.res_iauc_price.inertia_eur_per_mws_h.abs().max() < 1e-6
    sides = net.res_iauc_split.set_index("side")
    assert sides.loss_mw.to_dict() == approx({"inside": 50, "outside": -50})
    assert sides.rocof_hz_per_s.to_dict() == approx({"inside": -1, "outside": 60 * 50 / 7200})


def test_load_pays_for_a_split_even_if_causers_pay():
    net = two_areas()
    cost(net, secure="rocof", pricing="mp", security_paid_by="causer")
    assert tuple(net.res_iauc_market.loc[0, ["load_pays_eur", "loss_charge_eur"]]) == approx(
        (120 * 45 + 1250, 0)
    )


def test_a_split_counts_in_the_verdict_unasked_and_both_sides_are_shown():
    net = two_areas(nadir_max_hz=10)
    result = ppi.run_iauc(net, load_damping=10)
    assert (result.cost_eur, result.secure, net.res_iauc_system.breaks[0]) == (approx(2400), False, "splits")
    assert tuple(verdict(net, "splits")[["limit", "worst", "where"]]) == (
        1,
        approx(2.4),
        "RoCoF inside split south",
    )
    assert "Frequency: NOT secure" in str(result)
    both = ppi.frequency_response(net, 0, loss="split south")
    assert [side.rocof_hz_per_s for side in both.sides.values()] == approx([-2.4, 1.0])
    assert (both.side, both.settling_hz) == ("inside", approx(54))  # the load alone covers it: 10% at D = 10
    assert "split south, outside" in str(both)


def test_each_split_has_its_own_limit():
    """The far bus stands 2·600·2/60 = 40 MW, and the two together 2·2100/60 = 70."""
    net = two_areas()
    far = pp.create_bus(net, 110.0)
    add_line(net, 1, far)
    add_load(net, far, 60)
    add_unit(net, 0, 100, 70, bus=far, h_s=6, **FIRM)
    ppi.create_split(net, "south", [1, far], rocof_max_hz_per_s=1.0)
    ppi.create_split(net, "far", [far], rocof_max_hz_per_s=2.0)
    assert priced(net, secure="rocof") == approx(70 * 20 + 90 * 45 + 20 * 70)
    assert at_buses(net, "inertia_eur_per_mws_h") == approx([0, 25 / 30, 25 / 30 + 25 / 15], abs=1e-6)


def test_a_governor_may_use_the_room_that_the_splits_looser_limit_allows():
    """It answers at once with 300 MW for 5%, so 100 MW at 1 Hz, where the option's 0.55 Hz would give 55."""
    net = two_areas(FIRM | {"droop": 0.05, "km": 1.0, "f_hp": 1.0}, nadir_max_hz=1.0)
    assert priced(net, secure="nadir", load_damping=0) == approx(100 * 20 + 20 * 45, rel=2e-3)
    assert net.res_iauc_split.nadir_hz[0] == approx(59.0, abs=2e-3)


def test_a_converter_backs_its_inertia_at_the_splits_rocof():
    """10 MW at 1 Hz/s are 300 MW·s, which let 10 MW more in."""
    net = two_areas()
    add_battery(net, 10, 100, bus=1, h_max_s=100, trip_share=0.0)
    assert cost(net, secure="rocof") == approx(60 * 20 + 60 * 45)


@pytest.mark.parametrize(("must_run", "wind_mw"), [(False, 120), (True, 10)])
def test_a_side_without_load_has_a_frequency_only_while_it_has_inertia(must_run, wind_mw):
    """With its 300 MW·s online, the wind farm's side stands the loss of 10 MW of export."""
    net = buses(2, 60.0)
    add_line(net, 0, 1)
    add_load(net, 0, 120)
    add_unit(net, 0, 600, 20, h_s=60, **FIRM)
    add_unit(net, 0, 60, 30, bus=1, h_s=5, trip_share=0.0, must_run=must_run)
    add_plant(net, 200, bus=1, trip_share=0.0)
    if not must_run:  # its spare inertia must not be offered
        add_battery(net, 5, 10, bus=1, h_max_s=5.0, trip_share=0.0)
    ppi.create_split(net, "farm", [1], rocof_max_hz_per_s=1.0)
    assert cost(net, secure="rocof", pricing=SCHEMES) == approx(20 * (120 - wind_mw), abs=1e-4)
    assert net.res_iauc_split.rocof_hz_per_s.isna().tolist() == [not must_run, False]


def test_the_error_names_the_split_and_a_cure_that_works():
    """The south must import 100 MW, which takes 3,000 MW·s."""
    net = two_areas(load_mw=[120, 400])
    with pytest.raises(
        ppi.InfeasibleError, match=r"inside of split south loses 50 MW .* step 1.*1.50\d GW·s more inertia"
    ):
        ppi.run_iauc(net, secure="rocof")
    add_unit(net, 0, 0, 0, bus=1, h_s=5, h_base_mva=300.4, **FIRM)
    assert cost(net, secure="rocof") == approx(200 * 20 + 320 * 45, rel=1e-3)


def test_a_side_whose_firm_inertia_is_negative_is_named():
    net = two_areas()
    net.gen.loc[1, "h_s"] = 0.0
    add_plant(net, 50, bus=1, h_s=0.1, h_error_mean_s=0.5, trip_share=0.0)
    with pytest.raises(ppi.InfeasibleError, match="inside of split south"):
        ppi.run_iauc(net, secure="rocof")


def test_a_penalty_lets_it_fall_short_and_sets_the_price():
    net = two_areas(load_mw=400)
    assert priced(net, secure="rocof", penalty_security_eur_per_mwh=500) == approx(
        100 * 20 + 300 * 45 + 50 * 500
    )
    assert (net.res_iauc_system.security_short_mw[0], *at_buses(net, "price_eur_per_mwh")) == approx(
        (50, 20, 520)
    )
    assert not verdict(net, "splits").holds


def test_it_is_rolled_and_exported():
    net = two_areas(load_mw=[120, 40])
    right = 50 * 20 + 70 * 45 + 40 * 20
    assert ppi.run_rolling(net, 1, 0, secure="rocof", pricing="mp").cost_eur == approx(right)
    assert at_buses(net, "inertia_eur_per_mws_h") == approx([0, 25 / 30, 0, 0], abs=1e-6)
    assert through_pyomo(net, secure="rocof").cost_eur == approx(right)

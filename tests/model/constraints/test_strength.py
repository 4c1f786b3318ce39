"""On 110 kV, a line of 12.1 Ω passes 1,000 MVA, and sources in series add as 1/S = 1/S₁ + 1/S₂."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_inertia as ppi
from tests.model.constraints.tools import at_buses, buses, cost, priced, through_pyomo, verdict
from tests.nets import add_line, add_load, add_plant, add_unit
from tests.pricing.cases import SCHEMES, account, market

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def radial(load_bus=0):
    """A machine of 1,500 MVA gives the far bus 600."""
    net = buses(2)
    add_line(net, 0, 1, x_ohm=12.1)
    add_load(net, load_bus, 250)
    add_unit(net, 0, 300, 40, sn_mva=300.0, xdss_pu=0.2, must_run=True)
    return net


def test_a_converter_pays_for_the_fault_level_that_it_needs():
    """At a ratio of 3 the wind gives 200 MW, and a MVA is worth 40/3. The machine's voltage is 0.4."""
    net = radial()
    add_plant(net, 250, bus=1, min_scr=3.0)
    assert priced(net) == approx(50 * 40)
    for scheme in SCHEMES:
        assert at_buses(net, "fault_level_eur_per_mva_h", scheme) == approx([0.16 * 40 / 3, 40 / 3])
        assert account(net, scheme, "gen", 0).strength_eur == approx(1500 * 0.16 * 40 / 3)
        assert account(net, scheme, "sgen", 0).strength_eur == approx(-200 * 40)
    assert market(net).limit_rent_eur.tolist() == approx([1000 * 0.36 * 40 / 3] * 4)
    assert market(net).load_pays_eur.tolist() == approx([250 * 40] * 4)


def test_a_least_level_and_a_ratio_are_two_rules_that_the_same_level_meets():
    net = radial()
    add_plant(net, 250, bus=1, min_scr=3.0)
    net.bus["min_fault_level_mva"] = [np.nan, 550.0]
    assert priced(net) == approx(50 * 40)
    assert net.res_iauc_strength.required_mva[0] == approx(600)


def test_a_plant_that_forms_the_grid_counts_while_it_is_in_service_even_with_no_power():
    net = radial()
    plant = add_plant(net, [50, 0, 50], bus=1, sn_mva=50.0, xdss_pu=0.5)
    ppi.set_profile(net, "sgen", "in_service", pd.DataFrame({plant: [True, True, False]}))
    net.bus["min_fault_level_mva"] = [np.nan, 100.0]
    ppi.run_iauc(net)
    assert net.res_iauc_strength.fault_level_mva.tolist() == approx([700, 700, 600])


def test_a_condenser_gives_fault_level_and_the_hull_price_pays_for_it():
    """It draws 3 MW for 400 MVA, of which 200 are needed: 120 an hour, or 0.3 a MVA."""
    net = radial(1)
    add_unit(net, 50, 80, 90, bus=1, sn_mva=100.0, xdss_pu=0.25, condenser_mw=3.0)
    net.bus["min_fault_level_mva"] = [np.nan, 800.0]
    assert priced(net) == approx(253 * 40)
    assert net.res_iauc_strength.iloc[0].tolist() == approx([0, 1, 1000, 800])
    assert at_buses(net, "fault_level_eur_per_mva_h", "chp")[1] == approx(0.3)
    assert through_pyomo(net).cost_eur == approx(253 * 40)


@pytest.mark.parametrize("seed", range(4))
def test_the_cost_is_that_of_the_best_of_all_commitments(seed):
    rng, net = np.random.default_rng(seed), buses(5)
    admittance = np.zeros((5, 5))
    for a, b in [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3)]:
        x_ohm = rng.uniform(10, 60)
        add_line(net, a, b, x_ohm=x_ohm)
        admittance[[a, b, a, b], [a, b, b, a]] += np.array([1, 1, -1, -1]) * 110**2 / x_ohm
    add_load(net, 2, 90)
    where, source, no_load, price = (
        rng.integers(5, size=7),
        *rng.uniform([200, 50, 20], [900, 400, 40], (7, 3)).T,
    )
    for bus, mva, fixed, slope in zip(where, source, no_load, price, strict=True):
        add_unit(net, 0, 100, slope, bus=int(bus), c=fixed, sn_mva=0.2 * mva, xdss_pu=0.2)

    def levels(on):
        return 1 / np.diag(np.linalg.inv(admittance + np.diag(np.bincount(where, source * on, 5))))

    net.bus["min_fault_level_mva"] = needed = levels(np.ones(7)) * rng.uniform(0.5, 0.85, 5)
    choices = [np.array(on) for on in itertools.product((False, True), repeat=7) if any(on)]
    best = min(no_load[on].sum() + 90 * price[on].min() for on in choices if (levels(on) >= needed).all())
    assert priced(net) == approx(best)
    assert net.res_iauc_strength.fault_level_mva.tolist() == approx(levels(net.res_iauc_gen.on.to_numpy()))


def test_the_error_names_the_bus_and_what_is_missing_and_a_penalty_buys_it():
    net = radial()
    net.bus["min_fault_level_mva"] = [np.nan, 750.0]
    with pytest.raises(ppi.InfeasibleError, match="the fault level at bus 1 is 150 MVA short in step 0"):
        ppi.run_iauc(net)
    assert cost(net, penalty_security_eur_per_mwh=7, pricing="mp") == approx(250 * 40 + 150 * 7)
    assert tuple(verdict(net, "strength")[["holds", "limit", "worst", "where"]]) == (
        False,
        750,
        approx(600),
        "bus 1",
    )

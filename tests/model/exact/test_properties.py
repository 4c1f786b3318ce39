"""What must hold on any net, tried on seeded random ones that are too large to enumerate."""

import numpy as np
import pytest

import pp_inertia as ppi
from tests.random_nets import random_system, to_net

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def outcome(net, **options):
    """The cost of a result that passes the audit, or the total of each shortfall of an explained error."""
    try:
        result = ppi.run_iauc(net, solver="highs", mip_gap=1e-7, **options)
    except ppi.InfeasibleError as error:
        assert len(error.shortfalls) and " step" in str(error)
        return error.shortfalls["amount"].abs().groupby(error.shortfalls["requirement"]).sum().to_dict()
    found = ppi.validate(net)
    assert found.empty, found.to_string()
    return {"cost": result.cost_eur}


@pytest.mark.parametrize("seed", range(8))
def test_order_indices_and_currency_do_not_matter(seed):
    system, money = random_system(seed, n_units=5, n_steps=6, n_buses=4), (1e-3, 1400.0)[seed % 2]
    plain = outcome(to_net(system), pricing=())
    other = outcome(to_net(system, shuffle=seed, money=money), pricing=())
    if "cost" in plain:
        assert other["cost"] == pytest.approx(money * plain["cost"], rel=1e-6)
    else:
        assert other == pytest.approx(plain, rel=2e-3)


@pytest.mark.parametrize("seed", range(2))
def test_a_unique_schedule_and_its_prices_follow_the_elements(seed):
    system = random_system(seed, ["quadratic", "lines"], chance=0, n_units=4, n_steps=4)
    system.options["penalty_load_eur_per_mwh"] = 500.0
    nets = to_net(system), to_net(system, shuffle=seed, money=10.0)
    for net in nets:
        assert "cost" in outcome(net, pricing="mp")
    for name, column, factor in (("gen", "p_mw", 1), ("sgen", "p_mw", 1), ("lmp", "price_eur_per_mwh", 10)):
        plain, other = (
            net[f"res_iauc_{name}"].sort_values(["step", column])[column].to_numpy() for net in nets
        )
        np.testing.assert_allclose(other, factor * plain, atol=1e-3)

"""With one step, every unit online and no inertia, the run is pandapower's DC optimal power flow."""

import copy

import pandapower as pp
import pandapower.networks as pn
import pytest

import pp_inertia as ppi

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


@pytest.mark.parametrize(
    ("name", "loading_percent"),
    [
        ("case5", 100), ("case6ww", 100), ("case9", 40), ("case14", 100), ("case24_ieee_rts", 60),
        ("case30", 75), ("case39", 70), ("case57", 100), ("case118", 2), ("case300", 100),
    ],
)  # fmt: skip
def test_cost_and_nodal_prices(name, loading_percent):
    net = getattr(pn, name)()
    # Equal limits on lines in series would leave the price between them open.
    net.line["max_loading_percent"] = loading_percent * (1 + 1e-4 * net.line.index)
    reference = copy.deepcopy(net)
    pp.rundcopp(reference)
    net.gen["must_run"] = net.sgen["must_run"] = True
    result = ppi.run_iauc(net, inertia="none", pricing="mp", mip_gap=1e-7)
    prices = net.res_iauc_lmp.set_index("bus")["price_eur_per_mwh"][net.bus.index]
    assert result.cost_eur == pytest.approx(reference.res_cost, rel=1e-6)
    assert prices.to_numpy() == pytest.approx(reference.res_bus["lam_p"].to_numpy(), abs=2e-3)
    assert loading_percent == 100 or prices.max() > prices.min() + 0.01, "the lowered limits should bind"
    assert ppi.validate(net).empty

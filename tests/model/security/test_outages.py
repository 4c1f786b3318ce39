import copy

import pandapower as pp
import pytest
from pandapower.networks import case39

import pp_inertia as ppi
from tests.model.security.cases import SCHEMES, run
from tests.nets import add_line, add_load, add_unit, small_day


def corridor():
    """Two lines of 100 MW bring cheap power to a load of 180 MW. A spur feeds 10 MW more."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110.0)
    for ends in ((0, 1), (0, 1), (1, 2)):
        add_line(net, *ends, 100)
    add_load(net, 1, 180.0)
    add_load(net, 2, 10.0)
    add_unit(net, 0, 300, 10)
    add_unit(net, 0, 300, 30, bus=1)
    return net


def worst_loading(solved):
    """Over every step, and every outage that is not listed as splitting the grid, by pandapower."""
    net, worst = copy.deepcopy(solved), 0.0
    splitting = set(zip(net.res_iauc_splitting.et, net.res_iauc_splitting.element, strict=True))
    for step in net.res_iauc_system.step:
        ppi.apply_step(net, step)
        for et, element in [(name, k) for name in ("line", "trafo") for k in net[name].index]:
            net[et].loc[element, "in_service"] = False
            whole = pp.topology.connected_components(pp.topology.create_nxgraph(net))
            assert (len(list(whole)) > 1) == ((et, element) in splitting)
            if (et, element) not in splitting:
                pp.rundcpp(net)
                worst = max(worst, *net.res_line.loading_percent, *net.res_trafo.loading_percent)
            net[et].loc[element, "in_service"] = True
    return worst


@pytest.mark.parametrize("rating", [1.0, 1.3])
def test_one_line_must_carry_what_two_did(rating):
    net = corridor()
    result = run(net, ("n-1",), emergency_rating=rating, pricing=SCHEMES)
    assert net.res_iauc_gen.p_mw.tolist() == pytest.approx([100 * rating, 190 - 100 * rating])
    assert worst_loading(net) == pytest.approx(100 * rating)
    assert net.res_iauc_lmp.price_eur_per_mwh.tolist() == pytest.approx([10, 30, 30] * 4, abs=1e-3)
    assert net.res_iauc_market.congestion_rent_eur.tolist() == pytest.approx([2000 * rating] * 4, rel=1e-4)
    assert net.res_iauc_splitting[["et", "element"]].to_numpy().tolist() == [["line", 2]]
    assert "but for 1 that split the grid" in str(result)


def test_the_emergency_rating_does_not_lift_the_normal_limit():
    net = corridor()
    net.load.loc[0, "p_mw"] = 280.0
    run(net, ("n-1",), emergency_rating=3)
    assert net.res_iauc_gen.p_mw[0] == pytest.approx(200)


def stronger_day():
    net = small_day()
    net.line["max_i_ka"] *= 1.7
    return net


@pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning", "ignore:tap_dependency_table")
@pytest.mark.parametrize(("make", "rating"), [(stronger_day, 1.0), (case39, 1.35)])
def test_no_outage_overloads_a_branch(make, rating):
    net = make()
    plain = run(net, ()).cost_eur
    assert run(net, ("n-1",), emergency_rating=rating).cost_eur > plain * (1 + 1e-5)
    assert worst_loading(net) == pytest.approx(100 * rating, abs=1e-4)


def test_a_load_that_one_line_cannot_carry_is_reported():
    net = corridor()
    net.gen.loc[1, "max_p_mw"] = 50.0
    with pytest.raises(ppi.InfeasibleError) as caught:
        run(net, ("n-1",))
    short = caught.value.shortfalls
    assert set(short.requirement) == {"n-1"} and set(short.element) <= {0, 1}
    assert short.amount.to_numpy() == pytest.approx(190 - 50 - 100)

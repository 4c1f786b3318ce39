import numpy as np
import pandapower as pp
import pytest

import pp_inertia as ppi
from tests.converters.inputs.tools import assert_rundcpp_gives_the_schedule, fresh, multivoltage, plain
from tests.nets import add_battery, add_load, add_plant, add_unit, one_bus, two_units
from tests.results.tools import solved

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


def column(table, name, **keys):
    return table[(table[list(keys)] == list(keys.values())).all(axis=1)][name].tolist()


def test_a_day_worked_out_by_hand():
    """Half-hour steps. The battery moves 10 MW of spare wind to the peak; the peaker gives the last 20."""
    net = one_bus([40, 140, 60])
    add_unit(net, 20, 100, 10, h_s=4, must_run=True)
    add_unit(net, 15, 50, 30, c=40, h_s=2, startup_cost_eur=7, shutdown_cost_eur=3, initial_status_h=-5)
    add_plant(net, [50, 12.5, 0], deload=0.2, h_s=1)
    add_battery(net, 10, 5, soc_percent=0)
    result = ppi.run_iauc(net, step_h=0.5, h_min_s=2, pricing="mp", mip_gap=1e-9)
    gen, sgen, system = net.res_iauc_gen, net.res_iauc_sgen, net.res_iauc_system
    assert column(gen, "p_mw", element=0) == pytest.approx([20, 100, 60], abs=1e-5)
    assert column(gen, "startup", element=1) == column(gen, "on", element=1) == [False, True, False]
    assert column(gen, "shutdown", element=1) == [False, False, True]
    assert column(gen, "cost_eur", element=1) == pytest.approx([0, (30 * 20 + 40) / 2 + 7, 3], abs=1e-4)
    assert sgen.available_mw.tolist() == [50, 12.5, 0]
    assert sgen.curtailed_mw.tolist() == pytest.approx([10, 0, 0], abs=1e-5)
    assert net.res_iauc_storage.p_mw.tolist() == pytest.approx([10, -10, 0], abs=1e-5)
    assert net.res_iauc_storage.soc_percent.tolist() == pytest.approx([100, 0, 0], abs=1e-3)
    assert system.inertia_mws.tolist() == [450, 512.5, 400]
    assert system.required_mws.tolist() == [280] * 3
    assert system.units_online.tolist() == [1, 2, 1]
    assert system.rocof_hz_per_s.tolist() == pytest.approx([-50 * 20 / 100, -50 * 100 / 225, -np.inf])
    assert net.res_iauc_lmp.price_eur_per_mwh.tolist() == pytest.approx([0, 30, 10], abs=1e-4)
    assert column(net.res_iauc_settlement, "uplift_eur", et="gen") == pytest.approx([0, 30], abs=1e-3)
    assert column(net.res_iauc_settlement, "profit_eur", et="storage") == pytest.approx([150], abs=1e-3)
    assert net.res_iauc_market.mean_energy_eur_per_mwh[0] == pytest.approx(4800 / 240, abs=1e-4)
    assert result.cost_eur == pytest.approx(900 + 330)


def test_the_tables_agree_with_each_other():
    net = solved()
    units = [net.res_iauc_gen, net.res_iauc_ext_grid, net.res_iauc_sgen]
    run, system, market = net.res_iauc_run.iloc[0], net.res_iauc_system, net.res_iauc_market
    production = sum(table.cost_eur.sum() for table in units)
    assert production + run.penalty_eur == pytest.approx(run.cost_eur)
    inertia = sum(table.groupby("step").inertia_mws.sum() for table in [*units, net.res_iauc_storage])
    assert inertia.tolist() == pytest.approx(system.groupby("step").inertia_mws.sum().tolist())
    accounts = net.res_iauc_settlement.groupby("scheme", sort=False).sum(numeric_only=True)
    assert accounts.cost_eur.tolist() == pytest.approx([production] * 3)
    paid = (accounts.profit_eur + accounts.cost_eur).to_numpy() + market.congestion_rent_eur
    assert paid.tolist() == pytest.approx(market.load_pays_eur.tolist())
    assert set(net.res_iauc_unserved.bus) == {3}
    assert column(net.res_iauc_lmp, "bus", scheme="mp", step=0) == [3, 4, 7, 19, 40]
    assert column(system, "load_mw", step=2) == [70, 210]


def test_flows_equal_rundcpp_with_islands_odd_indices_a_lossy_link_and_shed_load():
    assert_rundcpp_gives_the_schedule(solved())


def test_loadings_equal_rundcpp():
    net = multivoltage()
    ppi.run_iauc(net, inertia="none", pricing=())
    ppi.apply_step(net, 0)
    net.gen["vm_pu"] = net.ext_grid["vm_pu"] = net.xward["vm_pu"] = 1.0  # rundcpp divides by the set-point
    pp.rundcpp(net, trafo_loading="power")
    for et in ("line", "trafo", "trafo3w"):
        rows = net.res_iauc_branch[net.res_iauc_branch.et == et]
        assert rows.element.tolist() == net[et].index.tolist()
        expected = net[f"res_{et}"].loading_percent.to_numpy()
        assert rows.loading_percent.to_numpy() == pytest.approx(expected, abs=1e-4), et


def test_a_single_bus_has_no_branch_rows_and_takes_a_step():
    net = fresh(two_units)
    ppi.run_iauc(net)
    assert net.res_iauc_branch.empty
    ppi.apply_step(net, 0)
    pp.rundcpp(net)
    assert net.res_gen.p_mw.tolist() == pytest.approx([80, 20], abs=1e-4)


def test_branches_whose_outage_splits_the_grid_are_listed():
    net = plain()
    spur = pp.create_bus(net, 110.0)
    add_load(net, spur, 5)
    pp.create_line_from_parameters(net, 2, spur, 1.0, 0.0, 10.0, 0.0, 1.0, index=8)
    ppi.run_iauc(net, secure="n-1", pricing=())
    assert net.res_iauc_splitting.to_numpy().tolist() == [["line", 8]]

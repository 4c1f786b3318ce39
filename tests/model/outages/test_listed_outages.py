"""Outages as operators list and rate them. Power costs 10 at bus 0, and 50 beside the load of 120 MW."""

import copy
from functools import partial

import numpy as np
import pandapower as pp
import pytest
from pandapower.contingency import run_contingency
from pandapower.networks import case39
from pytest import approx

import pp_inertia as ppi
from pp_inertia.analysis.contingencies import screen_outages
from pp_inertia.model.constraints import branches
from tests.nets import add_line, add_load, add_unit

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning", "ignore:tap_dependency_table")


def corridor(limits, local=True, **columns):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110.0)
    for limit in limits:
        add_line(net, 0, 1, limit)
    net.line = net.line.assign(**columns)
    add_load(net, 1, 120.0)
    add_unit(net, 0, 300, 10)
    add_unit(net, 0, 300 * local, 50, bus=1)
    ppi.set_options(net, inertia="none", secure="n-1", pricing="mp", solver="highs")
    return net


@pytest.mark.parametrize(
    ("limits", "columns", "imported"),
    [
        ([60, 60], {"max_loading_percent_nminus1": 125.0}, 75),
        ([60, 60], {"max_loading_percent_nminus1": 80.0}, 48),  # tighter than the normal limit
        ([60, 60], {"max_loading_percent": np.nan, "max_loading_percent_nminus1": 150.0}, 90),
        ([30], {"parallel": 3}, 60),  # two circuits are left
        ([60, 60], {"parallel": [2, 1], "trip_group": ["tower", None]}, 60),  # both circuits go
        ([200, 45], {"trip_share": [0.0, 1.0]}, 90),  # the small line carries half, and never all
        ([35] * 4, {"trip_group": ["tower", "tower", None, None]}, 70),
        ([50, 50], {"trip_group": "tower"}, 100),  # that splits the grid, and cannot be secured
    ],
)
def test_what_is_left_after_the_worst_outage_limits_the_import(limits, columns, imported):
    net = corridor(limits, **columns)
    assert ppi.run_iauc(net).cost_eur == approx(10 * imported + 50 * (120 - imported))
    assert net.res_iauc_lmp.price_eur_per_mwh.tolist() == approx([10, 50], abs=1e-3)


def test_each_branch_pays_once_for_its_worst_outage():
    """Each of three lines carries 60 MW after either other's outage, and half of any further MW."""
    net = corridor([45] * 3, local=False, overload_cost_eur_per_mwh=[np.nan, np.nan, 100.0])
    assert ppi.run_iauc(net, penalty_overload_eur_per_mwh=400).cost_eur == approx(1200 + 15 * 900)
    table = net.res_iauc_branch
    assert table.overload_mw.tolist() == approx([15] * 3)
    assert table.cost_eur.tolist() == approx([6000, 6000, 1500])
    assert table.nminus1_loading_percent.tolist() == approx([100 * 60 / 45] * 3)
    assert net.res_iauc_lmp.price_eur_per_mwh.tolist() == approx([10, 10 + 900 / 2], abs=1e-3)


def test_the_overload_of_a_double_circuit_is_that_of_the_circuit_left():
    net = corridor([70], local=False, parallel=2)
    assert ppi.run_iauc(net, penalty_overload_eur_per_mwh=300).cost_eur == approx(1200 + 50 * 300)
    row = net.res_iauc_branch.iloc[0]
    assert (row.overload_mw, row.nminus1_loading_percent) == approx((50, 100 * 120 / 70))
    assert row.worst_outage == "line 0"


def test_the_worst_outages_are_pandapowers_whether_screened_at_once_or_on_demand(monkeypatch):
    net = ppi.run_iauc(case39(), inertia="none", pricing=(), solver="highs").net
    found, flowing = net.res_iauc_branch.set_index(["et", "element"]), copy.deepcopy(net)
    ppi.apply_step(flowing, 0)
    listed = {et: {"index": []} for et in ("line", "trafo")}
    for et, element in found.index:
        graph = pp.topology.create_nxgraph(net)
        ends = net[et].loc[element, ["from_bus", "to_bus"] if et == "line" else ["hv_bus", "lv_bus"]]
        graph.remove_edge(*ends)
        listed[et]["index"] += [element] * (len(list(pp.topology.connected_components(graph))) == 1)
    by_power = partial(pp.rundcpp, trafo_loading="power", numba=False)
    expected = run_contingency(flowing, listed, contingency_evaluation_function=by_power)
    for et in listed:
        loading = found.loc[et, "nminus1_loading_percent"].to_numpy()
        assert loading == approx(expected[et]["max_loading_percent"], abs=1e-6)
    worst = found.loc["line"].nlargest(1, "nminus1_loading_percent").iloc[0]
    et, element = worst.worst_outage.split()
    flowing[et].loc[int(element), "in_service"] = False
    pp.rundcpp(flowing)
    assert flowing.res_line.loading_percent[worst.name] == approx(worst.nminus1_loading_percent)

    monkeypatch.setattr(branches, "_FREE_PAIRS", -1e9)
    ppi.run_iauc(net, inertia="none", pricing=(), solver="highs")
    assert net.res_iauc_branch.nminus1_loading_percent.isna().all()
    later = screen_outages(net).nminus1_loading_percent
    assert later.to_numpy() == approx(found.nminus1_loading_percent.to_numpy())

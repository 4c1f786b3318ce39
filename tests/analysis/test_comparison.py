"""`compare`. The figures follow from `tests.plotting.cases.two_areas`, with a line of 30 MW and of 200."""

import copy

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia import compare
from tests import nets
from tests.plotting import cases


def row(table, key, value, *columns):
    return table.set_index(key).loc[value, list(columns)].tolist()


def solved(net, **options):
    return cases.solved(net, **{"inertia": "none", "pricing": "mp"} | options)


def test_totals_and_payments():
    change, sides = cases.widened(), ("before", "after", "change")
    assert (change.cost_eur, *change.cost_range_eur) == approx([601 - 4002] * 3)
    assert row(change.totals, "quantity", "curtailed_mwh", *sides) == approx([80, 30, -50])
    assert row(change.totals, "quantity", "co2_t", *sides) == approx([32, 30, -2])
    assert set(change.payments["scheme"]) == {"mp"}
    assert row(change.payments, "quantity", "load_pays_eur", *sides) == approx([7002, 2201, -4801])
    assert row(change.payments, "quantity", "congestion_rent_eur", *sides) == approx([3000, 0, -3000])
    assert "-3,401.00 €" in str(change) and change.notes == []


def test_by_unit_area_and_step():
    change = cases.widened()
    assert change.units["name"].tolist() == ["coal", "gas", ""]
    assert change.units["energy_mwh_change"].tolist() == approx([30, -80, 50])
    assert change.units["online_h_change"].tolist() == [1, -2, 0]
    assert change.units["profit_eur_change"].tolist() == approx([0, 0, 1600], abs=1e-6)
    assert change.areas["area"].tolist() == ["north", "south"]
    assert change.areas["import_mwh_after"].tolist() == approx([-140, 140])
    assert change.areas["inertia_mws_change"].tolist() == approx([250, -400])
    assert change.areas["load_pays_eur_after"].tolist() == approx([200 + 20 / 160, 2000 + 140 / 160])
    assert change.steps["curtailed_mwh_change"].tolist() == approx([-40, -10])
    assert change.steps["price_eur_per_mwh_before"].tolist() == approx([5000 / 110, 2000 / 50])


def test_an_island_bears_its_own_uplift():
    net = nets.one_bus(10.0)
    nets.add_load(net, pp.create_bus(net, 110.0), 10.0)
    nets.add_unit(net, 0, 50, 20, c=100, h_s=5)
    nets.add_unit(net, 0, 50, 20, bus=1, h_s=5)
    net.bus["area"], net.bus["zone"] = None, [10.0, 2.0]
    areas = compare(solved(net), net).areas
    assert (areas["area"].tolist(), areas["load_pays_eur_after"].tolist()) == (
        ["2", "10"],
        approx([200, 300]),
    )


def test_names_match_resources_and_a_missing_one_counts_as_nothing():
    """A unit at 30 takes the place of gas, and coal moves to another index."""
    net = cases.two_areas(30)
    net.gen.loc[1, "name"], net.poly_cost.loc[1, "cp1_eur_per_mw"] = "biomass", 30
    pp.toolbox.reindex_elements(net, "gen", lookup={0: 7})
    change = compare(cases.narrow(), solved(net))
    units = change.units.set_index("name")
    assert units["only_in"].to_dict() == {"biomass": "after", "gas": "before", "coal": "", "": ""}
    assert units.loc[["biomass", "gas"], "cost_eur_change"].tolist() == approx([2402, -4002])
    assert "Only before, and counted as 0 in the other run: gas (gen 1)." in change.notes


def test_shorter_steps_are_summed_into_the_longer_ones():
    net, times = nets.two_units(), pd.date_range("2030-01-07", periods=2, freq="30min")
    solved(net, profiles={("load", "p_mw"): pd.DataFrame({0: [100.0, 140.0]}, times)}, pricing=())
    change = compare(cases.two_units(), net)
    assert row(change.steps, "step", 0, "demand_mwh_change", "cost_eur_after") == approx([20, 2400])
    assert change.steps["time"][0].startswith("2030-01-07T00:00")
    assert change.scheme is None and change.payments.empty and len(change.notes) == 2


def test_the_gaps_of_both_runs_widen_the_change():
    before, after = (copy.deepcopy(cases.narrow()) for _ in range(2))
    before.res_iauc_run["bound_eur"], after.res_iauc_run["bound_eur"] = 3992.0, 3902.0
    assert compare(before, after).cost_range_eur == approx((-100, 10))


def test_a_net_that_is_solved_again_spoils_no_comparison():
    net = nets.two_units()
    net.load["trip_share"] = 0.0
    first = ppi.run_iauc(net, inertia="none", pricing=())
    change = compare(first, cases.two_units())
    second = ppi.run_iauc(net, pricing=())
    assert change.units["online_h_change"].tolist() == [0, 1]
    assert change.cost_eur == approx(400) and change.changed_options["inertia"] == ("none", "optimal")
    with pytest.raises(ppi.InputError, match="before: its net has been solved again"):
        compare(first, second)
    assert "Both are the same net" in compare(net, net).notes[0]


def test_what_cannot_be_compared_is_refused():
    dollars = copy.deepcopy(cases.narrow())
    dollars["currency"] = "$"
    for other, arguments, message in [
        (cases.two_units(), {}, "2 of 1 h before, and 1 of 1 h after"),
        (nets.two_units(), {}, "after: .*call run_iauc"),
        (dollars, {}, "different currencies"),
        (cases.narrow(), {"scheme": "achp"}, "both runs have: mp"),
    ]:
        with pytest.raises(ppi.InputError, match=message):
            compare(cases.narrow(), other, **arguments)


def test_both_verdicts_are_given():
    """Unsecured, the south imports 100 MW on 500 MW·s, which is 5 Hz/s."""
    free = solved(copy.deepcopy(cases.split()), min_inertia_mws=0)
    change = compare(free, cases.split())
    assert row(change.checks, "check", "splits", "holds_before", "holds_after") == [False, True]
    assert row(change.steps, "step", 0, "secure_before", "secure_after") == [False, True]
    assert "Before:  NOT secure" in str(change)

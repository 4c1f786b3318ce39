"""The figures show the numbers of the result."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import pp_inertia as ppi
from pp_inertia import plotting
from tests import nets
from tests.plotting import cases


def drawn(ax, label):
    return next(one for one in (*ax.patches, *ax.lines, *ax.collections) if one.get_label() == label)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def thickness(patch):
    data = patch.get_data()
    return data.values - data.baseline


def sources(ax):
    return sum(thickness(patch) for patch in ax.patches if patch.get_fill() and not patch.get_hatch())


def test_the_sources_add_up_to_the_firm_inertia_and_the_comparison_falls_short(ax):
    plotting.inertia(cases.day(), ax, compare={"free": cases.day_without_inertia()})
    free = cases.day_without_inertia().res_iauc_system["inertia_mws"].to_numpy()
    assert sources(ax) == approx(cases.day().res_iauc_system["inertia_mws"].to_numpy())
    assert thickness(drawn(ax, "wind")) == approx(3 * np.array([70, 80, 60, 30, 20, 50]))
    assert drawn(ax, "requirement").get_data().values == approx(1300)
    assert drawn(ax, "free").get_data().values == approx(free)
    assert thickness(drawn(ax, "its shortfall")) == approx((1300 - free).clip(0))


@pytest.mark.parametrize(("asked", "island", "mws"), [(None, 1, 1000), (0, 0, 300)])
def test_inertia_is_that_of_one_island(ax, asked, island, mws):
    plotting.inertia(cases.islands(), ax, island=asked)
    assert sources(ax) == approx(mws)
    assert f"island {island}" in ax.get_ylabel()
    assert ("shortfall" in legend(ax)) == (mws < 500)


@pytest.mark.parametrize(
    ("case", "demand"),
    [(cases.day, [150, 130, 210, 300, 320, 220]), (cases.islands, [130, 130]), (cases.no_units, [10, 30])],
)
def test_the_dispatch_adds_up_to_the_demand(ax, case, demand):
    plotting.dispatch(case(), ax)
    assert sources(ax) == approx(demand, abs=1e-4)
    assert drawn(ax, "demand").get_data().values == approx(demand)


def test_types_beyond_the_palette_are_merged_and_none_is_lost(ax):
    net = nets.one_bus(280.0)
    for size in range(10, 80, 10):
        nets.add_unit(net, size, size, size, h_s=5, type=f"t{size}")
    plotting.dispatch(cases.solved(net, pricing=()), ax)
    assert legend(ax) == ["demand", "other units", "t70", "t60", "t50", "t40"]
    assert thickness(drawn(ax, "other units")) == approx(10 + 20 + 30)


def test_the_heat_map_puts_the_cheapest_on_top_and_leaves_offline_blank(ax):
    net = nets.one_bus([50.0, 150.0])
    nets.add_unit(net, 10, 200, 30, c=1)
    nets.add_unit(net, 10, 100, 20)
    net.gen["name"] = ["costly", "cheap"]
    plotting.commitment(cases.solved(net, inertia="none", pricing=()), ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["cheap", "costly"]
    assert ax.images[0].get_array().filled(-1) == approx(np.array([[50, 100], [-1, 25]]))
    assert ax.child_axes[0].patches[0].get_data().values.tolist() == [1, 2]


def test_the_charge_starts_from_the_initial_state(ax):
    line = plotting.storage(cases.day(), ax).lines[0]
    assert line.get_ydata() == approx([50, *cases.day().res_iauc_storage["soc_percent"]])


def test_rocof_and_nadir_are_marked(ax):
    """10 MW on 1000 MW·s at 50 Hz is 0.25 Hz/s."""
    curve, marker, tangent, limit = plotting.frequency(cases.two_units(), ax, loss_mw=10).lines
    assert "RoCoF −0.25 Hz/s" in curve.get_label()
    assert np.diff(tangent.get_ydata()) / np.diff(tangent.get_xdata()) == approx(-0.25)
    assert marker.get_xydata()[0] == approx(curve.get_xydata()[curve.get_ydata().argmin()])
    assert limit.get_ydata() == approx([49.45, 49.45])


def test_responses_are_drawn_as_they_are(ax):
    responses = {f"{mw} MW": ppi.frequency_response(cases.two_units(), 0, mw) for mw in (10, 20)}
    assert legend(plotting.frequency(responses, ax))[1].startswith("20 MW\nloss 20 MW, RoCoF −0.50 Hz/s")
    with pytest.raises(ppi.InputError, match="already simulated"):
        plotting.frequency(responses, step=0)


def test_the_worst_rocof_is_drawn_by_step(ax):
    """A trips at 80 MW and leaves 600 MW·s."""
    assert drawn(plotting.rocof(cases.two_units(), ax), "worst loss").get_ydata() == approx(-50 * 80 / 1200)


def test_a_trip_off_the_scale_is_marked_also_after_saving():
    for net in (cases.lone_unit(), pp.from_json_string(pp.to_json(cases.lone_unit()))):
        assert "no inertia is left" in legend(plotting.rocof(net))
        assert "collapse" in legend(plotting.nadir(net))


def test_the_energy_box_is_the_price_that_the_load_sees(ax):
    lmp = cases.day().res_iauc_lmp.query("scheme == 'aip' and bus == 2")["price_eur_per_mwh"]
    box = drawn(plotting.prices(cases.day(), ax, product="energy"), "AIP").get_path().vertices[:, 1]
    assert [box.min(), box.max()] == approx(lmp.quantile([0.25, 0.75]).tolist())


def test_a_study_has_its_boxes_grouped_by_net():
    energy, _, inertia = plotting.prices(cases.study())
    assert [label.get_text() for label in inertia.get_xticklabels()] == ["low", "high"]
    assert legend(energy) == ["free, MP", "free, aCHP", "held, MP", "held, aCHP"]


def test_costs_leave_out_the_cases_without_a_schedule(ax):
    plotting.costs(cases.study(), ax)
    assert [bar.get_width() for bar in ax.patches] == approx([1200, 1600, 2000, 2400])
    assert ax.get_yticklabels()[1].get_text() == "low, held"


def test_cases_in_different_currencies_are_not_compared():
    with pytest.raises(ppi.InputError, match="currencies"):
        plotting.costs({"a": cases.day(), "b": cases.odd_names()})


@pytest.mark.parametrize(("unit", "expected"), [(None, [800, 400, 400]), ("units", [2400, 2000, 400])])
def test_uplift_fills_the_gap_between_revenue_and_cost(ax, unit, expected):
    plotting.settlement(cases.two_units(), ax, unit=unit)
    under_mp = {bars.get_label(): bars[0].get_height() for bars in ax.containers}
    assert [under_mp[name] for name in ("cost", "energy", "uplift")] == approx(expected, abs=1e-4)


def test_rates_above_epsilon_are_ringed(ax):
    """Every sample is short by 500 MW, which no unit can follow."""
    plotting.violations(ppi.monte_carlo(cases.day(), errors=np.full(200, 500.0)), ax)
    assert drawn(ax, "significantly above ε").get_ydata() == approx(100)
    assert drawn(ax, "ε = 5%").get_ydata() == approx([5, 5])


def test_the_map_uses_coordinates_and_marks_the_congested_line(ax):
    net = copy.deepcopy(cases.day())
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": at}) for at in ([0, 0], [1, 2])] + ["junk"]
    step = int(net.res_iauc_branch.query("element == 2 and loading_percent > 99.999")["step"].iloc[-1])
    plotting.grid_map(net, ax, step=step, scheme="achp")
    buses, lmp = ax.collections[-1], net.res_iauc_lmp.query("scheme == 'achp' and step == @step")
    assert buses.get_offsets()[:2].tolist() == [[0, 0], [1, 2]]
    assert buses.get_array().tolist() == approx(lmp["price_eur_per_mwh"].tolist())
    assert np.array(drawn(ax, "at its limit").get_segments()) == approx(
        buses.get_offsets().data[None, [0, 2]]
    )
    assert "schematic" not in ax.get_title("left")


def test_a_net_without_coordinates_is_laid_out(ax):
    plotting.grid_map(cases.islands(), ax)
    assert ax.get_title("left") == "1 branch at the limit in step 0 (schematic layout)"
    assert len(np.unique(ax.collections[-1].get_offsets(), axis=0)) == 2


def test_a_collapse_is_marked_and_never_drawn_as_a_number(ax):
    """A trips at 80 MW, and B's governor gives 38 MW for each Hz, of which only 30% comes at once."""
    net = cases.solved(nets.two_units(), load_damping=0, pricing=())
    assert np.isnan(drawn(plotting.nadir(net), "worst loss").get_ydata()).all()
    curve = next(line for line in plotting.frequency(net, ax).lines if "collapse" in line.get_label())
    assert curve.get_ydata().min() == approx(47.5)


def test_a_rise_is_drawn_with_its_zenith(ax):
    plotting.frequency(cases.two_units(), ax, loss_mw=-10)
    assert legend(ax)[0].startswith("RoCoF 0.25 Hz/s\nzenith 50.") and legend(ax)[1] == "limit 50.55 Hz"


@pytest.mark.parametrize(
    ("start", "every", "steps", "labels"),
    [
        ("2030-01-07 22:00", "h", 24, ["00:00\n8 Jan", "06:00", "12:00", "18:00"]),
        ("2030-01-07 00:20", "h", 3, ["00:20\n7 Jan", "01:20", "02:20"]),
        ("2030-01-30", "12h", 8, ["30 Jan", "31 Jan", "1 Feb", "2 Feb"]),
    ],
)
def test_the_axis_shows_round_times(start, every, steps, labels):
    net = nets.two_units()
    demand = pd.DataFrame({0: 100.0}, index=pd.date_range(start, periods=steps, freq=every))
    cases.solved(net, profiles={("load", "p_mw"): demand}, pricing=())
    ax = plotting.dispatch(net, Figure((4.4, 3), layout="constrained").add_subplot())
    ax.figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_xticklabels()] == labels
    assert ax.get_legend().get_window_extent().y1 <= ax.xaxis.label.get_window_extent().y0 + 1


def test_response_is_stacked_against_the_largest_loss(ax):
    plotting.response(cases.responding(), ax)
    assert thickness(drawn(ax, "units")) == approx(4218.75, rel=3e-3)
    assert drawn(ax, "largest loss").get_data().values == approx(1800)


def test_governors_count_within_their_headroom(ax):
    """At 2 Hz a governor gives 0.95/0.05 · 4% of its rating, which is B's 76 MW. A has only 120 MW free."""
    plotting.response(cases.solved(nets.two_units(), nadir_max_hz=2.0, pricing=()), ax)
    assert thickness(drawn(ax, "governors and droop")) == approx(120 + 76)


def test_the_trade_between_inertia_and_a_ramp_is_a_hyperbola(ax):
    inertia_gws, needed = drawn(plotting.tradeoff(cases.responding(), ax), "nadir limit").get_data()
    assert needed == approx(1800**2 * 10 * 50 / (4 * 1000 * inertia_gws * 0.8), rel=0.01)
    assert drawn(ax, "RoCoF limit").get_xdata()[0] == approx(1800 * 50 / (2 * 0.5) / 1000)
    assert drawn(ax, "schedule").get_xydata()[0] == approx([120, 4218.75], rel=3e-3)


def test_the_price_of_response_is_that_of_its_seller(ax):
    box = drawn(plotting.prices(cases.responding(), ax, product="response"), "MP").get_path().vertices[:, 1]
    assert box == approx(5, rel=1e-4)


def test_a_limit_is_drawn_with_its_price_and_a_bid_as_demand(ax):
    plotting.limit(cases.ruled(), ax)
    assert drawn(ax, "value").get_data().values == approx(60)
    assert ax.child_axes[0].patches[0].get_data().values == approx(30 - 20)
    assert drawn(plotting.dispatch(cases.ruled()), "demand").get_data().values == approx(110)


def test_costs_and_line_limits_may_vary_by_step(ax):
    assert [label.get_text() for label in plotting.commitment(cases.varying(), ax).get_yticklabels()] == [
        "B",
        "A",
    ]
    assert plotting.grid_map(cases.varying()).get_title("left").startswith("1 branch at the limit in step 1")


def test_curtailment_is_stacked_for_one_run_and_a_line_for_each_of_two(ax):
    assert thickness(drawn(plotting.curtailment(cases.narrow(), ax), "wind")) == approx([40, 40])
    assert drawn(plotting.curtailment(cases.widened()), "after").get_data().values == approx([0, 30])


def test_the_change_in_dispatch_has_each_source_with_its_sign(ax):
    plotting.dispatch(cases.widened(), ax)
    changes = [thickness(drawn(ax, label)) for label in ("coal", "wind", "gas")]
    assert np.array(changes) == approx(np.array([[30, 0], [40, 10], [-70, -10]]))


def test_changes_are_drawn_by_unit_area_and_step(ax):
    plotting.changes(cases.widened(), ax, quantity="co2_t")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["coal", "gas"]
    assert [bar.get_width() for bar in ax.patches] == approx([30, -32])
    by_area = plotting.changes(cases.widened(), quantity="curtailed_mwh", by="area")
    assert [bar.get_width() for bar in by_area.patches] == approx([-50])
    assert drawn(plotting.changes(cases.widened(), by="step"), "before").get_data().values == approx(
        [3501, 501]
    )
    for subject, arguments, message in [
        (cases.narrow(), {}, "what compare returns"),
        (cases.widened(), {"by": "bus"}, "by is 'bus'"),
        (cases.widened(), {"quantity": "nadir_hz"}, "expected one of energy_mwh"),
    ]:
        with pytest.raises(ppi.InputError, match=message):
            plotting.changes(subject, **arguments)


def test_a_large_fleet_is_drawn_without_the_units_that_stay_offline(ax):
    net = nets.one_bus(15.0)
    for price in range(31):
        nets.add_unit(net, 5, 10, 10 + price, c=1)
    plotting.commitment(cases.solved(net, inertia="none", pricing=()), ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["gen 0", "gen 1"]
    assert "29 more stay offline" in ax.get_ylabel()


def test_branches_are_drawn_before_and_after_their_worst_outage(ax):
    outage, scheduled = plotting.loading(cases.triangle(), ax).containers
    assert [bar.get_width() for bar in outage] == approx([120] * 3)
    assert sorted(bar.get_width() for bar in scheduled) == approx([40, 40, 80])


def test_both_sides_of_a_split_are_drawn(ax):
    """The north loses an export of 20 MW on 1000 MW·s."""
    inside, outside = legend(plotting.frequency(cases.split(), ax, loss="split south"))[:2]
    assert inside.startswith("inside\nloss 20 MW, RoCoF −1.00") and "−20 MW, RoCoF 0.50" in outside
    by_step = plotting.rocof(cases.split(), split="south")
    assert [drawn(by_step, side).get_ydata()[0] for side in ("inside", "outside")] == approx([-1, 0.5])
    assert "limit ±1" in legend(by_step)


def test_the_map_shows_inertia_prices_by_bus(ax):
    plotting.grid_map(cases.split(), ax, product="inertia")
    assert ax.collections[-1].get_array().tolist() == approx([0, 0.8], abs=1e-4)


def test_a_condenser_shows_in_the_fault_level_and_the_commitment(ax):
    plotting.strength(cases.weak(), ax)
    assert [drawn(ax, label).get_data().values[0] for label in ("fault level", "needed")] == approx(
        [900, 800]
    )
    output, condensing = plotting.commitment(cases.weak()).images
    assert output.get_array().filled(-1).ravel() == approx([52, -1])
    assert condensing.get_array().filled(False).ravel().tolist() == [False, True]


@pytest.mark.parametrize(("case", "label", "mw"), [(cases.weak, "gen 1", 2), (cases.lossy, "losses", 1.0101)])
def test_what_condensers_and_branches_take_lies_below_zero(ax, case, label, mw):
    assert thickness(drawn(plotting.dispatch(case(), ax), label)) == approx(-mw, rel=1e-3)


def test_the_settling_frequency_is_drawn(ax):
    """A's 80 MW meet B's governor, with 38 MW for each Hz, and 2 of load damping."""
    assert drawn(plotting.settling(cases.two_units(), ax), "worst loss").get_ydata() == approx(48)

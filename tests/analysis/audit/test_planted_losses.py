"""`validate` finds each kind of loss that breaks a frequency limit, by an amount that is worked out here."""

import numpy as np
import pandapower as pp
import pytest
from scipy import signal

from tests.analysis.audit.planting import rows, solved, under
from tests.nets import add_battery, add_load, add_plant, add_unit, one_bus

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
NO_WIND_TRIP = {("sgen", k, "trip_share"): 0.0 for k in (0, 1)} | {("dcline", 0, "trip_share"): 0.0}


@pytest.fixture(scope="module")
def island():
    """2,000 MW·s that never trip, 60 and 30 MW of wind, a battery, and an export of 50 MW to a stiff grid.

    The unit makes 160 of its 400 MW and has no governor. At 0.5 Hz/s, the island can lose 40 MW.
    """
    net = one_bus(140.0)
    add_load(net, 0, 60.0)
    add_unit(net, 0, 400, 20, h_s=5, must_run=True, trip_share=0.0, droop=0.0)
    add_plant(net, 60.0), add_plant(net, 30.0)
    add_battery(net, 100, 400, efficiency=0.9)
    pp.create_ext_grid(net, pp.create_bus(net, 110.0))
    pp.create_dcline(net, 0, 1, 50.0, 0.0, 0.0, 1.0, 1.0, min_p_mw=50.0, max_p_mw=50.0)
    return solved(net, inertia="none", load_damping=0)


@pytest.mark.parametrize(
    ("changes", "options", "expected"),
    [
        ({}, {}, [("sgen", 0, 20), ("dcline", 0, 10)]),
        ({("sgen", 0, "trip_share"): 0.75, ("dcline", 0, "trip_share"): 0.5}, {}, [("sgen", 0, 5)]),
        ({("sgen", k, "trip_group"): "cable" for k in (0, 1)}, {}, [("sgen", 0, 50), ("dcline", 0, 10)]),
        (NO_WIND_TRIP | {("load", 1, "trip_share"): 1.0}, {}, [("load", 1, 20)]),
        (NO_WIND_TRIP | {("gen", 0, "trip_share"): 0.25}, {}, [("gen", 0, 40 - 30)]),
        (NO_WIND_TRIP, {"reference_loss_mw": 47.0}, [("island", 0, 7)]),
        ({}, {"contingencies": "units"}, [("gen", 0, 160)]),
    ],
)
def test_rocof(island, changes, options, expected):
    found = rows(under(island, changes, secure=("rocof",), **options), "rocof")
    assert [tuple(row[1:]) for row in found] == expected


def deviation_hz(net, changes, cells=None, check="nadir", **options):
    """After the only loss, which is the reference loss of 20 MW unless `changes` add a larger one."""
    limits = {"nadir_max_hz": 0.01, "zenith_max_hz": 0.01, "reference_loss_mw": 20.0} | options
    return 0.01 + max(
        row[-1] for row in rows(under(net, NO_WIND_TRIP | changes, cells, secure=(check,), **limits), check)
    )


@pytest.mark.parametrize("trigger_hz", [0.0, 0.3])
def test_response_with_a_delay_and_a_trigger(island, trigger_hz):
    """It falls at 0.25 Hz/s for the delay, and for half of the 2 s that the ramp takes to reach 20 MW."""
    shape = {"max_mw": 40.0, "delay_s": 0.5, "ramp_s": 4.0, "trigger_hz": trigger_hz}
    changes = {("storage", 0, f"response_{name}"): value for name, value in shape.items()}
    found = deviation_hz(island, changes, {("storage", 0, "response_mw"): 40.0})
    assert found == pytest.approx(trigger_hz + 0.25 * 1.5, abs=2e-4)


def test_too_little_response_never_stops_the_fall(island):
    changes = {("storage", 0, "response_max_mw"): 40.0}
    assert deviation_hz(island, changes, {("storage", 0, "response_mw"): 19.9}) == pytest.approx(50)


def test_a_converters_droop_and_dead_band_in_both_directions(island):
    """100 MW at 4% give 50 MW for each Hz beyond the dead band."""
    changes = {("storage", 0, "droop"): 0.04, ("storage", 0, "deadband_hz"): 0.1}
    assert deviation_hz(island, changes) == pytest.approx(0.1 + 20 / 50, abs=2e-4)
    export = changes | {("dcline", 0, "trip_share"): 1.0}
    assert deviation_hz(island, export, check="zenith") == pytest.approx(0.1 + 50 / 50, abs=2e-4)


def test_a_links_response_is_a_loss_at_its_other_end(island):
    changes = NO_WIND_TRIP | {("dcline", 0, "response_max_mw"): 90.0, ("dcline", 0, "max_p_mw"): 200.0}
    found = under(island, changes, {("dcline", 0, "response_mw"): 46.0}, secure=("rocof",))
    assert rows(found, "rocof") == [[0, "dcline", 0, 6]]


@pytest.mark.parametrize(("lag_s", "water_s"), [(0.4, 0.0), (0.0, 1.0), (0.3, 2.0)])
def test_a_lag_and_a_water_column_follow_their_transfer_function(island, lag_s, water_s):
    share, reheat_s = 0.3, 8.0
    if water_s:  # Kundur's rule, with H = 5 s
        share = 0.05 / ((2.3 - 0.15 * (water_s - 1)) * water_s / 10)
        reheat_s = (5 - 0.5 * (water_s - 1)) * water_s / share
    above = 400 * 0.95 / 0.05 * np.poly1d([share * reheat_s, 1]) * np.poly1d([-water_s, 1])
    below = np.poly1d([reheat_s, 1]) * np.poly1d([lag_s, 1]) * np.poly1d([water_s / 2, 1])
    drop = signal.step((below.c, (np.poly1d([4000, 0]) * below + above).c), T=np.linspace(0, 30, 1500))[1]
    governor = {"droop": 0.05, "t_governor_s": lag_s, "t_water_s": water_s}
    changes = {("gen", 0, name): value for name, value in governor.items()}
    assert deviation_hz(island, changes) == pytest.approx(50 * 20 * drop.max(), abs=2e-4)


def test_an_island_with_load_and_no_inertia(island):
    found = under(island, NO_WIND_TRIP | {("gen", 0, "h_s"): 0.0}, secure=("rocof",))
    assert rows(found, "no_inertia") == [[0, "island", 0, 200]]

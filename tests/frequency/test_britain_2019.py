"""The power cut of 9 August 2019, from the operator's figures and with nothing fitted."""

import pandas as pd
import pytest

import pp_inertia as ppi
from tests.nets import add_battery, add_unit, one_bus


def test_the_first_arrest_and_the_rocof_are_those_measured(shared_data):
    path = shared_data / "gb-2019" / "neso-frequency-2019-08-09-event-window.csv"
    measured = pd.read_csv(path, comment="#", index_col=0, parse_dates=True).iloc[:, 0]
    event = measured["2019-08-09 15:52:33":"2019-08-09 15:53:10"]  # before the later losses

    net = one_bus(29_000.0)
    add_unit(net, 0, 42_000, 30, h_s=5, droop=0.0, trip_share=0.0)  # 210 GVA·s
    for mw, delay_s, ramp_s in ((472, 0, 1), (369, 0, 10), (214, 10, 20)):  # the response that was delivered
        battery = add_battery(
            net, mw, mw, response_max_mw=mw, response_delay_s=delay_s, response_ramp_s=ramp_s
        )
        ppi.create_limit(net, f"held {battery}", "response_mw", {"storage": [battery]}, low=mw)
    ppi.run_iauc(net, inertia="none", pricing=(), load_damping=1.0)
    ours = ppi.frequency_response(net, 0, loss_mw=1481)

    print(f"\nmeasured: {event.diff(2).min() / 2:.3f} Hz/s, {event.min():.3f} Hz\n{ours}")
    assert ours.nadir_hz == pytest.approx(event.min(), abs=0.15)
    assert ours.rocof_hz_per_s == pytest.approx(event.diff(2).min() / 2, rel=0.25)

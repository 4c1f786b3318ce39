"""A key changes with what can change its piece, and with nothing else."""

import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.studies.keys import schedule_key
from tests.core import released

ROCOF, NADIR, BRANCHES = ({"secure": (limit,)} for limit in ("rocof", "nadir", "n-1"))


def key(columns=None, **options):
    net = released.mixed()
    for name, value in (columns or {}).items():
        et, column = name.split(".")
        net[et][column] = value
    return schedule_key(read_case(net, None, options, warn=False)).name


@pytest.mark.parametrize(
    ("columns", "options", "idle_under", "counts_under"),
    [
        ({"gen.trip_share": 0.5}, {}, BRANCHES, ROCOF),
        ({"sgen.trip_group": "offshore"}, {}, {}, ROCOF),
        ({}, {"reference_loss_mw": 20}, {}, ROCOF),
        ({}, {"contingencies": "units"}, {}, BRANCHES),
        ({"storage.response_max_mw": 5.0}, {}, ROCOF, NADIR),
        ({"gen.t_water_s": 1.0}, {}, ROCOF, NADIR),
        ({"storage.droop": 0.02}, {}, {}, NADIR),
        ({}, {"zenith_max_hz": 0.3}, NADIR, {"secure": ("zenith",)}),
        ({"gen.co2_t_per_mwh": 0.4}, {}, {}, {"co2_price_eur_per_t": 50}),
    ],
)
def test_an_input_counts_only_where_it_can_change_the_schedule(columns, options, idle_under, counts_under):
    assert key(columns, **options, **idle_under) == key(**idle_under)
    assert key(columns, **options, **counts_under) != key(**counts_under)


def test_neutral_values_and_the_version_change_no_key(monkeypatch):
    plain = key()
    monkeypatch.setattr(ppi, "__version__", "9.9")
    assert (
        key({"storage.standing_loss_percent_per_h": 0.0, "storage.inflow_mw": 0.0}, start=0, end=4) == plain
    )
    assert (
        key({"storage.standing_loss_percent_per_h": 0.1})
        != plain
        != key({"storage.discharge_efficiency": 0.8})
    )


def test_a_limit_counts_and_what_is_only_reported_makes_new_tables(tmp_path):
    def run(net):
        return ppi.run_study(net, folder=tmp_path, workers=1, pricing=())

    net = released.mixed()
    first = run(net)
    net.gen["trip_share"] = net.sgen["trip_share"] = net.load["trip_share"] = 0.01
    second = run(net)
    assert second.solves == 0 and not second.steps["rocof_hz_per_s"].equals(first.steps["rocof_hz_per_s"])
    assert ppi.validate(second.net("net")).empty
    ppi.create_limit(net, "gas", "p_mw", {"gen": [0]}, high=pd.Series([50.0] * 4))
    assert run(net).solves == 1

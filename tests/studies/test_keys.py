"""A key changes with what can change its piece, and with nothing else."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.studies.keys import schedule_key
from tests import nets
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
        ({"gen.droop": 0.02}, {}, {}, NADIR),
        ({"gen.droop": 0.02}, {}, ROCOF, ROCOF | {"rocof_window_s": 0.5}),
        ({"gen.droop": 0.02}, {}, ROCOF, {"secure": ("settling",), "settling_max_hz": 0.2}),
        ({}, {"curtailed_reserve": False}, {"formulation": "paper"}, {}),
        ({}, {"zenith_max_hz": 0.3}, NADIR, {"secure": ("zenith",)}),
        ({"gen.co2_t_per_mwh": 0.4}, {}, {}, {"co2_price_eur_per_t": 50}),
    ],
)
def test_an_input_counts_only_where_it_can_change_the_schedule(columns, options, idle_under, counts_under):
    assert key(columns, **options, **idle_under) == key(**idle_under)
    assert key(columns, **options, **counts_under) != key(**counts_under)


def test_every_declared_field_changes_the_key_where_all_features_are_on():
    options = {"secure": ("rocof", "nadir", "zenith", "n-1"), "losses": True}
    case = read_case(released.mixed(), None, options, warn=False)
    case = dataclasses.replace(case, min_fault_level_mva=np.ones(case.grid.n_nodes))
    plain, forgotten = schedule_key(case).name, set()
    for part in ("grid", "requirements", "units", "renewables", "storage", "links"):
        record = getattr(case, part)
        for name, value in vars(record).items():
            if isinstance(value, np.ndarray) and value.size and value.dtype.kind in "fb":
                other = ~value if value.dtype == bool else np.nan_to_num(value, posinf=0.0) + 0.125
                changed = dataclasses.replace(case, **{part: dataclasses.replace(record, **{name: other})})
                forgotten |= {name} if schedule_key(changed).name == plain else set()
    assert forgotten == {"fast_start", "co2_t_per_mwh"}  # for real time, and for the tables


def test_a_converters_droop_changes_the_inertia_that_a_kept_schedule_offers(tmp_path):
    """20 MW at 1% give 40 MW/Hz and the load 1 MW/Hz, so a loss of 8 MW settles 8/41 Hz low."""
    for droop in (0.0, 0.01):
        net = nets.one_bus([50, 50])
        nets.add_unit(net, 0, 100, 10, h_s=5, trip_share=0.0, droop=0.0)
        nets.add_battery(net, 20, 40, h_max_s=50.0, droop=droop, trip_share=0.0)
        ppi.run_rolling(net, 1, folder=tmp_path, min_inertia_mws=500, reference_loss_mw=8, pricing=())
    assert net.res_iauc_system["nadir_hz"][0] == pytest.approx(50 - 8 / 41, abs=1e-3)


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

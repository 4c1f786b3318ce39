"""Series laid out as NREL's 118-bus study and PowerWorld publish them."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.profiles import collect_profiles
from tests.converters.files.test_profiles import loads

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
REGION = "DATETIME;value\r1/1/24 23:00;60,5\r1/1/24 0:00;120\r1/2/24 1:00;30\r"


def steps(net):
    return collect_profiles(net)["load", "p_mw"].index


def test_a_column_headed_value_goes_to_the_only_load(net, csv):
    net.load = net.load.loc[[7]]
    assert loads(net, csv(REGION)) == {7: [60.5, 120, 30]}
    assert steps(net).equals(pd.date_range("2024-01-01 23:00", periods=3, freq="h"))


def test_or_to_the_load_that_the_file_is_named_after(net, csv):
    assert loads(net, csv(REGION, "north.csv")) == {0: [60.5, 120, 30]}


@pytest.mark.parametrize(
    ("elements", "expected"),
    [(7, {7: 120}), ("Süd", {1: 120}), ([0, "Süd"], {0: 40, 1: 80}), ("all", {0: 20, 1: 40, 7: 60})],
)
def test_a_total_is_shared_as_the_chosen_loads_share_it_now(net, csv, elements, expected):
    net.load["p_mw"] = [1, 2, 3]
    read = loads(net, csv(REGION), elements=elements)
    assert {load: values[1] for load, values in read.items()} == pytest.approx(expected)


def test_a_factor_is_not_shared(net, csv):
    ppi.read_profile(net, csv("value\n0.5\n0.75\n"), "load", "scaling", elements=[0, 1])
    assert collect_profiles(net)["load", "scaling"].to_dict("list") == {0: [0.5, 0.75], 1: [0.5, 0.75]}


@pytest.mark.parametrize(
    ("text", "elements", "message"),
    [
        (REGION, None, "whose values these are with elements="),
        (REGION, "Nord", "did you mean 'North'"),
        ("value [kW]\n1\n2\n", 0, "in kW"),
        ("North,Süd\n1,2\n", 0, "one column of values, and there are 2"),
        ("7\n1\n", 0, "expected a heading"),
        ("time,North\n2024-01-01 22:00,1\n2024-01-01 21:00,1\n2024-01-01 00:00,1\n", None, "line 3.*earlier"),
        ("time,North\n2024-02-27 22:00,1\n2024-02-27 23:00,1\n2024-02-29 00:00,1\n", None, "missing"),
        ("Bus 5 #1 MW\n1\n", None, "no load at bus 5"),
        ("Bus 0 #1 MW\n1\n", None, "could be load 0, load 1, load 7"),
        ("Bus 0 #1 Mvar\n1\n", None, "do not hold p_mw"),
    ],
)
def test_what_is_in_doubt_is_refused(net, csv, text, elements, message):
    with pytest.raises(ppi.InputError, match=message):
        loads(net, csv(text), elements=elements)
    assert not collect_profiles(net)


def test_a_leap_year_without_its_29_february_keeps_its_dates(net, csv):
    text = "DATETIME,North\n2/28/24 22:00,1\n2/28/24 23:00,2\n2/28/24 0:00,3\n3/1/24 1:00,4\n3/1/24 2:00,5\n"
    with pytest.warns(ppi.IaucWarning, match="no 29 February"):
        assert loads(net, csv(text)) == {0: [1, 2, 3, 4, 5]}
    assert steps(net)[3] == pd.Timestamp("2024-03-01 01:00")


POWERWORLD = """PWOPFTimePoint,,,,,,
Date,Time,Num Load,Total MW Load,Bus 12 #2 MW,Bus 12 #1 MW,Bus 12 #1 Mvar
1/1/2016,11:00:00 PM,2,7,3,4,9
1/2/2016,12:00:00 AM,2,11,5,6,9
"""


def test_columns_at_a_bus_add_up_unless_its_loads_have_ids(csv):
    net = pp.create_empty_network()
    pp.create_load(net, pp.create_bus(net, 110, index=12), 1)
    assert loads(net, csv(POWERWORLD)) == {0: [7, 11]}
    pp.create_load(net, 12, 1)
    net.load["psse_id"] = ["1", "2"]
    assert loads(net, csv(POWERWORLD)) == {0: [4, 6], 1: [3, 5]}


def test_the_week_of_the_texas_grid_adds_up_to_its_own_totals(shared_data):
    folder = shared_data / "activsg2000"
    net = ppi.converters.from_matpower(folder / "ACTIVSg2000.m")
    ppi.read_profile(net, file := folder / "ACTIVISg2000_load_time_series_MW.csv", "load", "p_mw")
    week = collect_profiles(net)["load", "p_mw"]
    assert week.index.equals(pd.date_range("2016-01-01", periods=168, freq="h"))
    assert set(week) == set(net.load.index)
    np.testing.assert_allclose(week.sum(axis=1), pd.read_csv(file, header=1)["Total MW Load"], rtol=1e-6)

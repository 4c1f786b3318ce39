"""Buses, branches and splits in sheets."""

import copy

import openpyxl
import pandapower as pp
import pytest

from pp_inertia import InputError, read_unit_data
from pp_inertia.converters import read_workbook, write_template
from pp_inertia.converters.inputs.splits import StoredSplit, create_split, stored_splits
from tests.converters.files.test_template import fill

pytestmark = pytest.mark.filterwarnings("error::pp_inertia.IaucWarning")


@pytest.fixture
def net(net):
    pp.create_buses(net, 2, 110, name=["=East", "West; far"])
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], 1, 0.1, 0.3, 0, 1, name=["Tie", "Spur"])
    return net


def test_the_template_takes_the_columns_of_buses_branches_and_machines(net, tmp_path):
    write_template(net, path := tmp_path / "t.xlsx")
    given = {
        ("bus", "min_fault_level_mva"): 900,
        ("line", "max_loading_percent_nminus1"): 120,
        ("line", "trip_group"): "tower",
        ("line", "overload_cost_eur_per_mwh"): 500,
        ("gen", "condenser_mw"): 1.5,
        ("gen", "fast_start"): True,
        ("gen", "xdss_pu"): 0.25,
        ("sgen", "min_scr"): 3,
        ("storage", "cyclic"): True,
        ("storage", "capital_cost_eur_per_mwh_year"): 9000,
    }
    for (et, column), value in given.items():
        fill(path, et, column, [value])
    read_workbook(net, path)
    assert {(et, column): net[et][column][0] for et, column in given} == given


def test_a_table_of_lines_by_argument_file_name_or_column(net, csv):
    read_unit_data(net, csv("name,trip_share\nSpur,0\n"), "line")
    read_unit_data(net, csv("name,trip_group\nTie,a\n", "line.csv"))
    read_unit_data(net, csv("et,name,min_fault_level_mva,h_s\nbus,=East,700,\ngen,Gas,,4\n"))
    assert (net.line.trip_share[1], net.line.trip_group[0]) == (0, "a")
    assert (net.bus.min_fault_level_mva[1], net.gen.h_s[4]) == (700, 4)


def test_a_list_of_buses_beside_the_fleet_is_left_alone(net, xlsx):
    read_unit_data(
        net, xlsx({"bus": [["name", "vn_kv"], ["Other", 20]], "fleet": [["name", "h_s"], ["Gas", 4]]})
    )
    assert (net.gen.h_s[4], set(net.bus.vn_kv)) == (4, {110})


def test_splits_go_through_the_template(net, tmp_path):
    bare = copy.deepcopy(net)
    create_split(net, "=far", [1, 2], rocof_max_hz_per_s=1.5)
    create_split(net, "home", [0], nadir_max_hz=0.8)
    before = pp.to_json(net)
    write_template(net, path := tmp_path / "t.xlsx")
    assert openpyxl.load_workbook(path)["splits"]["A2"].data_type == "s"
    read_workbook(net, path), read_workbook(bare, path)
    assert pp.to_json(net) == before
    home = StoredSplit("home", [0], None, 0.8, None)
    assert stored_splits(bare) == [StoredSplit("=far", [1, 2], 1.5, None, None), home]
    fill(path, "splits", "in_service", ["off"])
    read_workbook(bare, path)
    assert stored_splits(bare) == [home]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["a", "East2"], r"row 3: no bus has the name or index 'East2'"),
        (["a", "0;1;2"], r"(?s)row 3: .*an AC branch joins"),
        (["a", 1, -1], r"(?s)row 3: .*rocof_max_hz_per_s"),
        (["a", 1, "2%"], "the percentage 2%"),
    ],
)
def test_a_faulty_split_names_its_row_and_changes_nothing(net, xlsx, row, message):
    before = pp.to_json(net)
    with pytest.raises(InputError, match=message):
        read_workbook(net, xlsx({"Splits": [["name", "buses", "rocof_max_hz_per_s"], ["good", 2], row]}))
    assert pp.to_json(net) == before

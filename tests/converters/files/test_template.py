import copy
import dataclasses

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.networks import case9

from pp_inertia import InputError, set_profile
from pp_inertia.converters.files.template import read_workbook, write_template
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.converters.inputs.profiles import collect_profiles
from tests.nets import small_day

pytestmark = pytest.mark.filterwarnings("error::pp_inertia.IaucWarning")
STEPS = [
    pd.RangeIndex(3),
    pd.date_range("2024-01-31", periods=3, freq="15min"),
    pd.date_range("2024-03-31", periods=3, freq="h", tz="Europe/Berlin"),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "template.xlsx"


def fill(path, title, heading, values):
    book = openpyxl.load_workbook(path)
    column = [cell.value for cell in book[title][1]].index(heading) + 1
    for row, value in enumerate(values, 2):
        book[title].cell(row, column, value)
    book.save(path)


def add_data(net, steps):
    set_column(net, "gen", "h_s", [1 / 3, np.nan])
    set_column(net, "gen", "must_run", [True, None])
    set_column(net, "gen", "startup_cost_after", ["10h=900; 24h=1500", None])
    set_profile(net, "load", "p_mw", pd.DataFrame({0: [1 / 7, 2, 0], 7: [4, 5, 6]}, index=steps))
    set_profile(net, "gen", "in_service", pd.DataFrame({4: [True, False, True]}, index=steps))


@pytest.mark.parametrize("steps", [None, *STEPS])
def test_an_untouched_template_changes_nothing(net, path, steps):
    net.gen["max_p_mw"] = [0.1 + 0.2 + 100, np.inf]
    if steps is not None:
        add_data(net, steps)
    before = copy.deepcopy(net)
    write_template(net, path)
    read_workbook(net, path)
    assert net.keys() == before.keys()
    for name, table in before.items():
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(net[name], table, check_exact=True)


@pytest.mark.parametrize("steps", STEPS)
def test_it_carries_the_data_to_a_bare_net(net, path, steps):
    bare = copy.deepcopy(net)
    bare.poly_cost = bare.poly_cost.iloc[:0]
    add_data(net, steps)
    write_template(net, path)
    read_workbook(bare, path)
    inputs = [name for name in net.gen if not name.startswith("iauc_")]
    pd.testing.assert_frame_equal(bare.gen[inputs], net.gen[inputs])
    pd.testing.assert_frame_equal(bare.poly_cost, net.poly_cost)
    for key, frame in collect_profiles(net).items():
        found = collect_profiles(bare)[key]
        assert list(found.index) == list(steps)
        np.testing.assert_allclose(found, frame, rtol=1e-15)


@pytest.mark.parametrize("make", [small_day, case9])
def test_an_untouched_template_gives_the_same_case(path, make):
    net = make()
    before = dataclasses.asdict(read_case(net, warn=False))
    write_template(net, path)
    read_workbook(net, path)
    np.testing.assert_equal(dataclasses.asdict(read_case(net, warn=False)), before)


def test_what_is_filled_in_arrives_whole_or_not_at_all(net, path):
    write_template(net, path, steps=2)
    fill(path, "gen", "h_s", [None, 6])
    fill(path, "load.p_mw", "Süd", [5])
    before = pp.to_json(net)
    with pytest.raises(InputError, match=r"sheet 'load\.p_mw', row 3, column 'Süd': the cell is empty"):
        read_workbook(net, path)
    assert pp.to_json(net) == before
    fill(path, "load.p_mw", "Süd", [5, 6])
    read_workbook(net, path)
    assert net.gen.h_s.dropna().to_dict() == {4: 6}
    assert {key: frame.to_dict("list") for key, frame in collect_profiles(net).items()} == {
        ("load", "p_mw"): {1: [5, 6]}
    }


@pytest.mark.parametrize(
    "names",
    [
        ["=1+1", "<b>x</b>", "{=A1}"],
        ["<r>x</r>", "https://example.org", "_x0041_"],
        ["same", "same", None],
        ["7", "step", "Total"],
        ["index=1", "A [kW]", "a\nb"],
        ["MW", "-", "#N/A"],
    ],
)
def test_awkward_names_stay_text_and_find_their_elements(net, path, names):
    net.load["name"], net.gen["name"] = names, names[1:]
    net.sgen["name"] = names[0]
    bare = copy.deepcopy(net)
    set_profile(net, "load", "p_mw", pd.DataFrame({0: [1], 1: [2], 7: [3]}))
    set_column(net, "gen", "h_s", [4, 5])
    write_template(net, path)
    cells = [cell for page in openpyxl.load_workbook(path) for row in page.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type in "fe" or cell.hyperlink]
    read_workbook(bare, path)
    assert collect_profiles(bare)["load", "p_mw"].to_dict("list") == {0: [1], 1: [2], 7: [3]}
    assert bare.gen.h_s.tolist() == [4, 5]


def test_the_guide_explains_every_column(net, path):
    write_template(net, path)
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == [
        "guide",
        "gen",
        "ext_grid",
        "sgen",
        "storage",
        "load",
        "bus",
        "load.p_mw",
        "sgen.p_mw",
        "limits",
        "splits",
    ]
    explained = {(row[0], et) for row in book["guide"].values if row[3] for et in row[1].split(", ")}
    used = {(cell.value, et) for et in book.sheetnames[1:7] for cell in book[et][1][2:]}
    assert explained - used == {("Column", "Sheets")}
    assert used <= explained


def test_bad_arguments(net, path, csv):
    for steps, message in [(0, "at least 1"), (2.5, "whole number"), (2_000_000, "do not fit")]:
        with pytest.raises(InputError, match=message):
            write_template(net, path, steps)
    with pytest.raises(InputError, match=r"must end in \.xlsx"):
        write_template(net, path.with_suffix(".csv"))
    assert not list(path.parent.iterdir())
    with pytest.raises(InputError, match="expected a workbook"):
        read_workbook(net, csv("name,h_s\nGas,4\n"))

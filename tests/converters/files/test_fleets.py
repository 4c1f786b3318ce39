"""Limits, costs by step, outages and the columns of real fleets, from sheets."""

import copy

import openpyxl
import pytest
from pandapower.toolbox import nets_equal

import pp_inertia as ppi
from pp_inertia.converters import read_limits, read_workbook, write_template
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.limits import StoredLimit, stored_limits
from tests.converters.fleet import assert_read_alike, bare, full

pytestmark = pytest.mark.filterwarnings("error::pp_inertia.IaucWarning")
HEADER = "name,quantity,low,high,et,element,weight,step\n"


@pytest.fixture(scope="module")
def _net():
    return bare()


def test_the_template_carries_every_kind_of_input_and_untouched_changes_nothing(net, tmp_path):
    write_template(whole := full(), path := tmp_path / "all.xlsx")
    before = copy.deepcopy(whole)
    read_workbook(whole, path)
    assert nets_equal(whole, before)
    read_workbook(net, path)
    assert_read_alike(whole, net)


def test_a_limit_taken_out_of_the_template_stays_and_is_named(tmp_path):
    write_template(net := full(), path := tmp_path / "all.xlsx")
    book = openpyxl.load_workbook(path)
    book["limits"].delete_rows(book["limits"].max_row)
    book.save(path)
    with pytest.warns(ppi.IaucWarning, match="keeps its other limits, Fuel"):
        read_workbook(net, path)


def test_limits_as_a_user_lays_them_out(net, csv):
    text = """Rules for 2030
    Name;Quantity;Over;Min;Max [MW];Table;Element;Weight;Step
    ;;;MW;MW;;;-;
    Border;p_mw;;-1,5;;line;West;;
    ;;;;;;Cable;-0,5;
    BORDER;;;;20;;;;1
    ;;;;10;;;;0
    Two on;ON;;2;;;"coal; Gas";;
    Water;p_mw;Horizon;;1.200,5;storage;0;;
    """
    read_limits(net, csv(text))
    assert stored_limits(net) == [
        StoredLimit("Border", "p_mw", {"line": {0: 1}, "dcline": {0: -0.5}}, -1.5, (10, 20), "step"),
        StoredLimit("Two on", "on", {"gen": {0: 1, 1: 1}}, 2, None, "step"),
        StoredLimit("Water", "p_mw", {"storage": {0: 1}}, None, 1200.5, "horizon"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "A,on,1,,gen,Coal\nB,on,1,,gen,Gaz", "line 3: no gen.*did you mean 'Gas'"),
        (HEADER + "A,on,1,,gen,Coal\nB,mw,1,,gen,Gas", "line 3: limit 'B', quantity.*'p_mw'"),
        (HEADER + "A,on,1,,gen,Coal\nA,on,2,,gen,Gas", "line 3: low is 2.0, but 1.0"),
        (HEADER + "A,on,1,,gen,Coal\n,,,,gen,0", "gen 0 is already part"),
        (HEADER + "A,on,1,,gen,Coal,,1\n,,2,,,,,2", "no row for step 0"),
        (HEADER + "A,on,1,,gen,Coal\n,,2,,,,,0", "both with a step and without"),
        (HEADER + "A,on,few,,gen,Coal", "column 'low': 'few' is not a number"),
        (HEADER + "A,on,,,gen,Coal", "a number in low or in high"),
        (HEADER + "A,on,1,,,0", "could be .*gen 0"),
        (HEADER + "A,on,1,,gens,0", "did you mean 'gen'"),
        (HEADER + ",on,1,,gen,0", "has no name"),
        (HEADER, "no rows"),
        ("name,quantity,high,element,wieght\nA,p_mw,1,Coal,2", "did you mean 'weight'"),
        ("name,quantity,high [GW],element\nA,p_mw,1,Coal", "in GW"),
        ("name,high,element\nA,1,Coal", "need a column 'quantity'"),
    ],
)
def test_a_faulty_limit_is_named_and_none_is_kept(net, csv, text, message):
    with pytest.raises(ppi.InputError, match=message):
        read_limits(net, csv(text))
    assert not stored_limits(net) and "iauc_limit_weights" not in net.gen


def test_a_price_by_the_hour_goes_by_the_elements_name_or_its_own_index(net, csv):
    ppi.read_profile(net, csv("1\n40\n50\n", "gen.cp1_eur_per_mw.csv"))
    assert read_case(net, warn=False).units.cost_b.tolist() == [[0, 40], [0, 50]]
    ppi.read_profile(net, csv("Gas [€/MWh]\n41\n51\n"), "poly_cost", "cp1_eur_per_mw")
    assert read_case(net, warn=False).units.cost_b.tolist() == [[0, 41], [0, 51]]


def test_units_of_the_new_columns_are_understood_and_loads_are_found_by_name(net, csv):
    text = "name,co2_t_per_mwh [t/MWh],standing_loss_percent_per_h [%/h],response_delay_s [s]\n"
    ppi.read_unit_data(net, csv(text + "Coal,0.9,,\nLake,,2%,\nSmelter,,,0.5\n"))
    read = net.gen.co2_t_per_mwh[0], net.storage.standing_loss_percent_per_h[0], net.load.response_delay_s[1]
    assert read == (0.9, 2, 0.5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("heading", "hint"),
    [
        ("ramp_up_mw_per_min", r"'ramp_up_mw_per_h' \(in MW/h\)"),
        ("ramp_limit_start_up", r"'startup_ramp_mw' \(in MW\)"),
        ("stand_by_cost", r"'no_load_cost_eur_per_h' \(in €/h\)"),
        ("co2_t_per_mwh [kg/MWh]", "in kg/MWh"),
        ("deadband_hz [mHz]", "in mHz"),
        ("response_duration_s [h]", "in h"),
    ],
)
def test_another_tools_column_gets_our_name_and_unit(net, csv, heading, hint):
    with pytest.raises((ppi.InputError, ppi.IaucWarning), match=hint):
        ppi.read_unit_data(net, csv(f"name,h_s,{heading}\nCoal,4,1\n"))

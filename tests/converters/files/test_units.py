import pandapower as pp
import pytest

from pp_inertia import IaucWarning, InputError, read_unit_data
from pp_inertia.core.columns import UNLIMITED

pytestmark = pytest.mark.filterwarnings("error::pp_inertia.IaucWarning")


@pytest.mark.parametrize(
    "text",
    [
        "name,h_s,max_p_mw,must_run\nCoal,4.5,,true\nGas,6,1200,false\n",
        "Fleet\n\nUnit;H (s);Max P [MW];Must Run\n gas ;6;1.200;no\nCOAL;4,5;;Yes\n",
        ",h_s,max_p_mw,must_run\n0,4.5 s,,1\n4,6 s,1200 MW,0\n",
        ",name,h_s,max_p_mw,must_run\n0,Gas,6,1200,0\n1,Coal,4.5,,1\n",
        "index,name,h_s,max_p_mw,must_run\n,,s,MW,-\n0,Coal,4.5,,WAHR\n4.0,,6,1200,FALSCH\nTotal,,,1200,\n",
        "Plant,h_s,max_p_mw,must_run\nCoal,4.5,,y\nGas,6,1200,n\n",
    ],
)
def test_every_layout_gives_the_clean_result(net, csv, text):
    read_unit_data(net, csv(text), "gen")
    found = net.gen[["h_s", "max_p_mw", "must_run"]].to_dict("list")
    assert found == {"h_s": [4.5, 6], "max_p_mw": [100, 1200], "must_run": [True, False]}


def test_the_table_comes_from_a_name_a_column_or_the_file(net, csv):
    read_unit_data(net, csv("name,h_s,efficiency\nWind,2,\nImport,3,\nBattery,,90%\n"))
    assert (net.sgen.h_s[0], net.ext_grid.h_s[0], net.storage.efficiency[0]) == (2, 3, 0.9)
    read_unit_data(net, csv("et,element,h_s\nSgen,0,2.5\n"))
    read_unit_data(net, csv("index,h_s\n0,3.5\n", name="Ext_grid.csv"))
    assert (net.sgen.h_s[0], net.ext_grid.h_s[0]) == (2.5, 3.5)
    assert "h_s" not in net.gen


def test_text_and_no_limit(net, csv):
    read_unit_data(net, csv("name,startup_cost_after,ramp_up_mw_per_h\nGas,10h=900; 24h=1500,inf\n"))
    assert net.gen.loc[4, ["startup_cost_after", "ramp_up_mw_per_h"]].tolist() == [
        "10h=900; 24h=1500",
        UNLIMITED,
    ]


def test_costs_are_changed_or_made(net, csv):
    path = csv("name,cp1_eur_per_mw,cp2_eur_per_mw2\nCoal,,0.01\nGas,45,0.02\nWind,-5,\n")
    read_unit_data(net, path)
    found = net.poly_cost[["et", "element", "cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]]
    assert sorted(found.values.tolist()) == [
        ["gen", 0, 100, 20, 0.01],
        ["gen", 4, 0, 45, 0.02],
        ["sgen", 0, 0, -5, 0],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,min_up_time\nCoal,4\n", "'min_up_time': there is no such column.*'min_up_h'"),
        ("name,h_s\nCoal,4\nGass,5\n", "line 3: no element has.*did you mean 'Gas'"),
        ("name,h_s\nCoal,4\ncoal,5\n", "line 3: gen 0 already has row 2"),
        ("name,h_s\nCoal,4\nGas,-5\n", "line 3, column 'h_s': expected a number"),
        ("name,h_s,H_S\nCoal,4,5\n", "h_s has more than one column"),
        ("name,droop\nCoal,5\n", "a fraction, not a percentage"),
        ("name,droop [%]\nCoal,0.5\n", "not the unit of droop"),
        ("name,min_up_h\nCoal,30 min\n", "expected h, got '30 min'"),
        ("name,must_run\nCoal,maybe\n", "expected True or False"),
        ("name,efficiency\nCoal,0.4\n", "efficiency is not a column of gen"),
        ("index,h_s\n0,4\n", "'0' could be .*gen 0.*et="),
        ("et,index,name,h_s\ngen,0,Gas,4\n", "gen 0 is named 'Coal' in the net"),
        ("et,index,h_s\npump,0,4\n", "got 'pump'"),
        ("h_s,droop\n4,0.05\n", "'name' or 'index' is needed"),
        ("name,h_s,cp1_eur_per_mw\nCoal,4,30\nGas,5,30\n", "gen 4 has a pwl_cost"),
    ],
)
def test_a_fault_is_named_and_the_net_left_alone(net, csv, text, message):
    pp.create_pwl_cost(net, 4, "gen", [[0, 100, 30]])
    before = pp.to_json(net)
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read_unit_data(net, csv(text))
    assert pp.to_json(net) == before


def test_every_faulty_cell_is_listed(net, csv):
    with pytest.raises(InputError, match="2 problems") as caught:
        read_unit_data(net, csv("name,h_s,km\nCoal,x,1\nGas,5,2\n"))
    assert caught.value.problems.iloc[:, :4].values.tolist() == [
        ["gen", 0, "h_s", "x"],
        ["gen", 4, "km", "2"],
    ]


def test_other_columns_are_passed_over_with_a_warning(net, csv):
    with pytest.warns(IaucWarning, match="'(Owner|min_q_mvar|bus)': ignored"):
        read_unit_data(net, csv("name,Owner,bus,min_q_mvar,h_s\nGas,Us,9,-5,6\n"))
    assert net.gen.loc[4, ["bus", "h_s"]].tolist() == [0, 6]


def test_the_sheet_is_found_among_others(net, xlsx):
    read_unit_data(net, xlsx({"Notes": [["hello"]], "Fleet": [["name", "h_s"], ["Gas", 6]]}))
    assert net.gen.h_s[4] == 6

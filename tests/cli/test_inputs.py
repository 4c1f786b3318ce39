from pathlib import Path

import openpyxl
import pandapower as pp
import pandas as pd
import pytest

MATPOWER = """\
function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 40 0 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 10 -10 1 100 1 90 0];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 25 0];
"""


def test_check_shows_what_was_read_and_solves_nothing(cli, no_solving):
    Path("a=b#1.csv").write_bytes(
        "Zeit;Town\n13.01.2030 00:00;120\n13.01.2030 00:30;1.100\n".encode("utf-16")
    )
    Path("fleet.csv").write_text("name,h_s\nB,7\n")
    ran = cli("check grid.json --profile load.p_mw=a=b#1.csv --decimal , --units fleet.csv --h-min-s 2")
    assert ran.code == 0 and ran.err.count("\n") == 2 and "load 0: larger than the largest loss" in ran.err
    assert "Steps:   2 of 0.5 h" in ran.out
    assert "Demand:  120 to 1,100 MW\nSupply:  300 MW from units" in ran.out
    assert "2,200 MW·s required; 1,100 MW·s in the units" in ran.out


@pytest.mark.parametrize(
    ("text", "flag", "advice"),
    [
        ("h;Town\n1;1.100\n", "--profile=load.p_mw", "--decimal '.' or --decimal ','"),
        ("date,Town\n01/02/2030,5\n01/03/2030,6\n", "--profile=load.p_mw", "--dayfirst or --no-dayfirst"),
        ("Town\n5\n", "--profile=load", "as in --profile TABLE.COLUMN=FILE"),
        ("Town\n5\n", "--profile=load.pmw", "did you mean 'p_mw'"),
        ("index,h_s\n0,5\n", "--units=gens", "did you mean 'gen'"),
        ("name,min_p_mw\nB,500\n", "--units=gen", "gen 1, min_p_mw: got 500"),
    ],
)
def test_a_fault_in_a_file_gets_advice_in_flags(cli, text, flag, advice):
    Path("data.csv").write_text(text)
    ran = cli(f"check grid.json {flag}=data.csv")
    assert ran.code == 2
    assert advice in ran.err


def test_a_sheet_is_asked_for_and_picked(cli):
    with pd.ExcelWriter("book.xlsx") as book:
        for title, load in (("Winter", 150), ("Summer", 110)):
            pd.DataFrame({"Town": [load]}).to_excel(book, sheet_name=title, index=False)
    assert "with FILE#SHEET" in cli("check grid.json --profile load.p_mw=book.xlsx").err
    assert "Demand:  110 MW" in cli("check grid.json --profile load.p_mw=book.xlsx#summer").out


def test_a_template_is_filled_in_and_run(cli):
    assert cli("template grid.json --steps 2").code == 0
    book = openpyxl.load_workbook("template.xlsx")
    book["load.p_mw"]["B2"], book["load.p_mw"]["B3"] = 10, 30
    book["gen"].cell(2, [cell.value for cell in book["gen"][1]].index("cp1_eur_per_mw") + 1, 15)
    book.save("template.xlsx")
    assert cli("template grid.json").code == 2
    assert "Cost:      600.00" in cli("run grid.json --workbook template.xlsx").out
    assert cli("template grid.json --overwrite").code == 0
    assert openpyxl.load_workbook("template.xlsx")["load.p_mw"]["B2"].value is None


def test_case_files(cli):
    pp.to_excel(pp.from_json("grid.json"), "grid.xlsx")
    assert "Cost:      1,000.00" in cli("run grid.xlsx").out
    Path("two.m").write_text(MATPOWER)
    assumed, told = cli("check two.m"), cli("check two.m --f-hz 50")
    assert ("60 Hz;" in assumed.out, "--f-hz" in assumed.err) == (True, True)
    assert ("50 Hz;" in told.out, "--f-hz" in told.err) == (True, False)


def test_one_of_pandapowers_cases_with_a_plain_warning(cli):
    ran = cli("check case9")
    assert "Demand:  315 MW" in ran.out
    assumed = "  gen 0, 1: no h_s, assumed 5 s\n  ext_grid 0: no h_s, assumed to have no inertia\n"
    assert ran.err == f"warning: Assumed or left out:\n{assumed}"


def test_the_built_in_systems_take_their_arguments(cli, shared_data):
    assert ", 0 MW from renewables" in cli("check IEEE118 --res-share 0").out
    korea = cli("check kpg193 --day 119 --days 2 --data-version 1.5 --data", str(shared_data / "kpg193"))
    assert "Steps:   48 of 1 h\nGrid:    60 Hz; buses 193" in korea.out
    rts = cli("check rts-gmlc --date 2020-07-06 --data", str(shared_data / "rts-gmlc"))
    assert "24 of 1 h, the first at 2020-07-06T00:00:00\nGrid:    60 Hz; buses 73" in rts.out


def test_a_split_for_each_value_of_a_column(cli):
    net = pp.from_json("grid.json")
    pp.create_line_from_parameters(net, 0, pp.create_bus(net, net.bus.vn_kv[0]), 1, 0.1, 0.3, 0, 1)
    net.bus["zone"] = ["north", "south"]
    pp.to_json(net, "grid.json")
    assert "Splits:  north, south" in cli("check grid.json --split zone").out
    misspelt = cli("check grid.json --split zones")
    assert (misspelt.code, "did you mean 'zone'" in misspelt.err) == (2, True)


def test_a_folder_does_not_hide_the_case_that_it_is_named_after(cli):
    Path("case9").mkdir()
    assert "Demand:  315 MW" in cli("check case9").out


def test_commitment_data_reach_a_pypsa_network(tmp_path, cli):
    """The gas plant must run for its inertia, at its least 40 MW for 60."""
    (folder := tmp_path / "town").mkdir()
    (folder / "buses.csv").write_text("name,v_nom\nA,110")
    (folder / "loads.csv").write_text("name,bus,p_set\nTown,A,100")
    plants = "name,bus,carrier,p_nom,marginal_cost\nCCGT,A,gas,100,60\nPark,A,onwind,120,0"
    (folder / "generators.csv").write_text(plants)
    (data := tmp_path / "commitment.csv").write_text("carrier,p_min_pu,h_s\ngas,0.4,5")
    assert "2,400.00" in cli("run town --commitment", str(data)).out

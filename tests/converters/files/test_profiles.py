import pandapower as pp
import pandas as pd
import pytest

from pp_inertia import IaucWarning, InputError, read_profile
from pp_inertia.converters.files import profiles, table
from pp_inertia.converters.inputs.profiles import collect_profiles

pytestmark = pytest.mark.filterwarnings("error::pp_inertia.IaucWarning")
CLEAN = {0: [1200.5, 11.0], 1: [-2.0, 0.25]}


def loads(net, path, **arguments):
    read_profile(net, path, "load", "p_mw", **arguments)
    return collect_profiles(net)["load", "p_mw"].to_dict("list")


@pytest.mark.parametrize(
    "text",
    [
        "North,Süd\n1200.5,-2\n11,0.25",
        "0,1\n1200.5,-2\n11,0.25\n",
        "Loads\n\n,0,1\n0,1200.5,-2\n1,11,0.25\n",
        " SÜD , Hour , north \r-2, 1, 1200.5\r\r0.25, 2, 11\r,,\r",
        "step;North;Süd\n0;1200,5;-2\n1;11;0,25\n",
        "Plan A, draft, 2024\nh;North;Süd;\n1;1.200,5;−2;\n2;11;0,25;\nSumme;1.211,5;-1,75;\n",
        "sep=|\nNorth|Süd\n1\u00a0200,5|(2)\n11|0,25\n",
        'North [MW],Süd (MW)\n"1,200.5",2-\n1.1E+01,.25\n',
        "Station\tNorth\nhour\tNorth\tindex=1\n\tMW\t[MW]\n0\t1200.5\t-2\n1\t11\t0.25\n",
    ],
)
def test_every_layout_gives_the_clean_result(net, csv, text):
    assert loads(net, csv(text)) == CLEAN


def test_one_column_with_decimal_commas(net, csv):
    assert loads(net, csv("North\n1,5\n2\n3,25\n")) == {0: [1.5, 2, 3.25]}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("서울", "cp949"),
        ("똠", "cp949"),  # a rare syllable, which looks western
        ("Süd", "cp1252"),
        ("ÄÖ", "cp1252"),  # looks Korean
        ("Юг", "cp1251"),
        ("東京", "cp932"),
        ("Süd", "mac-roman"),
        ("서울", "utf-16-be"),
    ],
)
def test_the_names_settle_the_code_page(net, csv, name, encoding):
    net.load["name"] = ["A", "B", name]
    assert loads(net, csv(f"hour,{name}\n1,5\n", encoding=encoding)) == {7: [5]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,North\n1,5\n2,\n", "line 3, column 'North': the cell is empty"),
        ("North,Süd\n1,5\n2\n", "line 3, column 'Süd': the cell is empty"),
        ("North\n1\n\n2\n", "line 3: it is empty"),
        ("North,Süd\n1,\n", "column 'Süd': it is empty"),
        ("North,Süd\n-,-\n1,2\n", "line 2, column 'North': '-' is not a number"),
        ("North\ninf\n", "'inf' is not a number"),
        ("North\n1e999\n", "'1e999' is not a number"),
        ("North\n10²\n", "'10²' is not a number"),
        ("North\n50%\n", "expected MW, got the percentage"),
        ("North;Süd\n1,5;2.5\n", "'2.5' is not a number with a decimal comma"),
        ("hour,North\n1,5,5\n", "line 2: there are 3 cells"),
        ('North,Süd\n1,"2\n3,4\n', "line 2: a quotation mark is never closed"),
        ("hour,Nord\n0,1\n1,0\n", "no load has the name or index 'Nord'.*'North'"),
        (",Foo,Bar\n0,1,7\n1,0,7\n", "no load has the name or index 'Foo'"),
        ("North,2\n1,2\n", "no load has the name or index '2'"),
        ("North,,Süd\n1,2,3\n", "column 2: it has values but no heading"),
        ("North,0\n1,2\n", "load 0 already has column 1"),
        ("North [kW]\n1\n", "in kW, which is not the unit of p_mw"),
        ("North\nMWh\n1\n", "in MWh, which is not the unit of p_mw"),
        ("name,0,1\nNorth,1,2\nSüd,3,4\n", "names run down it"),
        ("hour\n1\n2\n", "no heading is the name or index"),
        ("hour,North\n", "no rows"),
        ("North\r\n1\r\n2\x00\r\n", "line 3 has the control character"),
        ("\n", "it is empty"),
    ],
)
def test_a_fault_is_named_and_the_net_left_alone(net, csv, text, message):
    before = pp.to_json(net)
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        loads(net, csv(text))
    assert pp.to_json(net) == before


@pytest.mark.parametrize(("value", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_an_ambiguous_number_needs_the_decimal_mark(net, csv, value, point, comma):
    path = csv(f"hour;North\n1;7\n2;{value}\n")
    with pytest.raises(InputError, match=f"line 3.*'{value}'.*decimal="):
        loads(net, path)
    assert loads(net, path, decimal=".") == {0: [7, point]}
    assert loads(net, path, decimal=",") == {0: [7, comma]}
    assert loads(net, csv(f"hour;North\n1;0,5\n2;{value}\n")) == {0: [0.5, comma]}


def test_only_a_legacy_code_page_is_suspected_of_garbling(net, csv, xlsx):
    with pytest.raises(InputError, match="garbled"):
        loads(net, csv("hour,Юг\n1,5\n", encoding="cp1251"))
    for path in (csv("hour,Юг\n1,5\n"), xlsx({"a": [["hour", "Юг"], [1, 5]]})):
        with pytest.raises(InputError, match=r"or index 'Юг'$"):
            loads(net, path)


def test_a_point_is_decimal_between_commas(net, csv):
    assert loads(net, csv("hour,North\n1,1.234\n")) == {0: [1.234]}


def test_numbers_as_names(net, csv):
    net.load["name"] = ["1", "2", "3"]
    with pytest.raises(InputError, match="'1' could be load 0, load 1"):
        loads(net, csv("hour,1\n1,5\n"))
    assert loads(net, csv("1,2\n5,6\n")) == {0: [5], 1: [6]}  # there is no index 2
    assert loads(net, csv("name=1,index=1\n7,8\n")) == {0: [7], 1: [8]}


def test_a_name_that_could_be_the_time(net, csv):
    net.load["name"] = ["G", "H", "I"]
    with pytest.raises(InputError, match="could be the time or the load"):
        loads(net, csv("h,G\n1,5\n"))
    assert loads(net, csv("hour,G,H\n1,5,6\n")) == {0: [5], 1: [6]}


def test_names_that_differ_only_in_case(net, csv):
    net.load["name"] = ["ab", "AB", "c"]
    assert loads(net, csv("AB\n5\n")) == {1: [5]}
    with pytest.raises(InputError, match="'Ab' could be load 0, load 1"):
        loads(net, csv("Ab\n5\n"))


def test_remarks_and_totals_are_passed_over_with_a_warning(net, csv):
    path = csv("North,Total,Remark\n1,1,a;b\n2,2,c;d\n")
    with pytest.raises(IaucWarning):
        loads(net, path)
    assert collect_profiles(net) == {}
    with pytest.warns(IaucWarning, match="'(Total|Remark)': ignored"):
        assert loads(net, path) == {0: [1, 2]}


def test_the_file_name_says_which_profile(net, csv):
    read_profile(net, csv("Gas\nyes\nFALSE\n", name="2030 Gen_in_service.CSV"))
    assert collect_profiles(net)["gen", "in_service"].to_dict("list") == {4: [True, False]}
    with pytest.raises(InputError, match="say which profile"):
        read_profile(net, csv("Gas\n1\n"))
    with pytest.raises(InputError, match="did you mean 'p_mw'"):
        read_profile(net, csv("Gas\n1\n"), "gen", "pmw")


def test_a_value_out_of_range_is_in_the_table_of_problems(net, csv):
    with pytest.raises(InputError, match=r"line 3.*not a percentage") as caught:
        read_profile(net, csv("Wind\n0.1\n15\n"), "sgen", "error_std")
    assert caught.value.problems.iloc[0, :4].tolist() == ["sgen", 0, "error_std", "15"]


def test_all_named_sheets_are_read_or_none(net, xlsx, monkeypatch):
    sheets = {"Notes": [["hello"]], "Load.P_MW": [["North"], [1], [2]], "sgen.p_mw": [["Wind"], [3]]}
    before = pp.to_json(net)
    with pytest.raises(InputError, match=r"it has 1 steps, but 'Load\.P_MW' has 2"):
        read_profile(net, xlsx(sheets))
    sheets["sgen.p_mw"].append([4])

    def interrupted(net, et, *rest, store=profiles.set_profile):
        if et == "sgen":
            raise KeyboardInterrupt
        store(net, et, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(profiles, "set_profile", interrupted)
        read_profile(net, xlsx(sheets))
    assert pp.to_json(net) == before
    with pytest.warns(IaucWarning, match=r"'gen\.pmw' was not read"):
        read_profile(net, xlsx({**sheets, "gen.pmw": [["Gas"], [1]]}))
    found = {key: frame[0].tolist() for key, frame in collect_profiles(net).items()}
    assert found == {("load", "p_mw"): [1, 2], ("sgen", "p_mw"): [3, 4]}


def test_the_sheet_is_found_or_asked_for(net, xlsx):
    sheets = {"Notes": [["hello"]], "Winter": [["North"], [1]]}
    assert loads(net, xlsx(sheets)) == {0: [1]}
    path = xlsx({**sheets, "Summer": [["North"], [2]]})
    with pytest.raises(InputError, match=r"more than one sheet.*'Summer' with sheet="):
        loads(net, path)
    assert (loads(net, path, sheet="summer"), loads(net, path, sheet=1)) == ({0: [2]}, {0: [1]})
    with pytest.raises(InputError, match="no sheet 'Autumn'"):
        loads(net, path, sheet="Autumn")


def test_too_many_cells(net, csv, xlsx, monkeypatch):
    monkeypatch.setattr(table, "MAX_CELLS", 5)
    for path in (csv("North,Süd\n1,2\n3,4\n"), xlsx({"a": [["North", "Süd"], [1, 2], [3, 4]]})):
        with pytest.raises(InputError, match=r"more than 5 cells.*run_rolling"):
            loads(net, path)


def test_a_published_year_of_load(net, shared_data):
    net.load["name"] = ["1", "2", "3"]
    path = shared_data / "rts-gmlc/RTS_Data/timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv"
    read_profile(net, path, "load", "p_mw")
    frame, published = collect_profiles(net)["load", "p_mw"], pd.read_csv(path)
    assert frame.index.equals(pd.date_range("2020-01-01", "2020-12-31 23:00", freq="h"))
    assert frame.to_numpy() == pytest.approx(published[["1", "2", "3"]].to_numpy())

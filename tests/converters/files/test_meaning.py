"""Files whose clock, unit, separator or size is easy to get wrong."""

import re
import zipfile
from zoneinfo import ZoneInfo

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from pp_inertia import IaucWarning, InputError, read_profile, read_unit_data, set_profile
from pp_inertia.converters import read_limits
from pp_inertia.converters.files import excel, table
from pp_inertia.converters.files.profiles import read_frame
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.limits import stored_limits
from pp_inertia.converters.inputs.profiles import collect_profiles
from tests.converters.files.test_profiles import loads
from tests.nets import add_unit, one_bus

pytestmark = pytest.mark.filterwarnings("error::pp_inertia.IaucWarning")


def town():
    net = one_bus(50.0)
    add_unit(net, 0, 200, 20, h_s=2)
    net.load["name"] = "Town"
    return net


def demand_from(net, start, end):
    case = read_case(net, None, {"start": start, "end": end}, warn=False)
    return case.demand_mw[:, 0].tolist(), case.step_h


def local_hours(zone, day):
    """Four days of datetimes; Python's zones know summer time after 2037 too."""
    return [
        t.astimezone(ZoneInfo(zone))
        for t in pd.date_range(day, periods=96, freq="h", tz="UTC").to_pydatetime()
    ]


@pytest.mark.parametrize(
    ("zone", "first", "day"),
    [
        ("Europe/Berlin", "2030-03-30", "2030-04-01"),
        ("Europe/Lisbon", "2030-10-26", "2030-10-28"),
        ("America/Denver", "2045-03-11", "2045-03-13"),
        ("Australia/Adelaide", "2030-04-05", "2030-04-08"),
    ],
)
@pytest.mark.parametrize("form", ["file", "texts", "datetimes"])
def test_start_is_the_hour_on_the_files_own_clock(csv, zone, first, day, form):
    net, times = town(), local_hours(zone, first)
    hours, texts = [float(time.hour) for time in times], [time.isoformat() for time in times]
    if form == "file":
        rows = "".join(f"{text},{hour}\n" for text, hour in zip(texts, hours, strict=True))
        read_profile(net, csv(f"time,Town\n{rows}"), "load", "p_mw")
    else:
        set_profile(net, "load", "p_mw", pd.DataFrame({0: hours}, texts if form == "texts" else times))
    saved = pp.from_json_string(pp.to_json(net))
    assert demand_from(saved, f"{day} 18:00", f"{day} 20:00") == ([18, 19], 1)


def test_start_after_a_clock_change_that_was_assumed(csv):
    net, times = town(), local_hours("Europe/Berlin", "2030-03-30")
    rows = "".join(f"{time:%d.%m.%Y %H:%M},{time.hour}\n" for time in times)
    with pytest.warns(IaucWarning, match="daylight-saving"):
        read_profile(net, csv(f"time,Town\n{rows}"), "load", "p_mw")
    assert demand_from(net, "2030-04-01 18:00", "2030-04-01 20:00") == ([18, 19], 1)


def test_two_steps_across_a_clock_change_are_an_hour_each():
    net, times = town(), local_hours("Europe/Berlin", "2030-03-30")
    walls = [time.replace(tzinfo=None) for time in times]
    set_profile(net, "load", "p_mw", pd.DataFrame({0: [float(time.hour) for time in walls]}, walls))
    assert demand_from(net, "2030-03-31 01:00", "2030-03-31 04:00") == ([1, 3], 1)


def test_offsets_of_no_zone_are_named(net, csv):
    with pytest.warns(IaucWarning, match=r"follow no time zone.*UTC\+01:00"):
        loads(net, csv("time,North\n2030-07-03T10:00+01:00,1\n2030-07-03T12:00+02:00,2\n"))


def test_the_end_of_a_period_is_no_offset(csv):
    labels = ["31.01.2030 17:00-18:00", "31.01.2030 18:00-19:00", "31.01.2030 19:00-20:00"]
    from_file, from_frame = town(), town()
    read_profile(from_file, csv("time,Town\n" + "".join(f"{t},{t[11:13]}\n" for t in labels)), "load", "p_mw")
    set_profile(from_frame, "load", "p_mw", pd.DataFrame({0: [17.0, 18, 19]}, labels))
    assert [demand_from(net, "2030-01-31 18:00", None) for net in (from_file, from_frame)] == [
        ([18, 19], 1)
    ] * 2


@pytest.mark.parametrize(
    ("title", "mw"),
    [
        ("Load in kW", 1.5),
        ("LOAD IN KW 2030", 1.5),
        ("Demand 2030 [GW]", 1.5e6),
        ("Town plan\nUnit:,kW", 1.5),
        ("Load (W)", 0.0015),
        ("hourly load kw", 1.5),
        (",kW", 1.5),
    ],
)
def test_the_unit_in_a_title_is_used(net, csv, title, mw):
    with pytest.warns(IaucWarning, match="converted to MW"):
        assert loads(net, csv(f"{title}\nhour,North\n0,1500\n")) == {0: [mw]}


@pytest.mark.parametrize(
    "text",
    [
        "Load in MW\nNorth\n1500\n",
        "Last KW 12\nNorth\n1500\n",
        "Last in KW 12\nNorth\n1500\n",
        "Beside the 500 kW plant, with 5% growth\nNorth\n1500\n",
        "Load in kW\nNorth [MW]\n1500\n",
        "Prices in EUR/kWh are elsewhere\nNorth\n1500\n",
    ],
)
def test_other_titles_change_nothing(net, csv, text):
    assert loads(net, csv(text)) == {0: [1500]}


def test_units_above_each_column_in_a_sheets_title_and_in_a_lone_heading(net, csv, xlsx):
    with pytest.warns(IaucWarning, match="k[Ww] was converted"):
        assert loads(net, csv(",kW,MW\nhour,North,Süd\n0,1500,2\n")) == {0: [1.5], 1: [2]}
        assert loads(net, xlsx({"Load (kW)": [["North"], [2500]]}))[0] == [2.5]
        assert loads(net, csv("load_kw\n3500\n"), elements=0)[0] == [3.5]


def test_a_price_in_cents_for_each_kwh(csv):
    net = town()
    with pytest.warns(IaucWarning, match="ct/kWh was converted to €/MWh"):
        read_profile(net, csv("Prices in ct/kWh\nindex=0\n4.5\n"), "gen", "cp1_eur_per_mw")
    assert collect_profiles(net)["poly_cost", "cp1_eur_per_mw"].to_numpy().tolist() == [[45]]


def test_titles_that_cannot_be_followed(net, csv):
    for title, cause in [("Energy in kWh", "MW is needed"), ("Load in kW and wind in MW", "kW and MW")]:
        with pytest.raises(InputError, match=f"column 'North'.*{cause}"):
            loads(net, csv(f"{title}\nNorth\n1500\n"))
    with pytest.warns(IaucWarning, match="read as MW"):
        loads(net, csv("Load in % of the peak\nNorth\n70\n"))
    with pytest.raises(InputError, match="'max_p_mw': the heading means MW, but a title"):
        read_unit_data(net, csv("Powers in kW\nname,max_p_mw,h_s\nGas,900,4\n"))


def test_limits_under_a_title_in_kw(net, csv):
    with pytest.warns(IaucWarning, match="kW was converted"):
        read_limits(net, csv("Limits in kW\nname,quantity,high,element\na,p_mw,2000,Gas\nb,on,1,Gas\n"))
    assert [limit.high for limit in stored_limits(net)] == [2, 1]


def test_a_percentage_is_a_weight_but_no_bound(net, csv, xlsx):
    def as_percent(book):
        book["limits"]["C2"].number_format = "0%"

    book = xlsx({"limits": [["name", "quantity", "low", "element"], ["a", "p_mw", 0.7, "Gas"]]}, as_percent)
    for path in (book, csv("name,quantity,high,element\na,p_mw,70%,Gas\n")):
        with pytest.raises(InputError, match="the percentage 70%"):
            read_limits(net, path)
    read_limits(net, csv("name,quantity,high,element,weight\na,p_mw,70,Gas,50%\n"))
    assert stored_limits(net)[0].elements == {"gen": {4: 0.5}}


@pytest.mark.parametrize("word", ["no", "OFF", "0", "disabled", "Nein"])
def test_a_word_turns_a_limit_off(net, csv, word):
    text = "name,quantity,high,element,In service\na,p_mw,7,Gas,{}\nb,p_mw,8,Gas,\n"
    for said, on in ((word, ["b"]), ("yes", ["a", "b"]), (word, ["b"])):
        read_limits(net, csv(text.format(said)))
        assert sorted(limit.name for limit in stored_limits(net)) == on
    with pytest.raises(InputError, match=r"line 2.*got 'maybe'"):
        read_limits(net, csv(text.format("maybe")))


@pytest.mark.parametrize("separator", [";", "\t", "|"])
@pytest.mark.parametrize("cell", ["1,200,000", "1,200,000.00", "1,200,000 €/a", "1.200.000,00"])
def test_thousands_marks_are_no_separators(net, csv, separator, cell):
    read_unit_data(
        net, csv(f"name;capital_cost_eur_per_year\nCoal;{cell}\nGas;{cell}\n".replace(";", separator))
    )
    assert net.gen.capital_cost_eur_per_year.tolist() == [1.2e6] * 2


def test_a_stray_cell_is_passed_over_or_named(net, xlsx):
    def stray(book):
        book["a"]["XFD2"] = "remark"
        book["b"]["XFD900000"] = "remark"

    path = xlsx({"a": [["North"], [1]], "b": [["North"], [1]]}, stray)
    with pytest.warns(IaucWarning, match="ignored"):
        assert loads(net, path, sheet="a") == {0: [1]}
    with pytest.raises(InputError, match="row 900,000 and column XFD"):
        excel.check_workbook(path.read_bytes(), "book")


def test_a_workbook_of_too_many_cells_is_refused_before_it_is_parsed(net, xlsx, monkeypatch):
    path = xlsx({"a": [["North", "Süd"], *np.ones((5, 2)).tolist()]})
    monkeypatch.setattr(table, "MAX_CELLS", 12)
    excel.check_workbook(path.read_bytes(), "book")
    assert loads(net, path)[0] == [1] * 5
    monkeypatch.setattr(table, "MAX_CELLS", 11)
    monkeypatch.setattr(excel, "_cells", lambda page: pytest.fail("it was parsed"))
    with pytest.raises(InputError, match="more than 11 cells"):
        loads(net, path)


def test_rows_merged_areas_and_styles_have_limits_too(net, csv, xlsx, monkeypatch):
    def merged(book):
        book["a"]["Z2"] = "remark"
        book["a"].merge_cells("Z2:Z6")

    path = xlsx({"a": [["North"], *[[1]] * 5]}, merged)
    monkeypatch.setattr(table, "MAX_CELLS", 100)
    with pytest.raises(InputError, match="more than 100 cells"):
        loads(net, path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("other/styles.xml", b" " * 21_000_000)
    with pytest.raises(InputError, match=re.escape("styles.xml is over the limit of 20 MB")):
        loads(net, path)
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="more than 3 rows"):
        loads(net, csv("North\n1\n2\n3\n"))


def test_a_history_may_have_gaps_but_no_disorder(net, csv, xlsx):
    times = ["2030-10-20 02:00", "2030-10-27 02:00", "2030-10-27 02:00", "2030-10-27 03:00"]
    path = csv("time,Wind\n" + "".join(f"{time},5\n" for time in times))
    frame = read_frame(net, path, ("sgen", "p_mw"), timezone="Europe/Berlin")
    assert frame.index.tz_convert("UTC").hour.tolist() == [0, 0, 1, 2]
    with pytest.raises(InputError, match=r"line 4.*repeats"):
        read_frame(net, path, ("sgen", "p_mw"))
    book = xlsx({"Forecast": [["Wind"], [1]], "Actual wind": [["Wind"], [2]]})
    assert read_frame(net, book, ("sgen", "p_mw"), "actual").to_dict("list") == {0: [2]}


def test_a_full_stop_after_its_name_does_not_tear_a_limit(net, csv):
    read_limits(net, csv("name,quantity,high,element\nCap,p_mw,7,Coal\ncap.,p_mw,7,Gas\n"))
    assert [limit.elements for limit in stored_limits(net)] == [{"gen": {0: 1, 4: 1}}]

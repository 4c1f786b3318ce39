import datetime as dt

import pandas as pd
import pytest
import xlsxwriter

from pp_inertia import InputError, read_profile, read_unit_data
from pp_inertia.converters.files import text
from pp_inertia.converters.inputs.profiles import collect_profiles


def loads(net, path):
    read_profile(net, path, "load", "p_mw")
    return collect_profiles(net)["load", "p_mw"]


def test_an_offset_table_with_drifting_times_and_numbers_as_text(net, xlsx):
    start = dt.datetime(2024, 1, 31)
    late = start + dt.timedelta(minutes=29, seconds=59.99)
    rows = [["Plan"], [], [None, "Time", "North", 7], [None, start, 1.234, "2,5"], [None, late, 3, " 4 "]]
    frame = loads(net, xlsx({"a": rows}))
    assert frame.to_dict("list") == {0: [1.234, 3], 7: [2.5, 4]}
    assert list(frame.index) == [start, start + dt.timedelta(minutes=30)]


def test_clock_cells_up_to_24_00(net, xlsx):
    def as_clock(book):
        book["a"]["A3"].number_format = "h:mm"

    frame = loads(net, xlsx({"a": [["time", "North"], [dt.time(23, 45), 1], [1, 2]]}, as_clock))
    assert frame.index[1] - frame.index[0] == pd.Timedelta(minutes=15)


def test_a_formula_needs_a_stored_result(net, xlsx, tmp_path):
    def with_result(*result):
        with xlsxwriter.Workbook(tmp_path / "formula.xlsx") as book:
            page = book.add_worksheet()
            page.write_column(0, 0, ["North", 1])
            page.write_formula(2, 0, "=A2*2", None, *result)
        return tmp_path / "formula.xlsx"

    assert loads(net, with_result(2))[0].tolist() == [1, 2]
    for path in (xlsx({"a": [["North"], [1], ["=A2*2"]]}), with_result()):  # no result, and a stand-in of 0
        with pytest.raises(
            InputError, match=r"row 3, column 'North': the formula =A2\*2 has no stored result"
        ):
            loads(net, path)
    with pytest.raises(InputError, match="no stored result"):
        read_unit_data(net, xlsx({"gen": [["name", "h_s"], ["Gas", "=2+2"]]}))


def test_percentages_and_merged_cells_mean_what_they_show(net, xlsx):
    def edit(book):
        book["storage"]["B2"].number_format = book["storage"]["C2"].number_format = "0%"
        book["gen"].merge_cells("B2:B3")

    storage = [["name", "soc_percent", "efficiency"], ["Battery", 0.55, 0.9]]
    read_unit_data(net, xlsx({"storage": storage, "gen": [["name", "h_s"], ["Coal", 4], ["Gas"]]}, edit))
    assert net.storage.loc[0, ["soc_percent", "efficiency"]].tolist() == [55, 0.9]
    assert net.gen.h_s.tolist() == [4, 4]


def test_workbooks_that_cannot_be_read(net, xlsx, monkeypatch):
    path = xlsx({"a": [["North"], [1]]})
    whole = path.read_bytes()
    monkeypatch.setattr(text, "MAX_FILE_BYTES", len(whole))
    for data, cause in [(whole, "unpacked"), (whole[:500], "damaged"), (b"\xd0\xcf\x11\xe0", "old .xls")]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=f"data.xlsx: .*{cause}"):
            loads(net, path)

import datetime as dt
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.converters.files import results
from pp_inertia.converters.files.results import write_results
from tests.nets import add_unit, one_bus


def test_a_run_with_names_and_times(tmp_path):
    """One unit at 20 a MWh serves 30 and 40 MW for half an hour each."""
    net, path = one_bus(50.0), tmp_path / "r.xlsx"
    add_unit(net, 0, 200, 20, h_s=5)
    net.gen["name"], net.bus["name"] = "=1+1", "https://example.org"
    with pytest.raises(ppi.InputError):
        write_results(net, path)
    times = pd.date_range("2030-01-31", periods=2, freq="30min")
    ppi.set_profile(net, "load", "p_mw", pd.DataFrame({0: [30.0, 40]}, times))
    result = ppi.run_iauc(net, inertia="none", pricing=("mp",))
    for source in (net, result):
        write_results(source, path)
        sheets = pd.read_excel(path, sheet_name=None)
        assert sheets["gen"][["time", "name"]].to_dict("list") == {"time": list(times), "name": ["=1+1"] * 2}
        assert sheets["gen"]["p_mw"].tolist() == pytest.approx([30, 40])
        assert sheets["run"]["cost_eur"].tolist() == pytest.approx([700])
        assert (set(sheets["lmp"]["name"]), "storage" in sheets) == ({"https://example.org"}, False)
    book = openpyxl.load_workbook(path)
    assert book["summary"]["A1"].value == str(result).splitlines()[0]
    assert not [c for page in book for row in page for c in row if c.data_type in "fe" or c.hyperlink]


def test_odd_cells_and_a_table_longer_than_a_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "MAX_PAGE_ROWS", 3)
    table = pd.DataFrame(
        {
            "time": ["2030-01-01T00:00:00+01:00", "", "2030-01-01T02:00:00"],
            "limit": [np.inf, np.nan, 1.5],
            "holds": pd.array([True, None, False], "boolean"),
        }
    )
    write_results(SimpleNamespace(tables={"steps": table}), tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert list(book["steps"].values)[1] == ("2030-01-01T00:00:00+01:00", "inf", True)
    assert list(book["steps (2)"].values) == [tuple(table), (dt.datetime(2030, 1, 1, 2), 1.5, False)]


def test_bad_arguments(net, tmp_path):
    with pytest.raises(ppi.InputError, match=r"must end in \.xlsx"):
        write_results(net, tmp_path / "r.csv")
    with pytest.raises(ppi.InputError, match="not str"):
        write_results("grid.json", tmp_path / "r.xlsx")

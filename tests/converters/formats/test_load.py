import json
import pickle
import sys

import openpyxl
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from scipy.io import savemat

import pp_inertia as ppi
from pp_inertia.converters.formats.load import load_net
from tests.converters.formats.samples import CASE, POWERMODELS_COST, cost, matrix, pglib, powermodels, written


@pytest.fixture(scope="module")
def controlled():
    net = pn.case9()
    ConstControl(
        net, "load", "p_mw", [0], data_source=DFData(pd.DataFrame({"a": [50.0, 90.0]})), profile_name=["a"]
    )
    return net


@pytest.fixture
def trap(tmp_path, monkeypatch):
    """An object from a module that can be imported, and must not be."""
    written(tmp_path, "class Trap: pass", "trap_module.py")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "trap_module", "_class": "Trap", "_object": "{}"}
    assert sys.modules.pop("trap_module", None) is None


def test_run_iauc_takes_a_dict_and_gives_the_net():
    result = ppi.run_iauc(powermodels(), inertia="none", mip_gap=1e-7)
    assert result.cost_eur == pytest.approx(POWERMODELS_COST)
    assert result.net.res_iauc_gen["p_mw"].tolist() == pytest.approx([60, 40])


def test_files_are_told_apart_by_content(tmp_path):
    assert cost(written(tmp_path, json.dumps(powermodels()), "a.dat")) == pytest.approx(POWERMODELS_COST)
    assert load_net(str(written(tmp_path, json.dumps(pglib()), "b.json"))).gen["name"][0] == "steam"
    assert len(load_net(written(tmp_path, CASE, "c.txt")).gen) == 4
    case = {name: matrix(CASE, name) for name in ("bus", "gen", "branch")}
    savemat(tmp_path / "d.bin", {"mpc": {"baseMVA": 100, **case}})
    assert len(load_net(tmp_path / "d.bin").gen) == 4


def test_pandapower_json_keeps_its_controllers(tmp_path, controlled):
    text, expected = pp.to_json(controlled), cost(controlled)
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        (tmp_path / "net.json").write_text(text, encoding=encoding)
        assert cost(tmp_path / "net.json") == pytest.approx(expected)


def test_pandapower_excel_is_read_and_checked(tmp_path, controlled, trap):
    pp.to_excel(controlled, path := tmp_path / "net.xlsx", include_empty_tables=False, include_results=False)
    assert cost(path) == pytest.approx(cost(controlled))
    book = openpyxl.load_workbook(path)
    book["controller"]["B2"] = json.dumps(trap)
    book.save(path)
    with pytest.raises(ppi.InputError, match=r"sheet 'controller', object trap_module\.Trap"):
        load_net(path)


def table_with(cell):
    text = json.dumps({"columns": ["object"], "index": [0], "data": [[cell]]})
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": text, "orient": "split"}


@pytest.mark.parametrize(
    "hide",
    [
        lambda trap: trap,
        table_with,
        lambda trap: trap | {"_class": "function", "_object": "Trap"},
        lambda trap: {
            "_module": "pandapower.control.basic_controller",
            "_class": "Controller",
            "_object": json.dumps({"a": [trap]}),
        },
        lambda trap: table_with(trap) | {"_object": table_with(trap)["_object"].replace("[0]", "[0,]")},
        lambda trap: table_with(1) | {"_object": "/another/file.json"},
    ],
)
def test_a_json_file_cannot_choose_code_or_other_files(tmp_path, trap, hide):
    net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": {"extra": hide(trap)}}
    with pytest.raises(ppi.InputError, match=r"net\.json, object"):
        load_net(written(tmp_path, json.dumps(net), "net.json"))


@pytest.mark.parametrize(("name", "protocol"), [("net.p", 0), ("net.json", 4)])
def test_a_pickle_is_refused(tmp_path, name, protocol):
    (tmp_path / name).write_bytes(pickle.dumps({}, protocol))
    with pytest.raises(ppi.InputError, match="a pickle is not read"):
        load_net(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "this is not pandapower JSON"),
        (b"a,b\n1,2\n", "this is not pandapower JSON"),
        (b'{"a": 1}', "this is not pandapower JSON"),
        (b'{"bus": {"1"', "line 1, column 13: the JSON is cut short"),
        (b'{"bus": 1, "bus": 2}', "stands twice"),
        (b"PK\x03\x04 and no more", "pandapower cannot read this file"),
        (b"\x00\x01\x02\x03", "not a text file"),
    ],
)
def test_a_foreign_file_is_refused_by_name(tmp_path, content, message):
    (tmp_path / "thing").write_bytes(content)
    with pytest.raises(ppi.InputError, match=f"thing.*{message}"):
        load_net(tmp_path / "thing")


@pytest.mark.parametrize(
    ("given", "message"), [(3, "not int"), ({}, "not PowerModels"), ("no.m", "no such file")]
)
def test_anything_else_is_refused(given, message):
    with pytest.raises(ppi.InputError, match=message):
        load_net(given)


def test_a_frequency_is_for_the_formats_that_have_none(tmp_path, controlled):
    for source in (written(tmp_path, CASE), powermodels(), pglib()):
        assert load_net(source, f_hz=16.7).f_hz == 16.7
    for source in (controlled, written(tmp_path, pp.to_json(controlled), "net.json")):
        with pytest.raises(ppi.InputError, match="has its own"):
            load_net(source, f_hz=60)


@pytest.mark.parametrize("setting", [{"commitment": {}}, {"emergency_rating": "B"}, {"ramps": "none"}])
def test_a_setting_of_another_format_is_refused(setting):
    with pytest.raises(ppi.InputError, match=f"{next(iter(setting))}.* only for"):
        load_net(pglib(), **setting)


def test_json_below_a_comment_is_refused_as_json(tmp_path):
    with pytest.raises(ppi.InputError, match="line 1, column 1: this is not valid JSON"):
        load_net(written(tmp_path, "// a case\n" + json.dumps(powermodels()), "case.json"))

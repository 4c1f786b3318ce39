import re

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.converters.formats.load import load_net
from tests.converters.formats.psse.samples import DYR, grid, lcc, machine, rates, read


@pytest.mark.parametrize("version", range(29, 37))
def test_every_version_gives_the_same_elements(tmp_path, version):
    net, notes = read(tmp_path, grid(version))
    assert (net.f_hz, net.sn_mva) == (50, 100)
    assert net.bus["name"].to_dict() == {10: "O'NEILL", 20: "SOUTH/2, A", 30: "TOWN", 40: "MILL", 50: "SPARE"}
    assert net.bus["in_service"].tolist() == [True] * 4 + [False]
    assert net.bus.loc[10, ["area", "zone", "max_vm_pu"]].tolist() == [2, 3, 1.08 if version > 32 else 1.1]
    loads = net.load[["name", "psse_id", "p_mw", "q_mvar", "in_service"]].to_numpy().tolist()
    assert loads[:2] == [["Bus 30 #1", "1", 230, 48, True], ["Bus 30 #B2", "B2", 77, 0, False]]
    assert net.shunt[["bus", "p_mw", "q_mvar"]].to_numpy().tolist() == [[20, 2, 50], [30, 0, -25]]
    assert net.gen["psse_id"].tolist() == ["1", "G2", "W", "3"]
    assert net.gen.loc[0, ["min_p_mw", "max_p_mw", "sn_mva", "slack"]].tolist() == [80, 400, 500, True]
    assert net.gen["in_service"].tolist() == [True, True, True, False]
    assert net.gen["h_s"].tolist() == approx([np.nan, np.nan, 0, np.nan], nan_ok=True)
    assert net.gen["xdss_pu"].tolist() == approx([0.25, 0.25, np.nan, 0.25], nan_ok=True)
    assert "decimal comma" not in notes
    line = net.line.loc[0]
    assert line["r_ohm_per_km"] == approx(0.002 * 400**2 / 100)
    assert (line["name"], line["psse_id"]) == ("NORTH/SOUTH, 1" if version > 33 else "10-20 #A", "A")
    assert (line["x_ohm_per_km"], line["max_i_ka"]) == approx((0.02 * 400**2 / 100, 700 / 400 / 3**0.5))
    assert net.trafo.loc[1, ["name", "sn_mva", "vn_hv_kv"]].tolist() == ["TOWN T1", 300, 408]
    assert net.trafo3w.loc[0, ["name", "sn_hv_mva", "sn_lv_mva"]].tolist() == ["10-30-40 #T1", 250, 60]
    assert net.dcline.loc[0, ["name", "from_bus", "to_bus"]].tolist() == ["POLE 1", 10, 20]
    assert "load 0: constant current" in notes
    assert "gen 2: renewable" in notes


def test_a_case_is_scheduled_and_survives_saving(tmp_path):
    net, _ = read(tmp_path, grid(35), DYR)
    pp.to_json(net, tmp_path / "net.json")
    assert pp.from_json(tmp_path / "net.json").gen["psse_id"].tolist() == ["1", "G2", "W", "3"]
    ppi.run_iauc(net, min_inertia_mws=3500)  # needs both 6.5·500 and 3·200
    assert net.res_iauc_gen["inertia_mws"].sum() == approx(3850)
    assert net.res_iauc_gen["p_mw"].sum() == approx(
        230 + 30 + 2 + 0.2, abs=0.01
    )  # the pole loses 5 Ω·(0.2 kA)²


@pytest.mark.parametrize("name", ["case.RAW", "case.txt"])
def test_a_file_is_told_by_its_content(tmp_path, name):
    (tmp_path / name).write_bytes(grid(34).replace("\n", "\r\n").encode("utf-16"))
    net = load_net(tmp_path / name, f_hz=60)
    assert (len(net.bus), net.f_hz) == (5, 60)


def test_blanks_separate_and_missing_fields_take_their_defaults(tmp_path):
    text = "0 100 33\n\n\n1 'A' 138 3\n2 \"B\" 138\n0\n2,,,,, 40\n0\n0\n1 1 140.5\n0\n1 -2 1 0 0.6D-1\nQ\n"
    net, notes = read(tmp_path, text)
    assert net.load[["bus", "p_mw", "psse_id"]].to_numpy().tolist() == [[2, 40, "1"]]
    assert net.gen.loc[0, ["min_p_mw", "max_p_mw", "sn_mva"]].tolist() == [0, 140.5, 100]
    assert net.line.at[0, "x_ohm_per_km"] == approx(0.06 * 138**2 / 100)
    assert "PT is a placeholder" in notes
    assert "assumed 60 Hz" in notes


def test_what_the_later_versions_add(tmp_path):
    net, notes = read(
        tmp_path,
        grid(
            35,
            LOAD=["30,'1',1,2,3,200,40,0,0,0,0,1,1,0,12.0,1.0,1,'MIXED'"],
            SYSTEM_SWITCHING_DEVICE=[f"40,50,'@1',0.0001,{rates(35, 0)},0,1,1,2,'COUPLER'"],
            SWITCHED_SHUNT=["30,1,0,1,1.05,0.95,0,0,100,'',25.0,2,25"],
            SUBSTATION=["1,'SITE',0,0,0.1"],
        ),
    )
    assert net.sgen[["bus", "p_mw", "in_service"]].to_numpy().tolist() == [[30, 12, True]]
    assert net.switch[["bus", "element", "closed", "name"]].to_numpy().tolist() == [
        [40, 50, False, "COUPLER"]
    ]
    assert net.shunt.at[1, "q_mvar"] == -25
    assert "substations are not read" in notes


def test_devices_that_are_not_modelled_are_counted(tmp_path):
    terminals = {"MULTI-TERMINAL DC": ["'MT',2,1,1,1,10", "10,2", "20,2", "1,10", "1,2"]}
    net, notes = read(tmp_path, grid(33, FACTS_DEVICE=["'SVC',30,0,1", "'OFF',30,0,0"], **terminals))
    assert "1 multi-terminal DC line in service" in notes
    assert "1 FACTS device in service" in notes
    assert len(net.shunt) == 2


@pytest.mark.parametrize(
    ("setting", "sent", "received"),
    [  # 10 Ω and 1 kA, with 500 kV at the inverter, or at the rectifier where RCOMP is the line's resistance
        ("1,10,510,500,0,0", 510, 500),
        ("1,10,-500,500,0,0", 510, 500),
        ("2,10,1000,500,0,0", 510, 500),
        ("1,10,500,500,0,10", 500, 490),
        ("1,10,-490,500,0,10", 500, 490),
    ],
)
def test_a_dc_line_is_held_at_its_schedule(tmp_path, setting, sent, received):
    link = read(tmp_path, grid(33, **{"TWO-TERMINAL DC": lcc(33, setting)}))[0].dcline.loc[0]
    assert link[["p_mw", "min_p_mw", "max_p_mw"]].tolist() == approx([sent] * 3)
    assert sent * (1 - link["loss_percent"] / 100) == approx(received)


@pytest.mark.parametrize(
    ("fed", "start", "sent", "received"), [(99.5, 20, 103, 99.5), (-100.5, 10, 100.5, 97)]
)
def test_a_vsc_line_runs_either_way(tmp_path, fed, start, sent, received):
    # 0.5 kA loses 0.5 MW in 2 Ω, and 1 MW + 1 kW/A in each converter
    lines = ["'VSC',1,2.0", f"10,2,1,{fed},1.0,1000,1,0", "20,1,1,200,1.0,1000,1,0"]
    link = read(tmp_path, grid(33, VSC_DC_LINE=lines))[0].dcline.loc[1]
    assert (link["from_bus"], link["p_mw"]) == (start, approx(sent))
    assert sent * (1 - link["loss_percent"] / 100) == approx(received)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 33,", " 28,", "line 1, REV: got '28', expected a RAW file of version 29 to 36"),
        (
            "200.0,40.0,20.0,5.0,10.0,-3.0",
            "200,5,40.0,20.0,5.0,10.0,-3.0",
            r"line 10 \(load\), PL: 200,5 seems to have",
        ),
        ("0, 100.00,", "0, 100,00,", "line 1, REV"),
        ("0, 100.00", "1, 100.00", "line 1, IC"),
        ("40,'MILL", "30,'MILL", r"line 7 \(bus\), I: got '30', expected a number that no other row has"),
        ("'MILL        '", "'MILL", r"line 7 \(bus\): a quote is not closed"),
        ("200.0,40.0", "2OO.0,40.0", r"line 10 \(load\), PL: got '2OO.0', expected a number"),
        ("40,'1 ',1", "41,'1 ',1", r"line 12 \(load\), I: got '41', expected the number of a bus"),
        ("20,'W ',", "20,'G2',", r"line 18 \(machine\), ID"),
        ("'T1',1,1,1", "'T1',1,4,1", r"line 23 \(transformer\), CZ: got '4', expected 1, 2 or 3"),
        ("0.001,0.05,100\n", "", r"line 2\d \(transformer\)"),
        ("0 / END OF LOAD DATA\n", "", r"line \d+ \("),
        ("0 / END OF FIXED SHUNT DATA\n", "", r"line \d+ \("),
        ("1,5.0,100.0,500.0", "1,5.0,100.0,0", "VSCHD"),
    ],
)
def test_damage_is_reported_with_its_line(tmp_path, old, new, message):
    assert old in grid(33)
    with pytest.raises(ppi.InputError, match=message):
        read(tmp_path, grid(33).replace(old, new, 1))


def test_a_file_cut_after_any_line_is_refused(tmp_path):
    lines = grid(35).splitlines()
    for kept in range(2, lines.index("0 / END OF SWITCHED SHUNT DATA") + 1):
        with pytest.raises(ppi.InputError, match=f"line {kept}: the file ends"):
            read(tmp_path, "\n".join(lines[:kept]) + "\n")


@pytest.mark.parametrize(
    ("version", "taken"), [(29, 30), (30, 30), (31, 33), (33, 33), (34, 34), (35, 35), (36, 36)]
)
def test_a_header_without_a_version_is_told_by_the_layout(tmp_path, version, taken):
    text = re.sub(r"0 / END.*", "0", grid(version).replace(f", {version}, 0, 1, 50.00", ""))
    net, notes = read(tmp_path, text.replace(",100,,25.0", ",100,'',25.0"), f_hz=50)
    assert f"is read as version {taken}" in notes
    assert net.shunt["q_mvar"].tolist() == [50, -25]
    assert (net.gen["max_p_mw"].tolist(), net.line["in_service"][0]) == ([400, 180, 90, 45], True)


@pytest.mark.parametrize(
    "text",
    [
        "0 100.0\n\n\n1,3,50.0,10.0,0,0,1,1.0,0.0,'LOADS HERE',138.0,1\n0\n",
        grid(30).replace(", 30, 0, 1, 50.00", " / PSS/E-26.2"),
        grid(30)
        .replace(", 30, 0, 1, 50.00", "")
        .replace("700,0,0,0,0,0,0,1,", "700,0,0,,,0.0,0.0,0.0,0.0,1,"),
    ],
)
def test_an_older_layout_is_refused_and_not_misread(tmp_path, text):
    with pytest.raises(ppi.InputError, match="a version before 29"):
        read(tmp_path, text)


def test_version_36_names_its_ratings_and_bypasses_capacitors(tmp_path):
    capacitor = f"10,20,'C',0,-0.01,0,'',{rates(36, 0)},0,0,0,0,1,{{}},1,0.0"
    text = grid(
        36,
        SWITCHING_DEVICE_RATING_SET=["'SF6','',900,0,0"],
        SYSTEM_SWITCHING_DEVICE=["40,50,'@1',0.0001,'SF6',0,1,1,2,'COUPLER'"],
        BRANCH=[capacitor.format(0), capacitor.format(1)],
    )
    net, _ = read(tmp_path, text.replace("END OF LOAD DATA", "BEGIN LOAD TYPE DATA\n'RES','HOMES'\n0"))
    assert net.switch[["closed", "name"]].to_numpy().tolist() == [[False, "COUPLER"]]
    assert net.line["x_ohm_per_km"].tolist() == approx([-16, 0], abs=0.01)


@pytest.mark.parametrize(
    "loads", [["30, '1', 1, 1, 1, 300,5, 50.0"], ["30,'1',1,1,1,300,5,50", "40,'1',1,1,1,30,6"]]
)
def test_what_may_be_a_decimal_comma_is_named(tmp_path, loads):
    assert re.search(
        r"line 10 \(load\): 300,5.* is read as two fields", read(tmp_path, grid(33, LOAD=loads))[1]
    )


def test_what_other_tools_write(tmp_path):
    text = grid(33, GENERATOR=[machine(33, 10, "1", 0, 80, 400, 500)]).replace("1.02,0,0,300", "0,0,5,300")
    net, notes = read(tmp_path, text.replace("TOWN   ", "JAMES'' BAY"))
    assert net.bus["name"][30] == "JAMES' BAY"
    assert net.trafo.loc[1, ["vn_hv_kv", "shift_degree"]].tolist() == [400, 5]
    assert net.gen.loc[0, ["min_p_mw", "max_p_mw"]].tolist() == [80, 400]
    assert "a ratio of 0, assumed 1" in notes and "PB is above PT" in notes


@pytest.mark.parametrize(("types", "sent"), [((2, 2), 100), ((2, 3), 100), ((1, 1), 0)])
def test_odd_converter_types(tmp_path, types, sent):
    lines = ["'VSC',1,2.0", f"10,{types[0]},1,-100,1.0", f"20,{types[1]},1,100,1.0"]
    net, notes = read(tmp_path, grid(33, VSC_DC_LINE=lines))
    assert net.dcline.at[1, "p_mw"] == sent and "no converter" in notes


def test_the_emergency_rating_is_read_on_request(tmp_path):
    text = grid(33).replace("700,0,0", "700,770,840").replace("250,0,0", "250,300,0")
    text = text.replace("0,200,0,0", "0,200,220,0").replace("0,60,0,0", "0,60,90,0")
    assert "max_loading_percent_nminus1" not in read(tmp_path, text)[0].line
    net, _ = read(tmp_path, text, emergency_rating="B")
    assert [net[et].at[0, "max_loading_percent_nminus1"] for et in ("line", "trafo3w")] == approx([110, 110])
    with pytest.raises(ppi.InputError, match="emergency_rating"):
        read(tmp_path, text, emergency_rating="D")


@pytest.mark.parametrize(
    ("size", "piece", "message"),
    [
        (100_000_001, b"", "the limit is 100 MB"),
        (1_000_001, b"\n", "1,000,000 lines"),
        (10_000, b"'", "line 1: "),
    ],
)
def test_there_is_a_limit_on_what_is_read(tmp_path, size, piece, message):
    with (path := tmp_path / "large.raw").open("wb") as file:
        file.write(piece * size) if piece else file.truncate(size)
    with pytest.raises(ppi.InputError, match=message):
        ppi.converters.from_psse(path)


def test_the_habits_of_market_operators(tmp_path):
    """No version, a quoted 0, a minus before a machine's bus, and a section whose end is left out."""
    text = grid(30).replace(", 30, 0, 1, 50.00", "").replace("0 / END OF VSC DC LINE DATA", "'0'")
    text = text.replace("END OF TRANSFORMER DATA", "end of transformer adjustment cards").replace("Q\n", "")
    net, _ = read(tmp_path, text.replace("0 / END OF ZONE DATA\n", "").replace("20,'G2'", "-20,'G2'"))
    assert net.gen["bus"].tolist() == [10, 20, 20, 20] and net.shunt["q_mvar"].tolist() == [50, -25]

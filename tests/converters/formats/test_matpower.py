import sys

import numpy as np
import pandapower as pp
import pytest
from pandapower.toolbox import nets_equal
from scipy.io import savemat

from pp_inertia import IaucWarning, InputError, set_options
from pp_inertia.converters import from_matpower
from pp_inertia.converters.inputs.case import read_case
from tests.converters.formats.samples import CASE, EXTRAS, cost, dc_flows, matrix, written

MATRICES = {name: matrix(CASE, name) for name in ("bus", "gen", "branch", "gencost")}


def test_keeps_numbers_status_ratings_and_every_unit_as_a_gen(tmp_path):
    net = from_matpower(written(tmp_path, CASE))
    assert net.bus.index.tolist() == [10, 20, 30, 40]
    assert net.gen["bus"].tolist() == [10, 10, 30, 40]
    assert net.gen["in_service"].tolist() == [True, True, True, False]
    assert net.gen["slack"].tolist() == [True, False, False, False]
    assert net.sgen.empty and net.ext_grid.empty
    assert net.bus["area"].tolist() == [1, 1, 1, 2]
    assert net.load["p_mw"].tolist() == [150, -10, 60]
    assert net.line["in_service"].to_dict() == {0: True, 3: True, 5: False}
    assert net.line["max_i_ka"][0] * 230 * 3**0.5 == pytest.approx(120)
    assert np.isnan(net.line["max_loading_percent"][3])
    assert net.trafo["sn_mva"].to_dict() == {1: 80, 2: 70}
    assert net.impedance["sn_mva"].to_dict() == {4: 45}
    assert net.gen["startup_cost_eur"].tolist() == [500, 200, 0, 0]
    assert net.gen["shutdown_cost_eur"].tolist() == [50, 0, 0, 0]
    np.testing.assert_array_equal(net.gen["ramp_up_mw_per_h"], [2 * 40, 6 * 15, np.nan, 60 * 2])


def test_keeps_thermal_data_storage_links_and_named_columns(tmp_path):
    net = from_matpower(written(tmp_path, CASE + EXTRAS))
    expected = {
        "min_up_h": 4,
        "min_down_h": 3,
        "initial_status_h": 24,
        "initial_p_mw": 120,
        "ramp_up_mw_per_h": 60,
        "ramp_down_mw_per_h": 70,
        "startup_ramp_mw": 80,
        "shutdown_ramp_mw": 90,
        "startup_cost_after": "6h=550; 12h=600",
        "type": "coal",
        "h_s": 4,
        "droop": 0.04,
    }
    assert net.gen.loc[0, list(expected)].to_dict() == expected
    assert net.bus["name"][10] == "North; 100% 'A'"
    assert net.dcline.loc[0, ["min_p_mw", "max_p_mw", "loss_mw", "loss_percent"]].tolist() == [0, 25, 1, 2]
    assert net.storage.loc[0, ["max_p_mw", "min_p_mw", "soc_percent", "efficiency"]].tolist() == [
        30,
        -40,
        25,
        0.9,
    ]


def test_dc_flows_are_matpowers(tmp_path):
    net = from_matpower(written(tmp_path, CASE))
    pp.rundcpp(net, numba=False)
    expected = dc_flows(MATRICES["bus"], MATRICES["branch"], np.array([152, -152, 60, -60]))
    line, trafo = net.res_line["p_from_mw"], net.res_trafo
    got = [
        line[0],
        trafo["p_hv_mw"][1],
        trafo["p_lv_mw"][2],
        line[3],
        net.res_impedance["p_from_mw"][4],
        line[5],
    ]
    np.testing.assert_allclose(got, expected, atol=1e-8)


def test_ac_power_flow_satisfies_matpowers_branch_equations(tmp_path):
    net = from_matpower(written(tmp_path, CASE))
    pp.runpp(net, numba=False)
    volts = (net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))).to_dict()
    sent = dict.fromkeys(volts, 0j)
    for start, end, r, x, b, *_, tap, shift, _status in MATRICES["branch"][:5]:
        inner = volts[start] / ((tap or 1) * np.exp(1j * np.radians(shift)))
        for bus, near, far in ((start, inner, volts[end]), (end, volts[end], inner)):
            sent[bus] += 100 * near * np.conj((near - far) / (r + 1j * x) + 0.5j * b * near)
    assert sent[20] == pytest.approx(-(150 + 30j) - (2 - 5j) * abs(volts[20]) ** 2, abs=1e-5)
    assert sent[40] == pytest.approx(-(60 + 10j), abs=1e-5)


def test_costs_keep_their_offsets(tmp_path):
    net = from_matpower(written(tmp_path, CASE))
    net.gen[["min_p_mw", "max_p_mw"]] = [[100, 100], [32, 32], [70, 70], [0, 0]]
    net.gen["must_run"] = True
    assert cost(net) == pytest.approx((100 + 1000 + 100) + (960 + 40) + (1100 + 20 * 30))


def test_one_warning_names_what_is_not_modelled(tmp_path):
    text = CASE.replace(" 0 1;\n", " 0 1 -30 30;\n").replace("2 1;", "2 1 0 0;").replace("-1 1;", "-1 1 0 0;")
    text = text.replace("0     0 0;", "0 0 0 -360 360;") + "mpc.reserves.req = 25;\n"
    with pytest.warns(IaucWarning) as caught:
        from_matpower(written(tmp_path, text + "%column_names% H_s\nmpc.gen_x = [1; 2; 3; 4];"))
    (warning,) = caught
    assert warning.filename == __file__
    for words in ("branch 0, 3, 4: angle limits", "assumed 60 Hz", "mpc.reserves", "did you mean 'h_s'"):
        assert words in str(warning.message)


@pytest.mark.filterwarnings("error")
def test_a_case_that_is_wholly_modelled_gives_no_warning(tmp_path, recwarn):
    assert from_matpower(written(tmp_path, CASE + EXTRAS), f_hz=50).f_hz == 50
    assert not recwarn.list


@pytest.mark.parametrize(
    "data",
    [
        CASE.replace("\n", "\r\n").encode("utf-8-sig"),
        CASE.replace("\n", "\r").encode("cp1252"),
        CASE.encode("utf-16"),
        CASE.replace("mpc", "grid").encode(),
        CASE.replace("mpc = four", "[baseMVA, bus, gen, branch, areas, gencost] = four")
        .replace("mpc.", "")
        .encode(),
        CASE.replace("150 30", "1.5d2, ... more\n +30,").replace("0.9;", "0.9").encode(),
        (
            CASE + "%{\nmpc.baseMVA = 1;\n%}\nif nargout == 0\n save('x', 'mpc');\nend\nreturn\nmpc = 1;"
        ).encode(),
        (CASE + "if mpc.baseMVA == 100, disp(mpc.bus'), end\nx = mpc.bus(1, 2);").encode(),
    ],
)
def test_other_spellings_give_the_same_net(tmp_path, data):
    expected = from_matpower(written(tmp_path, CASE))
    (tmp_path / "case.m").write_bytes(data)
    assert nets_equal(from_matpower(tmp_path / "case.m"), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE[: CASE.index("40 10 0.003")], r"line 17: the \[ of mpc.branch is never closed"),
        (CASE[: CASE.index("mpc.branch")], "there is no mpc.branch; the file may be cut short"),
        ("name,value\na,1\n", "not a MATPOWER case"),
        (CASE.replace("150 30", "150"), "line 7: this row of mpc.bus has 12 values"),
        (CASE.replace("150 30", "300/2 30"), "line 7: '300/2' in mpc.bus is not a number"),
        (CASE.replace("150 30", "NaN 30"), r"line 7 \(mpc.bus row 2\), pd"),
        (CASE.replace("    20 1 150", "    10 1 150"), "row 2.*no other row has"),
        (CASE.replace("30  50 0", "31  50 0"), r"line 14 \(mpc.gen row 3\), gen_bus: got 31"),
        (CASE.replace("1 7 0 0 0", "4 7 0 0 0"), "degree 2 at most"),
        (CASE.replace("1 7 0 0 0", "9 7 0 0 0"), "mpc.gencost row 4.*ncost"),
        (CASE.replace("    2   0  0 1 7 0 0 0 0 0;\n", ""), "mpc.gencost has 3 rows, but mpc.gen has 4"),
        (CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "line 31: this statement computes data"),
        (CASE + "mpc = scale_load(2, mpc);", "line 31: this statement computes data"),
        (CASE + "if 0\n mpc.baseMVA = 1;\nend", "line 32: this statement computes data"),
        (CASE.replace("= 100;", "= 0;"), "baseMVA: got 0"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"case\.m.*{message}"):
        from_matpower(written(tmp_path, text))


def test_nothing_is_executed(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(InputError, match="No file is executed"):
        from_matpower(written(tmp_path, CASE.replace("= 100;", f"= open('{marker}', 'w');")))
    assert not marker.exists()


@pytest.mark.parametrize("wrap", [lambda case: {"mpc": case}, lambda case: {"mine": case, "x": 1}, dict])
def test_a_mat_file_gives_the_same_net(tmp_path, wrap):
    names = np.array([["a"], ["b"], ["c"], ["d"]], dtype=object)
    savemat(tmp_path / "case.mat", wrap({"baseMVA": 100, "version": "2", "bus_name": names, **MATRICES}))
    expected = from_matpower(written(tmp_path, CASE + "mpc.bus_name = {'a' 'b' 'c' 'd'}';"))
    assert nets_equal(from_matpower(tmp_path / "case.mat"), expected)


def test_a_truncated_mat_file_is_refused(tmp_path):
    savemat(path := tmp_path / "case.mat", {"mpc": {"baseMVA": 100, **MATRICES}})
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match=r"case\.mat: this MAT-file is damaged"):
        from_matpower(path)


def test_a_version_7_3_file_needs_h5py_and_gives_the_same_net(tmp_path, monkeypatch):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "case.mat", "w", userblock_size=512) as file:
        for name, values in {"baseMVA": np.array([[100.0]]), **MATRICES}.items():
            file[f"mpc/{name}"] = values.T
        for letter in "abcd":
            file[f"#refs#/{letter}"] = np.array([[ord(letter)], [ord("ü")]], dtype="u2")
            file[f"#refs#/{letter}"].attrs["MATLAB_class"] = np.bytes_("char")
        file["mpc/bus_name"] = np.array(
            [[cell.ref for cell in file["#refs#"].values()]], dtype=h5py.ref_dtype
        )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    expected = from_matpower(written(tmp_path, CASE + "mpc.bus_name = {'aü'; 'bü'; 'cü'; 'dü'};"))
    assert nets_equal(from_matpower(path), expected)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="the extra mat73"):
        from_matpower(path)


def test_a_branch_without_reactance_is_a_tie(tmp_path):
    """It takes all of the flow from the line beside it."""
    text = CASE.replace("10 20 0.01  0.1  0.04 120 0 0 0     0 0", "10 20 0.01 0 0 500 0 0 0 0 1")
    with pytest.warns(IaucWarning, match="branch 5: no reactance"):
        net = from_matpower(written(tmp_path, text))
    cost(net)
    flows = net.res_iauc_branch.set_index("element")["p_from_mw"]
    assert flows[5] > 100
    assert flows[0] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("rating", "expected"),
    [(None, [np.nan] * 5), ("B", [150, 88, np.nan, 30, 50]), ("c", [180, 96] + [np.nan] * 3)],
)
def test_an_emergency_rating_is_read_on_request(tmp_path, rating, expected):
    """Of a line, a trafo, a branch with none, one with no rating A, and an impedance."""
    text = CASE
    for old, new in {
        "120 0 0": "120 150 180",
        "80 0 0": "80 88 96",
        "0.01   0 0": "0.01 0 30",
        "45 0": "45 50",
    }.items():
        text = text.replace(old, new, 1)
    grid = read_case(from_matpower(written(tmp_path, text), emergency_rating=rating)).grid
    assert grid.nminus1_mw[np.argsort(grid.element)] == pytest.approx(expected, nan_ok=True)


def test_only_ratings_b_and_c_can_be_asked_for(tmp_path):
    with pytest.raises(InputError, match="expected 'B' or 'C'"):
        from_matpower(written(tmp_path, CASE), emergency_rating=1.2)


def test_resistances_are_kept(tmp_path):
    net = from_matpower(written(tmp_path, CASE))
    set_options(net, losses=True)
    grid, branch = read_case(net).grid, matrix(CASE, "branch")[:5]
    ratio = (grid.resistance * grid.susceptance)[np.argsort(grid.element)]
    assert ratio == pytest.approx(
        branch[:, 2] / branch[:, 3] / np.where(branch[:, 8], branch[:, 8], 1), rel=0.06
    )

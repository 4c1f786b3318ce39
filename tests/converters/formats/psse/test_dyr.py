import copy
import warnings

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.converters import read_dyr
from pp_inertia.converters.inputs.case import read_case
from tests.converters.formats.psse.samples import DYR, GENROU, grid, read

TGOV1 = "0.05 0.5 1.0 0.0 2.1 7.0 0.0"


def inertia(table):
    return (table["h_s"] * table["h_base_mva"]).fillna(0).tolist()


def gain_mw(table):
    """Per unit of speed."""
    return (table["km"] * table["max_p_mw"] / table["droop"]).where(table["droop"] > 0, 0).tolist()


def onto(net, folder, text):
    (folder / "more.dyr").write_text(text)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read_dyr(net, folder / "more.dyr")
    return "".join(str(warning.message) for warning in caught)


def test_machines_governors_and_converters(tmp_path):
    net, notes = read(tmp_path, grid(33), DYR)
    assert inertia(net.gen) == [6.5 * 500, 3 * 200, 0, 2.5 * 50]
    assert gain_mw(net.gen) == approx([500 / 0.05, 0, 0, 0])
    assert net.gen.loc[0, ["t_reheat_s", "f_hp", "t_governor_s"]].tolist() == approx([7, 0.3, 0.5])
    assert "models skipped: 2 SEXS\n" in notes + "\n"


@pytest.mark.parametrize(
    "record",
    [
        f"'GENROE' 1 {GENROU}",
        f"'GENTPJ1' 1 {GENROU} 0.2 0.1",
        f"'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 1 {GENROU} 0.2 0.1",
        f"'GENQEC' 1 1 {GENROU} 0.2 0.1",
        "'GENSAE' '1 ' 6 0.05 0.05 6.5 0 1.1 0.7 0.4 0.3 0.17 0.1 0.4",
        "GENTRA 1 6 6.5 0 1.1 0.7 0.4 0.1 0.4 0.5",
    ],
)
def test_h_is_found_in_each_machine_model(tmp_path, record):
    net, notes = read(tmp_path, grid(33), f"10 {record} /")
    assert inertia(net.gen) == [3250, 0, 0, 0]
    assert net.gen["droop"].tolist() == [0] * 4
    assert "gen 1, 3: no machine model" in notes


def test_odd_machines(tmp_path):
    text = "10 'GENCLS' 1 5000 0 /\n20 'GENCLS' G2 1 0 /\n20 'GENCLS' G2 0 0 /\n20 'GENCLS' W 2 13 /\n"
    net, notes = read(tmp_path, grid(33), text + "77 'GENCLS' 1 3 0 /\n")
    assert inertia(net.gen) == [5000 * 500, 0, 200, 0]
    assert net.gen["h_s"].max() == 1000
    assert pd.isna(net.gen.at[2, "type"])
    for note in ("line 2: replaced", "gen 1: H is 0", "not in the net: bus 77 #1", "add 5 to load_damping"):
        assert note in notes  # 13·100 MVA over 260 MW of load


def test_a_cross_compound_unit_shares_its_governor(tmp_path):
    turbine = "0.3 0.3 0 8 0.3 0 0.5 0 0.4 0 0 0"
    net, _ = read(tmp_path, grid(33), DYR + f"10 'IEEEG1' 1 20 'G2' 20 0.1 0 0.2 1 -1 1 0 {turbine} /")
    assert gain_mw(net.gen)[:2] == approx([20 * 500 * 0.6, 20 * 500 * 0.4])
    assert net.gen["f_hp"].tolist()[:2] == approx([0.5, 0])


def test_a_turbine_rating_and_a_dead_band(tmp_path):
    net, notes = read(tmp_path, grid(33), DYR + f"10 'TGOV1D' 1 {TGOV1} 0.0006 -0.0004 300 /")
    assert gain_mw(net.gen)[0] == approx(300 / 0.05)
    assert net.gen.at[0, "deadband_hz"] == approx(0.0004 * 50)
    assert "gen 0: the governor's limit is below max_p_mw" in notes


@pytest.mark.parametrize(("index", "name"), [(7, None), (6, None), (0, 7)])
def test_without_ids_machines_are_found_by_their_order_at_the_bus(tmp_path, index, name):
    net = pp.create_empty_network()
    pp.create_bus(net, 20, index=index, name=name)
    pp.create_gen(net, index, 0, max_p_mw=80, sn_mva=100)
    pp.create_gen(net, index, 0, max_p_mw=70, h_s=9.0)
    pp.create_sgen(net, index, 0, max_p_mw=60)
    notes = onto(net, tmp_path, "7 'GENCLS' 3 2 0 /\n7 'GENCLS' 1 4 0 /")
    assert (net.gen["h_s"].tolist(), inertia(net.gen)[0], inertia(net.sgen)) == ([4, 9], 400, [120])
    assert "sgen 0: no sn_mva, so MBASE is assumed to be max_p_mw" in notes
    assert ("bus numbers are taken" in notes) == (index != 7)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("6.5 0.0", "6.S 0.0", r"line 2 \(GENROU\), H: got '6.S'"),
        ("6.5 0.0", "-6.5 0.0", "H: got '-6.5', expected a number ≥ 0"),
        ("6.5 0.0", "6,5 0.0", "it has 15 parameters, expected 14"),
        ("2.1 7.0 0.0", "2.1", r"line 5 \(TGOV1\): it has 5 parameters"),
        ("/ the big one", "", r"line 2 \(GENROU\): it has 23 parameters"),
        ("0 4 /\n10", "0 4\n10", "line 4: no slash ends this record before the next, on line 5"),
        ("2.5 0 /", "2.5", "line 9: no slash ends this record; the file may be cut short"),
        ("10 'TGOV1'", "ten 'TGOV1'", "line 5 .*number of a bus"),
        ("10 'TGOV1'", "10 'TGOV1", "line 5: a quote is not closed"),
        (DYR, "3 'GENCLS' 1 3 0 /", "none of its machines, such as bus 3 #1, is in the net"),
        (DYR, "", "none of its models is read"),
        (DYR, grid(33), "line 1: .* is this a DYR file"),
    ],
    ids=lambda text: text[:20],
)
def test_damage_is_reported_and_leaves_the_net(tmp_path, old, new, message):
    net, _ = read(tmp_path, grid(33))
    before = net.gen.copy()
    with pytest.raises(ppi.InputError, match=message):
        onto(net, tmp_path, DYR.replace(old, new, 1))
    pd.testing.assert_frame_equal(net.gen, before)


STEAM = "20 0.1 0 0.2 0.1 -0.1 1 0 0.3 0.3 0 7 0.7 0 0 0 0 0 0 0"
GAS = "1 0 0.05 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.1 0 0 3 2 0.67 1 0"
GAS += " 0.1 -0.1 0 0.01 10 0.1 0 0 4 5 99 -99"


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    return read(tmp_path_factory.mktemp("raw"), grid(33).replace("0,0.25,0,0,1.0", "0,0.25,0,0.1,1.0", 1))[0]


def with_dyr(net, folder, text):
    (folder / "more.dyr").write_text(text)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ppi.converters.read_dyr(net := copy.deepcopy(net), folder / "more.dyr")
    return net, "".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("record", "deadband_hz"),
    [
        (f"'USRMDL' 1 'IEEEG1SDU' 5 0 0 23 6 3 {STEAM} 0.0006 -0.0006 0", 0.03),
        (f"'IEEEG1D' 1 0 0 {STEAM} 0.0006 -0.0006 0", 0.03),
        (f"'USRMDL' 1 'GGOV1DU' 5 0 2 35 10 22 {GAS} 0.0006 -0.0006", 0.03),
        (f"'WSIEG1' 1 0 0 {STEAM} 0.0006" + " 0" * 13, 0.03),
        (f"'WSIEG1' 1 0 0 {STEAM} 0.036" + " 0" * 13, 0.036),
        ("'DEGOV1' 1 0 0.2 0.3 0.5 15 1 0.1 0.2 0.01 1.1 -0.1 0.05 0.05", 0),
        ("'WPIDHY' 1 1 -0.05 2 0.3 0 0.025 0.1 0.1 -0.1 1 0 14 1 0 0 0.08 0.3 0.25 0.75 0.75 1", 0),
    ],
)
def test_5_percent_on_500_mva_is_4_on_400_mw_and_can_be_scheduled(bare, tmp_path, record, deadband_hz):
    net, _ = with_dyr(bare, tmp_path, f"10 'GENCLS' 1 5 0 /\n10 {record} /\n")
    assert net.gen.loc[0, ["droop", "deadband_hz"]].tolist() == approx([0.04, deadband_hz])
    assert read_case(net, warn=False).units.droop[0] == approx(0.04)


def test_machines_and_governors_that_are_not_read_are_named_apart(bare, tmp_path):
    records = [
        f"10 'GENROU' 1 {GENROU.replace('0.55 0.25', '0.55 0.2')}",
        "10 'SEXS' 1 0.1 10 100 0.1 0 4",
        "10 'WEHGOV' 1 1 0.05",
        "20 'CGEN1' G2 4.0" + " 0.1" * 26,
        "20 'USRMDL' 3 'MYGEN' 1 1 0 1 2 0 3.0",
        "'STATCOM A' 'CSTCNT' 0 0.65 0",
        "10 'CSTCNT' 1 0.65 0",
        "'POLE 1' 'CDC4T' 5 15",
    ]
    net, notes = with_dyr(bare, tmp_path, " /\n".join([*records, ""]))
    assert net.gen["h_s"].tolist() == [6.5, 4, 0, 0]
    assert net.gen["xdss_pu"][:2].tolist() == approx([0.2 + 0.1, 0.25])  # with the first one's transformer
    assert "the governor model WEHGOV is not read, so no governor at bus 10 #1" in notes
    assert "the machine model MYGEN is not read, so no inertia at bus 20 #3" in notes
    assert "models skipped: 2 CSTCNT, 1 SEXS, 1 CDC4T" in notes

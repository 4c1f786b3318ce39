import warnings

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.converters import read_dyr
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

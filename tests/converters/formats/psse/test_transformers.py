"""One transformer, written in every unit code, against the power flow of its equivalent circuit."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

from tests.converters.formats.psse.samples import bus, machine, raw_text, read, transformer, winding

BUS_KV = np.array([110.0, 400.0, 20.0])  # the first winding is not the highest
NOMINAL_KV = np.array([115.0, 390.0, 21.0])
TAP_KV = np.array([117.3, 385.0, 20.5])
ANGLES = np.array([4.0, -1.0, 2.0])
PAIR_MVA = np.array([250.0, 80.0, 60.0])
PAIR_Z = np.array([0.004 + 0.12j, 0.003 + 0.09j, 0.002 + 0.05j])  # each on its own base
LOSS_W, CURRENT = 90e3, 0.002
Y = (LOSS_W / 250e6 - 1j * np.sqrt(CURRENT**2 - (LOSS_W / 250e6) ** 2)) * 2.5 * (110 / 115) ** 2
DEMAND = np.array([0, 120 + 30j, 25 + 5j])


def case(count, cw=1, cz=1, cm=1, *, version=33, status=1, control=0, correction=()):
    windv = {1: TAP_KV / BUS_KV, 2: TAP_KV, 3: TAP_KV / NOMINAL_KV}[cw]
    z = {1: PAIR_Z * 100 / PAIR_MVA, 2: PAIR_Z, 3: PAIR_Z.real * PAIR_MVA * 1e6 + 1j * abs(PAIR_Z)}[cz]
    pairs = [f"{each.real},{each.imag},{mva}" for each, mva in zip(z, PAIR_MVA, strict=True)]
    tables = [1 if correction else 0, 0, 0]
    windings = [
        winding(version, windv[k], NOMINAL_KV[k], ANGLES[k], 90 * k, control, tables[k]) for k in range(3)
    ]
    magnetising = f"{Y.real},{Y.imag}" if cm == 1 else f"{LOSS_W},{CURRENT}"
    head = transformer(f"1,2,{3 * (count == 3)}", f"{cw},{cz},{cm}", magnetising, status)
    two = [pairs[0], windings[0], f"{windv[1]},{NOMINAL_KV[1]}"]
    sections = {
        "BUS": [bus(version, k + 1, "", BUS_KV[k], 1 if k else 3) for k in range(count)],
        "LOAD": [f"{k + 1},'1',1,1,1,{DEMAND[k].real},{DEMAND[k].imag},0,0,0,0,1,1" for k in range(1, count)],
        "GENERATOR": [machine(version, 1, "1", 0, 500, 0, 500)],
        "TRANSFORMER": [head, *(two if count == 2 else [",".join(pairs) + ",1,0", *windings])],
        "IMPEDANCE CORRECTION": list(correction),
    }
    return raw_text(version, sections)


def drawn_mva(net, count, factor=1.0):
    """What each bus feeds into the equivalent circuit, at the voltages of pandapower's power flow."""
    pp.runpp(net, numba=False)
    volts = (net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))).to_numpy()[:count]
    z12, z23, z31 = PAIR_Z * 100 / PAIR_MVA
    if count == 2:
        legs, angles = np.array([z12, z12]) * factor / 2, np.array([ANGLES[0], 0])
    else:
        legs, angles = np.array([(z12 + z31 - z23) * factor, z12 + z23 - z31, z23 + z31 - z12]) / 2, ANGLES
    inner = volts / ((TAP_KV / BUS_KV)[:count] * np.exp(1j * np.radians(angles)))
    star = (inner / legs).sum() / (1 / legs).sum()
    power = inner * np.conj((inner - star) / legs)
    power[0] += abs(volts[0]) ** 2 * np.conj(Y)
    return 100 * power


@pytest.mark.parametrize("count", [2, 3])
def test_every_unit_code_gives_the_equivalent_circuit(tmp_path, count):
    et = "trafo" if count == 2 else "trafo3w"
    net, _ = read(tmp_path, case(count))
    table, drawn = net[et].select_dtypes(float), drawn_mva(net, count)
    assert drawn[1:] == approx(-DEMAND[1:count], abs=0.3)  # pandapower has Y inside, and PSS/E at the bus
    assert drawn.sum() == approx(complex(*-net.res_bus[["p_mw", "q_mvar"]].sum()), abs=0.2)
    assert table.at[0, "pfe_kw"] == approx(1e5 * Y.real * (1.0664 / (0.9625 if count == 2 else 1)) ** 2, 1e-3)
    for codes in ((2, 1, 1), (3, 1, 1), (1, 2, 1), (1, 3, 1), (1, 1, 2), (2, 3, 2), (3, 2, 2)):
        other = read(tmp_path, case(count, *codes))[0][et][table.columns]
        assert other.to_numpy() == approx(table.to_numpy(), nan_ok=True), codes


@pytest.mark.parametrize(
    ("count", "version", "control", "table", "factor"),
    [  # the tap is 117.3/115 = 1.02 and the angle 4°
        (2, 33, 1, ["1, 0.9,0.8, 1.1,1.3, 0,0"], 1.1),
        (2, 32, -3, ["1, -10,2.0, 0,1.0, 10,2.0"], 1.4),
        (3, 34, 3, ["1, 0,1.0,0, 10,2.0,0, 0,0,0"], 1.4),
        (2, 35, 3, ["1" + "".join(f", {-k},1,0" for k in range(6, 0, -1)), "0,1,0, 8,2,0, 0,0,0"], 1.5),
    ],
)
def test_impedance_correction(tmp_path, count, version, control, table, factor):
    net, _ = read(tmp_path, case(count, 2, 2, 2, version=version, control=control, correction=table))
    assert drawn_mva(net, count, factor)[1:] == approx(-DEMAND[1:count], abs=0.3)


@pytest.mark.parametrize(("status", "cut_off"), [(0, [2, 3]), (1, []), (2, [2]), (3, [3]), (4, [2, 3])])
def test_a_single_winding_may_be_out_of_service(tmp_path, status, cut_off):
    net, _ = read(tmp_path, case(3, status=status))
    assert sorted(pp.topology.unsupplied_buses(net)) == cut_off


def test_a_star_leg_without_reactance_still_solves(tmp_path):
    lines = case(3).splitlines()
    lines[next(k for k, line in enumerate(lines) if "'T1'" in line) + 1] = "0,0.25,100,0,0.5,100,0,0.75,100"
    net, notes = read(tmp_path, "\n".join(lines))
    pp.rundcpp(net)
    assert net.res_gen.at[0, "p_mw"] == approx(145)
    assert "trafo3w 0: no reactance" in notes


def test_a_negative_reactance_between_two_windings_keeps_its_sign(tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "PAIR_Z", PAIR_Z * [1, 0, 1] + [0, 0.003 - 0.01j, 0])
    monkeypatch.setitem(globals(), "Y", 0j)
    net, notes = read(tmp_path, case(3))
    assert "three trafos and a star bus" in notes and net.trafo["trip_group"].nunique() == 1
    assert drawn_mva(net, 3)[1:] == approx(-DEMAND[1:], abs=1e-3)

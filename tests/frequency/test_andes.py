"""An outside witness: ANDES simulates the same trips with an AC network and a rotor for each machine."""

import numpy as np
import pandapower as pp
import pytest

import pp_inertia as ppi
from tests.nets import add_line, add_load, add_plant, add_unit

andes = pytest.importorskip("andes")
MODELS = ["Bus", "Line", "PQ", "PV", "Slack", "GENCLS", "TGOV1", "Toggle", "PVD1", "BusFreq"]
BASE_MVA, TRIP_S = 100.0, 0.1


@pytest.fixture(scope="module")
def generated_code(tmp_path_factory):
    """ANDES compiles its equations to a Python package. Make one of only the models used here."""
    folder = tmp_path_factory.mktemp("pycode")
    with np.errstate():  # ANDES changes these settings for the whole process
        system = andes.System(default_config=True, no_undill=True, no_output=True)
        for name in MODELS:
            system.models[name].prepare(quick=True, pycode_path=str(folder))
    (folder / "__init__.py").write_text(f"from . import {', '.join(MODELS)}\n")
    return str(folder)


def ring(droop):
    """Four unlike machines on a ring, all part-loaded. On request, a wind farm with this droop."""
    net = pp.create_empty_network(f_hz=50.0)
    pp.create_buses(net, 4, 110.0)
    for bus in range(4):
        add_line(net, bus, (bus + 1) % 4, x_ohm=6.0)
    add_load(net, 1, 220.0)
    add_load(net, 3, 130.0)
    add_load(net, 3, 50.0)
    net.load["trip_share"] = [0.0, 0.0, 1.0]
    machines = [
        (400, 0.02, {"h_s": 6, "droop": 0.05, "km": 0.95, "f_hp": 0.3, "t_reheat_s": 8}),
        (300, 0.03, {"h_s": 4, "droop": 0.04, "km": 0.9, "f_hp": 0.2, "t_reheat_s": 11}),
        (250, 0.04, {"h_s": 7, "droop": 0.06, "km": 1.0, "f_hp": 0.5, "t_reheat_s": 4}),
        (80, 0.12, {"h_s": 5, "droop": 0.05, "km": 0.95, "f_hp": 0.3, "t_reheat_s": 8}),
    ]
    for bus, (p_max, a, columns) in enumerate(machines):
        add_unit(net, 0, p_max, 20, bus=bus, a=a, must_run=True, **columns)
    if droop is not None:
        add_plant(net, 70.0, bus=pp.create_bus(net, 110.0), droop=droop)
        add_line(net, 1, 4, x_ohm=6.0)
    ppi.run_iauc(net, inertia="none", pricing=())
    return net


def staying(net, tripped):
    return np.array([("gen", index) != tripped for index in net.gen.index])


def add_converter(system, name, bus, p_mw, per_hz):
    """WECC's model of a converter. It measures the frequency at its own bus, and droops only on a rise."""
    system.add("PV", idx=name, bus=bus, p0=p_mw / BASE_MVA, Sn=p_mw, Vn=110.0)
    system.add("BusFreq", idx=name, bus=bus, fn=50.0, Tf=0.01, Tw=0.01)
    droop = {"fn": 50.0, "fdbd": 0.0, "ddn": per_hz, "tip": 0.01, "recflag": 0}
    system.add("PVD1", idx=name, gen=name, busf=name, bus=bus, Sn=p_mw, pqflag=1, pmx=2.0, ialim=3.0, **droop)


def andes_system(net, tripped, code):
    system = andes.System(default_config=True, no_undill=True, no_output=True, pycode_path=code)
    system.undill(autogen_stale=False)
    rated = {"Vn": 110.0}
    for bus in net.bus.index:
        system.add("Bus", idx=bus, **rated)
    for line in net.line.itertuples():
        ohm = {"r": line.r_ohm_per_km, "x": line.x_ohm_per_km}
        per_unit = {name: value * line.length_km * BASE_MVA / 110.0**2 for name, value in ohm.items()}
        system.add("Line", bus1=line.from_bus, bus2=line.to_bus, Vn1=110.0, Vn2=110.0, **per_unit)
    for load in net.load.itertuples():
        system.add("PQ", idx=f"load{load.Index}", bus=load.bus, p0=load.p_mw / BASE_MVA, q0=0.0, **rated)
    output = net.res_iauc_gen.set_index("element").p_mw
    # ANDES has no load damping here, so the machines that stay share it by their rating.
    damping = net.load.p_mw.sum() / net.gen.max_p_mw[staying(net, tripped)].sum()
    for gen in net.gen.itertuples():
        name, base = f"gen{gen.Index}", {"bus": gen.bus, "Sn": gen.max_p_mw, **rated}
        system.add("Slack" if gen.slack else "PV", idx=name, p0=output[gen.Index] / BASE_MVA, **base)
        system.add("GENCLS", idx=name, gen=name, M=2 * gen.h_s, D=damping, fn=net.f_hz, xd1=0.25, **base)
        lead_lag = {"T1": 0.01, "T2": gen.f_hp * gen.t_reheat_s, "T3": gen.t_reheat_s}
        system.add("TGOV1", syn=name, R=gen.droop / gen.km, VMAX=1.0, **lead_lag)
    for plant in net.sgen.itertuples():
        add_converter(system, "sgen0", plant.bus, plant.p_mw, plant.droop and 1 / plant.droop / net.f_hz)
    model = {"gen": "SynGen", "sgen": "DG", "load": "PQ"}[tripped[0]]
    system.add("Toggle", model=model, dev="{}{}".format(*tripped), t=TRIP_S)
    system.PQ.config.p2p, system.PQ.config.p2z = 1.0, 0.0  # constant power
    system.setup()
    return system


def centre_of_inertia(net, tripped, code):
    """Time since the trip, and the inertia-weighted frequency of the machines that stay."""
    system = andes_system(net, tripped, code)
    assert system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.tstep, system.TDS.config.no_tqdm = 5.0, 0.02, 1
    system.TDS.config.criteria = 0  # the rotor of the tripped machine is left behind
    assert system.TDS.run()
    weight = (net.gen.h_s * net.gen.max_p_mw).where(staying(net, tripped), 0).to_numpy()
    speed = system.dae.ts.x[:, system.GENCLS.omega.a]
    return np.array(system.dae.ts.t) - TRIP_S, net.f_hz * speed @ weight / weight.sum()


@pytest.mark.parametrize(
    ("droop", "tripped"),
    [(None, ("gen", 3)), (None, ("gen", 2)), (0.0, ("sgen", 0)), (0.0, ("load", 2)), (0.02, ("load", 2))],
)
def test_rocof_and_nadir_agree_with_andes(droop, tripped, generated_code):
    net = ring(droop)
    with np.errstate():
        time_s, f_hz = centre_of_inertia(net, tripped, generated_code)
    ours = ppi.frequency_response(net, 0, unit=tripped)
    rocof = (np.interp(0.02, time_s, f_hz) - net.f_hz) / 0.02
    far = np.abs(f_hz - net.f_hz).argmax()
    print(f"\nANDES: {rocof:.4f} Hz/s, {f_hz[far]:.4f} Hz at {time_s[far]:.2f} s\n{ours}")
    # Within those 20 ms a converter with droop already answers the jump in its bus's angle.
    assert ours.rocof_hz_per_s == pytest.approx(rocof, rel=0.04 if droop else 0.02)
    assert ours.nadir_hz + ours.zenith_hz - 2 * net.f_hz == pytest.approx(f_hz[far] - net.f_hz, rel=0.02)
    assert ours.nadir_time_s == pytest.approx(time_s[far], rel=0.05)

"""What holds for all readers: `run_iauc` takes what they write, and they limit what they unpack."""

import gzip
import json
import re

import h5py
import netCDF4
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import pp_inertia as ppi
from benchmarks.pypsa_networks import changed
from pp_inertia.converters import from_psse
from pp_inertia.converters.files import text
from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.case import read_case
from tests.converters.formats.samples import (
    CASE,
    EXTRAS,
    cost,
    matrix,
    pglib,
    powermodels,
    pypsa_network,
    unitcommitment,
    written,
)

MPC = {"baseMVA": 100.0, **{name: matrix(CASE, name) for name in ("bus", "gen", "branch")}}
RAW = (
    "0, 100.0, 33, 0, 1, 60.0\n\n\n1,'A',230,3\n2,'B',230,1\n0\n2,'1',1,1,1,50,0\n0\n0\n"
    "1,'1',50,0,99,-99,1,0,100,0,0.25,0,0,1,1,100,100,{least}\n0\n1,2,'1',0,{x}\n0\nQ\n"
)
DYR = "1 'GENCLS' 1 {h} 0 /\n1 'HYGOV' 1 0.05 0.1 12 0.4 18 0.1 1 0 {water} 1.2 0 0.08 /\n"


def matpower(folder, name, row, column, value):
    values = matrix(CASE + EXTRAS, name)
    values[row, column] = value
    rows = ";".join(" ".join(map(str, each)) for each in values)
    return written(
        folder, re.sub(rf"mpc\.{name} = \[.*?\]", f"mpc.{name} = [{rows}]", CASE + EXTRAS, flags=re.S)
    )


def psse(folder, least=0, x=0.1, h=4, water=1):
    raw, dyr = RAW.format(least=least, x=x), DYR.format(h=h, water=water)
    return from_psse(written(folder, raw, "a.raw"), written(folder, dyr, "a.dyr"))


def in_powermodels(kind, key, **fields):
    data = powermodels()
    data[kind][key] |= fields
    return data


def in_pypsa(kind, name, **attributes):
    return pypsa_network(changed(**{kind: {name: attributes}}))


def in_unitcommitment(field, value):
    return unitcommitment(gen={"far": {"Production cost curve (MW)": [20, 200], field: value}})


ODD = {
    "MATPOWER, no voltage": lambda folder: matpower(folder, "bus", 1, 9, 0),
    "MATPOWER, no reactance in a trafo": lambda folder: matpower(folder, "branch", 1, 3, 0),
    "MATPOWER, a negative resistance": lambda folder: matpower(folder, "branch", 2, 2, -0.5),
    "MATPOWER, Pmin above Pmax": lambda folder: matpower(folder, "gen", 1, 9, 120),
    "MATPOWER, a concave cost": lambda folder: matpower(folder, "gencost", 0, 4, -0.01),
    "MATPOWER, falling start-up costs": lambda folder: matpower(folder, "genthermal", 0, 10, 0),
    "MATPOWER, overfull storage": lambda folder: matpower(folder, "storage", 0, 3, 90),
    "PowerModels, negative costs and ramps": lambda _: in_powermodels("gen", "2", shutdown=-1, ramp_10=-1),
    "PowerModels, no reactance": lambda _: in_powermodels("branch", "4", br_x=0),
    "pglib-uc, online at 0 MW": lambda _: pglib(power_output_t0=0) | {"demand": [40, 60, 70]},
    "pglib-uc, falling start-up costs": lambda _: pglib(
        startup=[{"lag": 1, "cost": 9}, {"lag": 2, "cost": 1}]
    ),
    "UnitCommitment.jl, no room to start": lambda _: in_unitcommitment("Startup limit (MW)", 0),
    "UnitCommitment.jl, too much at first": lambda _: in_unitcommitment("Initial power (MW)", 900),
    "PyPSA, no capacity": lambda _: in_pypsa("generators", "coal", p_nom=0.0),
    "PyPSA, no reactance": lambda _: in_pypsa("lines", "ab", x=0.0),
    "PyPSA, no rating": lambda _: in_pypsa("lines", "ab", s_nom=np.inf),
    "PyPSA, an endless store": lambda _: in_pypsa("stores", "sea", bus="a", e_nom=np.inf),
    "PyPSA, an endless link": lambda _: in_pypsa("links", "tie", bus0="a", bus1="d", p_nom=np.inf),
    "PyPSA, an endless generator": lambda _: in_pypsa("generators", "oil", p_nom=np.inf),
    "PyPSA, a reservoir with no pump": lambda _: in_pypsa(
        "storage_units", "lake", bus="a", efficiency_store=0.0
    ),
    "PSS/E, a long water time and no reactance": lambda folder: psse(folder, x=0, water=14),
    "PSS/E, no inertia, and a minimum above the maximum": lambda folder: psse(folder, least=150, h=0),
}


@pytest.mark.parametrize("name", ODD)
def test_run_iauc_takes_what_a_reader_makes_of_odd_data(tmp_path, name):
    penalties = {"penalty_load_eur_per_mwh": 1e4, "penalty_excess_eur_per_mwh": 1e4}
    assert 0 < cost(load_net(ODD[name](tmp_path)), **penalties, mip_gap=0.1) < np.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda folder: matpower(folder, "dcline", 0, 9, 99), r"mpc\.dcline row 1\), pminf: got 99"),
        (
            lambda folder: matpower(folder, "storage", 0, 5, -5),
            r"mpc\.storage row 1\), charge_rating: got -5",
        ),
        (lambda _: pglib(ramp_shutdown_limit=5), "'steam', ramp_shutdown_limit: got 5"),
        (lambda _: in_unitcommitment("Minimum downtime (h)", -5), "'far', min_down_h: got -5"),
        (lambda _: in_pypsa("generators", "coal", start_up_cost=-5.0), "'coal', startup_cost_eur: got -5"),
    ],
)
def test_the_reader_itself_refuses_what_has_no_meaning(tmp_path, make, message):
    with pytest.raises(ppi.InputError, match=message):
        load_net(make(tmp_path))


@pytest.mark.long
def test_run_iauc_takes_what_the_readers_make_of_public_files(shared_data):
    patterns = ("ucjl/formats/*.gz", "powermodels/*.json", "pglib-uc/rts_gmlc/*.json")
    paths = [path for pattern in patterns for path in shared_data.glob(pattern)]
    assert len(paths) > 10
    for path in paths:
        assert len(read_case(load_net(path)).units), path.name


def mat_5(path, variables):
    savemat(path, variables, do_compression=True, appendmat=False)


def mat_7_3(path, variables):
    def store(group, values):
        for name, value in values.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
            else:
                group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")

    with h5py.File(path, "w", userblock_size=512) as file:
        store(file, variables)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def netcdf(path):
    """Its series was never written, so it takes no room in the file."""
    with netCDF4.Dataset(path, "w") as file:
        for name, length in (("snapshots", 10), ("loads_i", 1), ("loads_t_p_set_i", 10**8)):
            file.createVariable(name, int, (file.createDimension(name, length),))
        file.createVariable("loads_t_p_set", float, ("snapshots", "loads_t_p_set_i"))


def workbook(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "bus", "stray"
    book.save(path)


def as_json(data):
    return lambda path: path.write_text(json.dumps(data))


TOO_LARGE = {
    "gzip": lambda path: path.write_bytes(gzip.compress(b" " * 3_000_000)),
    "JSON of empty objects": as_json({"bus": [{}] * 50_000}),
    "MAT-file 5": lambda path: mat_5(path, {"mpc": MPC | {"order": np.zeros(300_000)}}),
    "MAT-file 7.3": lambda path: mat_7_3(path, {"mpc": MPC | {"gencost": np.zeros(300_000)}}),
    "MATLAB text": lambda path: path.write_text(f"mpc.baseMVA = 1; mpc.bus = [{'0 ' * 100_001}];"),
    "netCDF": netcdf,
    "workbook": workbook,
    "UnitCommitment.jl horizon": as_json(unitcommitment(param={"Time horizon (h)": 1e12})),
    "PowerModels series": as_json(
        powermodels() | {"time_series": {"num_steps": 5000, "baseMVA": [1] * 5000}}
    ),
}


@pytest.fixture
def small_limit(monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 2_000_000)


@pytest.mark.parametrize("name", TOO_LARGE)
def test_what_unpacks_to_too_much_is_refused(tmp_path, small_limit, name):
    TOO_LARGE[name](path := tmp_path / "case")
    assert path.stat().st_size < 300_000
    with pytest.raises(ppi.InputError, match=r"case: .*over the limit"):
        load_net(path)


@pytest.mark.parametrize("save", [mat_5, mat_7_3])
@pytest.mark.parametrize("case", [{"mpc": MPC}, {"mine": MPC}, MPC])
def test_a_large_variable_beside_the_case_is_not_unpacked(tmp_path, small_limit, save, case):
    save(path := tmp_path / "case.mat", case | {"results": np.zeros(1_000_000)})
    assert len(load_net(path).gen) == 4


def test_too_little_memory_is_an_input_error(tmp_path, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(json.JSONDecoder, "raw_decode", exhausted)
    with pytest.raises(ppi.InputError, match="not enough memory"):
        load_net(written(tmp_path, "{}", "case.json"))

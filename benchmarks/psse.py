"""Trip units and open ties in ANDES's Kundur and NPCC cases, in ANDES and from our reading of the same files.

python -m benchmarks.psse prints the tables of docs/psse.md.
"""

import contextlib
import io
import logging
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import andes
import numpy as np

import pp_inertia as ppi
from benchmarks.markdown import Row, markdown

MODELS = ["Bus", "Area", "Line", "Shunt", "PQ", "PV", "Slack", "Toggle"]
MODELS += ["GENCLS", "GENROU", "TGOV1", "EXDC2", "IEEEX1"]
TRIPS = {"kundur": [1, 2, 3, None], "npcc": [0, 8, 21]}  # by place in the RAW file; None is a small infeed
DAMPING = {"kundur": 0.0, "npcc": 17.3}  # the machines', from the reader's warning; ANDES's loads have none
INFEED_MW, INFEED_BUS = 50.0, 7
TRIP_S, END_S, FIRST_S = 0.1, 10.0, 0.02
QUIET = {"default_config": True, "no_undill": True, "no_output": True}


class Fall(NamedTuple):
    mw: float  # what the machines that stay take up at first
    rocof_hz_per_s: float
    drop_hz: float


def files_of(case: str) -> list[str]:
    return [andes.get_case(f"{case}/{case}{ending}") for ending in (".raw", "_full.dyr")]


def generate_code(folder: Path) -> None:
    """ANDES compiles its equations to a Python package. Make one of only the models used here."""
    system = andes.System(**QUIET)
    for name in MODELS:
        system.models[name].prepare(quick=True, pycode_path=str(folder))
    (folder / "__init__.py").write_text(f"from . import {', '.join(MODELS)}\n")


def loaded(case: str, code: Path) -> Any:
    raw, dyr = files_of(case)
    system = andes.System(raw, addfile=dyr, pycode_path=str(code), **QUIET)
    system.undill(autogen_stale=False)
    andes.io.parse(system)
    system.Toggle.u.v[:] = [0] * system.Toggle.n  # the Kundur file opens a line
    return system


def simulated(system: Any, constant_power: bool, end_s: float) -> bool:
    if constant_power:
        system.PQ.config.p2p, system.PQ.config.p2z = 1.0, 0.0
    system.setup()
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.tstep, system.TDS.config.no_tqdm = end_s, FIRST_S, 1
    system.TDS.config.criteria = 0  # rotors that are cut off drift apart
    with contextlib.redirect_stdout(io.StringIO()):
        return bool(system.TDS.run())


def split_in_andes(case: str, buses: list[int], code: Path) -> list[float]:
    """The RoCoF inside and outside, at each side's centre of inertia, once the ties of `buses` open."""
    system = loaded(case, code)
    for line, *ends in zip(system.Line.idx.v, system.Line.bus1.v, system.Line.bus2.v, strict=True):
        if (ends[0] in buses) != (ends[1] in buses):
            system.add("Toggle", model="Line", dev=line, t=TRIP_S)
    if not simulated(system, True, TRIP_S + 2 * FIRST_S):
        return [np.nan, np.nan]
    kinds = [kind for kind in (system.GENCLS, system.GENROU) if kind.n]
    inside = np.isin(np.concatenate([kind.bus.v for kind in kinds]), buses)
    weight = np.concatenate([kind.M.v for kind in kinds]) * [inside, ~inside]
    speed = (
        system.dae.ts.x[:, np.concatenate([kind.omega.a for kind in kinds])] @ weight.T / weight.sum(axis=1)
    )
    return [60 * (np.interp(TRIP_S + FIRST_S, system.dae.ts.t, side) - 1) / FIRST_S for side in speed.T]


def in_andes(case: str, machine: int | None, code: Path, constant_power: bool) -> Fall | None:
    """At the centre of inertia of the machines that stay. None if ANDES finds no solution."""
    system = loaded(case, code)
    if machine is None:
        tripped = system.add("PQ", bus=INFEED_BUS, Vn=230, p0=-INFEED_MW / 100, q0=0)
    else:
        tripped = system.SynGen.find_idx("gen", [sorted(system.StaticGen.get_all_idxes())[machine]])[0]
    system.add("Toggle", model="PQ" if machine is None else "SynGen", dev=tripped, t=TRIP_S)
    if not simulated(system, constant_power, END_S):
        return None
    kinds = [kind for kind in (system.GENCLS, system.GENROU) if kind.n]
    stays = np.concatenate([[idx != tripped for idx in kind.idx.v] for kind in kinds])
    weight = stays * np.concatenate([kind.M.v for kind in kinds])
    series, times = system.dae.ts, np.array(system.dae.ts.t) - TRIP_S
    fall_hz = 60 * (1 - series.x[:, np.concatenate([kind.omega.a for kind in kinds])] @ weight / weight.sum())
    power = 100 * series.y[:, np.concatenate([kind.te.a for kind in kinds])] @ stays
    first_mw = np.interp(FIRST_S / 2, times, power) - power[0]
    return Fall(first_mw, np.interp(FIRST_S, times, fall_hz) / FIRST_S, fall_hz.max())


def as_in_the_files(case: str, split: bool = False, **options: Any) -> Any:
    """The net, with the dispatch of its RAW file as a stored result. On request each area is a split."""
    net = ppi.converters.from_psse(*files_of(case))
    for area, buses in net.bus.groupby("area") if split else ():
        ppi.create_split(net, f"area {area:g}", buses.index)
    net.gen["must_run"] = True
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = np.nan

    def held(model: Any) -> None:
        for index in net.gen.index[~net.gen["slack"]]:
            model.p_mw["gen", index, 0].fix(net.gen.at[index, "p_mw"])

    ppi.run_iauc(
        net, inertia="none", pricing=(), extra_constraints=held, load_damping=DAMPING[case], **options
    )
    return net


def in_ours(net: Any, machine: int | None) -> Fall:
    loss: dict[str, Any] = {"loss_mw": INFEED_MW} if machine is None else {"unit": ("gen", machine)}
    found = ppi.frequency_response(net, 0, **loss)
    return Fall(found.loss_mw, -found.rocof_hz_per_s, net.f_hz - found.nadir_hz)


def rows(code: Path) -> Iterator[Row]:
    def text(fall: Fall | None) -> str:
        return "No solution" if fall is None else "{:.0f} MW, {:.3g} Hz/s, {:.3g} Hz".format(*fall)

    for case, machines in TRIPS.items():
        net = as_in_the_files(case)
        for machine in machines:
            lost = f"infeed at bus {INFEED_BUS}" if machine is None else net.gen.at[machine, "name"]
            yield {
                "Loss": f"{case}, {lost}",
                "Ours": text(in_ours(net, machine)),
                "ANDES, loads of constant power": text(in_andes(case, machine, code, True)),
                "ANDES, loads of constant impedance": text(in_andes(case, machine, code, False)),
            }


def split_rows(code: Path, areas: tuple[int, ...] = (1, 2, 3, 4, 5, 6)) -> Iterator[Row]:
    """NPCC only: without its ties, Kundur's case has no solution for loads of constant power."""
    net = as_in_the_files("npcc", split=True, losses=True)
    for area in areas:
        ours = net.res_iauc_split.query(f"name == 'area {area}'").set_index("side")
        inside, outside = split_in_andes("npcc", net.bus.index[net.bus["area"] == area].tolist(), code)
        yield {
            "Area": str(area),
            "Import, MW": f"{ours['loss_mw']['inside']:.0f}",
            "Inside, ours": f"{ours['rocof_hz_per_s']['inside']:.4f}",
            "Inside, ANDES": f"{inside:.4f}",
            "Outside, ours": f"{ours['rocof_hz_per_s']['outside']:.4f}",
            "Outside, ANDES": f"{outside:.4f}",
        }


def main() -> None:
    warnings.simplefilter("ignore")
    logging.getLogger("andes").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as folder:
        generate_code(Path(folder))
        print(markdown(rows(Path(folder))), markdown(split_rows(Path(folder))), sep="\n\n")


if __name__ == "__main__":
    main()

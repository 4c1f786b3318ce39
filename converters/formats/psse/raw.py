"""PSS/E power flow cases, in RAW files."""

from dataclasses import replace
from pathlib import Path

import pandapower as pp
import pandas as pd

from pp_inertia.converters.files.text import FilePath, read_text
from pp_inertia.converters.formats.assemble import assemble
from pp_inertia.converters.formats.network import Network, frequency
from pp_inertia.converters.formats.psse import elements
from pp_inertia.converters.formats.psse.dyr import apply_dyr
from pp_inertia.converters.formats.psse.elements import ID
from pp_inertia.converters.formats.psse.sections import RawCase, parse_raw
from pp_inertia.converters.formats.psse.transformers import three_winding, two_winding
from pp_inertia.converters.formats.records import Source
from pp_inertia.converters.formats.tables import appended, element_frames
from pp_inertia.core.threads import in_turn


@in_turn
def from_psse(raw: FilePath, dyr: FilePath | None = None, *, f_hz: float | None = None) -> pp.pandapowerNet:
    """Read a PSS/E RAW file of version 32 to 35, and with `dyr` its machines' inertia and governors.

    Buses keep their numbers and names, and other elements their id in the column `psse_id`. Every machine
    is a `gen`, indexed by its place in the file from 0, with MBASE as `sn_mva`. The format has no costs.
    `f_hz` replaces the file's base frequency. One `IaucWarning` names whatever is assumed or not modelled,
    and a damaged file raises an `InputError` with its line.
    """
    source = Source(str(raw))
    net = _net(parse_raw(read_text(raw), source), f_hz)
    if dyr is not None:
        dynamics = Source(str(dyr))
        apply_dyr(net, read_text(dyr), dynamics)
        source = Source(f"{source.name} and {dynamics.name}", source.notes + dynamics.notes)
    source.warn()
    return net


def _net(case: RawCase, f_hz: float | None) -> pp.pandapowerNet:
    base_mva = float(elements.above_zero(case.header, "SBASE", 100.0)[0])
    hz = frequency(f_hz, float(case.header.number("BASFRQ", 0.0)[0]) or None, case.source)
    grid = Network(base_mva, hz, {"bus": elements.buses(case["bus"])})
    tables = {
        "load": elements.loads(case["load"], grid),
        "shunt": elements.shunts(case["fixed shunt"], case["switched shunt"], grid),
        "gen": elements.machines(case["machine"], grid),
        "branch": elements.joined(elements.branches(case["branch"], grid), two_winding(case, grid)),
        "switch": elements.switches(case["switching device"], grid),
        "dcline": elements.links(case, grid),
    }
    network = replace(grid, tables=grid.tables | tables)
    frames = element_frames(network)
    for et, frame in frames.items():
        cells = network["branch" if et in ("line", "trafo", "impedance") else et].cells
        for column in cells.columns.intersection([ID, *["pfe_kw", "i0_percent"] * (et == "trafo")]):
            frame[column] = cells[column].reindex(frame.index).fillna(frame.get(column, ""))
    frames["sgen"] = elements.distributed_generation(case["load"], grid)
    frames["trafo3w"] = three_winding(case, grid)
    frames["switch"] = _with_open_windings(frames["switch"], frames["trafo3w"].pop("open_bus"))
    for kind, state in (("multi-terminal DC line", "MDC"), ("FACTS device", "MODE")):
        if count := int(case[kind].nonzero(state).sum()):
            case.source.notes.append(f"{count} {kind}{'s' * (count > 1)} in service: not modelled")
    return assemble(frames, network, Path(case.source.name).stem)


def _with_open_windings(switches: pd.DataFrame, open_bus: pd.Series) -> pd.DataFrame:
    open_bus = open_bus[open_bus >= 0]
    opened = {"bus": open_bus, "element": open_bus.index, "et": "t3", "closed": False, ID: ""}
    return appended(switches, pd.DataFrame(opened).assign(name="winding out of service"))

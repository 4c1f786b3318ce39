"""PSS/E power flow cases, in RAW files."""

from dataclasses import replace
from pathlib import Path

import pandapower as pp
import pandas as pd

from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.formats.assemble import assemble
from pp_inertia.converters.formats.network import GridData, frequency
from pp_inertia.converters.formats.psse import elements
from pp_inertia.converters.formats.psse.dyr import apply_dyr
from pp_inertia.converters.formats.psse.elements import ID, STEP_UP
from pp_inertia.converters.formats.psse.records import read_file
from pp_inertia.converters.formats.psse.sections import RawCase, parse_raw
from pp_inertia.converters.formats.psse.transformers import star_connected, three_winding, two_winding
from pp_inertia.converters.formats.records import Source
from pp_inertia.converters.formats.tables import appended, element_frames
from pp_inertia.core.threads import in_turn


@in_turn
def from_psse(
    raw: FilePath,
    dyr: FilePath | None = None,
    *,
    f_hz: float | None = None,
    emergency_rating: str | None = None,
) -> pp.pandapowerNet:
    """Read a PSS/E RAW file, and with `dyr` its machines' inertia and governors. The format has no costs.

    Buses keep their numbers and names, and other elements their id in the column `psse_id`. Every machine
    is a `gen`, indexed by its place in the file from 0. One `IaucWarning` names whatever is assumed or not
    modelled, and a damaged file raises an `InputError` with its line.

    Args:
        raw: A RAW file of version 29 to 36.
        dyr: Its DYR file, as for `read_dyr`.
        f_hz: Replaces the file's base frequency.
        emergency_rating: "B" or "C", to make the second or third rating the limit after an outage.

    Example::

        net = from_psse("grid.raw", "grid.dyr", emergency_rating="B")
    """
    source = Source(str(raw))
    net = _net(parse_raw(read_file(raw), source), f_hz, emergency_rating)
    if dyr is not None:
        dynamics = Source(str(dyr))
        apply_dyr(net, read_file(dyr), dynamics)
        source = Source(f"{source.name} and {dynamics.name}", source.notes + dynamics.notes)
    source.warn()
    return net


def _net(case: RawCase, f_hz: float | None, emergency_rating: str | None) -> pp.pandapowerNet:
    base_mva = float(elements.above_zero(case.header, "SBASE", 100.0)[0])
    hz = frequency(f_hz, float(case.header.number("BASFRQ", 0.0)[0]) or None, case.source)
    grid = GridData(base_mva, hz, {"bus": elements.buses(case["bus"])}, emergency_rating=emergency_rating)
    buses, windings = star_connected(case, grid)
    in_buses = case["bus"].where(case["bus"].nonzero("GL", "BL"))  # the fixed shunts before version 31
    tables = {
        "bus": buses,
        "load": elements.loads(case["load"], grid),
        "shunt": elements.shunts(
            elements.joined(case["fixed shunt"], in_buses), case["switched shunt"], grid
        ),
        "gen": elements.machines(case["machine"], grid),
        "branch": elements.joined(
            elements.branches(case["branch"], grid), two_winding(case, grid), *windings
        ),
        "switch": elements.switches(case["switching device"], grid),
        "dcline": elements.links(case, grid),
    }
    network = replace(grid, tables=grid.tables | tables)
    frames = element_frames(network)
    for et, frame in frames.items():
        cells = network["branch" if et in ("line", "trafo", "impedance") else et].cells
        for column in cells.columns.intersection([ID, STEP_UP, *["pfe_kw", "i0_percent"] * (et == "trafo")]):
            frame[column] = cells[column].reindex(frame.index).fillna(frame.get(column, ""))
    frames["sgen"] = elements.distributed_generation(case["load"], grid)
    frames["trafo3w"] = three_winding(case, grid)
    frames["switch"] = _with_open_windings(frames["switch"], frames["trafo3w"].pop("open_bus"))
    for kind, state in (("multi-terminal DC line", "MDC"), ("FACTS device", "MODE")):
        if count := int(case[kind].nonzero(state).sum()):
            case.source.notes.append(f"{count} {kind}{'s' * (count > 1)} in service: not modelled")
    net = assemble(frames, network, Path(case.source.name).stem)
    net.bus["area"] = buses.number("area")
    return net


def _with_open_windings(switches: pd.DataFrame, open_bus: pd.Series) -> pd.DataFrame:
    open_bus = open_bus[open_bus >= 0]
    opened = {"bus": open_bus, "element": open_bus.index, "et": "t3", "closed": False, ID: ""}
    return appended(switches, pd.DataFrame(opened).assign(name="winding out of service"))

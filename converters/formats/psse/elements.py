"""Buses, loads, shunts, machines, branches, switches and DC lines, under the field names of a `GridData`."""

from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.formats.network import GridData
from pp_inertia.converters.formats.psse.sections import RawCase
from pp_inertia.converters.formats.records import Records
from pp_inertia.core.arrays import Bools, Floats, Ints

ID = "psse_id"  # the column of the net that keeps a machine's, load's, shunt's or circuit's id
STEP_UP = "psse_xt_pu"  # keeps the reactance of a step-up transformer that is part of a machine's record
CONVERTER_TYPE = "inverter"
_NO_LIMIT_MW = 9999.0  # PSS/E's default for PT, and for -PB


def renamed(rows: Records, kind: str, **fields: Any) -> Records:
    return Records(rows.source, kind, pd.DataFrame(fields, index=rows.index), rows.places)


def joined(*parts: Records) -> Records:
    """One table, numbered from 0."""
    cells = pd.concat([part.cells for part in parts if len(part)] or [parts[0].cells], ignore_index=True)
    return Records(parts[0].source, parts[0].kind, cells, [place for part in parts for place in part.places])


def code(rows: Records, name: str, known: tuple[int, ...], default: int = 1) -> Ints:
    values = rows.whole(name, default)
    rows.refuse(~np.isin(values, known), name, f"{', '.join(map(str, known[:-1]))} or {known[-1]}")
    return values


def switched_on(rows: Records, name: str) -> Bools:
    return code(rows, name, (0, 1)) == 1


def above_zero(rows: Records, name: str, default: Floats | float | None) -> Floats:
    values = rows.number(name, default)
    rows.refuse(values <= 0, name, "a number above 0")
    return values


def ids(rows: Records, name: str = "ID") -> list[str]:
    return [text or "1" for text in rows.text(name)]


def ratings(rows: Records) -> dict[str, Floats]:
    rows.refuse(rows.number("RATEA", 0.0) < 0, "RATEA", "a rating ≥ 0")
    return {f"rate_{which.lower()}": rows.number(f"RATE{which}", 0.0) for which in "ABC"}


def circuit(rows: Records, *ends: Ints) -> dict[str, list[str]]:
    """A branch's id, and its name, which is its buses and circuit if the file gives none."""
    names = [f"{'-'.join(map(str, buses))} #{id}" for id, *buses in zip(ids(rows, "CKT"), *ends, strict=True)]
    given = rows.text("NAME")
    return {ID: ids(rows, "CKT"), "name": [own or name for own, name in zip(given, names, strict=True)]}


def _at_bus(rows: Records, grid: GridData, kind: str) -> dict[str, Any]:
    buses = grid.bus_of(rows.assign(I=np.abs(rows.number("I"))) if kind == "gen" else rows, "I")
    names = [f"Bus {bus} #{id}" for bus, id in zip(buses, ids(rows), strict=True)]
    return {f"{kind}_bus": buses, ID: ids(rows), "name": names}


def buses(rows: Records) -> Records:
    rows = rows.indexed(rows.whole("I"), "I")
    rows = rows.assign(IDE=np.abs(rows.number("IDE", 1.0)))  # a minus marks a machine at its reactive limit
    return renamed(
        rows,
        "bus",
        name=rows.text("NAME"),
        base_kv=rows.number("BASKV", 0.0),
        bus_type=code(rows, "IDE", (1, 2, 3, 4)),
        area=rows.whole("AREA", 1),
        zone=rows.whole("ZONE", 1),
        vm=rows.number("VM", 1.0),
        vmax=rows.number("NVHI", 1.1),
        vmin=rows.number("NVLO", 0.9),
    )


def loads(rows: Records, grid: GridData) -> Records:
    """Constant power, current and admittance together, at 1 per unit of voltage."""
    rows.note(rows.nonzero("IP", "IQ", "YP", "YQ"), "constant current and admittance are taken at 1 per unit")
    pl, ql, ip, iq, yp, yq = (rows.number(name, 0.0) for name in ("PL", "QL", "IP", "IQ", "YP", "YQ"))
    on = switched_on(rows, "STATUS")
    return renamed(rows, "load", **_at_bus(rows, grid, "load"), pd=pl + ip + yp, qd=ql + iq - yq, status=on)


def distributed_generation(rows: Records, grid: GridData) -> pd.DataFrame:
    """What a load's record has of it, as sgens under the load's index."""
    rows = rows.where(rows.nonzero("DGENP", "DGENQ"))
    frame = pd.DataFrame(_at_bus(rows, grid, "sgen"), index=rows.index).rename(columns={"sgen_bus": "bus"})
    on = switched_on(rows, "STATUS") & (code(rows, "DGENF", (0, 1), 0) == 1)
    return frame.assign(p_mw=rows.number("DGENP", 0.0), q_mvar=rows.number("DGENQ", 0.0), in_service=on)


def shunts(fixed: Records, switched: Records, grid: GridData) -> Records:
    parts = ((fixed, "BL", "STATUS"), (switched, "BINIT", "STAT"))
    return joined(
        *(
            renamed(
                rows,
                "shunt",
                **_at_bus(rows, grid, "shunt"),
                gs=rows.number("GL", 0.0),
                bs=rows.number(susceptance, 0.0),
                status=switched_on(rows, status),
            )
            for rows, susceptance, status in parts
        )
    )


def machines(rows: Records, grid: GridData) -> Records:
    where = _at_bus(rows, grid, "gen")
    rows.refuse(pd.Index(where["name"]).duplicated(), "ID", "an id that no other machine at the bus has")
    power, base = rows.number("PG", 0.0), rows.number("MBASE", 0.0)
    rows.refuse(base < 0, "MBASE", "a number above 0")
    base = np.where(base > 0, base, grid.base_mva)
    most, least = rows.number("PT", _NO_LIMIT_MW), rows.number("PB", -_NO_LIMIT_MW)
    no_most, no_least = np.isin(most, (_NO_LIMIT_MW, 99999)), least <= -_NO_LIMIT_MW
    converter, source, step_up = rows.whole("WMOD", 0) > 0, rows.number("ZX", 1.0), rows.number("XT", 0.0)
    known = (source > 0) & (source != 1) & ~converter  # 1 is PSS/E's default
    most = np.where(no_most, np.maximum(base, power), most)
    least = np.where(no_least, np.minimum(0, np.minimum(power, most)), least)
    gens = renamed(
        rows,
        "gen",
        **where,
        pg=power,
        vg=rows.number("VS", 1.0),
        pmax=np.maximum(most, least),
        pmin=np.minimum(most, least),
        qmax=rows.number("QT", _NO_LIMIT_MW),
        qmin=rows.number("QB", -_NO_LIMIT_MW),
        gen_status=switched_on(rows, "STAT"),
        sn_mva=base,
        xdss_pu=np.where(known, source + step_up.clip(0), np.nan),
        **{STEP_UP: step_up.clip(0)} if step_up.any() else {},
        type=np.where(converter, CONVERTER_TYPE, ""),
        h_s=np.where(converter, 0.0, np.nan),
        droop=np.where(converter, 0.0, np.nan),
    )
    gens.note(no_most, "PT is a placeholder, assumed the larger of MBASE and PG")
    gens.note(least > most, "PB is above PT, assumed the other way round")
    gens.note(no_least, "PB is a placeholder, assumed 0, or PG if that is less")
    gens.note(
        converter, "renewable (WMOD), with no inertia; it may run up to PT until max_p_mw has a profile"
    )
    gens.note(rows.nonzero("BASLOD"), "the base-load flag is not used")
    return gens


def branches(rows: Records, grid: GridData) -> Records:
    rows = rows.assign(J=np.abs(rows.number("J")))  # a minus marks the metered end
    ends, charging = (grid.bus_of(rows, "I"), grid.bus_of(rows, "J")), rows.number("B", 0.0) / 2
    bypassed = (rows.text("BYPASS") == "1") & np.isin(rows.text("MET"), ("1", "2")) & (rows.number("X") < 0)
    rows.note(bypassed, "a series capacitor that is bypassed")
    return renamed(
        rows,
        "branch",
        **circuit(rows, *ends),
        **ratings(rows),
        f_bus=ends[0],
        t_bus=ends[1],
        br_r=rows.number("R", 0.0),
        br_x=rows.number("X") * ~bypassed,
        b_fr=charging + rows.number("BI", 0.0),
        b_to=charging + rows.number("BJ", 0.0),
        g_fr=rows.number("GI", 0.0),
        g_to=rows.number("GJ", 0.0),
        br_status=switched_on(rows, "ST"),
    )


def switches(rows: Records, grid: GridData) -> Records:
    ends = grid.bus_of(rows, "I"), grid.bus_of(rows, "J")
    return renamed(
        rows,
        "switch",
        **circuit(rows, *ends),
        f_bus=ends[0],
        t_bus=ends[1],
        state=code(rows, "STAT", (0, 1, 2)) > 0,  # 2 is stuck closed
        thermal_rating=ratings(rows)["rate_a"],
    )


def links(case: RawCase, grid: GridData) -> Records:
    both = joined(_line_commutated(case, grid), _voltage_source(case, grid))
    both.note(np.ones(len(both), dtype=bool), "held at its schedule; min_p_mw and max_p_mw can free it")
    return both


def _line_commutated(case: RawCase, grid: GridData) -> Records:
    """The scheduled voltage is the inverter's plus RCOMP times the current."""
    rows, *ends = (case[f"two-terminal DC line{line}"] for line in ("", " 2", " 3"))
    mode, demand, kv = code(rows, "MDC", (0, 1, 2), 0), rows.number("SETVL"), rows.number("VSCHD")
    line, compounding = rows.number("RDC"), rows.number("RCOMP", 0.0)
    rows.refuse((mode > 0) & (kv <= 0), "VSCHD", "a voltage above 0")
    beyond = np.where(demand > 0, line, 0) - compounding  # a negative demand is the inverter's
    ka = np.where(mode == 2, np.abs(demand) / 1e3, _current(np.abs(demand), kv, beyond))
    rows.refuse(np.isnan(ka) & (mode > 0), "SETVL", "a power that the line can carry at VSCHD")
    ka = np.nan_to_num(ka)
    received = (kv - compounding * ka) * ka
    buses = [grid.bus_of(end, "IBUS") for end in ends]
    return _link(rows, grid, buses[0], buses[1], received + line * ka**2, received, mode > 0)


def _voltage_source(case: RawCase, grid: GridData) -> Records:
    """One converter holds the DC voltage. The other sets the power that it feeds to its AC bus."""
    rows, *ends = (case[f"VSC DC line{line}"] for line in ("", " 2", " 3"))
    types = np.array([end.whole("TYPE", 1) for end in ends])
    on = (code(rows, "MDC", (0, 1)) == 1) & (types > 0).all(axis=0)
    sets_power, holds_voltage = (types == 2).any(axis=0), (types == 1).any(axis=0)
    rows.note(on & ~sets_power, "no converter sets the power (TYPE 2), assumed 0 MW")
    rows.note(
        on & sets_power & ~holds_voltage,
        "no converter holds the DC voltage (TYPE 1), so the first "
        "that sets the power holds, with no loss in the line",
    )

    def by_role(values: list[np.ndarray]) -> np.ndarray:
        return np.where(types[0] == 2, values, values[::-1])

    fed, kv = by_role([end.number("DCSET", 0.0) for end in ends])
    fed, ohm = fed * sets_power, rows.number("RDC", 0.0)
    ka = np.where(holds_voltage & (kv > 0), _current(np.abs(fed), kv, -np.sign(fed) * ohm), 0.0)
    rows.refuse(np.isnan(ka) & on, "RDC", "a resistance at which the line can carry DCSET")
    ka = np.nan_to_num(ka)
    loss = ohm * ka**2
    for end in ends:  # in kW, and kW per A
        converter = end.number("ALOSS", 0.0) / 1e3 + end.number("BLOSS", 0.0) * ka
        loss += np.maximum(converter, end.number("MINLOSS", 0.0) / 1e3)
    buses = by_role([grid.bus_of(end, "IBUS") for end in ends])
    start, finish = np.where(fed > 0, buses[::-1], buses)
    sent = np.where(fed > 0, fed + loss, -fed)
    return _link(rows, grid, start, finish, sent, np.maximum(sent - loss, 0), on)


def _current(mw: Floats, kv: Floats, ohm: Floats) -> Floats:
    """The kA at which (kv + ohm·kA)·kA = mw; NaN if there is none."""
    square = kv**2 + 4 * ohm * mw
    return 2 * mw / np.where((square >= 0) & (kv > 0), kv + np.sqrt(np.abs(square)), np.nan)


def _link(
    rows: Records, grid: GridData, start: Ints, finish: Ints, sent: Floats, received: Floats, on: Bools
) -> Records:
    voltage = pd.Series(grid["bus"].number("vm"), grid["bus"].index)
    return renamed(
        rows,
        "dcline",
        name=rows.text("NAME"),
        f_bus=start,
        t_bus=finish,
        vf=voltage.loc[start].to_numpy(),
        vt=voltage.loc[finish].to_numpy(),
        pf=sent,
        pminf=sent,
        pmaxf=sent,
        loss1=np.minimum((sent - received) / np.where(sent > 0, sent, np.inf), 0.99),
        br_status=on,
    )

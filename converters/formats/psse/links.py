"""Two-terminal DC lines, line-commutated or VSC, each held at its schedule."""

import numpy as np
import pandas as pd

from pp_inertia.converters.formats.network import Network
from pp_inertia.converters.formats.psse.elements import code, joined, renamed
from pp_inertia.converters.formats.psse.sections import RawCase
from pp_inertia.converters.formats.records import Records
from pp_inertia.core.arrays import Bools, Floats, Ints


def links(case: RawCase, grid: Network) -> Records:
    both = joined(_line_commutated(case, grid), _voltage_source(case, grid))
    both.note(np.ones(len(both), dtype=bool), "held at its schedule; min_p_mw and max_p_mw can free it")
    return both


def _line_commutated(case: RawCase, grid: Network) -> Records:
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


def _voltage_source(case: RawCase, grid: Network) -> Records:
    """One converter holds the DC voltage. The other sets the power that it feeds to its AC bus."""
    rows, *ends = (case[f"VSC DC line{line}"] for line in ("", " 2", " 3"))
    types = np.array([code(end, "TYPE", (0, 1, 2)) for end in ends])
    on = (code(rows, "MDC", (0, 1)) == 1) & (types > 0).all(axis=0)
    ends[1].refuse(on & (types[0] == types[1]), "TYPE", "one converter of type 1 and one of type 2")

    def by_role(values: list[np.ndarray]) -> np.ndarray:
        return np.where(types[0] == 2, values, values[::-1])

    fed, kv = by_role([end.number("DCSET", 0.0) for end in ends])
    ohm = rows.number("RDC")
    ka = _current(np.abs(fed), kv, -np.sign(fed) * ohm)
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
    rows: Records, grid: Network, start: Ints, finish: Ints, sent: Floats, received: Floats, on: Bools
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

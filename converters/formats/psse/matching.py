"""Which row of a net each machine of a DYR file is."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.formats.psse.elements import ID
from pp_inertia.converters.inputs.columns import as_texts, numbers_in

Machine = tuple[int, str]  # bus number and id
Element = tuple[str, int]  # table and index
TABLES = ("ext_grid", "gen", "sgen")  # the order in which pandapower's from_mpc fills a bus


def match(net: pandapowerNet, machines: Collection[Machine], notes: list[str]) -> dict[Machine, Element]:
    """Bus numbers are the net's bus indices, unless its names or the indices plus 1 fit more machines."""
    numberings = {
        "indices": net.bus.index.to_numpy(),
        "names": numbers_in(net.bus, "name"),
        "indices plus 1": net.bus.index.to_numpy() + 1,
    }
    found = {how: _match(net, machines, pd.Series(n, net.bus.index)) for how, n in numberings.items()}
    best = max(found, key=lambda how: len(found[how]))
    if best != "indices":
        notes.append(f"the file's bus numbers are taken to be the buses' {best}")
    return found[best]


def _match(net: pandapowerNet, machines: Collection[Machine], numbers: pd.Series) -> dict[Machine, Element]:
    named: dict[Machine, Element] = {}
    unnamed = defaultdict(list)
    for et in TABLES:
        table = net[et]
        ids = as_texts(table[ID]) if ID in table else np.full(len(table), "")
        for index, bus, id in zip(table.index, numbers.reindex(table["bus"]), ids, strict=True):
            if id:  # a spreadsheet may have made a number of it
                named.setdefault((bus, id.upper().removesuffix(".0")), (et, index))
            else:
                unnamed[bus].append((et, index))
    found = {machine: named[machine] for machine in machines if machine in named}
    wanted = defaultdict(list)
    for bus, id in sorted(set(machines) - set(found)):
        wanted[bus].append(id)
    for bus in wanted.keys() - {bus for bus, _ in named}:
        rows = unnamed[bus]
        # Exports list a bus's machines by their ids as text: 1, 10, 11, 2.
        order = wanted[bus] if len(wanted[bus]) == len(rows) else sorted(str(k + 1) for k in range(len(rows)))
        found |= {(bus, id): row for id, row in zip(order, rows, strict=True) if id in wanted[bus]}
    return found

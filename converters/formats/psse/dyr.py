"""Machines' inertia and governors, from PSS/E's dynamic data."""

import copy
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.formats.psse.elements import CONVERTER_TYPE, ID, STEP_UP
from pp_inertia.converters.formats.psse.governors import REDUCTIONS, Governor, low_pressure
from pp_inertia.converters.formats.psse.records import Record, parse_dyr, read_file
from pp_inertia.converters.formats.records import Source
from pp_inertia.converters.inputs.columns import as_texts, numbers_in, set_column
from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.core.columns import UNLIMITED, columns_of
from pp_inertia.core.problems import listing
from pp_inertia.core.threads import in_turn

Machine = tuple[int, str]  # bus number and id
Element = tuple[str, int]  # table and index
TABLES = ("ext_grid", "gen", "sgen")  # the order in which pandapower's from_mpc fills a bus
_DYNAMICS = ("t_reheat_s", "f_hp", "t_governor_s", "t_water_s")


@in_turn
def read_dyr(net: pandapowerNet, path: FilePath) -> None:
    """Set the inertia, reactances and governors of a net's machines from a PSS/E DYR file.

    Converters get no inertia, and a machine with no governor record gets no governor. One `IaucWarning` names
    the machines and governors that are not read, and counts the other models. A damaged file raises an
    `InputError` with its line, and the net is then as it was.

    Args:
        net: From `from_psse`, from MATPOWER or from anywhere else. Machines are found by their bus and
            `psse_id`, or else by their order at the bus, and MBASE is their `sn_mva`.
        path: The DYR file.

    Example::

        net = from_matpower("ACTIVSg2000.m")
        read_dyr(net, "ACTIVSg2000_dynamics.dyr")
    """
    require_net(net)
    source, draft = Source(str(path)), copy.copy(net)
    draft.update({et: net[et].copy() for et in TABLES})
    apply_dyr(draft, read_file(path), source)
    source.warn()  # first, since warnings may be set to raise
    net.update({et: draft[et] for et in TABLES})


def apply_dyr(net: pandapowerNet, text: str, source: Source) -> None:
    machines, governors = _sorted(parse_dyr(text, source), source)
    partners = {partner: owner for owner, record in governors.items() if (partner := record.partner())}
    named = [*dict.fromkeys([*machines, *governors, *partners])]
    found = match(net, named, source.notes)
    if not found:
        what = f"its machines, such as {_label(named[0])}, is in the net" if named else "its models is read"
        raise source.error("", f"none of {what}")
    if lost := [_label(machine) for machine in named if machine not in found]:
        source.notes.append(f"not in the net: {listing(lost)}")
    changes = _Changes(net)
    for machine, element in found.items():
        if machine in machines:
            changes.machine(element, machines[machine])
        if machine in governors:
            record = governors[machine]
            changes.governor(element, element, record, REDUCTIONS[record.family](record.parameters()))
        elif (owner := partners.get(machine)) in found:
            record = governors[owner]
            changes.governor(element, found[owner], record, low_pressure(record.parameters()))
    changes.without_model({found[machine] for machine in machines if machine in found})
    changes.write(source.notes)


def _label(machine: Machine) -> str:
    return f"bus {machine[0]} #{machine[1]}"


def _sorted(records: Iterable[Record], source: Source) -> tuple[dict[Machine, Record], dict[Machine, Record]]:
    """Each machine's own model and its governor. As in PSS/E, a later record replaces an earlier one."""
    machines: dict[Machine, Record] = {}
    governors: dict[Machine, Record] = {}
    skipped: Counter[str] = Counter()
    unread: dict[tuple[str, str], list[str]] = defaultdict(list)
    replaced = []
    for record in records:
        if not record.kind:
            skipped[record.model] += 1
        elif not record.is_read:
            unread[record.kind, record.model].append(_label(record.machine()))
        else:
            if record.kind != "converter":
                record.parameters()  # damage is reported also where the net lacks the machine
            kept = governors if record.kind == "governor" else machines
            if record.machine() in kept:
                replaced.append(kept[record.machine()].line)
            kept[record.machine()] = record
    for (kind, model), owners in sorted(unread.items(), reverse=True):
        lack = "inertia" if kind == "machine" else "governor"
        source.notes.append(f"the {kind} model {model} is not read, so no {lack} at {listing(owners)}")
    if skipped:
        source.notes.append(
            f"models skipped: {', '.join(f'{n} {name}' for name, n in skipped.most_common())}"
        )
    if replaced:
        source.notes.append(f"line {listing(replaced)}: replaced by a later record for the same machine")
    return machines, governors


def _dead_band_hz(p: dict[str, float], f_hz: float) -> float:
    """WSIEG1's is per unit in some files and in Hz in others, and no governor has one of 0.005 per unit."""
    band = abs(p.get("db1", 0.0))
    return max(
        abs(p.get("db", 0.0)) * f_hz, abs(p.get("dbL", 0.0)) * f_hz, band * (f_hz if band < 0.005 else 1)
    )


@dataclass
class _Changes:
    net: pandapowerNet
    values: dict[Element, dict[str, object]] = field(default_factory=lambda: defaultdict(dict))
    remarks: dict[tuple[str, str], list[int]] = field(default_factory=lambda: defaultdict(list))
    damping_mw: float = 0.0  # per unit of speed

    def machine(self, element: Element, record: Record) -> None:
        values, kind = self.values[element], self.net[element[0]].get("type", {}).get(element[1])
        values |= {"h_s": 0.0, "droop": 0.0}
        if record.kind == "converter":
            values |= {"type": CONVERTER_TYPE} if pd.isna(kind) else {}
            if ID in self.net[element[0]] and not record.model.startswith("REGFM"):  # it follows the grid
                values["xdss_pu"] = np.nan
            return
        p, base = record.parameters(), self._base(element)
        excess = max(p["H"] / columns_of("gen")["h_s"].high, 1.0)  # an equivalent of a whole grid
        values |= {"h_s": p["H"] / excess, "h_base_mva": base * excess}
        values |= {"type": None} if isinstance(kind, str) and kind == CONVERTER_TYPE else {}
        if p.get("Xd2", 0.0) > 0:
            values["xdss_pu"] = p["Xd2"] + np.nan_to_num(self._cell(element, STEP_UP))
            values |= {"sn_mva": base} if element[0] == "gen" else {}
        self._remark(element, p["H"] == 0, "H is 0, PSS/E's infinite bus, taken as no inertia")
        self._add_damping(element, p.get("D", 0.0) * base)

    def governor(self, element: Element, owner: Element, record: Record, governor: Governor) -> None:
        """Our droop is on `max_p_mw`, and the record's on its turbine's rating or the `owner`'s MBASE."""
        p, rating = record.parameters(), self._cell(element, "max_p_mw")
        base = p.get("Trate") or self._base(owner)
        rating = rating if rating < UNLIMITED else self._base(element)
        gain = governor.gain * base / rating if rating > 0 and governor.gain > 0 else 0.0
        self.values[element] |= {
            **{name: getattr(governor, name) for name in _DYNAMICS},
            "t_water_s": min(governor.t_water_s, columns_of("gen")["t_water_s"].high) or np.nan,
            "droop": 1 / max(gain, 1.0) if gain else 0.0,
            "km": min(gain, 1.0) or 1.0,
            "deadband_hz": min(_dead_band_hz(p, self.net.f_hz), columns_of("gen")["deadband_hz"].high),
        }
        low = governor.most * base < 0.99 * rating
        self._remark(element, low, "the governor's limit is below max_p_mw, and is not used")
        self._remark(element, bool(p.get("Kimw")), "the load controller (Kimw) is left out")
        self._add_damping(element, p.get("Dt", 0.0) * base)

    def without_model(self, modelled: set[Element]) -> None:
        """No inertia is guessed for a gen that the file leaves out. What the user has set stays."""
        for index in self.net.gen.index:
            if (element := ("gen", index)) not in modelled:
                unset = [name for name in ("h_s", "droop") if np.isnan(self._cell(element, name))]
                self.values[element] = dict.fromkeys(unset, 0.0) | self.values[element]
                self._remark(element, "h_s" in unset, "no machine model that is read, so no inertia")

    def write(self, notes: list[str]) -> None:
        columns: dict[tuple[str, str], dict[int, object]] = defaultdict(dict)
        for (et, index), values in self.values.items():
            for name in filter(columns_of(et).__contains__, values):
                columns[et, name][index] = values[name]
        for (et, name), cells in columns.items():
            set_column(self.net, et, name, cells)
        notes += [f"{et} {listing(sorted(set(rows)))}: {text}" for (et, text), rows in self.remarks.items()]
        load = self.net.load["p_mw"][self.net.load["in_service"]].sum()
        if self.damping_mw > 0 and load > 0:
            worth = f"it would add {self.damping_mw / load:.3g} to load_damping"
            notes.append(f"the machines' and turbines' damping is left out; with all of them online, {worth}")

    def _cell(self, element: Element, column: str) -> float:
        table = self.net[element[0]]
        return float(numbers_in(table, column)[table.index.get_loc(element[1])])

    def _base(self, element: Element) -> float:
        base, rating = self._cell(element, "sn_mva"), self._cell(element, "max_p_mw")
        if base > 0:
            doubtful = ID not in self.net[element[0]] and 1.5 * base < rating
            self._remark(element, doubtful, "sn_mva is far below max_p_mw; it must be the MBASE of the file")
            return base
        if (base := self._cell(element, "h_base_mva")) > 0:
            return base
        known = 0 < rating < UNLIMITED
        self._remark(element, True, f"no sn_mva, so MBASE is assumed to be {'max_p_mw' if known else '100'}")
        return rating if known else 100.0

    def _add_damping(self, element: Element, mw: float) -> None:
        self.damping_mw += mw * (self._cell(element, "in_service") == 1)

    def _remark(self, element: Element, concerned: bool, text: str) -> None:
        if concerned:
            self.remarks[element[0], text].append(element[1])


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

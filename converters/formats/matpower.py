"""MATPOWER cases, in `.m` and `.mat` files."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.text import FilePath, decode, read_bytes
from pp_inertia.converters.formats.assemble import assemble
from pp_inertia.converters.formats.curves import ROUNDING, start_columns
from pp_inertia.converters.formats.matlab import Matrix, is_mat_file, parse_case, parse_mat
from pp_inertia.converters.formats.network import GridData, frequency, note_unknown, positive
from pp_inertia.converters.formats.records import Records, Source, gunzip, within_memory
from pp_inertia.converters.formats.tables import element_frames
from pp_inertia.converters.inputs.options import set_options
from pp_inertia.core.columns import UNLIMITED
from pp_inertia.core.threads import in_turn

# The columns before the bar are required.
_COLUMNS = {
    "bus": "bus_i bus_type pd qd gs bs area vm va base_kv zone vmax vmin |",
    "gen": "gen_bus pg qg qmax qmin vg mbase gen_status pmax pmin | "
    "pc1 pc2 qc1min qc1max qc2min qc2max ramp_agc ramp_10 ramp_30",
    "branch": "f_bus t_bus br_r br_x br_b rate_a rate_b rate_c tap shift br_status | angmin angmax",
    "dcline": "f_bus t_bus br_status pf pt qf qt vf vt pminf pmaxf qminf qmaxf qmint qmaxt loss0 loss1 |",
    "gencost": "model startup shutdown ncost |",
    "dclinecost": "model startup shutdown ncost |",
    "genthermal": "type_thermal UT DT inistate initialpower ramp_up ramp_down startup_limit shutdown_limit "
    "startup1 startup2 startup3 startupdelay1 startupdelay2 startupdelay3 |",
    "storage": "storage_bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency "
    "discharge_efficiency thermal_rating qmin qmax r x p_loss q_loss status |",
    "switch": "f_bus t_bus psw qsw state thermal_rating status |",
}
_OLD_STORAGE = (
    "storage_bus energy energy_rating charge_rating discharge_rating charge_efficiency discharge_efficiency "
    "thermal_rating qmin qmax r x p_loss status |"
)
_RESULTS = "version areas success et f x mu om var lin nle nli qdc cost raw order iterations g dg"
# Batteries, flywheels and other stores; tidal and wave, PV, wind, fuel cells; DC ties, SVCs and loads.
_ASYNCHRONOUS_TYPES = "BA FW ES HA HB HK PV WT WS W1 W2 W3 W4 FC DC SV DL"
_ASYNCHRONOUS_FUELS = ("solar", "wind", "ess", "dl")
_UNKNOWN = ("", "ot", "un", "other", "unknown")


@dataclass
class MatpowerCase:
    """Remembers which fields have been asked for."""

    fields: dict[str, Matrix]
    source: Source
    read: set[str] = field(default_factory=set)

    def scalar(self, name: str) -> object:
        self.read.add(name)
        if name not in self.fields:
            return None
        rows = self.fields[name].rows
        return rows[0][0] if [len(row) for row in rows] == [1] else rows

    def table(self, kind: str) -> Records:
        self.read.add(kind)
        matrix = self.fields.get(kind, Matrix())
        width = len(matrix.rows[0]) if matrix.rows else 0
        required, optional = (_OLD_STORAGE if (kind, width) == ("storage", 14) else _COLUMNS[kind]).split("|")
        places = [f"mpc.{kind} row {row + 1}" for row in range(len(matrix.rows))]
        if matrix.lines:
            places = [f"line {line} ({place})" for line, place in zip(matrix.lines, places, strict=True)]
        if 0 < width < len(required.split()):
            raise self.source.error(places[0], f"it has {width} columns, expected {len(required.split())}")
        names = (required + optional).split()[:width]
        cells = pd.DataFrame([row[: len(names)] for row in matrix.rows], columns=names)
        extra = self._extra_columns(kind, len(cells))
        note_unknown(Records(self.source, kind, pd.DataFrame(extra), places))
        return Records(self.source, kind, cells.assign(**extra), places)

    def _extra_columns(self, kind: str, n_rows: int) -> dict[str, list[float | str]]:
        """Names, fuels, and tables such as ``mpc.gen_data`` below a ``%column_names%`` line."""
        labels = {"gentype": "gentype", "genfuel": "genfuel"} if kind == "gen" else {}
        columns = {}
        for name, column in {**labels, f"{kind}_name": "name"}.items():
            cells = [cell for row in self.fields.get(name, Matrix()).rows for cell in row]
            if len(cells) == n_rows > 0:
                columns[column] = cells
                self.read.add(name)
        for name, matrix in self.fields.items():
            fits = len(matrix.rows) == n_rows > 0 and len(matrix.rows[0]) == len(matrix.column_names)
            if name.startswith(f"{kind}_") and fits:
                columns |= dict(
                    zip(matrix.column_names, map(list, zip(*matrix.rows, strict=True)), strict=True)
                )
                self.read.add(name)
        return columns

    def unread(self) -> list[str]:
        names = (name.split(".")[0] for name, matrix in self.fields.items() if matrix.rows)
        return [name for name in dict.fromkeys(names) if name not in self.read]


@in_turn
def from_matpower(
    path: FilePath,
    *,
    f_hz: float | None = None,
    ramps: str | None = None,
    emergency_rating: str | None = None,
) -> pandapowerNet:
    """Read a MATPOWER case, which is never executed.

    Buses keep their numbers. Every unit is a `gen`, and gens, branches, dclines and storage are indexed
    by their row, from 0. One `IaucWarning` names whatever is assumed or not modelled.

    Parameters
    ----------
    path
        A `.m` or `.mat` file, of version 1 or 2.
    f_hz
        The nominal frequency, which the format lacks; 60 Hz if not given.
    ramps
        The column that gives the ramps: `"ramp_agc"`, `"ramp_10"`, `"ramp_30"` or `"none"`. By default it is
        the last of these that a unit has.
    emergency_rating
        `"B"` or `"C"`: the rating that fills `max_loading_percent_nminus1`, the limit after an outage.

    Examples
    --------
    >>> net = from_matpower("case118.m", f_hz=60, emergency_rating="B")  # doctest: +SKIP
    >>> run_iauc(net, secure="n-1")  # doctest: +SKIP
    """
    source = Source(str(path))
    net = matpower_net(read_fields(path, source), source, f_hz, ramps, emergency_rating)
    source.warn()
    return net


def read_fields(path: FilePath, source: Source) -> dict[str, Matrix]:
    with within_memory(path):
        data = gunzip(read_bytes(path), path)
        fields = parse_mat(data, source) if is_mat_file(data) else parse_case(decode(data, path), source)
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]:
        why = "the file may be cut short" if len(missing) < 4 else "this is not a MATPOWER case"
        raise source.error("", f"there is no mpc.{missing[0]}; {why}")
    return fields


def matpower_net(
    fields: dict[str, Matrix],
    source: Source,
    f_hz: float | None,
    ramps: str | None = None,
    emergency_rating: str | None = None,
) -> pandapowerNet:
    case = MatpowerCase(fields, source)
    bus = case.table("bus")
    bus = bus.indexed(bus.whole("bus_i"), "bus_i")
    branch = case.table("branch")
    charging = branch.number("br_b") / 2
    tables = {
        "bus": bus,
        "load": _at_buses(bus, "load", "pd", "qd"),
        "shunt": _at_buses(bus, "shunt", "gs", "bs"),
        "gen": _with_thermal(with_kinds(_with_rating(_with_costs(case, "gen"))), case.table("genthermal")),
        "branch": branch.assign(b_fr=charging, b_to=charging),
        "dcline": _with_costs(case, "dcline"),
        "storage": case.table("storage"),
        "switch": case.table("switch"),
    }
    base_mva = positive(case.scalar("baseMVA"), "baseMVA", source)
    network = GridData(
        base_mva,
        frequency(f_hz, case.scalar("f_hz"), source),
        tables,
        ramps=ramps,
        emergency_rating=emergency_rating,
    )
    net = assemble(element_frames(network), network, Path(source.name).stem)
    if (step_h := case.scalar("time_elapsed")) is not None:
        set_options(net, step_h=positive(step_h, "time_elapsed", source))
    if unread := [name for name in case.unread() if name not in _RESULTS.split()]:
        source.notes.append(f"not read: {', '.join(f'mpc.{name}' for name in unread)}")
    return net


def _at_buses(bus: Records, kind: str, active: str, reactive: str) -> Records:
    rows = bus.where((bus.number(active) != 0) | (bus.number(reactive) != 0))
    cells = {f"{kind}_bus": rows.index, active: rows.number(active), reactive: rows.number(reactive)}
    return Records(bus.source, kind, pd.DataFrame(cells), rows.places)


def _with_rating(gen: Records) -> Records:
    """mBase as `sn_mva`, the base of dynamic data. It must not stand in for an unlimited Pmax."""
    base = gen.number("mbase", 0.0, limit=True)
    rated = (base > 0) & (base < UNLIMITED) & (gen.number("pmax", limit=True) < UNLIMITED)
    return gen.assign(sn_mva=gen.number("sn_mva", np.where(rated, base, np.nan)))


def _with_costs(case: MatpowerCase, kind: str) -> Records:
    elements, costs = case.table(kind), case.table(f"{kind}cost")
    if not len(costs):
        return elements
    if kind == "gen" and len(costs) == 2 * len(elements):
        case.source.notes.append("costs of reactive power are left out")
        costs = costs.where(np.arange(len(costs)) < len(elements))
    _check_length(costs, elements)
    model = costs.among("model", (1, 2), "1 (piecewise linear) or 2 (polynomial)")
    count = costs.whole("ncost") * np.where(model == 1, 2, 1)
    values = [row[4:] for row in case.fields[costs.kind].rows]
    costs.refuse(
        count > len(values[0]), "ncost", f"no more terms than the row's {len(values[0])} values hold"
    )
    terms = pd.Series([row[:n] for row, n in zip(values, count, strict=False)], dtype=object)
    events = {name: costs.number(name) for name in ("startup", "shutdown")}
    return elements.assign(model=model, cost=terms, **events)


def _with_thermal(gen: Records, thermal: Records) -> Records:
    """`genthermal` as our own columns."""
    if not len(thermal):
        return gen
    _check_length(thermal, gen)
    p_min, p_max = gen.number("pmin", limit=True), gen.number("pmax", limit=True)
    status, power = thermal.number("inistate"), thermal.number("initialpower")
    rounding = ROUNDING * np.abs(p_max)
    usable = np.where(status > 0, np.abs(power - power.clip(p_min, p_max)) <= rounding, power == 0)
    gen.note(~usable, "initialpower does not fit inistate and the limits, and is left out")
    start, stop = thermal.number("startup_limit", limit=True), thermal.number("shutdown_limit", limit=True)
    gen.note(np.minimum(start, stop) < p_min - rounding, "a start-up or shut-down limit is raised to Pmin")
    costs = np.column_stack([thermal.number(f"startup{k}") for k in "123"])
    delays = np.column_stack([thermal.number(f"startupdelay{k}") for k in "123"])
    gen.note(~np.isclose(costs[:, 0], gen.number("startup", costs[:, 0])), "startup1 replaces gencost's")
    return gen.assign(
        min_up_h=thermal.number("UT"),
        min_down_h=thermal.number("DT"),
        initial_status_h=np.where(status == 0, np.nan, status),
        initial_p_mw=np.where(usable & (status > 0), power.clip(p_min, p_max), np.nan),
        ramp_up_mw_per_h=thermal.number("ramp_up", limit=True),
        ramp_down_mw_per_h=thermal.number("ramp_down", limit=True),
        startup_ramp_mw=np.maximum(start, p_min),
        shutdown_ramp_mw=np.maximum(stop, p_min),
        **start_columns(gen, list(zip(np.sort(delays), costs, strict=True))),
    )


def _check_length(extra: Records, elements: Records) -> None:
    if len(extra) != len(elements):
        fault = f"mpc.{extra.kind} has {len(extra)} rows, but mpc.{elements.kind} has {len(elements)}"
        raise extra.source.error(extra.places[-1], fault)


def with_kinds(gen: Records) -> Records:
    """The fuel is the `type`, unless it says nothing or would hide a machine, as in solar steam."""
    kind, fuel = (np.array([text or "" for text in gen.text(name)], str) for name in ("gentype", "genfuel"))
    typed, fuelled = (~np.isin(np.char.lower(texts), _UNKNOWN) for texts in (kind, fuel))
    by_fuel = np.isin(np.char.lower(fuel), _ASYNCHRONOUS_FUELS)
    asynchronous = np.where(typed, np.isin(np.char.upper(kind), _ASYNCHRONOUS_TYPES.split()), by_fuel)
    label = np.where((fuel == "") | (typed & (~fuelled | (by_fuel & ~asynchronous))), kind, fuel)
    gen = gen.assign(type=np.where(gen.given("type"), gen.text("type"), label))
    gen.note(asynchronous & ~gen.given("h_s"), "not synchronous by its type, so no inertia or governor")
    return gen.assign(
        **{name: gen.raw(name).mask(asynchronous & ~gen.given(name), 0.0) for name in ("h_s", "droop")}
    )

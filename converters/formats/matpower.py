"""MATPOWER cases, in `.m` and `.mat` files."""

from pathlib import Path

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.text import FilePath, decode, read_bytes
from pp_inertia.converters.formats.assemble import assemble
from pp_inertia.converters.formats.curves import ROUNDING, later_starts
from pp_inertia.converters.formats.json_file import gunzip, within_memory
from pp_inertia.converters.formats.matlab_binary import is_mat_file, parse_mat
from pp_inertia.converters.formats.matlab_text import Matrix, parse_case
from pp_inertia.converters.formats.matpower_tables import MatpowerCase
from pp_inertia.converters.formats.network import Network, frequency, positive
from pp_inertia.converters.formats.records import Records, Source
from pp_inertia.converters.formats.tables import element_frames
from pp_inertia.converters.formats.unit_kinds import with_kinds
from pp_inertia.converters.inputs.options import set_options
from pp_inertia.core.columns import UNLIMITED
from pp_inertia.core.threads import in_turn

_RESULTS = "version areas success et f x mu om var lin nle nli qdc cost raw order iterations g dg"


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
    network = Network(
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
        startup_cost_eur=costs[:, 0],
        startup_cost_after=[later_starts(*unit) for unit in zip(delays, costs, strict=True)],
    )


def _check_length(extra: Records, elements: Records) -> None:
    if len(extra) != len(elements):
        fault = f"mpc.{extra.kind} has {len(extra)} rows, but mpc.{elements.kind} has {len(elements)}"
        raise extra.source.error(extra.places[-1], fault)

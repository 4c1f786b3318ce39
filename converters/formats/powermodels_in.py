"""PowerModels network data as a net: each step as frames, and what differs between steps as profiles."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower import create_poly_cost, pandapowerNet

from pp_inertia.converters.files.text import FilePath, check_unpacked
from pp_inertia.converters.formats.assemble import assemble
from pp_inertia.converters.formats.curves import SAME, Cost, as_pandapowers
from pp_inertia.converters.formats.network import (
    FORMAT_VERSION,
    INDEX,
    KINDS,
    LOADING,
    OWN,
    RULE,
    TABLE,
    WEIGHTS,
    Frames,
    GridData,
    frequency,
    note_unknown,
    per_unit_bases,
    positive,
)
from pp_inertia.converters.formats.records import Data, Records, Source, open_json, records_at
from pp_inertia.converters.formats.tables import bid_frame, element_frames, load_frame, unit_frame
from pp_inertia.converters.inputs.limit_table import create_limit
from pp_inertia.converters.inputs.options import set_options
from pp_inertia.converters.inputs.profiles import set_profile
from pp_inertia.converters.inputs.splits import create_split
from pp_inertia.core.columns import POLY_COLUMNS, columns_of
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.core.threads import in_turn

_KNOWN = (*KINDS, OWN, "nw", "time_series")
_BYTES_PER_COMPONENT = 200
_BUS_FIELDS = ("load_bus", "shunt_bus", "gen_bus", "storage_bus", "f_bus", "t_bus")
_KIND_OF = {"line": "branch", "trafo": "branch", "impedance": "branch"}
# What a schedule decides, so that its values in later steps say nothing.
_DECIDED = {
    "gen": ("p_mw", "vm_pu"),
    "ext_grid": ("vm_pu",),
    "storage": ("p_mw", "q_mvar", "soc_percent"),
    "dcline": ("p_mw", "vm_from_pu", "vm_to_pu"),
}


@in_turn
def from_powermodels(
    data: Data | FilePath,
    *,
    f_hz: float | None = None,
    ramps: str | None = None,
    emergency_rating: str | None = None,
) -> pandapowerNet:
    """Read PowerModels network data, per unit or not.

    Elements keep their numbers. The networks of a multinetwork, or a `time_series` block, become steps.
    Fields named like our columns, such as `h_s`, are read in those columns' units. One `IaucWarning` names
    whatever is assumed or not modelled.

    Parameters
    ----------
    data
        A dict, or a JSON file, plain or gzipped.
    f_hz
        The nominal frequency; if not given, that of the data, or else 60 Hz.
    ramps, emergency_rating
        As for `from_matpower`.
    """
    return powermodels_net(*open_json(data, "PowerModels"), f_hz, ramps, emergency_rating)


def powermodels_net(
    data: Data,
    source: Source,
    f_hz: float | None = None,
    ramps: str | None = None,
    emergency_rating: str | None = None,
) -> pandapowerNet:
    options, steps = _options(data, source), list(_steps(data, source))
    first, ours = steps[0][0], data.get(OWN, {})
    emergency_rating = emergency_rating or ours.get("emergency_rating")
    hertz = frequency(f_hz, first.get("f_hz"), source)
    alike = zip(rated_alike([step for step, _ in steps]), steps, strict=True)
    networks, frames = zip(
        *(read_step(step, place, hertz, ramps, emergency_rating) for step, (_, place) in alike), strict=True
    )
    net = assemble(frames[0], networks[0], str(first.get("name") or Path(source.name).stem))
    if isinstance(data.get("currency"), str):
        net["currency"] = data["currency"]
    add_profiles(net, frames, source)
    _add_limits(net, ours.get("limits", []), frames[0], source)
    _add_splits(net, ours.get("splits", []), source)
    hours = {positive(step.get("time_elapsed", 1), "time_elapsed", place) for step, place in steps}
    if len(hours) > 1:
        raise source.error("time_elapsed", f"got {listing(sorted(hours))}, expected steps of one length")
    try:
        set_options(net, **options | ({"step_h": hours.pop()} if "time_elapsed" in first else {}))
    except InputError as error:
        raise source.error(OWN, str(error)) from None
    if unread := [
        key for key, value in first.items() if key not in _KNOWN and value and isinstance(value, Mapping)
    ]:
        source.notes.append(f"not read: {listing(unread)}")
    source.warn()
    return net


def _options(data: Data, source: Source) -> dict[str, Any]:
    ours = data.get(OWN, {})
    options = ours.get("options", {}) if isinstance(ours, Mapping) else None
    if not isinstance(options, Mapping) or "net" in options:
        raise source.error(OWN, "expected an object with format_version and options")
    if (
        version := positive(ours.get("format_version", 1), f"{OWN}, format_version", source)
    ) > FORMAT_VERSION:
        raise source.error(OWN, f"format {version:g} is that of a newer pp_inertia. Upgrade pp_inertia.")
    return dict(options)


def _steps(data: Data, source: Source) -> Iterator[tuple[Data, Source]]:
    """Each step as a single network, and how to name it in an error."""
    if "nw" in data:
        networks = data["nw"] if isinstance(data["nw"], Mapping) else {}
        if not networks or not all(
            str(k).isdecimal() and isinstance(nw, Mapping) for k, nw in networks.items()
        ):
            raise source.error("nw", 'expected networks under the keys "1", "2" and so on')
        for key in sorted(networks, key=int):
            yield {**data, **networks[key]}, Source(f"{source.name}, nw {key!r}", source.notes)
    elif isinstance(series := data.get("time_series"), Mapping):
        n_steps = int(positive(series.get("num_steps"), "time_series, num_steps", source))
        n_components = sum(len(data[kind]) for kind in KINDS if isinstance(data.get(kind), Mapping))
        check_unpacked(_BYTES_PER_COMPONENT * n_steps * n_components, source.name)  # each step is a network
        varying = {key: value for key, value in series.items() if key != "num_steps"}
        for step in range(max(n_steps, 1) if varying else 1):
            place = Source(f"{source.name}, step {step + 1}", source.notes)
            yield _overlaid(data, varying, step, n_steps, Source(f"{source.name}, time_series")), place
    else:
        yield data, source


def _overlaid(base: Any, series: Any, step: int, n_steps: int, place: Source) -> Any:
    if isinstance(series, Mapping) and isinstance(base, Mapping):
        return dict(base) | {
            key: _overlaid(base.get(key), value, step, n_steps, Source(f"{place.name}, {key}"))
            for key, value in series.items()
        }
    if not isinstance(series, list) or len(series) != n_steps:
        raise place.error("", f"expected a list of {n_steps} values, for a component that exists")
    return series[step]


def read_step(
    data: Data, source: Source, f_hz: float, ramps: str | None, emergency_rating: str | None
) -> tuple[GridData, Frames]:
    if missing := [key for key in ("bus", "baseMVA") if key not in data]:
        raise source.error("", f"there is no {missing[0]!r}; this is not PowerModels network data")
    if (per_unit := data.get("per_unit", False)) not in (True, False):
        raise source.error("per_unit", f"got {per_unit!r:.60}, expected true or false")
    base_mva = positive(data["baseMVA"], "baseMVA", source)
    if "pm_model" in data:
        source.notes.append(
            "pandapower's convert_pp_to_pm wrote this on a base of 1 MVA, whatever baseMVA says"
        )
        base_mva = 1.0
    tables = {kind: _records(data, kind, source, base_mva if per_unit else None) for kind in KINDS}
    tables["dcline"] = _limited_at_both_ends(tables["dcline"])
    network = _renumbered(
        GridData(base_mva, f_hz, tables, base_mva if per_unit else 1.0, ramps, emergency_rating)
    )
    gens, loads = network["gen"], network["load"]
    home, is_sgen = gens.text(TABLE), loads.text(TABLE) == "sgen"
    plain = {"gen": gens.where(~np.isin(home, ("sgen", "ext_grid", "load"))), "load": loads.where(~is_sgen)}
    frames = element_frames(replace(network, tables=network.tables | plain))
    frames["ext_grid"] = unit_frame(gens.where(home == "ext_grid"), network, "ext_grid").drop(columns="p_mw")
    for et, frame in frames.items():
        if et not in ("bus", "load"):
            rows = gens if et == "ext_grid" else network[_KIND_OF.get(et, et)]
            frames[et] = _reindexed(frame, _former(rows, et).reindex(frame.index))
    bids, fixed = gens.where(home == "load"), plain["load"]
    frames["load"] = _joined("load", (frames["load"], fixed), (bid_frame(bids, network), bids))
    frames["sgen"] = _sgens(gens.where(home == "sgen"), loads.where(is_sgen), network)
    return network, frames


def _records(data: Data, kind: str, source: Source, base_mva: float | None) -> Records:
    """In the order of their numbers, since that of a Julia dict means nothing."""
    rows = records_at(data, kind, source)
    note_unknown(rows)
    rows = rows.assign(index=rows.raw("index").where(rows.given("index"), list(data.get(kind) or {})))
    rows = rows.indexed(rows.whole("index"), "index")
    rows = rows.in_order(rows.index.sort_values())
    bases = per_unit_bases(kind, base_mva) if base_mva else {}
    return rows.assign(**{name: rows.number(name, np.nan, limit=True) * base for name, base in bases.items()})


def _limited_at_both_ends(rows: Records) -> Records:
    """pf + pt = loss0 + loss1·pf turns the limits on pt into limits on pf."""
    fixed, kept = rows.number("loss0", 0.0), 1 - rows.number("loss1", 0.0)
    rows.refuse(kept <= 0, "loss1", "a share below 1")
    least, most = ((fixed - rows.number(name, np.nan, limit=True)) / kept for name in ("pmaxt", "pmint"))
    return rows.assign(
        pminf=np.fmax(rows.number("pminf", limit=True), least - SAME * np.abs(least)),
        pmaxf=np.fmin(rows.number("pmaxf", limit=True), most + SAME * np.abs(most)),
    )


def _former(rows: Records, et: str) -> pd.Series:
    """The index that each row had in this table of the net, if any."""
    known = rows.given(INDEX) & (rows.text(TABLE) == et)
    return pd.Series(np.where(known, rows.whole(INDEX, 0), np.nan), index=rows.index)


def _reindexed(frame: pd.DataFrame, former: pd.Series) -> pd.DataFrame:
    """Rows that are new, such as copies of another, get the next free indices."""
    if former.isna().all():
        return frame
    index, new = former.to_numpy(copy=True), (former.isna() | former.duplicated()).to_numpy()
    index[new] = former.max() + 1 + np.arange(new.sum())
    return frame.set_axis(index.astype(np.int64))


def _renumbered(network: GridData) -> GridData:
    bus = network["bus"]
    index = pd.Series(_reindexed(bus.cells, _former(bus, "bus")).index, index=bus.index)
    tables = {
        kind: rows.assign(**{f: index[network.bus_of(rows, f)].to_numpy() for f in _BUS_FIELDS if f in rows})
        for kind, rows in network.tables.items()
    }
    return replace(network, tables=tables | {"bus": bus.indexed(index.to_numpy(), INDEX)})


def _sgens(gens: Records, loads: Records, network: GridData) -> pd.DataFrame:
    """A gen is a unit if it is `committable`, else a renewable whose `pmax` is what deloading leaves."""
    frame = unit_frame(gens, network, "sgen").drop(columns="vm_pu")
    unit, kept = gens.number("committable", 0.0) == 1, 1 - gens.number("deload", 0.0)
    available = gens.number("available_mw", frame["max_p_mw"].to_numpy() / np.where(kept > 0, kept, 1))
    frame = frame.assign(
        controllable=unit | np.array([bool(cost and cost.c) for cost in frame["cost"]], dtype=bool),
        p_mw=np.where(unit, frame["p_mw"], available),
        max_p_mw=frame["max_p_mw"].where(unit | gens.given("available_mw")),
        curtailable=np.where(unit, np.nan, gens.number("curtailable", 1.0)),
        cost=frame["cost"].where(
            unit | np.array([cost != Cost() for cost in frame["cost"]], dtype=bool), None
        ),
    )
    fixed = load_frame(loads, network).assign(controllable=False)
    fixed[["p_mw", "q_mvar"]] *= -1
    return _joined("sgen", (frame, gens), (fixed, loads))


def _joined(et: str, first: tuple[pd.DataFrame, Records], more: tuple[pd.DataFrame, Records]) -> pd.DataFrame:
    """One table's rows from two kinds of component."""
    if more[0].empty:
        return _reindexed(first[0], _former(first[1], et))
    frames = [frame.dropna(axis=1, how="all") for frame, _ in (first, more) if len(frame)]
    both = pd.concat(frames, ignore_index=True).fillna({"q_mvar": 0.0})
    former = np.append(_former(first[1], et), _former(more[1], et))
    return _reindexed(both.assign(controllable=both["controllable"].eq(True)), pd.Series(former))


def rated_alike(steps: list[Data]) -> list[Data]:
    """A rating that varies becomes its first value and a share of that, since impedances depend on it."""
    tables: list[Any] = [step.get("branch") for step in steps]
    if len(steps) == 1 or not all(isinstance(table, Mapping) for table in tables):
        return steps
    changed = [dict(table) for table in tables]
    for key in tables[0]:
        rows = [table.get(key) for table in tables]
        rates: list[Any] = [row.get("rate_a", 0) if isinstance(row, Mapping) else None for row in rows]
        if all(isinstance(rate, Real) and 0 <= float(rate) < np.inf for rate in rates) and len({*rates}) > 1:
            first = next(filter(None, rates))
            for table, row, rate in zip(changed, rows, rates, strict=True):
                table[key] = {**row, "rate_a": first, LOADING: 100 * rate / first}
    return [{**step, "branch": table} for step, table in zip(steps, changed, strict=True)]


def add_profiles(net: pandapowerNet, steps: tuple[Frames, ...], source: Source) -> None:
    for et, first in steps[0].items():
        frames = [step[et] for step in steps]
        if any(not frame.index.equals(first.index) for frame in frames):
            raise source.error(
                "nw", f"the steps differ in what becomes net.{et}; switch elements off by status"
            )
        for column in first.columns.difference([*_DECIDED.get(et, ()), WEIGHTS]) if len(first) else ():
            values = pd.DataFrame(
                np.array([f.get(column, first[column]) for f in frames]), columns=first.index
            )
            varies = ((values != values.iloc[0]) & ~(values.isna() & values.iloc[0].isna())).any()
            if et == "sgen" and column == "max_p_mw":  # only a profile caps a renewable
                varies |= values.notna().all() & ~first["controllable"].astype(bool)
            spec = columns_of(et).get(column)
            if column == "cost":
                varies[_add_cost_profiles(net, et, values.loc[:, varies])] = False
            if varies.any() and spec is not None and spec.profile:
                series = values.loc[:, varies].astype(float)
                set_profile(net, et, column, series.fillna(np.inf if spec.unlimited else spec.default))
            elif varies.any():
                elements = listing(first.index[varies])
                source.notes.append(f"{et} {elements}: {column} cannot vary, so that of the first step holds")


def _add_cost_profiles(net: pandapowerNet, et: str, costs: pd.DataFrame) -> list[int]:
    """Return the elements that got some: those whose cost is a polynomial in every step."""
    smooth = {}
    for element in costs:
        steps = [cost if isinstance(cost, Cost) else Cost() for cost in costs[element]]
        if not any(cost.segments for cost in steps):
            smooth[element] = np.array([as_pandapowers(et, cost)[:3] for cost in steps])
    rows = {element: _cost_row(net, et, element) for element in smooth}
    for place, column in enumerate(POLY_COLUMNS):
        varying = {rows[k]: terms[:, place] for k, terms in smooth.items() if np.ptp(terms[:, place])}
        if varying:
            set_profile(net, "poly_cost", column, pd.DataFrame(varying))
    return list(smooth)


def _cost_row(net: pandapowerNet, et: str, element: int) -> int:
    found = net.poly_cost.index[(net.poly_cost["et"] == et) & (net.poly_cost["element"] == element)]
    return int(found[0] if len(found) else create_poly_cost(net, element, et, 0.0, check=False))


def _add_splits(net: pandapowerNet, splits: Any, source: Source) -> None:
    try:
        for split in splits:
            create_split(net, **split)
    except TypeError:
        raise source.error(f"{OWN}, splits", "expected a list of objects with a name and buses") from None
    except InputError as error:
        raise source.error(OWN, str(error)) from None


def _add_limits(net: pandapowerNet, rules: Any, frames: Frames, source: Source) -> None:
    if not isinstance(rules, list) or not all(isinstance(r, Mapping) and r.keys() == {*RULE} for r in rules):
        raise source.error(f"{OWN}, limits", f"expected a list of objects with {', '.join(RULE)}")
    members: dict[str, dict[str, dict[int, float]]] = {}
    for et, frame in frames.items():
        for index, weights in frame[WEIGHTS].dropna().items() if WEIGHTS in frame else ():
            if not isinstance(weights, Mapping):
                raise source.error(f"{et} {index}, {WEIGHTS}", "expected an object of weights by limit")
            for name, weight in weights.items():
                members.setdefault(name, {}).setdefault(et, {})[index] = weight
    for rule in rules:
        try:
            create_limit(net, elements=members.pop(str(rule["name"]), {}), **rule)
        except InputError as error:
            raise source.error(OWN, str(error)) from None
    source.notes += [
        f"limit {name!r} has weights but is not in {OWN}.limits, and is left out" for name in members
    ]

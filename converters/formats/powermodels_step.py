"""One PowerModels network as frames, with elements back in the tables that they were written from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pp_inertia.converters.formats.curves import SAME, Cost
from pp_inertia.converters.formats.json_file import Data, records_at
from pp_inertia.converters.formats.network import Frames, Network, note_unknown, positive
from pp_inertia.converters.formats.powermodels_fields import INDEX, KINDS, TABLE, per_unit_bases
from pp_inertia.converters.formats.records import Records, Source
from pp_inertia.converters.formats.tables import bid_frame, element_frames, load_frame, unit_frame

_BUS_FIELDS = ("load_bus", "shunt_bus", "gen_bus", "storage_bus", "f_bus", "t_bus")
_KIND_OF = {"line": "branch", "trafo": "branch", "impedance": "branch"}


def read_step(
    data: Data, source: Source, f_hz: float, ramps: str | None, emergency_rating: str | None
) -> tuple[Network, Frames]:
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
        Network(base_mva, f_hz, tables, base_mva if per_unit else 1.0, ramps, emergency_rating)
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


def _renumbered(network: Network) -> Network:
    bus = network["bus"]
    index = pd.Series(_reindexed(bus.cells, _former(bus, "bus")).index, index=bus.index)
    tables = {
        kind: rows.assign(**{f: index[network.bus_of(rows, f)].to_numpy() for f in _BUS_FIELDS if f in rows})
        for kind, rows in network.tables.items()
    }
    return replace(network, tables=tables | {"bus": bus.indexed(index.to_numpy(), INDEX)})


def _sgens(gens: Records, loads: Records, network: Network) -> pd.DataFrame:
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

"""Demand, units, renewables, storage and links as PowerModels components, read as `run_iauc` reads them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pp_inertia.converters.formats.curves import ROUNDING
from pp_inertia.converters.formats.network import is_carried
from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.costs import Costs, Curve
from pp_inertia.converters.inputs.demand import drawn_mw, is_bid, read_bids
from pp_inertia.converters.inputs.plants import is_pv_or_wind, read_renewables, sort_sgens
from pp_inertia.converters.inputs.rows import Reading, TableRows
from pp_inertia.converters.inputs.storage import read_storage, sort_storage
from pp_inertia.converters.inputs.units import read_units
from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.columns import DEMAND_TABLES, UNLIMITED, columns_of
from pp_inertia.core.problems import listing

# PowerModels has fields of its own for these.
_IN_STANDARD_FIELDS = (
    "no_load_cost_eur_per_h",
    "startup_cost_eur",
    "shutdown_cost_eur",
    "efficiency",
    "min_p_mw",
)


@dataclass(frozen=True, eq=False)
class Component:
    """Rows of one table as components of one kind. A field is one value, one per row, or (steps, rows)."""

    kind: str
    et: str
    index: Ints
    fields: dict[str, Any]
    numbers: Ints | None = None  # the components' numbers, where they are settled
    limited_as: str | None = ""  # its table in limits, if that is not `et`; None if it is in none


def element_parts(reading: Reading, buses: Ints, cost_mw: float, notes: list[str]) -> Iterator[Component]:
    """`buses` holds the number of each row of ``net.bus``; `cost_mw` is the unit of power in cost curves."""

    def every(et: str) -> TableRows:
        return TableRows(reading, et, np.arange(len(reading.net[et])))

    costs = Costs(reading)
    sgen_units, plants, fixed_sgens = sort_sgens(every("sgen"), costs)
    batteries, fixed_storage = sort_storage(every("storage"), costs)
    bids = is_bid(every("load"), costs)
    for rows in (every("load").where(~bids), *map(every, DEMAND_TABLES[1:]), fixed_sgens, fixed_storage):
        if len(rows):
            yield _demand(rows, buses, notes)
    for rows in (every("gen"), every("ext_grid"), sgen_units):
        yield _units(rows, costs, buses, cost_mw)
    yield _bids(every("load").where(bids), costs, buses, cost_mw)
    yield _renewables(plants, costs, buses, cost_mw)
    yield _storage(batteries, costs, buses, cost_mw, notes)
    yield _links(every("dcline"), costs, buses, cost_mw)


def _raw(rows: TableRows, column: str, default: Floats | float) -> Floats:
    values = numbers_in(rows.table, column)[rows.positions]
    return np.where(np.isnan(values), default, values)


def as_given(rows: TableRows, name: str, kind: str = "number") -> np.ndarray:
    """Empty where the cell is, so that the default holds again on the way back."""
    values = rows.timed(name)
    if kind == "flag":
        return np.where(rows.given(name), values == 1, np.array(None))
    return np.where(rows.given(name), values, np.nan)


def _part(kind: str, rows: TableRows, status: str, **fields: Any) -> Component:
    ours: dict[str, Any] = {"name": rows.text("name"), status: rows.in_service().astype(int)}
    for name, column in columns_of(rows.et).items():
        carried = column.group == "security" if kind == "load" else is_carried(column) or name == "sn_mva"
        if carried and name not in _IN_STANDARD_FIELDS:
            ours[name] = rows.text(name) if column.kind == "text" else as_given(rows, name, column.kind)
    return Component(kind, rows.et, rows.index, ours | fields)


def _demand(rows: TableRows, buses: Ints, notes: list[str]) -> Component:
    bus = buses[rows.bus()]
    if rows.et == "shunt":
        kv = numbers_in(rows.reading.net.bus, "vn_kv")[rows.bus()]
        reactive = _raw(rows, "q_mvar", 0) * rows.number("step") * (kv / _raw(rows, "vn_kv", kv)) ** 2
        return _part("shunt", rows, "status", shunt_bus=bus, gs=drawn_mw(rows), bs=-reactive)
    if rows.et not in ("load", "sgen", "storage"):
        notes.append(f"each {rows.et} is written as a load of active power only")
        return _part("load", rows, "status", load_bus=bus, pd=drawn_mw(rows), qd=0.0)
    factor = rows.timed("scaling") * (-1 if rows.et == "sgen" else 1)
    power = {"pd": factor * rows.timed("p_mw"), "qd": factor * np.nan_to_num(rows.timed("q_mvar"))}
    part = _part("load", rows, "status", load_bus=bus, **power)
    # As a load, storage would count towards the peak demand that sets the inertia requirement.
    return replace(part, et="sgen", limited_as="storage") if rows.et == "storage" else part


def _gens(rows: TableRows, buses: Ints, **fields: Any) -> Component:
    q_mvar = _raw(rows, "q_mvar", 0)
    held = rows.et == "sgen"
    common = {
        "gen_bus": buses[rows.bus()],
        "pg": _raw(rows, "p_mw", 0) * _raw(rows, "scaling", 1),
        "qg": q_mvar,
        "vg": _raw(rows, "vm_pu", 1),
        "mbase": float(rows.reading.net.sn_mva),
        "qmin": _raw(rows, "min_q_mvar", q_mvar if held else -UNLIMITED),
        "qmax": _raw(rows, "max_q_mvar", q_mvar if held else UNLIMITED),
    }
    return _part("gen", rows, "gen_status", **common | fields)


def _units(rows: TableRows, costs: Costs, buses: Ints, cost_mw: float) -> Component:
    units = read_units(rows, costs)
    fields = cost_fields(vars(units), units.p_min, units.p_max, cost_mw)
    fields |= {"startup": units.startup_eur, "shutdown": units.shutdown_eur}
    fields |= {} if rows.et == "ext_grid" else {"must_run": [bool(must) or None for must in units.must_run]}
    fields |= {"committable": True} if rows.et == "sgen" else {}
    return _gens(rows, buses, pmin=units.p_min, pmax=units.p_max, **fields)


def _bids(rows: TableRows, costs: Costs, buses: Ints, cost_mw: float) -> Component:
    """As MATPOWER's dispatchable loads: gens with negative limits."""
    bids, q_mvar = read_bids(rows, costs), -_raw(rows, "q_mvar", 0)
    fields = cost_fields(vars(bids), bids.p_min, bids.p_max, cost_mw)
    fields |= {"pg": -_raw(rows, "p_mw", 0), **dict.fromkeys(("qg", "qmin", "qmax"), q_mvar)}
    return _gens(rows, buses, pmin=bids.p_min, pmax=bids.p_max, startup=0.0, shutdown=0.0, **fields)


def _renewables(rows: TableRows, costs: Costs, buses: Ints, cost_mw: float) -> Component:
    plants, kept = read_renewables(rows, costs), 1 - rows.number("deload")
    implied = (kept > 0) & np.isclose(plants.p_max, kept * plants.available_mw, rtol=1e-12, atol=0).all(
        axis=0
    )
    fields = cost_fields(vars(plants), plants.p_min, plants.p_max, cost_mw)
    fields |= {
        "curtailable": rows.flag("curtailable", is_pv_or_wind(rows)),
        "available_mw": np.where(implied, np.nan, plants.available_mw),
    }
    return _gens(rows, buses, pmin=plants.p_min, pmax=plants.p_max, startup=0.0, shutdown=0.0, **fields)


def _storage(rows: TableRows, costs: Costs, buses: Ints, cost_mw: float, notes: list[str]) -> Component:
    """Read back, the first and the last level are shares of the first step's rating."""
    stores, charge = read_storage(rows, costs), rows.timed("max_p_mw")
    discharge = np.abs(rows.timed("min_p_mw"))
    least, most = (np.atleast_2d(limit)[0] for limit in (stores.e_min, stores.e_max))
    first, last = np.clip(stores.e_initial, least, most), np.minimum(stores.e_final, most)
    if (moved := ~np.isclose(first, stores.e_initial) | ~np.isclose(most, stores.size_mwh)).any():
        text = "its size is that of the first step, whose limits also bound its first and last level"
        notes.append(f"storage {listing(rows.index[moved])}: {text}")
    percent = np.where(rows.given("end_soc_percent"), 100 * (last / np.where(most > 0, most, 1)), np.nan)
    fields = {
        "end_soc_percent": np.where(rows.profiled("max_e_mwh"), percent, as_given(rows, "end_soc_percent")),
        "startup_cost_eur": as_given(rows, "startup_cost_eur"),
        "storage_bus": buses[rows.bus()],
        "ps": _raw(rows, "p_mw", 0),
        "qs": _raw(rows, "q_mvar", 0),
        "energy": first,
        "energy_rating": stores.e_max,
        "min_e_mwh": stores.e_min,
        "charge_rating": charge,
        "discharge_rating": discharge,
        "thermal_rating": np.maximum(charge, discharge),
        "charge_efficiency": stores.charge_efficiency,
        "discharge_efficiency": stores.discharge_efficiency,
        "qmin": _raw(rows, "min_q_mvar", 0),
        "qmax": _raw(rows, "max_q_mvar", 0),
    }
    if costs.given(rows).any():
        fields |= cost_fields(vars(stores), -charge, discharge, cost_mw)
    return _part("storage", rows, "status", **fields, **dict.fromkeys(("r", "x", "p_loss", "q_loss"), 0.0))


def _links(rows: TableRows, costs: Costs, buses: Ints, cost_mw: float) -> Component:
    free, sent = rows.given("max_p_mw"), rows.timed("p_mw")
    most = np.where(free, rows.timed("max_p_mw"), sent)
    least = np.where(free, np.where(rows.given("min_p_mw"), rows.timed("min_p_mw"), -most), sent)
    fixed, share = rows.number("loss_mw"), rows.number("loss_percent") / 100
    fields = cost_fields(costs.fields(rows, least, most), least, most, cost_mw)
    fields |= {"loss0": fixed, "loss1": share, "pf": sent, "pminf": least, "pmaxf": most}
    fields |= {name: fixed - (1 - share) * p for name, p in (("pt", sent), ("pmint", most), ("pmaxt", least))}
    for end in ("from", "to"):
        fields |= {
            f"{end[0]}_bus": buses[rows.bus(f"{end}_bus")],
            f"v{end[0]}": _raw(rows, f"vm_{end}_pu", 1),
            f"q{end[0]}": 0.0,
            f"qmin{end[0]}": _raw(rows, f"min_q_{end}_mvar", -UNLIMITED),
            f"qmax{end[0]}": _raw(rows, f"max_q_{end}_mvar", UNLIMITED),
        }
    return _part("dcline", rows, "br_status", **fields)


def cost_fields(costs: Mapping[str, Any], p_min: Floats, p_max: Floats, cost_mw: float) -> dict[str, Any]:
    """From the cost fields of a `Resource`. `cost` has a row for each step only if it varies."""
    a, b, c = np.broadcast_arrays(*(np.atleast_2d(costs[f"cost_{term}"]) for term in "abc"))
    terms, ncost = np.empty(a.shape, dtype=object), np.zeros(a.shape[1], dtype=int)
    for t, k in np.ndindex(a.shape):
        curve = Curve(a[t, k], b[t, k], c[t, k], costs["kinks"][k])  # type: ignore[arg-type]
        if curve.kinks:
            terms[t, k] = _points(curve, p_min[:, k].min(), p_max[:, k].max(), cost_mw)
        else:
            terms[t, k] = [float(curve.a * cost_mw**2), float(curve.b * cost_mw), float(curve.c)]
        ncost[k] = len(terms[t, k]) // (2 if curve.kinks else 1)
    model = np.array([1 if kinks else 2 for kinks in costs["kinks"]], dtype=int)
    return {"model": model, "ncost": ncost, "cost": terms}


def _points(curve: Curve, least: float, most: float, cost_mw: float) -> list[float]:
    """From limit to limit, and in any case beyond the outer kinks."""
    at, rise = np.array(curve.kinks).T
    size = max(abs(end) for end in (least, most, *at) if np.isfinite(end)) or cost_mw
    first = least if -np.inf < least < at[0] - ROUNDING * size else at[0] - size / 100
    mw = np.array([first, *at, most if at[-1] + ROUNDING * size < most < np.inf else at[-1] + size / 100])
    cost = curve.b * mw + curve.c + np.maximum(mw[:, None] - at, 0) @ rise
    return np.column_stack([mw / cost_mw, cost]).ravel().tolist()

"""RTS-GMLC's source tables as elements. Units keep their row of gen.csv as index."""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_inertia.converters.formats.assemble import add_elements
from pp_inertia.converters.formats.curves import later_starts
from pp_inertia.converters.formats.network import GridData
from pp_inertia.converters.formats.records import Records
from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.converters.inputs.limit_table import create_limit
from pp_inertia.core.arrays import Floats
from pp_inertia.networks.common import REACTANCE_PU

# The files, and a column by which each one's header is found.
KEYS = {
    "bus": ["Bus ID"],
    "branch": ["UID"],
    "dc_branch": ["UID"],
    "gen": ["GEN UID"],
    "storage": ["GEN UID"],
}
_MACHINES = ("CT", "CC", "STEAM", "NUCLEAR", "SYNC_COND")
_HYDRO = ("HYDRO", "ROR")
_VOLTAGE_LIMITS = {"vmin": 0.95, "vmax": 1.05}  # of every bus in the repository's MATPOWER case
_HEAT_POINTS = 5
_NEVER_H = 9999


def rts_network(tables: dict[str, Records]) -> GridData:
    bus, branch, link, gen = (tables[name] for name in ("bus", "branch", "dc_branch", "gen"))
    bus = bus.indexed(bus.whole("Bus ID"), "Bus ID")
    loads = bus.where(bus.nonzero("MW Load", "MVAR Load"))
    shunts = bus.where(bus.nonzero("MW Shunt G", "MVAR Shunt B"))
    ends = {"f_bus": "From Bus", "t_bus": "To Bus"}
    charging, rating = branch.number("B") / 2, link.number("MW Load")
    converted = {
        "bus": _with(bus, base_kv="BaseKV", area="Area", zone="Zone").assign(
            name=bus.text("Bus Name"),
            bus_type=np.where(bus.text("Bus Type") == "Ref", 3, 1),
            **_VOLTAGE_LIMITS,
        ),
        "load": _with(loads, load_bus="Bus ID", pd="MW Load", qd="MVAR Load").assign(
            name=loads.text("Bus Name")
        ),
        "shunt": _with(shunts, shunt_bus="Bus ID", gs="MW Shunt G", bs="MVAR Shunt B"),
        "branch": _with(branch, **ends, br_r="R", br_x="X", rate_a="Cont Rating", tap="Tr Ratio").assign(
            name=branch.text("UID"), b_fr=charging, b_to=charging
        ),
        "dcline": _with(link, **ends).assign(name=link.text("UID"), pminf=-rating, pmaxf=rating),
        "gen": _machines(gen.where(np.isin(gen.text("Unit Type"), _MACHINES))),
        "storage": _storage(gen.where(gen.text("Unit Type") == "STORAGE"), tables["storage"]),
    }
    held = converted["gen"].cells.groupby("gen_bus")["vg"].first()
    voltages = {f"v{end[0]}": held.reindex(link.number(column)).to_numpy() for end, column in ends.items()}
    return GridData(100.0, 60.0, converted | {"dcline": converted["dcline"].assign(**voltages)})


def _with(rows: Records, **columns: str) -> Records:
    return rows.assign(**{field: rows.number(column) for field, column in columns.items()})


def _machines(rows: Records) -> Records:
    price, ramp = rows.number("Fuel Price $/MMBTU"), 60 * rows.number("Ramp Rate MW/Min")
    states = ("Hot", "Warm", "Cold")
    after = np.column_stack([rows.number(f"Start Time {state} Hr") for state in states])
    heat = np.column_stack([rows.number(f"Start Heat {state} MBTU") for state in states])
    starts = heat * price[:, None] + rows.number("Non Fuel Start Cost $")[:, None]
    tiers = [_start_costs(*unit) for unit in zip(after, starts, rows.number("Min Down Time Hr"), strict=True)]
    limits = {"pmin": "PMin MW", "pmax": "PMax MW", "qmin": "QMin MVAR", "qmax": "QMax MVAR"}
    times = {"min_up_h": "Min Up Time Hr", "min_down_h": "Min Down Time Hr", "h_s": "Inertia MJ/MW"}
    rows = _with(rows, gen_bus="Bus ID", pg="MW Inj", vg="V Setpoint p.u.", **limits, **times)
    return _with(rows, shutdown="Non Fuel Shutdown Cost $").assign(
        name=rows.text("GEN UID"),
        type=rows.text("Category"),
        ramp_up_mw_per_h=ramp,
        ramp_down_mw_per_h=ramp,
        startup=[first for first, _ in tiers],
        startup_cost_after=[later for _, later in tiers],
        must_run=np.where(rows.text("Unit Type") == "SYNC_COND", 1.0, np.nan),
        model=1,
        cost=pd.Series(_cost_points(rows, price), index=rows.index, dtype=object),
    )


def _start_costs(after: Any, costs: Any, min_down_h: float) -> tuple[float, str | None]:
    """A start is in the coldest state whose time has passed. A unit with no such times always starts cold."""
    first = 2 if after[0] >= _NEVER_H else int((after[1:] <= min_down_h).sum())
    return float(costs[first]), later_starts(after[first:], costs[first:])


def heat_curves(rows: Records) -> tuple[Floats, Floats]:
    """Points of MW and MMBtu/h. The first heat rate is an average and the others increments, in Btu/kWh."""
    shares = [rows.number(f"Output_pct_{k}", None if k == 0 else np.nan) for k in range(_HEAT_POINTS)]
    rates = [rows.number("HR_avg_0"), *(rows.number(f"HR_incr_{k}", np.nan) for k in range(1, _HEAT_POINTS))]
    mw = np.column_stack(shares) * rows.number("PMax MW")[:, None]
    return mw, np.cumsum(np.diff(mw, prepend=0) * np.column_stack(rates) / 1000, axis=1)


def _cost_points(rows: Records, price: Any) -> list[list[float]]:
    mw, heat = heat_curves(rows)
    points = np.stack([mw, heat * price[:, None] + mw * rows.number("VOM")[:, None]], axis=2)
    return [unit[~np.isnan(unit).any(axis=1)].ravel().tolist() for unit in points]


def heads_of(rows: Records, reservoirs: Records) -> Records:
    """Each unit's upper reservoir."""
    heads = reservoirs.where(reservoirs.text("position") == "head")
    at = pd.Index(heads.text("GEN UID")).get_indexer(rows.text("GEN UID"))
    rows.refuse(at < 0, "GEN UID", "a unit with a head reservoir in storage.csv")
    return heads.in_order(heads.index[at])


def _storage(rows: Records, reservoirs: Records) -> Records:
    heads = heads_of(rows, reservoirs)
    one_way = np.sqrt(rows.number("Storage Roundtrip Efficiency") / 100)
    return _with(rows, storage_bus="Bus ID", charge_rating="Pump Load MW", discharge_rating="PMax MW").assign(
        name=rows.text("GEN UID"),
        energy=1000 * heads.number("Initial Volume GWh"),
        energy_rating=1000 * heads.number("Max Volume GWh"),
        charge_efficiency=one_way,
        discharge_efficiency=one_way,
    )


def plant_frame(rows: Records, network: GridData) -> pd.DataFrame:
    """The data fix the output of hydro and rooftop PV, by giving the same series for their minimum."""
    hydro, (base, reactance) = np.isin(rows.text("Unit Type"), _HYDRO), reactances(rows)
    columns = {
        "bus": network.bus_of(rows, "Bus ID"),
        "name": rows.text("GEN UID"),
        "type": rows.text("Category"),
        "p_mw": rows.number("MW Inj"),
        "sn_mva": rows.number("PMax MW"),
        "max_p_mw": rows.number("PMax MW"),
        "curtailable": ~np.isin(rows.text("Unit Type"), (*_HYDRO, "RTPV")),
        "h_s": rows.number("Inertia MJ/MW"),
        "trip_share": np.where(rows.text("Unit Type") == "RTPV", 0.0, np.nan),  # roofs do not trip as one
        "xdss_pu": np.where(hydro, reactance * rows.number("PMax MW") / np.where(hydro, base, 1), np.nan),
        **_hydro_voltages(rows, 1),
    }
    return pd.DataFrame(columns, index=rows.index)


_T_PER_LB = 0.45359237e-3


def reactances(rows: Records) -> tuple[Floats, Floats]:
    """Each machine's rating, and its reactance with its transformer's. The condensers' are typical."""
    base = rows.number("Base MVA", 0.0)
    reactance = rows.number("Unit X p.u.", 0.0) + rows.number("Transformer X p.u.", 0.0)
    typical = np.hypot(rows.number("PMax MW"), rows.number("QMax MVAR"))
    return np.where(base > 0, base, typical), np.where(reactance > 0, reactance, REACTANCE_PU)


def _hydro_voltages(rows: Records, sign: int) -> dict[str, Floats]:
    """Hydro plants hold their voltage. Storage counts power as drawn, with a `sign` of −1."""
    low, high = np.sort([sign * rows.number("QMin MVAR"), sign * rows.number("QMax MVAR")], axis=0)
    columns = {"vm_pu": rows.number("V Setpoint p.u."), "min_q_mvar": low, "max_q_mvar": high}
    return {name: np.where(np.isin(rows.text("Unit Type"), _HYDRO), v, np.nan) for name, v in columns.items()}


def add_reservoirs(net: pp.pandapowerNet, plants: Records, stores: Records) -> None:
    """Each plant becomes storage that its series fills, and that cannot charge from the grid."""
    heads = heads_of(plants, stores)
    volume = heads.number("Max Volume GWh")
    heads.refuse(volume <= 0, "Max Volume GWh", "a number above 0")
    columns = {
        "bus": plants.whole("Bus ID"),
        "name": plants.text("GEN UID"),
        "type": plants.text("Category"),
        "p_mw": -plants.number("MW Inj"),
        "min_p_mw": -plants.number("PMax MW"),
        "max_p_mw": 0.0,
        "max_e_mwh": 1000 * volume,
        "soc_percent": 100 * heads.number("Initial Volume GWh") / volume,
        "efficiency": 1.0,
        "controllable": True,
        **_hydro_voltages(plants, -1),
    }
    add_elements(net, "storage", pd.DataFrame(columns, index=plants.index))


def add_emissions(net: pp.pandapowerNet, gen: Records) -> None:
    """At each unit's average heat rate at full output."""
    units = gen.in_order(net.gen.index)
    mw, heat = (np.nanmax(points, axis=1) for points in heat_curves(units))
    per_mwh = np.divide(heat, mw, out=np.zeros_like(heat), where=mw > 0)
    set_column(net, "gen", "co2_t_per_mwh", per_mwh * units.number("Emissions CO2 Lbs/MMBTU") * _T_PER_LB)


def add_reserve_zones(net: pp.pandapowerNet, products: Records, required: dict[str, pd.Series]) -> None:
    """Each area's eligible units hold its requirement, and each only what it can ramp in the time allowed."""
    areas = net.bus["area"][net.gen["bus"]].astype(int).astype(str).to_numpy()
    for area, series in required.items():
        product = products.where(products.text("Reserve Product") == series.name)
        if len(product) != 1:
            raise products.source.error("", f"expected one row for {series.name}; the file may be cut short")
        kinds = (product.text("Eligible Device SubCategories")[0] or "").strip("()").split(",")
        units = net.gen[(areas == area) & net.gen["type"].isin([kind.strip() for kind in kinds])]
        in_time = units["ramp_up_mw_per_h"] * product.number("Timeframe (sec)")[0] / 3600
        set_column(net, "gen", "reserve_max_mw", in_time)
        create_limit(net, str(series.name), "reserve_mw", {"gen": units.index}, low=tuple(series))

"""The Reliability Test System of the Grid Modernization Laboratory Consortium, day-ahead."""

import datetime as dt
from functools import partial
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.formats.assemble import add_elements, assemble
from pp_inertia.converters.formats.csv_records import read_csv
from pp_inertia.converters.formats.network import Network
from pp_inertia.converters.formats.records import Records, Source
from pp_inertia.converters.formats.tables import element_frames
from pp_inertia.converters.inputs.options import set_options
from pp_inertia.converters.inputs.profiles import set_profile
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn
from pp_inertia.networks import checksums
from pp_inertia.networks.arguments import whole_number
from pp_inertia.networks.data_files import DataFiles, DataSet
from pp_inertia.networks.places import set_coordinates
from pp_inertia.networks.rts_extras import add_emissions, add_reserve_zones, add_reservoirs
from pp_inertia.networks.rts_tables import KEYS, plant_frame, rts_network

DATA = DataSet(
    "GridMod/RTS-GMLC",
    "bbadcf8b863b4e5d1809d8a579c1e9e468886e4b",
    "RTS_Data",
    "RTS-GMLC is provided by DOE/NREL/ALLIANCE, to be credited in any publication that results from it. "
    "Its terms are the data use disclaimer at https://github.com/GridMod/RTS-GMLC.",
    checksums.RTS_GMLC,
)
_LAST_DAY = dt.date(2020, 12, 31)
_FORECASTS = {
    "Hydro/DAY_AHEAD_hydro": ("HYDRO", "ROR"),
    "PV/DAY_AHEAD_pv": ("PV",),
    "RTPV/DAY_AHEAD_rtpv": ("RTPV",),
    "WIND/DAY_AHEAD_wind": ("WIND",),
    "CSP/DAY_AHEAD_Natural_Inflow": ("CSP",),
}


@in_turn
def rts_gmlc(
    path: FilePath | None = None,
    date: str | dt.date = "2020-07-06",
    days: int = 1,
    *,
    storage: bool = False,
    emissions: bool = False,
    reserve_zones: bool = False,
) -> pp.pandapowerNet:
    """The 73-bus RTS-GMLC with its day-ahead series, hourly, for `days` days from `date` (in 2020) on.

    `path` is a clone of GridMod/RTS-GMLC or its RTS_Data folder; without it, the files are downloaded once.
    Costs are in US dollars. The data are provided by DOE/NREL/ALLIANCE.

    `storage` makes the hydro reservoirs and the CSP plant's heat store storage with inflow. `emissions`
    gives the units their `co2_t_per_mwh`. `reserve_zones` has each area hold its own spinning reserve, as a
    limit, on the units that are eligible and within what they can ramp in ten minutes.
    """
    first = _date(date)
    days = whole_number("days", days, (_LAST_DAY - first).days + 1, f", as the data end on {_LAST_DAY}")
    hours = pd.date_range(first, periods=24 * days, freq="h")
    files = DataFiles(DATA, path, "SourceData/gen.csv")
    tables = {
        name: files.read(f"SourceData/{name}.csv", partial(read_csv, columns=key))
        for name, key in KEYS.items()
    }

    for name in (name for name, table in tables.items() if not len(table)):
        if name in ("bus", "branch", "gen"):
            raise tables[name].source.error("", "it has no rows; the file may be cut short")
        tables[name].source.notes.append(f"{name}.csv has no rows")

    def series(name: str, columns: list[str]) -> pd.DataFrame:
        return files.read(
            f"timeseries_data_files/{name}.csv", partial(_read_series, hours=hours, columns=columns)
        )

    network = rts_network(tables)
    net = assemble(element_frames(network), network, f"RTS-GMLC, {first}")
    net["currency"] = "$"
    set_coordinates(net, tables["bus"].number("lng"), tables["bus"].number("lat"))
    area = net.bus["area"][net.load["bus"]].astype(int).astype(str).to_numpy()
    areas = sorted(set(area))
    factor = series("Load/DAY_AHEAD_regional_Load", areas) / net.load["p_mw"].groupby(area).sum()
    set_profile(net, "load", "p_mw", factor[area].set_axis(net.load.index, axis=1) * net.load["p_mw"])
    gen, forecasts = tables["gen"], []
    for name, kinds in _FORECASTS.items():
        if len(plants := gen.where(np.isin(gen.text("Unit Type"), kinds))):
            forecasts.append(series(name, plants.text("GEN UID").tolist()).set_axis(plants.index, axis=1))
    if not forecasts:
        raise gen.source.error("", "it has no hydro, PV or wind plant; the file may be cut short")
    _add_plants(net, network, tables, pd.concat(forecasts, axis=1).sort_index(axis=1), storage)
    spinning = {
        k: series(f"Reserves/DAY_AHEAD_regional_Spin_Up_R{k}", [f"Spin_Up_R{k}"]).iloc[:, 0] for k in areas
    }
    if reserve_zones:
        products = files.read("SourceData/reserves.csv", partial(read_csv, columns=["Reserve Product"]))
        add_reserve_zones(net, products, spinning)
    else:
        set_options(net, reserve_mw=tuple(pd.concat(spinning, axis=1).sum(axis=1)))
    if emissions:
        add_emissions(net, gen)
    notes = [
        "spinning reserve is held by thermal units only"
        if reserve_zones
        else "the areas' spinning reserves are pooled and held by thermal units, within an hour's ramp; "
        "`reserve_zones=True` holds them by area and within ten minutes'",
        "flexibility and regulation reserves are left out",
        "plants with a reservoir are storage, which has no inertia of its own"
        if storage
        else "the CSP plant follows its solar inflow, without its heat store",
        *(note for table in tables.values() for note in table.source.notes),
    ]
    Source("RTS-GMLC", notes).warn()
    return net


def _add_plants(
    net: pp.pandapowerNet, network: Network, tables: dict[str, Records], power: pd.DataFrame, storage: bool
) -> None:
    plants, stores = tables["gen"].in_order(power.columns), tables["storage"]
    stored = np.isin(plants.text("GEN UID"), stores.text("GEN UID")) & bool(storage)
    if stored.any():
        add_reservoirs(net, plants.where(stored), stores, power)
    if len(plants := plants.where(~stored)):
        add_elements(net, "sgen", plant_frame(plants, network))
        set_profile(net, "sgen", "p_mw", power[plants.index].clip(upper=plants.number("PMax MW"), axis=1))


def _date(given: object) -> dt.date:
    try:
        date = dt.date.fromisoformat(str(given).replace("T", " ").removesuffix(" 00:00:00"))
    except ValueError:
        date = None
    if date is None or date.year != _LAST_DAY.year:
        raise InputError(f"`date` is {given!r}; expected a day in {_LAST_DAY.year}, such as '2020-07-06'.")
    return date


def _read_series(path: Path, hours: pd.DatetimeIndex, columns: list[str]) -> pd.DataFrame:
    clock = ["Year", "Month", "Day", "Period"]
    rows = read_csv(path, [*clock, *columns])
    found = pd.MultiIndex.from_arrays([rows.whole(name) for name in clock])
    rows.refuse(found.duplicated(), "Period", "each period of a day once")
    wanted = found.get_indexer(
        pd.MultiIndex.from_arrays([hours.year, hours.month, hours.day, hours.hour + 1])
    )
    if (wanted < 0).any():
        raise rows.source.error("", f"there is no row for {hours[wanted < 0][0]}; the file may be cut short")
    rows = rows.in_order(pd.Index(wanted))
    return pd.DataFrame({column: rows.number(column) for column in columns}, index=hours)

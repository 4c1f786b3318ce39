"""The Reliability Test System of the Grid Modernization Laboratory Consortium."""

import datetime as dt
import io
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

from pp_inertia.converters.files.text import FilePath, read_text
from pp_inertia.converters.formats.assemble import add_elements, assemble
from pp_inertia.converters.formats.records import Records, Source, read_csv
from pp_inertia.converters.formats.tables import element_frames
from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.converters.inputs.frames import Profiles
from pp_inertia.converters.inputs.options import set_options
from pp_inertia.converters.inputs.profiles import set_profile
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn
from pp_inertia.networks import checksums
from pp_inertia.networks.common import set_coordinates, set_short_circuit_data, whole_number
from pp_inertia.networks.data_files import DataFiles, DataSet, MissingFileError
from pp_inertia.networks.rts_tables import (
    KEYS,
    add_emissions,
    add_reserve_zones,
    add_reservoirs,
    plant_frame,
    reactances,
    rts_network,
)

DATA = DataSet(
    "GridMod/RTS-GMLC",
    "bbadcf8b863b4e5d1809d8a579c1e9e468886e4b",
    "RTS_Data",
    "RTS-GMLC is provided by DOE/NREL/ALLIANCE, to be credited in any publication that results from it. "
    "Its terms are the data use disclaimer at https://github.com/GridMod/RTS-GMLC.",
    checksums.RTS_GMLC,
)
_LAST_DAY = dt.date(2020, 12, 31)
_LOAD_SERIES = "Load/{}_regional_Load"
_PLANT_SERIES = {
    "Hydro/{}_hydro": ("HYDRO", "ROR"),
    "PV/{}_pv": ("PV",),
    "RTPV/{}_rtpv": ("RTPV",),
    "WIND/{}_wind": ("WIND",),
    "CSP/{}_Natural_Inflow": ("CSP",),
}
_STEPS_A_DAY = {"DAY_AHEAD": 24, "REAL_TIME": 288}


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
    """The 73-bus RTS-GMLC with its day-ahead series, hourly. `rts_gmlc_series` gives the real-time ones.

    Costs are in US dollars. The data are provided by DOE/NREL/ALLIANCE.

    Args:
        path: A clone of GridMod/RTS-GMLC or its RTS_Data folder. Without it, the files are downloaded once.
        date: The first day, in 2020.
        days: How many days.
        storage: Make the hydro reservoirs and the CSP plant's heat store storage with inflow.
        emissions: Give the units their `co2_t_per_mwh`.
        reserve_zones: Have each area hold its own spinning reserve, as a limit, on the units that are
            eligible and within what they can ramp in ten minutes.

    Example::

        net = rts_gmlc("RTS-GMLC", "2020-04-11", days=2, emissions=True)
    """
    data = _Files(path, date, days)
    tables, gen = data.tables, data.tables["gen"]
    network = rts_network(tables)
    net = assemble(element_frames(network), network, f"RTS-GMLC, {data.first}")
    net["currency"] = "$"
    set_coordinates(net, tables["bus"].number("lng"), tables["bus"].number("lat"))
    net.bus["area"], net.bus["zone"] = tables["bus"].whole("Area"), tables["bus"].whole("Zone")
    profiles = data.profiles("DAY_AHEAD", storage)
    if ("storage", "inflow_mw") in profiles:
        add_reservoirs(net, gen.in_order(profiles["storage", "inflow_mw"].columns), tables["storage"])
    if ("sgen", "p_mw") in profiles:
        add_elements(net, "sgen", plant_frame(gen.in_order(profiles["sgen", "p_mw"].columns), network))
    for key, frame in profiles.items():
        set_profile(net, *key, frame)
    units = gen.in_order(net.gen.index)
    set_column(net, "gen", "fast_start", units.text("Unit Type") == "CT")
    set_short_circuit_data(net, *reactances(units))
    spinning = {
        k: data.series(f"Reserves/{{}}_regional_Spin_Up_R{k}", "DAY_AHEAD", [f"Spin_Up_R{k}"]).iloc[:, 0]
        for k in map(str, np.unique(net.bus["area"][net.load["bus"]]))
    }
    if reserve_zones:
        products = data.files.read("SourceData/reserves.csv", partial(read_csv, columns=["Reserve Product"]))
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
        "plants with a reservoir are storage, and get no inertia"
        if storage
        else "the CSP plant follows its solar inflow, without its heat store",
        *(note for table in tables.values() for note in table.source.notes),
    ]
    Source("RTS-GMLC", notes).warn()
    return net


@in_turn
def rts_gmlc_series(
    path: FilePath | None = None, date: str | dt.date = "2020-07-06", days: int = 1, *, storage: bool = False
) -> tuple[Profiles, Profiles]:
    """RTS-GMLC's hourly forecasts, and what then happened by five minutes, both keyed like `profiles`.

    Both hold just the loads and plants whose real-time files are present.

    Args:
        path: A clone of GridMod/RTS-GMLC or its RTS_Data folder. Without it, the files are downloaded once.
        date: The first day, in 2020.
        days: How many days.
        storage: As given to `rts_gmlc`, whose elements the columns are.

    Example::

        forecast, actual = rts_gmlc_series("RTS-GMLC", "2020-01-01", days=180)
        set_errors(net, "sgen", forecast["sgen", "p_mw"], actual["sgen", "p_mw"])
        day = run_real_time(net, rts_gmlc_series("RTS-GMLC", "2020-07-06")[1])
    """
    data = _Files(path, date, days)
    if not (actual := data.profiles("REAL_TIME", storage)):
        raise InputError(f"{path or DATA.repository}: timeseries_data_files holds no REAL_TIME series.")
    forecast = data.profiles("DAY_AHEAD", storage)
    return {key: forecast[key][frame.columns] for key, frame in actual.items()}, actual


class _Files:
    """The source tables, and the series of the chosen days."""

    def __init__(self, path: FilePath | None, date: object, days: int) -> None:
        self.first = _date(date)
        left = (_LAST_DAY - self.first).days + 1
        self.days = whole_number("days", days, left, f", as the data end on {_LAST_DAY}")
        self.files = DataFiles(DATA, path, "SourceData/gen.csv")
        self.tables = {
            name: self.files.read(f"SourceData/{name}.csv", partial(read_csv, columns=key))
            for name, key in KEYS.items()
        }
        for name in (name for name, table in self.tables.items() if not len(table)):
            if name in ("bus", "branch", "gen"):
                raise self.tables[name].source.error("", "it has no rows; the file may be cut short")
            self.tables[name].source.notes.append(f"{name}.csv has no rows")

    def series(self, name: str, stage: str, columns: list[str]) -> pd.DataFrame:
        step = pd.Timedelta(days=1) / _STEPS_A_DAY[stage]
        times = pd.date_range(self.first, periods=_STEPS_A_DAY[stage] * self.days, freq=step)
        reader = partial(_read_series, times=times, step=step, columns=columns)
        return self.files.read(f"timeseries_data_files/{name.format(stage)}.csv", reader)

    def profiles(self, stage: str, storage: bool) -> Profiles:
        """Every day-ahead file is needed; a real-time file may be absent."""
        bus, gen = self.tables["bus"], self.tables["gen"]
        absent = (MissingFileError,) if stage == "REAL_TIME" else ()
        found, parts = {}, []
        with suppress(*absent):
            loads = bus.where(bus.nonzero("MW Load", "MVAR Load"))
            area, p_mw = (
                loads.whole("Area").astype(str),
                pd.Series(loads.number("MW Load"), loads.whole("Bus ID")),
            )
            factor = self.series(_LOAD_SERIES, stage, sorted(set(area.tolist()))) / p_mw.groupby(area).sum()
            found["load", "p_mw"] = factor[area].set_axis(p_mw.index, axis=1) * p_mw
        for name, kinds in _PLANT_SERIES.items():
            if len(plants := gen.where(np.isin(gen.text("Unit Type"), kinds))):
                with suppress(*absent):
                    series = self.series(name, stage, plants.text("GEN UID").tolist())
                    parts.append(series.set_axis(plants.index, axis=1))
        if not parts and not absent:
            raise gen.source.error("", "it has no hydro, PV or wind plant; the file may be cut short")
        if parts:
            power = pd.concat(parts, axis=1).sort_index(axis=1)
            plants = gen.in_order(power.columns)
            stored = np.isin(plants.text("GEN UID"), self.tables["storage"].text("GEN UID")) & bool(storage)
            found["storage", "inflow_mw"] = power.loc[:, stored]
            found["sgen", "p_mw"] = power.clip(upper=plants.number("PMax MW"), axis=1).loc[:, ~stored]
        return {key: frame for key, frame in found.items() if not frame.empty}


def _date(given: object) -> dt.date:
    try:
        date = dt.date.fromisoformat(str(given).replace("T", " ").removesuffix(" 00:00:00"))
    except ValueError:
        date = None
    if date is None or date.year != _LAST_DAY.year:
        raise InputError(f"`date` is {given!r}; expected a day in {_LAST_DAY.year}, such as '2020-07-06'.")
    return date


def _read_series(path: Path, times: pd.DatetimeIndex, step: pd.Timedelta, columns: list[str]) -> pd.DataFrame:
    """A year by five minutes has 105,408 rows, so pandas splits them."""
    source, clock = Source(str(path)), ["Year", "Month", "Day", "Period"]
    text = read_text(path)
    try:
        cells = pd.read_csv(
            io.StringIO(text), index_col=False, low_memory=False, float_precision="round_trip"
        )
    except ValueError as error:
        raise source.error("", f"it is not a table of series ({str(error).strip()})") from error
    if missing := [name for name in (*clock, *columns) if name not in cells]:
        raise source.error("line 1", f"there is no column {missing[0]!r}")
    rows = Records(source, "row", cells, [f"line {row + 2}" for row in range(len(cells))])
    found = pd.MultiIndex.from_arrays([rows.whole(name) for name in clock])
    rows.refuse(found.duplicated(), "Period", "each period of a day once")
    period = (times - times.normalize()) // step + 1
    wanted = found.get_indexer(pd.MultiIndex.from_arrays([times.year, times.month, times.day, period]))
    if (wanted < 0).any():
        raise source.error("", f"there is no row for {times[wanted < 0][0]}; the file may be cut short")
    rows = rows.in_order(pd.Index(wanted))
    return pd.DataFrame({column: rows.number(column) for column in columns}, index=times)

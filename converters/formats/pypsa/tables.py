"""The tables of a PyPSA network, from a netCDF file, a CSV folder or a ``Network``."""

import math
import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.files.cells import as_text, fold, is_number, to_number
from pp_inertia.converters.files.delimited import split_text
from pp_inertia.converters.files.table import Table, find_decimal, find_table
from pp_inertia.converters.files.text import FilePath, check_unpacked, read_bytes, read_text
from pp_inertia.converters.formats.records import Source
from pp_inertia.core.errors import InputError

COMPONENTS = {
    "buses": "Bus",
    "carriers": "Carrier",
    "generators": "Generator",
    "global_constraints": "GlobalConstraint",
    "line_types": "LineType",
    "lines": "Line",
    "links": "Link",
    "loads": "Load",
    "processes": "Process",
    "shunt_impedances": "ShuntImpedance",
    "storage_units": "StorageUnit",
    "stores": "Store",
    "transformer_types": "TransformerType",
    "transformers": "Transformer",
}
WEIGHTS = ("objective", "stores", "generators")
_RESULT = re.compile(
    r"[pq]\d*|e|mu_\w+|\w+_opt|status|start_up|shut_down|maintenance(_start)?|p_dispatch|p_store|spill|loss|"
    r"state_of_charge|v_mag_pu|v_ang|marginal_price"
)
_TEXT = re.compile(r"name|bus\d*|carrier|type|country|zone|area|location|trip_group|snapshot|timestep")
_HEADING = re.compile(
    r"name|bus[01]?|carrier|type|[vpse]_nom|p_set|co2_emissions|sense|snapshot|weightings|objective|"
    r"pypsa_version|committable|p_min_pu|h_s"
)
_PIECEWISE = re.compile(r"\w+_pw_\w+(?<!_i)")
_GAPS = ("", "nan", "na", "n/a")
_BYTES_PER_TEXT = 100


@dataclass
class Tables:
    """`static` has a row for each element, `series` a row for each snapshot; results are not in them."""

    source: Source
    name: str = ""
    version: str = ""
    snapshots: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=["now"]))
    static: dict[str, pd.DataFrame] = field(default_factory=dict)
    series: dict[str, dict[str, pd.DataFrame]] = field(default_factory=dict)
    piecewise: list[str] = field(default_factory=list)  # such as "generators marginal_cost"
    has_periods: bool = False
    has_scenarios: bool = False


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"\x89HDF\r\n", b"CDF\x01", b"CDF\x02", b"CDF\x05"))


def is_network(given: object) -> bool:
    return hasattr(given, "snapshots") and hasattr(given, "buses")


def open_tables(given: Any) -> Tables:
    if is_network(given):
        tables = _from_network(given)
    elif not isinstance(given, str | os.PathLike):
        raise InputError(
            f"expected a netCDF file, a CSV folder or a pypsa.Network, got {type(given).__name__}"
        )
    elif os.path.isdir(folder := Path(given).expanduser()):
        tables = _from_folder(folder, Source(str(given)))
    else:
        tables = _from_netcdf(read_bytes(given), Source(str(given)))
    if not len(tables.static.get("buses", ())):
        raise tables.source.error("", "there are no buses; this is not a PyPSA network")
    return tables


def _from_network(network: Any) -> Tables:
    tables = Tables(Source("the PyPSA network"), str(getattr(network, "name", "")))
    tables.snapshots = pd.DataFrame(getattr(network, "snapshot_weightings", None), index=network.snapshots)
    tables.has_periods = isinstance(network.snapshots, pd.MultiIndex)
    tables.has_scenarios = bool(getattr(network, "has_scenarios", False))
    for kind in COMPONENTS:
        if (static := getattr(network, kind, None)) is None:
            continue
        store = static if not isinstance(static, pd.DataFrame) else None  # PyPSA's newer interface
        tables.static[kind] = static if store is None else store.static
        dynamic = getattr(network, f"{kind}_t", {}) if store is None else store.dynamic
        frames = dynamic if isinstance(dynamic, Mapping) else vars(dynamic)
        tables.series[kind] = {
            name: frame.reindex(network.snapshots)
            for name, frame in frames.items()
            if not _RESULT.fullmatch(name) and not frame.empty
        }
        curves = getattr(getattr(getattr(network, "c", None), kind, None), "piecewise", {})
        tables.piecewise += [f"{kind} {name}" for name, frame in curves.items() if not frame.empty]
    return tables


def _from_netcdf(data: bytes, source: Source) -> Tables:
    if not is_netcdf(data):
        advice = "PyPSA writes one with export_to_netcdf, and a folder with export_to_csv_folder"
        raise source.error("", f"this is not a netCDF file. {advice}.")
    try:
        import netCDF4
    except ImportError:
        advice = "Install it with `pip install pp_inertia[pypsa]`, or export a CSV folder from PyPSA"
        raise source.error("", f"a netCDF file needs the package netCDF4. {advice}.") from None
    try:
        with netCDF4.Dataset("network.nc", memory=data) as dataset:
            dataset.set_auto_mask(False)
            return _from_dataset(dataset, source, netCDF4.chartostring)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, TypeError, AttributeError) as error:
        fault = f"the netCDF file is damaged, cut short, or not PyPSA's ({type(error).__name__}: {error})"
        raise source.error("", fault) from error


def _from_dataset(dataset: Any, source: Source, joined: Callable[[np.ndarray], np.ndarray]) -> Tables:
    variables, unpacked = dataset.variables, 0

    def read(name: str) -> Any:
        nonlocal unpacked
        variable = variables[name]
        chunk = variable.chunking()
        cells = max(math.prod(variable.shape), math.prod(chunk) if isinstance(chunk, list) else 0)
        unpacked += cells * (_BYTES_PER_TEXT if variable.dtype is str else 8)
        check_unpacked(2 * unpacked, source.name)  # it is held twice while it is converted
        values = np.asarray(variable[:])
        if since := re.fullmatch(r"(\w+) since (.+)", str(getattr(variable, "units", ""))):
            return pd.Timestamp(since[2]) + pd.to_timedelta(values, since[1])
        return joined(values) if values.dtype == "S1" else values

    title, version = (str(getattr(dataset, f"network_{name}", "")) for name in ("name", "pypsa_version"))
    tables = Tables(source, title, version)
    tables.has_periods = "snapshots_period" in variables
    tables.has_scenarios = "scenario" in dataset.dimensions
    tables.piecewise = [m[0].replace("_pw_", " ") for m in map(_PIECEWISE.fullmatch, variables) if m]
    if "snapshots" in variables:
        labels = read("snapshots_snapshot" if "snapshots_snapshot" in variables else "snapshots")
        weights = [name for name in (*WEIGHTS, "weightings") if f"snapshots_{name}" in variables]
        tables.snapshots = pd.DataFrame({name: read(f"snapshots_{name}") for name in weights}, index=labels)
    for kind in (kind for kind in COMPONENTS if f"{kind}_i" in variables):
        columns, series = {}, {}
        for name, variable in variables.items():
            attribute = name.removeprefix(f"{kind}_").removeprefix("t_" if variable.ndim == 2 else "")
            if variable.dimensions[:1] == (f"{kind}_i",) and attribute != "i" and not tables.has_scenarios:
                columns[attribute] = read(name)
            elif name == f"{kind}_t_{attribute}" and variable.ndim == 2 and not _RESULT.fullmatch(attribute):
                series[attribute] = pd.DataFrame(read(name), columns=read(f"{name}_i"))
        tables.static[kind], tables.series[kind] = pd.DataFrame(columns, index=read(f"{kind}_i")), series
    return tables


def _from_folder(folder: Path, source: Source) -> Tables:
    try:
        paths = {
            path.stem.lower(): path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".csv"
        }
    except OSError as error:
        raise source.error("", f"cannot be read ({error.strerror})") from error
    if "buses" not in paths:
        raise source.error("", "this folder has no buses.csv, so it is not a PyPSA network")
    tables, row_labels = Tables(source), pd.Index([])
    if "network" in paths and len(about := read_static(paths.pop("network"))):
        tables.name, tables.version = about.index[0], str(about.iloc[0].get("pypsa_version") or "")
    if "snapshots" in paths:
        snapshots = read_static(paths.pop("snapshots"))
        tables.has_periods, row_labels = "period" in (*snapshots, snapshots.index.name), snapshots.index
        tables.snapshots = snapshots.set_index("snapshot") if "snapshot" in snapshots else snapshots
    tables.static = {kind: read_static(paths.pop(kind)) for kind in COMPONENTS if kind in paths}
    source.notes += [f"{kind}.csv has no rows" for kind, frame in tables.static.items() if not len(frame)]
    unread = []
    for stem, path in paths.items():
        kind, _, attribute = stem.partition("-")
        if attribute.endswith("-pw"):
            tables.piecewise.append(f"{kind} {attribute.removesuffix('-pw')}")
        elif kind not in tables.static:
            unread += [path.name] * (kind not in ("investment_periods", "sub_networks"))
        elif not _RESULT.fullmatch(attribute):
            frame = _read_series(path, tables.static[kind].index)
            tables.series.setdefault(kind, {})[attribute] = _in_order(
                frame, row_labels, tables.snapshots.index
            )
    if unread:
        source.notes.append(f"not read: {', '.join(unread)}")
    return tables


def _table(path: FilePath, is_heading: Callable[[str], bool], names: pd.Index) -> Table | None:
    """None if there is nothing but a header."""
    sheet = split_text(unicodedata.normalize("NFC", read_text(path)), str(path))
    if len(sheet.rows) < 2:
        return None
    table = find_table(sheet, is_heading, lambda label: not len(names) or label in names)
    return table.checked() if table.rows else None


def read_static(path: FilePath) -> pd.DataFrame:
    """A CSV file with a row for each name. Cells are text, unless numbers are written in a local way."""
    table = _table(path, lambda label: bool(_HEADING.fullmatch(fold(label))), pd.Index([]))
    if table is None:
        return pd.DataFrame()
    labels = [fold(table.label(column)) for column in table.columns]
    if twice := {label for label in labels if labels.count(label) > 1}:
        raise InputError(f"{table.sheet.where(table.header)}: two columns are named {min(twice)!r}")
    first = table.columns[labels.index("name") if "name" in labels else 0]
    cells = {column: [row.at(column) for row in table.rows] for column in table.columns}
    numeric = [
        column
        for column, label in zip(table.columns, labels, strict=True)
        if column != first and not _TEXT.fullmatch(label) and _holds_numbers(cells[column])
    ]
    if table.sheet.separator != "," or any(_plain(cells[column]) is None for column in numeric):
        decimal = find_decimal(table, numeric, None)
        for column in numeric:
            cells[column] = [cell if (x := to_number(cell, decimal)) is None else x for cell in cells[column]]
    frame = pd.DataFrame(dict(zip(labels, cells.values(), strict=True)), dtype=object)
    return frame.set_index(labels[table.columns.index(first)]).where(lambda frame: frame != "", None)


def _holds_numbers(cells: list[Any]) -> bool:
    return _plain(cells) is not None or all(is_number(c) or _plain([c]) is not None for c in cells)


def _plain(cells: list[Any]) -> list[float] | None:
    """The cells, if they are all written as Python writes numbers."""
    with suppress(ValueError):
        return [float(cell or "nan") for cell in cells]
    return None


def _read_series(path: FilePath, names: pd.Index) -> pd.DataFrame:
    """Its columns are named as the elements are, in any letter case."""
    spelling = {name.casefold(): name for name in names.dropna()} | {name: name for name in names}

    def name_of(label: str) -> str:
        return spelling.get(label, spelling.get(label.casefold(), label))

    table = _table(path, lambda label: name_of(label) in names and not is_number(label), names)
    if table is None or len(table.columns) < 2:
        raise InputError(f"{path}: expected a column of snapshots and one for each element, with rows below")
    columns, width = table.columns[1:], table.columns[-1] + 1
    values = np.full((len(table.rows), width), np.nan)
    decimal = None
    for step, row in enumerate(table.rows):
        if table.sheet.separator == "," and not decimal and (plain := _plain(row.cells[1:])) is not None:
            values[step, 1 : len(row.cells)] = plain
            continue
        decimal = decimal or find_decimal(table, columns, None)
        for column in columns:
            if (number := to_number(cell := row.at(column), decimal)) is None and fold(
                as_text(cell)
            ) in _GAPS:
                continue
            if number is None:
                raise InputError(f"{table.where(row, column)}: {cell!r} is not a number")
            values[step, column] = number
    labels = [row.at(table.columns[0]) for row in table.rows]
    return pd.DataFrame(
        values[:, columns], index=labels, columns=[name_of(table.label(column)) for column in columns]
    )


def _in_order(frame: pd.DataFrame, *orders: pd.Index) -> pd.DataFrame:
    """PyPSA takes the rows as they come. Where their labels show that they were sorted, they are put back."""
    for order in orders:
        if frame.index.is_unique and len(order) == len(frame) and set(order) == set(frame.index):
            return frame.loc[order]
    return frame

"""Named time series in one table, which every pandapower file format and `merge_nets` preserve.

A series is cut into rows of at most `_WIDTH` values, so that neither many elements nor many steps outgrow
a spreadsheet. Its name is a hash of its contents: equal series are kept once, and those of two nets never
clash. Timestamps are a series too, in seconds since 1970, named in the ``clock`` of the series they time.
With no clock, ``zone`` holds the first labels of the rows if they were neither times nor a count.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.clocks import in_zone, unread, zone_name
from pp_inertia.converters.inputs.columns import as_numbers, as_texts, numbers_in
from pp_inertia.converters.inputs.frames import Cells
from pp_inertia.converters.inputs.stored import FORMAT_VERSION, damaged, stored_table
from pp_inertia.core.arrays import Floats, Ints

_WIDTH = 96
_VALUES = pd.Index([f"v{i}" for i in range(_WIDTH)])
_COLUMNS = ("series", "steps", "first_step", "clock", "zone")


def series_table(net: pandapowerNet, name: str) -> pd.DataFrame:
    return stored_table(net, name, _COLUMNS)


def pack(frame: pd.DataFrame) -> tuple[list[str], list[pd.DataFrame]]:
    """The name of each column of a frame of floats, and the rows that hold them."""
    clock, zone, rows = "", "", []
    if isinstance(frame.index, pd.DatetimeIndex):
        zone = zone_name(frame.index)
        (clock,), stamps = _rows(frame.index.as_unit("ms").asi8[None, :] / 1000, "", "")
        rows.append(stamps)
    elif labels := unread(frame.index):
        zone = labels
    names, values = _rows(frame.to_numpy(dtype=float).T, clock, zone)
    return names, [*rows, values]


def _rows(series: Floats, clock: str, zone: str) -> tuple[list[str], pd.DataFrame]:
    count, steps = series.shape
    salt = (clock + zone).encode()
    names = ["s" + hashlib.blake2b(salt + row.tobytes(), digest_size=8).hexdigest() for row in series]
    width = min(steps, _WIDTH)
    starts = np.arange(0, steps, width)
    padded = np.full((count, len(starts) * width), np.nan)
    padded[:, :steps] = series
    head = {
        "format_version": FORMAT_VERSION,
        "series": np.repeat(np.array(names, dtype=object), len(starts)),
        "steps": steps,
        "first_step": np.tile(starts, count),
        "clock": clock or None,
        "zone": zone or None,
    }
    values = pd.DataFrame(padded.reshape(-1, width), columns=_VALUES[:width])
    return names, pd.concat([pd.DataFrame(head), values], axis=1)


def join(tables: Iterable[pd.DataFrame], used: Iterable[str]) -> pd.DataFrame:
    """One table of the series in use and their timestamps. Of two with one name, the later is kept."""
    filled = [_with_texts(table) for table in tables if len(table)]
    if not filled:
        return pd.DataFrame(columns=["format_version", *_COLUMNS])
    table = pd.concat(filled, ignore_index=True)
    names, clocks, wanted = table["series"].tolist(), table["clock"].tolist(), set(used)
    wanted |= {clock for name, clock in zip(names, clocks, strict=True) if name in wanted}
    last = {
        key: row
        for row, key in enumerate(zip(names, table["first_step"].tolist(), strict=True))
        if key[0] in wanted
    }
    return table if len(last) == len(table) else table.iloc[sorted(last.values())].reset_index(drop=True)


def _with_texts(table: pd.DataFrame) -> pd.DataFrame:
    """A file may bring an empty column of text back as numbers."""
    texts = {"clock": object, "zone": object}
    return table if all(table[name].dtype == object for name in texts) else table.astype(texts)


class Library:
    """The series of one table, to be looked up by name."""

    def __init__(self, net: pandapowerNet, name: str) -> None:
        self._name, table = name, series_table(net, name)
        codes, names = pd.factorize(table["series"], use_na_sentinel=False, size_hint=1)
        first_step = numbers_in(table, "first_step")
        order = np.lexsort([first_step, codes])
        new = np.ones(len(order), dtype=bool)
        new[1:] = (np.diff(codes[order]) != 0) | (np.diff(first_step[order]) != 0)
        self._rows = order[new].astype(
            np.int32
        )  # by series and step, less the duplicates that merge_nets makes
        self._count = np.bincount(codes[self._rows], minlength=len(names))
        self._first = np.cumsum(self._count) - self._count
        heads = {key: table[key].iloc[self._rows[self._first]] for key in ("clock", "zone", "steps")}
        self.names = pd.Index(names)
        self._kinds = pd.DataFrame({key: as_texts(heads[key]) for key in ("clock", "zone")})
        self._kinds["steps"] = np.nan_to_num(as_numbers(heads["steps"])[0]).astype(np.int64)
        columns = table.columns.get_indexer(_VALUES)
        self._width = int(np.append(columns, -1).argmin())
        self._cells = Cells(table, columns[: self._width])
        self._clocks: dict[tuple[str, str], pd.DatetimeIndex] = {}

    def frames(self, names: pd.Series) -> Iterator[tuple[pd.Index, pd.Series]]:
        """Group known names, indexed by element, by the steps that their series run over."""
        kinds = self._kinds.iloc[self.names.get_indexer(names)]
        for (clock, zone, steps), rows in kinds.groupby(["clock", "zone", "steps"]).indices.items():
            if clock and (clock, zone) not in self._clocks:
                self._clocks[clock, zone] = self._timestamps(clock, zone)
            labels = self._clocks[clock, zone] if clock else pd.RangeIndex(steps, name=zone or None)
            yield labels, names.iloc[rows]

    def values(self, names: Iterable[str]) -> Floats:
        """Series of one length, as (steps, series)."""
        return self.reader(names)(slice(None))

    def reader(self, names: Iterable[str]) -> Callable[[slice], Floats]:
        """A function that gives some steps of those `values`, and touches no other rows of the table."""
        found: Ints = self.names.get_indexer(pd.Index(names))
        length = int(self._kinds["steps"].iloc[found[0]])
        whole = (found >= 0) & (self._count[found] == -(-length // _WIDTH))
        if not whole.all() or not 0 < min(length, _WIDTH) <= self._width:
            raise damaged(self._name, "rows of a series are missing")

        def read(steps: slice) -> Floats:
            start, stop, _ = steps.indices(length)
            first, last = start // _WIDTH, -(-stop // _WIDTH)
            rows = self._rows[self._first[found][:, None] + np.arange(first, last)]
            cells = self._cells(rows.ravel().astype(np.int64)).reshape(len(found), -1)
            return cells[:, start - first * _WIDTH : stop - first * _WIDTH].T

        return read

    def _timestamps(self, clock: str, zone: str) -> pd.DatetimeIndex:
        stamps = pd.DatetimeIndex(
            np.round(self.values([clock])[:, 0] * 1000).astype("M8[ms]").astype("M8[ns]")
        )
        return in_zone(stamps, zone)

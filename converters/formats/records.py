"""The rows of a foreign table, from JSON or CSV, checked as they are read; and a reader's notes."""

import gzip
import io
import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.files.delimited import split_text
from pp_inertia.converters.files.text import FilePath, check_unpacked, decode, read_bytes, read_text
from pp_inertia.converters.inputs.columns import as_numbers, as_texts
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.errors import InputError, warn_user
from pp_inertia.core.problems import listing

_LARGEST_ID = 2**31 - 1
Data = Mapping[str, Any]
# Of Python's objects for each mark of JSON. A quarter of the true bytes, as a file's limit is to the memory.
_JSON_BYTES = {",": 8, ":": 20, "[": 20, "{": 50}
_MISSING = ("", "NA")


@dataclass
class Source:
    """A file or dict that is being read. `refusals` name what it holds and pp_inertia cannot state."""

    name: str
    notes: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)

    def error(self, place: str, fault: str) -> InputError:
        return InputError(f"{self.name}, {place}: {fault}" if place else f"{self.name}: {fault}")

    def warn(self) -> None:
        """One warning with every note."""
        if self.notes:
            warn_user("\n  ".join([f"{self.name}: assumed or left out:", *dict.fromkeys(self.notes)]))


@dataclass(frozen=True, eq=False)
class Records:
    """`cells` is indexed by what becomes the pandapower index. `places` says where each row stands."""

    source: Source
    kind: str
    cells: pd.DataFrame
    places: Sequence[str]

    @classmethod
    def of(cls, source: Source, kind: str, rows: Mapping[str, Any]) -> "Records":
        """From JSON objects by their key, numbered from 0."""
        places = [f"{kind} {key!r}" for key in rows]
        for place, row in zip(places, rows.values(), strict=True):
            if not isinstance(row, Mapping):
                raise source.error(place, f"expected an object, got {type(row).__name__}")
        return cls(source, kind, pd.DataFrame([dict(row) for row in rows.values()], dtype=object), places)

    def __len__(self) -> int:
        return len(self.cells)

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    @property
    def index(self) -> pd.Index:
        return self.cells.index

    def where(self, mask: Bools) -> "Records":
        places = [place for place, kept in zip(self.places, mask, strict=True) if kept]
        return replace(self, cells=self.cells.loc[np.asarray(mask, dtype=bool)], places=places)

    def in_order(self, index: pd.Index) -> "Records":
        rows = self.index.get_indexer(index)
        return replace(self, cells=self.cells.iloc[rows], places=[self.places[row] for row in rows])

    def assign(self, **columns: Any) -> "Records":
        return replace(self, cells=self.cells.assign(**columns))

    def renumbered(self, kind: str, first: int = 0) -> "Records":
        """As the rows of the table `kind`, from the index `first` on."""
        return replace(self, kind=kind, cells=self.cells.set_axis(pd.RangeIndex(first, first + len(self))))

    def indexed(self, ids: Ints, name: str) -> "Records":
        self.refuse(pd.Index(ids).duplicated(), name, "a number that no other row has")
        return replace(self, cells=self.cells.set_axis(ids))

    def raw(self, name: str) -> pd.Series:
        return self.cells[name] if name in self else pd.Series(np.nan, index=self.index)

    def given(self, name: str) -> Bools:
        return self.raw(name).notna().to_numpy()

    def number(self, name: str, default: Floats | float | None = None, *, limit: bool = False) -> Floats:
        """With no `default` every row needs a value. Only a `limit` may be infinite."""
        values, wrong = as_numbers(self.raw(name))
        wrong |= (np.isnan(values) & (default is None)) | (np.isinf(values) & (not limit))
        self.refuse(wrong, name, "a number")
        return values if default is None else np.where(np.isnan(values), default, values)

    def whole(self, name: str, default: Floats | float | None = None) -> Ints:
        values = self.number(name, default)
        self.refuse((values % 1 != 0) | (values < 0) | (values > _LARGEST_ID), name, "a whole number ≥ 0")
        return values.astype(np.int64)

    def among(self, name: str, known: Iterable[int], expected: str) -> Ints:
        values = self.whole(name)
        self.refuse(~np.isin(values, list(known)), name, expected)
        return values

    def text(self, name: str) -> np.ndarray:
        """None where there is none."""
        return np.array([text or None for text in as_texts(self.raw(name)).tolist()], dtype=object)

    def refuse(self, wrong: Bools | np.bool_, name: str, expected: str) -> None:
        if not np.any(wrong):
            return
        row = int(np.argmax(wrong))
        cell = self.raw(name).iloc[row]
        shown = f"{cell:.10g}" if isinstance(cell, float | np.integer) else f"{cell!r:.60}"
        got = "it is missing" if not self.given(name)[row] or shown == "''" else f"got {shown}"
        raise self.source.error(f"{self.places[row]}, {name}", f"{got}, expected {expected}")

    def note(self, concerned: Bools | np.bool_, text: str) -> None:
        if np.any(concerned):
            every = np.all(concerned) and len(self) > 1
            rows = f"every {self.kind}" if every else f"{self.kind} {listing(self.index[concerned])}"
            self.source.notes.append(f"{rows}: {text}")

    def nonzero(self, *names: str) -> Bools:
        return np.any([self.number(name, 0.0, limit=True) != 0 for name in names], axis=0)


@contextmanager
def within_memory(path: FilePath) -> Iterator[None]:
    """For a file that keeps to the limits on size, on a machine that has less room still."""
    try:
        yield
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read this file") from None


def gunzip(data: bytes, path: FilePath) -> bytes:
    """What gzipped data holds; any other data as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    size = 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while part := stream.read(1 << 20):  # counted first, so that too much is never held
                check_unpacked(size := size + len(part), path)
            stream.seek(0)
            return stream.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short ({error})") from None


def open_json(given: Data | FilePath, what: str) -> tuple[Data, Source]:
    if isinstance(given, Mapping):
        return given, Source(f"the {what} dict")
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a {what} dict or the path of a JSON file, got {type(given).__name__}")
    source = Source(str(given))
    with within_memory(given):
        return parse_json(decode(gunzip(read_bytes(given), given), given), source), source


def parse_json(text: str, source: Source) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise source.error(f"key {key!r:.60}", "it stands twice in one object")
            found[key] = value
        return found

    check_unpacked(sum(size * text.count(mark) for mark, size in _JSON_BYTES.items()), source.name)
    decoder = json.JSONDecoder(
        object_pairs_hook=unique, parse_int=lambda n: int(n) if len(n) < 19 else float(n)
    )
    try:
        data, end = decoder.raw_decode(text, re.search(r"\S|$", text).start())  # type: ignore[union-attr]
        if text[end:].strip() == "}" and isinstance(data, dict) and "Buses" in data:
            source.notes.append("a brace after the end of the JSON is ignored, as UnitCommitment.jl does")
        elif text[end:].strip():
            raise json.JSONDecodeError("Extra data", text, end)
    except json.JSONDecodeError as error:
        short = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        fault = "the JSON is cut short" if short else f"this is not valid JSON ({error.msg})"
        raise source.error(f"line {error.lineno}, column {error.colno}", fault) from None
    except RecursionError:
        raise source.error("", "the JSON is nested too deeply") from None
    if not isinstance(data, dict):
        raise source.error("", f"expected a JSON object, got {type(data).__name__}")
    return data


def records_at(data: Data, key: str, source: Source) -> Records:
    """The objects under a key, which may be absent."""
    rows = data.get(key) or {}
    if not isinstance(rows, Mapping):
        raise source.error(key, f"expected an object with an entry for each, got {type(rows).__name__}")
    return Records.of(source, key, rows)


def read_csv(path: FilePath, columns: Sequence[str]) -> Records:
    """The rows below the first line that has all of `columns`, in any letter case."""
    source, sheet = Source(str(path)), split_text(read_text(path), str(path))
    spelling = {name.casefold(): name for name in columns}
    headings = (
        [spelling.get(str(cell).casefold(), str(cell)) for cell in row.cells] for row in sheet.rows[:20]
    )
    lacking = {start: (names, set(columns) - set(names)) for start, names in enumerate(headings)}
    start = min(lacking, key=lambda start: len(lacking[start][1]), default=None)
    if start is None:
        raise source.error("", "it is empty")
    (names, missing), rows = lacking[start], sheet.rows[start + 1 :]
    if missing or len(set(names) - {""}) < len(names) - names.count(""):
        fault = f"there is no column {min(missing)!r}" if missing else "two columns have the same name"
        raise source.error(f"line {sheet.rows[start].line}", fault)
    for row in rows:
        if len(row.cells) > len(names):
            raise source.error(f"line {row.line}", f"it has {len(row.cells)} cells for {len(names)} columns")
    cells = [[None if row.at(k) in _MISSING else row.at(k) for k in range(len(names))] for row in rows]
    frame = pd.DataFrame(cells, columns=names, dtype=object)
    return Records(source, "row", frame, [f"line {row.line}" for row in rows])

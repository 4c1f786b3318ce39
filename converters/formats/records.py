"""The rows of a foreign table, checked as they are read, and the notes on what a reader leaves out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.inputs.columns import as_numbers, as_texts
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.errors import InputError, warn_user
from pp_inertia.core.problems import listing

_LARGEST_ID = 2**31 - 1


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

    def refuse(self, wrong: Bools, name: str, expected: str) -> None:
        if not np.any(wrong):
            return
        row = int(np.argmax(wrong))
        cell = self.raw(name).iloc[row]
        shown = f"{cell:.10g}" if isinstance(cell, float | np.integer) else f"{cell!r:.60}"
        got = "it is missing" if not self.given(name)[row] or shown == "''" else f"got {shown}"
        raise self.source.error(f"{self.places[row]}, {name}", f"{got}, expected {expected}")

    def note(self, concerned: Bools, text: str) -> None:
        if np.any(concerned):
            every = np.all(concerned) and len(self) > 1
            rows = f"every {self.kind}" if every else f"{self.kind} {listing(self.index[concerned])}"
            self.source.notes.append(f"{rows}: {text}")

    def nonzero(self, *names: str) -> Bools:
        return np.any([self.number(name, 0.0, limit=True) != 0 for name in names], axis=0)

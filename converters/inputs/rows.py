"""Checked access to the rows of a table that take part, with their profiles laid over them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import FLAGS, as_flags, as_numbers, as_texts, numbers_in
from pp_inertia.converters.inputs.frames import Profiles
from pp_inertia.core.arrays import Bools, Floats, Ints, Texts
from pp_inertia.core.columns import UNLIMITED, columns_of
from pp_inertia.core.problems import Problems, listing

_TERMINALS = {
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "bus": (),
}


def terminals(et: str) -> tuple[str, ...]:
    """The columns of a table that name a bus."""
    return _TERMINALS.get(et, ("bus",))


@dataclass
class Reading:
    """One pass over a net: what is read from, and what has been found so far."""

    net: pandapowerNet
    profiles: Profiles
    n_steps: int
    problems: Problems
    notes: list[str] = field(default_factory=list)
    groups: dict[str, str] = field(default_factory=dict)  # the first spelling of each trip group
    buses: dict[tuple[str, str], Ints] = field(default_factory=dict)  # `TableRows.bus` of whole tables

    def rows(self, et: str) -> "TableRows":
        """The rows that are in service in some step, and whose buses exist."""
        rows = TableRows(self, et, np.arange(len(self.net[et])))
        if "in_service" in columns_of(et):
            rows = rows.where(ever(rows.in_service()))
        for column in terminals(et):
            missing = rows.bus(column) < 0
            rows.refuse(missing, column, rows.cells(column), "an index that is in net.bus")
            rows = rows.where(~missing)
        return rows

    def elements(self, et: str) -> "TableRows":
        """As `rows`, without those at a bus that is out of service."""
        rows, live = self.rows(et), numbers_in(self.net.bus, "in_service") == 1
        return rows.where(np.all([live[rows.bus(column)] for column in terminals(et)], axis=0))


class TableRows:
    """Some rows of one table. Reading a column checks it; a faulty cell then reads as empty."""

    def __init__(self, reading: Reading, et: str, positions: Ints) -> None:
        self.reading, self.et, self.positions = reading, et, positions
        self.table: pd.DataFrame = reading.net[et]
        self.index: Ints = self.table.index.to_numpy()[positions].astype(np.int64)

    def __len__(self) -> int:
        return len(self.positions)

    def where(self, mask: Bools) -> "TableRows":
        return TableRows(self.reading, self.et, self.positions[mask])

    def cells(self, column: str) -> np.ndarray:
        if column not in self.table:
            return np.full(len(self), np.nan)
        return self.table[column].to_numpy()[self.positions]

    def bus(self, column: str = "bus") -> Ints:
        """Positions in ``net.bus``; −1 for a bus that does not exist."""
        known, key = self.reading.buses, (self.et, column)
        if key not in known:
            known[key] = self.reading.net.bus.index.get_indexer(numbers_in(self.table, column))
        return known[key][self.positions]

    def text(self, column: str) -> Texts:
        return (
            as_texts(self.table[column])[self.positions] if column in self.table else np.full(len(self), "")
        )

    def profiled(self, column: str) -> Bools:
        frame = self.reading.profiles.get((self.et, column))
        return np.zeros(len(self), dtype=bool) if frame is None else np.isin(self.index, frame.columns)

    def given(self, column: str) -> Bools:
        return ~np.isnan(numbers_in(self.table, column)[self.positions]) | self.profiled(column)

    def number(self, column: str) -> Floats:
        """The table's own values, with empty cells at the column's default."""
        spec = columns_of(self.et)[column]
        if column not in self.table and not spec.required:
            return np.full(len(self), spec.default)
        values, wrong = np.full(len(self), np.nan), np.zeros(len(self), dtype=bool)
        if column in self.table and len(self):
            read = as_flags if column in FLAGS else as_numbers
            values, wrong = (array[self.positions] for array in read(self.table[column]))
        wrong |= spec.refuses(values) | (np.isnan(values) & spec.required)
        if wrong.any():
            cells = self.cells(column)
            for row in np.flatnonzero(wrong & ~self.profiled(column)):
                self.reading.problems.add(
                    self.et, self.index[row], column, cells[row], spec.expected(values[row])
                )
        values[wrong | np.isnan(values)] = spec.default
        return _unlimited(values) if spec.unlimited else values

    def flag(self, column: str, default: Bools | bool = False) -> Bools:
        values = self.number(column)
        return np.where(np.isnan(values), default, values == 1)

    def timed(self, column: str) -> Floats:
        """(steps, rows): the profile where there is one, else the table's value."""
        values = np.tile(self.number(column), (self.reading.n_steps, 1))
        if (profiled := self.profiled(column)).any():
            frame, spec = self.reading.profiles[self.et, column], columns_of(self.et)[column]
            series = frame.to_numpy()[:, frame.columns.get_indexer(self.index[profiled])]
            series = np.where(spec.refuses(series), np.nan, series)
            values[:, profiled] = _unlimited(series) if spec.unlimited else series
        return values

    def varying(self, column: str) -> Floats:
        """As `timed` if any row has a profile, and as `number` otherwise."""
        return self.timed(column) if self.profiled(column).any() else self.number(column)

    def in_use(self, *columns: str) -> Bools:
        """Where one of the columns has a profile or a value that is neither zero nor its default."""
        used = np.zeros(len(self), dtype=bool)
        for name in columns:
            spec = columns_of(self.et)[name]
            if spec.kind == "text":
                used |= self.text(name) != ""
            else:
                values = self.number(name)
                used |= self.profiled(name) | ((np.abs(values) > 0) & (values != spec.default))
        return used

    def in_service(self) -> Bools:
        return self.timed("in_service") == 1

    def power(self) -> Floats:
        """``p_mw`` times ``scaling``; 0 while out of service."""
        return self.timed("p_mw") * self.timed("scaling") * self.in_service()

    def refuse(self, wrong: Bools, column: str, values: np.ndarray, expected: str, *bounds: Floats) -> None:
        """Report each faulty row once. `bounds` fill each ``{}`` in `expected`. Arrays may run over steps."""
        if not wrong.any():
            return
        wrong, values, *limits = np.broadcast_arrays(np.atleast_2d(wrong), values, *bounds)
        for row in np.flatnonzero(wrong.any(axis=0)):
            step = wrong[:, row].argmax()
            text = expected.format(*(f"{limit[step, row]:.10g}" for limit in limits))
            text += "" if wrong[:, row].all() else f" in step {step}"
            self.reading.problems.add(self.et, self.index[row], column, values[step, row], text)

    def note(self, concerned: Bools, text: str) -> None:
        """Name the rows for which something is assumed or left out."""
        if np.any(concerned):
            self.reading.notes.append(f"{self.et} {listing(self.index[concerned])}: {text}")

    def identity(self) -> dict[str, Any]:
        """The fields of `Elements`. Until the grid is known, a node is a position in ``net.bus``."""
        return {"et": np.full(len(self), self.et), "element": self.index, "node": self.bus()}


def _unlimited(values: Floats) -> Floats:
    return np.where(np.abs(values) >= UNLIMITED, np.copysign(np.inf, values), values)


def unless_varying(values: Floats) -> Floats:
    """A (steps, rows) array without its axis of steps, if all steps are alike."""
    alike = (values == values[0]) | (np.isnan(values) & np.isnan(values[0]))
    return values[0].copy() if alike.all() else values


def ever(holds: Bools) -> Bools:
    """For each row, whether it holds in some step."""
    return np.asarray(holds.any(axis=0))


def exceeds(value: Floats, limit: Floats, size: Floats | float = 0.0) -> Bools:
    """Above a limit by more than rounding. The element's `size` says what that is for a limit of 0."""
    size = np.where(np.isfinite(size), np.abs(size), 0)
    with np.errstate(invalid="ignore"):
        return value - limit > 1e-9 * (size + np.minimum(np.abs(value), np.abs(limit)))

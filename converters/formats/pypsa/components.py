"""A PyPSA network's components, each with attributes that have a default and may vary by snapshot."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.files.text import check_unpacked
from pp_inertia.converters.formats.network import frame_of, is_carried
from pp_inertia.converters.formats.pypsa.tables import COMPONENTS, WEIGHTS, Tables
from pp_inertia.converters.formats.records import Records
from pp_inertia.converters.inputs.clocks import step_index
from pp_inertia.converters.inputs.columns import as_flags, as_numbers, as_texts
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.columns import UNLIMITED, columns_of
from pp_inertia.core.problems import listing, suggestion

# Results, descriptions, and what counts only in investment periods or beside an attribute that is read.
_IDLE = re.compile(
    r"\w+_opt|[rxgb]_pu(_eff)?|mu|sub_network|generator|control|unit|location|color|nice_name|weight|model|"
    r"type|carrier|v_nom|v_ang_min|length|terrain_factor|num_parallel|build_year|lifetime|max_\w*growth|"
    r"\w+_per_period|[pse]_nom_(min|max|mod|set)|(capital|overnight|fom)_cost|discount_rate|maintenance_\w+|"
    r"(efficiency|delay|cyclic_delay)\d+|cyclic_delay|q_set"
)
COMMITMENT = (
    "committable",
    "start_up_cost",
    "shut_down_cost",
    "stand_by_cost",
    "min_up_time",
    "min_down_time",
    "up_time_before",
    "down_time_before",
    "ramp_limit_start_up",
    "ramp_limit_shut_down",
)
_DENSE_ARRAYS = 4  # of (snapshots, elements), which are held at once


@dataclass(eq=False)
class Component:
    """The elements of one kind. `rows` is indexed by their names, and `asked` holds the attributes read."""

    rows: Records
    frames: dict[str, pd.DataFrame]
    n_steps: int
    asked: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, mask: Bools) -> "Component":
        return replace(self, rows=self.rows.where(mask))

    def assign(self, **columns: Any) -> "Component":
        self.asked.update(columns)
        return replace(self, rows=self.rows.assign(**columns))

    def number(
        self, name: str, default: Floats | float = 0.0, *, limit: bool = False, only: Any = True
    ) -> Floats:
        """An attribute that cannot vary here, for the elements in the mask `only`."""
        values = self.series(name, default, limit=limit)
        same = ((values == values[0]) | (np.isnan(values) & np.isnan(values[0]))).all(axis=0)
        self.cannot(~same & only, f"{name} varies by snapshot", "Give it one value")
        return values[0].copy()

    def series(self, name: str, default: Floats | float = 0.0, *, limit: bool = False) -> Floats:
        """(snapshots, elements), or one row if none varies. A series has gaps only if `default` is NaN."""
        self.asked.add(name)
        values = self.rows.number(name, default, limit=limit)[None]
        frame = self.frames.get(name)
        if frame is None or not (varying := self.rows.index.isin(frame.columns)).any():
            return values
        check_unpacked(8 * _DENSE_ARRAYS * self.n_steps * len(self), self.rows.source.name)
        values = np.repeat(values, self.n_steps, axis=0)
        given = frame[self.rows.index[varying]]
        if given.to_numpy().dtype.kind not in "fiub":
            given = given.apply(lambda cells: pd.Series(as_numbers(cells)[0]))
        values[:, varying] = given.to_numpy(dtype=float)
        wrong = (np.isnan(values) & ~np.isnan(default)) | (np.isinf(values) & (not limit))
        for step, row in np.argwhere(wrong)[:1]:
            place = f"{self.rows.places[row]}, {name} in snapshot {step}"
            raise self.rows.source.error(place, f"got {values[step, row]:g}, expected a number")
        return values

    def bounds(self, variable: str, least_pu: float) -> tuple[Floats, Floats]:
        """The least and the most of ``p`` or ``e`` by snapshot, from their shares of the capacity."""
        size = np.minimum(self.number("capacity", limit=True), UNLIMITED)
        least, most = self.series(f"{variable}_min_pu", least_pu), self.series(f"{variable}_max_pu", 1.0)
        return (size * least).clip(-UNLIMITED, UNLIMITED), (size * most).clip(-UNLIMITED, UNLIMITED)

    def flag(self, name: str, default: bool = False) -> Bools:
        self.asked.add(name)
        values, wrong = as_flags(self.rows.raw(name))
        self.rows.refuse(wrong | ~(np.isnan(values) | np.isin(values, (0, 1))), name, "True or False")
        return np.where(np.isnan(values), default, values == 1)

    def text(self, name: str) -> np.ndarray:
        self.asked.add(name)
        return as_texts(self.rows.raw(name)).astype(object)

    def within(self, name: str, wrong: Bools, expected: str) -> None:
        """Refuse the active elements for which `wrong` holds in any snapshot."""
        self.rows.refuse(np.atleast_2d(wrong).any(axis=0) & self.flag("active", True), name, expected)

    def note(self, concerned: Bools, text: str) -> None:
        self.rows.note(np.atleast_2d(concerned).any(axis=0) & self.flag("active", True), text)

    def cannot(self, concerned: Bools, what: str, advice: str) -> None:
        """Name what pp_inertia cannot state. All such things end up in one error."""
        if (which := np.atleast_2d(concerned).any(axis=0) & self.flag("active", True)).any():
            names = listing(self.rows.index[which].map(repr))
            self.rows.source.refusals.append(f"{self.rows.kind} {names}: {what}. {advice}.")

    def frame(self, et: str, first: int = 0, /, **columns: Any) -> pd.DataFrame:
        """Rows for our table `et` from the index `first` on, with the columns of ours that they have."""
        self.asked.update(name for name, column in columns_of(et).items() if is_carried(column))
        self.asked.update(["sn_mva"] * (et in ("gen", "sgen")))
        rows = self.rows.assign(name=self.rows.index).renumbered(et, first)
        return frame_of(rows, et, in_service=self.flag("active", True), **columns)

    def our_series(self, et: str) -> dict[str, Floats]:
        """The series that are named like one of our columns."""
        ours = [name for name, column in columns_of(et).items() if is_carried(column) and column.profile]
        return {name: self.series(name, math.nan) for name in ours if name in self.frames}

    def note_unread(self) -> None:
        filled = [str(name) for name in self.rows.cells if (as_texts(self.rows.raw(name)) != "").any()]
        unread = [
            n
            for n in dict.fromkeys([*filled, *self.frames])
            if n not in self.asked and not _IDLE.fullmatch(n)
        ]
        if unread:
            hints = "".join(suggestion(name, self.asked) for name in unread[:1] if len(unread) == 1)
            self.rows.source.notes.append(f"{self.rows.kind}: not read: {', '.join(unread)}{hints}")


class Components:
    """All components, and the time that they share.

    A step is as long as a snapshot's weight for stores, or with no storage, its weight in the objective.
    `cost_scale` and `energy_scale` are the weights in the objective and for generators, over that length.
    """

    def __init__(self, tables: Tables) -> None:
        self.source, self.n_steps = tables.source, len(tables.snapshots)
        if not self.n_steps:
            raise self.source.error("", "there are no snapshots")
        self.steps = step_index(tables.snapshots.index)
        self._by_kind = {kind: self._component(tables, kind) for kind in COMPONENTS}
        self._before_version_1 = tables.version.startswith("0.")
        objective, stores, generators = (self._weight(tables.snapshots, name) for name in WEIGHTS)
        self.step_h = stores if len(self["storage_units"]) + len(self["stores"]) else objective
        self.cost_scale, self.energy_scale = objective / self.step_h, generators / self.step_h
        if not math.isclose(self.cost_scale, 1):
            self.source.notes.append(
                f"a snapshot weighs {objective:g} h in the objective and {stores:g} h for stores, so steps "
                f"last {stores:g} h, and running costs and prices are multiplied by {self.cost_scale:g}"
            )

    def __getitem__(self, kind: str) -> Component:
        return self._by_kind[kind]

    def __setitem__(self, kind: str, component: Component) -> None:
        self._by_kind[kind] = component

    def bus_of(self, component: Component, name: str = "bus") -> Ints:
        found = self["buses"].rows.index.get_indexer(component.text(name))
        component.rows.refuse(found < 0, name, "the name of a bus")
        return found

    def cost(self, component: Component, name: str) -> Floats:
        return component.series(name) * self.cost_scale

    def set_point(self, component: Component) -> Floats:
        """The power that is fixed, or NaN. Before version 1, only a series fixed it."""
        if self._before_version_1:
            ignored = component.rows.nonzero("p_set")
            component.note(ignored, "a p_set that is no series is for the power flow only, as in its version")
            component = component.assign(p_set=math.nan)
        return component.series("p_set", math.nan)

    def _component(self, tables: Tables, kind: str) -> Component:
        cells = tables.static.get(kind, pd.DataFrame())
        names = pd.Index(as_texts(cells.index.to_series()), dtype=object)
        one = COMPONENTS[kind]
        places = [f"{one} {name!r}" if name else f"{kind}, row {k + 1}" for k, name in enumerate(names)]
        rows = Records(self.source, one, cells.set_axis(names).rename(columns=str), places)
        if kind != "carriers":  # PyPSA itself adds a carrier with no name
            wrong = names.duplicated() | (names == "")
            rows.assign(name=names).refuse(wrong, "name", "a name that no other row has")
        frames: Mapping[str, pd.DataFrame] = tables.series.get(kind, {})
        frames = {
            name: f.rename(columns=lambda c: str(c).strip()) for name, f in frames.items() if f.shape[1]
        }
        for name, frame in frames.items():
            if len(frame) != self.n_steps:
                raise self.source.error(f"{kind}-{name}", f"{len(frame)} rows for {self.n_steps} snapshots")
            for stray in frame.columns[~frame.columns.isin(names) | frame.columns.duplicated()][:1]:
                fault = "stands twice" if stray in names else f"is not in {kind}{suggestion(stray, names)}"
                raise self.source.error(f"{kind}-{name}", f"the column {stray!r} {fault}")
        return Component(rows.where(~names.duplicated()), dict(frames), self.n_steps)

    def _weight(self, snapshots: pd.DataFrame, name: str) -> float:
        rows = Records(self.source, "snapshot", snapshots, [f"snapshot {k}" for k in range(self.n_steps)])
        name = name if name in rows else "weightings"
        weights = rows.number(name, 1.0)
        if not np.allclose(weights, weights[0], rtol=1e-9, atol=0):
            self.source.refusals.append(
                f"snapshot weights ({name}) are uneven, from {weights.min():g} to {weights.max():g}. "
                "Resample to even steps; for weighted typical days, see `periods` of run_sizing."
            )
            return 1.0
        rows.refuse(weights <= 0, name, "a weight above 0")
        return float(weights[0])

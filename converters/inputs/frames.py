"""Profiles in their plain form, from frames, SimBench's ``net.profiles`` and ConstControl controllers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.clocks import as_step_numbers, step_index
from pp_inertia.converters.inputs.columns import as_numbers, as_texts, numbers_in
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.columns import BRANCH_TABLES, ELEMENT_TABLES, columns_of
from pp_inertia.core.problems import Problems, listing, suggestion

Key = tuple[str, str]
Profiles = dict[Key, pd.DataFrame]
TABLES = (*ELEMENT_TABLES, "poly_cost", "line", "trafo", "trafo3w", "impedance", "bus")
KEYS = [(et, name) for et in TABLES for name, column in columns_of(et).items() if column.profile]
_SIMBENCH = {
    ("load", "p_mw"): (("load",), "_pload"),
    ("load", "q_mvar"): (("load",), "_qload"),
    ("sgen", "p_mw"): (("renewables", "powerplants"), ""),
    ("gen", "p_mw"): (("powerplants", "renewables"), ""),
    ("storage", "p_mw"): (("storage",), ""),
}


def may_vary(et: Any, variable: Any, problems: Problems) -> bool:
    if (et, variable) in KEYS:
        return True
    fixed = " (buses, switches and piecewise costs are the same in every step)"
    if et in TABLES:
        names = [name for table, name in KEYS if table == et]
        expected = f"a profile of {', '.join(names)}{suggestion(variable, names) or fixed * (et == 'bus')}"
    else:
        hint = fixed if et in ("switch", "pwl_cost") else suggestion(et, TABLES)
        expected = f"a profile on one of {', '.join(TABLES)}{hint}"
    problems.add(str(et), None, str(variable), "a profile", expected)
    return False


@dataclass(frozen=True)
class ProfileBlock:
    """Profiles of some elements. Values are made only for the steps that are needed, and not yet checked."""

    key: Key
    elements: pd.Index
    steps: pd.Index
    make: Callable[[slice], Floats]

    def values(self, steps: slice = slice(None)) -> Floats:
        return self.make(steps)


def frame_blocks(net: pandapowerNet, key: Key, given: Any, problems: Problems) -> Iterator[ProfileBlock]:
    """The sound columns of a frame, if it has any."""
    et, variable = key
    if not may_vary(et, variable, problems):
        return
    frame = _as_frame(given)
    if frame is None or len(frame) == 0:
        expected = "a profile: a DataFrame with a row per step and a column per element index"
        problems.add(et, None, variable, type(given).__name__ if frame is None else "no rows", expected)
        return
    elements = pd.Index([_element(label) for label in frame.columns], dtype=object, tupleize_cols=False)
    columns = np.flatnonzero(sound_elements(net, key, elements, problems))
    if len(columns):
        yield ProfileBlock(
            key, elements[columns].astype(np.int64), step_index(frame.index), Cells(frame, columns)
        )


def sound_elements(net: pandapowerNet, key: Key, elements: pd.Index, problems: Problems) -> Bools:
    et, variable = key
    unknown, twice = ~elements.isin(net[et].index), elements.duplicated()
    for element in elements[unknown]:
        problems.add(et, element, variable, "a profile", f"an index that is in net.{et}")
    for element in elements[twice]:
        problems.add(et, element, variable, "two profiles", "one")
    if not net[et].index.is_unique:
        problems.add(et, None, "index", "two rows with one index", "each index once, to take a profile")
    return np.asarray(~unknown & ~twice)


class Cells:
    """Some columns of a frame, read as floats a few rows at a time. A tall frame is never copied whole."""

    def __init__(self, frame: pd.DataFrame, columns: Ints) -> None:
        self._frame, self._columns = frame, columns

    @cached_property
    def _parts(self) -> list[np.ndarray]:
        frame = self._frame
        if len(frame) < len(self._columns) and all(dtype.kind in "fiub" for dtype in set(frame.dtypes)):
            return [frame.iloc[:, self._columns].to_numpy(dtype=float, na_value=np.nan)]
        return [frame.iloc[:, column].to_numpy() for column in self._columns]

    @cached_property
    def _numeric(self) -> bool:
        return all(part.dtype.kind in "fiub" for part in self._parts)

    def __call__(self, rows: slice | Ints) -> Floats:
        parts = [part[rows] for part in self._parts]
        if not self._numeric:
            parts = [part if part.dtype.kind in "fiub" else as_numbers(part)[0] for part in parts]
        return parts[0].copy() if parts[0].ndim == 2 else np.array(parts, dtype=float).T


def _as_frame(given: Any) -> pd.DataFrame | None:
    if isinstance(given, pd.Series) and given.name is not None:
        return given.to_frame()
    if isinstance(given, dict):
        try:
            return pd.DataFrame(given)
        except ValueError:
            return None
    return given if isinstance(given, pd.DataFrame) else None


def _element(label: Any) -> Any:
    """A CSV header turns index 3 into "3"."""
    return int(label) if isinstance(label, str) and label.strip().isdecimal() else label


def check_values(key: Key, frame: pd.DataFrame, problems: Problems, first_step: int = 0) -> None:
    """Name the first faulty step of each element."""
    et, variable = key
    spec, values = columns_of(et)[variable], frame.to_numpy()
    wrong = np.isnan(values) | spec.refuses(values)
    for position in np.flatnonzero(wrong.any(axis=0)):
        step = int(wrong[:, position].argmax())
        value = values[step, position]
        expected = f"{spec.expected(value)} in step {first_step + step} of its profile"
        problems.add(et, frame.columns[position], variable, value, expected)


def simbench_blocks(net: pandapowerNet, problems: Problems) -> Iterator[ProfileBlock]:
    """Factors on an element's own power, named in its ``profile`` column; or values under "load.p_mw"."""
    library = net.get("profiles")
    if not isinstance(library, dict):
        return
    tables = {
        name: table for name, table in library.items() if isinstance(table, pd.DataFrame) and len(table)
    }
    labels = {name: pd.Index(t["time"]) if "time" in t else t.index for name, t in tables.items()}
    steps: dict[str, pd.Index] = {}
    for name, own in labels.items():  # a year of times as text is slow to read, and usually the same in each
        alike = [steps[other] for other in steps if labels[other].equals(own)]
        steps[name] = alike[0] if alike else step_index(own)
    for (et, variable), (kinds, suffix) in _SIMBENCH.items():
        if "profile" not in net[et] or not any(kind in tables for kind in kinds):
            continue
        names = pd.Series(as_texts(net[et]["profile"]), index=net[et].index, dtype=object)
        names = names[names != ""] + suffix
        for kind in filter(tables.__contains__, kinds):
            here = names.isin(tables[kind].columns)
            if here.any():
                base = numbers_in(net[et].loc[names.index[here]], variable)
                codes, unique = pd.factorize(names[here])
                cells = Cells(tables[kind], tables[kind].columns.get_indexer_for(unique))
                make = partial(_scaled, cells, None, codes, base)
                yield ProfileBlock((et, variable), names.index[here], steps[kind], make)
            names = names[~here]
        for element, name in names.items() if variable == "p_mw" else ():
            problems.add(et, element, "profile", name, f"a column of net.profiles[{kinds[0]!r}]")
    for name, table in tables.items():
        key = name if isinstance(name, tuple) else tuple(str(name).split("."))
        if len(key) == 2 and _matters(*key):
            frame = table.drop(columns="time", errors="ignore").set_axis(steps[name])
            yield from frame_blocks(net, (key[0], key[1]), frame, problems)


def _scaled(cells: Cells, rows: Ints | None, columns: Ints, factor: Floats | float, steps: slice) -> Floats:
    """`rows` holds the row of each step, if they are not in order."""
    return cells(steps if rows is None else rows[steps])[:, columns] * factor


def _matters(et: str, variable: str) -> bool:
    """Whether a schedule depends on the column. A voltage set-point, for one, may vary unheeded."""
    return variable in columns_of(et) or (et in BRANCH_TABLES and not variable.startswith("object"))


def controller_blocks(net: pandapowerNet, problems: Problems, notes: list[str]) -> Iterator[ProfileBlock]:
    """Where two controllers write one cell, the one that pandapower runs later comes later."""
    from pandapower.control import ConstControl

    table = net.get("controller")
    if table is None or table.empty:
        return
    table = table[numbers_in(table, "in_service") == 1]
    order = np.lexsort([np.nan_to_num(numbers_in(table, column)) for column in ("order", "level")])
    ignored, read = [], {}
    for index, control in table["object"].iloc[order].items():
        if not isinstance(control, ConstControl) or not _matters(control.element, control.variable):
            ignored.append(index)
        elif control.data_source is None or not may_vary(control.element, control.variable, problems):
            continue
        elif isinstance(source := getattr(control.data_source, "df", None), pd.DataFrame) and len(source):
            read[index] = control
        else:
            found = type(control.data_source).__name__
            problems.add("controller", index, "data_source", found, "a DFData with a row for each step")
    if ignored:
        notes.append(f"controller {listing(ignored)}: not run; only ConstControl profiles of power are read")
    sources = {id(read[index].data_source.df): index for index in sorted(read, reverse=True)}
    labels = {index: read[index].data_source.df.index for index in sorted(sources.values())}
    rows = _rows_by_label(labels, problems, notes)
    for index, control in read.items():
        if (own := rows.get(sources[id(control.data_source.df)])) is not None:
            yield from _controlled(net, index, control, *own, problems=problems, notes=notes)


def _rows_by_label(
    labels: dict[int, pd.Index], problems: Problems, notes: list[str]
) -> dict[int, tuple[Ints | None, pd.Index]]:
    """For each data source, the row of each step and the steps' labels.

    As in ``run_timeseries``, step t is the row labelled t, and the first controller names the steps.
    """
    found: dict[int, tuple[Ints | None, pd.Index]] = {}
    wanted = None
    for index, own in labels.items():
        steps, numbers = step_index(own), as_step_numbers(own)
        if isinstance(steps, pd.DatetimeIndex) and steps.is_unique:
            found[index] = np.argsort(steps), steps.sort_values()
        elif numbers is None or isinstance(steps, pd.DatetimeIndex):
            found[index] = None, steps
        elif len(np.unique(numbers)) < len(numbers):
            problems.add("controller", index, "data_source", "two rows with one label", "each label once")
        else:
            wanted = np.sort(numbers).astype(np.int64) if wanted is None else wanted
            rows = pd.Index(numbers).get_indexer(wanted)
            if (rows < 0).any():
                expected = f"the {len(wanted)} steps of the first controller"
                problems.add("controller", index, "data_source", f"no row {wanted[rows < 0][0]}", expected)
                continue
            if len(own) > len(wanted):
                notes.append(f"controller {index}: only the {len(wanted)} steps of the first one are read")
            found[index] = rows, step_index(pd.Index(wanted))
    return found


def _controlled(
    net: pandapowerNet,
    index: int,
    control: Any,
    rows: Ints | None,
    steps: pd.Index,
    *,
    problems: Problems,
    notes: list[str],
) -> Iterator[ProfileBlock]:
    source, key = control.data_source.df, (control.element, control.variable)
    elements, names = pd.Index(_listed(control.element_index)), _listed(control.profile_name)
    names = names * len(elements) if len(names) == 1 else names
    columns = source.columns.astype(str).get_indexer_for([str(name) for name in names])
    if len(columns) != len(elements) or (columns < 0).any():
        expected = "a column of its data source for each element"
        problems.add("controller", index, "profile_name", control.profile_name, expected)
        return
    kept = elements.isin(net[control.element].index)
    if not kept.all():  # drop_elements leaves controllers behind
        notes.append(f"controller {index}: there is no {control.element} {listing(elements[~kept])}")
    kept[kept] = sound_elements(net, key, elements[kept], problems)
    factor = (
        1.0 if control.variable == "in_service" else np.broadcast_to(control.scale_factor, len(kept))[kept]
    )
    if kept.any():
        make = partial(_scaled, Cells(source, columns[kept]), rows, np.arange(kept.sum()), factor)
        yield ProfileBlock(key, elements[kept].astype(np.int64), steps, make)


def _listed(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]

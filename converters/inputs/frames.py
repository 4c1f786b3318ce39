"""Check one profile and bring it to its plain form: floats, a column per element, a row per step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.clocks import step_index
from pp_inertia.converters.inputs.columns import as_numbers
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.columns import ELEMENT_TABLES, columns_of
from pp_inertia.core.problems import Problems, suggestion

Key = tuple[str, str]
Profiles = dict[Key, pd.DataFrame]
TABLES = (*ELEMENT_TABLES, "poly_cost", "line", "trafo", "trafo3w", "impedance", "bus")
KEYS = [(et, name) for et in TABLES for name, column in columns_of(et).items() if column.profile]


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
class Block:
    """Profiles of some elements. Values are made only for the steps that are needed, and not yet checked."""

    key: Key
    elements: pd.Index
    steps: pd.Index
    make: Callable[[slice], Floats]

    def values(self, steps: slice = slice(None)) -> Floats:
        return self.make(steps)


def frame_blocks(net: pandapowerNet, key: Key, given: Any, problems: Problems) -> Iterator[Block]:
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
        yield Block(key, elements[columns].astype(np.int64), step_index(frame.index), Cells(frame, columns))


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

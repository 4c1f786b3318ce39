"""Check one profile and bring it to its plain form: floats, a column per element, a row per step."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import as_numbers
from pp_inertia.core.columns import ELEMENT_TABLES, columns_of
from pp_inertia.core.problems import Problems, suggestion

Key = tuple[str, str]
Profiles = dict[Key, pd.DataFrame]
TABLES = (*ELEMENT_TABLES, "poly_cost", "line", "trafo", "trafo3w", "impedance")
KEYS = [(et, name) for et in TABLES for name, column in columns_of(et).items() if column.profile]
_EPOCH_MS = (10**11, 10**13)  # 1973 to 2286, and far above any count of steps


def may_vary(et: Any, variable: Any, problems: Problems) -> bool:
    if (et, variable) in KEYS:
        return True
    if et in TABLES:
        names = [name for table, name in KEYS if table == et]
        expected = f"a profile of {', '.join(names)}{suggestion(variable, names)}"
    else:
        fixed = " (buses, switches and piecewise costs are the same in every step)"
        hint = fixed if et in ("bus", "switch", "pwl_cost") else suggestion(et, TABLES)
        expected = f"a profile on one of {', '.join(TABLES)}{hint}"
    problems.add(str(et), None, str(variable), "a profile", expected)
    return False


def plain_frame(net: pandapowerNet, key: Key, given: Any, problems: Problems) -> pd.DataFrame | None:
    """The frame with its sound columns only, or None if it has none. Values are not yet checked."""
    et, variable = key
    frame = _as_frame(given)
    if frame is None or len(frame) == 0:
        expected = "a profile: a DataFrame with a row per step and a column per element index"
        problems.add(et, None, variable, type(given).__name__ if frame is None else "no rows", expected)
        return None
    if not net[et].index.is_unique:
        problems.add(et, None, "index", "two rows with one index", "each index once, to take a profile")
        return None
    elements = pd.Index([_element(label) for label in frame.columns], dtype=object, tupleize_cols=False)
    unknown, twice = ~elements.isin(net[et].index), elements.duplicated()
    for element in elements[unknown]:
        problems.add(et, element, variable, "a profile", f"an index that is in net.{et}")
    for element in elements[twice]:
        problems.add(et, element, variable, "two profiles", "one")
    keep = ~unknown & ~twice
    if not keep.any():
        return None
    frame, elements = frame.loc[:, keep], elements[keep].astype(np.int64)
    if all(dtype.kind in "fiub" for dtype in set(frame.dtypes)):
        values = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = np.column_stack([as_numbers(cells)[0] for _, cells in frame.items()])
    return pd.DataFrame(values, index=step_index(frame.index), columns=elements)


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


def step_index(index: pd.Index) -> pd.Index:
    """Timestamps, however they are held; any other index only counts the steps."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif isinstance(index, pd.TimedeltaIndex):
        index = pd.Timestamp(0) + index
    elif index.dtype == object and all(isinstance(label, str | datetime.date) for label in index):
        index = _parsed(index)
    elif (
        index.dtype.kind == "i" and len(index) and _EPOCH_MS[0] <= index.min() <= index.max() <= _EPOCH_MS[1]
    ):
        index = pd.to_datetime(index, unit="ms")  # what to_json and to_excel make of a DFData's timestamps
    return index.rename(None) if isinstance(index, pd.DatetimeIndex) else pd.RangeIndex(len(index))


def _parsed(labels: pd.Index) -> pd.Index:
    texts = labels.astype(str)
    if not texts.str.match(r"\d{4}-\d\d-\d\d|\d\d\.\d\d\.\d{4} ").all():
        return labels
    zoned = bool(texts.str.contains(r":\d\d(?:Z|[+-]\d\d:?\d\d)$").any())
    for spelling in ("ISO8601", "%d.%m.%Y %H:%M"):  # the second is SimBench's
        try:
            return pd.to_datetime(texts, format=spelling, utc=zoned)
        except ValueError:
            continue
    return labels


def check_values(key: Key, frame: pd.DataFrame, problems: Problems) -> None:
    """Name the first faulty step of each element."""
    et, variable = key
    spec, values = columns_of(et)[variable], frame.to_numpy()
    wrong = np.isnan(values) | spec.refuses(values)
    for position in np.flatnonzero(wrong.any(axis=0)):
        step = int(wrong[:, position].argmax())
        value = values[step, position]
        expected = f"{spec.expected(value)} in step {step} of its profile"
        problems.add(et, frame.columns[position], variable, value, expected)

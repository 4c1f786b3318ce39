"""Write and read single columns of a net's tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.core.arrays import Bools, Floats, Texts
from pp_inertia.core.columns import COLUMNS, UNLIMITED, columns_of
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import Problems, listing, suggestion

_TRUTH = {"true": 1.0, "false": 0.0}
# Words count only in our own flags, since pandapower would take "off" in one of its own for True.
FLAGS = {column.name for column in COLUMNS if column.kind == "flag" and column.ours}
FLAG_WORDS = {
    **dict.fromkeys(
        ["true", "yes", "y", "on", "x", "active", "enabled", "wahr", "ja", "vrai", "oui", "예"], True
    ),
    **dict.fromkeys(
        ["false", "no", "n", "off", "inactive", "disabled", "falsch", "nein", "faux", "non", "아니오"], False
    ),
}


def set_column(net: pandapowerNet, et: str, column: str, values: Any) -> None:
    """Write an input column with a dtype that pandapower's create, merge and file functions keep.

    `values` is one value for all rows, a sequence in row order, or a Series or dict by element index,
    which leaves the other rows as they are. Ranges are checked when the net is read.
    """
    known = columns_of(et)
    if column not in known:
        raise InputError(f"{column!r} is not an input column of {et!r}{suggestion(column, known)}")
    table, spec = net[et], known[column]
    cells = _by_element(table, et, column, values)
    if spec.kind == "text":
        table[column] = pd.Series([str(t) or None for t in as_texts(cells)], index=table.index, dtype=object)
        return
    numbers, wrong = (as_flags if spec.kind == "flag" else as_numbers)(cells)
    if spec.kind == "flag":
        wrong |= spec.refuses(numbers) | (np.isnan(numbers) & spec.required)
    problems = Problems()
    for element, cell in cells[wrong].items():
        problems.add(et, element, column, cell, spec.allowed)
    problems.raise_any()
    if spec.kind != "flag":
        table[column] = np.where(np.isinf(numbers), np.sign(numbers) * UNLIMITED, numbers)
    elif spec.ours:
        table[column] = pd.Series(numbers, index=table.index).astype("boolean")
    else:
        table[column] = np.where(np.isnan(numbers), spec.default, numbers) == 1


def _by_element(table: pd.DataFrame, et: str, column: str, values: Any) -> pd.Series:
    place = f"{et}, {column}"
    if isinstance(values, pd.Series | Mapping):
        given = pd.Series(values, dtype=object)
        rows = table.index.get_indexer(given.index)
        if (rows < 0).any():
            raise InputError(f"{place}: there is no element {listing(given.index[rows < 0])}")
        cells = np.array(table[column], dtype=object) if column in table else np.full(len(table), None)
        cells[rows] = given.to_numpy()
        return pd.Series(cells, index=table.index)
    if pd.api.types.is_scalar(values):
        values = [values] * len(table)
    if len(values) != len(table):
        raise InputError(f"{place}: got {len(values)} values for {len(table)} rows")
    return pd.Series(list(values), index=table.index, dtype=object)


def as_numbers(cells: pd.Series | np.ndarray) -> tuple[Floats, Bools]:
    """Cells as floats, flags as 0 and 1, empty ones as NaN; and which cells are no number at all."""
    if isinstance(cells, pd.Series) and cells.dtype.kind in "fiub":
        plain = isinstance(cells.dtype, np.dtype)  # asking for a value of NA is slow
        values = cells.to_numpy() if plain else cells.to_numpy(dtype=float, na_value=np.nan)
        return values.astype(float), np.zeros(len(cells), dtype=bool)
    read = [to_number(cell) for cell in cells]
    return np.array(read, dtype=float), np.array([number is None for number in read], dtype=bool)


def as_flags(cells: pd.Series) -> tuple[Floats, Bools]:
    """As `as_numbers`, knowing words such as "yes" and "off" too."""
    if cells.dtype.kind in "fiub":
        return as_numbers(cells)
    known = [FLAG_WORDS.get(cell.strip().lower(), cell) if isinstance(cell, str) else cell for cell in cells]
    return as_numbers(pd.Series(known, dtype=object))


def to_number(cell: Any) -> float | None:
    """NaN for an empty cell, and None for one that is no number."""
    if isinstance(cell, str):
        cell = _TRUTH.get(cell.strip().lower(), cell.strip() or None)
    try:
        return np.nan if cell is None or cell is pd.NA else float(cell)
    except (TypeError, ValueError, OverflowError):
        return None


def as_texts(cells: pd.Series) -> Texts:
    """Cells as text, empty ones as ""."""
    empty = cells.isna().to_numpy()
    return np.array(["" if gap else str(cell).strip() for cell, gap in zip(cells, empty, strict=True)], str)


def numbers_in(table: pd.DataFrame, column: str) -> Floats:
    """A column as floats, unchecked; NaN throughout if the table lacks it."""
    if column not in table:
        return np.full(len(table), np.nan)
    return (as_flags if column in FLAGS else as_numbers)(table[column])[0]

"""Let `apply_step` write into a net's tables without losing what they held.

Beside a column that it changes stand two more, with the value before and the value written. They are part of
the element's row, so they follow it. A cell that no longer holds what was written is the user's own.
"""

import copy
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.core.columns import BRANCH_TABLES, ELEMENT_TABLES

_BEFORE, _WRITTEN = "iauc_before_", "iauc_written_"
ADDED = "iauc_added"  # 1 in the row of an element that `apply_step` added, such as a slack
WRITTEN_TABLES = (*ELEMENT_TABLES, *BRANCH_TABLES, "bus")
_FLAGS = ("in_service", "slack")


def without_step(net: pandapowerNet) -> pandapowerNet:
    """The net as it was before any `apply_step`. It shares unchanged tables with `net`: only read it."""
    view = copy.copy(net)
    for et in WRITTEN_TABLES:
        table = net[et]
        ours = [name for name in table.columns if str(name).startswith((_BEFORE, _WRITTEN, ADDED))]
        if not ours:
            continue
        restored = table.drop(columns=ours)
        for column in (name.removeprefix(_WRITTEN) for name in ours if name.startswith(_WRITTEN)):
            now = numbers_in(table, column)
            untouched = np.isclose(now, numbers_in(table, _WRITTEN + column), rtol=1e-13, atol=1e-14)
            if untouched.any():
                _put(restored, column, np.where(untouched, numbers_in(table, _BEFORE + column), now))
        view[et] = restored[numbers_in(table, ADDED) != 1].copy() if ADDED in table else restored
    return view


def write(table: pd.DataFrame, column: str, elements: Any, values: Any) -> None:
    """Change some cells and remember the values that they first had."""
    now, written = numbers_in(table, column), numbers_in(table, _WRITTEN + column)
    new = now.copy()
    new[table.index.get_indexer(elements)] = values
    changed = (new != now) & ~np.isnan(new)
    if changed.any():
        before = numbers_in(table, _BEFORE + column)
        table[_BEFORE + column] = np.where(changed & np.isnan(written), now, before)
        table[_WRITTEN + column] = np.where(changed, new, written)
        _put(table, column, np.where(changed, new, now))


def _put(table: pd.DataFrame, column: str, values: Any) -> None:
    table[column] = values == 1 if column in _FLAGS else values

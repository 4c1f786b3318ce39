"""Long tables from (steps, elements) arrays."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pp_inertia.core.case import Case


def long_table(n_steps: int, keys: dict[str, NDArray[Any]], **columns: Any) -> pd.DataFrame:
    """A row per step and element. `keys` name the elements; the columns broadcast to (steps, elements)."""
    shape = (n_steps, len(next(iter(keys.values()))))
    everything = {"step": np.arange(n_steps)[:, None], **keys, **columns}
    return pd.DataFrame({name: _flat(values, shape) for name, values in everything.items()}, copy=False)


def _flat(values: Any, shape: tuple[int, int]) -> NDArray[Any]:
    """Texts become objects before they are repeated, so that millions of rows share a few strings."""
    values = np.asarray(values)
    if values.dtype.kind == "U":
        values = values.astype(object)
    elif values.dtype.kind == "f":
        values = values + 0.0  # no −0.0
    return np.broadcast_to(values, shape).flatten()


def joined(tables: list[pd.DataFrame], order: list[str] | None = None) -> pd.DataFrame:
    """The tables one below the other, with a plain index."""
    table = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    return table if order is None else table.sort_values(order, kind="stable", ignore_index=True)


def with_times(case: Case, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Give each table by step its `time`, if the profiles have times. A row for the horizon has none."""
    if case.times is not None:
        times = np.append(case.times.astype(object), "")
        for table in (
            table for name, table in tables.items() if "step" in table and name != "res_iauc_check"
        ):
            table.insert(table.columns.get_loc("step") + 1, "time", times[table["step"].to_numpy()])
    return tables

"""Our records as a JSON tree and plain arrays: a form to hash, and to store without pickle."""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Added, Commitment, Schedule
from pp_inertia.studies.failure import Failure

_RECORDS = {record.__name__: record for record in (Added, Commitment, Failure, Prices, Schedule)}


def flatten(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """The tree of `value`. Its arrays are added to `arrays`, and the tree names them."""
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, pd.DataFrame):
        return {"table": {name: _flat_column(column, arrays) for name, column in value.items()}}
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"record": type(value).__name__, **flatten(fields, arrays)}
    if isinstance(value, Mapping):
        return {"items": {name: flatten(item, arrays) for name, item in value.items()}}
    if isinstance(value, tuple | list):
        return [flatten(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def restore(tree: Any, arrays: Mapping[str, np.ndarray], upgrade: Callable[[str, Any], Any]) -> Any:
    """The reverse of `flatten`, for the kinds of record that are stored. `upgrade` gets each one's fields."""
    if isinstance(tree, list):
        return tuple(restore(item, arrays, upgrade) for item in tree)
    if not isinstance(tree, dict):
        return tree
    if "array" in tree:
        return arrays[tree["array"]]
    if "table" in tree:
        return pd.DataFrame({name: _column(column, arrays) for name, column in tree["table"].items()})
    items = {name: restore(item, arrays, upgrade) for name, item in tree["items"].items()}
    return _RECORDS[tree["record"]](**upgrade(tree["record"], items)) if "record" in tree else items


def digest(*values: Any) -> str:
    """A hash that changes with any bit of the values."""
    arrays: dict[str, np.ndarray] = {}
    hashed = hashlib.sha256(json.dumps(flatten(values, arrays)).encode())
    for array in arrays.values():
        hashed.update(f"{array.dtype.str}{array.shape}".encode())
        hashed.update((array.astype(str) if array.dtype == object else array).tobytes())
    return hashed.hexdigest()[:32]


def _flat_column(column: pd.Series, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return flatten(column.to_numpy(), arrays)
    codes, distinct = pd.factorize(column)
    return {"dtype": str(column.dtype), "values": flatten(list(distinct), arrays), **flatten(codes, arrays)}


def _column(tree: Any, arrays: Mapping[str, np.ndarray]) -> pd.Series:
    if "values" not in tree:
        return pd.Series(arrays[tree["array"]])
    values = np.array([*tree["values"], None], dtype=object)  # the code of a missing value is −1
    return pd.Series(values[arrays[tree["array"]]], dtype=tree["dtype"])

"""Array types and the few operations on them that every stage shares."""

import dataclasses
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]

Record = TypeVar("Record", bound=Any)


def sum_by(values: NDArray[Any], group: Ints, size: int) -> Floats:
    """Sum the columns of a (steps, n) array into (steps, size) by each column's group."""
    total = np.zeros((size, len(values)))
    np.add.at(total, group, values.T)
    return total.T


def cut_steps(record: Record, steps: slice) -> Record:
    """Copy a dataclass with each of its two-dimensional arrays, which all run over steps, cut to `steps`."""
    values = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    timed = {name: v[steps] for name, v in values.items() if isinstance(v, np.ndarray) and v.ndim == 2}
    return dataclasses.replace(record, **timed)


def pick_elements(record: Record, positions: Ints) -> Record:
    """Copy a dataclass whose fields all run over elements last, keeping those at `positions`."""
    values = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return type(record)(
        **{
            name: tuple(v[k] for k in positions) if isinstance(v, tuple) else v[..., positions]
            for name, v in values.items()
        }
    )


def whole_steps(hours: Floats, step_h: float) -> Ints:
    """Round hours up to steps, forgiving the rounding error of a step length such as 1/3 h."""
    return np.ceil(np.clip(hours / step_h - 1e-9, 0, 1e9)).astype(np.int64)

"""Array types and the few operations on them that every stage shares."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]

# A field of a record says with one of these that it runs over steps, and is then cut and joined with them.
# The steps are its last axis but one, where a length of 1 stands for every step.
_STEPS = "over steps"
ByStep = Annotated[Floats, _STEPS]
BoolsByStep = Annotated[Bools, _STEPS]
TextsByStep = Annotated[Texts, _STEPS]
# These have no such axis where nothing varies, so read them through `Case.by_step`, or by broadcasting.
MayVary = Annotated[Floats, _STEPS]
IntsMayVary = Annotated[Ints, _STEPS]

Record = TypeVar("Record", bound=Any)


def sum_by(values: NDArray[Any], group: Ints, size: int) -> Floats:
    """Sum the columns of a (steps, n) array into (steps, size) by their group, which may vary by step."""
    if group.ndim == 2:
        cells = (np.arange(len(values))[:, None] * size + group).ravel()
        return np.bincount(cells, values.ravel(), len(values) * size).astype(float).reshape(len(values), size)
    total = np.zeros((size, len(values)))
    np.add.at(total, group, values.T)
    return total.T


def take(values: NDArray[Any], group: Ints) -> NDArray[Any]:
    """The reverse of `sum_by`: for each step and element, the value of its group."""
    return values[:, group] if group.ndim == 1 else np.take_along_axis(values, group, axis=1)


def side_by_side(parts: list[Any]) -> Any:
    """Join the values of several sets of elements. The result varies by step if any part does."""
    if isinstance(parts[0], tuple):
        return sum(parts, ())
    steps = max(part.shape[:-1] for part in parts)
    return np.concatenate([np.broadcast_to(part, (*steps, part.shape[-1])) for part in parts], axis=-1)


def over_steps(change: Callable[..., NDArray[Any]], first: Any, *others: Any, declared: bool = True) -> Any:
    """Copy a record, with `change` applied to each array in it that is declared to run over steps.

    Further records of the same form give `change` their matching arrays too.
    """
    within = functools.partial(over_steps, change, declared=declared)
    if isinstance(first, np.ndarray):
        return change(first, *others) if declared and first.ndim > 1 else first
    if isinstance(first, Mapping):
        return {key: within(value, *(other[key] for other in others)) for key, value in first.items()}
    if isinstance(first, tuple) and first and dataclasses.is_dataclass(first[0]):
        return tuple(within(*alike) for alike in zip(first, *others, strict=True))
    if not dataclasses.is_dataclass(first):
        return first
    changed = {
        field.name: within(
            *(getattr(record, field.name) for record in (first, *others)),
            declared=runs_over_steps(field.type),  # type: ignore[arg-type]
        )
        for field in dataclasses.fields(first)
    }
    return type(first)(**changed)  # type: ignore[misc]


@functools.cache
def runs_over_steps(annotation: Any) -> bool:
    """Whether a field of this type does, also as the values of a mapping or beside None."""
    parts = get_args(annotation)
    return _STEPS in parts or any(runs_over_steps(part) for part in parts if not isinstance(part, list))


def cut_steps(record: Record, steps: slice) -> Record:
    """A record over some of its steps. An axis of length 1 stands for every step, and stays."""
    return over_steps(lambda values: values[..., steps if values.shape[-2] > 1 else slice(None), :], record)


def join_steps(records: list[Record]) -> Record:
    """Records of consecutive stretches of steps, as one."""
    return over_steps(lambda *parts: np.concatenate(parts, axis=-2), *records)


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

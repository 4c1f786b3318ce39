"""Zones: sets of nodes in a step, over which things are summed, such as islands and the sides of splits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pp_inertia.core.arrays import Bools, Ints, sum_by, take

SIDES = ("inside", "outside")
_EVERY = slice(None)


@dataclass(frozen=True, eq=False)
class Split:
    """The opening of every branch between some nodes and the rest. A limit that is None is the option's."""

    name: str
    inside: Bools  # per node
    rocof_max_hz_per_s: float | None = None
    nadir_max_hz: float | None = None
    zenith_max_hz: float | None = None


@dataclass(frozen=True, eq=False)
class Zones:
    """Each of the `layers` puts every node into one zone, by step if that varies. So zones may overlap."""

    layers: tuple[Ints, ...]
    count: int

    def sum(self, values: Any, node: Ints | slice = _EVERY) -> Any:
        """An array or an expression of elements at these nodes, summed to (steps, zones)."""
        add = sum_by if isinstance(values, np.ndarray) else type(values).sum_by
        first, *others = (add(values, layer[..., node], self.count) for layer in self.layers)
        return sum(others, first)

    def at(self, by_zone: NDArray[Any], node: Ints | slice = _EVERY) -> NDArray[Any]:
        """For each step and each of these nodes, the sum over the zones that it lies in."""
        first, *others = (take(by_zone, layer[..., node]) for layer in self.layers)
        return sum(others, first)

    def hold(self, step: Ints, zone: Ints, node: Ints | slice = _EVERY) -> Bools:
        """For each pair of a step and a zone, which of these nodes it holds."""
        layers = (layer[..., node] for layer in self.layers)
        return np.any([(own[step] if own.ndim == 2 else own) == zone[:, None] for own in layers], axis=0)

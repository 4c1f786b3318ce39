"""Samples of the renewables' shortfall, drawn or given, and where on the grid they fall.

A sample has a column for each *source*: first the plants, then one for each island, which carries what
is known only as the island's total.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pp_inertia.core.arrays import Bools, Floats, Ints, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError


def in_step(values: NDArray[Any], step: int) -> NDArray[Any]:
    """One step of something that is (elements,) or, if it varies, (steps, elements)."""
    return values[step] if values.ndim > 1 else values


def source_islands(case: Case, step: int) -> Ints:
    return np.append(in_step(case.island_of(case.renewables), step), np.arange(case.grid.n_islands))


def island_nodes(case: Case, step: int) -> Bools:
    """(islands, nodes)."""
    return in_step(case.grid.islands, step) == np.arange(case.grid.n_islands)[:, None]


def source_nodes(case: Case, step: int) -> Floats:
    """(sources, nodes) shares. An island's total falls on its plants by available power, else on its load."""
    plants, nodes = case.renewables, case.grid.n_nodes
    available = sum_by(plants.available_mw[step][None], plants.node, nodes)[0]
    totals = _shares(island_nodes(case, step) * available, load_shares(case, step))
    return np.vstack([plants.node[:, None] == np.arange(nodes), totals])


def source_plants(case: Case, step: int) -> Floats:
    """(islands, plants): the shares of each island's total."""
    plants = case.renewables
    return _shares(island_nodes(case, step)[:, plants.node] * plants.available_mw[step], 0.0)


def load_shares(case: Case, step: int) -> Floats:
    """(islands, nodes) shares by demand and bids; even where an island has none."""
    inside, bids = island_nodes(case, step), sum_by(-case.loads.p_min, case.loads.node, case.grid.n_nodes)
    return _shares(inside * np.maximum(case.demand_mw[step] + bids[step], 0), _shares(1.0 * inside, 0.0))  # type: ignore[arg-type]


def _shares(weights: Floats, otherwise: Floats | float) -> Floats:
    total = weights.sum(axis=1, keepdims=True)
    return np.where(total > 0, weights / np.where(total > 0, total, 1), otherwise)


class NormalErrors:
    """The errors that the schedule was made for, independent from step to step."""

    def __init__(self, case: Case, samples: int, rng: np.random.Generator) -> None:
        self.samples, self._rng, self._correlation = samples, rng, case.options.error_correlation
        self._plants = len(case.renewables)
        self._mean = _by_source(case, "error_mean_mw")
        self._std = _by_source(case, "error_std_mw")

    def draw(self, step: int, rows: range) -> Floats:
        noisy = np.flatnonzero(self._std[step])
        shared = np.where(noisy < self._plants, self._correlation, 0.0)
        common, own = (
            self._rng.standard_normal((len(rows), 1)),
            self._rng.standard_normal((len(rows), len(noisy))),
        )
        shortfall = np.tile(self._mean[step], (len(rows), 1))
        shortfall[:, noisy] += self._std[step, noisy] * (np.sqrt(shared) * common + np.sqrt(1 - shared) * own)
        return shortfall


def _by_source(case: Case, name: str) -> Floats:
    """A moment as (steps, sources): the plants' own, unless the option of that name sets the total."""
    plants, totals = getattr(case.renewables, name), getattr(case.requirements, name)
    is_set = getattr(case.options, name) is not None
    return np.hstack([plants * (not is_set), totals * is_set])


class GivenErrors:
    """The user's own samples: an array of island totals, or a mapping from sgen index to an array."""

    def __init__(self, case: Case, errors: Any) -> None:
        self._width = len(case.renewables) + case.grid.n_islands
        self._columns = _of_plants(case, errors) if isinstance(errors, Mapping) else _of_islands(case, errors)
        counts = sorted({len(values) for values in self._columns.values()})
        if len(counts) != 1:
            raise InputError(f"errors: expected one or more plants with equally many samples, got {counts}")
        self.samples = counts[0]

    def draw(self, step: int, rows: range) -> Floats:
        shortfall = np.zeros((len(rows), self._width))
        for source, values in self._columns.items():
            shortfall[:, source] = values[rows.start : rows.stop, step]
        return shortfall


def _of_plants(case: Case, errors: Mapping[Any, Any]) -> dict[int, Floats]:
    position = {element: place for place, element in enumerate(case.renewables.element.tolist())}
    if unknown := [key for key in errors if key not in position]:
        raise InputError(f"errors: sgen {unknown[0]!r} is not a renewable plant of the stored result")
    named = {position[key]: (f"errors[{key}]", values) for key, values in errors.items()}
    return {place: _over_steps(case, name, _numbers(name, values)) for place, (name, values) in named.items()}


def _of_islands(case: Case, errors: Any) -> dict[int, Floats]:
    values, islands = _numbers("errors", errors), case.grid.n_islands
    by_island = values if values.ndim == 3 else values[..., None]
    if by_island.shape[-1] != islands:
        shape = f"(samples, {case.n_steps} steps, {islands} islands)"
        raise InputError(f"errors: expected the shape {shape}, got {values.shape}")
    first = len(case.renewables)
    return {first + island: _over_steps(case, "errors", by_island[..., island]) for island in range(islands)}


def _numbers(name: str, given: Any) -> Floats:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: expected an array of shortfalls in MW ({error})") from error
    if values.ndim == 0 or values.size == 0:
        raise InputError(f"{name}: expected an array with a row for each sample")
    if not np.isfinite(values).all():
        where = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"{name}: sample {where[0]} holds {values[tuple(where)]}, expected a finite number")
    return values


def _over_steps(case: Case, name: str, values: Floats) -> Floats:
    if values.shape[1:] not in ((), (case.n_steps,)):
        raise InputError(
            f"{name}: expected the shape (samples,) or (samples, {case.n_steps} steps), got {values.shape}"
        )
    return np.broadcast_to(values.reshape(len(values), -1), (len(values), case.n_steps))

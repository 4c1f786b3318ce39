"""Samples of the shortfall, drawn or given, and where on the grid they fall.

A sample has a column for each *source*: first the plants, then one for each island, which carries what
is known only as the island's total, and then the loads and fixed sgens that have a history.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.requirements import normal_errors, plant_of, shares, total_shares


def _other_nodes(case: Case) -> Ints:
    history = case.history
    return history.node[plant_of(case.renewables, history) < 0] if history else np.zeros(0, dtype=np.int64)


def source_islands(case: Case, step: int) -> Ints:
    island = case.by_step(case.grid.islands)[step]
    return np.concatenate(
        [island[case.renewables.node], np.arange(case.grid.n_islands), island[_other_nodes(case)]]
    )


def island_nodes(case: Case, step: int) -> Bools:
    """(islands, nodes)."""
    return case.by_step(case.grid.islands)[step] == np.arange(case.grid.n_islands)[:, None]


def source_nodes(case: Case, step: int) -> Floats:
    """(sources, nodes) shares."""
    plants, others = (
        at[:, None] == np.arange(case.grid.n_nodes) for at in (case.renewables.node, _other_nodes(case))
    )
    return np.vstack([plants, total_shares(case, step), others])


def plant_shortfalls(case: Case, step: int, by_source: Floats) -> Floats:
    """(samples, plants): each one's own, and its share of its island's total."""
    plants, count = case.renewables, len(case.renewables)
    of_total = shares(island_nodes(case, step)[:, plants.node] * plants.available_mw[step], 0.0)
    return by_source[:, :count] + by_source[:, count : count + len(of_total)] @ of_total


class DrawnErrors:
    """The errors that the schedule was made for, independent from step to step."""

    def __init__(self, case: Case, samples: int, rng: np.random.Generator) -> None:
        self.samples, self._rng, self._case = samples, rng, case
        mean, std = normal_errors(case.renewables, case.history)
        self._mean, self._std = _by_source(case, "error_mean_mw", mean), _by_source(case, "error_std_mw", std)

    def draw(self, step: int, rows: range) -> Floats:
        case, noisy = self._case, np.flatnonzero(self._std[step])
        shared = np.where(noisy < len(case.renewables), case.options.error_correlation, 0.0)
        common = self._rng.standard_normal((len(rows), 1))
        apart = self._rng.standard_normal((len(rows), len(noisy)))
        shortfall = np.tile(self._mean[step], (len(rows), 1))
        shortfall[:, noisy] += self._std[step, noisy] * (
            np.sqrt(shared) * common + np.sqrt(1 - shared) * apart
        )
        if history := case.history:
            source, first = plant_of(case.renewables, history), len(case.renewables) + case.grid.n_islands
            source[source < 0] = np.arange(first, shortfall.shape[1])
            for *_, members, past in history.samples(
                case.grid.islands, case.options.epsilon, range(step, step + 1)
            ):
                shortfall[:, source[members]] = past[self._rng.integers(len(past), size=len(rows))]
        return shortfall


def _by_source(case: Case, name: str, of_plants: Floats) -> Floats:
    """A moment as (steps, sources): the plants' own, unless the option of that name sets the total."""
    totals, is_set = getattr(case.requirements, name), getattr(case.options, name) is not None
    return np.hstack(
        [of_plants * (not is_set), totals * is_set, np.zeros((case.n_steps, len(_other_nodes(case))))]
    )


class GivenErrors:
    """The user's own samples: an array of island totals, or a mapping from sgen index to an array."""

    def __init__(self, case: Case, errors: Any) -> None:
        self._width = len(source_islands(case, 0))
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

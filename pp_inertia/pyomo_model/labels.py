"""The indices of the Pyomo model: which element and step each cell of a family stands for."""

from collections import Counter
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Ints
from pp_inertia.core.case import RESOURCES
from pp_inertia.model.build import Model

Label = tuple[Any, ...]


def element_sets(model: Model, outage_pairs: list[tuple[int, int]]) -> dict[str, list[Label]]:
    """By the name that `families` has for it, each set's labels in the order of the case."""
    case, grid = model.case, model.case.grid
    sets: dict[str, list[Label]] = {
        name: list(zip(getattr(case, name).et.tolist(), getattr(case, name).element.tolist(), strict=True))
        for name in RESOURCES
    }
    links = case.links.element.tolist()
    sets["terminals"] = [(f"dcline_{end}", k) for end in ("from", "to") for k in links]
    sets["providers"] = [label for name in RESOURCES for label in sets[name]]
    sets["links"] = [("dcline", k) for k in links]
    buses = dict(sorted(zip(grid.bus_node.tolist(), grid.bus.tolist(), strict=True), reverse=True))
    sets["nodes"] = [(buses.get(node, f"inner{node}"),) for node in range(grid.n_nodes)]
    sets["islands"] = [(k,) for k in range(grid.n_islands)]
    elements = list(zip(grid.et.tolist(), grid.element.tolist(), strict=True))
    sides = _occurrences(elements)
    sets["branches"] = [
        (f"{et}_{('hv', 'mv', 'lv')[side]}" if et == "trafo3w" else et, k)
        for (et, k), side in zip(elements, sides, strict=True)
    ]
    lost = elements + sets["links"]
    sets["outages"] = [(*sets["branches"][branch], *lost[outage]) for branch, outage in outage_pairs]
    frequency = model.system.frequency
    sets["losses"] = [(name,) for name in frequency.trips.losses.name.tolist()] if frequency else []
    return sets


def family_keys(labels: list[Label], parts: list[tuple[tuple[int, ...], Ints]]) -> list[Label]:
    """For each part's shape and cells, ``(*label, step)``; ``(*label, count, step)`` if that repeats."""
    fits = all(shape[1:] == (len(labels),) for shape, _ in parts)
    keys = []
    for shape, cells in parts:
        steps, places = np.divmod(cells, shape[1])
        own = labels if fits else [(k,) for k in range(shape[1])]
        keys += [(*own[place], step) for step, place in zip(steps.tolist(), places.tolist(), strict=True)]
    if len(set(keys)) == len(keys):
        return keys
    return [(*key[:-1], count, key[-1]) for key, count in zip(keys, _occurrences(keys), strict=True)]


def _occurrences(keys: list[Any]) -> list[int]:
    """How often each key has come before."""
    seen: Counter[Any] = Counter()
    counts = []
    for key in keys:
        counts.append(seen[key])
        seen[key] += 1
    return counts

"""A net as PowerModels network data."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.atomic import write_text
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.formats.powermodels_elements import Part, element_parts
from pp_inertia.converters.formats.powermodels_fields import (
    FORMAT_VERSION,
    INDEX,
    KINDS,
    OWN,
    TABLE,
    per_unit_bases,
)
from pp_inertia.converters.formats.powermodels_grid import bus_numbers, grid_parts
from pp_inertia.converters.formats.powermodels_limits import rule_fields, with_weights
from pp_inertia.converters.formats.records import Source
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.horizon import pick_horizon
from pp_inertia.converters.inputs.limits import stored_limits
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.options import stored_options
from pp_inertia.converters.inputs.profiles import ProfileSet, gather
from pp_inertia.converters.inputs.rows import Reading
from pp_inertia.core.arrays import Ints
from pp_inertia.core.columns import UNLIMITED
from pp_inertia.core.problems import Problems
from pp_inertia.core.threads import in_turn


@in_turn
def to_powermodels(
    net: pandapowerNet, path: FilePath | None = None, *, per_unit: bool = True
) -> dict[str, Any]:
    """The net as a PowerModels dict, which is also written to `path` as JSON if one is given.

    A net with profiles becomes a multinetwork with a network for each step. Our columns, limits and stored
    options are carried along, so `from_powermodels` gives back a net with the same optimum.
    """
    case = read_case(net)
    net, source, base_mva = without_step(net), Source("to_powermodels"), float(net.sn_mva)
    # Elements that are out of service are written too, unchecked, so this reading's problems are dropped.
    profiles = gather(net, None, Problems(), [], rolling=False)
    labels = ProfileSet(net, None, Problems(), []).steps
    reading, limits = Reading(net, profiles, max(len(labels), 1), Problems()), stored_limits(net)
    buses = bus_numbers(net)
    steps: list[dict[str, Any]] = [{kind: {} for kind in KINDS} for _ in range(reading.n_steps)]
    parts = [
        *grid_parts(reading, buses, source.notes),
        *element_parts(reading, buses, base_mva if per_unit else 1.0, source.notes),
    ]
    for kind in KINDS:
        if alike := [with_weights(part, limits) for part in parts if part.kind == kind and len(part.index)]:
            for part, numbers in zip(alike, _numbers(alike), strict=True):
                _add(steps, part, numbers, per_unit_bases(kind, base_mva) if per_unit else {})
    options = {name: list(v) if isinstance(v, tuple) else v for name, v in stored_options(net).items()}
    horizon = pick_horizon(labels, options, Problems())  # the steps lose their times
    options |= {name: getattr(horizon, name) for name in ("start", "end") if options.get(name) is not None}
    own = {"format_version": FORMAT_VERSION, "options": options}
    shared = {"per_unit": bool(per_unit), "baseMVA": base_mva}
    networks = [{**shared, "time_elapsed": case.step_h, **step} for step in steps]
    data = {
        "name": str(net.name or ""),
        "source_type": "pandapower",
        "f_hz": case.f_hz,
        OWN: own | ({"limits": [rule_fields(limit) for limit in limits]} if limits else {}),
        "multinetwork": len(networks) > 1,
        **shared,
    }
    data |= {"currency": net["currency"]} if "currency" in net else {}
    data |= {"nw": {str(k + 1): nw for k, nw in enumerate(networks)}} if len(networks) > 1 else networks[0]
    if path is not None:
        if len(networks) > 1:
            source.notes.append("PowerModels opens a multinetwork only with parse_file(path; validate=false)")
        write_text(path, json.dumps(data, allow_nan=False))
    source.warn()
    return data


def _numbers(parts: list[Part]) -> list[Ints]:
    """The indices, raised by 1 if there is a 0. Where two tables share an index, one follows the other."""
    every = np.concatenate([part.index for part in parts]).astype(np.int64)
    distinct, numbers, last = len(np.unique(every)) == len(every), [], 0
    for part in parts:
        lowest = every.min() if distinct else part.index.min()
        numbers.append(part.index + max(last + 1 - lowest, 0) if part.numbers is None else part.numbers)
        last = 0 if distinct else numbers[-1].max()
    return numbers


def _add(steps: list[dict[str, Any]], part: Part, numbers: Ints, bases: dict[str, float]) -> None:
    fields = {"index": numbers, TABLE: part.et, INDEX: part.index, **part.fields}
    shape = (len(steps), len(numbers))
    columns = {
        name: np.broadcast_to(_cells(values, bases.get(name)), shape) for name, values in fields.items()
    }
    for at, step in enumerate(steps):
        for number, *cells in zip(
            numbers, *(column[at].tolist() for column in columns.values()), strict=True
        ):
            known = {
                name: _copy(cell) for name, cell in zip(columns, cells, strict=True) if not _is_empty(cell)
            }
            step[part.kind][str(number)] = {**known, "source_id": [part.et, known[INDEX]]}


def _cells(values: Any, base: float | None) -> np.ndarray:
    """JSON has no infinity."""
    cells = values.to_numpy() if isinstance(values, pd.Series) else np.asarray(values)
    return cells.clip(-UNLIMITED, UNLIMITED) / (base or 1) if cells.dtype.kind == "f" else cells


def _is_empty(cell: Any) -> bool:
    return cell is None or cell == "" or (isinstance(cell, float) and math.isnan(cell))


def _copy(cell: Any) -> Any:
    return cell.copy() if isinstance(cell, list | dict) else cell
